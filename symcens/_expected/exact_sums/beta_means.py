"""Means that need no sum when no unit is withdrawn: S(X_i) then has a beta distribution."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symcens._expected.kernels.kernel import Kernel
from symcens._expected.kernels.kernel_terms import Shape
from symcens._expected.kernels.transform_rules import repeated_derivative, tidied
from symcens._numerics.functions.algebra import factored, shortest
from symcens._numerics.functions.stable_functions import Expr

_HIGHEST_POWER = 4
_B, _Q = sp.symbols("#b #q", positive=True)


def _is_closed(shape: Shape, kernel: Kernel, group: Expr) -> bool:
    """Whether the term's mean is a derivative of the beta function."""
    has_same_rate = (not shape.l and shape.q == 0) or kernel.model.forms.rate == group
    return bool(not shape.k and shape.a.is_Integer and 0 <= shape.a <= _HIGHEST_POWER and has_same_rate)


def _beta_ratio(n: Expr, i: Expr, q: Expr) -> Expr:
    """E U^b (1 - U)^q, where U is Beta(n - i + 1, i)."""
    above = sp.gamma(n + 1) * sp.gamma(n - i + 1 + _B) * sp.gamma(i + q)
    return above / (sp.gamma(n - i + 1) * sp.gamma(i) * sp.gamma(n + 1 + _B + q))


def _of_shape(generating: Expr, shape: Shape, group: Expr) -> Expr:
    """Each power of z is a derivative in b, and each power of w one in q."""
    slope = repeated_derivative(repeated_derivative(generating, _B, int(shape.a)), _Q, shape.l)
    return (-1) ** (shape.a + shape.l) / group**shape.a * slope.xreplace({_B: shape.b / group, _Q: shape.q})


def _tidy(expr: Expr) -> Expr:
    expr = tidied(expr)
    return shortest(factored(expr), expr)


def mean_of_failure(kernel: Kernel, n: Expr, i: Expr, group: Expr) -> Expr | None:
    """E g(X_i) among n groups, if it has a closed form."""
    terms = kernel.terms
    if terms is None or not all(_is_closed(shape, kernel, group) for shape in terms):
        return None
    return _tidy(sp.Add(*(c * _of_shape(_beta_ratio(n, i, _Q), shape, group) for shape, c in terms.items())))


def tilted(n: Expr, i: Expr, group: Expr) -> Callable[[int, Expr], Expr]:
    """From a power and a rate b to E Z_i^power exp(-b Z_i), among n groups."""

    def mean(power: int, b: Expr) -> Expr:
        return _tidy(_of_shape(_beta_ratio(n, i, _Q), Shape(sp.S(power), 0, b, sp.S.Zero, 0), group))

    return mean


def sum_over_failures(kernel: Kernel, n: Expr, r: Expr, group: Expr) -> Expr | None:
    """The sum of those means up to failure r, if g is a sum of exponentials. The sum of E U^b telescopes."""
    terms = kernel.terms
    if terms is None or not kernel.is_exponential:
        return None
    if not all(shape.a <= _HIGHEST_POWER and (1 + shape.b / group).is_positive for shape in terms):
        return None
    total = (n - (n - r) * _beta_ratio(n, r, sp.S.Zero)) / (1 + _B)
    return _tidy(sp.Add(*(c * _of_shape(total, shape, group) for shape, c in terms.items())))
