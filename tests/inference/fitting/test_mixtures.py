"""Censored mixtures whose survival function must be integrated."""

import numpy as np
import pytest
from scipy import optimize, stats

import symcens as sc

PARTS = {
    "lognormal": ("exp(-log(x/M)^2/(2*s^2))/(x*s*sqrt(2*pi))", lambda m, s: stats.lognorm(s, scale=m), 1),
    "gamma": ("x^(s-1)*exp(-x*s/M)*(s/M)^s/gamma(s)", lambda m, s: stats.gamma(s, scale=m / s), -2),
}


@pytest.mark.parametrize("name, spread", [("lognormal", 0.02), ("lognormal", 0.004), ("gamma", 0.05)])
@pytest.mark.slow
def test_narrow_peaks_far_apart(name, spread):
    formula, part, power = PARTS[name]
    rng = np.random.default_rng(1)
    x = np.sort(np.where(rng.random(60) < 0.5, 1, 2000) * np.exp(spread * rng.standard_normal(60)))
    family = sc.Family(pdf=f"p*{formula.replace('M', 'a')} + (1-p)*{formula.replace('M', 'b')}", ranges={"p": (0, 1)})

    def loss(u):
        (a, b, s), p = np.exp(u[:3]), u[3]
        with np.errstate(all="ignore"):
            failed = np.log(p * part(a, s).pdf(x[:51]) + (1 - p) * part(b, s).pdf(x[:51])).sum()
            return -failed - 9 * np.log(p * part(a, s).sf(x[50]) + (1 - p) * part(b, s).sf(x[50]))

    start = [0, np.log(2000), power * np.log(spread), 0.5]
    best = optimize.minimize(loss, start, method="Nelder-Mead", options={"fatol": 1e-9, "xatol": 1e-7, "maxfev": 4000})
    assert sc.fit(family, sc.Sample.censored(x[:51], [x[50]] * 9)).loglik == pytest.approx(-best.fun, abs=1e-6)
