"""Figures. Each function returns its Matplotlib axes, and draws on `ax` if one is given."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from symcens._design.plan_variable.constraints import Constraint, InformationAtLeast
from symcens._design.plan_variable.domains import domain_of, symbol_of
from symcens._design.plan_variable.feasible import Feasible, feasible
from symcens._design.schemes.best_scheme import BestScheme, best_scheme
from symcens._design.schemes.objective.goal import Goal
from symcens._expected.results.quantities import value_of
from symcens._inference.fitting.fit import Fit
from symcens._inference.fitting.goodness_of_fit import distribution_and_sample
from symcens._inference.fitting.replicates import product_limit
from symcens._inference.fitting.turnbull import turnbull
from symcens._interface.plots.style import LIMIT, LINE, REGION, add_curve, plain, trimmed
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost
from symcens._model.plans.description.fields import Role
from symcens._model.plans.description.plan import Plan, plan_of
from symcens._model.plans.quantity_table import INFORMATION, quantity_named, question_of
from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import Data
from symcens._numerics.arithmetic.certified import certified_number
from symcens._numerics.arithmetic.number_types import DOUBLES, Array, for_digits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike
from symcens._numerics.base.lock import serialised

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _default_values(dist: Distribution, plan: Plan, found: Feasible | None) -> list[float]:
    domain = domain_of(dist, plan, [], Fraction(0))
    marks = [end for pair in (found.intervals if found else []) for end in pair if math.isfinite(end)]
    if domain.is_whole:
        last = min(domain.high, max([domain.low + 20, *(math.ceil(1.3 * mark) for mark in marks)]))
        return sorted({round(value) for value in np.linspace(domain.low, last, 80)})
    if domain.role is Role.CHANCE:
        return list(np.linspace(0, 1, 51))
    ends = [*dist.quantile([0.001, 0.98]), *(mark + 0.2 * abs(mark) for mark in marks if mark)]
    low, high = max(min(ends), domain.low), min(max(ends), domain.high)
    if not low < high:
        low, high = domain.grid[0], domain.grid[-1]
    return list(np.linspace(low, high, 61))


def _heights(
    dist: Distribution, plan: Plan, quantity: str | Constraint | None, wrt: Names | None, **arguments: object
) -> tuple[str, Callable[[float], float]]:
    """The quantity's name in words, and its value as a function of the plan's symbol."""
    symbol = symbol_of(plan)[0]
    if not isinstance(quantity, Constraint):
        named = quantity_named(quantity)
        if not named.needs_plan:
            raise SymcensError(f"The {named.label} does not depend on the plan, so it cannot be plotted against it.")
        if others := [argument for argument in named.takes if argument in ("j", "g", "x")]:
            raise SymcensError(f"The {named.label} needs {others[0]}, which a plot does not take.")
        if named is not INFORMATION:
            label, question = "expected cost" if "cost" in named.takes else named.label, question_of(named, **arguments)
            return label, lambda point: float(value_of(named, dist, plan.subs({symbol: point}), question, None))
    measure = quantity if isinstance(quantity, Constraint) else InformationAtLeast(0, wrt)

    def height(point: float) -> float:
        each = plan.subs({symbol: point})
        return certified_number(lambda ar: measure.estimate(dist.axis, ar, each, {symbol: point}), None)

    return measure.label, height


def _mark(ax: Axes, constraint: Constraint, found: Feasible, values: list[float]) -> None:
    ax.axhline(float(constraint.limit), color=LIMIT, linestyle="--", linewidth=1, label=plain(constraint))
    margin = 0.4 if isinstance(values[0], int) else 0
    for place, (low, high) in enumerate(found.intervals):
        ends = max(low, min(values)) - margin, min(high, max(values)) + margin
        if ends[0] <= ends[1]:
            ax.axvspan(*ends, color=REGION, alpha=0.13, linewidth=0, label=None if place else "feasible")


@serialised
def plot(
    dist: Distribution | Feasible,
    plan: Plan | None = None,
    quantity: str | Constraint | None = None,
    values: Iterable[float] | None = None,
    *,
    wrt: Names | None = None,
    cost: Cost | None = None,
    i: int | None = None,
    order: int = 1,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a quantity against the plan's one symbol, at `values` or over a natural range.

    The quantity is a name such as "duration", "cost" or "information", or a constraint, whose limit and
    feasible set are then marked. The result of `feasible` may stand alone in place of the first three arguments.

    >>> ax = sc.plot(sc.family("weibull")(2, 6), sc.Adaptive("2*5", "T"), "duration", values=[1, 3, 5])
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('T', 'duration')
    """
    found = None
    if isinstance(dist, Feasible):
        found = dist
        dist, plan, quantity = found.dist, found.plan, found.constraints[0] if quantity is None else quantity
    axis_of(dist)
    plan = plan_of(plan)
    symbol, roles = symbol_of(plan)
    name, height = _heights(dist, plan, quantity, wrt, i=i, order=order, cost=cost)
    if isinstance(quantity, Constraint) and found is None:
        found = feasible(dist, plan, quantity)
    if values is None:
        values = _default_values(dist, plan, found)
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    if not values:
        raise SymcensError("There are no values to plot.")
    heights, ax = [height(point) for point in values], trimmed(ax)
    is_whole = all(role.is_whole for role in roles)
    add_curve(ax, [float(v) for v in values], heights, label and plain(label), is_whole)
    if isinstance(quantity, Constraint) and found is not None:
        _mark(ax, quantity, found, values)
    if is_whole:
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=plain(symbol), ylabel=name)
    ax.set_title(plain(f"{dist!r}, {plan!r}"), fontsize=9)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=8)
    return ax


