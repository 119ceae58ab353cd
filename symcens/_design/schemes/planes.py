"""The planes of a search: tangents of the loss, plus Lagrange multiples of the limits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symcens._design.schemes.bounds import Bounds, table_bytes
from symcens._design.schemes.objective.criteria import Plane
from symcens._design.schemes.problem import Problem
from symcens._numerics.arithmetic.number_types import Array

# Multiples of the multiplier that is best at the root. Each is the best one for some prefixes.
_SPREAD = (1.0, 0.0, 0.9, 1.1, 0.7, 1.4, 0.97, 1.03, 0.4, 2.2, 0.8, 1.22, 5.0, 0.2)
_MOST_PLANES = 30


def _multiplier(problem: Problem, y: Array, loss: Plane, limit: Plane, tick: Callable[[], None]) -> float:
    """The multiplier with the best root bound. The bound is concave in it, so a grid can zoom in."""
    sizes = [abs(plane.slope) @ abs(y) for plane in (loss, limit)]
    if not all(sizes):
        return 0.0
    grid = sizes[0] / sizes[1] * 4.0 ** np.arange(-6, 5)
    for _ in range(3 if table_bytes(problem) < 2e7 else 1):
        best = int(np.argmax(Bounds(problem, [loss.plus(limit, each) for each in grid], False, tick).root))
        found, grid = (grid[best], np.linspace(grid[best - 1] if best else 0, grid[min(best + 1, len(grid) - 1)], 9))
    return float(found or grid[1])


def planes_for(
    problem: Problem, y: Array, others: list[Array], most: int, tick: Callable[[], None]
) -> tuple[list[Plane], int]:
    """At most `most` planes, taken at y and at other features, and how many of them lie below the loss.

    Those hold for every scheme within the limits. The rest are the limits' own planes.
    """
    losses, limits = problem.loss_planes(y), problem.limit_planes(y)
    multipliers = [[_multiplier(problem, y, loss, limit, tick) for limit in limits] for loss in losses]

    def family(anchor: Array, factor: float) -> list[Plane]:
        own = problem.loss_planes(anchor)
        if not limits or not factor:
            return own
        pairs = zip(own, multipliers, strict=True)
        return [
            loss.plus(limit, factor * each)
            for loss, row in pairs
            for limit, each in zip(problem.limit_planes(anchor), row, strict=True)
        ]

    planes = [plane for anchor in (y, *others) for plane in family(anchor, 1.0)]
    planes += [plane for factor in _SPREAD[1:] if limits for plane in family(y, factor)]
    planes = planes[: max(1, min(most, _MOST_PLANES) - len(limits))]
    return [*planes, *limits][:most], len(planes)
