"""The failures after a scheme is given up at a clock time.

With j failures by then, the gamma_(j+1) units on test are an ordinary sample, shifted by H of that time. So each
law is a mixture over j.
"""

from __future__ import annotations

import math

import gmpy2
import numpy as np

from symcens._expected.calculators.cohorts import FixedCohort
from symcens._expected.laws.binomial import from_ratios
from symcens._expected.laws.failure_laws import Law, OrderLaw, RankLaw, TypeIILaw
from symcens._expected.laws.mixed_laws import MixedLaw, MovedLaw
from symcens._expected.laws.rank_weights import failures_by
from symcens._expected.routes.route_choice import quadrature_route
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number, multiple
from symcens._numerics.base.errors import Doubt


def failures_by_differences(ar: Arithmetic, gammas: Array, z: Number) -> Array:
    """P(j failures by z) for each j below m, whatever n is: divided differences of exp(-gamma z), which cancel."""
    extra = 2 * len(gammas) + 32
    for _ in range(10):
        with (wide := multiple(ar.bits + extra + int(gammas[0]).bit_length())).active():
            rates = wide.array(gammas)
            values = sizes = wide.exp(-rates * wide.number(z))
            chances, errors, scale = [values[0]], [values[0]], gmpy2.mpfr(1)
            for j in range(1, len(gammas)):
                gaps, scale = rates[:-j] - rates[j:], scale * rates[j - 1]
                values, sizes = (values[1:] - values[:-1]) / gaps, (sizes[1:] + sizes[:-1]) / gaps
                chances.append(values[0] * scale)
                errors.append(sizes[0] * scale)
            # A chance far below the largest needs no digits of its own.
            floor = gmpy2.div_2exp(max(chances), 1000)
            if all(gmpy2.div_2exp(e, extra) <= max(c, floor) for c, e in zip(chances, errors, strict=True)):
                return ar.array([max(chance, 0 * chance) for chance in chances])
        extra *= 2
    raise Doubt("the chances of the failures by a clock time cancel too far")


def _needs_one_sample(n: int, r: int) -> bool:
    """Whether the ranks of one full sample, at n steps for a density, are cheaper than a mixture, at r^2."""
    return n <= max(2_000, r * r)


def _rank_of(ar: Arithmetic, n: int, units: int, s: int) -> Array:
    """The law of the rank, among n, of the s-th failure of `units` of them chosen at random. It starts at rank s."""
    k = np.arange(s, n - units + s)
    return from_ratios(ar, ar.array(k * (n - k - units + s)) / ar.array((k - s + 1) * (n - k)))


class Survivors:
    """The units of a cohort that are on test at z = start, with no withdrawals from then on.

    No later phase waits for more than `most` failures in all, unless it waits for all of them.
    """

    def __init__(self, cohort: FixedCohort, start: Number, most: int) -> None:
        self.cohort, self.ar, self.start = cohort, cohort.ar, start
        if most:
            stages = cohort.stages(most)
            is_ranked = quadrature_route(self.ar, stages, False, by_chain=True) == "weights"
            method = failures_by if is_ranked else failures_by_differences
            self.units, self.chances = stages.gammas, method(self.ar, stages.gammas, start * cohort.group)

    def _moved(self, law: Law, weight: Number) -> Law:
        depth = abs(float(gmpy2.log(weight))) if weight > 0 else 0
        noise = self.ar.eps * (16 * math.sqrt(min(self.cohort.n, 1e6)) + 4 * depth)
        return MovedLaw(law, self.start, self.cohort.group, weight, noise)

    def _mixture(self, r: int, is_intensity: bool) -> Law:
        ar, total = self.ar, self.chances[:r].sum()
        if not total > (1e-250 if ar.is_double else 0):
            return self._moved(OrderLaw(1, 1), 0 * total)
        states = [
            (int(self.units[j]), r - j, self.chances[j] / total) for j in np.flatnonzero(self.chances[:r] > 0).tolist()
        ]
        n = states[0][0]
        if not _needs_one_sample(n, r):
            kind = TypeIILaw if is_intensity else OrderLaw
            return self._moved(MixedLaw([(chance, kind(units, s)) for units, s, chance in states]), total)
        weights = ar.full(n, 0)
        for units, s, chance in states:
            if not is_intensity:
                weights[s - 1 : n - units + s] += _rank_of(ar, n, units, s) * chance
            elif s == units:
                weights[-1] += chance * units / n
            else:
                # A failure of rank k is seen if it is one of the units, and fewer than s of the others came before.
                weights[s - 1 : n - units + s] += _rank_of(ar, n - 1, units - 1, s) * (chance * units / n)
        if is_intensity:
            weights = np.cumsum(weights[::-1])[::-1]
        return self._moved(RankLaw(n, weights[None], weights.sum(), is_intensity=is_intensity), total)

    def law(self, r: int) -> Law:
        """The law of failure r, in the tests in which it comes after the start."""
        return self._mixture(r, False)

    def intensity(self, r: int | None) -> Law:
        """The intensity after the start of the failures up to r, or of all."""
        if r is not None:
            return self._mixture(r, True)
        on_test = self.cohort.intensity(None).density(self.ar, self.ar.array(self.start))[0, 0] / self.cohort.group
        return self._moved(TypeIILaw(1, 1), on_test)
