"""The reasons for which a posterior is refused. Points are rows of coordinates. NumPy's warnings must be off."""

from __future__ import annotations

import numpy as np

from symcens._inference.bayes.density.log_posterior import Density
from symcens._inference.bayes.integration.survey import Escape, Survey, Terrain, survey
from symcens._inference.bayes.poles import signs_at_poles
from symcens._inference.many_parameters.chart import Chart
from symcens._inference.many_parameters.target_values import Functions
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.solvers.batched_maxima import Height, heights_at


def _place(chart: Chart, point: Array) -> str:
    return chart.model.describe(chart.values_at(point))


def way_of(chart: Chart, escape: Escape) -> str:
    """The direction of an escape in words, such as "scale grows"."""
    end = chart.spans[chart.free[escape.column]].end(-1 if escape.side > 0 else 1)
    if end.free_symbols:
        how = "nears its least value" if escape.side < 0 else "nears its greatest value"
    else:
        how = f"nears {float(end):g}" if end.is_finite else "grows" if escape.side > 0 else "falls"
    return f"{chart.names[escape.column]} {how}"


def _has_proper_prior(density: Density, start: Array) -> bool:
    """Whether the joint prior has a finite integral. A distribution has; a formula is surveyed as a posterior is."""
    if all(belief.formula is None for belief in density.beliefs.values()):
        return True
    terrain = Terrain(density.log_prior, density.prior_rounding, density.chart.is_log)
    found = survey(terrain, start[None], 0.3 * np.eye(len(start))[None])
    return not found.escapes and len(found.peaks.heights) > 0


def _likelihood_soars(density: Density, start: Array, escape: Escape) -> bool:
    """Whether the likelihood is far greater at an escape than where the survey began."""
    points = np.array([start, escape.point])
    near, far = heights_at(density.rough(), points) - heights_at(density.log_prior, points)
    return not escape.is_level and not far < near + 3


def require_proper(density: Density, found: Survey) -> None:
    """Refuse a posterior whose integral diverges in some direction."""
    escapes, start, advice = found.escapes, found.visited[0], "Give a proper prior."
    if escapes and _has_proper_prior(density, start):
        # Then only a likelihood without a bound can make it diverge. A tail that looks level is falling slowly.
        escapes = [escape for escape in escapes if _likelihood_soars(density, start, escape)]
        advice = "The likelihood has no bound there: fix a parameter."
    if escapes:
        ways = " or as ".join(list(dict.fromkeys(way_of(density.chart, escape) for escape in escapes))[:2])
        raise SymcensError(f"The posterior is improper: it has no finite integral as {ways}. {advice}")
    if not len(found.peaks.heights):
        raise SymcensError("The posterior has no peak that can be found. Try narrower priors.")


def require_no_poles(density: Density, centre: Axis, height: Height, points: Array) -> None:
    """Refuse a prior that has no integral across a point between the first of these and another."""
    functions = Functions(density.members, {}, centre)
    for name, belief in density.beliefs.items():
        if belief.formula is not None and signs_at_poles(functions, belief.formula, points, height):
            raise SymcensError(f"The posterior is improper: the prior of {name} has a pole inside its range.")


def require_densities(density: Density, points: Array) -> None:
    """Refuse a prior, or a user's family, that is negative at one of these points."""
    chart = density.chart
    for name, belief in density.beliefs.items():
        if belief.formula is not None and not belief.formula.is_positive:
            values = chart.formula([], [belief.formula])(*points.T)[0] + np.zeros(len(points))
            if (values < 0).any():
                raise SymcensError(f"The prior of {name} is negative at {_place(chart, points[values < 0][0])}.")
    near = points[(abs(points) < np.where(chart.is_log, 25, np.inf)).all(axis=1)]
    is_negative = density.likelihood.is_negative(np.array(np.broadcast_arrays(*chart.values(list(near.T)))))
    if is_negative.any():
        raise SymcensError(
            f"The family's formula is no density at {_place(chart, near[is_negative][0])}, which the priors allow. "
            "Narrow them, or give ranges= to the family."
        )


def require_digits(density: Density, nodes: Array, weights: Array, allowed: float) -> None:
    """Refuse a posterior that has weight where a formula cancels or underflows, and so may be wrong."""
    nodes, weights = (part[:: 1 + len(nodes) // 1000] for part in (nodes, weights))
    losses = weights / weights.sum() * np.fmin(density.rounding(nodes), 1)
    if losses.sum() > allowed:
        raise SymcensError(
            f"The family's formula loses its digits at {_place(density.chart, nodes[losses.argmax()])}, where the "
            "posterior has weight. Try priors with lighter tails."
        )
