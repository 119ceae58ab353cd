"""Each rule of the prover, on inputs that break what it might assume: signs, the order of limits, and poles.

The normal form must equal the formula at every point that meets the facts, wherever the formula has a real value.
"""

import random

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symcens._formulas.prover.algebra.atoms import RATE, AtRisk, Mean, Power, Stuck, Total, call, is_whole
from symcens._formulas.prover.algebra.budget import Budget
from symcens._formulas.prover.algebra.context import Arrays
from symcens._formulas.prover.domain import has_value
from symcens._formulas.prover.induction import cancels, vanishes
from symcens._formulas.prover.normal_form import plain_context, truth
from symcens._formulas.prover.same_terms import are_alike
from symcens._notation.reading.vocabulary import Cases
from tests.formulas.checker.plain_values import MP, NO_VALUE, holds, real, value

n, m, i = sp.symbols("n m i", integer=True, positive=True)
k, j = sp.symbols("k j", integer=True)
p, t = sp.Symbol("p", positive=True), sp.Symbol("t", real=True)
x = sp.Symbol("x", real=True)
GAMMA, C, A, R = map(sp.IndexedBase, ("gamma", "c", "a", "R"))
HALF = sp.S.Half

# Each of these takes both signs, or passes through zero, somewhere.
WHOLE = st.sampled_from([n, m, n - m, m - n, 3 - n, n - 2, n - m + 1, m - 1, -m, n + 1, 2 * m - n, m - n - 1])
REAL = st.sampled_from([p, t, p - 1, 1 - p, -p, t * p, t - n, p * (3 - n), t**2, (n - 3) ** 2, 1 / (p - 2), n - HALF])
ANY = WHOLE | REAL
EXPONENT = st.sampled_from([HALF, 3 * HALF, -HALF, sp.Rational(1, 3), p, 2 * p, t, n, 2 * n, n - m, n / 2, sp.S(2)])
FACTS = st.lists(
    st.sampled_from([n - m, m - n, n - 3, 3 - n, p - 1, 1 - p, t, -t, m - 2, n - 2 * m, t - n]), max_size=2
)


def power(base, exponent):
    return sp.Pow(base, exponent, evaluate=False)


def unevaluated(*functions):
    return st.sampled_from([lambda *parts, f=f: f(*parts, evaluate=False) for f in functions])


def calls(functions, *arguments):
    return st.builds(lambda f, *parts: f(*parts), unevaluated(*functions), *arguments)


def products(*parts):
    return st.builds(lambda *factors: sp.Mul(*factors, evaluate=False), *parts)


def loops(kinds, terms):
    lows = st.sampled_from([0, 1, 1, 2, m, n - m, 3 - n])
    return st.builds(
        lambda kind, term, low, high: kind(term, (k, low, high)), st.sampled_from(kinds), terms, lows, WHOLE
    )


def of_k(*templates):
    return st.builds(lambda template, b: template(b), st.sampled_from(templates), ANY)


