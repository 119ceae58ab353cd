"""Long schemes: the Laplace route, and the chain whose length follows m."""

import json

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symcens as sc
from symcens._expected.laws.failure_laws import SumLaw
from symcens._expected.laws.long_schemes import SteppedLaw
from symcens._model.plans.description.removal_schemes import at_risk
from symcens._numerics.arithmetic.number_types import DOUBLES
from tests.helpers import DATA, matrix_error, member, plan_from, relative

STORED = json.loads((DATA / "large.json").read_text())
WEIBULL = sc.family("weibull")(2, 6)
runs = st.lists(st.tuples(st.sampled_from([0, 1, 7, 10**9]), st.sampled_from([1, 3, 60, 210])), min_size=1, max_size=3)


def expanded(pairs):
    return [removal for removal, count in pairs for _ in range(count)]


@pytest.mark.parametrize("digits", [None, 50])
@pytest.mark.parametrize("case", STORED, ids=["n=1e6", "n=1e12"])
def test_a_hundred_thousand_failures(case, digits):
    dist, plan, entries = sc.family("weibull")(**case["params"]), plan_from(case["plan"]), case["information"]
    stored = [[entries["shape,shape"], entries["shape,scale"]], [entries["shape,scale"], entries["scale,scale"]]]
    tolerance = 10.0 ** -(digits or 10)
    assert matrix_error(sc.information(dist, plan, digits=digits), np.array(stored)) < tolerance
    assert relative(sc.duration(dist, plan, digits=digits), case["duration"]) < tolerance


@settings(max_examples=12)
@given(runs, st.integers(1, 3), st.sampled_from(["weibull", "sev", "lomax"]))
def test_runs_and_blocks_against_the_alternating_sum(pairs, k, name):
    dist, plan = member(name), sc.FirstFailure(expanded(pairs), k)
    found, exact = (sc.information(dist, plan, digits=25, route=route) for route in ("laplace", "alternating"))
    assert matrix_error(found, exact) < 2e-25
    assert relative(*(sc.duration(dist, plan, 2, 25, route=route) for route in ("laplace", "alternating"))) < 2e-25


@pytest.mark.parametrize(
    ("dist", "removals"),
    [
        (sc.family("lomax")("1.000000001", 1), [3, 0, 0]),
        (sc.family("weibull")(0.05, 1), [1] * 30),
        (sc.family("loglogistic")(1.2, 1), [5, 0]),
        (sc.family("kumaraswamy")(0.3, 2), [0] * 20 + [10**6]),
    ],
    ids=["nearly divergent", "steep", "heavy", "bounded"],
)
def test_hard_kernels(dist, removals):
    found, exact = (sc.duration(dist, sc.Progressive(removals), route=route) for route in ("laplace", "alternating"))
    assert found == pytest.approx(exact, rel=2e-10, abs=0)


def test_a_billion_failures_against_harmonic_numbers():
    with mpmath.workdps(70):
        exact = mpmath.harmonic(10**12) - mpmath.harmonic(10**12 - 10**9)
    found = sc.duration(sc.family("exponential")(1), sc.TypeII(10**12, 10**9), digits=50)
    assert relative(found, exact) < 1e-50


def test_a_real_order_and_a_log_moment_at_a_large_m():
    """The root of one Weibull time is another, and its logarithm has the smallest extreme value law."""
    plan = sc.Progressive([1] * 10**5)
    root = sc.moment(sc.family("weibull")(2, 4), plan, 50_000, 0.5, digits=30)
    assert relative(root, sc.moment(sc.family("weibull")(4, 2), plan, 50_000, digits=30)) < 2e-30
    assert sc.expect(sc.family("weibull")(2, 1), plan, "log(x)") == pytest.approx(
        sc.duration(sc.family("sev")(0, 0.5), plan)
    )


def test_the_route_needs_a_closed_kernel():
    with pytest.raises(sc.SymcensError, match="laplace route needs a closed kernel"):
        sc.duration(sc.family("normal")(0, 1), sc.TypeII(5, 2), route="laplace")


@settings(max_examples=6)
@given(runs, st.booleans())
def test_the_stepped_law_keeps_its_digits_in_both_tails(pairs, is_intensity):
    gammas = at_risk(expanded(pairs)[:120])
    found, exact = SteppedLaw(gammas, is_intensity), SumLaw(gammas, is_intensity)
    with DOUBLES.active():
        for z in exact.centre * np.array([0.4, 1, 2.5]):
            assert found.density(DOUBLES, np.array([z])) == pytest.approx(
                exact.density(DOUBLES, np.array([z])), rel=1e-11, abs=1e-250
            )
            assert found.split(DOUBLES, z) == pytest.approx(exact.split(DOUBLES, z), rel=1e-11, abs=1e-250)


def test_quadrature_at_a_huge_n_against_the_laplace_route():
    plan = sc.Progressive([*np.random.default_rng(0).integers(0, 10**8, 3000), *[0] * 2000])
    found, other = (sc.information(WEIBULL, plan, route=route) for route in ("weights", "laplace"))
    assert matrix_error(found, other) < 1e-11
    assert sc.duration(WEIBULL, plan, route="weights") == pytest.approx(sc.duration(WEIBULL, plan), rel=1e-10)


@pytest.mark.slow
def test_time_limits_on_a_long_scheme_add_up():
    """To stop at the earlier and at the later of two ends is to stop once at each."""
    dist, scheme = sc.family("lognormal")(0, 1), sc.Progressive([100] * 1999 + [1000])
    earlier, later = (sc.Stopped(scheme, f"{which}(X[m], 12)") for which in ("min", "max"))
    assert sc.duration(dist, earlier) + sc.duration(dist, later) == pytest.approx(sc.duration(dist, scheme) + 12)
    run = sc.simulate(dist, later, 400, seed=1).expected_failures()
    assert abs(sc.expected_failures(dist, later) - run.value) < 4 * run.stderr
