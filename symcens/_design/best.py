"""The best progressive scheme, with a proof or an honest gap."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from symcens._base import limits
from symcens._base.display import Report, table
from symcens._base.errors import Infeasible, SymcensError
from symcens._base.lock import serialised
from symcens._base.progress import Progress
from symcens._base.values import seconds, show
from symcens._calculus.arithmetic import DOUBLES
from symcens._calculus.estimate import certified_number
from symcens._design.comparison import Compared, compare
from symcens._design.goal import Goal, sizes_of
from symcens._design.search import OutOfTime, Search
from symcens._plans.progressive import Progressive, scheme_text


@dataclass(frozen=True, repr=False)
class BestScheme(Report):
    """The best scheme found. `proved` says that none is better; otherwise none is better by more than `gap`.

    `value` is the criterion, confirmed in multiple precision. `gap` is relative to it. `all_tie` says that
    the criterion is the same for every scheme of this size. `examined` counts prefixes.
    """

    plan: Progressive
    criterion: str
    value: float
    proved: bool
    gap: float
    all_tie: bool
    examined: int
    notes: list[str]
    _arguments: tuple[Any, ...] = field(compare=False)

    def _goal(self) -> Goal:
        return Goal(*self._arguments[0], **self._arguments[1])

    @cached_property
    @serialised
    def comparison(self) -> list[Compared]:
        """The winner, plain Type-II censoring, and the other one-step schemes, all of the winner's n and m."""
        goal, n, m = self._goal(), self.plan.n, self.plan.m
        named = [("best", self.plan), ("Type-II", Progressive.one_step(n, m, m))]
        named += [(f"one-step at {k}", Progressive.one_step(n, m, k)) for k in range(1, m if n > m else 0)]
        return compare(goal, named, self.value)

    def __str__(self) -> str:
        status = "proved optimal" if self.proved else f"not proved: within {self.gap:.2g} of the optimum, relatively"
        others = sorted(self.comparison[2:], key=lambda row: (not row.allowed, -row.efficiency))[:3]
        rows = [
            (
                r.name,
                scheme_text(r.plan.removals),
                r.value,
                f"{r.efficiency:.4f}",
                r.duration,
                r.cost,
                "" if r.allowed else "breaks a limit",
            )
            for r in (*self.comparison[:2], *others)
        ]
        head = (
            f"{self.plan!r} with n = {self.plan.n}, m = {self.plan.m}: {self.criterion} = {self.value:.10g}, {status}"
        )
        return "\n".join(
            [
                head,
                *self.notes,
                table(("scheme", "removals", self.criterion, "efficiency", "duration", "cost", ""), rows),
            ]
        )


def _sizes(goal: Goal, n: Any, m: Any) -> list[tuple[int, int]]:
    """The pairs (n, m) that the price of the units alone does not rule out."""
    units, failures = sizes_of(n, "n"), sizes_of(m, "m")
    limits.at_most(len(units) * len(failures), 1_000_000, "The number of pairs (n, m)")
    sizes = [(each, count) for each in units for count in failures if count <= each]
    if not sizes:
        raise SymcensError(f"m = {failures[0]} must not exceed n = {units[-1]}.")
    price, is_positive = goal.price, all(dist.axis.support[0] >= 0 for dist in goal.dists)
    if price is None or goal.budget is None or not (is_positive or not price.exact["time"]):
        return sizes
    affordable = [size for size in sizes if price.fixed(*size) <= goal.budget]
    if not affordable:
        least = min(price.fixed(*size) for size in sizes)
        raise Infeasible(
            f"No scheme is within the budget of {show(goal.budget)}: the setup and the units alone cost {show(least)}."
        )
    return affordable


def _nothing_found(goal: Goal, size: tuple[int, int], is_complete: bool) -> SymcensError:
    if not is_complete:
        return SymcensError("The search stopped before it found a scheme within the limits. Raise time_limit.")
    wanted = [f"is within the budget of {show(goal.budget)}"] * (goal.budget is not None)
    wanted += [f"reaches the target of {show(goal.target)}"] * (goal.target is not None)
    message = f"No scheme {' and '.join(wanted) or 'has a finite expected cost'}."
    if goal.budget is not None:
        cost = certified_number(lambda ar: goal.exact_cost(ar, Progressive.one_step(*size, size[1])), None)
        message += f" The shortest one with n = {size[0]}, m = {size[1]} costs {cost:.10g}."
    return Infeasible(message)


