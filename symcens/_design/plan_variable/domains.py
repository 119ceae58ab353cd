"""The values that a plan's one symbol can take, and a grid on them that is fine where the plan changes fast."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symcens._design.plan_variable.constraints import Constraint, CostAtMost, PredictionErrorAtMost
from symcens._expected.laws.failure_laws import OrderLaw, edges_around
from symcens._expected.laws.stages import Stages
from symcens._model.families.distribution import Distribution
from symcens._model.plans.description.fields import Role, as_count
from symcens._model.plans.description.plan import Plan, plan_of
from symcens._model.plans.description.removal_schemes import ByRule, EachSpare, Listed
from symcens._model.plans.description.schedule import RandomUnits, Schedule
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError

# Whole-number ranges up to this length are tried value by value.
EXHAUSTIVE = 300
# A time must not equal its neighbour, so the search stops this much short of it, relatively.
_APART = 1e-9


class Domain(NamedTuple):
    """The symbol's ends and a first grid. `far` are further points towards each infinite end."""

    symbol: str
    role: Role
    low: float
    high: float
    grid: Sequence[float]
    far: tuple[Sequence[float], Sequence[float]] = ((), ())

    @property
    def is_whole(self) -> bool:
        """Whether the symbol is a whole number."""
        return self.role.is_whole


def symbol_of(plan: Plan) -> tuple[str, set[Role]]:
    """The plan's one symbol, and what it stands for."""
    if len(plan_of(plan).symbols) != 1:
        raise SymcensError(
            f'The plan must have exactly one name in place of a number, as in TypeII("n", 5), but is {plan!r}.'
        )
    roles = plan.roles_of(plan.symbols[0])
    if len(roles) > 1 and not all(role.is_whole for role in roles):
        raise SymcensError(f"One name cannot stand for both {' and '.join(sorted(role.value for role in roles))}.")
    return plan.symbols[0], roles


def _adds_units(schedule: Schedule, roles: set[Role]) -> bool:
    """Whether each step of the symbol puts at least one more unit on offer."""
    return bool({Role.UNITS, Role.GROUP} & roles) or (Role.REMOVAL in roles and isinstance(schedule.scheme, Listed))


def _affordable(dist: Distribution, schedule: Schedule, constraints: list[Constraint], tolerance: Fraction) -> float:
    """A size beyond which the price of the units alone breaks a budget."""
    most = math.inf
    taken = Fraction(schedule.units.p) if isinstance(schedule.units, RandomUnits) else 1
    for constraint in constraints:
        if isinstance(constraint, CostAtMost):
            price = constraint.prices
            rate = (price["unit"] - price["salvage"]) * taken
            if rate > 0 and (dist.axis.support[0] >= 0 or not price["time"]):
                most = min(most, math.floor((constraint.exact_limit + tolerance - price["setup"]) / rate) + 1)
    return most


def _whole_bounds(plan: Plan, constraints: list[Constraint]) -> tuple[int, float]:
    """The range that the plan and the plans of its constraints leave to the symbol."""
    (symbol, roles), schedule = symbol_of(plan), plan.schedule
    predictions = [each for each in constraints if isinstance(each, PredictionErrorAtMost)]
    lows, highs = map(
        list, zip(*(p.bounds(symbol) for p in (plan, *(c.future_plan for c in predictions))), strict=True)
    )
    lows += [each.s for each in predictions if each.future_plan.schedule.last_failure == symbol]
    if isinstance(schedule.scheme, EachSpare) and len(roles) == 1 and any(c.needs_removals for c in predictions):
        # Only a test with a spare unit, and a failure before the last, says anything of p.
        if Role.UNITS in roles:
            lows.append(as_count(schedule.scheme.m) + 1)
        else:
            lows, highs = [*lows, 2], [*highs, schedule.n - 1]
    if max(lows) > min(highs):
        raise SymcensError(f"No value of {symbol} suits both the plan and the constraints' own plans.")
    return int(max(lows)), min(highs)


def _farthest(plan: Plan, low: int, is_bounded: bool) -> float:
    """How far beyond its least value the symbol can be followed at a bearable cost."""
    (symbol, roles), schedule = symbol_of(plan), plan.schedule
    if isinstance(schedule.scheme, EachSpare | ByRule):
        return 1_000 if isinstance(schedule.scheme, EachSpare) else 20_000
    if schedule.scheme is not None and schedule.scheme.m == symbol:
        return 1_000 * low
    if Role.FAILURE in roles and not is_bounded:
        return 10**8
    others = [size for size in (schedule.units, schedule.group) if isinstance(size, int)]
    return limits.UNITS // max([1_000, *(2 * size for size in others if schedule.group != 1)])


