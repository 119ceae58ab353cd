"""Priors as people write them."""

import math

import pytest
from scipy import integrate, stats

import symcens as sc

FLUID = sc.dataset("insulating_fluid")
EXPOSURE = FLUID.times.sum() + FLUID.censored_times @ FLUID.censored_counts


def mean_rate(prior):
    """The posterior mean of an exponential rate, by SciPy's quadrature."""
    low, high = max(prior.support()[0], 0), min(prior.support()[1], 3)

    def moment(k):
        def integrand(rate):
            return rate ** (len(FLUID.times) + k) * math.exp(-EXPOSURE * rate) * prior.pdf(rate)

        return integrate.quad(integrand, low, high, epsabs=0, epsrel=1e-12, limit=200)[0]

    return moment(1) / moment(0)


def posterior(prior):
    return sc.posterior("exponential", FLUID, prior={"rate": prior})


def test_a_beta_prior_is_not_the_beta_function():
    assert posterior("beta(2,30)").estimate("rate") == pytest.approx(0.0951411907, rel=1e-9)


@pytest.mark.parametrize(
    "text, same",
    [
        ("uniform(0.05, 0.12)", stats.uniform(0.05, 0.07)),
        ("U(0, 1/10)", stats.uniform(0, 0.1)),
        ("Gamma(shape=2, rate=30)", stats.gamma(2, scale=1 / 30)),
        ("gamma(2, 1/30)", stats.gamma(2, scale=1 / 30)),
        ("exponential(mean=0.02)", stats.expon(scale=0.02)),
        ("inverse_gamma(3, 0.5)", stats.invgamma(3, scale=0.5)),
        ("half_normal(0.05)", stats.halfnorm(scale=0.05)),
        ("cauchy(0.2, 0.01)", stats.cauchy(0.2, 0.01)),
        ("half-Cauchy(sqrt(0.0004))", stats.halfcauchy(scale=0.02)),
        ("normal(mean=0.2, sd=0.03)", stats.norm(0.2, 0.03)),
        ("Piecewise((x*(1 - x)^29/beta(2, 30), x < 1), (0, True))", stats.beta(2, 30)),
    ],
)
def test_a_prior_by_name_and_from_scipy(text, same):
    found = [posterior(prior).estimate("rate") for prior in (text, same)]
    assert found == pytest.approx([mean_rate(same)] * 2, rel=1e-8)


@pytest.mark.parametrize("prior", [stats.t(3, 0.2, 0.02), stats.beta(2, 3, 0.05, 0.1), stats.gamma(3, 0.1, 0.02)])
def test_a_scipy_prior_without_a_formula_of_ours(prior):
    assert posterior(prior).estimate("rate") == pytest.approx(mean_rate(prior), rel=1e-8)


@pytest.mark.parametrize(
    "prior, message",
    [
        ("exp(2)", "neither a formula in x"),
        ("log(3)", "neither a formula in x"),
        ("dirichlet(1, 2)", "neither a formula in x.*half_cauchy"),
        ("0.5*beta(2, 30) + x", "named distribution inside a formula"),
        ("uniform(3, 1)", "prior of rate"),
        ("beta(2)", "prior of rate"),
        ("gamma(2, 3, rate=3)", "twice"),
        ("gamma(shape=2, rate=0)", "must be positive"),
        (stats.norm, "needs its parameters"),
        (stats.norm([0, 1], 1), "one distribution"),
        (stats.poisson(3), "neither a formula in x"),
    ],
)
def test_what_is_no_prior(prior, message):
    with pytest.raises(sc.SymcensError, match=message):
        posterior(prior)


def test_a_note_where_a_scale_looks_like_a_rate():
    assert "rate=0.001" in posterior("gamma(0.001, 0.001)").notes[0]
    assert not posterior("gamma(shape=0.001, rate=0.001)").notes