def _without_features(goal: Goal, sizes: list[tuple[int, int]]) -> Progressive:
    """The cheapest size, when no price depends on the scheme and no precision is asked for."""
    assert goal.price is not None
    n, m = min(sizes, key=lambda size: goal.price.fixed(*size))  # type: ignore[union-attr]
    return Progressive.one_step(n, m, m)


@serialised
def best_scheme(
    dist: Any,
    n: Any,
    m: Any,
    criterion: str = "D",
    wrt: Any = None,
    cost: Any = None,
    budget: Any = None,
    time_limit: Any = 60,
    *,
    p: Any = None,
    precision: str | None = None,
    target: Any = None,
    weight: Any = None,
) -> BestScheme:
    """The best of all progressive schemes with n units and m failures, by branch and bound.

    Criteria: "D" (det I) and "information" (about `wrt`) are maximised. "A" (the trace of the inverse),
    "variance" (of the estimate of `wrt`), "quantile" (the variance of the p-quantile), "integrated_quantile",
    "cost" and "weighted" (weight cost + (1 - weight) precision) are minimised. `budget` limits the expected
    cost. With "cost", `precision` and `target` ask for a least precision.

    n and m may be ranges, lists, or tuples (low, high). `dist` may be a list of distributions, or of pairs
    (distribution, weight), over which the criterion is averaged; for "D" the mean is geometric.

    At the time limit, at the memory cap or on Ctrl-C, the best scheme so far is returned with its gap.
    """
    arguments = (
        (dist, criterion, wrt, cost, budget),
        {"p": p, "precision": precision, "target": target, "weight": weight},
    )
    goal, limit = Goal(*arguments[0], **arguments[1]), seconds(time_limit)
    sizes = _sizes(goal, n, m)
    all_tie = (goal.precision_is_fixed or goal.share == 1) and not (goal.share and goal.orders)
    notes = ["All schemes of this size tie, so the shortest within the limits is given."] * all_tie
    if not goal.wrt and not goal.orders:
        plan = _without_features(goal, sizes)
        return BestScheme(plan, goal.criterion, float(goal.confirmed(plan)), True, 0.0, True, 0, notes, arguments)
    with Progress("best scheme") as progress, DOUBLES.active():
        search = Search(goal, sizes, limit, progress)
        try:
            search.run()
        except (OutOfTime, KeyboardInterrupt) as stop:
            notes.append(
                "The time limit was reached." if isinstance(stop, OutOfTime) else "The search was interrupted."
            )
        else:
            notes += ["The bounds would need more memory than the cap allows."] * bool(search.open)
        best = search.best
        bound = min((bound for bound in search.open.values() if search.is_open(bound)), default=math.inf)
        if not best.rivals:
            raise _nothing_found(goal, sizes[0], not search.open)
        is_tied = best.is_crowded and not all_tie
        rivals = sorted(best.rivals, key=lambda plan: (plan.n, best.rivals[plan][0]))[: 1 if best.is_crowded else None]
        values = {plan: goal.confirmed(plan) for plan in rivals}
        top = (max if goal.is_maximised else min)(values.values())
        plan = next(plan for plan in rivals if abs(values[plan] - top) <= 1e-18 * abs(top))
        value, ends = (float(values[plan]), [float(goal.value(best.loss + side * 4 * best.error)) for side in (-1, 1)])
    if not 1e-307 < abs(value) < math.inf and values[plan] != 0:
        raise SymcensError("The criterion's value is outside the range of doubles. Use another time unit.")
    if not min(ends) - 1e-12 * abs(value) <= value <= max(ends) + 1e-12 * abs(value):
        raise SymcensError(f"The two routes disagree on the value of {plan!r}, so no scheme is reported.")
    proved = bound == math.inf and not is_tied
    notes += ["More schemes tie within rounding than can be settled one by one."] * is_tied
    distance = best.cutoff - min(bound, best.loss - 2 * best.error)
    gap = (
        0.0
        if proved
        else math.expm1(min(distance, 700))
        if goal.criterion == "D"
        else distance / abs(best.loss)
        if best.loss
        else math.inf
    )
    return BestScheme(plan, goal.criterion, value, proved, gap, all_tie, search.examined, notes, arguments)
