"""The posterior as an object of integration: its mass, and means that may be infinite."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import optimize

from symcens._base.errors import SymcensError, Undefined
from symcens._bayes.density import Density
from symcens._bayes.integrated import MOST_PARAMETERS, Integrated
from symcens._bayes.laws import Mean, evenly, require_values
from symcens._bayes.poles import signs_at_poles
from symcens._bayes.sampled import Sampled
from symcens._bayes.survey import Escape, Survey, Terrain, sure_heights, survey, with_ridges
from symcens._calculus.arithmetic import Array
from symcens._calculus.functions import Expr
from symcens._calculus.summits import Columns, Height, Summits, climb_all, heights_at
from symcens._families.validation import valid_axis
from symcens._many.targets import Functions
from symcens._many.times import Signed

# A survey only needs the lie of the land, and so takes at most this many times of each kind.
_SURVEYED_TIMES = 300
# A logarithm this great leaves room for any width that the peak beneath it may have.
_BEYOND_DOUBLES = 1e4


def _typical(in_bulk: Array, anywhere: Array) -> float:
    """The median of some logarithms that are finite: of the first kind, if there are any."""
    finite = (logs[np.isfinite(logs)] for logs in (in_bulk, anywhere, np.zeros(1)))
    return float(np.median(next(logs for logs in finite if len(logs))))


class Measure:
    """A posterior that has been surveyed and integrated. NumPy's warnings must be off in all methods.

    `centre` is the member at its highest peak. `points` are rows of coordinates: that peak, the far points of the
    survey, and some from the bulk. `bulk` holds the last alone, which have equal weights.
    """

    def __init__(self, density: Density) -> None:
        self.density, self.chart = density, density.chart
        quick, starts = density.thinned(_SURVEYED_TIMES).rough(), density.starts()
        frames = np.tile(0.3 * np.eye(starts.shape[1]), (len(starts), 1, 1))
        starts, _, heights, _ = climb_all(quick, starts, frames, math.inf, rounds=0)
        if not np.isfinite(heights).any():
            raise SymcensError(
                "The posterior is zero, or has no value, wherever it was tried: can the family give these data, at "
                "values that the priors allow?"
            )
        quick = replace(quick, landmark=(starts[heights.argmax()], heights.max()))
        self._terrain = Terrain(quick, quick.rounding, self.chart.map.is_log)
        self._survey = survey(self._terrain, starts, frames)
        self._require_densities(self._survey.visited)
        self._require_proper(self._survey)
        self.peaks = self._polished(density, self._survey.peaks)
        steps = np.outer((-6, -2, 2, 6), np.ones(len(self.chart.free)))[:, None] * np.eye(len(self.chart.free))
        around = self.peaks.points[:, None] + steps.reshape(-1, len(self.chart.free)) @ self.peaks.frames.transpose(
            0, 2, 1
        )
        quick = replace(density, landmark=(self.peaks.points[0], self.peaks.heights[0])).condensed(np.vstack(around))
        self.centre = valid_axis(self.chart.model, tuple(map(Fraction, self.chart.values_at(self.peaks.points[0]))))
        self._require_no_poles()
        self.rule = self._rule(quick, quick.rough(), self.peaks, self._survey.ridges)
        nodes, weights = self.rule.cloud()
        self.bulk = nodes[evenly(weights, 400)]
        self.points = np.vstack([self.peaks.points, self._survey.visited, self.bulk, nodes[:: 1 + len(nodes) // 400]])
        self._require_densities(self.points)

    def _polished(self, height: Height, peaks: Summits) -> Summits:
        """The peaks of a survey, on all the data."""
        return climb_all(height, peaks.points, peaks.frames, -math.inf)

    def _rule(self, height: Height, rough: Height, peaks: Summits, ridges: Array) -> Integrated | Sampled:
        if len(self.chart.free) > MOST_PARAMETERS:
            return Sampled(height, peaks)
        return Integrated(
            (height, rough), with_ridges(rough, peaks, ridges), float(self.density.rounding(peaks.points[:1])[0])
        )

    def _describe(self, point: Array) -> str:
        return self.chart.model.describe(self.chart.values_at(point))

    def _way(self, escape: Escape) -> str:
        end = self.chart.ranges[escape.column][escape.side > 0]
        how = f"nears {float(end):g}" if math.isfinite(end) else "grows" if escape.side > 0 else "falls"
        return f"{self.chart.names[escape.column]} {how}"

    def _require_proper(self, found: Survey) -> None:
        is_proper = all(belief.formula is None for belief in self.density.beliefs.values())
        # With proper priors, a tail that looks level is only falling slowly.
        if escapes := [escape for escape in found.escapes if not (is_proper and escape.is_level)]:
            ways = " or as ".join(list(dict.fromkeys(map(self._way, escapes)))[:2])
            advice = "The likelihood has no bound there: fix a parameter." if is_proper else "Give a proper prior."
            raise SymcensError(f"The posterior is improper: it has no finite integral as {ways}. {advice}")
        if not len(found.peaks.heights):
            raise SymcensError("The posterior has no peak that can be found. It may be improper: try narrower priors.")

    def _require_no_poles(self) -> None:
        functions = Functions(self.density.members, {}, self.centre)
        for name, belief in self.density.beliefs.items():
            if belief.formula is not None and signs_at_poles(
                functions, belief.formula, self._survey.visited, self._terrain.height
            ):
                raise SymcensError(f"The posterior is improper: the prior of {name} has a pole inside its range.")

    def _require_densities(self, points: Array) -> None:
        """Refuse a prior, or a user's family, that is negative at one of these points."""
        for name, belief in self.density.beliefs.items():
            if (formula := belief.formula) is not None and not formula.is_positive:
                values = self.chart.formula([], [formula])(*points.T)[0]
                for point in points[(values + 0 * points[:, 0]) < 0][:1]:
                    raise SymcensError(f"The prior of {name} is negative at {self._describe(point)}.")
        near = points[(abs(points) < np.where(self._terrain.is_log, 25, np.inf)).all(axis=1)]
        values = np.array(np.broadcast_arrays(*self.chart.values(list(near.T))))
        for point in near[self.density.likelihood.is_negative(values)][:1]:
            raise SymcensError(
                f"The family's formula is no density at {self._describe(point)}, which the priors allow. Narrow them, "
                "or give ranges= to the family."
            )

    def mean(self, functions: Functions, expr: Expr, what: str, as_double: bool) -> Mean:
        """The posterior mean of an expression. `what` names it in messages.

        `as_double` says that a mean far beyond the range of doubles may be given as infinite.
        """
        rough = functions.rough().signed(expr)
        (logs, signs), (in_bulk, bulk_signs) = rough(list(self.points.T)), rough(list(self.bulk.T))
        if (logs == -np.inf).all():
            return Mean(-math.inf, 0.0, 0.0)
        is_one_signed = not ((signs > 0).any() and (signs < 0).any())
        # Where the expression changes its sign or is zero, its size is smoothed over.
        floor = -math.inf if is_one_signed and (in_bulk > -np.inf).all() else _typical(in_bulk, logs)
        terrain = self._terrain._replace(height=self._tilted(self._terrain.height, rough, floor))
        infinite = signs_at_poles(functions, expr, self.points, self._tilted(self._terrain.height, rough, -math.inf))
        heights = sure_heights(terrain, self.points, heights_at(terrain.height, self.points))[0]
        bar = self._survey.peaks.heights[0] + _BEYOND_DOUBLES if as_double else np.inf
        infinite |= set(signs[heights >= bar].tolist())
        if not infinite:
            require_values(np.isnan(in_bulk) | np.isnan(bulk_signs), np.ones(len(self.bulk)))
            found = survey(terrain, *self._survey.peaks[:2])
            infinite = {float(rough(list(point[:, None]))[1][0]) for point in self._escapes(found)}
        if len(infinite) == 1 and not is_one_signed and self._diverges_too(rough, -min(infinite), signs):
            infinite = {1.0, -1.0}
        if not infinite:
            return self._finite_mean(functions.signed(expr), floor, found, what)
        if infinite not in ({1}, {-1}):
            raise Undefined(f"The posterior mean of {what} is undefined: it diverges in both directions.")
        return Mean(math.inf, float(infinite.pop()), 0.0)

    def _escapes(self, found: Survey) -> list[Array]:
        # Where the posterior itself only looks level, so does its product with anything bounded.
        level = {escape[1:] for escape in self._survey.escapes}
        return [escape.point for escape in found.escapes if escape[1:] not in level]

    def _diverges_too(self, signed: Callable[[Columns], Signed], sign: float, signs: Array) -> bool:
        """Whether the part of a function that has this sign has an infinite mean. `signs` are those at the points."""

        def part(u: Columns) -> Signed:
            log, own = signed(u)
            return np.where(own == sign, log, -np.inf), own

        terrain = self._terrain._replace(height=self._tilted(self._terrain.height, part, -math.inf))
        starts = self.points[signs == sign]
        starts = starts[np.argsort(-heights_at(self._terrain.height, starts))[:3]]
        return bool(len(starts) and self._escapes(survey(terrain, starts, self.peaks.frames[[0] * len(starts)])))

    def _is_possible(self, heights: Array) -> Array:
        """Whether the posterior is high enough for an infinite value to be no overflow."""
        return heights > self._survey.peaks.heights[0] - 1e8

    def _tilted(self, height: Height, signed: Callable[[Columns], Signed], floor: float) -> Height:
        def tilted(u: Columns) -> Array:
            own, log = height(u), np.logaddexp(2 * signed(u)[0], 2 * floor) / 2
            return np.where((log == np.inf) & ~self._is_possible(own), np.nan, np.where(own == -np.inf, own, own + log))

        return tilted

    def least(self, quantity: Height) -> float:
        """The least value that a quantity can have."""
        points = self.points
        values = np.nan_to_num(quantity(list(points.T)), nan=np.inf, posinf=np.inf, neginf=-np.inf)
        start, least, frame = points[values.argmin()], float(values.min()), self.peaks.frames[0]

        def inside(steps: Array) -> float:
            u = list((start + frame @ steps)[:, None])
            return float(quantity(u)[0]) if self._terrain.height(u)[0] > -np.inf else np.inf

        # Far out it is a limit, which the survey has reached. In the bulk it lies between the nodes.
        if not self._terrain.height(list(start[:, None]))[0] > self._survey.peaks.heights[0] - 30 or least == -np.inf:
            return least
        simplex = np.vstack([np.zeros(len(start)), 0.1 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-10, "fatol": np.inf, "maxfev": 400}
        return min(least, float(optimize.minimize(inside, simplex[0], method="Nelder-Mead", options=options).fun))

    def _finite_mean(self, signed: Callable[[Columns], Signed], floor: float, found: Survey, what: str) -> Mean:
        if not len((peaks := found.peaks).heights):
            raise SymcensError(f"The posterior mean of {what} cannot be found: it may be infinite.")
        own = self._survey.peaks
        steps = np.linalg.solve(own.frames, (peaks.points[:, None] - own.points)[..., None])[..., 0]
        if np.linalg.norm(steps, axis=-1).min(axis=1).max() < 3:
            return self.rule.mean(signed)
        # The mean comes from elsewhere than the posterior's mass, and so needs nodes of its own.
        height = self._tilted(self.density, signed, floor)
        rule = self._rule(height, height, self._polished(height, peaks), found.ridges)

        def rest(u: Columns) -> Signed:
            log, sign = signed(u)
            return np.nan_to_num(-np.logaddexp(0, 2 * (floor - log)) / 2, neginf=-np.inf), sign

        log_size, share, error = rule.mean(rest)
        return Mean(
            log_size + rule.log_mass - self.rule.log_mass, share, error + math.hypot(rule.error, self.rule.error)
        )
