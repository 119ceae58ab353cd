"""Numbers in cells, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Iterable

from symcens._model.samples.files.advice import Answer, Unclear
from symcens._numerics.base.errors import SymcensError, quoted

NUMBER_LIKE = re.compile(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?\+?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' ]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")
}
_UNGROUPED = {mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d{{1,4}})?") for mark in ".,"}


class Typed(str):
    """A cell that was a number in its workbook or data frame, so that its point is a decimal point."""


def decimal_text(cell: str, mark: str) -> str | None:
    """The cell as a plain decimal, or None if it is no number under this decimal mark."""
    if len(cell) > 400:
        return None
    mark = "." if isinstance(cell, Typed) else mark
    if _UNGROUPED[mark].fullmatch(cell):
        return cell.replace(",", ".")
    return re.sub(rf"[^-+\d{mark}]", "", cell).replace(",", ".") if _GROUPED[mark].fullmatch(cell) else None


def decimal_mark(cells: Iterable[str], delimiter: str | None, given: str | None) -> str:
    """The decimal mark of a file. Where every cell would suit either mark, the delimiter decides or nothing does."""
    if given is not None:
        if given not in (".", ","):
            raise SymcensError(f'decimal must be "." or ",", not {quoted(given)}.')
        return given
    unsure = None
    for cell in cells:
        if ("," in cell or "." in cell) and not isinstance(cell, Typed):
            fits = [mark for mark in ".," if decimal_text(cell.rstrip("+"), mark) is not None]
            if len(fits) == 1:
                return fits[0]
            unsure = unsure or (cell if fits else None)
    if unsure is None or ("." in unsure and delimiter != ";"):
        return "."
    if "," in unsure and delimiter == ";":
        return ","
    raise Unclear(
        f"The number {quoted(unsure)} is ambiguous: its mark may be a decimal mark or may group thousands.",
        [Answer("the decimal mark is a comma", {"decimal": ","}), Answer("it is a point", {"decimal": "."})],
    )
