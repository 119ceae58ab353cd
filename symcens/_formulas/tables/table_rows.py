"""The rows of a printed table, and the point that each one describes."""

from __future__ import annotations

import re
from decimal import ROUND_HALF_UP, Context, Decimal

from symcens._formulas.questions.points import Point, point_at
from symcens._formulas.questions.request import Request
from symcens._model.families.distribution import Distribution
from symcens._model.plans.description.removal_schemes import read_removals
from symcens._model.samples.files.tables.cells import decimal_text
from symcens._model.samples.files.tables.file_formats import Grid
from symcens._notation.reading.names import spelled
from symcens._numerics.base.errors import SymcensError, quoted, unknown
from symcens._numerics.base.exact_input import NumberLike, exact, show

_NUMBER_FORMAT = re.compile(r"[0#?,]*[0#?](?:\.(?P<decimals>[0#?]*))?(?P<exponent>[eE][-+][0#]+)?(?P<percent>%?)")


def as_shown(stored: str, number_format: str) -> str:
    """A workbook's number with the digits that its format shows: 0.8 as 0.8000."""
    bare = re.sub(r'"[^"]*"|\[[^\]]*\]|[\\_*].|[\s()$€£+-](?![0#]+$)', "", number_format.split(";")[0])
    if bare == "General":
        return stored
    if (parts := _NUMBER_FORMAT.fullmatch(bare.lstrip("$€£+-"))) is None:
        raise SymcensError(f"The cell format {quoted(number_format)} does not say how many digits are printed.")
    value, places = Decimal(stored), len(parts["decimals"] or "") + 2 * len(parts["percent"])
    unit = Decimal(1).scaleb((value.adjusted() if parts["exponent"] else 0) - places)
    return format(value.quantize(unit, ROUND_HALF_UP, Context(prec=400)), "e" if parts["exponent"] else "f")


def records_of(grid: Grid, column: str) -> list[tuple[int, dict[str, str]]]:
    """The rows below the header, by column name."""
    start = next((k for k, row in enumerate(grid.rows[:40]) if column.casefold() in map(str.casefold, row.cells)), None)
    if start is None:
        raise unknown("column", column, grid.rows[0].cells if grid.rows else [])
    names = [column if name.casefold() == column.casefold() else name for name in grid.rows[start].cells]
    if len(set(filter(None, names))) < len(list(filter(None, names))):
        raise SymcensError("Two columns of the table have the same name.")
    records = []
    for line, cells in grid.rows[start + 1 :]:
        if any(cells[len(names) :]):
            raise SymcensError(f"Row {line} has more cells than the header has names.")
        record = dict(zip(names, cells + [""] * len(names), strict=False))
        if number_format := grid.formats.get((line, names.index(column))):
            record[column] = as_shown(record[column], number_format)
        records.append((line, record))
    return records


class TableRow:
    """The cells of one row. It remembers which were used."""

    def __init__(self, request: Request, cells: dict[str, str], mark: str) -> None:
        self.request, self.cells, self.mark = request, cells, mark
        self.used: dict[str, str] = {}
        # A column with one of these names means that and nothing else: m is not M, and r is not R.
        self.reserved = {*request.model.names, *request.open, *request.letters, "r"}

    def column(self, *names: str) -> str | None:
        """The column with one of these names. Letter case may differ, unless that gives another name."""
        for same in (str, spelled, str.casefold):
            for column in self.cells:
                if same(column) in map(same, names) and (
                    column in names or spelled(column) not in self.reserved - {*names}
                ):
                    return column
        return None

    def text(self, *names: str) -> str:
        """The cell of that column."""
        if (column := self.column(*names)) is None:
            raise SymcensError(f"The table has no column {names[0]!r}. It has: {', '.join(filter(None, self.cells))}.")
        self.used[column] = self.cells[column]
        return self.cells[column]

    def number(self, name: str) -> str:
        """The same as a number."""
        cell = self.text(name)
        if cell.lower() in ("inf", "-inf") or "/" in cell:
            return cell
        if (number := decimal_text(cell, self.mark)) is None:
            raise SymcensError(f"column {name}: {quoted(cell)} is not a number.")
        return number

    def _stated(self, name: str) -> str | None:
        """The number in a column that the table need not have."""
        column = self.column(name)
        return decimal_text(self.cells[column], self.mark) if column and column not in self.used else None

    def _removals(self) -> tuple[object, ...]:
        """The scheme. Papers write four zeros as 0*4 or as 4*0, and the row's n and m tell which is meant."""
        text = self.text("removals", "scheme", "R")
        stated = {name: exact(value, name) for name in "nm" if (value := self._stated(name)) is not None}
        first, second = (read_removals(each) for each in (text, re.sub(r"\b(\d+)\s*\*\s*(\d+)\b", r"\2*\1", text)))
        drops_a_run = re.search(r"[1-9]\d*\s*\*\s*0+\b", text)
        for removals in (second,) if drops_a_run else (first, second):
            sizes = {"m": len(removals), "n": len(removals) + sum(each for each in removals if isinstance(each, int))}
            if all(sizes[name] == value for name, value in stated.items()) and (stated or not drops_a_run):
                return removals
        if not stated:
            raise SymcensError(f"the scheme {quoted(text)} repeats a removal no times. Write 0*4, or add a column m.")
        return second if drops_a_run else first

    def point(self, sources: dict[str, NumberLike], members: dict[tuple[NumberLike, ...], Distribution]) -> Point:
        """The row's point. `sources` has each parameter's column or number, and `members` keeps distributions."""
        request, dist, plan = self.request, self.request.dist, self.request.plan
        if dist is None:
            values = tuple(self.number(s) if isinstance(s, str) and s.isidentifier() else s for s in sources.values())
            dist = members[values] = members.get(values) or request.family(*values)
        if plan is not None and request.needs_removals:
            plan = plan.completed(removals=self._removals())
        elif plan is not None and request.needs_rule:
            plan = plan.completed(rule=self.text("rule"))
        names = [*request.free_names, "x"] if request.has_x else request.free_names
        point = point_at(request, dist, plan, {name: self.number(name) for name in names})
        for name in (*request.letters, *(request.model.names if request.dist else ())):
            is_own = request.dist is not None or name not in request.model.names
            if is_own and (stated := self._stated(name)) is not None and exact(stated, name) != point.values[name]:
                origin = dist if name in request.model.names else point.plan
                raise SymcensError(
                    f"the column {name} says {stated}, but {origin} has {name} = {show(point.values[name])}."
                )
        return point
