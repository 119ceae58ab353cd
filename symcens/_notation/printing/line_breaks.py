"""A long formula broken into lines: between terms if that is enough, then between factors, then inside brackets."""

from __future__ import annotations

import textwrap
from typing import NamedTuple

import sympy as sp

from symcens._notation.printing.latex_printer import Latex
from symcens._notation.printing.term_order import Factor, Quotient, is_operator, quotient
from symcens._notation.printing.widths import width
from symcens._numerics.functions.stable_functions import Expr

# The article class has 345 points to a line, and the equal of 325 at twelve-point type.
LINE = 325.0
_INDENT, _NARROWEST, _DIGITS = 26.0, 90.0, 30
_TIMES = r"\times"


class _Piece(NamedTuple):
    """What is never broken, and the operator before it. A times sign is shown only at the start of a line."""

    operator: str
    latex: str
    begins_line: bool = False


def _wrapped(before: str, pieces: list[_Piece], after: str = "") -> list[_Piece]:
    first = pieces[0]
    pieces = [_Piece("", f"{before} {'-' if first.operator == '-' else ''}{first.latex}"), *pieces[1:]]
    return [*pieces[:-1], pieces[-1]._replace(latex=f"{pieces[-1].latex} {after}".rstrip())]


class _Breaker:
    def __init__(self, printer: Latex) -> None:
        self.printer = printer

    def pieces(self, expr: Expr, room: float) -> list[_Piece]:
        whole, room = self.printer(expr), max(room, _NARROWEST)
        if width(whole) <= room or not isinstance(expr, sp.Expr) or expr.is_Matrix:
            return [_Piece("", whole)]
        found: list[_Piece] = []
        for sign, term in self.printer.terms(expr) if expr.is_Add else [("", quotient(expr))]:
            first, *rest = self.product(term, room)
            # A term that must be broken begins on a line of its own.
            found += [_Piece(sign or ("-" if term.is_negative else ""), first.latex, bool(found and rest)), *rest]
        return found

    def product(self, parts: Quotient, room: float) -> list[_Piece]:
        if width(whole := self.printer.product(parts)) <= room:
            return [_Piece("", whole)]
        above, below = (self.narrow(factors, room) for factors in (parts.above, parts.below))
        later = [Factor(base, -exponent) for base, exponent in parts.below if (base, exponent) not in below]
        later += [factor for factor in parts.above if factor not in above]
        later.sort(key=lambda factor: is_operator(factor.base))
        found = []
        if above or below:
            found.append(
                _Piece("", self.printer.fraction(above, below) if below else self.printer.factors(above, False))
            )
        for place, factor in enumerate(later, 1):
            first, *rest = self.factor(factor, place == len(later), room)
            found += [first._replace(operator=_TIMES if found else ""), *rest]
        return found

    def narrow(self, factors: list[Factor], room: float) -> list[Factor]:
        """The factors that go into the fraction with which a broken product begins."""
        kept: list[Factor] = []
        for factor in factors:
            is_plain = not factor.base.has(sp.Sum, sp.Product, sp.Integral)
            if is_plain and width(self.printer.factors([*kept, factor], False)) <= room - 10:
                kept.append(factor)
        return kept

    def bracketed(self, head: str, parts: tuple[Expr, ...], tail: str, room: float) -> list[_Piece]:
        inner, found = room - max(width(head), width(tail)) - 16, list[_Piece]()
        for place, part in enumerate(parts, 1):
            found += _wrapped("", self.pieces(part, inner), "," if place < len(parts) else "")
        opening, closing = "()" if head and not head.startswith((r"\sum", r"\prod", r"\int")) else "[]"
        return _wrapped(rf"{head} \Bigl{opening}", found, rf"\Bigr{closing}{tail}")

    def factor(self, factor: Factor, is_last: bool, room: float) -> list[_Piece]:
        printer, (base, exponent) = self.printer, factor
        if width(whole := printer.factor(factor, is_last)) <= room:
            return [_Piece("", whole)]
        if base == sp.E:
            return self.bracketed(r"\exp", (exponent,), "", room)
        if exponent != 1 or base.is_Add or (is_operator(base) and not is_last):
            return self.bracketed("", (base,), printer.power(exponent), room)
        if base.is_Integer:
            return [_Piece("", part) for part in textwrap.wrap(whole, _DIGITS)]
        if is_operator(base):
            head, term, needs_brackets, tail = printer.operator(base)
            with printer.within(base.limits[-1][0]):
                if needs_brackets or isinstance(base, sp.Product):
                    return self.bracketed(head, (term,), tail, room)
                return _wrapped(head, self.pieces(term, room - max(width(head), width(tail))), tail)
        if not isinstance(base, sp.Function | sp.Min | sp.Max) or whole.startswith(r"\begin"):
            return [_Piece("", whole)]
        head, arguments = printer.function(base)
        if width(head) > room / 2:
            head, arguments = printer.spelled_out(base), base.args
        return self.bracketed(head, arguments, "", room)


def lines(printer: Latex, start: str, expr: Expr) -> list[str]:
    """The lines of a display that begins with `start`, such as "I =". All but the first are indented."""
    if width(whole := f"{start} {printer(expr)}".strip()) <= LINE:
        return [whole]
    found = [start]
    for place, (operator, latex, begins_line) in enumerate(_Breaker(printer).pieces(expr, LINE - _INDENT - 14)):
        operator = "" if place == 0 and operator == "+" else operator
        between = "" if operator == _TIMES and not latex.lstrip()[0].isdigit() else operator
        joined = " ".join(f"{found[-1]} {between} {latex}".split())
        if not found[-1] or (width(joined) <= LINE and not (begins_line and width(found[-1]) > LINE / 3)):
            found[-1] = joined
        else:
            found.append(" ".join(rf"\quad {'{} ' + operator if operator else ''} {latex}".split()))
    return found
