"""The functions of many members of a family at once, in logarithms. NumPy's warnings must be off."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symcens._inference.many_parameters.chart import Chart, Charted
from symcens._inference.many_parameters.density_modes import peaks_of_many
from symcens._model.families.symbolic.log_formulas import Y, in_x, is_linear, line_map, on_line
from symcens._model.families.symbolic.pieces import kinks
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.evaluation.function_values import log1mexp
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.quadrature.chebyshev import rule
from symcens._numerics.quadrature.nested import Tree
from symcens._numerics.solvers.batched_maxima import Columns, Summits

_INTEGRALS_AT_ONCE = 3_000
# About the logarithm of the spacing of doubles below 1.
_LOG_ROUNDING = -37.0


class Effort(NamedTuple):
    """For what is integrated: the relative error that is aimed for, the most that is accepted, and the most panels."""

    goal: float
    accepted: float
    panels: int


def in_batches(function: Callable[[Array], Array], rows: Array, each: int = 1) -> Array:
    """A function of rows that takes so many integrals for `each`, on a few rows at a time."""
    size = 1 + _INTEGRALS_AT_ONCE // each
    return np.concatenate([function(rows[start : start + size]) for start in range(0, max(len(rows), 1), size)])


def log_between(first: Array, second: Array) -> Array:
    """log(exp(first) - exp(second)), without cancellation."""
    return np.where(first == -np.inf, first, first + log1mexp(np.minimum(second - first, 0)))


class Members:
    """The members at coordinates u. Times have an axis of their own, the last, on which they ascend.

    Where no formula gives S, it is integrated over the coordinate y of the time, and is NaN if that fails.
    `known_peaks` are the y at which a typical member has its peaks, if it has several.
    """

    def __init__(self, chart: Chart, known_peaks: Sequence[float] = (), is_rough: bool = False) -> None:
        self.chart, self.model, self.known_peaks = chart, chart.model, known_peaks
        self.effort = Effort(1e-3, 0.1, 16) if is_rough else Effort(1e-8, 1e-7, 30 if self.model.is_smooth else 120)

    def rough(self) -> Members:
        """The same with few digits in what must be integrated."""
        return Members(self.chart, self.known_peaks, is_rough=True)

    def peaks(self, rows: Array) -> list[Summits]:
        """For each of these members, the peaks of its density in y, if it may have several."""
        return peaks_of_many(self.chart, rows, self.known_peaks)

    def y_of(self, x: Array, u: Columns) -> Array:
        """The coordinate of a time."""
        return self.chart.kept("y", [self.model.x], lambda: [line_map(self.model)[2]])(x, *u)[0]

    def _in_x(self, form: str) -> Charted:
        return self.chart.kept(("in x", form), [self.model.x], lambda: [getattr(in_x(self.model), form)])

    def in_y(self, key: str, outputs: Callable[[], list[Expr]]) -> Charted:
        """Expressions in y, as a function of y and the coordinates."""
        return self.chart.kept(("in y", key), [Y], outputs)

    def support(self, u: Columns) -> list[Array]:
        """The two ends. Rounding never takes one across the time at a wall."""
        ends = self.chart.kept("ends", [], lambda: [self.model.low, self.model.high])(*u)
        for wall in self.chart.walls:
            own, outside = ends[wall.end > 0], np.nextafter(float(wall.time), wall.end * np.inf)
            is_at_wall = (wall.end * (own - outside) < 0) & self.chart.stands(wall, u)
            ends[wall.end > 0] = np.where(is_at_wall, outside, own)
        return ends

    def log_integrand(self, points: Columns) -> Array:
        """The density of y, or its hazard where that is all there is. The last coordinate is y."""
        return self.in_y("integrand", lambda: [on_line(self.model).integrand])(points[-1], *points[:-1])[0]

    def kinks(self, rows: Array) -> list[Array]:
        """The y at which the formula is known to change its form, for each of these members."""
        model = self.model

        def places() -> list[Expr]:
            found = [] if model.is_smooth or model.follows_quantile else kinks(model.declaration.formula, model.x) or []
            return [line_map(model)[2].xreplace({model.x: kink.point}) for kink in found]

        return [place + np.zeros(len(rows)) for place in self.chart.kept("kinks", [], places)(*rows.T)]

    def _pieces(self, side: int, u: Array, y: Array, reach: Array) -> Tree:
        """For each member, the integrals from each y to the next, and over the tail, which is about `reach` wide."""
        is_open, near = np.zeros((*y.shape, 2), dtype=bool), y.copy()
        is_open[:, -1, int(side > 0)] = True
        # On the whole line a tail may fall only as a power, so it is integrated in v, with y = last + unit sinh(v).
        units = np.outer(reach * is_linear(self.model) / 2, is_open[0].any(axis=1))
        far = np.column_stack([y[:, 1:], y[:, -1] + side * reach])
        near[units > 0], far[units > 0] = 0, side * 1.5

        def stretched(points: Columns) -> Array:
            *own, last, unit, v = points
            y, log_slope = last + unit * np.sinh(v), np.log(unit / 2) + np.logaddexp(v, -v)
            return self.log_integrand([*own, np.where(unit > 0, y, v)]) + np.where(unit > 0, log_slope, 0)

        def plain(points: Columns) -> Array:
            return self.log_integrand([*points[:-3], points[-1]])

        points = np.column_stack([np.repeat(u, y.shape[1], axis=0), y.ravel(), units.ravel(), near.ravel()])
        low, high = np.minimum(near, far).ravel(), np.maximum(near, far).ravel()
        tree = Tree.between(stretched if units.any() else plain, points, low, high, is_open.reshape(-1, 2))
        for place in self.kinks(points[:, :-3]):
            tree.cut(np.where(units.ravel() > 0, np.arcsinh((place - y.ravel()) / units.ravel()), place))
        return tree

    def _log_beyond(self, side: int, rows: Array) -> Array:
        """The integral of that from each y to the end on this side. Each row holds a member's u, and then its y."""
        size, integrand, (goal, accepted, panels) = len(self.chart.free), on_line(self.model).integrand, self.effort
        u, y = rows[:, :size], rows[:, size:][:, ::side]
        bends = self.in_y("bends", lambda: [integrand, rise := derivative(integrand, Y), derivative(rise, Y)])
        height, slope, bend = (part + np.zeros(len(y)) for part in bends(y[:, -1], *u.T))
        reach = np.fmin(5 / (abs(slope) / 4 + np.sqrt(abs(bend))), 1 + abs(y[:, -1]) if is_linear(self.model) else 20)
        found = self._pieces(side, u, y, reach).refine(goal, None, panels // 2, panels)
        logs, _, errors = (part.reshape(y.shape) for part in found)
        logs[:, :-1][y[:, :-1] == y[:, 1:]] = -np.inf
        # So steep an integrand changes faster than y can be stepped. If it falls, its slope gives the integral.
        is_steep = reach < 1e-12 * abs(y[:, -1])
        logs[is_steep, -1], errors[is_steep, -1] = (height - np.log(-side * slope))[is_steep], 0
        total, error = (np.logaddexp.accumulate(each[:, ::-1], axis=1) for each in (logs, logs + np.log(errors)))
        # Deep in a tail, a rough integral still has a good logarithm.
        return np.where((error - total > np.log(accepted)) & (total > -700), np.nan, total)[:, ::-side]

    def _integrated_log_sf(self, rows: Array) -> Array:
        if self.model.pdf is None:
            return -np.exp(self._log_beyond(-1, rows))
        u, y = np.hsplit(rows, [len(self.chart.free)])
        # The integrals are taken from peak to peak as well, so that they miss none.
        peaks = [np.where(each.is_settled, each.points[:, -1], y[:, 0]) for each in self.peaks(u)]
        order = np.argsort(marks := np.column_stack([y, *peaks]), axis=1, kind="stable")
        rows = np.hstack([u, np.take_along_axis(marks, order, axis=1)])
        logs = self._log_beyond(1, rows)
        early = np.flatnonzero(~(logs[:, 0] < -1e-4))
        if len(early):
            failed = np.exp(self._log_beyond(-1, rows[early]))
            logs[early] = np.where(failed < 0.5, np.log1p(-failed), logs[early])
        return np.take_along_axis(np.minimum(logs, 0), order.argsort(axis=1), axis=1)[:, : y.shape[1]]

    def log_sf_in_y(self, y: Array, u: Columns) -> Array:
        """log S."""
        if on_line(self.model).sf is not None:
            logs = self.in_y("sf", lambda: [on_line(self.model).sf])(y, *u)[0]
            if not np.isnan(logs).any():
                return logs
            return self.filled(logs, self.in_y("x", lambda: [on_line(self.model).x])(y, *u)[0], u)
        y, *columns = np.broadcast_arrays(y, *u)
        rows = np.column_stack([*(column[..., 0].ravel() for column in columns), y.reshape(-1, y.shape[-1])])
        return in_batches(self._integrated_log_sf, rows, y.shape[-1]).reshape(y.shape)

    def log_sf_on_panels(self, y: Array, u: Columns, log_integrand: Array) -> Array:
        """The same at rows of Chebyshev nodes, where the integrand is known. One integral then serves a whole row."""
        if on_line(self.model).sf is not None:
            return self.log_sf_in_y(y, u)
        chebyshev, top = rule(DOUBLES), np.fmax.reduce(log_integrand, axis=1, keepdims=True)
        values = np.nan_to_num(np.exp(log_integrand - top)) * (y[:, -1:] - y[:, :1]) / 2
        running = np.polynomial.chebyshev.chebvander(chebyshev.nodes, chebyshev.degree + 1).T
        if self.model.pdf is None:
            first = self.log_sf_in_y(y[:, :1], u)
            logs = first - np.maximum(chebyshev.antiderivative(values) @ running, 0) * np.exp(top)
            # A hazard that soars within the row would drown its own early values.
            is_rough = ~((chebyshev.roughness(values) + 1e-15) * np.exp(top[:, 0]) < self.effort.goal)
            logs[is_rough] = -np.inf
            if len(rows := np.flatnonzero(is_rough & (first[:, 0] > -700))):
                logs[rows] = self.log_sf_in_y(y[rows], [column[rows] for column in u])
            return logs
        rest = np.log(np.maximum(chebyshev.antiderivative(values[:, ::-1]) @ running, 0))[:, ::-1] + top
        return np.minimum(np.logaddexp(self.log_sf_in_y(y[:, -1:], u), rest), 0)

    def is_outside(self, x: Array, u: Columns) -> tuple[Array, Array]:
        """Whether each time lies below the support, and whether above it."""
        low, high = self.support(u)
        return x <= low, x >= high

    def log_sf(self, x: Array, u: Columns) -> Array:
        """log S."""
        is_below, is_above = self.is_outside(x, u)
        if in_x(self.model).sf is not None:
            inside = self._in_x("sf")(x, *u)[0]
        else:
            y = np.where(is_below | is_above, np.nan, self.y_of(x, u))
            first, last = (reduce.reduce(y, axis=-1, keepdims=True) for reduce in (np.fmin, np.fmax))
            inside = self.log_sf_in_y(np.nan_to_num(np.where(is_below, first, np.where(is_above, last, y))), u)
        return (
            np.where(is_below, 0, np.where(is_above, -np.inf, inside)) if is_below.any() or is_above.any() else inside
        )

    def filled(self, log_sf: Array, x: Array, u: Columns) -> Array:
        """log S at these times, with the size of rounding where it has no value because a cdf has rounded above 1."""
        if not np.isnan(log_sf).any() or in_x(self.model).cdf is None:
            return log_sf
        return np.where(np.isnan(log_sf) & (abs(self._in_x("cdf")(x, *u)[0]) < 1e-13), _LOG_ROUNDING, log_sf)

    def log_pdf(self, x: Array, u: Columns) -> Array:
        """log f. At an end of the support, the formula decides."""
        low, high = self.support(u)
        if self.model.pdf is None:
            inside = self._in_x("hazard")(x, *u)[0] + self.log_sf(x, u)
        else:
            inside = self._in_x("pdf")(x, *u)[0]
        is_outside = (x < low) | (x > high)
        return np.where(is_outside, -np.inf, inside) if is_outside.any() else inside

    def log_hazard(self, x: Array, u: Columns) -> Array:
        """log h. The hazard is zero below the support, and has no value above it."""
        is_below, is_above = self.is_outside(x, u)
        if in_x(self.model).hazard is None:
            inside = self.log_pdf(x, u) - self.log_sf(x, u)
        else:
            inside = self._in_x("hazard")(x, *u)[0]
        if self.model.pdf is not None and not self.model.follows_quantile:
            log_pdf, time = in_x(self.model).pdf, self.model.x
            height, slope = self.chart.kept("fall", [time], lambda: [log_pdf, derivative(log_pdf, time)])(x, *u)
            # So far into a tail log f and log S cancel, and the hazard is the rate at which f falls.
            inside = np.where((height < -1e8) & (slope < 0) & (slope > -np.inf), np.log(-slope), inside)
        return np.where(is_below, -np.inf, np.where(is_above, np.nan, inside))

    def rounding(self, form: str, x: Array, u: Columns) -> Array:
        """A bound on the rounding in log f or log S, or in what is integrated to find them."""
        known = next(each for each in (form, "pdf", "hazard") if getattr(in_x(self.model), each) is not None)
        # Exactly on a kink, the bound would not know which formula holds.
        x = x if self.model.is_smooth else x * (1 + 1e-9)
        is_below, is_above = self.is_outside(x, u)
        return np.where(is_below | is_above, 0, self._in_x(known).errors(x, *u))
