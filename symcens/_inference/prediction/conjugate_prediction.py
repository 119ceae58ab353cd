"""The prediction of a future failure from an observed sample: the point, and two intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import special

from symcens._expected.laws.failure_laws import Law, RankLaw
from symcens._expected.laws.rank_weights import removal_weights
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.by_quadrature import stride_down, stride_up
from symcens._expected.routes.route_choice import law_of
from symcens._inference.prediction.predictor_error import (
    Prior,
    checked_future,
    gamma_ratio,
    known_power,
    learnt_removals,
    power_of,
)
from symcens._inference.prediction.removal_posterior import posterior_mean, weight_series
from symcens._model.families.catalogue import family_of
from symcens._model.families.distribution import Distribution
from symcens._model.families.family import Family
from symcens._model.plans.description.fields import as_count, as_real
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.removal_schemes import EachSpare, Listed
from symcens._model.plans.description.schedule import Schedule
from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import Data, timed_sample
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base import limits
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike, probability
from symcens._numerics.base.lock import serialised
from symcens._numerics.quadrature.clenshaw_curtis import integrate
from symcens._numerics.solvers.law_intervals import Chances, Quantiles, Scale

NO_MEAN = "A mean diverges far in a tail, which the intervals do not feel. A prior with bounds can make it finite."


@dataclass(frozen=True, repr=False)
class Prediction(Report):
    """The posterior mean of a future failure time, and intervals that hold it with probability `level`."""

    value: float
    level: float
    equal_tail: tuple[float, float]
    highest_density: tuple[float, float]

    def __str__(self) -> str:
        rows = [("equal-tail", *self.equal_tail), ("highest-density", *self.highest_density)]
        parts = [f"predictor {self.value:.10g}", table((f"{self.level:.6g} interval", "low", "high"), rows)]
        return "\n".join(parts if math.isfinite(self.value) else [*parts, NO_MEAN])


def future_law(sample: Sample, future: Schedule, s: int, prior: Prior) -> Law:
    """The law of the future failure on the z axis, given the observed removals."""
    if learnt := learnt_removals(future, s, prior):
        if sample.removals is None:
            raise SymcensError("To learn p the sample must be progressive. Give Prior(removal=None) if p is known.")
        removed = np.cumsum(sample.removals[:-1], dtype=float)
        counts = (removed[-1] if len(removed) else 0.0, (sample.n - sample.m - removed).sum())
        first, second = (
            np.array([float(start) + count]) for start, count in zip(prior.exact_removal or (), counts, strict=True)
        )
        series = weight_series(DOUBLES, future.n, as_count(learnt.m), s)[0]
        return RankLaw(future.n, np.maximum(posterior_mean(series, first, second), 0))
    if isinstance(scheme := future.scheme, EachSpare):
        return RankLaw(
            future.n, removal_weights(DOUBLES, future.n, as_count(scheme.m), as_real(scheme.p), s).last[None]
        )
    stages = Stages(future.n, s, scheme.numbers if isinstance(scheme, Listed) else None)
    if not stages.is_plain:
        limits.at_most(future.n, limits.SCHEME_LENGTH, "The number of units in the future test")
    return law_of(DOUBLES, stages, False, "weights")


def fewest_at_risk(future: Schedule, s: int) -> int:
    """The fewest units that can be on test just before the future failure, if the p of its removals is known."""
    if isinstance(scheme := future.scheme, EachSpare):
        return future.n - s + 1 if s == 1 or scheme.p == 0 else as_count(scheme.m) - s + 1
    return Stages(future.n, s, scheme.numbers if isinstance(scheme, Listed) else None).fewest_at_risk


class _Predictive:
    """Y = (total Z / G)^(1/k), for Z from the future law and G ~ Gamma(shape, 1)."""

    def __init__(self, law: Law, shape: float, power: float, log_total: float) -> None:
        self.law, self.shape, self.power, self.log_total = law, shape, power, log_total

    def mean_of(self, function: Callable[[Array], Array], step: float | None = None) -> Array:
        def integrand(t: Array) -> tuple[Array, Array]:
            values = function(t) * self.law.density(DOUBLES, np.exp(t).ravel()).reshape(t.shape) * np.exp(t)
            return values, abs(values) * 1e-12 + 1e-30

        marks = [] if step is None else [step + k / math.sqrt(self.shape) for k in (-4, 0, 4)]
        inside = [mark for mark in marks if self.law.edges[0] - 30 < mark < self.law.edges[-1] + 2]
        return integrate(DOUBLES, integrand, sorted({*self.law.edges, *inside}), stride_down, stride_up)[0]

    def _at(self, log_time: float) -> Chances:
        u = self.power * log_time - self.log_total

        def rows(t: Array) -> Array:
            g, shape = np.exp(t - u), self.shape
            density = self.power * np.exp(shape * (t - u) - g - special.gammaln(shape))
            return np.stack([special.gammaincc(shape, g), special.gammainc(shape, g), density])

        return Chances(*self.mean_of(rows, u + math.log(self.shape)).tolist())

    def intervals(self, outside: float) -> list[tuple[float, float]]:
        """The equal-tail interval and the shortest."""
        start = (float(np.mean(self.law.edges)) - math.log(self.shape) + self.log_total) / self.power
        law = Quantiles(self._at, Scale(1), start, 1 / self.power)
        pairs = law.equal_tail(outside), law.shortest(outside, (-math.inf, math.inf), (-30, -8, -3, -1, 1, 8))
        return [(law.scale.value(low), law.scale.value(high)) for low, high in pairs]


@serialised
def predict(
    family: Family | Distribution | str,
    sample: Data,
    future_plan: Plan,
    s: int,
    prior: Prior | None = None,
    level: NumberLike = 0.95,
) -> Prediction:
    """Predict the s-th failure of a future test from a sample, for S(x) = exp(-theta x^k).

    Give the family where it fixes k, as rayleigh does, and otherwise a distribution: only its k is used.
    The highest-density interval is the shortest one with the probability `level`.

    >>> found = sc.predict("exponential", sc.Sample([1, 2, 4], [1, 0, 2]), sc.TypeII(5, 2), s=1)
    >>> round(found.value, 6)
    1.6
    """
    if isinstance(family, Distribution):
        power = known_power(family.axis)
    elif (exponent := power_of(family_of(family).model)).is_Rational:
        power = Fraction(exponent.p, exponent.q)
    else:
        raise SymcensError(f"The exponent k = {exponent} must be known. Give a distribution with its value.")
    sample, share = timed_sample(sample, "Prediction"), float(probability(level, "level", ends=False))
    s, prior = checked_future(concrete(future_plan), s, prior)
    (a, b), k = prior.exact_rate, float(power)
    times = np.concatenate([sample.times, sample.censored_times])
    if times.min() < 0 or times.max() == 0:
        raise SymcensError("Prediction needs positive lifetimes.")
    with DOUBLES.active():
        logs = np.append(k * np.log(times), np.log(float(b)))
        log_total = special.logsumexp(logs, b=np.concatenate([np.ones(sample.m), sample.censored_counts, [1]]))
        kappa = float(gamma_ratio(DOUBLES, a + sample.m, -1 / power).value)
        predictive = _Predictive(future_law(sample, future_plan.schedule, s, prior), float(a + sample.m), k, log_total)
        value = kappa * math.exp(log_total / k) * predictive.mean_of(lambda t: np.exp(t / k)[None])[0]
        equal, shortest = predictive.intervals(1 - share)
    return Prediction(float(value), share, equal, shortest)
