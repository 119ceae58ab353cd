"""The points at which a claim is tried. All lie inside its assumptions, and are the same on every call.

First come small plans. Then come both sides of each border, values over several orders of magnitude, and values
past the claim's own constants.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symcens._expected.exact_sums.exact_weights import removal_weight
from symcens._formulas.checker.claims.claim import Claim
from symcens._formulas.checker.point_search import borders
from symcens._formulas.checker.point_search.moves import Mover, rounded
from symcens._formulas.derivation.builder import kernels_of
from symcens._formulas.questions.points import Point
from symcens._formulas.questions.small_points import candidates
from symcens._formulas.values.evaluator import has_limit, holds
from symcens._model.plans.description.fields import Role
from symcens._model.plans.description.removal_schemes import EachSpare
from symcens._model.plans.description.schedule import RandomUnits
from symcens._notation.reading.vocabulary import LOOPS
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.shape_derivatives import Partial
from symcens._numerics.functions.stable_functions import Expr

_MOST_BORDERS, _MOST_STEPS = 12, 40
_MOST_CONSTANTS = 4
_FARTHEST = 10**250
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


def _usable(found: Iterable[Expr]) -> list[Expr]:
    """The distinct borders that a point can cross."""
    return [
        border
        for border in dict.fromkeys(found)
        if border.free_symbols and not (border.is_positive or has_limit(border))
    ]


class Search:
    """The points for one claim. `is_dear` says that a trial takes long, so that fewer are made."""

    def __init__(self, claim: Claim) -> None:
        self.claim, self.request, self.rng = claim, claim.request, random.Random(2)
        self.mover, self.seen = Mover(self.request, claim.x, self.rng), set[tuple[object, ...]]()
        # The points past the claim's constants, which are too dear to repeat to the digits.
        self.far_out: list[Point] = []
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

    def _repaired(self, point: Point, kept: str | None = None, also: Sequence[Expr] = ()) -> Point | None:
        """The point, moved until it meets the assumptions. The variable `kept` is moved only as a last resort."""
        tests = [*self.claim.assumptions, *also]
        for _ in range(3 + 2 * len(tests)):
            failed = next((test for test in tests if not self._meets(point, test)), None)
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
        return list(itertools.islice(self._new(repaired), count))

    def _across(self, found: list[Expr], starts: list[Point], rounds: int) -> Iterator[Point]:
        tests = [sp.Gt(border, 0, evaluate=False) for border in found]
        turns = itertools.cycle(starts[len(starts) // 6 :: 3] if starts else ())
        for border, start in zip(tests * rounds, turns, strict=False):
            for variable in self.mover.variables_of(border):
                values = self.mover.across(start, border, variable)
                moved = filter(None, (self.mover.moved(start, variable, value) for value in values))
                yield from self._new(self._repaired(point, variable) for point in moved)

    def at_steps(self, starts: list[Point]) -> Iterator[Point]:
        """Both sides of each minimum, maximum, floor and case of the claim."""
        found = _usable(border for entry in self.claim.entries for border in borders.borders(entry, are_steps=True))
        for case in itertools.islice(itertools.chain(*map(borders.cases, self.claim.entries)), _MOST_BORDERS):
            yield from self._new(self._repaired(start, also=case) for start in starts[len(starts) // 6 :: 5][:3])
        yield from self._across(borders.with_turning_points(found[:_MOST_STEPS]), starts, 1 if self.is_dear else 2)

    def at_borders(self, starts: list[Point], conditions: list[Expr]) -> Iterator[Point]:
        """Both sides of each condition of the derived formula, of each assumption, and of each pole of the claim."""
        tests = [border for test in (*conditions, *self.claim.assumptions) for border in borders.borders(test, True)]
        poles = _usable(border for entry in self.claim.entries for border in borders.borders(entry, False))
        # A border with a large constant is the one that ordinary points will not have crossed.
        poles.sort(key=lambda border: max(borders.constants(border), default=1), reverse=True)
        found = [*_usable(tests)[:_MOST_BORDERS], *poles[:_MOST_BORDERS]]
        return filter(self.is_affordable, self._across(found, starts, 1 if self.is_dear else 2))

    def _last(self, point: Point) -> int:
        last = None if point.plan is None else point.plan.schedule.last_failure
        return last if isinstance(last, int) else 0

    def _largest_sizes(self) -> tuple[int, int]:
        """The most units and the latest failure for which the engine is quick under this kind of plan."""
        if self.request.plan is None:
            return 0, 0
        schedule, is_closed = self.request.schedule, self.effort is _CLOSED
        if isinstance(schedule.scheme, EachSpare):
            return 300, 300
        if isinstance(schedule.units, RandomUnits):
            return (3_000, 400) if is_closed else (300, 100)
        if any(not phase.withdraws or phase.removal != 0 for phase in schedule.phases):
            return 3_000, 400
        if len(self.request.failures) > 1:
            return 10**6, 75
        if schedule.scheme is not None:
            return (10**15, 6_000) if is_closed and not schedule.times else (10**5, 400)
        return 10**15, 10**7

    def is_affordable(self, point: Point) -> bool:
        """Whether the true value takes little time. Sizes that the user has fixed are always tried."""
        roles = set(map(self.mover.role, self.mover.variables))
        units, latest = self._largest_sizes()
        has_few_units = point.units <= units or Role.UNITS not in roles
        return has_few_units and (self._last(point) <= latest or Role.FAILURE not in roles)

    def _far_values(self, variable: str, sizes: list[Fraction]) -> list[Fraction]:
        """Values of one variable that are larger, or smaller, than these sizes."""
        symbol, role = self.mover.variables[variable], self.mover.role(variable)
        if role is Role.CHANCE:
            return [value for size in sizes for value in (1 / size, 1 - 1 / size)]
        if not symbol.is_integer:
            values = [value for size in sizes for value in (size, 1 / size)]
            return values if symbol.is_nonnegative else [*values, *(-size for size in sizes)]
        units, latest = self._largest_sizes()
        is_order = self.mover.open_names[variable] in self.request.extras
        top = 100 if is_order else units if role in (Role.UNITS, Role.REMOVAL, Role.GROUP) else latest
        return list(dict.fromkeys(Fraction(min(math.ceil(size), top)) for size in sizes))

    def past_constants(self, starts: list[Point]) -> Iterator[Point]:
        """Each variable just past the constants of the claim and its assumptions, and far past their product."""
        constants = [size for size in borders.constants(*self.claim.entries, *self.claim.assumptions) if size >= 8]
        if not constants or not starts:
            return
        near = [3 * size for size in constants[: 1 if self.is_dear else _MOST_CONSTANTS]]
        sizes = [rounded(min(size, _FARTHEST)) for size in (*near[::-1], 1_000 * math.prod(constants[:2]))]
        turns = itertools.cycle(starts[::-1])
        moves = [(name, value) for name in self.mover.variables for value in self._far_values(name, sizes)]
        moved = ((name, self.mover.moved(next(turns), name, value)) for name, value in moves)
        points = (self._repaired(point, name) for name, point in moved if point is not None)
        for point in filter(self.is_affordable, self._new(points)):
            self.far_out.append(point)
            yield point

    def _most_units(self) -> int:
        """The engine and a claim both take long over the many sizes or schemes of a random plan."""
        plan, entries = self.request.plan, sp.Tuple(*self.claim.entries)
        if plan is None or entries.has(removal_weight):
            return 20
        is_random = isinstance(plan.schedule.units, RandomUnits) or isinstance(plan.schedule.scheme, EachSpare)
        limits = [limit for loop in entries.atoms(*LOOPS) for limit in loop.limits]
        counted = (name for limit in limits for name in self.mover.variables_of(limit[2] - limit[1]))
        is_summed = Role.UNITS in map(self.mover.role, counted)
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
