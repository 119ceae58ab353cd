import pytest

import symcens as sc
from symcens._plans.text import read_plan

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
