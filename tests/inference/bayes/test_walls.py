"""Posteriors of families whose support ends where the parameters say, against integrals done another way."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import symcens as sc

GAMMA, NORMAL = sc.family("gamma"), sc.family("normal")
X = np.array([0.05, 0.21, 0.33, 0.48, 0.62, 0.74, 0.81, 0.88, 0.91, 0.92])


def over_the_gap(function):
    """The integral over the logarithm of a gap, along which a density may fall as slowly as a power."""
    edges = [-np.inf, -1000, -100, -30, -10, -3, 0, 3, 10, 60]
    return sum(
        integrate.quad(function, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in zip(edges, edges[1:], strict=False)
    )


def mean_power(order):
    """E k for S = (1 - (x/t)^order)^k, k ~ Gamma(2, 1) and the prior 1/t. Given t, k has a gamma posterior."""
    last, n = X[-1] ** order, len(X)

    def weight(u, extra):
        log_t = np.logaddexp(math.log(last), u)
        total = np.log(last - X[:-1] ** order + math.exp(u)).sum() + u - n * log_t
        return math.exp(
            special.gammaln(n + 2 + extra) - (n + 2 + extra) * math.log1p(-total) - total + u - (n + 1) * log_t
        )

    return over_the_gap(lambda u: weight(u, 1)) / over_the_gap(lambda u: weight(u, 0))


@pytest.mark.parametrize(
    ("sf", "end", "order"),
    [
        ("(1 - x/t)^k", "t", 1),
        ("(1 - t*x)^k", "1/t", 1),
        ("(1 - x/(3*t))^k", "3*t", 1),
        ("(1 - x^2/t^2)^k", "t", 2),
        ("(1 - (x/t)^(5/2))^k", "t", 2.5),
        pytest.param("(1 - k*x/t)^k", "t/k", 1, marks=pytest.mark.slow),
    ],
)
def test_a_density_that_may_be_infinite_at_its_upper_end(sf, end, order):
    post = sc.posterior(sc.Family(sf=sf, support=(0, end)), X, {"k": GAMMA(2, 1), "t": "1/x"})
    assert post.estimate("k") == pytest.approx(mean_power(order), rel=1e-7)


@settings(max_examples=6)
@given(st.integers(-9, 9), st.integers(1, 10), st.floats(0.2, 3))
def test_a_wall_in_any_unit_of_time(exponent, count, power):
    # For F = (r x)^power, r times the greatest time has the cdf u^(count power).
    times = X[-count:] * 10.0**exponent
    post = sc.posterior(sc.Family(cdf="(r*x)^a", support=(0, "1/r")), times, {"r": "1/x"}, fixed={"a": power})
    assert post.interval("r") == pytest.approx(stats.powerlaw(count * power).ppf([0.025, 0.975]) / times[-1], rel=1e-6)


def test_a_lower_end_that_is_a_scale():
    # The reciprocal of the lifetime above.
    family = sc.Family(cdf="(1 - t^a/x^a)^k", support=("t", "oo"))
    post = sc.posterior(family, 1 / X, {"k": GAMMA(2, 1), "t": "1/x"}, fixed={"a": 2.5})
    assert post.estimate("k") == pytest.approx(mean_power(2.5), rel=1e-7)


@pytest.mark.parametrize(
    ("pdf", "support", "width"), [("1/a", ("m", "m + a"), "a"), ("1/(2*a)", ("m - a", "m + a"), "2*a")]
)
@pytest.mark.slow
def test_two_ends_that_move(pdf, support, width):
    post = sc.posterior(sc.Family(pdf=pdf, support=support, real=["m"]), X, {"m": "1", "a": "1/x"})
    # The sample's range is a Beta(n - 1, 2) share of the width.
    share = stats.beta(len(X) - 1, 2)
    assert post.estimate(width) == pytest.approx(np.ptp(X) * len(X) / (len(X) - 2), rel=1e-7)
    assert post.interval(width) == pytest.approx(np.ptp(X) / share.ppf([0.975, 0.025]), rel=1e-6)


def pareto_marginal(shape, scale_power=0, most=math.inf):
    """The generalised Pareto's posterior at one shape, times a power of the scale, integrated over the scale."""
    least = max(0.0, -shape * X[-1])

    def density(u):
        if (scale := least + math.exp(u)) > most or not scale:
            return 0.0
        logs = np.append(
            np.log1p(shape * X[:-1] / scale), u - math.log(scale) if least else math.log1p(shape * X[-1] / scale)
        )
        return math.exp(u - (1 / shape + 1) * logs.sum() + (scale_power - len(X) - 1) * math.log(scale) - shape**2 / 2)

    if most < math.inf:
        return (
            integrate.quad(density, -np.inf, math.log(most - least), epsabs=0, epsrel=1e-10)[0] if least < most else 0
        )
    return over_the_gap(density) if least else integrate.quad(density, -30, 10, epsabs=0, epsrel=1e-10)[0]


def over_the_shape(function, least=-9):
    return sum(integrate.quad(function, *ends, epsabs=0, epsrel=1e-9)[0] for ends in ((least, 0), (0, 7)))


@pytest.mark.slow
def test_the_generalised_pareto_where_its_likelihood_has_no_bound():
    post = sc.posterior("generalized_pareto", X, {"shape": NORMAL(0, 1), "scale": "1/x"})
    mass = over_the_shape(pareto_marginal)
    assert post.estimate("scale") == pytest.approx(over_the_shape(lambda k: pareto_marginal(k, 1)) / mass, rel=1e-7)
    low = post.interval("shape")[0]
    assert low < -2 and integrate.quad(pareto_marginal, -9, low)[0] / mass == pytest.approx(0.025, rel=1e-6)
    low = post.interval("scale")[0]
    assert over_the_shape(lambda k: pareto_marginal(k, most=low), -low / X[-1]) / mass == pytest.approx(0.025, rel=1e-6)


