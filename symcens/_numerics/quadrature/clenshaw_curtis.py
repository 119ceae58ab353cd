"""Adaptive quadrature of many integrands at once, with an error estimate for each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.base.errors import Doubt
from symcens._numerics.base.progress import Progress
from symcens._numerics.quadrature.chebyshev import rule

# From points of shape (panel, node) to values and their errors, both of shape (integrand, panel, node).
Integrand = Callable[[Array], tuple[Array, Array]]
# From the outermost edge and the width of its panel to the width of the next one.
Stride = Callable[[float, float], float]
# From the integrals of the absolute values to the size against which each error is judged.
Scales = Callable[[Array], Array]

_MOST_PANELS = 4_000
_MOST_STRIDES = 120
_NEAR_BOUND = 12
_VALUES_AT_ONCE = 2_000_000


class TailShape(NamedTuple):
    """What is known of the two tails: points that the range must reach, and the form in which they fall in the end.

    Each tail may become exp(-s u) du, where u is the variable or, if `is_exponential_above`, its exponential above.
    """

    turns: tuple[float, float]
    is_exponential_above: bool


class _Edge(NamedTuple):
    """The integrands as densities in u at the end of a panel, and their errors."""

    u: Number
    values: Array
    noise: Array


def _exponential_rest(ar: Arithmetic, edges: Sequence[_Edge]) -> tuple[Array, Array, Array]:
    """The integrals beyond the last of three edges if they fall exponentially, their errors, and whether they do.

    They do if their logarithms lie on a line, as far as the errors can tell.
    """
    sizes = [np.maximum(abs(edge.values), ar.tiny) for edge in edges]
    widths = [abs(far.u - near.u) for near, far in itertools.pairwise(edges)]
    early, late = (ar.log(sizes[k] / sizes[k + 1]) / widths[k] for k in range(2))
    blur = sum(edge.noise / size for edge, size in zip(edges, sizes, strict=True)) / min(widths) * 2
    keeps_sign = (edges[0].values * edges[2].values > 0) & (edges[1].values * edges[2].values > 0)
    is_line = np.asarray(keeps_sign & (abs(late - early) <= blur) & (blur < 1e-4 * late), dtype=bool)
    rate = np.where(is_line, late, 1 + 0 * late)
    rest = edges[2].values / rate
    return rest, abs(rest) * 4 * blur / rate * (1 + 1 / (rate * min(widths))), is_line


class _Panels:
    """Panels, and for each integrand its integral, that of its size, the rule's error and the noise."""

    def __init__(self, ar: Arithmetic, integrand: Integrand, scales: Scales) -> None:
        self.ar, self.integrand, self.scales, self.rule = ar, integrand, scales, rule(ar)
        self.low = self.high = ar.array([])
        self.sums = ar.full((4, 0, 0), 0)

    def add(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Add panels, and return the integrands and their errors on the last of them."""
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
        return values[:, -1, :], noise[:, -1, :]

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

    def __init__(
        self, panels: _Panels, edges: Array, stride: Stride, bound: Number, side: int, shape: TailShape | None
    ) -> None:
        self.shape = shape
        self.walked: list[_Edge] = []
        # The integrals beyond the edge, where they follow from the tail's form. `rest` is their error.
        self.beyond: Array | int = 0
        self.panels, self.stride, self.bound, self.side = panels, stride, bound, side
        self.edge, self.width = edges[-1], float(abs(edges[-1] - edges[-2]))
        self.strides = 0
        self.rest: Array | int = 0
        self.falling: Array | bool = False

    def _is_past_its_turn(self) -> bool:
        return self.shape is None or self.side * (self.edge - self.shape.turns[self.side > 0]) >= 0

    def _is_done(self) -> bool:
        """Whether each integral's rest is negligible, or known: near divergence it falls too slowly to walk along."""
        is_negligible = self.falling & (16 * self.rest <= self.panels.allowance())
        if self.side > 0 and self.bound - self.edge < _NEAR_BOUND:
            # An integrand that has only underflowed so far may still rise before the bound.
            is_negligible = is_negligible & (self.panels.sums[1].sum(axis=-1) > 0)
        if np.all(is_negligible) or np.ndim(self.beyond):
            return True
        if self.shape is None or abs(self.bound) < math.inf or len(self.walked) < 5:
            return False
        if abs(self.walked[-1].u) < 3 * self.panels.ar.depth:
            return False
        beyond, error, is_line = _exponential_rest(self.panels.ar, self.walked[-5::2])
        if not np.all(is_negligible | is_line):
            return False
        self.beyond, self.rest = np.where(is_line, beyond, 0 * beyond), np.where(is_line, error, self.rest)
        return True

    def extend(self) -> bool:
        """Add a panel if the rest may still matter, and say whether one was added."""
        if self.edge == self.bound:
            self.rest = 0
            return False
        if self._is_past_its_turn() and self._is_done():
            return False
        self.strides += 1
        if self.strides > _MOST_STRIDES:
            raise Doubt("the integral converges too slowly in a tail, or not at all")
        self.width = self.stride(float(self.edge), self.width)
        edge = (min if self.side > 0 else max)(self.edge + self.side * self.width, self.bound)
        if edge == self.edge:
            raise Doubt("the integrand is too narrow to resolve")
        ends = self.panels.ar.array(sorted([self.edge, edge]))
        values, noise = (part[:, :: self.side] for part in self.panels.add(ends[:1], ends[1:]))
        is_stretched = self.side > 0 and self.shape is not None and self.shape.is_exponential_above
        u = self.panels.ar.exp(ends[1:])[0] if is_stretched else edge
        self.walked.append(_Edge(u, *(part[:, -1] / (u if is_stretched else 1) for part in (values, noise))))
        sizes, self.beyond = abs(values), 0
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
    shape: TailShape | None = None,
) -> tuple[Array, Array]:
    """The integrals and their errors, over ascending edges that the strides may continue to the bounds.

    Each integral aims for `ar.goal` times its scale, by default the integral of its absolute value. `ar`
    must be active.
    """
    points = ar.array(edges)
    panels = _Panels(ar, integrand, scales)
    panels.add(points[:-1], points[1:])
    tails = [
        _Tail(panels, points[::side], stride, bound, side, shape)
        for side, stride, bound in zip((-1, 1), (below, above), bounds, strict=True)
        if stride is not None
    ]
    with Progress("quadrature") as progress:
        while sum(tail.extend() for tail in tails) or panels.split():
            progress.update(f"{len(panels.low)} panels")
    value, _, error, noise = panels.sums.sum(axis=-1)
    return value + sum(tail.beyond for tail in tails), error + noise + sum(tail.rest for tail in tails)
