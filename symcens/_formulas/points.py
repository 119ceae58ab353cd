"""Points at which a formula can be tried: parameter values, a plan, and whatever else it leaves open."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from symcens._base.errors import Doubt, SymcensError
from symcens._base.values import exact, natural, show
from symcens._calculus.arithmetic import DOUBLES, Arithmetic, for_digits, multiple, to_mpmath
from symcens._calculus.estimate import Matrix
from symcens._calculus.functions import Expr
from symcens._families.distribution import Distribution
from symcens._families.validation import probes
from symcens._formulas.request import SCORES, Request
from symcens._numeric import quantities
from symcens._plans.mixed import RULES, BinomialRemovals, RandomSize, scheme_by_rule
from symcens._plans.progressive import Progressive
from symcens._plans.timed import Hybrid, TypeI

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


@dataclass(frozen=True)
class Point:
    """A distribution, a concrete plan, and the value of every name that a formula may use."""

    dist: Distribution
    plan: Any
    values: dict[str, Any]
    given: dict[str, Any]

    def removals(self, size: int | None) -> tuple[int, ...]:
        """The scheme, for this sample size where that is random."""
        plan: Any = self.plan

        if isinstance(plan, RandomSize) and size is not None and size >= plan.m:
            return scheme_by_rule(plan.rule, size, plan.m)
        if isinstance(plan, RandomSize):
            raise SymcensError("Under a random sample size, R, gamma, c and a belong inside a sum over n from m to M.")
        if plan is None or isinstance(plan, BinomialRemovals | TypeI):
            raise SymcensError("This plan has no fixed scheme, so R, gamma, c and a mean nothing under it.")
        return tuple(
            Progressive.one_step(plan.n, plan.r, plan.r).removals if isinstance(plan, Hybrid) else plan.removals
        )

    def described(self) -> dict[str, Any]:
        """The point, for the user."""
        point = {name: natural(Fraction(value)) for name, value in self.values.items()}
        if isinstance(self.plan, Progressive):
            point["removals"] = self.plan.removals
        return point | ({"rule": self.plan.rule} if isinstance(self.plan, RandomSize) else {})

    def __str__(self) -> str:
        fields = set() if self.plan is None else self.plan._fields.keys() | {"n", "m"}
        others = [f"{name}={show(value)}" for name, value in self.given.items() if name not in fields]
        return ", ".join([repr(self.dist), *([] if self.plan is None else [repr(self.plan)]), *others])


def point_at(request: Request, dist: Distribution, plan: Any, given: Mapping[str, Any]) -> Point:
    """The point with these values for the request's open names. `plan` stands in for a general one."""
    plan = plan.subs(given) if plan is not None else None
    values = dict(zip(request.model.names, dist.axis.values, strict=True))
    if plan is not None:
        own = {"n": plan.n, "m": plan.m} if isinstance(plan, Progressive) else dict(plan._fields)
        own |= {"m": own["r"]} if "r" in own else {}
        values = own | {name + "_plan": value for name, value in own.items() if name in values} | values
    for name, value in given.items():
        values[request.open[name].name if name in request.open else name] = exact(value, name)
    return Point(dist, plan, values, dict(given))


def true_value(request: Request, point: Point, digits: int | None) -> Any:
    """The quantity from the numeric engine: a number, a column of scores, or a matrix."""
    dist, plan, name = point.dist, point.plan, request.quantity
    if name in SCORES:
        return score_values(request, dist, point.values["x"], digits)
    if name == "information":
        return quantities.information(dist, plan, list(request.wrt), digits)
    if name == "moment":
        i = point.values[request.i.name] if request.i.is_Symbol else int(request.i)
        return quantities.moment(dist, plan, i, request.order, digits)
    if name == "cost":
        return quantities.expected_cost(dist, plan, request.cost.subs(point.given), digits)
    if name == "duration":
        return quantities.duration(dist, plan, request.order, digits)
    return getattr(quantities, name if name == "duration_variance" else "expected_" + name)(dist, plan, digits)


def score_values(request: Request, dist: Distribution, x: Any, digits: int | None) -> Any:
    """The scores at x, one parameter to a row."""
    low, high = dist.axis.support
    if not np.all((x > low) & (x < high)):
        raise SymcensError(f"A score is defined only inside the support ({float(low):g}, {float(high):g}).")

    def rows(ar: Arithmetic) -> Any:
        with ar.active():
            values = dist.axis.tails.log_gradient(ar, x, request.wrt, request.quantity == "hazard_score")
            if not ar.finite(values).all():
                raise Doubt("The score has no value at this point.")
            return values

    if digits is not None:
        return Matrix([to_mpmath(value, mpmath.mp) for value in rows(for_digits(digits + 10))[:, 0]])
    try:
        return rows(DOUBLES)
    except Doubt:
        return DOUBLES.array(rows(multiple(112)))


def _short(value: float) -> Fraction:
    return Fraction(f"{value:.3g}")


