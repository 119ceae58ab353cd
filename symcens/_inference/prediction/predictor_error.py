"""Two-sample Bayesian prediction for S(x) = exp(-theta x^k): the predictor's mean, bias and squared error."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symcens._expected.calculators.engine import calculator
from symcens._expected.laws.failure_laws import RankLaw, edges_around
from symcens._expected.routes.by_quadrature import pair, stride_down, stride_up
from symcens._expected.routes.integrands import Powers
from symcens._inference.prediction.removal_posterior import posterior_mean, removal_outcomes, weight_series
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.plans.description.fields import as_count, as_real
from symcens._model.plans.description.plan import Plan, Record, concrete, plan_of
from symcens._model.plans.description.removal_schemes import EachSpare
from symcens._model.plans.description.schedule import RandomUnits, Schedule, unknown_part
from symcens._numerics.arithmetic.certified import Estimate, Result, certify, deliver, shortfall
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number, multiple
from symcens._numerics.base.errors import SymcensError, quoted, require
from symcens._numerics.base.exact_input import Natural, NumberLike, digit_count, natural, non_negative, show, whole
from symcens._numerics.base.lock import serialised
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.algebra import factored
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.quadrature.clenshaw_curtis import integrate


def _pair(value: object, what: str) -> tuple[Fraction, Fraction]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise SymcensError(f"The prior's {what} must be a pair of numbers, not {quoted(value)}.")
    return non_negative(value[0], f"The prior's {what}"), non_negative(value[1], f"The prior's {what}")


class Prior(Record):
    """Independent priors: theta ~ Gamma(a, rate b) for `rate=(a, b)`, and p ~ Beta(c, d) for `removal=(c, d)`.

    Zeros are taken as limits. `removal=None` says that p is known: it is that of the future plan.

    >>> sc.Prior(rate=(1, 0.5), removal=None)
    Prior(rate=(1, 0.5), removal=None)
    """

    def __init__(self, rate: Sequence[NumberLike] = (0, 0), removal: Sequence[NumberLike] | None = (0, 0)) -> None:
        self.exact_rate = _pair(rate, "rate")
        self.exact_removal = None if removal is None else _pair(removal, "removal")
        self._arguments = {"rate": self.exact_rate, "removal": self.exact_removal}

    @property
    def rate(self) -> tuple[Natural, ...]:
        """(a, b)."""
        return tuple(map(natural, self.exact_rate))

    @property
    def removal(self) -> tuple[Natural, ...] | None:
        """(c, d), or None where p is known."""
        return self.exact_removal and tuple(map(natural, self.exact_removal))

    def _shown(self) -> list[str]:
        return [f"rate={self.rate}", f"removal={self.removal}"]


class PredictorMoments(NamedTuple):
    """The predictor's mean, its bias, and its mean squared prediction error."""

    mean: Result
    bias: Result
    mspe: Result


def power_of(model: Model) -> Expr:
    """k, for a family whose hazard is theta k x^(k-1) on (0, oo). Any other family is refused."""
    if model.hazard is not None and (model.low, model.high) == (0, sp.oo):
        power = model.remember("power", lambda: factored(model.x * model.hazard.diff(model.x) / model.hazard + 1))
        if not power.has(model.x) and power != 0:
            return power
    raise SymcensError(
        "Bayesian prediction needs a family with S(x) = exp(-theta x^k), such as exponential, rayleigh, or "
        "weibull with a known shape. This family is not of that form, and has no conjugate gamma prior."
    )


def known_power(axis: Axis) -> Fraction:
    """k at the distribution's parameter values."""
    power = axis.rational(power_of(axis.model))
    if power is None:
        raise SymcensError("Bayesian prediction needs a rational exponent k in S(x) = exp(-theta x^k).")
    return Fraction(power)


