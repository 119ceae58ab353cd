"""The observations in a table. Nothing is guessed silently, and no row of data is dropped."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from symcens._base.errors import SymcensError, quoted, unknown
from symcens._calculus.arithmetic import Array
from symcens._samples import headings
from symcens._samples.cells import NUMBER_LIKE, decimal_text
from symcens._samples.columns import STATUS_ROLES, Casting, is_index, place_of
from symcens._samples.files import Grid, Row, cell_text
from symcens._samples.headings import BETWEEN, FAILED, LEFT, RIGHT
from symcens._samples.table import Table, status_word

KINDS = ("complete", "progressive", "censored", "list")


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

    kind: str | None = None
    columns: Mapping[str, str | int] = {}
    failed: object = None
    decimal: str | None = None
    delimiter: str | None = None
    where: Mapping[str | int, object] = {}


class Observations(NamedTuple):
    """Lifetimes in (low, high], each `counts` times and seen from the age `entry` on; or else failures with removals.

    `roles` says which column played which part, and `warnings` are the guesses among the `notes`.
    """

    low: Array
    high: Array
    counts: Array | None = None
    entry: Array | None = None
    removals: Array | None = None
    roles: Mapping[str, str] = {}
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


def _as_list(table: Table) -> Observations:
    """Every cell is a time. 6+ and >6 are censored on the right, and <6 on the left."""
    cells = [(row, place, cell) for row, line in enumerate(table.rows) for place, cell in enumerate(line.cells)]
    cells = [(row, place, cell) for row, place, cell in cells if cell or any(table.rows[row].cells[place:])]
    mark, times, ends = table.mark(*range(len(table.columns))), [], []
    for row, place, cell in cells:
        ends.append(LEFT if cell[:1] == "<" else RIGHT if cell[:1] == ">" or cell[-1:] == "+" else FAILED)
        text = decimal_text(cell if ends[-1] == FAILED else re.sub(r"^[<>]|\+$", "", cell, count=1), mark)
        if text is None or not math.isfinite(float(text)):
            raise table.bad(row, place, "is not a number")
        times.append(float(text))
    return Observations(*_ended(np.array(times), np.array(ends)), roles={"time": "every cell"})


def _is_list(table: Table) -> bool:
    """Whether rows without a header are just times, written across the page."""
    filled = [column for column in table.columns if any(column)]
    if len(table.rows) == 1 or len(filled) <= 3:
        return len(table.rows) == 1
    return not any(is_index(column) or "0" in column or set(column) == {"1"} for column in filled)


def _joined_decimals(rows: list[Row], names: list[str], choices: Choices) -> list[Row] | None:
    """The rows as one column, if the comma that split them is a decimal mark."""
    if len(names) > 1 or not all(re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", ",".join(row.cells)) for row in rows):
        return None
    if all(len(row.cells) == 1 for row in rows) or choices.decimal == "." or choices.delimiter:
        return None
    if not names and choices.decimal is None:
        if choices.kind in ("progressive", "censored", "list"):
            return None
        if all(len(row.cells) == 2 and re.fullmatch(r"0|[1-9]\d*", row.cells[1]) for row in rows):
            if any(row.cells[1] == "0" for row in rows) and len({row.cells[0] for row in rows}) == len(rows):
                return None
            raise SymcensError(
                f"Row {rows[0].line} is ambiguous: the comma in {quoted(','.join(rows[0].cells))} may be a decimal "
                'mark or may part two columns. Settle it with decimal="," or with kind="progressive" or "censored".'
            )
    return [Row(row.line, [",".join(row.cells)]) for row in rows]


def _table(grid: Grid, named: list[str], choices: Choices) -> tuple[Table, bool, list[str]]:
    """The table, whether it has a header, and notes on the rows above it."""
    is_frame = bool(grid.rows) and grid.rows[0].line == 0
    start, has_header = (1, True) if is_frame else headings.find_header(grid.rows, named)
    has_units = (
        has_header and not is_frame and len(grid.rows) > start + 1 and headings.is_row_of_units(grid.rows[start])
    )
    rows = grid.rows[start + 1 if has_units else start :]
    if not rows:
        raise SymcensError("The file holds no data.")
    notes = [
        f"Row {row.line} is taken as a title: {quoted(' '.join(row.cells).strip())}."
        for row in grid.rows[: start - 1 if has_header else start]
    ]
    notes += [f"Row {grid.rows[start].line} is taken as the columns' units."] if has_units else []
    names = list(grid.rows[start - 1].cells) if has_header else []
    if grid.delimiter == "," and (joined := _joined_decimals(rows, names, choices)):
        return Table(names, joined, ",", choices.decimal), has_header, notes
    widths = {len(row.cells) for row in rows}
    if grid.delimiter == " " and len(names) > max(widths):
        # A name with spaces in it, such as "time (h)".
        names = [name for name in names if headings.role_of(name) or name.casefold() in map(str.casefold, named)]
        names = names if len(names) == max(widths) else []
    if names and widths == {len(names) + 1} and is_index([row.cells[0] for row in rows]):
        names = ["", *names]
    table = Table(names, rows, grid.delimiter, choices.decimal)
    if len(names) == 1 and grid.delimiter is not None and max(widths) > 3:
        return Table([], rows, grid.delimiter, choices.decimal), False, notes
    for place in range(len(names), len(table.names)) if names else ():
        if (row := next((k for k, cell in enumerate(table.columns[place]) if cell), None)) is not None:
            raise table.bad(row, place, "stands beyond the last named column; check the delimiter and the decimal mark")
    return table, has_header and bool(names), notes


def _bounds(table: Table, roles: dict[str, int], failed: object) -> tuple[Array, Array]:
    """The bounds of each row's lifetimes, from its times or its own bounds, and from its status."""
    role = next((role for role in STATUS_ROLES if role in roles), None)
    states = None if role is None else table.states(roles[role], role, failed)
    if "low" in roles:
        low, high = table.bounds(roles["low"], roles["high"])
        if states is None:
            return low, high
        # Some files repeat the one time of a censored unit in both columns, and say in the status on which side it is.
        is_repeated = low == high
        low, high = (
            np.where(is_repeated & (states == LEFT), -np.inf, low),
            np.where(is_repeated & (states == RIGHT), np.inf, high),
        )
        wrong = ((states == RIGHT) != np.isinf(high)) | ((states == LEFT) & (low > 0))
    else:
        times, marks = table.times(roles["time"])
        if states is None:
            return _ended(times, marks)
        wrong = (states == BETWEEN) | ((marks != FAILED) & (states != FAILED) & (marks != states))
        low, high = _ended(times, np.where(marks == FAILED, states, marks))
    if wrong.any():
        raise table.bad(
            int(np.argmax(wrong)),
            roles[str(role)],
            "does not fit the row's times. Bounds are named with low= and high=",
        )
    return low, high


