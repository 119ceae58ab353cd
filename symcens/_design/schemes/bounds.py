"""Lower bounds on linear functions over all ways to finish a scheme.

The later removals are allowed to depend on how many withdrawn units are still alive, which no real scheme
can see. That relaxation is a backward recursion over (stage, spare units alive, spare units on test).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import solve_banded

from symcens._design.schemes.objective.criteria import Plane
from symcens._design.schemes.problem import Problem
from symcens._numerics.arithmetic.number_types import Array

MEMORY_BYTES = 1_200_000_000


def table_bytes(problem: Problem) -> int:
    """The memory that the tables of one plane take."""
    states = problem.n - problem.m + 1
    return 4 * problem.m * states * (states + 1)


def completions(problem: Problem) -> Array:
    """The features that the stages from each one on add when only the reserve is left, by spare units alive."""
    m, top, low = problem.m, problem.n - problem.m, problem.reserve
    table = np.zeros((m + 1, top + 1, len(problem.plain)))
    for stage in range(m - 1, -1, -1):
        alive = np.arange(low, top + 1.0)[:, None]
        row = (problem.gains(stage)[low:] + table[stage + 1, low:]) * (m - stage + low) / (m - stage + alive)
        waits = ((alive - low) / (m - stage + alive))[1:, 0]
        bands = np.stack([np.ones(len(alive)), np.append(-waits, 0)])
        table[stage, low:] = solve_banded((1, 0), bands, row, check_finite=False)
    return table


class Bounds:
    """For each plane, the least value that the stages from any state onwards can add.

    `root` bounds each plane over all schemes, with its numerical error taken off. With `keep`, the tables of
    all stages are kept, in triangles.
    """

    def __init__(self, problem: Problem, planes: Sequence[Plane], keep: bool, tick: Callable[[], None]) -> None:
        m, top = problem.m, problem.n - problem.m
        self.slopes = np.stack([plane.slope for plane in planes], axis=1)
        self.heights = np.array([plane.height - problem.error(plane) for plane in planes])
        self._lower = np.tri(top + 1, dtype=bool)
        self._tables: dict[int, Array] = {}
        counts, low = np.arange(top + 1.0)[:, None], problem.reserve
        table = np.zeros((top + 1, top + 1, len(planes)))
        for stage in range(m - 1, -1, -1):
            tick()
            # Row u, column d: u spare units are alive and d of them on test.
            gains = problem.gains(stage) @ self.slopes
            best, table = table, np.zeros_like(table)
            if problem.arrival[1] <= stage + 1 < m:
                best[:, low:] = best[:, low : low + 1]
            else:
                least = low + 1 if stage + 1 < problem.arrival[0] else low
                best[:, least:] = np.minimum.accumulate(best[:, least:], axis=1)
            best += gains[:, None]
            best *= (m - stage + counts) / (m - stage + counts[:, None])
            waits = (counts[:, None] - counts) / (m - stage + counts[:, None])
            for alive in range(low, top + 1):
                row = table[alive, low : alive + 1]
                np.multiply(waits[alive, low : alive + 1], table[alive - 1, low : alive + 1], out=row)
                row += best[alive, low : alive + 1]
            if keep:
                self._tables[stage] = table[self._lower]
        self.root = table[top, top] + self.heights

    def table(self, stage: int) -> Array:
        """The table of a stage, of shape (alive, on test, plane)."""
        table = np.zeros((*self._lower.shape, len(self.heights)))
        table[self._lower] = self._tables[stage]
        return table
