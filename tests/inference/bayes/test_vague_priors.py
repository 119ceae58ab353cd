"""Posteriors under the priors that papers use: uniform ones, and gamma with the shape and the rate 0.001."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import symcens as sc
from tests.helpers import stored_densities

FLUID, BEARINGS = sc.dataset("insulating_fluid"), sc.dataset("ball_bearings")
X, N = BEARINGS.times, len(BEARINGS.times)
VAGUE = "gamma(shape=0.001, rate=0.001)"


def posterior(family, sample, prior=VAGUE):
    return sc.posterior(family, sample, dict.fromkeys(family.parameters, prior))


@pytest.mark.parametrize("prior", ["uniform(0, 10)", "Piecewise((1, x < 10), (0, True))"])
def test_a_bounded_likelihood_under_proper_priors_is_not_improper(prior):
    post = posterior(sc.Family(sf="exp(-exp(a*x-b/x))"), FLUID, prior)
    assert post.estimate("a") == pytest.approx(0.050215, abs=1e-6)


def test_nor_is_it_beside_an_improper_prior():
    post = sc.posterior(sc.Family(sf="exp(-exp(a*x-b/x))"), FLUID, {"a": "uniform(0, 10)", "b": "1"})
    assert post.estimate("a") == pytest.approx(0.050215, abs=1e-5)


def test_a_formula_that_is_a_proper_prior_is_not_blamed():
    with pytest.raises(sc.SymcensError, match="improper.*likelihood has no bound"):
        sc.posterior("normal", [2, 2, 2], {"mu": "exp(-x^2/50)", "sigma": "exp(-x)"})


@pytest.mark.parametrize(
    "given, log_shape, total",
    [
        ({"hazard": "a*exp(b*x)"}, lambda b: b * X, lambda b: X * special.exprel(b * X)),
        ({"sf": "(1 + b*x)^(-a/b)"}, lambda b: -np.log1p(b * X), lambda b: np.log1p(b * X) / b),
        ({"sf": "exp(-a*sinh(b*x)/b)"}, lambda b: np.log(np.cosh(b * X)), lambda b: np.sinh(b * X) / b),
    ],
)
def test_a_family_that_is_exponential_where_the_prior_piles_up(given, log_shape, total):
    """The hazard is a times a shape, and so a can be integrated out by hand."""

    def integral(k, j):
        def height(u):
            b = math.exp(max(u, -200))
            rate = total(b).sum() + 0.001
            log = log_shape(b).sum() - (N + 0.001) * math.log(rate / X.sum()) + 0.001 * (u - b)
            return math.exp(log) * ((N + 0.001) / rate) ** k * b**j

        inner = integrate.quad(height, -200, 1, points=[-20, -10, -6, -4], epsabs=0, epsrel=1e-11)[0]
        return inner + 1000 * height(-200)

    post = posterior(sc.Family(**given), BEARINGS)
    right = integral(1, 0) / integral(0, 0), integral(0, 1) / integral(0, 0)
    assert (post.estimate("a"), post.estimate("b")) == pytest.approx(right, rel=1e-6)
    if "hazard" in given:
        assert right == pytest.approx((0.01266, 0.00229), abs=5e-6)


def test_marshall_olkin_on_its_way_to_the_log_logistic():
    # A trapezoid rule in log(l), stretched far out, and in log(a/l).
    v, ratio = np.arange(-11, 3, 0.02)[:, None], np.arange(-6, 16, 0.05)
    log_l = np.sinh(v) - 3
    rate, a = np.exp(log_l), np.exp(log_l + ratio)
    height = 0.001 * (2 * log_l + ratio - a - rate) + np.log(np.cosh(v))
    with np.errstate(over="ignore"):
        for x in FLUID.times:
            height += ratio + rate * x - 2 * np.log(x * special.exprel(rate * x) + np.exp(ratio))
        for x, count in zip(FLUID.censored_times, FLUID.censored_counts, strict=True):
            height += count * (ratio - np.log(x * special.exprel(rate * x) + np.exp(ratio)))
    weights = np.exp(height - height.max())
    post = posterior(sc.Family(sf="a*exp(-l*x)/(1-(1-a)*exp(-l*x))"), FLUID)
    assert post.estimate("l") == pytest.approx((weights * rate).sum() / weights.sum(), rel=1e-6)


@pytest.mark.slow
def test_exponentiated_weibull():
    # alpha is integrated out by hand. The rest is a trapezoid rule in log(beta) and in t = beta log(lambda max(x)).
    v, sums = np.arange(-11, 2.6, 0.004), np.zeros(3)
    for u in np.arange(-6, 11, 0.02):
        beta, t = math.exp(u), np.sinh(v)
        log_z = t[:, None] + beta * np.log(X / X.max())
        with np.errstate(all="ignore"):
            log_cdf = np.where(log_z < -40, log_z, np.log(-np.expm1(-np.exp(log_z))))
            rate, log_lambda = 0.001 - log_cdf.sum(axis=1), t / beta - math.log(X.max())
            height = (u + log_z - np.exp(log_z) - log_cdf).sum(axis=1) - (N + 0.001) * np.log(rate)
            height += 0.001 * (u - beta + log_lambda - np.exp(log_lambda)) + np.log(np.cosh(v)) - u
        weights = np.exp(height + 60)
        sums += weights.sum(), weights @ ((N + 0.001) / rate), weights.sum() * beta
    post = posterior(sc.Family(**stored_densities()["exp_weibull"]["family"]), BEARINGS)
    assert [post.estimate("alpha"), post.estimate("beta")] == pytest.approx(sums[1:] / sums[0], rel=1e-6)


def test_a_faint_and_long_tail_beside_a_peak():
    post = posterior(sc.Family(sf="exp(-exp(a*x-b/x))"), FLUID)
    # The posterior ends long before 50, so a prior that stops there gives the same, in other coordinates.
    limit = posterior(
        sc.Family(sf="exp(-exp(a*x-b/x))"), FLUID, "Piecewise((x^(-0.999)*exp(-x/1000), x < 50), (0, True))"
    )
    assert post.estimate("a") == pytest.approx(limit.estimate("a"), rel=1e-6)


def test_a_note_says_where_the_prior_piles_up():
    family = sc.Family(cdf="(a^(1-exp(-l*x))-1)/(a-1)")
    assert any("posterior of a lies very near 0, where its prior piles up" in n for n in posterior(family, FLUID).notes)
    assert not posterior(family, FLUID, "uniform(0, 100)").notes
    assert not posterior(sc.Family(sf="exp(-b*x^a)"), FLUID).notes


def test_an_infinite_mean_says_why():
    post = sc.posterior("weibull", FLUID, {"shape": "1/x", "scale": "1/x"})
    assert "mean of 'scale' is infinite: it grows faster than the posterior falls as scale grows" in str(post)
    post = sc.posterior("exponential", [1, 2, 4], {"rate": "1/x"})
    assert post.estimate("1/(rate - 1)^2") == math.inf and "has a pole" in post.notes[-1]
    post = sc.posterior("lomax", [1, 5, 40], {"scale": "gamma(2, 2)"}, fixed={"shape": 0.5})
    assert post.estimate("mean") == math.inf and "tail is too heavy" in post.notes[-1]
