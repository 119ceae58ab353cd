"""The survival function of a distribution, from its closed form or from a table of integrals."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import cached_property

import gmpy2
import numpy as np
import sympy as sp

from symcens._model.families.numeric.mass_location import (
    CENTRE,
    OFFSET,
    WIDTH,
    Frame,
    V,
    locate,
    program_in_v,
    program_of,
)
from symcens._model.families.symbolic.family_formulas import Cached, Model
from symcens._model.families.symbolic.log_formulas import Y, in_x, line_map, moving_end_terms, on_line
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number, multiple
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.quadrature.clenshaw_curtis import integrate
from symcens._numerics.quadrature.cumulative import Cumulative

STRETCH = WIDTH * sp.cosh(V)
DEEPEST_LEVEL = 3
# A root, and so all that is taken at it, is only as good as `goal`. The slope for a Newton step needs less.
_ROOT_SLACK = (8, 64)


def reach(ar: Arithmetic, level: int) -> float:
    """Minus the logarithm of the smallest tail probability that a table of this level serves."""
    return (ar.depth + 45) * 4**level


def level_of(ar: Arithmetic, z: Array) -> Array:
    """The first level whose reach covers each z."""
    depth = np.maximum(z, -ar.log(z)).astype(float) * 1.05
    if not np.isfinite(depth).all():
        raise Doubt("it lies too far in a tail")
    return np.ceil(np.log(np.maximum(depth / reach(ar, 0), 1)) / np.log(4)).astype(int)


def mass_error(model: Model, values: Sequence[Fraction], mass: Number) -> SymcensError:
    """The refusal of a formula whose mass is not one."""
    gap = float(mass - 1)
    shown = f"{float(mass):.10g}" if abs(gap) > 1e-8 else f"1 {'+' if gap > 0 else '-'} {abs(gap):.2g}"
    at = f" at {model.describe(values)}" if values else ""
    return SymcensError(
        f"The formula is not a density{at}: its total mass over ({model.low}, {model.high}) is {shown}, not 1."
    )


class Tails(Cached):
    """S from its closed form. A `level` says how far into the tails the points may lie."""

    def __init__(self, model: Model, values: Sequence[Fraction]) -> None:
        self.model, self.values = model, tuple(values)

    @cached_property
    def frame(self) -> Frame:
        """The coordinate v."""
        return locate(self.model, self.values)

    def in_v(
        self,
        ar: Arithmetic,
        v: Array,
        key: Hashable,
        outputs: Callable[[], Sequence[Expr]],
        slack: Sequence[int] = (1,),
    ) -> Array:
        """Expressions of y and v, at these points."""
        return self.evaluated(program_in_v(self.model, key, outputs), ar, v, (*self.frame[:2], 0), slack)

    def evaluated(
        self, program: Program, ar: Arithmetic, v: Array, frame: Sequence[Number], slack: Sequence[int]
    ) -> Array:
        """A program of `program_in_v`, at this centre, width and offset."""
        return program(ar, v, *frame, *self.values, slack=slack)

    def at_x(
        self,
        ar: Arithmetic,
        x: Array | Fraction | float,
        key: Hashable,
        outputs: Callable[[], Sequence[Expr]],
        slack: int = 1,
    ) -> Array:
        """Expressions of x, at these points."""
        return program_of(self.model, key, self.model.x, outputs)(ar, x, *self.values, slack=[slack])

    def coordinate(self, ar: Arithmetic, x: Array | Fraction | float) -> Array:
        """v at points inside the support."""
        model = self.model
        inputs = (model.x, CENTRE, WIDTH, *model.parameters)
        to_v = model.remember("to v", lambda: Program(inputs, [sp.asinh((line_map(model)[2] - CENTRE) / WIDTH)]))
        return to_v(ar, x, *self.frame[:2], *self.values)[0]

    def log_sf(self, ar: Arithmetic, x: Array | Fraction | float) -> Array:
        """log S at points inside the support."""
        return self.at_x(ar, x, "log sf", lambda: [in_x(self.model).sf])[0]

    def cumulative_hazard(self, ar: Arithmetic, v: Array, level: int) -> tuple[Array, Array]:
        """H and dH/dv."""
        logs = on_line(self.model)
        H, rate = self.in_v(
            ar, v, "H", lambda: [-logs.sf, sp.exp(logs.hazard + logs.log_jacobian) * STRETCH], _ROOT_SLACK
        )
        return H, rate

    def _at_fixed_x(self, form: str, wrt: tuple[Expr, ...]) -> list[Expr]:
        """The derivatives of one of the logarithms on the line."""
        logs = on_line(self.model)
        return [logs.at_fixed_x(getattr(logs, form), p) for p in wrt]

    def scores(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> Array:
        """The hazard scores."""
        return self.in_v(ar, v, ("psi", wrt), lambda: self._at_fixed_x("hazard", wrt), _ROOT_SLACK[:1])

    def _second_derivatives(self, ar: Arithmetic, v: Array, wrt: tuple[Expr, ...], form: str) -> Array:
        def rows() -> list[Expr]:
            return [on_line(self.model).at_fixed_x(first, b) for first in self._at_fixed_x(form, wrt) for b in wrt]

        return self.in_v(ar, v, ("second", form, wrt), rows).reshape(len(wrt), len(wrt), len(v))

    def score_slopes(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> Array:
        """The second derivatives of log h, of shape (a, b, point)."""
        return self._second_derivatives(ar, v, wrt, "hazard")

    def sf_gradient(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> Array:
        """The derivatives of log S in the parameters."""
        return self.in_v(ar, v, ("d log sf", wrt), lambda: self._at_fixed_x("sf", wrt))

    def log_gradient(
        self, ar: Arithmetic, x: Array | Fraction | float, wrt: tuple[Expr, ...], of_hazard: bool
    ) -> Array:
        """The derivatives of log f, or of log h, in the parameters, at points inside the support."""
        logarithm = in_x(self.model).hazard if of_hazard else in_x(self.model).pdf
        return self.at_x(ar, x, ("gradient", wrt, of_hazard), lambda: [derivative(logarithm, p) for p in wrt])

    def log_sf_gradient(self, ar: Arithmetic, x: Fraction, wrt: tuple[Expr, ...]) -> tuple[Array, Array]:
        """The derivatives of log S in the parameters at one point inside the support, and their errors."""
        values = self.at_x(ar, x, ("d log sf", wrt), lambda: [derivative(in_x(self.model).sf, p) for p in wrt])[:, 0]
        return values, abs(values) * ar.tol

    def bracket(self, ar: Arithmetic, level: int) -> tuple[Array, Array]:
        """Ascending values of v and of H, which span the level's reach."""
        v = ar.array(np.unique(np.concatenate([self.frame.edges, np.arange(-3, 3, 0.125)])))
        H = self.cumulative_hazard(ar, v, level)[0]
        lowest, highest = ar.exp(ar.array(-reach(ar, level)))[0], reach(ar, level)
        for _ in range(400):
            more = [
                v[end] + side * max(0.125, float(abs(v[end])) / 16) * np.arange(1, 5)
                for end, side, is_open in ((0, -1, H[0] > lowest), (-1, 1, H[-1] < highest))
                if is_open
            ]
            if not more:
                break
            new = ar.array(np.concatenate(more))
            v, H = np.concatenate([v, new]), np.concatenate([H, self.cumulative_hazard(ar, new, level)[0]])
            order = np.argsort(v)
            v, H = v[order], H[order]
        known = np.asarray(H >= 0)
        return v[known], H[known]


