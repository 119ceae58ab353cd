"""Equations with their abbreviations, and the steps of a derivation or a proof, in text, LaTeX and Markdown."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symcens._notation.manuscripts.latex_tokens import GREEK
from symcens._notation.printing.latex_printer import Latex
from symcens._notation.printing.letters import Letters
from symcens._notation.printing.line_breaks import LINE, lines
from symcens._notation.printing.text_printer import Text
from symcens._notation.printing.widths import width
from symcens._notation.reading.names import fresh, spelled
from symcens._numerics.base.display import latex_text, markdown_text
from symcens._numerics.functions import shape_derivatives
from symcens._numerics.functions.stable_functions import Expr, standard

_LONGEST_WORD = 40
_NEW_LINE = "\n     "
# What the special functions that have no common notation mean, by the letters that show them.
_LEGENDS: dict[sp.FunctionClass, str] = {
    sp.lowergamma: r"\gamma(a, x) = \int_{0}^{x} t^{a-1} e^{-t} \, \mathrm{d}t",
    sp.uppergamma: r"\Gamma(a, x) = \int_{x}^{\infty} t^{a-1} e^{-t} \, \mathrm{d}t",
    shape_derivatives.lowergamma_derivative: (
        r"\gamma^{(k)}(a, x) = \int_{0}^{x} t^{a-1} e^{-t} \log^{k} t \, \mathrm{d}t"
    ),
    shape_derivatives.uppergamma_derivative: (
        r"\Gamma^{(k)}(a, x) = \int_{x}^{\infty} t^{a-1} e^{-t} \log^{k} t \, \mathrm{d}t"
    ),
    sp.betainc: r"B_{x}(a, b) = \int_{0}^{x} t^{a-1} (1 - t)^{b-1} \, \mathrm{d}t",
    shape_derivatives.betainc_derivative: r"B^{(j, k)}_{x}(a, b) = \partial_{a}^{j} \partial_{b}^{k} B_{x}(a, b)",
}


class Definition(NamedTuple):
    """An abbreviation: a symbol, or a function at its variable, and what it stands for."""

    name: Expr
    body: Expr


class Label(NamedTuple):
    """A left side that is no formula, such as E D."""

    text: str
    latex: str


def _uses(expr: Expr, name: Expr) -> set[Expr]:
    return set(expr.atoms(name.func)) if name.args else {name} & expr.atoms(sp.Symbol)


def expanded(expr: Expr, definitions: Sequence[Definition]) -> Expr:
    """A formula with its abbreviations written out. Each may use those before it."""
    for name, body in reversed(definitions):
        values = {use: body.xreplace(dict(zip(name.args, use.args, strict=True))) for use in _uses(expr, name)}
        expr = expr.xreplace(values)
    return expr


def used_by(expr: Expr, definitions: Sequence[Definition]) -> list[Definition]:
    """The abbreviations that a formula needs: first its own, then theirs."""
    used: list[Definition] = []
    users = [expr]
    for user in users:
        new = [each for each in definitions if each not in used and _uses(user, each.name)]
        used += new
        users += [each.body for each in new]
    return used


def by_entries(expr: Expr, letters: Letters, letter: str) -> tuple[Expr, list[Definition]]:
    """A matrix as one of names, with an entry to each definition. Anything else stays as it is."""
    if not expr.is_Matrix:
        return expr, []
    letter, names = fresh(letter, {name.partition("_")[0] for name in letters.taken}, "I"), {}

    def name(row: int, column: int) -> Expr:
        if expr.is_square and expr[row, column] == expr[column, row]:
            row, column = sorted((row, column))
        places = [str(row + 1), str(column + 1)][: 2 if expr.cols > 1 else 1]
        symbol = sp.Symbol(f"{letter}_{('_' if expr.rows > 9 else '').join(places)}")
        names[symbol] = expr[row, column]
        return symbol

    matrix = sp.ImmutableMatrix([[name(row, column) for column in range(expr.cols)] for row in range(expr.rows)])
    return matrix, [Definition(*pair) for pair in names.items()]


def equation_text(letters: Letters, left: str, expr: Expr, definitions: Sequence[Definition], gap: str = " ") -> str:
    """A formula with the abbreviations that follow it. `gap` stands before each of those."""
    text = Text(letters)
    defined = f";{gap}".join(f"{text(name)} = {text(body)}" for name, body in definitions)
    return (f"{left} = " if left else "") + text(expr) + (f", where{gap}{defined}" if defined else "")


def _euler(letters: Letters) -> str:
    return rf"{Latex(letters).euler} \text{{ is Euler's constant}}"


def equation_lines(
    letters: Letters, left: str, expr: Expr, definitions: Sequence[Definition], stands_alone: bool = True
) -> list[str]:
    """The same as the lines of a display. One that stands alone also says which letter is Euler's constant."""
    printer = Latex(letters)
    blocks = [lines(printer, left and f"{left} =", expr)]
    for name, body in definitions:
        blocks.append(lines(printer, ("" if blocks[1:] else r"\text{where } ") + f"{printer(name)} =", body))
    if stands_alone and any(part.has(sp.EulerGamma) for part in (expr, *(body for _, body in definitions))):
        blocks.append([("" if blocks[1:] else r"\text{where } ") + _euler(letters)])
    return [line for block in blocks[:-1] for line in (*block[:-1], block[-1] + ",")] + blocks[-1]


