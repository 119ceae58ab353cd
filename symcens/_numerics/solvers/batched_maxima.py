"""The peaks of many functions at once, from their values alone.

This is Newton's method with differences. Each climb carries a frame: directions in which a step of one lowers the
function by about a half. In that frame a narrow, slanting ridge looks like a round hill.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from symcens._numerics.arithmetic.number_types import Array

# Points, as one array for each coordinate. The arrays broadcast against each other.
Columns: TypeAlias = Sequence[Array]
# The logarithm of a function. NaN says that it has no value.
Height: TypeAlias = Callable[[Columns], Array]

_LENGTHS = np.array([1 / 64, 1 / 8, 0.4, 1, 3, 12, 64])
_FARTHEST = 1e15


class Summits(NamedTuple):
    """Climbs, one to a row. A frame has a row for each coordinate, and a column for each free direction."""

    points: Array
    frames: Array
    heights: Array
    is_settled: Array

    def only(self, rows: Array | slice) -> Summits:
        """Some of the climbs."""
        return Summits(*(part[rows] for part in self))

    @property
    def log_masses(self) -> Array:
        """Laplace's approximation to the logarithm of the integral over the free directions, less a constant."""
        if not self.frames.size:
            return self.heights
        sides = np.diagonal(np.linalg.qr(self.frames, mode="r"), axis1=1, axis2=2)
        return self.heights + np.log(abs(sides)).sum(axis=1)


def joined(parts: Sequence[Summits]) -> Summits:
    """Several sets of climbs as one."""
    return Summits(*map(np.concatenate, zip(*parts, strict=True)))


def heights_at(height: Height, points: Array) -> Array:
    """The height at points whose coordinates are on the last axis, and minus infinity where it has no value."""
    found = height(list(np.moveaxis(points, -1, 0))) + np.zeros(points.shape[:-1])
    return np.where(np.isnan(found), -np.inf, found)


def holding(points: Array, frames: Array, column: int, values: Array) -> tuple[Array, Array]:
    """Where the peaks would be if they were normal and one coordinate were held at these values, and their frames."""
    size = np.linalg.norm(frames[:, column], axis=1)
    along = frames[:, column] / size[:, None]
    moved = points + np.einsum("nij,nj->ni", frames, along) * ((values - points[:, column]) / size)[:, None]
    moved[:, column] = values
    # A reflection turns the first direction onto the held coordinate, and so leaves the others across it.
    along[:, 0] += np.where(along[:, 0] < 0, -1, 1)
    rest = frames - np.einsum("nij,nj->ni", frames, along)[..., None] * (along / abs(along[:, :1]))[:, None]
    rest[:, column] = 0
    return moved, rest[..., 1:]


def highest(height: Height, candidates: Array) -> tuple[Array, Array]:
    """Of each row's candidates, the place of the highest, and its height."""
    found = heights_at(height, candidates)
    return found.argmax(axis=1), found.max(axis=1)


@functools.cache
def _stencil(size: int) -> Array:
    unit = np.eye(size)
    steps = np.array([*unit, *((unit[a] + unit[b]) / 2 for a, b in itertools.combinations(range(size), 2))])
    return np.concatenate([steps, -steps])


def _slopes_and_bends(changes: Array, size: int) -> tuple[Array, Array]:
    """The gradient and minus the Hessian, from the changes of height on the stencil."""
    ahead, behind = np.split(changes, 2, axis=1)
    bends, (a, b) = -(ahead + behind), np.triu_indices(size, 1)
    matrix = bends[:, :size, None] * np.eye(size)
    matrix[:, a, b] = matrix[:, b, a] = 2 * bends[:, size:] - (bends[:, a] + bends[:, b]) / 2
    return (ahead - behind)[:, :size] / 2, matrix


def _stepped(points: Array, frames: Array, steps: Array) -> Array:
    return points[:, None] + steps @ frames.transpose(0, 2, 1)


