"""A schedule as the list of numbers that generated code takes. templates/plan_data.txt gives the layout."""

from __future__ import annotations

import math
from fractions import Fraction

from symcens._model.plans.description.fields import as_count, as_real
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.removal_schemes import ByRule, EachSpare, Listed, scheme_by_rule
from symcens._model.plans.description.schedule import Phase, RandomUnits, Schedule, unknown_part
from symcens._numerics.base import limits
from symcens._numerics.base.exact_input import Natural, natural

# Generated code refuses more: the logarithms of its binomial coefficients would lose their digits.
_MOST_UNITS = 20_000
_MOST_NUMBERS = 5_000_000


def _phase(phase: Phase) -> list[Natural]:
    end = math.inf if phase.end is None else natural(as_real(phase.end))
    over_at = math.inf if phase.over_at is None else as_count(phase.over_at)
    applies, is_counted = (1 if flag else 0 for flag in (phase.withdraws, phase.is_counted))
    return [end, over_at, applies, as_count(phase.removal), natural(as_real(phase.share)), is_counted]


def _test(schedule: Schedule, chance: Natural, n: int, p: Natural, removals: tuple[int, ...]) -> list[Natural]:
    limits.at_most(n, _MOST_UNITS, "In generated code, n")
    phases = [number for phase in schedule.phases for number in _phase(phase)]
    return [chance, n, schedule.group_size, p, len(removals), *removals, len(schedule.phases), *phases]


def _mixture(schedule: Schedule, units: RandomUnits, scheme: ByRule) -> list[Natural]:
    most, least, p, m = as_count(units.most), as_count(units.least), as_real(units.p), as_count(scheme.m)
    limits.at_most(most, _MOST_UNITS, "In generated code, M")
    limits.at_most((most - least + 1) * (m + 12), _MOST_NUMBERS, "The length of the plan's list")
    weights = {least: Fraction(1)}
    for n in range(least, most):
        weights[n + 1] = weights[n] * (most - n) / (n + 1) * p / (1 - p)
    total = sum(weights.values())
    tests = (_test(schedule, natural(w / total), n, 0, scheme_by_rule(scheme.rule, n, m)) for n, w in weights.items())
    return [number for test in tests for number in test]


def exact_data(plan: Plan) -> list[Natural]:
    """The list, with a fraction wherever no float is exact."""
    schedule = concrete(plan).schedule.without_idle_chance()
    if not schedule.follows_the_clock:
        schedule.switch("Generated code")
    match schedule.units, schedule.scheme:
        case int(n), None:
            return _test(schedule, 1, n, 0, ())
        case int(n), Listed() as scheme:
            return _test(schedule, 1, n, 0, scheme.numbers)
        case int(n), EachSpare(m, p):
            limits.at_most(n - as_count(m), 200, "In generated code, n - m under binomial removals")
            return _test(schedule, 1, n, natural(as_real(p)), (0,) * as_count(m))
        case RandomUnits() as units, ByRule() as scheme:
            return _mixture(schedule, units, scheme)
    raise unknown_part("Generated code", schedule.describe_start())


def plan_data(plan: Plan) -> list[float]:
    """A plan as the list of numbers that the generated functions plan_information, plan_sample and their kin take.

    >>> sc.plan_data(sc.HybridI(20, 12, 1.5))
    [1, 20, 1, 0, 0, 1, 1.5, 12, 1, 0, 0, 0]
    """
    return [float(number) if isinstance(number, Fraction) else number for number in exact_data(plan)]
