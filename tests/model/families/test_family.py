import math

import mpmath
import pytest
import sympy as sp

import symcens as sc
from symcens._numerics.base import limits
from tests.helpers import LINE, matrix_error, relative

ONE = sc.Progressive([0])


@pytest.mark.parametrize(
    ("declaration", "reason"),
    [
        ({"pdf": "exp(-a*x)"}, "mass"),
        ({"pdf": "2*exp(-x)"}, "mass .* is 2,"),
        ({"pdf": "(2 - x)*exp(-x)"}, "negative at x = 2"),
        ({"pdf": "1/x"}, "mass"),
        ({"pdf": "exp(-x^2)"}, "0.886"),
        ({"sf": "1/2 + exp(-x)/2"}, "0.5"),
        ({"sf": "1 + exp(-x)"}, "from 2 to 1"),
        ({"cdf": "exp(-x)"}, "negative"),
        ({"hazard": "exp(-x)"}, "0.632"),
        ({"hazard": "1 - x"}, "negative"),
        ({"sf": "exp(-a)"}, "variable x"),
        ({"sf": "exp(-x)", "pdf": "exp(-x)"}, "exactly one"),
        ({"sf": "exp(-x)", "support": (2, 1)}, "empty"),
        ({"sf": "exp(-a*x)", "real": ["b"]}, "Unknown parameter"),
    ],
)
def test_what_is_no_density_is_refused_with_the_reason(declaration, reason):
    with pytest.raises(sc.SymcensError, match=reason):
        sc.Family(**declaration)


def test_each_member_is_checked_again():
    mixture = sc.Family(pdf="w*exp(-x) + 2*(1 - w)*exp(-2*x)")
    assert sc.duration(mixture(w=0.5), ONE) == pytest.approx(0.75, rel=1e-10)
    with pytest.raises(sc.SymcensError, match="negative"):
        mixture(w=3)


def test_a_rounded_constant_limits_the_digits():
    dist = sc.Family(pdf="0.3989422804014*exp(-x^2/2)", support=("-oo", "oo"))()
    assert dist.cdf(0) == pytest.approx(0.5, rel=1e-10)
    with pytest.raises(sc.SymcensError, match="mass"):
        sc.duration(dist, sc.TypeII(2, 2), digits=30)


@pytest.mark.parametrize(
    "values",
    [
        {"shape": -1, "scale": 1},
        {"shape": 0, "scale": 1},
        {"shape": math.nan, "scale": 1},
        {"scale": 1},
        {"shap": 1, "scale": 1},
    ],
)
def test_bad_parameters(values):
    with pytest.raises(sc.SymcensError, match="shap"):
        sc.family("weibull")(**values)


@pytest.mark.parametrize(
    "declaration",
    [
        {"pdf": "k/s*(x/s)^(k-1)*exp(-(x/s)^k)"},
        {"cdf": "1 - e^(-(x/s)^k)"},
        {"hazard": "k*x^(k-1)/s^k"},
        {"sf": sp.exp(-((sp.Symbol("x") / sp.Symbol("s")) ** sp.Symbol("k")))},
    ],
)
def test_every_kind_of_declaration_gives_the_same_family(declaration):
    plan = sc.Progressive([1, 0, 2])
    assert (
        matrix_error(
            sc.information(sc.Family(**declaration)(k=2, s=6), plan, digits=25),
            sc.information(sc.family("weibull")(2, 6), plan, digits=25),
        )
        < 1e-25
    )


