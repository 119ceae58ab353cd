"""Every plan against figures and identities that do not come from its own code."""

import json
import math

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import symcens as sc
from symcens._expected.calculators import adaptive, withdrawals
from symcens._expected.laws import rank_weights
from symcens._model.plans.description.removal_schemes import at_risk
from symcens._numerics.arithmetic.number_types import DOUBLES, for_digits
from tests.helpers import (
    DATA,
    FULL_COST,
    each_family,
    matrix_error,
    member,
    plan_from,
    regular,
    relative,
    schemes,
    stopping_formulas,
)

WEIBULL = sc.family("weibull")(2, 6)
SCHEME = sc.Progressive([2, 0, 3, 0, 1, 4])


def numbers(dist, plan, digits=None):
    information = sc.information(dist, plan, regular(dist.family), digits)
    functions = sc.duration, sc.duration_variance, sc.expected_failures
    rest = [function(dist, plan, digits=digits) for function in functions]
    return information, [*rest, sc.expected_cost(dist, plan, FULL_COST, digits)]


def assert_same(first, second, tolerance=2e-10):
    assert matrix_error(first[0], second[0]) < tolerance
    for a, b in zip(first[1], second[1], strict=True):
        assert a == b or relative(a, b) < tolerance


@pytest.mark.parametrize("case", json.loads((DATA / "plans.json").read_text()), ids=lambda c: str(plan_from(c["plan"])))
@pytest.mark.parametrize("is_precise", [False, True])
def test_the_reference_values(case, is_precise):
    dist, plan = sc.family(case["family"])(**case["params"]), plan_from(case["plan"])
    digits = case["digits"] if is_precise else None
    matrix = sc.information(dist, plan, digits=digits)
    found = [matrix[0, 0], matrix[0, 1], matrix[1, 1], sc.duration(dist, plan, digits=digits)]
    found.append(sc.expected_failures(dist, plan, digits))
    for value, expected in zip(found, [*case["information"].values(), case["duration"], case["failures"]], strict=True):
        assert relative(value, expected) < mpmath.mpf(10) ** -(digits or 10)


def unit_by_unit(removals, switch, formula, size, rng):
    """Durations and failures from real units, with the formula evaluated as it is written."""
    lifetimes = 6 * rng.weibull(2, (size, len(removals) + sum(removals)))
    seen = np.full(lifetimes.shape, np.inf)
    for j in range(lifetimes.shape[1]):
        seen[:, j] = lifetimes.min(axis=1)
        lifetimes[np.arange(size), lifetimes.argmin(axis=1)] = np.inf
        for _ in range(removals[j] if j < len(removals) - 1 else 0):
            chosen = np.where(np.isfinite(lifetimes), rng.random(lifetimes.shape), -1).argmax(axis=1)
            rows = np.flatnonzero(seen[:, j] <= switch)
            lifetimes[rows, chosen[rows]] = np.inf
    names = {"min": np.minimum, "max": np.maximum, "X": [None, *seen.T]}
    durations = eval(formula, names) + np.zeros(size)
    return durations, (seen <= durations[:, None]).sum(axis=1)


