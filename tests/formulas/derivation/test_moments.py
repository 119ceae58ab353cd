"""Formulas for the law of a failure, its moments of any order, and pairs of failures."""

import pytest
import sympy as sp

import symcens as sc
from tests.helpers import stored_densities

UNIFORM, POWER = sc.Family(cdf="x/t", support=(0, "t")), sc.Family(cdf="(x/t)^p", support=(0, "t"))
PAIRED = [sc.family("exponential")(2), sc.family("pareto")(3, 2), sc.family("lomax")(3, 2), UNIFORM(2), POWER(2.5, 2)]
PAIRED += [sc.family("weibull")(1.7, 2)]
REMOVALS = [2, 0, 1, 0, 3]
FINITE_SUMS = ["xgamma", "laplace", "gev", "dagum", "mo_exp", "transmuted_weibull", "piecewise_exp", "half_logistic"]
BY_RULE = ["gpd_pos", "gpd_neg", "uniform", "power_function", "exp2", "weibull2", "weibull3", "govindarajulu"]


@pytest.mark.parametrize("dist", PAIRED, ids=str)
def test_product_moments_close_and_equal_the_numbers(dist):
    found = sc.derive(dist.family, "product_moment", sc.Progressive, i="i", j="j", orders=(2, 1))
    value = found.lambdify()(**dist.params, removals=REMOVALS, i=2, j=4)
    assert found.closed
    assert value == pytest.approx(sc.product_moment(dist, sc.Progressive(REMOVALS), 2, 4, (2, 1)), rel=1e-9)


@pytest.mark.slow
def test_a_printed_formula_reads_back():
    plan = sc.Progressive([1, 0, 2])
    text = sc.derive("weibull", "covariance", plan, i=1, j=3).text()
    assert sc.check(text, "weibull", "covariance", plan, i=1, j=3, digits=12).status in ("proved", "agrees")


def test_the_uniforms_covariance_is_the_textbooks():
    found = sc.derive(UNIFORM, "covariance", sc.TypeII, i="i", j="j").expr
    i, j, n, t = sorted(found.free_symbols, key=str)
    assert found == sp.factor(t**2 * i * (n - j + 1) / ((n + 1) ** 2 * (n + 2)))


@pytest.mark.parametrize(
    "name", [*FINITE_SUMS[:3], *(pytest.param(name, marks=pytest.mark.slow) for name in FINITE_SUMS[3:] + BY_RULE)]
)
def test_the_mean_is_a_finite_sum_that_keeps_its_digits(name):
    case = stored_densities()[name]
    dist = sc.Family(**case["family"])(**case["params"])
    found = sc.derive(dist.family, "moment", sc.Progressive, i="i")
    assert found.closed
    assert found.lambdify()(**dist.params, removals=REMOVALS, i=5) == pytest.approx(case["duration"], rel=1e-8)
    long = [1, 0] * 20
    expected = sc.duration(dist, sc.Progressive(long))
    assert found.lambdify()(**dist.params, removals=long, i=40) == pytest.approx(expected, rel=1e-9)


def test_a_finite_sum_states_its_conditions():
    gev = sc.Family(**stored_densities()["gev"]["family"])
    assert "xi < 1" in str(sc.derive(gev, "moment", sc.TypeII, i="i"))


@pytest.mark.parametrize("weight", [-1, 0, 1])
def test_a_finite_sum_holds_where_a_coefficient_vanishes(weight):
    family = sc.Family(cdf="(1 - exp(-x))*(1 + w*exp(-x))", ranges={"w": (-1, 1)})
    value = sc.derive(family, "duration", sc.TypeII(5, 3)).lambdify()(w=weight)
    assert value == pytest.approx(sc.duration(family(weight), sc.TypeII(5, 3)), rel=1e-10)


CLAIMS = [
    ("Sum(1/gamma[k]^2, (k, 1, {}))/rate^2", "ij", "exponential", "covariance", sc.Progressive, {"i": "i", "j": "j"}),
    ("Sum(1/gamma[k]^{}, (k, 1, i))/rate^2", "21", "exponential", "variance", sc.Progressive, {"i": "i"}),
    ("i*(j + {})*t^2/((n + 1)*(n + 2))", "12", UNIFORM, "product_moment", sc.TypeII, {"i": "i", "j": "j"}),
    ("{}*rate*exp(-n*rate*x)", "nr", "exponential", "density", sc.TypeII, {"i": 1}),
    ("(x/t)^{}", ("4", "3"), UNIFORM, "cdf", sc.TypeII(4, 4), {}),
    ("(-EulerGamma - log({}*rate))", "nr", "exponential", "expectation", sc.TypeII, {"i": 1, "g": "log(x)"}),
    ("gamma(k + {})/(n*rate)^k", "12", "exponential", "moment", sc.TypeII, {"i": 1, "order": "k"}),
]


@pytest.mark.parametrize(("claim", "fillings", "family", "quantity", "plan", "options"), CLAIMS)
@pytest.mark.slow
def test_a_true_claim_is_proved_and_its_neighbour_refuted(claim, fillings, family, quantity, plan, options):
    verdicts = [sc.check(claim.format(each), family, quantity, plan, **options).status for each in fillings]
    assert verdicts == ["proved", "refuted"]
