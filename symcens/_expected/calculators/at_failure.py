"""Quantities of a test that always ends at the same failure, and ignores the clock."""

from __future__ import annotations

from symcens._expected.calculators.calculator import Calculator, variance_of
from symcens._expected.calculators.cohorts import Cohort, FixedCohort
from symcens._expected.calculators.parts.clock import Clock, Span
from symcens._expected.calculators.parts.ending import Ending, Stretch
from symcens._expected.existence.exact_zeros import has_mean_zero, is_odd_about_the_median
from symcens._expected.existence.infinite_moments import divergent
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.integrands import Powers, Scores
from symcens._expected.routes.route_choice import mean_by_laplace
from symcens._model.plans.description.schedule import Schedule
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr


class EndsAtFailure(Calculator):
    """The first m failures of a cohort."""

    def __init__(self, schedule: Schedule, cohort: Cohort, m: int) -> None:
        super().__init__(cohort.axis, cohort.ar, schedule)
        self.cohort, self.m = cohort, m

    def units(self) -> Estimate:
        return self.cohort.units()

    def failures(self) -> Estimate:
        return self.constant(self.m)

    def information(self, scores: Scores) -> list[Estimate]:
        return self.cohort.means(self.m, True, scores)

    def until_failure(self, i: int) -> Calculator:
        if i > self.m:
            raise SymcensError(f"There is no failure i = {i}: the plan observes m = {self.m}.")
        return EndsAtFailure(self.schedule, self.cohort, i)

    def whole_moment(self, order: int) -> Estimate:
        if (infinite := self.divergent(order)) is not None:
            return infinite
        return self._or_zero(self.cohort.means(self.m, False, Powers((order,)))[0], self._power(order))

    @property
    def _stages_if_fixed(self) -> Stages | None:
        return self.fixed_stages() if isinstance(self.cohort, FixedCohort) else None

    def _or_zero(self, mean: Estimate, g: Expr) -> Estimate:
        """A computed mean of g, or exactly 0 where that can be shown."""
        if not mean.may_be_zero or g.is_positive or (stages := self._stages_if_fixed) is None:
            return mean
        is_odd = self.cohort.is_median(self.m) and is_odd_about_the_median(self.axis, g)
        return Estimate() if is_odd or has_mean_zero(self.axis, stages, g) else mean

    def divergent(self, order: int) -> Estimate | None:
        return divergent(self.axis, order, self.cohort.fewest_at_risk(self.m), self.m)

    def ending(self) -> Ending:
        whole = Stretch(Span(0, None, None), self.cohort.law(self.m), self.m, self.cohort.fewest_at_risk(self.m))
        return Ending(Clock(self.axis, self.ar, self.schedule), [whole._replace(stages=self._stages_if_fixed)], {})

    def mean_of(self, g: Expr) -> Estimate:
        stages = self._stages_if_fixed
        found = None if stages is None else mean_by_laplace(self.axis, self.ar, stages, g)
        return self._or_zero(found or super().mean_of(g), g)

    def fixed_stages(self) -> Stages:
        return self.cohort.stages(self.m)

    def whole_variance(self) -> Estimate:
        if self.divergent(2) is not None:
            return Estimate.infinity()
        return variance_of(*self.cohort.means(self.m, False, self._for_variance()))

    def variance(self) -> Estimate:
        if self.divergent(2) is not None:
            return Estimate.infinity()
        return self.cohort.means(self.m, False, self._for_variance(), variance_of)[0]

    def _for_variance(self) -> Powers:
        """The first two powers: about zero where they are closed, and otherwise about the bulk."""
        powers = Powers((1, 2))
        if self.cohort.has_closed_form(self.m, powers):
            return powers
        return Powers.about(self.axis, (1, 2), self.cohort.typical_z(self.m))
