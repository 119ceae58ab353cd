"""Ranges, quantile functions, kinks, limits at shape 0, and parameters that move the support."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import symcens as sc
from tests.helpers import matrix_error, relative

ONE, PLAN = sc.TypeII(1, 1), sc.Progressive([2, 0, 1, 0, 3])
TRANSMUTED = {"cdf": "(1 - exp(-r*x))*(1 + w*exp(-r*x))", "ranges": {"w": (-1, 1)}}


def test_a_range_holds_its_ends_where_the_formula_is_a_density():
    family = sc.Family(**TRANSMUTED)
    assert family.ranges == {"r": (0, math.inf), "w": (-1, 1)}
    assert [sc.duration(family(1, w), ONE) for w in (-1, 0, 1)] == pytest.approx([1.5, 1, 0.5], rel=1e-10)
    with pytest.raises(sc.SymcensError, match="w must be between -1 and 1, not 1.01"):
        family(1, 1.01)
    with pytest.raises(sc.SymcensError, match="At that end the formula is no density"):
        sc.Family(sf="(1 - p)*exp(-x)/(1 - p*exp(-x))", ranges={"p": (0, 1)})(1)


def test_a_positive_parameter_at_zero_keeps_its_information():
    family = sc.Family(hazard="c + a*exp(b*x)")
    assert matrix_error(sc.information(family(1, 1, 0), PLAN), sc.information(family(1, 1, 1e-30), PLAN)) < 1e-10
    with pytest.raises(sc.SymcensError, match="a must be positive"):
        family(0, 1, 0)


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [({"q": (0, 1)}, "Unknown parameter"), ({"w": (1, 0)}, "empty"), ({"w": 1}, "pair"), ({"w": (0, "r")}, "number")],
)
def test_bad_ranges(ranges, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        sc.Family(cdf=TRANSMUTED["cdf"], ranges=ranges)


def test_the_checker_stays_inside_the_ranges():
    family = sc.Family(sf="exp(-(2 - p)*x)", ranges={"p": (0, 1)})
    assert sc.check("1/abs(2 - p) + max(p - 1, 0)", family, "duration", ONE).status in ("proved", "agrees")
    refuted = sc.check("1/(2 - p) + max(p - 0.9, 0)", family, "duration", ONE)
    assert refuted.status == "refuted" and 0.9 < refuted.counterexample.point["p"] < 1


def test_the_blame_for_a_defective_formula_falls_on_its_mass():
    with pytest.raises(sc.SymcensError, match=r"mass .* is 0\.\d+, not 1"):
        sc.Family(sf="p + (1-p)*exp(-x)")


def test_a_quantile_function_gives_the_same_family_as_its_inverse():
    by_quantile, logistic = sc.Family(quantile="m + s*log(u/(1 - u))", real="m")(1, 2), sc.family("logistic")(1, 2)
    x = [-900, -3, 1, 2.5, 1500]
    for function in ("logpdf", "logsf", "cdf", "hazard"):
        assert getattr(by_quantile, function)(x) == pytest.approx(getattr(logistic, function)(x), rel=1e-10, abs=0)
    assert relative(by_quantile.sf(300, 40), logistic.sf(300, 45)) < 1e-40
    for plan in (PLAN, sc.HybridII(9, 4, 1), sc.Inspected(9, [0, 2], [1])):
        assert matrix_error(sc.information(by_quantile, plan), sc.information(logistic, plan)) < 1e-10
    ours, theirs = (sc.fit(dist.family, sc.dataset("ball_bearings")) for dist in (by_quantile, logistic))
    assert ours.covariance == pytest.approx(theirs.covariance, rel=1e-7)


def test_formulas_and_an_extreme_failure_under_a_quantile_function():
    family = sc.Family(quantile="a*u^b")
    assert family.support == (0, sp.Symbol("a", positive=True))
    assert (
        sc.check("a*gamma(r + b)*gamma(n + 1)/(gamma(r)*gamma(n + 1 + b))", family, "duration", sc.TypeII).status
        == "proved"
    )
    score = pickle.loads(pickle.dumps(sc.derive(family, "score", wrt="b")))
    assert score.lambdify()(0.5, 2, 3) == pytest.approx(-1 / 3 - math.log(0.25) / 9, rel=1e-10)
    x = np.array([0.3, 0.9, 1.1, 1.6, 1.9])
    assert sc.fit(family, x).params == pytest.approx({"a": 1.9, "b": -np.log(x / 1.9).mean()}, rel=1e-8)


def test_a_heavy_tail_under_a_quantile_function():
    family = sc.Family(quantile="u/(1 - u)^b")
    assert [sc.duration(family(b), ONE) for b in (0.5, 1)] == [pytest.approx(4 / 3, rel=1e-10), math.inf]
    assert sc.duration(family(4), PLAN) == math.inf


@pytest.mark.parametrize(
    ("declaration", "cause"),
    [
        ({"quantile": "1 - u"}, "must rise"),
        ({"quantile": "u", "support": (0, 2)}, "ends at 1, and the support at 2"),
        ({"quantile": "u + sin(20*u)", "support": (0, "1 + sin(20)")}, "does not rise"),
        ({"quantile": "a*x"}, "variable u"),
    ],
)
def test_what_is_no_quantile_function(declaration, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        sc.Family(**declaration)


def test_kinks_and_cases():
    triangle = sc.Family(pdf="min(2*x/c, 2*(1 - x)/(1 - c))", support=(0, 1), ranges={"c": (0, 1)})
    assert sc.information(triangle(0.3), ONE)[0, 0] == pytest.approx(1 / 0.21, rel=1e-10)
    pareto = sc.Family(sf="min(1, (s/x)^a)")(3, 2)
    assert (pareto.support[0], sc.duration(pareto, ONE)) == (2, pytest.approx(3, rel=1e-10))
    steps = sc.Family(hazard="Piecewise((a, x < t), (b, True))")
    assert np.diag(sc.information(steps(1, 2, 1), ONE, ["a", "b"])) == pytest.approx([1 - 1 / math.e, 0.25 / math.e])
    with pytest.raises(sc.SymcensError, match="moves a jump"):
        sc.information(steps(1, 2, 1), ONE)
    laplace = sc.Family(pdf="exp(-abs(x - mu))/2", support=("-oo", "oo"), real="mu")
    assert sc.derive(laplace, "information", ONE, "mu", time_limit=0).expr != 0


@given(st.floats(-0.45, 2).map(lambda shape: round(shape, 2)), st.floats(0.1, 10))
@settings(max_examples=12)
def test_the_generalised_pareto_against_its_textbook_information(shape, scale):
    dist, across = sc.family("generalised Pareto")(shape, scale), 1 / (scale * (1 + shape))
    expected = np.array([[2 / (1 + shape), across], [across, scale**-2]]) / (1 + 2 * shape)
    assert matrix_error(sc.information(dist, ONE), expected) < 1e-10
    x = dist.quantile([0.01, 0.7])
    assert dist.logpdf(x) == pytest.approx(stats.genpareto(shape, scale=scale).logpdf(x), rel=1e-10)


@pytest.mark.parametrize("shape", [0, 1e-60, -1e-60])
def test_the_limits_at_shape_zero(shape):
    pareto, exponential = sc.family("generalized_pareto")(shape, 2), sc.family("exponential")(0.5)
    assert relative(sc.duration(pareto, PLAN, digits=30), sc.duration(exponential, PLAN, digits=30)) < 1e-30
    assert sc.information(pareto, ONE) == pytest.approx(np.array([[2, 0.5], [0.5, 0.25]]), rel=1e-10)
    gamma, lognormal = sc.family("generalized_gamma")(1, 0.5, shape), sc.family("lognormal")(1, 0.5)
    assert relative(gamma.pdf(3, 40), lognormal.pdf(3, 40)) < 1e-40
    assert sc.information(gamma, ONE)[2] == pytest.approx([-1, 0, 5 / 12], abs=1e-10)


def test_a_formula_that_is_a_limit_is_not_printed_as_if_it_held():
    assert sp.Ne(sp.Symbol("shape", real=True), 0) in sc.derive("generalized_pareto", "duration", sc.TypeII).conditions
    with pytest.raises(sc.SymcensError, match="0/0 at shape = 0"):
        sc.derive(sc.family("generalized_pareto")(0, 2), "duration", sc.TypeII(5, 2))


@pytest.mark.parametrize("shape", [-0.8, 0.02, 1.7])
def test_the_generalised_gamma_is_stacys(shape):
    other = stats.gengamma(shape**-2, shape / 0.5, scale=math.e * (shape**2) ** (0.5 / shape))
    x = other.ppf([0.01, 0.5, 0.99])
    assert sc.family("generalized_gamma")(1, 0.5, shape).sf(x) == pytest.approx([0.99, 0.5, 0.01], rel=1e-9)


def test_information_about_a_threshold_needs_the_density_to_vanish_fast_enough():
    weibull = sc.family("weibull3")
    expected = (2.01 - 1) ** 2 * special.gamma(1 - 2 / 2.01) / 9
    assert sc.information(weibull(2.01, 3, -1), ONE, "threshold")[0, 0] == pytest.approx(expected, rel=1e-10)
    for dist in (
        weibull(2, 3, 0),
        weibull(1, 3, 0),
        sc.family("generalized_pareto")(-0.5, 1),
        sc.family("pareto")(3, 1),
    ):
        with pytest.raises(sc.SymcensError, match="does not vanish fast enough"):
            sc.information(dist, PLAN)
    assert "shape - 2 > 0" in map(str, sc.derive(weibull, "information", sc.TypeII, "threshold").conditions)
    with pytest.raises(sc.SymcensError, match="no Fisher information about scale"):
        sc.derive("pareto", "information", sc.TypeII, "scale")


def test_a_threshold_without_a_closed_survival_function():
    dist = sc.Family(pdf="(x - m)^(k - 1)*exp(m - x)/gamma(k)", support=("m", "oo"))(4, 1)
    expected = np.array([[special.polygamma(1, 4), 1 / 3], [1 / 3, 1 / 2]])
    assert matrix_error(sc.information(dist, ONE), expected) < 1e-10
    chance, density = stats.gamma(4).cdf(3), stats.gamma(4).pdf(3)
    counted = sc.information(dist, sc.Inspected(1, [4]), "m")[0, 0]
    assert counted == pytest.approx(density**2 / (chance * (1 - chance)), rel=1e-10)


def test_rice_far_from_the_origin():
    rice = sc.Family(pdf="x/sigma^2*exp(-(x^2+nu^2)/(2*sigma^2))*besseli(0,x*nu/sigma^2)")(nu=30, sigma=1)
    assert relative(rice.logpdf(30), mpmath.log(30 * mpmath.besseli(0, 900) * mpmath.exp(-900))) < 1e-11


def test_a_constant_beyond_doubles_is_named_as_the_cause():
    with pytest.raises(sc.SymcensError, match="constant outside the range of doubles"):
        sc.Family(sf="exp(-a*(x/1000)^120)")
