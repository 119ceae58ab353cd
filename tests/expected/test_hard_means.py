"""Means that are tiny, zero, near to diverging, or decided by a rare second tail."""

import math

import flint
import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import symcens as sc

F, ONE = sc.family, sc.TypeII(1, 1)
TWO_SCALES = sc.Family(sf="(1-p)*exp(-x)+p*exp(-x/s)")


@pytest.mark.parametrize(
    "dist, plan, orders, right",
    [
        (F("exponential")(1), sc.TypeII(2, 2), (3, -3), 0.158883083359672),
        (F("weibull")(0.3, 1), sc.TypeII(10, 5), (1, -1), 0.215871110328792),
        (F("pareto")(1, 1), sc.TypeII(2, 2), (3, -3), 1 / 4),
    ],
)
def test_a_finite_product_of_factors_without_means(dist, plan, orders, right):
    assert sc.product_moment(dist, plan, 1, 2, orders=orders) == pytest.approx(right, rel=1e-10)


@given(st.integers(2, 12), st.floats(0.5, 8), st.floats(0.3, 3))
@pytest.mark.slow
def test_the_ratio_of_the_first_two_weibull_failures(n, power, shape):
    # Z_1/Z_2 has the density n (n - 1)/(u + n - 1)^2 on (0, 1).
    right = integrate.quad(
        lambda u: u ** (power / shape) * n * (n - 1) / (u + n - 1) ** 2, 0, 1, epsabs=0, epsrel=1e-12
    )
    found = sc.product_moment(F("weibull")(shape, 2), sc.TypeII(n, 2), 1, 2, orders=(power, -power))
    assert found == pytest.approx(right[0], rel=1e-9)


@pytest.mark.parametrize(
    "dist, order, right",
    [
        (F("gamma")(2, 1), -1.99, math.gamma(0.01)),
        (F("weibull")(2, 1), -1.9998, math.gamma(0.0001)),
        pytest.param(
            sc.Family(pdf="x^(-a-1)*exp(-1/x)/gamma(a)")(3), 2.99, math.gamma(0.01) / 2, marks=pytest.mark.slow
        ),
    ],
)
def test_a_moment_that_nearly_diverges(dist, order, right):
    assert sc.moment(dist, ONE, 1, order=order) == pytest.approx(right, rel=1e-10)


def test_a_logarithm_in_a_slow_tail_is_not_taken_for_a_power():
    # The second derivative of the gamma function at 1/20.
    right = integrate.quad(lambda u: 20**3 * math.log(u) ** 2 * math.exp(-(u**20)), 0, 2, points=[1], epsrel=1e-12)[0]
    assert sc.expect(F("exponential")(1), ONE, "x^(-0.95)*log(x)^2") == pytest.approx(right, rel=1e-9)


@pytest.mark.parametrize("p, s", [(1e-24, 1e6), (1e-40, 1e10), (1e-200, 1e50)])
def test_a_rare_second_scale(p, s):
    assert sc.moment(TWO_SCALES(p=p, s=s), ONE, 1, order=4) == pytest.approx(48, rel=1e-10)


@pytest.mark.slow
def test_a_rare_second_tail_in_other_places():
    assert sc.product_moment(TWO_SCALES(p=1e-24, s=1e6), sc.TypeII(2, 2), 1, 2, (1, 4)) == pytest.approx(42.75 + 48)
    lognormal = sc.Family(pdf="(1-p)*exp(-x)+p*exp(-log(x)^2/18)/(3*x*sqrt(2*pi))")(1e-30)
    assert sc.moment(lognormal, ONE, 1, order=4) == pytest.approx(24 + 1e-30 * math.exp(72), rel=1e-10)
    early = sc.Family(cdf="(1-p)*(1-exp(-x^8))+p*(1-exp(-x*s))")(p=1e-30, s=1e80)
    right = math.gamma(15 / 16) + 1e10 * math.sqrt(math.pi)
    assert sc.moment(early, ONE, 1, order=-0.5) == pytest.approx(right, rel=1e-10)


