"""Goodness of fit: distances between the product-limit estimate and a distribution, with p-values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from symcens._inference.fitting.fit import Fit
from symcens._inference.fitting.replicates import product_limit, replicates
from symcens._inference.simulation.sampling import Seed, generator
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.likelihood.terms import Terms, terms_of
from symcens._model.plans.description.plan import Plan
from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import Data, sample_of, timed_sample
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base import limits
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import whole
from symcens._numerics.base.lock import serialised

_NAMES = {"ks": "Kolmogorov-Smirnov", "ad": "Anderson-Darling", "cvm": "Cramer-von Mises"}


@dataclass(frozen=True, repr=False)
class Goodness(Report):
    """`statistic`, `pvalue` and the p-value's `method`, each by the keys "ks", "ad" and "cvm"."""

    statistic: dict[str, float]
    pvalue: dict[str, float]
    method: dict[str, str]

    def __str__(self) -> str:
        rows = [
            (name, f"{self.statistic[k]:.5g}", f"{self.pvalue[k]:.4g}", self.method[k]) for k, name in _NAMES.items()
        ]
        return table(("test", "statistic", "p-value", "method"), rows)


def _distances(model: Model, values: Array, terms: Terms, drop_first: bool) -> Array:
    """The three statistics, up to the last observed time. On complete data they are the usual ones."""
    likelihood = Likelihood(model, terms, dict(zip(model.names, values, strict=True)))
    failed, censored = terms.failures.times, terms.censored
    last = max([*failed[-1:], *censored.times[-1:]])
    x = np.append(failed[1:] if drop_first else failed, last)
    low, high = likelihood.support(values)
    z, inside = np.where(x <= low, 0, np.inf), (x > low) & (x < high)
    if inside.any():
        z[inside] = -likelihood.rows("sf", x[inside], values)[0]
    level = np.append(0, 1 - product_limit(x[:-1], np.ones(len(x) - 1), censored.times, censored.weights, "left"))
    z = np.concatenate([[0], z[:-1], [np.inf if level[-1] == 1 else z[-1]]])
    u, n = -np.expm1(-z), len(x) - 1 + censored.weights.sum()
    # On each step the estimate is the constant `level`, so both integrals are elementary.
    pieces = np.nan_to_num(level**2 * np.diff(np.log(u)), posinf=np.inf) + np.nan_to_num(
        (1 - level) ** 2 * np.diff(z), posinf=np.inf
    )
    squares = ((u[1:] - level) ** 3 - (u[:-1] - level) ** 3).sum() / 3
    return np.array(
        [np.maximum(abs(level - u[:-1]), abs(level - u[1:])).max(), n * (pieces.sum() - u[-1]), n * squares]
    )


def distribution_and_sample(source: Fit | Distribution, sample: Data | None) -> tuple[Distribution, Sample]:
    """The two, from a fit alone or from a distribution and a sample."""
    if isinstance(source, Fit) != (sample is None):
        raise SymcensError("Give a fit alone, or a distribution and a sample.")
    dist, sample = (
        (source.distribution, source.sample)
        if isinstance(source, Fit)
        else (source, sample_of(() if sample is None else sample))
    )
    axis_of(dist)
    if not sample.m:
        raise SymcensError("The sample has no failure to compare with the distribution.")
    return dist, sample


@serialised
def goodness_of_fit(
    source: Fit | Distribution,
    sample: Data | None = None,
    *,
    size: int = 999,
    seed: Seed = None,
    plan: Plan | None = None,
) -> Goodness:
    """Test a fit, or a given distribution against a sample.

    The p-values come from `size` simulated samples, each fitted again if the parameters were estimated. The
    exception is Kolmogorov-Smirnov on complete data with given parameters, whose p-value is the asymptotic one.

    >>> fit = sc.fit("weibull", sc.dataset("ball_bearings"))
    >>> round(sc.goodness_of_fit(fit, size=19, seed=1).statistic["ks"], 3)
    0.151
    """
    (dist, data), size = distribution_and_sample(source, sample), whole(size, "size", 1, limits.OBSERVATIONS)
    timed_sample(data, "A test of the fit")
    model, values = dist.axis.model, np.array(dist.axis.values, dtype=float)
    is_fitted = isinstance(source, Fit)
    # A failure that sets the lower end says nothing of the fit, and would make Anderson-Darling infinite.
    drop_first = isinstance(source, Fit) and str(model.low) in source.boundary

    def measure(of: Sample | Likelihood, at: Array) -> Array:
        terms = terms_of(of) if isinstance(of, Sample) else of.terms
        with DOUBLES.active():
            return _distances(model, at, terms, drop_first)

    observed = measure(data, values)
    if isinstance(source, Fit):
        simulated = np.array([measure(best.likelihood, best.values) for best in source.refits(size, seed, plan)])
    else:
        simulated = np.array([measure(each, values) for each in replicates(dist, data, plan, size, generator(seed))])
    pvalues = (1 + (simulated >= observed).sum(axis=0)) / (1 + len(simulated))
    method = dict.fromkeys(_NAMES, f"{len(simulated)} simulated samples" + (", each refitted" if is_fitted else ""))
    if not is_fitted and data.n == data.m:
        pvalues[0], method["ks"] = special.kolmogorov(observed[0] * data.n**0.5), "asymptotic"
    return Goodness(
        dict(zip(_NAMES, map(float, observed), strict=True)),
        dict(zip(_NAMES, map(float, pvalues), strict=True)),
        method,
    )