def predictable(plan: object) -> Schedule:
    """The schedule of a plan that the model of prediction covers."""
    schedule = plan_of(plan).schedule
    is_progressive = not schedule.times and schedule.phases[0].over_at == schedule.last_failure
    if not is_progressive or schedule.group != 1 or isinstance(schedule.units, RandomUnits):
        raise unknown_part("Prediction", f"{quoted(plan)}: it needs Progressive, TypeII or BinomialRemovals plans")
    return schedule


def checked_future(plan: object, s: object, prior: Prior | None) -> tuple[int, Prior]:
    """The number of the predicted failure and the prior, once the future plan is known to suit."""
    prior = Prior() if prior is None else prior
    require(prior, Prior, "The prior", "sc.Prior(rate=(1, 0), removal=(0.5, 2))")
    m, number = predictable(plan).last_failure, whole(s, "s")
    if isinstance(m, int) and number > m:
        raise SymcensError(f"There is no failure s = {number}: the future plan observes m = {m}.")
    return number, prior


def learnt_removals(future: Schedule, s: int, prior: Prior) -> EachSpare | None:
    """The future test's random removals, if the predicted failure depends on a p that must be learnt."""
    scheme = future.scheme
    is_learnt = prior.removal is not None and s > 1
    return scheme if isinstance(scheme, EachSpare) and is_learnt and future.n > as_count(scheme.m) else None


def gamma_ratio(ar: Arithmetic, shape: Fraction, shift: Fraction) -> Estimate:
    """Gamma(shape + shift) / Gamma(shape)."""
    if shape + shift <= 0:
        raise SymcensError("The predictor is infinite: the prior's a plus the number of failures must exceed 1/k.")
    wide = multiple(ar.bits + 16)
    value = _gamma_ratio()(wide, shape, shift)[0, 0]
    return Estimate.near(value, value * wide.tol)


@functools.cache
def _gamma_ratio() -> Program:
    a, b = sp.symbols("a b", real=True)
    return Program((a, b), [sp.exp(sp.loggamma(a + b) - sp.loggamma(a), evaluate=False)])


def _shifted_moment(ar: Arithmetic, m: int, shift: Number, power: Fraction) -> Estimate:
    """E (shift + G)^power for G ~ Gamma(m, 1)."""
    if not shift:
        return gamma_ratio(ar, Fraction(m), power)
    wide = multiple(ar.bits + 16 + m.bit_length())
    with wide.active():
        scale, exponent = gamma_ratio(wide, Fraction(1), Fraction(m - 1)), wide.number(power)

        def integrand(t: Array) -> tuple[Array, Array]:
            values = (wide.exp(m * t - wide.exp(t)) * (wide.exp(t) + shift) ** exponent / scale.value)[None]
            return values, values * wide.tol

        value, error = integrate(wide, integrand, edges_around(m, math.sqrt(m)), stride_down, stride_up)
    return Estimate.near(value[0], error[0] + value[0] * ar.tol * (1 + power))


@functools.lru_cache(maxsize=16)
def _mean_series(axis: Axis, ar: Arithmetic, n: int, m: int, s: int) -> tuple[Array, Number]:
    """E Y as a Chebyshev series in 2p - 1, and its absolute error."""
    means, errors = (column[:, 0] for column in pair(axis, ar, RankLaw(n, None), Powers((1,))))
    series, error = weight_series(ar, n, m, s, means)
    return series[:, 0], error[0] + errors[s - 1 : s + n - m].max()


