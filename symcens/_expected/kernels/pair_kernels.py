"""Means of g(X_i) h(X_j), for i < j. The wait W = Z_j - Z_i is independent of Z_i, and has a scheme of its own.

The kernel in two variables is K(s, r), the integral of g(z) h(z + w) exp(-s z - r w), at whole numbers s > r.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import sympy as sp

from symcens._expected.kernels.kernel import Kernel
from symcens._expected.kernels.kernel_terms import Shape
from symcens._expected.kernels.transform_rules import repeated_derivative
from symcens._numerics.functions.stable_functions import Expr

_A, _B = sp.symbols("#a #b", positive=True)
_HIGHEST_POWER = 6
# From a power and a rate b to the mean of Z^power exp(-b Z), for Z_i or for the wait.
Tilted = Callable[[int, Expr], Expr]


class PairKernel(NamedTuple):
    """K(s, r), and what must be positive for it to hold."""

    expr: Expr
    bounds: list[Expr]


def _pairs(g: Kernel, h: Kernel) -> Iterator[tuple[Expr, Shape, Shape]]:
    for (first, c), (second, d) in itertools.product((g.terms or {}).items(), (h.terms or {}).items()):
        yield c * d, first, second


def are_exponential(g: Kernel, h: Kernel) -> bool:
    """Whether both functions are short sums of whole powers of z times exponentials."""
    return g.is_exponential and h.is_exponential and all(a.a + b.a <= _HIGHEST_POWER for _, a, b in _pairs(g, h))


def _by_independence(first: Shape, second: Shape, of_failure: Tilted, of_wait: Tilted) -> Expr:
    """The binomial theorem on (Z_i + W)^power."""
    own, power = int(first.a), int(second.a)
    shift = sp.expand_mul(first.b + second.b)
    return sp.Add(
        *(math.comb(power, k) * of_failure(own + k, shift) * of_wait(power - k, second.b) for k in range(power + 1))
    )


def as_products(g: Kernel, h: Kernel, of_failure: Tilted, of_wait: Tilted) -> Expr:
    """The mean, for functions that `are_exponential`."""
    return sp.Add(*(c * _by_independence(first, second, of_failure, of_wait) for c, first, second in _pairs(g, h)))


def _is_power_of_z(shape: Shape) -> bool:
    return shape.b == 0 and shape.q == 0 and not shape.l


def _is_power_of_cdf(shape: Shape, kernel: Kernel) -> bool:
    return shape.a == 0 and shape.b == 0 and not shape.k and not shape.l and kernel.model.forms.rate == 1


def _of_shapes(first: Shape, second: Shape, g: Kernel, s: Expr, r: Expr, index: Expr) -> PairKernel | None:
    if first.is_exponential and second.is_exponential:
        of_failure, of_wait = (lambda k, b, rate=rate: sp.factorial(k) / (rate + b) ** (k + 1) for rate in (s, r))
        return PairKernel(_by_independence(first, second, of_failure, of_wait), [s + first.b + second.b, r + second.b])
    if _is_power_of_z(first) and _is_power_of_z(second):
        # One gamma variable lies below another with a chance that is an incomplete beta function (Lieblein, 1955).
        plain = sp.gamma(_A + _B) * sp.betainc(_A, _B, 0, (s - r) / s) / ((s - r) ** _A * r**_B)
        logs = repeated_derivative(repeated_derivative(plain, _A, first.k), _B, second.k)
        return PairKernel(logs.xreplace({_A: first.a + 1, _B: second.a + 1}), [first.a + 1, second.a + 1])
    if _is_power_of_cdf(first, g) and _is_power_of_cdf(second, g):
        both = first.q + second.q + index + 2
        term = (
            (-1) ** index
            * sp.binomial(s - r - 1, index)
            * sp.gamma(both)
            / ((first.q + index + 1) * sp.gamma(both + r))
        )
        return PairKernel(sp.gamma(r) * sp.Sum(term, (index, 0, s - r - 1)), [first.q + 1, first.q + second.q + 2])
    return None


def pair_kernel(g: Kernel, h: Kernel, s: Expr, r: Expr, index: Expr) -> PairKernel | None:
    """K(s, r), if the rules close every pair of terms. `index` is free for a sum."""
    if g.terms is None or h.terms is None:
        return None
    total, bounds = sp.S.Zero, list[Expr]()
    for coefficient, first, second in _pairs(g, h):
        if (found := _of_shapes(first, second, g, s, r, index)) is None:
            return None
        total, bounds = total + coefficient * found.expr, bounds + found.bounds
    unsure = [bound for bound in dict.fromkeys(bounds) if not bound.is_positive]
    return PairKernel(total, [b for b in unsure if not any((b - other).is_positive for other in unsure)])


def of_uniform_powers(g: Kernel, h: Kernel, n: Expr, i: Expr, j: Expr) -> Expr | None:
    """The mean among n units without withdrawals, for powers of F. Ratios of uniform failures are independent."""
    if not all(_is_power_of_cdf(first, g) and _is_power_of_cdf(second, g) for _, first, second in _pairs(g, h)):
        return None
    total = sp.S.Zero
    for coefficient, (_, _, _, a, _), (_, _, _, b, _) in _pairs(g, h):
        above = sp.gamma(n + 1) * sp.gamma(i + a) * sp.gamma(j + a + b)
        total += coefficient * above / (sp.gamma(i) * sp.gamma(j + a) * sp.gamma(n + 1 + a + b))
    return total
