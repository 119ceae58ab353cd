"""Turnbull's (1976) estimate of a distribution from censored and truncated data, without any family."""

from __future__ import annotations

import numpy as np

from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError

_ITERATIONS, _TOLERANCE = 20_000, 1e-7


def _observed(sample: Sample) -> tuple[Array, Array, Array]:
    """Each distinct observation as (low, high], with its count. An exact time is the shortest such interval."""
    times, ties = np.unique(sample.times, return_counts=True)
    low = np.concatenate([np.nextafter(times, -np.inf), sample.censored_times, sample.interval_bounds[:, 0]])
    high = np.concatenate([times, np.full(len(sample.censored_times), np.inf), sample.interval_bounds[:, 1]])
    return low, high, np.concatenate([ties, sample.censored_counts, sample.interval_counts])


def turnbull(sample: Sample) -> tuple[Array, Array]:
    """The upper ends of the intervals that hold the estimate's mass, and the distribution function there.

    With late entries it is conditional on reaching the first of them. The self-consistency steps are taken on the
    hazards, so that a late entry only lowers the number at risk before it.
    """
    low, high, counts = _observed(sample)
    ends = np.unique(high)
    # Mass can lie only where a lower end is followed directly by an upper one, or an entry comes between two.
    starts = np.unique(np.concatenate([low, sample.entry_times]))
    ends = ends[np.diff(np.searchsorted(starts, ends), prepend=0) > 0]
    first, last = (np.searchsorted(ends, bounds, side="right") for bounds in (low, high))
    entering = np.bincount(np.searchsorted(ends, sample.entry_times, side="right"), sample.entry_counts, len(ends) + 1)
    waiting = sample.entry_counts.sum() - np.cumsum(entering)[:-1]
    survival = np.linspace(1, 0, len(ends) + 1)
    for _ in range(_ITERATIONS):
        share = counts / np.maximum(survival[first] - survival[last], 1e-300)
        steps = np.bincount(first, share, len(ends) + 1) - np.bincount(last, share, len(ends) + 1)
        failing = -np.diff(survival) * np.cumsum(steps)[:-1]
        at_risk = np.cumsum(failing[::-1])[::-1] - waiting
        hazard = np.clip(failing / np.maximum(at_risk, 1e-300), 0, 1)
        if np.any(hazard[:-1][waiting[:-1] > 0] > 1 - 1e-9):
            raise SymcensError("Turnbull's estimate does not exist: no unit is left at risk before a later one enters.")
        before, survival = survival, np.append(1, np.cumprod(1 - hazard))
        if abs(survival - before).max() < _TOLERANCE:
            break
    return ends, 1 - survival[1:]
