"""Improper posteriors, infinite means, and what else a posterior refuses."""

import math

import numpy as np
import pytest
from scipy import stats

import symcens as sc
from tests.helpers import stored_densities

GAMMA, FLUID, BEARINGS = sc.family("gamma"), sc.dataset("insulating_fluid"), sc.dataset("ball_bearings")
UNIFORM = sc.Family(pdf="1/(b - a)", support=("a", "b"))
LOGS, FLAT = {"shape": "1/x", "scale": "1/x"}, {"mu": "1", "sigma": "1/x"}
CAUCHY = sc.Family(cdf="1/2 + atan(x - mu)/pi", support=("-oo", "oo"), real="mu")


@pytest.mark.parametrize(
    "family, sample, prior, cause",
    [
        ("exponential", sc.Sample.censored([], [3, 4]), {"rate": "1/x"}, "as rate nears 0"),
        ("exponential", [1, 2], {"rate": "1/x^3"}, "as rate nears 0"),
        ("weibull", [3], LOGS, "as shape"),
        ("weibull", [3, 3, 3], LOGS, "as shape grows"),
        ("normal", [1, 2], {"mu": "1", "sigma": "1"}, "as mu"),
        ("normal", [2, 2, 2], {"mu": "normal(0, 9)", "sigma": GAMMA(1, 1)}, "as sigma nears 0.*no bound"),
        ("gamma", [3], LOGS, "as shape"),
        (sc.Family(sf="exp(-a*b*x)"), BEARINGS, {"a": "1/x", "b": "1/x"}, "as a"),
        (CAUCHY, [1, 2], {"mu": "1/abs(x)"}, "prior of mu has a pole"),
        # These two diverge on ridges that lie more than 100 below the peak, in logarithms.
        ("lomax", np.random.default_rng(1).pareto(1.5, 1500), LOGS, "grows"),
        ("weibull", np.random.default_rng(1).weibull(2, 1000), {"shape": "1", "scale": "1"}, "as scale grows"),
        (sc.Family(sf="exp(-(a + b + c*d)*x)"), [1, 2], {"a": "1", "b": "1", "c": "1/x", "d": "1/x"}, "as [cd]"),
    ],
)
def test_an_improper_posterior_is_an_error(family, sample, prior, cause):
    with pytest.raises(sc.SymcensError, match=f"improper.*{cause}"):
        sc.posterior(family, sample, prior)


@pytest.mark.parametrize(
    "name, n", [("mo_exp", 20), ("mo_exp", 3000), pytest.param("exp_weibull", 3000, marks=pytest.mark.slow)]
)
def test_a_ridge_towards_another_family(name, n):
    # As alpha nears 0 these become the log-logistic, where the formula cancels, and a power law that ends at a wall.
    case = stored_densities()[name]
    family = sc.Family(**case["family"])
    sample = sc.simulate(family(**case["params"]), sc.TypeII(n, n - 5), 1, seed=2).sample()
    with pytest.raises(sc.SymcensError, match="improper.*(alpha nears 0|beta grows)"):
        sc.posterior(family, sample, dict.fromkeys(family.parameters, "1/x"))


def test_weight_where_a_formula_cancels_is_an_error():
    family = sc.Family(sf="exp(-a*(sqrt(1 + b*x) - sqrt(1 - b*x/(1 + b*x)))/b)")
    with pytest.raises(sc.SymcensError, match="lighter tails"):
        sc.posterior(family, FLUID, dict.fromkeys(family.parameters, GAMMA(0.001, 1000)))


def test_a_posterior_that_is_only_just_proper():
    assert sc.posterior("normal", [1, 2], FLAT).interval("mu") == pytest.approx(stats.cauchy(1.5, 0.5).interval(0.95))
    post = sc.posterior("exponential", sc.Sample.censored([], [3, 4]), {"rate": GAMMA(0.001, 1000)})
    assert post.estimate("rate") == pytest.approx(0.001 / 7.001, rel=1e-8)


def test_the_border_between_finite_and_infinite_means():
    # The rate is gamma with the shape 3 and the rate 7.
    post = sc.posterior("exponential", [1, 2, 4], {"rate": "1/x"})
    assert post.estimate("mean^2.9") == pytest.approx(7**2.9 * math.gamma(0.1) / 2, rel=1e-8)
    assert post.estimate("rate", "linex", -6.9) == pytest.approx(3 * math.log(70) / 6.9, rel=1e-8)
    assert [post.estimate(target) for target in ("mean^3", "-mean^3.1", "1/(rate - 1)^2")] == [np.inf, -np.inf, np.inf]
    assert post.estimate("rate", "linex", -7.1) == post.estimate("mean", "linex", -1e-9) == np.inf
    assert post.estimate("rate", "entropy", 3) == 0
    assert sc.posterior("exponential", [2], {"rate": "1/x"}).predict(sc.TypeII(5, 2), 1).value == np.inf


def test_infinite_means_that_the_bulk_does_not_show():
    weibull, lognormal = sc.posterior("weibull", BEARINGS, LOGS), sc.posterior("lognormal", BEARINGS, FLAT)
    assert weibull.estimate("scale") == weibull.estimate("mean") == weibull.predict(sc.TypeII(5, 2), 1).value == np.inf
    assert lognormal.estimate("mean") == lognormal.estimate("quantile(0.5)") == np.inf
    assert "inf" in str(weibull) and math.isfinite(weibull.estimate("log(scale)"))
    sample = np.random.default_rng(1).pareto(4, 500)
    assert sc.posterior("lomax", sample, {"shape": GAMMA(1, 5), "scale": GAMMA(1, 5)}).estimate("mean") == np.inf


