"""The winning scheme beside the simple ones."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from symcens._base.errors import SymcensError
from symcens._calculus.arithmetic import DOUBLES
from symcens._calculus.estimate import certified_number
from symcens._design.features import features_of
from symcens._design.goal import Goal
from symcens._numeric.quantities import duration
from symcens._plans.progressive import Progressive, at_risk


class Compared(NamedTuple):
    """A scheme beside the winner. An efficiency below 1 is worse; for "D" it is per parameter."""

    name: str
    plan: Progressive
    value: float
    efficiency: float
    duration: float
    cost: float | None
    allowed: bool


def compare(goal: Goal, named: list[tuple[str, Progressive]], best: float) -> list[Compared]:
    """Each named scheme beside the first, whose criterion has the value `best`."""
    n, m, axes = named[0][1].n, named[0][1].m, [dist.axis for dist in goal.dists]
    gammas = np.stack([at_risk(plan.removals) for _, plan in named])
    orders = (goal.price.orders if goal.price else ()) or (1,)
    with DOUBLES.active():
        layout = goal.layout._replace(moments=0)
        precision = (
            goal.precision(layout, features_of(axes, n, goal.wrt, ()).of(gammas))
            if goal.precision
            else np.zeros(len(named))
        )
        try:
            features, layout = (features_of(axes, n, (), orders), goal.layout._replace(entries=0, moments=len(orders)))
            y, is_finite = features.of(gammas), gammas[:, -1] > features.reserve
        except SymcensError:
            is_finite = np.zeros(len(named), dtype=bool)
    rows = []
    for k, (name, plan) in enumerate(named):
        if is_finite[k]:
            mean = float(layout.blocks(y[k])[:, 0] @ layout.weights)
            cost = None if goal.price is None else float(goal.price.fixed(n, m) + goal.price(layout, y[k : k + 1])[0])
        else:
            mean = sum(
                duration(dist, plan) * float(weight) for dist, weight in zip(goal.dists, goal.weights, strict=True)
            )
            cost = None if goal.price is None else certified_number(functools.partial(goal.exact_cost, plan=plan), None)
        share = float(goal.share)
        value = float(goal.value((share * (cost or 0) if share else 0) + (1 - share) * precision[k]))
        ratio = value / best if goal.is_maximised else best / value if value else 1.0
        allowed = goal.budget is None or (cost or 0) <= goal.budget
        allowed = allowed and (
            goal.target is None or goal.precision is None or precision[k] <= goal.precision.loss(float(goal.target))
        )
        rows.append(
            Compared(
                name,
                plan,
                value,
                ratio ** (1 / len(goal.wrt)) if goal.criterion == "D" else ratio,
                mean,
                cost,
                bool(allowed) or plan == named[0][1],
            )
        )
    return rows
