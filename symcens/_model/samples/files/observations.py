"""The observations in a table. Nothing is guessed silently, and no row of data is dropped."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from symcens._model.samples.files.advice import Answer, Options, Unclear
from symcens._model.samples.files.column_roles import Casting, place_of
from symcens._model.samples.files.statuses import labels_of, states_of
from symcens._model.samples.files.tables import headings
from symcens._model.samples.files.tables.cells import decimal_text
from symcens._model.samples.files.tables.data_table import Form, Table, is_index, status_word
from symcens._model.samples.files.tables.file_formats import Grid, Row, cell_text
from symcens._model.samples.files.tables.headings import BETWEEN, FAILED, LEFT, RIGHT
from symcens._model.samples.files.tables.row_roles import layout_of
from symcens._model.samples.files.unused_columns import unused_columns
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError, unknown

KINDS = ("complete", "progressive", "censored", "list")
COLUMN_OPTIONS = ("time", "status", "removals", "count", "low", "high", "entry", "start", "end")


@runtime_checkable
class Frame(Protocol):
    """A data frame, such as pandas has."""

    @property
    def columns(self) -> Iterable[Hashable]:
        """The columns' names."""

    def __getitem__(self, name: Hashable, /) -> Iterable[object]:
        """A column."""


class Choices(NamedTuple):
    """The options that settle what a table leaves ambiguous. `columns` maps a role to a name or a number."""

    form: Form = Form()
    columns: Mapping[str, str | int] = {}
    failed: object = None
    where: Mapping[str | int, object] = {}


class Observations(NamedTuple):
    """Lifetimes in (low, high], each `counts` times and seen from the age `entry` on; or else failures with removals.

    `lines` are their rows in the file. `roles` says which column played which part, and `options` says the same as
    arguments of `read_sample`. `warnings` are the guesses among the `notes`.
    """

    low: Array
    high: Array
    counts: Array | None = None
    entry: Array | None = None
    removals: Array | None = None
    lines: Array | None = None
    roles: Mapping[str, str] = {}
    options: Options = {}
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _ended(times: Array, ends: Array) -> tuple[Array, Array]:
    """The bounds of lifetimes that ended at these times in these ways."""
    return np.where(ends == LEFT, -np.inf, times), np.where(ends == RIGHT, np.inf, times)


def frame_grid(frame: Frame | Mapping[Hashable, Iterable[object]]) -> Grid:
    """The rows of a data frame, or of a dict of columns."""
    names = list(frame if isinstance(frame, Mapping) else frame.columns)
    try:
        records = list(zip(*(frame[name] for name in names), strict=True))
    except (TypeError, ValueError):
        raise SymcensError("The columns of the table must be lists of one length.") from None
    rows = [Row(line, [cell_text(value) for value in record]) for line, record in enumerate(records, 1)]
    return Grid([Row(0, [cell_text(name) if isinstance(name, str) else "" for name in names]), *rows], None)


def _of_cells(table: Table, cells: list[tuple[int, int]], unmarked: Mapping[int, int]) -> Observations:
    """Cells that are times, by row and place. 6+ and >6 are censored on the right, and <6 on the left.

    `unmarked` says how the others ended, for the columns in which they are no failures.
    """
    mark = table.mark(*{place for _, place in cells})
    times, ends = [], []
    for row, place in cells:
        cell = table.columns[place][row]
        end = LEFT if cell[:1] == "<" else RIGHT if cell[:1] == ">" or cell[-1:] == "+" else FAILED
        text = decimal_text(cell if end == FAILED else re.sub(r"^[<>]|\+$", "", cell, count=1), mark)
        if text is None or not math.isfinite(float(text)):
            raise table.bad(row, place, "is not a number")
        times.append(float(text))
        ends.append(end or unmarked.get(place, FAILED))
    return Observations(*_ended(np.array(times), np.array(ends)), lines=table.lines[[row for row, _ in cells]])


def _as_list(table: Table) -> Observations:
    """Every cell is a time."""
    cells = [
        (k, place) for k, row in enumerate(table.rows) for place in range(len(row.cells)) if any(row.cells[place:])
    ]
    return _of_cells(table, cells, {})._replace(roles={"time": "every cell"})


def _is_list(table: Table) -> bool:
    """Whether rows without a header are just times, written across the page."""
    filled = [column for column in table.columns if any(column)]
    if len(table.rows) == 1 or len(filled) <= 3:
        return len(table.rows) == 1
    return not any(is_index(column) or "0" in column or set(column) == {"1"} for column in filled)


