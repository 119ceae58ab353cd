"""The best progressive scheme, with a proof or an honest gap."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

from symcens._design.schemes.comparison import Compared, compare
from symcens._design.schemes.objective.goal import Goal, Planning, Sizes, Statement, sizes_of
from symcens._design.schemes.problem import Incumbent
from symcens._design.schemes.scheme_search import OutOfTime, Search
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost
from symcens._model.plans.description.removal_schemes import scheme_text
from symcens._model.plans.kinds.progressive import Progressive
from symcens._model.plans.kinds.stopped import Stopped
from symcens._numerics.arithmetic.certified import certified_number
from symcens._numerics.arithmetic.number_types import DOUBLES
from symcens._numerics.base import limits
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import Infeasible, SymcensError
from symcens._numerics.base.exact_input import NumberLike, seconds, show
from symcens._numerics.base.lock import serialised
from symcens._numerics.base.progress import Progress


@dataclass(frozen=True, repr=False)
class BestScheme(Report):
    """The best scheme found. `proved` says that none is better; otherwise none is better by more than `gap`.

    `value` is the criterion, confirmed in multiple precision. `gap` is relative to it. `all_tie` says that
    the criterion is the same for every scheme of this size. `examined` counts prefixes. Under a stopping formula
    `plan` is a `Stopped`, and `scheme` the `Progressive` in it.
    """

    plan: Progressive | Stopped
    criterion: str
    value: float
    proved: bool
    gap: float
    all_tie: bool
    examined: int
    notes: list[str]
    statement: Statement = field(compare=False)

    @property
    def scheme(self) -> Progressive:
        """The removals as a plan of their own."""
        return Progressive(self.plan.removals)

    @cached_property
    @serialised
    def comparison(self) -> list[Compared]:
        """The winner, plain Type-II censoring, and the other one-step schemes, all of the winner's n and m."""
        goal, n, m = Goal(self.statement), self.plan.schedule.n, len(self.plan.removals)
        named = [("best", self.scheme), ("Type-II", Progressive.one_step(n, m, m))]
        named += [(f"one-step at {k}", Progressive.one_step(n, m, k)) for k in range(1, m if n > m else 0)]
        return compare(goal, named, self.value)

    def __str__(self) -> str:
        status = "proved optimal" if self.proved else f"not proved: within {self.gap:.2g} of the optimum, relatively"
        others = sorted(self.comparison[2:], key=lambda row: (not row.allowed, -row.efficiency))[:3]
        rows = [
            (
                r.name,
                scheme_text(r.plan.schedule.removals() or ()),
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


def _sizes(goal: Goal, n: Sizes, m: Sizes) -> list[tuple[int, int]]:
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
    wanted = []
    if goal.budget is not None:
        wanted.append(f"is within the budget of {show(goal.budget)}")
    if goal.target is not None:
        wanted.append(f"reaches the target of {show(goal.target)}")
    message = f"No scheme {' and '.join(wanted) or 'has a finite expected cost'}."
    if goal.budget is not None:
        cost = certified_number(lambda ar: goal.exact_cost(ar, Progressive.one_step(*size, size[1])), None)
        message += f" The shortest one with n = {size[0]}, m = {size[1]} costs {cost:.10g}."
    return Infeasible(message)


def _without_features(goal: Goal, sizes: list[tuple[int, int]]) -> Progressive:
    """The cheapest size, when no price depends on the scheme and no precision is asked for."""
    price = goal.price
    assert price is not None
    n, m = min(sizes, key=lambda size: price.fixed(*size))
    return Progressive.one_step(n, m, m)


def _run(search: Search) -> list[str]:
    """Search, and say why the search stopped early if it did."""
    try:
        search.run()
    except OutOfTime:
        return ["The time limit was reached."]
    except KeyboardInterrupt:
        return ["The search was interrupted."]
    return ["The bounds would need more memory than the cap allows."] if search.open else []


def _winner(goal: Goal, best: Incumbent) -> tuple[Progressive, float]:
    """The best of the rivals that doubles cannot tell apart, and its value, confirmed in multiple precision."""
    rivals = sorted(best.rivals, key=lambda plan: (plan.n, best.rivals[plan][0]))[: 1 if best.is_crowded else None]
    values = {plan: goal.confirmed(plan) for plan in rivals}
    top = (max if goal.is_maximised else min)(values.values())
    plan = next(plan for plan in rivals if abs(values[plan] - top) <= 1e-18 * abs(top))
    value, ends = float(values[plan]), [float(goal.value(best.loss + side * 4 * best.error)) for side in (-1, 1)]
    if not 1e-307 < abs(value) < math.inf and values[plan] != 0:
        raise SymcensError("The criterion's value is outside the range of doubles. Use another time unit.")
    if not min(ends) - 1e-12 * abs(value) <= value <= max(ends) + 1e-12 * abs(value):
        raise SymcensError(f"The two routes disagree on the value of {plan!r}, so no scheme is reported.")
    return plan, value


def _gap(goal: Goal, best: Incumbent, bound: float) -> float:
    """By what share of the criterion a scheme with this lower bound on its loss can be better than the best."""
    distance = best.cutoff - min(bound, best.loss - 2 * best.error)
    if goal.criterion == "D":
        return math.expm1(min(distance, 700))
    return distance / abs(best.loss) if best.loss else math.inf


@serialised
def best_scheme(
    dist: Planning,
    n: Sizes,
    m: Sizes,
    criterion: str = "D",
    wrt: Names | None = None,
    cost: Cost | None = None,
    budget: NumberLike | None = None,
    time_limit: NumberLike | None = 60,
    *,
    p: NumberLike | None = None,
    precision: str | None = None,
    target: NumberLike | None = None,
    weight: NumberLike | None = None,
    stop: str | None = None,
) -> BestScheme:
    """The best of all progressive schemes with n units and m failures, by branch and bound.

    Criteria: "D" (det I) and "information" (about `wrt`) are maximised. "A" (the trace of the inverse),
    "variance" (of the estimate of `wrt`, which may be any target), "quantile" (the variance of the p-quantile),
    "integrated_quantile", "cost" and "weighted" (weight cost + (1 - weight) precision) are minimised.
    `budget` limits the expected cost. With "cost", `precision` and `target` ask for a least precision.

    n and m may be ranges, lists, or tuples (low, high). `dist` may be a list of distributions, or of pairs
    (distribution, weight), over which the criterion is averaged; for "D" the mean is geometric.

    `stop="min(X[m], 1.5)"` ends the test at time 1.5 at the latest.

    After `time_limit` seconds, at the memory cap or on Ctrl-C, the best scheme so far is returned with its gap.

    >>> weibull = sc.family("weibull")(shape=1, scale=1)
    >>> best = sc.best_scheme(weibull, n=20, m=8, stop="min(X[m], 1.5)")
    >>> best.plan, best.proved
    (Stopped(Progressive("0, 9, 0*5, 3"), "min(X[m], 1.5)"), True)
    """
    statement = Statement(dist, criterion, wrt, cost, budget, p, precision, target, weight, stop)
    goal, limit = Goal(statement), seconds(time_limit)
    sizes = _sizes(goal, n, m)
    same_precision = goal.share == 1 or (goal.has_constant_scores and goal.limit is None)
    all_tie = same_precision and not (goal.share and goal.cost_varies)
    notes = ["All schemes of this size tie, so the shortest within the limits is given."] if all_tie else []
    if not goal.wrt and not goal.cost_varies:
        scheme = _without_features(goal, sizes)
        value = float(goal.confirmed(scheme))
        return BestScheme(goal.plan(scheme), goal.criterion, value, True, 0.0, True, 0, notes, statement)
    with Progress("best scheme") as progress, DOUBLES.active():
        search = Search(goal, sizes, limit, progress)
        notes += _run(search)
        if not search.best.rivals:
            raise _nothing_found(goal, sizes[0], not search.open)
        scheme, value = _winner(goal, search.best)
    bound = min((bound for bound in search.open.values() if search.is_open(bound)), default=math.inf)
    is_tied = search.best.is_crowded and not all_tie
    if is_tied:
        notes.append("More schemes tie within rounding than can be settled one by one.")
    proved = bound == math.inf and not is_tied
    gap = 0.0 if proved else _gap(goal, search.best, bound)
    return BestScheme(goal.plan(scheme), goal.criterion, value, proved, gap, all_tie, search.examined, notes, statement)