@serialised
def plot_tradeoff(best: BestScheme, points: int = 8, time_limit: NumberLike | None = 2, ax: Axes | None = None) -> Axes:
    """Plot precision against cost, or against duration if there is no cost, at the winner's n and m.

    The one-step schemes stand beside the best schemes at `points` budgets, each searched for `time_limit` seconds.

    >>> best = sc.best_scheme(sc.family("weibull")(1, 1), n=8, m=3)
    >>> sc.plot_tradeoff(best, points=2).get_xlabel()
    'mean duration'
    """
    if not isinstance(best, BestScheme):
        raise SymcensError("plot_tradeoff takes the result of best_scheme.")
    stated, criterion = best.statement, best.criterion
    if criterion in ("cost", "weighted"):
        if (precision := Goal(stated).precision) is None:
            raise SymcensError("There is no trade-off to plot: the problem has no precision in it.")
        criterion = precision.name
    cost, budget, sizes = stated.cost, stated.budget, (best.plan.n, best.plan.m)

    def search(limit: float | None) -> BestScheme:
        return best_scheme(
            stated.dist,
            *sizes,
            criterion,
            stated.wrt,
            cost or Cost(time=1),
            limit,
            time_limit,
            p=stated.p,
            stop=stated.stop,
        )

    free, ax = search(None), trimmed(ax)
    steps = [row for row in free.comparison if row.cost is not None and math.isfinite(row.cost)]
    if not steps:
        raise SymcensError("There is no trade-off to plot: every scheme has an infinite cost.")
    costs = [float(row.cost or 0) for row in steps]
    budgets = np.linspace(min(costs), max(costs) if steps[0].name != "best" else costs[0], points + 1)[1:]
    frontier = [steps[int(np.argmin(costs))], *(search(limit * (1 + 1e-9)).comparison[0] for limit in budgets)]
    # These are rings, so that one still shows where it is the best within a budget.
    ax.plot(
        costs[1:],
        [row.value for row in steps[1:]],
        "o",
        color="0.6",
        fillstyle="none",
        markersize=7,
        label="one-step schemes",
    )
    ax.plot(
        [row.cost or 0 for row in frontier],
        [row.value for row in frontier],
        "o-",
        color=LINE,
        markersize=4,
        linewidth=1,
        drawstyle="steps-post",
        label="best within each budget",
    )
    with DOUBLES.active(), (ar := for_digits(12)).active():
        goal = Goal(free.statement)
        chosen = float(goal.exact_cost(ar, best.scheme).value), float(goal.exact_precision(ar, best.scheme).value)
    ax.plot(*chosen, "*", color=REGION, markersize=16, label="chosen", zorder=1.9)
    if budget is not None:
        ax.axvline(float(budget), color=LIMIT, linestyle="--", linewidth=1, label="budget")
    ax.set(
        xlabel="expected cost" if cost else "mean duration",
        ylabel={"D": "det I", "A": "trace of the inverse of I"}.get(free.criterion, free.criterion),
    )
    ax.set_title(f"n = {best.plan.n}, m = {best.plan.m}", fontsize=9)
    ax.legend(frameon=False, fontsize=8)
    return ax


def _plotting_positions(data: Sample) -> tuple[Array, Array]:
    """Times, and the share of units that is estimated to have failed by each."""
    if data.is_timed:
        survival = product_limit(data.times, np.ones(data.m), data.censored_times, data.censored_counts, "left")
        return data.times, 1 - (survival + np.append(1, survival[:-1])) / 2
    ends, shares = turnbull(data)
    jumps = np.diff(shares, prepend=0)
    shares = np.where(np.isin(ends, data.times), shares - jumps / 2, shares)
    is_shown = np.isfinite(ends) & (jumps > 1e-3 / data.n) & (shares < 1 - 1e-9)
    if not is_shown.any():
        raise SymcensError("There is nothing to plot: the data put all failures into one interval.")
    return ends[is_shown], shares[is_shown]


@serialised
def probability_plot(source: Fit | Distribution, sample: Data | None = None, ax: Axes | None = None) -> Axes:
    """Plot the failure times against the fitted quantiles at their product-limit midpoints. A good fit is straight.

    Counted failures are at the upper ends of their intervals, by Turnbull's estimate. With late entries, both sides are
    conditional on reaching the first of them.

    >>> sc.probability_plot(sc.fit("weibull", sc.dataset("ball_bearings"))).get_ylabel()
    'failure time'
    """
    dist, data = distribution_and_sample(source, sample)
    times, shares = _plotting_positions(data)
    if len(data.entry_times) and data.entry_counts.sum() == data.n:
        shares = 1 - (1 - shares) * dist.sf(data.entry_times[0])
    shown = np.unique(np.linspace(0, len(times) - 1, 500).astype(int))
    times, fitted = times[shown], dist.quantile(shares[shown])
    ax, ends = trimmed(ax), [min(fitted[0], times[0]), max(fitted[-1], times[-1])]
    ax.plot(ends, ends, color="0.6", linewidth=1)
    ax.plot(fitted, times, "o", color=LINE, markersize=4)
    if ends[0] > 0 and ends[1] > 20 * ends[0]:
        ax.set(xscale="log", yscale="log")
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    ax.set(xlabel="fitted quantile", ylabel="failure time")
    ax.set_title(plain(f"{dist.family.name}({dist.axis.model.describe(dist.axis.values)})"), fontsize=9)
    return ax
