"""Quantities under the progressive plans: a fixed scheme, binomial removals, and a random sample size."""

from __future__ import annotations

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np

from symcens._base import limits
from symcens._base.errors import SymcensError
from symcens._calculus.algebra import factored
from symcens._calculus.arithmetic import DOUBLES, Arithmetic, Array, multiple
from symcens._calculus.estimate import Estimate
from symcens._families.axis import Axis
from symcens._numeric.chains import removal_weights
from symcens._numeric.closed import constant_value
from symcens._numeric.divergence import divergent
from symcens._numeric.integrands import Integrand, Powers, Scores
from symcens._numeric.laws import RankLaw, order_moments
from symcens._numeric.pairing import estimates, pair
from symcens._numeric.routes import Stages, expectations
from symcens._plans.mixed import BinomialRemovals, RandomSize, scheme_by_rule
from symcens._plans.progressive import Progressive, TypeII

# Sample sizes are computed in fixed blocks, so that plans which differ only in p share them.
_BLOCK = 128


def variance_of(first: Estimate, second: Estimate) -> Estimate:
    """The variance, from two moments about one centre."""
    return second if second.is_infinite else second - first * first


def centre_near(axis: Axis, z: float) -> Fraction:
    """A rational near Q(z)."""
    ar = multiple(96)
    with DOUBLES.active():
        value = axis(DOUBLES, np.array([z]))[0, 0]
    if not 1e-290 < abs(value) < 1e290:
        with ar.active():
            value = axis(ar, ar.array([z]))[0, 0]
    return Fraction(*map(int, value.as_integer_ratio())) if gmpy2.is_finite(value) else Fraction(0)


class Schemes:
    """A progressive plan under one distribution, in one arithmetic. This class serves fixed schemes."""

    def __init__(self, axis: Axis, ar: Arithmetic, plan: Any, route: str | None) -> None:
        self.axis, self.ar, self.plan, self.route = axis, ar, plan, route

    def _stages(self, i: int) -> Stages:
        return Stages(self.plan.n, i, None if isinstance(self.plan, TypeII) else self.plan.removals)

    def _fewest_at_risk(self, i: int) -> int:
        """The fewest units that can be at risk before the i-th failure."""
        return self._stages(i).fewest_at_risk

    def _mean(self, i: int, all_failures: bool, integrand: Integrand, combine: Callable[..., Any] | None = None) -> Any:
        """The rows' expectations. With `combine`, the mean over N of that function of them."""
        rows = expectations(self.axis, self.ar, [self._stages(i)], all_failures, integrand, self.route)[0]
        return rows if combine is None else [combine(*rows)]

    def units(self) -> Estimate:
        """E N."""
        return Estimate(Fraction(self.plan.n))

    def failures(self) -> Estimate:
        """The mean number of observed failures."""
        return Estimate(Fraction(self.plan.m))

    def information(self, scores: Scores) -> list[Estimate]:
        """Entries of the information matrix."""
        return self._mean(self.plan.m, True, scores)

    def moment(self, i: int, order: int) -> Estimate:
        """A moment of the i-th observed failure time."""
        if i > self.plan.m:
            raise SymcensError(f"There is no failure i = {i}: the plan observes m = {self.plan.m}.")
        infinite = divergent(self.axis, order, self._fewest_at_risk(i), i)
        if infinite is not None:
            return infinite
        return Estimate() if order % 2 and self._is_symmetric(i) else self._mean(i, False, Powers((order,)))[0]

    def divergent(self, order: int) -> Estimate | None:
        """Infinity, if that is this moment of the duration."""
        return divergent(self.axis, order, self._fewest_at_risk(self.plan.m), self.plan.m)

    def duration(self, order: int) -> Estimate:
        """A moment of the duration."""
        return self.moment(self.plan.m, order)

    def variance(self) -> Estimate:
        """E Var(D | N)."""
        m, fewest_at_risk = self.plan.m, self._fewest_at_risk(self.plan.m)
        if self.divergent(2) is not None:
            return Estimate.infinity()
        powers = Powers((1, 2))
        if isinstance(self.plan, BinomialRemovals) or not all(
            k.holds(self.axis, fewest_at_risk) for k in powers.kernels(self.axis)
        ):
            powers = Powers((1, 2), centre_near(self.axis, self._typical()))
        return self._mean(m, False, powers, variance_of)[0]

    def _typical(self) -> float:
        stages = self._stages(self.plan.m)
        return order_moments(stages.n, stages.m)[0] if stages.is_plain else float((1 / stages.gammas).sum())

    def _is_symmetric(self, i: int) -> bool:
        """Whether the failure is the median of a density that is even, so that its odd moments are zero."""
        model = self.axis.model
        if type(self) is not Schemes or 2 * i != self.plan.n + 1 or model.pdf is None:
            return False
        if self.axis.support[0] != -self.axis.support[1] or not self._stages(i).is_plain:
            return False
        pdf = model.pdf.xreplace(
            {p: 0 for p, value in zip(model.parameters, self.axis.values, strict=True) if not value}
        )
        return bool(factored(pdf - pdf.xreplace({model.x: -model.x})) == 0)


