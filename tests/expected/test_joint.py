"""Product moments, covariances, and means of any function of a failure."""

import json
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import symcens as sc
from tests.helpers import DATA, LINE, each_family, matrix_error, member, relative, schemes

STORED = json.loads((DATA / "covariances.json").read_text())
EXPONENTIAL, NORMAL, WEIBULL = sc.family("exponential")(2), sc.family("normal")(0, 1), sc.family("weibull")(2, 6)
CAUCHY = sc.Family(cdf="1/2 + atan((x - mu)/s)/pi", **LINE)(0, 1)
SCHEME = sc.Progressive([2, 0, 1, 3])


def at_risk(removals):
    return np.cumsum(np.add(removals, 1)[::-1])[::-1]


@pytest.mark.parametrize("case", STORED, ids=lambda case: case["family"])
def test_stored_covariances(case):
    dist, plan = sc.family(case["family"])(**case["params"]), sc.Progressive(case["removals"])
    assert matrix_error(sc.covariance(dist, plan), np.array(case["covariance"])) < case["tolerance"]
    product = case["covariance"][1][3] + case["means"][1] * case["means"][3]
    assert sc.product_moment(dist, plan, 4, 2) == pytest.approx(product, rel=case["tolerance"])


def test_six_normals_as_nag_prints_them_and_each_row_adds_up_to_the_variance():
    matrix = sc.covariance(NORMAL, sc.TypeII(6, 6))
    assert matrix[0] == pytest.approx([0.4159, 0.2085, 0.1394, 0.1025, 0.0774, 0.0563], abs=1.5e-4)
    assert sc.covariance(sc.family("normal")(5, 3), sc.TypeII(40, 40)).sum(axis=1) == pytest.approx([9] * 40, rel=1e-10)


@pytest.mark.parametrize("name", each_family("weibull", "gamma"))
def test_a_complete_samples_covariances_add_up_to_n_variances(name):
    dist = member(name) if name not in ("pareto", "lomax", "frechet", "loglogistic") else sc.family(name)(4.5, 2)
    variance = sc.duration_variance(dist, sc.TypeII(1, 1))
    assert sc.covariance(dist, sc.TypeII(5, 5)).sum() == pytest.approx(5 * variance, rel=1e-9)


@pytest.mark.parametrize("name", ["normal", "sev"])
def test_a_far_location_changes_no_covariance(name):
    near, far = (sc.covariance(sc.family(name)(mu, 1), SCHEME) for mu in (0, 10**9))
    assert matrix_error(far, near) < 1e-10


@settings(max_examples=15)
@given(schemes, st.integers(1, 3))
def test_exponential_covariances_are_sums_over_the_numbers_at_risk(removals, k):
    variances = np.cumsum(1 / (2.0 * k * at_risk(removals)) ** 2)
    found = sc.covariance(EXPONENTIAL, sc.FirstFailure(removals, k))
    assert matrix_error(found, np.minimum.outer(variances, variances)) < 1e-10


def test_digits_against_the_uniforms_beta_laws():
    found = sc.covariance(sc.Family(cdf="x/t", support=(0, "t"))(1), sc.TypeII(7, 3), digits=25)
    with mpmath.workdps(40):
        exact = [[mpmath.mpf(min(i, j) * (8 - max(i, j))) / (64 * 9) for j in (1, 2, 3)] for i in (1, 2, 3)]
    assert matrix_error(found, np.array(exact, dtype=object)) < 1e-25


def test_real_and_negative_orders_against_a_double_integral():
    def integrand(y, x):
        return 12 * x**-0.5 * y**1.5 * (x * y / 18**2) * math.exp(-(x**2 + 3 * y**2) / 36)

    expected = integrate.dblquad(integrand, 0, 40, lambda x: x, 40, epsabs=1e-7)[0]
    assert sc.product_moment(WEIBULL, sc.TypeII(4, 2), 1, 2, (-0.5, 1.5)) == pytest.approx(expected, rel=1e-7)


def test_simulation_agrees():
    dist = sc.family("lognormal")(0, 0.5)
    times = sc.simulate(dist, SCHEME, 100_000, seed=3).times
    assert matrix_error(np.cov(times.T), sc.covariance(dist, SCHEME)) < 0.02


@pytest.mark.parametrize("order", [-1.5, -0.25, 0.5, 2.75])
def test_the_first_weibull_failure_has_gamma_moments(order):
    assert sc.moment(WEIBULL, SCHEME, 1, order) == pytest.approx((6 / 10**0.5) ** order * math.gamma(1 + order / 2))


def test_a_generating_function_and_a_log_moment():
    rates = 2.0 * at_risk(SCHEME.removals)
    assert sc.expect(EXPONENTIAL, SCHEME, "exp(3*x)") == pytest.approx(np.prod(rates / (rates - 3)), rel=1e-10)
    with mpmath.workdps(40):
        expected = -mpmath.euler - mpmath.log(20)
    assert relative(sc.expect(EXPONENTIAL, SCHEME, "log(x)", i=1, digits=30), expected) < 1e-30


def test_steps_and_time_limits():
    one = sc.TypeII(1, 1)
    assert sc.expect(sc.family("exponential")(1), one, "floor(x)") == pytest.approx(1 / math.expm1(1), rel=1e-10)
    limited = math.log(2) * math.exp(-2) + integrate.quad(lambda x: 2 * math.exp(-2 * x) * math.log1p(x), 0, 1)[0]
    assert sc.expect(EXPONENTIAL, sc.HybridI(1, 1, 1), "log(1 + x)") == pytest.approx(limited, rel=1e-9)
    assert sc.expect(NORMAL, one, "abs(x)") == pytest.approx(math.sqrt(2) / special.gamma(0.5), rel=1e-10)


def test_what_diverges_is_infinite_or_refused():
    assert sc.moment(WEIBULL, SCHEME, 1, -2) == sc.expect(EXPONENTIAL, SCHEME, "exp(8*x)") == math.inf
    assert sc.moment(WEIBULL, SCHEME, 2, -2) < math.inf
    assert sc.expect(EXPONENTIAL, SCHEME, "-1/(x - 1)^2") == -math.inf
    assert sc.product_moment(sc.family("lomax")(1, 1), sc.TypeII(3, 3), 2, 3) == math.inf
    with pytest.raises(sc.SymcensError, match="undefined"):
        sc.expect(EXPONENTIAL, SCHEME, "1/(x - 1)")
    with pytest.raises(sc.SymcensError, match="no finite mean"):
        sc.covariance(CAUCHY, sc.TypeII(5, 5))


def test_the_border_of_divergence_without_a_closed_cdf():
    dist = sc.Family(pdf="1/(pi*s*(1 + ((x - mu)/s)^2))", **LINE)(0, 1)
    assert sc.expect(dist, sc.TypeII(7, 6), "x^2 + 1") == math.inf
    assert sc.expect(dist, sc.TypeII(7, 5), "x^2 + 1") == pytest.approx(sc.expect(CAUCHY, sc.TypeII(7, 5), "x^2 + 1"))


@pytest.mark.parametrize("plan", [sc.HybridI(9, 4, 3), sc.BinomialRemovals(9, 4, 0.3), sc.TypeI(9, 3)], ids=str)
def test_pairs_are_refused_where_the_numbers_at_risk_are_random(plan):
    with pytest.raises(sc.SymcensError, match="Joint moments cannot handle"):
        sc.covariance(WEIBULL, plan)