def test_a_prior_that_stops_at_a_pole_or_short_of_it():
    posts = [sc.posterior("lomax", BEARINGS, {"shape": UNIFORM(low, 10), "scale": GAMMA(2, 100)}) for low in (1, 1.01)]
    assert posts[0].estimate("mean") == np.inf
    assert posts[1].estimate("mean") == pytest.approx(posts[1].estimate("scale/(shape - 1)"), rel=1e-8)
    low, high = sc.posterior("lomax", [1, 5, 40], {"shape": GAMMA(2, 1), "scale": GAMMA(2, 2)}).interval("mean")
    assert 0 < low < high == np.inf


@pytest.mark.slow
def test_wide_members_are_not_taken_for_heavy_tails():
    lognormal = sc.posterior("lognormal", BEARINGS, FLAT)
    assert lognormal.estimate("log(mean)") == pytest.approx(lognormal.estimate("mu + sigma^2/2"), rel=1e-8)
    family = sc.Family(pdf="sqrt(l/(2*pi*x^3))*exp(-l*(x - mu)^2/(2*mu^2*x))")
    post = sc.posterior(family, FLUID.times, {"mu": GAMMA(3, 1), "l": GAMMA(3, 1)})
    assert post.estimate("mean") == pytest.approx(post.estimate("mu"), rel=1e-7)


@pytest.mark.slow
def test_a_formula_that_cancels_far_out():
    # As beta nears 0, alpha*exp(beta*x)/beta - alpha/beta is all rounding.
    prior = {"alpha": GAMMA(3, 0.03), "beta": GAMMA(3, 0.1), "lam": GAMMA(3, 0.07)}
    families = (
        sc.Family(hazard="lam + alpha*exp(beta*x)"),
        sc.Family(sf="exp(-lam*x)*exp(1 - exp(beta*x))^(alpha/beta)"),
    )
    first, second = (sc.posterior(family, FLUID, prior).estimate("beta") for family in families)
    assert first == pytest.approx(second, rel=1e-6)


def test_a_mean_that_diverges_both_ways_is_undefined():
    post = sc.posterior("normal", [1, 2, 4.5], FLAT)
    assert post.estimate("mu") == pytest.approx(2.5) and post.estimate("mu^2") == np.inf
    for target in ("mu^3", "1/mu"):
        with pytest.raises(sc.SymcensError, match="undefined"):
            post.estimate(target)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (("weibull", FLUID), 'such as prior={"shape": "1/x", "scale": "1/x"}'),
        (("weibull", FLUID, {"shape": "1/x"}), "prior for scale"),
        (("weibull", FLUID, LOGS | {"rate": "1"}), "Unknown parameter 'rate'"),
        (("weibull", FLUID, LOGS | {"shape": 2}), "fixed="),
        (("weibull", FLUID, LOGS | {"shape": "1/y"}), "name in the prior of shape"),
        (("weibull", FLUID, LOGS | {"shape": "__import__('os')"}), "neither a formula"),
        (("weibull", FLUID, LOGS, {"shape": 2}), "shape is fixed"),
        (("weibull", [-1, 2], LOGS), "outside the support"),
        (("pareto", [1, 2], LOGS | {"scale": UNIFORM(3, 4)}), "no weight where that holds the data"),
        ((CAUCHY, [1, 2], {"mu": "x*exp(-x^2)"}), "prior of mu is negative"),
        ((sc.Family(sf="exp(-x)*(1 + l*(exp(-x) - 1))"), [0.1, 0.2], {"l": GAMMA(2, 1)}), "no density.*ranges="),
    ],
)
def test_refused_posteriors(arguments, message):
    with pytest.raises(sc.SymcensError, match=message):
        sc.posterior(*arguments)


def test_refused_questions():
    post = sc.posterior("normal", [1, 2, 3], {"mu": "1"}, fixed={"sigma": 5})
    for ask, message in (
        (lambda: post.estimate("mu", "absolute"), "Unknown loss"),
        (lambda: post.estimate("mu", "linex"), "needs its constant"),
        (lambda: post.estimate("mu", "linex", 0), "not be zero"),
        (lambda: post.estimate("mu", c=2), "takes no c"),
        (lambda: post.estimate("mu", "entropy"), "positive target"),
        (lambda: post.estimate("log(mu)"), "no value"),
        (lambda: post.interval("sqrt(mu)"), "no value"),
        (lambda: post.interval("mu", method="wald"), "Unknown method"),
        (lambda: post.predict(sc.TypeII(5, 2), 3), "no failure s = 3"),
        (lambda: post.predict(sc.HybridI(5, 2, 1), 1), "Prediction"),
    ):
        with pytest.raises(sc.SymcensError, match=message):
            ask()


def test_an_infinite_mean_of_a_lifetime_that_may_be_negative():
    # The mean is threshold + scale Gamma(1 + 1/shape), and so passes the range of doubles on its way.
    prior = {"shape": sc.family("gamma")(3, 1), "threshold": sc.family("normal")(0, 1)}
    assert sc.posterior("weibull3", [1.1, 1.6, 2, 2.4], prior, fixed={"scale": 1.5}).estimate("mean") == math.inf


@pytest.mark.slow
def test_a_mean_that_is_negative_only_far_out_diverges_one_way():
    # The extreme-value law has no mean from xi = 1 on, and otherwise a mean above mu.
    family = sc.Family(cdf="exp(-(1 + xi*(x - mu))^(-1/xi))", support=("mu - 1/xi", "oo"), real=["mu"])
    sample = sc.simulate(family(mu=5, xi=0.25), sc.Inspected(40, [4.5, 5.4, 6.2, 9.4]), 1, seed=1).sample(0)
    post = sc.posterior(family, sample, {"xi": sc.family("gamma")(3, 1 / 12), "mu": sc.family("normal")(5, 0.7)})
    assert post.estimate("mean") == math.inf
