"""Branch and bound over the prefixes of a scheme, in NumPy batches."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symcens._calculus.arithmetic import Array
from symcens._design.bounds import Bounds
from symcens._design.problem import Incumbent, Problem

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
        self.prefixes, self.parent, self.spare, self.bound, self.next = prefixes, parent[order], spare[order], bound[order], 0


class Tree:
    """The search of one problem. The first `count` planes of the bounds lie below the loss; the rest are limits."""

    def __init__(self, problem: Problem, bounds: Bounds, count: int, best: Incumbent, tick: Callable[[], None]) -> None:
        self.problem, self.bounds, self.count, self.best, self.tick = problem, bounds, count, best, tick
        self.top, self.examined = problem.n - problem.m, 0
        self._stack: list[_Frame] = []
        is_small = problem.m * (self.top + 1) ** 2 * len(bounds.heights) < 2e7
        self._table = functools.lru_cache(maxsize=None if is_small else 2)(bounds.table)

    def _advanced(self, before: _Prefixes, parent: Array, spare: Array, stage: int) -> _Prefixes:
        """The prefixes one failure later, with these numbers of spare units left on test."""
        features, left = self.problem.features, self.problem.m - stage
        alive, hidden = before.alive[:, parent], np.arange(self.top + 1.0)[:, None] - spare
        totals = left + np.arange(self.top + 1.0)[:, None]
        waits = hidden / totals
        for u in range(int(np.flatnonzero(alive.any(axis=1))[-1]), int(spare.min()), -1):
            alive[u - 1] += alive[u] * waits[u]
        alive *= (left + spare) / totals
        gains = (features.each + features.last if left == 1 else features.each)[stage : stage + self.top + 1][::-1]
        return _Prefixes(alive, before.y[parent] + alive.T @ gains, spare, parent)

    def _children(self, prefixes: _Prefixes, stage: int) -> _Frame:
        bounds, low, high = self.bounds, self.problem.features.reserve, int(prefixes.spare.max()) + 1
        first = int(prefixes.spare.min())
        table = self._table(stage + 1)[first:, low:high].transpose(2, 1, 0).reshape(-1, self.top + 1 - first)
        values = (table @ prefixes.alive[first:]).reshape(len(bounds.heights), high - low, -1)
        values += (prefixes.y @ bounds.slopes + bounds.heights).T[:, None]
        bound = values[: self.count].max(axis=0)
        is_open = (bound <= self.best.cutoff) & (np.arange(low, high)[:, None] <= prefixes.spare)
        if self.count < len(values):
            is_open &= values[self.count :].max(axis=0) <= 0
        spare, parent = np.nonzero(is_open)
        return _Frame(prefixes, parent, spare + low, bound[is_open])

    def _scheme(self, leaves: _Prefixes, column: int) -> Array:
        spare = []
        for prefixes in (leaves, *(frame.prefixes for frame in self._stack[:0:-1])):
            spare.append(prefixes.spare[column])
            column = prefixes.parent[column]
        return np.array(spare[::-1])

    def run(self, beam: int | None = None) -> None:
        """Search all prefixes that the bounds leave open, or with `beam` only that many of the best at each stage."""
        m, top = self.problem.m, self.top
        start = _Prefixes(np.eye(top + 1)[:, -1:], np.zeros((1, len(self.bounds.slopes))), np.array([top]), np.zeros(1, int))
        self._stack = [_Frame(start, np.zeros(1, int), np.array([top]), np.array([self.bounds.root[: self.count].max()]))]
        most = max(8, _BATCH_BYTES // (32 * (top + 1) * max(m, len(self.bounds.heights))))
        size = min(most, beam or max(256, 60_000 // (top + 1)))
        while self._stack:
            self.tick()
            frame, stage = self._stack[-1], len(self._stack) - 1
            end = min(frame.next + size, int(np.searchsorted(frame.bound, self.best.cutoff, side="right")))
            if end <= frame.next or (beam and frame.next):
                self._stack.pop()
                continue
            prefixes = self._advanced(frame.prefixes, frame.parent[frame.next : end], frame.spare[frame.next : end], stage)
            self.examined += end - frame.next
            if stage == m - 1:
                self.best.offer(self.problem, prefixes.y, functools.partial(self._scheme, prefixes))
            else:
                self._stack.append(self._children(prefixes, stage))
            # Only now, so that an interrupt cannot lose the bound of this batch.
            frame.next = end

    @property
    def open_bound(self) -> float:
        """The least bound among the prefixes that a stopped search has left."""
        return min((float(frame.bound[frame.next]) for frame in self._stack if frame.next < len(frame.bound)), default=math.inf)
