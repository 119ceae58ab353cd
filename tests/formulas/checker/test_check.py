import re

import pytest

import symcens as sc
from derivations import hybrid_cost, random_size
from tests.helpers import relative

THEOREM_5_2 = (
    "shape*(n - Sum((shape*(1 + R[i]) + 1)*c[i-1]*Sum(a[j,i]/(shape*gamma[j] + 2), (j, 1, i)), (i, 1, m)))/scale^2"
)
WHERE = [
    "A(k, L) = Sum(C(L, l)*p^l*(1 - p)^(L - l), (l, k, L))",
    "EN = M*p*A(m - 1, M - 1)/A(m, M)",
    "B = Sum(C(M, n)*p^n*(1 - p)^(M - n)*Sum(1/gamma[j], (j, 1, m)), (n, m, M))/A(m, M)",
    "D = Sum(C(M, n)*p^n*(1 - p)^(M - n)*Sum(1/gamma[j]^2, (j, 1, m)), (n, m, M))/A(m, M)",
]
EQUATION_10 = "c0 + cu*EN - ps*(EN - m) + ct*B/rate + cv*D/rate^2 + cR*(1 - exp(-B))"


def lomax(claim, wrt="scale", **options):
    return sc.check(claim, "lomax", "information", sc.Progressive, wrt, **options)


def mutations(text):
    """The text with any one sign, constant or index changed."""
    swaps = {"+": "-", "-": "+", "[i]": "[1]", "[j]": "[1]", "[j,i]": "[j,m]"}
    for match in re.finditer(r"\[i\]|\[j\]|\[j,i\]|[-+]|(?<!\w)\d+", text):
        yield text[: match.start()] + (swaps.get(match[0]) or str(int(match[0]) + 1)) + text[match.end() :]


@pytest.mark.slow
def test_theorem_5_2_and_all_its_mutations():
    verdict = lomax(THEOREM_5_2)
    assert verdict.status == "proved" and verdict.digits == 30
    assert {1, 2} <= {point["m"] for point in verdict.points} and any(
        point["m"] == point["n"] > 1 for point in verdict.points
    )
    for claim in [*mutations(THEOREM_5_2), f"({THEOREM_5_2})*(1 + 1e-20)"]:
        assert lomax(claim).status == "refuted", claim


@pytest.mark.slow
def test_equations_9_and_10_and_all_their_mutations():
    def cost(claim):
        return sc.check(claim, "exponential", "cost", sc.RandomSize, cost=random_size.NAMED, where=WHERE)

    def units(claim):
        return sc.check(claim, "exponential", "units", sc.RandomSize, where=WHERE[:1])

    for check, printed in ((cost, EQUATION_10), (units, "M*p*A(m - 1, M - 1)/A(m, M)")):
        assert check(printed).status == "proved"
        for claim in [*mutations(printed), f"({printed})*(1 + 1e-20)"]:
            assert check(claim).status == "refuted", claim


@pytest.mark.slow
def test_equation_2_6_needs_both_its_conditions():
    def check(*assume):
        options = {"cost": hybrid_cost.NAMED, "assume": assume, "symbols": hybrid_cost.LETTERS}
        return sc.check(hybrid_cost.EQUATION_2_6, "pareto", "cost", sc.HybridII, **options)

    first, second = hybrid_cost.CONDITIONS
    assert 'add assume="T >= beta and alpha*(n - r + 1) > 1"' in str(check())
    assert "T is not below the support" in str(check(second))
    assert check(first).counterexample.true == float("inf")
    assert check(first, second).status == "proved"


def test_proved_needs_an_exact_argument():
    assert lomax("m/shape**2", "shape").status == "proved"
    assert lomax("sum(prod(shape*gamma[k]/(2 + shape*gamma[k]), k = 1..j) for j in 1..m)/scale^2").status == "proved"
    assert sc.check(THEOREM_5_2, "lomax", "information", sc.Progressive([2, 0, 1]), "scale").status == "proved"
    near = lomax("m/shape**2*(1 + 1e-60)", "shape", time_limit=0)
    assert (near.status, near.proof) == ("agrees", None) and "not exact" in near.notes[-1]
    assert (
        sc.check("((1 - EulerGamma)^2 + pi^2/6)/shape^2", "weibull", "information", sc.TypeII(1, 1), "shape").status
        == "proved"
    )


def test_a_counterexample_is_small_and_true():
    point, claimed, true = lomax("n/shape^2", "shape").counterexample
    assert point["n"] <= 3
    assert relative(claimed, point["n"] / point["shape"] ** 2) < 1e-14
    assert relative(true, point["m"] / point["shape"] ** 2) < 1e-14


@pytest.mark.parametrize(
    ("claim", "remark"),
    [
        ("-m/shape^2", "wrong sign"),
        ("m/(2*shape^2)", "1/2 times"),
        ("n/shape^2", "where m = n"),
        ("1/shape^2", "where m = 1"),
        ("m/shape", "shape times"),
    ],
)
def test_what_a_refuted_claim_gets_right(claim, remark):
    assert remark in " ".join(lomax(claim, "shape").notes)


def test_heavy_tails_are_tried():
    claim = "scale*Product(shape*gamma[j]/(shape*gamma[j] - 1), (j, 1, i))"
    assert "true value is finite" in str(sc.check(claim, "pareto", "moment", sc.Progressive))
    assert sc.check(claim, "pareto", "moment", sc.Progressive, assume="shape*gamma[i] > 1").status == "proved"


