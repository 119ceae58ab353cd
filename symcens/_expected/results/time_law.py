"""The distribution of a failure time, or of the duration."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeAlias, overload

import gmpy2
import mpmath
import numpy as np

from symcens._expected.calculators.engine import calculator
from symcens._expected.calculators.parts.ending import Ending
from symcens._model.families.distribution import Distribution, axis_of, points_of
from symcens._model.plans.description.plan import Plan, concrete
from symcens._numerics.arithmetic.certified import Estimate, Result, certified_number
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, multiple
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import Natural, NumberLike, digit_count, natural, probability, whole
from symcens._numerics.base.lock import serialised

_Several: TypeAlias = Sequence[float] | Array


class TimeDistribution:
    """The law of a failure time or of the duration, from `distribution_of`.

    Each function takes a number or an array, and gives floats with relative accuracy in both tails. With `digits` it
    takes one number and gives an mpmath number. `pdf` leaves out the `atoms`, and `cdf` includes one at its own time.

    >>> first = sc.distribution_of(sc.family("exponential")(rate=1), sc.TypeII(4, 2), i=1)
    >>> first.sf([0.25, 0.5]).round(6), first.support
    (array([0.367879, 0.135335]), (0.0, inf))
    """

    def __init__(self, dist: Distribution, plan: Plan, i: int | None) -> None:
        self.dist, self.plan, self.i = dist, plan, i
        self._endings: dict[Arithmetic, Ending] = {}
        calculator(axis_of(dist), DOUBLES, plan.schedule).of_failure(i)

    def _ending(self, ar: Arithmetic) -> Ending:
        if ar not in self._endings:
            self._endings[ar] = calculator(self.dist.axis, ar, self.plan.schedule).of_failure(self.i).ending()
        return self._endings[ar]

    def _shape(self) -> Ending:
        """The law in the first arithmetic that can hold it, for what does not depend on that."""
        try:
            with DOUBLES.active():
                return self._ending(DOUBLES)
        except SymcensError:
            with (ar := multiple(96)).active():
                return self._ending(ar)

    @property
    @serialised
    def support(self) -> tuple[float, float]:
        """The earliest and the latest time."""
        low, high = self._shape().support
        return float(low), float(high)

    @property
    @serialised
    def atoms(self) -> dict[Natural, float]:
        """The clock times at which the test ends with a positive chance, each with that chance."""

        def chance(time: Fraction) -> float:
            return float(certified_number(lambda ar: self._ending(ar).atoms[time], None, may_underflow=True))

        return {natural(time): chance(time) for time in self._shape().atoms}

    @serialised
    def _at(
        self,
        given: NumberLike | _Several,
        digits: int | None,
        inside: Callable[[Ending, Fraction], Estimate],
        limits: dict[float, Fraction | float],
    ) -> Result | Array:
        """A function at one point or at several. `limits` are its values at the points where it is not computed."""
        points, digits = points_of(given, "The argument"), digit_count(digits)
        if isinstance(points, np.ndarray):
            if digits is not None:
                raise SymcensError("With digits, give one point at a time.")
            return np.array([self._at(point, None, inside, limits) for point in points.ravel().tolist()]).reshape(
                points.shape
            )
        if isinstance(points, float) or points in limits:
            value = limits[points]  # type: ignore[index]
            exact = Estimate(value) if isinstance(value, Fraction) else Estimate.near(value, 0)
            return (
                certified_number(lambda _: exact, digits)
                if math.isfinite(value) or digits is None
                else mpmath.mpf(value)
            )
        return certified_number(lambda ar: inside(self._ending(ar), points), digits, may_underflow=True)

    @overload
    def pdf(self, x: _Several, digits: None = None) -> Array: ...
    @overload
    def pdf(self, x: NumberLike, digits: int | None = None) -> Result: ...
    def pdf(self, x: NumberLike | _Several, digits: int | None = None) -> Result | Array:
        """The density of the times that are not atoms."""
        return self._at(x, digits, _density_up_to_the_ends, {-math.inf: 0.0, math.inf: 0.0})

    @overload
    def cdf(self, x: _Several, digits: None = None) -> Array: ...
    @overload
    def cdf(self, x: NumberLike, digits: int | None = None) -> Result: ...
    def cdf(self, x: NumberLike | _Several, digits: int | None = None) -> Result | Array:
        """The chance that it has come by x."""
        return self._at(x, digits, lambda law, time: law.chances(time)[0], {-math.inf: 0.0, math.inf: 1.0})

    @overload
    def sf(self, x: _Several, digits: None = None) -> Array: ...
    @overload
    def sf(self, x: NumberLike, digits: int | None = None) -> Result: ...
    def sf(self, x: NumberLike | _Several, digits: int | None = None) -> Result | Array:
        """The chance that it comes after x."""
        return self._at(x, digits, lambda law, time: law.chances(time)[1], {-math.inf: 1.0, math.inf: 0.0})

    @overload
    def quantile(self, p: _Several, digits: None = None) -> Array: ...
    @overload
    def quantile(self, p: NumberLike, digits: int | None = None) -> Result: ...
    @serialised
    def quantile(self, p: NumberLike | _Several, digits: int | None = None) -> Result | Array:
        """The first time by which it has come with the chance p."""
        for share in np.ravel(points_of(p, "p")).tolist():  # type: ignore[arg-type]
            if not 0 <= share <= 1:
                probability(share, "p")
        low, high = self._shape().support
        return self._at(p, digits, lambda law, share: law.quantile(share), {0: low, 1: high})

    def __repr__(self) -> str:
        return (
            f"The law of {'the duration' if self.i is None else f'failure {self.i}'} for {self.dist} under {self.plan}"
        )

    def __reduce__(self) -> tuple[Callable[..., TimeDistribution], tuple[Distribution, Plan, int | None]]:
        return distribution_of, (self.dist, self.plan, self.i)


def _density_up_to_the_ends(law: Ending, time: Fraction) -> Estimate:
    """The density, and at an end of the lifetimes' support its limit from inside."""
    if time not in law.axis.support or time not in law.support or not law.stretches:
        return law.density(time)
    inwards = (abs(time) or 1) * (1 if time == law.axis.support[0] else -1)
    near, nearer = (law.density(time + Fraction(inwards) / 2 ** (k * law.ar.bits)) for k in (3, 6))
    if abs((nearer - near).value) <= 4 * (nearer.radius + near.radius):
        return nearer
    return Estimate() if nearer.value < near.value else Estimate.near(gmpy2.inf(), 0)


@serialised
def distribution_of(dist: Distribution, plan: Plan, i: int | None = None) -> TimeDistribution:
    """The law of the i-th observed failure or, without i, of the duration: `pdf`, `cdf`, `sf`, `quantile`, `atoms`.

    >>> ending = sc.distribution_of(sc.family("exponential")(rate=1), sc.HybridI(2, 1, 1))
    >>> round(ending.cdf(0.5), 6), {time: round(chance, 6) for time, chance in ending.atoms.items()}
    (0.632121, {1: 0.135335})
    """
    return TimeDistribution(dist, concrete(plan), None if i is None else whole(i, "i"))
