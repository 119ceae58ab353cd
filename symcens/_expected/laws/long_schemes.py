"""The law of a long scheme in doubles, by a chain of positive terms whose length follows m and not n.

The axis is cut into epochs. Within one, events come at a constant rate that is at least the number at risk. Each is a
failure with the chance gamma / rate (uniformisation). The next epoch lowers the rate to what is then at risk.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symcens._expected.laws.binomial import from_ratios
from symcens._expected.laws.failure_laws import Law, edges_of_scheme
from symcens._expected.laws.rank_weights import NEGLIGIBLE
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, Number
from symcens._numerics.base.progress import Progress

_EVENTS_IN_AN_EPOCH = 1_000, 40_000


class _Epoch(NamedTuple):
    """After k events, `flow[k]` is the chance that the next is a failure that counts. `before` and `after` are the
    masses of the law that have come by then, and that are still to come.
    """

    start: float
    rate: float
    flow: Array
    before: Array
    after: Array


def _poisson(mean: float) -> tuple[int, Array]:
    """The first count that matters, and the chances from there on."""
    first, last = max(0, int(mean - 36 * math.sqrt(mean))), int(mean + 36 * math.sqrt(mean) + 430)
    return first, from_ratios(DOUBLES, mean / np.arange(first + 1, last + 1))


def _mixed(values: Array, mean: float) -> float:
    first, chances = _poisson(mean)
    return float(chances @ values[first : first + len(chances)])


def _live(state: Array) -> tuple[int, int]:
    """The range of the states that matter."""
    places = np.flatnonzero(state > NEGLIGIBLE)
    return (int(places[0]), int(places[-1]) + 1) if len(places) else (0, 0)


def _walk(state: Array, gammas: Array, mean: float, all_failures: bool) -> tuple[Array, Array]:
    """One epoch's flow, and the state at its end. `state` is left as it is after the last event."""
    (first, chances), m, (low, high) = _poisson(mean), len(gammas), _live(state[:-1])
    go, stay = gammas / gammas[low], (gammas[low] - gammas) / gammas[low]
    flow, mixed = np.zeros(first + len(chances)), np.zeros(m + 1)
    for k in range(len(flow)):
        waiting = state[low:high]
        if k >= first:
            mixed[low:high] += chances[k - first] * waiting
        moved = waiting * go[low:high]
        flow[k] = moved.sum() if all_failures else moved[-1] if high == m else 0
        waiting *= stay[low:high]
        state[low + 1 : high + 1] += moved
        high = min(high + 1, m)
        if k % 32 == 31:
            start, end = _live(state[low:high])
            state[low : low + start] = state[low + end : high] = 0
            low, high = low + start, low + end
            if low == high:
                break
    return flow, mixed


def _epochs(gammas: Array, all_failures: bool) -> Iterator[_Epoch]:
    m, start, earlier = len(gammas), 0.0, 0.0
    state, to_come = np.eye(1, m + 1)[0], np.arange(m, 0, -1) if all_failures else np.ones(m)
    with Progress("rank weights") as progress:
        while (live := _live(state[:-1]))[1]:
            progress.update(f"failure {live[0]} of {m}")
            rate = float(gammas[live[0]])
            # An epoch lasts until the number at risk has fallen by a quarter.
            end = start + np.clip(np.count_nonzero(gammas[live[0] :] > 0.75 * rate), *_EVENTS_IN_AN_EPOCH) / rate
            flow, mixed = _walk(state, gammas, (end - start) * rate, all_failures)
            before = earlier + np.concatenate([[0], np.cumsum(flow[:-1])])
            yield _Epoch(start, rate, flow, before, np.cumsum(flow[::-1])[::-1] + state[:-1] @ to_come)
            start, earlier, state = end, _mixed(before, (end - start) * rate), mixed
    yield _Epoch(start, 0, np.zeros(500), np.full(500, earlier), np.zeros(500))


class SteppedLaw(Law):
    """The density of a scheme's last failure, or the intensity of all of them."""

    def __init__(self, gammas: Array, is_intensity: bool) -> None:
        self.is_intensity, self.masses = is_intensity, [len(gammas) if is_intensity else 1]
        self.centre, self.edges = float((1 / gammas).sum()), edges_of_scheme(gammas, is_intensity)
        self._epochs = list(_epochs(gammas, is_intensity))
        self.noise = 16 * DOUBLES.eps * math.sqrt(sum(len(epoch.flow) for epoch in self._epochs))

    def _at(self, z: Number) -> tuple[_Epoch, float]:
        """The epoch of a point, and the mean number of its events by then."""
        epoch = self._epochs[bisect.bisect_right(self._epochs, z, key=lambda each: each.start) - 1]
        return epoch, float((z - epoch.start) * epoch.rate) if epoch.rate else 0.0

    def density(self, ar: Arithmetic, z: Array) -> Array:
        return np.array([[epoch.rate * _mixed(epoch.flow, mean) for epoch, mean in map(self._at, z)]])

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        epoch, mean = self._at(z)
        return _mixed(epoch.before, mean), _mixed(epoch.after, mean)
