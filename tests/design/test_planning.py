"""Standard errors of targets, and the best inspections."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symcens as sc
from tests.helpers import all_schemes, member, relative

WEIBULL, TARGET = sc.family("weibull")(2, 6), "log(quantile(0.1))"


def test_meeker_and_escobars_planning_values():
    early, late = -math.log(0.88), -math.log(0.8)
    shape = math.log(late / early) / math.log(2)
    dist = sc.family("weibull")(shape, 1000 / late ** (1 / shape))
    errors = [sc.standard_error(dist, sc.TypeI(50, 1000), f"log(quantile({p}))") for p in (0.1, 0.3)]
    assert errors == pytest.approx([0.475, 0.442], abs=5e-4)
    needed = sc.feasible(dist, sc.TypeI("n", 1000), sc.StandardErrorAtMost(0.2, TARGET)).smallest
    assert needed == math.ceil(50 * (errors[0] / 0.2) ** 2)


@pytest.mark.parametrize(
    "plan",
    [sc.Adaptive([2, 0, 3], 3), sc.BinomialRemovals(9, 4, 0.3), sc.RandomSize(9, 3, 0.5), sc.Inspected(9, [3, 6])],
    ids=str,
)
def test_any_plan_against_the_inverse_information(plan):
    gradient = np.array([-math.log(-math.log(0.9)) / 4, 1 / 6])
    expected = math.sqrt(gradient @ np.linalg.solve(sc.information(WEIBULL, plan), gradient))
    assert sc.standard_error(WEIBULL, plan, TARGET) == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_digits_for_a_mean_that_is_integrated():
    with mpmath.workdps(40):
        expected = mpmath.sqrt(mpmath.mpf(5) / 2 * 4 / 7)
    assert relative(sc.standard_error(sc.family("gamma")(2.5, 2), sc.TypeII(7, 7), "mean", digits=15), expected) < 1e-15


def test_a_time_limit_that_gives_a_precision():
    found = sc.feasible(WEIBULL, sc.TypeI(50, "T"), sc.StandardErrorAtMost(0.25, TARGET))
    assert sc.standard_error(WEIBULL, sc.TypeI(50, found.smallest), TARGET) == pytest.approx(0.25, rel=1e-8)


def test_what_has_no_standard_error():
    assert sc.standard_error(WEIBULL, sc.TypeI(9, 0), "mean") == math.inf
    with pytest.raises(sc.SymcensError, match="singular"):
        sc.standard_error(WEIBULL, sc.Inspected(9, [3]), "mean")
    with pytest.raises(sc.SymcensError, match="scale"):
        sc.standard_error(sc.family("pareto")(2, 1), sc.TypeII(9, 4), "scale")


def test_the_best_scheme_for_a_target_against_enumeration():
    stop = "min(X[m], 7)"
    errors = [sc.standard_error(WEIBULL, sc.Stopped(sc.Progressive(each), stop), "sf(5)") for each in all_schemes(7, 3)]
    best = sc.best_scheme(WEIBULL, 7, 3, "variance", wrt="sf(5)", stop=stop)
    assert best.proved and best.value == pytest.approx(min(errors) ** 2, rel=1e-9)


def test_inspections_are_sayoods_thresholds():
    best = sc.best_inspections(sc.family("exponential")(math.sqrt(2)), 3)
    assert best.times == pytest.approx([0.5332, 1.2527, 2.3796], abs=1e-4) and best.proved


@settings(max_examples=6)
@given(st.sampled_from(["weibull", "normal", "loglogistic"]), st.integers(2, 6), st.integers(0, 99))
@pytest.mark.slow
def test_no_other_times_are_better(name, k, seed):
    dist, rng = member(name), np.random.default_rng(seed)
    best = sc.best_inspections(dist, k)
    assert not best.proved and best.value == pytest.approx(np.linalg.det(sc.information(dist, best.plan(1))))
    near = (best.times * (1 + 1e-3 * rng.normal(size=k)) for _ in range(4))
    far = (dist.quantile(np.sort(rng.uniform(size=k))) for _ in range(4))
    for times in itertools.chain(near, far):
        assert np.linalg.det(sc.information(dist, sc.Inspected(1, times))) < best.value


def test_inspections_for_a_target_and_too_few():
    best = sc.best_inspections(WEIBULL, 4, "variance", TARGET)
    assert best.value == pytest.approx(sc.standard_error(WEIBULL, best.plan(1), TARGET) ** 2)
    assert best.value < sc.standard_error(WEIBULL, sc.best_inspections(WEIBULL, 4).plan(1), TARGET) ** 2
    with pytest.raises(sc.SymcensError, match="at least as many"):
        sc.best_inspections(WEIBULL, 1)
