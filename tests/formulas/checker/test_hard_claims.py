"""Claims that fail only at large sizes, outside a condition or in one case, and true series in many forms."""

import itertools
import random

import pytest

import symcens as sc
from symcens._formulas.checker.proving import Argument
from tests.formulas.checker.test_proofs import is_proved

# True claims, each with a whole number and a positive parameter that it may be made to depend on.
TRUE = [
    (("r/rate^2", "exponential", "information", sc.TypeII), {}, "n", "rate"),
    (("Sum(1/(n - j + 1), (j, 1, r))/rate", "exponential", "duration", sc.TypeII), {}, "r", "rate"),
    (("Sum(1/gamma[j], (j, 1, m))/rate", "exponential", "duration", sc.Progressive), {}, "m", "rate"),
    (("n*(1 - exp(-(T/scale)^shape))", "weibull", "failures", sc.TypeI), {}, "n", "shape"),
    (("m*shape^2/scale^2", "weibull", "information", sc.Progressive, "scale"), {}, "n", "scale"),
]
# Each is 0 while v is below c, and is not 0 at some v from c on.
ZERO_BELOW = [
    "Max(V - C, 0)",
    "Abs(V - C) + V - C",
    "sqrt((C - V)^2) - (C - V)",
    "floor(V/C)",
    "ceiling(V/C) - 1",
    "1 - sign(C - V)",
    "Min(V, C) - V",
    "Piecewise((0, V < C), (1, True))",
    "Piecewise((0, sqrt(Abs(V - C)) > 0), (1, True))",
    "Piecewise((0, (V - C)^2 > 0), (1, True))",
    "Piecewise((1, (V >= C) & (V <= C + 1)), (0, True))",
    "Integral(Max(x, V) - x, (x, V, C))",
    "Integral(Abs(x - V) - (x - V), (x, V, C))",
    "((C - V)^2)^(3/2) - (C - V)^3",
    "sqrt((C - V)^(2*P))/(C - V)^P - 1",
    "log((C - V)^2) - 2*log(C - V)",
]
# The same for a whole v only.
WHOLE_ZERO_BELOW = [
    "Sum(1, (k, C, V))",
    "Sum(k, (k, V, C)) - (C + V)*(C - V + 1)/2",
    "Product(2, (k, C, V)) - 1",
    "binomial(V, C)",
    "Sum(floor(k/C), (k, 1, V))",
    "Product(Min(1, C - k), (k, 1, V)) - 1",
    "Sum(Max(k - C, 0), (k, 1, V))",
]


def hard_claims():
    """False claims, each with its arguments and its options."""
    for ((claim, *question), options, whole, positive), border in itertools.product(TRUE, (37, 380)):
        changes = [(each, whole) for each in ZERO_BELOW + WHOLE_ZERO_BELOW] + [(each, positive) for each in ZERO_BELOW]
        for change, variable in changes:
            wrong = change.translate({ord("V"): variable, ord("C"): str(border)}).replace("*P)", f"*{positive})")
            wrong = wrong.replace("^P", f"^{positive}")
            yield (f"({claim})*(1 + ({wrong}))", *question), options
            # A condition that reaches only just past the border must not be narrowed.
            yield (f"{claim} + ({wrong})/10^6", *question), options | {"assume": f"{variable} <= {border + 3}"}


HARD = list(hard_claims())


def chosen(cases, quick, slow):
    order = random.Random(1).sample(range(len(cases)), min(slow, len(cases)))
    return [
        pytest.param(*cases[k], id=str(k), marks=() if place < quick else pytest.mark.slow)
        for place, k in enumerate(order)
    ]


@pytest.mark.parametrize("arguments, options", chosen(HARD, 8, 300))
def test_the_prover_alone_proves_no_hard_claim(arguments, options):
    assert not is_proved(arguments, options)


@pytest.mark.parametrize("arguments, options", chosen(HARD, 4, 120))
def test_the_points_alone_refute_a_hard_claim(arguments, options, monkeypatch):
    monkeypatch.setattr("symcens._formulas.checker.check.prove", lambda *_: None)
    assert sc.check(*arguments, **options).status == "refuted"


@pytest.mark.parametrize("arguments, options", chosen(HARD, 2, 20))
def test_a_wrong_proof_would_not_save_a_hard_claim(arguments, options, monkeypatch):
    monkeypatch.setattr("symcens._formulas.checker.check.prove", lambda *_: Argument([], []))
    assert sc.check(*arguments, **options).status == "refuted"


@pytest.mark.parametrize("case", range(len(TRUE)))
def test_the_claims_are_proved_before_they_are_changed(case):
    (claim, *question), options, whole, _ = TRUE[case]
    assert is_proved((claim, *question), options)
    assert is_proved((f"{claim} + Max({whole} - 37, 0)", *question), options | {"assume": f"{whole} <= 37"})


def test_a_point_whose_true_value_is_below_doubles_is_tried():
    claim = "n*(1 - exp(-(T/scale)^shape))*(1 + log((1200 - shape)^2) - 2*log(1200 - shape))"
    assert sc.check(claim, "weibull", "failures", sc.TypeI).status == "refuted"


