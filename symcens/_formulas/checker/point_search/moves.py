"""A point with one of its values changed, and the values at which a comparison changes its outcome."""

from __future__ import annotations

import functools
import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import sympy as sp

from symcens._formulas.questions.points import Point, point_at
from symcens._formulas.questions.request import Request
from symcens._formulas.values.evaluator import gap_of
from symcens._model.families.distribution import Distribution
from symcens._model.plans.description.fields import Role
from symcens._model.plans.description.removal_schemes import ByRule
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr

# The longest scheme that is written out as a list.
_LONGEST_SCHEME = 100_000
_BISECTIONS = 14
# A border is sought at distances of 2 to these powers.
_WHOLE_STEPS = (*range(8), *range(8, 24, 2), *range(24, 61, 6))
_STEPS = (*range(8), *range(8, 24, 2), 26, 32, 44, 64, 128, 256, 512, 900)


def rounded(value: Fraction | float, digits: int = 3) -> Fraction:
    """A short decimal."""
    return Fraction(f"{float(value):.{digits}g}")


def _sign(value: Fraction) -> int:
    return (value > 0) - (value < 0)


def _geometric_mean(first: Fraction, second: Fraction) -> Fraction:
    """Roughly, for two numbers of one sign that are at least 4 times apart."""
    small, large = sorted((first, second), key=abs)
    return small * 2 ** (int(large / small).bit_length() // 2)


def _narrowed(
    gap: Callable[[Fraction], Fraction | None], sign: int, near: Fraction, middle: Fraction, far: Fraction
) -> tuple[Fraction, Fraction]:
    """The half of an interval in which the gap leaves the sign that it has at `near`."""
    value = gap(middle)
    return (middle, far) if value is not None and _sign(value) == sign else (near, middle)


class Mover:
    """Changes the points of one request. `variables` maps each name that can vary to its symbol."""

    def __init__(self, request: Request, x: Expr, rng: random.Random) -> None:
        self.request, self.rng = request, rng
        self.parameters = {} if request.dist else dict(zip(request.model.names, request.model.parameters, strict=True))
        self.open_names = {symbol.name: name for name, symbol in request.open.items()}
        self.variables = self.parameters | {symbol.name: symbol for symbol in request.open.values()}
        if request.has_x:
            self.variables["x"], self.open_names["x"] = x, "x"
        plan = request.plan
        self._roles = {} if plan is None else {key: plan.roles_of(name) for key, name in self.open_names.items()}
        self.has_refused_a_size = False
        self.member = functools.cache(self._member)

    def _member(self, values: tuple[Fraction, ...]) -> Distribution | None:
        try:
            return self.request.family(*values) if self.request.model.surrounds(values) else None
        except SymcensError:
            return None

    def role(self, variable: str) -> Role | None:
        """What a variable is in the plan."""
        return min(self._roles.get(variable, ()), key=str, default=None)

    def _chains(self) -> list[Sequence[object]]:
        request = self.request
        if request.plan is None:
            return []
        own = [[failure, request.schedule.phases[-1].over_at] for failure in request.failures]
        return [*own, *request.plan.ascending()]

    def _in_order(self, sizes: dict[str, Fraction], changed: str) -> None:
        """Push along the names that must stay above or below one that has changed."""
        for chain in (chain for chain in self._chains() if changed in chain):
            for place, other in enumerate(chain):
                side = _sign(Fraction(place - chain.index(changed)))
                if isinstance(other, str) and other in sizes and side * (sizes[changed] - sizes[other]) > 0:
                    is_time = self.role(self.request.open[other].name) is Role.TIME
                    room = abs(sizes[changed]) / 8 if is_time else self.rng.choice((0, 1, 4)) if side > 0 else 0
                    sizes[other] = sizes[changed] + side * room * abs(place - chain.index(changed))
                    self._in_order(sizes, other)

    def _scheme(self, point: Point, n: int, m: int) -> list[int]:
        """A scheme of these sizes that keeps what it can of the point's."""
        removals = [*point.removals(None), *[0] * m][:m]
        places = [self.rng.randrange(m) for _ in range(3)]
        lacking = n - m - sum(removals)
        for k, place in enumerate(itertools.chain(places, range(m))):
            if not lacking:
                break
            change = max(lacking // max(1, 3 - k), -removals[place])
            removals[place] += change
            lacking -= change
        return removals

    def moved(self, point: Point, variable: str, value: Fraction) -> Point | None:
        """The point with this value, if there is such a point. Sizes that must follow it do so."""
        request, sizes = self.request, {name: point.values[key] for key, name in self.open_names.items()}
        dist: Distribution | None = point.dist
        if variable in self.parameters:
            dist = self.member(tuple(value if name == variable else point.values[name] for name in self.parameters))
        else:
            sizes[self.open_names[variable]] = value
            self._in_order(sizes, self.open_names[variable])
        if request.plan is not None and request.schedule.scheme is not None:
            length = request.schedule.scheme.m
            if isinstance(length, str) and sizes[length] > _LONGEST_SCHEME:
                self.has_refused_a_size = True
                return None
        plan, rule = request.plan, point.scheme.rule if isinstance(point.scheme, ByRule) else None
        try:
            if plan is not None and request.needs_removals:
                n, m = int(sizes.pop("n")), int(sizes.pop("m"))
                plan = plan.completed(self._scheme(point, n, m)) if m >= 1 else None
            elif plan is not None:
                plan = plan.completed(rule=rule)
            found = None if dist is None or (request.plan and not plan) else point_at(request, dist, plan, sizes)
        except SymcensError:
            return None
        return found if found is not None and found.is_possible else None

    def variables_of(self, relation: Expr) -> list[str]:
        """The variables on which a comparison may depend."""
        names = {symbol.name for symbol in relation.atoms(sp.Symbol)}
        for letter, value in self.request.letters.items():
            if letter in names or letter + "_plan" in names or (letter in "nm" and relation.has(sp.Indexed)):
                names |= {symbol.name for symbol in value.free_symbols}
        return [variable for variable in self.variables if variable in names]

    def _ladder(self, variable: str, value: Fraction) -> Iterator[tuple[Fraction, Fraction]]:
        """Ever farther intervals on both sides of a value."""
        symbol, last = self.variables[variable], [value, value]
        for k in _WHOLE_STEPS if symbol.is_integer else _STEPS:
            if symbol.is_integer:
                least = 1 if symbol.is_positive else 0 if symbol.is_nonnegative else -limits.ORDER
                ends = [min(value + 2**k, Fraction(limits.UNITS)), max(value - 2**k, Fraction(least))]
            elif self.role(variable) is Role.CHANCE:
                ends = [1 - (1 - value) / 2 ** (k + 1), value / 2 ** (k + 1)] if k < 100 else [Fraction(1), Fraction(0)]
            elif symbol.is_nonnegative and value > 0:
                ends = [value * 2 ** (k + 1), value / 2 ** (k + 1)]
            else:
                ends = [value + Fraction(2**k, 4), value - Fraction(2**k, 4)]
            yield from ((before, after) for before, after in zip(last, ends, strict=True) if before != after)
            last = ends

    def _is_direct(self, relation: Expr, variable: str) -> bool:
        """Whether a comparison sees a change of the variable without a new plan being built."""
        names = {symbol.name for symbol in relation.atoms(sp.Symbol)}
        return variable in self.parameters or (not relation.has(sp.Indexed) and names <= self.variables.keys())

    def _gap(self, point: Point, relation: Expr, variable: str) -> Callable[[Fraction], Fraction | None]:
        is_direct = self._is_direct(relation, variable)

        def gap(value: Fraction) -> Fraction | None:
            if is_direct:
                return gap_of(relation, point.values | {variable: value}, point.removals)
            moved = self.moved(point, variable, value)
            return None if moved is None else gap_of(relation, moved.values, moved.removals)

        return gap

    def _reachable(self, point: Point, variable: str, near: Fraction, far: Fraction) -> Fraction:
        """`far`, or the last whole number on the way to it that the plan allows."""
        if not self.variables[variable].is_integer or self.moved(point, variable, far):
            return far
        while abs(far - near) > 1:
            middle = Fraction((near + far) // 2)
            near, far = (middle, far) if self.moved(point, variable, middle) else (near, middle)
        return near

    def across(self, point: Point, relation: Expr, variable: str) -> list[Fraction]:
        """Values round the nearest border of a comparison: just before it, on it, just past it and well past it."""
        gap, is_whole = self._gap(point, relation, variable), self.variables[variable].is_integer
        if (start := gap(point.values[variable])) is None:
            return []
        is_direct = self._is_direct(relation, variable)
        for near, end in self._ladder(variable, point.values[variable]):
            if not is_direct and is_whole and end > _LONGEST_SCHEME and self.role(variable) is not Role.UNITS:
                continue
            far = end if is_direct else self._reachable(point, variable, near, end)
            if (beyond := gap(far)) is not None and _sign(beyond) != _sign(start):
                break
        else:
            return []
        while near * far > 0 and not 1 / 4 < far / near < 4 and not is_whole:
            near, far = _narrowed(gap, _sign(start), near, _geometric_mean(near, far), far)
        well_past = far
        for _ in range(64 if is_whole else _BISECTIONS):
            middle = Fraction((near + far) // 2) if is_whole else (near + far) / 2
            if middle in (near, far):
                break
            near, far = _narrowed(gap, _sign(start), near, middle, far)
        return [near, far, 2 * far - near, well_past] if is_whole else self._round_root(gap, near, far)

    def _round_root(self, gap: Callable[[Fraction], Fraction | None], near: Fraction, far: Fraction) -> list[Fraction]:
        first, second = gap(near), gap(far)
        root = (
            far
            if first is None or second is None or first == second
            else near + (far - near) * first / (first - second)
        )
        short = [rounded(root, 3), root.limit_denominator(1_000), root]
        on = [next((each for each in short if gap(each) == 0), None)]
        step = _sign(far - near) * (abs(root) if abs(root) > 4 * abs(far - near) else abs(far - near) * 2**_BISECTIONS)
        shares = (-0.03, 0.003, self.rng.uniform(0.02, 0.2), self.rng.uniform(0.3, 0.9))
        before, *past = (rounded(root + step * Fraction(share), 5) for share in shares)
        return [before, *(each for each in on if each is not None), *past]
