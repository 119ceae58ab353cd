"""The values that a plan's one symbol can take, and a grid on them that is fine where the plan changes fast."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symcens._base import limits
from symcens._base.errors import SymcensError
from symcens._design.constraints import Constraint, CostAtMost, PredictionErrorAtMost
from symcens._families.distribution import Distribution
from symcens._numeric.laws import OrderLaw
from symcens._plans.mixed import BinomialRemovals, RandomSize
from symcens._plans.plan import plan_of
from symcens._plans.progressive import Progressive

# Whole-number ranges up to this length are tried value by value.
EXHAUSTIVE = 300
_FARTHEST = {BinomialRemovals: 1_000, RandomSize: 20_000}


class Domain(NamedTuple):
    """The symbol's ends and a first grid. `far` are further points towards each infinite end."""

    symbol: str
    is_whole: bool
    low: Any
    high: Any
    grid: list[Any]
    far: tuple[list[Any], list[Any]] = ([], [])


def symbol_of(plan: Any) -> tuple[str, list[str]]:
    """The plan's one symbol, and the fields that it stands in."""
    if len(plan_of(plan).symbols) != 1:
        raise SymcensError(
            f'The plan must have exactly one name in place of a number, as in TypeII("n", 5), but is {plan!r}.'
        )
    roles = [role for role, value in plan._fields.items() if value == plan.symbols[0]] or ["removal"]
    if len(roles) > 1 and {"T", "p"} & set(roles):
        raise SymcensError(f"One name cannot stand for both {roles[0]} and {roles[1]}.")
    return plan.symbols[0], roles


def _affordable(dist: Distribution, plan: Any, constraints: list[Constraint], tolerance: Fraction) -> float:
    """A size beyond which the price of the units alone breaks a budget."""
    most = math.inf
    for constraint in constraints:
        if isinstance(constraint, CostAtMost):
            price = constraint._prices
            rate = (price["unit"] - price["salvage"]) * plan._fields.get("p", 1) ** isinstance(plan, RandomSize)
            if rate > 0 and (dist.axis.support[0] >= 0 or not price["time"]):
                most = min(most, math.floor((constraint._limit + tolerance - price["setup"]) / rate) + 1)
    return most


def _needs_removals(constraint: Constraint) -> bool:
    """Whether a prediction has an improper prior on p, so that it is undefined without observed removals."""
    if not isinstance(constraint, PredictionErrorAtMost):
        return False
    return (
        isinstance(constraint.future_plan, BinomialRemovals) and constraint.s > 1 and constraint.prior.removal == (0, 0)
    )


def _whole_domain(dist: Distribution, plan: Any, constraints: list[Constraint], tolerance: Fraction) -> Domain:
    symbol, roles = symbol_of(plan)
    low, high = int(roles != ["removal"]), math.inf
    plans = [plan, *(c.future_plan for c in constraints if isinstance(c, PredictionErrorAtMost))]
    for each in plans:
        chain = [each._fields[name] for name in each._ASCENDING]
        for place in (k for k, value in enumerate(chain) if value == symbol):
            low = max([low, *(value for value in chain[:place] if isinstance(value, int))])
            high = min([high, *(value for value in chain[place:] if isinstance(value, int))])
    low = max([low, *(c.s for c in constraints if isinstance(c, PredictionErrorAtMost) and c.future_plan.m == symbol)])
    if isinstance(plan, BinomialRemovals) and len(roles) == 1 and any(map(_needs_removals, constraints)):
        # Only a test with a spare unit, and a failure before the last, says anything of p.
        low, high = (max(low, plan.m + 1), high) if roles == ["n"] else (max(low, 2), min(high, plan.n - 1))
    if low > high:
        raise SymcensError(f"No value of {symbol} suits both the plan and the constraints' own plans.")
    if {"n", "M", "removal"} & set(roles):
        high = min(high, max(low, _affordable(dist, plan, constraints, tolerance)))
    grows_list = isinstance(plan, Progressive | BinomialRemovals | RandomSize) and "m" in roles
    farthest = min(
        limits.UNITS // 1000, 1_000 * low if grows_list else 10**8 if "r" in roles and high == math.inf else math.inf
    )
    last = int(min(high, max(4 * low, low + _FARTHEST.get(type(plan), farthest)), limits.UNITS))
    high = high if last == high else math.inf
    # The even rule is jagged in m, so no value of it may be skipped.
    if last - low <= EXHAUSTIVE or (isinstance(plan, RandomSize) and roles == ["m"]):
        return Domain(symbol, True, low, high, list(range(low, last + 1)))
    steps, step = set(range(16)), 16.0
    while step < last - low:
        steps.add(int(step))
        step *= 1.25 if step < 1000 * max(low, 1) else 3
    from_top = (
        {last - step for step in steps if step < last - low} if "r" in roles or "m" in roles or "k" in roles else set()
    )
    return Domain(symbol, True, low, high, sorted({*(low + step for step in steps), *from_top, last}))


def _chance_domain(plan: Any, symbol: str) -> Domain:
    size = plan.M if isinstance(plan, RandomSize) else plan.m
    count = max(20, 4 * math.isqrt(size))
    near = [2.0**-k / count for k in range(1, 3 + size.bit_length())]
    grid = {*(round(k / count, 12) for k in range(count + 1)), *near, *(1 - gap for gap in near)}
    return Domain(symbol, False, 0.0, 1.0, sorted(grid))


def _time_domain(dist: Distribution, plan: Any, symbol: str) -> Domain:
    low, high = dist.support
    edges = OrderLaw(plan.n, getattr(plan, "r", plan.n)).edges
    logs = [
        *np.arange(-math.log(plan.n) - 6, 3.6, 0.4),
        *np.interp(np.arange(0, len(edges) - 0.9, 0.25), range(len(edges)), edges),
    ]
    shares = -np.expm1(-np.exp(logs))
    times = {float(f"{time:.12g}") for time in dist.quantile(shares[shares < 1]) if abs(time) < 1e290}
    times = {time for time in times | {low, high} if time == 0 or 1e-290 < abs(time) < math.inf} | (
        {0.0} if low >= 0 else set()
    )
    grid, reach = sorted(times), max(times) - min(times)
    steps = [reach * 2.0 ** (2**k) for k in range(10) if math.log2(reach) + 2**k < 960]
    below = [] if low >= 0 else [grid[0] - step for step in steps[:3]]
    return Domain(
        symbol, False, 0.0 if low >= 0 else -math.inf, math.inf, grid, (below, [grid[-1] + step for step in steps])
    )


def domain_of(dist: Distribution, plan: Any, constraints: list[Constraint], tolerance: Any) -> Domain:
    """The domain of the plan's one symbol."""
    symbol, roles = symbol_of(plan)
    if roles == ["T"]:
        return _time_domain(dist, plan, symbol)
    return _chance_domain(plan, symbol) if roles == ["p"] else _whole_domain(dist, plan, constraints, tolerance)
