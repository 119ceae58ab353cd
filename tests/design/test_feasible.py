import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symcens as sc
from tests.helpers import FULL_COST, member, reference

PARETO, COST = sc.family("pareto")(2, 1), sc.Cost(10, 15, time=20)
LOMAX, WEIBULL = sc.family("lomax")(1, 1), sc.family("weibull")(2, 6)


def test_lomax_sample_sizes():
    for row in reference("lomax_sample_size_tables2_4"):
        alpha, m = int(row["alpha"]), int(row["m"])
        target = sc.InformationAtLeast(Fraction(row["factor"]) * m * alpha / (alpha + 2), "scale")
        found = sc.feasible(sc.family("lomax")(alpha, 1), sc.TypeII("n", m), target)
        assert found.intervals == [(int(row["recomputed"]), math.inf)]


@pytest.mark.parametrize("table", ["n_table2", "r_table3", pytest.param("T_table4", marks=pytest.mark.slow)])
def test_hybrid_tables(table):
    for row in reference("hybrid_largest_" + table):
        plan, budget = sc.HybridII(*(row.get(name, name) for name in "nrT")), sc.CostAtMost(COST, row["budget"])
        found = sc.feasible(PARETO, plan, budget)
        assert found.largest == (pytest.approx(float(row["recomputed"]), rel=1e-10) if row["recomputed"] else None)
        if row["status"] == "rounding":
            assert found.near_misses and sc.feasible(PARETO, plan, budget, tolerance=0.01).largest == int(
                row["printed"]
            )


@pytest.mark.slow
def test_random_size_table():
    for row in reference("random_size_feasible_p_table2"):
        plan = sc.RandomSize(20, row["m"], "p", row["rule"])
        found = sc.feasible(sc.family("exponential")(row["rate"]), plan, sc.CostAtMost(FULL_COST, 600))
        ends = [float(row[name]) for name in ("recomputed_low", "recomputed_high") if row[name]]
        assert np.ravel(found.intervals).tolist() == pytest.approx(ends, abs=1e-10)


def test_a_tie_meets_the_constraint_and_a_hair_does_not():
    def smallest(target):
        return sc.feasible(LOMAX, sc.TypeII("n", 2), sc.InformationAtLeast(target, "scale")).smallest

    assert (smallest("16/15"), smallest(Fraction(16, 15) + Fraction(1, 10**200)), smallest("1.9999999")) == (
        4,
        5,
        59_999_998,
    )
    assert smallest(2) is smallest(3) is None
    found = sc.feasible(PARETO, sc.HybridII("n", 1, 5), sc.CostAtMost(COST, 500))
    assert found.largest == 25 and found.near_misses[0].point == 26 and 0 < found.near_misses[0].excess < 1e-36


def test_an_excess_too_small_to_hold_still_counts():
    assert not sc.feasible(sc.family("weibull")(1, 1), sc.HybridI("n", 3, 1), sc.InformationAtLeast(3, "scale"))
    assert sc.feasible(WEIBULL, sc.HybridII("n", 1, 1e5), sc.CostAtMost(sc.Cost(unit=1, time=1), 100_010)).largest == 9


def test_a_target_beyond_the_search_is_not_called_unreachable():
    with pytest.raises(sc.SymcensError, match="further on"):
        sc.feasible(WEIBULL, sc.TypeII("n", 3), sc.InformationAtLeast(1e6, "shape"))


def test_a_narrow_interval_is_not_stepped_over():
    dist, plan = sc.family("exponential")(0.5), sc.RandomSize(20, 10, "p")
    cheapest = sc.feasible(dist, plan, sc.CostAtMost(FULL_COST, 0)).cheapest
    found = sc.feasible(dist, plan, sc.CostAtMost(FULL_COST, cheapest.cost + 1e-9))
    assert cheapest.point in found and 0 < found.largest - found.smallest < 1e-5


def test_cost_is_not_monotone_in_n():
    found = sc.feasible(PARETO, sc.HybridII("n", 10, 1.5), sc.CostAtMost(COST, 240))
    assert (found.intervals, found.cheapest.point) == ([(11, 12)], 11)


@settings(max_examples=12)
@given(
    st.sampled_from([sc.HybridI(12, "k", 1.2), sc.RandomSize(12, "k", 0.5, "even"), sc.BinomialRemovals(12, "k", 0.2)]),
    st.integers(250, 500),
    st.integers(1, 30),
)
@pytest.mark.slow
def test_whole_numbers_against_trying_each(plan, budget, target):
    dist = member("weibull")
    found = sc.feasible(dist, plan, sc.CostAtMost(FULL_COST, budget), sc.InformationAtLeast(target, "scale"))
    for k in range(1, 13):
        each = plan.subs({"k": k})
        assert (k in found) == (
            sc.expected_cost(dist, each, FULL_COST) <= budget and sc.information(dist, each)[1, 1] >= target
        )


def test_a_time_limit_between_two_constraints():
    found = sc.feasible(
        sc.family("exponential")(1), sc.TypeI(10, "T"), sc.InformationAtLeast(5), sc.CostAtMost(sc.Cost(time=2), 1e6)
    )
    assert found.intervals == [pytest.approx((math.log(2), 5e5), rel=1e-10)]


def test_p_under_a_limit_on_the_prediction_error():
    plan = sc.BinomialRemovals(10, 5, "p")
    limits = sc.CostAtMost(sc.Cost(50, 30, time=35), 388.78), sc.PredictionErrorAtMost(0.171, plan, 5, sc.Prior())
    assert [round(sc.feasible(sc.family("rayleigh")(1), plan, limits[:count]).largest, 4) for count in (1, 2)] == [
        0.3220,
        0.2346,
    ]


def test_n_under_a_limit_on_the_prediction_error_starts_where_p_can_be_learnt():
    limits = sc.PredictionErrorAtMost(9, sc.BinomialRemovals(6, 3, 0.3), 3), sc.CostAtMost(sc.Cost(unit=1), 8)
    assert sc.feasible(sc.family("rayleigh")(1), sc.BinomialRemovals("n", 5, 0.3), limits).intervals == [(6, 8)]
