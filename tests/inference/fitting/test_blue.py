"""Best linear unbiased estimates."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings

import symcens as sc
from tests.helpers import DATA, LINE, schemes

STORED = json.loads((DATA / "covariances.json").read_text())[0]
PLAN = sc.Progressive(STORED["removals"])


@pytest.mark.parametrize("family", ["sev", "weibull", sc.Family(sf="exp(-b*x^a)")], ids=str)
def test_stored_weights_in_x_and_in_log_x(family):
    best = sc.blue(family, PLAN)
    assert best.names == ("location", "scale") and best.is_log == (family != "sev")
    assert best.coefficients == pytest.approx(np.array(STORED["blue"]), abs=1e-10)
    assert best.covariance == pytest.approx(np.array(STORED["blue_covariance"]), abs=1e-10)


def test_liebleins_table():
    printed = [[0.071380, 0.153680, 0.263943, 0.510998], [-0.248797, -0.223919, -0.085903, 0.558619]]
    assert sc.blue("sev", sc.TypeII(4, 4)).coefficients == pytest.approx(np.array(printed), abs=2e-6)


@settings(max_examples=10)
@given(schemes)
def test_a_scale_alone_is_the_total_time_on_test_over_m(removals):
    best, m = sc.blue("exponential", sc.Progressive(removals)), len(removals)
    assert best.coefficients[0] == pytest.approx(np.add(removals, 1) / m, rel=1e-9)
    assert best.covariance[0, 0] == pytest.approx(1 / m, rel=1e-9)


def test_estimates_are_unbiased_and_have_their_variance():
    best, run = sc.blue("normal", PLAN), sc.simulate(sc.family("normal")(10**6, 3), PLAN, 40_000, seed=2)
    estimates = run.times @ best.coefficients.T
    assert best.estimate(run.sample(0)) == pytest.approx(estimates[0], rel=1e-6)
    assert estimates.mean(axis=0) - [10**6, 3] == pytest.approx([0, 0], abs=0.02)
    assert np.cov(estimates.T) == pytest.approx(9 * best.covariance, rel=0.05)


def test_failures_without_a_variance_get_no_weight():
    best = sc.blue(sc.Family(cdf="1/2 + atan((x - mu)/s)/pi", **LINE), sc.TypeII(7, 7))
    location = best.coefficients[0]
    assert not location[[0, 1, 5, 6]].any() and location == pytest.approx(location[::-1])
    assert location.sum() == pytest.approx(1)


def test_digits_and_tables(tmp_path):
    best = sc.blue(sc.Family(cdf="x/t", support=(0, "t")), sc.TypeII(6, 3), digits=20)
    rows = list(csv.reader(io.StringIO(best.to_csv(tmp_path / "weights.csv"))))
    assert rows[3] == ["3", "2.3333333333333333333"] and (tmp_path / "weights.csv").read_text() == best.to_csv()
    assert "2.3333333333333333333" in best.latex() and r"\begin{tabular}" in best.latex()


@pytest.mark.parametrize("name", ["lomax", "gompertz"])
def test_other_families_are_refused_by_name(name):
    with pytest.raises(sc.SymcensError, match=f"{name} has no best linear"):
        sc.blue(name, PLAN)


def test_a_sample_from_another_plan_is_refused():
    best = sc.blue("exponential", sc.Progressive([2, 0]))
    with pytest.raises(sc.SymcensError, match="not censored as"):
        best.estimate(sc.Sample([1, 2], [0, 2]))
    with pytest.raises(sc.SymcensError, match="observes 2"):
        best.estimate([1, 2, 3])