def test_regularity_is_not_assumed():
    claim = "n*(shape-1)^2*gamma(1-2/shape)/scale^2"
    question = "weibull3", "information", sc.TypeII("n", "n"), "threshold"
    verdict = sc.check(claim, *question, assume="shape > 1")
    assert verdict.status == "refuted" and "proved where shape > 2" in str(verdict)
    assert sc.check(claim, *question, assume="shape > 2").status == "proved"


def test_an_assumption_is_never_narrowed_to_the_support():
    claim, question = "1-(scale/x)^(n*shape)", ("pareto", "cdf", sc.TypeII)
    assert sc.check(claim, *question, i=1, assume="x > scale/2").status == "refuted"
    assert sc.check(claim, *question, i=1, assume="x > scale").status == "proved"


@pytest.mark.parametrize(
    "claim, plan, assume",
    [
        ("r/rate^2 + Integral(Max(x,n)-x, (x,n,100))", sc.TypeII, None),
        ("r*sqrt((30-n)^(2*rate))/(30-n)^rate/rate^2", sc.TypeII, None),
        ("Piecewise((r/rate^2, sqrt(Abs(n-50)) > 0), (0, True))", sc.TypeII, None),
        ("Min(r, 2000)/rate^2", sc.TypeII, None),
        ("r/rate^2", sc.HybridII, ["rate*T < 1/1000", "r > 20"]),
    ],
)
def test_a_claim_that_fails_only_past_its_own_constants(claim, plan, assume):
    assert sc.check(claim, "exponential", "information", plan, assume=assume).status == "refuted"


@pytest.mark.parametrize("letter", ["k", "s", "q"])
@pytest.mark.slow
def test_a_verdict_does_not_depend_on_a_letter(letter):
    claim = "2*gamma(k+1)*(1-2^(1-k))*zeta(k)".replace("k", letter)
    verdict = sc.check(claim, sc.Family(sf="2/(1+exp(x))"), "moment", sc.TypeII(1, 1), i=1, order=letter)
    assert verdict.status == "agrees"


def test_scientific_notation_in_latex_is_not_misread():
    with pytest.raises(sc.SymcensError, match=r"1e-3"):
        sc.check(r"1e-3\theta", sc.Family(sf="exp(-x/theta)"), "duration", sc.TypeII(1000, 1))


# Each is 1 - exp(-Z), as a series that grows at first, alternates, converges slowly, has gaps, or starts late.
SERIES = [
    "exp(-Z)*Sum(Z^k/factorial(k), (k, 1, oo))",
    "-Sum((-Z)^k/factorial(k), (k, 1, oo))",
    "exp(-Z)*Sum(Z^(k + 1)/gamma(k + 2), (k, 0, oo))",
    "exp(-Z)*Sum(Z^(k - 40)/factorial(k - 40), (k, 41, oo))",
    "2*exp(-Z/2)*Sum((Z/2)^(2*k + 1)/factorial(2*k + 1), (k, 0, oo))",
    "exp(-Z/2)*Sum((1 - (-1)^k)*(Z/2)^k/factorial(k), (k, 0, oo))",
    "exp(-Z)*Sum(k*Z^k/(k*factorial(k)), (k, 1, oo))",
    "1/Sum(exp(-k*Z), (k, 0, oo))",
    "exp(-Sum(exp(-k*Z)/k, (k, 1, oo)))",
    "Sum(binomial(1/2, k)*(-exp(-Z))^k, (k, 0, oo))^2",
    "1 - 1/Sum((1 - exp(-Z))^k, (k, 0, oo))",
    "(1 - exp(-Z))*Sum(1/(k*(k + 1)), (k, 1, oo))",
    "(1 - exp(-Z))*Sum((-1)^(k + 1)/k, (k, 1, oo))/log(2)",
    "(1 - exp(-Z))*Sum(1/(k + n)^2, (k, 0, oo))/polygamma(1, n)",
    "(1 - exp(-Z))*Sum(k^(-3/2), (k, 1, oo))/zeta(3/2)",
    "(1 - exp(-Z))*Sum(harmonic(k)/k^2, (k, 1, oo))/(2*zeta(3))",
    "(1 - exp(-Z))*exp(-300)*Sum(300^k/factorial(k), (k, 0, oo))",
    "(1 - exp(-Z))*Sum(binomial(k + n - 1, k)*(9/10)^k/10^n, (k, 0, oo))",
    "(1 - exp(-Z))*Sum(Piecewise((0, k < 200), (2^(199 - k), True)), (k, 0, oo))",
]


@pytest.mark.parametrize("series", [SERIES[0], *(pytest.param(each, marks=pytest.mark.slow) for each in SERIES[1:])])
def test_a_true_series_is_never_refuted(series):
    claim = series.replace("Z", "(n*rate*x)")
    assert sc.check(claim, "exponential", "cdf", sc.TypeII, i=1).status != "refuted"
    assert sc.check(f"({claim})*(1 + 1e-6)", "exponential", "cdf", sc.TypeII, i=1).status not in ("proved", "agrees")