def _with_pairs(wrt: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """The rows of a table of first and second derivatives."""
    return *wrt, *itertools.combinations_with_replacement(wrt, 2)


class TabulatedTails(Tails):
    """S by integrating the density from both ends, or the hazard from the lower one.

    A table never changes once built, so a result does not depend on what was asked before it.
    """

    def _integrand(self, ar: Arithmetic, v: Array, frame: Sequence[Number], wrt: tuple[Expr, ...]) -> Array:
        logs = on_line(self.model)
        program = program_in_v(self.model, "integrand", lambda: [sp.exp(logs.integrand - OFFSET) * STRETCH])
        density = self.evaluated(program, ar, v, frame, (1,))
        if not wrt:
            return density
        rows, live = ar.full((len(wrt), len(v)), 0), np.asarray(density[0] != 0)
        rows[:, live] = self._log_derivatives(ar, v[live], wrt) * density[:, live]
        return np.concatenate([density, rows])

    def _log_derivatives(self, ar: Arithmetic, v: Array, wrt: tuple[Expr, ...]) -> Array:
        """The integrand's derivatives over itself. A pair of parameters stands for a second derivative."""

        def row(p: Expr | tuple[Expr, Expr]) -> Expr:
            slopes = [derivative(on_line(self.model).integrand, each) for each in (p if isinstance(p, tuple) else [p])]
            return slopes[0] * slopes[1] + derivative(slopes[0], p[1]) if isinstance(p, tuple) else slopes[0]

        return self.in_v(ar, v, ("score", wrt), lambda: list(map(row, wrt)))

    @property
    def _declared(self) -> str:
        """The function that is integrated."""
        return "hazard" if self.model.pdf is None else "pdf"

    def _is_moved_by(self, wrt: tuple[Expr, ...]) -> bool:
        return any(p.name in self.model.moves_an_end for p in wrt)

    def _at_fixed_y(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> tuple[Array, Array]:
        """The derivatives of S over S, or of -H, with y held. Also the hazard of y, if the parameters move the map."""
        below, above = self.table(ar, level, wrt)(v)
        is_hazard = self.model.pdf is None
        rows = -below[1:] if is_hazard else np.where(below[0] < 0.5, -below[1:], above[1:]) / above[0]
        if not self._is_moved_by(tuple(p for p in wrt if not isinstance(p, tuple))):
            return rows, ar.full(len(v), 0)
        own = self.in_v(ar, v, "integrand of y", lambda: [sp.exp(on_line(self.model).integrand)])[0]
        return rows, own if is_hazard else own / above[0]

    def _drifts(self, ar: Arithmetic, v: Array, wrt: tuple[Expr, ...]) -> Array:
        return self.in_v(ar, v, ("drift", wrt), lambda: list(map(on_line(self.model).drift, wrt)))

    def sf_gradient(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> Array:
        rows, hazard = self._at_fixed_y(ar, v, level, wrt)
        return rows - hazard * self._drifts(ar, v, wrt) if self._is_moved_by(wrt) else rows

    def log_sf_in(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> Array:
        """log S, from the table that `sf_curvature` uses for these parameters."""
        return -self._from_integrals(ar, *(side[0] for side in self.table(ar, level, _with_pairs(wrt))(v, 1)))

    def sf_curvature(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> tuple[Array, Array]:
        """The first and the second derivatives of log S, of shapes (a, point) and (a, b, point)."""
        rows, hazard = self._at_fixed_y(ar, v, level, _with_pairs(wrt))
        first, second, triangle = rows[: len(wrt)], ar.full((len(wrt), len(wrt), len(v)), 0), np.triu_indices(len(wrt))
        second[triangle] = second[triangle[::-1]] = rows[len(wrt) :]
        if self._is_moved_by(wrt):
            moving = self.in_v(ar, v, ("moving end", wrt), lambda: moving_end_terms(self.model, wrt))
            first, second = first - hazard * self._drifts(ar, v, wrt), second - hazard * moving.reshape(second.shape)
        return first, second if self.model.pdf is None else second - first[:, None] * first

    def score_slopes(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> Array:
        own = self._second_derivatives(ar, v, wrt, self._declared)
        return own if self.model.pdf is None else own - self.sf_curvature(ar, v, level, wrt)[1]

    def table(self, ar: Arithmetic, level: int, wrt: tuple[Expr, ...] = ()) -> Cumulative:
        """The integrals, with those of the derivatives in these parameters."""
        if level > (1 if ar.is_double else DEEPEST_LEVEL):
            raise Doubt("it lies too far in a tail of a distribution whose cdf has no closed form")
        return self.remember(("table", ar, level, wrt), lambda: self._build(ar, level, wrt))

    def _build(self, ar: Arithmetic, level: int, wrt: tuple[Expr, ...]) -> Cumulative:
        frame, is_hazard = (*self.frame[:2], 0), self.model.pdf is None
        with ar.active():
            floor = ar.exp(ar.array(-reach(ar, level)))[0]
            ceiling = reach(ar, level) if is_hazard else None
            table = Cumulative(ar, lambda v: self._integrand(ar, v, frame, wrt), self.frame.edges, floor, ceiling)
            if is_hazard and table.total[0] < ceiling:
                raise mass_error(self.model, self.values, -ar.expm1(-table.total[:1])[0])
            if not is_hazard and abs(table.total[0] - 1) > 16 * ar.goal:
                raise mass_error(self.model, self.values, table.total[0])
        return table

    def _from_integrals(self, ar: Arithmetic, below: Array, above: Array) -> Array:
        if self.model.pdf is None:
            return below
        return np.where(below < 0.5, -ar.log1p(-below), -ar.log(np.maximum(above, 0 * above)))

    def cumulative_hazard(self, ar: Arithmetic, v: Array, level: int) -> tuple[Array, Array]:
        below, above = (side[0] for side in self.table(ar, level)(v))
        rate = self._integrand(ar, v, (*self.frame[:2], 0), ())[0]
        return self._from_integrals(ar, below, above), rate if self.model.pdf is None else rate / above

    def scores(self, ar: Arithmetic, v: Array, level: int, wrt: tuple[Expr, ...]) -> Array:
        scores = self.in_v(ar, v, ("declared score", wrt), lambda: self._at_fixed_x(self._declared, wrt))
        return scores if self.model.pdf is None else scores - self.sf_gradient(ar, v, level, wrt)

    def log_gradient(
        self, ar: Arithmetic, x: Array | Fraction | float, wrt: tuple[Expr, ...], of_hazard: bool
    ) -> Array:
        known = super().log_gradient(ar, x, wrt, self.model.pdf is None)
        if of_hazard == (self.model.pdf is None):
            return known
        gradient = self.sf_gradient(ar, self.coordinate(ar, x), int(level_of(ar, -self.log_sf(ar, x)).max()), wrt)
        return known - gradient if of_hazard else known + gradient

    def log_sf_gradient(self, ar: Arithmetic, x: Fraction, wrt: tuple[Expr, ...]) -> tuple[Array, Array]:
        v, H = self.coordinate(ar, x), -self.log_sf(ar, x)
        level = int(level_of(ar, H)[0])
        if level > 0 and self.model.sf is not None and self.model.is_smooth:
            return super().log_sf_gradient(ar, x, wrt)
        values, errors = self.sf_gradient(ar, v, level, wrt)[:, 0], self.table(ar, level, wrt).errors(v)[1:, 0]
        return values, (errors if self.model.pdf is None else errors * ar.exp(H)) + 4 * ar.goal * abs(values)

    def bracket(self, ar: Arithmetic, level: int) -> tuple[Array, Array]:
        table = self.table(ar, level)
        v = np.concatenate([table.edges[:-1] + np.diff(table.edges) * k / 4 for k in range(4)] + [table.edges[-1:]])
        v = np.sort(v)
        return v, np.maximum(self._from_integrals(ar, *(side[0] for side in table(v))), 0 * v)

    def log_sf(self, ar: Arithmetic, x: Array | Fraction | float) -> Array:
        v = self.coordinate(ar, x)
        H, pending = ar.full(len(v), np.nan), np.ones(len(v), dtype=bool)
        is_closed = self.model.sf is not None and self.model.is_smooth
        for level in (0,) if is_closed else (0, 1):
            if pending.any():
                below, above = (side[0] for side in self.table(ar, level)(v[pending]))
                H[pending] = self._from_integrals(ar, below, above)
                floor = ar.exp(ar.array(-reach(ar, level)))[0]
                pending &= ~np.asarray((floor < H) & (reach(ar, level) > H))
        if is_closed and pending.any():
            H[pending], pending = -super().log_sf(ar, x[pending] if isinstance(x, np.ndarray) else x), pending & False
        for place in np.flatnonzero(pending):
            H[place] = ar.number(
                self._far(multiple(ar.bits + 48), x[place] if isinstance(x, np.ndarray) else x, v[place] > 0)
            )
        return -H

    def _far(self, ar: Arithmetic, x: Number | Fraction, is_above: bool) -> Number:
        """H at one point beyond the tables, by an integral that starts there."""
        model, logs = self.model, on_line(self.model)
        side = 1 if is_above and model.pdf is not None else -1
        local = program_of(model, "local", Y, lambda: [logs.integrand, derivative(logs.integrand, Y)])
        wide = ar
        for _ in range(2):
            # The start and its height must be exact beside the distance in which the integrand falls away.
            with wide.active():
                y = self.at_x(wide, x, "y", lambda: [line_map(model)[2]])[0, 0]
                height, slope = local(wide, y, *self.values)[:, 0]
                size = abs(height) + abs(y * slope) + 1
                if not size < 2**4000:
                    # The integral is exp(height) to far more digits than are wanted.
                    return -height if side == 1 else wide.exp(wide.array(height - gmpy2.log(abs(slope))))[0]
                wide = multiple(ar.bits + gmpy2.get_exp(size))
        with ar.active():
            width = 1 / abs(slope) if slope else ar.number(1)

            def integrand(v: Array) -> tuple[Array, Array]:
                values = self._integrand(ar, side * v.ravel(), (y, width, height), ()).reshape(1, *v.shape)
                return values, values * ar.tol

            logarithm = height + ar.log(integrate(ar, integrand, [0, 1], above=lambda edge, _: max(1, edge / 4))[0])
            if side == 1:
                return -logarithm[0]
            return (ar.exp(logarithm) if model.pdf is None else -ar.log1p(-ar.exp(logarithm)))[0]
