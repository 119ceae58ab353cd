import re

import pytest

import symcens as sc
from derivations.hybrid_cost import CONDITIONS, EQUATION_2_6
from derivations.hybrid_cost import NAMED as HYBRID_COST
from derivations.lomax_information import THEOREM_5_2
from derivations.random_size import EQUATION_10, NAMED, WHERE
from tests.helpers import relative


def lomax(claim, wrt="scale", **options):
    return sc.check(claim, "lomax", "information", sc.Progressive, wrt, **options)


def mutations(text):
    """The text with any one sign, constant or index changed."""
    swaps = {"+": "-", "-": "+", "[i]": "[1]", "[j]": "[1]", "[j,i]": "[j,m]"}
    for match in re.finditer(r"\[i\]|\[j\]|\[j,i\]|[-+]|(?<!\w)\d+", text):
        yield text[: match.start()] + (swaps.get(match[0]) or str(int(match[0]) + 1)) + text[match.end() :]


def test_theorem_5_2_and_all_its_mutations():
    verdict = lomax(THEOREM_5_2)
    assert verdict.status == "agrees" and verdict.digits == 30
    assert {1, 2} <= {point["m"] for point in verdict.points} and any(
        point["m"] == point["n"] > 1 for point in verdict.points
    )
    for claim in [*mutations(THEOREM_5_2), f"({THEOREM_5_2})*(1 + 1e-20)"]:
        assert lomax(claim).status == "refuted", claim


def test_equations_9_and_10_and_all_their_mutations():
    def cost(claim):
        return sc.check(claim, "exponential", "cost", sc.RandomSize, cost=NAMED, where=WHERE)

    def units(claim):
        return sc.check(claim, "exponential", "units", sc.RandomSize, where=WHERE[:1])

    for check, printed in ((cost, EQUATION_10), (units, "M*p*A(m - 1, M - 1)/A(m, M)")):
        assert check(printed).status in ("agrees", "proved")
        for claim in [*mutations(printed), f"({printed})*(1 + 1e-20)"]:
            assert check(claim).status == "refuted", claim


def test_equation_2_6_needs_both_its_conditions():
    def check(*assume):
        return sc.check(EQUATION_2_6, "pareto", "cost", sc.HybridII, cost=HYBRID_COST, assume=assume, time_limit=0)

    point = check().counterexample.point
    assert point["T"] < point["scale"]
    assert "T is not below the support" in str(check(CONDITIONS[1]))
    assert check(CONDITIONS[0]).counterexample.true == float("inf")
    assert check(*CONDITIONS).status in ("agrees", "proved")


def test_proved_needs_an_exact_argument():
    assert lomax("m/shape**2", "shape").status == "proved"
    assert lomax("sum(prod(shape*gamma[k]/(2 + shape*gamma[k]), k = 1..j) for j in 1..m)/scale^2").status == "proved"
    assert sc.check(THEOREM_5_2, "lomax", "information", sc.Progressive([2, 0, 1]), "scale").status == "proved"
    assert lomax("m/shape**2*(1 + 1e-60)", "shape", time_limit=0).status == "agrees"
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


def test_a_printed_table(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(
        "Table 1\nalpha;n;r;printed\n1;2;2;0,66\n1;2;2;0,67\n1;2;2;0,68\n1;3;2;0,89\n1;3;2;0,90\n1;3;2;-0,9\n"
    )
    marked = sc.check_table(path, "lomax", "information", sc.TypeII, "scale", params={"shape": "alpha", "scale": 1})
    assert [cell.status for cell in marked.cells] == [
        "truncated",
        "rounded",
        "differs",
        "differs",
        "rounded",
        "differs",
    ]
    path.write_text("shape,scale,n,r,printed\n1,1,2,3,0.5\n")
    with pytest.raises(sc.SymcensError, match="Row 2: r = 3"):
        sc.check_table(path, "lomax", "information", sc.TypeII, "scale")
