"""The data rows of a file by column, what kind of cells a column has, and its numbers."""

from __future__ import annotations

import itertools
import math
import operator
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from symcens._model.samples.files.advice import Answer, Unclear
from symcens._model.samples.files.tables import dates, headings
from symcens._model.samples.files.tables.cells import NUMBER_LIKE, decimal_mark, decimal_text
from symcens._model.samples.files.tables.file_formats import Row
from symcens._model.samples.files.tables.headings import FAILED, LEFT, RIGHT
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted

_PLAIN_NUMBERS = re.compile(r"[-+\d.eE\n]*")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_OPEN_END = {
    "",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "-infinity",
    "\u221e",
    "*",
    *headings.MISSING - {"#value!", "#div/0!", "#ref!"},
}


_NUMBER_OR_MARKED = re.compile(rf"[<>]?=? *(?:{NUMBER_LIKE.pattern})")
_WHOLE = re.compile(r"\d+([.,]0*)?|[1-9]\d{0,2}(,\d{3})+")
_LOOKED_AT = 2_000


class Form(NamedTuple):
    """The options of `read_sample` that say what kind of data the cells are, and how they are written."""

    kind: str | None = None
    order: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    unit: str | None = None
    dayfirst: bool | None = None


def is_index(column: list[str]) -> bool:
    """Whether a column just numbers the rows."""
    if len(column) < 2 or column[0] not in ("0", "1"):
        return False
    return all(cell == str(k) for k, cell in enumerate(column, int(column[0])))


def status_word(cell: object) -> str:
    """A status as it is compared: in lower case, and a whole number without its decimals."""
    return re.sub(r"(?<=\d)[.,]0+$", "", str(cell).casefold())


