"""The law of the time at which a test ends: a failure inside a phase, or a clock time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import gmpy2

from symcens._expected.calculators.parts.clock import Clock, Span
from symcens._expected.existence.exact_zeros import chance_of_a_negative_time
from symcens._expected.existence.infinite_means import infinity_of, sign_of_tail, signs_at_poles
from symcens._expected.laws.failure_laws import FLOOR, Law
from symcens._expected.laws.stages import Stages
from symcens._model.families.distribution import function_inside
from symcens._model.families.numeric.function_of_time import signs_of, smooth_pieces, value_at, values_on_axis
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number, multiple
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.functions.stable_functions import Expr

_NEVER, _SURE = Estimate(), Estimate(Fraction(1))


class Stretch(NamedTuple):
    """A span in which failure number `rank` ends the test, and the law of that failure.

    `earlier` is the chance that the law leaves out, because the test ended before a scheme was given up. `stages`
    are those up to that failure, if they are fixed.
    """

    span: Span
    law: Law
    rank: int
    fewest_at_risk: int
    earlier: Estimate = _NEVER
    stages: Stages | None = None


@dataclass(frozen=True)
class _Function:
    """One function of the time."""

    g: Expr

    def values(self, axis: Axis, ar: Arithmetic, t: Array) -> tuple[Array, Array]:
        values = values_on_axis(axis, ar, self.g, ar.exp(t).ravel()).reshape(1, *t.shape)
        return values, abs(values)


class Ending:
    """`atoms` are the clock times at which the test may end, each with its chance. There is a stretch or an atom."""

    def __init__(self, clock: Clock, stretches: list[Stretch], atoms: dict[Fraction, Estimate]) -> None:
        self.clock, self.axis, self.ar = clock, clock.axis, clock.ar
        self.stretches, self.atoms = stretches, atoms

    @property
    def support(self) -> tuple[Fraction | float, Fraction | float]:
        """The earliest and the latest time."""
        if not self.stretches:
            return min(self.atoms), max(self.atoms)
        ends = self.stretches[0].span.start, self.stretches[-1].span.end
        low, high = (own if end is None else end for end, own in zip(ends, self.axis.support, strict=True))
        return low, high

    def _stretch_at(self, time: Fraction) -> Stretch:
        return next(each for each in self.stretches if each.span.end is None or time < each.span.end)

    def chances(self, time: Fraction) -> tuple[Estimate, Estimate]:
        """The chances that the test is over by this time and that it is not, each with relative accuracy."""
        if time >= self.support[1]:
            return _SURE, _NEVER
        if time < self.support[0] or time <= self.axis.support[0]:
            return _NEVER, _SURE
        stretch = self._stretch_at(time)
        ended, running = self.clock.split(stretch.law, time)
        return ended + stretch.earlier, running

    def density(self, time: Fraction) -> Estimate:
        """The density, apart from the atoms, at a time that is not an end of the lifetimes' support."""
        ar, (low, high) = self.ar, self.axis.support
        if not (self.support[0] <= time < self.support[1] and low < time < high):
            return _NEVER
        law = self._stretch_at(time).law
        (height,) = self.clock.of(lambda H: [gmpy2.mpfr(law.density(ar, ar.array(H))[0, 0])], time, blur=ar.eps)
        hazard = function_inside(self.axis, ar, "hazard", time)[0]
        if not abs(hazard) < ar.inf or (ar.is_double and hazard < 1e-280):
            raise Doubt("the hazard is outside the range of the arithmetic")
        blur = Estimate.near(0, height.value * (law.noise + ar.goal) + (FLOOR if ar.is_double else 0))
        return (height + blur) * Estimate.near(hazard, hazard * 8 * ar.goal)

    def _infinite_mean(self, g: Expr) -> Estimate | None:
        axis, signs = self.axis, set[int | None]()
        for span, _, rank, fewest_at_risk, _, _ in self.stretches:
            signs_of(axis, g, span[1:])
            signs |= signs_at_poles(axis, g, span[1:])
            signs |= {sign_of_tail(axis, g, -1, rank) if span.start is None else None}
            signs |= {sign_of_tail(axis, g, 1, fewest_at_risk) if span.end is None else None}
        return infinity_of(signs, str(g))

    def mean(self, g: Expr) -> Estimate:
        """E g(D)."""
        if (infinite := self._infinite_mean(g)) is not None:
            return infinite
        total = _NEVER
        for stretch in self.stretches:
            for (start, end), piece in smooth_pieces(self.axis, g, stretch.span[1:]):
                if piece != 0:
                    rows = self.clock.integrals(stretch.law, _Function(piece), Span(stretch.span.number, start, end))
                    total += rows[0] if rows else Estimate.vanishing(self.ar.bits + 500)
        for time, chance in self.atoms.items():
            wide = multiple(self.ar.bits + 16)
            if not abs(value := value_at(self.axis, wide, g, time)[0]) < wide.inf:
                raise SymcensError(f"{g} has no finite value at x = {float(time):g}, where the test may end.")
            total += chance * Estimate.near(value, abs(value) * wide.tol)
        return total

    def quantile(self, p: Fraction) -> Estimate:
        """The first time by which the test is over with the chance p, for 0 < p < 1."""
        for time, chance in self.atoms.items():
            ended, running = self.chances(time)
            excess = ended - p if p < Fraction(1, 2) else (_SURE - running) - p
            # Where p cannot be told from either end of the atom, the roots beside it decide.
            if excess.value >= excess.radius and (short := excess - chance).value <= -short.radius:
                return Estimate(time)
        for stretch in self.stretches:
            if stretch.span.end is None or (self.chances(stretch.span.end)[0] - p).value >= 0:
                break
        found = self._root(stretch, p)
        if found.may_be_zero and stretch.stages and chance_of_a_negative_time(self.axis, stretch.stages) == p:
            return Estimate()
        return found

    def _root(self, stretch: Stretch, p: Fraction) -> Estimate:
        """The quantile inside a stretch."""
        ar, law, is_upper = self.ar, stretch.law, p > Fraction(1, 2)
        target = ar.number(1 - p) if is_upper else ar.number(p) - ar.number(stretch.earlier.value)
        if not target > (1e-240 if ar.is_double else 0):
            raise Doubt("the chance is too small for the arithmetic")
        low, high = (gmpy2.log(each) for each in self.clock.bounds(stretch.span))
        t = min(max(gmpy2.log(law.centre), low + 2.0**-20), high)
        for turn in range(4 * ar.bits):
            z = ar.number(gmpy2.exp(t))
            tail = gmpy2.mpfr(law.split(ar, z)[is_upper])
            gap, slope = (
                gmpy2.log(tail / target) * (-1 if is_upper else 1),
                law.density(ar, ar.array(z))[0, 0] * z / tail,
            )
            noise = ar.tol + law.noise + stretch.earlier.radius / target + ar.eps * abs(gmpy2.log(target))
            if abs(gap) <= noise + 4 * ar.eps * slope * (1 + abs(t)):
                return self._time_at(z, (abs(gap) + noise) / slope)
            low, high = (low, t) if gap > 0 else (t, high)
            t = _next_point(t, t - gap / slope, low, high, turn)
        raise Doubt("the quantile cannot be resolved")

    def _time_at(self, z: Number, doubt: Number) -> Estimate:
        """Q at a z with this relative error."""
        ar, axis = self.ar, self.axis
        doubt = ar.number(doubt + (ar.eps if axis.is_closed else ar.goal))
        if not doubt < 1e-6:
            raise Doubt("the quantile lies where the distribution function is level")
        time, moved = axis(ar, ar.array([z, z * (1 + 64 * doubt)]))[0]
        if not abs(time) < ar.inf:
            raise Doubt("the quantile is outside the range of the arithmetic")
        return Estimate.near(time, abs(moved - time) / 32 + abs(time) * ar.tol + ar.tiny)


def _next_point(t: Number, newton: Number, low: Number, high: Number, turn: int) -> Number:
    """Newton's point if it is safe, and otherwise one that halves the bracket or widens the search."""
    if low < newton < high and abs(newton - t) < 1 + abs(t) and (turn < 20 or turn % 2):
        return newton
    if low == -math.inf or high == math.inf:
        return t + (1 + abs(t)) * (1 if high == math.inf else -1) / 2
    return (low + high) / 2
