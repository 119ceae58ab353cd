import math

import numpy as np
import pytest
from scipy import stats

import symcens as sc
from tests.helpers import FULL_COST

WEIBULL = sc.family("weibull")(2, 6)


@pytest.mark.parametrize(
    "plan",
    [
        sc.Progressive([1, 0, 3]),
        sc.TypeI(9, 5),
        sc.HybridI(9, 4, 5),
        sc.HybridII(9, 4, 5),
        sc.BinomialRemovals(9, 4, 0.3),
        sc.RandomSize(20, 4, 0.3, "first"),
    ],
    ids=str,
)
def test_the_cost_and_its_standard_error(plan):
    exact, runs = (
        sc.expected_cost(WEIBULL, plan, FULL_COST),
        [sc.simulate(WEIBULL, plan, 2500, seed).expected_cost(FULL_COST) for seed in range(40)],
    )
    scores = np.array([(value - exact) / error for value, error in runs])
    assert abs(scores.mean()) < 0.6 and 0.65 < scores.std() < 1.4


def test_seeds_and_samples():
    first, again, other = (sc.simulate(WEIBULL, sc.HybridII(9, 4, 5), 50, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.times, again.times, equal_nan=True) and not np.array_equal(
        first.durations, other.durations
    )
    assert all(first.sample(k).n == 9 and first.sample(k).m == first.failures[k] >= 4 for k in range(50))


def test_an_infinite_mean_is_not_estimated():
    assert sc.simulate(sc.family("lomax")(0.9, 1), sc.TypeII(3, 3), 100, 1).duration() == (math.inf, math.inf)
    assert sc.simulate(sc.family("lomax")(1.5, 1), sc.TypeII(3, 3), 100, 1).moment(3).stderr == math.inf


def test_a_plan_on_the_steel_data():
    data, cost = sc.dataset("steel").times_as_given / 51, sc.Cost(10, 15, time=20)
    for plan, printed in (
        (sc.HybridII(10, 7, 1.5), 201.568),
        (sc.HybridII(9, 7, 2), 187.744),
        (sc.HybridII(5, 5, 4.721), 179.42),
    ):
        assert sc.apply_plan(plan, data, cost).cost == pytest.approx(printed, abs=0.002)


def test_withdrawing_real_units_gives_the_same_law():
    plan, rng = sc.Progressive([3, 0, 2, 1]), np.random.default_rng(1)
    ends = [sc.apply_plan(plan, 6 * rng.weibull(2, 10), seed=rng).duration for _ in range(3000)]
    assert abs(np.mean(ends) - sc.duration(WEIBULL, plan)) < 4 * stats.sem(ends)
