"""Derived formulas in print: how they look, that they read back, and that pdflatex sets them."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

import symcens as sc
from tests.helpers import LINE, each_family, regular, stored_claims

GREEK = {"shape": "alpha", "scale": "lambda"}
UNIFORM = sc.Family(cdf="x/theta", support=(0, "theta"))
RELEASED = (sc.Progressive, sc.TypeII, sc.TypeI, sc.HybridI, sc.HybridII, sc.BinomialRemovals, sc.RandomSize)
CLOSED = "exponential rayleigh weibull lomax pareto loglogistic logistic sev burr12 kumaraswamy".split()


@pytest.mark.parametrize(
    ("arguments", "parts"),
    [
        (("weibull", "duration", sc.TypeII), [r"(-1)^{r - 1 - j}", "(n - j)"]),
        (
            ("weibull", "information", sc.Progressive, "shape"),
            [
                r"a_{j,i} K(\gamma_{j})",
                r"K(s) = \frac{(1 - C - \log s)^{2} + \pi^{2}/6}{\alpha^{2} s}",
                "C \\text{ is Euler",
            ],
        ),
        (("weibull", "information", sc.TypeII("n", "n"), "shape"), [r"\frac{n [(1 - C)^{2} + \pi^{2}/6]}{\alpha^{2}}"]),
        (("pareto", "moment", sc.TypeII), [r"\Gamma(n - i + 1 - 1/\alpha)"]),
        (("lomax", "information", sc.Progressive), ["\n& I_{12} = ", "\n& I_{22} = "]),
    ],
)
def test_how_a_formula_looks(arguments, parts):
    latex = sc.derive(*arguments, symbols=GREEK).latex()
    assert all(part in latex for part in parts), latex


def test_letters_conditions_and_special_functions():
    derived = sc.derive("pareto", "cost", sc.HybridII, cost=sc.Cost("c0", "cu", time="ct"), symbols=GREEK)
    assert r"\alpha (n - r + 1) > 1" in derived.latex(steps=True) and "alpha*(n - r + 1) > 1" in str(derived)
    assert "c_{t} E_{D}" in derived.latex() and {"shape", "ct"} <= {symbol.name for symbol in derived.expr.free_symbols}
    assert sc.derive(UNIFORM, "moment", sc.TypeII).latex() == r"\frac{\theta i}{n + 1}"
    assert sc.derive("logistic", "moment", sc.TypeII).latex() == r"\mu + \sigma [\psi(i) - \psi(n - i + 1)]"
    assert r"\Phi" in sc.derive("normal", "failures", sc.TypeI).latex()
    for symbols, cause in (
        ({"shape": "n"}, "two meanings"),
        ({"shape": r"\input{x} y"}, "letter"),
        ({"a": "b"}, "Unknown"),
    ):
        with pytest.raises(sc.SymcensError, match=cause):
            sc.derive("weibull", "duration", sc.TypeII, symbols=symbols)


@pytest.mark.parametrize(("shape", "scale"), [("gamma", "C"), ("psi", "K"), ("e", "Gamma"), ("j", "s")])
@pytest.mark.slow
def test_no_letter_has_two_meanings(shape, scale):
    family = sc.Family(sf=f"exp(-(x/{scale})^{shape})")
    for quantity, plan, wrt in (("information", sc.Progressive, shape), ("duration", sc.HybridI, None)):
        derived = sc.derive(family, quantity, plan, wrt)
        assert sc.check(derived.latex(), family, quantity, plan, wrt, digits=10).status == "proved"


def test_a_derivative_of_the_incomplete_gamma_function_is_shown_as_one():
    family = sc.Family(sf="exp(-(x/eta)^beta)")
    derived = sc.derive(family, "information", sc.TypeI, "beta")
    assert r"\gamma^{(2)}(1, " in derived.latex() and r"\log^{k} t" in derived.latex(steps=True)
    assert r"\partial" in sp.latex(derived.expr) or r"\frac{d" in sp.latex(derived.expr)
    at_ones = sc.check("0.82", family, "information", sc.TypeI(1, 1), "beta", assume="beta = 1, eta = 1").counterexample
    assert float(at_ones.true) == pytest.approx(0.821347, abs=1e-6)
    assert sc.check(derived.latex(), family, "information", sc.TypeI, "beta").status == "proved"


@pytest.mark.slow
def test_the_median_of_a_cauchy_sample_is_one_integral_that_converges():
    derived = sc.derive(sc.Family(cdf="1/2 + atan(x - mu)/pi", **LINE)(3), "moment", sc.TypeII(5, 5), i=3, time_limit=0)
    assert len(derived.expr.atoms(sp.Integral)) == 1 and float(derived.expr.evalf(12)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        ("exponential", "duration_variance"),
        ("lomax", "information"),
        ("pareto", "duration"),
        ("loglogistic", "duration"),
    ],
)
def test_type_ii_sums_are_closed(name, quantity):
    derived, dist = sc.derive(name, quantity, sc.TypeII), sc.family(name)(*(3, 2)[: len(sc.family(name).parameters)])
    assert not derived.expr.has(sp.Sum, sp.Product) and derived.forms["sum"].has(sp.Sum)
    for n, r in ((1, 1), (7, 7), (400, 150)):
        values = {symbol: (dist.params | {"n": n, "r": r})[symbol.name] for symbol in derived.expr.free_symbols}
        found = np.array(derived.expr.subs(values).evalf(20), dtype=float)
        assert found == pytest.approx(getattr(sc, quantity)(dist, sc.TypeII(n, r)), rel=1e-10)


def reads_back(name, quantity, plan, forms):
    wrt = regular(sc.family(name)) if quantity == "information" else None
    derived = sc.derive(name, quantity, plan, wrt, time_limit=0)
    for form in forms:
        verdict = sc.check(form(derived), name, quantity, plan, wrt, assume=derived.conditions, digits=10, time_limit=0)
        assert verdict.status == "proved", form(derived)


ONE_STEP = sc.Progressive.one_step("n", "m", "k")
FORMS = (sc.Derivation.latex, sc.Derivation.text, lambda derived: str(derived.expr))


@pytest.mark.parametrize("plan", [sc.Progressive, sc.HybridII, sc.RandomSize, ONE_STEP], ids=str)
@pytest.mark.slow
def test_what_is_printed_is_proved(plan):
    reads_back("pareto", "cost", plan, FORMS)


@pytest.mark.slow
@pytest.mark.parametrize("plan", RELEASED, ids=lambda plan: plan.__name__)
@pytest.mark.parametrize("name", CLOSED)
def test_the_same_for_each_closed_family(name, plan):
    for quantity in ("information", "duration"):
        reads_back(name, quantity, plan, FORMS[:2] if quantity == "duration" else FORMS[:1])


def typeset(body, folder):
    """The complaints of pdflatex."""
    if shutil.which("pdflatex") is None:
        assert not os.environ.get("SYMCENS_REQUIRE_TOOLS"), "pdflatex is missing"
        pytest.skip("pdflatex is not installed")
    (folder / "page.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    return [line for line in done.stdout.splitlines() if line.startswith(("!", "Overfull", "No pages"))]


def test_a_line_that_is_too_long_is_noticed(tmp_path):
    assert "Overfull" in typeset(r"\[" + "x + " * 40 + r"1\]", tmp_path)[0]


@pytest.mark.parametrize("name", each_family("weibull"))
def test_reports_compile_without_an_overfull_line(name, tmp_path):
    plans = (sc.Progressive, sc.HybridII, sc.RandomSize, sc.Progressive("3, 0*9, 7*30"))
    assert typeset("".join(sc.report(name, "latex", plan, time_limit=0) for plan in plans), tmp_path) == []


@pytest.mark.slow
def test_proofs_compile_without_an_overfull_line(tmp_path):
    proofs = [
        sc.check(*arguments, **options, digits=10, time_limit=0).proof
        for arguments, options, is_true in stored_claims()
        if is_true
    ]
    assert typeset("".join(proof.latex() for proof in proofs if proof), tmp_path) == []
