"""The quantities of a fixed scheme, with or without time limits, as balls."""

from __future__ import annotations

import functools
from collections.abc import Callable
from fractions import Fraction

import sympy as sp
from flint import acb, arb

from symcens._expected.calculators.cohorts import FixedCohort
from symcens._expected.calculators.engine import calculator
from symcens._expected.calculators.parts.clock import Clock, Span
from symcens._expected.enclosures.ball_integrals import integral
from symcens._expected.enclosures.ball_laws import BallLaw
from symcens._expected.enclosures.tail_bounds import at_time, hazard_at, survival
from symcens._expected.existence.exact_zeros import is_zero
from symcens._expected.kernels.kernel import Kernel, S, function_kernel
from symcens._expected.kernels.pair_kernels import pair_kernel
from symcens._expected.kernels.sympy_process import attempt
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.closed_routes import parameter_balls
from symcens._model.families.numeric.function_of_time import function_of_time
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.antiderivative import value_at_end
from symcens._model.plans.description.fields import as_count
from symcens._model.plans.description.removal_schemes import Listed
from symcens._model.plans.description.schedule import Schedule
from symcens._model.plans.quantity_table import Order
from symcens._numerics.arithmetic.number_types import DOUBLES
from symcens._numerics.base import limits
from symcens._numerics.evaluation.ball_evaluation import Enclosed, ball_of, enclosed, no_bound, real_part
from symcens._numerics.functions.stable_functions import Expr, standard

_LATER_RATE = sp.Symbol("#r", positive=True)


def _has_mass_one(axis: Axis) -> bool:
    """Whether exact algebra shows that S runs from 1 to 0. The catalogue's families do, as does a quantile function."""
    model = axis.model
    if model.declaration.trusted or model.kind == "quantile":
        return True
    S = axis.exactly(survival(axis))
    for end, side, wanted in ((model.low, "+", 1), (model.high, "-", 0)):
        value = value_at_end(S, model.x, axis.exactly(end))
        if value is None and not S.has(sp.Piecewise):
            (value,) = attempt([("limit", standard(S), model.x, axis.exactly(end), side)], limits.EXACT_VALUE_SECONDS)
        if value is None or not is_zero(value - wanted):
            return False
    return True


