"""Quantities of a test that always ends at the same failure, and ignores the clock."""

from __future__ import annotations

from symcens._base.errors import SymcensError
from symcens._calculus.algebra import factored
from symcens._calculus.estimate import Estimate
from symcens._numeric.calculator import Calculator, variance_of
from symcens._numeric.cohorts import Cohort
from symcens._numeric.divergence import divergent
from symcens._numeric.integrands import Powers, Scores
from symcens._plans.schedule import Schedule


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

    def moment(self, i: int, order: int) -> Estimate:
        if i > self.m:
            raise SymcensError(f"There is no failure i = {i}: the plan observes m = {self.m}.")
        infinite = divergent(self.axis, order, self.cohort.fewest_at_risk(i), i)
        if infinite is not None:
            return infinite
        if order % 2 and self.cohort.is_median(i) and self._is_even():
            return Estimate()
        return self.cohort.means(i, False, Powers((order,)))[0]

    def divergent(self, order: int) -> Estimate | None:
        return divergent(self.axis, order, self.cohort.fewest_at_risk(self.m), self.m)

    def duration(self, order: int) -> Estimate:
        return self.moment(self.m, order)

    def variance(self) -> Estimate:
        if self.divergent(2) is not None:
            return Estimate.infinity()
        powers = Powers((1, 2))
        if not self.cohort.has_closed_form(self.m, powers):
            powers = Powers.about(self.axis, (1, 2), self.cohort.typical_z(self.m))
        return self.cohort.means(self.m, False, powers, variance_of)[0]

    def _is_even(self) -> bool:
        """Whether the density is an even function, so that the odd moments of its median are zero."""
        model = self.axis.model
        if model.pdf is None or self.axis.support[0] != -self.axis.support[1]:
            return False
        zeros = {p: 0 for p, value in zip(model.parameters, self.axis.values, strict=True) if not value}
        pdf = model.pdf.xreplace(zeros)
        return bool(factored(pdf - pdf.xreplace({model.x: -model.x})) == 0)
