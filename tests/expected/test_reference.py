"""Values that were computed independently, and published figures."""

import json
import math

import mpmath
import numpy as np
import pytest

import symcens as sc
from tests.helpers import DATA, FULL_COST, reference, relative


@pytest.mark.parametrize(
    "case",
    json.loads((DATA / "exact_values.json").read_text()),
    ids=lambda case: case["family"][:9] + case["plan"]["kind"],
)
def test_exact_values(case):
    family = sc.Family(**dict([case["family"].split("=", 1)])) if "=" in case["family"] else sc.family(case["family"])
    dist, plan = family(**case["params"]), getattr(sc, case["plan"]["kind"])(*case["plan"]["args"])
    for digits in (None, case["digits"]):
        matrix, tolerance = sc.information(dist, plan, digits=digits), 10.0 ** -(digits or 10)
        for names, value in case["information"].items():
            assert relative(matrix[tuple(map(family.parameters.index, names.split(",")))], value) < tolerance
        assert relative(sc.duration(dist, plan, digits=digits), case["duration"]) < tolerance


@pytest.mark.parametrize("table", ["lomax_information_table1", "lomax_information_table3"])
def test_lomax_tables(table):
    for row in reference(table):
        dist, plan = sc.family("lomax")(row["alpha"], 1), sc.Progressive.one_step(row["n"], row["m"], row["k"])
        assert relative(sc.information(dist, plan, "scale")[0, 0], row["recomputed"]) < 1e-12
        assert relative(sc.information(dist, plan, "scale", 20)[0, 0], row["recomputed"]) < 1e-19


def test_random_size_table():
    for row in reference("random_size_cost_table1"):
        plan = sc.RandomSize(20, row["m"], row["p"], row["rule"])
        assert (
            relative(sc.expected_cost(sc.family("exponential")(row["rate"]), plan, FULL_COST), row["recomputed"])
            < 1e-11
        )


def test_hybrid_table():
    dist, cost = sc.family("pareto")(2, 1), sc.Cost(10, 15, time=20)
    for row in reference("hybrid_cost_table1"):
        plan = sc.HybridII(row["n"], row["r"], row["T"])
        assert relative(sc.expected_cost(dist, plan, cost), row["recomputed"]) < 1e-11
        assert relative(sc.expected_cost(dist, plan, cost, 20), row["recomputed"]) < 1e-19


def test_meeker_and_escobar():
    sev = sc.information(sc.family("sev")(0, 1), sc.TypeI(1, 0))
    normal = sc.information(sc.family("normal")(0, 1), sc.TypeI(1, -1))
    assert (round(sev[0, 0], 3), round(sev[0, 1], 5), round(sev[1, 1], 3)) == (0.632, -0.16448, 0.821)
    assert (round(normal[0, 0], 3), round(normal[0, 1], 4), round(normal[1, 1], 3)) == (0.470, -0.5535, 0.871)


@pytest.mark.parametrize(("n", "mean_range"), [(5, 2.3259289473), (97, 4.9933739426)])
def test_harter(n, mean_range):
    assert 2 * sc.duration(sc.family("normal")(0, 1), sc.TypeII(n, n)) == pytest.approx(mean_range, abs=1e-10)


@pytest.mark.parametrize("route", [None, "product", "alternating", "weights"])
def test_exponential_information_counts_failures(route):
    dist = sc.family("exponential")(1)
    assert sc.information(dist, sc.Progressive([1] * 10), route=route)[0, 0] == pytest.approx(10, rel=1e-12)
    assert sc.information(dist, sc.TypeII(50, 50), route=route)[0, 0] == pytest.approx(50, rel=1e-12)


def test_moments_that_other_tools_get_wrong():
    one = sc.Progressive([0])
    assert sc.moment(sc.family("loglogistic")(3, 1), one, 1, 2) == pytest.approx(2.41839915231229, rel=1e-13)
    assert sc.moment(sc.family("weibull")(2, 1), sc.TypeII(2000, 500), 500) == pytest.approx(
        0.536147368273404, rel=1e-12
    )
    assert sc.duration(sc.Family(cdf="(1 + x^-c)^-k")(c=0.94839, k=2), one) == math.inf
    expected = ((1 - np.euler_gamma) ** 2 + np.pi**2 / 6) / 9
    assert sc.information(sc.family("weibull")(3, 1), one, "shape")[0, 0] == pytest.approx(expected, rel=1e-13)


def test_digits_come_as_mpmath_numbers_whatever_the_callers_precision():
    with mpmath.workdps(5):
        value = sc.duration(sc.family("exponential")(3), sc.TypeII(1, 1), digits=60)
        assert mpmath.mp.dps == 5
    assert isinstance(value, mpmath.mpf)
    assert relative(value, "0." + "3" * 90) < 1e-60
