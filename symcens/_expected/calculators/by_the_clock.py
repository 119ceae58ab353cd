"""Quantities of a test that only the clock steers: withdrawals, counts and the end all come at fixed times."""

from __future__ import annotations

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import gmpy2

from symcens._expected.calculators.at_failure import EndsAtFailure
from symcens._expected.calculators.calculator import Calculator, never_sure, with_constants
from symcens._expected.calculators.cohorts import FixedCohort
from symcens._expected.calculators.parts.clock import OUT_OF_REACH, Clock, Span
from symcens._expected.calculators.parts.ending import Ending
from symcens._expected.calculators.withdrawals import effective_units
from symcens._expected.laws.failure_laws import TypeIILaw
from symcens._expected.routes.integrands import Scores
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.schedule import Schedule, unknown_part
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, multiple
from symcens._numerics.base.errors import Doubt
from symcens._numerics.functions.stable_functions import Expr

# From a clock time to the derivative of H there in each parameter.
Gradient: TypeAlias = Callable[[Fraction | None], dict[Expr, Estimate]]


class ByTheClock(Calculator):
    """A phase yields what one unit would, times its effective units: the mean number on test at its start, over S."""

    def __init__(self, axis: Axis, ar: Arithmetic, schedule: Schedule) -> None:
        super().__init__(axis, ar, schedule)
        if schedule.group != 1:
            raise unknown_part("The numeric engine", "groups in a test that only the clock steers")
        self.clock = Clock(axis, ar, schedule)

    @functools.cached_property
    def _phases(self) -> list[tuple[Span, Estimate]]:
        """Each span in which a unit can fail, with its effective units."""
        return list(zip(self.clock.spans, effective_units(self.clock, self.schedule), strict=True))

    def _failing_in(self, span: Span) -> Estimate:
        """The chance that a unit fails in a span."""
        before = Estimate() if span.start is None else self.clock.failed_by(span.start)
        return (self.constant(1) if span.end is None else self.clock.failed_by(span.end)) - before

    def failures(self) -> Estimate:
        if not any(phase.withdraws_at_end for phase in self.schedule.phases) and self.clock.spans:
            return self._failing_in(Span(0, None, self.clock.spans[-1].end)) * self.schedule.n
        return sum((units * self._failing_in(span) for span, units in self._phases), Estimate())

    def information(self, scores: Scores) -> list[Estimate]:
        totals = [Estimate()] * len(scores.pairs)
        gradient = functools.cache(functools.partial(self._gradient, scores.parameters(self.axis)))
        for span, units in self._phases:
            if self.schedule.phases[span.number].is_counted:
                rows = self._counted(span, scores, gradient)
            else:
                rows = self._timed(span, scores)
            totals = [total + units * row for total, row in zip(totals, rows, strict=True)]
        return totals

    def _timed(self, span: Span, scores: Scores) -> list[Estimate]:
        """One unit's information from the time of its failure, if that falls in the span."""
        if span.start is None and span.end is None:
            return FixedCohort(self.axis, self.ar, None, 1, None).means(1, True, scores)

        def integrate(rows: Scores) -> list[Estimate]:
            return self.clock.integrals(TypeIILaw(1, 1), rows, span) or [Estimate()] * len(rows.pairs)

        return with_constants(self.axis, self.ar, scores, lambda: self._failing_in(span), integrate)

    def _gradient(self, wrt: tuple[Expr, ...], time: Fraction | None) -> dict[Expr, Estimate]:
        """The derivatives of H at a clock time. They are zero outside the support."""
        if time is None:
            return dict.fromkeys(wrt, Estimate())
        with self.clock.wide.active():
            values, errors = self.axis.tails.log_sf_gradient(self.clock.wide, time, wrt)
        if not self.clock.wide.finite(values).all():
            raise Doubt("the survival function has no derivative at an inspection")
        return {p: Estimate.near(-value, error) for p, value, error in zip(wrt, values, errors, strict=True)}

    def _counted(self, span: Span, scores: Scores, gradient: Gradient) -> list[Estimate]:
        """One unit's information from whether it fails in the span.

        With q = 1 - exp(-G) for the rise G of H, S(start) q' q'^T / (q (1 - q)) is S(start) G' G'^T / (exp(G) - 1).
        """
        nothing = [Estimate()] * len(scores.pairs)
        if span.end is None:
            return nothing
        low, high = self.clock.bounds(span)
        try:
            with multiple(self.ar.bits + 64).active():
                weight = gmpy2.exp(-high) / -gmpy2.expm1(low - high)
                if not 0 < weight < gmpy2.inf():
                    raise Doubt("an inspection is too far in a tail, or too close to the one before")
                blur = 4 * self.clock.wide.goal * high * (1 + 1 / (high - low))
                start, end = gradient(span.start), gradient(span.end)
                rises = {p: end[p] - start[p] for p in end}
                return [rises[a] * rises[b] * Estimate.near(weight, weight * blur) for a, b in scores.pairs]
        except Doubt:
            # Hardly a unit lives to this inspection, of those that lived to the first.
            if high > self.clock.bounds(self.clock.spans[0])[1] + self.ar.depth + OUT_OF_REACH:
                return nothing
            raise

    def until_failure(self, i: int) -> Calculator:
        spans, phases = self.clock.spans, self.schedule.phases
        is_complete = bool(spans) and spans[-1].end is None and i <= self.schedule.n
        if not is_complete or any(p.is_counted or p.withdraws_at_end for p in phases[: spans[-1].number + 1]):
            raise never_sure(i)
        cohort = FixedCohort(self.axis, self.ar, None, self.schedule.n, None)
        return EndsAtFailure(self.schedule, cohort, i)

    def ending(self) -> Ending:
        return Ending(self.clock, [], {self.clock.times[-1]: self.constant(1)})

    def whole_moment(self, order: int) -> Estimate:
        return Estimate(self.clock.times[-1] ** order)

    def variance(self) -> Estimate:
        return Estimate()

    def divergent(self, order: int) -> Estimate | None:
        return None
