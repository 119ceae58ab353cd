"""The winning scheme beside the simple ones."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from symcens._design.schemes.objective.features import features_of
from symcens._design.schemes.objective.goal import Goal
from symcens._expected.results.quantities import duration
from symcens._model.plans.description.plan import Plan
from symcens._model.plans.description.removal_schemes import at_risk
from symcens._model.plans.kinds.progressive import Progressive
from symcens._numerics.arithmetic.certified import certified_number
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base.errors import SymcensError


class Compared(NamedTuple):
    """A scheme beside the winner. An efficiency below 1 is worse; for "D" it is per parameter."""

    name: str
    plan: Plan
    value: float
    efficiency: float
    duration: float
    cost: float | None
    allowed: bool


def _durations_and_costs(goal: Goal, schemes: list[Progressive], gammas: Array) -> list[tuple[float, float | None]]:
    """The mean duration and the expected cost of each scheme: from the features, except where one is infinite."""
    n, m, price = int(gammas[0, 0]), gammas.shape[1], goal.price
    orders, counts_failures = (price.orders if price else ()) or (1,), bool(price and price.counts_failures)
    layout = goal.layout._replace(entries=0, moments=len(orders), counts_failures=counts_failures)
    try:
        with DOUBLES.active():
            features = features_of(goal.axes, n, (), orders, goal.limit, counts_failures)
            y, is_finite = features.of(gammas), gammas[:, -1] > features.reserve
    except SymcensError:
        is_finite = np.zeros(len(schemes), dtype=bool)
    rows = []
    for k, scheme in enumerate(schemes):
        if is_finite[k]:
            mean = float(layout.blocks(y[k])[:, 0] @ layout.weights)
            cost = None if price is None else float(price.fixed(n, m) + price(layout, y[k : k + 1])[0])
        else:
            means = [duration(dist, goal.plan(scheme)) for dist in goal.dists]
            mean = float(np.dot(list(map(float, means)), layout.weights))
            cost = None if price is None else certified_number(functools.partial(goal.exact_cost, plan=scheme), None)
        rows.append((mean, cost))
    return rows


def _is_allowed(goal: Goal, cost: float | None, loss: float) -> bool:
    if goal.budget is not None and (cost or 0) > goal.budget:
        return False
    return goal.target is None or goal.precision is None or bool(loss <= goal.precision.loss(float(goal.target)))


def compare(goal: Goal, named: list[tuple[str, Progressive]], best: float) -> list[Compared]:
    """Each named scheme beside the first, whose criterion has the value `best`."""
    schemes = [scheme for _, scheme in named]
    gammas, losses = np.stack([at_risk(scheme.removals) for scheme in schemes]), np.zeros(len(named))
    if goal.precision:
        with DOUBLES.active():
            features = features_of(goal.axes, int(gammas[0, 0]), goal.wrt, (), goal.limit)
            losses = goal.precision(goal.layout._replace(moments=0, counts_failures=False), features.of(gammas))
    rows, share = [], float(goal.share)
    for (name, scheme), loss, (mean, cost) in zip(
        named, losses, _durations_and_costs(goal, schemes, gammas), strict=True
    ):
        value = float(goal.value((share * (cost or 0) if share else 0) + (1 - share) * loss))
        efficiency = value / best if goal.is_maximised else best / value if value else 1.0
        if goal.criterion == "D":
            efficiency **= 1 / len(goal.wrt)
        allowed = scheme == schemes[0] or _is_allowed(goal, cost, loss)
        rows.append(Compared(name, goal.plan(scheme), value, efficiency, mean, cost, allowed))
    return rows
