import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symcens as sc
from symcens._model.plans.plan_text import read_cost, read_plan
from symcens._notation.reading.parser import Scope, parse

SCOPE = Scope(lambda name: sp.Symbol(name, positive=True))
a, b, x, lam = sp.symbols("a b x λ", positive=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("a**b**x", a ** (b**x)),
        ("2^-x*a", a / 2**x),
        ("e^(-a*x)", sp.exp(-a * x)),
        ("exp{−λx²}", sp.exp(-lam * x**2)),
        ("2x(1 + a)[b]", 2 * x * (1 + a) * b),
        ("ln(x)/a/b", sp.log(x) / (a * b)),
        ("0.1234567890123456789012345", sp.Rational(1234567890123456789012345, 10**25)),
        ("Γ(a)·π", sp.gamma(a) * sp.pi),
    ],
)
def test_what_statisticians_type(text, expected):
    assert parse(text, SCOPE) == expected


@pytest.mark.parametrize("name", ["beta", "gamma", "lambda", "E", "I", "S", "N", "e", "z", "m", "n", "s", "β"])
def test_taken_names_are_ordinary_parameters(name):
    family = sc.Family(sf=f"exp(-{name}*x)")
    assert family.parameters == (name,)
    assert sc.information(family(**{name: 2}), sc.TypeII(5, 3))[0, 0] == 0.75
    assert sc.derive(family, "information", sc.Progressive, name).lambdify()(2, [0, 0, 2]) == 0.75


def test_greek_letters_and_keywords_have_other_spellings():
    assert sc.Family(sf="exp(-λ*x)")(lambda_=2).params == {"λ": 2}


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "x.real",
        "open(x)",
        "exp(-x); 1",
        "1/2x",
        "exp(",
        "",
        "x if a else b",
        "1/0",
        "sqrt(-1)*x",
        "exp -x",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(sc.SymcensError):
        sc.Family(sf=text)


PIECES = [
    "x",
    "a",
    "b",
    "2",
    "0.5",
    "1e3",
    "0",
    "+",
    "-",
    "*",
    "/",
    "^",
    "**",
    "(",
    ")",
    "(",
    ")",
    "[",
    "]",
    ",",
    "exp",
    "log",
    "gamma",
    "sqrt",
    "Phi",
    "abs",
    "e",
    "pi",
    "oo",
    "!",
    "λ",
    "²",
    "Sum",
    "=",
    "..",
]


@settings(max_examples=400)
@given(st.one_of(st.lists(st.sampled_from(PIECES), max_size=12).map(" ".join), st.text(max_size=20)))
def test_any_formula_gives_an_expression_or_an_error(text):
    with contextlib.suppress(sc.SymcensError):
        assert isinstance(parse(text, Scope(SCOPE.symbol, {"R": (1,)}, loops=True)), sp.Expr)


formulas = st.recursive(
    st.sampled_from(["x", "x", "a", "b", "1", "2", "0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/^"), inner).map(lambda parts: "({} {} {})".format(*parts)),
        st.tuples(st.sampled_from(["exp", "log", "sqrt", "-", "erf", "abs"]), inner).map(
            lambda parts: "{}({})".format(*parts)
        ),
    ),
    max_leaves=5,
)


@settings(max_examples=60)
@given(st.sampled_from(["pdf", "cdf", "sf", "hazard"]), formulas)
def test_any_declaration_gives_a_family_or_an_error(kind, text):
    with contextlib.suppress(sc.SymcensError):
        family = sc.Family(**{kind: text if kind != "sf" else f"exp(-{text})"})
        dist = family(*[2] * len(family.parameters))
        assert dist.cdf(dist.quantile(0.3)) == pytest.approx(0.3, rel=1e-9)


@settings(max_examples=300)
@given(
    st.sampled_from(["progressive", "typeii", "hybrid2", "onestep", "randomsize", "binomial", "cost", ""]),
    st.lists(
        st.sampled_from(
            [
                "0",
                "1",
                "3",
                "20",
                "-1",
                "0.5",
                "1e400",
                "n",
                "T",
                "nan",
                ",",
                ",",
                ",",
                "*",
                "=",
                "p=",
                "rule=",
                "even",
                "(",
                ")",
                "0*9",
                "'",
            ]
        ),
        max_size=7,
    ),
)
def test_any_plan_text_gives_a_plan_or_an_error(name, pieces):
    with contextlib.suppress(sc.SymcensError):
        found = (read_cost if name == "cost" else read_plan)(f"{name}({''.join(pieces)})")
        assert found == found.subs({}) and repr(found)
