"""Formulas as plain text."""

from __future__ import annotations

import sympy as sp
from sympy.printing.str import StrPrinter

from symcens._notation.printing.base_printer import Printer, digits
from symcens._notation.printing.term_order import Factor, Quotient
from symcens._notation.reading.sum_symbols import beta_share, failure_mean
from symcens._notation.reading.vocabulary import outer_loop
from symcens._numerics.functions.stable_functions import Expr

_CONSTANTS = {sp.E: "exp(1)", sp.pi: "pi", sp.EulerGamma: "EulerGamma", sp.oo: "oo", -sp.oo: "-oo"}
_SPELLINGS = {sp.Min: "min", sp.Max: "max", sp.Abs: "abs", beta_share: "betainc"}
_POLYGAMMAS = {0: "digamma", 1: "trigamma"}


class Text(Printer):
    """The notation in which a claim is typed."""

    def _closed(self, expr: Expr) -> str:
        is_open = expr.is_Add or expr.is_Mul or expr.is_Pow or (expr.is_Rational and (expr.q > 1 or expr < 0))
        return f"({self(expr)})" if is_open else self(expr)

    def _factor(self, factor: Factor) -> str:
        base, exponent = factor
        if base == sp.E:
            return f"exp({self(exponent)})"
        if exponent == sp.S.Half:
            return f"sqrt({self(base)})"
        # The parser takes e before ^ for the number.
        shown = f"({self(base)})" if self(base) == "e" else self._closed(base)
        return shown if exponent == 1 else f"{shown}^{self._closed(exponent)}"

    def product(self, parts: Quotient) -> str:
        above, below = ("*".join(map(self._factor, factors)) for factors in (parts.above, parts.below))
        if not below:
            return above or "1"
        return f"{above or 1}/" + (f"({below})" if len(parts.below) > 1 else below)

    def _listed(self, *items: Expr) -> str:
        return ", ".join(map(self, items))

    def node(self, expr: Expr) -> str:
        if expr.is_Integer:
            return digits(expr)
        if expr.is_Symbol:
            return self.letters.plain(expr.name)
        if isinstance(expr, sp.Indexed):
            return f"{expr.base.name}[{self._listed(*expr.indices)}]"
        if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
            term, *limits = outer_loop(expr)
            with self.within(limits[0]):
                return f"{expr.func.__name__}({self(term)}, ({self._listed(*limits)}))"
        if isinstance(expr, failure_mean):
            return f"E_{self._closed(expr.args[0])}[{self(expr.args[1])}]"
        if isinstance(expr, sp.polygamma) and expr.args[0] in _POLYGAMMAS:
            return f"{_POLYGAMMAS[expr.args[0]]}({self(expr.args[1])})"
        if isinstance(expr, sp.Function | sp.Min | sp.Max):
            return f"{_SPELLINGS.get(expr.func, expr.func.__name__)}({self._listed(*expr.args)})"
        return _CONSTANTS.get(expr) or str(expr)

    def relation(self, left: Expr, sign: str, right: Expr) -> str:
        return f"{self(left)} {'=' if sign == '==' else sign} {self(right)}"

    def connected(self, expr: Expr) -> str:
        parts = (f"({self(part)})" if isinstance(part, sp.Or) else self(part) for part in expr.args)
        return (" and " if isinstance(expr, sp.And) else " or ").join(parts)

    def cases(self, branches: list[tuple[Expr, Expr]]) -> str:
        return f"Piecewise({', '.join(f'({self._listed(*branch)})' for branch in branches)})"

    def matrix(self, rows: list[list[Expr]]) -> str:
        return f"[{', '.join(f'[{self._listed(*row)}]' for row in rows)}]"


class _Python(StrPrinter):
    def _print_Integer(self, expr: Expr) -> str:
        return digits(expr)

    def _print_Rational(self, expr: Expr) -> str:
        return digits(expr) if expr.q == 1 else f"{digits(expr)}/{digits(sp.S(expr.q))}"

    def _print_MatrixBase(self, expr: Expr) -> str:
        return "[" + ", ".join(self._print(row) for row in expr.tolist()) + "]"


def sympy_text(expr: Expr) -> str:
    """A formula in SymPy's own spelling, for programs."""
    return str(_Python().doprint(expr))
