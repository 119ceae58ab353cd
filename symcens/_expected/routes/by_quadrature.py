"""The integral of a family's functions against a plan's law, by quadrature in log z."""

from __future__ import annotations

import math
from typing import Protocol

import gmpy2
import numpy as np

from symcens._expected.laws.failure_laws import FLOOR, Law
from symcens._expected.routes.across_gaps import across_gaps, has_gap
from symcens._expected.routes.integrands import Scores
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.tail_turns import last_turns
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.base import limits
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.quadrature.clenshaw_curtis import TailShape, integrate

# Further out a density would underflow to zero beside such a value, and so seem to end the integral.
_NEAR_OVERFLOW = gmpy2.exp2(2**28)


class Evaluable(Protocol):
    """Functions of z that a family supplies."""

    def values(self, axis: Axis, ar: Arithmetic, t: Array) -> tuple[Array, Array]:
        """The rows at z = exp(t), and their errors in units of the axis's noise."""


def stride_down(edge: float, width: float) -> float:
    """The next panel towards z = 0, where an integrand falls as a power of z."""
    return min(2.0 ** round(math.log2(2 * width)), 2.0 ** max(3, int(math.log2(1 + abs(edge))) - 1))


def stride_up(edge: float, width: float) -> float:
    """The next panel towards infinity, where an integrand falls exponentially in z."""
    return min(2.0 ** round(math.log2(2 * width)), 0.5)


def _edges(law: Law, low: Number, high: Number) -> list[Number]:
    """The law's edges within the bounds. A bound that cuts them off is an edge too."""
    edges = [edge for edge in law.edges if low < edge < high]
    if low >= law.edges[0]:
        edges.insert(0, low)
    if high <= law.edges[-1]:
        edges.append(high)
    if len(edges) > 1:
        return edges
    return [edges[0], min(high, edges[0] + 0.125)] if edges[0] < high else [max(low, high - 0.125), high]


def _shape(axis: Axis) -> TailShape:
    """A heavy tail makes the integrand a power of z below, and an exponential in z above."""
    with np.errstate(divide="ignore"):
        low, high = np.log(last_turns(axis))
    return TailShape((float(low), float(high)), is_exponential_above=True)


def pair(
    axis: Axis, ar: Arithmetic, law: Law, integrand: Evaluable, low: Number = 0, high: Number = math.inf
) -> tuple[Array, Array]:
    """The integrals over low < z < high and their errors, each of shape (density, function)."""
    if ar.depth > (limits.QUADRATURE_DIGITS + 200) * math.log(10):
        raise SymcensError(f"This quantity needs quadrature, whose limit is {limits.QUADRATURE_DIGITS:,} digits.")
    if isinstance(integrand, Scores) and has_gap(axis):
        return across_gaps(axis, ar, law, integrand, low, high)
    noise, count = axis.noise(ar), len(law.masses)
    floor = FLOOR if ar.is_double else ar.tiny

    bounds = tuple(ar.log(ar.array([low, high])))
    if not bounds[0] < bounds[1]:
        raise Doubt("two clock times are too close to tell apart")
    at_bounds = dict.fromkeys(bounds, 0)

    def rows(t: Array) -> tuple[Array, Array]:
        z = ar.exp(t)
        if ar.is_double and z.min() < 1e-290:
            raise Doubt("the integral reaches beyond the range of doubles")
        density = (law.density(ar, z.ravel()).reshape(count, *t.shape) * z)[:, None]
        values, sizes = integrand.values(axis, ar, t)
        if not ar.is_double and np.any(abs(values) > _NEAR_OVERFLOW):
            raise Doubt("the integral converges too slowly in a tail, or not at all")
        # An error in z moves a value by its slope.
        slopes = abs(np.diff(values, axis=-1)) / np.maximum(np.diff(t, axis=-1), ar.tiny)
        # Where a function grows by orders between nodes, a difference is no guide to the slope at the lower one.
        slopes = np.minimum(np.concatenate([slopes, slopes[..., -1:]], axis=-1), 1000 * (1 + z) * sizes)
        sizes = sizes + slopes * (1 if noise != ar.tol else 1 / 64)
        # The last function is 1: its integral is known, which tests the law and the panels.
        one = ar.full((1, *t.shape), 1)
        values, sizes = np.concatenate([values, one]), np.concatenate([sizes, one])
        errors = density * (sizes * (noise + law.noise)) + (abs(values) + ar.tiny / floor) * floor
        products = (density * values).reshape(-1, *t.shape)
        for bound in bounds:
            if np.any(t == bound):
                at_bounds[bound] = abs(products[:, t == bound]).max(axis=1)
        return products, errors.reshape(-1, *t.shape)

    value, error = integrate(ar, rows, _edges(law, *bounds), stride_down, stride_up, bounds, shape=_shape(axis))
    # The bound H(T) is known only as well as any z.
    error = error + sum(at_bounds.values()) * noise * 4
    value, error = value.reshape(count, -1), error.reshape(count, -1)
    if low == 0 and high == math.inf:
        defect = abs(value[:, -1:] / ar.array(law.masses)[:, None] - 1)
        error = error + 2 * defect * abs(value)
    return value[:, :-1], error[:, :-1]


def estimates(value: Array, error: Array) -> list[Estimate]:
    """One estimate for each integral."""
    return [Estimate.near(*pair) for pair in zip(value, error, strict=True)]
