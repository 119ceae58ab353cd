"""Functions as Legendre series on panels, and their convolution with an exponential density."""

from __future__ import annotations

import functools

import flint
import gmpy2
import numpy as np

from symcens._numerics.arithmetic.arb_functions import arb_precision
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number


class Legendre:
    """Gauss's rule on [-1, 1], and the matrices between a series' coefficients and its values at the nodes."""

    def __init__(self, ar: Arithmetic, size: int) -> None:
        with arb_precision(ar.bits + 40):
            pairs = [flint.arb.legendre_p_root(size, k, weight=True) for k in reversed(range(size))]
        with gmpy2.context(precision=ar.bits + 40):
            nodes, weights = (np.array([_as_mpfr(ball) for ball in part]) for part in zip(*pairs, strict=True))
            columns = [0 * nodes + 1, nodes]
            for k in range(1, size - 1):
                columns.append(((2 * k + 1) * nodes * columns[k] - k * columns[k - 1]) / (k + 1))
            values = np.stack(columns, axis=1)
            coefficients = values.T * weights * (np.arange(size) + gmpy2.mpfr(0.5))[:, None]
        self.size = size
        self.nodes, self.weights, self.to_values, self.to_series = map(ar.array, (nodes, weights, values, coefficients))


def _as_mpfr(ball: flint.arb) -> gmpy2.mpfr:
    mantissa, exponent = map(int, ball.mid().man_exp())
    return gmpy2.mpfr(mantissa) * gmpy2.exp2(exponent)


@functools.lru_cache(maxsize=8)
def legendre(ar: Arithmetic, extra: int = 0) -> Legendre:
    """The rule that resolves a power of z on a panel whose ends are in the ratio 3, with `extra` more nodes."""
    return Legendre(ar, 4 + round(ar.depth / 1.3) + extra)


def convolved(ar: Arithmetic, series: Array, halves: Array, rate: Number) -> Array:
    """The solution of f' = rate (h - f) that starts from zero, for each h. It adds an exponential wait to a density.

    Series have the shape (coefficient, panel, function), and `halves` are the panels' half-widths. The method is
    Galerkin's, discontinuous between panels. It is stable at any rate, and its equations are tridiagonal.
    """
    size, panels, _ = series.shape
    steep = (halves * rate)[:, None]
    below, above = ([steep / (2 * k + shift) for k in range(size)] for shift in (-1, 3))
    # One more function, which enters each panel at the height 1 and has no source, carries the others across.
    source = np.concatenate([series, ar.full((size, panels, 1), 0)], axis=2)
    pivots, solved = [1 + steep], [steep * source[0] - above[0] * source[1]]
    solved[0][:, -1] += 1
    for k in range(1, size):
        is_last = k == size - 1
        later = -below[k] * (2 * k - 1) / (2 * k + 1) * source[k] if is_last else above[k] * source[k + 1]
        share = below[k] / pivots[-1]
        pivots.append(1 + share * above[k - 1] + (steep / (2 * k + 1) if is_last else 0))
        solved.append(below[k] * source[k - 1] - later - share * solved[-1])
    solved[-1] = solved[-1] / pivots[-1]
    for k in range(size - 2, -1, -1):
        solved[k] = (solved[k] + above[k] * solved[k + 1]) / pivots[k]
    result = np.stack(solved)
    leaving, entering = result.sum(axis=0), ar.full((panels, series.shape[2]), 0)
    for panel in range(1, panels):
        entering[panel] = leaving[panel - 1, :-1] + leaving[panel - 1, -1] * entering[panel - 1]
    return result[..., :-1] + result[..., -1:] * entering