def test_matrices_scores_and_names_that_clash():
    assert (
        sc.check(
            "[[n/sigma^2, 0], [0, 2*n/sigma^2]]", "normal", "information", sc.TypeII(3, 3), digits=10, time_limit=0
        ).status
        == "agrees"
    )
    assert sc.check("log(x/scale) - digamma(shape)", "gamma", "score", wrt="shape").status == "proved"
    assert sc.check("m_plan/m^2", sc.Family(sf="exp(-m*x)"), "information", sc.Progressive).status == "proved"


def test_undecided_and_bad_claims():
    assert lomax("m", assume="m > n").status == "undecided"
    for claim, cause in (("m/alpha^2", "alpha"), ("Sum(1, (i, 1, 10^9))", "limit"), ("m +", "Cannot read")):
        with pytest.raises(sc.SymcensError, match=cause):
            lomax(claim)


def test_agrees_states_wide_ranges_inside_the_assumptions():
    claim = "Sum(1/(n - j + 1), (j, 1, r))/rate*(sin(rate)^2 + cos(rate)^2)"
    verdict = sc.check(claim, "exponential", "duration", sc.TypeII, assume="n >= 30 and rate < 5", time_limit=0)
    (low, high), (fewest, most) = verdict.ranges["rate"], verdict.ranges["n"]
    assert verdict.status == "agrees" and f"n from 30 to {most}" in str(verdict)
    assert low < 0.05 and 4.5 < high < 5 and fewest == 30 and most > 300


@pytest.mark.parametrize(
    ("claim", "assume"),
    [
        ("r/rate^2*min(1, 70/n)", None),
        ("Piecewise((r/rate^2, rate < 1e6), (0, True))", None),
        ("r/rate^2*(1 + floor(r/200))", None),
        ("r/rate^2*abs(500 - n)/(500 - n)", "n > 100"),
        ("max(r, 41)/rate^2", "r >= 40"),
        ("n/rate^2", "r = n or r = 1"),
    ],
)
def test_both_sides_of_a_border_are_tried(claim, assume):
    assert sc.check(claim, "exponential", "information", sc.TypeII, assume=assume).status == "refuted"


def test_thin_evidence_is_undecided_and_a_proof_needs_no_points():
    def check(claim, assume):
        return sc.check(claim, "exponential", "information", sc.TypeII, assume=assume, time_limit=0)

    unprovable = "r/rate^2*(sin(rate)^2 + cos(rate)^2)"
    assert "Too few values of rate" in str(check(unprovable, "rate >= 2 and rate <= 2"))
    assert check(unprovable, "exp(rate) = 3").status == "undecided"
    assert check(unprovable, "rate = 2 and n <= 2").status == "agrees"
    proved = check("r/rate^2", "exp(rate) = 3")
    assert (proved.status, proved.points) == ("proved", [])


@pytest.mark.parametrize(
    ("claim", "quantity", "plan", "options"),
    [
        ("r/rate^2", "information", sc.TypeII, {"assume": "n >= 30"}),
        ("Sum(1/(n - j + 1), (j, 1, i))/rate", "moment", sc.TypeII, {"i": 16}),
        ("n*(1 - exp(-rate*T))", "failures", sc.TypeI, {"assume": "rate*T > 4"}),
        ("n/rate^2", "information", sc.TypeII, {"assume": "r = n"}),
        ("r/rate^2", "information", sc.TypeII, {"assume": "r = n or r < 3"}),
    ],
)
def test_an_assumption_does_not_stand_in_the_way(claim, quantity, plan, options):
    verdict = sc.check(claim, "exponential", quantity, plan, **options)
    assert verdict.status == "proved" and len(verdict.points) > 2


@pytest.mark.parametrize("index", "lm")
def test_a_case_inside_a_product_keeps_its_index(index):
    a = f"Product(Piecewise((1, {index} = j), (1/(gamma[{index}] - gamma[j]), True)), ({index}, 1, i))"
    assert sc.check(f"c[i-1]*Sum({a}/gamma[j]^2, (j, 1, i))/rate", "exponential", "moment", sc.Progressive).proof


def test_a_removable_singularity_holds_with_a_note():
    claim = "(1 + b/(b - 2)*((digamma(b) - digamma(2))^2 - trigamma(b) + trigamma(2)))/a^2"
    verdict = sc.check(claim, sc.family("kumaraswamy")(3, 2), "information", sc.TypeII(1, 1), "a")
    assert verdict.status == "agrees" and "b=2" in verdict.notes[0] and "removable" in verdict.notes[0]
    assert not sc.check(
        f"{claim} + (b - 2)/(b^2 - 4)", sc.family("kumaraswamy")(3, 2), "information", sc.TypeII(1, 1), "a"
    )


def test_only_a_pole_counts_as_infinity():
    def check(claim):
        return sc.check(claim, sc.family("lomax")(1, 1), "duration", sc.Progressive([0, 0]))

    assert check("1/(gamma[m] - 1)") and not check("log(gamma[m] - 2)")
    with pytest.raises(sc.SymcensError, match="no removal"):
        check("R[m + 5]")


def test_the_gamma_function_for_the_array_gets_a_hint():
    verdict = sc.check("Sum(1/gamma(j), (j, 1, m))/rate", "exponential", "duration", sc.Progressive)
    assert verdict.status == "refuted" and "write gamma[j]" in verdict.notes[-1]