class Enclosures:
    """One schedule under one distribution, to about so many `bits`. Arb must work at a higher precision meanwhile."""

    def __init__(self, axis: Axis, schedule: Schedule, bits: int) -> None:
        schedule = schedule.without_idle_chance()
        if not isinstance(schedule.units, int) or not isinstance(schedule.scheme, Listed | None):
            raise no_bound("the plan's size or removals are random")
        for phase in schedule.phases:
            if phase.is_counted or phase.withdraws_at_end or (schedule.scheme is not None and not phase.withdraws):
                raise no_bound("the plan counts, withdraws or changes its scheme at a clock time")
        if axis.is_at_limit:
            raise no_bound("the formula is a density only in the limit")
        if not axis.remember("has mass one", lambda: _has_mass_one(axis)):
            raise no_bound("the formula's total mass is not proved to be exactly 1")
        self.axis, self.schedule, self.bits, self.clock = axis, schedule, bits, Clock(axis, DOUBLES, schedule)
        removals = None if schedule.scheme is None else schedule.removals()
        self.cohort = FixedCohort(axis, DOUBLES, None, schedule.n, removals, schedule.group_size)
        # In each phase, the test runs while fewer failures than this are seen. None is for no limit.
        self.over_at = [None if phase.over_at is None else as_count(phase.over_at) for phase in schedule.phases] + [0]
        self.law = functools.cache(self._law)

    def _law(self, r: int | None, is_intensity: bool) -> BallLaw:
        count = r or (len(self.cohort.removals) if self.cohort.removals else 1)
        limits.at_most(count, limits.ENCLOSED_FAILURES, "The number of failures in an enclosure")
        return BallLaw(self.cohort.stages(count), is_intensity, unstopped=r is None)

    def _above(self, law: BallLaw, time: Fraction) -> arb:
        """A law's mass after a time."""
        low, high = self.axis.support
        return arb(0) if time >= high else law.mass_above(arb(0) if time <= low else hazard_at(self.axis, time))

    def _running(self, r: int | None, time: Fraction) -> arb:
        """The chance of fewer than r failures by a time."""
        return arb(r is None) if not r else self._above(self.law(r, False), time)

    def _failures_in(self, span: Span) -> arb:
        r = self.over_at[span.number]
        if r is not None and span.start is None and span.end is None:
            return arb(r)
        law = self.law(r, True)
        after_start = arb(law.failures) if span.start is None else self._above(law, span.start)
        return after_start if span.end is None else after_start - self._above(law, span.end)

    def information(self, kernel: Kernel) -> arb:
        """One entry of the information matrix."""
        if kernel.constant is not None:
            return real_part(enclosed(kernel.constant, parameter_balls(self.axis))) * self.failures()
        laws = ((self.law(self.over_at[span.number], True), span) for span in self.clock.spans)
        return sum((integral(self.axis, law, kernel, span, self.bits) for law, span in laws), arb(0))

    def mean_of(self, g: Expr) -> arb:
        """E g(D): from the failures that end the test, and from the clock times that do."""
        total = arb(0)
        for span in self.clock.spans:
            if (r := self.over_at[span.number]) is not None:
                total += integral(self.axis, self.law(r, False), function_kernel(self.axis.model, g), span, self.bits)
        for time, now, then in zip(self.clock.times, self.over_at, self.over_at[1:], strict=False):
            if now != then and not (chance := self._running(now, time) - self._running(then, time)).is_zero():
                total += chance * at_time(self.axis, g, ball_of(time))
        return total

    def _until(self, i: int | None) -> Enclosures:
        if i is None:
            return self
        calculator(self.axis, DOUBLES, self.schedule).until_failure(i)
        return Enclosures(self.axis, self.schedule.until_failure(i), self.bits)

    def constant(self, value: int) -> arb:
        return arb(value)

    def units(self) -> arb:
        return arb(self.schedule.n * self.schedule.group_size)

    def inspections(self) -> int:
        return 0

    def failures(self) -> arb:
        return sum(map(self._failures_in, self.clock.spans), arb(0))

    def duration(self, order: Order) -> arb:
        return self.mean_of(self.axis.model.x ** sp.S(order)) if order else arb(1)

    def variance(self) -> arb:
        if all(self.over_at[span.number] is None for span in self.clock.spans):
            return arb(0)
        mean = self.duration(1)
        return self.duration(2) - mean * mean

    def failed_by(self, time: arb) -> arb:
        low, high = (arb(end) if isinstance(end, float) else ball_of(end) for end in self.axis.support)
        if time <= low or time >= high:
            return arb(time >= high)
        chance = 1 - at_time(self.axis, survival(self.axis), time)
        chance = chance if time > low else chance.union(0)
        return chance if time < high else chance.union(1)

    def moment(self, i: int, order: Order) -> arb:
        return self._until(i).duration(order)

    def failure_variance(self, i: int) -> arb:
        return self._until(i).variance()

    def expectation(self, i: int | None, g: object) -> arb:
        return self._until(i).mean_of(function_of_time(self.axis.model, g))

    def density(self, i: int | None, x: Fraction) -> arb:
        raise no_bound("a density has no enclosure")

    def cdf(self, i: int | None, x: Fraction) -> arb:
        if i is not None:
            return self._until(i).cdf(None, x)
        return 1 - self._running(self.over_at[sum(time <= x for time in self.clock.times)], x)

    def product_moment(self, i: int, j: int, orders: tuple[Order, Order]) -> arb:
        stages = calculator(self.axis, DOUBLES, self.schedule).until_failure(max(i, j)).fixed_stages()
        g, h = (self.axis.model.x ** sp.S(k) for k in (orders if i < j else orders[::-1]))
        return self._until(i).mean_of(g * h) if i == j else self._of_pair(stages, min(i, j), g, h)

    def _of_pair(self, stages: Stages, i: int, g: Expr, h: Expr) -> arb:
        """The double sum over the stages up to failure i, and over those from there to the last."""
        limits.at_most(stages.m, limits.ENCLOSED_PAIRS, "The number of failures in an enclosure of a product moment")
        axis, (first, last) = self.axis, (function_kernel(self.axis.model, each) for each in (g, h))
        are_closed = first.has_terms(axis) and last.has_terms(axis)
        found = pair_kernel(first, last, S, _LATER_RATE, sp.Dummy()) if are_closed else None
        if found is None:
            raise no_bound("the two failures have no closed kernel")
        earlier, wait = self.law(i, False), BallLaw(stages.after(i), False)
        known = parameter_balls(axis) | {S: acb(earlier.rates[-1]), _LATER_RATE: acb(wait.rates[-1])}
        if not all(enclosed(bound, known).real > 0 for bound in found.bounds):
            raise no_bound("the closed kernel does not hold at these values, so the mean may diverge")

        def at(s: int) -> Callable[[int], arb]:
            K = Enclosed([found.expr], [_LATER_RATE], parameter_balls(axis) | {S: acb(s)})
            return lambda r: real_part(K(acb(r))[0])

        return earlier.mean(lambda: lambda s: wait.mean(lambda: at(s)))

    def covariance(self, i: int, j: int) -> arb:
        return self.product_moment(i, j, (1, 1)) - self.moment(i, 1) * self.moment(j, 1)