def _by_roles(table: Table, roles: dict[str, int], failed: object) -> Observations:
    if "removals" in roles:
        if roles.keys() - {"time", "removals"}:
            raise SymcensError(
                'The file has removals beside a status or a count. Choose with kind="progressive" or "censored".'
            )
        times = table.numbers(roles["time"])
        return Observations(times, times, removals=table.counts(roles["removals"]))
    if failed is not None and not roles.keys() & set(STATUS_ROLES):
        table.warnings.append("failed= is not used, since no column holds a status. Name one with status=.")
    low, high = _bounds(table, roles, failed)
    entry = table.numbers(roles["entry"]) if "entry" in roles else None
    if entry is not None and (late := (entry > high) | ((entry > low) & (low > -np.inf))).any():
        raise table.bad(int(np.argmax(late)), roles["entry"], "is an entry after the unit's own time")
    return Observations(low, high, table.counts(roles["count"]) if "count" in roles else None, entry)


def _pick(table: Table, where: Mapping[str | int, object]) -> None:
    """Keep the rows that have one of the wanted values in each of these columns."""
    for choice, wanted in where.items():
        column = table.columns[place := place_of(choice, table.names)]
        words = set(map(status_word, wanted if isinstance(wanted, list | tuple | set | frozenset) else [wanted]))
        numbers = {float(text) for word in words if (text := decimal_text(word, "."))}
        mark = table.mark(place) if numbers else "."
        fitting = {
            c for c in set(column) if status_word(c) in words or float(decimal_text(c, mark) or "nan") in numbers
        }
        if not fitting:
            raise unknown(f"value in {table.label(place)}:", wanted, map(str, list(dict.fromkeys(column))[:20]))
        table.keep([cell in fitting for cell in column])


def _lost_or_hidden(grid: Grid, table: Table, has_header: bool) -> list[str]:
    """Warnings on rows above the data that may be data too, and on rows that the workbook hides."""
    first = table.rows[0]
    above = itertools.takewhile(lambda row: row.line < first.line, () if has_header else grid.rows)
    lost = [row for row in above if len(row.cells) == len(first.cells) and any(map(NUMBER_LIKE.fullmatch, row.cells))]
    hidden = [str(row.line) for row in table.rows if row.line in grid.hidden] if grid.hidden else []
    warnings = [
        f"Row {row.line} is taken as a title, but may be data. If it is, give the file a header." for row in lost
    ]
    if hidden:
        warnings.append(
            f"The workbook hides row(s) {', '.join(hidden[:10])}, which are read too. Pick rows with where=."
        )
    return warnings


def observations_in(grid: Grid, choices: Choices) -> Observations:
    """What the rows say, with notes on the rows and columns that were not used."""
    named = [choice for choice in (*choices.columns.values(), *choices.where) if isinstance(choice, str)]
    table, has_header, notes = _table(grid, named, choices)
    table.warnings += _lost_or_hidden(grid, table, has_header)
    _pick(table, choices.where)
    may_be_list = not (has_header or choices.columns or choices.where) and choices.kind in (None, "complete")
    if choices.kind == "list" or (may_be_list and _is_list(table)):
        return _as_list(table)._replace(notes=(*notes, *table.warnings), warnings=tuple(table.warnings))
    casting = Casting(table, choices.columns, choices.kind, choices.failed)
    for choice in choices.where:
        casting.leave_out(place_of(choice, table.names))
    roles = casting.cast()
    unused = [place for place in range(len(table.names)) if place not in roles.values() and any(table.columns[place])]
    notes += [
        f"Column {place + 1} ({quoted(table.names[place])}) is not used." for place in unused if table.names[place]
    ]
    found = _by_roles(table, roles, choices.failed)
    warnings = (*table.warnings, *filter(None, (casting.doubts(place, roles) for place in unused)))
    parts = {"status" if role in STATUS_ROLES else role: table.label(place) for role, place in roles.items()}
    return found._replace(roles=parts, notes=(*notes, *warnings), warnings=warnings)
