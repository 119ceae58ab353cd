"""Quantities under the plans with a time limit, which enters only as H(T)."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import gmpy2

from symcens._base.errors import Doubt, SymcensError
from symcens._base.values import show
from symcens._calculus.arithmetic import Arithmetic, Number, multiple
from symcens._calculus.estimate import Estimate
from symcens._families.axis import Axis
from symcens._numeric import binomial
from symcens._numeric.closed import constant_value
from symcens._numeric.divergence import divergent
from symcens._numeric.integrands import Integrand, Powers, Scores
from symcens._numeric.laws import OrderLaw, TypeIILaw
from symcens._numeric.pairing import estimates, pair
from symcens._numeric.schemes import Schemes, centre_near, variance_of
from symcens._plans.progressive import TypeII
from symcens._plans.timed import HybridI, HybridII, TypeI

# Beyond this many e-folds below its goal, a part of an integral that cannot be computed is only bounded.
_OUT_OF_REACH = 700


def check_time_limit(axis: Axis, T: Fraction) -> None:
    """Refuse a negative limit on lifetimes that are not negative."""
    if T < 0 <= axis.support[0]:
        raise SymcensError(f"The time limit T must not be negative for this family, but is {show(T)}.")


class TimeLimited:
    """A Type-I or hybrid plan under one distribution, in one arithmetic."""

    def __init__(self, axis: Axis, ar: Arithmetic, plan: Any, route: str | None) -> None:
        if route not in (None, "weights"):
            raise SymcensError("A plan with a time limit has the weights route only.")
        self.axis, self.ar, self.plan, self.T = axis, ar, plan, plan._fields["T"]
        self.n, self.r = plan.n, getattr(plan, "r", plan.n)
        self.ends_last = isinstance(plan, HybridII)
        self.plain = Schemes(axis, ar, TypeII(self.n, self.r), route)
        check_time_limit(axis, self.T)
        axis.require_mass(ar)
        low, high = axis.support
        self.is_early, self.is_late = low >= self.T, high <= self.T

    @cached_property
    def _wide(self) -> Arithmetic:
        """The arithmetic of H(T): wider, unless that would take a table of its own."""
        return self.ar if self.axis.model.is_tabulated else multiple(self.ar.bits + 64)

    @cached_property
    def H(self) -> Number:
        """H(T). Inside the support it is kept positive and finite, so that what it leaves has a sign."""
        with self._wide.active():
            H = gmpy2.mpfr(self.axis.cumulative_hazard(self._wide, self.T))
            if self.is_early or self.is_late:
                return H
            if self.ar.is_double and not 1e-280 < H < 1e280:
                raise Doubt("the time limit is too far in a tail")
            if H == 0:
                raise Doubt("the probability of a failure before the time limit is too small to hold")
            return min(H, gmpy2.mpfr("1e1000"))

    def _of_H(self, function: Any) -> Estimate:
        """A positive function of H(T), with the error that it inherits."""
        with multiple(self.ar.bits + 64).active():
            value, moved = function(self.H), function(self.H * (1 + 4 * gmpy2.mpfr(self._wide.goal)))
            if value < Estimate.vanishing().rest:
                return Estimate.vanishing()
            return Estimate.near(value, abs(moved - value) + value * self.ar.eps)

    def units(self) -> Estimate:
        """E N."""
        return Estimate(Fraction(self.n))

    def failures(self) -> Estimate:
        """The mean of B, min(B, r) or max(B, r), for the B failures by time T."""
        n, r = self.n, self.r
        if self.is_early or self.is_late:
            return Estimate(Fraction((max if self.ends_last else min)(0 if self.is_early else n, r)))
        if self.ends_last and r == n:
            return Estimate(Fraction(n))
        if self.H < 1:
            by_limit = self._of_H(lambda H: -gmpy2.expm1(-H)) * n
        else:
            by_limit = self._of_H(lambda H: gmpy2.exp(-H)) * -n + n
        if r == n:
            return by_limit
        is_above = binomial.is_mean_above(n, r, self.H)
        beyond = self._of_H(lambda H: binomial.tail(n, r, H, upward=not is_above)[1])
        nearer = by_limit if is_above == self.ends_last else Estimate(Fraction(r))
        return nearer + beyond if self.ends_last else nearer - beyond

    def _part(self, law: OrderLaw, integrand: Integrand, is_above: bool) -> list[Estimate] | None:
        """Integrals on one side of H(T), or None if that side is far too unlikely to reach."""
        H = self.ar.number(self.H)
        is_far = is_above == (law.centre < H) and self._log_density < -self.ar.depth - _OUT_OF_REACH
        is_far = is_far and (is_above or not isinstance(law, TypeIILaw))
        if is_far and self._log_density < -1e6:
            return None
        try:
            values, errors = pair(self.axis, self.ar, law, integrand, *((H, math.inf) if is_above else (0, H)))
        except Doubt:
            if is_far:
                return None
            raise
        return estimates(values[0], errors[0])

    @cached_property
    def _log_density(self) -> Number:
        return binomial.log_probability(self.n, self.r - 1, self.H) + math.log(self.n) + min(0, gmpy2.log(self.H))

    def information(self, scores: Scores) -> list[Estimate]:
        """Entries of the information matrix."""
        n, r = self.n, self.r
        if self.is_early and not self.ends_last:
            return [Estimate() for _ in scores.pairs]
        if self.is_early or self.is_late:
            plan = TypeII(n, n if self.is_late and self.ends_last else r)
            return Schemes(self.axis, self.ar, plan, None).information(scores)
        constants = [kernel.constant for kernel in scores.kernels(self.axis)]
        rows = {
            row: constant_value(self.axis, self.ar, c) * self.failures()
            for row, c in enumerate(constants)
            if c is not None
        }
        if others := [row for row in range(len(constants)) if row not in rows]:
            found = self._part(TypeIILaw(n, n if self.ends_last else r), scores.only(others), False) or []
            if self.ends_last and (after := self._part(TypeIILaw(n, r), scores.only(others), True)):
                found = [a + b for a, b in zip(found, after, strict=True)]
            rows |= dict(zip(others, found, strict=True))
        return [rows[row] for row in sorted(rows)]

    def moment(self, i: int, order: int) -> Estimate:
        """A moment of a failure that is sure to be observed."""
        sure = self.n if self.is_late and self.ends_last else self.r if self.ends_last or self.is_late else 0
        if i > sure:
            raise SymcensError(
                f"Failure i = {i} has no moment under {self.plan!r}: the test may end before it is observed."
            )
        return Schemes(self.axis, self.ar, TypeII(self.n, i), None).moment(i, order)

    @property
    def _always_ends_at_limit(self) -> bool:
        return isinstance(self.plan, TypeI) or (self.is_late if self.ends_last else self.is_early)

    def divergent(self, order: int) -> Estimate | None:
        """Infinity, if that is this moment of the duration."""
        if self._always_ends_at_limit:
            return None
        tails = (None, self.r) if isinstance(self.plan, HybridI) else (self.n - self.r + 1, None)
        return divergent(self.axis, order, *tails)

    def _about(self, orders: tuple[int, ...], centre: Fraction) -> list[Estimate]:
        """Moments of the duration about a centre."""
        rows = self._part(OrderLaw(self.n, self.r), Powers(orders, centre), self.ends_last)
        if rows is None:
            small, sign = Estimate.vanishing(self.ar.bits + 500), 1 if self.ends_last else -1
            rows = [small * (sign * (abs(self.T) or 1)) ** order for order in orders]
        if centre == self.T:
            return rows
        atom = self._of_H(lambda H: binomial.split(self.n, self.r, H)[self.ends_last])
        return [row + atom * (self.T - centre) ** order for row, order in zip(rows, orders, strict=True)]

    @property
    def _mostly_ends_at_limit(self) -> bool:
        return (OrderLaw(self.n, self.r).centre < self.H) == self.ends_last

    def duration(self, order: int) -> Estimate:
        """A moment of the duration."""
        if self._always_ends_at_limit:
            return Estimate(self.T**order)
        if self.is_early or self.is_late:
            return self.plain.duration(order)
        if (infinite := self.divergent(order)) is not None:
            return infinite
        if order == 1 and self._mostly_ends_at_limit:
            return self._about((1,), self.T)[0] + self.T
        return self._about((order,), Fraction(0))[0]

    def variance(self) -> Estimate:
        """The variance of the duration."""
        if self._always_ends_at_limit:
            return Estimate()
        if self.is_early or self.is_late:
            return self.plain.variance()
        if self.divergent(2) is not None:
            return Estimate.infinity()
        typical = OrderLaw(self.n, self.r).centre
        return variance_of(
            *self._about((1, 2), self.T if self._mostly_ends_at_limit else centre_near(self.axis, typical))
        )