def _whole_domain(dist: Distribution, plan: Plan, constraints: list[Constraint], tolerance: Fraction) -> Domain:
    (symbol, roles), schedule = symbol_of(plan), plan.schedule
    low, high = _whole_bounds(plan, constraints)
    if _adds_units(schedule, roles):
        high = min(high, max(low, _affordable(dist, schedule, constraints, tolerance)))
    last = int(min(high, max(4 * low, low + _farthest(plan, low, high < math.inf)), limits.UNITS))
    high, role = high if last == high else math.inf, min(roles, key=list(Role).index)
    # The even rule is jagged in m, so no value of it may be skipped.
    if last - low <= EXHAUSTIVE or (isinstance(schedule.scheme, ByRule) and roles == {Role.FAILURE}):
        return Domain(symbol, role, low, high, list(range(low, last + 1)))
    steps, step = set(range(16)), 16.0
    while step < last - low:
        steps.add(int(step))
        step *= 1.25 if step < 1000 * max(low, 1) else 3
    from_top = {last - step for step in steps if step < last - low} if Role.FAILURE in roles else set()
    return Domain(symbol, role, low, high, sorted({*(low + step for step in steps), *from_top, last}))


def _chance_domain(schedule: Schedule, symbol: str) -> Domain:
    size = as_count(schedule.units.most if isinstance(schedule.units, RandomUnits) else schedule.last_failure or 1)
    count = max(20, 4 * math.isqrt(size))
    near = [2.0**-k / count for k in range(1, 3 + size.bit_length())]
    grid = {*(round(k / count, 12) for k in range(count + 1)), *near, *(1 - gap for gap in near)}
    return Domain(symbol, Role.CHANCE, 0.0, 1.0, sorted(grid))


def _log_hazards(plan: Plan) -> list[float]:
    """Values of log H that cover all failures, and lie close together about each one that the plan names."""
    schedule = plan.schedule
    n, removals = schedule.n, schedule.removals() if isinstance(schedule.scheme, Listed) else None
    named = {as_count(field.value) for field in plan.fields() if field.role is Role.FAILURE}
    logs = list(np.arange(-math.log(n) - 6, 3.6 + math.log(schedule.group_size), 0.4))
    for r in {*named, as_count(schedule.last_failure or n)}:
        features = [OrderLaw(n, r).edges]
        if not (stages := Stages(n, r, removals)).is_plain:
            features.append(edges_around(float((1 / stages.gammas).sum()), math.sqrt((stages.gammas**-2.0).sum())))
        for edges in features:
            logs += list(np.interp(np.arange(0, len(edges) - 0.9, 0.25), range(len(edges)), edges))
    return [value - math.log(schedule.group_size) for value in logs]


def _time_domain(dist: Distribution, plan: Plan, symbol: str) -> Domain:
    start, end = dist.support
    shares = -np.expm1(-np.exp(_log_hazards(plan)))
    times = {float(f"{time:.12g}") for time in dist.quantile(shares[shares < 1]) if abs(time) < 1e290}
    times |= {float(field.value) for field in plan.fields() if field.role is Role.TIME and field.value != symbol}
    before, after = map(float, plan.bounds(symbol))
    low = before + max(_APART * abs(before), 1e-280) if before > -math.inf else -math.inf
    high = after - max(_APART * abs(after), 1e-280) if after < math.inf else math.inf
    low = max(low, 0.0) if start >= 0 else low
    if not low < high:
        raise SymcensError(f"The plan's other times leave no room for {symbol}.")
    if high - low < math.inf:
        times |= set(np.linspace(low, high, 9).tolist())
    times = {t for t in times | {start, end, low, high} if low <= t <= high and (t == 0 or 1e-290 < abs(t) < math.inf)}
    if len(times) < 3:
        # The neighbouring time lies beyond the bulk of the lifetimes.
        anchor, side = (low, 1) if high == math.inf else (high, -1)
        times |= {anchor + side * share * (abs(anchor) or 1) for share in (0.5, 1)}
    grid, reach = sorted(times), max(times) - min(times)
    steps = [reach * 2.0 ** (2**k) for k in range(10) if math.log2(reach) + 2**k < 960]
    below = [grid[0] - step for step in steps[:3]] if low == -math.inf else []
    above = [grid[-1] + step for step in steps] if high == math.inf else []
    return Domain(symbol, Role.TIME, low, high, grid, (below, above))


def domain_of(dist: Distribution, plan: Plan, constraints: list[Constraint], tolerance: Fraction) -> Domain:
    """The domain of the plan's one symbol."""
    symbol, roles = symbol_of(plan)
    if roles == {Role.TIME}:
        return _time_domain(dist, plan, symbol)
    if roles == {Role.CHANCE}:
        return _chance_domain(plan.schedule, symbol)
    return _whole_domain(dist, plan, constraints, tolerance)