class _Binomial(Schemes):
    def _fewest_at_risk(self, i: int) -> int:
        return self.plan.m - i + 1

    def _typical(self) -> float:
        n, m, stage = self.plan.n, self.plan.m, np.arange(self.plan.m)
        return float((1 / (m - stage + (n - m) * float(1 - self.plan.p) ** stage)).sum())

    def moment(self, i: int, order: int) -> Estimate:
        if i == 1:
            return Schemes(self.axis, self.ar, TypeII(self.plan.n, 1), self.route).moment(1, order)
        return super().moment(i, order)

    def _mean(self, i: int, all_failures: bool, integrand: Integrand, combine: Callable[..., Any] | None = None) -> Any:
        if self.route not in (None, "weights"):
            raise SymcensError("Binomial removals have the weights route only.")
        axis, ar, plan = self.axis, self.ar, self.plan
        constants = [kernel.constant for kernel in integrand.kernels(axis)]
        rows = {
            row: constant_value(axis, ar, c) * i for row, c in enumerate(constants) if c is not None and not self.route
        }
        if others := [row for row in range(len(constants)) if row not in rows]:
            weights = removal_weights(ar, plan.n, plan.m, plan._fields["p"], i)[all_failures]
            values, errors = pair(
                axis, ar, RankLaw(plan.n, weights[None], i if all_failures else 1), integrand.only(others)
            )
            rows |= dict(zip(others, estimates(values[0], errors[0]), strict=True))
        ordered = [rows[row] for row in sorted(rows)]
        return ordered if combine is None else [combine(*ordered)]


def size_probabilities(ar: Arithmetic, M: int, m: int, p: Fraction) -> Array:
    """P(N = n) for n from m to M, for 0 < p < 1. Ratios are multiplied outwards from the mode."""
    limits.at_most(M - m, limits.SCHEME_LENGTH, "The number of possible sample sizes, M - m,")
    n = np.arange(m, M)
    ratios = ar.array(M - n) / ar.array(n + 1) * ar.number(p / (1 - p))
    chances = ar.full(M - m + 1, 1)
    chances[1:] = np.cumprod(np.minimum(ratios, 1))
    chances[:-1] *= np.cumprod(1 / np.maximum(ratios, 1)[::-1])[::-1]
    return chances / chances.sum()


@functools.lru_cache(maxsize=256)
def _block(
    axis: Axis, ar: Arithmetic, sizes: range, scheme: tuple[Any, ...], integrand: Integrand, combine: Any
) -> list[list[Estimate]]:
    rule, m, i, all_failures, route = scheme
    stages = [Stages(n, i, None if rule == "last" else scheme_by_rule(rule, n, m)) for n in sizes]
    rows = expectations(axis, ar, stages, all_failures, integrand, route)
    return rows if combine is None else [[combine(*row)] for row in rows]


