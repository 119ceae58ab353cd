"""Generated code for families as papers define them, against the package."""

import functools

import numpy as np
import pytest

import symcens as sc
from tests.formulas.code.runners import run
from tests.helpers import stored_densities

INF, SCHEME = float("inf"), [2, 0, 1, 0, 3]
OWN = {
    "pareto_below": ("generalized_pareto", (-0.3, 2)),
    "pareto_zero": ("generalized_pareto", (0, 2)),
    "pareto_near_zero": ("generalized_pareto", (1e-9, 2)),
    "gamma_zero": ("generalized_gamma", (1, 0.5, 0)),
    "gamma_below": ("generalized_gamma", (1, 0.5, -0.6)),
    "shifted_gamma": ({"pdf": "(x - m)^(k - 1)*exp(m - x)/gamma(k)", "support": ("m", "oo")}, (4.5, 1)),
    "kinked_hazard": ({"hazard": "Piecewise((a*exp(x^2), x < 1), (b, True))"}, (0.4, 1.2)),
    "two_piece_normal": (
        {"pdf": "sqrt(2/pi)/(a + b)*exp(-Piecewise((x/a, x < 0), (x/b, True))^2/2)", "support": ("-oo", "oo")},
        (1, 2.5),
    ),
    "rice_far": (stored_densities()["rice"]["family"], (30, 1)),
}


def member_of(name, factor):
    """The distribution, with each parameter that has no upper end, nor a sign to keep, this many times larger."""
    if name in OWN:
        family, values = OWN[name]
        return (sc.family(family) if isinstance(family, str) else sc.Family(**family))(*values)
    case = stored_densities()[name]
    family = sc.Family(**case["family"])
    scaled = {k: v * (factor if family.ranges[k][1] == INF and k != "xi" else 1) for k, v in case["params"].items()}
    return family(**scaled)


def by_differences(function, dist, names):
    """The derivative along a direction in these parameters, and that direction."""
    sizes = np.sqrt(np.diag(sc.information(dist, sc.TypeII(1, 1), names)))
    direction = np.array([0.7, -0.4, 0.5, 0.3, -0.6])[: len(names)] / sizes

    def moved(step):
        return dist.family(
            **dist.params | {k: dist.params[k] + step * d for k, d in zip(names, direction, strict=True)}
        )

    values = np.array([function(moved(k * 1e-3)) for k in range(-2, 3)])
    return values @ [1, -8, 0, 8, -1] / 12e-3, values @ [-1, 16, -30, 16, -1] / 12e-6, direction


@functools.cache
def expectations(name, factor):
    dist = member_of(name, factor)
    theta, model, plan = list(dist.params.values()), dist.family.model, sc.Progressive(SCHEME)
    names = [k for k in dist.params if k not in dist.axis.irregular]
    full = "full_" if model.always_regular not in ([], names) else ""
    a, b, c, d = dist.quantile([0.1, 0.35, 0.6, 0.9]).tolist()
    pairs = [((f, [x], 1), getattr(dist, f)(x)) for f in ("logpdf", "logsf", "hazard") for x in (a, d)]
    pairs += [(("quantile", [0.35], 1), b), (("duration", [SCHEME], 1), sc.duration(dist, plan))]
    rows = [[-INF, b, c, d], [a, b, d, INF], [2, 1, 3, 1], [-INF, a, -INF, c]]

    def loglik(of):
        exact = of.logpdf(b) - of.logsf(a)
        return 2 * np.log(of.cdf(a)) + exact + 3 * np.log(of.sf(c) - of.sf(d)) + of.logsf(d) - of.logsf(c)

    pairs.append((("interval_loglik", rows, 1), loglik(dist)))
    slopes = None
    if names:
        for each in (plan, sc.Inspected(9, [a, c, d], [3, 2])):
            matrix = sc.information(dist, each, names)
            pairs.append(((full + "plan_information", [sc.plan_data(each)], matrix.size), matrix))
        calls = [(full + "interval_score", [*rows, *theta], len(names))]
        calls.append((full + "interval_hessian", [*rows, *theta], len(names) ** 2))
        slopes = calls, by_differences(loglik, dist, names)
    return dist, [((f, [*arguments, *theta], size), value) for (f, arguments, size), value in pairs], slopes


QUICK = [("piecewise_exp", 1, "r"), ("weibull3", 1, "numpy"), ("pareto_zero", 1, "c")]
# Each density runs in both languages, in one of them at the larger values.
SLOW = [
    (name, (1, 30)[(place + turn) % 2], language)
    for place, name in enumerate(stored_densities())
    for turn, language in enumerate(("numpy", "r"))
]
SLOW += [(name, 1, "numpy" if name == "rice_far" else "c") for name in OWN]
SLOW += [
    (name, 1, language) for name in ("pareto_below", "gamma_zero", "kinked_hazard") for language in ("r", "octave")
]
SLOW += [(name, 1, "mpmath") for name in ("pareto_zero", "piecewise_exp")]
SLOW += [("govindarajulu", 1, "c")]
CASES = QUICK + [pytest.param(*case, marks=pytest.mark.slow) for case in SLOW if case not in QUICK]


@pytest.mark.parametrize(("name", "factor", "language"), CASES)
def test_generated_code_agrees_with_the_package(name, factor, language, tmp_path):
    dist, pairs, slopes = expectations(name, factor)
    calls = [call for call, _ in pairs] + (slopes[0] if slopes else [])
    results = run(language, sc.generate(dist.family, language), dist.family.name, calls, tmp_path)
    for (call, expected), found in zip(pairs, results, strict=False):
        size = np.sqrt(np.outer(*[np.diag(expected)] * 2)).ravel() if np.ndim(expected) else abs(expected)
        assert np.all(abs(found - np.ravel(expected)) <= 1e-9 * size), (call, found, expected)
    if slopes:
        first, second, direction = slopes[1]
        assert results[-2] @ direction == pytest.approx(first, rel=1e-6, abs=1e-7)
        assert results[-1] @ np.outer(direction, direction).ravel() == pytest.approx(second, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("language", ["numpy", "r", "c"])
@pytest.mark.slow
def test_values_outside_a_range_and_irregular_ones_are_refused(language, tmp_path):
    transmuted = sc.Family(**stored_densities()["transmuted_weibull"]["family"])
    calls = [("logsf", [1, 1, weight, 1], 1) for weight in (-1, 1, 1.01, -1.01)]
    found = np.ravel(run(language, sc.generate(transmuted, language), "custom", calls, tmp_path))
    assert found == pytest.approx([np.log(1 - (1 - np.exp(-1)) ** 2), -2, np.nan, np.nan], nan_ok=True)
    calls = [("information", [[0], 1, 1, 0], 4), ("full_information", [[0], 1, 1, 0], 9)]
    usual, full = run(language, sc.generate("weibull3", language), "weibull3", calls, tmp_path)
    assert usual[-1] == pytest.approx(1) and np.isnan(full).all()
