"""The two routes through closed kernels: the product form, and the alternating sum."""

from __future__ import annotations

import math
from fractions import Fraction

import gmpy2
import numpy as np

from symcens._base.errors import Doubt
from symcens._calculus.arithmetic import MP, Arithmetic, Array, from_mpmath, multiple, to_mpmath
from symcens._calculus.estimate import Estimate
from symcens._calculus.functions import Expr
from symcens._families.axis import Axis
from symcens._numeric.laws import cancellation
from symcens._symbolic.kernels import Kernel
from symcens._symbolic.weights import exact_weights


def constant_value(axis: Axis, ar: Arithmetic, expr: Expr) -> Estimate:
    """An expression of the parameters, exact where it is rational."""
    exact = axis.rational(expr)
    if exact is not None:
        return Estimate(Fraction(exact))
    wide = multiple(ar.bits + 16)
    value = axis.constants(wide, [expr])[0]
    if not gmpy2.is_finite(value):
        raise Doubt(f"the formula has no value at {axis.model.describe(axis.values)}")
    return Estimate.near(value, abs(value) * wide.tol)


def _running_sum(terms: Array) -> Array:
    """Cumulative sums in two levels, whose rounding grows as the square root of the length."""
    side = math.isqrt(len(terms)) + 1
    blocks = np.cumsum(
        np.concatenate([terms, np.zeros(side * side - len(terms), terms.dtype)]).reshape(side, -1), axis=1
    )
    blocks[1:] += np.cumsum(blocks[:-1, -1])[:, None]
    return blocks.ravel()[: len(terms)]


def _tilted_moment(axis: Axis, ar: Arithmetic, gammas: Array, summed: bool, power: int, b: Expr) -> Estimate:
    """E Z^power exp(-b Z): the product of gamma / (gamma + b), times a moment of a sum of exponentials."""
    if power == 0 and b == 0:
        return Estimate(Fraction(len(gammas) if summed else 1))
    wide = multiple(ar.bits + 128)
    with wide.active():
        shift = constant_value(axis, wide, b)
        # gamma + b cancels near a divergence, so the smallest one is found at a higher precision.
        lowest = shift + int(gammas[-1])
        doubt, lowest, shift = lowest.radius / lowest.value, ar.number(lowest.value), ar.number(shift.value)
    rates = ar.array(gammas - gammas[-1]) + lowest
    if ar.is_double:
        logs = -np.log1p(shift / gammas) if shift > 0 else np.log1p(-shift / rates)
        logs = _running_sum(logs)
        values, spread = np.exp(logs), 1 + abs(logs)
    else:
        values, spread = np.cumprod(ar.array(gammas) / rates), 2 * math.isqrt(len(gammas)) + 2
    cumulants = [math.factorial(k) * _running_sum(rates ** -(k + 1)) for k in range(power)]
    moments = [1]
    for k in range(power):
        moments.append(sum(math.comb(k, i) * cumulants[i] * moments[k - i] for i in range(k + 1)))
    values = values * moments[-1]
    errors = values * (spread + power) * (ar.eps * (2 * math.isqrt(len(gammas)) + 16) + abs(doubt))
    value, error = (values.sum(), errors.sum()) if summed else (values[-1], errors[-1])
    if not 0 < value < ar.inf or (ar.is_double and value < 1e-280):
        raise Doubt("the product leaves the range of the arithmetic")
    return Estimate.near(value, error)


def by_product(axis: Axis, ar: Arithmetic, gammas: Array, summed: bool, kernel: Kernel) -> Estimate:
    """E g(Z_m), or with `summed` the sum over i of E g(Z_i), for a g that is a sum of exponentials. O(m)."""
    total = Estimate()
    for shape, coefficient in (kernel.terms or {}).items():
        moment = _tilted_moment(axis, ar, gammas, summed, int(shape.a), shape.b)
        total += moment * constant_value(axis, ar, coefficient)
    return total


def by_alternating_sum(axis: Axis, ar: Arithmetic, gammas: Array, summed: bool, kernel: Kernel) -> Estimate:
    """The same as the sum of W_j K(gamma_j), for any closed kernel.

    The weights are exact. The precision comes from the size of the largest against their known total, and
    the error from the terms that were in fact added.
    """
    rates = tuple(gammas.tolist())
    weights = exact_weights(rates, summed)
    wide = multiple(ar.bits + cancellation(rates, weights) + 32)
    with wide.active(), MP.workprec(wide.bits):
        values, errors = (row[0] for row in kernel.program.bounded(wide, gammas, *axis.values))
        if not (wide.finite(values) & wide.finite(errors)).all():
            raise Doubt("the closed form has no value at these parameters")
        factors = wide.array(np.array(weights, dtype=object))
        total = from_mpmath(MP.fdot(map(to_mpmath, factors), map(to_mpmath, values)))
        return Estimate.near(total, (abs(factors) * (errors + 4 * wide.eps * abs(values))).sum())
