"""Figures. Each function returns its Matplotlib axes, and draws on `ax` if one is given."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from symcens._base.errors import SymcensError, unknown
from symcens._base.lock import serialised
from symcens._calculus.arithmetic import DOUBLES, for_digits
from symcens._calculus.estimate import certified_number
from symcens._design.best import BestScheme, best_scheme
from symcens._design.constraints import Constraint, CostAtMost, InformationAtLeast
from symcens._design.domains import domain_of, symbol_of
from symcens._design.feasible import Feasible, feasible
from symcens._families.distribution import axis_of
from symcens._inference.goodness import distribution_and_sample
from symcens._inference.replicates import product_limit
from symcens._numeric import quantities
from symcens._plans.cost import Cost

_QUANTITIES = ("information", "moment", "duration", "duration_variance", "failures", "units", "cost")
_LINE, _LIMIT, _REGION = "#1f5fa8", "#b3362b", "#2e8b57"


def _axes(ax: Any) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _plain(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def _default_values(dist: Any, plan: Any, found: Feasible | None) -> list[Any]:
    domain = domain_of(dist, plan, [], 0)
    marks = [end for pair in (found.intervals if found else []) for end in pair if math.isfinite(end)]
    if domain.is_whole:
        last = min(domain.high, max([domain.low + 20, *(math.ceil(1.3 * mark) for mark in marks)]))
        return sorted({round(value) for value in np.linspace(domain.low, last, 80)})
    if domain.high == 1:
        return list(np.linspace(0, 1, 51))
    ends = [*dist.quantile([0.001, 0.98]), *(mark + 0.2 * abs(mark) for mark in marks if mark)]
    return list(np.linspace(min(ends), max(ends), 61))


def _mark(ax: Any, constraint: Constraint, found: Feasible, values: list[Any]) -> None:
    ax.axhline(float(constraint.limit), color=_LIMIT, linestyle="--", linewidth=1, label=_plain(constraint))
    margin = 0.4 if isinstance(values[0], int) else 0
    for place, (low, high) in enumerate(found.intervals):
        ends = max(low, min(values)) - margin, min(high, max(values)) + margin
        if ends[0] <= ends[1]:
            ax.axvspan(*ends, color=_REGION, alpha=0.13, linewidth=0, label=None if place else "feasible")


@serialised
def plot(
    dist: Any,
    plan: Any = None,
    quantity: Any = None,
    values: Any = None,
    *,
    wrt: Any = None,
    cost: Any = None,
    i: int | None = None,
    order: int = 1,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot a quantity against the plan's one symbol, at `values` or over a natural range.

    The quantity is a name such as "duration", "cost" or "information", or a constraint, whose limit and
    feasible set are then marked. The result of `feasible` may stand alone in place of the first three arguments.
    """
    found = dist if isinstance(dist, Feasible) else None
    if found is not None:
        dist, plan, quantity = found.dist, found.plan, found.constraints[0] if quantity is None else quantity
    axis, symbol = axis_of(dist), symbol_of(plan)[0]
    if isinstance(quantity, Constraint):
        found, name = feasible(dist, plan, quantity) if found is None else found, quantity._name
    elif (name := str(quantity).removeprefix("expected_")) not in _QUANTITIES:
        raise unknown("quantity", quantity, _QUANTITIES)
    measure = (
        quantity
        if isinstance(quantity, Constraint)
        else InformationAtLeast(0, wrt)
        if name == "information"
        else CostAtMost(cost, 0)
        if name == "cost"
        else None
    )

    def value_at(point: Any) -> float:
        each = plan.subs({symbol: point})
        if measure is not None:
            return certified_number(lambda ar: measure._estimate(axis, ar, each, {symbol: point}), None)
        function = getattr(quantities, "expected_" + name if name in ("failures", "units") else name)
        return function(dist, each, *{"moment": (i, order), "duration": (order,)}.get(name, ()))

    values = (
        _default_values(dist, plan, found)
        if values is None
        else [v.item() if isinstance(v, np.generic) else v for v in values]
    )
    if not values:
        raise SymcensError("There are no values to plot.")
    heights, ax = [value_at(point) for point in values], _axes(ax)
    is_whole = symbol_of(plan)[1] not in (["T"], ["p"])
    ax.plot(
        [float(v) for v in values],
        heights,
        marker="o" if is_whole else None,
        markersize=3,
        linewidth=1.4,
        label=label and _plain(label),
    )
    if isinstance(quantity, Constraint) and found is not None:
        _mark(ax, quantity, found, values)
    if is_whole:
        ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(xlabel=_plain(symbol), ylabel=measure._name if measure else name.replace("_", " "))
    ax.set_title(_plain(f"{dist!r}, {plan!r}"), fontsize=9)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=8)
    return ax


