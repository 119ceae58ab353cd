"""log f and log S at many times, with their first and second derivatives in the parameters' coordinates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import sympy as sp

from symcens._model.families.numeric.mass_location import Frame, program_of, y_of
from symcens._model.families.numeric.survival import TabulatedTails, level_of
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import in_x
from symcens._model.families.symbolic.pieces import kinks
from symcens._model.likelihood.coordinates import Coordinates, stretch_of
from symcens._model.likelihood.terms import Kind, Term, unknown_kind
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, Number
from symcens._numerics.base.errors import Doubt
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.shape_derivatives import derivative_by_parts
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.quadrature.cumulative import Cumulative

# From times to a logarithm and its derivatives at each.
Rows: TypeAlias = Callable[[Array], Array | list[Array]]

_QUICK = Arithmetic(53)
_QUICK.goal = 2.0**-33
# The smallest tail that the quick tables of each level serve.
_FLOORS = (1e-8, 1e-250)
_EDGES = (-9, -7, -5.5, -4.5, *np.arange(-3.5, 4, 0.5), 4.5, 5.5, 7, 9)


def log_program(model: Model, form: str, wrt: tuple[Expr, ...]) -> Program:
    """log f, log S or log h, then its derivatives in these coordinates, then the upper triangle of the second."""

    known = {parameter: dict[Expr, Expr]() for parameter in wrt}

    def along(expr: Expr, parameter: Expr) -> Expr:
        stretch = stretch_of(parameter, model.ranges[parameter.name])
        slope = derivative_by_parts(expr, parameter, known[parameter])
        return sp.Add(*(stretch * term for term in sp.Add.make_args(slope)))

    def outputs() -> list[Expr]:
        value = getattr(in_x(model), form)
        first = [along(value, parameter) for parameter in wrt]
        return [value, *first, *(along(first[k], b) for k in range(len(wrt)) for b in wrt[k:])]

    return program_of(model, ("jet", form, wrt), model.x, outputs)


def rows_of_term(term: Term, log_density: Rows, log_survival: Rows, size: int) -> Array | list[Array]:
    """A term's function at each of its times, then its first and second derivatives in so many coordinates.

    `log_density` and `log_survival` give those rows of log f and of log S.
    """
    if term.kind is Kind.DENSITY:
        return log_density(term.times)
    if term.kind is Kind.SURVIVAL:
        return log_survival(term.times)
    if term.kind is Kind.INTERVAL:
        low, high = (_as_array(log_survival(bound), bound) for bound in (term.times[..., 0], term.times[..., 1]))
        return _rows_between(low, high, size)
    raise unknown_kind("A fit", term)


def _as_array(rows: Array | list[Array], times: Array) -> Array:
    """Rows as one array, although some may be constants."""
    return np.array(np.broadcast_arrays(times, *rows)[1:])


def _rows_between(low: Array, high: Array, size: int) -> Array:
    """From the rows of log S at two times, in so many coordinates, those of the chance of failing in between.

    That logarithm is log S(low) + log(1 - exp(d)), for the change d in log S.
    """
    rows, change = low.copy(), high - low
    odds, (first, second) = 1 / np.expm1(-change[0]), np.triu_indices(size)
    # Where S(high) is nothing beside S(low), its derivatives may be infinite.
    change[1:, odds == 0] = 0
    pull = odds * change[1 : 1 + size]
    rows[0] += np.where(odds < 1, -np.log1p(odds), np.log(-np.expm1(change[0])))
    rows[1:] -= odds * change[1:]
    rows[1 + size :] -= pull[first] * (pull + change[1 : 1 + size])[second]
    return rows


class _QuickTails(TabulatedTails):
    """Tables for a search: in plain doubles, and with the data to say where the mass lies."""

    def __init__(self, model: Model, values: Array, landmarks: Array) -> None:
        super().__init__(model, ())
        self._numbers, self.centre, self.width = values, 0.0, 1.0
        v = self.place_of(landmarks)
        if not len(y := np.sinh(v[np.isfinite(v)])):
            raise Doubt("no time lies inside the support")
        self.centre, self.width = float(y.mean()), float(y.std()) or 1.0
        bends = self.place_of(_kinks_at(model, values))
        # Times that lie close together show a peak, which may be too narrow for the usual panels to see.
        v = np.unique(np.arcsinh((y - self.centre) / self.width))
        gaps, edges = np.diff(v), {*_EDGES, *bends[np.isfinite(bends)]}
        is_clustered = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) < gaps.max(initial=0) / 50
        self.frame = Frame(self.centre, self.width, tuple(sorted({*edges, *v[is_clustered]})))

    def place_of(self, x: Array) -> Array:
        """The coordinate v."""
        return np.arcsinh((y_of(self.model, x, self._numbers) - self.centre) / self.width)

    def evaluated(
        self, program: Program, ar: Arithmetic, v: Array, frame: Sequence[Number], slack: Sequence[int]
    ) -> Array:
        rows = np.array(np.broadcast_arrays(v, *program.unchecked(v, *map(np.float64, frame), *self._numbers))[1:])
        # Far out, overflow meets underflow. The check of the mass shows whether anything was lost.
        return np.where(np.isfinite(rows) & (abs(rows) > 1e-280), rows, 0)

    def _build(self, ar: Arithmetic, level: int, wrt: tuple[Expr, ...]) -> Cumulative:
        frame, ceiling = (self.centre, self.width, 0), -np.log(_FLOORS[level]) if self.model.pdf is None else None
        rows = 1 + sum(not isinstance(each, tuple) for each in wrt)
        table = Cumulative(
            ar, lambda v: self._integrand(ar, v, frame, wrt), self.frame.edges, _FLOORS[level], ceiling, rows
        )
        if not (abs(table.total[0] - 1) < 1e-8 if ceiling is None else table.total[0] >= ceiling):
            raise Doubt("the mass is not one")
        return table


def _kinks_at(model: Model, values: Array) -> Array:
    if model.is_smooth:
        return np.zeros(0)
    points = [kink.point for kink in model.remember("kinks", lambda: kinks(model.declaration.formula, model.x)) or ()]
    return np.array(model.remember("kinks at", lambda: Program(model.parameters, points)).unchecked(*values))


class Logs:
    """The rows of `log_program`, also where S is an integral. `landmarks` are some times among the data."""

    def __init__(self, model: Model, wrt: tuple[Expr, ...], landmarks: Array, is_careful: bool) -> None:
        self.model, self.wrt, self.landmarks, self.is_careful = model, wrt, landmarks, is_careful
        self._tails: tuple[bytes, _QuickTails] | None = None

    def __call__(self, form: str, x: Array, values: Array) -> list[Array]:
        if getattr(in_x(self.model), form) is not None:
            program = log_program(self.model, form, self.wrt)
            return (
                list(program(DOUBLES, x, *map(Fraction, values))) if self.is_careful else program.unchecked(x, *values)
            )
        integrated = self._integrated(x, values)
        return integrated if form == "sf" else list(map(np.add, self("hazard", x, values), integrated))

    def _quick_tails(self, values: Array) -> _QuickTails:
        """The tables, which one evaluation of the likelihood asks for several times."""
        if self._tails is None or self._tails[0] != values.tobytes():
            self._tails = values.tobytes(), _QuickTails(self.model, values, self.landmarks)
        return self._tails[1]

    def _integrated(self, x: Array, values: Array) -> list[Array]:
        try:
            quick = self._quick_tails(values)
            v = quick.place_of(x)
            for level, floor in enumerate(_FLOORS):
                if np.all((log_sf := quick.log_sf_in(_QUICK, v, level, self.wrt)) > np.log(floor)):
                    return self._from_tables(quick, _QUICK, v, level, log_sf, values)
            raise Doubt("a time lies too far in a tail")
        except Doubt:
            if not self.is_careful:
                raise
        tails = TabulatedTails(self.model, [Fraction(value) for value in values])
        log_sf = tails.log_sf(DOUBLES, x)
        level = int(level_of(DOUBLES, np.maximum(-log_sf, 1e-20)).max())
        return self._from_tables(tails, DOUBLES, tails.coordinate(DOUBLES, x), level, log_sf, values)

    def _from_tables(
        self, tails: TabulatedTails, ar: Arithmetic, v: Array, level: int, log_sf: Array, values: Array
    ) -> list[Array]:
        wrt = self.wrt
        if not wrt:
            return [log_sf]
        first, second = tails.sf_curvature(ar, v, level, wrt)
        own = values[[self.model.parameters.index(parameter) for parameter in wrt]]
        stretch, bend = (
            part[:, None] for part in Coordinates([self.model.ranges[p.name] for p in wrt]).derivatives(own)
        )
        first, second = first * stretch, second * stretch * stretch[:, None]
        second[np.diag_indices(len(wrt))] += bend * first
        return [log_sf, *first, *second[np.triu_indices(len(wrt))]]
