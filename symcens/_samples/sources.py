"""A sample from whatever a user has: a file, a data frame, a list, or SciPy's censored data."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator, Mapping
from typing import TypeAlias, TypeGuard, cast

from symcens._base.errors import SymcensError, quoted, unknown
from symcens._samples.files import File, read_grid
from symcens._samples.reading import KINDS, Choices, Frame, frame_grid, observations_in
from symcens._samples.sample import Sample, Values, sample_from

# Lifetimes as a user may have them: a sample, a path or an open file, a data frame or a dict of columns, a list or
# an array, or a `scipy.stats.CensoredData`.
Data: TypeAlias = Sample | File | Frame | Mapping[str, Values] | Values


def _is_file(source: object) -> TypeGuard[File]:
    return isinstance(source, str) or hasattr(source, "__fspath__") or hasattr(source, "read")


def _is_table(source: object) -> TypeGuard[Frame]:
    return hasattr(source, "columns") or isinstance(source, Mapping)


def read_sample(
    source: Data,
    *,
    kind: str | None = None,
    time: str | int | None = None,
    status: str | int | None = None,
    removals: str | int | None = None,
    count: str | int | None = None,
    failed: object = None,
    order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    low: str | int | None = None,
    high: str | int | None = None,
    entry: str | int | None = None,
    where: Mapping[str | int, object] | None = None,
) -> Sample:
    """Read lifetimes, however they are censored, from a CSV, TSV, text or xlsx file, or a data frame.

    The options settle what a file leaves ambiguous, and the error message names the one that is needed.
    `kind` is "complete", "progressive", "censored", or "list" for a page of times. `time`, `status`,
    `removals`, `count`, the bounds `low` and `high`, and `entry` choose columns by name or by number from 1. `failed`
    is the status of a failure, or a list of them. `where` picks rows, as in {"voltage": 34}. A reading that rests on a
    guess raises `DataWarning`.

    >>> import io
    >>> sc.read_sample(io.StringIO("hours,status\\n120,1\\n250,0\\n300,1"))
    Sample(right-censored: n=3, failures=2)
    """
    if kind is not None and kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if not isinstance(where, Mapping | None):
        raise SymcensError(f'where must be like {{"voltage": 34}}, not {quoted(where)}.')
    columns = {
        "time": time,
        "status": status,
        "removals": removals,
        "count": count,
        "low": low,
        "high": high,
        "entry": entry,
    }
    chosen = {role: choice for role, choice in columns.items() if choice is not None}
    if not _is_table(source) and not _is_file(source):
        if where or chosen.keys() & {"low", "high", "entry"}:
            raise SymcensError("Only a file or a table has columns to choose from.")
        return sample_of(source)
    with _without_collector():
        grid = frame_grid(source) if _is_table(source) else read_grid(cast(File, source), encoding, delimiter, sheet)
        found = observations_in(grid, Choices(kind, chosen, failed, decimal, delimiter, where or {}))
    return sample_from(found, order)


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """Python's garbage collector would walk all rows again and again while they are made, and finds no cycle there."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def sample_of(source: Data) -> Sample:
    """An argument that must be a sample, or something that holds one."""
    if isinstance(source, Sample):
        return source
    return read_sample(source) if _is_table(source) or _is_file(source) else Sample(cast(Values, source))


def timed_sample(source: Data, reader: str) -> Sample:
    """The same, for a reader that needs the time of every failure."""
    sample = sample_of(source)
    if len(sample.interval_counts):
        raise SymcensError(
            f"{reader} cannot handle interval-censored data, in which failures are only counted between inspections."
        )
    if len(sample.entry_counts):
        raise SymcensError(f"{reader} cannot handle left-truncated data, in which units enter late.")
    return sample
