"""Tests drawn on the cumulative-hazard axis, where every family is standard exponential.

The gap before failure j is an exponential with the rate gamma_j. Since it has no memory, the draws may begin afresh
at any clock time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symcens._inference.simulation.drawn_schemes import Starts, draw_starts, within_limit
from symcens._model.plans.description.fields import as_count
from symcens._model.plans.description.schedule import Phase, Schedule
from symcens._numerics.arithmetic.number_types import Array

AT_A_FAILURE = -1


class Draws(NamedTuple):
    """One test to a row. All counts are of units.

    z          the timed failures, and NaN after a test's last
    removals   the withdrawals at each of them; None if the schedule has clock times and no such withdrawals
    withdrawn  the withdrawals at each clock time, without the survivors of the test's end
    counted    the failures that are only counted, at each clock time
    ended_at   the clock time that ended the test, by its number from 0, or AT_A_FAILURE
    """

    z: Array
    removals: Array | None
    units: Array
    withdrawn: Array
    counted: Array
    ended_at: Array


def _at_risk(on_test: Array, removed: Array) -> Array:
    """The numbers on test before each of the next failures. They reach zero when no unit is left."""
    return on_test[:, None] - (np.cumsum(removed + 1, axis=1) - removed - 1)


def _until_failure(schedule: Schedule, starts: Starts, size: int, rng: np.random.Generator) -> Draws:
    r, group = as_count(schedule.phases[0].over_at), schedule.group_size
    within_limit(size, r)
    at_risk = _at_risk(starts.units, starts.removed(r)) * group
    z = rng.standard_exponential((size, r))
    z /= at_risk
    np.cumsum(z, axis=1, out=z)
    removals, nothing = -np.diff(at_risk, axis=1, append=0) - 1, np.zeros((size, 0), dtype=np.int64)
    units = np.broadcast_to(at_risk[:, 0], size)
    return Draws(z, np.broadcast_to(removals, z.shape), units, nothing, nothing, np.full(size, AT_A_FAILURE))


def _stretches(phases: Sequence[Phase]) -> list[range]:
    """The runs of phases between which nothing changes but the failure that the test waits for."""
    breaks = [
        k
        for k, (before, after) in enumerate(zip(phases, phases[1:], strict=False), 1)
        if before.withdraws_at_end or before.is_counted or after.is_counted or before.withdraws != after.withdraws
    ]
    return [range(*ends) for ends in zip([0, *breaks], [*breaks, len(phases)], strict=True)]


class _Tests:
    """Tests with clock times, while they run. `on_test` counts groups, and is 0 once a test is over."""

    def __init__(self, schedule: Schedule, hazards: Sequence[float], starts: Starts, size: int) -> None:
        self.phases, self.group, self.starts, self.size = schedule.phases, schedule.group_size, starts, size
        # H at the start of each phase and at the end of the last, and r in each phase and after the last.
        self.edges = np.array([0, *hazards, math.inf][: len(self.phases) + 1])
        self.over_at = np.array([*(math.inf if p.over_at is None else p.over_at for p in self.phases), 0], dtype=float)
        self.on_test, self.seen = np.broadcast_to(starts.units, size).copy(), np.zeros(size, dtype=np.int64)
        self.is_running, self.ended_at = np.ones(size, dtype=bool), np.full(size, AT_A_FAILURE)
        within_limit(size, len(hazards))
        self.withdrawn, self.counted = (np.zeros((size, len(hazards)), dtype=np.int64) for _ in range(2))
        self.z: list[Array] = []
        self.removals: list[Array] = []

    def run(self, stretch: range, rng: np.random.Generator) -> None:
        """Draw the failures of some phases, and the withdrawals at their end."""
        last = stretch[-1]
        if self.phases[last].is_counted:
            self.counted[:, last] = rng.binomial(self.on_test, self._chance_of_failing(stretch.start, last + 1))
            self.on_test -= self.counted[:, last]
            self._end_at_clock(last, self.seen)
        else:
            self._time_failures(stretch, rng)
        if self.phases[last].withdraws_at_end:
            leaving = np.minimum(self.on_test, as_count(self.phases[last].removal))
            leaving += rng.binomial(self.on_test - leaving, float(self.phases[last].share))
            self.on_test, self.withdrawn[:, last] = self.on_test - leaving, leaving * self.group

    def _chance_of_failing(self, start: int, end: int) -> float:
        low, high = self.edges[start], self.edges[end]
        return -math.expm1((low - high) * self.group) if low < high else 0.0

    def _end_at_clock(self, number: int, seen: Array) -> None:
        """End the tests that have seen enough by the end of a phase: at a failure, or at that clock time."""
        self.is_running &= seen < self.over_at[number]
        ends = self.is_running & (seen >= self.over_at[number + 1])
        self.ended_at[ends], self.is_running = number, self.is_running & ~ends

    def _next_failures(self, stretch: range, rng: np.random.Generator) -> tuple[Array, Array]:
        """The failures of a stretch, NaN where they are not seen, and the removals. Only enough are drawn."""
        first, last = stretch.start, stretch[-1]
        ends, limits = self.edges[first + 1 : last + 2], np.append(self.over_at[first : last + 1], 0)
        units, fewest_seen = int(self.on_test.max()), int(self.seen.min())
        is_open = self.phases[last].end is None
        expected = units * self._chance_of_failing(first, last if is_open else last + 1)
        most = int(max(1, min(units, limits[0] - fewest_seen)))
        least = int(limits[-2]) - fewest_seen if is_open else 0
        width, gaps = min(most, max(least, int(expected + 4 * expected**0.5) + 2)), np.zeros((self.size, 0))
        while True:
            within_limit(self.size, width + sum(z.shape[1] for z in self.z))
            gaps = np.hstack([gaps, rng.standard_exponential((self.size, width - gaps.shape[1]))])
            removed = self.starts.removed(width) if first == 0 else np.zeros((1, width), dtype=np.int64)
            at_risk = _at_risk(self.on_test[:1] if first == 0 else self.on_test, removed)
            z = self.edges[first] + np.cumsum(gaps / np.where(at_risk > 0, at_risk * float(self.group), np.nan), axis=1)
            waits_for = limits[np.searchsorted(ends, z[:, -1])]
            if width == most or not np.any(self.seen + width < waits_for):
                break
            width = min(most, width + 2 + int(expected**0.5))
        number = self.seen[:, None] + np.arange(width) if first else np.arange(width)
        for end, limit in zip([-math.inf, *ends], limits, strict=True):
            z[(z > end) & (number >= limit)] = np.nan
        return z, removed

    def _time_failures(self, stretch: range, rng: np.random.Generator) -> None:
        z, removed = self._next_failures(stretch, rng)
        is_seen = ~np.isnan(z)
        for number in stretch:
            self._end_at_clock(number, self.seen + (z <= self.edges[number + 1]).sum(axis=1))
        count = is_seen.sum(axis=1)
        self.seen, self.on_test = self.seen + count, self.on_test - count
        if removed.any():
            self.on_test -= np.where(is_seen, removed, 0).sum(axis=1)
        self.z.append(z)
        self.removals.append(removed)
        self.on_test[~self.is_running] = 0


def _joined(tests: _Tests, units: Array, has_removals: bool) -> tuple[Array, Array | None]:
    """The stretches' failures side by side without gaps, and the units that are withdrawn at each."""
    z = np.hstack([np.zeros((tests.size, 0)), *tests.z])
    order = np.argsort(z, axis=1, kind="stable")[:, : tests.seen.max()] if len(tests.z) > 1 else None
    if order is not None:
        z = np.take_along_axis(z, order, axis=1)
    if not has_removals:
        return z, None
    groups = np.hstack([np.broadcast_to(part, each.shape) for part, each in zip(tests.removals, tests.z, strict=True)])
    if order is not None:
        groups = np.take_along_axis(groups, order, axis=1)
    removals = np.where(np.isnan(z), 0, (groups + 1) * tests.group - 1)
    # A failure that ends the test takes all the survivors with it.
    rows = np.flatnonzero(tests.ended_at == AT_A_FAILURE)
    removals[rows, tests.seen[rows] - 1] += (units - tests.seen - removals.sum(axis=1))[rows]
    return z, removals


def draw(schedule: Schedule, hazards: Sequence[float], size: int, rng: np.random.Generator) -> Draws:
    """Draw `size` tests. `hazards` is H at each clock time."""
    starts = draw_starts(schedule, size, rng)
    if not schedule.times:
        return _until_failure(schedule, starts, size, rng)
    tests = _Tests(schedule, hazards, starts, size)
    for stretch in _stretches(schedule.phases):
        tests.run(stretch, rng)
    units = np.broadcast_to(starts.units * schedule.group_size, size)
    z, removals = _joined(tests, units, schedule.scheme is not None or schedule.group != 1)
    return Draws(z, removals, units, tests.withdrawn, tests.counted, tests.ended_at)
