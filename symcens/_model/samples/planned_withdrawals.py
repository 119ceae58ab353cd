"""Who was withdrawn, and when, in a test that followed a plan and saw certain failures."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from symcens._model.plans.description.fields import as_count
from symcens._model.plans.description.plan import Plan
from symcens._model.plans.description.removal_schemes import EachSpare
from symcens._model.plans.description.schedule import RandomUnits, Schedule
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError


class Withdrawals(NamedTuple):
    """The units withdrawn at each failure, and those withdrawn at clock times."""

    at_failures: Array
    clock_times: list[float]
    at_clock_times: list[int]


def _start(plan: Plan, given: Array | None) -> tuple[int, list[int]]:
    """The units or groups on test, and the removals that the plan intends, without the last."""
    schedule = plan.schedule.without_idle_chance()
    if any(phase.is_counted or phase.share != 0 for phase in schedule.phases):
        raise SymcensError(
            f"Failure times alone do not say what {plan} counted or withdrew by chance. "
            "Give the numbers of units to Sample.intervals or Sample.censored."
        )
    if not isinstance(schedule.units, RandomUnits) and not isinstance(schedule.scheme, EachSpare):
        return schedule.n, [] if schedule.scheme is None else list(schedule.removals() or ())[:-1]
    if given is None:
        raise SymcensError(f"Under {plan} the withdrawals are random. Give those that were made, with removals=.")
    groups = ((given + 1) // schedule.group_size - 1).tolist()
    if isinstance(schedule.scheme, EachSpare):
        m = as_count(schedule.scheme.m)
        if sum(groups[: m - 1]) > schedule.n - m:
            raise SymcensError(f"{plan} can withdraw at most {schedule.n - m} units before its last failure.")
        return schedule.n, groups[: m - 1]
    n = len(groups) + sum(groups)
    if isinstance(schedule.units, RandomUnits) and not as_count(schedule.units.least) <= n <= as_count(
        schedule.units.most
    ):
        raise SymcensError(f"{plan} cannot put {n} units on test.")
    return n, list(schedule.removals(n) or ())[:-1]


def _follow(schedule: Schedule, times: Array, on_test: int, scheme: list[int]) -> tuple[Withdrawals, int, str | None]:
    """The withdrawals in groups, the failures that the test can have seen, and why it lacks one, if it does."""
    found = Withdrawals(np.zeros(len(times), np.int64), [], [])
    seen, end = 0, 0.0
    for phase in schedule.phases:
        over_at = math.inf if phase.over_at is None else as_count(phase.over_at)
        if seen >= over_at:
            break
        end = math.inf if phase.end is None else float(phase.end)
        while seen < min(len(times), over_at) and times[seen] <= end and on_test:
            removed = min(scheme[seen], on_test - 1) if phase.withdraws and seen < len(scheme) else 0
            found.at_failures[seen] = removed
            on_test -= 1 + removed
            seen += 1
        if seen >= over_at:
            found.at_failures[seen - 1] += on_test
            return found, seen, None
        if end == math.inf:
            return found, seen, f"it goes on until failure {over_at}" if on_test else None
        found.clock_times.append(end)
        found.at_clock_times.append(min(as_count(phase.removal), on_test))
        on_test -= found.at_clock_times[-1]
    found.clock_times.append(end)
    found.at_clock_times.append(on_test)
    return found, seen, None


def withdrawals(plan: Plan, times: Array, given: Array | None) -> Withdrawals:
    """The withdrawals in units, for ascending failure times. `given` are the removals that the user states."""
    group = plan.schedule.group_size
    found, seen, lack = _follow(plan.schedule, times, *_start(plan, given))
    if seen < len(times):
        raise SymcensError(
            f"{plan} cannot give these times: the test is over after {seen} of them, before the failure at "
            f"{times[seen]:g}. To censor complete data by a plan, use apply_plan."
        )
    if lack:
        raise SymcensError(f"{plan} cannot give these times: {lack}, and there are only {len(times)}.")
    at_failures = (found.at_failures + 1) * group - 1
    # The removals of a first-failure test are usually stated in groups.
    if given is not None and not (np.array_equal(given, at_failures) or np.array_equal(given, found.at_failures)):
        place = int(np.argmax(given != at_failures))
        raise SymcensError(
            f"At failure {place + 1}, {plan} withdraws {at_failures[place]} units, not {given[place]}. "
            "Leave out removals=, or give the plan that was followed."
        )
    return Withdrawals(at_failures, found.clock_times, [count * group for count in found.at_clock_times])
