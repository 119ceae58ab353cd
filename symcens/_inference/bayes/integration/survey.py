"""The lie of a function over all the parameters: its peaks, and the directions in which it has no integral.

Quadrature sees only where the mass seems to be. Yet an integral may diverge along a ridge that lies far below the
peak. So each coordinate is held at distances out to the end of what can be computed, and the others are climbed.
The height and the width of what is climbed give that coordinate's marginal, whose fall decides.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.solvers.batched_maxima import Height, Summits, climb_all, heights_at, highest, holding, joined

# Distances in a logarithmic coordinate, and those in any other as multiples of its spread.
_IN_LOGS = np.array([1.5, 3, 6, 9, 12, 18, 24, 48, 96, 192, 384, 600, 1e4, 1e6, 1e9])
_IN_SPREADS = np.array([3, 6, 12, 24, 48, 100, 300, 1e3, 1e4, 1e6, 1e9, 1e12])
_STEPS = 2.0 ** np.arange(-2, 30)
_MOST_PEAKS = 8
# A peak whose mass is this far below the greatest, in logarithms, does not matter.
_NEGLIGIBLE = 30
# A climb that rises this far above every peak, and finds no top, is on its way to infinity.
_SOARING = 1e4


class Terrain(NamedTuple):
    """A height, a bound on its rounding at rows of points, and which coordinates are logarithms."""

    height: Height
    rounding: Callable[[Array], Array]
    is_log: Array


class Escape(NamedTuple):
    """A point far along a way on which the integral diverges, as a `column` goes to one `side`.

    On a `level` way the function neither rises nor falls by much.
    """

    point: Array
    column: int
    side: int
    is_level: bool = False


class Survey(NamedTuple):
    """The peaks that matter, greatest first; the escapes; and the points that were visited, one to a row.

    `ridges` are the farthest of those that still have weight, one for each ray that has any.
    """

    peaks: Summits
    escapes: list[Escape]
    visited: Array
    ridges: Array


class _Probes(NamedTuple):
    """Climbs with a `column` held at a signed `offset` from the centre. Those of one ray follow each other outwards."""

    climbs: Summits
    columns: Array
    offsets: Array

    def rays(self) -> Iterator[Array]:
        for column, side in itertools.product(np.unique(self.columns), (-1, 1)):
            yield np.flatnonzero((self.columns == column) & (side * self.offsets > 0))


def _distances(spread: float, is_log: bool) -> Array:
    near = 3 * spread * 3.0 ** np.arange(30)
    return np.concatenate([near[near < 1.2], _IN_LOGS]) if is_log else spread * _IN_SPREADS


def _followed(height: Height, probes: _Probes, top: float) -> Summits | None:
    """The climbs, with those begun again that do better from where their inner neighbours point. None if none does."""
    climbs, late = probes.climbs, np.concatenate([ray[2:] for ray in probes.rays()])
    late = late[climbs.is_settled[late - 1]]
    last, move = climbs.points[late - 1], climbs.points[late - 1] - climbs.points[late - 2]
    # A ridge may run straight in the distance, or in its logarithm.
    distances = abs(probes.offsets)[late - np.arange(3)[::-1, None]]
    onward = [last + move * np.divide(*np.diff(each, axis=0)[::-1])[:, None] for each in (distances, np.log(distances))]
    candidates, columns = np.stack([last, *onward], axis=1), probes.columns[late]
    candidates[np.arange(len(late)), :, columns] = climbs.points[late, columns, None]
    best, heights = highest(height, candidates)
    is_better = heights > climbs.heights[late] + 1 + 1e-3 * abs(heights - top)
    # While a ray is not falling fast, it is worth more rounds to see further along it.
    is_level = climbs.log_masses[late - 1] > climbs.log_masses[late - 2] - 3
    goes_on = is_level & ~is_better & ~climbs.is_settled[late] & np.isfinite(climbs.heights[late])
    if not (is_due := is_better | goes_on).any():
        return None
    starts = np.where(is_better[:, None], candidates[np.arange(len(late)), best], climbs.points[late])
    again = climb_all(height, starts[is_due], climbs.frames[(late - is_better)[is_due]], top, 12)
    places = np.arange(len(climbs.heights))
    places[late[is_due]] = len(places) + np.arange(len(again.heights))
    return joined([climbs, again]).only(places)


def _probes(terrain: Terrain, centre: Summits) -> _Probes:
    parts, top = [], float(centre.heights[0])
    for column, is_log in enumerate(terrain.is_log):
        offsets = np.outer((-1, 1), _distances(float(np.linalg.norm(centre.frames[0, column])), is_log)).ravel()
        points, frames = (np.repeat(part, len(offsets), axis=0) for part in centre[:2])
        moved, frames = holding(points, frames, column, points[:, column] + offsets)
        points[:, column] = moved[:, column]
        parts.append((np.stack([points, moved], axis=1), frames, np.full(len(offsets), column), offsets))
    candidates, frames, columns, offsets = map(np.concatenate, zip(*parts, strict=True))
    starts = candidates[np.arange(len(offsets)), highest(terrain.height, candidates)[0]]
    probes = _Probes(climb_all(terrain.height, starts, frames, top, 20), columns, offsets)
    for _ in range(6 if frames.size else 0):
        if (climbs := _followed(terrain.height, probes, top)) is None:
            break
        probes = probes._replace(climbs=climbs)
    return probes


def _log_masses(height: Height, climbs: Summits) -> Array:
    """About the logarithms of the integrals over the free directions: the product of those along each of them.

    Unlike Laplace's approximation, this is also right for a peak that leans against a wall.
    """
    if not climbs.frames.size or not len(climbs.heights):
        return climbs.heights
    steps = np.einsum("nij,s->njsi", climbs.frames, np.concatenate([_STEPS, -_STEPS]))
    changes = np.minimum(heights_at(height, climbs.points[:, None, None] + steps) - climbs.heights[:, None, None], 1)
    # Each side ends where it first falls far: what lies beyond belongs to another hill.
    changes = changes.reshape(*changes.shape[:2], 2, -1)
    shares = np.exp(changes) * np.logical_and.accumulate(changes > -15, axis=-1)
    return climbs.log_masses + np.log((shares @ _STEPS).sum(axis=-1) + 2 * _STEPS[0]).sum(axis=-1)


def _falls_too_slowly(distances: Array, masses: Array, is_log: bool) -> bool:
    """Whether a marginal has no integral, to judge by its last three points. The allowances are for its own error."""
    if len(distances) < 3:
        return False
    falls, spans = -np.diff(masses[-3:]), np.diff(np.log(distances[-3:]))
    # It must fall faster than one over the distance.
    if falls.sum() > 1.02 * spans.sum() or (falls > spans + 1).any():
        return bool(is_log and falls[1] < 0.02 and falls[0] < 1 and distances[-1] > 20)
    # In a logarithm, a fall that gathers pace is a small power of the parameter, and will be fast enough in the end.
    return bool(not is_log or falls.sum() < 0.3 or falls[1] / spans[1] < 1.3 * falls[0] / spans[0] + 0.1)


def _escape(probes: _Probes, ray: Array, masses: Array, is_trusted: Array, is_log: bool) -> Escape | None:
    """A far point of the ray, unless the marginal is falling there fast enough to have an integral."""
    distances, masses = abs(probes.offsets[ray]), masses[ray]
    known = np.flatnonzero(is_trusted[ray])
    # Near by, a height of minus infinity is the end of the support. Far out it is an overflow.
    ends = np.flatnonzero((probes.climbs.heights[ray] == -np.inf) & ((distances < 100) | (not is_log)))
    # Where rounding has hidden a long ridge, the points beyond lie off it and prove nothing.
    breaks = 1 + np.flatnonzero((np.diff(known) > 1) & (distances[known[:-1]] > (20 if is_log else 1e3 * distances[0])))
    for own in (known[:stop] for stop in (*breaks[:1], None)):
        if _falls_too_slowly(distances[own], masses[own], is_log) and not (ends > own[-1]).any():
            column, side = int(probes.columns[ray[0]]), int(np.sign(probes.offsets[ray[0]]))
            return Escape(probes.climbs.points[ray[own[-1]]], column, side, bool(masses[own[-1]] < masses[own[-3]] + 3))
    return None


def escape_at(point: Array, centre: Summits, is_log: Array) -> Escape:
    """A far point as an escape, along the coordinate in which it is farthest from the centre."""
    way = (point - centre.points[0]) / np.where(is_log, 1, np.linalg.norm(centre.frames[0], axis=1))
    column = int(abs(way).argmax())
    return Escape(point, column, int(np.sign(way[column])))


def _distinct(peaks: Summits) -> Summits:
    peaks, kept = peaks.only(np.argsort(-peaks.heights, kind="stable")), list[int]()
    masses = peaks.log_masses
    for place in np.flatnonzero(masses > masses.max(initial=-np.inf) - _NEGLIGIBLE).tolist():
        steps = (np.linalg.lstsq(peaks.frames[k], peaks.points[place] - peaks.points[k])[0] for k in kept)
        if all(np.linalg.norm(step) > 2.5 for step in steps):
            kept.append(place)
    return peaks.only(np.array(kept[:_MOST_PEAKS], dtype=int))


def sure_heights(terrain: Terrain, points: Array, heights: Array) -> tuple[Array, Array]:
    """The least that the heights at these points can be, and their rounding."""
    rounding = np.nan_to_num(terrain.rounding(points), nan=np.inf, posinf=np.inf)
    rounding += 1e-12 * abs(np.nan_to_num(heights, posinf=0))
    return np.where(rounding < np.inf, heights - rounding, -np.inf), rounding


def _climbed(terrain: Terrain, points: Array, frames: Array, top: float) -> tuple[Summits, Summits]:
    """The climbs that reach a peak, and the others, with the heights that they surely have."""
    climbs = climb_all(terrain.height, points, frames, top, 25)
    climbs = climb_all(
        terrain.height, climbs.points, climbs.frames, float(np.max(climbs.heights[climbs.is_settled], initial=top)), 35
    )
    least, rounding = sure_heights(terrain, climbs.points, climbs.heights)
    is_near = (abs(climbs.points) < np.where(terrain.is_log, 580, 1e100)).all(axis=1)
    # A spike that only the spacing of doubles has blunted is no peak.
    is_wide = (np.linalg.norm(climbs.frames, axis=2) > 1e-11 * abs(climbs.points)).all(axis=1)
    is_peak = climbs.is_settled & is_near & is_wide & (rounding < 0.01) & (climbs.heights < 1e14)
    return climbs.only(is_peak), climbs._replace(heights=least).only(~is_peak)


def survey(terrain: Terrain, points: Array, frames: Array, ordinary: float = -np.inf) -> Survey:
    """Look over the function from these starts, of which one must have a height. NumPy's warnings must be off.

    A climb is not soaring while it is no higher than an `ordinary` height, however deep it began.
    """
    heights = heights_at(terrain.height, points)
    start = Summits(points, frames, heights, heights < np.inf).only(np.argsort(-heights)[:1])
    if start.heights[0] == np.inf:
        return Survey(start.only(slice(0)), [Escape(start.points[0], 0, 0)], points, points[:0])
    peaks, strays = _climbed(terrain, points, frames, float(start.heights[0]))
    centre = _distinct(peaks).only(slice(1)) if len(peaks.heights) else start
    probes, top = _probes(terrain, centre), float(centre.heights[0])
    least, rounding = sure_heights(terrain, probes.climbs.points, probes.climbs.heights)
    is_trusted = probes.climbs.is_settled & (rounding < 0.02 + 1e-3 * abs(probes.climbs.heights - top))
    # A deep climb stops short of its top by a share of its depth. That must not hide the slow fall of a vague prior.
    is_blurred = 2e-5 * (top - least) > 0.5 + 1e-3 * abs(probes.offsets)
    is_trusted &= ~(is_blurred & terrain.is_log[probes.columns])
    masses, is_high = probes.climbs.log_masses.copy(), is_trusted & (least > top - 1e5)
    masses[is_high] = _log_masses(terrain.height, probes.climbs.only(is_high))
    escapes = [
        _escape(probes, ray, masses, is_trusted, terrain.is_log[probes.columns[ray[0]]]) for ray in probes.rays()
    ]
    # Where a ray rises again there may be another peak.
    rising = np.concatenate([ray[np.diff(least[ray], prepend=top) > 0] for ray in probes.rays()])
    rising = rising[(least[rising] > top - 3 * _NEGLIGIBLE) & (least[rising] < np.inf)]
    if len(rising) and not any(escape and not escape.is_level for escape in escapes):
        more = _climbed(terrain, probes.climbs.points[rising], np.repeat(centre.frames, len(rising), axis=0), top)
        peaks, strays = joined([peaks, more[0]]), joined([strays, more[1]])
    far, bar = (
        np.vstack([strays.points, probes.climbs.points]),
        max(ordinary, peaks.heights.max(initial=top)) + _SOARING,
    )
    escapes += [escape_at(point, centre, terrain.is_log) for point in far[np.append(strays.heights, least) > bar]]
    visited = np.vstack([centre.points, peaks.points, probes.climbs.points[probes.climbs.heights > -np.inf]])
    has_weight = is_trusted & (least > top - _NEGLIGIBLE)
    ridges = probes.climbs.points[np.concatenate([ray[has_weight[ray]][-1:] for ray in probes.rays()])]
    return Survey(_distinct(peaks), [escape for escape in escapes if escape], visited, ridges)


def with_ridges(height: Height, peaks: Summits, ridges: Array) -> Summits:
    """The peaks, and far points of the ridges as climbs that have not settled.

    A ridge may fork, and a climb from a peak then finds only one of its branches.
    """
    frames = np.repeat(peaks.frames[:1], len(ridges), axis=0)
    return joined([peaks, Summits(ridges, frames, heights_at(height, ridges), np.zeros(len(ridges), dtype=bool))])