def _two_lists(table: Table, failures: int, suspensions: int) -> Observations:
    """A column of failure times and one of censoring times. The shorter is filled up with empty cells."""
    cells = [
        (row, place)
        for place in (failures, suspensions)
        for row in range(
            1 + max((k for k, cell in enumerate(table.columns[place]) if not table.is_blank(cell)), default=-1)
        )
        if table.columns[place][row]
    ]
    return _of_cells(table, cells, {suspensions: RIGHT})


def _times(table: Table, roles: dict[str, int]) -> tuple[Array, Array]:
    """Each row's time, and how it ended by its own mark."""
    if "time" in roles:
        return table.times(roles["time"])
    return table.elapsed(roles["start"], roles["end"]), np.full(len(table.rows), FAILED)


def _between_bounds(table: Table, roles: dict[str, int], states: Array | None) -> tuple[Array, Array, Array]:
    """The bounds that two columns give, and the rows whose status does not fit them."""
    low, high = table.bounds(roles["low"], roles["high"])
    if states is None:
        return low, high, np.zeros(len(low), bool)
    # Some files repeat the one time of a censored unit in both columns, and say in the status on which side it is.
    is_repeated = low == high
    if headings.role_of(table.names[roles["low"]]) == "inspected":
        low = np.where((states == RIGHT) & np.isfinite(high), high, low)
        is_repeated = low == high
    low = np.where(is_repeated & (states == LEFT), -np.inf, low)
    high = np.where(is_repeated & (states == RIGHT), np.inf, high)
    return low, high, ((states == RIGHT) != np.isinf(high)) | ((states == LEFT) & (low > 0))


def _bounds(table: Table, roles: dict[str, int], states: Array | None) -> tuple[Array, Array]:
    """The bounds of each row's lifetimes, from its times or its own bounds, and from its status."""
    if "inspected" in roles:
        roles = roles | {"low": roles["inspected"], "high": roles["time"]}
    if "low" in roles:
        low, high, wrong = _between_bounds(table, roles, states)
    else:
        times, marks = _times(table, roles)
        if states is None:
            return _ended(times, marks)
        wrong = (states == BETWEEN) | ((marks != FAILED) & (states != FAILED) & (marks != states))
        low, high = _ended(times, np.where(marks == FAILED, states, marks))
    if wrong.any():
        problem = "does not fit the row's times. Bounds are named with low= and high="
        raise table.bad(int(np.argmax(wrong)), roles["status"], problem)
    return low, high


def _counted(table: Table, roles: dict[str, int]) -> Observations:
    """Rows that say how many units failed, and how many were taken off."""
    failures, suspensions = (table.counts(roles[role], blank="0") for role in ("failures", "suspensions"))
    low, high = _bounds(table, roles, None)
    if "at risk" in roles:
        left = (failures + suspensions) @ np.greater_equal.outer(high, high) if len(high) < 5_000 else None
        if left is not None and (wrong := left != table.counts(roles["at risk"])).any():
            problem = (
                "is not the number of units that fail or are taken off from that time on. Add a row for the others"
            )
            raise table.bad(int(np.argmax(wrong)), roles["at risk"], problem)
    if np.any((low < high) & np.isfinite(high) & (suspensions > 0)):
        table.warnings.append(
            f"The units in {table.label(roles['suspensions'])} are taken to have survived to the end of their interval."
        )
    if "time" in roles and "inspect" in table.names[roles["time"]].casefold():
        table.warnings.append("The failures are taken as timed exactly. If they were only counted, give their bounds.")
    taken_off = np.where(np.isfinite(high), high, low)
    return Observations(
        np.concatenate([low, taken_off]),
        np.concatenate([high, np.full(len(high), np.inf)]),
        np.concatenate([failures, suspensions]),
        lines=np.tile(table.lines, 2),
    )


def _progressive(table: Table, roles: dict[str, int]) -> Observations:
    if others := [role for role in roles if role not in ("time", "removals", "start", "end")]:
        answers = [
            Answer("units were withdrawn at the failures", {"kind": "progressive"}),
            Answer("the removals are not meant", {"removals": False}),
        ]
        if "count" in roles:
            options = {role: table.option(roles[role]) for role in ("count", "removals")}
            answers.append(Answer("they count the units that failed and those taken off", options))
        raise Unclear(f"The file has removals beside {table.label(roles[others[0]])}, which is ambiguous.", answers)
    times = table.numbers(roles["time"]) if "time" in roles else _times(table, roles)[0]
    removals = table.counts(roles["removals"])
    if removals.any() and (is_early := np.diff(times) < 0).any() and table.form.order is None:
        raise Unclear(
            f"The times are not sorted: row {table.lines[np.argmax(is_early) + 1]} is earlier than the one before it, "
            "so it is ambiguous which failure each removal belongs to.",
            [
                Answer("each removal belongs to the time beside it", {"order": "pairs"}),
                Answer("the removals are in the order of the sorted times", {"order": "times"}),
            ],
        )
    return Observations(times, times, removals=removals, lines=table.lines)


