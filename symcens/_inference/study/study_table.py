"""The table of a simulation study: its figures with their Monte Carlo errors, as text, CSV and LaTeX."""

from __future__ import annotations

import collections
import math
import os
import re
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from symcens._model.families.distribution import Distribution
from symcens._model.plans.description.plan import Plan
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.display import Report, latex_table, table, write_csv

_HEADER = ("plan", "target", "method", "bias", "MSE", "coverage", "length", "failed")


class Row(TypedDict):
    """One method's figures for one target under one plan.

    `failed` samples lack an estimate or an interval, and are in none of the figures that need what they lack.
    """

    plan: Plan
    target: str
    method: str
    truth: float
    bias: float
    bias_error: float
    mse: float
    mse_error: float
    coverage: float
    coverage_error: float
    length: float
    length_error: float
    failed: int


def _mean(values: Array) -> tuple[float, float]:
    """A mean and its standard error."""
    if not len(values):
        return math.nan, math.nan
    size = abs(values).max() or 1.0
    if not math.isfinite(size) or len(values) == 1:
        return float(values.mean()), math.inf
    return float(size * (values / size).mean()), float(size * (values / size).std(ddof=1) / math.sqrt(len(values)))


def row_of(plan: Plan, target: str, method: str, truth: float, found: Array) -> Row:
    """The figures, from each sample's estimate and interval."""
    estimates, (lows, highs) = found[~np.isnan(found[:, 0]), 0], found[~np.isnan(found[:, 1:]).any(axis=1), 1:].T
    with np.errstate(all="ignore"):
        misses, is_covered = estimates - truth, (lows <= truth) & (truth <= highs)
        bias, mse, coverage, length = map(_mean, (misses, misses**2, is_covered * 1.0, highs - lows))
    return Row(
        plan=plan,
        target=target,
        method=method,
        truth=truth,
        bias=bias[0],
        bias_error=bias[1],
        mse=mse[0],
        mse_error=mse[1],
        coverage=coverage[0],
        # Where every interval covers, or none does, the error is taken as if one more had not.
        coverage_error=max(coverage[1], 1 / (len(lows) + 1)),
        length=length[0],
        length_error=length[1],
        failed=int(np.isnan(found).any(axis=1).sum()),
    )


def notes_on(row: Row, found: Array, reasons: Sequence[str]) -> list[str]:
    """What a reader must know of a row: the failures, and means that may not exist."""
    name, notes = f"{row['plan']!r}, {row['target']}, {row['method']}", []
    if reasons:
        kinds = [re.sub(r"[-+]?\d[\d.e+-]*", "", reason) for reason in reasons]
        commonest = reasons[kinds.index(collections.Counter(kinds).most_common(1)[0][0])]
        lacking = np.isnan(found[:, :2]).sum(axis=0).tolist()
        effect = (
            ", and are in no figure"
            if min(lacking) == len(reasons)
            else f". The bias and MSE leave out {lacking[0]} without an estimate, and the coverage and length "
            f"{lacking[1]} without an interval"
        )
        notes.append(f"{name}: {len(reasons)} of {len(found)} samples failed{effect}. Most often: {commonest}")
    with np.errstate(all="ignore"):
        misses = abs(found[~np.isnan(found[:, 0]), 0] - row["truth"])
        if infinite := np.isinf(misses).sum():
            notes.append(f"{name}: the estimate is infinite in {infinite} of {len(found)} samples.")
        elif len(misses) >= 50 and ((misses / misses.max()) ** 2).sum() < 2:
            notes.append(f"{name}: one sample makes most of the MSE. The true MSE, and even the bias, may be infinite.")
    return notes


def _with_error(value: float, error: float) -> str:
    """A figure down to the second digit of its error, which stands in brackets."""
    if not math.isfinite(value + error) or not error:
        return "-" if math.isnan(value) else f"{value:.4g}"
    place = math.floor(math.log10(error)) - 1
    if -7 <= place <= 4 and abs(value) < 1e9:
        return f"{round(value, -place):z.{max(-place, 0)}f} ({round(error, -place):.{max(-place, 0)}f})"
    digits = max(math.floor(math.log10(abs(value) or error)) - place, 0)
    return f"{value:.{min(digits, 15)}e} ({error:.1e})"


class Study(Report):
    """The result of `study`. `rows` are dicts, and `notes` say what failed and which figures to distrust.

    Sample k of a plan is `sc.simulate(dist, plan, size, seed).sample(k)`.
    """

    def __init__(
        self, dist: Distribution, size: int, seed: int, level: float, rows: list[Row], notes: list[str]
    ) -> None:
        self.dist, self.size, self.seed, self.level, self.rows, self.notes = dist, size, seed, level, rows, notes

    def _cells(self) -> list[list[object]]:
        return [
            [
                repr(row["plan"]),
                row["target"],
                row["method"],
                _with_error(row["bias"], row["bias_error"]),
                _with_error(row["mse"], row["mse_error"]),
                _with_error(row["coverage"], row["coverage_error"]),
                _with_error(row["length"], row["length_error"]),
                row["failed"],
            ]
            for row in self.rows
        ]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The rows as CSV, with all their digits. With a path, the text is also written there."""
        return write_csv([Row.__annotations__, *(row.values() for row in self.rows)], path)

    def latex(self) -> str:
        """A LaTeX tabular, with each Monte Carlo error in brackets."""
        return latex_table(_HEADER, self._cells(), labels=3)

    def __str__(self) -> str:
        head = f"{self.size:,} samples of {self.dist!r}, seed {self.seed}, level {self.level:g}"
        return "\n".join([head + ", Monte Carlo errors in brackets", table(_HEADER, self._cells()), *self.notes])
