"""Quantiles, and the mean of a failure, for many members of a family at once. NumPy's warnings must be off."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symcens._expected.kernels.kernel import S, power_kernel
from symcens._inference.many_parameters.distributions import Members, in_batches
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.mass_location import index_program, y_of
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import on_line
from symcens._numerics.arithmetic.certified import in_doubles
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.functions.algebra import factored
from symcens._numerics.functions.stable_functions import Expr, LogAbs
from symcens._numerics.quadrature.nested import Integrand, Tree, at_nodes
from symcens._numerics.solvers.batched_maxima import Columns, Height, Summits, climb_all, highest, joined
from symcens._numerics.solvers.roots import roots

# A number as the logarithm of its size, and its sign.
Signed: TypeAlias = tuple[Array, Array]
# The logarithms of the times at which a tail is read, and the greatest coordinate that leaves those in the tail.
_DEPTHS, _MODERATE = np.array([150.0, 300.0]), 60


class Rank(NamedTuple):
    """Which failure is meant: its number, the fewest units at risk before it, and its law.

    `log_tilt` takes z to the logarithm of that failure's density on the axis over a single unit's, exp(-z).
    """

    number: int = 1
    fewest_at_risk: int = 1
    log_tilt: Callable[[Array], Array] | None = None


def _as_rows(u: Columns) -> tuple[Array, tuple[int, ...]]:
    shaped = np.broadcast_arrays(*u)
    return np.stack([column.ravel() for column in shaped], axis=1), shaped[0].shape


def _quartiles(axis: Axis) -> Array:
    return axis.remember("rough quartiles", lambda: in_doubles(lambda ar: axis(ar, ar.array([0.3, 1.4]))))


def _closed_mean(model: Model) -> list[Expr] | None:
    """The mean lifetime, its sign, and what must be positive for it to hold, if it is a formula that cannot cancel."""
    if (kernel := power_kernel(model, 1)).terms is None or kernel.raw().has(sp.Sum):
        return None
    mean, *bounds = (each.xreplace({S: sp.S.One}) for each in (kernel.raw(), *kernel.bounds()))
    # A shift, such as a threshold, can cancel only what is no greater than itself.
    shift = sp.Add(*(term for term in sp.Add.make_args(mean) if term.is_Symbol))
    rest = factored(mean - shift)
    calls = {call for call in rest.atoms(sp.Function) if call.free_symbols}
    is_plain = all(isinstance(call, sp.gamma | sp.exp) for call in calls) and not rest.has(sp.nan, sp.zoo, sp.oo)
    if not is_plain or any(total.has(*calls) for total in rest.atoms(sp.Add) if calls):
        return None
    return [LogAbs(shift + rest), sp.S.One if model.x.is_positive else shift + rest, *map(factored, bounds)]


class Times:
    """`centre` is a typical member, near which searches begin. A time that cannot be found is NaN."""

    def __init__(self, members: Members, centre: Axis) -> None:
        self.members, self.model, self.centre = members, members.model, centre
        self._start, self._step = (0.0, 1.0) if self.model.follows_quantile else centre.tails.frame[:2]
        if not self.model.is_smooth:
            # A peak at a jump has no width of its own.
            self._step = max(self._step, float(np.ptp(y_of(centre.model, _quartiles(centre), centre.values))) / 2)

    @property
    def spread(self) -> float:
        """About the distance between the quartiles of the typical member."""
        return float(np.ptp(_quartiles(self.centre)))

    def _time(self, y: Array, u: Columns) -> Signed:
        x = on_line(self.model).x
        log, value = self.members.in_y("time", lambda: [LogAbs(x), sp.S.One if self.model.x.is_positive else x])(y, *u)
        log = np.where(log == np.inf, np.nan, log)
        if self.model.x.is_positive or self.model.follows_quantile:
            return log, np.sign(value)
        # Measured from an end that lies this far away, a time has lost its digits.
        ends = np.maximum(*(abs(np.nan_to_num(end, posinf=0, neginf=0)) for end in self.members.support(u)))
        return np.where(ends > 1e9 * (abs(value) + self.spread), np.nan, log), np.sign(value)

    def _solved(self, z: float, rows: Array) -> Array:
        """The y at which H = z."""

        def excess(which: Array, y: Array) -> Array:
            log_sf = self.members.log_sf_in_y(y[:, None], list(rows[which].T[..., None]))[:, 0]
            return np.log(np.maximum(-log_sf, 0) / z)

        near, far = np.full((2, len(rows)), self._start)
        at_near, at_far = np.tile(excess(np.arange(len(rows)), near), (2, 1))
        for length in self._step * 3.0 ** np.arange(34):
            short = np.flatnonzero((at_near <= 0) & (at_far <= 0) | (at_near > 0) & (at_far > 0))
            if not len(short):
                break
            near[short], at_near[short] = far[short], at_far[short]
            far[short] -= np.where(at_far[short] > 0, length, -length)
            at_far[short] = excess(short, far[short])
        found, good = np.full(len(rows), np.nan), np.flatnonzero(at_near * at_far <= 0)
        ends, values = (near[good], far[good]), (at_near[good], at_far[good])
        found[good] = roots(lambda k, y: excess(good[k], y), ends, values, self.members.effort.goal / 100)
        return found

    def quantile(self, z: float, u: Columns) -> Signed:
        """The time at which H = z."""
        (rows, shape), model = _as_rows(u), self.model
        log, sign = np.full((2, len(rows)), np.nan)
        if self.centre.is_closed:
            closed = model.remember("stable Q", lambda: model.stable_in_z(model.quantile))
            log[:], x = self.members.chart.kept("Q", [model.z], lambda: [LogAbs(closed), closed])(np.array(z), *rows.T)
            sign[:] = 1 if model.x.is_positive else np.sign(x)
            if model.declaration.trusted or model.follows_quantile:
                return log.reshape(shape), sign.reshape(shape)
            # For other members a user's formula may need another root.
            reached = self.members.log_sf((x + 0 * log)[:, None], list(rows.T[..., None]))[:, 0]
            log[(abs(reached / z + 1) > 1e-6) & (abs(log) < 600)] = np.nan
        if len(left := np.flatnonzero(np.isnan(log))):
            log[left], sign[left] = self._time(self._solved(z, rows[left]), list(rows[left].T))
        return log.reshape(shape), sign.reshape(shape)

    def _has_heavy_tail(self, side: int, multiplicity: int, rows: Array) -> Array:
        """Whether a tail falls as a power that leaves the failure no mean."""
        chart, u = self.members.chart, list(rows.T[..., None])
        is_moderate = (abs(rows) < np.where(chart.is_log, _MODERATE, 1e20)).all(axis=1, keepdims=True)
        if not (is_open := (np.isinf(self.members.support(u)[side > 0]) & is_moderate)[:, 0]).any():
            return is_open
        index = index_program(self.model, side).unchecked(_DEPTHS, *chart.values(u))[0]
        near, far = (multiplicity * index + np.zeros((len(rows), 2))).T
        # A light tail that is very wide looks the same at first, but its power is next to nothing, or still rising.
        return is_open & (far > 0.01) & (far < 1 - 1e-9) & (far < near * (1 + 1e-11))

    def _log_density(self, points: Columns, rank: Rank) -> Array:
        """That of the failure's y, which is the last coordinate."""
        (*u, y), own, members = points, self.members.log_integrand(points), self.members
        if self.model.pdf is not None and rank.log_tilt is None:
            return own
        # A tree gives the nodes of each panel as a row that shares its member. A climb gives single points.
        if np.ndim(y) == 2 and np.shape(u[0]) != np.shape(y):
            log_sf = members.log_sf_on_panels(y, u, own)
        else:
            log_sf = members.log_sf_in_y(y[..., None], [column[..., None] for column in u])[..., 0]
        own = own + log_sf if self.model.pdf is None else own
        return own if rank.log_tilt is None else np.where(own == -np.inf, own, own + rank.log_tilt(-log_sf))

    def _peaks(self, height: Height, rows: Array) -> Summits:
        """For each member in turn, the peak in y of a height, or the density's own peaks if it may have several."""
        if several := self.members.peaks(rows):
            # They come peak by peak, and a tree wants them member by member.
            places = np.arange(len(several) * len(rows)).reshape(len(several), len(rows))
            return joined(several).only(places.T.ravel())
        frames = np.zeros((len(rows), rows.shape[1] + 1, 1))
        frames[:, -1] = self._step
        starts = np.column_stack([rows, np.full(len(rows), self._start)])
        if self.model.moves_an_end and not self.model.follows_quantile:
            # The same y is then another time for each member, and the same time may be the better start.
            others = starts.copy()
            others[:, -1] = self.members.y_of(_quartiles(self.centre).mean(), list(rows.T))
            starts = np.where(highest(height, np.stack([starts, others], axis=1))[0][:, None], others, starts)
        peaks = climb_all(height, starts, frames, 0)
        return peaks if self.model.is_smooth else peaks._replace(frames=np.maximum(abs(peaks.frames), frames / 2))

    def _mean(self, rows: Array, rank: Rank) -> Array:
        size, (goal, accepted, panels) = rows.shape[1], self.members.effort
        is_positive = bool(self.model.x.is_positive)
        # Where the time changes sign, its size is smoothed over.
        floor = -np.inf if is_positive else np.log(self.spread)

        def height(points: Columns) -> Array:
            log = self._time(points[-1], points[:-1])[0]
            return self._log_density(points, rank) + (log if is_positive else np.logaddexp(2 * log, 2 * floor) / 2)

        def share(points: Columns) -> list[Array]:
            log, sign = self._time(points[-1], points[:-1])
            return [np.zeros(1), sign / np.sqrt(1 + np.exp(2 * (floor - log)))]

        needs_integrals = on_line(self.model).sf is None and self.model.pdf is not None and rank.log_tilt is not None
        guide = self.members.log_integrand if needs_integrals else height
        tree = Tree.around((height, guide), [size], self._peaks(guide, rows), len(rows), 0)
        for place in self.members.kinks(rows):
            tree.cut(place)
        log_size, shares, errors = tree.refine(
            goal, Integrand(None if is_positive else at_nodes(share)), panels, 2 * panels
        )
        log = np.where((errors < accepted) | (abs(log_size) > 700), log_size + np.log(abs(shares)), np.nan)
        return np.column_stack([log, np.sign(shares)])

    def _by_formula(self, rows: Array) -> Array:
        """The mean lifetime's logarithm and sign where a closed form gives them, and otherwise NaN."""
        model, found = self.model, np.full((len(rows), 2), np.nan)
        if (closed := model.remember("closed mean", lambda: _closed_mean(model))) and power_kernel(model, 1).has_terms(
            self.centre
        ):
            log, sign, *margins = np.broadcast_arrays(
                rows[:, 0], *self.members.chart.kept("mean", [], lambda: closed)(*rows.T)
            )[1:]
            holds = np.all([log < np.inf, *(margin >= 0 for margin in margins)], axis=0)
            found[holds] = np.column_stack([log, np.sign(sign)])[holds]
            # The margins are the rates at which a positive lifetime's integrand falls.
            for margin in margins if model.x.is_positive else ():
                found[margin < 0] = np.inf, 1
        return found

    def mean(self, u: Columns, rank: Rank) -> Signed:
        """The mean of a failure. One that diverges in both tails is infinite, and has the sign 0."""
        rows, shape = _as_rows(u)
        found = self._by_formula(rows) if rank.log_tilt is None else np.full((len(rows), 2), np.nan)
        if len(left := np.flatnonzero(np.isnan(found).any(axis=1))):
            above = self._has_heavy_tail(1, rank.fewest_at_risk, rows[left])
            below = self._has_heavy_tail(-1, rank.number, rows[left])
            found[left] = np.column_stack([np.full(len(left), np.inf), above * 1.0 - below])
            if len(left := left[~above & ~below]):
                found[left] = in_batches(lambda some: self._mean(some, rank), rows[left])
        return found[:, 0].reshape(shape), found[:, 1].reshape(shape)
