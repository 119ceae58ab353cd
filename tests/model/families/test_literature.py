"""Densities from the literature: their information and duration, and fits of their own samples."""

import numpy as np
import pytest
from scipy import linalg

import symcens as sc
from tests.helpers import matrix_error, stored_densities
from tests.inference.fitting import rival

QUICK = ("gpd_neg", "gev", "weibull3", "piecewise_exp", "govindarajulu", "transmuted_weibull", "laplace")
CASES = [
    pytest.param(case, id=k, marks=() if k in QUICK else pytest.mark.slow) for k, case in stored_densities().items()
]


@pytest.mark.parametrize("case", CASES)
def test_information_and_duration(case):
    dist, plan = sc.Family(**case["family"])(**case["params"]), sc.Progressive([2, 0, 1, 0, 3])
    assert sc.duration(dist, plan) == pytest.approx(case["duration"], rel=1e-8)
    if case["wrt"]:
        assert matrix_error(sc.information(dist, plan, case["wrt"]), np.array(case["information"])) < 1e-8


@pytest.mark.slow
def test_two_modes_far_apart_are_two_samples():
    """Each unit shows which part it is from, so the information is the parts' own, and the weight's."""
    mixture, weibull, one = (
        sc.Family(**stored_densities()["mix_weibull"]["family"]),
        sc.family("weibull"),
        sc.TypeII(1, 1),
    )
    dist = mixture(a1=30, b1=60, a2=120, b2=120, p=0.4)
    early, late = 0.4 * sc.information(weibull(60, 30), one), 0.6 * sc.information(weibull(120, 120), one)
    found = sc.information(dist, one, ["b1", "a1", "b2", "a2", "p"])
    assert matrix_error(found, linalg.block_diag(early, late, 1 / 0.24)) < 1e-10
    assert (
        matrix_error(sc.information(dist, sc.TypeI(1, 60), ["b1", "a1", "p"]), linalg.block_diag(early, 1 / 0.24))
        < 1e-10
    )


def height_at(family, sample, values):
    dist, removals = family(*values), np.array(sample.removals)
    return dist.logpdf(sample.times).sum() + dist.logsf(sample.times[removals > 0]) @ removals[removals > 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", stored_densities())
def test_a_fit_is_never_below_scipys_or_says_truly_that_there_is_none(name):
    case = stored_densities()[name]
    family = sc.Family(**case["family"])
    dist = family(**case["params"])
    for seed, plan in enumerate((sc.Progressive([0, 1] * 20), sc.TypeII(60, 60))):
        sample = sc.simulate(dist, plan, 1, seed).sample(0)
        climbs = list(rival.climbs(family, sample, np.array(list(dist.params.values()), dtype=float), 3))
        peaks = [height_at(family, sample, values) for _, values, converged in climbs if converged]
        try:
            fit = sc.fit(family, sample)
        except sc.SymcensError as error:
            # The place that the error names must be at least as high as any maximum that SciPy finds.
            assert "keeps rising" in str(error)
            last = str(error).partition("last tried: ")[2].partition(")")[0]
            values = [float(part.partition("=")[2]) for part in last.split(", ")]
            assert (
                "end of the support" in str(error)
                or height_at(family, sample, values) > max(peaks, default=-np.inf) - 1e-3
            )
        else:
            assert fit.loglik == pytest.approx(height_at(family, sample, fit.params.values()), abs=1e-7)
            assert fit.loglik > max(peaks, default=-np.inf) - 1e-6
