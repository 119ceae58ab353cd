"""The coordinates of a family's free parameters, and formulas as functions of them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
import sympy as sp

from symcens._inference.many_parameters.rewriter import Rewriter, Span, with_expm1_and_log1p
from symcens._inference.many_parameters.walls import Wall, where_met
from symcens._model.families.symbolic.family_formulas import Cached, Model
from symcens._model.families.symbolic.ranges import Range
from symcens._model.likelihood.coordinates import Coordinates
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.solvers.batched_maxima import Columns


def _span(u: Expr, allowed: Range, walls: Sequence[Wall]) -> Span:
    met, ends = {wall: where_met(wall, walls, allowed) for wall in walls}, []
    for side, own in zip((1, -1), map(sp.S, allowed), strict=True):
        ends.append(sp.Piecewise(*((wall.bound, met[wall]) for wall in walls if wall.side == side), (own, True)))
    return Span(u, ends[0], ends[1], met)


class Chart(Cached):
    """The coordinates of the free parameters, within their ranges and walls. The other parameters are held.

    Only the last parameter may have walls that move. `is_log` says which coordinates are logarithms of distances.
    """

    def __init__(
        self,
        model: Model,
        ranges: Sequence[tuple[str, Range]],
        held: Sequence[tuple[str, float]],
        walls: Sequence[Wall],
    ) -> None:
        self.held, self.walls = dict(held), walls
        self.model = model.holding(self.held)
        self.names, self.ranges = tuple(name for name, _ in ranges), tuple(allowed for _, allowed in ranges)
        self.free = tuple(map(self.model.symbol, self.names))
        self.symbols = tuple(sp.Symbol(f"#u{place}", real=True) for place in range(len(self.free)))
        self.spans = {
            parameter: _span(u, allowed, [wall for wall in walls if wall.parameter == parameter])
            for parameter, u, allowed in zip(self.free, self.symbols, self.ranges, strict=True)
        }
        self.is_log = np.array([bool(span.gaps) for span in self.spans.values()])
        self._last, self.has_moving_wall = self.spans[self.free[-1]], any(wall.moves for wall in walls)

    def columns_of(self, symbols: set[Expr]) -> list[int]:
        """The coordinates on which these parameters depend."""
        if self.free[-1] in symbols:
            symbols = symbols | self._last.low.free_symbols | self._last.high.free_symbols
        return [column for column, parameter in enumerate(self.free) if parameter in symbols]

    def stands(self, wall: Wall, u: Columns) -> Array:
        """Whether a wall's condition holds at these coordinates."""
        return self.kept(wall, [], lambda: [sp.Piecewise((1, wall.condition), (0, True))])(*u)[0] > 0

    def coordinates(self, values: Array, otherwise: Array) -> Array:
        """Those of rows of the free parameters. A value outside its range gets the coordinate `otherwise`."""
        points = Coordinates(self.ranges).of(values)
        points = np.where(np.isfinite(points), points, otherwise)
        if self.has_moving_wall:
            low, high = self.kept("last ends", [], lambda: [self._last.low, self._last.high])(*points.T)
            gaps = values[:, -1] - low, high - values[:, -1]
            points[:, -1] = np.subtract(*(np.log(np.where(gap == np.inf, 1, gap)) for gap in gaps))
        return np.where(np.isfinite(points), points, otherwise)

    def values(self, u: Columns) -> list[Array]:
        """All the parameters, in the family's order."""
        own = self.remember("each", lambda: [Coordinates([allowed]) for allowed in self.ranges])
        free = {name: each.values(column) for name, each, column in zip(self.names, own, u, strict=True)}
        if self.has_moving_wall:
            free[self.names[-1]] = self.kept("last", [], lambda: self.free[-1:])(*u)[0]
        return [free[name] if name in free else np.array(self.held[name]) for name in self.model.names]

    def values_at(self, point: Array) -> list[float]:
        """The same at one point."""
        return [float(value.item()) for value in self.values(list(point[:, None]))]

    @property
    def log_stretch(self) -> Expr:
        """The logarithm of the Jacobian of the free parameters in their coordinates, less a constant."""
        return sp.Add(*(span.log_stretch for span in self.spans.values()))

    def formula(
        self,
        variables: Sequence[Expr],
        outputs: Sequence[Expr],
        logs: Mapping[Expr, Expr] | None = None,
        constants: Mapping[Expr, float] | None = None,
    ) -> Charted:
        """Expressions in the parameters, some variables and some `constants`.

        `logs` gives positive symbols by their logarithms.
        """
        held = {self.model.symbol(name): value for name, value in self.held.items()} | dict(constants or {})
        rewriter = Rewriter(self.model.x, self.spans, held, logs or {})
        rewritten = [rewriter.value(with_expm1_and_log1p(output)) for output in outputs]
        where = {symbol: part for part, symbol in rewriter.where.items()}
        return Charted(Program((*variables, *self.symbols, *held), rewritten, where), list(held.values()))

    def kept(self, key: Hashable, variables: Sequence[Expr], outputs: Callable[[], Sequence[Expr]]) -> Charted:
        """The same, made once for each key."""
        return self.remember(key, lambda: self.formula(variables, outputs()))


class Charted:
    """Rows of values, from the variables and then the coordinates."""

    def __init__(self, program: Program, held: Sequence[float]) -> None:
        self.program, self.held = program, [np.array(value) for value in held]

    def __call__(self, *inputs: Array) -> list[Array]:
        return self.program.unchecked(*inputs, *self.held)

    def errors(self, *inputs: Array) -> Array:
        """Bounds on the rounding in the first row."""
        shaped = np.broadcast_arrays(*inputs, *self.held)
        return self.program.bounded(DOUBLES, *(part.ravel() for part in shaped))[1][0].reshape(shaped[0].shape)


@functools.lru_cache(maxsize=32)
def chart_of(
    model: Model,
    ranges: tuple[tuple[str, Range], ...],
    held: tuple[tuple[str, float], ...],
    walls: tuple[Wall, ...] = (),
) -> Chart:
    """The chart. Equal ones are shared, and so are their formulas."""
    return Chart(model, ranges, held, walls)
