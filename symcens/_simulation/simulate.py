"""Simulated life tests, and estimates from them with standard errors."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symcens._base import limits
from symcens._base.display import Report, table
from symcens._base.errors import SymcensError
from symcens._base.lock import serialised
from symcens._base.values import whole
from symcens._calculus.arithmetic import DOUBLES, Array
from symcens._families.distribution import Distribution, axis_of
from symcens._numeric.quantities import calculator
from symcens._numeric.timed import check_time_limit
from symcens._plans.cost import Cost, prices_of
from symcens._plans.plan import Plan, concrete
from symcens._plans.progressive import TypeII
from symcens._plans.timed import Timed
from symcens._samples.sample import Sample
from symcens._simulation.draws import Draws, draw_progressive, draw_timed
from symcens._simulation.sampling import generator, hazard_scores, quantiles


class Mean(NamedTuple):
    """A mean over the simulated tests, and its standard error."""

    value: Any
    stderr: Any


def _mean(values: Array) -> Mean:
    spread = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.inf
    return Mean(float(values.mean()), float(spread))


class Simulation(Report):
    """Simulated tests, one to a row.

    `times` holds the observed failure times, padded with NaN under a time limit. `durations`, `failures` and
    `units` have one entry for each test, and `removals` one row. The methods estimate the exact quantities
    of the same names. A mean that diverges is given as infinity, and so is an error whose variance does.
    """

    def __init__(self, dist: Distribution, plan: Any, draws: Draws) -> None:
        self.dist, self.plan, self._draws = dist, plan, draws
        self.size, self.removals, self.units = len(draws.z), draws.removals, draws.units
        seen = ~np.isnan(draws.z)
        self.failures = seen.sum(axis=1)
        self.times = np.full(seen.shape, np.nan) if isinstance(plan, Timed) else quantiles(dist.axis, draws.z)
        if isinstance(plan, Timed):
            self.times[seen] = quantiles(dist.axis, draws.z[seen])
        last = self.times[np.arange(self.size), self.failures - 1]
        self.durations = np.where(draws.ends_at_limit, float(getattr(plan, "T", 0)), last)

    def sample(self, test: int = 0) -> Sample:
        """One test's data. Tests are counted from 0, like the rows."""
        test = whole(test, "test", 0, self.size - 1)
        times = self.times[test, : self.failures[test]]
        if self.removals is not None:
            return Sample(times, self.removals[test], order="times")
        return Sample.censored(times, self.durations[test : test + 1], [self.units[test] - len(times)])

    @serialised
    def _guarded(self, mean: Mean, order: int, plan: Any = None) -> Mean:
        """The mean of something that grows as this power of the duration, unless the true one diverges."""
        with DOUBLES.active():
            exact = calculator(self.dist.axis, DOUBLES, plan or self.plan)
            if order and (infinite := exact.divergent(order)) is not None:
                return Mean(float(infinite.rest), math.inf)
            return Mean(mean.value, math.inf) if order and exact.divergent(2 * order) is not None else mean

    def duration(self, order: int = 1) -> Mean:
        """The estimate of E D^order."""
        order = whole(order, "order", 1, limits.ORDER)
        return self._guarded(_mean(self.durations**order), order)

    @serialised
    def moment(self, i: int, order: int = 1) -> Mean:
        """The estimate of E X_i^order, for a failure that every test observes."""
        i, order = whole(i, "i"), whole(order, "order", 1, limits.ORDER)
        if i > self.failures.min():
            raise SymcensError(f"Failure i = {i} is not observed in every test.")
        fewest = (
            self.plan.n - i + 1 if self.removals is None else int((self.removals[:, i - 1 :] + 1).sum(axis=1).min())
        )
        return self._guarded(_mean(self.times[:, i - 1] ** order), order, TypeII(fewest + i - 1, i))

    def expected_failures(self) -> Mean:
        """The estimate of the mean number of failures."""
        return _mean(self.failures)

    def expected_units(self) -> Mean:
        """The estimate of E N."""
        return _mean(self.units)

    @cached_property
    def _squares(self) -> Array:
        """Each test's unbiased share of E Var(D | N). A size that occurs once takes the others' mean."""
        _, group, counts = np.unique(self.units, return_inverse=True, return_counts=True)
        squares = (self.durations - (np.bincount(group, self.durations) / counts)[group]) ** 2
        has_company = counts[group] > 1
        if not has_company.any():
            raise SymcensError("A variance needs at least two simulated tests of the same size.")
        squares = squares * counts[group] / np.maximum(counts[group] - 1, 1)
        return np.where(has_company, squares, squares[has_company].mean())

    def duration_variance(self) -> Mean:
        """The estimate of E Var(D | N), from the spread among tests of the same size."""
        return self._guarded(_mean(self._squares), 2)

    def expected_cost(self, cost: Cost) -> Mean:
        """The estimate of the expected cost. The error of its risk term comes from the delta method."""
        price = {name: float(value) for name, value in prices_of(cost).items()}
        each = price["setup"] + price["unit"] * self.units - price["salvage"] * (self.units - self.failures)
        each = each + price["time"] * self.durations + (price["variance"] * self._squares if price["variance"] else 0)
        if price["risk"]:
            mean = self.duration().value
            slope = (
                self.dist.pdf(mean) * (self.durations - mean) if math.isfinite(mean) and np.ptp(self.durations) else 0
            )
            each = each + price["risk"] * (self.dist.cdf(mean) + slope)
        return self._guarded(_mean(each), 2 if price["variance"] else 1 if price["time"] else 0)

    @serialised
    def information(self, wrt: Any = None) -> Mean:
        """The estimate of the information matrix: the mean sum of psi psi' over a test's failures."""
        symbols, seen = self.dist.axis.model.regular(wrt), ~np.isnan(self._draws.z)
        scores = (
            hazard_scores(self.dist.axis, self._draws.z[seen], symbols) if seen.any() else np.zeros((len(symbols), 0))
        )
        test = np.nonzero(seen)[0]
        means = np.array([[_mean(np.bincount(test, a * b, self.size)) for b in scores] for a in scores])
        return Mean(means[..., 0], means[..., 1])

    def __str__(self) -> str:
        rows = [
            ("duration", *self.duration()),
            ("failures", *self.expected_failures()),
            ("units", *self.expected_units()),
        ]
        return f"{self.size:,} simulated tests of {self.dist!r} under {self.plan!r}\n" + table(
            ("", "mean", "standard error"), rows
        )


@serialised
def simulate(dist: Distribution, plan: Plan, size: int = 10_000, seed: Any = None) -> Simulation:
    """Simulate `size` tests. The same seed gives the same tests."""
    axis, size, rng = axis_of(dist), whole(size, "size", 1, limits.SIMULATED_VALUES), generator(seed)
    if not isinstance(concrete(plan), Timed):
        return Simulation(dist, plan, draw_progressive(plan, size, rng))
    check_time_limit(axis, plan._fields["T"])
    return Simulation(dist, plan, draw_timed(plan, -dist.logsf(plan._fields["T"]), size, rng))
