"""Families whose own density has several peaks, with a deep valley between them."""

import numpy as np
import pytest
from scipy import special, stats

import symcens as sc

GAMMA = sc.family("gamma")
NODES, WEIGHTS = np.polynomial.legendre.leggauss(80)
# Two inverse Gaussian laws, with the means 1 and 20.
MIXTURE = "(sqrt(l/(2*pi*x^3))*exp(-l*(x - 1)^2/(2*x)) + sqrt(20*l/(2*pi*x^3))*exp(-l*(x - 20)^2/(40*x)))/2"


@pytest.mark.slow
def test_a_mixture_whose_survival_function_is_integrated():
    times, shape = np.array([0.9, 1, 1.1, 19, 22]), 110 + 90 * NODES[:, None]
    post = sc.posterior(sc.Family(pdf=MIXTURE), sc.Sample(times, [0, 3, 0, 0, 0]), {"l": GAMMA(50, 2)})
    laws = [stats.invgauss(1 / shape, scale=mean * shape) for mean in (1, 20)]
    survivals = sum(law.sf([1, 2]) for law in laws) / 2
    weights = sum(law.pdf(times) for law in laws).prod(axis=1) * survivals[:, 0] ** 3
    weights *= WEIGHTS * stats.gamma.pdf(shape[:, 0], 50, scale=2)
    assert post.estimate("l") == pytest.approx(np.average(shape[:, 0], weights=weights), rel=1e-7)
    assert post.estimate("sf(2)") == pytest.approx(np.average(survivals[:, 1], weights=weights), rel=1e-7)
    assert post.estimate("mean") == pytest.approx(10.5, rel=1e-7)


@pytest.mark.slow
def test_a_mixture_of_narrow_components_far_apart():
    family = sc.Family(sf="exp(-(x/a)^8)/2 + exp(-(x/b)^8)/2")
    post = sc.posterior(family, [0.9, 1, 1.1, 95, 100, 104], {"a": GAMMA(50, 0.02), "b": GAMMA(50, 2)})
    assert post.estimate("mean") == pytest.approx(post.estimate("(a + b)/2") * special.gamma(9 / 8), rel=1e-7)


@pytest.mark.parametrize("centre", [0, 20])
def test_two_peaks_of_a_density_that_is_no_sum(centre):
    pdf = f"(x - {centre})^40*exp(-((x - {centre})/a)^2/2)/(a^41*2^20.5*gamma(20.5))"
    post = sc.posterior(
        sc.Family(pdf=pdf, support=("-oo", "oo")), np.array([-6, 6.5, 7]) + centre, {"a": GAMMA(10, 0.1)}
    )
    assert post.estimate("mean") == pytest.approx(centre, abs=1e-7)
    assert post.estimate(f"sf({centre - 1})") == pytest.approx(0.5, abs=1e-8)


@pytest.mark.slow
def test_a_mixture_within_a_mixture():
    first, second, third = (f"sqrt(l*{m}/(2*pi*x^3))*exp(-l*(x - {m})^2/(2*{m}*x))" for m in (1, 20, 400))
    family = sc.Family(pdf=f"p*{first} + (1 - p)*(q*{second} + (1 - q)*{third})", ranges={"p": (0, 1), "q": (0, 1)})
    post = sc.posterior(family, [0.9, 1.1, 19, 410], {"l": GAMMA(50, 2)}, fixed={"p": 0.5, "q": 0.5})
    assert post.estimate("mean") == pytest.approx(1 / 2 + 20 / 4 + 400 / 4, rel=1e-7)