CONDITIONS = st.builds(
    lambda relation, left, right: relation(left, right, evaluate=False),
    st.sampled_from([sp.Gt, sp.Ge, sp.Lt, sp.Le, sp.Eq, sp.Ne]),
    ANY | calls([sp.Abs, sp.exp], ANY) | st.builds(power, calls([sp.Abs], ANY), EXPONENT) | products(ANY, ANY),
    st.sampled_from([0, 0, 0, 1, -1]),
)
KINKED = of_k(lambda b: sp.Max(x, b) - x, lambda b: sp.Min(x, b), lambda b: abs(x - b), lambda _: sp.sign(x) + abs(x))
KERNELS = st.sampled_from(
    [lambda s: 1 / s, lambda s: 1 / s**2, lambda s: 1 / (s - 2), lambda s: 1 / (s + t), lambda s: s]
)
STAGES = st.sampled_from([i, m, i - 1, sp.S(2)])
RULES = {
    "a power of a product": st.builds(power, products(ANY, ANY), EXPONENT),
    "a power of a power": st.builds(power, st.builds(power, ANY, EXPONENT), EXPONENT),
    "a product of powers": products(st.builds(power, ANY, EXPONENT), st.builds(power, ANY, EXPONENT)),
    "a logarithm": calls([sp.log], products(ANY, ANY) | st.builds(power, ANY, EXPONENT)),
    "an exponential of a logarithm": calls([sp.exp], products(EXPONENT, calls([sp.log], products(ANY, ANY)))),
    "hyperbolic and error functions": calls([sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, sp.Ei], ANY),
    "the sine": calls([sp.sin], products(st.just(sp.pi), ANY)),
    "the gamma function": calls([sp.gamma, sp.factorial, sp.loggamma, sp.harmonic], ANY),
    "binomial coefficients": calls([sp.binomial], ANY, WHOLE | st.integers(0, 3).map(sp.S)),
    "polygamma": calls([sp.polygamma], st.integers(0, 2).map(sp.S), ANY) | calls([sp.zeta], st.just(sp.S(2)), ANY),
    "incomplete gamma": calls([sp.uppergamma, sp.lowergamma, sp.expint], ANY | st.just(3 * HALF), ANY),
    "incomplete beta": calls(
        [sp.betainc], ANY, ANY, st.just(sp.S.Zero), st.sampled_from([p / (1 + p), 1 / (1 + p), sp.S.One])
    ),
    "steps": calls([sp.Abs, sp.sign, sp.floor, sp.ceiling], ANY | products(ANY, ANY) | WHOLE.map(lambda w: w / 2)),
    "extremes": calls([sp.Min, sp.Max], ANY, ANY),
    "cases": st.builds(lambda test: Cases(1, test, 2, sp.true), CONDITIONS),
    "rational sums": loops(
        [sp.Sum], of_k(lambda b: 1 / (k + b), lambda b: (k - b) ** 2, lambda b: 1 / (b - k) ** 2, lambda b: 1 / b)
    ),
    "geometric sums": loops(
        [sp.Sum], of_k(lambda b: b**k, lambda b: sp.exp(b * k), lambda b: k * b**k, lambda b: (-1) ** k * b)
    ),
    "binomial sums": loops([sp.Sum], of_k(lambda b: sp.binomial(n, k) * b**k, lambda b: k * sp.binomial(m, k) * b**k)),
    "products": loops(
        [sp.Product], of_k(lambda b: k + b, lambda b: b * k, lambda b: sp.sqrt(k - b), lambda b: b**k, lambda b: b)
    ),
    "loops without a closed form": loops(
        [sp.Sum, sp.Product], of_k(lambda b: sp.erf(k + b), lambda b: sp.erf(b - k) * k)
    ),
    "loops with a turning point": loops([sp.Sum, sp.Product], of_k(lambda b: sp.Min(k, b), lambda b: sp.Max(k - b, 0))),
    "integrals": st.builds(lambda body, low, high: sp.Integral(body, (x, low, high)), KINKED, WHOLE, WHOLE),
}
UNDER_A_SCHEME = {
    "alternating sums": st.builds(
        lambda K, last: C[last - 1] * sp.Sum(A[k, last] * K(GAMMA[k]), (k, 1, last)), KERNELS, STAGES
    ),
    "alternating sums without withdrawals": st.builds(
        lambda K, last, b: sp.Sum((-1) ** k * sp.binomial(last - 1, k) * K(n - last + 1 + k) * b**k, (k, 0, last - 1)),
        KERNELS,
        STAGES,
        st.sampled_from([1, 1, p, -p, t]),
    ),
    "sums over the stages": st.builds(
        lambda kind, term, last: kind(term, (k, 1, last)),
        st.sampled_from([sp.Sum, sp.Product]),
        st.sampled_from([R[k], 1 / GAMMA[k], GAMMA[k + 1], GAMMA[k + 1] / GAMMA[k], sp.Abs(GAMMA[k] - 2), R[k] + t]),
        STAGES,
    ),
}


def points(facts, has_scheme):
    rng = random.Random(1)
    for _ in range(400):
        point = {n: rng.randint(1, 6), m: rng.randint(1, 6), i: rng.randint(1, 4)}
        point |= {p: MP.mpf(rng.choice([3, 8, 13, 27, 41])) / 11, t: MP.mpf(rng.choice([-23, -9, -2, 5, 16, 45])) / 7}
        if all(holds(sp.Ge(fact, 0, evaluate=False), point) for fact in facts):
            later = sorted(rng.sample(range(1, point[n]), point[m] - 1), reverse=True) if has_scheme else []
            yield point | {"gamma": [None, point[n], *later, 0]}


def context_with(facts, has_scheme=False):
    return plain_context(Arrays(n, m) if has_scheme else Arrays(), Budget(20_000)).given(*facts)