def _with_entry(table: Table, roles: dict[str, int], found: Observations) -> Observations:
    place = roles["entry"]
    is_dated = "start" in roles and table.has_dates(place)
    ages = table.elapsed(roles["start"], place) if is_dated else table.numbers(place)
    entry = np.resize(ages, len(found.low))
    if (late := enters_too_late(entry, found.low, found.high)).any():
        problem = table.bad(int(np.argmax(late)) % len(ages), place, "is an entry after the unit's own time")
        raise Unclear(str(problem), [Answer("the column holds no ages at entry", {"entry": False})])
    return found._replace(entry=entry)


def enters_too_late(entry: Array, low: Array, high: Array) -> Array:
    """Which units enter after their time. One that failed within an interval may have entered during it."""
    return np.where((low < high) & (high < np.inf), entry >= high, entry > low)


def _by_roles(table: Table, roles: dict[str, int], choices: Choices) -> Observations:
    if "removals" in roles:
        return _progressive(table, roles)
    if choices.failed is not None and "status" not in roles:
        table.warnings.append("failed= is not used, since no column holds a status. Name one with status=.")
    if "failures" in roles and not roles.keys() & {"time", "low", "start"}:
        return _two_lists(table, roles["failures"], roles["suspensions"])
    if "failures" in roles:
        found = _counted(table, roles)
    else:
        is_chosen = "status" in choices.columns
        states = states_of(table, roles["status"], choices.failed, is_chosen) if "status" in roles else None
        counts = table.counts(roles["count"]) if "count" in roles else None
        found = Observations(*_bounds(table, roles, states), counts, lines=table.lines)
    return _with_entry(table, roles, found) if "entry" in roles else found


def _pick(table: Table, where: Mapping[str | int, object]) -> None:
    """Keep the rows that have one of the wanted values in each of these columns."""
    for choice, wanted in where.items():
        column = table.columns[place := place_of(choice, table.names)]
        words = labels_of(wanted)
        numbers = {float(text) for word in words if (text := decimal_text(word, "."))}
        mark = table.mark(place) if numbers else "."
        fitting = {
            c for c in set(column) if status_word(c) in words or float(decimal_text(c, mark) or "nan") in numbers
        }
        if not fitting:
            raise unknown(f"value in {table.label(place)}:", wanted, map(str, list(dict.fromkeys(column))[:20]))
        table.keep([cell in fitting for cell in column])


def _doubtful_rows(grid: Grid, table: Table, found: Observations) -> list[str]:
    """Warnings on rows that the workbook hides, and on a last row that may be a total without a label."""
    warnings = []
    if hidden := [str(row.line) for row in table.rows if row.line in grid.hidden] if grid.hidden else []:
        warnings.append(
            f"The workbook hides row(s) {', '.join(hidden[:10])}, which are read too. Pick rows with where=."
        )
    times = found.low[: len(table.rows)]
    is_varied = len(times) > 4 and len(np.unique(times[:-1])) > 2 and np.isfinite(times).all()
    if is_varied and times[-1] > 0 and math.isclose(times[-1], times[:-1].sum(), rel_tol=1e-9):
        warnings.append(f"Row {table.rows[-1].line} is read as data, but its time is the total of the others.")
    return warnings


def observations_in(grid: Grid, choices: Choices) -> Observations:
    """What the rows say, with notes on the rows and columns that were not used."""
    named = [choice for choice in (*choices.columns.values(), *choices.where) if isinstance(choice, str)]
    table, has_header, notes = layout_of(grid, named, choices.form)
    _pick(table, choices.where)
    kind = choices.form.kind
    may_be_list = not (has_header or choices.columns or choices.where) and kind in (None, "complete")
    doubts: list[str] = []
    if kind == "list" or (may_be_list and _is_list(table)):
        found = _as_list(table)
    else:
        pickers = [place_of(choice, table.names) for choice in choices.where]
        casting = Casting(table, choices.columns, choices.failed, pickers)
        roles = casting.cast()
        found = _by_roles(table, roles, choices)._replace(
            roles={role: table.label(place) for role, place in roles.items()},
            options={role: table.option(roles[role]) for role in COLUMN_OPTIONS if role in roles},
        )
        unused, doubts = unused_columns(casting, roles)
        notes += unused
    if choices.form.unit is not None and not table.notes:
        raise SymcensError(
            "unit= is the unit for the time between two dates, and no dates were read. Name their columns with start= "
            "and end=. If the dates are plain numbers, leave out unit=."
        )
    warnings = tuple(dict.fromkeys([*table.warnings, *_doubtful_rows(grid, table, found), *doubts]))
    return found._replace(notes=(*notes, *table.notes, *warnings), warnings=warnings)
