"""Which rows of a file are its title, its header, its units, its data and its totals. Each is accounted for."""

from __future__ import annotations

import collections
import re
from typing import NamedTuple

from symcens._model.samples.files.advice import Answer, Unclear
from symcens._model.samples.files.tables import headings
from symcens._model.samples.files.tables.cells import NUMBER_LIKE
from symcens._model.samples.files.tables.data_table import Form, Table, is_index
from symcens._model.samples.files.tables.dates import is_date
from symcens._model.samples.files.tables.file_formats import Grid, Row, plain
from symcens._numerics.base.errors import SymcensError, quoted

_UNIT = re.compile(
    r"h|hrs?|s|secs?|mins?|d|wks?|mo|y|yrs?|km|mi|[km]?[vawn]|[kmg]?pa|psi|ksi|rpm|hz|kg|[cm]?m|pcs|%|#|"
    r"(°|deg)? ?[cfk]|celsius|kelvin|volts|units|count|number|0/1|1/0|.*=.*"
)
_DATE_OR_FORMULA = re.compile(r"=.+|\d\d?:\d\d(:[\d.]+)?|\d+ days?, [\d:.]+")
_SUMMARY = re.compile(r"((grand|sub) ?)?totals?|sum|mean|average|median|summe|gesamt")
_HEADER_ROWS = 40


class Layout(NamedTuple):
    """The data, whether they have a header, and a note on each other row."""

    table: Table
    has_header: bool
    notes: list[str]


def _is_value(cell: str) -> bool:
    return bool(NUMBER_LIKE.fullmatch(cell)) or is_date(cell)


def _is_text(row: Row) -> bool:
    return not any(map(_is_value, row.cells))


def _is_botched(cell: str) -> bool:
    """Whether a cell is a value that is missing, mistyped or no number: an error to report, not a title."""
    if cell.casefold() in headings.MISSING or _DATE_OR_FORMULA.fullmatch(cell) or is_date(cell):
        return True
    if re.fullmatch(r"[<>~]? *\d[\d.,]* ?[^\W\d]+\.?", cell):
        return True
    return bool(re.fullmatch(r"[<>]?[\d.,\s+-]*\w?[\d.,\s]+\w?[\d.,]*", cell)) and not re.fullmatch(r"[a-zA-Z]\d", cell)


class _Shape:
    """What the rows of data look like, to judge by the last rows that have a value."""

    def __init__(self, rows: list[Row]) -> None:
        data = [row for row in rows[-_HEADER_ROWS:] if not _is_text(row)]
        self.width = max((len(row.cells) for row in data), default=0)
        counts = collections.Counter(k for row in data for k, cell in enumerate(row.cells) if _is_value(cell))
        self.numeric = [place for place, count in counts.items() if 2 * count > len(data)]

    def under_numbers(self, row: Row) -> list[str]:
        """A row's cells in the columns of numbers. It has none unless it is as wide as the data."""
        return [row.cells[place] for place in self.numeric] if len(row.cells) == self.width else []

    def is_data(self, row: Row) -> bool:
        """Whether a row has a value, good or bad, in each column of numbers."""
        cells = self.under_numbers(row)
        return bool(cells) and all(_is_value(cell) or _is_botched(cell) for cell in cells)

    def is_units(self, row: Row) -> bool:
        """Whether a row below the header only gives the columns' units."""
        cells = [cell for cell in self.under_numbers(row) or row.cells if cell not in ("", "-")]
        is_unit = [
            cell[0] in "([" or bool(_UNIT.fullmatch(cell.casefold())) or "time" in headings.hints_of(cell)
            for cell in cells
            if cell.casefold() not in headings.MISSING and (not cell[0].isdigit() or "/" in cell or "=" in cell)
        ]
        says_state = any(len(cell) > 1 and cell.casefold() in (*headings.STATES, "yes", "no") for cell in row.cells)
        return _is_text(row) and len(is_unit) == len(cells) and any(is_unit) and not says_state


def _known_headings(row: Row, wanted: set[str]) -> int:
    """How many cells of a row can only be headings."""
    words = [cell.casefold() for cell in row.cells]
    roles = headings.roles_of(row.cells)
    is_answer = [word in headings.ANSWERS or word in headings.STATES for word in words]
    known = sum(word in wanted or role not in (None, "ignored") for word, role in zip(words, roles, strict=True))
    return known - (sum(1 for role, answer in zip(roles, is_answer, strict=True) if role and answer) + 1) // 2


def _find_header(rows: list[Row], named: list[str], shape: _Shape) -> tuple[int, bool]:
    """Where the data begin, and whether the row before is a header. Rows above that are a title."""
    wanted = {plain(name).casefold() for name in named}
    found = None
    for place, row in enumerate(rows[:_HEADER_ROWS]):
        filled = [cell for cell in row.cells if cell]
        if all(map(_is_value, filled)) or (found is not None and not _is_text(row)) or shape.is_data(row):
            break
        is_known = any(headings.roles_of(filled)) or any(cell.casefold() in wanted for cell in filled)
        above = [] if found is None else rows[found].cells
        if found is not None and len(above) == len(row.cells) and all(above[1:]) and ": " not in above[0]:
            # Below a whole header, a row of words is the units or faulty data, unless it is a better header.
            is_units = found == place - 1 and len(row.cells) > 1 and shape.is_units(row)
            is_known = not is_units and _known_headings(row, wanted) >= max(1, _known_headings(rows[found], wanted))
        if _is_text(row) and is_known:
            found = place
    return (found + 1, True) if found is not None else _after_the_title(rows, shape)


