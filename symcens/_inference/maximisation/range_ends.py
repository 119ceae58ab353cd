"""Maxima at an end of a parameter's range, which a climb in the coordinates can only approach."""

from __future__ import annotations

import itertools

import numpy as np

from symcens._inference.maximisation.local_maximum import Maximum, climb_on
from symcens._numerics.arithmetic.number_types import Array


def _idle(found: Maximum) -> list[int]:
    """The free parameters that are so near a finite end of their range that their coordinate no longer matters."""
    _, gradient, hessian = found.climb.jet
    is_idle = (abs(gradient) < 1e-5) & (abs(np.diagonal(hessian)) < 1e-5)
    return np.flatnonzero(is_idle & np.isfinite(_nearest_ends(found))).tolist()


def _nearest_ends(found: Maximum) -> Array:
    own = found.likelihood.map
    return np.where(np.isfinite(own.low) & (np.isinf(own.high) | (found.climb.u < 0)), own.low, own.high)


def _further_in(found: Maximum, place: int) -> Maximum | None:
    """A higher climb from further inside the range, if the first was only lost on the level stretch near its end."""
    likelihood, u = found.likelihood, found.climb.u.copy()
    inwards = 3.0 if _nearest_ends(found)[place] == likelihood.map.low[place] else -3.0
    value = likelihood.without_derivatives()
    for _ in range(240):
        u[place] += inwards
        if (height := value(u)) is None or height < found.height - 1e-6:
            break
        if height > found.height + 1e-6 and (reached := climb_on(likelihood, u)) is not None:
            return found._replace(climb=reached)
    return None


def at_an_edge(found: Maximum) -> Maximum | None:
    """The maximum at the ends that a failed climb was nearing, if the likelihood is as high there."""
    for place in _idle(found):
        if (higher := _further_in(found, place)) is not None:
            return higher if higher.climb.converged else at_an_edge(higher) or higher
    ahead = [(found.likelihood.free[place].name, float(_nearest_ends(found)[place])) for place in _idle(found)]
    for held in (dict(some) for count in (1, 2, 3) for some in itertools.combinations(ahead, count)):
        restricted = found.likelihood.holding(held)
        reached = climb_on(restricted, restricted.coordinates(found.values))
        if reached is not None and reached.converged and abs(reached.jet.value - found.height) < 1e-4:
            return found._replace(likelihood=restricted, climb=reached, edges=tuple(held), inside=found)
    return None
