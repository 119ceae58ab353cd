"""A sample from whatever a user has: a file, a data frame, a list, or SciPy's censored data."""

from __future__ import annotations

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias, TypeGuard, cast

from symcens._model.samples.files.advice import Options, Unclear, with_calls
from symcens._model.samples.files.observations import (
    COLUMN_OPTIONS,
    KINDS,
    Choices,
    Frame,
    Observations,
    frame_grid,
    observations_in,
)
from symcens._model.samples.files.tables.data_table import Form
from symcens._model.samples.files.tables.file_formats import File, Grid, contents_of, grid_of
from symcens._model.samples.sample import Sample, Values, sample_from
from symcens._numerics.base.errors import SymcensError, quoted, unknown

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
    start: str | int | None = None,
    end: str | int | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
) -> Sample:
    """Read lifetimes, however they are censored, from a CSV, TSV, text or xlsx file, or a data frame.

    The options settle what a file leaves ambiguous, and the error message gives the whole call for each reading.
    `kind` is "complete", "progressive", "censored", or "list" for a page of times. `time`, `status`,
    `removals`, `count`, the bounds `low` and `high`, and `entry` choose columns by name or by number from 1; False says
    that there is none. `start` and `end` are columns of dates, with lifetimes in `unit`, by default "days". `failed`
    is the status of a failure, or a list of them. `where` picks rows, as in {"voltage": 34}. A reading that rests on a
    guess raises `DataWarning`.

    >>> import io
    >>> sc.read_sample(io.StringIO("hours,status\\n120,1\\n250,0\\n300,1"))
    Sample(right-censored: n=3, failures=2)
    """
    options = {name: value for name, value in locals().items() if value is not None and name != "source"}
    if kind is not None and kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if not isinstance(where, Mapping | None):
        raise SymcensError(f'where must be like {{"voltage": 34}}, not {quoted(where)}.')
    if not isinstance(dayfirst, bool | None):
        raise SymcensError(f"dayfirst must be True or False, not {quoted(dayfirst)}.")
    if not where:
        options.pop("where", None)
    if not _is_table(source) and not _is_file(source):
        if options.keys() & {*COLUMN_OPTIONS, "where", "failed", "unit"}:
            raise SymcensError("Only a file or a table has columns to choose from.")
        return sample_of(source)
    with _without_collector():
        read = _reader(source, encoding, delimiter)
        try:
            found = read(options)
        except Unclear as unclear:
            raise with_calls(unclear, functools.partial(_named_columns, read), options) from None
    return sample_from(found, order)


def _reader(source: File | Frame, encoding: str | None, delimiter: str | None) -> Callable[[Options], Observations]:
    """What reads a source under any options. A file is opened once."""
    contents = None if _is_table(source) else contents_of(cast(File, source))

    @functools.lru_cache(maxsize=1)
    def grid(sheet: str | None) -> Grid:
        return frame_grid(cast(Frame, source)) if contents is None else grid_of(contents, encoding, delimiter, sheet)

    def read(options: Options) -> Observations:
        columns = {role: cast("str | int", options[role]) for role in COLUMN_OPTIONS if role in options}
        where = cast("Mapping[str | int, object]", options.get("where", {}))
        form = Form._make(options.get(name) for name in Form._fields)
        sheet = cast("str | None", options.get("sheet"))
        return observations_in(grid(sheet), Choices(form, columns, options.get("failed"), where))

    return read


def _named_columns(read: Callable[[Options], Observations], options: Options) -> Options:
    """The options that name the columns of a reading. There are none if naming them would change the sample."""
    found = read(options)
    sample = sample_from(found._replace(warnings=()), cast("str | None", options.get("order")))
    with contextlib.suppress(SymcensError):
        named = read({**found.options, **options})
        if sample_from(named._replace(warnings=()), cast("str | None", options.get("order"))) == sample:
            return found.options
    return {}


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