class _RandomSize(Schemes):
    @functools.cached_property
    def _chances(self) -> Array:
        return size_probabilities(self.ar, self.plan.M, self.plan.m, self.plan._fields["p"])

    def _fewest_at_risk(self, i: int) -> int:
        return self.plan.m - i + 1

    def _typical(self) -> float:
        n, m = self.plan.m + int(np.argmax(self._chances)), self.plan.m
        # Few distinct centres, so that plans which differ only in p share their blocks.
        n = max(m, 1 << (n.bit_length() - 1))
        return float((1 / Stages(n, m, scheme_by_rule(self.plan.rule, n, m)).gammas).sum())

    def _drift(self) -> Any:
        """The relative error of a probability."""
        return self.ar.eps * 40 * (1 + len(self._chances) ** 0.5)

    def units(self) -> Estimate:
        # The distance from the nearer end keeps its relative accuracy as p nears 0 or 1.
        above = (self._chances * np.arange(len(self._chances))).sum()
        below = (self._chances[::-1] * np.arange(len(self._chances))).sum()
        start, gap = (self.plan.m, above) if above < below else (self.plan.M, -below)
        return Estimate.near(gap, abs(gap) * self._drift() + self.ar.tiny) + start

    def _mean(self, i: int, all_failures: bool, integrand: Integrand, combine: Callable[..., Any] | None = None) -> Any:
        plan, ar, chances = self.plan, self.ar, self._chances
        if self.route is None and all(kernel.constant is not None for kernel in integrand.kernels(self.axis)):
            return Schemes(self.axis, ar, TypeII(plan.m, plan.m), None)._mean(i, all_failures, integrand)
        scheme = (plan.rule, plan.m, i, all_failures, self.route)
        step = _BLOCK if ar.is_double else 16
        blocks = [range(n, min(n + step, plan.M + 1)) for n in range(plan.m, plan.M + 1, step)]
        shares = np.add.reduceat(chances, np.arange(0, len(chances), step))
        totals: list[Estimate] = []
        largest: list[Any] = []

        def include(sizes: range, weighted: bool) -> None:
            for n, rows in zip(sizes, _block(self.axis, ar, sizes, scheme, integrand, combine), strict=True):
                chance = chances[n - plan.m] if weighted else 0
                weight = Estimate.near(chance, chance * self._drift() + ar.tiny)
                totals[:] = [
                    total + weight * row for total, row in zip(totals or [Estimate()] * len(rows), rows, strict=True)
                ]
                largest[:] = [
                    max(size, abs(row.value)) for size, row in zip(largest or [0] * len(rows), rows, strict=True)
                ]

        if len(blocks) > 2:
            # The two extreme sizes bound what the sizes left out can add.
            include(range(plan.m, plan.m + 1), False)
            include(range(plan.M, plan.M + 1), False)
        order = np.argsort(-shares, kind="stable")
        left = np.concatenate([np.cumsum(shares[order][::-1])[-2::-1], [0]])
        for place, rest in zip(order, left, strict=True):
            include(blocks[place], True)
            if len(blocks) > 2 and all(
                rest * size < ar.goal * abs(t.value) for size, t in zip(largest, totals, strict=True)
            ):
                break
        return [total + Estimate.near(0, rest * size) for total, size in zip(totals, largest, strict=True)]


def schemes(axis: Axis, ar: Arithmetic, plan: Any, route: str | None) -> Schemes:
    """The plan's calculator. A random plan that leaves nothing to chance is served as its fixed scheme."""
    if isinstance(plan, BinomialRemovals):
        if 0 < plan.p < 1 and 1 < plan.m < plan.n:
            return _Binomial(axis, ar, plan, route)
        plan = Progressive.one_step(plan.n, plan.m, 1) if plan.p == 1 else TypeII(plan.n, plan.m)
    elif isinstance(plan, RandomSize):
        if 0 < plan.p < 1 and plan.m < plan.M:
            return _RandomSize(axis, ar, plan, route)
        plan = Progressive(scheme_by_rule(plan.rule, plan.M if plan.p == 1 else plan.m, plan.m))
    return Schemes(axis, ar, plan, route)
