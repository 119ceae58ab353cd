"""Positive weights: the probability that an observed failure has rank k in the full sample.

Withdrawn units are imagined to stay on test unseen. With gamma units observed after rank k, the failure of
rank k + 1 is an observed one with probability gamma / (n - k).
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symcens._expected.laws.binomial import chances_by
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.progress import Progress

# In doubles, states below this probability are dropped. `laws.FLOOR` accounts for them.
NEGLIGIBLE = 1e-280
_MOST_SPARE_UNITS = 4_000
_ROWS_AT_ONCE = 64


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
                live = np.flatnonzero((state[low:high] > (NEGLIGIBLE if ar.is_double else 0)).any(axis=1))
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
    matrix, total = _removal_matrix(ar, spare, p), ar.full(n, 0)
    box = _Box(ar.full((1, 1), 1), spare, spare)
    with Progress("binomial removals") as progress:
        for stage in range(stages):
            progress.update(f"stage {stage + 1} of {stages}")
            box = _at_next_failure(ar, _after_removal(ar, box, matrix) if stage else box, m - stage)
            weights, ranks = ar.full(n, 0), stage + spare - box.most_alive + np.arange(len(box.chances))
            weights[ranks] = box.chances.sum(axis=1)
            total += weights
    left = ar.full(n, 0)
    left[ranks] = box.chances @ ar.array(box.observed + (m - stages))
    return RemovalWeights(weights, total, left)


class _Box(NamedTuple):
    """The states that matter. Down the rows fewer spare units are alive, and along a row more are observed."""

    chances: Array
    most_alive: int
    fewest_observed: int

    @property
    def observed(self) -> Array:
        return self.fewest_observed + np.arange(self.chances.shape[1])

    def trimmed(self, ar: Arithmetic) -> _Box:
        matters = np.asarray(self.chances > (NEGLIGIBLE if ar.is_double else 0))
        rows, columns = (np.flatnonzero(matters.any(axis=axis)) for axis in (1, 0))
        kept = np.where(matters, self.chances, ar.number(0))[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        return _Box(kept, self.most_alive - int(rows[0]), self.fewest_observed + int(columns[0]))


def _at_next_failure(ar: Arithmetic, box: _Box, needed: int) -> _Box:
    """Unseen units fail until an observed one does. `needed` units are kept for the failures still to come."""
    observed, alive = ar.array(box.observed), ar.array(np.arange(box.most_alive, box.fewest_observed - 1, -1))[:, None]
    chances = ar.full((len(alive) + 1, len(observed)), 0)
    chances[: len(box.chances)] = box.chances
    for start in range(0, len(alive), _ROWS_AT_ONCE):
        # No more units are observed than are alive.
        rows, width = alive[start : start + _ROWS_AT_ONCE], len(alive) - start
        waits, part = np.maximum(rows - observed[:width], 0) / (needed + rows), chances[start:, :width]
        for row, below, wait in zip(part, part[1:], waits, strict=False):
            below += row * wait
        end = start + len(rows)
        if ar.is_double and end >= len(box.chances) and chances[end].max() < NEGLIGIBLE:
            break
    return box._replace(chances=chances[:end] * (needed + observed) / (needed + alive[:end])).trimmed(ar)


def _after_removal(ar: Arithmetic, box: _Box, matrix: Array) -> _Box:
    end = box.fewest_observed + box.chances.shape[1]
    part = matrix[box.fewest_observed : end, :end]
    if not ar.is_double:
        return _Box(_sparse_product(box.chances, part), box.most_alive, 0).trimmed(ar)
    first = int(np.argmax(part[0] > NEGLIGIBLE))
    # Products below the range of doubles are slow, so each side is lifted by a power of two.
    product = (box.chances * 2.0**480) @ (np.where(part > NEGLIGIBLE, part, 0)[:, first:] * 2.0**480)
    return _Box(np.maximum(product, 2.0**-20) * 2.0**-960, box.most_alive, first).trimmed(ar)


def _sparse_product(left: Array, right: Array) -> Array:
    """The product, without the blocks of zeros. Both matrices are triangular, and each product of objects is dear."""
    step, result = max(1, math.isqrt(len(right))), np.full((len(left), right.shape[1]), 0 * left[0, 0])
    for row, column in itertools.product(range(0, len(left), step), range(0, right.shape[1], step)):
        rows, columns = slice(row, row + step), slice(column, column + step)
        inner = np.flatnonzero((left[rows] != 0).any(axis=0) & (right[:, columns] != 0).any(axis=1))
        if len(inner):
            result[rows, columns] = left[rows][:, inner] @ right[inner, columns]
    return result
