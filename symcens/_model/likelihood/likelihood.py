"""The censored log-likelihood with its derived score and Hessian, in the coordinates of the free parameters."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symcens._model.families.numeric.mass_location import program_of
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.pieces import switches
from symcens._model.likelihood.coordinates import Coordinates
from symcens._model.likelihood.log_derivatives import Logs, log_program, rows_of_term
from symcens._model.likelihood.terms import Kind, Term, Terms, terms_of
from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.stable_functions import Expr

_CHUNK = 32_768


class Jet(NamedTuple):
    """A value with its gradient and Hessian."""

    value: float
    gradient: Array
    hessian: Array


class _Layout(NamedTuple):
    """What follows from which parameters are free.

    `places` are theirs among all parameters, `rows` those of their derivatives among all that are computed, and
    `square` the places of the Hessian's entries among those rows.
    """

    map: Coordinates
    places: list[int]
    rows: list[int]
    square: Array
    is_smooth: bool


def _layout(model: Model, wrt: tuple[str, ...], free: tuple[Expr, ...]) -> _Layout:
    def terms(names: Sequence[str]) -> list[tuple[str, ...]]:
        return [(), *zip(names), *itertools.combinations_with_replacement(names, 2)]

    names = [parameter.name for parameter in free]
    square, (rows, columns) = np.zeros((len(free),) * 2, dtype=int), np.triu_indices(len(free))
    square[rows, columns] = square[columns, rows] = 1 + len(free) + np.arange(len(rows))
    bends = [] if model.is_smooth else switches(model.hazard if model.pdf is None else model.pdf, model.x)
    return _Layout(
        Coordinates([model.ranges[name] for name in names]),
        list(map(model.names.index, names)),
        [terms(wrt).index(term) for term in terms(names) if term in terms(wrt)],
        square,
        not any(bend.has(*free) for bend in bends),
    )


def _weighted_sum(row: Array, weights: Array) -> Array:
    """The row may be a constant."""
    return row @ weights if np.shape(row) == weights.shape else np.sum(row * weights)


class Likelihood:
    """The log-likelihood of a sample, as a function of the coordinates of the parameters that are not fixed."""

    def __init__(self, model: Model, terms: Terms, fixed: Mapping[str, float]) -> None:
        self.terms = terms
        self.model, self.is_careful = model, False
        # Formulas are differentiated in all that is free now, so that holding more parameters needs no new ones.
        self._wrt = tuple(name for name in model.names if name not in fixed)
        self._hold(fixed)

    def _hold(self, fixed: Mapping[str, float]) -> None:
        self.fixed, self._values = (
            dict(fixed),
            np.array([fixed.get(k, math.nan) for k in self.model.names], dtype=float),
        )
        self.model = model = self.model.at(self._values.tolist())
        self.free = tuple(parameter for parameter in model.parameters if parameter.name not in fixed)
        self.map, self._places, self._rows, self._square, self.is_smooth = model.remember(
            ("layout", self._wrt, self.free), lambda: _layout(model, self._wrt, self.free)
        )
        self.is_log = self.map.is_log
        self._ends = model.remember("ends", lambda: Program(model.parameters, [model.low, model.high]))
        self.__dict__.pop("_logs", None)

    def _with(self, **changes: object) -> Likelihood:
        other = copy.copy(self)
        other.__dict__.update(changes)
        other._hold(other.fixed)  # noqa: SLF001
        return other

    @classmethod
    def of(cls, model: Model, sample: Sample, fixed: Mapping[str, float]) -> Likelihood:
        """The likelihood of a sample."""
        return cls(model, terms_of(sample), fixed)

    def holding(self, fixed: Mapping[str, float]) -> Likelihood:
        """The same with more parameters fixed."""
        return self._with(fixed=self.fixed | dict(fixed))

    def careful(self) -> Likelihood:
        """The same with an error bound on every formula, at a higher precision wherever doubles do not suffice."""
        return self._with(is_careful=True)

    def without_derivatives(self) -> Callable[[Array], float | None]:
        """The value alone, which is much quicker."""
        plain = self._with(_wrt=())
        return lambda u: None if (sums := plain.sums(u)) is None else float(sums[0])

    def thinned(self, most: int) -> Likelihood:
        """A quick approximation, on few times."""
        return self._with(terms=self.terms.thinned(most))

    def with_timed_failures(self) -> Likelihood:
        """A crude stand-in for choosing starts: each failure is in the middle of its interval."""
        failures, _, intervals, entries = self.terms
        if not intervals.size:
            return self
        lower_end = float(self.support(self._values)[0])
        low, high = intervals.times.T
        floor = high if math.isnan(lower_end) or math.isinf(lower_end) else lower_end
        times = np.append(failures.times, (np.where(np.isfinite(low), low, floor) + high) / 2)
        timed = Term(Kind.DENSITY, times, np.append(failures.weights, intervals.weights)).only(np.argsort(times))
        return self._with(terms=Terms(timed, self.terms.censored, intervals.only(slice(0)), entries.only(slice(0))))

    @property
    def size(self) -> int:
        """The most distinct observations of any one kind."""
        return max(term.size for term in self.terms)

    def values(self, u: Array) -> Array:
        """All parameter values at these coordinates, which may be a stack of rows."""
        values = np.empty((*u.shape[:-1], len(self._values)))
        values[...] = self._values
        values[..., self._places] = self.map.values(u)
        return values

    def coordinates(self, values: Array) -> Array:
        """The inverse of `values`."""
        return self.map.of(np.asarray(values)[..., self._places])

    def stretches(self, values: Array) -> Array:
        """The derivative of each free parameter in its coordinate."""
        return self.map.derivatives(values[self._places])[0]

    def support(self, values: Array) -> list[Array]:
        """The two ends."""
        return self._ends.unchecked(*values)

    def end_at_a_failure(self, values: Array, share: float) -> float | None:
        """The failure that a moving end of the support has all but reached, to this share of the data's size."""
        x, model = self.terms.failures.times, self.model
        if not model.moves_an_end or not len(x):
            return None
        for end, place, time in zip((model.low, model.high), self.support(values), (x[0], x[-1]), strict=True):
            if abs(place - time) < share * abs(time) and end.has(*self.free):
                return float(time)
        return None

    def is_negative(self, values: Array) -> Array:
        """Whether a user's density is plainly negative somewhere, for one set of values or for columns of them."""
        model = self.model
        plain, variable = (model.hazard if model.pdf is None else model.pdf), model.x
        if model.root is not None:
            plain, variable = model.quantile_slope, model.z
        if model.declaration.trusted or model.remember("is positive", lambda: plain.is_positive):
            return np.zeros(np.shape(values)[1:], dtype=bool)
        program, columns = program_of(model, "sign", variable, lambda: [plain]), np.asarray(values)[..., None]
        if model.root is not None:
            return np.any(program.unchecked(np.geomspace(1e-6, 14, 80), *columns)[0] < -1e-200, axis=-1)
        (low, high), x = self.support(columns), self._probes
        return np.any((program.unchecked(x, *columns)[0] < -1e-200) & (x > low) & (x < high), axis=-1)

    @cached_property
    def _landmarks(self) -> Array:
        """A dozen times among the data."""
        failures, censored, intervals, _ = self.terms
        seen = np.concatenate([failures.times, censored.times, intervals.times[:, 1]])
        return np.quantile(seen, np.linspace(0, 1, 12))

    @cached_property
    def _logs(self) -> Logs:
        landmarks = self._landmarks if self.model.sf is None else np.zeros(0)
        return Logs(self.model, tuple(map(self.model.symbol, self._wrt)), landmarks, self.is_careful)

    @cached_property
    def _probes(self) -> Array:
        """Times among the data, and far to both sides of them."""
        among, steps = self._landmarks, 1.3 ** np.arange(1, 28)
        first, last = among[0], among[-1]
        outside = first / steps, last * steps, first - (last - first) * steps[::2] / 10
        return np.concatenate([among, np.linspace(first, last, 60), *outside])

    def rows(self, form: str, x: Array, values: Array) -> list[Array]:
        """log f or log S at each time, then the first derivatives, then the upper triangle of the second."""
        rows = self._logs(form, x if self.model.root is None else self._off_the_ends(x, values), values)
        return [rows[place] for place in self._rows]

    def _off_the_ends(self, x: Array, values: Array) -> Array:
        """Times at an end of the support moved just inside, since a root is not defined there.

        They are NaN if the density changes on the way, and so has no finite, positive limit.
        """
        low, high = self.support(values)
        inwards = np.where(x == low, abs(x), np.where(x == high, -abs(x), 0))
        if not inwards.any():
            return x
        near, nearer = (self._logs("pdf", x + inwards * 2.0**-k, values)[0] for k in (32, 38))
        return np.where(abs(near - nearer) < 1e-6, x + inwards * 2.0**-38, np.nan)

    def is_noisy(self, values: Array) -> bool:
        """Whether rounding in the formula of the density may reach the ninth decimal of its logarithm."""
        x = self.terms.failures.thinned(8).times
        if self.model.pdf is None or not len(x):
            return False
        errors = log_program(self.model, "pdf", ()).bounded(DOUBLES, x, *values)[1]
        return bool(np.median(errors) > 1e-11)

    def _survival_rows(self, x: Array, values: Array) -> Array | list[Array]:
        """The rows of log S at times that may lie outside the support."""
        low, high = self.support(values)
        is_inside = (x > low) & (x < high)
        if is_inside.all():
            return self.rows("sf", x, values)
        rows = np.zeros((len(self._rows), len(x)))
        if is_inside.any():
            for row, found in zip(rows, self.rows("sf", x[is_inside], values), strict=True):
                row[is_inside] = found
        rows[0, x >= high] = -np.inf
        return rows

    def term_rows(self, term: Term, values: Array) -> Array | list[Array]:
        """A term's function and its derivatives, at each of its times. A row may be a constant."""
        size = len(self.free) if self._wrt else 0
        return rows_of_term(term, lambda x: self.rows("pdf", x, values), lambda x: self._survival_rows(x, values), size)

    def total(self, term: Term, values: Array) -> Array:
        """The weighted sums of a term's rows."""
        sums = np.zeros(1)
        for start in range(0, term.size, _CHUNK):
            part = term.only(slice(start, start + _CHUNK))
            sums = sums + np.array([_weighted_sum(row, part.weights) for row in self.term_rows(part, values)])
        return sums

    def jet(self, sums: Array) -> Jet:
        """The sums of rows as a value, a gradient and a Hessian."""
        return Jet(float(sums[0]), sums[1 : 1 + len(self.free)], sums[self._square])

    def __call__(self, u: Array) -> Jet | None:
        """The log-likelihood, or None where it is zero or the formula is no density. NumPy's warnings must be off."""
        sums = self.sums(u)
        return None if sums is None else self.jet(sums)

    def sums(self, u: Array) -> Array | None:
        """The same as the sums of the rows."""
        values = self.values(u)
        low, high = self.support(values)
        failed, censored = self.terms.failures.times, self.terms.censored.times
        if not np.isfinite(values).all() or (len(failed) and not (low <= failed[0] and failed[-1] <= high)):
            return None
        if (len(censored) and censored[-1] >= high) or self.is_negative(values) or self.end_at_a_failure(values, 1e-12):
            return None
        try:
            sums = sum((self.total(term, values) for term in self.terms if term.size), np.zeros(1))
        except SymcensError:
            return None
        return sums if np.isfinite(sums).all() else None
