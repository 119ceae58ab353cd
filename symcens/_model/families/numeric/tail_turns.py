"""Places far in a tail where it turns heavier, as where a rare second component of a mixture takes over.

An integrand may be negligible before such a place and large after it, so no integral may end before it.
"""

from __future__ import annotations

import math

import numpy as np

from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.mass_location import program_of, search_grid
from symcens._model.families.symbolic.log_formulas import Y, is_linear, on_line
from symcens._numerics.arithmetic.number_types import DOUBLES, Array

# A tail has turned where it falls more slowly than before by this factor.
_SLOWER = 1.3
# Tails are followed down to a log density of minus this. A turn is passed by the margin, in the same units.
_DEEPEST, _MARGIN = 2_500.0, 10.0


def _log_density(axis: Axis, y: Array) -> Array:
    """The log density of y, roughly. It is NaN where rounding hides it."""
    model = axis.model
    program = program_of(model, "height", Y, lambda: [on_line(model).integrand])
    value, error = (rows[0] for rows in program.bounded(DOUBLES, y, *axis.values))
    value = np.where(error < 1e-6 * (1 + abs(value)), value, np.nan)
    if model.pdf is not None:
        return value
    return value - np.cumsum(np.nan_to_num(np.exp(value)) * np.gradient(y))


def _depth_of_last_turn(distances: Array, heights: Array) -> float:
    """Minus the log density at the outermost place where a tail turns heavier, or 0. The distances ascend."""
    is_known = heights > -_DEEPEST
    distances, heights = distances[is_known], heights[is_known]
    falls = -np.diff(heights) / np.diff(distances)
    has_turned = (falls[1:] < np.maximum.accumulate(falls)[1:] / _SLOWER) & (
        falls[1:] < falls[:-1] - 1e-2 * abs(falls[:-1])
    )
    places = np.flatnonzero(has_turned)
    return float(-heights[: places[-1] + 3].min()) if len(places) else 0.0


def last_turns(axis: Axis) -> tuple[float, float]:
    """The cumulative hazards down to which, and up to which, an integral must go to pass all turns."""

    def find() -> tuple[float, float]:
        model = axis.model
        if model.declaration.trusted or model.follows_quantile:
            return math.inf, 0.0
        centre, width = axis.tails.frame[:2]
        with DOUBLES.active():
            near = centre + width * np.sinh(np.linspace(-12, 12, 1201))
            y = np.unique(np.concatenate([search_grid(model, axis.values), near]))
            y = y[np.diff(y, prepend=-np.inf) > 1e-4 * np.maximum(abs(y - centre), width)]
            heights = _log_density(axis, y) + math.log(width)
            # On the whole line, a power tail falls evenly in the logarithm of the distance.
            places = np.arcsinh((y - centre) / width) if is_linear(model) else y - centre
            below, above = (
                _depth_of_last_turn(abs(places[own][::side]), heights[own][::side])
                for side, own in ((-1, y < centre), (1, y > centre))
            )
        return math.exp(-min(below + _MARGIN, 700)) if below else math.inf, above + _MARGIN if above else 0.0

    return axis.remember("last turns", find)
