"""Small points at which a formula can be tried: the edges of a plan first, and the same on every call."""

from __future__ import annotations

import graphlib
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction

from symcens._formulas.questions.points import Point, point_at
from symcens._formulas.questions.request import Request
from symcens._model.families.distribution import Distribution
from symcens._model.families.numeric.validation import probes
from symcens._model.plans.description.fields import Role, as_count
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.removal_schemes import RULES
from symcens._model.plans.description.schedule import RandomUnits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr

_SCHEMES = (
    [0],
    [2],
    [0, 0],
    [1, 0],
    [0, 2],
    [2, 0, 1],
    [0, 0, 0],
    [0, 3, 0],
    [1, 1, 1],
    [0, 0, 4],
    [3, 0, 2, 0, 1],
    [0, 5, 0, 0, 1, 2],
    [1] * 9,
    [0, 7, *[0] * 11, 2, 30],
)
_SIZES = (
    (1, 1),
    (3, 1),
    (2, 2),
    (3, 2),
    (4, 4),
    (5, 3),
    (7, 2),
    (6, 5),
    (9, 4),
    (5, 5),
    (8, 3),
    (4, 2),
    (15, 11),
    (24, 8),
)
_PARAMETERS = tuple(map(Fraction, ("2", "3", "1.5", "0.7", "2.3", "0.4", "4.1", "1.2", "0.9", "5.3", "0.23", "7.7")))
_CHANCES = tuple(map(Fraction, ("0.5", "0.3", "0.8", "0.05", "0.61", "0.97")))
_EXTRAS = tuple(map(Fraction, ("1", "0.3", "2", "-0.4", "0.05", "1.7", "-1.3", "3", "0.6", "-0.1", "0.13")))
_GROUPS = (2, 1, 3, 5)


def _short(value: float) -> Fraction:
    return Fraction(f"{value:.3g}")


def distributions(request: Request, rng: random.Random) -> Iterator[Distribution]:
    """Members of the family: ordinary ones, those with one parameter small (heavy tails) or 1, then any."""
    if request.dist is not None:
        yield from itertools.repeat(request.dist)
    model = request.model
    base = _PARAMETERS[: len(model.names)]
    edges = [base[:k] + (value,) + base[k + 1 :] for value in (Fraction(3, 10), Fraction(1)) for k in range(len(base))]

    uneven = _PARAMETERS[4:] + _PARAMETERS[:4]
    edges[:0] = [tuple(v if p.is_positive else -v for p, v in zip(model.parameters, uneven, strict=False))]

    def drawn() -> Iterator[Sequence[Fraction]]:
        for _ in range(400):
            yield [
                rng.choice(_PARAMETERS) * (1 if p.is_positive or rng.random() < 0.6 else -1) for p in model.parameters
            ]

    valid: dict[tuple[Fraction, ...], Distribution | None] = {}
    seen = set()
    short = ([_short(float(value)) for value in probe] for probe in probes(model))
    for values in itertools.chain([base, base[::-1], *edges], itertools.islice(drawn(), 8), short, drawn()):
        key = model.folded(values)
        if key not in valid:
            # Without a closed quantile a new member is dear, and a new plan for an old one is cheap.
            if model.quantile is None and sum(dist is not None for dist in valid.values()) >= 3 + len(base):
                break
            if sum(dist is None for dist in valid.values()) > 40:
                break
            try:
                valid[key] = request.family(*key)
            except SymcensError:
                valid[key] = None
        if (dist := valid[key]) is not None and key not in seen:
            seen.add(key)
            yield dist
    yield from itertools.cycle([dist for dist in valid.values() if dist is not None])


def _time(dist: Distribution, turn: int, rng: random.Random, may_leave: bool, share: float | None = None) -> Fraction:
    """A time in the bulk, in a tail, or now and then outside the support."""
    low, high = dist.axis.support
    if may_leave and turn % 4 == 1 and low > 0:
        return _short(float(low) * rng.choice((0.5, 0.8)))
    if may_leave and turn % 8 == 3 and high < math.inf:
        return _short(float(high) + abs(float(high)) / 2 + 0.1)
    value = dist.quantile(share or rng.choice((0.5, 0.3, 0.75, 0.05, 0.95)))
    return _short(value) if low < _short(value) < high else Fraction(value)


def _names(plan: Plan, role: Role) -> list[str]:
    """The plan's names in one role, in the order in which its schedule takes them to rise."""
    names = [name for name in plan.symbols if role in plan.roles_of(name)]
    order = graphlib.TopologicalSorter[object](dict.fromkeys(names, ()))
    for chain in (*plan.ascending(), *plan.schedule.assumes):
        for low, high in itertools.pairwise(value for value in chain if value in names):
            if low != high:
                order.add(high, low)
    try:
        return list(map(str, order.static_order()))
    except graphlib.CycleError:
        return names


def _sizes(plan: Plan, turn: int, rng: random.Random, least: int) -> dict[str, int]:
    """Values for the names of units and of failures. The last failure is `least` or a later one."""
    if not any(field.role in (Role.UNITS, Role.FAILURE) for field in plan.fields()):
        return {}
    large, small = _SIZES[turn] if turn < len(_SIZES) else sorted((rng.randint(1, 12), rng.randint(1, 9)), reverse=True)
    spare, names = large - small, _names(plan, Role.FAILURE)
    known = max((f.value for f in plan.fields() if f.role is Role.FAILURE and isinstance(f.value, int)), default=1)
    small += least - 1
    if not names:
        small = known
    elif (top := plan.bounds(names[-1])[1]) < math.inf:
        drawn = rng.randint(min(least, int(top)), min(int(top), max(least + 11, known + 3)))
        small = (least, int(top))[turn] if turn < 2 and top <= 60 else drawn
    lower = sorted(rng.randint(1, small) for _ in range(max(1, len(names) - 1)))
    failures = [*lower[: len(names) - 1], small][: len(names)]
    if turn % 6 == 4:
        # The order of two names may be only an assumption.
        failures.reverse()
    return dict.fromkeys(_names(plan, Role.UNITS), max(small, known) + spare) | dict(zip(names, failures, strict=True))