@given(st.data(), schemes, st.sampled_from([math.inf, 2, 4.5]))
def test_random_stopping_formulas_agree_with_two_simulations(data, removals, switch):
    sure = len(removals) + removals[-1]
    formula = data.draw(stopping_formulas({1, (sure + 1) // 2, len(removals), sure}, [1.5, 3, 4.5, 7]))
    plan = sc.Stopped(sc.Progressive(removals) if switch == math.inf else sc.Adaptive(removals, switch), formula)
    size, (information, (mean, variance, failures, cost)) = 6000, numbers(WEIBULL, plan)
    durations, counts = unit_by_unit(removals, switch, formula, size, np.random.default_rng(1))
    tests = sc.simulate(WEIBULL, plan, size, seed=2)
    # The last term allows for an end so rare that no simulated test meets it.
    for each in (durations, tests.durations):
        assert abs(each.mean() - mean) <= 5 * (variance / size) ** 0.5 + 20 / size
        assert abs(each.var() - variance) <= 5 * stats.sem((each - mean) ** 2) + 50 / size
    for each in (counts, tests.failures):
        assert abs(each.mean() - failures) <= 5 * stats.sem(each) + 10 / size
    estimate = tests.information()
    assert np.all(abs(estimate.value - information) <= 5.5 * estimate.stderr + 10 / size)
    estimate = tests.expected_cost(FULL_COST)
    assert abs(estimate.value - cost) <= 5 * estimate.stderr + 2000 / size
    assert all(tests.sample(k).n == plan.n and tests.sample(k).m == tests.failures[k] for k in range(20))


@given(st.integers(1, 12), st.integers(0, 8), st.sampled_from([0.5, 4, 11]))
@settings(max_examples=10)
def test_stopped_gives_the_simpler_plans(r, spare, T):
    n = r + spare
    for formula, plan in (
        (f"X[{r}]", sc.TypeII(n, r)),
        (f"{T}", sc.TypeI(n, T)),
        (f"min(X[{r}], {T})", sc.HybridI(n, r, T)),
        (f"max({T}, X[{r}])", sc.HybridII(n, r, T)),
        (f"max(X[{r}], min(X[{r}], {T}))", sc.TypeII(n, r)),
    ):
        expected = numbers(WEIBULL, plan)
        for base in (n, sc.Progressive(sc.TypeII(n, r).removals)):
            assert_same(numbers(WEIBULL, sc.Stopped(base, formula)), expected)


@given(schemes)
@settings(max_examples=10)
def test_a_limit_at_either_end_gives_the_simpler_plan(removals):
    dist, scheme = sc.family("kumaraswamy")(2, 3), sc.Progressive(removals)
    own, plain = numbers(dist, scheme), numbers(dist, sc.TypeII(scheme.n, scheme.m))
    for plan in (sc.Stopped(scheme, "min(X[m], 1)"), sc.Stopped(scheme, "max(X[m], 0)"), sc.Adaptive(scheme, 2)):
        assert_same(numbers(dist, plan), own)
    assert_same(numbers(dist, sc.Adaptive(scheme, 0)), plain)
    assert_same(numbers(dist, sc.Adaptive(scheme, "1e-9")), plain)
    assert_same(numbers(WEIBULL, sc.Adaptive(scheme, 200)), numbers(WEIBULL, scheme))
    assert sc.expected_failures(dist, sc.Stopped(scheme, "max(X[m], 3)")) == scheme.m + removals[-1]
    assert sc.duration(dist, sc.Stopped(scheme, "max(X[m], 3)")) == 3
    assert not sc.information(dist, sc.Stopped(scheme, "min(X[m], 0)")).any()


@given(schemes, st.integers(1, 5))
@settings(max_examples=10)
def test_a_group_is_its_first_failure_with_the_rest_withdrawn(removals, k):
    in_units = sc.Progressive([k * (removal + 1) - 1 for removal in removals])
    for dist in (WEIBULL, member("lognormal")):
        assert_same(numbers(dist, sc.FirstFailure(removals, k)), numbers(dist, in_units))
    formula = "max(X[1], min(X[m], 2.5))"
    assert_same(*(numbers(WEIBULL, sc.Stopped(base, formula)) for base in (sc.FirstFailure(removals, k), in_units)))


@pytest.mark.parametrize("name", ["weibull", "gamma", "normal"])
def test_denser_inspections_rise_to_the_information_of_type_i(name):
    dist = member(name)
    full, before = sc.information(dist, sc.TypeI(10, dist.quantile(0.8))), 0
    for count in (2, 8, 32, 128):
        times = dist.quantile(0.8 * (np.arange(1, count + 1) / count) ** 3)
        found = sc.information(dist, sc.Inspected(10, times))
        assert np.linalg.eigvalsh(found - before).min() > 0 < np.linalg.eigvalsh(full - found).min()
        before = found
    assert matrix_error(before, full) < 1e-3


def test_inspections_without_withdrawals_are_multinomial():
    times, step = [2, 4, 7], 1e-5

    def cells(shape, scale):
        return np.diff([0, *stats.gamma(shape, scale=scale).cdf(times), 1])

    slopes = np.array([cells(3 + step, 2) - cells(3 - step, 2), cells(3, 2 + step) - cells(3, 2 - step)]) / (2 * step)
    expected = 9 * (slopes / cells(3, 2)) @ slopes.T
    assert matrix_error(sc.information(sc.family("gamma")(3, 2), sc.Inspected(9, times)), expected) < 1e-8
    assert sc.expected_cost(WEIBULL, sc.Inspected(9, times), sc.Cost(inspection=5, time=1)) == 22
    assert sc.expected_cost(WEIBULL, sc.ProgressiveTypeI(9, times), sc.Cost(inspection=5, time=1)) == 7


def plans_for(dist):
    early, middle, late = (float(f"{time:.3g}") for time in dist.quantile([0.15, 0.4, 0.7]))
    return [
        sc.Stopped(SCHEME, f"max({early}, min(X[m], {middle}))"),
        sc.Stopped(sc.Adaptive(SCHEME, early), f"max(X[2], min(X[8], {late}))"),
        sc.FirstFailure(SCHEME, 3),
        sc.ProgressiveTypeI(16, [early, middle, late], removals=[3, 6]),
        sc.Inspected(16, [early, middle, late], shares=[0.2, 0.5]),
    ]


@pytest.mark.parametrize("name", each_family("weibull", "normal", "gamma", "pareto", "kumaraswamy"))
def test_every_family_agrees_with_simulation(name):
    dist, wrt = member(name), regular(sc.family(name))
    for plan in plans_for(dist):
        (information, exact), tests = numbers(dist, plan), sc.simulate(dist, plan, 8000, seed=3)
        means = tests.duration(), tests.duration_variance(), tests.expected_failures(), tests.expected_cost(FULL_COST)
        for value, (mean, error) in zip([information, *exact], [tests.information(wrt), *means], strict=True):
            assert np.all(abs(mean - value) <= 5 * error + 1e-9 * np.abs(value) + 1e-20), plan


@pytest.mark.parametrize("name", each_family("lomax", "pareto"))
def test_every_family_in_doubles_and_to_many_digits(name):
    dist = member(name)
    for plan in plans_for(dist):
        precise = numbers(dist, plan, 30)
        assert_same(numbers(dist, plan), precise, 1e-10)
        assert_same(numbers(dist, plan, 18), precise, 1e-18)


def test_the_two_ways_to_the_failures_by_a_time_agree():
    gammas = at_risk([3, 0, 7, 1, 0, 0, 12] * 4)
    for ar, tolerance in ((DOUBLES, 1e-12), (for_digits(40), 1e-40)):
        for z in (1e-4, 0.3, 9.0):
            with ar.active():
                by_ranks = rank_weights.failures_by(ar, gammas, ar.number(z))
                by_differences = adaptive.failures_by_differences(ar, gammas, ar.number(z))
                assert np.all(abs(by_ranks - by_differences) <= tolerance * by_ranks + 1e-270)


@pytest.mark.parametrize("formula", ["X[m]", "max(X[2], min(X[9], 5))", "max(X[m], 6)"])
def test_the_routes_for_a_huge_n_agree_with_the_rank_chain(formula, monkeypatch):
    plan = sc.Stopped(sc.Adaptive(SCHEME, 3.5), formula)
    expected = numbers(WEIBULL, plan)
    monkeypatch.setattr(adaptive, "_needs_one_sample", lambda *_: False)
    for module in ("calculators.adaptive", "routes.route_choice"):
        monkeypatch.setattr(f"symcens._expected.{module}.quadrature_route", lambda *_, **__: "alternating")
    assert_same(numbers(WEIBULL, plan), expected)


def test_a_huge_adaptive_test_of_two_failures():
    n, T, rate = 10**9, 2e-9, sc.family("exponential")(1)
    # The second failure waits for 5 units if the first came by T, and otherwise for n - 1.
    early = -math.expm1(-n * T)
    expected = 1 / n + early / 5 + (1 - early) / (n - 1)
    assert sc.duration(rate, sc.Adaptive([n - 6, 4], T)) == pytest.approx(expected, rel=1e-10)
    assert sc.moment(rate, sc.Adaptive([n - 6, 4], T), 1) == pytest.approx(1 / n, rel=1e-10)


@given(st.integers(1, 40), st.integers(0, 30), st.integers(0, 12))
def test_a_removal_takes_at_most_the_survivors(n, first, second):
    s = WEIBULL.sf([2, 4, 7]) / WEIBULL.sf([0, 2, 4])
    law, failures = np.eye(n + 1)[n], 0
    for stays, removal in zip(s, (first, second, 0), strict=True):
        failures += law @ np.arange(n + 1) * (1 - stays)
        law = law @ stats.binom.pmf(np.arange(n + 1), np.arange(n + 1)[:, None], stays)
        law = np.bincount(np.maximum(np.arange(n + 1) - removal, 0), law, n + 1)
    for kind in (sc.ProgressiveTypeI, sc.Inspected):
        assert sc.expected_failures(WEIBULL, kind(n, [2, 4, 7], [first, second])) == pytest.approx(failures, rel=1e-10)


def test_removals_that_surely_suffice_need_no_chain(monkeypatch):
    plan = sc.Inspected(3000, [2, 4, 7], [500, 700])
    short = numbers(WEIBULL, plan), numbers(WEIBULL, plan, 25)
    assert sc.expected_failures(WEIBULL, sc.ProgressiveTypeI(10**15, [2, 7], [5])) / 1e15 == pytest.approx(
        WEIBULL.cdf(7)
    )
    monkeypatch.setattr(withdrawals, "_without_the_law", lambda *_: None)
    assert_same(numbers(WEIBULL, plan), short[0])
    assert_same(numbers(WEIBULL, plan, 25), short[1], 1e-24)


def test_a_removal_that_takes_every_unit():
    assert not sc.information(WEIBULL, sc.ProgressiveTypeI(3, [0, 2, 4], [5, 1])).any()
    huge = sc.Inspected(10**9, [2, 7, 9], [5, 4 * 10**8])
    assert_same(
        numbers(WEIBULL, huge),
        (sc.information(WEIBULL, sc.Inspected(10**9, [2, 7], [5])), numbers(WEIBULL, huge, 20)[1]),
    )


def test_binomial_removals_under_a_formula_are_a_mixture_of_schemes():
    p, formula, total = 0.3, "max(X[2], min(X[3], 4), 3)", 0
    for first in range(4):
        for second in range(4 - first):
            chance = stats.binom.pmf(first, 3, p) * stats.binom.pmf(second, 3 - first, p)
            plan = sc.Stopped(sc.Progressive([first, second, 3 - first - second]), formula)
            information, (mean, _, failures, _) = numbers(WEIBULL, plan)
            total = total + chance * np.array([*information.flat, mean, failures])
    information, (mean, _, failures, _) = numbers(WEIBULL, sc.Stopped(sc.BinomialRemovals(6, 3, p), formula))
    assert [*information.flat, mean, failures] == pytest.approx(total, rel=1e-10)


def test_heavy_tails_and_rare_ends():
    heavy, scheme = sc.family("lomax")(0.9, 1), sc.Progressive([4, 0])
    assert sc.duration(heavy, sc.Adaptive(scheme, 1)) == math.inf > sc.duration(heavy, sc.Adaptive(scheme, 0))
    assert sc.duration(heavy, sc.FirstFailure(scheme, 2)) < math.inf
    running = integrate.quad(lambda t: 1.2 * heavy.sf(t) - 0.2 * heavy.sf(t) ** 6, 0, 50)[0]
    assert sc.duration(heavy, sc.Stopped(scheme, "min(X[m], 50)")) == pytest.approx(running, rel=1e-9)
    rare = sc.Stopped(sc.Adaptive(SCHEME, 3), "max(X[m], 25)")
    assert 0 < (variance := sc.duration_variance(WEIBULL, rare)) < 1e-30
    assert relative(variance, sc.duration_variance(WEIBULL, rare, 20)) < 1e-10


@given(schemes, st.sampled_from([1.5, 4]), st.integers(1, 7))
@settings(max_examples=10)
def test_a_moment_under_an_adaptive_plan_is_a_duration(removals, T, i):
    assume(i <= len(removals))
    plan = sc.Adaptive(removals, T)
    mean, error = sc.simulate(WEIBULL, plan, 8000, seed=4).moment(i, 2)
    assert abs(mean - sc.moment(WEIBULL, plan, i, 2)) < 5 * error


@pytest.mark.parametrize("plan", plans_for(WEIBULL), ids=str)
def test_a_plan_on_real_units_has_the_same_law(plan):
    rng, cost = np.random.default_rng(5), sc.Cost(5, 3, 1, 2, inspection=4)
    outcomes = [sc.apply_plan(plan, 6 * rng.weibull(2, 48), cost, rng) for _ in range(1200)]
    found = np.array([(each.duration, each.sample.m, each.cost, each.sample.n) for each in outcomes])
    exact = [sc.duration(WEIBULL, plan), sc.expected_failures(WEIBULL, plan), sc.expected_cost(WEIBULL, plan, cost)]
    assert np.all(abs(found.mean(axis=0) - [*exact, sc.expected_units(WEIBULL, plan)]) <= 4.5 * stats.sem(found) + 1e-9)


def test_what_a_plan_sees_of_given_lifetimes():
    data = [5, 1, 9, 3, 2, 8]
    groups = sc.apply_plan(sc.FirstFailure([0, 1], 2), data)
    assert groups.sample == sc.Sample([1, 2], [1, 3]) and groups.duration == 2
    counted = sc.apply_plan(sc.Inspected(6, [2, 6]), data).sample
    assert counted == sc.Sample.intervals([-math.inf, 2, 6], [2, 6, math.inf], [2, 2, 2])
    assert sc.apply_plan(sc.ProgressiveTypeI(6, [2, 6], [9]), data).sample == sc.Sample.censored([1, 2], [2], [4])
    late = sc.apply_plan(sc.Stopped(6, "max(X[2], 20)"), data)
    assert late.sample == sc.Sample(data) and late.duration == 20
    with pytest.raises(sc.SymcensError, match="interval-censored"):
        sc.goodness_of_fit(WEIBULL, counted)
