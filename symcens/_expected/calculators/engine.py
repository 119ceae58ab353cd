"""The choice of the interpreter that suits a schedule."""

from __future__ import annotations

from symcens._expected.calculators.at_failure import EndsAtFailure
from symcens._expected.calculators.by_the_clock import ByTheClock
from symcens._expected.calculators.calculator import Calculator
from symcens._expected.calculators.cohorts import BinomialCohort, Cohort, FixedCohort
from symcens._expected.calculators.phased import Phased
from symcens._expected.calculators.random_size import RandomCohort
from symcens._expected.routes.route_choice import ROUTES
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.fields import as_count, as_real
from symcens._model.plans.description.removal_schemes import ByRule, EachSpare, Listed
from symcens._model.plans.description.schedule import RandomUnits, Schedule, unknown_part
from symcens._numerics.arithmetic.number_types import Arithmetic
from symcens._numerics.base.errors import SymcensError, unknown


def _cohort(axis: Axis, ar: Arithmetic, schedule: Schedule, route: str | None) -> Cohort:
    match schedule.units, schedule.scheme, schedule.group:
        case int(n), None, int(group):
            return FixedCohort(axis, ar, route, n, None, group)
        case int(n), Listed(), int(group):
            return FixedCohort(axis, ar, route, n, schedule.removals(), group)
        case int(n), EachSpare(m, p), 1:
            return BinomialCohort(axis, ar, route, n, as_count(m), as_real(p))
        case RandomUnits(most, least, p), ByRule(m, rule), 1 if least == m:
            return RandomCohort(axis, ar, route, as_count(most), as_count(m), as_real(p), rule)
    raise unknown_part("The numeric engine", schedule.describe_start())


def calculator(axis: Axis, ar: Arithmetic, schedule: Schedule, route: str | None = None) -> Calculator:
    """The object that gives a schedule's quantities as estimates."""
    if route is not None and route not in ROUTES:
        raise unknown("route", route, ROUTES)
    if schedule.times and route not in (None, "weights"):
        raise SymcensError("A plan with a time limit has the weights route only.")
    schedule = schedule.without_idle_chance()
    if schedule.follows_the_clock:
        return ByTheClock(axis, ar, schedule)
    schedule.switch("The numeric engine")
    cohort = _cohort(axis, ar, schedule, route)
    if schedule.times:
        return Phased(schedule, cohort)
    return EndsAtFailure(schedule, cohort, as_count(schedule.phases[0].over_at))
