"""A maximum-likelihood fit that shares nothing with the package's: SciPy's optimisers on the formula as written."""

import numpy as np
import sympy as sp
from scipy import integrate, optimize, special

from symcens._numerics.functions.stable_functions import standard

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)


def _functions(family):
    """The declared formula, the density or hazard, and the support, as NumPy functions."""
    declared = family.model.declaration
    variable = sp.Symbol("u", positive=True) if declared.kind == "quantile" else declared.x
    formula = standard(declared.formula)
    slope = formula if declared.kind in ("pdf", "hazard") else formula.diff(variable)
    return [
        sp.lambdify((variable, *declared.parameters), part, ["scipy", "numpy"], dummify=True)
        for part in (formula, slope, [declared.low, declared.high])
    ]


def _between(function, edges):
    points = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    return (function(points) + 0 * points) @ _WEIGHTS * np.diff(edges) / 2


def log_likelihood(family, sample):
    """The log-likelihood as a function of the values. It is -inf wherever anything is amiss."""
    (formula, slope, ends), kind = _functions(family), family.model.kind
    x, removals = sample.times, np.array(sample.removals)

    def density_and_survival(theta, low):
        if kind in ("sf", "cdf"):
            sign = 1 if kind == "cdf" else -1
            return sign * slope(x, *theta), (kind == "cdf") - sign * formula(x, *theta)
        if kind == "quantile":
            u = np.array(
                [optimize.brentq(lambda u, t=t: formula(u, *theta) - t if u < 1 else 1, 0, 1, xtol=1e-15) for t in x]
            )
            return 1 / slope(u, *theta), 1 - u
        first = integrate.quad(formula, low, x[0], args=tuple(theta), full_output=1)[0]
        # A kink often lies at a parameter.
        edges = np.unique([*x, *np.clip(theta, x[0], x[-1])])
        total = np.cumsum([first, *_between(lambda t: formula(t, *theta), edges)])[np.searchsorted(edges, x)]
        own = formula(x, *theta) + 0 * x
        return (own, 1 - total) if kind == "pdf" else (own * np.exp(-total), np.exp(-total))

    def at(theta):
        with np.errstate(all="ignore"):
            low, high = ends(0, *theta)
            if not (low <= x[0] and x[-1] <= high):
                return -np.inf
            density, survival = density_and_survival(np.array(theta, dtype=float), low)
            value = np.log(density).sum() + np.log(survival[removals > 0]) @ removals[removals > 0]
        return value if np.isfinite(value) else -np.inf

    return at


def climbs(family, sample, truth, count=4):
    """Nelder and Mead's method from the truth and around it: the height, the values, and whether it converged."""
    at, (low, high) = log_likelihood(family, sample), np.array(list(family.ranges.values())).T
    is_closed, is_open = np.isfinite(high), np.isinf(low)

    def values(u):
        with np.errstate(all="ignore"):
            return np.where(is_closed, low + (high - low) * special.expit(u), np.where(is_open, u, low + np.exp(u)))

    with np.errstate(all="ignore"):
        start = np.where(
            is_closed, special.logit((truth - low) / (high - low)), np.where(is_open, truth, np.log(truth - low))
        )
    for shift in np.random.default_rng(0).normal(size=(count, len(truth))) * np.linspace(0, 1, count)[:, None]:
        if at(values(start + shift)) > -np.inf:
            found = optimize.minimize(
                lambda u: -at(values(u)) if abs(u - start).max() < 12 else np.inf,
                start + shift,
                method="Nelder-Mead",
                options={"xatol": 1e-6, "fatol": 1e-9, "maxfev": 1500},
            )
            yield -found.fun, values(found.x), found.success and abs(found.x - start).max() < 11
