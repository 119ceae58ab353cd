"""Targets in fits, and fits by spacings."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import symcens as sc

BEARINGS = sc.dataset("ball_bearings")
CENSORED = sc.simulate(sc.family("weibull")(2, 6), sc.Progressive([2, 0, 1] * 4), 1, seed=4).sample(0)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_a_standard_error_is_the_delta_methods_by_differences(name):
    fit = sc.fit(name, CENSORED)

    def target(values):
        dist = fit.family(*values)
        return (
            dist.sf(4) * dist.hazard(3)
            + math.log(dist.quantile(0.1)) / sc.duration(dist, sc.TypeII(1, 1))
            - dist.cdf(2)
        )

    at = np.array(list(fit.params.values()))
    gradient = np.array([(target(at + step) - target(at - step)) / 2e-5 for step in 1e-5 * np.eye(2)])
    found = fit.estimate("sf(4)*hazard(3) + log(quantile(0.1))/mean - cdf(2)")
    assert found == pytest.approx((target(at), math.sqrt(gradient @ fit.covariance @ gradient)), rel=1e-6)


@settings(max_examples=5)
@given(st.sampled_from(["weibull", "loglogistic", "lognormal"]), st.sampled_from([0.01, 0.5, 0.9]), st.integers(0, 99))
def test_a_profile_interval_is_that_of_the_quantiles_own_method(name, p, seed):
    sample = sc.simulate(sc.family("weibull")(2, 6), sc.TypeII(15, 6), 1, seed).sample(0)
    fit = sc.fit(name, sample)
    assert np.exp(fit.interval(f"log(quantile({p}))")) == pytest.approx(fit.quantile_interval(p), rel=1e-5)


def test_profile_intervals_follow_a_change_of_parameter():
    fit = sc.fit("weibull", BEARINGS)
    assert 1 / np.array(fit.interval("1/shape"))[::-1] == pytest.approx(fit.interval("shape"), rel=1e-7)
    low, high = fit.interval("sf(50)")
    assert fit.quantile_interval(1 - low)[0] == pytest.approx(50, rel=1e-5) == fit.quantile_interval(1 - high)[1]


def test_meeker_and_escobars_interval_for_the_mean():
    edges = [0, 100, 300, 500, 700, 1000, 2000, 4000]
    fit = sc.fit("exponential", sc.Sample.intervals(edges[:-1], edges[1:], [41, 44, 24, 32, 29, 21, 9]))
    assert fit.estimate("mean") == pytest.approx((572.27, 41.72), abs=0.005)
    assert fit.interval("mean") == pytest.approx((498, 662), abs=0.5)


def test_the_logit_keeps_a_probability_inside():
    fit = sc.fit("weibull", BEARINGS)
    logits = fit.interval("log(sf(10)/cdf(10))", method="wald")
    assert fit.interval("sf(10)", method="wald")[1] > 1
    assert fit.interval("sf(10)", method="logit-wald") == pytest.approx(1 / (1 + np.exp(-np.array(logits))))


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("sf(shape)", "takes a number"),
        ("quantile(2)", "inside 0 and 1"),
        ("2*shap", "shape"),
        ("3", "must be a formula"),
        ("log(1 - shape)", "no value"),
        ("sf(-1)", "does not change"),
        ("(shape - 2)^2", "turns back"),
        ("__import__('os')", "."),
    ],
)
def test_bad_targets(target, message):
    with pytest.raises(sc.SymcensError, match=message):
        sc.fit("weibull", BEARINGS).interval(target)


def test_a_target_that_cancels_is_right_or_refused():
    fit = sc.fit("weibull", BEARINGS)
    assert fit.estimate("(exp(shape/10^50) - 1)*10^50").value == pytest.approx(fit.params["shape"], rel=1e-10)
    with pytest.raises(sc.SymcensError, match="cancel"):
        fit.estimate("(exp(shape/10^200) - 1)*10^200")


def test_a_boundary_estimate_has_no_error_of_its_own():
    fit = sc.fit("pareto", BEARINGS)
    assert math.isnan(fit.estimate("2*scale").stderr) and fit.estimate("sf(50)").stderr > 0


def test_spacings_as_scipy_has_them():
    assert sc.fit("exponential", [2, 4], method="spacings").estimate("mean").value == pytest.approx(3.915, abs=1e-3)


def test_spacings_with_ties_and_censoring_against_a_plain_optimiser():
    times, censored = np.array([1.2, 2, 2, 3.1, 4.4]), np.array([1.5, 5, 5])

    def loss(logs):
        dist = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        gaps = np.diff([0, *dist.cdf(np.unique(times)), 1])
        return -np.log(gaps).sum() - dist.logpdf(2) - dist.logsf(censored).sum()

    fit = sc.fit("weibull", sc.Sample.censored(times, censored), method="spacings")
    best = np.exp(optimize.minimize(loss, [0, 1], method="Nelder-Mead", tol=1e-12).x)
    assert list(fit.params.values()) == pytest.approx(best, rel=1e-6)
    assert fit.loglik == pytest.approx(fit.distribution.logpdf(times).sum() + fit.distribution.logsf(censored).sum())
    assert fit.interval("shape")[0] < fit.params["shape"] and "by spacings" in str(fit)
    with pytest.raises(sc.SymcensError, match="maximum-likelihood estimates only"):
        fit.bias_corrected()


def test_spacings_find_a_threshold_where_the_likelihood_has_no_bound():
    sample = sc.simulate(sc.family("weibull3")(0.6, 1, 5), sc.TypeII(80, 80), 1, seed=1).sample(0)
    fit = sc.fit("weibull3", sample, method="spacings")
    assert fit.params["threshold"] == pytest.approx(5, abs=0.01) and fit.params["shape"] == pytest.approx(0.6, abs=0.15)


def test_a_gradient_that_cancels_keeps_its_digits():
    fit = sc.fit("exponential", [1, 2, 4])
    # The slope is 1e-14, as the difference of two numbers near 1.
    found = fit.estimate("5 + rate + (exp(rate/10^14) - 1)*10^14 - 2*rate")
    assert found.stderr == pytest.approx(fit.stderr["rate"] * fit.params["rate"] / 1e14, rel=1e-6, abs=0)


def test_a_target_with_min_and_max():
    fit = sc.fit("weibull", [1, 2, 4, 5])
    assert fit.params["shape"] < fit.params["scale"] < 9
    assert fit.estimate("max(shape, min(scale, 9))") == pytest.approx(fit.estimate("scale"), rel=1e-14)


def test_a_failed_fit_by_spacings_speaks_of_spacings():
    with pytest.raises(sc.SymcensError, match="No finite maximum-spacings estimate.*product of spacings keeps rising"):
        sc.fit("lomax", [9, 10, 11, 12], method="spacings")


@pytest.mark.parametrize("inner", ["shape", "scale", "quantile(0.3)"])
@pytest.mark.parametrize(
    "change, function", [("log({})", np.log), ("1/{}", np.reciprocal), ("{0}/(1 + {0})", lambda v: 1 / (1 + 1 / v))]
)
def test_a_profile_interval_follows_a_monotone_change(inner, change, function):
    fit = sc.fit("lomax", [0.1, 0.3, 0.5, 0.9, 1.4, 2.2, 3.9, 7.5, 14, 30])
    assert fit.interval("shape") == pytest.approx((0.310, 51.4), rel=2e-3)
    for level in (0.9, 0.99):
        ends = np.array(fit.interval(inner, level))
        assert fit.interval(change.format(inner), level) == pytest.approx(sorted(function(ends)), rel=1e-12)


@pytest.mark.parametrize("target, message", [("1/(shape - 2)", "has a pole"), ("sqrt(shape - 2)", "no value")])
def test_a_change_with_a_pole_or_a_gap_inside_the_interval(target, message):
    with pytest.raises(sc.SymcensError, match=message):
        sc.fit("weibull", BEARINGS).interval(target)
