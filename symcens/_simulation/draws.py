"""Tests drawn on the cumulative-hazard axis, where every family is standard exponential."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from symcens._base import limits
from symcens._calculus.arithmetic import DOUBLES, Array
from symcens._numeric.schemes import size_probabilities
from symcens._plans.mixed import BinomialRemovals, RandomSize, scheme_by_rule
from symcens._plans.timed import HybridI, HybridII


class Draws(NamedTuple):
    """One test to a row. `z` is NaN after a test's last failure; `removals` is None under a time limit."""

    z: Array
    removals: Array
    units: Array
    ends_at_limit: Array


def _within_limit(size: int, width: float) -> None:
    limits.at_most(size * width, limits.SIMULATED_VALUES, "The number of simulated values, size times failures,")


def draw_removals(plan: Any, size: int, rng: np.random.Generator) -> Array:
    """The schemes of `size` tests, or one row if the scheme is fixed."""
    _within_limit(size, plan.m)
    if isinstance(plan, BinomialRemovals):
        removals, spare = np.zeros((size, plan.m), dtype=np.int64), np.full(size, plan.n - plan.m)
        for stage in range(plan.m - 1):
            removals[:, stage] = rng.binomial(spare, float(plan.p))
            spare = spare - removals[:, stage]
        removals[:, -1] = spare
        return removals
    if not isinstance(plan, RandomSize):
        return np.array([plan.removals], dtype=np.int64)
    if 0 < plan.p < 1:
        with DOUBLES.active():
            chances = size_probabilities(DOUBLES, plan.M, plan.m, plan._fields["p"])
        units = plan.m + rng.choice(len(chances), size, p=chances)
    else:
        units = np.full(size, plan.M if plan.p else plan.m)
    sizes, which = np.unique(units, return_inverse=True)
    return np.array([scheme_by_rule(plan.rule, int(n), plan.m) for n in sizes], dtype=np.int64)[which]


def draw_progressive(plan: Any, size: int, rng: np.random.Generator) -> Draws:
    """Z_i is the sum of E_j / gamma_j."""
    removals = draw_removals(plan, size, rng)
    gammas = np.cumsum(removals[:, ::-1] + 1, axis=1)[:, ::-1]
    z = rng.standard_exponential((size, plan.m))
    z /= gammas
    np.cumsum(z, axis=1, out=z)
    return Draws(z, np.broadcast_to(removals, z.shape), np.broadcast_to(gammas[:, 0], size), np.zeros(size, dtype=bool))


def draw_timed(plan: Any, H: float, size: int, rng: np.random.Generator) -> Draws:
    """The order statistics, drawn only as far as some test needs them."""
    n, r = plan.n, getattr(plan, "r", plan.n)
    most, least = r if isinstance(plan, HybridI) else n, r if isinstance(plan, HybridII) else 0
    expected = -n * np.expm1(-H)
    z, width = np.zeros((size, 1)), min(most, max(least, int(expected + 4 * expected**0.5) + 2))
    while True:
        _within_limit(size, width)
        steps = rng.standard_exponential((size, width - z.shape[1] + 1)) / (n - np.arange(z.shape[1] - 1, width))
        z = np.hstack([z, z[:, -1:] + np.cumsum(steps, axis=1)])
        if width == most or z[:, -1].min() > H:
            break
        width = min(most, width + 2 + int(expected**0.5))
    z = z[:, 1:]
    ends_at_limit = np.ones(size, dtype=bool)
    if isinstance(plan, HybridI | HybridII):
        ends_at_limit = (z[:, min(r, width) - 1] > H) == isinstance(plan, HybridI)
    z[:, least:][z[:, least:] > H] = np.nan
    return Draws(z, None, np.full(size, n), ends_at_limit)