def distributions(request: Request, pinned: Mapping[str, Fraction], rng: random.Random) -> Iterator[Distribution]:
    """Members of the family: ordinary ones, those with one parameter small (heavy tails) or 1, then any."""
    if request.dist is not None:
        yield from itertools.repeat(request.dist)
    model = request.model
    base = _PARAMETERS[: len(model.names)]
    edges = [base[:k] + (value,) + base[k + 1 :] for value in (Fraction(3, 10), Fraction(1)) for k in range(len(base))]

    edges[:0] = [tuple(v if p.is_positive else -v for p, v in zip(model.parameters, base, strict=True))]

    def drawn() -> Iterator[Sequence[Fraction]]:
        for _ in range(400):
            yield [
                rng.choice(_PARAMETERS) * (1 if p.is_positive or rng.random() < 0.6 else -1) for p in model.parameters
            ]

    valid: dict[tuple[Fraction, ...], Distribution | None] = {}
    seen = set()
    short = ([_short(float(value)) for value in probe] for probe in probes(model))
    for values in itertools.chain([base, base[::-1], *edges], itertools.islice(drawn(), 8), short, drawn()):
        key = tuple(pinned.get(name, value) for name, value in zip(model.names, values, strict=True))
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


def _time(dist: Distribution, turn: int, rng: random.Random, may_leave: bool) -> Fraction:
    """A time in the bulk, in a tail, or now and then outside the support."""
    low, high = dist.axis.support
    if may_leave and turn % 4 == 1 and low > 0:
        return _short(float(low) * rng.choice((0.5, 0.8)))
    if may_leave and turn % 8 == 3 and high < np.inf:
        return _short(float(high) + abs(float(high)) / 2 + 0.1)
    value = dist.quantile(rng.choice((0.5, 0.3, 0.75, 0.05, 0.95)))
    return _short(value) if low < _short(value) < high else Fraction(value)


def _plan_values(request: Request, dist: Distribution, turn: int, rng: random.Random) -> dict[str, Any]:
    """Values for the names that the plan leaves open."""
    if request.kind is Progressive:
        return {name: (turn + k) % 3 if turn < 3 else rng.randrange(5) for k, name in enumerate(request.plan.symbols)}
    fields = request.plan._fields
    large, small = _SIZES[turn] if turn < len(_SIZES) else sorted((rng.randint(1, 12), rng.randint(1, 9)), reverse=True)
    top = next(fields[k] for k in "nM" if k in fields)
    middle = next((fields[k] for k in "mr" if k in fields), 1)
    if isinstance(middle, int):
        large, small = middle + large - small, middle
    elif isinstance(top, int):
        small = (1, top)[turn] if turn < 2 and top <= 40 else rng.randint(1, min(top, 12))
    drawn: dict[str, Any] = {"n": large, "M": large, "m": small, "r": small, "k": rng.randint(1, small)}
    if isinstance(fields.get("p"), str):
        ends = {7: 1} | ({9: 0} if request.kind is BinomialRemovals else {})
        drawn["p"] = ends.get(turn % 12, _CHANCES[turn % len(_CHANCES)])
    if isinstance(fields.get("T"), str):
        drawn["T"] = _time(dist, turn, rng, True)
    return {name: drawn[k] for k, name in fields.items() if isinstance(name, str)}


def candidates(request: Request, pinned: Mapping[str, Fraction] | None = None) -> Iterator[Point]:
    """Points from small and extreme to ordinary. The sequence is the same on every call."""
    rng, pinned = random.Random(1), pinned or {}
    for turn, dist in zip(range(2_000), distributions(request, pinned, rng), strict=False):
        plan, given = request.plan, {}
        try:
            if request.quantity in SCORES:
                given["x"] = _time(dist, turn, rng, False)
            elif plan is None:
                sizes = [rng.choice((0, 0, 1, 2, 5)) for _ in range(rng.randint(1, 6))]
                plan = Progressive(_SCHEMES[turn] if turn < len(_SCHEMES) else sizes)
            else:
                given = _plan_values(request, dist, turn, rng)
                plan = RandomSize(**plan._fields, rule=list(RULES)[turn % 3]) if request.any_rule else plan
            own = {name for name in request.open if name not in given and (request.plan or name not in "nm")}
            given |= {name: Fraction(rng.randint(2, 60)) for name in sorted(own)}
            given |= {
                name: pinned[symbol.name]
                for name, symbol in request.open.items()
                if symbol.name in pinned and name in given
            }
            point = point_at(request, dist, plan, given)
            if request.i is not None:
                last, name = (
                    point.plan.r if isinstance(point.plan, Hybrid) else point.plan.m,
                    _name_of(request, request.i),
                )
                if name is not None and name in own and request.i.name not in pinned:
                    point = point_at(request, dist, plan, given | {name: (last, 1, rng.randint(1, last))[turn % 3]})
                if point.values.get(str(request.i), request.i) > last:
                    continue
        except SymcensError:
            continue
        yield point


def _name_of(request: Request, symbol: Expr) -> str | None:
    return next((name for name, each in request.open.items() if each == symbol), None)