def test_values_that_other_tools_get_wrong():
    gamma = sc.family("gamma")
    assert gamma(2.5, 1).hazard(1) == pytest.approx(0.325902313331259, rel=1e-12)
    assert gamma(2, 1).logsf(800) == pytest.approx(-793.314139052932, rel=1e-13)
    assert sc.family("pareto")(2, 1).pdf([0, 1, 2]).tolist() == [0, 2, 0.25]
    assert relative(sc.family("lognormal")(0, 1).sf(math.exp(30)), mpmath.ncdf(-30)) < 1e-10
    score, psi = (sc.derive(gamma, name, wrt="shape") for name in ("score", "hazard_score"))
    assert score.lambdify()(1, 2.5, 1) - psi.lambdify()(1, 2.5, 1) == pytest.approx(0.212095224373538, rel=1e-11)
    gap = score.expr - psi.expr
    assert float(gap.subs({s: {"shape": 2.5}.get(s.name, 1) for s in gap.free_symbols})) == pytest.approx(
        0.212095224373538, rel=1e-11
    )


@pytest.mark.parametrize(("shape", "scale"), [(0.1, 1), (5, 1e9)])
def test_integrals_that_mpmath_quad_gets_wrong(shape, scale):
    found = sc.duration(sc.family("weibull")(shape, scale), ONE, route="weights")
    assert found == pytest.approx(scale * math.gamma(1 + 1 / shape), rel=1e-10)


def test_a_narrow_peak_far_from_the_origin():
    dist = sc.Family(pdf="exp(-(x - mu)^2/(2*s^2))/(s*sqrt(2*pi))")(mu=1000, s=10)
    assert sc.duration(dist, sc.TypeII(5, 5)) == pytest.approx(1000 + 5 * 2.3259289473, rel=1e-10)


def test_far_tails_of_a_density_without_a_closed_cdf():
    dist = sc.Family(pdf="3*x*exp(-x^3)/gamma(2/3)")()
    assert relative(dist.logsf(20), mpmath.log(mpmath.gammainc(mpmath.mpf(2) / 3, 8000, regularized=True))) < 1e-12
    assert dist.logsf(1e30) == pytest.approx(-1e90, rel=1e-12)


def test_a_kink_and_a_piecewise_density():
    laplace = sc.Family(pdf="exp(-abs(x - mu)/b)/(2*b)", **LINE)(b=2, mu=1)
    assert sc.information(laplace, sc.TypeII(4, 4)).ravel() == pytest.approx([1, 0, 0, 1], abs=1e-10)
    x, a, b = sp.symbols("x a b")
    pareto = sc.Family(pdf=sp.Piecewise((a * b**a / x ** (a + 1), x >= b), (0, True)))(a=3, b=2)
    assert (pareto.pdf(0), pareto.support[0], sc.duration(pareto, ONE)) == (0, 2, pytest.approx(3, rel=1e-10))


def test_a_root_that_is_not_the_principal_one():
    dist = sc.Family(sf="(x - 1)^2", support=(0, 1))()
    assert (dist.quantile(0.75), sc.duration(dist, ONE)) == pytest.approx((0.5, 1 / 3), rel=1e-10)


@pytest.mark.slow
def test_a_shape_inside_an_incomplete_gamma_function():
    found = sc.information(sc.Family(cdf="gammainc(a, x/b)^c")(a=2.5, b=2, c=1), sc.TypeII(6, 3), ["a", "b"])
    assert matrix_error(found, sc.information(sc.family("gamma")(2.5, 2), sc.TypeII(6, 3))) < 1e-10


def test_a_cdf_of_two_normal_tails():
    dist = sc.Family(cdf="Phi(sqrt(l/x)*(x/m - 1)) + exp(2*l/m)*Phi(-sqrt(l/x)*(x/m + 1))")(l=3, m=1.5)
    assert (sc.duration(dist, ONE), sc.duration_variance(dist, ONE)) == pytest.approx((1.5, 1.5**3 / 3), rel=1e-10)


def test_the_check_of_a_wild_formula_ends(monkeypatch):
    monkeypatch.setattr(limits, "DENSITY_CHECK_SECONDS", 1)
    with pytest.raises(sc.SymcensError, match="limit|mass"):
        sc.Family(pdf="sin(1/x)^2*exp(-x)")
