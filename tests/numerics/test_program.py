from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symcens._numerics.arithmetic.number_types import DOUBLES, multiple, to_mpmath
from symcens._numerics.evaluation.function_values import LIBRARY
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions import stable_functions as f
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_logarithms import Stabiliser
from symcens._numerics.quadrature.clenshaw_curtis import integrate
from tests.helpers import relative

x = sp.Symbol("x", positive=True)


def test_two_precisions_that_agree_on_zero_are_not_believed():
    assert Program([x], [1 - sp.exp(-x)])(DOUBLES, Fraction(1, 10**50))[0, 0] == pytest.approx(1e-50, rel=1e-13, abs=0)


def test_constants_keep_all_their_digits():
    value = Program([x], [x ** sp.Rational(1, 3) * sp.pi])(multiple(300), 2)[0, 0]
    with mpmath.workdps(100):
        assert relative(to_mpmath(value, mpmath.mp), mpmath.cbrt(2) * mpmath.pi) < 1e-80


def test_the_integral_that_sympy_takes_for_zero():
    def integrand(t):
        values = (np.exp(1.5 * t) * t)[None]
        return values, 0 * values

    with DOUBLES.active():
        assert integrate(DOUBLES, integrand, [-1, 0], below=lambda edge, width: 2 * width)[0][0] == pytest.approx(
            -4 / 9, rel=1e-13
        )


positive = st.recursive(
    st.sampled_from([x, x / 3, sp.Rational(7, 5), 1 + x]),
    lambda inner: st.one_of(
        inner.map(lambda e: sp.exp(-e)),
        inner.map(lambda e: 1 - sp.exp(-e)),
        inner.map(lambda e: 1 - 1 / (1 + e)),
        inner.map(lambda e: 1 - sp.erf(e)),
        inner.map(lambda e: sp.log(1 + e)),
        inner.map(lambda e: e**sp.pi),
        st.tuples(inner, inner).map(lambda pair: pair[0] + pair[1]),
        st.tuples(inner, inner).map(lambda pair: pair[0] / pair[1]),
    ),
    max_leaves=4,
)


@given(positive, st.sampled_from(["0.001", "0.7", "2"]))
def test_stable_logarithms_and_their_derivatives_equal_the_plain_ones(expr, point):
    stable = Stabiliser(x).log(expr)
    found = Program([x], [stable, derivative(stable, x)])(DOUBLES, Fraction(point))[:, 0]
    plain = Program([x], [sp.log(expr), expr.diff(x) / expr])(DOUBLES, Fraction(point))[:, 0]
    known = np.isfinite(plain)
    assert found[known] == pytest.approx(plain[known], rel=1e-11, abs=1e-300)


@pytest.mark.parametrize(
    "name", ["Phi", "LogPhi", "Mills", "Expm1", "Softplus", "Expit", "Log1mExp", "RecipExpm1", "LogCdf", "LogCumHazard"]
)
def test_each_primitive_in_both_arithmetics_and_its_derivative(name):
    u, points, ar = sp.Symbol("u", real=True), np.array([-45.0, -3.0, -0.2]), multiple(200)
    function = getattr(f, name)
    program, step = Program([u], [function(u), function(u).diff(u)]), Fraction(1, 10**20)
    with ar.active():
        value, slope = program(ar, points)
        differences = [
            (program(ar, Fraction(p) + step)[0, 0] - program(ar, Fraction(p) - step)[0, 0]) * 10**20 / 2 for p in points
        ]
    with DOUBLES.active():
        assert LIBRARY[function].double(points) == pytest.approx(value.astype(float), rel=1e-12, abs=0)
    assert np.array(differences, dtype=float) == pytest.approx(slope.astype(float), rel=1e-12, abs=0)


@given(st.floats(-60, 60), st.sampled_from([96, 240, 1000]))
def test_the_normal_cdf_and_bessel_k_against_mpmath(u, bits):
    with multiple(bits).active() as context, mpmath.workprec(context.precision + 30):
        point, tolerance = multiple(bits).number(u), mpmath.mpf(2) ** (3 - context.precision)
        assert abs(to_mpmath(LIBRARY[f.Phi].multiple(point), mpmath.mp) / mpmath.ncdf(u) - 1) < tolerance
        if bits < 1000 and abs(u) > 0.01:
            found = LIBRARY[sp.besselk].multiple(multiple(bits).number(2.5), abs(point))
            assert abs(to_mpmath(found, mpmath.mp) / mpmath.besselk(2.5, abs(u)) - 1) < tolerance
