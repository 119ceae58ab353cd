"""What every numeric interpreter of schedules offers."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import gmpy2
import sympy as sp

from symcens._expected.calculators.parts.ending import Ending
from symcens._expected.calculators.parts.product_moments import covariances, product_mean
from symcens._expected.existence.exact_zeros import is_odd_about_the_median
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.closed_routes import constant_value
from symcens._expected.routes.integrands import Scores
from symcens._model.families.numeric.function_of_time import function_of_time
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.schedule import Schedule, unknown_part
from symcens._model.plans.quantity_table import Order
from symcens._numerics.arithmetic.certified import Estimate, as_fraction
from symcens._numerics.arithmetic.number_types import Arithmetic, multiple
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.functions.stable_functions import Expr


class Calculator:
    """The quantities of one schedule under one distribution, as estimates in one arithmetic."""

    def __init__(self, axis: Axis, ar: Arithmetic, schedule: Schedule) -> None:
        self.axis, self.ar, self.schedule = axis, ar, schedule

    def information(self, scores: Scores) -> list[Estimate]:
        """Entries of the information matrix."""
        raise NotImplementedError

    def failures(self) -> Estimate:
        """The mean number of observed failures."""
        raise NotImplementedError

    def until_failure(self, i: int) -> Calculator:
        """The test that ends at failure i, which must be sure to be observed."""
        raise NotImplementedError

    def whole_moment(self, order: int) -> Estimate:
        """A moment of the duration, of positive whole order."""
        raise NotImplementedError

    def ending(self) -> Ending:
        """The law of the duration."""
        raise NotImplementedError

    def fixed_stages(self) -> Stages:
        """The stages of a test that always ends at the same failure, with fixed numbers at risk."""
        raise unknown_part("Joint moments", "a plan with clock times")

    def of_failure(self, i: int | None) -> Calculator:
        """The test whose duration is failure i, or without i this one."""
        return self if i is None else self.until_failure(i)

    def _power(self, order: Order) -> Expr:
        return self.axis.model.x ** sp.S(order)

    def mean_of(self, g: Expr) -> Estimate:
        """E g(D)."""
        return self.ending().mean(g)

    def duration(self, order: Order) -> Estimate:
        """A moment of the duration."""
        if isinstance(order, int) and order >= 0:
            return self.whole_moment(order) if order else self.constant(1)
        return self.mean_of(self._power(order))

    def moment(self, i: int, order: Order) -> Estimate:
        """A moment of the i-th observed failure time."""
        return self.until_failure(i).duration(order)

    def failure_variance(self, i: int) -> Estimate:
        """Var X_i."""
        return self.until_failure(i).whole_variance()

    def whole_variance(self) -> Estimate:
        """Var D. Unlike `variance`, it includes the spread that a random size causes."""
        return self.variance()

    def expectation(self, i: int | None, g: object) -> Estimate:
        """The mean of a formula at failure i, or at the end of the test."""
        return self.of_failure(i).mean_of(function_of_time(self.axis.model, g))

    def density(self, i: int | None, x: Fraction) -> Estimate:
        """The density of failure i, or of the duration."""
        return self.of_failure(i).ending().density(x)

    def cdf(self, i: int | None, x: Fraction) -> Estimate:
        """The chance that failure i, or the end of the test, has come by x."""
        return self.of_failure(i).ending().chances(x)[0]

    def product_moment(self, i: int, j: int, orders: tuple[Order, Order]) -> Estimate:
        """E X_i^a X_j^b."""
        self.fixed_stages()
        (first, a), (last, b) = sorted(zip((i, j), orders, strict=True))
        stages = self.until_failure(last).fixed_stages()
        if first == last or 0 in orders:
            total = Fraction(a) + Fraction(b)
            return self.moment(last if b else first, total.numerator if total.denominator == 1 else total)
        found = product_mean(self.axis, self.ar, stages, first, self._power(a), self._power(b))
        # The product of both of two lifetimes does not depend on their order, and so has independent factors.
        is_whole_pair = a == b and stages.n * stages.group == 2
        is_zero = found.may_be_zero and is_whole_pair and is_odd_about_the_median(self.axis, self._power(a))
        return Estimate() if is_zero else found

    def covariance(self, i: int, j: int) -> Estimate:
        """Cov(X_i, X_j)."""
        self.fixed_stages()
        pair = min(i, j), max(i, j)
        return covariances(self.axis, self.ar, self.until_failure(pair[1]).fixed_stages(), [pair])[pair]

    def variance(self) -> Estimate:
        """E Var(D | N)."""
        raise NotImplementedError

    def divergent(self, order: int) -> Estimate | None:
        """Infinity, if that is this moment of the duration, and otherwise None."""
        raise NotImplementedError

    def units(self) -> Estimate:
        """E N."""
        return self.constant(self.schedule.n * self.schedule.group_size)

    def inspections(self) -> int:
        """How often failures are counted."""
        return self.schedule.inspections

    def constant(self, value: int) -> Estimate:
        """A whole number."""
        return Estimate(Fraction(value))

    def failed_by(self, time: Estimate) -> Estimate:
        """F at an uncertain time."""
        if time.is_infinite:
            return self.constant(1 if time.rest > 0 else 0)
        wide = self.ar if self.axis.model.is_tabulated else multiple(self.ar.bits + 32)
        if not abs(time.value) + time.radius < 1e300:
            raise Doubt("the mean duration is outside the range in which the cdf is computed")
        rest, error = (as_fraction(x) if abs(x) > gmpy2.mpfr("1e-2000") else 0 for x in (time.rest, time.error))
        with wide.active():
            ends = (time.exact + rest - error, time.exact + rest + error)
            low, high = (gmpy2.mpfr(self.axis.cumulative_hazard(wide, end)) for end in ends)
            low, high = low * (1 - 2 * wide.goal), high * (1 + 2 * wide.goal)
            if low < 1:
                low, high = -gmpy2.expm1(-low), -gmpy2.expm1(-high)
                return Estimate.near((low + high) / 2, (high - low) / 2)
            low, high = gmpy2.exp(-high), gmpy2.exp(-low)
            return Estimate.near(-(low + high) / 2, (high - low) / 2) + 1


def with_constants(
    axis: Axis,
    ar: Arithmetic,
    scores: Scores,
    failures: Callable[[], Estimate],
    integrate: Callable[[Scores], list[Estimate]],
) -> list[Estimate]:
    """Entries of the information. Each failure adds the same to one whose scores are constant: it needs no integral."""
    constants = [kernel.constant for kernel in scores.kernels(axis)]
    varying = [row for row, constant in enumerate(constants) if constant is None]
    found = iter(integrate(scores.only(varying)) if varying else ())
    count = failures() if len(varying) < len(constants) else Estimate()
    return [next(found) if value is None else constant_value(axis, ar, value) * count for value in constants]


def variance_of(first: Estimate, second: Estimate) -> Estimate:
    """The variance, from two moments about one centre."""
    return second if second.is_infinite else second - first * first


def never_sure(i: int) -> SymcensError:
    """The refusal of a moment of a failure that some tests do not see."""
    return SymcensError(f"Failure i = {i} has no moment under this plan: the test may end before its time is observed.")
