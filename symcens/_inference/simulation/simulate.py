"""Simulated life tests, and estimates from them with standard errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from symcens._expected.calculators.calculator import never_sure
from symcens._expected.calculators.engine import calculator
from symcens._expected.calculators.parts.clock import clock_times
from symcens._inference.simulation.draws import AT_A_FAILURE, Draws, draw
from symcens._inference.simulation.record import Record
from symcens._inference.simulation.sampling import Seed, generator, hazard_scores, quantiles
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost, Totals, priced_orders, prices_of, total_cost
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.schedule import Schedule
from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.certified import in_doubles
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base import limits
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import whole
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.stable_functions import Expr


class Mean(NamedTuple):
    """A mean over the simulated tests, and its standard error."""

    value: float | Array
    stderr: float | Array


def _mean(values: Array) -> Mean:
    spread = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.inf
    return Mean(float(values.mean()), float(spread))


class Simulation(Report):
    """Simulated tests, one to a row.

    `times` holds the timed failures, padded with NaN under a time limit, and `removals` the units withdrawn at each.
    `withdrawn` and `counted` have a column for each clock time: the units withdrawn there before the end, and the
    failures counted there. `durations`, `failures` and `units` have one entry for each test. The methods estimate the
    exact quantities of the same names. A mean that diverges is given as infinity, and so is an error whose variance
    does.
    """

    def __init__(self, dist: Distribution, plan: Plan, draws: Draws) -> None:
        self.dist, self.plan, self._z = dist, plan, draws.z
        self.size, self.removals, self.units = len(draws.z), draws.removals, draws.units
        self.withdrawn, self.counted = draws.withdrawn, draws.counted
        self._clock_times = [float(time) for time in plan.schedule.times]
        is_seen = ~np.isnan(draws.z)
        self._timed = is_seen.sum(axis=1)
        self.failures = self._timed + draws.counted.sum(axis=1)
        if is_seen.all():
            self.times = quantiles(dist.axis, draws.z)
        else:
            self.times = np.full(is_seen.shape, np.nan)
            self.times[is_seen] = quantiles(dist.axis, draws.z[is_seen])
        self.durations = np.array([*self._clock_times, math.nan])[draws.ended_at]
        rows = np.flatnonzero(draws.ended_at == AT_A_FAILURE)
        self.durations[rows] = self.times[rows, self._timed[rows] - 1]

    def sample(self, test: int = 0) -> Sample:
        """One test's data. Tests are counted from 0, like the rows."""
        test = whole(test, "test", 0, self.size - 1)
        count = self._timed[test]
        return Record(
            self.units[test],
            self.durations[test],
            self.times[test, :count],
            None if self.removals is None else self.removals[test, :count],
            self._clock_times,
            self.withdrawn[test],
            self.counted[test],
        ).sample()

    @serialised
    def _guarded(self, mean: Mean, order: int, schedule: Schedule | None = None) -> Mean:
        """The mean of something that grows as this power of the duration, unless the true one diverges."""
        with DOUBLES.active():
            exact = calculator(self.dist.axis, DOUBLES, schedule or self.plan.schedule)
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
        if i > self._timed.min():
            raise SymcensError(f"Failure i = {i} is not observed in every test.")
        if any(phase.withdraws_at_end or phase.is_counted for phase in self.plan.schedule.phases):
            raise never_sure(i)
        return self._guarded(_mean(self.times[:, i - 1] ** order), order, self.plan.schedule.until_failure(i))

    def expected_failures(self) -> Mean:
        """The estimate of the mean number of failures."""
        return _mean(self.failures)

    def expected_units(self) -> Mean:
        """The estimate of E N."""
        return _mean(self.units)

    def _squares(self) -> Array:
        """Each test's unbiased share of E Var(D | N). A size that occurs once takes the others' mean."""
        _, group, counts = np.unique(self.units, return_inverse=True, return_counts=True)
        squares = (self.durations - (np.bincount(group, self.durations) / counts)[group]) ** 2
        has_company = counts[group] > 1
        if not has_company.any():
            raise SymcensError("A variance needs at least two simulated tests of the same size.")
        squares = squares * counts[group] / np.maximum(counts[group] - 1, 1)
        return np.where(has_company, squares, squares[has_company].mean())

    def _tangent_of_cdf(self, durations: Array) -> Array:
        """The tangent of F at the mean duration, whose spread is that of the delta method."""
        mean = float(self.duration().value)
        if not math.isfinite(mean) or not np.ptp(durations):
            return np.full(self.size, self.dist.cdf(mean))
        return self.dist.cdf(mean) + self.dist.pdf(mean) * (durations - mean)

    def duration_variance(self) -> Mean:
        """The estimate of E Var(D | N), from the spread among tests of the same size."""
        return self._guarded(_mean(self._squares()), 2)

    def expected_cost(self, cost: Cost) -> Mean:
        """The estimate of the expected cost. The error of its risk term comes from the delta method."""
        prices = {name: float(value) for name, value in prices_of(cost).items()}
        order = max(priced_orders(prices | {"risk": 0}), default=0)
        squares, inspections = self._squares() if prices["variance"] else None, self.plan.schedule.inspections
        each = Totals(
            np.ones(self.size), self.units, self.failures, self.durations, squares, self._tangent_of_cdf, inspections
        )
        return self._guarded(_mean(total_cost(prices, each)), order)

    @serialised
    def information(self, wrt: Names | None = None) -> Mean:
        """The estimate of the information matrix: the mean sum of psi psi' over a test's failures."""
        symbols, is_seen = self.dist.axis.regular(wrt), ~np.isnan(self._z)
        timed = (
            hazard_scores(self.dist.axis, self._z[is_seen], symbols) if is_seen.any() else np.zeros((len(symbols), 0))
        )
        test, counted = np.nonzero(is_seen)[0], self._counted_scores(symbols)

        def entry(a: int, b: int) -> Mean:
            return _mean(np.bincount(test, timed[a] * timed[b], self.size) + self.counted @ (counted[a] * counted[b]))

        means = np.array([[entry(a, b) for b in range(len(symbols))] for a in range(len(symbols))])
        return Mean(means[..., 0], means[..., 1])

    def _counted_scores(self, wrt: tuple[Expr, ...]) -> Array:
        """What stands for psi in a failure that is only counted: q' / (q sqrt(1 - q)), for each clock time."""
        scores, (low, high) = np.zeros((len(wrt), len(self._clock_times))), self.dist.axis.support
        times, tails = clock_times(self.dist.axis, self.plan.schedule), self.dist.axis.tails

        def at(k: int) -> Array:
            """log S at clock time k, then its gradient."""
            if k < 0 or times[k] <= low:
                return np.zeros(1 + len(wrt))
            gradient = in_doubles(lambda ar: tails.log_sf_gradient(ar, times[k], wrt)[0])
            return np.append(self.dist.logsf(times[k]), gradient)

        for k in np.flatnonzero(self.counted.any(axis=0)).tolist():
            if times[k] < high and self.dist.logsf(times[k]) > -1e4:
                fall = at(k) - at(k - 1)
                scores[:, k] = fall[1:] * math.exp(fall[0] / 2) / math.expm1(fall[0])
        return scores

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
def simulate(dist: Distribution, plan: Plan, size: int = 10_000, seed: Seed = None) -> Simulation:
    """Simulate `size` tests. The same seed gives the same tests.

    >>> tests = sc.simulate(sc.family("weibull")(2, 6), sc.Adaptive([2, 0, 3, 0, 1, 4], 3.5), seed=1)
    >>> mean, error = tests.duration()
    >>> abs(mean - 4.7215) < 3 * error, tests.sample(0)
    (True, Sample(progressive: n=16, failures=6))
    """
    axis, size, rng = axis_of(dist), whole(size, "size", 1, limits.SIMULATED_VALUES), generator(seed)
    schedule = concrete(plan).schedule
    hazards = [-dist.logsf(time) for time in clock_times(axis, schedule)]
    return Simulation(dist, plan, draw(schedule, hazards, size, rng))