def _after_the_title(rows: list[Row], shape: _Shape) -> tuple[int, bool]:
    """The same where no heading is known."""
    start = 0
    for row in rows[:_HEADER_ROWS]:
        filled = [cell for cell in row.cells if cell]
        is_prose = sum(cell[0].isalpha() for cell in filled) > max(1, len(filled) // 2) or filled[0].startswith("#")
        is_data = shape.is_data(row) and not filled[0].startswith("# ")
        if is_data or _is_botched(filled[0]) or not (_is_text(row) or is_prose):
            break
        start += 1
    if not 0 < start < len(rows):
        return start, False
    if start > 1 and len(rows[start - 2].cells) == shape.width > 1 and shape.is_units(rows[start - 1]):
        start -= 1
        return start, True
    above, below = (sum(map(bool, row.cells)) for row in rows[start - 1 : start + 1])
    is_as_wide = above in (below, below - 1) or above == shape.width
    return start, _is_text(rows[start - 1]) and is_as_wide and above > 1


def _is_summary(row: Row) -> bool:
    label = next(cell for cell in row.cells if cell)
    return bool(_SUMMARY.fullmatch(label.casefold().rstrip(": ")))


def _without_summaries(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The data, and the rows of totals. A label that most rows share, or that is not among the last, is no total."""
    end = len(rows)
    while end > 0 and len(rows) - end < 4 and _is_summary(rows[end - 1]):
        end -= 1
    if end in (0, len(rows)) or _is_summary(rows[end - 1]):
        return rows, []
    labels = [next(cell for cell in row.cells if cell) for row in rows[end:]]
    if len(set(labels)) < len(labels):
        return rows, []
    earlier = [row for row in rows[:end] if "total" in row.cells[0].casefold() and _is_summary(row)]
    return [row for row in rows[:end] if row not in earlier], [*earlier, *rows[end:]]


def _joined_decimals(rows: list[Row], names: list[str], form: Form) -> list[Row] | None:
    """The rows as one column, if the comma that split them is a decimal mark."""
    if len(names) > 1 or not all(re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", ",".join(row.cells)) for row in rows):
        return None
    if all(len(row.cells) == 1 for row in rows) or form.decimal == "." or form.delimiter:
        return None
    if not names and form.decimal is None:
        if form.kind in ("progressive", "censored", "list"):
            return None
        if all(len(row.cells) == 2 and re.fullmatch(r"0|[1-9]\d*", row.cells[1]) for row in rows):
            if any(row.cells[1] == "0" for row in rows) and len({row.cells[0] for row in rows}) == len(rows):
                return None
            raise Unclear(
                f"Row {rows[0].line} is ambiguous: the comma in {quoted(','.join(rows[0].cells))} may be a decimal "
                "mark or may part two columns.",
                [Answer("it is a decimal mark", {"decimal": ","}), Answer("it parts two columns", {"decimal": "."})],
            )
    return [Row(row.line, [",".join(row.cells)]) for row in rows]


def _named_table(grid: Grid, rows: list[Row], names: list[str], named: list[str], form: Form) -> tuple[Table, bool]:
    """The table, and whether the names are its header."""
    if grid.delimiter == "," and (joined := _joined_decimals(rows, names, form)):
        return Table(names, joined, ",", form), bool(names)
    widths = {len(row.cells) for row in rows}
    if grid.delimiter == " " and len(names) > max(widths):
        # A name with spaces in it, such as "time (h)".
        names = [name for name in names if headings.role_of(name) or name.casefold() in map(str.casefold, named)]
        names = names if len(names) == max(widths) else []
    if names and widths == {len(names) + 1} and is_index([row.cells[0] for row in rows]):
        names = ["", *names]
    if len(names) == 1 and grid.delimiter is not None and max(widths) > 3:
        return Table([], rows, grid.delimiter, form), False
    table = Table(names, rows, grid.delimiter, form)
    for place in range(len(names), len(table.names)) if names else ():
        if (row := next((k for k, cell in enumerate(table.columns[place]) if cell), None)) is not None:
            raise table.bad(row, place, "stands beyond the last named column; check the delimiter and the decimal mark")
    return table, bool(names)


def _shown(row: Row) -> str:
    return quoted(" ".join(row.cells).strip())


def layout_of(grid: Grid, named: list[str], form: Form) -> Layout:
    """The table in a file. `named` are the headings that the options use."""
    is_frame = bool(grid.rows) and grid.rows[0].line == 0
    shape = _Shape(grid.rows)
    start, has_header = (1, True) if is_frame else _find_header(grid.rows, named, shape)
    names = list(grid.rows[start - 1].cells) if has_header else []
    titles = grid.rows[: start - 1 if has_header else start]
    notes = [f"Row {row.line} is taken as a title: {_shown(row)}." for row in titles]
    if has_header and len(grid.rows) > start + 1 and shape.is_units(units := grid.rows[start]):
        notes.append(f"Row {units.line} is taken as the columns' units.")
        # A legend such as "1=censored" may stand there.
        legends = dict(enumerate(units.cells))
    else:
        legends = {}
    rows, summaries = _without_summaries(grid.rows[start + 1 if legends else start :])
    notes += [f"Row {row.line} is taken as a summary of the others: {_shown(row)}." for row in summaries]
    if not rows:
        raise SymcensError("The file holds no data.")
    table, has_header = _named_table(grid, rows, names, named, form)
    table.legends = legends
    maybe_data = [row for row in titles if len(row.cells) == len(rows[0].cells) and not _is_text(row)]
    for row in () if has_header else maybe_data:
        table.warnings.append(f"Row {row.line} is taken as a title, but may be data. If it is, give the file a header.")
    return Layout(table, has_header, notes)
