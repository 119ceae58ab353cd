"""The sample size and the removals of each test, drawn where the schedule leaves them to chance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symcens._expected.calculators.random_size import size_probabilities
from symcens._model.plans.description.fields import as_count, as_real
from symcens._model.plans.description.removal_schemes import ByRule, EachSpare, Listed, scheme_by_rule
from symcens._model.plans.description.schedule import RandomUnits, Schedule, unknown_part
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base import limits


class Starts(NamedTuple):
    """One test to a row, or one row for all. Both count groups. `removals` leaves out the last, which is not made."""

    units: Array
    removals: Array

    def removed(self, count: int) -> Array:
        """The removals at the first `count` failures."""
        listed = self.removals[:, :count]
        return np.pad(listed, ((0, 0), (0, count - listed.shape[1])))


def within_limit(size: int, width: float) -> None:
    """Refuse a simulation that is too large."""
    limits.at_most(size * width, limits.SIMULATED_VALUES, "The number of simulated values, size times failures,")


def _binomial_removals(n: int, scheme: EachSpare, size: int, rng: np.random.Generator) -> Array:
    m = as_count(scheme.m)
    within_limit(size, m)
    removals, spare = np.zeros((size, m - 1), dtype=np.int64), np.full(size, n - m)
    for stage in range(m - 1):
        removals[:, stage] = rng.binomial(spare, float(scheme.p))
        spare = spare - removals[:, stage]
    return removals


def _random_sizes(units: RandomUnits, scheme: ByRule, size: int, rng: np.random.Generator) -> Starts:
    most, least, p, m = as_count(units.most), as_count(units.least), as_real(units.p), as_count(scheme.m)
    within_limit(size, m)
    if 0 < p < 1:
        with DOUBLES.active():
            chances = size_probabilities(DOUBLES, most, least, p)
        drawn = least + rng.choice(len(chances), size, p=chances)
    else:
        drawn = np.full(size, most if p else least)
    sizes, which = np.unique(drawn, return_inverse=True)
    return Starts(drawn, np.array([scheme_by_rule(scheme.rule, int(n), m) for n in sizes], dtype=np.int64)[which, :-1])


def draw_starts(schedule: Schedule, size: int, rng: np.random.Generator) -> Starts:
    """The sizes and the schemes of `size` tests."""
    if not schedule.follows_the_clock:
        schedule.switch("The simulation")
    elif schedule.group != 1:
        raise unknown_part("The simulation", "groups in a test that only the clock steers")
    match schedule.units, schedule.scheme:
        case int(n), None:
            return Starts(np.array([n]), np.zeros((1, 0), dtype=np.int64))
        case int(n), Listed() as scheme:
            return Starts(np.array([n]), np.array([scheme.numbers], dtype=np.int64)[:, :-1])
        case int(n), EachSpare() as scheme:
            return Starts(np.array([n]), _binomial_removals(n, scheme, size, rng))
        case RandomUnits() as units, ByRule() as scheme:
            return _random_sizes(units, scheme, size, rng)
    raise unknown_part("The simulation", schedule.describe_start())
