"""The points at which a claim is tried. All lie inside its assumptions, and are the same on every call.

First come small plans. Then come both sides of each border, and values over several orders of magnitude.
"""

from __future__ import annotations

import contextlib
import itertools
import random
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symcens._base.errors import SymcensError
from symcens._calculus.functions import Expr
from symcens._calculus.partials import Partial
from symcens._checker.claims import Claim
from symcens._checker.moves import Mover, rounded
from symcens._formulas.builder import kernels_of
from symcens._formulas.candidates import candidates
from symcens._formulas.evaluator import has_limit, holds
from symcens._formulas.points import Point
from symcens._plans.fields import Role
from symcens._plans.schedule import RandomUnits
from symcens._plans.schemes import EachSpare
from symcens._symbolic.weights import removal_weight
from symcens._syntax.vocabulary import LOOPS, Cases, substitute

_MOST_BORDERS = 12
_MOST_REPAIRS = 60
# The latest failure of a large point, by the number of sums within each other in the claim.
_LATEST_FAILURE = (400, 100, 24, 12, 8)


class Effort(NamedTuple):
    """How many points of each kind are tried in doubles, and how many of them again to the digits."""

    small: int
    at_borders: int
    wide: int
    precise: int


# For closed kernels; for quadrature over a closed quantile; and for no closed quantile, or a claim with integrals.
_CLOSED, _BY_QUADRATURE, _DEAR = Effort(36, 100, 24, 36), Effort(20, 24, 10, 4), Effort(16, 14, 5, 2)


def nesting(expr: Expr) -> int:
    """How many sums, products and integrals lie within each other at most."""
    own = len(expr.limits) if isinstance(expr, LOOPS) else 0
    return own + max(map(nesting, expr.args), default=0)


def _own_borders(expr: Expr) -> list[Expr]:
    """Expressions whose sign decides what this node does."""
    if isinstance(expr, sp.Min | sp.Max):
        return [a - b for a, b in itertools.combinations(expr.args, 2)]
    if isinstance(expr, sp.floor | sp.ceiling):
        return [expr.args[0] - 1, expr.args[0] - 3]
    if isinstance(expr, Cases | sp.And | sp.Or | sp.Rel):
        return [relation.lhs - relation.rhs for relation in sp.ordered(expr.atoms(sp.Rel))]
    if isinstance(expr, sp.Abs | sp.sign | sp.gamma | sp.factorial | sp.log):
        return [expr.args[0]]
    return [expr.base] if expr.is_Pow and expr.base.is_Add and not expr.exp.is_Integer or _divides(expr) else []


def _divides(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.base.is_Add and expr.exp.is_negative)


def _at_end(border: Expr, index: Expr, end: Expr) -> Iterator[Expr]:
    """The border at one end of a sum, unless it has no value there."""
    with contextlib.suppress(ValueError, TypeError):
        if not (found := substitute(border, {index: end})).has(sp.zoo, sp.nan):
            yield found


def _borders(expr: Expr) -> Iterator[Expr]:
    """The same for a whole formula. One inside a sum is taken at both ends of that sum."""
    if not isinstance(expr, LOOPS):
        yield from _own_borders(expr)
        yield from (border for argument in expr.args for border in _borders(argument))
        return
    inner = list(dict.fromkeys(_borders(expr.function)))
    for index, low, high in expr.limits:
        ends = [end for end in (high, low) if end.is_finite is not False]
        simple = [border for border in inner[: 2 * _MOST_BORDERS] if not border.has(*LOOPS)]
        inner = [found for border in simple for end in ends for found in _at_end(border, index, end)]
        inner += [high - low, *_borders(low), *_borders(high)] if len(ends) == 2 else []
    yield from inner


def has_steps(expr: Expr) -> bool:
    """Whether a formula may jump or have a kink."""
    return expr.has(sp.Min, sp.Max, sp.floor, sp.ceiling, Cases, sp.Abs, sp.sign)


