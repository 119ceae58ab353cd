"""The set of values of one plan variable that meets some constraints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mpmath

from symcens._design.plan_variable.constraints import Constraint, CostAtMost, Margin
from symcens._design.plan_variable.domains import domain_of
from symcens._design.plan_variable.scan import Scan
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.plans.description.plan import Plan
from symcens._numerics.arithmetic.certified import Result
from symcens._numerics.arithmetic.number_types import DOUBLES, to_mpmath
from symcens._numerics.base.display import Report, cell
from symcens._numerics.base.errors import SymcensError, require
from symcens._numerics.base.exact_input import NumberLike, non_negative
from symcens._numerics.base.lock import serialised
from symcens._numerics.base.progress import Progress

# A miss by less than this share of the limit is worth a mention.
_HAIR = 1e-4


class Cheapest(NamedTuple):
    """The value of the variable at which the expected cost is least, and that cost."""

    point: float
    cost: float


class NearMiss(NamedTuple):
    """A value next to the feasible set, the constraint that it breaks, and by how much."""

    point: float
    constraint: Constraint
    excess: Result


@dataclass(frozen=True, repr=False)
class Feasible(Report):
    """The feasible set as closed intervals. An end that nothing bounds is infinity.

    `cheapest` is the cheapest feasible point under the first budget or, if the set is empty, the cheapest of
    all. `near_misses` are whole numbers next to the set that miss by a hair, and `ties` those exactly on a limit.
    """

    dist: Distribution
    plan: Plan
    constraints: tuple[Constraint, ...]
    variable: str
    intervals: list[tuple[float, float]]
    cheapest: Cheapest | None
    near_misses: list[NearMiss]
    ties: list[float]

    @property
    def smallest(self) -> float | None:
        """The smallest feasible value, or None."""
        return self.intervals[0][0] if self.intervals else None

    @property
    def largest(self) -> float | None:
        """The largest feasible value, or None."""
        return self.intervals[-1][1] if self.intervals else None

    def __bool__(self) -> bool:
        return bool(self.intervals)

    def __contains__(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.intervals)

    def __str__(self) -> str:
        name, wanted = self.variable, " and ".join(map(repr, self.constraints))
        spans = (_interval_text(name, low, high) for low, high in self.intervals)
        lines = [f"{wanted} for {' or '.join(spans)}" if self else f"No {name} gives {wanted}."]
        if self.cheapest:
            lines.append(f"cheapest: {name} = {cell(self.cheapest.point)}, at {cell(self.cheapest.cost)}")
        lines += [
            f"{name} = {miss.point} misses {miss.constraint} by only {mpmath.nstr(miss.excess, 2)}"
            for miss in self.near_misses
        ]
        return "\n".join(lines + [f"{name} = {point} is exactly on a limit" for point in self.ties])


def _interval_text(name: str, low: float, high: float) -> str:
    if low == high:
        return f"{name} = {cell(low)}"
    return f"{name} >= {cell(low)}" if high == math.inf else f"{cell(low)} <= {name} <= {cell(high)}"


def _near_misses(scan: Scan, constraints: list[Constraint], intervals: list[tuple[float, float]]) -> list[NearMiss]:
    neighbours = {end + side for ends in intervals for end, side in zip(ends, (-1, 1), strict=True)}
    if not intervals:
        neighbours = {max(scan.points, key=lambda point: min(margin.size for margin in scan.points[point]))}
    misses = []
    # The last size tried towards infinity is no neighbour of anything.
    unbounded = {max(scan.points)} if scan.domain.high == math.inf else set()
    for point in sorted(neighbours & scan.points.keys() - unbounded):
        broken = [
            (c, margin.size) for c, margin in zip(constraints, scan.points[point], strict=True) if margin.size < 0
        ]
        if all(-size < _HAIR * abs(float(constraint.limit)) for constraint, size in broken):
            misses += [NearMiss(point, constraint, to_mpmath(-size, mpmath.mp)) for constraint, size in broken]
    return misses


@serialised
def feasible(
    dist: Distribution, plan: Plan, *constraints: Constraint | Sequence[Constraint], tolerance: NumberLike = 0
) -> Feasible:
    """All values of the plan's one symbol that meet every constraint.

    The symbol may be any one size, time or probability of the plan. A comparison that doubles cannot settle is repeated
    at a higher precision, and an exact tie meets the constraint. `tolerance` loosens each limit by that amount.

    >>> plan, cost = sc.Stopped("n", "min(X[5], 1)"), sc.Cost(unit=1, time=20)
    >>> sc.feasible(sc.family("exponential")(1), plan, sc.CostAtMost(cost, 23)).intervals
    [(9, 15)]
    """
    axis, slack = axis_of(dist), non_negative(tolerance, "tolerance")
    listed = [c for each in constraints for c in (each if isinstance(each, Sequence) else [each])]
    if not listed:
        raise SymcensError("feasible needs at least one constraint, such as sc.CostAtMost(cost, 200).")
    for constraint in listed:
        require(constraint, Constraint, "A constraint", "sc.CostAtMost(cost, 200)")
    domain, budgets = domain_of(dist, plan, listed, slack), [isinstance(c, CostAtMost) for c in listed]
    with Progress("feasible") as progress, DOUBLES.active():

        def margins(point: float) -> list[Margin]:
            progress.update(f"{domain.symbol} = {cell(point)}")
            return [constraint.margin(axis, plan, {domain.symbol: point}, slack) for constraint in listed]

        scan = Scan(domain, margins, budgets)
        intervals, cheapest = scan.intervals(), None
        if any(budgets):
            among, first = (
                list(filter(scan.is_feasible, sorted(scan.points))) or sorted(scan.points),
                budgets.index(True),
            )
            point = max(among, key=lambda point: scan.points[point][first].size)
            cheapest = Cheapest(point, scan.points[point][first].value)
        misses = _near_misses(scan, listed, intervals) if domain.is_whole else []
    ends = sorted({end for pair in intervals for end in pair} & scan.points.keys())
    ties = [end for end in ends if any(margin.size == 0 for margin in scan.points[end])]
    return Feasible(dist, plan, tuple(listed), domain.symbol, intervals, cheapest, misses, ties)