def require_equal(first, second, facts, has_scheme=False, count=14):
    for point, _ in zip(points(facts, has_scheme), range(count), strict=False):
        try:
            left, right = real(value(first, point)), value(second, point)
        except (*NO_VALUE, IndexError):
            continue
        assert abs(left - right) <= 1e-9 * (1 + abs(left)), (first, second, facts, point)


def require_sound(formula, facts, has_scheme=False):
    try:
        normal = context_with(facts, has_scheme)(formula)
    except Stuck:
        return
    require_equal(formula, normal, facts, has_scheme, 4 if formula.has(sp.Integral) else 14)


def each_rule(test):
    """A few examples in the quick tests, and many in the slow ones."""
    many = pytest.param(200, marks=pytest.mark.slow)
    return pytest.mark.parametrize("examples", [6, many])(test)


@each_rule
@pytest.mark.parametrize("rule", RULES)
def test_a_rule_keeps_the_value(rule, examples):
    settings(max_examples=examples)(given(RULES[rule], FACTS)(lambda formula, facts: require_sound(formula, facts)))()


@pytest.mark.slow
@each_rule
@pytest.mark.parametrize("rule", UNDER_A_SCHEME)
def test_a_rule_for_schemes_keeps_the_value(rule, examples):
    @settings(max_examples=examples)
    @given(UNDER_A_SCHEME[rule], st.sampled_from([[], [i - 2], [m - i - 1], [m - 2]]))
    def run(formula, facts):
        require_sound(formula, [n - m, m - i, *facts], has_scheme=True)

    run()


@each_rule
def test_a_condition_that_is_settled_is_so_everywhere(examples):
    @settings(max_examples=4 * examples)
    @given(CONDITIONS, FACTS)
    def run(condition, facts):
        try:
            settled = truth(context_with(facts), condition)
        except Stuck:
            return
        if settled is not None:
            require_equal(Cases(1, condition, 0, sp.true), sp.S(int(settled)), facts, count=60)

    run()


@each_rule
def test_formulas_that_are_alike_are_equal(examples):
    @settings(max_examples=4 * examples)
    @given(ANY, ANY, EXPONENT, EXPONENT, st.integers(0, 3))
    def run(a, b, e, f, law):
        pairs = [
            (power(sp.Mul(a, b, evaluate=False), e), power(a, e) * power(b, e)),
            (power(power(a, e), f), power(a, e * f)),
            (power(a, -e), power(1 / a, e)),
            (sp.Product(a * k, (k, 1, n)), a * sp.Product(k, (k, 1, n))),
        ]
        if are_alike(*pairs[law]):
            require_equal(*pairs[law], [], count=30)

    run()


@pytest.mark.parametrize("shift", [0, 2, 5])
def test_an_induction_does_not_pass_through_a_pole(shift):
    # Both sides have a value at every n beyond the pole, and their steps agree there, yet they differ by a constant.
    left = sp.Sum(sp.erf(k) / (k - shift) - sp.erf(k - 1) / (k - 1 - shift), (k, 2, n))
    assert not vanishes(context_with([n - 9]), left - sp.erf(n) / (n - shift))
    right = sp.erf(n) / (n + shift) - sp.erf(1) / (1 + shift)
    term = sp.erf(k) / (k + shift) - sp.erf(k - 1) / (k - 1 + shift)
    assert vanishes(context_with([n - 9]), sp.Sum(term, (k, 2, n)) - right)


@pytest.mark.parametrize(
    "left, right, facts",
    [
        (sp.Sum(sp.binomial(n, k) * p**k, (k, 0, n)), (1 + p) ** n, []),
        (sp.Sum(k * sp.binomial(n, k) * p**k, (k, 0, n)), n * p * (1 + p) ** (n - 1), []),
        (sp.Sum(p**k, (k, 0, n)), (p ** (n + 1) - 1) / (p - 1), []),
        (sp.Sum(k / n, (k, 1, n)), (n + 1) / 2, []),
        (sp.Sum(1 / (n + 1), (k, 1, n - m)), (n - m) / (n + 1), [n - m]),
        (sp.Product(k + p, (k, 1, n)), sp.gamma(n + p + 1) / sp.gamma(p + 1), []),
        (sp.Abs(sp.Mul(p, 3 - n, evaluate=False), evaluate=False), p * (n - 3), [n - 3]),
        (sp.Abs((m - n) ** 3 * (2 - n), evaluate=False), (n - m) ** 3 * (n - 2), [n - m, n - 2]),
        (power(sp.Mul(p, n, evaluate=False), t), p**t * n**t, []),
        (Cases(1, sp.Gt(sp.exp(t), 0, evaluate=False), 0, sp.true), sp.S.One, []),
        (sp.Integral(sp.Max(x, m), (x, m, n)), sp.Integral(x, (x, m, n)), [n - m]),
        (sp.Integral(sp.Max(x, m), (x, m, sp.oo)), sp.Integral(x, (x, m, sp.oo)), []),
    ],
    ids=str,
)
def test_a_rule_applies_where_its_conditions_hold(left, right, facts):
    assert cancels(context_with(facts), left - right)


