"""Tables and reports, for a terminal and for a notebook."""

from __future__ import annotations

import csv
import html
import io
import os
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path

from symcens._numerics.base.exact_input import show

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
_NUMBER = r"(-?\d+\.?\d*)(?:e([+-]?\d+))?"
_INFINITIES = {"inf": r"$\infty$", "-inf": r"$-\infty$"}


def cell(value: object) -> str:
    """One value of a table."""
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.10g}"
    return show(value) if isinstance(value, Fraction) else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns of plain text."""
    lines = [list(header), *([cell(value) for value in row] for row in rows)]
    widths = [max(len(line[k]) for line in lines) for k in range(len(header))]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def one_line(text: str) -> str:
    """The text without line breaks or control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def latex_text(text: str) -> str:
    """The text, safe to place in a LaTeX document."""
    return "".join(_LATEX.get(character, character) for character in one_line(text))


def latex_table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """A tabular, with numbers set as mathematics. Its first columns, the `labels`, are flush left."""

    def number(found: re.Match[str]) -> str:
        return f"${found[1]}$" if found[2] is None else rf"${found[1]} \times 10^{{{int(found[2])}}}$"

    def entry(text: str) -> str:
        is_figure = re.fullmatch(rf"{_NUMBER}( \({_NUMBER}\))?", text)
        return re.sub(_NUMBER, number, text) if is_figure else _INFINITIES.get(text) or latex_text(text)

    first, *rest = (" & ".join(entry(cell(value)) for value in row) + r" \\" for row in (header, *rows))
    opening = rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(header) - labels)}}}"
    return "\n".join([opening, r"\hline", first, r"\hline", *rest, r"\hline", r"\end{tabular}"]) + "\n"


def markdown_text(text: str) -> str:
    """The text, safe to place in a Markdown page."""
    return re.sub(r"([\\`*_\[\]$#|~])", r"\\\1", html.escape(one_line(text), quote=False))


def _csv_cell(text: str) -> str:
    """The text, safe from being run as a formula by a spreadsheet."""
    is_number = re.fullmatch(r"[+-]?[\d.,]+([eE][+-]?\d+)?", text)
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") and not is_number else text


def write_csv(rows: Iterable[Iterable[object]], path: str | os.PathLike[str] | None) -> str:
    """The rows as CSV, which is also written to `path` if one is given. Numbers keep all their digits."""
    text = io.StringIO()
    cells = ([cell if isinstance(cell, int | float) else _csv_cell(str(cell)) for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    if path is not None:
        Path(path).write_text(text.getvalue(), encoding="utf-8")
    return text.getvalue()


class Report:
    """A result that shows its text at a prompt and in a notebook."""

    def __str__(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
