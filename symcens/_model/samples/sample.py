"""A sample of failure times and censoring times."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sized
from typing import TypeAlias

import numpy as np

from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.removal_schemes import read_removals
from symcens._model.plans.kinds.progressive import Progressive
from symcens._model.samples.files.advice import Unclear
from symcens._model.samples.files.observations import (
    Choices,
    Frame,
    Observations,
    enters_too_late,
    frame_grid,
    observations_in,
)
from symcens._model.samples.planned_withdrawals import withdrawals
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base import limits
from symcens._numerics.base.errors import DataWarning, SymcensError, quoted
from symcens._numerics.base.exact_input import NumberLike, rational

# Numbers in a list, an array, a series or the like.
Values: TypeAlias = Iterable[NumberLike] | Sized


def _numbers(values: Values | Frame, what: str, may_be_infinite: bool = False) -> Array:
    """A checked one-dimensional array of floats."""
    if np.ma.is_masked(values):
        raise SymcensError(f"{what} must not hold masked values.")
    try:
        array = np.array(list(values) if isinstance(values, Iterable) and not isinstance(values, Sized) else values)
        if array.dtype.kind in "OU":
            array = np.array([float(rational(item, "A value")) for item in array.ravel()]).reshape(array.shape)
    except SymcensError as error:
        raise SymcensError(f"{what}: {error}") from None
    except (TypeError, ValueError, OverflowError):
        array = np.array(None)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise SymcensError(f"{what} must be a list of numbers, not {quoted(values)}.")
    limits.at_most(len(array), limits.OBSERVATIONS, "The number of observations")
    array = array.astype(float)
    if (bad := np.flatnonzero(np.isnan(array) if may_be_infinite else ~np.isfinite(array))).size:
        raise SymcensError(f"{what} must be finite numbers, but number {bad[0] + 1} is {array[bad[0]]}.")
    return array


def _counts(values: Values | Frame, length: int, what: str) -> Array:
    counts = _numbers(values, what)
    if len(counts) != length:
        raise SymcensError(f"There are {length} times but {len(counts)} {what.lower()}.")
    if (bad := np.flatnonzero((counts < 0) | (counts != np.floor(counts)))).size:
        raise SymcensError(f"{what} must be whole and not negative, but number {bad[0] + 1} is {counts[bad[0]]:g}.")
    limits.at_most(counts.sum(), 2**53, "The number of units")
    return counts.astype(np.int64)


def _entry_ages(entry: Values, lows: Array, highs: Array) -> Array:
    ages = _numbers(entry, "The entry ages", True)
    if len(ages) != len(lows):
        raise SymcensError(f"There are {len(lows)} lifetimes but {len(ages)} entry ages.")
    if (late := np.flatnonzero(enters_too_late(ages, lows, highs))).size:
        raise SymcensError(f"Unit number {late[0] + 1} enters at {ages[late[0]]:g}, after its own time.")
    return ages


class Sample:
    """Failure times, with `removals[i]` units withdrawn at the i-th. Without removals the sample is complete.

    Times with removals must ascend. If they do not, say what is meant: `order="pairs"` keeps each removal
    with its time, and `order="times"` sorts the times alone. A data frame or a `scipy.stats.CensoredData`
    may stand in place of the times.

    With the `plan` that the test followed, the failure times are enough: it works out who was withdrawn and when, and
    refuses times that the plan cannot give. A plan with random withdrawals needs the removals too.

    `times` holds the timed failures in ascending order, and `censored_times` and `censored_counts` the units that
    outlived a time. Failures that were only counted are in `interval_bounds` and `interval_counts`, and the ages of
    units that entered late in `entry_times` and `entry_counts`. For a file, `roles` says which column played which
    part, and `warnings` what was guessed.

    >>> sample = sc.Sample([0.19, 0.78, 1.31], removals=[0, 3, 1])
    >>> sample, sample.plan
    (Sample(progressive: n=7, failures=3), Progressive("0, 3, 1"))
    >>> sc.Sample([0.19, 0.78], plan=sc.HybridI(7, 3, 1)).censored_counts
    array([5])
    """

    notes: tuple[str, ...] = ()
    roles: Mapping[str, str] = {}
    warnings: tuple[str, ...] = ()
    entry_times: Array = np.zeros(0)
    entry_counts: Array = np.zeros(0, np.int64)
    interval_bounds: Array = np.zeros((0, 2))
    interval_counts: Array = np.zeros(0, np.int64)
    _removals: Array | None
    _plan: Plan | None = None

    def __init__(
        self,
        times: Values | Frame,
        removals: Values | None = None,
        *,
        order: str | None = None,
        plan: Plan | None = None,
    ) -> None:
        if removals is None and (type(times).__name__ == "CensoredData" or hasattr(times, "columns")):
            sample = sample_from(_observations_of(times))
            self.__dict__.update(vars(sample if plan is None else with_plan(sample, plan)))
        elif plan is not None and removals is None:
            self._follow(concrete(plan), _numbers(times, "The times"), None)
        else:
            self._from_times(times, removals, order)
            if plan is not None:
                self._follow(concrete(plan), self.times_as_given, self._removals)

    def _follow(self, plan: Plan, failures: Array, removals: Array | None) -> None:
        times = np.sort(failures)
        at_failures, clock_times, at_clock_times = withdrawals(plan, times, removals)
        self._set(failures, np.append(times, clock_times), np.append(at_failures, at_clock_times).astype(np.int64))
        self._removals = self._removals if any(at_clock_times) else at_failures
        self._plan = plan

    def _from_times(self, times: Values | Frame, removals: Values | None, order: str | None) -> None:
        if order not in (None, "pairs", "times"):
            raise SymcensError(f'order must be "pairs" or "times", not {quoted(order)}.')
        failures = _numbers(times, "The times")
        if removals is None:
            self._set(failures, failures[:0], np.zeros(0, np.int64))
            return
        counts = _counts(read_removals(removals) if isinstance(removals, str) else removals, len(failures), "Removals")
        descents = np.flatnonzero(np.diff(failures) < 0)
        if descents.size and counts.any() and order is None:
            raise SymcensError(
                f"The times are not sorted: number {descents[0] + 2} is earlier than the one before it, so it is "
                'ambiguous which failure each removal belongs to. Give order="pairs" to keep each removal with '
                'its time, or order="times" to sort the times alone.'
            )
        index = np.argsort(failures, kind="stable")
        counts = counts if order == "times" else counts[index]
        self._set(failures, failures[index], counts)
        self._removals = counts

    def _set(self, failures: Array, censored: Array, counts: Array) -> None:
        if len(failures) + counts.sum() + self.interval_counts.sum() == 0:
            raise SymcensError("The sample is empty.")
        self.times_as_given = failures
        self.times = np.sort(failures)
        self.censored_times, place = np.unique(censored[counts > 0], return_inverse=True)
        self.censored_counts = np.bincount(place, counts[counts > 0], len(self.censored_times)).astype(np.int64)
        self._removals = None
        last = np.searchsorted(self.times, self.censored_times, side="right") - 1
        if len(failures) and self.is_timed and np.all(self.times[last] == self.censored_times):
            self._removals = np.zeros(len(failures), np.int64)
            self._removals[last] = self.censored_counts

    @classmethod
    def censored(cls, failures: Values, censored: Values, counts: Values | None = None) -> Sample:
        """A right-censored sample. `counts` says how many units were censored at each time; one by default.

        >>> sc.Sample.censored([1.5, 2], censored=[3], counts=[4])
        Sample(right-censored: n=6, failures=2)
        """
        sample: Sample = cls.__new__(cls)
        times = _numbers(censored, "The censoring times")
        weights = np.ones(len(times), np.int64) if counts is None else _counts(counts, len(times), "Counts")
        sample._set(_numbers(failures, "The failure times"), times, weights)
        return sample

    @classmethod
    def intervals(cls, low: Values, high: Values, counts: Values | None = None, entry: Values | None = None) -> Sample:
        """A sample of lifetimes that lie in the intervals (low, high], each `counts` times.

        low == high is an exact failure, high = inf a unit censored on the right, and low = -inf one on the left.
        `entry` is the age at which each came under observation, if units that failed earlier were never seen.

        >>> inf = float("inf")
        >>> sc.Sample.intervals([-inf, 1, 2], [1, 2, inf], counts=[4, 5, 91])
        Sample(interval-censored: n=100, failures=9)
        """
        lows, highs = _numbers(low, "The lower bounds", True), _numbers(high, "The upper bounds", True)
        if len(lows) != len(highs):
            raise SymcensError(f"There are {len(lows)} lower bounds but {len(highs)} upper bounds.")
        weights = np.ones(len(lows), np.int64) if counts is None else _counts(counts, len(lows), "Counts")
        if (bad := np.flatnonzero((lows > highs) | (np.isinf(lows) & np.isinf(highs)))).size:
            raise SymcensError(
                f"Interval number {bad[0] + 1} runs from {lows[bad[0]]:g} to {highs[bad[0]]:g}. "
                "It needs a finite end, and its ends in order."
            )
        is_exact, is_right = lows == highs, highs == np.inf
        is_between = ~is_exact & ~is_right & (weights > 0)
        limits.at_most(weights[is_exact].sum(), limits.OBSERVATIONS, "The number of observations")
        sample: Sample = cls.__new__(cls)
        if entry is not None:
            ages = _entry_ages(entry, lows, highs)
            is_late = (ages > -np.inf) & (weights > 0)
            sample.entry_times, place = np.unique(ages[is_late], return_inverse=True)
            sample.entry_counts = np.bincount(place, weights[is_late]).astype(np.int64)
            lows = np.maximum(lows, ages)
        # One complex number for each pair sorts far quicker than rows do.
        pairs, place = np.unique(np.stack([lows, highs], 1)[is_between].view(complex).ravel(), return_inverse=True)
        sample.interval_bounds = pairs.view(float).reshape(-1, 2)
        sample.interval_counts = np.bincount(place, weights[is_between]).astype(np.int64)
        sample._set(np.repeat(lows[is_exact], weights[is_exact]), lows[is_right], weights[is_right])
        return sample

    @property
    def is_timed(self) -> bool:
        """Whether every failure was timed, and every unit seen from the start."""
        return not len(self.interval_counts) and not len(self.entry_counts)

    @property
    def m(self) -> int:
        """The number of failures, timed or counted."""
        return len(self.times) + int(self.interval_counts.sum())

    @property
    def n(self) -> int:
        """The number of units."""
        return self.m + int(self.censored_counts.sum())

    @property
    def removals(self) -> tuple[int, ...] | None:
        """The units withdrawn at each failure, or None if some were censored at other times."""
        return None if self._removals is None else tuple(self._removals.tolist())

    @property
    def plan(self) -> Plan | None:
        """The plan that was given, or else the progressive scheme that the sample follows, if it follows one."""
        if self._plan is not None:
            return self._plan
        return None if self._removals is None else Progressive(self._removals)

    def __eq__(self, other: object) -> bool:
        names: tuple[str, ...] = ("times", "censored_times", "censored_counts", "interval_bounds", "interval_counts")
        names += ("entry_times", "entry_counts")
        return isinstance(other, Sample) and all(np.array_equal(getattr(self, k), getattr(other, k)) for k in names)

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        if len(self.interval_counts):
            kind = "interval-censored"
        elif self.n == self.m:
            kind = "complete"
        else:
            kind = "right-censored" if self._removals is None else "progressive"
        if len(self.entry_counts):
            kind = "left-truncated" if kind == "complete" else f"{kind}, left-truncated"
        return f"Sample({kind}: n={self.n}, failures={self.m})"


def _observations_of(source: Values | Frame) -> Observations:
    """What a data frame or a `scipy.stats.CensoredData` holds."""
    if isinstance(source, Frame):
        try:
            return observations_in(frame_grid(source), Choices())
        except Unclear as unclear:
            raise SymcensError(f"{unclear} Give the table to read_sample, which says how to settle that.") from None
    # SciPy gives no public access to the parts.
    parts = vars(source)
    exact, left, right, between = (parts[name] for name in ("_uncensored", "_left", "_right", "_interval"))
    low = np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]])
    return Observations(low, np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]))


def _extreme_rows(found: Observations) -> dict[float, int]:
    rows = {}
    is_seen = True if found.counts is None else found.counts > 0
    for is_of_kind in (found.high == np.inf, found.low == found.high):
        if found.lines is not None and (places := np.flatnonzero(is_of_kind & is_seen)).size:
            for place in places[[found.low[places].argmin(), found.low[places].argmax()]]:
                rows[float(found.low[place])] = int(found.lines[place])
    return rows


def row_of(sample: Sample, time: float) -> str:
    """Where a sample's earliest or latest time stands in its file, as " (row 3)", if it was read from one."""
    row = vars(sample).get("_rows", {}).get(time)
    return "" if row is None else f" (row {row})"


