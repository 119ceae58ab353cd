"""Generated code under any plan, against the package."""

import contextlib
import functools

import mpmath
import numpy as np
import pytest
from scipy import stats

import symcens as sc
from tests.formulas.code.runners import run
from tests.helpers import member, regular, relative

PRICES = [50, 30, 10, 35, 20, 10, 7]
SCHEME = sc.Progressive([2, 0, 3, 0, 1, 4])


def plans_for(dist):
    early, middle, late = (float(f"{time:.3g}") for time in dist.quantile([0.15, 0.4, 0.7]))
    return [
        sc.Stopped(sc.Adaptive(sc.FirstFailure([1, 0, 2], 2), early), f"max(X[1], min(X[4], {middle}))"),
        sc.Inspected(9, [early, middle, late], [3, 2]),
        sc.Stopped(SCHEME, f"max(X[m], {middle})"),
        sc.Stopped(sc.Adaptive(SCHEME, early), f"max({middle}, min(X[m], {late}))"),
        sc.ProgressiveTypeI(16, [early, middle, late], shares=[0.2, 0.5]),
        sc.Stopped(sc.BinomialRemovals(7, 3, 0.3), f"max(X[m], {middle})"),
        sc.RandomSize(6, 4, 0.3, "first"),
        sc.Adaptive(SCHEME, 0),
    ]


@functools.cache
def expectations(name, count):
    dist = member(name) if name != "no_cdf" else sc.Family(hazard="a*x^b*exp(x)", name=name)(0.5, 1.5)
    theta, pairs = list(dist.params.values()), []
    for plan in plans_for(dist)[:count]:
        data, information = sc.plan_data(plan), sc.information(dist, plan, regular(dist.family))
        pairs += [
            (("plan_information", [data, *theta], information.size), information.ravel()),
            (("plan_duration", [data, *theta], 1), sc.duration(dist, plan)),
            (("plan_failures", [data, *theta], 1), sc.expected_failures(dist, plan)),
            (("plan_cost", [data, PRICES, *theta], 1), sc.expected_cost(dist, plan, sc.Cost(*PRICES))),
        ]
    return dist, pairs


CASES = [
    ("weibull", language, 2 if language == "mpmath" else 8) for language in ("numpy", "mpmath", "r", "c", "octave")
]
CASES += [pytest.param(name, "c", 8, marks=pytest.mark.slow) for name in ("no_cdf", *sc.family_names())]


@pytest.mark.parametrize(("name", "language", "count"), CASES)
def test_generated_code_agrees_with_the_package(name, language, count, tmp_path):
    dist, pairs = expectations(name, count)
    source = sc.generate(dist.family, language, plans_for(dist)[1])
    results = run(language, source, name, [call for call, _ in pairs], tmp_path)
    for (call, expected), found in zip(pairs, results, strict=True):
        assert found == pytest.approx(expected, rel=1e-9, abs=0), call


@pytest.mark.parametrize("language", ["numpy", "mpmath", "r", "c", "octave"])
@pytest.mark.slow
def test_a_generated_sample_has_the_law_of_the_plan(language, tmp_path):
    dist, size = member("weibull"), 400 if language == "numpy" else 60
    plans = plans_for(dist)[: None if language == "numpy" else 3]
    source, data = sc.generate("weibull", "numpy"), [sc.plan_data(plan) for plan in plans]
    rows = run("numpy", source, "weibull", [("plan_rows", [each, 3.5, 1.5], 1) for each in data], tmp_path)
    calls = [("plan_sample", [each, 3.5, 1.5], 4 * int(most[0])) for each, most in zip(data, rows, strict=True)]
    results = run(language, sc.generate("weibull", language), "weibull", calls * size, tmp_path)
    for k, plan in enumerate(plans):
        # R and Octave store a matrix by columns.
        tables = [
            each.reshape(4, -1).T if language in ("r", "octave") else each.reshape(-1, 4)
            for each in results[k :: len(plans)]
        ]
        found = np.array(
            [(table[:, 2].sum(), table[:, 2:].sum(), table[:, 2] @ dist.cdf(table[:, 1])) for table in tables]
        )
        tests = sc.simulate(dist, plan, 20_000, seed=1)
        reach = np.nan_to_num(dist.cdf(np.nan_to_num(tests.times))).sum(axis=1)
        reach = reach + tests.counted @ dist.cdf(np.array(plan.schedule.times, dtype=float))
        for column, expected in zip(found.T, (tests.failures, tests.units, reach), strict=True):
            assert abs(column.mean() - expected.mean()) <= 5 * expected.std() / size**0.5 + 5 * stats.sem(expected)


@pytest.mark.parametrize("language", ["numpy", "r", "c", "octave"])
def test_a_list_that_is_no_plan_is_refused(language, tmp_path):
    good = sc.plan_data(sc.Adaptive([1, 0, 2], 2))
    changes = [(0, 0.5), (1, 7), (2, 0), (4, 99), (5, -1), (8, 9), (9, -1), (10, 9), (11, 0), (12, 1), (14, 1), (15, 1)]
    lists = [good[:-1], good[:3], [*good, 1], *([*good[:place], value, *good[place + 1 :]] for place, value in changes)]
    calls = [("plan_duration", [data, 2, 6], 1) for data in (good, *lists)]
    first, *rest = np.ravel(run(language, sc.generate("weibull", language), "weibull", calls, tmp_path))
    assert first > 0 and np.isnan(rest).all()


def test_mpmath_code_keeps_the_digits_of_its_own_plan():
    names, plan = {}, sc.Inspected(5, ["1/3", 2], shares=["1/7"])
    exec(sc.generate("weibull", "mpmath", plan), names)
    with mpmath.workdps(30):
        found = names["weibull_plan_information"](names["weibull_plan"], 2, 3)[0, 0]
    assert relative(found, sc.information(sc.family("weibull")(2, 3), plan, digits=35)[0, 0]) < 1e-28


@pytest.mark.parametrize(
    "family",
    [
        sc.Family(pdf="exp(-abs(x - 1)/s)/(2*s)", support=("-oo", "oo"), name="kinked"),
        sc.Family(hazard="Piecewise((a, x < 1), (2*a, True))", name="kinked"),
    ],
)
def test_a_time_limit_just_beside_a_kink(family):
    generated = {}
    exec(sc.generate(family, "numpy"), generated)
    for time in (0.999999, 1 - 1e-13, 1.000001):
        for plan in sc.HybridI(6, 4, time), sc.HybridII(6, 4, time):
            found = generated["kinked_plan_duration"](sc.plan_data(plan), 1.0)
            assert found == pytest.approx(sc.duration(family(1), plan), rel=1e-10)


def test_a_rare_second_tail():
    def duration(sf, *theta):
        generated = {}
        exec(sc.generate(sc.Family(sf=sf), "numpy"), generated)
        return generated["custom_plan_duration"](sc.plan_data(sc.TypeII(1, 1)), *theta)

    assert duration("(1-p)*exp(-x)+p*exp(-x/s)", 1e-24, 1e24) == pytest.approx(2, rel=1e-9)
    with contextlib.suppress(ValueError):
        assert duration("(1-p)*exp(-x)+p/sqrt(1+x)", 1e-30) == np.inf
