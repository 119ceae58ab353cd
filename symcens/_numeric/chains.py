"""Positive weights: the probability that an observed failure has rank k in the full sample.

Withdrawn units are imagined to stay on test unseen. With gamma units observed after rank k, the failure of
rank k + 1 is an observed one with probability gamma / (n - k).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symcens._base import limits
from symcens._base.errors import SymcensError
from symcens._base.progress import Progress
from symcens._calculus.arithmetic import Arithmetic, Array, Number
from symcens._numeric.binomial import chances_by

# In doubles, states below this probability are dropped. `laws.FLOOR` accounts for them.
_NEGLIGIBLE = 1e-280
_MOST_SPARE_UNITS = 4_000


def _walk(ar: Arithmetic, gammas: Array) -> Iterator[tuple[int, int, Array, Array]]:
    """Follow schemes, one to a row of at-risk counts, through the ranks k = 0, 1, ... of one full sample.

    Each step gives k, the first stage that may be waiting, and for the stages from there on the chance of waiting
    after k ranks, and that of ending at the next. A row that starts lower has lost its other units at time 0.
    """
    count, m = gammas.shape
    n = int(gammas[:, 0].max())
    at_risk, state = ar.array(gammas.T), ar.full((m + 1, count), 0)
    state[0] += 1
    # The first stage that can still be waiting at each rank.
    earliest = np.searchsorted(-gammas.min(axis=0), np.arange(-n, 0), side="left")
    low, high = 0, 1
    with Progress("rank weights") as progress:
        for k in range(n):
            low = max(low, int(earliest[k]))
            if low >= high:
                break
            waiting = state[low:high]
            share = waiting / (n - k)
            observed = share * at_risk[low:high]
            yield k, low, waiting, observed
            state[low:high] = share * (n - k - at_risk[low:high])
            state[low + 1 : high + 1] += observed
            high = min(high + 1, m)
            if k % 64 == 63:
                progress.update(f"{k + 1} of {n}")
                live = np.flatnonzero((state[low:high] > (_NEGLIGIBLE if ar.is_double else 0)).any(axis=1))
                if not len(live):
                    break
                state[low + live[-1] + 1 : high] *= 0
                low, high = low + int(live[0]), low + int(live[-1]) + 1


def rank_weights(ar: Arithmetic, gammas: Array) -> tuple[Array, Array]:
    """For each row of at-risk counts, the weights of its last failure, and their sum over all its failures."""
    count, m = gammas.shape
    last, total = (ar.full((int(gammas[:, 0].max()), count), 0) for _ in range(2))
    for k, low, _, observed in _walk(ar, gammas):
        total[k] = observed.sum(axis=0)
        if low + len(observed) == m:
            last[k] = observed[-1]
    return last.T, total.T


def failures_by(ar: Arithmetic, gammas: Array, z: Number) -> Array:
    """P(j observed failures by z), for each j below the number of stages."""
    ranks, chances = chances_by(ar, int(gammas[0]), z), ar.full(len(gammas), 0)
    for k, low, waiting, _ in _walk(ar, gammas[None]):
        chances[low : low + len(waiting)] += waiting[:, 0] * ranks[k]
    return chances


def weights_after(ar: Arithmetic, left: Array) -> Array:
    """The weights of the failures after a scheme's last one, if nothing more is withdrawn.

    `left` is that failure's weights times the units that it leaves on test, to which all later ranks are alike.
    """
    weights = ar.full(len(left), 0)
    weights[1:] = np.cumsum(left[:-1] / ar.array(np.arange(len(left) - 1, 0, -1)))
    return weights


class RemovalWeights(NamedTuple):
    """The weights of one failure, their sum over the failures up to it, and the first times the units it leaves."""

    last: Array
    total: Array
    left: Array


def _removal_matrix(ar: Arithmetic, spare: int, p: Fraction) -> Array:
    """The probability that j of d spare units stay, at [d, j]."""
    leave, stay = ar.number(p), ar.number(1 - p)
    matrix = ar.full((spare + 1, spare + 1), 0)
    matrix[0, 0] += 1
    for d in range(1, spare + 1):
        matrix[d, :d] = leave * matrix[d - 1, :d]
        matrix[d, 1 : d + 1] += stay * matrix[d - 1, :d]
    return matrix


@functools.lru_cache(maxsize=8)
def removal_weights(ar: Arithmetic, n: int, m: int, p: Fraction, stages: int) -> RemovalWeights:
    """Under binomial removals, the weights of failure number `stages`.

    The state is (spare units alive, spare units still observed), so no scheme is enumerated.
    """
    spare = n - m
    work = stages * (spare**3 * (1e-10 if ar.is_double else 1e-7) + (spare + 1) * 2e-5)
    if spare > _MOST_SPARE_UNITS or work > limits.ROUTE_SECONDS:
        raise SymcensError(
            f"Binomial removals with n = {n:,} and m = {m:,} are above the limit of what can be computed "
            f"{'in doubles' if ar.is_double else 'beyond doubles'}: the work grows as m (n - m)^3."
        )
    matrix, observed = _removal_matrix(ar, spare, p), ar.array(np.arange(spare + 1))
    state = ar.full((spare + 1, spare + 1), 0)
    state[spare, spare] += 1
    total = ar.full(n, 0)
    with Progress("binomial removals") as progress:
        for stage in range(stages):
            progress.update(f"stage {stage + 1} of {stages}")
            gammas = observed + (m - stage)
            for alive in range(spare, -1, -1):
                share = state[alive, : alive + 1] / (m - stage + alive)
                state[alive, : alive + 1] = share * gammas[: alive + 1]
                if alive:
                    state[alive - 1, :alive] += share[:alive] * observed[alive:0:-1]
            weights = ar.full(n, 0)
            weights[stage : stage + spare + 1] = state.sum(axis=1)[::-1]
            total += weights
            if stage + 1 < stages:
                state = _removed(state, matrix, ar.is_double)
    left = ar.full(n, 0)
    left[stages - 1 : stages + spare] = (state @ (observed + (m - stages)))[::-1]
    return RemovalWeights(weights, total, left)


def _removed(state: Array, matrix: Array, is_double: bool) -> Array:
    if is_double:
        return np.where(state > _NEGLIGIBLE, state, 0) @ matrix
    # Both matrices are triangular, and each product of objects is dear.
    step = max(1, math.isqrt(len(state)))
    result = state * 0
    for row in range(0, len(state), step):
        for column in range(0, row + step, step):
            inner = slice(column, row + step)
            result[row : row + step, column : column + step] = (
                state[row : row + step, inner] @ matrix[inner, column : column + step]
            )
    return result
