"""Fits to left-censored, interval-censored and left-truncated data."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from scipy import optimize, stats

import symcens as sc
from symcens._inference.fitting.turnbull import turnbull

INF = float("inf")
MIXED = sc.Sample.intervals(
    [-INF, 3, 7, 12, 12, 20, 5.5, 9.1], [3, 7, 12, 20, INF, INF, 5.5, 9.1], [2, 2, 3, 1, 1, 1, 1, 1]
)
EXITS = [9, 13, 12, 21, 16, 25, 7, 30]
LATE = sc.Sample.intervals(EXITS, [9, 13, 12, INF, 16, 25, 7, INF], entry=[0, 2, 5, 5, 8, 11, 1, 14])
EDGES = [0, 100, 300, 500, 700, 1000, 2000, 4000]
PARTICLES = sc.Sample.intervals(EDGES[:-1], EDGES[1:], [41, 44, 24, 32, 29, 21, 9])


def test_meeker_and_escobars_heat_exchanger_and_alpha_particles():
    tubes = sc.Sample.intervals([-INF, 1, 2, 1, 2, 3], [1, 2, 3, INF, INF, INF], [4, 5, 2, 99, 95, 95])
    fitted = sc.fit("lognormal", tubes)
    assert (*fitted.params.values(), fitted.loglik) == pytest.approx((3.737567, 1.696286, -54.350468), abs=2e-6)
    fitted = sc.fit(sc.Family(sf="exp(-x/mean)"), PARTICLES)
    assert (fitted.params["mean"], fitted.stderr["mean"]) == pytest.approx((572.27, 41.72), abs=0.006)
    assert fitted.interval("mean") == pytest.approx((498, 662), abs=0.6)


@pytest.mark.parametrize(
    ("sample", "expected"), [(MIXED, (1.3615501, 10.4992198, -20.9959208)), (LATE, (1.41458, 17.2930, -21.815721))]
)
def test_weibull_fits_from_r(sample, expected):
    for family in ("weibull", sc.Family(hazard="k/s*(x/s)^(k - 1)")):
        fitted = sc.fit(family, sample)
        assert (*fitted.params.values(), fitted.loglik) == pytest.approx(expected, rel=5e-6)


def mixed_censoring(seed, size=60):
    rng = np.random.default_rng(seed)
    x, kind = 50 * rng.weibull(1.7, size), rng.integers(4, size=size)
    first = rng.uniform(5, 60, size)
    second = first + rng.uniform(1, 40, size)
    low = np.select([x <= first, x <= second], [-INF, first], second)
    high = np.select([x <= first, x <= second], [first, second], INF)
    return np.where(kind == 0, x, low), np.where(kind == 0, x, high)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_against_rs_survreg(seed, tmp_path):
    if shutil.which("Rscript") is None:
        assert not os.environ.get("SYMCENS_REQUIRE_TOOLS"), "R is missing"
        pytest.skip("R is not installed")
    low, high = mixed_censoring(seed)
    np.savetxt(tmp_path / "bounds.txt", np.column_stack([low, high]))
    script = (
        'd <- as.matrix(read.table("bounds.txt")); d[!is.finite(d)] <- NA; library(survival);'
        'for (k in c("lognormal", "logistic")) { f <- survreg(Surv(d[, 1], d[, 2], type = "interval2") ~ 1, dist = k);'
        'cat(format(c(coef(f), f$scale, f$loglik[1], sqrt(vcov(f)[1, 1])), digits = 12), "\\n") }'
    )
    done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    for name, row in zip(("lognormal", "logistic"), np.loadtxt(done.stdout.splitlines()), strict=True):
        fitted = sc.fit(name, sc.Sample.intervals(low, high))
        assert (*fitted.params.values(), fitted.loglik, fitted.stderr["mu"]) == pytest.approx(row, rel=1e-5)


@pytest.mark.slow
def test_a_family_without_a_closed_cdf_and_the_ranking():
    low, high = mixed_censoring(5)
    sample, is_exact = sc.Sample.intervals(low, high), low == high

    def loss(logs):
        dist = stats.invgauss(np.exp(logs[0] - logs[1]), scale=np.exp(logs[1]))
        return -dist.logpdf(low[is_exact]).sum() - np.log(dist.cdf(high) - dist.cdf(low))[~is_exact].sum()

    with np.errstate(divide="ignore"):
        best = optimize.minimize(loss, [3.8, 4], method="Nelder-Mead", tol=1e-10)
    fitted = sc.fit(sc.Family(pdf="sqrt(l/(2*pi*x^3))*exp(-l*(x - m)^2/(2*m^2*x))"), sample)
    assert fitted.loglik == pytest.approx(-best.fun, abs=1e-7)
    ranking = sc.rank_families(sample, ["exponential", "weibull", "pareto"])
    assert ranking[0].family.name == "weibull" and not ranking.refused

    def pareto_loss(logs):
        dist = stats.pareto(np.exp(logs[0]), scale=np.exp(logs[1]))
        return -dist.logpdf(low[is_exact]).sum() - np.log(dist.cdf(high) - dist.cdf(low))[~is_exact].sum()

    with np.errstate(divide="ignore"):
        best = optimize.minimize(pareto_loss, [0, np.log(high.min() / 2)], method="Nelder-Mead", tol=1e-12)
    pareto = next(each for each in ranking.fits if each.family.name == "pareto")
    assert pareto.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert np.less(*ranking[0].quantile_interval(0.1))


def test_turnbulls_estimate_in_the_cases_that_have_a_formula():
    assert turnbull(PARTICLES)[1] == pytest.approx(np.cumsum(PARTICLES.interval_counts) / 200)
    at_risk = np.array(
        [np.sum((LATE.entry_times < t) * LATE.entry_counts) - np.sum(np.less(EXITS, t)) for t in LATE.times]
    )
    assert turnbull(LATE)[1][:6] == pytest.approx(1 - np.cumprod(1 - 1 / at_risk))
    # With one look at each unit it is the isotonic regression of who has failed.
    looks, failed = np.arange(1.0, 9), np.array([0, 1, 0, 0, 1, 1, 0, 1])
    ends, shares = turnbull(sc.Sample.intervals(np.where(failed, -INF, looks), np.where(failed, looks, INF)))
    assert shares == pytest.approx(optimize.isotonic_regression(failed).x[ends.astype(int) - 1], abs=1e-4)


@pytest.mark.parametrize(("sample", "kind"), [(MIXED, "interval-censored"), (LATE, "left-truncated")])
def test_the_plot_takes_such_data_and_the_rest_refuses_them_by_name(sample, kind):
    fitted = sc.fit("weibull", sample)
    fitted_quantiles, times = sc.probability_plot(fitted).lines[1].get_data()
    assert np.corrcoef(fitted_quantiles, times)[0, 1] > 0.9
    for use in (sc.goodness_of_fit, sc.Fit.bias_corrected, lambda fit: fit.bias_corrected("bootstrap")):
        with pytest.raises(sc.SymcensError, match=kind):
            use(fitted)


def test_counts_that_fix_no_estimate():
    with pytest.raises(sc.SymcensError, match="No finite"):
        sc.fit("weibull", sc.Sample.intervals([-INF, 5], [5, INF], [4, 6]))
