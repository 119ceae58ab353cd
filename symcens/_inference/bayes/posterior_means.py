"""Posterior means, which may be infinite. NumPy's warnings must be off."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symcens._inference.bayes.checked_posterior import Measure, polished
from symcens._inference.bayes.integration.marginal_laws import Mean, require_values
from symcens._inference.bayes.integration.survey import Escape, Survey, Terrain, escape_at, sure_heights, survey
from symcens._inference.bayes.poles import signs_at_poles
from symcens._inference.bayes.refusals import way_of
from symcens._inference.many_parameters.quantiles_and_means import Signed
from symcens._inference.many_parameters.target_values import Functions
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError, Undefined
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.solvers.batched_maxima import Columns, Height, heights_at

# A logarithm this great leaves room for any width that the peak beneath it may have.
_BEYOND_DOUBLES = 1e4
# Further than this below the posterior's peak, in logarithms, an infinite value may be only an overflow.
_DEEPEST = 1e8


class _Product(NamedTuple):
    """The posterior times a function's size. Where the function is small, that size is smoothed over at a `floor`."""

    measure: Measure
    signed: Callable[[Columns], Signed]
    floor: float = -math.inf

    def height(self, posterior: Height) -> Height:
        def height(u: Columns) -> Array:
            own, log = posterior(u), np.logaddexp(2 * self.signed(u)[0], 2 * self.floor) / 2
            is_overflow = (log == np.inf) & ~(own > self.measure.survey.peaks.heights[0] - _DEEPEST)
            return np.where(is_overflow, np.nan, np.where(own == -np.inf, own, own + log))

        return height

    @property
    def terrain(self) -> Terrain:
        return self.measure.terrain._replace(height=self.height(self.measure.terrain.height))

    def divergences(self, escapes: list[Escape]) -> dict[float, str]:
        """For each sign that the function has at an escape of this product, the way there."""
        # Where the posterior itself only looks level, so does its product with anything bounded.
        level = {escape[1:] for escape in self.measure.survey.escapes}
        return {self._sign_at(each): self._cause(each) for each in escapes if each[1:] not in level}

    def _sign_at(self, escape: Escape) -> float:
        return float(self.signed(list(escape.point[:, None]))[1][0])

    def _cause(self, escape: Escape) -> str:
        return f"it grows faster than the posterior falls as {way_of(self.measure.chart, escape)}"

    def overflows(self, points: Array, bar: float) -> dict[float, str]:
        """The same for those of the points at which the product is surely as high as the bar."""
        heights = sure_heights(self.terrain, points, heights_at(self.terrain.height, points))[0]
        peaks, is_log = self.measure.survey.peaks, self.measure.chart.is_log
        # The nearest comes last, and so is the one that is named.
        high = sorted(points[heights >= bar], key=lambda point: -abs(point - peaks.points[0]).max())
        return {self._sign_at(each): self._cause(each) for each in (escape_at(one, peaks, is_log) for one in high)}

    def diverges_with(self, sign: float, starts: Array) -> bool:
        """Whether the part of the function that has this sign has an infinite mean. It has that sign at `starts`."""

        def part(u: Columns) -> Signed:
            log, own = self.signed(u)
            return np.where(own == sign, log, -np.inf), own

        measure = self.measure
        starts, own = starts[np.argsort(-heights_at(measure.terrain.height, starts))[:3]], _Product(measure, part)
        frames = measure.peaks.frames[[0] * len(starts)]
        if not len(starts):
            return False
        peak, _, top, _ = (part[0] for part in measure.survey.peaks)
        found = survey(own.terrain, starts, frames, float(top))
        # From a start far out, the way back to the posterior rises too.
        outward = [each for each in found.escapes if each.side * (each.point - peak)[each.column] >= 0]
        return bool(own.divergences(outward))

    def finite_mean(self, found: Survey) -> Mean:
        """The function's mean, given the survey of this product."""
        measure, own = self.measure, self.measure.survey.peaks
        steps = np.linalg.solve(own.frames, (found.peaks.points[:, None] - own.points)[..., None])[..., 0]
        is_near = np.linalg.norm(steps, axis=-1).min(axis=1) < 3
        if (is_near | measure.rule.has_nodes_at(found.peaks.points)).all():
            return measure.rule.mean(self.signed)

        def over_its_size(u: Columns) -> Signed:
            log, sign = self.signed(u)
            return np.nan_to_num(-np.logaddexp(0, 2 * (self.floor - log)) / 2, neginf=-np.inf), sign

        # The mean comes from elsewhere than the posterior's mass, and so needs nodes of its own.
        height = self.height(measure.density)
        rule = measure.rule_for(height, height, polished(height, found), found.ridges)
        log_size, share, error, _ = rule.mean(over_its_size)
        return Mean(
            log_size + rule.log_mass - measure.rule.log_mass, share, error + math.hypot(rule.error, measure.rule.error)
        )


def _typical(in_bulk: Array, anywhere: Array) -> float:
    """The median of some logarithms that are finite: of the first kind, if there are any."""
    finite = (logs[np.isfinite(logs)] for logs in (in_bulk, anywhere, np.zeros(1)))
    return float(np.median(next(logs for logs in finite if len(logs))))


def mean_of(measure: Measure, functions: Functions, expr: Expr, what: str, as_double: bool) -> Mean:
    """The posterior mean of an expression, which `what` names in messages.

    `as_double` says that a mean far beyond the range of doubles may be given as infinite.
    """
    rough, points = functions.rough().signed(expr), measure.points
    (logs, signs), (in_bulk, bulk_signs) = rough(list(points.T)), rough(list(measure.bulk.T))
    if (logs == -np.inf).all():
        return Mean(-math.inf, 0.0, 0.0)
    changes_sign = (signs > 0).any() and (signs < 0).any()
    product = _Product(
        measure, rough, _typical(in_bulk, logs) if changes_sign or (in_bulk == -np.inf).any() else -math.inf
    )
    # Most infinite means show at a pole, or at the points that the posterior's own survey has visited.
    poles = signs_at_poles(functions, expr, points, _Product(measure, rough).terrain.height)
    infinite = product.overflows(points, measure.survey.peaks.heights[0] + _BEYOND_DOUBLES if as_double else np.inf)
    infinite |= dict.fromkeys(poles, "it has a pole at values that the priors allow")
    if not infinite:
        require_values(np.isnan(in_bulk) | np.isnan(bulk_signs), np.ones(len(in_bulk)))
        found = survey(product.terrain, measure.survey.peaks.points, measure.survey.peaks.frames)
        if not (infinite := product.divergences(found.escapes)):
            if not len(found.peaks.heights):
                raise SymcensError(f"The posterior mean of {what} cannot be found: it may be infinite.")
            return product._replace(signed=functions.signed(expr)).finite_mean(found)
    sign = min(infinite)
    if set(infinite) not in ({1}, {-1}) or product.diverges_with(-sign, points[signs == -sign]):
        raise Undefined(f"The posterior mean of {what} is undefined: it diverges in both directions.")
    return Mean(math.inf, sign, 0.0, infinite[sign])
