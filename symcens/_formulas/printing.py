"""Formulas as text and as LaTeX. Names are escaped, and the result does not depend on SymPy's conventions for them."""

from __future__ import annotations

from collections.abc import Iterable

from gmpy2 import mpz
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary
from sympy.printing.str import StrPrinter

from symcens._base.display import latex_text, markdown_text
from symcens._calculus.functions import Expr
from symcens._syntax.names import spelled


def _word(word: str) -> str:
    word = spelled(word)
    if word in tex_greek_dictionary:
        return str(tex_greek_dictionary[word])
    if word in greek_letters_set:
        return "\\" + word
    if not word.isascii():
        return rf"\text{{{latex_text(word)}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


class _Latex(LatexPrinter):
    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        head, *parts = [part for part in expr.name.split("_") if part] or ["x"]
        stem = head.rstrip("0123456789") or head
        if stem != head:
            parts.insert(0, head[len(stem) :])
        return _word(stem) + (f"_{{{','.join(map(_word, parts))}}}" if parts else "")

    def _print_Integer(self, expr: Expr) -> str:
        return _digits(expr.p)

    def _print_Rational(self, expr: Expr) -> str:
        if expr.q == 1:
            return _digits(expr.p)
        return ("- " if expr.p < 0 else "") + rf"\frac{{{_digits(abs(expr.p))}}}{{{_digits(expr.q)}}}"


class _Text(StrPrinter):
    def _print_Integer(self, expr: Expr) -> str:
        return _digits(expr.p)

    def _print_Rational(self, expr: Expr) -> str:
        return _digits(expr.p) if expr.q == 1 else f"{_digits(expr.p)}/{_digits(expr.q)}"

    def _print_MatrixBase(self, expr: Expr) -> str:
        return "[" + ", ".join(self._print(row) for row in expr.tolist()) + "]"


def _digits(number: int) -> str:
    # Python refuses to print an int of more than 4,300 digits, and exact weights can be longer.
    return str(mpz(number))


def latex(expr: Expr) -> str:
    """The formula in LaTeX, without delimiters."""
    return str(_Latex().doprint(expr))


def text(expr: Expr) -> str:
    """The formula as text that `check` can read back."""
    return str(_Text().doprint(expr))


class Step(str):
    """One step of a derivation. It is its own text; `heading`, `expr` and `latex()` give the parts."""

    heading: str
    expr: Expr
    _left: str

    @classmethod
    def of(cls, title: str, left: tuple[str, str] | None = None, expr: Expr | None = None) -> Step:
        """A step from its title, the left side as (text, LaTeX), and the right side."""
        step = cls(title if left is None else f"{title}: {left[0]} = {text(expr)}")
        step.heading, step.expr, step._left = title, expr, "" if left is None else left[1]
        return step

    def latex(self) -> str:
        """The step's equation in LaTeX, or an empty string for a remark."""
        return f"{self._left} = {latex(self.expr)}" if self._left else ""


def markdown_steps(steps: Iterable[Step], conditions: list[Expr]) -> str:
    """Steps as Markdown whose mathematics GitHub renders."""
    # GitHub's renderer refuses \operatorname.
    blocks = [markdown_text(s.heading) + (f":\n\n```math\n{s.latex()}\n```" if s.latex() else ".") for s in steps]
    if conditions:
        blocks.append("It holds where:\n\n```math\n" + r", \qquad ".join(map(latex, conditions)) + "\n```")
    return "\n\n".join(blocks).replace(r"\operatorname", r"\mathrm")


def latex_steps(steps: Iterable[Step], conditions: list[Expr]) -> str:
    """Steps as a LaTeX fragment, which needs amsmath."""
    lines = [latex_text(step.heading) + (f":\n\\[ {step.latex()} \\]" if step.latex() else ".") for step in steps]
    if conditions:
        lines.append(f"It holds where ${', '.join(map(latex, conditions))}$.")
    return "\n".join(lines)