def with_plan(sample: Sample, plan: Plan) -> Sample:
    """A copy of a sample, completed by the plan that it followed. What it says of withdrawals must agree with that."""
    if not sample.is_timed:
        raise SymcensError("A plan is given for failures that were timed, in units that were seen from the start.")
    planned = Sample(sample.times, sample.removals if sample.n > sample.m else None, plan=plan)
    if sample.removals is None and planned != sample:
        raise SymcensError(f"The data are not censored as {plan} would have censored them.")
    vars(planned).update(
        {key: vars(sample)[key] for key in ("notes", "roles", "warnings", "_rows") if key in vars(sample)}
    )
    return planned


def sample_from(found: Observations, order: str | None = None) -> Sample:
    """The sample of what was read, with the reader's notes. Its guesses are raised as warnings."""
    is_exact = found.low == found.high
    if found.removals is found.counts is found.entry is None and np.all(is_exact | (found.high == np.inf)):
        sample = Sample.censored(found.low[is_exact], found.low[~is_exact])
    elif found.removals is None:
        sample = Sample.intervals(found.low, found.high, found.counts, found.entry)
    else:
        sample = Sample(found.low, found.removals, order=order)
    sample.notes, sample.roles, sample.warnings = found.notes, dict(found.roles), found.warnings
    vars(sample)["_rows"] = _extreme_rows(found)
    for message in found.warnings:
        warnings.warn(message, DataWarning, stacklevel=3)
    return sample
