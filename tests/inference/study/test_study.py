"""Studies against exact figures, and against fitting each sample by itself."""

import contextlib
import csv
import io
import math
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import symcens as sc
from symcens._numerics.base import progress

RATE, WEIBULL = sc.family("exponential")(rate=2), sc.family("weibull")(2, 6)
FIGURES = ("bias", "mse", "coverage", "length")


def assert_near(row, **exact):
    for name, value in exact.items():
        assert abs(row[name] - value) < 3.5 * row[f"{name}_error"] < 0.25 * value, name


def test_the_exponential_rate_has_its_exact_figures():
    # Under any scheme the estimate is 2 m / G, where G is gamma with the shape m.
    m, z, plans = 11, stats.norm.ppf(0.975), [sc.TypeII(20, 11), sc.FirstFailure("3, 0*9, 2", 3)]
    table = sc.study(RATE, plans, ["rate"], size=4000, seed=1)
    assert [(row["plan"], row["target"], row["method"], row["failed"]) for row in table.rows] == [
        (plan, "rate", "likelihood", 0) for plan in plans
    ]
    for row in table.rows:
        coverage = np.ptp(stats.gamma(m).cdf([m - z * math.sqrt(m), m + z * math.sqrt(m)]))
        assert_near(row, bias=2 / (m - 1), mse=4 * (m + 2) / (m - 1) / (m - 2), coverage=coverage)
        assert_near(row, length=2 * z * 2 * math.sqrt(m) / (m - 1))
        assert row["bias_error"] == pytest.approx(2 * m / (m - 1) / math.sqrt((m - 2) * 4000), rel=0.1)


def singly(dist, plan, target, method, size, level=0.95, interval="wald", fixed=None):
    """A row's figures, from the public functions on each sample."""
    tests, truth = sc.simulate(dist, plan, size, seed=3), sc.study(dist, plan, target, size=2).rows[0]["truth"]
    values, ends = [], []
    for k in range(size):
        with contextlib.suppress(sc.SymcensError):
            fit = sc.fit(dist.family, tests.sample(k), fixed, method=method)
            values.append(fit.estimate(target).value)
            ends.append(fit.interval(target, level, interval))
    value, (low, high) = np.array(values), np.array(ends).T
    figures = (value - truth, (value - truth) ** 2, (low <= truth) & (truth <= high), high - low)
    return [*map(np.mean, figures), size - len(ends)]


