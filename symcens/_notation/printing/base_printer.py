"""What the printers share: the walk over a formula, and its sums of terms."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import sympy as sp
from gmpy2 import mpz

from symcens._notation.printing.letters import Letters
from symcens._notation.printing.term_order import Quotient, ordered_terms, quotient, sides
from symcens._notation.reading.vocabulary import Cases
from symcens._numerics.functions.stable_functions import Expr


def digits(number: Expr) -> str:
    """A whole number. Python refuses to print one of more than 4,300 digits, and exact weights can be longer."""
    return str(mpz(number.p))


class Printer:
    """A subclass says how each kind of node looks."""

    def __init__(self, letters: Letters | None = None) -> None:
        self.letters = letters or Letters()
        self.indices: frozenset[Expr] = frozenset()

    def __call__(self, expr: Expr) -> str:
        """The formula."""
        if expr.is_Matrix:
            return self.matrix(expr.tolist())
        if isinstance(expr, sp.Rel):
            return self.relation(*sides(expr))
        if isinstance(expr, sp.And | sp.Or):
            return self.connected(expr)
        if isinstance(expr, sp.Piecewise | Cases):
            return self.cases(expr.branches() if isinstance(expr, Cases) else [pair.args for pair in expr.args])
        if expr.is_Add:
            text = " ".join(f"{sign} {self.product(term)}" for sign, term in self.terms(expr))
            return ("-" if text[0] == "-" else "") + text[2:]
        if expr.is_Mul or expr.is_Pow or isinstance(expr, sp.exp) or (expr.is_Rational and (expr.q > 1 or expr < 0)):
            parts = quotient(expr)
            return ("-" if parts.is_negative else "") + self.product(parts)
        return self.node(expr)

    def terms(self, expr: Expr) -> list[tuple[str, Quotient]]:
        """The sign and the factors of each term."""
        arranged = map(quotient, ordered_terms(expr, self.indices))
        return [("-" if term.is_negative else "+", term) for term in arranged]

    @contextlib.contextmanager
    def within(self, index: Expr) -> Iterator[None]:
        """Inside a sum over this index."""
        outer, self.indices = self.indices, self.indices | {index}
        try:
            yield
        finally:
            self.indices = outer

    def node(self, expr: Expr) -> str:
        """A number, a name, a function, or a sum, product or integral over a variable."""
        raise NotImplementedError

    def product(self, parts: Quotient) -> str:
        """A product, without its sign."""
        raise NotImplementedError

    def relation(self, left: Expr, sign: str, right: Expr) -> str:
        """An equation or an inequality."""
        raise NotImplementedError

    def connected(self, expr: Expr) -> str:
        """Conditions joined by and, or by or."""
        raise NotImplementedError

    def cases(self, branches: list[tuple[Expr, Expr]]) -> str:
        """Values with their conditions."""
        raise NotImplementedError

    def matrix(self, rows: list[list[Expr]]) -> str:
        """A matrix."""
        raise NotImplementedError
