"""Start values for any family: the best of a grid built from the sample's own scales."""

from __future__ import annotations

import math

import numpy as np

from symcens._model.families.symbolic.ranges import REAL, Range
from symcens._model.likelihood.coordinates import Coordinates
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.likelihood.log_derivatives import log_program
from symcens._model.likelihood.terms import Term
from symcens._numerics.arithmetic.number_types import Array

_MOST_CANDIDATES = 6_000


def _within(allowed: Range, positive: list[float], real: list[float]) -> Array:
    """The coordinates to try for one parameter."""
    if allowed.low > -math.inf and allowed.high < math.inf:
        own = Coordinates([allowed]).of(np.array([*positive, *real]))
        return np.array([0, -1.5, 1.5, *own[abs(own) < 30][: 0 if allowed.high - allowed.low <= 2 else None]])
    return np.array(real) if allowed == REAL else np.log(positive) * (1 if allowed.high == math.inf else -1)


def _candidates(likelihood: Likelihood) -> Array:
    """Coordinates, one candidate to a row. A parameter may be a shape, a time, a rate or a location."""
    x = np.concatenate([likelihood.terms.failures.times, likelihood.terms.censored.times])
    first, last, middle = float(x.min()), float(x.max()), float(np.median(x))
    spread, typical = float(x.std()) or abs(middle) or 1.0, abs(middle) or float(abs(x).max()) or 1.0
    logs = np.log(x[x > 0])
    log_spread, log_time = (float(logs.std()) if len(logs) else 0.0) or 1.0, math.log(typical)
    positive = [
        1,
        0.3,
        4,
        typical,
        1 / typical,
        1 / typical / typical,
        spread,
        log_spread,
        1 / log_spread,
        1 / (1 + abs(log_time)),
    ]
    real = [middle, log_time, 0.3, -0.3]
    if len(likelihood.free) > 2 or likelihood.model.moves_an_end:
        positive += [0.7, 1 / spread, abs(first) * 0.9 or 1.0, abs(first) * 0.3 or 1.0, abs(last) * 1.2 or 1.0]
        real += [first - 0.1 * spread, first - spread, last + 0.1 * spread]
    if len(likelihood.free) > 3:
        # Such a family is often a mixture. A weight of 1 would hide one part, and each part has a scale of its own.
        positive = [1.5, 0.5, *positive[1:], *(abs(quartile) or 1.0 for quartile in np.quantile(x, (0.2, 0.8)))]
    options = [_within(likelihood.model.ranges[p.name], positive, real) for p in likelihood.free]
    if math.prod(map(len, options)) <= _MOST_CANDIDATES:
        return np.stack(np.meshgrid(*options), axis=-1).reshape(-1, len(options))
    rng = np.random.default_rng(0)
    return np.stack([rng.choice(each, _MOST_CANDIDATES) for each in options], axis=-1)


def _heights(likelihood: Likelihood, u: Array) -> Array:
    """The log-likelihood of each candidate. Where S is an integral, a crude stand-in is enough."""
    model = likelihood.model
    failures, censored, _, _ = likelihood.terms
    values = likelihood.values(u).T[..., None]
    low, high = likelihood.support(values)

    def total(form: str, term: Term) -> Array:
        _, x, weights = term
        # A root is not defined at an end of the support.
        inside = x if model.root is None else np.clip(x, low + 1e-9 * abs(x), high - 1e-9 * abs(x))
        terms = log_program(model, form, ()).unchecked(inside, *values)[0] + np.zeros((len(u), len(x)))
        return np.where(x < low, 0 if form == "sf" else -np.inf, np.where(x > high, -np.inf, terms)) @ weights

    if model.pdf is not None and model.sf is not None:
        return total("pdf", failures) + total("sf", censored)
    if model.pdf is not None:
        return total("pdf", failures) + total("pdf", censored._replace(weights=np.ones(censored.size)))
    x = np.concatenate([failures.times, censored.times])
    weights = np.concatenate([failures.weights, censored.weights])
    edges = np.unique([*x, max(float(np.max(low)), 2 * x.min() - x.max())])
    middles = (edges[:-1] + edges[1:]) / 2
    exposure = np.diff(edges) * np.where(x > middles[:, None], weights, 0).sum(axis=1)
    return total("hazard", failures) - (
        np.exp(log_program(model, "hazard", ()).unchecked(middles, *values)[0]) * exposure
    ).sum(axis=-1)


def starts(likelihood: Likelihood, count: int) -> Array:
    """The most promising coordinates, best first."""
    if not likelihood.free:
        return np.zeros((1, 0))
    thin = likelihood.with_timed_failures().thinned(16)
    u = _candidates(thin)
    heights = np.where(thin.is_negative(thin.values(u).T), -np.inf, _heights(thin, u))
    order = np.argsort(-np.where(np.isfinite(heights), heights, -np.inf), kind="stable")[:count]
    return u[order[np.isfinite(heights[order])]]
