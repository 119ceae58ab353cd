"""One battery for every family. A new catalogue entry is tested here without a line of its own."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import symcens as sc
from tests.helpers import FULL_COST, LINE, each_family, matrix_error, member, regular, relative

USERS = {
    "inverse gaussian": ({"pdf": "sqrt(l/(2*pi*x^3))*exp(-l*(x - m)^2/(2*m^2*x))"}, (3, 1.5)),
    "beta": ({"pdf": "x^(a-1)*(1-x)^(b-1)/beta(a, b)", "support": (0, 1)}, (2.5, 1.5)),
    "student": ({"pdf": "3/8*(1 + (x - mu)^2/(4*s^2))^(-5/2)/s", **LINE}, (1, 2)),
    "hazard only": ({"hazard": "a*x^b*exp(x)"}, (0.5, 1.5)),
    "half normal": ({"cdf": "erf(x/s)"}, (2,)),
    "four parameters": ({"cdf": "1 - (1 - (1 - exp(-(x/s)^k))^a)^b"}, (2, 3, 1.5, 2)),
}


USER_CASES = [pytest.param(name, marks=() if name == "hazard only" else pytest.mark.slow) for name in USERS]


@pytest.fixture(
    scope="module",
    params=[*each_family("weibull", "lomax", "pareto", "lognormal", "logistic", "gamma", "kumaraswamy"), *USER_CASES],
)
def dist(request):
    if request.param in USERS:
        declaration, values = USERS[request.param]
        return sc.Family(**declaration)(*values)
    return member(request.param)


def plans(dist):
    T = float(f"{dist.quantile(0.45):.3g}")
    return [
        sc.Progressive([2, 0, 1, 3]),
        sc.TypeII(9, 4),
        sc.TypeI(9, T),
        sc.HybridI(9, 4, T),
        sc.HybridII(9, 4, T),
        sc.BinomialRemovals(9, 4, 0.3),
        sc.RandomSize(7, 4, 0.6, "even"),
    ]


def nodes(dist, high=1.0):
    """A double-exponential rule in the probability, for integrals by a route that the package does not take."""
    tau = np.arange(-2.9, 2.91, 0.1)
    share = 1 / (1 + np.exp(-np.pi * np.sinh(tau)))
    return dist.quantile(high * share), 0.1 * high * np.pi * np.cosh(tau) * share * (1 - share)


def test_total_mass(dist):
    edges = dist.quantile([1e-9, 0.01, 0.3, 0.7, 0.99, 1 - 1e-5])
    pieces = [
        integrate.fixed_quad(lambda u, a=a, b=b: dist.pdf(a + (b - a) * u**2) * 2 * u * (b - a), 0, 1, n=200)[0]
        for a, b in zip(edges, edges[1:], strict=False)
    ]
    assert sum(pieces) == pytest.approx(1 - 1e-5 - 1e-9, rel=1e-7)


def test_the_score_has_mean_zero(dist):
    x, weights = nodes(dist)
    inside = (x > dist.support[0]) & (x < dist.support[1])
    scores = sc.derive(dist, "score", wrt=regular(dist.family)).lambdify()(x[inside])
    assert np.all(abs(scores @ weights[inside]) < 1e-7 * (abs(scores) @ weights[inside]))


def test_hazard_score_information_is_minus_the_hessian(dist):
    """Type-I censoring: n (E[-d2 log f; X < T] - S(T) d2 log S(T)), with second differences in the parameters."""
    names, T = regular(dist.family), dist.quantile(0.6)
    x, weights = nodes(dist, 0.6)
    x, weights = x[x > dist.support[0]], weights[x > dist.support[0]]
    direction = np.array([0.7, -0.4, 0.5, 0.3])[: len(names)]

    def loglik(step):
        moved = dist.family(
            **dist.params | {k: dist.params[k] + step * d for k, d in zip(names, direction, strict=True)}
        )
        return moved.logpdf(x) @ weights + 0.4 * moved.logsf(T)

    curvature = np.array([loglik(k * 0.01) for k in range(-2, 3)]) @ [-1, 16, -30, 16, -1] / (12 * 0.01**2)
    assert direction @ sc.information(dist, sc.TypeI(5, T), names) @ direction == pytest.approx(
        -5 * curvature, rel=2e-6
    )


@pytest.mark.slow
def test_doubles_against_digits_under_every_plan(dist):
    names = regular(dist.family)
    for plan in plans(dist):
        assert matrix_error(sc.information(dist, plan, names), sc.information(dist, plan, names, 11)) < 1e-10, plan
        assert relative(sc.expected_cost(dist, plan, FULL_COST), sc.expected_cost(dist, plan, FULL_COST, 11)) < 1e-10, (
            plan
        )


def test_simulation_under_every_plan(dist):
    names = regular(dist.family)
    for seed, plan in enumerate(plans(dist)):
        tests = sc.simulate(dist, plan, 3000, seed)
        pairs = [
            (tests.duration(), sc.duration(dist, plan)),
            (tests.expected_failures(), sc.expected_failures(dist, plan)),
        ]
        for (value, error), exact in [*pairs, (tests.information(names), sc.information(dist, plan, names))]:
            assert np.all(abs(value - exact) <= 4.5 * error + 1e-9 * np.max(abs(exact))), plan


def test_both_tails_by_relative_error(dist):
    for p in ("1e-9", "0.3"):
        assert relative(dist.cdf(dist.quantile(p, 25), 15), p) < 1e-12
    far = dist.quantile(sp.Integer(1) - sp.Rational(1, 10**20), 45)
    assert relative(dist.sf(far, 15), "1e-20") < 1e-12
    if float(far) < dist.support[1] * (1 - 1e-3):
        assert dist.logsf(float(far)) == pytest.approx(-20 * math.log(10), rel=1e-10)
        assert dist.hazard(float(far)) == pytest.approx(dist.pdf(float(far)) * 1e20, rel=1e-9)


@pytest.mark.parametrize("name", each_family("weibull", "lomax", "lognormal", "sev", "gamma", "chen", "kumaraswamy"))
@pytest.mark.parametrize("values", [(0.05, 1e6, 30), (300, 1e-6, 0.1)])
def test_extreme_parameters(name, values):
    family = sc.family(name)
    dist, names = family(*values[: len(family.parameters)]), regular(family)
    plan = sc.Progressive([3, 0, 1])
    assert (
        matrix_error(
            sc.information(dist, plan, names, route="weights"),
            sc.information(dist, plan, names, 12, route="alternating"),
        )
        < 1e-10
    )


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("exponential", stats.expon(scale=1 / 3.5)),
        ("rayleigh", stats.rayleigh(scale=7**-0.5)),
        ("weibull", stats.weibull_min(3.5, scale=1.5)),
        ("lomax", stats.lomax(3.5, scale=1.5)),
        ("pareto", stats.pareto(3.5, scale=1.5)),
        ("loglogistic", stats.fisk(3.5, scale=1.5)),
        ("gamma", stats.gamma(3.5, scale=1.5)),
        ("lognormal", stats.lognorm(1.5, scale=math.exp(3.5))),
        ("normal", stats.norm(3.5, 1.5)),
        ("logistic", stats.logistic(3.5, 1.5)),
        ("sev", stats.gumbel_l(3.5, 1.5)),
        ("burr12", stats.burr12(3.5, 1.5, scale=2.5)),
        ("gompertz", stats.gompertz(3.5, scale=1 / 1.5)),
        ("frechet", stats.invweibull(3.5, scale=1.5)),
        ("generalized_exponential", stats.exponweib(3.5, 1, scale=1 / 1.5)),
        ("weibull3", stats.weibull_min(3.5, 2.5, 1.5)),
        ("generalized_pareto", stats.genpareto(0.2, scale=1.5)),
        ("inverse_gaussian", stats.invgauss(3.5 / 1.5, scale=1.5)),
        ("birnbaum_saunders", stats.fatiguelife(3.5, scale=1.5)),
    ],
)
def test_the_parameters_mean_what_scipy_means(name, other):
    x = other.ppf([0.01, 0.5, 0.99])
    assert member(name).pdf(x) == pytest.approx(other.pdf(x), rel=1e-11)
    assert sc.duration(member(name), sc.TypeII(1, 1)) == pytest.approx(other.mean(), rel=1e-8)
