"""A sample from its failure times and its plan, against what the simulator withdrew."""

import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import symcens as sc
from symcens._interface.cli.main import main
from tests.helpers import stopping_formulas

SCHEME = sc.Progressive([2, 0, 3, 1])
PLANS = [
    SCHEME,
    sc.TypeII(9, 4),
    sc.TypeI(6, 1),
    sc.HybridI(9, 5, 0.6),
    sc.HybridII(9, 4, 0.8),
    sc.FirstFailure([2, 0, 1], 3),
    sc.Adaptive(SCHEME, 0.3),
    sc.ProgressiveTypeI(9, [0.3, 0.7, 1.5], [2, 3]),
    sc.Stopped(sc.Adaptive(sc.FirstFailure([1, 2, 0, 1], 2), 0.1), "min(X[4], 0.5)"),
]


@given(
    st.sampled_from(PLANS) | stopping_formulas((2, 4), (0.3, 0.9)).map(lambda end: sc.Stopped(SCHEME, end)),
    st.integers(0, 999),
)
def test_the_plan_gives_back_the_simulated_sample(plan, seed):
    tests = sc.simulate(sc.family("exponential")(1), plan, 10, seed)
    for simulated in map(tests.sample, range(10)):
        sample = pickle.loads(pickle.dumps(sc.Sample(simulated.times[::-1], plan=plan)))
        assert sample == simulated and sample.plan == plan


def test_random_withdrawals_must_be_given_and_possible():
    plan = sc.BinomialRemovals(8, 3, 0.4)
    assert sc.Sample([1, 2, 3], [1, 0, 4], plan=plan) == sc.Sample([1, 2, 3], [1, 0, 4])
    assert sc.Sample([1, 2, 3], [2, 0, 1], plan=sc.FirstFailure([2, 0, 1], 3)).removals == (8, 2, 5)


@pytest.mark.parametrize(
    ("times", "removals", "plan", "cause"),
    [
        ([1, 2, 3], None, sc.TypeII(5, 2), "over after 2"),
        ([1], None, sc.TypeII(5, 2), "until failure 2"),
        ([1, 2.5], None, sc.TypeI(5, 2), "before the failure at 2.5"),
        ([1, 2, 3], None, sc.HybridII(5, 2, 2.5), "over after 2"),
        ([1, 2, 3], None, sc.TypeI(2, 9), "over after 2"),
        ([1, 2], [1, 2], sc.TypeII(5, 2), "withdraws 0 units, not 1"),
        ([1, 2, 3], None, sc.BinomialRemovals(8, 3, 0.4), "removals="),
        ([1, 2, 3], [4, 2, 0], sc.BinomialRemovals(8, 3, 0.4), "at most 5"),
        ([1], None, sc.Inspected(5, [2]), "Sample.intervals"),
        ([1], None, sc.TypeII("n", 1), "symbolic"),
    ],
)
def test_times_that_a_plan_cannot_give(times, removals, plan, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        sc.Sample(times, removals, plan=plan)


def test_the_command_takes_the_plan(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("time\n1\n2\n")
    assert main(["fit", "exponential", str(tmp_path / "a.csv"), "--plan", "typei(5, 3)", "--json"]) == 0
    assert '"n": 5' in (output := capsys.readouterr().out) and '"rate": 0.16666666' in output
