"""What one test saw, as a sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.number_types import Array


class Record(NamedTuple):
    """One test: its timed failures with the removals at each, and what was withdrawn or counted at each clock time."""

    units: int
    duration: float
    times: Array
    removals: Array | None
    clock_times: Sequence[float]
    withdrawn: Array
    counted: Array

    def sample(self) -> Sample:
        """The data. The units that are in no other count survived to the end."""
        times, clock = self.times, np.array(self.clock_times, dtype=float)
        removals = np.zeros(len(times), dtype=np.int64) if self.removals is None else self.removals
        survivors = self.units - len(times) - removals.sum() - self.withdrawn.sum() - self.counted.sum()
        if self.removals is not None and len(times) + removals.sum() == self.units:
            return Sample(times, removals, order="times")
        censored = np.concatenate([times, clock, [self.duration]])
        counts = np.concatenate([removals, self.withdrawn, [survivors]])
        if not self.counted.any():
            return Sample.censored(times, censored, counts)
        low = np.concatenate([times, [-np.inf], clock[:-1], censored])
        high = np.concatenate([times, clock, np.full(len(censored), np.inf)])
        return Sample.intervals(low, high, np.concatenate([np.ones(len(times)), self.counted, counts]))
