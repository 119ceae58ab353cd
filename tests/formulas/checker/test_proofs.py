"""The prover against a corpus of claims, against their mutations, and against exact arithmetic."""

import pickle
import random
import re
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symcens as sc
from symcens._formulas.checker.claims.conventions import as_meant
from symcens._formulas.checker.proving import prove
from symcens._formulas.derivation.derive import derived_for
from symcens._formulas.prover.algebra.context import Arrays
from symcens._formulas.prover.algebra.facts import Facts
from symcens._formulas.prover.induction import vanishes
from symcens._formulas.prover.normal_form import plain_context
from symcens._formulas.questions.request import Arguments
from symcens._formulas.values.evaluator import evaluate, holds
from symcens._formulas.values.no_value import Undefined
from tests.helpers import stored_claims

CLAIMS = list(stored_claims())
# Their true values are integrals that neither the rules nor SymPy close.
UNPROVED = (31, 32)
QUICK = (1, 6, 14, 16, 22, 30, 38, 41, 43, 45)


def cases(numbers, quick):
    return [pytest.param(number, marks=() if number in quick else pytest.mark.slow) for number in numbers]


@pytest.mark.parametrize("number", cases(range(len(CLAIMS)), QUICK))
def test_the_corpus(number):
    arguments, options, is_true = CLAIMS[number]
    verdict = sc.check(*arguments, **options, time_limit=3 if number in UNPROVED else 60)
    assert verdict.status == ("refuted" if not is_true else "agrees" if number in UNPROVED else "proved")
    assert (verdict.proof is not None) == (verdict.status == "proved")


def mutations(claim, options):
    """The claim with an index, a limit, a sign or a number changed, a tiny factor, or a condition dropped."""
    swaps = {"+": ["-"], "-": ["+"], "i": ["1", "(i-1)"], "j": ["(j+1)", "1"], "m": ["(m-1)", "n"], "r": ["(r-1)", "n"]}
    for match in re.finditer(r"(?<![\w.])(?:\d+|[ijmr](?![\w.]))|[-+]", claim):
        for new in swaps.get(match[0]) or [str(int(match[0]) + 1), str(int(match[0]) - 1), f"({match[0]}+1e-40)"]:
            yield claim[: match.start()] + new + claim[match.end() :], options
    yield f"({claim})*(1 + 1e-40)", options


def is_proved(arguments, options):
    """The prover's own answer, without the points that `check` tries beside it."""
    options = dict(options)
    assume = options.pop("assume", None)
    claim = as_meant(Arguments(*arguments[1:], **options), arguments[0], assume, None)
    argument = prove(claim, derived_for(claim.request, 0), 0)
    return argument is not None and not argument.lacking


@pytest.mark.parametrize("number", cases([k for k in range(40) if k not in (*UNPROVED, 33, 34)], (16,)))
def test_no_false_mutation_is_proved(number):
    (claim, *question), options, _ = CLAIMS[number]
    *others, tiny = mutations(claim, options)
    dropped = options.get("assume", [])
    dropped = [dropped] if isinstance(dropped, str) else dropped
    tried = [*random.Random(number).sample(others, min(5, len(others))), tiny]
    tried += [(claim, options | {"assume": [test for test in dropped if test != each]}) for each in dropped]
    assert is_proved((claim, *question), options)
    for mutant, settings in tried:
        try:
            proved = is_proved((mutant, *question), settings)
        except sc.SymcensError:
            continue
        # A mutation may happen to be true. Then the engine must agree with it, at 60 digits.
        assert not proved or sc.check(mutant, *question, **settings, digits=60), mutant


n, r, k = sp.symbols("n r k", integer=True, positive=True)
x = sp.Symbol("x", positive=True)
TERMS = [k, 1 / k, 1 / (n - k + 1), 1 / (k + x), x**k, sp.binomial(n, k) * x**k, k * sp.binomial(n, k), sp.log(k + 1)]
TERMS += [(-1) ** k * sp.binomial(r, k) / (n + k), 1 / (k * (k + 1)), sp.harmonic(k), 1 / (n - k + x) ** 2]


@given(st.sampled_from(TERMS), st.sampled_from([sp.Sum, sp.Product]), st.data())
def test_what_is_proved_about_a_sum_holds_in_arithmetic(term, kind, data):
    """A loop against itself shifted or reversed, with limits that are right or off by one."""
    shift, early, late = (data.draw(st.sampled_from(each)) for each in ((-1, 0, 2), (0, 0, 0, 1), (0, 0, 0, -1)))
    j = sp.Symbol("j", integer=True)
    index = data.draw(st.sampled_from([j - shift, r + 1 - j + shift]))
    left, right = kind(term, (k, 1, r)), kind(term.subs(k, index), (j, 1 + shift + early, r + shift + late))
    proved = vanishes(plain_context(Arrays()).given(n - r), left - right)
    assert proved or early or late or kind is sp.Product
    for units, count in ((1, 1), (4, 1), (5, 3), (6, 6)) if proved else ():
        values = {"n": Fraction(units), "r": Fraction(count), "x": Fraction(7, 3)}
        try:
            first, second = (evaluate(side, values, None, 50).value for side in (left, right))
        except Undefined:
            continue
        assert abs(first - second) <= 1e-45 * abs(first)


SMALL = st.integers(-3, 3)
POLYNOMIALS = st.builds(lambda a, b, c, d, e: a * n + b * r + c * x + d * x * r + e, *[SMALL] * 5)


@given(st.lists(POLYNOMIALS, max_size=3), POLYNOMIALS, st.booleans())
def test_what_follows_from_facts_holds_wherever_they_do(known, goal, is_strict):
    goal += sum(known[:2]) if is_strict else 0
    follows = Facts().given(*known).shows(goal, is_strict)
    rng = random.Random(1)
    for _ in range(60 if follows else 0):
        values = {
            "n": Fraction(rng.randint(1, 6)),
            "r": Fraction(rng.randint(1, 6)),
            "x": Fraction(rng.randint(1, 24), 6),
        }
        if all(holds(sp.Ge(fact, 0), values) for fact in known):
            assert holds((sp.Gt if is_strict else sp.Ge)(goal, 0), values)
    assert Facts().given(x - 1, n - r, is_strict=True).shows(x * (n - r + 1) - 2, True)


@pytest.mark.parametrize("bound", ["1 - 1e-40", "0.999"])
def test_a_condition_that_is_too_weak_by_a_hair_is_not_enough(bound):
    claim = "scale*Product(shape*gamma[j]/(shape*gamma[j] - 1), (j, 1, m))"
    verdict = sc.check(claim, "pareto", "duration", sc.Progressive, assume=f"shape > {bound}")
    assert verdict.status != "proved" and "It is proved where shape*gamma[m] > 1" in str(verdict)


def test_a_proof_is_steps_in_text_and_latex():
    arguments, options, _ = CLAIMS[38]
    proof = pickle.loads(pickle.dumps(sc.check(*arguments, **options))).proof
    headings = [step.heading for step in proof]
    assert headings.index("The claim") < headings.index("The kernel normal form") < headings.index("Shift the index")
    assert "E_i[1/(shape*s + 2)]" in str(proof) and "#" not in str(proof) + proof.latex()
    assert all(step.latex() in proof.latex().replace("align*", "aligned") for step in proof)
