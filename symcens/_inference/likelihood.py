"""The censored log-likelihood with its derived score and Hessian, in coordinates that cover the whole line.

The coordinate of a positive parameter is its logarithm, which also frees the search of the time unit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symcens._base.errors import SymcensError
from symcens._calculus.arithmetic import DOUBLES, Array
from symcens._calculus.functions import Expr
from symcens._calculus.partials import derivative
from symcens._calculus.program import Program
from symcens._families.frame import program_of
from symcens._families.logforms import in_x
from symcens._families.model import Model
from symcens._families.tails import TabulatedTails, level_of
from symcens._samples.sample import Sample

_CHUNK = 32_768


class Weighted(NamedTuple):
    """Times, and how many units each stands for."""

    x: Array
    weights: Array

    def thinned(self, most: int) -> Weighted:
        """At most this many of the times, which keep the total weight and both extremes."""
        if len(self.x) <= most:
            return self
        starts = np.unique(np.concatenate([[0], np.linspace(1, len(self.x) - 1, most - 1).astype(int)]))
        middles = (starts + np.append(starts[1:], len(self.x))) // 2
        return Weighted(self.x[middles], np.add.reduceat(self.weights, starts))


class Incomplete(NamedTuple):
    """Failures that lie between two bounds, a row for each, and the ages at which units entered."""

    bounds: Array = np.zeros((0, 2))
    counts: Array = np.zeros(0)
    entries: Weighted = Weighted(np.zeros(0), np.zeros(0))

    def thinned(self, most: int) -> Incomplete:
        """A quick approximation, with the same total weights."""
        places, counts = Weighted(np.arange(len(self.counts)), self.counts).thinned(most)
        return Incomplete(self.bounds[places], counts, self.entries.thinned(most))


class Jet(NamedTuple):
    """A value with its gradient and Hessian."""

    value: float
    gradient: Array
    hessian: Array


def _along(expr: Expr, parameter: Expr) -> Expr:
    """The derivative in the parameter's coordinate."""
    plain = derivative(expr, parameter)
    return sp.Add(*(parameter * term for term in sp.Add.make_args(plain))) if parameter.is_positive else plain


def log_program(model: Model, form: str, free: tuple[Expr, ...]) -> Program:
    """log f, log S or log h, then its derivatives in the free coordinates, then the upper triangle of the second."""

    def outputs() -> list[Expr]:
        value = getattr(in_x(model), form)
        first = [_along(value, parameter) for parameter in free]
        return [value, *first, *(_along(first[k], b) for k in range(len(free)) for b in free[k:])]

    return program_of(model, ("jet", form, free), model.x, outputs)


