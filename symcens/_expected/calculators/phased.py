"""Quantities of a test that both failures and the clock steer: each integral is cut at the clock times."""

from __future__ import annotations

import functools
from fractions import Fraction

from symcens._expected.calculators.adaptive import Survivors
from symcens._expected.calculators.at_failure import EndsAtFailure
from symcens._expected.calculators.calculator import Calculator, never_sure, variance_of, with_constants
from symcens._expected.calculators.cohorts import Cohort, FixedCohort
from symcens._expected.calculators.parts.clock import Clock, Span
from symcens._expected.calculators.parts.ending import Ending, Stretch
from symcens._expected.existence.infinite_moments import divergent
from symcens._expected.laws import binomial
from symcens._expected.laws.failure_laws import Law
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.integrands import Powers, Scores
from symcens._model.plans.description.fields import as_count
from symcens._model.plans.description.schedule import Schedule
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Number


class Phased(Calculator):
    """Between two clock times the test runs while fewer than r failures are seen, where r is None for never.

    The duration is then failure r inside a phase, or a clock time at which r falls to the failures seen, or lower.
    """

    def __init__(self, schedule: Schedule, cohort: Cohort) -> None:
        super().__init__(cohort.axis, cohort.ar, schedule)
        self.clock, self.switch = Clock(self.axis, self.ar, schedule), schedule.switch("The numeric engine")
        self.spans, self.cohort = self.clock.spans, cohort
        if self.spans and self.spans[0].number >= self.switch:
            # The scheme is given up before any unit can fail.
            self.cohort = FixedCohort(self.axis, self.ar, cohort.route, schedule.n, None, schedule.group_size)
            self.switch = len(schedule.phases)
        self.law, self.intensity = functools.cache(self._law), functools.cache(self._intensity)

    def _over_at(self, number: int) -> int | None:
        """r in a phase. It is 0 after the last."""
        if number == len(self.schedule.phases):
            return 0
        r = self.schedule.phases[number].over_at
        return None if r is None else as_count(r)

    def _is_late(self, span: Span) -> bool:
        """Whether the scheme has been given up."""
        return span.number >= self.switch

    @functools.cached_property
    def _switch_time(self) -> Fraction:
        return self.clock.times[self.switch - 1]

    @functools.cached_property
    def _survivors(self) -> Survivors:
        assert isinstance(self.cohort, FixedCohort)
        most = max((self._over_at(span.number) or 0 for span in self.spans if self._is_late(span)), default=0)
        return Survivors(self.cohort, self.ar.number(self.clock.hazard(self._switch_time)), most)

    def _law(self, is_late: bool, r: int) -> Law:
        return (self._survivors if is_late else self.cohort).law(r)

    def _intensity(self, is_late: bool, r: int | None) -> Law:
        return (self._survivors if is_late else self.cohort).intensity(r)

    @functools.cached_property
    def _clockless(self) -> EndsAtFailure | None:
        """The simpler test, if every failure falls in one phase and that has a last failure."""
        if len(self.spans) != 1 or self.spans[0].end is not None:
            return None
        r = self._over_at(self.spans[0].number)
        if r is None and self.cohort.plain_sample(None) is not None:
            r = self.schedule.n
        return None if r is None else EndsAtFailure(self.schedule, self.cohort, r)

    def information(self, scores: Scores) -> list[Estimate]:
        if self._clockless is not None:
            return self._clockless.information(scores)

        def integrate(rows: Scores) -> list[Estimate]:
            totals = [Estimate()] * len(rows.pairs)
            for span in self.spans:
                law = self.intensity(self._is_late(span), self._over_at(span.number))
                if (part := self.clock.integrals(law, rows, span)) is not None:
                    totals = [total + each for total, each in zip(totals, part, strict=True)]
            return totals

        return with_constants(self.axis, self.ar, scores, self.failures, integrate)

    def failures(self) -> Estimate:
        """At each clock time, the failures up to this phase's r are counted that the next phase does not wait for."""
        waits = {self._over_at(span.number) for span in self.spans}
        if len(waits) == 1 and self.spans[-1].end is None and (r := waits.pop()) is not None:
            return self.constant(r)
        total = Estimate()
        for span, following in zip(self.spans, [*self.spans[1:], None], strict=False):
            is_continued = following is not None and self._is_late(following) == self._is_late(span)
            total += self._failures_between(span, self._over_at(span.number + 1) if is_continued else 0)
        return total

    def _failures_between(self, span: Span, fewer: int | None) -> Estimate:
        """The mean number of failures by the span's end that come after number `fewer`, up to its r."""
        r, is_late = self._over_at(span.number), self._is_late(span)
        if span.end is not None and not is_late and (stages := self.cohort.plain_sample(r)) is not None:
            return self._binomial_failures(stages, fewer, r, span.end)
        return self._failures_by(is_late, r, span.end) - self._failures_by(is_late, fewer, span.end)

    def _failures_by(self, is_late: bool, r: int | None, time: Fraction | None) -> Estimate:
        if r == 0:
            return Estimate()
        if time is None and r is not None and not is_late:
            return self.constant(r)
        law = self.intensity(is_late, r)
        mass = law.masses[0]
        if time is None:
            return (
                self.constant(mass) if isinstance(mass, int) else Estimate.near(mass, mass * (law.noise + self.ar.tol))
            )
        before, after = self.clock.split(law, time)
        return self.constant(mass) - after if isinstance(mass, int) and after.value < before.value else before

    def _binomial_failures(self, stages: Stages, fewer: int | None, more: int | None, time: Fraction) -> Estimate:
        """E min(B, more) - E min(B, fewer) for a binomial B. Each is r or the mean, less a small tail."""
        n, group = stages.n, stages.group
        nearest, tails = [], []
        for r in (n if more is None else more, n if fewer is None else fewer):
            is_above = r == 0 or binomial.is_mean_above(n, r, self.clock.hazard(time) * group)
            nearest.append(r if is_above else None)

            def tail(H: Number, r: int = r, upward: bool = not is_above) -> list[Number]:
                return [binomial.tail(n, r, H * group, upward)[1]]

            tails.append(Estimate() if r in (0, n) else self.clock.of(tail, time)[0])
        if nearest == [None, None]:
            return tails[1] - tails[0]
        first, second = (self.clock.failed_by(time, group) * n if r is None else self.constant(r) for r in nearest)
        return first - second + tails[1] - tails[0]

    def until_failure(self, i: int) -> Calculator:
        if not self.spans or self.spans[-1].end is not None:
            raise never_sure(i)
        if i > (self._over_at(self.spans[-1].number) or self.schedule.fewest_failures()):
            raise never_sure(i)
        return Phased(self.schedule.until_failure(i), self.cohort)

    @functools.cached_property
    def _open_spans(self) -> list[tuple[Span, int]]:
        """The spans in which a failure can end the test, each with its r."""
        return [(span, r) for span in self.spans if (r := self._over_at(span.number)) is not None]

    @functools.cached_property
    def _first_stop(self) -> Fraction | None:
        """The clock time before which the test never ends, if there is one."""
        count = sum(1 for phase in self.schedule.phases if phase.over_at is None)
        return self.clock.times[count - 1] if count else None

    def _fixed_duration(self) -> Fraction | None:
        """The duration, if no failure can end the test."""
        if self._open_spans:
            return None
        return self._first_stop if self.spans else self.clock.times[-1]

    def _running(self, span: Span, r: int | None) -> Estimate:
        """The chance of fewer than r failures at the end of a span."""
        if r is None or r == 0 or span.end is None:
            return self.constant(1 if r is None else 0)
        ended, running = self.clock.split(self.law(self._is_late(span), r), span.end)
        if self._is_late(span):
            ended += self.clock.split(self.law(False, r), self._switch_time)[0]
        return self.constant(1) - ended if ended.value < running.value else running

    def _about(self, orders: tuple[int, ...], centre: Fraction) -> list[Estimate]:
        """Moments of the duration about a centre."""
        totals = [Estimate()] * len(orders)
        for span, r in self._open_spans:
            rows = self.clock.integrals(self.law(self._is_late(span), r), Powers(orders, centre), span)
            if rows is None:
                ends = [end for end in (span.start, span.end) if end is not None]
                reach = max(map(abs, [centre, *ends])) or 1
                side = -1 if span.end is not None and span.end <= centre else 1
                rows = [Estimate.vanishing(self.ar.bits + 500) * (side * reach) ** order for order in orders]
            totals = [total + row for total, row in zip(totals, rows, strict=True)]
        for time, atom in self._atoms(besides=centre).items():
            totals = [total + atom * (time - centre) ** k for total, k in zip(totals, orders, strict=True)]
        return totals

    def _atoms(self, besides: Fraction | None = None) -> dict[Fraction, Estimate]:
        """The clock times at which the test may end, each with its chance."""
        atoms = {}
        for span in self.spans:
            now, then = self._over_at(span.number), self._over_at(span.number + 1)
            if span.end is not None and span.end != besides and now != then:
                atoms[span.end] = self._running(span, now) - self._running(span, then)
        return atoms

    def _stretch(self, span: Span, r: int) -> Stretch:
        is_late = self._is_late(span)
        earlier = self.clock.split(self.law(False, r), self._switch_time)[0] if is_late else Estimate()
        return Stretch(span, self.law(is_late, r), r, self.cohort.fewest_at_risk(r), earlier)

    def ending(self) -> Ending:
        if (fixed := self._fixed_duration()) is not None:
            return Ending(self.clock, [], {fixed: self.constant(1)})
        return Ending(self.clock, [self._stretch(span, r) for span, r in self._open_spans], self._atoms())

    def fixed_stages(self) -> Stages:
        return super().fixed_stages() if self._clockless is None else self._clockless.fixed_stages()

    def _usual_end(self) -> Fraction | float:
        """The clock time at which the test mostly ends, or else, as a float, the z at which it does."""
        for span, r in self._open_spans:
            low, high = self.clock.bounds(span)
            z = self.law(False, r).centre
            if self._is_late(span) and z > self.clock.hazard(self._switch_time):
                z = self.law(True, r).centre
            if span.start is not None and z < low:
                return span.start
            if z <= high:
                return float(z)
        return self.clock.times[-1]

    def divergent(self, order: int) -> Estimate | None:
        if not self._open_spans:
            return None
        (first, earliest), (last, latest) = self._open_spans[0], self._open_spans[-1]
        fewest_at_risk = self.cohort.fewest_at_risk(latest) if self.schedule.phases[last.number].end is None else None
        return divergent(self.axis, order, fewest_at_risk, earliest if first.number == 0 else None)

    def whole_moment(self, order: int) -> Estimate:
        if (fixed := self._fixed_duration()) is not None:
            return Estimate(fixed**order)
        if self._clockless is not None:
            return self._clockless.whole_moment(order)
        if (infinite := self.divergent(order)) is not None:
            return infinite
        if order == 1 and isinstance(usual := self._usual_end(), Fraction):
            return self._about((1,), usual)[0] + usual
        return self._about((order,), Fraction(0))[0]

    def variance(self) -> Estimate:
        if self._fixed_duration() is not None:
            return Estimate()
        if self._clockless is not None:
            return self._clockless.variance()
        if self.divergent(2) is not None:
            return Estimate.infinity()
        usual = self._usual_end()
        centre = usual if isinstance(usual, Fraction) else Powers.about(self.axis, (1, 2), usual).centre
        return variance_of(*self._about((1, 2), centre))
