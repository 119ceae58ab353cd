import ast
import pickle
import re

import pytest

import symcens as sc
from symcens._model.plans.description.plan import is_kind
from symcens._model.plans.plan_text import read_plan
from tests.helpers import ROOT

WEIBULL = sc.family("weibull")(2, 6)


def test_schemes_from_text_and_in_one_step():
    plan = sc.Progressive("0*4, 10")
    assert (plan.removals, plan.n, plan.m) == ((0, 0, 0, 0, 10), 15, 5)
    assert (
        plan
        == sc.Progressive.one_step(15, 5, 5)
        == read_plan("progressive(0 * 4 10)")
        == sc.Progressive(sc.TypeII(15, 5).removals)
    )
    assert sc.Progressive.one_step("n", 3, 1).subs({"n": 7}).removals == (4, 0, 0)
    assert read_plan("Hybrid-II(n, 3, T=2.5)") == sc.HybridII("n", 3, "5/2")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sc.Progressive([1, -1]), "Removal 2 must not be negative"),
        (lambda: sc.Progressive([0.5]), "whole"),
        (lambda: sc.Progressive([]), "empty"),
        (lambda: sc.Progressive(3), "list"),
        (lambda: sc.TypeII(3, 4), "r = 4 must not exceed n = 3"),
        (lambda: sc.TypeII(3, 0), "at least 1"),
        (lambda: sc.HybridI(3, 2, float("nan")), "finite"),
        (lambda: sc.BinomialRemovals(5, 2, 1.5), "between 0 and 1"),
        (lambda: sc.RandomSize(5, 2, 0.5, "middle"), "Unknown rule"),
        (lambda: sc.Progressive.one_step(5, 2, 3), "k = 3"),
        (lambda: sc.Cost(unit=-1), "negative"),
        (lambda: sc.duration(WEIBULL, sc.TypeII("n", 2)), "symbolic"),
        (lambda: sc.duration(WEIBULL, sc.TypeII), "plan"),
        (lambda: sc.duration(sc.family("weibull"), sc.TypeII(3, 2)), "distribution"),
        (lambda: sc.duration(WEIBULL, sc.TypeI(3, -1)), "negative"),
        (lambda: sc.duration(WEIBULL, sc.TypeII(3, 2), digits=0), "digits"),
        (lambda: sc.duration(WEIBULL, sc.RandomSize(5, 2, 0.5, lambda n, m: [0, 0])), "add up"),
        (lambda: sc.moment(WEIBULL, sc.TypeII(3, 2), 3), "no failure"),
        (lambda: sc.moment(WEIBULL, sc.HybridI(3, 2, 1), 1), "may end before"),
        (lambda: sc.information(sc.family("pareto")(2, 1), sc.TypeII(3, 2)), "scale.*support"),
        (lambda: sc.information(WEIBULL, sc.TypeII(3, 2), route="product"), "product"),
    ],
)
def test_bad_input_names_the_cause(make, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        make()


SCHEME = sc.Progressive([2, 0, 3])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sc.ProgressiveTypeI(9, [2, 1]), "out of order"),
        (lambda: sc.Inspected(9, [2, "T", 2]), "out of order"),
        (lambda: sc.Inspected(9, [1, "T", 2]).subs({"T": 3}), "out of order"),
        (lambda: sc.Inspected(9, []), "empty"),
        (lambda: sc.Inspected(9, 3), "must be a list"),
        (lambda: sc.Inspected(9, [1, 2], shares=[1.5]), "share number 1 must lie between 0 and 1"),
        (lambda: sc.Inspected(9, [1, 2], [1], [0.5]), "not both"),
        (lambda: sc.Inspected(9, [1, 2], [1, 1]), "each time but the last"),
        (lambda: sc.ProgressiveTypeI(9, [1, 2], [-1]), "negative"),
        (lambda: sc.duration(WEIBULL, sc.Inspected(9, [-1, 2])), "negative"),
        (lambda: sc.Stopped(5, "X[6]"), r"X\[6\] may never occur"),
        (lambda: sc.Stopped(SCHEME, "min(X[7], 2)"), "may never occur: only 6"),
        (lambda: sc.Stopped(sc.Adaptive(SCHEME, 1), "X[n]"), "may never occur"),
        (lambda: sc.Stopped(sc.BinomialRemovals(9, 3, 0.5), "X[m+1]"), "may never occur"),
        (lambda: sc.Stopped(5, "X[k]").subs({"k": 6}), "may never occur"),
        (lambda: sc.Stopped(5, "X[0]"), "at least 1"),
        (lambda: sc.Stopped(5, "X[1.5]"), "whole"),
        (lambda: sc.Stopped(5, "min(X[2], 1"), r"expected '\)' at the end"),
        (lambda: sc.Stopped(5, "min(X[2])"), "at least two parts"),
        (lambda: sc.Stopped(5, "X[2] + 1"), r"nothing more at '\+'"),
        (lambda: sc.Stopped(5, "mean(X[2], 1)"), "only min, max and X"),
        (lambda: sc.Stopped(5, "min(X_2, 1)"), "square brackets"),
        (lambda: sc.Stopped(5, "min(X[2], inf)"), "finite"),
        (lambda: sc.Stopped(5, ""), "expected a failure or a time"),
        (lambda: sc.Stopped(5, "__import__('os')"), "stopping formula"),
        (lambda: sc.Stopped(5, "min(" * 60 + "1" + ", 1)" * 60), "nesting"),
        (lambda: sc.Stopped(5, 1.5), "must be text"),
        (lambda: sc.Stopped(5, "min(X[T], T)"), "both a time and a whole number"),
        (lambda: sc.Stopped([2, 0, 3], "X[1]"), "sc.Progressive"),
        (lambda: sc.Stopped(sc.HybridI(5, 2, 1), "X[3]"), "one formula"),
        (lambda: sc.Stopped(sc.RandomSize(5, 2, 0.5), "X[1]"), "fixed size"),
        (lambda: sc.Adaptive(sc.BinomialRemovals(5, 2, 0.5), 1), "fixed scheme"),
        (lambda: sc.FirstFailure(SCHEME, 0), "k must be at least 1"),
        (lambda: sc.FirstFailure(SCHEME, 10**18), "n times k"),
        (lambda: sc.moment(WEIBULL, sc.Inspected(5, [1, 2]), 1), "may end before"),
        (lambda: sc.moment(WEIBULL, sc.Stopped(SCHEME, "max(X[2], min(X[3], 1))"), 3), "may end before"),
        (lambda: sc.derive("weibull", "duration", sc.Stopped), "needs its formula"),
        (lambda: sc.derive("weibull", "duration", sc.Inspected), "needs its times"),
        (lambda: sc.prediction_error(sc.family("rayleigh")(1), SCHEME, sc.Adaptive(SCHEME, 1), 2), "Prediction"),
        (lambda: sc.prediction_error(sc.family("rayleigh")(1), SCHEME, sc.FirstFailure(SCHEME, 2), 2), "Prediction"),
    ],
)
def test_a_bad_schedule_names_the_cause(make, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        make()


@pytest.mark.parametrize(
    "plan",
    [
        sc.Stopped(20, "max(X[5], min(X[12], 3/2))"),
        sc.Stopped("n", "min(X[r], T)"),
        sc.Stopped(sc.Adaptive("2*5", "T1"), "min(X[m-1], 5)"),
        sc.Stopped(sc.BinomialRemovals(9, 3, "p"), "max(X[m], -1e-3)"),
        sc.FirstFailure([2, "R", 1], "k"),
        sc.ProgressiveTypeI(16, [2, "T", 7], removals=[3, 6]),
        sc.Inspected("n", "2, 4, 7", shares=["1/3", "p"]),
        sc.Inspected(5, [1], []),
    ],
    ids=str,
)
def test_a_plan_is_read_back_from_its_text_and_its_pickle(plan):
    assert read_plan(repr(plan)) == pickle.loads(pickle.dumps(plan)) == plan
    assert hash(read_plan(repr(plan))) == hash(plan)
    values = dict.fromkeys(plan.symbols, 1) | {"T": 3}
    assert not plan.subs(values).symbols and plan.subs({}) == plan


def test_no_code_outside_the_plans_folder_tests_a_plans_class():
    kinds = {"Plan"} | {name for name in sc.__all__ if is_kind(getattr(sc, name))}
    assert len(kinds) == 13
    for path in (ROOT / "symcens").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))) if "plans" not in path.relative_to(ROOT).parts else ():
            is_call = isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass")
            tested = node.args[1:] if is_call else node.comparators if isinstance(node, ast.Compare) else []
            tested = [node.cls] if isinstance(node, ast.MatchClass) else tested
            assert not kinds & {word for each in tested for word in re.findall(r"\w+", ast.unparse(each))}, path
