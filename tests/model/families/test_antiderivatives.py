"""Survival functions that follow from a density by rule."""

import math

import pytest
import sympy as sp
from scipy import integrate

import symcens as sc


@pytest.mark.parametrize(
    "pdf",
    [
        "a*b^2/(b+1)*(1+x^a)*x^(a-1)*exp(-b*x^a)",
        "6/t*exp(-2*x/t)*(1 - exp(-x/t))",
        "2*x^3*exp(-(x/s)^2)/s^4",
        "exp(-sqrt(x/s))/(2*s)",
        "30*l*exp(-3*l*x)*(1-exp(-l*x))^2",
    ],
)
def test_an_elementary_survival_function_is_found_and_closes_the_mean(pdf):
    family = sc.Family(pdf=pdf)
    dist = family(*[1.5, 0.75][: len(family.parameters)])
    assert family.model.sf is not None
    assert dist.sf(0.8) == pytest.approx(1 - integrate.quad(dist.pdf, 0, 0.8, epsrel=1e-11)[0], rel=1e-9)
    mean = sc.derive(family, "moment", sc.TypeII(4, 2), i=2).expr
    assert not mean.has(sp.Integral)
    value = mean.subs({symbol: dist.params[symbol.name] for symbol in mean.free_symbols}).doit()
    assert float(value) == pytest.approx(sc.moment(dist, sc.TypeII(4, 2), 2), rel=1e-9)


def test_a_piece_in_which_the_hazard_or_the_density_is_one_has_mass():
    dist = sc.Family(hazard="Piecewise((1, x < 3), (b, True))")(2)
    assert dist.support[0] == 0 and dist.sf(4) == pytest.approx(math.exp(-5))
    assert sc.Family(pdf="Piecewise((1, x < 1/2), (exp(1 - 2*x), True))")().cdf(0.25) == pytest.approx(0.25)
