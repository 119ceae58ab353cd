"""A posterior that has been surveyed, checked and integrated."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import optimize

from symcens._inference.bayes import refusals
from symcens._inference.bayes.density.log_posterior import Density
from symcens._inference.bayes.integration.by_nested_quadrature import MOST_PARAMETERS, Integrated
from symcens._inference.bayes.integration.by_sobol_points import Sampled
from symcens._inference.bayes.integration.marginal_laws import evenly
from symcens._inference.bayes.integration.survey import Survey, Terrain, survey, with_ridges
from symcens._inference.many_parameters.density_modes import peaks_of_one
from symcens._inference.many_parameters.distributions import Members
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.validation import valid_axis
from symcens._model.families.symbolic.log_formulas import in_x
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.solvers.batched_maxima import Height, Summits, climb_all

# A survey needs no accuracy, and so takes at most this many times of each kind.
_SURVEYED_TIMES = 300


def _surveyed(density: Density) -> tuple[Terrain, Survey]:
    quick, starts = density.thinned(_SURVEYED_TIMES).rough(), density.starts()
    frames = np.tile(0.3 * np.eye(starts.shape[1]), (len(starts), 1, 1))
    starts, _, heights, _ = climb_all(quick, starts, frames, math.inf, rounds=0)
    if not np.isfinite(heights).any():
        raise SymcensError(
            "The posterior is zero, or has no value, wherever it was tried: can the family give these data, at "
            "values that the priors allow?"
        )
    quick = replace(quick, landmark=(starts[heights.argmax()], heights.max()))
    terrain = Terrain(quick, quick.rounding, density.chart.is_log)
    return terrain, survey(terrain, starts, frames)


def polished(height: Height, found: Survey) -> Summits:
    """The peaks of a survey, climbed again on all the data."""
    return climb_all(height, found.peaks.points, found.peaks.frames, -math.inf)


def _around(peaks: Summits) -> Array:
    """Points at two and six standard deviations to each side of each peak."""
    steps = np.vstack([length * np.eye(peaks.points.shape[1]) for length in (-6, -2, 2, 6)])
    return np.vstack(peaks.points[:, None] + steps @ peaks.frames.transpose(0, 2, 1))


class Measure:
    """The posterior as nodes with weights. NumPy's warnings must be off in all methods.

    `terrain` is the quick density that the `survey` saw, and `rule` has the nodes. `centre` is the member at the
    highest peak. `bulk` holds coordinates that stand for the posterior with equal weights, one to a row. `points`
    begins with that peak, and holds those and the survey's far points too.
    """

    density: Density
    terrain: Terrain
    survey: Survey
    peaks: Summits
    centre: Axis

    def __init__(self, density: Density) -> None:
        self.chart = density.chart
        self._look_over(density)
        if known := peaks_of_one(self.centre):
            self.density = replace(density, members=Members(self.chart, known))
            if in_x(self.chart.model).sf is None:
                # The first look integrated the family's density for S, and may have missed one of those peaks.
                self._look_over(self.density)
        density, peaks = self.density, self.peaks
        refusals.require_no_poles(density, self.centre, self.terrain.height, self.survey.visited)
        quick = replace(density, landmark=(peaks.points[0], peaks.heights[0])).condensed(_around(peaks))
        self.rule = self.rule_for(quick, quick.rough(), peaks, self.survey.ridges)
        nodes, weights = self.rule.cloud()
        self.bulk = nodes[evenly(weights, 400)]
        self.points = np.vstack([peaks.points, self.survey.visited, self.bulk, nodes[:: 1 + len(nodes) // 400]])
        refusals.require_densities(density, self.points)
        refusals.require_digits(density, nodes, weights, max(1e-6, self.rule.error))

    def _look_over(self, density: Density) -> None:
        self.density = density
        self.terrain, self.survey = _surveyed(density)
        refusals.require_densities(density, self.survey.visited)
        refusals.require_proper(density, self.survey)
        self.peaks = polished(density, self.survey)
        self.centre = valid_axis(self.chart.model, self._exact(self.peaks.points[0]))

    def _exact(self, point: Array) -> tuple[Fraction, ...]:
        return tuple(map(Fraction, self.chart.values_at(point)))

    def rule_for(self, height: Height, rough: Height, peaks: Summits, ridges: Array) -> Integrated | Sampled:
        """Nodes for the posterior, or for its product with a function. `rough` is a quick stand-in for the height."""
        if len(self.chart.free) > MOST_PARAMETERS:
            return Sampled(height, peaks)
        noise = float(self.density.rounding(peaks.points[:1])[0])
        lengths = self.density.tail_lengths(peaks.points[0])
        peaks = with_ridges(rough, peaks, ridges)
        return Integrated((height, rough), peaks, noise, self.chart.has_moving_wall, lengths)

    def members_all_over(self) -> list[Axis]:
        """The member at the peak, and those of the bulk that have the least and the greatest of each parameter."""
        extremes = self.bulk[[*self.bulk.argmin(axis=0), *self.bulk.argmax(axis=0)]]
        return [self.centre, *(Axis(self.chart.model, self._exact(point)) for point in extremes)]

    def least(self, quantity: Height) -> float:
        """The least value that a quantity can have."""
        values = np.nan_to_num(quantity(list(self.points.T)), nan=np.inf, posinf=np.inf, neginf=-np.inf)
        start, least, frame = self.points[values.argmin()], float(values.min()), self.peaks.frames[0]

        def inside(steps: Array) -> float:
            u = list((start + frame @ steps)[:, None])
            return float(quantity(u)[0]) if self.terrain.height(u)[0] > -np.inf else np.inf

        # Far out it is a limit, which the survey has reached. In the bulk it lies between the nodes.
        if not self.terrain.height(list(start[:, None]))[0] > self.survey.peaks.heights[0] - 30 or least == -np.inf:
            return least
        simplex = np.vstack([np.zeros(len(start)), 0.1 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-10, "fatol": np.inf, "maxfev": 400}
        return min(least, float(optimize.minimize(inside, simplex[0], method="Nelder-Mead", options=options).fun))
