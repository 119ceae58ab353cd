"""The observations in a table. Nothing is guessed silently, and no row of data is dropped."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from symcens._base import limits
from symcens._base.errors import SymcensError, quoted
from symcens._calculus.arithmetic import Array
from symcens._samples import columns as layout
from symcens._samples.cells import decimal_mark, decimal_text
from symcens._samples.files import Grid, Row, cell_text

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


class Observations(NamedTuple):
    """Failure times, with either the removals at each of them or the censoring times and their counts."""

    failures: Array
    removals: Array | None = None
    censored: Array = np.zeros(0)
    counts: Array | None = None
    notes: tuple[str, ...] = ()


def frame_grid(frame: Frame | Mapping[Hashable, Iterable[object]]) -> Grid:
    """The rows of a data frame, or of a dict of columns."""
    names = list(frame if isinstance(frame, Mapping) else frame.columns)
    try:
        records = list(zip(*(frame[name] for name in names), strict=True))
    except (TypeError, ValueError):
        raise SymcensError("The columns of the table must be lists of one length.") from None
    rows = [Row(line, [cell_text(value) for value in record]) for line, record in enumerate(records, 1)]
    return Grid([Row(0, [cell_text(name) if isinstance(name, str) else "" for name in names]), *rows], None)


class _Table:
    """The data rows, by column."""

    def __init__(self, names: list[str], rows: list[Row], delimiter: str | None, decimal: str | None) -> None:
        width = max(len(row.cells) for row in rows)
        limits.at_most(width * len(rows), 5 * limits.OBSERVATIONS, "The number of cells")
        self.rows, self.delimiter, self.decimal = rows, delimiter, decimal
        self.names = names + [""] * (width - len(names))
        self.columns = [[row.cells[k] if k < len(row.cells) else "" for row in rows] for k in range(len(self.names))]

    def bad(self, row: int, place: int, problem: str) -> SymcensError:
        name = f" ({self.names[place]})" if self.names[place] else ""
        cell = self.columns[place][row]
        found = quoted(cell) if cell else "the empty cell"
        return SymcensError(f"Row {self.rows[row].line}, column {place + 1}{name}: {found} {problem}.")

    def numbers(self, place: int, whole: bool = False, plus: bool = False) -> Array:
        column = self.columns[place]
        mark = decimal_mark(column, self.delimiter, self.decimal)
        values = np.empty(len(column))
        for row, cell in enumerate(column):
            text = decimal_text(cell.removesuffix("+") if plus else cell, mark)
            if text is None or not math.isfinite(value := float(text)):
                raise self.bad(row, place, "is not a number")
            if whole and (value < 0 or value != int(value)):
                raise self.bad(row, place, "is not a whole number of units")
            values[row] = value
        return values

    def states(self, place: int, role: str, failed: object) -> Array:
        """Whether each row is a failure."""
        cells = [re.sub(r"[.,]0+$", "", cell.casefold()) for cell in self.columns[place]]
        if failed is not None:
            others = sorted(set(cells) - {str(failed).casefold()})
            if "" in others or len(others) > 1:
                rare = "" if "" in others else min(others, key=cells.count)
                raise self.bad(cells.index(rare), place, f"is a third status, beside {quoted(failed)} and one other")
            return np.array(cells) == str(failed).casefold()
        if set(cells) == {"1", "2"} or (role == "either" and set(cells) <= {"0", "1", "true", "false"}):
            raise SymcensError(
                f"It is ambiguous which value in column {place + 1} marks a failure. Say so with failed=, "
                "such as failed=1."
            )
        # F is FALSE beside R's T, and a failure beside S or C.
        meaning = layout.STATES | {"f": "t" not in cells}
        for row, cell in enumerate(cells):
            if cell not in meaning:
                raise self.bad(row, place, "is not a status such as 1 (failed) or 0 (censored)")
        answers = {"0", "1", "true", "false", "t", "yes", "no", "y", "n"} | ({"f"} if "t" in cells else set())
        return np.array([meaning[cell] != (role == "censored" and cell in answers) for cell in cells])


def _as_list(table: _Table) -> Observations:
    """Every cell is a time, and a trailing + marks it as censored."""
    cells = [(row, place, cell) for row, line in enumerate(table.rows) for place, cell in enumerate(line.cells)]
    cells = [(row, place, cell) for row, place, cell in cells if cell or any(table.rows[row].cells[place:])]
    mark = decimal_mark((cell for _, _, cell in cells), table.delimiter, table.decimal)
    times = []
    for row, place, cell in cells:
        text = decimal_text(cell.removesuffix("+"), mark)
        if text is None or not math.isfinite(float(text)):
            raise table.bad(row, place, "is not a number")
        times.append(float(text))
    is_censored = np.array([cell.endswith("+") for _, _, cell in cells])
    return Observations(np.array(times)[~is_censored], censored=np.array(times)[is_censored])


def _is_list(table: _Table) -> bool:
    """Whether rows without a header are just times, written across the page."""
    filled = [column for column in table.columns if any(column)]
    if len(table.rows) == 1 or len(filled) <= 3:
        return len(table.rows) == 1
    return not any(layout.is_index(column) or "0" in column or set(column) == {"1"} for column in filled)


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


def _table(grid: Grid, named: list[str], choices: Choices) -> tuple[_Table, bool, list[str]]:
    """The table, whether it has a header, and notes on the rows above it."""
    is_frame = bool(grid.rows) and grid.rows[0].line == 0
    start, has_header = (1, True) if is_frame else layout.find_header(grid.rows, named)
    rows = grid.rows[start:]
    if not rows:
        raise SymcensError("The file holds no data.")
    notes = [
        f"Row {row.line} is taken as a title: {quoted(' '.join(row.cells).strip())}."
        for row in grid.rows[: start - 1 if has_header else start]
    ]
    names = list(grid.rows[start - 1].cells) if has_header else []
    if grid.delimiter == "," and (joined := _joined_decimals(rows, names, choices)):
        return _Table(names, joined, ",", choices.decimal), has_header, notes
    widths = {len(row.cells) for row in rows}
    if grid.delimiter == " " and len(names) > max(widths):
        # A name with spaces in it, such as "time (h)".
        names = [name for name in names if layout.role_of(name) or name.casefold() in map(str.casefold, named)]
        names = names if len(names) == max(widths) else []
    if names and widths == {len(names) + 1} and layout.is_index([row.cells[0] for row in rows]):
        names = ["", *names]
    table = _Table(names, rows, grid.delimiter, choices.decimal)
    if len(names) == 1 and grid.delimiter is not None and max(widths) > 3:
        return _Table([], rows, grid.delimiter, choices.decimal), False, notes
    for place in range(len(names), len(table.names)) if names else ():
        if (row := next((k for k, cell in enumerate(table.columns[place]) if cell), None)) is not None:
            raise table.bad(row, place, "stands beyond the last named column; check the delimiter and the decimal mark")
    return table, has_header and bool(names), notes


def _by_roles(table: _Table, roles: dict[str, int], failed: object) -> Observations:
    times = table.numbers(roles["time"], plus="removals" not in roles)
    states = [role for role in ("status", "censored", "either") if role in roles]
    if "removals" in roles:
        if states or "count" in roles:
            raise SymcensError(
                'The file has removals beside a status or a count. Choose with kind="progressive" or "censored".'
            )
        return Observations(times, table.numbers(roles["removals"], whole=True))
    is_failure = np.array([not cell.endswith("+") for cell in table.columns[roles["time"]]])
    if states:
        is_failure &= table.states(roles[states[0]], states[0], failed)
    counts = table.numbers(roles["count"], whole=True) if "count" in roles else np.ones(len(times))
    limits.at_most(counts[is_failure].sum(), limits.OBSERVATIONS, "The number of observations")
    failures = np.repeat(times[is_failure], counts[is_failure].astype(int))
    return Observations(failures, censored=times[~is_failure], counts=counts[~is_failure])


def _roles(table: _Table, choices: Choices) -> dict[str, int]:
    """The place of each column that the sample needs."""
    kind = choices.kind or ("censored" if choices.failed is not None else None)
    roles = layout.assign(table.names, table.columns, choices.columns, kind)
    unwanted = {
        "progressive": ("status", "censored", "either", "count"),
        "censored": ("removals",),
        "complete": ("status", "censored", "either", "removals"),
    }
    if kind == "progressive" and "removals" not in roles and len(roles) == 2:
        roles = {"time": roles.pop("time"), "removals": roles.popitem()[1]}
    if kind == "censored" and "removals" in roles and len(roles) == 2:
        roles["status"] = roles["removals"]
    return {role: place for role, place in roles.items() if role not in unwanted.get(kind or "", ())}


def observations_in(grid: Grid, choices: Choices) -> Observations:
    """What the rows say, with notes on the rows and columns that were not used."""
    named = [choice for choice in choices.columns.values() if isinstance(choice, str)]
    table, has_header, notes = _table(grid, named, choices)
    if {"low", "high"} <= {name.casefold() for name in table.names} and "time" not in choices.columns:
        raise SymcensError("The columns low and high hold interval-censored data, which cannot be read from a file.")
    may_be_list = not has_header and not choices.columns and choices.kind in (None, "complete")
    if choices.kind == "list" or (may_be_list and _is_list(table)):
        return _as_list(table)._replace(notes=tuple(notes))
    roles = _roles(table, choices)
    unused = [k for k, name in enumerate(table.names) if name and k not in roles.values() and any(table.columns[k])]
    notes += [f"Column {place + 1} ({quoted(table.names[place])}) is not used." for place in unused]
    return _by_roles(table, roles, choices.failed)._replace(notes=tuple(notes))
