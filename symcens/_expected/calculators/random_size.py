"""A cohort of random size: a mixture of fixed schemes."""

from __future__ import annotations

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symcens._expected.calculators.cohorts import Cohort, Combine, FixedCohort
from symcens._expected.laws.binomial import from_ratios
from symcens._expected.laws.failure_laws import Law, RankLaw
from symcens._expected.laws.rank_weights import rank_weights
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.integrands import Integrand
from symcens._expected.routes.route_choice import expectations
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.removal_schemes import Rule, scheme_by_rule
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.base import limits

# Sample sizes are computed in fixed blocks, so that plans which differ only in p share them.
_BLOCK = 128


def size_probabilities(ar: Arithmetic, M: int, m: int, p: Fraction) -> Array:
    """P(N = n) for n from m to M, for 0 < p < 1."""
    limits.at_most(M - m, limits.SCHEME_LENGTH, "The number of possible sample sizes, M - m,")
    n = np.arange(m, M)
    return from_ratios(ar, ar.array(M - n) / ar.array(n + 1) * ar.number(p / (1 - p)))


class _Means(NamedTuple):
    """What is computed at each sample size."""

    rule: Rule | None
    m: int
    i: int
    all_failures: bool
    integrand: Integrand
    combine: Combine | None
    route: str | None


@functools.lru_cache(maxsize=256)
def _block(axis: Axis, ar: Arithmetic, sizes: range, asked: _Means) -> list[list[Estimate]]:
    rule, m = asked.rule, asked.m
    stages = [Stages(n, asked.i, None if rule == "last" else scheme_by_rule(rule, n, m)) for n in sizes]
    rows = expectations(axis, ar, stages, asked.all_failures, asked.integrand, asked.route)
    return rows if asked.combine is None else [[asked.combine(*row)] for row in rows]


class RandomCohort(Cohort):
    """Binomial(M, p) units, given that they are at least m, with the scheme that a rule gives for their number."""

    def __init__(
        self, axis: Axis, ar: Arithmetic, route: str | None, M: int, m: int, p: Fraction, rule: Rule | None
    ) -> None:
        super().__init__(axis, ar, route)
        self.M, self.m, self.p, self.rule = M, m, p, rule

    @functools.cached_property
    def _chances(self) -> Array:
        return size_probabilities(self.ar, self.M, self.m, self.p)

    def _with_error(self, mean: Number) -> Estimate:
        """A probability, or a mean over the sizes."""
        return Estimate.near(mean, abs(mean) * self.ar.eps * 40 * (1 + len(self._chances) ** 0.5) + self.ar.tiny)

    def fewest_at_risk(self, i: int) -> int:
        return self.m - i + 1

    def typical_z(self, i: int) -> float:
        n = self.m + int(np.argmax(self._chances))
        # Few distinct centres, so that plans which differ only in p share their blocks.
        n = max(self.m, 1 << (n.bit_length() - 1))
        return float((1 / Stages(n, i, scheme_by_rule(self.rule, n, self.m)).rates).sum())

    def law(self, i: int) -> Law:
        sizes = np.flatnonzero(self._chances > 0) + self.m
        limits.at_most(
            len(sizes) * self.M * i,
            10**10 if self.ar.is_double else 10**8,
            "The work for the law of a failure under a random size",
        )
        gammas = np.stack([Stages(n, i, scheme_by_rule(self.rule, n, self.m)).gammas for n in sizes.tolist()])
        weights = self._chances[sizes - self.m] @ rank_weights(self.ar, gammas)[0]
        return RankLaw(len(weights), weights[None])

    def units(self) -> Estimate:
        # The distance from the nearer end keeps its relative accuracy as p nears 0 or 1.
        above = (self._chances * np.arange(len(self._chances))).sum()
        below = (self._chances[::-1] * np.arange(len(self._chances))).sum()
        return self._with_error(above) + self.m if above < below else self._with_error(-below) + self.M

    def means(self, i: int, all_failures: bool, integrand: Integrand, combine: Combine | None = None) -> list[Estimate]:
        axis, ar, kernels = self.axis, self.ar, integrand.kernels(self.axis)
        if self.route is None and all(kernel.constant is not None for kernel in kernels):
            return FixedCohort(axis, ar, None, self.m, None).means(i, all_failures, integrand)
        asked = _Means(self.rule, self.m, i, all_failures, integrand, combine, self.route)
        step = _BLOCK if ar.is_double else 16
        shares = np.add.reduceat(self._chances, np.arange(0, len(self._chances), step))
        blocks = [range(n, min(n + step, self.M + 1)) for n in range(self.m, self.M + 1, step)]
        order = np.argsort(-shares, kind="stable")
        chances_left = np.concatenate([np.cumsum(shares[order][::-1])[-2::-1], [0]])

        # The likeliest blocks come first. The two extreme sizes bound what the sizes left out can add.
        may_stop = len(blocks) > 2
        seen = [_block(axis, ar, range(n, n + 1), asked)[0] for n in (self.m, self.M)] if may_stop else []
        totals = [Estimate()] * (len(kernels) if combine is None else 1)
        largest = [max((abs(rows[k].value) for rows in seen), default=0) for k in range(len(totals))]
        for place, left in zip(order, chances_left, strict=True):
            for n, rows in zip(blocks[place], _block(axis, ar, blocks[place], asked), strict=True):
                weight = self._with_error(self._chances[n - self.m])
                totals = [total + weight * row for total, row in zip(totals, rows, strict=True)]
                largest = [max(size, abs(row.value)) for size, row in zip(largest, rows, strict=True)]
            if may_stop and all(left * size < ar.goal * abs(t.value) for size, t in zip(largest, totals, strict=True)):
                break
        return [total + Estimate.near(0, left * size) for total, size in zip(totals, largest, strict=True)]
