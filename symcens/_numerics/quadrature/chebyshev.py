"""Chebyshev interpolation and Clenshaw-Curtis quadrature on panels, in any arithmetic.

The nodes include both ends of a panel, so a step or a steep wall near an end cannot hide from them.
"""

from __future__ import annotations

import functools

import gmpy2
import numpy as np

from symcens._numerics.arithmetic.number_types import GUARD_BITS, Arithmetic, Array


class Rule:
    """The rule of one degree. Nodes ascend on [-1, 1]; values have the nodes on their last axis."""

    def __init__(self, ar: Arithmetic) -> None:
        self.degree = degree = max(24, 2 * round(0.18 * (ar.bits - GUARD_BITS)))
        with gmpy2.context(precision=ar.bits + 10):
            self._cosines = ar.array([gmpy2.cos(gmpy2.const_pi() * k / degree) for k in range(2 * degree)])
        with ar.active():
            self.nodes = -self._cosines[: degree + 1]
            self.nodes[degree // 2] *= 0
            self._ends = ar.array([1] + [2] * (degree - 1) + [1]) / degree
            self.weights = sum(self._row(k) * 2 / (1 - k * k) for k in range(0, degree + 1, 2))
            self._last = np.stack([self._row(k) for k in range(degree - 2, degree + 1)], axis=1)
        self._ar = ar

    def _row(self, k: int) -> Array:
        """The weights that give the k-th Chebyshev coefficient."""
        row = self._cosines[k * (self.degree - np.arange(self.degree + 1)) % (2 * self.degree)] * self._ends
        return row / 2 if k in (0, self.degree) else row

    @functools.cached_property
    def _transform(self) -> Array:
        with self._ar.active():
            return np.stack([self._row(k) for k in range(self.degree + 1)], axis=1)

    def points(self, low: Array, high: Array) -> Array:
        """The nodes of each panel, one panel to a row."""
        points = ((low + high) / 2)[:, None] + ((high - low) / 2)[:, None] * self.nodes
        points[:, 0], points[:, -1] = low, high
        return points

    def roughness(self, values: Array) -> Array:
        """The size of the last coefficients: the error of the interpolant."""
        return abs(values @ self._last).sum(axis=-1)

    def coefficients(self, values: Array) -> Array:
        """The Chebyshev coefficients of the interpolant."""
        return values @ self._transform

    def antiderivative(self, values: Array) -> Array:
        """The coefficients of the interpolant's integral from -1."""
        c = self.coefficients(values)
        zero = c[..., :1] * 0
        c = np.concatenate([2 * c[..., :1], c[..., 1:], zero, zero], axis=-1)
        k = np.arange(1, self.degree + 2)
        rest = (c[..., :-2] - c[..., 2:]) / self._ar.array(2 * k)
        start = (rest * self._ar.array(np.where(k % 2, 1, -1))).sum(axis=-1, keepdims=True)
        return np.concatenate([start, rest], axis=-1)


@functools.lru_cache(maxsize=16)
def rule(ar: Arithmetic) -> Rule:
    """The rule whose degree suits the arithmetic."""
    return Rule(ar)


def clenshaw(coefficients: Array, panel: Array, points: Array) -> Array:
    """Values at points of [-1, 1], each in its own panel. Coefficients have the shape (..., panel, k)."""
    later = last = 0 * points
    twice = 2 * points
    for k in range(coefficients.shape[-1] - 1, 0, -1):
        later, last = coefficients[..., panel, k] + twice * later - last, later
    return coefficients[..., panel, 0] + points * later - last