@pytest.mark.parametrize("given", [{"sf": "(1-p)*exp(-x)+p/sqrt(1+x)"}, {"pdf": "(1-p)*exp(-x)+p/(1+x)^2"}])
def test_a_rare_tail_without_a_mean(given):
    assert sc.moment(sc.Family(**given)(1e-30), ONE, 1) == math.inf


@pytest.mark.parametrize(
    "dist, plan, g",
    [
        pytest.param(F("normal")(3, 2), sc.TypeII(5, 3), "(x - mu)^3", marks=pytest.mark.slow),
        pytest.param(F("lognormal")(1, 2), ONE, "log(x) - 1", marks=pytest.mark.slow),
        (F("exponential")(1), sc.TypeII(3, 2), "x - 5/6"),
        (F("weibull")(2, 3), ONE, "x - 3*gamma(3/2)"),
        pytest.param(F("gamma")(2.5, 2), ONE, "log(x/scale) - digamma(shape)", marks=pytest.mark.slow),
        pytest.param(F("gamma")(2, 1), sc.TypeII(2, 1), "x - 5/4", marks=pytest.mark.slow),
    ],
)
def test_a_mean_is_zero_only_where_that_is_shown(dist, plan, g):
    assert sc.expect(dist, plan, g) == 0
    assert sc.expect(dist, plan, f"{g} + 1e-22") == pytest.approx(1e-22, rel=1e-10, abs=0)


@pytest.mark.slow
def test_other_zeros_and_their_neighbours():
    normal, moved = F("normal")(0, 1), F("normal")(1e-25, 1)
    assert sc.product_moment(normal, sc.TypeII(2, 2), 1, 2) == 0
    assert sc.distribution_of(F("logistic")(0, 1), sc.TypeII(2, 1)).quantile(0.75) == 0
    for dist, right in (normal, 0), (moved, 1e-25):
        assert sc.distribution_of(dist, sc.TypeII(5, 3)).quantile(0.5) == pytest.approx(right, rel=1e-10, abs=0)
        assert sc.moment(dist, sc.TypeII(5, 3), 3) == pytest.approx(right, rel=1e-10, abs=0)


def test_a_zero_that_is_not_shown_is_an_error():
    with pytest.raises(sc.SymcensError, match="not shown to be zero"):
        sc.expect(F("exponential")(1), sc.HybridI(1, 1, 2), "x - 1 + exp(-2)")


@pytest.mark.slow
def test_a_mean_that_cancels_to_87_digits():
    assert sc.expect(F("normal")(0, 1), ONE, "cos(20*x)") == pytest.approx(math.exp(-200), rel=1e-10, abs=0)


def test_a_ball_needs_a_mass_that_is_proved():
    with pytest.raises(sc.SymcensError, match="mass is not proved"):
        sc.moment(sc.Family(sf="(exp(-a)+exp(-x))/(1+exp(-a))")(a=300), ONE, 1, rigorous=True)


@pytest.mark.parametrize("power", [6, 20, 60])
def test_a_tiny_value_gets_a_narrow_ball(power):
    ball = sc.expected_failures(F("weibull")(10, 1), sc.TypeI(5, f"1e-{power}"), rigorous=True)
    assert abs(ball * flint.arb(10) ** (10 * power) - 5) < 1e-14


def test_a_ball_while_arb_has_threads(monkeypatch):
    monkeypatch.setattr(flint.ctx, "threads", 2)
    dist, plan = F("weibull")(2, 1), sc.HybridI(5, 3, 0.7)
    assert float(sc.duration(dist, plan, rigorous=True)) == pytest.approx(sc.duration(dist, plan), rel=1e-10)
    assert flint.ctx.threads == 2


def test_a_mean_whose_integrand_underflows_in_the_bulk():
    # With a next to 0, S(x) is (-a log x)^b to 37 digits.
    right = mpmath.mpf("1e-38") ** 18 * mpmath.gammainc(19, -mpmath.log(0.375))
    found = sc.duration(F("kumaraswamy")(a=1e-38, b=3), sc.HybridI(6, 1, 0.375), digits=10)
    assert float(found / right) == pytest.approx(1, rel=1e-9)
