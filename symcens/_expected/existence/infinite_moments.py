"""Whether a moment diverges, from the power at which the tails of the density fall."""

from __future__ import annotations

import math

import gmpy2
import numpy as np

from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.mass_location import index_program
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Array, multiple
from symcens._numerics.base.errors import Undefined

_AR = multiple(400)
# log |x| at which the tail is read. The first of each is beyond any scale that parameters of size 1e300 can set.
# The nearer ones serve where terms as large as x cancel, which takes as many digits as x has.
_FAR, _NEARER = 4096.0 * 2 ** np.arange(4), 700.0 * 2 ** np.arange(3)


def _indices(axis: Axis, side: int) -> Array | None:
    """The local alpha in P(|X| > t) ~ t^-alpha at some far points, or None if there is no such tail."""
    if abs(axis.support[side > 0]) != math.inf:
        return None
    program = index_program(axis.model, side)
    with _AR.active():
        for depths in (_FAR, _NEARER):
            value, error = (row[0] for row in program.bounded(_AR, depths, *axis.values))
            if np.all(value > 1e40):
                return None
            if not np.all(error < 1e-100 * (1 + abs(value))):
                value = program(_AR, depths, *axis.values)[0]
            if np.all(_AR.finite(value)):
                return value
    return None


def _diverges(axis: Axis, side: int, multiplicity: int, order: int) -> bool:
    """Whether |x|^order has no finite integral in a tail that falls as P(|X| > t)^multiplicity."""
    indices = axis.remember(("index", side), lambda: _indices(axis, side))
    if indices is None:
        return False
    with _AR.active():
        return stays_below_zero(multiplicity * indices - order)


def stays_below_zero(margins: Array) -> bool:
    """Whether margins that were read at doubling depths in a tail will never become positive."""
    steps, noise = np.diff(margins), gmpy2.mpfr("1e-90")
    if np.all(abs(steps) < noise) or np.all(steps < 0) or margins[-1] == -math.inf:
        return bool(margins[-1] < noise)
    # A rising margin must be settling, as under a logarithmic factor, and settle no higher than needed.
    ratio = steps[-1] / steps[-2]
    if not 0 <= ratio < 0.95:
        return False
    limit = margins[-1] + steps[-1] * ratio / (1 - ratio)
    return bool(margins[-1] < noise and limit < max(noise, abs(steps[-1]) * 1e-3))


def divergent(axis: Axis, order: int, fewest_at_risk: int | None, rank: int | None) -> Estimate | None:
    """Infinity, if that is the moment of a failure, and otherwise None.

    `fewest_at_risk` is the fewest units that can be at risk before it, and `rank` its number. Either is None where
    a time limit cuts that tail off.
    """
    above = fewest_at_risk is not None and _diverges(axis, 1, fewest_at_risk, order)
    below = rank is not None and _diverges(axis, -1, rank, order)
    if above and below and order % 2:
        raise Undefined(f"The moment of order {order} is undefined: it diverges in both tails.")
    if above or below:
        return Estimate.infinity(-1 if below and order % 2 else 1)
    return None
