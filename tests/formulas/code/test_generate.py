import functools
import subprocess
import sys

import mpmath
import numpy as np
import pytest

import symcens as sc
from tests.formulas.code.runners import run
from tests.helpers import FULL_COST, LINE, member, regular, relative

PRICES = [50, 30, 10, 35, 20, 10]
USERS = {
    "reserved": ({"hazard": "lambda + function*x + gamma*c*T*x^2"}, (0.5, 2, 1.5, 0.7, 0.3)),
    "no_cdf": ({"pdf": "sqrt(l/(2*pi*x^3))*exp(-l*(x - m)^2/(2*m^2*x))"}, (3, 1.5)),
    "closed": ({"cdf": "(1 + (x/y)^-n)^-k"}, (1.5, 4, 2)),
    "student": ({"pdf": "3/8*(1 + (x - mu)^2/4)^(-5/2)", **LINE}, (1,)),
    "hazard_only": ({"hazard": "a*x^b*exp(x)"}, (0.5, 1.5)),
}
LANGUAGES = ("numpy", "r", "c", "octave")
CASES = [("weibull", language) for language in LANGUAGES] + [("gamma", "numpy"), ("reserved", "c")]
OTHERS = [(name, language) for name in ("gamma", "reserved", "lognormal", "pareto", "no_cdf") for language in LANGUAGES]
OTHERS += [(name, "c") for name in (*USERS, *sc.family_names())] + [("weibull", "mpmath"), ("closed", "mpmath")]
CASES += [pytest.param(*case, marks=pytest.mark.slow) for case in dict.fromkeys(OTHERS) if case not in CASES]


@functools.cache
def expectations(name):
    """Calls of the generated functions, each with the package's own value."""
    dist = sc.Family(**USERS[name][0], name=name)(*USERS[name][1]) if name in USERS else member(name)
    names, theta, pairs = regular(dist.family), list(dist.params.values()), []

    def expect(function, arguments, value):
        pairs.append(((function, [*arguments, *theta], np.size(value)), np.ravel(value)))

    for p in (1e-12 if dist.support[0] <= 0 else 1e-3, 0.3, 1 - 2.0**-40 if dist.support[1] > 1 else 0.999):
        x = dist.quantile(p)
        for function in ("logpdf", "logsf", "hazard"):
            expect(function, [x], getattr(dist, function)(x))
    expect("quantile", [0.25], dist.quantile(0.25))
    if name in ("weibull", "lognormal", "gamma", "no_cdf"):
        expect("logsf", [4000.0], dist.logsf(4000))
    for removals in ([1] * (20 if name == "closed" else 150), [2, 0, 1, 3]):
        expect("information", [removals], sc.information(dist, sc.Progressive(removals), names))
        expect("duration", [removals], sc.duration(dist, sc.Progressive(removals)))
    expect("cost", [removals, PRICES], sc.expected_cost(dist, sc.Progressive(removals), FULL_COST))
    T = dist.quantile(0.45)
    for kind, plan in enumerate((sc.HybridI, sc.HybridII), 1):
        expect("hybrid_cost", [20, 8, T, kind, PRICES], sc.expected_cost(dist, plan(20, 8, T), FULL_COST))
        expect("hybrid_duration", [300, 150, T, kind], sc.duration(dist, plan(300, 150, T)))
    times = dist.quantile([0.1, 0.4, 0.8])
    data = [times.tolist(), [1, 1, 0], [2, 0, 1]]
    expect("loglik", data, dist.logpdf(times) @ data[1] + dist.logsf(times) @ data[2])
    score, psi = (sc.derive(dist, quantity, wrt=names).lambdify()(times) for quantity in ("score", "hazard_score"))
    expect("score", data, score @ data[1] + (score - psi) @ data[2])
    expect("sample_from", [[2, 0], [0.5, 0.25]], dist.quantile([1 - 0.5**0.25, 1 - 0.5**0.25 * 0.25]))
    for bad in ([1, -1], [30_000]):
        expect("duration", [bad], np.nan)
    return dist, data, pairs


@pytest.mark.parametrize(("name", "language"), CASES)
def test_generated_code_agrees_with_the_package(name, language, tmp_path):
    dist, data, pairs = expectations(name)
    theta, size = list(dist.params.values()), len(regular(dist.family))
    moved = [[theta[0] + step, *theta[1:]] for step in (1e-5, -1e-5)]
    more = [
        ("hessian", [*data, *theta], size**2),
        *(("score", [*data, *each], size) for each in moved),
        ("sample", [[2, 0, 1], *theta], 3),
    ]
    *results, hessian, above, below, sample = run(
        language, sc.generate(dist.family, language), name, [call for call, _ in pairs] + more, tmp_path
    )
    for (call, expected), found in zip(pairs, results, strict=True):
        assert found == pytest.approx(expected, rel=1e-9, abs=0, nan_ok=True), call[0]
    assert hessian[:size] == pytest.approx((above - below) / 2e-5, rel=1e-6, abs=1e-8)
    assert np.all(np.diff(sample) > 0) and len(sample) == 3


@pytest.mark.slow
@pytest.mark.parametrize("language", ["numpy", "mpmath", "r", "c", "octave"])
def test_infinite_means_bad_parameters_and_hostile_names(language, tmp_path):
    name = 'x */ """ \n system("id") ??/ \\'
    source = sc.generate(sc.Family(sf="(1 + x/λ)^-end", name=name), language)
    calls = [
        ("duration", [[1, 0], 1, 1], 1),
        ("duration", [[1, 0], -1, 1], 1),
        ("hybrid_duration", [1, 1, 3, 1, 1, 1], 1),
    ]
    assert np.ravel(run(language, source, "x_system_id", calls, tmp_path)) == pytest.approx(
        [np.inf, np.nan, np.log(4)], nan_ok=True
    )
    assert source.isascii() and "system(" not in source


def test_mpmath_code_follows_the_callers_precision():
    names = {}
    exec(sc.generate("weibull", "mpmath"), names)
    with mpmath.workdps(30):
        found = names["weibull_information"]([1, 0], 0.3, 3)[0, 0]
    assert (
        relative(found, sc.information(sc.family("weibull")(0.3, 3), sc.Progressive([1, 0]), digits=35)[0, 0]) < 1e-28
    )


@pytest.mark.slow
def test_the_same_input_gives_the_same_bytes():
    script = "import symcens as sc; print(sc.generate('burr12', 'c'));"
    script += "print(sc.generate(sc.Family(sf='w*exp(-a*x) + (1-w)*exp(-b*x)'), 'r'))"
    outputs = {
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, check=True, env={"PYTHONHASHSEED": seed}
        ).stdout
        for seed in "12"
    }
    assert len(outputs) == 1 and outputs.pop().startswith(b"// Generated by symcens")


def test_a_missing_function_is_refused_by_name():
    with pytest.raises(sc.SymcensError, match="besselk"):
        sc.generate(sc.Family(pdf="x*besselk(0, x/s)/s^2"), "c")
