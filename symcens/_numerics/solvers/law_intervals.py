"""Intervals of a law whose chances are dear to compute: with equal tails, and the shortest."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from symcens._numerics.base.errors import SymcensError

# The shortest interval leaves no less than about this logit of its outside share on either side, or nothing at all.
_LAST_LOGIT = 14


class Chances(NamedTuple):
    """The chances below a point and above it, and the density there."""

    below: float
    above: float
    density: float


class Scale(NamedTuple):
    """How points stand for values. With `sign` 1 a value is exp(point), with -1 -exp(-point), and with 0 the point."""

    sign: int

    def value(self, point: float) -> float:
        """The value at a point."""
        return float(self.sign * np.exp(self.sign * point)) if self.sign else float(point)

    def point(self, value: float) -> float:
        """The inverse. A value of the wrong sign has an infinite point."""
        return float(self.sign * np.log(max(self.sign * value, 0))) if self.sign else float(value)

    def log_slope(self, point: float) -> float:
        """The logarithm of the value's derivative."""
        return self.sign * point if self.sign else 0.0


def _middle(low: float, high: float, count: int) -> float:
    """Halfway between two points. Late in a search it is, by turns, halfway between their orders of magnitude."""
    if count < 10 or count % 2:
        return (low + high) / 2
    if low < 0 < high:
        return 0.0
    return math.copysign(math.sqrt(max(abs(low), 1e-301)) * math.sqrt(max(abs(high), 1e-301)), low + high)


class Quantiles:
    """The law of a point on a scale. It lies within some `step`s of `start`. NumPy's warnings must be off."""

    def __init__(self, chances: Callable[[float], Chances], scale: Scale, start: float, step: float) -> None:
        self.chances, self.scale, self.step = chances, scale, step
        self._known = {start: chances(start)}
        # A quantile that lies beyond this distance is infinite.
        self._farthest = min(1e9 * (1 + step + abs(start)), 1e300) if scale.sign else 1e300

    def at(self, point: float) -> Chances:
        """The chances, which are kept to start later searches from."""
        if point not in self._known:
            self._known[point] = self.chances(point)
        return self._known[point]

    def quantile(self, share: float, side: int) -> float:
        """The point with this share below it (side 0) or above it (side 1): Newton's method, inside a bracket."""
        stride, last = 2 * self.step, math.inf
        for count in range(1000):
            gaps = {at: (1 - 2 * side) * math.log(max(each[side], 1e-300) / share) for at, each in self._known.items()}
            low = max((at for at, gap in gaps.items() if gap < 0), default=-math.inf)
            high = min((at for at, gap in gaps.items() if gap >= 0), default=math.inf)
            near = min((at for at in (low, high) if at in gaps), key=lambda at: abs(gaps[at]))
            point = float(near - np.divide(gaps[near] * self.at(near)[side], self.at(near).density))
            if abs(gaps[near]) < 1e-7 and abs(point - near) < 1e-5 * self.step:
                return point
            if high - low < 1e-14 * abs(near) + 1e-300:
                return high
            if stride > self._farthest:
                return low if high in gaps else high
            is_bracketed, is_gaining = math.isfinite(high - low), abs(gaps[near]) < last / 2
            if not (is_gaining and low < point < high and (is_bracketed or abs(point - near) < stride)):
                point = _middle(low, high, count) if is_bracketed else near - math.copysign(stride, gaps[near] or 1)
                stride *= 1 if is_bracketed else 4
            last = abs(gaps[near])
            self.at(point)
        raise SymcensError("An end of the interval cannot be found.")

    def equal_tail(self, outside: float) -> tuple[float, float]:
        """The points with half of this share below and half above."""
        return self._ends(outside, 0)

    def _ends(self, outside: float, logit: float) -> tuple[float, float]:
        return self.quantile(outside * special.expit(logit), 0), self.quantile(outside * special.expit(-logit), 1)

    def _log_density(self, point: float) -> float:
        """That of the value."""
        if math.isinf(point):
            return math.copysign(1e4, -self.scale.sign * point) if self.scale.sign else -1e4
        return math.log(max(self.at(point).density, 1e-300)) - self.scale.log_slope(point)

    def _imbalance(self, outside: float, logit: float) -> float:
        low, high = self._ends(outside, logit)
        return self._log_density(low) - self._log_density(high)

    def is_one_sided(self, outside: float, ends: tuple[float, float]) -> bool:
        """Whether an interval leaves next to nothing on one side, so that its ends need not have equal density."""
        return min(self.at(ends[0]).below, self.at(ends[1]).above) < 1.01 * outside * special.expit(-_LAST_LOGIT)

    def drift(self, outside: float, low: float) -> float:
        """How far the shortest interval, from `low`, moves for each unit of error in the log density at an end."""
        logits = special.logit(np.clip(self.at(low).below / outside, 1e-9, 1 - 1e-9)) + np.array([-0.05, 0.05])
        moves = np.ptp([list(map(self.scale.value, self._ends(outside, logit))) for logit in logits], axis=0)
        return float(moves.max() / np.ptp([self._imbalance(outside, logit) for logit in logits]))

    def shortest(self, outside: float, bounds: tuple[float, float], logits: Sequence[float]) -> tuple[float, float]:
        """The interval that is shortest in the values. Its ends have equal density, unless one is among the `bounds`.

        The search begins at these logits of the part of `outside` that lies below the interval.
        """
        imbalance = functools.cache(functools.partial(self._imbalance, outside))
        grid = list(logits)
        while imbalance(grid[0]) > 0 and grid[0] > -_LAST_LOGIT:
            grid.insert(0, max(grid[0] - 2 * (grid[1] - grid[0]), -_LAST_LOGIT))
        while imbalance(grid[-1]) < 0 and grid[-1] < _LAST_LOGIT:
            grid.append(min(grid[-1] + 2 * (grid[-1] - grid[-2]), _LAST_LOGIT))
        options = [
            self._ends(outside, optimize.brentq(imbalance, first, second, xtol=1e-9))
            for first, second in zip(grid, grid[1:], strict=False)
            if imbalance(first) <= 0 <= imbalance(second)
        ]
        # A law may all but end well short of its bound, as a target does at a local maximum.
        options += [self._ends(outside, logit) for logit in grid if abs(logit) == _LAST_LOGIT]
        options += [(self.quantile(outside, 0), bounds[1]), (bounds[0], self.quantile(outside, 1))]
        widths = np.nan_to_num([np.ptp(list(map(self.scale.value, pair))) for pair in options], nan=np.inf)
        # Where the density is level, many intervals are as short as each other. One at a bound is then taken.
        return options[np.flatnonzero(widths <= widths.min() * (1 + 1e-9))[-1]]
