"""Routes against each other, and mixtures against enumeration."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symcens as sc
from symcens._model.plans.description.removal_schemes import scheme_by_rule
from tests.helpers import FULL_COST, LINE, all_schemes, matrix_error, member, relative, schemes

WEIBULL, LOMAX = sc.family("weibull")(2, 6), sc.family("lomax")(3, 2)


@given(
    st.sampled_from(["weibull", "lomax", "loglogistic", "sev", "burr12", "gompertz"]),
    schemes,
    st.sampled_from([None, 22]),
)
def test_the_routes_agree(name, removals, digits):
    dist, plan, tolerance = member(name), sc.Progressive(removals), 2 * 10.0 ** -(digits or 10)
    routes = ["alternating", "weights", *["laplace"] * (name != "gompertz"), *["product"] * (name == "lomax")]
    matrices = [sc.information(dist, plan, digits=digits, route=route) for route in routes]
    moments = [sc.moment(dist, plan, (plan.m + 1) // 2, 2, digits, route=route) for route in routes]
    assert all(matrix_error(matrix, matrices[0]) < tolerance for matrix in matrices[1:])
    assert all(relative(moment, moments[0]) < tolerance for moment in moments[1:])


@pytest.mark.parametrize(
    "plan", [sc.Progressive([0] * 300 + [700] + [1] * 299), sc.TypeII(10**9, 50), sc.TypeII(3000, 600)]
)
def test_large_plans(plan):
    exact = sc.information(WEIBULL, plan, digits=20, route="alternating")
    assert matrix_error(sc.information(WEIBULL, plan, route="weights"), exact) < 1e-11


def test_a_billion_units_without_a_closed_kernel():
    """Gompertz's first failures are exponential ones, to first order in 1/n."""
    plan = sc.Progressive([10**8 - 1] * 10)
    assert sc.duration(sc.family("gompertz")(1, 1), plan) == pytest.approx(
        sum(1e-8 / k for k in range(1, 11)), rel=1e-7
    )


def test_a_million_failures():
    found = sc.information(sc.family("lomax")(2, 1), sc.TypeII(10**6, 10**6), "scale")
    assert found[0, 0] == pytest.approx(10**6 * 2 / (2 + 2), rel=1e-10)


@pytest.mark.parametrize("name", ["weibull", "lomax", "gamma", "birnbaum_saunders"])
@pytest.mark.parametrize("unit", [Fraction(1, 10**9), 10**9])
def test_the_time_unit_changes_nothing_but_the_scaling(name, unit):
    base, scaled, units = sc.family(name)(3, 2), sc.family(name)(3, 2 * unit), np.array([1, float(unit)])
    for plan, other in ((sc.Progressive([2, 0, 3]),) * 2, (sc.HybridII(9, 4, 1), sc.HybridII(9, 4, unit))):
        assert matrix_error(sc.information(scaled, other) * np.outer(units, units), sc.information(base, plan)) < 1e-10
        assert sc.duration_variance(scaled, other) / unit**2 == pytest.approx(
            sc.duration_variance(base, plan), rel=1e-10
        )


@given(
    st.sampled_from(["weibull", "lognormal", "lomax"]), st.integers(1, 400), st.floats(0.01, 1), st.floats(0.001, 0.999)
)
def test_the_two_hybrids_add_up_to_type_one_and_type_two(name, n, share, p):
    dist, r = member(name), math.ceil(n * share)
    T = dist.quantile(p)
    hybrids, plain = (sc.HybridI(n, r, T), sc.HybridII(n, r, T)), (sc.TypeI(n, T), sc.TypeII(n, r))
    assert matrix_error(*(sum(sc.information(dist, plan) for plan in pair) for pair in (hybrids, plain))) < 1e-10
    for quantity in (sc.duration, sc.expected_failures):
        assert relative(*(sum(quantity(dist, plan) for plan in pair) for pair in (hybrids, plain))) < 1e-10


@pytest.mark.parametrize("p", [0, 0.3, 1])
def test_binomial_removals_against_enumeration(p):
    n, m, plans, chances = 8, 4, [], []
    for removals in all_schemes(n, m):
        spare = n - m - np.cumsum([0, *removals[:-2]])
        plans.append(sc.Progressive(removals))
        chances.append(np.prod(stats.binom.pmf(removals[:-1], spare, p)))
    plan = sc.BinomialRemovals(n, m, p)
    for quantity in (sc.information, sc.duration, lambda dist, each: sc.moment(dist, each, 2, 2)):
        assert quantity(WEIBULL, plan) == pytest.approx(
            sum(c * quantity(WEIBULL, each) for c, each in zip(chances, plans, strict=True)), rel=1e-10
        )
    assert sc.duration_variance(WEIBULL, plan) == pytest.approx(
        sc.duration(WEIBULL, plan, 2) - sc.duration(WEIBULL, plan) ** 2, rel=1e-9
    )