def aligned(rows: Sequence[str], environment: str = "aligned") -> str:
    """Lines below each other, without delimiters."""
    if len(rows) == 1:
        return rows[0]
    body = " \\\\\n".join(f"& {row}" for row in rows)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


class Step(str):
    """One step of a derivation or a proof. It is its own text; `heading`, `expr` and `latex()` give the parts."""

    heading: str
    expr: Expr
    lines: list[str]

    @classmethod
    def of(
        cls,
        letters: Letters,
        heading: str,
        left: Label | Expr | None = None,
        shown: Expr | None = None,
        definitions: Sequence[Definition] = (),
    ) -> Step:
        """A step from its heading and the two sides of its equation. `definitions` are given in other steps."""
        if shown is None:
            step = cls(heading)
            step.heading, step.expr, step.lines = heading, None, []
            return step
        if not isinstance(left, Label):
            left = (
                Label("", "")
                if left is None
                else Label(Text(letters)(left), "\n".join(lines(Latex(letters), "", left)))
            )
        matrix, entries = by_entries(shown, letters, "I" if shown.is_Matrix and shown.cols > 1 else "U")
        step = cls(f"{heading}: {equation_text(letters, left.text, matrix, entries, _NEW_LINE)}")
        *early, last = left.latex.split("\n")
        if width(last) > LINE / 2:
            early, last = [*early, last], r"\quad {}"
        step.heading, step.lines = heading, [*early, *equation_lines(letters, last, matrix, entries, False)]
        step.expr = standard(expanded(shown, definitions))
        return step

    def latex(self) -> str:
        """The step's equation in LaTeX, or an empty string for a remark."""
        return aligned(self.lines) if self.lines else ""


def condition_lines(letters: Letters, conditions: Sequence[Expr]) -> list[str]:
    """Conditions, as many to a line as fit."""
    rows: list[str] = []
    for condition in map(Latex(letters), conditions):
        if rows and width(rf"{rows[-1]}, \qquad {condition}") <= LINE:
            rows[-1] += rf", \qquad {condition}"
        else:
            rows = [*rows[:-1], *(row + "," for row in rows[-1:]), condition]
    return rows


def legend(steps: Sequence[Step], letters: Letters) -> list[str]:
    """The definitions of Euler's constant and of the incomplete functions, if these steps use them."""
    formulas = sp.Tuple(*(step.expr for step in steps if step.expr is not None))
    rows = [row for function, row in _LEGENDS.items() if formulas.has(function)]
    rows = [row for row in rows if letters.is_free(re.findall("[A-Za-z]+", row)[0])]
    return [*rows, _euler(letters)] if formulas.has(sp.EulerGamma) else rows


def latex_words(text: str, letters: Letters | None = None) -> str:
    """Words for a LaTeX paragraph: escaped, with names in their letters and with room to break a long word."""

    def typeset(word: str) -> str:
        name = word.rstrip(",.")
        if letters is not None and not letters.is_free(name) and (name in GREEK or len(name) == 1) and name != "a":
            return f"${Letters().latex(name)}${word[len(name) :]}"
        return r"\allowbreak{}".join(map(latex_text, textwrap.wrap(word, _LONGEST_WORD)))

    return " ".join(map(typeset, spelled(text).split()))


def _blocks(steps: Sequence[Step], conditions: Sequence[Expr], letters: Letters) -> list[tuple[str, list[str]]]:
    """Each heading with the lines of its display."""
    ends = [("It holds where", condition_lines(letters, conditions)), ("Here", legend(steps, letters))]
    return [*((step.heading, step.lines) for step in steps), *((words, rows) for words, rows in ends if rows)]


def markdown_steps(steps: Sequence[Step], conditions: Sequence[Expr], letters: Letters) -> str:
    """Steps as Markdown whose mathematics GitHub renders."""
    blocks = (
        markdown_text(heading) + (f":\n\n```math\n{aligned(rows)}\n```" if rows else ".")
        for heading, rows in _blocks(steps, conditions, letters)
    )
    # GitHub's renderer refuses \operatorname.
    return "\n\n".join(blocks).replace(r"\operatorname", r"\mathrm")


def latex_steps(steps: Sequence[Step], conditions: Sequence[Expr], letters: Letters) -> str:
    """Steps as a LaTeX fragment, which needs amsmath."""
    blocks = []
    for heading, rows in _blocks(steps, conditions, letters):
        display = aligned(rows, "align*") if len(rows) > 1 else rf"\[ {''.join(rows)} \]"
        blocks.append(latex_words(heading, letters) + (f":\n{display}" if rows else "."))
    return "\n".join([r"\begingroup\raggedright\allowdisplaybreaks", *blocks, r"\par\endgroup"])