@serialised
def plot_tradeoff(best: BestScheme, points: int = 8, time_limit: Any = 2, ax: Any = None) -> Any:
    """Plot precision against cost, or against duration if there is no cost, at the winner's n and m.

    The one-step schemes stand beside the best schemes at `points` budgets, each searched for `time_limit` seconds.
    """
    if not isinstance(best, BestScheme):
        raise SymcensError("plot_tradeoff takes the result of best_scheme.")
    (dist, criterion, wrt, cost, budget), options = best._arguments
    if best.criterion in ("cost", "weighted"):
        goal = best._goal()
        if goal.precision is None:
            raise SymcensError("There is no trade-off to plot: the problem has no precision in it.")
        criterion = goal.precision.name

    def search(limit: Any) -> BestScheme:
        return best_scheme(
            dist, best.plan.n, best.plan.m, criterion, wrt, cost or Cost(time=1), limit, time_limit, p=options["p"]
        )

    free, ax = search(None), _axes(ax)
    steps = [row for row in free.comparison if row.cost is not None and math.isfinite(row.cost)]
    if not steps:
        raise SymcensError("There is no trade-off to plot: every scheme has an infinite cost.")
    costs = [float(row.cost or 0) for row in steps]
    limits = np.linspace(min(costs), max(costs) if steps[0].name != "best" else costs[0], points + 1)[1:]
    frontier = [steps[int(np.argmin(costs))], *(search(limit * (1 + 1e-9)).comparison[0] for limit in limits)]
    ax.plot(
        [row.cost for row in steps[1:]],
        [row.value for row in steps[1:]],
        "o",
        color="0.6",
        markersize=3,
        label="one-step schemes",
    )
    ax.plot(
        [row.cost for row in frontier],
        [row.value for row in frontier],
        "o-",
        color=_LINE,
        markersize=4,
        linewidth=1,
        drawstyle="steps-post",
        label="best within each budget",
    )
    with DOUBLES.active(), (ar := for_digits(12)).active():
        goal = free._goal()
        chosen = float(goal.exact_cost(ar, best.plan).value), float(goal.exact_precision(ar, best.plan).value)
    ax.plot(*chosen, "*", color=_REGION, markersize=14, label="chosen")
    if budget is not None:
        ax.axvline(float(budget), color=_LIMIT, linestyle="--", linewidth=1, label="budget")
    ax.set(
        xlabel="expected cost" if cost else "mean duration",
        ylabel={"D": "det I", "A": "trace of the inverse of I"}.get(free.criterion, free.criterion),
    )
    ax.set_title(f"n = {best.plan.n}, m = {best.plan.m}", fontsize=9)
    ax.legend(frameon=False, fontsize=8)
    return ax


@serialised
def probability_plot(source: Any, sample: Any = None, ax: Any = None) -> Any:
    """Plot the failure times against the fitted quantiles at their product-limit midpoints. A good fit is straight."""
    dist, data = distribution_and_sample(source, sample)
    survival = product_limit(data.times, np.ones(data.m), data.censored_times, data.censored_counts, "left")
    shown = np.unique(np.linspace(0, data.m - 1, 500).astype(int))
    fitted = dist.quantile(1 - (survival + np.append(1, survival[:-1]))[shown] / 2)
    ax, ends = _axes(ax), [min(fitted[0], data.times[0]), max(fitted[-1], data.times[-1])]
    ax.plot(ends, ends, color="0.6", linewidth=1)
    ax.plot(fitted, data.times[shown], "o", color=_LINE, markersize=4)
    if ends[0] > 0 and ends[1] > 20 * ends[0]:
        ax.set(xscale="log", yscale="log")
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    ax.set(xlabel="fitted quantile", ylabel="failure time")
    ax.set_title(_plain(f"{dist.family.name}({dist.axis.model.describe(dist.axis.values)})"), fontsize=9)
    return ax