@pytest.mark.parametrize(
    "dist, plan, target, method, options",
    [
        (WEIBULL, sc.Adaptive("2*6", 4), "log(quantile(0.1)/mean)", "likelihood", {}),
        (WEIBULL, sc.Inspected(30, [2, 4, 7], shares=[0.2, 0.3]), "sf(3)", "likelihood", {"interval": "logit-wald"}),
        (WEIBULL, sc.HybridI(15, 10, 6), "scale", "spacings", {"level": 0.8, "interval": "log-wald"}),
        (WEIBULL, sc.TypeI(6, 3), "scale", "likelihood", {"interval": "profile", "fixed": {"shape": 2}}),
        (sc.family("lomax")(3, 2), sc.TypeII(30, 25), "hazard(1)", "likelihood", {}),
        (sc.family("pareto")(3, 2), sc.TypeII(12, 8), "shape", "likelihood", {}),
        pytest.param(
            sc.family("gamma")(3, 2), sc.RandomSize(20, 8, 0.6), "sf(5)", "spacings", {}, marks=pytest.mark.slow
        ),
        pytest.param(sc.family("burr12")(3, 2, 1), sc.TypeII(60, 50), "c", "likelihood", {}, marks=pytest.mark.slow),
        pytest.param(
            sc.Family(sf="exp(-a*x - b*x^2)")(1, 0.5), sc.TypeII(20, 15), "a", "likelihood", {}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_study_gives_what_single_fits_give(dist, plan, target, method, options):
    (row,) = sc.study(dist, [plan], [target], [method], size=16, seed=3, **options).rows
    wanted = singly(dist, plan, target, method, 16, **options)
    assert [row[name] for name in (*FIGURES, "failed")] == pytest.approx(wanted, rel=1e-5)


def test_the_true_values_are_those_of_the_distribution():
    rows = sc.study(WEIBULL, sc.TypeII(9, 5), ["shape", "sf(3)", "mean"], size=2, seed=1).rows
    assert [row["truth"] for row in rows] == pytest.approx([2, math.exp(-1 / 4), 3 * math.sqrt(math.pi)])


def test_bayes_under_a_conjugate_prior():
    plan, tests = sc.TypeII(10, 6), sc.simulate(RATE, sc.TypeII(10, 6), 12, seed=1)
    (row,) = sc.study(RATE, [plan], ["rate"], ["bayes"], {"rate": sc.family("gamma")(2, 1)}, 12, seed=1).rows
    law = stats.gamma(8, scale=1 / (1 + (tests.times * (1 + tests.removals)).sum(axis=1)))
    assert (row["bias"], row["length"]) == pytest.approx(
        (law.mean().mean() - 2, np.ptp(law.interval(0.95), axis=0).mean())
    )


def test_failed_fits_are_counted_and_shown():
    table = sc.study(RATE, [sc.TypeI(3, 0.2)], ["rate"], size=200, seed=1)
    empty = (sc.simulate(RATE, sc.TypeI(3, 0.2), 200, seed=1).failures == 0).sum()
    assert table.rows[0]["failed"] == empty > 30
    assert f"{empty} of 200 samples failed" in str(table) and "has no failure" in str(table)
    assert table.latex().splitlines()[4].endswith(f"${empty}$ \\\\")
    (row,) = sc.study(RATE, [sc.TypeI(1, 1e-9)], ["rate"], size=5, seed=1).rows
    assert row["failed"] == 5 and all(math.isnan(row[name]) for name in FIGURES)


def test_means_that_may_not_exist_are_flagged():
    assert "may be infinite" in sc.study(RATE, sc.TypeII(5, 1), "rate", size=500, seed=1).notes[0]
    table = sc.study(RATE, sc.TypeII(5, 1), "mean", "bayes", {"rate": "1/x"}, size=3, seed=1)
    assert table.rows[0]["bias"] == math.inf and "infinite in 3 of 3" in table.notes[0]


def run_on(executor):
    chen = sc.Family(sf="exp(lam*(1 - exp(x^beta)))")(beta=0.8, lam=2)
    first = sc.study(
        chen, [sc.TypeII(12, 8), sc.HybridII(12, 6, 0.3)], ["beta", "sf(0.2)"], size=600, seed=7, executor=executor
    )
    second = sc.study(RATE, sc.TypeI(3, 0.3), "rate", ["spacings", "bayes"], {"rate": "1/x"}, 12, 7, executor)
    return first.to_csv(), second.to_csv(), second.notes


@pytest.mark.slow
def test_the_same_seed_gives_the_same_table_on_any_executor():
    from dask.distributed import Client

    alone = run_on(None)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert run_on(pool) == alone
    with Client(n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None) as client:
        assert run_on(client) == alone


def test_seeds():
    def rows(plans, seed, executor=None):
        return sc.study(WEIBULL, plans, "shape", size=30, seed=seed, executor=executor).rows

    plans, drawn = [sc.TypeII(12, 8), sc.TypeII(9, 9)], sc.study(WEIBULL, sc.TypeII(9, 9), "shape", size=30)
    with ThreadPoolExecutor(2) as pool:
        assert rows(plans, 1, pool)[1:] == rows(plans[1:], 1) != rows(plans[1:], 2)
    assert rows(plans[1:], drawn.seed) == drawn.rows


def test_csv_keeps_all_digits_and_text_stays_text(tmp_path):
    family = sc.Family(sf="exp(-my_rate*x)")
    table = sc.study(family(2), sc.Stopped(9, "min(X[5], 1)"), "-log(my_rate)", size=20, seed=1)
    (written,) = csv.DictReader(io.StringIO(table.to_csv(tmp_path / "table.csv")))
    assert (tmp_path / "table.csv").read_text() == table.to_csv() and list(written) == list(table.rows[0])
    assert written["target"] == "'-log(my_rate)" and float(written["bias"]) == table.rows[0]["bias"]
    assert r"my\_rate" in table.latex()


def test_progress_is_shown_on_a_terminal(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    sc.study(RATE, sc.TypeII(5, 4), "rate", size=600, seed=1)
    assert "study: 500 of 600 fits" in terminal.getvalue()


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"methods": ["moments"]}, "Unknown method"),
        ({"methods": ["bayes"]}, "Give a prior"),
        ({"prior": {"shape": "1/x", "scale": "1/x"}}, "not among the methods"),
        ({"targets": ["rate"]}, "Unknown name"),
        ({"targets": []}, "at least one"),
        ({"plans": [sc.TypeII("n", 3)]}, r"\bn\b"),
        ({"fixed": "shape"}, "only fixed"),
        ({"interval": "highest-density"}, "None of the methods"),
        ({"size": 1}, "at least 2"),
        ({"executor": 4}, "process pool"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(sc.SymcensError, match=message):
        sc.study(**{"dist": WEIBULL, "plans": [sc.TypeII(9, 5)], "targets": ["shape"], "size": 5} | changes)


def test_an_estimate_without_an_interval_still_counts_in_the_bias():
    # The least of n Pareto lifetimes is Pareto, with n times the shape.
    table = sc.study(sc.family("pareto")(shape=2, scale=3), sc.TypeII(10, 10), "scale", size=100, seed=1)
    row = table.rows[0]
    assert abs(row["bias"] - 3 / 19) < 3 * row["bias_error"] < 0.06
    assert row["failed"] == 100 and math.isnan(row["coverage"])
    assert "leave out 0 without an estimate" in table.notes[0] and "100 without an interval" in table.notes[0]


@pytest.mark.slow
def test_a_batch_keeps_no_lower_maximum():
    dist, plan = sc.Family(cdf="(a^(1-exp(-l*x))-1)/(a-1)")(a=2, l=1), sc.Progressive("1*10,0*19,10")
    assert sc.study(dist, plan, "l", size=60, seed=1).rows[0]["bias"] == pytest.approx(0.003392, abs=5e-7)
