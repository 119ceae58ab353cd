"""Forms that hold through a parameter's zero, where the formula as written is 0/0.

The generalised Pareto's log(1 + c x) / c becomes x LogRatio(0, c x). That is x at c = 0, and loses no digit near it.
"""

from __future__ import annotations

import sympy as sp

from symcens._numerics.functions import stable_functions as f
from symcens._numerics.functions.algebra import is_small
from symcens._numerics.functions.series_remainders import ExpRest, LogRatio, StirlingRest
from symcens._numerics.functions.stable_functions import Expr


def is_singular_at_zero(expr: Expr, symbol: Expr) -> bool:
    """Whether the expression divides by the symbol, or takes its logarithm."""

    def is_factor_of(part: Expr) -> bool:
        return any(factor.as_base_exp()[0] in (symbol, abs(symbol)) for factor in sp.Mul.make_args(part))

    divides = any(power.exp.is_negative and is_factor_of(power.base) for power in expr.atoms(sp.Pow))
    return divides or any(is_factor_of(call.args[0]) for call in expr.atoms(sp.log, f.LogAbs))


class _Expansion:
    """An expression with each function of a multiple of c as its first terms in c, and a remainder.

    Masks stand for the remainders and for the sums without c, so that multiplying out leaves those whole.
    """

    def __init__(self, c: Expr, terms: int) -> None:
        self.c, self.terms = c, terms
        self.masks: dict[Expr, Expr] = {}

    def _masked(self, expr: Expr) -> Expr:
        return self.masks.setdefault(expr, sp.Symbol(f"#mask{len(self.masks)}", real=True))

    def _vanishes(self, expr: Expr) -> bool:
        return bool(expr.as_independent(self.c, as_Add=False)[1] in (self.c, self.c**2))

    def _growth(self, u: Expr) -> Expr:
        """exp(u) - 1."""
        own = self(u)
        first = sp.Add(*(own**j / sp.factorial(j) for j in range(1, self.terms)))
        return first + own**self.terms * self._masked(ExpRest(self.terms, u))

    def _function(self, expr: Expr) -> Expr:
        c, u = self.c, expr.args[0]
        if isinstance(expr, sp.exp | f.Expm1) and self._vanishes(u):
            return self._growth(u) + (1 if isinstance(expr, sp.exp) else 0)
        if isinstance(expr, f.Log1p) and self._vanishes(u):
            return self(u) * self._masked(LogRatio(0, u))
        if isinstance(expr, sp.loggamma) and u == c**-2:
            return (
                (1 - 2 * u) * self._masked(sp.log(abs(c)))
                - u
                + self._masked(sp.log(2 * sp.pi) / 2 + StirlingRest(0, 1 / u))
            )
        if isinstance(expr, sp.log | f.LogAbs) and u.as_base_exp()[0] in (c, abs(c)):
            return u.as_base_exp()[1] * self._masked(sp.log(abs(c)))
        return self._masked(expr)

    def __call__(self, expr: Expr) -> Expr:
        if expr.is_Atom:
            return expr
        if expr.is_Mul or (expr.is_Add and expr.has(self.c)):
            return expr.func(*map(self, expr.args))
        if expr.is_Pow and expr.base == self.c and expr.exp.is_Integer:
            return expr
        return self._function(expr) if expr.is_Function and expr.has(self.c) else self._masked(expr)


def through_zeros(expr: Expr, parameters: tuple[Expr, ...]) -> Expr:
    """An equal form that has its limit where a parameter of either sign is zero, if the rules find one."""
    for c in (each for each in parameters if not each.is_positive and is_singular_at_zero(expr, each)):
        for terms in (1, 2):
            expansion = _Expansion(c, terms)
            if is_small(masked := expansion(expr)):
                form = sp.factor_terms(sp.expand(masked), fraction=False)
                form = form.xreplace({mask: part for part, mask in expansion.masks.items()})
                if not is_singular_at_zero(form, c):
                    expr = form
                    break
    return expr