def _onto_land(height: Height, points: Array, frames: Array, heights: Array) -> None:
    """Move the points that have no height to where there is one, if a search along the frames finds such a place."""
    lost, size = np.flatnonzero(heights == -np.inf), frames.shape[2]
    if len(lost):
        steps = np.concatenate([np.eye(size) * length for length in np.outer(3.0 ** np.arange(9), (1, -1)).ravel()])
        candidates = _stepped(points[lost], frames[lost], steps)
        best, heights[lost] = highest(height, candidates)
        is_found = heights[lost] > -np.inf
        points[lost[is_found]] = candidates[is_found, best[is_found]]


class _Round(NamedTuple):
    points: Array
    heights: Array
    axes: Array
    curvatures: Array
    # 0 if the round gained height, 1 if it did not, and 2 if the climb has settled.
    state: Array


def _round(height: Height, points: Array, frames: Array, heights: Array, top: float) -> _Round:
    # Far below the top, a climb need only be right to a small share of its depth.
    unit = np.maximum(1, np.maximum(1e-3 * (top - heights), 1e-10 * abs(heights)))
    size, rows = frames.shape[2], np.arange(len(points))
    around = _stepped(points, frames, _stencil(size))
    near = heights_at(height, around)
    changes = np.clip(np.nan_to_num((near - heights[:, None]) / unit[:, None], neginf=-1e3), -1e100, 1e100)
    slopes, bends = _slopes_and_bends(changes, size)
    curvatures, axes = np.linalg.eigh(bends)
    slopes = np.einsum("nij,ni->nj", axes, slopes)
    step = slopes / np.maximum(abs(curvatures), abs(slopes) / 100 + 1e-3)
    is_round = (curvatures.max(axis=1) < 4) & (curvatures.min(axis=1) > 0.25)
    is_near = is_round & ((step * slopes).sum(axis=1) < 0.1)
    ahead = _stepped(points, frames, _LENGTHS[:, None] * np.einsum("nij,nj->ni", axes, step)[:, None])
    further = np.full(ahead.shape[:2], -np.inf)
    if not is_near.all():
        further[~is_near] = heights_at(height, ahead[~is_near])
    if is_near.any():
        further[is_near, 3] = heights_at(height, ahead[is_near, 3])
    found = np.hstack([heights[:, None], near, further])
    best = found.argmax(axis=1)
    is_idle = found[rows, best] - heights < 0.02 * unit
    reached = np.hstack([points[:, None], around, ahead])[rows, best]
    return _Round(reached, found[rows, best], axes, abs(curvatures), np.where(is_near | is_round & is_idle, 2, is_idle))


def climb_all(height: Height, points: Array, frames: Array, top: float, rounds: int = 30) -> Summits:
    """Climb from each point, along the directions of its frame. NumPy's warnings must be off.

    `top` is about the greatest height that matters. A climb has settled once it is well within one step of a peak.
    """
    points, frames = points.copy(), frames.copy()
    heights = heights_at(height, points)
    if not frames.size:
        return Summits(points, frames, heights, np.isfinite(heights))
    _onto_land(height, points, frames, heights)
    is_settled, live = np.zeros(len(points), dtype=bool), np.flatnonzero(np.isfinite(heights))
    # The most by which a frame may grow or shrink in a round, in logarithms. It falls when a frame swings to and fro.
    most, last = np.full(len(points), np.log(16.0)), np.zeros(len(points))
    for _ in range(rounds):
        if not len(live):
            break
        points[live], heights[live], axes, curvatures, state = _round(
            height, points[live], frames[live], heights[live], top
        )
        growth = np.clip(-np.log(curvatures + 1e-300) / 2, -most[live, None], most[live, None])
        frames[live] = frames[live] @ axes * np.exp(growth)[:, None]
        net = growth.sum(axis=1)
        most[live] = np.where(state == 0, np.log(16.0), most[live] / np.where(net * last[live] < 0, 2, 1))
        last[live], is_settled[live] = net, (state == 2) | (most[live] < 0.2)
        is_in_range = (abs(points[live]).max(axis=1) < 1e150) & (heights[live] < _FARTHEST)
        live = live[~is_settled[live] & is_in_range & (abs(frames[live]).max(axis=(1, 2)) < 1e150)]
    return Summits(points, frames, heights, is_settled & np.isfinite(heights))
