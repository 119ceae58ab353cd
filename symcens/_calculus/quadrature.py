"""Adaptive quadrature of many integrands at once, with an error estimate for each."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from symcens._base.errors import Doubt
from symcens._base.progress import Progress
from symcens._calculus.arithmetic import Arithmetic, Array, Number
from symcens._calculus.chebyshev import rule

# From points of shape (panel, node) to values and their errors, both of shape (integrand, panel, node).
Integrand = Callable[[Array], tuple[Array, Array]]
# From the outermost edge and the width of its panel to the width of the next one.
Stride = Callable[[float, float], float]
# From the integrals of the absolute values to the size against which each error is judged.
Scales = Callable[[Array], Array]

_MOST_PANELS = 4_000
_MOST_STRIDES = 120
_VALUES_AT_ONCE = 2_000_000


class _Panels:
    """Panels, and for each integrand its integral, that of its size, the rule's error and the noise."""

    def __init__(self, ar: Arithmetic, integrand: Integrand, scales: Scales) -> None:
        self.ar, self.integrand, self.scales, self.rule = ar, integrand, scales, rule(ar)
        self.low = self.high = ar.array([])
        self.sums = ar.full((4, 0, 0), 0)

    def add(self, low: Array, high: Array) -> Array:
        """Add panels, and return the sizes of the integrands on the last of them."""
        count = self.sums.shape[1]
        step = max(1, _VALUES_AT_ONCE // (count * self.rule.degree)) if count else 16
        for start in range(0, len(low), step):
            a, b = low[start : start + step], high[start : start + step]
            values, noise = self.integrand(self.rule.points(a, b))
            sizes, weights = abs(values), self.rule.weights
            sums = np.stack([values @ weights, sizes @ weights, 2 * self.rule.roughness(values), noise @ weights])
            if not self.ar.finite(sums).all():
                raise Doubt("the integrand is not a finite number everywhere")
            sums = sums * ((b - a) / 2)
            self.sums = np.concatenate([self.sums, sums], axis=-1) if self.sums.size else sums
        self.low, self.high = np.concatenate([self.low, low]), np.concatenate([self.high, high])
        return sizes[:, -1, :]

    def allowance(self) -> Array:
        """The error that each integral may have."""
        return self.ar.goal * self.scales(self.sums[1].sum(axis=-1)) + self.sums[3].sum(axis=-1)

    def split(self) -> bool:
        """Halve the panels that keep an integral from its goal, and say whether there were any."""
        allowance, error = self.allowance(), self.sums[2]
        failing = error.sum(axis=-1) > allowance
        if not failing.any():
            return False
        if len(self.low) > _MOST_PANELS:
            raise Doubt("the integrand is too rough for quadrature")
        error = error[failing]
        bar = np.maximum(allowance[failing] / len(self.low), error.max(axis=-1) * self.ar.sqrt(self.ar.goal))
        bad = (error >= bar[:, None]).any(axis=0)
        low, high = self.low[bad], self.high[bad]
        middle = (low + high) / 2
        if not ((low < middle) & (middle < high)).all():
            raise Doubt("the integrand has a singularity inside its range")
        self.low, self.high, self.sums = self.low[~bad], self.high[~bad], self.sums[..., ~bad]
        self.add(np.concatenate([low, middle]), np.concatenate([middle, high]))
        return True


class _Tail:
    """An end of the range, walked outwards until its bound is met or the rest is negligible."""

    def __init__(self, panels: _Panels, edges: Array, stride: Stride, bound: Number, side: int) -> None:
        self.panels, self.stride, self.bound, self.side = panels, stride, bound, side
        self.edge, self.width = edges[-1], float(abs(edges[-1] - edges[-2]))
        self.strides = 0
        self.rest: Array | int = 0
        self.falling: Array | bool = False

    def extend(self) -> bool:
        """Add a panel if the rest may still matter, and say whether one was added."""
        if self.edge == self.bound:
            self.rest = 0
            return False
        if np.all(self.falling & (16 * self.rest <= self.panels.allowance())):
            return False
        self.strides += 1
        if self.strides > _MOST_STRIDES:
            raise Doubt("the integral converges too slowly in a tail, or not at all")
        self.width = self.stride(float(self.edge), self.width)
        edge = (min if self.side > 0 else max)(self.edge + self.side * self.width, self.bound)
        if edge == self.edge:
            raise Doubt("the integrand is too narrow to resolve")
        ends = self.panels.ar.array(sorted([self.edge, edge]))
        sizes = self.panels.add(ends[:1], ends[1:])[:, :: self.side]
        outer = sizes[:, -3:].max(axis=-1)
        self.edge, self.rest = edge, outer * max(1.0, self.width)
        self.falling = outer <= sizes[:, :-3].max(axis=-1)
        return True


def integrate(
    ar: Arithmetic,
    integrand: Integrand,
    edges: Sequence[Number],
    below: Stride | None = None,
    above: Stride | None = None,
    bounds: tuple[Number, Number] = (-math.inf, math.inf),
    scales: Scales = abs,
) -> tuple[Array, Array]:
    """The integrals and their errors, over ascending edges that the strides may continue to the bounds.

    Each integral aims for `ar.goal` times its scale, by default the integral of its absolute value. `ar`
    must be active.
    """
    points = ar.array(edges)
    panels = _Panels(ar, integrand, scales)
    panels.add(points[:-1], points[1:])
    tails = [
        _Tail(panels, points[::side], stride, bound, side)
        for side, stride, bound in zip((-1, 1), (below, above), bounds, strict=True)
        if stride is not None
    ]
    with Progress("quadrature") as progress:
        while sum(tail.extend() for tail in tails) or panels.split():
            progress.update(f"{len(panels.low)} panels")
    value, _, error, noise = panels.sums.sum(axis=-1)
    return value, error + noise + sum(tail.rest for tail in tails)