def _times(plan: Plan, dist: Distribution, turn: int, rng: random.Random) -> dict[str, Fraction]:
    """Values for the names of times."""
    names = _names(plan, Role.TIME)
    if len(names) == 1:
        times = [_time(dist, turn, rng, True)]
    else:
        shares = [(k + rng.uniform(0.1, 0.9)) / len(names) for k in range(len(names))]
        times = sorted(_time(dist, turn, rng, k == 0, share) for k, share in enumerate(shares))
    for k, name in enumerate(names):
        low, high = map(float, plan.bounds(name))
        if not low < times[k] < high:
            # It has passed a time that the plan gives as a number, so it takes a place between its neighbours.
            if low == -math.inf:
                low = 0 if dist.support[0] >= 0 else high - max(abs(high), 1)
            room = high - low if high < math.inf else abs(low) or 1
            times[k] = Fraction(f"{low + room * (k + rng.uniform(0.6, 0.99)) / len(names):.6g}")
    if turn % 6 == 2 and plan.schedule.assumes:
        times.reverse()
    return dict(zip(names, times, strict=True))


def _plan_values(
    plan: Plan, dist: Distribution, turn: int, rng: random.Random, least: int
) -> dict[str, Fraction | int]:
    """Values for the names that a plan leaves open."""
    values: dict[str, Fraction | int] = {}
    for k, name in enumerate(_names(plan, Role.REMOVAL)):
        values[name] = int(plan.bounds(name)[0]) + ((turn + k) % 3 if turn < 3 else rng.randrange(5))
    values |= _sizes(plan.subs(values), turn, rng, least)
    values |= {name: _GROUPS[turn % len(_GROUPS)] for name in _names(plan, Role.GROUP) if name not in values}
    # A random size with p = 0 is only a limit, at which its formulas divide by zero.
    ends = {7: 1} if isinstance(plan.schedule.units, RandomUnits) else {7: 1, 9: 0}
    for k, name in enumerate(_names(plan, Role.CHANCE), turn):
        values[name] = ends.get(k % 12, _CHANCES[k % len(_CHANCES)])
    return values | _times(plan, dist, turn, rng)


def _completed(request: Request, turn: int, rng: random.Random, least: int) -> Plan | None:
    """The request's plan with a list of removals or a rule, where it stands for all."""
    if request.plan is None or not request.needs_removals:
        return request.plan and request.plan.completed(rule=list(RULES)[turn % len(RULES)])
    drawn = [rng.choice((0, 0, 1, 2, 5)) for _ in range(rng.randint(1, 6))]
    first = [rng.choice((0, 0, 1, 2, 5)) for _ in range(least - 1)]
    return request.plan.completed(removals=first + (_SCHEMES[turn] if turn < len(_SCHEMES) else drawn))


def _extra(symbol: Expr, turn: int) -> Fraction:
    """A value for an order, or for a name in g."""
    return Fraction(1 + turn % 4) if symbol.is_integer else _EXTRAS[turn % len(_EXTRAS)]


def _failures(request: Request, last: int, turn: int, rng: random.Random) -> list[int]:
    """Values for i and j: the last failure, the first, or one between."""
    if len(request.failures) == 1:
        return [(last, 1, rng.randint(1, max(1, last)))[turn % 3]]
    first, second = request.failures
    earliest = first + 1 if isinstance(first, int) else 2
    j = second if isinstance(second, int) else (last, rng.randint(earliest, max(earliest, last)))[turn % 2]
    return [(j - 1, 1, rng.randint(1, max(1, j - 1)))[turn % 3], j]


def _candidate(request: Request, dist: Distribution, turn: int, rng: random.Random) -> Point | None:
    least = max(i if isinstance(i, int) else 1 for i in request.failures or [1])
    if request.is_ordered_pair and isinstance(request.failures[1], str):
        least += 1
    plan = _completed(request, turn, rng, least)
    given = {} if plan is None else _plan_values(plan, dist, turn, rng, least)
    given |= {"x": _time(dist, turn, rng, False)} if request.has_x else {}
    given |= {name: _extra(request.open[name], turn + 3 * k) for k, name in enumerate(request.extras)}
    others = sorted(name for name in request.free_names if name not in given)
    given |= {name: Fraction(rng.randint(4, 120), 2) for name in others if name not in request.failures}
    if plan is not None and request.failures:
        last = as_count(concrete(plan.subs(given)).schedule.phases[-1].over_at or 0)
        chosen = _failures(request, last, turn, rng)
        given |= {
            name: i
            for name, i in zip(request.failures, chosen, strict=True)
            if isinstance(name, str) and name in others
        }
    point = point_at(request, dist, plan, given)
    return point if point.is_possible and point.is_usual else None


def candidates(request: Request) -> Iterator[Point]:
    """The points."""
    rng = random.Random(1)
    for turn, dist in zip(range(2_000), distributions(request, rng), strict=False):
        try:
            point = _candidate(request, dist, turn, rng)
        except SymcensError:
            continue
        if point is not None:
            yield point
