"""The data rows of a file by column, and a column as numbers or as how each unit ended."""

from __future__ import annotations

import itertools
import math
import operator
import re
from collections.abc import Sequence

import numpy as np

from symcens._base import limits
from symcens._base.errors import SymcensError, quoted
from symcens._calculus.arithmetic import Array
from symcens._samples import headings
from symcens._samples.cells import decimal_mark, decimal_text
from symcens._samples.files import Row
from symcens._samples.headings import ANSWERS, FAILED, LEFT, RIGHT, STATES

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


def status_word(cell: object) -> str:
    """A status as it is compared: in lower case, and a whole number without its decimals."""
    return re.sub(r"(?<=\d)[.,]0+$", "", str(cell).casefold())


class Table:
    """`warnings` collects the guesses that reading it has needed."""

    def __init__(self, names: list[str], rows: list[Row], delimiter: str | None, decimal: str | None) -> None:
        cells = [row.cells for row in rows]
        width = max(map(len, cells))
        limits.at_most(width * len(rows), 5 * limits.OBSERVATIONS, "The number of cells")
        self.rows, self.delimiter, self.decimal = rows, delimiter, decimal
        self.names = names + [""] * (width - len(names))
        if min(map(len, cells)) < len(self.names):
            cells = [row + [""] * (len(self.names) - len(row)) for row in cells]
        self.columns = [list(map(operator.itemgetter(k), cells)) for k in range(len(self.names))]
        self.warnings: list[str] = []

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
        self.rows = list(itertools.compress(self.rows, is_kept))
        self.columns = [list(itertools.compress(column, is_kept)) for column in self.columns]

    def mark(self, *places: int) -> str:
        """The decimal mark of these columns."""
        cells = (cell.lstrip("<>= ") if cell[:1] in "<>" else cell for place in places for cell in self.columns[place])
        return decimal_mark(cells, self.delimiter, self.decimal)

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

    def counts(self, place: int) -> Array:
        """A column of whole numbers. In a count such as 1,230 the mark can only group thousands."""
        grouped = {
            match[1]
            for cell in set(self.columns[place])
            if (match := _THOUSANDS.fullmatch(cell)) and cell[-3:] != "000"
        }
        is_grouped = grouped == {","} and self.decimal is None and self.delimiter != ";"
        values = self._values(place, self.columns[place], "." if is_grouped else self.mark(place))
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

    def _by_option(self, place: int, words: set[str], failed: object) -> dict[str, int]:
        """The meaning of each word, where `failed` names those of a failure."""
        is_list = isinstance(failed, list | tuple | set | frozenset)
        named = (
            set(map(status_word, failed))
            if isinstance(failed, list | tuple | set | frozenset)
            else {status_word(failed)}
        )
        others = sorted(word for word in words - named if STATES.get(word, FAILED) == FAILED)
        is_plain = any(STATES.get(word) == RIGHT for word in words - named)
        if "" in others or (not is_list and len(others) > (0 if is_plain else 1)):
            cells = list(map(status_word, self.columns[place]))
            rare = "" if "" in others else min(others, key=cells.count)
            problem = (
                "is a third status. If all other labels are censored, give those of a failure as a list, in failed="
            )
            raise self.bad(cells.index(rare), place, problem if rare else "is not a status")
        if missing := sorted(named - words) if is_list or not named & words and len(words) > 1 else []:
            self.warnings.append(f"No row has the status {quoted(missing[0])}, which failed= names.")
        return {word: FAILED if word in named else STATES.get(word) or RIGHT for word in words}

    def _by_meaning(self, place: int, words: set[str], role: str) -> dict[str, int]:
        """The same from the words themselves."""
        if words == {"1", "2"} or (role == "either" and words <= {"0", "1", "true", "false"}):
            raise SymcensError(
                f"It is ambiguous which value in column {place + 1} marks a failure. Say so with failed=, "
                "such as failed=1."
            )
        # F is FALSE beside R's T, and a failure beside S or C.
        answers = ANSWERS | ({"f": False} if "t" in words else {})
        meaning = {"f": FAILED, **STATES} | {
            k: FAILED if yes != (role == "censored") else RIGHT for k, yes in answers.items()
        }
        labels = sorted(word for word in words - meaning.keys() if word[:1].isalpha() and word not in headings.MISSING)
        if labels and words & set(headings.CENSORED_WORDS):
            meaning |= dict.fromkeys(labels, FAILED)
            if headings.role_of(self.names[place]) != "cause":
                self.warnings.append(
                    f"In {self.label(place)}, {', '.join(map(quoted, labels[:5]))} are taken as failures. "
                    "To say which labels are, give them with failed=."
                )
        return meaning

    def states(self, place: int, role: str, failed: object) -> Array:
        """How each row's units ended."""
        word_of = {cell: status_word(cell) for cell in set(self.columns[place])}
        words = set(word_of.values())
        meaning = self._by_meaning(place, words, role) if failed is None else self._by_option(place, words, failed)
        for row, cell in enumerate(self.columns[place] if words - meaning.keys() else ()):
            if word_of[cell] not in meaning:
                raise self.bad(
                    row, place, "is not a status such as 1 (failed) or 0 (censored). Give the failures' with failed="
                )
        return np.array(list(map({cell: meaning[word] for cell, word in word_of.items()}.get, self.columns[place])))