@pytest.mark.parametrize("rule", ["first", "last", "even", lambda n, m: [0, n - m, 0]])
@pytest.mark.parametrize(("M", "p"), [(9, 0.4), (400, 0.1)])
def test_a_random_size_against_its_fixed_sizes(rule, M, p):
    sizes = np.arange(3, min(M, 110) + 1)
    chances, plan = stats.binom.pmf(sizes, M, p) / stats.binom.sf(2, M, p), sc.RandomSize(M, 3, p, rule)
    plans = [sc.Progressive(scheme_by_rule(rule, int(n), 3)) for n in sizes]
    for quantity in (sc.information, sc.duration_variance, sc.expected_units):
        assert quantity(WEIBULL, plan) == pytest.approx(
            sum(c * quantity(WEIBULL, each) for c, each in zip(chances, plans, strict=True)), rel=1e-10
        )


def test_the_limits_of_a_random_size():
    for p, n in ((0, 3), (1, 9), (1e-15, 3)):
        assert sc.expected_cost(WEIBULL, sc.RandomSize(9, 3, p), FULL_COST) == pytest.approx(
            sc.expected_cost(WEIBULL, sc.TypeII(n, 3), FULL_COST), rel=1e-10
        )


def test_a_time_limit_outside_the_support():
    pareto, bounded = sc.family("pareto")(2, 3), sc.family("kumaraswamy")(2, 3)
    assert sc.expected_cost(pareto, sc.HybridII(5, 3, 1), FULL_COST) == sc.expected_cost(
        pareto, sc.TypeII(5, 3), FULL_COST
    )
    early = sc.HybridI(5, 3, 1)
    assert (
        sc.duration(pareto, early),
        sc.expected_failures(pareto, early),
        sc.information(pareto, early, "shape")[0, 0],
    ) == (1, 0, 0)
    assert (sc.duration(bounded, sc.HybridII(5, 3, 2)), sc.expected_failures(bounded, sc.HybridII(5, 3, 2))) == (2, 5)


def test_a_time_limit_far_in_a_tail():
    for name in ("weibull", "chen", "gamma"):
        assert sc.duration(member(name), sc.HybridII(20, 10, 1e9)) == 1e9
        assert sc.duration(member(name), sc.HybridI(20, 10, 1e9)) == pytest.approx(
            sc.duration(member(name), sc.TypeII(20, 10)), rel=1e-10
        )


def test_divergence_is_infinity_and_its_border_is_sharp():
    one, lomax = sc.Progressive([0]), sc.family("lomax")
    assert sc.duration(lomax(1, 1), one) == sc.duration(lomax(0.5, 1), sc.HybridII(5, 4, 2)) == math.inf
    assert sc.duration(lomax("1.000000000001", 1), one) == pytest.approx(1e12, rel=1e-10)
    assert sc.duration(sc.family("frechet")(1.001, 1), one) == pytest.approx(math.gamma(1 / 1001), rel=1e-10)
    assert sc.duration(lomax(0.5, 1), sc.RandomSize(900, 2, 0.99)) == math.inf
    assert sc.expected_cost(lomax(1, 1), one, sc.Cost(unit=2, risk=3)) == 5
    assert sc.duration(sc.family("lognormal")(0, 10), one) == pytest.approx(math.exp(50), rel=1e-10)


def test_two_heavy_tails():
    cauchy = sc.Family(pdf="1/(pi*(1 + (x - mu)^2))", **LINE)(mu=2)
    assert [sc.moment(cauchy, sc.TypeII(5, 5), i) for i in (1, 3, 5)] == [
        -math.inf,
        pytest.approx(2, rel=1e-10),
        math.inf,
    ]
    with pytest.raises(sc.SymcensError, match="both tails"):
        sc.duration(cauchy, sc.TypeII(1, 1))


def test_results_near_zero_and_beyond_doubles():
    assert sc.duration(sc.family("normal")(0, 1), sc.TypeII(5, 3)) == 0
    assert sc.duration(sc.family("sev")("0.5772156649015328606", 1), sc.TypeII(1, 1)) == pytest.approx(
        -6.512090082402431e-21, rel=1e-10, abs=0
    )
    tiny = sc.family("weibull")(2, 1e-200)
    with pytest.raises(sc.SymcensError, match="range of doubles"):
        sc.information(tiny, sc.TypeII(3, 2))
    assert relative(sc.information(tiny, sc.TypeII(3, 2), "scale", 15)[0, 0], "8e400") < 1e-15


@pytest.mark.parametrize("name", ["logistic", "loglogistic", "burr12", "kumaraswamy"])
def test_beta_function_kernels_at_a_billion_units(name):
    dist, plan = member(name), sc.TypeII(10**9, 20)
    for quantity in (sc.duration, sc.information):
        assert quantity(dist, plan, route="alternating") == pytest.approx(
            quantity(dist, plan, route="weights"), rel=1e-9
        )