class Search:
    """The points for one claim. `is_dear` says that a trial takes long, so that fewer are made."""

    def __init__(self, claim: Claim) -> None:
        self.claim, self.request, self.rng = claim, claim.request, random.Random(2)
        self.mover, self.seen = Mover(self.request, self.rng), set[tuple[object, ...]]()
        # Integrals, series and derivatives in a shape are all slow to evaluate.
        self.is_slow = any(has_limit(entry) or entry.has(Partial) for entry in claim.entries)
        self.is_dear = self.request.model.quantile is None or self.is_slow
        # The engine takes functions of x, real orders and pairs of failures by quadrature.
        request = self.request
        is_plain = request.g is None and len(request.failures) < 2 and isinstance(request.order, int)
        is_closed = is_plain and not self.is_dear and all(kernel.terms is not None for kernel in kernels_of(request))
        self.effort = _DEAR if self.is_dear else _CLOSED if is_closed else _BY_QUADRATURE
        depth = max(map(nesting, claim.entries), default=0) + (2 if self.is_slow else 0)
        self.latest = min(_LATEST_FAILURE[min(depth, 4)], 25 if self.is_dear or len(request.failures) > 1 else 400)

    def _meets(self, point: Point, test: Expr) -> bool:
        return holds(test, point.values, point.removals)

    def _repaired(self, point: Point, kept: str | None = None) -> Point | None:
        """The point, moved until it meets the assumptions. The variable `kept` is moved only as a last resort."""
        for _ in range(3 + 2 * len(self.claim.assumptions)):
            failed = next((test for test in self.claim.assumptions if not self._meets(point, test)), None)
            while isinstance(failed, sp.And | sp.Or):
                failed = self.rng.choice([part for part in failed.args if not self._meets(point, part)])
            if not isinstance(failed, sp.Rel):
                return point if failed is None else None
            variables = self.mover.variables_of(failed)
            self.rng.shuffle(variables)
            moves = (self._move_into(point, failed, each) for each in sorted(variables, key=lambda name: name == kept))
            if (moved := next(filter(None, moves), None)) is None:
                return None
            point = moved
        return None

    def _move_into(self, point: Point, relation: Expr, variable: str) -> Point | None:
        values = self.mover.across(point, relation, variable)
        self.rng.shuffle(values)
        moved = (self.mover.moved(point, variable, value) for value in values)
        return next((each for each in moved if each is not None and self._meets(each, relation)), None)

    def _new(self, points: Iterable[Point | None]) -> Iterator[Point]:
        for point in filter(None, points):
            if (key := (point.plan, *sorted(point.values.items()))) not in self.seen:
                self.seen.add(key)
                yield point

    def small(self, count: int) -> list[Point]:
        """Small plans and ordinary members of the family, with the edges of each."""
        drawn = list(itertools.islice(candidates(self.request), 2 * count if self.mover.variables else 1))
        if self.is_slow:
            drawn.sort(key=lambda point: self._last(point) > 4)
        repaired = (self._repaired(point) for point in drawn[:_MOST_REPAIRS])
        found = list(itertools.islice(self._new(repaired), count))
        # The assumptions may ask for a plan under which the claim has very many terms.
        large = [point for point in found if self._last(point) > 3 * self.latest]
        dropped = [point for k, point in enumerate(large) if k > 1 or self._last(point) > 6 * self.latest]
        return [point for point in found if point not in dropped or not self.claim.assumptions]

    def at_borders(self, starts: list[Point], conditions: list[Expr]) -> Iterator[Point]:
        """Both sides of each border of the claim, of its assumptions, and of the derived formula's conditions."""
        sources = [*conditions, *sorted(self.claim.entries, key=has_steps, reverse=True), *self.claim.assumptions]
        found = dict.fromkeys(border for source in sources for border in _borders(source))
        borders = [
            sp.Gt(b, 0, evaluate=False) for b in found if b.free_symbols and not b.is_positive and not has_limit(b)
        ]
        turns = itertools.cycle(starts[len(starts) // 6 :: 3] if starts else ())
        for border, start in zip(borders[:_MOST_BORDERS] * (1 if self.is_dear else 2), turns, strict=False):
            for variable in self.mover.variables_of(border):
                moved = (
                    self.mover.moved(start, variable, value) for value in self.mover.across(start, border, variable)
                )
                inside = (self._repaired(point, variable) for point in moved if point is not None)
                yield from self._new(point for point in inside if point and self._is_affordable(point, start))

    def _last(self, point: Point) -> int:
        last = None if point.plan is None else point.plan.schedule.last_failure
        return last if isinstance(last, int) else 0

    def _is_affordable(self, point: Point, start: Point) -> bool:
        return self._last(point) <= max(3 * self.latest, self._last(start))

    def _most_units(self) -> int:
        """The engine and a claim both take long over the many sizes or schemes of a random plan."""
        plan, entries = self.request.plan, sp.Tuple(*self.claim.entries)
        if plan is None or entries.has(removal_weight):
            return 20
        is_random = isinstance(plan.schedule.units, RandomUnits) or isinstance(plan.schedule.scheme, EachSpare)
        limits = [limit for loop in entries.atoms(*LOOPS) for limit in loop.limits]
        is_summed = any(symbol.name in ("n", "M") for limit in limits for symbol in (limit[2] - limit[1]).free_symbols)
        return min(self.latest, 60) if is_random or is_summed else 5_000

    def _wide_value(self, point: Point, variable: str, reach: float) -> Fraction:
        symbol, role, rng = self.mover.variables[variable], self.mover.role(variable), self.rng
        if role is Role.TIME or variable == "x":
            share = 10 ** -rng.uniform(0.3, 2 * reach)
            return rounded(point.dist.quantile(share if rng.random() < 0.5 else 1 - share), 5)
        if role is Role.CHANCE:
            return rounded(rng.random() ** rng.choice((0.1, 1, 5)))
        if self.mover.open_names.get(variable) in self.request.extras:
            reach = min(reach, 0.9)
        if not symbol.is_integer:
            return rounded(10 ** rng.uniform(-reach, reach) * (1 if symbol.is_nonnegative else rng.choice((-1, 1))))
        if role is Role.UNITS:
            return Fraction(max(self._last(point), 1) + int(self._most_units() ** rng.random()) - 1)
        own = 8 if variable in self.request.extras else self._last(point)
        top = {Role.FAILURE: min(self.latest, self._most_units()), None: own}.get(role, 40)
        return Fraction(rng.randint(1, max(1, top)) if rng.random() < 0.6 else top)

    def _widened(self, point: Point, turn: int) -> Point | None:
        """One value far out, and the others less so. Parameters go first, then failures, units and the rest."""
        order: dict[Role | None, int] = {Role.FAILURE: 1, Role.UNITS: 2}
        variables = sorted(
            self.mover.variables, key=lambda v: 0 if v in self.mover.parameters else order.get(self.mover.role(v), 3)
        )
        for place, variable in enumerate(variables):
            reach = (1.7 if self.is_dear else 3) if place == turn % len(variables) else 0.8
            try:
                value = self._wide_value(point, variable, reach)
            except (SymcensError, OverflowError, ValueError):
                continue
            point = self.mover.moved(point, variable, value) or point
        return self._repaired(point)

    def wide(self, starts: list[Point], count: int) -> Iterator[Point]:
        """Large plans, and values over several orders of magnitude that are no whole numbers."""
        if starts and self.mover.variables:
            turns = zip(range(count), itertools.cycle(starts[::-1]))
            yield from self._new(self._widened(start, turn) for turn, start in turns)