def test_a_geometric_sum_is_not_closed_where_its_ratio_may_be_one():
    total = sp.Sum((n - 2) ** k, (k, 1, m))
    assert value(context_with([n - 3])(total), {n: 3, m: 4}) == 4


@pytest.mark.parametrize(
    "formula, enough, too_little",
    [
        (1 / (n - m), n - m - 1, n - m),
        (sp.log(n - 2), n - 3, n - 2),
        (sp.gamma(n - 2), n - 3, n - 2),
        (1 / C[i], m - i - 1, m - i),
        (1 / sp.binomial(m, i + 1), m - i - 1, m - i),
        (sp.Sum(1 / (m - k), (k, 1, i)), m - i - 1, m - i),
        (1 / sp.Product(m - k, (k, 1, i)), m - i - 1, m - i),
        (1 / (power(m - i, p) * p), m - i - 1, m - i),
    ],
    ids=str,
)
def test_a_formula_has_a_value_only_where_no_pole_is_possible(formula, enough, too_little):
    assert has_value(context_with([enough], has_scheme=True), formula)
    assert not has_value(context_with([too_little], has_scheme=True), formula)


def test_what_is_known_of_the_numbers_at_risk():
    facts = context_with([n - m, m - i], has_scheme=True).facts
    assert facts.shows(AtRisk(i, n) - (m - i + 1)) and not facts.shows(AtRisk(i, n) - (m - i + 2))
    assert facts.shows(n - i + 1 - AtRisk(i, n)) and not facts.shows(n - i - AtRisk(i, n))
    assert facts.shows(AtRisk(i, n) - AtRisk(i + 1, n) - 1) and not facts.shows(AtRisk(i, n) - AtRisk(i + 1, n) - 2)
    assert not facts.shows(AtRisk(i + 2, n) + 1)


def test_formulas_that_are_only_arranged_differently_are_alike():
    assert are_alike(sp.Sum(p * (sp.erf(k) + 1 / k), (k, 1, n)), p * sp.Sum((k * sp.erf(k) + 1) / k, (k, 1, n)))


def test_what_inequalities_do_not_show():
    facts = context_with([n - m]).facts
    assert facts.shows(sp.S.Zero) and not facts.shows(sp.S.Zero, True) and not facts.shows(-HALF, True)
    assert facts.shows((n - 3) ** 2) and not facts.shows((n - 3) ** 3) and not facts.shows((n - 3) ** 2, True)
    assert facts.shows(Power(p, t), True) and facts.shows(Power(sp.E, t), True)
    assert facts.shows(Power(n - m, p)) and not facts.shows(Power(n - m, p), True)
    assert facts.differs(Power(n, m)) and not facts.differs(Power(n - m, m))
    assert not is_whole(call(sp.Min, p, n)) and not is_whole(call(sp.Min, n, p)) and is_whole(call(sp.Min, n, m))


@pytest.mark.parametrize(
    "formula",
    [
        GAMMA[i + 2],
        GAMMA[i - 1],
        Mean(i + 1, 1 / RATE, n),
        Mean(i - 2, 1 / RATE, n),
        power(sp.S.Zero, t),
        power(sp.Add(sp.exp(p) ** 2, -power(sp.exp(p), sp.S(2)), evaluate=False), sp.S.NegativeOne),
    ],
    ids=str,
)
def test_what_may_have_no_value_stops_a_proof(formula):
    with pytest.raises(Stuck):
        context_with([n - m, m - i], has_scheme=True)(formula)


def test_the_recurrence_of_means_does_not_go_past_the_last_failure():
    mean = Mean(i - 1, sp.log(RATE), n)
    assert context_with([n - m, m - i + 1], has_scheme=True)(mean) == mean
    assert context_with([n - m, m - i], has_scheme=True)(mean) != mean


def test_a_sum_through_a_pole_is_not_closed():
    assert context_with([])(sp.Sum(1 / (k + m - i), (k, 1, n))).has(Total)