def test_a_target_that_is_zero_where_the_posterior_has_weight():
    sample = sc.Sample([0.1, 0.3, 0.45, 0.6], [0, 0, 0, 2])
    post = sc.posterior("generalized_pareto", sample, {"shape": NORMAL(0, 1), "scale": GAMMA(2, 1)})
    survives, fails = post.estimate("sf(0.9)"), post.estimate("cdf(0.9)")
    assert abs(survives + fails - 1) <= survives.error + fails.error < 1e-7


@pytest.mark.slow
def test_a_prior_whose_bound_crosses_a_wall():
    prior = {"shape": "Piecewise((exp(-x^2/2), x < 7), (0, True))", "scale": "Piecewise((1/x, x < 1.5), (0, True))"}
    mass, first = (over_the_shape(lambda k, p=p: pareto_marginal(k, p, 1.5), -1.5 / X[-1]) for p in (0, 1))
    assert sc.posterior("generalized_pareto", X, prior).estimate("scale") == pytest.approx(first / mass, rel=1e-6)


@pytest.mark.slow
def test_a_sign_for_which_the_support_is_empty():
    family = sc.Family(sf="(1 + shape*x/scale)^(-1/shape)", support=(0, "-scale/shape"), real=["shape"])
    mass, first = (integrate.quad(pareto_marginal, -9, 0, args=(power,))[0] for power in (0, 1))
    post = sc.posterior(family, X, {"shape": NORMAL(0, 1), "scale": "1/x"})
    assert post.estimate("scale") == pytest.approx(first / mass, rel=1e-6)


@pytest.mark.slow
def test_a_generalised_pareto_predictor_for_shapes_of_both_signs():
    prior = {"shape": "Piecewise((1, (x > -0.5) & (x < 0.4)), (0, True))", "scale": "1/x"}
    post = sc.posterior("generalized_pareto", np.random.default_rng(1).exponential(size=200), prior)
    # The greater of two lifetimes is their sum less the lesser, which has half the shape and half the scale.
    mean = post.estimate("2*scale/(1 - shape) - scale/(2 - shape)")
    assert post.predict(sc.TypeII(2, 2), 2).value == pytest.approx(mean, rel=1e-7)


def test_a_prediction_with_the_threshold_fixed():
    family = sc.Family(sf="exp(-rate*(x - start))", support=("start", "oo"))
    post = sc.posterior(family, X + 3, {"rate": "1/x"}, fixed={"start": 3})
    assert post.predict(sc.TypeII(2, 2), 2).value == pytest.approx(3 + 1.5 * X.sum() / (len(X) - 1), rel=1e-8)


def test_a_level_predictive_density_has_a_shortest_interval():
    # Below the greatest of n uniform lifetimes, which is 1, the next has the density n/(n + 1).
    post = sc.posterior(sc.Family(pdf="1/t", support=(0, "t")), np.linspace(0.005, 1, 200), {"t": "1/x"})
    assert post.predict(sc.TypeII(1, 1), 1).highest_density == pytest.approx((0, 0.95 * 201 / 200), abs=1e-8)


def test_a_wall_with_the_other_parameter_fixed():
    post = sc.posterior("generalized_pareto", X, {"scale": "1/x"}, fixed={"shape": -3})
    assert post.estimate("scale") == pytest.approx(pareto_marginal(-3, 1) / pareto_marginal(-3), rel=1e-8)
    with pytest.raises(sc.SymcensError, match="no weight where that holds the data"):
        sc.posterior("generalized_pareto", X, {"scale": "Piecewise((1, x < 2), (0, True))"}, fixed={"shape": -3})


def test_a_wall_beside_which_the_posterior_is_improper():
    # Given t, the integral over k is a power of the logarithm of the gap, and this prior makes that power too high.
    family = sc.Family(sf="(1 - x/t)^k", support=(0, "t"))
    with pytest.raises(sc.SymcensError, match="improper"):
        sc.posterior(family, X[-2:], {"k": "exp(-x)/x^2", "t": "1/x"})


@pytest.mark.slow
def test_a_target_that_stands_still_along_each_coordinate_somewhere():
    # The two rates are independent gammas, of the failures before time 0.5 and after it.
    post = sc.posterior(sc.Family(sf="exp(-a*min(x, 0.5) - b*max(x - 0.5, 0))"), X, {"a": "1/x", "b": "1/x"})
    a, b = stats.gamma(4, scale=1 / np.minimum(X, 0.5).sum()), stats.gamma(6, scale=1 / np.maximum(X - 0.5, 0).sum())

    def density(x):
        return a.pdf(x) * b.sf(x) + b.pdf(x) * a.sf(x)

    def partner(low):
        return optimize.brentq(lambda high: a.sf(low) * b.sf(low) - a.sf(high) * b.sf(high) - 0.9, low, 20, xtol=1e-14)

    low = optimize.brentq(lambda low: density(low) - density(partner(low)), 0.05, 0.35, xtol=1e-13)
    assert post.density("min(a, b)", 1.5) == pytest.approx(density(1.5), rel=1e-6)
    assert post.interval("min(a, b)", 0.9, "highest-density") == pytest.approx((low, partner(low)), abs=1e-6)