class Table:
    """`warnings` collects the guesses that reading it has needed, and `notes` how its dates were read.

    `legends` has the cells of the row of units, by place.
    """

    def __init__(self, names: list[str], rows: list[Row], delimiter: str | None, form: Form) -> None:
        cells = [row.cells for row in rows]
        width = max(map(len, cells))
        limits.at_most(width * len(rows), 5 * limits.OBSERVATIONS, "The number of cells")
        self.rows = rows
        self.delimiter = delimiter
        self.form = form
        self.names = names + [""] * (width - len(names))
        if min(map(len, cells)) < len(self.names):
            cells = [row + [""] * (len(self.names) - len(row)) for row in cells]
        self.columns = [list(map(operator.itemgetter(k), cells)) for k in range(len(self.names))]
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.legends: dict[int, str] = {}
        self._words: dict[int, set[str]] = {}

    @property
    def lines(self) -> Array:
        """The rows' numbers in the file."""
        return np.array([row.line for row in self.rows])

    def option(self, place: int) -> str | int:
        """A column as an option names it: by its heading, if that is its own, and else by its number."""
        name = self.names[place]
        return str(name) if name and self.names.count(name) == 1 and not name.isdecimal() else place + 1

    def words(self, place: int) -> set[str]:
        """The distinct cells of a column, as they are compared."""
        if place not in self._words:
            self._words[place] = set(map(status_word, set(self.columns[place])))
        return self._words[place]

    def row_with(self, place: int, word: str) -> int:
        """The first row that has this word."""
        return next(row for row, cell in enumerate(self.columns[place]) if status_word(cell) == word)

    @staticmethod
    def is_blank(cell: str) -> bool:
        """Whether a cell is empty, or what R and pandas write for an empty one."""
        return cell.casefold() in ("", "na", "nan", "<na>", "nat")

    def _is_mostly(self, place: int, fits: Callable[[str], object]) -> bool:
        """Whether most cells that are filled fit. One bad cell must not change what a column is taken for."""
        column = self.columns[place]
        cells = [cell for cell in column[:: 1 + len(column) // _LOOKED_AT] if not self.is_blank(cell)]
        return 2 * sum(1 for cell in cells if fits(cell)) >= max(len(cells), 1)

    def has_dates(self, place: int) -> bool:
        """Whether a column is one of dates."""
        return self._is_mostly(place, dates.is_date)

    def has_numbers(self, place: int) -> bool:
        """Whether a column is one of numbers."""
        return self._is_mostly(place, _NUMBER_OR_MARKED.fullmatch) and not self.has_dates(place)

    def has_whole_numbers(self, place: int) -> bool:
        """Whether a column is one of whole numbers that are not negative."""
        return self.has_numbers(place) and not self._is_mostly(place, lambda cell: not _WHOLE.fullmatch(cell))

    def has_bounds(self, place: int) -> bool:
        """Whether a column is one of numbers, or of the signs for an open end."""
        return self._is_mostly(place, lambda cell: cell.casefold() in _OPEN_END) or self.has_numbers(place)

    def has_open_ends(self, low: int, high: int) -> bool:
        """Whether two columns have cells that only bounds can have: a star, an infinity, or gaps in both."""
        has_sign = (self.words(low) | self.words(high)) & {"*", "inf", "+inf", "-inf", "infinity", "\u221e"}
        return bool(has_sign) or all(any(map(self.is_blank, self.words(place))) for place in (low, high))

    def has_years(self, place: int) -> bool:
        """Whether a column is one of calendar years."""
        return all(re.fullmatch(r"(19|20)\d\d", word) for word in self.words(place))

    def is_flag(self, place: int) -> bool:
        """Whether a column has only 0 and 1."""
        return self.words(place) <= {"0", "1"}

    def has_statuses(self, place: int) -> bool:
        """Whether a column has the codes or the words that a status has, apart from missing ones."""
        words = self.words(place) - headings.MISSING - {""}
        is_coded = words <= {"-1", "0", "1", "2"} or words <= {"0", "1", "2", "3"} and "0" in words
        return bool(words) and (is_coded or words <= {*headings.STATES, *headings.ANSWERS, "f"})

    def label(self, place: int) -> str:
        """A column, for a message."""
        return f"column {place + 1}" + (f" ({quoted(self.names[place])})" if self.names[place] else "")

    def bad(self, row: int, place: int, problem: str) -> SymcensError:
        """The error for one cell."""
        name = f" ({self.names[place]})" if self.names[place] else ""
        cell = self.columns[place][row]
        found = quoted(str(cell)) if cell else "the empty cell"
        return SymcensError(f"Row {self.rows[row].line}, column {place + 1}{name}: {found} {problem}.")

    def keep(self, is_kept: list[bool]) -> None:
        """Leave out the other rows."""
        self._words.clear()
        self.rows = list(itertools.compress(self.rows, is_kept))
        self.columns = [list(itertools.compress(column, is_kept)) for column in self.columns]

    def mark(self, *places: int) -> str:
        """The decimal mark of these columns."""
        cells = (cell.lstrip("<>= ") if cell[:1] in "<>" else cell for place in places for cell in self.columns[place])
        return decimal_mark(cells, self.delimiter, self.form.decimal)

    def _values(self, place: int, cells: Sequence[str], mark: str) -> Array:
        if mark == "." and _PLAIN_NUMBERS.fullmatch("\n".join(cells)):
            try:
                if np.isfinite(values := np.array(list(map(float, cells)))).all():
                    return values
            except ValueError:
                pass
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if (text := decimal_text(cell, mark)) is None or not math.isfinite(value := float(text)):
                raise self.bad(row, place, "is not a number")
            values[row] = value
        return values

    def numbers(self, place: int) -> Array:
        """A column of numbers."""
        return self._values(place, self.columns[place], self.mark(place))

    def counts(self, place: int, blank: str = "") -> Array:
        """A column of whole numbers, with `blank` for an empty cell. In a count, 1,230 can only be over a thousand."""
        grouped = {
            match[1]
            for cell in set(self.columns[place])
            if (match := _THOUSANDS.fullmatch(cell)) and cell[-3:] != "000"
        }
        is_grouped = grouped == {","} and self.form.decimal is None and self.delimiter != ";"
        cells = [cell or blank for cell in self.columns[place]] if blank else self.columns[place]
        values = self._values(place, cells, "." if is_grouped else self.mark(place))
        if (bad := np.flatnonzero((values < 0) | (values != np.floor(values)))).size:
            raise self.bad(int(bad[0]), place, "is not a whole number of units")
        return values

    def times(self, place: int) -> tuple[Array, Array]:
        """Times, and how each ended by its own mark: 6+ and >6 are censored on the right, and <6 on the left."""
        column, ends = self.columns[place], np.full(len(self.rows), FAILED)
        joined = "\n".join(column) + "\n"
        if "<" in joined or ">" in joined or "+\n" in joined:
            ends = np.array(
                [LEFT if c[:1] == "<" else RIGHT if c[:1] == ">" or c[-1:] == "+" else FAILED for c in column]
            )
            column = [
                c if end == FAILED else re.sub(r"^[<>]=? *|\+$", "", c, count=1)
                for c, end in zip(column, ends, strict=True)
            ]
        return self._values(place, column, self.mark(place)), ends

    def bounds(self, low: int, high: int) -> tuple[Array, Array]:
        """Two columns of bounds. An empty or infinite one is open."""
        mark, found = self.mark(low, high), []
        for place, open_end in ((low, -math.inf), (high, math.inf)):
            wrong = ("inf", "+inf", "infinity") if place == low else ("-inf", "-infinity")
            is_open = [cell.casefold() in _OPEN_END and cell.casefold() not in wrong for cell in self.columns[place]]
            cells = ["0" if empty else cell for cell, empty in zip(self.columns[place], is_open, strict=True)]
            found.append(np.where(is_open, open_end, self._values(place, cells, mark)))
        if (bad := np.flatnonzero((found[0] > found[1]) | (np.isinf(found[0]) & np.isinf(found[1])))).size:
            raise self.bad(int(bad[0]), high, "must be a bound that is not below the lower one")
        return found[0], found[1]

    def _day_orders(self) -> list[bool]:
        if self.form.dayfirst is not None:
            return [self.form.dayfirst]
        dated = filter(self.has_dates, range(len(self.names)))
        return dates.day_orders({cell for place in dated for cell in self.columns[place]})

    def _moments(self, place: int, dayfirst: bool) -> list[datetime | None]:
        known = {cell: dates.moment(cell, dayfirst) for cell in set(self.columns[place])}
        return [known[cell] for cell in self.columns[place]]

    def is_mostly_before(self, first: int, second: int) -> bool:
        """Whether the dates of one column come before those of another."""
        for dayfirst in self._day_orders():
            pairs = zip(self._moments(first, dayfirst), self._moments(second, dayfirst), strict=True)
            if 2 * sum(a.date() <= b.date() and a != b for a, b in pairs if a and b) > len(self.rows):
                return True
        return False

    def _between_dates(self, start: int, end: int) -> Array:
        orders = self._day_orders()
        if len(orders) > 1:
            raise Unclear(
                f"The dates in {self.label(start)} are ambiguous: the day or the month may come first.",
                [Answer("the day does", {"dayfirst": True}), Answer("the month does", {"dayfirst": False})],
            )
        unit = dates.unit_named(self.form.unit or "days")
        spans = []
        for row, (first, last) in enumerate(zip(*(self._moments(k, orders[0]) for k in (start, end)), strict=True)):
            if first is None or last is None:
                hint = ". A unit that still works needs the date on which it was last seen" if first else ""
                raise self.bad(row, end if first else start, f"is not a date{hint}")
            if (first.tzinfo is None) != (last.tzinfo is None):
                raise self.bad(row, end, "cannot be compared with the start: only one of them has a time zone")
            spans.append((last - first) / dates.UNITS[unit])
        self.notes.append(f"The times are the {unit} from {self.label(start)} to {self.label(end)}.")
        return np.array(spans)

    def elapsed(self, start: int, end: int) -> Array:
        """The time from one column to another. Both have dates, or both have readings of one clock."""
        if self.has_dates(start) or self.has_dates(end):
            spans = self._between_dates(start, end)
        else:
            mark = self.mark(start, end)
            spans = self._values(end, self.columns[end], mark) - self._values(start, self.columns[start], mark)
        if (spans < 0).any():
            raise self.bad(int(np.argmax(spans < 0)), end, f"is before the start in {self.label(start)}")
        return spans
