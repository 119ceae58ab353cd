"""Cohorts: the units that start a test, with the scheme that thins them, left to run with no regard to the clock."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from symcens._expected.calculators.calculator import with_constants
from symcens._expected.laws.failure_laws import Law, RankLaw, order_moments
from symcens._expected.laws.rank_weights import removal_weights, weights_after
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.by_quadrature import estimates, pair
from symcens._expected.routes.integrands import Integrand, Powers, Scores
from symcens._expected.routes.route_choice import expectations, law_of, unstopped_intensity
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.schedule import unknown_part
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic
from symcens._numerics.base.errors import SymcensError

# From the means of several rows to one number, such as a variance.
Combine: TypeAlias = Callable[[Estimate, Estimate], Estimate]


class Cohort:
    """Failures are counted from 1. `route` forces a method."""

    def __init__(self, axis: Axis, ar: Arithmetic, route: str | None) -> None:
        self.axis, self.ar, self.route = axis, ar, route

    def units(self) -> Estimate:
        """E N."""
        raise NotImplementedError

    def fewest_at_risk(self, i: int) -> int:
        """The fewest units that can be on test just before failure i."""
        raise NotImplementedError

    def typical_z(self, i: int) -> float:
        """A point in the bulk of Z_i."""
        raise NotImplementedError

    def means(self, i: int, all_failures: bool, integrand: Integrand, combine: Combine | None = None) -> list[Estimate]:
        """E g(Z_i) for each row g, or with `all_failures` its sum over the failures up to i.

        With `combine`, the one result is that function of the rows, averaged over a random sample size.
        """
        rows = self._means(i, all_failures, integrand)
        return rows if combine is None else [combine(*rows)]

    def _means(self, i: int, all_failures: bool, integrand: Integrand) -> list[Estimate]:
        raise NotImplementedError

    def law(self, i: int) -> Law:
        """The law of Z_i."""
        raise NotImplementedError

    def intensity(self, i: int | None) -> Law:
        """The intensity of the failures up to i, or of all that occur if the test is never stopped."""
        raise NotImplementedError

    def stages(self, i: int) -> Stages:
        """The stages up to failure i, if the numbers at risk are fixed."""
        raise unknown_part("Joint moments", "random removals or a random size")

    def has_closed_form(self, i: int, powers: Powers) -> bool:
        """Whether closed kernels give these moments of failure i."""
        return all(kernel.holds(self.axis, self.fewest_at_risk(i)) for kernel in powers.kernels(self.axis))

    def is_median(self, i: int) -> bool:
        """Whether failure i is the median of a complete sample."""
        return False

    def plain_sample(self, i: int | None) -> Stages | None:
        """The stages, if nothing is withdrawn before failure i, so that the failures by any time are binomial."""
        return None


class FixedCohort(Cohort):
    """n units, or groups, under a list of removals or under none."""

    def __init__(
        self, axis: Axis, ar: Arithmetic, route: str | None, n: int, removals: tuple[int, ...] | None, group: int = 1
    ) -> None:
        super().__init__(axis, ar, route)
        self.n, self.removals, self.group = n, removals, group

    def stages(self, i: int) -> Stages:
        return Stages(self.n, i, self.removals, self.group)

    def units(self) -> Estimate:
        return Estimate(Fraction(self.n * self.group))

    def fewest_at_risk(self, i: int) -> int:
        return self.stages(i).fewest_at_risk

    def typical_z(self, i: int) -> float:
        stages = self.stages(i)
        return order_moments(self.n, i)[0] / self.group if stages.is_plain else float((1 / stages.rates).sum())

    def _means(self, i: int, all_failures: bool, integrand: Integrand) -> list[Estimate]:
        return expectations(self.axis, self.ar, [self.stages(i)], all_failures, integrand, self.route)[0]

    def law(self, i: int) -> Law:
        return law_of(self.ar, self.stages(i), False)

    def intensity(self, i: int | None) -> Law:
        if i is None and self.removals is not None and self.plain_sample(None) is None:
            return unstopped_intensity(self.ar, self.stages(len(self.removals)))
        return law_of(self.ar, self.stages(i or self.n), True)

    def is_median(self, i: int) -> bool:
        return 2 * i == self.n + 1 and self.group == 1 and self.stages(i).is_plain

    def plain_sample(self, i: int | None) -> Stages | None:
        stages = self.stages(i or len(self.removals or ()) or self.n)
        return stages if stages.is_plain else None


class BinomialCohort(Cohort):
    """n units, of which each of the n - m spare ones leaves at each failure with probability p."""

    def __init__(self, axis: Axis, ar: Arithmetic, route: str | None, n: int, m: int, p: Fraction) -> None:
        super().__init__(axis, ar, route)
        self.n, self.m, self.p = n, m, p

    def units(self) -> Estimate:
        return Estimate(Fraction(self.n))

    def fewest_at_risk(self, i: int) -> int:
        return self.n if i == 1 else self.m - i + 1

    def typical_z(self, i: int) -> float:
        stage = np.arange(i)
        return float((1 / (self.m - stage + (self.n - self.m) * float(1 - self.p) ** stage)).sum())

    def has_closed_form(self, i: int, powers: Powers) -> bool:
        return False

    def _means(self, i: int, all_failures: bool, integrand: Integrand) -> list[Estimate]:
        if i == 1:
            return FixedCohort(self.axis, self.ar, self.route, self.n, None).means(1, all_failures, integrand)
        if self.route not in (None, "weights"):
            raise SymcensError("Binomial removals have the weights route only.")

        def integrate(rows: Integrand) -> list[Estimate]:
            values, errors = pair(self.axis, self.ar, self.intensity(i) if all_failures else self.law(i), rows)
            return estimates(values[0], errors[0])

        if self.route is None and isinstance(integrand, Scores):
            return with_constants(self.axis, self.ar, integrand, lambda: Estimate(Fraction(i)), integrate)
        return integrate(integrand)

    def law(self, i: int) -> Law:
        return RankLaw(self.n, removal_weights(self.ar, self.n, self.m, self.p, i).last[None])

    def intensity(self, i: int | None) -> Law:
        weights = removal_weights(self.ar, self.n, self.m, self.p, i or self.m)
        if i is not None:
            return RankLaw(self.n, weights.total[None], i, is_intensity=True)
        every = weights.total + weights_after(self.ar, weights.left)
        return RankLaw(self.n, every[None], every.sum(), is_intensity=True)
