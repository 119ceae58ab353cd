"""A printed table, cell by cell, against the true values."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import mpmath

from symcens._formulas.questions.points import true_value
from symcens._formulas.questions.request import Arguments, PlanOrKind, Request, Subject
from symcens._formulas.tables.table_rows import TableRow, records_of
from symcens._model.families.distribution import Distribution
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost
from symcens._model.samples.files.tables.cells import decimal_mark
from symcens._model.samples.files.tables.file_formats import File, contents_of, grid_of
from symcens._notation.reading.expressions import Formula
from symcens._notation.reading.names import resolve
from symcens._numerics.arithmetic.certified import Matrix
from symcens._numerics.base.display import Report, table, write_csv
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike, rational
from symcens._numerics.base.lock import serialised
from symcens._numerics.base.progress import Progress


class Cell(NamedTuple):
    """One printed value. `status` is "rounded", "truncated" or "differs"; `row` is its row in the file."""

    row: int
    inputs: dict[str, str]
    printed: str
    value: mpmath.mpf
    status: str


@dataclass(frozen=True, repr=False)
class TableVerdict(Report):
    """The cells of a printed table, each with the true value."""

    cells: list[Cell]

    @property
    def differing(self) -> list[Cell]:
        """The cells that are neither the rounded nor the truncated true value."""
        return [cell for cell in self.cells if cell.status == "differs"]

    def __bool__(self) -> bool:
        return not self.differing

    def _rows(self) -> list[list[str]]:
        header = ["row", *self.cells[0].inputs, "printed", "true", "status"]
        rows = (
            [str(c.row), *c.inputs.values(), c.printed, mpmath.nstr(c.value, len(c.printed) + 4), c.status]
            for c in self.cells
        )
        return [header, *rows]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the cells with their marks."""
        write_csv(self._rows(), path)

    def __str__(self) -> str:
        header, *rows = self._rows()
        agreeing = len(self.cells) - len(self.differing)
        return f"{table(header, rows)}\n{agreeing} of {len(self.cells)} agree to their printed digits."


def status_of(printed: str, value: mpmath.mpf) -> str:
    """How a printed decimal relates to a value that is known to 12 more digits."""
    if not mpmath.isfinite(value) or not Decimal(printed).is_finite():
        return "rounded" if float(printed) == value else "differs"
    number, unit = Fraction(Decimal(printed)), Fraction(10) ** int(Decimal(printed).as_tuple().exponent)
    # In units of the last printed digit, away from zero. A value within its own error of a boundary is on it.
    true = rational(value, "The value")
    gap = Fraction(round((true - number) / unit * 10**10), 10**10) * (1 if true >= 0 else -1)
    return "rounded" if abs(gap) <= Fraction(1, 2) else "truncated" if 0 <= gap < 1 else "differs"


@serialised
def check_table(
    path: File,
    family: Subject,
    quantity: str,
    plan: PlanOrKind | None = None,
    wrt: Names | None = None,
    *,
    params: Mapping[str, NumberLike] | None = None,
    column: str = "printed",
    i: NumberLike | None = None,
    j: NumberLike | None = None,
    order: NumberLike = 1,
    orders: Sequence[NumberLike] | None = None,
    g: Formula | None = None,
    cost: Cost | None = None,
) -> TableVerdict:
    """Check each printed value of a CSV or xlsx table, which has one value to a row, in `column`.

    The other columns bear the names of the parameters and of what the plan and the cost leave open. A general
    scheme is read from a column "removals", and a general rule from "rule". `params` gives a parameter a
    number, or the name of another column. A row without a printed value is passed over. In a workbook, a
    printed value has the digits that its cell shows.

    >>> import io
    >>> printed = io.StringIO("rate,n,r,printed\\n1,5,2,0.45\\n2,5,2,0.235")
    >>> [cell.status for cell in sc.check_table(printed, "exponential", "duration", sc.TypeII).cells]
    ['rounded', 'differs']
    """
    request = Request(Arguments(family, quantity, plan, wrt, i, order, cost, None, j, orders, g))
    if len(request.wrt) > (2 if request.names_wrt and request.is_matrix else 1):
        raise SymcensError("A table holds single numbers. Name one parameter with wrt=, or two for their mixed entry.")
    sources: dict[str, NumberLike] = {name: name for name in request.model.names}
    sources |= {resolve(name, request.model.names): source for name, source in (params or {}).items()}
    grid = grid_of(contents_of(path), with_formats=True)
    records = [(line, cells) for line, cells in records_of(grid, column) if cells[column] not in ("", "-")]
    if not records:
        raise SymcensError(f"The column {column} holds no printed value.")
    mark = decimal_mark((cell for _, cells in records for cell in cells.values()), grid.delimiter, None)
    members: dict[tuple[NumberLike, ...], Distribution] = {}
    cells = []
    with Progress("table") as progress:
        for line, record in records:
            progress.update(f"row {line}")
            row = TableRow(request, record, mark)
            try:
                printed = row.number(column)
                rational(printed if "inf" not in printed.lower() else 0, "The printed value")
                row.used = {}
                value = true_value(row.point(sources, members), len(printed) + 14)
                value = mpmath.mp.convert(value[0, value.cols - 1]) if isinstance(value, Matrix) else value
                cells.append(Cell(line, row.used, printed, value, status_of(printed, value)))
            except (SymcensError, ArithmeticError) as error:
                raise SymcensError(f"Row {line}: {error}") from None
    return TableVerdict(cells)
