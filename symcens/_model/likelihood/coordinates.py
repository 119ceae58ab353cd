"""Coordinates in which each parameter covers the whole line.

That of a positive parameter is its logarithm, which also frees a search of the time unit. Between two ends it is a
logit, and a parameter without ends is its own coordinate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy import special

from symcens._model.families.symbolic.ranges import Range
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.functions.stable_functions import Expr


def stretch_of(parameter: Expr, allowed: Range) -> Expr:
    """The derivative of a parameter in its coordinate, as a formula in the parameter."""
    low, high = map(sp.S, allowed)
    gaps = [gap for gap in (parameter - low, high - parameter) if gap.is_finite]
    return sp.Mul(*gaps) / (high - low if len(gaps) == 2 else 1)


class Coordinates:
    """The maps for some parameters. Arrays hold one parameter to a column. NumPy's warnings must be off."""

    def __init__(self, ranges: Sequence[Range]) -> None:
        self.low: Array = np.array([float(each.low) for each in ranges])
        self.high: Array = np.array([float(each.high) for each in ranges])
        self._has_low, self._has_high = np.isfinite(self.low), np.isfinite(self.high)
        self.is_log = self._has_low | self._has_high

    def values(self, u: Array) -> Array:
        """The parameters at these coordinates."""
        values = np.where(self._has_low, self.low + np.exp(u), u)
        if not self._has_high.any():
            return values
        below_high = np.where(self._has_low, (self.high - self.low) * special.expit(-u), np.exp(-u))
        above_low = self.low + (self.high - self.low) * special.expit(u)
        return np.where(self._has_high, np.where(self._has_low & (u < 0), above_low, self.high - below_high), values)

    def of(self, values: Array) -> Array:
        """The coordinates of these parameters."""
        above, below = self._gaps(values)
        return np.where(self.is_log, np.log(above) - np.log(below), values)

    def _gaps(self, values: Array) -> tuple[Array, Array]:
        """The distances from the two ends, and 1 for an end that is infinite."""
        return np.where(self._has_low, values - self.low, 1.0), np.where(self._has_high, self.high - values, 1.0)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """The first derivative of each parameter in its coordinate, and the second over the first."""
        above, below = self._gaps(values)
        width = np.where(self._has_low & self._has_high, self.high - self.low, 1.0)
        return above * below / width, (self._has_low * below - self._has_high * above) / width
