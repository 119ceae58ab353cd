"""What a plan would have seen of complete data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symcens._inference.simulation.drawn_schemes import draw_starts
from symcens._inference.simulation.record import Record
from symcens._inference.simulation.sampling import Seed, generator
from symcens._model.plans.cost import Cost, Totals, prices_of, total_cost
from symcens._model.plans.description.fields import as_count
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.schedule import Schedule
from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import Data, sample_of
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import SymcensError


@dataclass(frozen=True, repr=False)
class Outcome(Report):
    """The censored sample, the time at which the test ended, and its realised cost."""

    sample: Sample
    duration: float
    cost: float | None

    def __str__(self) -> str:
        return table(
            ("units", "failures", "duration", "cost"), [(self.sample.n, self.sample.m, self.duration, self.cost)]
        )


class _Rig:
    """Units, or groups, on test, in the order in which they would fail."""

    def __init__(self, lifetimes: Array, rng: np.random.Generator) -> None:
        self.lifetimes, self.rng = np.sort(lifetimes), rng
        self.is_on_test, self.next = np.ones(len(lifetimes), dtype=bool), 0

    @cached_property
    def _queue(self) -> list[int]:
        # Withdrawing in one random order is the same as choosing among the survivors each time.
        return self.rng.permutation(len(self.lifetimes)).tolist()[::-1]

    def fail_by(self, time: float, most: float) -> Array:
        """Take off the next failures up to this time, at most so many, and give their times."""
        end = int(np.searchsorted(self.lifetimes, time, side="right"))
        while self.next < end and not self.is_on_test[self.next]:
            self.next += 1
        end = min(end, self.next + 1) if most == 1 else end
        failing = self.next + np.flatnonzero(self.is_on_test[self.next : end])[: int(min(most, end))]
        self.is_on_test[failing] = False
        return self.lifetimes[failing]

    def withdraw(self, count: int) -> int:
        """Take off this many survivors at random, or all if there are fewer, and say how many."""
        taken = 0
        while taken < count and self._queue:
            unit = self._queue.pop()
            if self.is_on_test[unit]:
                self.is_on_test[unit], taken = False, taken + 1
        return taken


def _run(schedule: Schedule, removals: list[int], rig: _Rig) -> Record:
    """Follow the phases. `removals` are the scheme's, without the last."""
    clock, group = [float(time) for time in schedule.times], schedule.group_size
    times, removed, duration = list[float](), list[int](), 0.0
    withdrawn, counted = np.zeros((2, len(clock)), dtype=np.int64)
    for number, phase in enumerate(schedule.phases):
        over_at = math.inf if phase.over_at is None else as_count(phase.over_at)
        if len(times) >= over_at:
            break
        duration = math.inf if phase.end is None else clock[number]
        while phase.withdraws and len(times) < min(len(removals), over_at) and len(one := rig.fail_by(duration, 1)):
            removed.append(rig.withdraw(removals[len(times)]))
            times += one.tolist()
        failures = rig.fail_by(duration, over_at - len(times)).tolist()
        if phase.is_counted:
            counted[number], failures = len(failures), []
        times, removed = times + failures, removed + [0] * len(failures)
        if len(times) >= over_at:
            duration = times[-1]
            break
        if phase.withdraws_at_end:
            withdrawn[number] = rig.withdraw(as_count(phase.removal))
            withdrawn[number] += rig.withdraw(rig.rng.binomial(rig.is_on_test.sum(), float(phase.share)))
    in_units = (np.array(removed, dtype=np.int64) + 1) * group - 1
    units = len(rig.lifetimes) * group
    if times and duration == times[-1]:
        in_units[-1] += units - len(times) - in_units.sum() - withdrawn.sum() * group - counted.sum()
    return Record(units, duration, np.array(times), in_units, clock, withdrawn * group, counted)


def apply_plan(plan: Plan, data: Data, cost: Cost | None = None, seed: Seed = None) -> Outcome:
    """Run a plan on the first n of some complete lifetimes, in the order given. A group is k neighbours.

    The seed decides which survivors are withdrawn, and a random plan's scheme. The realised cost takes this test's
    own units, failures and duration. The variance and risk terms belong to a plan and not to one test, so a cost that
    has them is refused.

    >>> outcome = sc.apply_plan(sc.HybridI(4, 3, 2.5), [1, 7, 2, 3], sc.Cost(unit=10, time=2))
    >>> outcome.sample.times, outcome.duration, outcome.cost
    (array([1., 2.]), 2.5, 45.0)
    """
    complete, rng, schedule = sample_of(data), generator(seed), concrete(plan).schedule
    prices = None if cost is None else prices_of(cost)
    if complete.n != len(complete.times) or not complete.is_timed:
        raise SymcensError("A plan can be applied only to complete data, and these are censored or truncated.")
    if prices and (prices["variance"] or prices["risk"]):
        raise SymcensError("The variance and risk terms have no realised value. Leave them out of this cost.")
    starts, group = draw_starts(schedule, 1, rng), schedule.group_size
    n = int(starts.units[0]) * group
    if n > complete.n:
        raise SymcensError(f"The plan needs {n} units, but the data have {complete.n}.")
    rig = _Rig(complete.times_as_given[:n].reshape(-1, group).min(axis=1), rng)
    record = _run(schedule, starts.removals[0].tolist(), rig)
    sample = record.sample()
    totals = Totals(1.0, sample.n, sample.m, record.duration, inspection_count=schedule.inspections)
    return Outcome(sample, record.duration, None if prices is None else float(total_cost(prices, totals)))