def _posterior_moments(
    axis: Axis, ar: Arithmetic, observed: Schedule, n: int, future: EachSpare, s: int, prior: Prior
) -> list[Estimate]:
    """The mean and the variance, over the observed removals, of the posterior mean of E Y among n future units."""
    c, d = map(ar.number, prior.exact_removal or ())
    sizes = (1, 1)
    if isinstance(observed.scheme, EachSpare):
        if observed.scheme.p != future.p:
            both = f"{show(observed.scheme.p)} and {show(future.p)}"
            raise SymcensError(f"Both tests must have the same p, not {both}, unless p is known.")
        sizes = (observed.n, as_count(observed.scheme.m))
    U, V, chances = removal_outcomes(ar, *sizes, as_real(future.p))
    series, error = _mean_series(axis, ar, n, as_count(future.m), s)
    means = posterior_mean(series, c + ar.array(U), d + ar.array(V))
    mean, blur = chances @ means, error + ar.goal * means.max()
    spread = chances @ (means - mean) ** 2
    return [Estimate.near(mean, blur), Estimate.near(spread, 4 * blur * (ar.sqrt(spread) + blur) + ar.goal * spread)]


def predictor_estimates(
    axis: Axis, ar: Arithmetic, observed: Schedule, future: Schedule, s: int, prior: Prior
) -> list[Estimate]:
    """The predictor's mean, its bias, and the MSPE."""
    (a, b), m, inverse = prior.exact_rate, as_count(observed.last_failure), 1 / known_power(axis)
    test = calculator(axis, ar, future)
    truth, own_spread = test.moment(s, 1), test.failure_variance(s)
    learnt, learnt_spread = truth, Estimate()
    if removals := learnt_removals(future, s, prior):
        learnt, learnt_spread = _posterior_moments(axis, ar, observed, future.n, removals, s, prior)
    # theta cancels: the predictor is kappa (b theta + G)^(1/k) times E Y, where G = theta W is Gamma(m, 1).
    with (wide := multiple(ar.bits + 32)).active():
        shift = wide.number(b) * axis.cumulative_hazard(wide, Fraction(1)) if b else 0
        kappa = gamma_ratio(wide, a + m, -inverse)
        factor = kappa * _shifted_moment(wide, m, shift, inverse)
        square = kappa * kappa * _shifted_moment(wide, m, shift, 2 * inverse)
        factor_spread = square - factor * factor
    mean = factor * learnt
    bias = mean - truth
    # A sum of positive terms, so that nothing cancels.
    return [mean, bias, own_spread + square * learnt_spread + factor_spread * learnt * learnt + bias * bias]


@serialised
def predictor_moments(
    dist: Distribution,
    observed_plan: Plan,
    future_plan: Plan,
    s: int,
    prior: Prior | None = None,
    digits: int | None = None,
) -> PredictorMoments:
    """The mean, bias and MSPE of the Bayes predictor of the s-th failure of a future test.

    They average over both tests, at the distribution's theta and the plans' p. The bias may be zero, so its
    accuracy is relative to the mean.

    >>> moments = sc.predictor_moments(sc.family("exponential")(1), sc.TypeII(9, 3), sc.TypeII(5, 2), s=1)
    >>> [round(value, 6) for value in moments]
    [0.3, 0.1, 0.08]
    """
    axis, digits = axis_of(dist), digit_count(digits)
    power_of(axis.model)
    observed = predictable(concrete(observed_plan))
    s, belief = checked_future(concrete(future_plan), s, prior)

    def lacking(results: list[Estimate], wanted: float) -> float:
        return shortfall(results, wanted, [results[0].value, results[0].value, abs(results[2].value)])

    results = certify(
        lambda ar: predictor_estimates(axis, ar, observed, future_plan.schedule, s, belief), lacking, digits
    )
    return PredictorMoments(*(deliver(result, digits, may_underflow=k == 1) for k, result in enumerate(results)))


def prediction_error(
    dist: Distribution,
    observed_plan: Plan,
    future_plan: Plan,
    s: int,
    prior: Prior | None = None,
    digits: int | None = None,
) -> Result:
    """The mean squared prediction error of the s-th failure of a future test, for S(x) = exp(-theta x^k).

    >>> round(sc.prediction_error(sc.family("exponential")(1), sc.TypeII(9, 3), sc.TypeII(5, 2), s=1), 6)
    0.08
    """
    return predictor_moments(dist, observed_plan, future_plan, s, prior, digits).mspe
