"""Maxima at the end of a range, and likelihoods that rounding makes rough."""

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import symcens as sc

BEARINGS, INF = sc.dataset("ball_bearings"), float("inf")


def test_makehams_constant_at_zero():
    fit, gompertz = sc.fit(sc.Family(hazard="c + a*exp(b*x)"), BEARINGS), sc.fit("gompertz", BEARINGS)
    assert (fit.params["c"], fit.boundary, np.isnan(fit.stderr["c"])) == (0, ("c",), True)
    assert "end of its range" in fit.notes[0]
    assert (fit.loglik, fit.stderr["b"]) == pytest.approx((gompertz.loglik, gompertz.stderr["rate"]), rel=1e-8)
    assert fit.distribution.sf(50) == pytest.approx(gompertz.distribution.sf(50), rel=1e-8)

    def drop(held):
        return fit.loglik - sc.fit(fit.family, BEARINGS, fixed=held).loglik

    (low, high), limit = fit.interval("c"), stats.chi2(1).ppf(0.95) / 2
    assert (low, drop({"c": high})) == (0, pytest.approx(limit, rel=1e-6))
    # The profile of another parameter lets the constant leave zero.
    assert [drop({"b": end}) for end in fit.interval("b")] == pytest.approx([limit] * 2, rel=1e-6)
    assert fit.interval("b")[1] > gompertz.interval("rate")[1] * 1.05


def test_a_transmutation_at_minus_one():
    fit = sc.fit(sc.Family(cdf="(1 - exp(-r*x))*(1 + w*exp(-r*x))", ranges={"w": (-1, 1)}), BEARINGS)
    square = sc.fit("generalized_exponential", BEARINGS, fixed={"shape": 2})
    assert fit.params == pytest.approx({"r": square.params["rate"], "w": -1}, rel=1e-8) and fit.boundary == ("w",)
    assert fit.interval("w")[0] == -1 < fit.interval("w")[1] < 0
    with pytest.raises(sc.SymcensError, match="Give ranges="):
        sc.fit(sc.Family(cdf="(1 - exp(-r*x))*(1 + w*exp(-r*x))", real="w"), BEARINGS)


def test_a_weight_inside_its_range():
    times = np.random.default_rng(2).exponential(np.repeat([1, 0.1], [40, 60]))
    fit = sc.fit(sc.Family(sf="p*exp(-x) + (1 - p)*exp(-10*x)", ranges={"p": (0, 1)}), times)
    slow, fast = np.exp(-times), 10 * np.exp(-10 * times)
    p = optimize.brentq(lambda p: ((slow - fast) / (p * slow + (1 - p) * fast)).sum(), 0.01, 0.99, xtol=1e-14)
    error = (((slow - fast) / (p * slow + (1 - p) * fast)) ** 2).sum() ** -0.5
    assert (fit.params["p"], fit.stderr["p"]) == pytest.approx((p, error), rel=1e-8)


@pytest.mark.parametrize("shape", [10**6, 10**7])
def test_a_gamma_of_huge_shape(shape):
    times = np.random.default_rng(1).gamma(shape, 2, 30)
    fit = sc.fit("gamma", times, fixed={"shape": shape})
    with mpmath.workdps(40):
        scale = mpmath.fsum(times) / 30 / shape
        terms = ((shape - 1) * mpmath.log(x) - x / scale - shape * mpmath.log(scale) for x in times)
        expected = float(mpmath.fsum(terms) - 30 * mpmath.loggamma(shape))
    assert (fit.params["scale"], fit.loglik) == pytest.approx((float(scale), expected), rel=1e-11)


def test_a_threshold_from_grouped_and_censored_data():
    edges, counts = np.array([2.0, 3, 4, 5, 6, 8]), np.array([5, 21, 35, 27, 12])
    shifted = sc.Family(pdf="(x - m)^3*exp((m - x)/s)/(6*s^4)", support=("m", "oo"), real="m")
    for family, law, start in (
        ("weibull3", lambda v: stats.weibull_min(v[0], v[2], v[1]), [2.5, 3, 1.8]),
        (shifted, lambda v: stats.gamma(4, v[0], v[1]), [2, 0.6]),
    ):
        fit = sc.fit(family, sc.Sample.intervals(edges[:-1], [*edges[1:-1], INF], counts))

        def loss(v, law=law):
            return -np.log(-np.diff(law(v).sf([*edges[:-1], INF]))) @ counts

        best = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11})
        assert [fit.loglik, *fit.params.values()] == pytest.approx([-best.fun, *best.x], rel=1e-5)


def test_an_unbounded_likelihood_blames_the_end_of_the_support():
    with pytest.raises(sc.SymcensError, match="end of the support nears the failure at 1 "):
        sc.fit("weibull3", [1, 1.001, 1.01, 1.1, 2, 9, 60])
