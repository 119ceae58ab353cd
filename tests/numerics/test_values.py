import io
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

import symcens as sc
from symcens._numerics.base import display, progress
from symcens._numerics.base.exact_input import exact


@pytest.mark.parametrize(
    "value",
    [
        0.1,
        "0.1",
        " 1/10",
        "1e-1",
        Fraction(1, 10),
        Decimal("0.1"),
        np.float32(0.1),
        np.float64(0.1),
        sp.Rational(1, 10),
    ],
)
def test_a_float_means_the_decimal_that_it_prints_as(value):
    assert exact(value, "v") == Fraction(1, 10)


@pytest.mark.parametrize(
    "value", [float("nan"), float("inf"), "nan", "1/0", True, None, 1j, [1], "1e999999999", "", mpmath.nan, 1e-320]
)
def test_what_is_no_number_is_refused(value):
    with pytest.raises(sc.SymcensError, match="shape"):
        exact(value, "shape")


def test_text_is_escaped():
    assert display.latex_text("\\input{a}_%\n") == r"\textbackslash{}input\{a\}\_\%"
    assert display.markdown_text("<b>*a*|") == r"&lt;b&gt;\*a\*\|"
    assert display.write_csv([("=1+1", "@a", "-1.5", "-a", -0.1)], None) == "'=1+1,'@a,-1.5,'-a,-0.1\n"


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    sc.best_scheme(sc.family("weibull")(1, 1), 12, 5)
    assert ("best scheme:" in stream.getvalue()) == is_terminal
    assert bool(stream.getvalue()) == is_terminal
