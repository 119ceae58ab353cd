"""Formulas under plans with clock times, groups and inspections."""

import pytest
import sympy as sp

import symcens as sc
from symcens._formulas.checker.claims.claim import Claim
from symcens._formulas.checker.point_search.point_choice import Search
from symcens._formulas.checker.point_search.trial import trial
from symcens._formulas.questions.request import Arguments, Request
from symcens._numerics.arithmetic.number_types import for_digits
from tests.helpers import each_family, regular

P = sc.Progressive
PLANS = [
    sc.Stopped(P, "max(X[m], T)"),
    sc.Stopped(P, "max(X[k], min(X[m], T))"),
    sc.Stopped("n", "max(X[k], min(max(X[r], T1), T2))"),
    sc.Stopped(sc.Adaptive(P, "T1"), "min(X[m], T2)"),
    sc.Stopped(sc.Adaptive(sc.FirstFailure([1, "R", 2], "k"), 1), "max(X[4], 2)"),
    sc.Stopped(sc.BinomialRemovals, "min(X[m], T)"),
    sc.FirstFailure,
    sc.ProgressiveTypeI("n", ["T1", "T2", "T3"], ["R", 2]),
    sc.Inspected("n", ["T1", 2, "T3"], shares=["p", 0.3]),
]
QUICK = {("lomax", "failures")}


@pytest.mark.parametrize("plan", [*PLANS[:3], *(pytest.param(p, marks=pytest.mark.slow) for p in PLANS[3:])], ids=str)
@pytest.mark.parametrize(
    ("family", "quantity"),
    [
        pytest.param(family, quantity, marks=() if (family, quantity) in QUICK else pytest.mark.slow)
        for family, quantities in (("lomax", "information duration failures cost"), ("pareto", "duration_variance"))
        for quantity in quantities.split()
    ],
)
def test_a_derived_formula_agrees_with_the_engine_at_every_point(family, quantity, plan):
    wrt = regular(sc.family(family)) if quantity == "information" else None
    derived = sc.derive(family, quantity, plan, wrt)
    claim = Claim(Request(Arguments(family, quantity, plan, wrt)), derived.expr, derived.conditions, None)
    with for_digits(22).active():
        trials = [trial(claim, point, 12) for point in Search(claim).small(36)]
    assert derived.closed and len(trials) > 30 and all(found.agrees for found in trials)
    if quantity != "cost":
        # With its variance, the cost of a stopped adaptive plan is too large for the prover.
        assert sc.check(derived.latex(), family, quantity, plan, wrt, assume=derived.conditions, digits=10).proof


@pytest.mark.parametrize("name", each_family("weibull", "lognormal", "gamma"))
@pytest.mark.slow
def test_every_family_has_a_formula_under_every_plan(name):
    wrt = sc.family(name).parameters[0]
    for plan in (
        sc.Adaptive([1, 2], "T"),
        sc.Stopped(P, "max(T1, min(X[m], T2))"),
        sc.Inspected("n", ["T1", "T2"], [1]),
    ):
        derived = sc.derive(name, "information", plan, wrt)
        assert derived.latex() and derived.expr.free_symbols


@pytest.mark.slow
def test_an_open_integral_under_an_adaptive_plan_has_the_right_value():
    family, plan = sc.Family(sf="exp(-x - a*x^3)"), sc.Adaptive([1, 0], "1/2")
    derived = sc.derive(family(2), "duration", plan)
    assert not derived.closed and float(derived.expr.evalf(12)) == pytest.approx(sc.duration(family(2), plan), rel=1e-9)


def test_published_closed_forms():
    assert sc.check("m/rate^2", "exponential", "information", sc.Adaptive).status == "proved"
    claim = "Sum(1/gamma[j], (j, 1, m))/(k*rate)"
    assert sc.check(claim, "exponential", "duration", sc.FirstFailure).status == "proved"
    assert sc.check("k*n", "weibull", "units", sc.FirstFailure).status == "proved"
    forgetful = sc.check(claim.replace("k*", ""), "exponential", "duration", sc.FirstFailure)
    assert forgetful.status == "refuted" and "exactly those where k = 1" in str(forgetful)
    assert sc.check(claim.replace("k*", ""), "exponential", "duration", sc.Adaptive).status == "refuted"


def test_a_formula_for_one_order_of_the_times_is_refuted_without_it():
    plan = sc.Stopped(1, "max(T1, min(X[1], T2))")
    claim = "T1 + (exp(-rate*T1) - exp(-rate*T2))/rate"
    assert "exactly those where T1 <= T2" in str(sc.check(claim, "exponential", "duration", plan))
    assert sc.check(claim, "exponential", "duration", plan, assume="T1 <= T2").status == "proved"


def test_the_price_of_an_inspection_is_a_symbol_only_where_it_applies():
    def names(plan):
        return {symbol.name for symbol in sc.derive("exponential", "cost", plan).expr.free_symbols}

    assert names(sc.Inspected("n", [1, 2])) - names(sc.ProgressiveTypeI("n", [1, 2])) == {"inspection"}
    assert sc.derive(
        "exponential", "cost", sc.Inspected(5, [1, 2]), cost=sc.Cost(inspection="c")
    ).expr == 2 * sp.Symbol("c", nonnegative=True)


def test_a_function_of_a_general_plan_takes_the_removals():
    function, weibull = sc.derive("weibull", "duration", sc.Adaptive).lambdify(), sc.family("weibull")(2, 6)
    assert function(2, 6, [2, 0, 3], 3.5) == sc.duration(weibull, sc.Adaptive([2, 0, 3], 3.5))
    for_any_rule = sc.derive("weibull", "duration", sc.RandomSize).lambdify()
    assert for_any_rule(2, 6, 7, 3, 0.5, rule="first") == sc.duration(weibull, sc.RandomSize(7, 3, 0.5, "first"))
    with pytest.raises(sc.SymcensError, match="rule="):
        for_any_rule(2, 6, 7, 3, 0.5)
    with pytest.raises(sc.SymcensError, match="r must be at least 1"):
        sc.derive("exponential", "information", sc.TypeII, "rate").lambdify()(rate=0.5, r=-3)


def test_a_printed_table_under_an_adaptive_plan(tmp_path):
    (tmp_path / "t.csv").write_text('removals,T,printed\n"2,0,3,0,1,4",3.5,4.7215\n"2,0,3,0,1,4",0,4.7215\n')
    verdict = sc.check_table(tmp_path / "t.csv", sc.family("weibull")(2, 6), "duration", sc.Adaptive)
    assert [cell.status for cell in verdict.cells] == ["rounded", "differs"]
