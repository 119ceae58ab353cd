import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symcens as sc
from tests.helpers import FULL_COST, relative, schemes


def by_name(expr, **values):
    return expr.subs({symbol: values[symbol.name] for symbol in expr.free_symbols if symbol.name in values})


def test_theorems_4_4_and_5_1():
    x, theta = sp.symbols("x theta", positive=True)
    eta, m = sp.Function("eta")(theta), sp.Symbol("m", integer=True, positive=True)
    family = sc.Family(cdf=1 - sp.exp(-eta * sp.Function("d")(x)))
    assert sc.derive(family, "information", sc.Progressive, "theta").expr == m * (eta.diff(theta) / eta) ** 2
    concrete = sc.Family(cdf="1 - exp(-(theta^2 + 1)*log(1 + x^3))")
    assert (
        sp.simplify(
            sc.derive(concrete, "information", sc.Progressive, "theta").expr - m * (2 * theta / (theta**2 + 1)) ** 2
        )
        == 0
    )
    assert str(sc.derive("lomax", "information", sc.Progressive, "shape").expr) == "m/shape**2"


@given(schemes, st.fractions("1/4", 9, max_denominator=7))
def test_theorem_5_2_exactly(removals, alpha):
    gammas = [sum(removals[j:]) + len(removals) - j for j in range(len(removals))]
    total = Fraction(gammas[0])
    for i, j in itertools.product(range(1, len(gammas) + 1), gammas):
        if j in gammas[:i]:
            weight = Fraction(math.prod(gammas[:i]), math.prod(other - j for other in gammas[:i] if other != j))
            total -= (alpha * (1 + removals[i - 1]) + 1) * weight / (alpha * j + 2)
    for form in sc.derive("lomax", "information", sc.Progressive(removals), "scale").forms.values():
        assert by_name(form, shape=sp.Rational(alpha), scale=3) == alpha * total / 9


def test_the_general_scheme_has_both_forms_and_renders():
    derived = sc.derive("lomax", "information", sc.Progressive, "scale")
    assert {base.name for base in derived.forms["sum"].atoms(sp.IndexedBase)} == {"gamma", "c", "a"}
    assert derived.expr.has(sp.Product) and derived.closed and not derived.conditions
    assert (
        r"\prod" in derived.latex()
        and derived._repr_latex_().startswith("$")
        and "Hazard score" in derived.latex(steps=True)
    )
    assert str(sc.derive("lomax", "duration", sc.Progressive).conditions) == "[shape*gamma[m] - 1 > 0]"


PLANS = [
    sc.Progressive([2, 0, 1]),
    sc.TypeII(5, 3),
    sc.TypeI(5, 2),
    sc.HybridI(5, 3, 2),
    sc.HybridII(5, 3, 2),
    sc.BinomialRemovals(5, 3, 0.25),
    sc.RandomSize(5, 3, 0.5, "first"),
]


@pytest.mark.parametrize("plan", PLANS, ids=str)
@pytest.mark.parametrize("name", ["weibull", "lomax"])
def test_sympys_own_value_of_each_formula_is_the_engines(name, plan):
    dist = sc.family(name)(3, 2)
    matrix = by_name(sc.derive(name, "information", plan).expr, shape=3, scale=2).evalf(25)
    assert np.array(matrix, dtype=float) == pytest.approx(sc.information(dist, plan), rel=1e-10)
    assert float(sc.derive(dist, "cost", plan, cost=FULL_COST).expr.evalf(25)) == pytest.approx(
        sc.expected_cost(dist, plan, FULL_COST), rel=1e-10
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "plan", [*map(type, PLANS), sc.Progressive.one_step("n", "m", "k"), sc.RandomSize("M", "m", "p", "even")], ids=str
)
def test_every_kind_of_plan_is_derived_and_its_text_reads_back(plan):
    derived = sc.derive("weibull", "duration", plan)
    claim = derived.expr if plan is sc.BinomialRemovals else str(derived.expr)
    assert derived.closed and sc.check(claim, "weibull", "duration", plan, time_limit=0, digits=12)


def test_an_open_integral_is_the_right_one():
    derived = sc.derive(sc.family("lindley")(2), "duration", sc.HybridI(3, 2, 1))
    assert not derived.closed
    assert float(derived.expr.evalf(15)) == pytest.approx(
        sc.duration(sc.family("lindley")(2), sc.HybridI(3, 2, 1)), rel=1e-10
    )


def test_lambdify_is_stable_and_takes_names_or_places():
    function, plan = sc.derive("weibull", "information", sc.Progressive, "shape").lambdify(), sc.TypeII(100, 50)
    expected = sc.information(sc.family("weibull")(2, 6), plan)[0, 0]
    assert (
        function(2, 6, plan.removals)
        == function(shape=2, scale=6, removals=plan.removals)
        == pytest.approx(expected, rel=1e-12)
    )
    assert function(shape=2, R=plan.removals) == pytest.approx(expected, rel=1e-12)
    assert sc.derive("lomax", "information", sc.Progressive, "shape").lambdify()(m=8, shape=2) == 2
    assert (
        relative(sc.derive("exponential", "duration", sc.TypeII).lambdify(30)(rate=3, n=1, r=1), "0." + "3" * 40)
        < 1e-30
    )
    assert sc.derive("pareto", "duration", sc.HybridII).lambdify()(0.5, 1, 3, 3, 2) == math.inf


def test_a_failed_condition_gives_no_wrong_formula():
    assert sc.derive(sc.family("lomax")(0.5, 1), "duration", sc.Progressive([0])).expr == sp.oo
    with pytest.raises(sc.SymcensError, match="diverges"):
        sc.derive(sc.family("lomax")(0.5, 1), "cost", sc.Progressive([0]))


def test_a_limit_outside_the_support_gives_the_simpler_formula():
    pareto = sc.family("pareto")(2, 3)
    early, plain = (sc.derive(pareto, "duration", plan) for plan in (sc.HybridII("n", 2, 1), sc.TypeII("n", 2)))
    assert sp.simplify(early.expr - plain.expr) == 0


@pytest.mark.parametrize(("form", "safe"), [("latex", r"\textbackslash{}input\{a\}"), ("markdown", "&lt;b&gt;")])
def test_a_report_escapes_the_name(form, safe):
    report = sc.report(sc.Family(sf="exp(-a_b*x)", name="\\input{a} <b>"), form)
    assert safe in report and "<b>" not in report and r"\frac{m}{a_{b}^{2}}" in report


@pytest.mark.slow
def test_a_kernel_with_a_pole_at_few_units_stays_an_integral_where_so_few_are_left():
    for plan in (sc.RandomSize, sc.TypeII(401, 400)):
        assert not sc.derive("frechet", "information", plan, "scale").closed
    assert str(sc.derive("generalized_exponential", "information", sc.TypeII("n", "n"), "shape").expr) == "n/shape**2"
