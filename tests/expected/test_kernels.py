import threading

import pytest
import sympy as sp

import symcens as sc
from symcens._expected.kernels import kernel as kernels
from symcens._expected.kernels import sympy_process
from tests.helpers import LINE, regular

SHAPES = [
    {"pdf": "gamma*beta*x^(gamma - 1)*exp(-beta*x^gamma)"},
    {"pdf": "x/s^2*exp(-x^2/(2*s^2))"},
    {"pdf": "a*b^a/(b + x)^(a + 1)"},
    {"pdf": "a*b^a/x^(a + 1)", "support": ("b", "oo")},
    {"cdf": "x^b/(a^b + x^b)"},
    {"pdf": "c*k*x^(c - 1)/(1 + x^c)^(k + 1)"},
    {"pdf": "exp(-(x - mu)/s)/(s*(1 + exp(-(x - mu)/s))^2)", **LINE},
    {"pdf": "exp((x - mu)/s - exp((x - mu)/s))/s", **LINE},
    {"hazard": "α/(λ + x)"},
]


@pytest.mark.parametrize(
    "source",
    ["exponential", "rayleigh", "weibull", "sev", "lomax", "pareto", "logistic", "loglogistic", "burr12"] + SHAPES,
    ids=str,
)
def test_the_rules_close_these_shapes_tidily(source):
    family = sc.family(source) if isinstance(source, str) else sc.Family(**source)
    for derived in (
        sc.derive(family, "information", sc.Progressive, regular(family), time_limit=0),
        sc.derive(family, "duration", sc.Progressive, time_limit=0),
    ):
        assert derived.closed
        assert not derived.expr.has(sp.meijerg, sp.hyper, sp.exp_polar, sp.I, sp.Piecewise)


def test_a_wrong_closed_form_is_not_confirmed():
    kernel = kernels.power_kernel(sc.family("weibull").model, 1)
    assert kernel.is_confirmed(kernel.raw(), [])
    assert not kernel.is_confirmed(kernel.raw() * (1 + sp.Rational(1, 10**7)), [])


def test_what_does_not_close_stays_an_integral_and_says_so():
    derived = sc.derive("chen", "duration", sc.Progressive, time_limit=0)
    assert not derived.closed and derived.expr.has(sp.Integral) and "No closed form" in str(derived)


def test_sympy_closes_what_the_rules_leave():
    derived = sc.derive(sc.Family(sf="exp(a*(1 - exp(x)))"), "duration", sc.TypeII(4, 2), time_limit=60)
    assert derived.closed
    assert float(derived.expr.subs(derived.expr.free_symbols.pop(), 2)) == pytest.approx(
        derived.lambdify()(2), rel=1e-10
    )


def test_the_time_limit_stops_the_integrator_in_a_thread():
    z, answers = sp.Symbol("z", positive=True), []
    endless = ("integrate", sp.log(sp.log(1 + z)) ** 7 * (1 + z + z**7) ** 40 / (1 + sp.exp(z)) ** 9, 1, z)
    thread = threading.Thread(target=lambda: answers.extend(sympy_process.attempt([endless], 1)), daemon=True)
    thread.start()
    thread.join(120)
    assert answers == [None]


def test_a_child_process_that_prints_at_its_start_still_answers(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('welcome')")
    monkeypatch.syspath_prepend(tmp_path)
    assert sympy_process.attempt([("is_zero", sp.sin(1) ** 2 + sp.cos(1) ** 2 - 1)], 60) == [True]
