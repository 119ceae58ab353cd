"""Clock times on the cumulative-hazard axis. A family meets a time T only as H(T)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import gmpy2

from symcens._expected.laws.failure_laws import FLOOR, Law
from symcens._expected.routes.by_quadrature import Evaluable, estimates, pair
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.fields import as_real
from symcens._model.plans.description.schedule import Schedule
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, Number, multiple
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.base.exact_input import show

# Beyond this many e-folds below its goal, a part of an integral that cannot be computed is only bounded.
OUT_OF_REACH = 700


def clock_times(axis: Axis, schedule: Schedule) -> list[Fraction]:
    """The schedule's times. A negative one is refused for lifetimes that are not negative."""
    times = list(map(as_real, schedule.times))
    if times and times[0] < 0 <= axis.support[0]:
        raise SymcensError(f"The time limit T must not be negative for this family, but is {show(times[0])}.")
    return times


class Span(NamedTuple):
    """A phase, by its number from 0. An end is None where it reaches that end of the support."""

    number: int
    start: Fraction | None
    end: Fraction | None


class Clock:
    """The clock times of one schedule under one distribution. `spans` are the phases in which a unit can fail."""

    def __init__(self, axis: Axis, ar: Arithmetic, schedule: Schedule) -> None:
        self.axis, self.ar, self.times = axis, ar, clock_times(axis, schedule)
        axis.require_mass(ar)
        # The arithmetic of H: wider, unless that would take a table of its own.
        self.wide = ar if axis.model.is_tabulated else multiple(ar.bits + 64)
        self._hazards: dict[Fraction, Number] = {}
        low, high = axis.support
        ends: list[Fraction | float] = [-math.inf, *self.times, math.inf]
        self.spans = [
            Span(k, self._inside(ends[k]), self._inside(ends[k + 1]))
            for k in range(len(schedule.phases))
            if ends[k] < high and low < ends[k + 1]
        ]

    def _inside(self, time: Fraction | float) -> Fraction | None:
        low, high = self.axis.support
        return Fraction(time) if low < time < high else None

    def hazard(self, time: Fraction) -> Number:
        """H at a time inside the support. It is kept positive and finite, so that what it leaves has a sign."""
        if time not in self._hazards:
            with self.wide.active():
                H = gmpy2.mpfr(self.axis.cumulative_hazard(self.wide, time))
                if self.ar.is_double and not 1e-280 < H < 1e280:
                    raise Doubt("the time limit is too far in a tail")
                if H == 0:
                    raise Doubt("the probability of a failure before the time limit is too small to hold")
                self._hazards[time] = min(H, gmpy2.mpfr("1e1000"))
        return self._hazards[time]

    def bounds(self, span: Span) -> tuple[Number, Number]:
        """H at the two ends of a span."""
        return 0 if span.start is None else self.hazard(span.start), math.inf if span.end is None else self.hazard(
            span.end
        )

    def of(self, functions: Callable[[Number], Sequence[Number]], time: Fraction, blur: Number = 0) -> list[Estimate]:
        """Positive functions of H, with the error that they inherit from it, or from a further relative `blur`."""
        H = self.hazard(time)
        with multiple(self.ar.bits + 64).active():
            values, moved = functions(H), functions(H * (1 + 4 * (gmpy2.mpfr(self.wide.goal) + blur)))
            return [
                Estimate.vanishing()
                if value < Estimate.vanishing().rest
                else Estimate.near(value, abs(other - value) + value * self.ar.eps)
                for value, other in zip(values, moved, strict=True)
            ]

    def failed_by(self, time: Fraction, group: int = 1) -> Estimate:
        """The chance that a unit, or the first of a group, fails by this time. It keeps its digits near 0 and 1."""
        if self.hazard(time) * group < 1:
            return self.of(lambda H: [-gmpy2.expm1(-H * group)], time)[0]
        return self.of(lambda H: [gmpy2.exp(-H * group)], time)[0] * -1 + 1

    def split(self, law: Law, time: Fraction) -> list[Estimate]:
        """A law's mass before this time, and after it."""
        ar = self.ar
        if law.is_closed:
            return self.of(lambda H: law.split(ar, H), time)
        floor = FLOOR if ar.is_double else ar.tiny
        sides = self.of(lambda H: law.split(ar, H), time, blur=ar.eps)
        return [side + Estimate.near(0, side.value * (law.noise + ar.tol) + floor) for side in sides]

    def integrals(self, law: Law, integrand: Evaluable, span: Span) -> list[Estimate] | None:
        """Integrals over a span, or None if the law's mass there is far too small to reach."""
        low, high = self.bounds(span)
        log_mass = law.log_mass(self.ar, low, high)
        if log_mass < -1e6:
            return None
        try:
            values, errors = pair(self.axis, self.ar, law, integrand, self.ar.number(low), self.ar.number(high))
        except Doubt:
            if log_mass < -self.ar.depth - OUT_OF_REACH:
                return None
            raise
        return estimates(values[0], errors[0])
