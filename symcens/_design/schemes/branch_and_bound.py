"""Branch and bound over the prefixes of a scheme, in NumPy batches."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symcens._design.schemes.bounds import Bounds, completions
from symcens._design.schemes.problem import Incumbent, Problem
from symcens._numerics.arithmetic.number_types import Array

_BATCH_BYTES = 200_000_000


class _Prefixes(NamedTuple):
    """Schemes up to a failure, one to a column: the law of the spare units alive then, and the features so far."""

    alive: Array
    y: Array
    spare: Array
    parent: Array


class _Frame:
    """A batch of prefixes, and their children that are still to be explored, best first."""

    def __init__(self, prefixes: _Prefixes, parent: Array, spare: Array, bound: Array) -> None:
        order = np.argsort(bound, kind="stable")
        self.prefixes, self.parent, self.spare, self.bound, self.next = (
            prefixes,
            parent[order],
            spare[order],
            bound[order],
            0,
        )


class Tree:
    """The search of one problem. The first `count` planes of the bounds lie below the loss; the rest are limits."""

    def __init__(self, problem: Problem, bounds: Bounds, count: int, best: Incumbent, tick: Callable[[], None]) -> None:
        self.problem, self.bounds, self.count, self.best, self.tick = problem, bounds, count, best, tick
        self.top, self.examined = problem.n - problem.m, 0
        # The finished scheme that the planes bound worst: the place for the next plane.
        self.loosest: tuple[float, Array | None] = (0.0, None)
        self._completions = completions(problem)
        self._stack: list[_Frame] = []
        is_small = problem.m * (self.top + 1) ** 2 * len(bounds.heights) < 2e7
        self._table = functools.lru_cache(maxsize=None if is_small else 2)(bounds.table)

    def _advanced(self, before: _Prefixes, parent: Array, spare: Array, stage: int) -> _Prefixes:
        """The prefixes one failure later, with these numbers of spare units left on test."""
        left = self.problem.m - stage
        alive, hidden = before.alive[:, parent], np.arange(self.top + 1.0)[:, None] - spare
        totals = left + np.arange(self.top + 1.0)[:, None]
        waits = hidden / totals
        for u in range(int(np.flatnonzero(alive.any(axis=1))[-1]), int(spare.min()), -1):
            alive[u - 1] += alive[u] * waits[u]
        alive *= (left + spare) / totals
        return _Prefixes(alive, before.y[parent] + alive.T @ self.problem.gains(stage), spare, parent)

    def _children(self, prefixes: _Prefixes, stage: int) -> _Frame:
        bounds, low, high = self.bounds, self.problem.reserve, int(prefixes.spare.max()) + 1
        first = int(prefixes.spare.min())
        table = self._table(stage + 1)[first:, low:high].transpose(2, 1, 0).reshape(-1, self.top + 1 - first)
        values = (table @ prefixes.alive[first:]).reshape(len(bounds.heights), high - low, -1)
        values += (prefixes.y @ bounds.slopes + bounds.heights).T[:, None]
        bound = values[: self.count].max(axis=0)
        is_open = (bound <= self.best.cutoff) & (np.arange(low, high)[:, None] <= prefixes.spare)
        if self.count < len(values):
            is_open &= values[self.count :].max(axis=0) <= 0
        # A child with only the reserve left has no choice to come, so it is finished at once.
        earliest, latest = self.problem.arrival
        if stage + 1 >= earliest and (done := np.flatnonzero(is_open[0])).size:
            y = prefixes.y[done] + prefixes.alive[:, done].T @ self._completions[stage + 1]
            self._leaves(y, bound[0, done], lambda row: self._scheme(prefixes, done[row]))
        is_open[: None if stage + 1 >= latest else 1] = False
        spare, parent = np.nonzero(is_open)
        return _Frame(prefixes, parent, spare + low, bound[is_open])

    def _leaves(self, y: Array, bound: Array, scheme: Callable[[int], Array]) -> None:
        loss = self.problem.loss(y)
        self.best.offer(self.problem, y, loss, scheme)
        if (slack := (loss - bound)[row := int(np.argmax(loss - bound))]) > self.loosest[0]:
            self.loosest = (slack, y[row])

    def _scheme(self, leaves: _Prefixes, column: int) -> Array:
        spare = []
        for prefixes in (leaves, *(frame.prefixes for frame in self._stack[:0:-1])):
            spare.append(prefixes.spare[column])
            column = prefixes.parent[column]
        return np.array(spare[::-1] + [self.problem.reserve] * (self.problem.m - len(spare)))

    def run(self, beam: int | None = None, allowance: float = math.inf) -> bool:
        """Search the open prefixes, and say whether that ended within the allowance of prefixes.

        With `beam`, only that many of the best are followed at each stage.
        """
        m, top = self.problem.m, self.top
        start = _Prefixes(
            np.eye(top + 1)[:, -1:], np.zeros((1, len(self.bounds.slopes))), np.array([top]), np.zeros(1, int)
        )
        self._stack = [
            _Frame(start, np.zeros(1, int), np.array([top]), np.array([self.bounds.root[: self.count].max()]))
        ]
        most = max(8, _BATCH_BYTES // (32 * (top + 1) * max(m, len(self.bounds.heights))))
        size = min(most, beam or max(256, 60_000 // (top + 1)))
        while self._stack and self.examined < allowance:
            self.tick()
            frame, stage = self._stack[-1], len(self._stack) - 1
            end = min(frame.next + size, int(np.searchsorted(frame.bound, self.best.cutoff, side="right")))
            if end <= frame.next or (beam and frame.next):
                self._stack.pop()
                continue
            prefixes = self._advanced(
                frame.prefixes, frame.parent[frame.next : end], frame.spare[frame.next : end], stage
            )
            self.examined += end - frame.next
            if stage == m - 1:
                self._leaves(prefixes.y, frame.bound[frame.next : end], functools.partial(self._scheme, prefixes))
            else:
                self._stack.append(self._children(prefixes, stage))
            # Only now, so that an interrupt cannot lose the bound of this batch.
            frame.next = end
        return not self._stack

    @property
    def open_bound(self) -> float:
        """The least bound among the prefixes that a stopped search has left."""
        return min(
            (float(frame.bound[frame.next]) for frame in self._stack if frame.next < len(frame.bound)), default=math.inf
        )
