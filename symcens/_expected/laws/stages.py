"""The numbers at risk under a fixed scheme."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symcens._model.plans.description.removal_schemes import at_risk
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base import limits

# A shorter run is quicker stage by stage than through gamma functions.
_LONG_RUN = 200


class Run(NamedTuple):
    """The stages from `start` up to `end`, counted from 0, at each of which the rate falls by `step`."""

    start: int
    end: int
    step: int


class Stages:
    """The first m stages of a fixed scheme. Plain Type-II censoring needs no list, so its m may be huge.

    n and the removals count groups of `group` units. Past the end of the list nothing more is withdrawn.
    """

    def __init__(self, n: int, m: int, removals: Sequence[int] | None = None, group: int = 1) -> None:
        self.n, self.m, self.group = n, m, group
        self.is_plain = removals is None or not any(removals[: min(m, len(removals)) - 1])
        self._removals = None if self.is_plain else removals
        self.fewest_at_risk = group * (n - m + 1 if self.is_plain else int(self.gammas[-1]))

    def up_to(self, i: int) -> Stages:
        """The first i of these stages."""
        return Stages(self.n, i, self._removals, self.group)

    def after(self, i: int) -> Stages:
        """The stages after the first i, as a scheme of their own."""
        gammas = self.gammas[i:]
        return Stages(int(gammas[0]), len(gammas), (-np.diff(gammas, append=0) - 1).tolist(), self.group)

    @cached_property
    def gammas(self) -> Array:
        """The numbers of groups at risk."""
        limits.at_most(self.m, limits.SCHEME_LENGTH, "The scheme's length")
        listed = np.array([self.n]) if self._removals is None else at_risk(self._removals)[: self.m]
        return np.concatenate([listed, listed[-1] - np.arange(1, self.m - len(listed) + 1)])

    @property
    def rates(self) -> Array:
        """The numbers of units at risk."""
        return self.gammas if self.group == 1 else self.gammas * self.group

    def rates_between(self, start: int, end: int) -> list[int]:
        """Some of the rates, without listing the others."""
        groups = range(self.n - start, self.n - end, -1) if self.is_plain else self.gammas[start:end].tolist()
        return [count * self.group for count in groups]

    @cached_property
    def long_runs(self) -> list[Run]:
        """The long stretches of equal removals."""
        if self.m < _LONG_RUN:
            return []
        if self.is_plain:
            return [Run(0, self.m, self.group)]
        steps = -np.diff(self.gammas)
        ends = np.array([0, *(np.flatnonzero(np.diff(steps)) + 1), self.m])
        long = np.flatnonzero(np.diff(ends) >= _LONG_RUN)
        return [Run(int(ends[k]), int(ends[k + 1]), int(steps[ends[k]]) * self.group) for k in long]

    @property
    def loose_stages(self) -> int:
        """How many stages lie in no long run."""
        return self.m - sum(run.end - run.start for run in self.long_runs)
