"""The two routes through closed kernels: the product form, and the alternating sum."""

from __future__ import annotations

import math
from fractions import Fraction

import gmpy2
import numpy as np
from flint import acb

from symcens._expected.exact_sums.exact_weights import exact_weights
from symcens._expected.kernels.kernel import Kernel
from symcens._expected.laws.failure_laws import cancellation
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import MP, Arithmetic, Array, from_mpmath, multiple, to_mpmath
from symcens._numerics.base.errors import Doubt
from symcens._numerics.evaluation.ball_evaluation import ball_of
from symcens._numerics.functions.stable_functions import Expr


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


def parameter_balls(axis: Axis) -> dict[Expr, acb]:
    """The parameters' values, at Arb's precision."""
    return {p: acb(ball_of(value)) for p, value in zip(axis.model.parameters, axis.values, strict=True)}


def _tilted_moment(axis: Axis, ar: Arithmetic, gammas: Array, all_failures: bool, power: int, b: Expr) -> Estimate:
    """E Z^power exp(-b Z): the product of gamma / (gamma + b), times a moment of a sum of exponentials."""
    if power == 0 and b == 0:
        return Estimate(Fraction(len(gammas) if all_failures else 1))
    wide = multiple(ar.bits + 128)
    with wide.active():
        exact_shift = constant_value(axis, wide, b)
        # gamma + b cancels near a divergence, so the smallest one is found at a higher precision.
        smallest = exact_shift + int(gammas[-1])
        doubt, lowest, shift = smallest.radius / smallest.value, ar.number(smallest.value), ar.number(exact_shift.value)
    # Blocks keep the arrays in the cache, and the rounding of the running sums near the square root of m.
    step = max(math.isqrt(len(gammas)) + 1, min(len(gammas), 1024))
    sums, value, error = ar.full((power + 1, 1), 0), 0, 0
    for block in (gammas[start : start + step] for start in range(0, len(gammas), step)):
        rates = ar.array(block - gammas[-1]) + lowest
        logs = -ar.log1p(shift / ar.array(block)) if shift > 0 else ar.log1p(-shift / rates)
        terms = np.stack([logs, *(math.factorial(k) * rates ** -(k + 1) for k in range(power))])
        sums = sums[:, -1:] + np.cumsum(terms, axis=1)
        moments = [1]
        for k in range(power):
            moments.append(sum(math.comb(k, i) * sums[i + 1] * moments[k - i] for i in range(k + 1)))
        values = ar.exp(sums[0]) * moments[-1]
        errors = values * (1 + abs(sums[0]) + power) * (ar.eps * (2 * step + 16) + abs(doubt))
        value, error = (value + values.sum(), error + errors.sum()) if all_failures else (values[-1], errors[-1])
    if not 0 < value < ar.inf or (ar.is_double and value < 1e-280):
        raise Doubt("the product leaves the range of the arithmetic")
    return Estimate.near(value, error)


def by_product(axis: Axis, ar: Arithmetic, gammas: Array, all_failures: bool, kernel: Kernel) -> Estimate:
    """E g(Z_m), or with `all_failures` the sum over i of E g(Z_i), for a g that is a sum of exponentials. O(m)."""
    total = Estimate()
    for shape, coefficient in (kernel.terms or {}).items():
        moment = _tilted_moment(axis, ar, gammas, all_failures, int(shape.a), shape.b)
        total += moment * constant_value(axis, ar, coefficient)
    return total


def by_alternating_sum(axis: Axis, ar: Arithmetic, gammas: Array, all_failures: bool, kernel: Kernel) -> Estimate:
    """The same as the sum of W_j K(gamma_j), for any closed kernel.

    The weights are exact. The precision comes from the size of the largest against their known total, and
    the error from the terms that were in fact added.
    """
    rates = tuple(gammas.tolist())
    weights = exact_weights(rates, all_failures)
    wide = multiple(ar.bits + cancellation(rates, weights) + 32)
    with wide.active(), MP.workprec(wide.bits):
        values, errors = (row[0] for row in kernel.program.bounded(wide, gammas, *axis.values))
        if not (wide.finite(values) & wide.finite(errors)).all():
            raise Doubt("the closed form has no value at these parameters")
        factors = wide.array(np.array(weights, dtype=object))
        total = from_mpmath(MP.fdot(map(to_mpmath, factors), map(to_mpmath, values)))
        return Estimate.near(total, (abs(factors) * (errors + 4 * wide.eps * abs(values))).sum())
