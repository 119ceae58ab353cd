"""Design under plans with clock times, against trying every value."""

import numpy as np
import pytest

import symcens as sc
from tests.helpers import FULL_COST, all_schemes

WEIBULL = sc.family("weibull")(2, 6)
SCHEME = sc.Progressive([2, 0, 3, 0, 1, 4])
COST = sc.Cost(50, 3, 1, 35, inspection=2)


def meets(plan, target, budget):
    return sc.information(WEIBULL, plan, "shape")[0, 0] >= target and sc.expected_cost(WEIBULL, plan, COST) <= budget


@pytest.mark.parametrize(
    ("plan", "values", "target", "budget"),
    [
        (sc.Stopped("n", "max(X[3], min(X[9], 5))"), range(9, 100), 3.5, 275),
        (sc.Stopped(SCHEME, "max(X[k], min(X[m], 3.5))"), range(1, 11), 2.7, 330),
        (sc.Stopped(sc.Progressive([2, "R"]), "min(X[5], 6)"), range(3, 100), 2.6, 240),
        (sc.Adaptive([2, "R", 3], 2), range(100), 2, 260),
        (sc.FirstFailure(SCHEME, "k"), range(1, 20), 6, 340),
        (sc.ProgressiveTypeI("n", [2, 4, 7], [3, 6]), range(1, 100), 3, 380),
        (sc.Inspected(30, [2, 4, 7], ["R", 6]), range(60), 4, 370),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_feasible_size(plan, values, target, budget):
    found = sc.feasible(WEIBULL, plan, sc.InformationAtLeast(target, "shape"), sc.CostAtMost(COST, budget))
    expected = [value for value in values if meets(plan.subs({plan.symbols[0]: value}), target, budget)]
    assert [value for value in values if value in found] == expected and 0 < len(expected) < len(values)


@pytest.mark.parametrize(
    ("plan", "values", "target", "budget"),
    [
        (sc.Stopped(SCHEME, "max(X[2], min(X[m], T))"), np.linspace(0, 9, 37), 2.6, 245),
        (sc.Stopped(sc.Adaptive(SCHEME, "T"), "min(X[m], 5.5)"), np.linspace(0, 9, 37), 2.75, 245),
        (sc.Inspected(16, [2, "T", 7]), np.linspace(2.1, 6.9, 25), 3.2, 400),
        (sc.Inspected(16, ["T", 4, 7]), np.linspace(0, 3.9, 25), 3.2, 400),
        (sc.ProgressiveTypeI(16, [2, 4, "T"], [3, 6]), np.linspace(4.1, 12, 25), 2.95, 400),
        (sc.Inspected(16, [2, 4, 7], shares=["p", 0.5]), np.linspace(0, 1, 21), 2.4, 400),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_feasible_time_or_share(plan, values, target, budget):
    found = sc.feasible(WEIBULL, plan, sc.InformationAtLeast(target, "shape"), sc.CostAtMost(COST, budget))
    expected = [value for value in values if meets(plan.subs({plan.symbols[0]: value}), target, budget)]
    assert [value for value in values if value in found] == expected and 0 < len(expected) < len(values)
    assert len(sc.plot(found).lines[0].get_xdata()) > 10


@pytest.mark.parametrize(
    "plan", [sc.Inspected("n", [2, 4, 7], [3, 6]), sc.Adaptive(["R", 0, 2], 1), sc.FirstFailure(SCHEME, "k")], ids=str
)
def test_a_size_that_nothing_bounds(plan):
    found = sc.feasible(WEIBULL, plan, sc.InformationAtLeast(20, "shape"))
    before, at = (sc.information(WEIBULL, plan.subs({plan.symbols[0]: found.smallest + k}))[0, 0] for k in (-1, 0))
    assert before < 20 <= at and found.largest == np.inf


@pytest.mark.parametrize("T", [1, 4, 7, 12])
@pytest.mark.parametrize(
    ("criterion", "cost", "share"),
    [("D", None, None), ("A", sc.Cost(time=1), 0.5), ("D", sc.Cost(salvage=3, unit=3), 0.4), ("cost", FULL_COST, None)],
)
def test_the_best_scheme_under_a_time_limit_is_the_best_of_all(T, criterion, cost, share):
    stop = f"min(X[m], {T})"
    plans = [sc.Stopped(sc.Progressive(removals), stop) for removals in all_schemes(8, 4)]
    costs = np.array([sc.expected_cost(WEIBULL, plan, cost or sc.Cost()) for plan in plans])
    matrices = np.array([sc.information(WEIBULL, plan) for plan in plans])
    losses = {"D": -np.linalg.det(matrices), "A": np.trace(np.linalg.inv(matrices), axis1=1, axis2=2), "cost": costs}
    budget = None if share is None else costs.min() + share * np.ptp(costs)
    best = sc.best_scheme(WEIBULL, 8, 4, criterion, cost=cost, budget=budget, stop=stop)
    allowed = np.where(costs <= (budget or np.inf), losses[criterion], np.inf)
    assert best.proved and best.value == pytest.approx(abs(allowed.min()), rel=1e-9)
    assert best.plan == sc.Stopped(best.scheme, stop) == best.comparison[0].plan
    assert best.comparison[0].duration == pytest.approx(sc.duration(WEIBULL, best.plan))


def test_an_early_limit_leaves_type_ii_the_best_although_sums_cannot_tell():
    best = sc.best_scheme(WEIBULL, 100, 50, stop="min(X[m], 1)")
    assert best.proved and best.scheme == sc.Progressive.one_step(100, 50, 50)
    assert sc.best_scheme(sc.family("exponential")(1), 30, 10, stop="min(1, X[m])").scheme.removals[-1] == 20


def test_a_limit_makes_an_infinite_mean_finite_and_one_beyond_the_support_does_nothing():
    heavy = sc.best_scheme(sc.family("lomax")(0.1, 1), 8, 3, "A", cost=sc.Cost(time=1), budget=60, stop="min(X[m], 99)")
    assert heavy.proved and heavy.comparison[0].cost <= 60
    bounded = sc.family("kumaraswamy")(2, 3)
    assert sc.best_scheme(bounded, 12, 4, stop="min(X[m], 1)").scheme == sc.best_scheme(bounded, 12, 4).plan


@pytest.mark.parametrize(
    ("stop", "cause"),
    [
        ("max(X[m], 3)", "cannot handle"),
        ("min(X[2], 3)", "cannot handle"),
        ("min(X[m], T)", "number"),
        ("min(X[m], 0)", "no unit"),
    ],
)
def test_other_stopping_formulas_are_refused(stop, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        sc.best_scheme(WEIBULL, 8, 4, stop=stop)
