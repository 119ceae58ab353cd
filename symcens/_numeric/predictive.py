"""The prediction of a future failure from an observed sample: the point, and two intervals."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import optimize, special

from symcens._base import limits
from symcens._base.display import Report, table
from symcens._base.errors import SymcensError
from symcens._base.lock import serialised
from symcens._base.values import NumberLike, probability
from symcens._calculus.arithmetic import DOUBLES, Array
from symcens._calculus.quadrature import integrate
from symcens._families.catalogue import family_of
from symcens._families.distribution import Distribution
from symcens._families.family import Family
from symcens._numeric.chains import removal_weights
from symcens._numeric.laws import Law, RankLaw
from symcens._numeric.pairing import stride_down, stride_up
from symcens._numeric.posterior import posterior_mean, weight_series
from symcens._numeric.prediction import Prior, checked_future, gamma_ratio, known_power, learnt_removals, power_of
from symcens._numeric.routes import law_of
from symcens._numeric.stages import Stages
from symcens._plans.fields import as_count, as_real
from symcens._plans.plan import Plan, concrete
from symcens._plans.schedule import Schedule
from symcens._plans.schemes import EachSpare, Listed
from symcens._samples.sample import Sample
from symcens._samples.sources import Data, timed_sample


@dataclass(frozen=True, repr=False)
class Prediction(Report):
    """The posterior mean of a future failure time, and intervals that hold it with probability `level`."""

    value: float
    level: float
    equal_tail: tuple[float, float]
    highest_density: tuple[float, float]

    def __str__(self) -> str:
        rows = [("equal-tail", *self.equal_tail), ("highest-density", *self.highest_density)]
        return f"predictor {self.value:.10g}\n" + table((f"{self.level:.6g} interval", "low", "high"), rows)


def _future_law(sample: Sample, future: Schedule, s: int, prior: Prior) -> Law:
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


class _Predictive:
    """Y = (Z / G)^(1/k), for Z from the future law and G ~ Gamma(shape, 1). Points are u = k log Y."""

    def __init__(self, law: Law, shape: float, power: float) -> None:
        self.law, self.shape, self.power = law, shape, power
        self.start = float(np.mean(law.edges)) - math.log(shape)
        self.at = functools.cache(self._at)

    def mean_of(self, function: Callable[[Array], Array], step: float | None = None) -> Array:
        def integrand(t: Array) -> tuple[Array, Array]:
            values = function(t) * self.law.density(DOUBLES, np.exp(t).ravel()).reshape(t.shape) * np.exp(t)
            return values, abs(values) * 1e-12 + 1e-30

        marks = [] if step is None else [step + k / math.sqrt(self.shape) for k in (-4, 0, 4)]
        inside = [mark for mark in marks if self.law.edges[0] - 30 < mark < self.law.edges[-1] + 2]
        return integrate(DOUBLES, integrand, sorted({*self.law.edges, *inside}), stride_down, stride_up)[0]

    def _at(self, u: float) -> Array:
        """The probabilities below and above, and the density of u."""

        def rows(t: Array) -> Array:
            g, shape = np.exp(t - u), self.shape
            density = np.exp(shape * (t - u) - g - special.gammaln(shape))
            return np.stack([special.gammaincc(shape, g), special.gammainc(shape, g), density])

        return self.mean_of(rows, u + math.log(self.shape))

    def quantile(self, share: float, side: int) -> float:
        """The u with this share below it (side 0) or above it."""

        def gap(u: float) -> float:
            return (1 - 2 * side) * math.log(max(self.at(u)[side], 1e-300) / share)

        low, high = self.start - 1, self.start + 1
        while gap(low) > 0:
            low -= high - low
        while gap(high) < 0:
            high += high - low
        return optimize.brentq(gap, low, high, xtol=1e-13)

    def interval(self, below: float, above: float) -> tuple[float, float]:
        return -math.inf if below == 0 else self.quantile(below, 0), self.quantile(above, 1)

    def shortest(self, outside: float) -> tuple[float, float]:
        """The shortest interval in Y: its ends have equal density, unless it starts at zero."""

        def ends(logit: float) -> tuple[float, float]:
            return self.interval(outside * special.expit(logit), outside * special.expit(-logit))

        def imbalance(logit: float) -> float:
            low, high = ends(logit)
            return math.log(self.at(low)[2] / self.at(high)[2]) + (high - low) / self.power

        grid = [-30.0, -8.0, -3.0, -1.0, 1.0, 8.0]
        signs = [imbalance(logit) for logit in grid]
        roots = [
            optimize.brentq(imbalance, *grid[k : k + 2], xtol=1e-10) for k in range(5) if signs[k] < 0 <= signs[k + 1]
        ]
        options = [self.interval(0, outside), *map(ends, roots)]
        return min(options, key=lambda pair: math.exp(pair[1] / self.power) - math.exp(pair[0] / self.power))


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
        predictive = _Predictive(_future_law(sample, future_plan.schedule, s, prior), float(a + sample.m), k)
        value = kappa * math.exp(log_total / k) * predictive.mean_of(lambda t: np.exp(t / k)[None])[0]
        pairs = predictive.interval((1 - share) / 2, (1 - share) / 2), predictive.shortest(1 - share)
        equal, shortest = ((math.exp((low + log_total) / k), math.exp((high + log_total) / k)) for low, high in pairs)
    return Prediction(float(value), share, equal, shortest)