class Likelihood:
    """The log-likelihood of a sample, as a function of the coordinates of the parameters that are not fixed."""

    def __init__(
        self,
        model: Model,
        failures: Weighted,
        censored: Weighted,
        fixed: Mapping[str, float],
        incomplete: Incomplete | None = None,
    ) -> None:
        self.incomplete = incomplete or Incomplete()
        self.model, self.failures, self.censored, self.fixed = model, failures, censored, dict(fixed)
        self.free = tuple(parameter for parameter in model.parameters if parameter.name not in fixed)
        self.is_log = np.array([bool(parameter.is_positive) for parameter in self.free], dtype=bool)
        self.is_careful = False
        self._places = [model.parameters.index(parameter) for parameter in self.free]
        self._values = np.array([fixed.get(name, math.nan) for name in model.names], dtype=float)
        rows, columns = model.remember(("triangle", len(self.free)), lambda: np.triu_indices(len(self.free)))
        self._square = np.zeros((len(self.free),) * 2, dtype=int)
        self._square[rows, columns] = self._square[columns, rows] = 1 + len(self.free) + np.arange(len(rows))
        self._ends = model.remember("ends", lambda: Program(model.parameters, [model.low, model.high]))

    @classmethod
    def of(cls, model: Model, sample: Sample, fixed: Mapping[str, float]) -> Likelihood:
        """The likelihood of a sample."""
        return cls(
            model,
            Weighted(sample.times, np.ones(len(sample.times))),
            Weighted(sample.censored_times, sample.censored_counts * 1.0),
            fixed,
            Incomplete(
                sample.interval_bounds,
                sample.interval_counts * 1.0,
                Weighted(sample.entry_times, sample.entry_counts * 1.0),
            ),
        )

    def holding(self, fixed: Mapping[str, float]) -> Likelihood:
        """The same with more parameters fixed."""
        return Likelihood(self.model, self.failures, self.censored, self.fixed | dict(fixed), self.incomplete)

    def thinned(self, most: int) -> Likelihood:
        """A quick approximation, on few times."""
        return Likelihood(
            self.model,
            self.failures.thinned(most),
            self.censored.thinned(most),
            self.fixed,
            self.incomplete.thinned(most),
        )

    def with_timed_failures(self) -> Likelihood:
        """A crude stand-in for choosing starts: each failure is in the middle of its interval, and no entry is late."""
        (low, high), counts = self.incomplete.bounds.T, self.incomplete.counts
        if not len(counts):
            return Likelihood(self.model, self.failures, self.censored, self.fixed)
        lower_end = float(self.support(self._values)[0])
        floor = high if math.isnan(lower_end) or math.isinf(lower_end) else lower_end
        x = np.append(self.failures.x, (np.where(np.isfinite(low), low, floor) + high) / 2)
        order = np.argsort(x)
        failures = Weighted(x[order], np.append(self.failures.weights, counts)[order])
        return Likelihood(self.model, failures, self.censored, self.fixed)

    @property
    def size(self) -> int:
        """The most distinct observations of any one kind."""
        return max(map(len, (self.failures.x, self.censored.x, self.incomplete.counts, self.incomplete.entries.x)))

    def values(self, u: Array) -> Array:
        """All parameter values at these coordinates, which may be a stack of rows."""
        values = np.empty((*u.shape[:-1], len(self._values)))
        values[...] = self._values
        values[..., self._places] = np.where(self.is_log, np.exp(np.where(self.is_log, u, 0)), u)
        return values

    def coordinates(self, values: Array) -> Array:
        """The inverse of `values`."""
        own = np.asarray(values)[..., self._places]
        return np.where(self.is_log, np.log(abs(own)), own)

    def support(self, values: Array) -> list[Array]:
        """The two ends."""
        return self._ends.unchecked(*values)

    def is_negative(self, values: Array) -> Array:
        """Whether a user's density is plainly negative somewhere, for one set of values or for columns of them."""
        model = self.model
        plain = model.hazard if model.pdf is None else model.pdf
        if model.declaration.trusted or plain.is_positive:
            return np.zeros(np.shape(values)[1:], dtype=bool)
        program = model.remember("plain density", lambda: Program((model.x, *model.parameters), [plain]))
        columns = np.asarray(values)[..., None]
        low, high = self.support(columns)
        x = self._probes
        return np.any((program.unchecked(x, *columns)[0] < -1e-200) & (x > low) & (x < high), axis=-1)

    @cached_property
    def _probes(self) -> Array:
        """Times among the data, and far to both sides of them."""
        seen = np.concatenate([self.failures.x, self.censored.x, self.incomplete.bounds[:, 1]])
        among, steps = np.quantile(seen, np.linspace(0, 1, 12)), 1.3 ** np.arange(1, 28)
        first, last = among[0], among[-1]
        outside = first / steps, last * steps, first - (last - first) * steps[::2] / 10
        return np.concatenate([among, np.linspace(first, last, 60), *outside])

    def rows(self, form: str, x: Array, values: Array) -> list[Array]:
        """The rows of `log_program` at each time, also where S is an integral."""
        if getattr(in_x(self.model), form) is None or (form == "sf" and not self.model.is_smooth):
            return (
                self._tabulated(x, values)
                if form == "sf"
                else list(map(np.add, self.rows("hazard", x, values), self._tabulated(x, values)))
            )
        program = log_program(self.model, form, self.free)
        return list(program(DOUBLES, x, *map(Fraction, values))) if self.is_careful else program.unchecked(x, *values)

    def _tabulated(self, x: Array, values: Array) -> list[Array]:
        tails = TabulatedTails(self.model, [Fraction(value) for value in values])
        log_sf = tails.log_sf(DOUBLES, x)
        if not self.free:
            return [log_sf]
        level = int(level_of(DOUBLES, np.maximum(-log_sf, 1e-20)).max())
        first, second = tails.sf_curvature(DOUBLES, tails.coordinate(DOUBLES, x), level, self.free)
        scale = np.where(self.is_log, values[self._places], 1.0)[:, None]
        first, second = first * scale, second * scale * scale[:, None]
        second[np.diag_indices(len(scale))] += np.where(self.is_log[:, None], first, 0)
        return [log_sf, *first, *second[np.triu_indices(len(scale))]]

    def total(self, form: str, data: Weighted, values: Array) -> Array:
        """The weighted sums of the rows."""
        sums = np.zeros(1)
        for start in range(0, len(data.x), _CHUNK):
            x, weights = data.x[start : start + _CHUNK], data.weights[start : start + _CHUNK]
            sums = sums + np.array(
                [
                    row @ weights if np.size(row) == len(x) and np.ndim(row) else np.sum(row * weights)
                    for row in self.rows(form, x, values)
                ]
            )
        return sums

    def _sf_rows(self, x: Array, values: Array) -> Array:
        """The rows of log S at times that may lie outside the support."""
        low, high = self.support(values)
        rows, inside = np.zeros((1 + len(self.free) * (len(self.free) + 3) // 2, len(x))), (x > low) & (x < high)
        if inside.any():
            for row, found in zip(rows, self.rows("sf", x[inside], values), strict=True):
                row[inside] = found
        rows[0, x >= high] = -np.inf
        return rows

    def interval_rows(self, bounds: Array, values: Array) -> Array:
        """The rows of log(S(low) - S(high)), which is log S(low) + log(1 - exp(d)) for the change d in log S."""
        rows = self._sf_rows(bounds[:, 0], values)
        change, size = self._sf_rows(bounds[:, 1], values) - rows, len(self.free)
        odds, (first, second) = 1 / np.expm1(-change[0]), np.triu_indices(size)
        # Where S(high) is nothing beside S(low), its derivatives may be infinite.
        change[1:, odds == 0] = 0
        pull = odds * change[1 : 1 + size]
        rows[0] += np.where(odds < 1, -np.log1p(odds), np.log(-np.expm1(change[0])))
        rows[1:] -= odds * change[1:]
        rows[1 + size :] -= pull[first] * (pull + change[1 : 1 + size])[second]
        return rows

    def _of_incomplete(self, values: Array) -> Array:
        """What the counted failures add to the sums, and the late entries take away."""
        (bounds, counts, entries), sums = self.incomplete, np.zeros(1)
        for start in range(0, len(counts), _CHUNK):
            sums = sums + self.interval_rows(bounds[start : start + _CHUNK], values) @ counts[start : start + _CHUNK]
        is_late = entries.x > self.support(values)[0]
        return sums - self.total("sf", Weighted(entries.x[is_late], entries.weights[is_late]), values)

    def jet(self, sums: Array) -> Jet:
        """The sums of rows as a value, a gradient and a Hessian."""
        return Jet(float(sums[0]), sums[1 : 1 + len(self.free)], sums[self._square])

    def __call__(self, u: Array) -> Jet | None:
        """The log-likelihood, or None where it is zero or the formula is no density. NumPy's warnings must be off."""
        values = self.values(u)
        low, high = self.support(values)
        failures, censored = self.failures, self.censored
        if not np.isfinite(values).all() or (len(failures.x) and not (low <= failures.x[0] and failures.x[-1] <= high)):
            return None
        if (len(censored.x) and censored.x[-1] >= high) or self.is_negative(values):
            return None
        if len(censored.x) and censored.x[0] <= low:
            censored = Weighted(*(part[censored.x > low] for part in censored))
        try:
            sums = self.total("pdf", failures, values) + self.total("sf", censored, values)
            if len(self.incomplete.counts) or len(self.incomplete.entries.x):
                sums = sums + self._of_incomplete(values)
        except SymcensError:
            return None
        return self.jet(sums) if np.isfinite(sums).all() else None
