"""Walls: the values of the parameters at which an end of the support meets the data.

The likelihood is zero beyond a wall, and may be infinite beside it. It can be integrated only if the distance from
the wall is a coordinate. So the equation of each wall is solved for one parameter, whose range then ends there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.ranges import Range
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr


class Wall(NamedTuple):
    """The support's lower `end` (-1) or upper one (1) meets the observed `time` where `parameter` equals `bound`.

    The parameter must lie above the bound if `side` is 1, and below it if that is -1, wherever `condition` holds.
    """

    end: int
    time: Expr
    parameter: Expr
    side: int
    bound: Expr
    condition: Expr

    @property
    def moves(self) -> bool:
        """Whether the wall depends on other parameters."""
        return bool(self.bound.free_symbols or self.condition.free_symbols)


def _plain(number: Expr) -> Fraction | float:
    return Fraction(number.p, number.q) if number.is_Rational else float(number)


def _cases(end: Expr, ranges: Mapping[Expr, Range]) -> Iterator[tuple[Expr, dict[Expr, Range]]]:
    """Each formula that an end has, with the ranges in which it has it."""
    if not isinstance(end := sp.piecewise_fold(end), sp.Piecewise):
        yield end, dict(ranges)
    elif len(deciders := sp.Tuple(*(case.cond for case in end.args)).free_symbols) == 1:
        decider = deciders.pop()
        for formula, where in end.as_expr_set_pairs(sp.Interval.open(*ranges[decider])):
            if isinstance(where, sp.Interval):
                yield formula, {**ranges, decider: Range(_plain(where.start), _plain(where.end))}


def _sign(expr: Expr, ranges: Mapping[Expr, Range]) -> int:
    """The sign that an expression has throughout these ranges, or 0 if that is not known."""
    signs = {parameter: (low >= 0) - (high <= 0) for parameter, (low, high) in ranges.items()}
    signed = expr.xreplace({parameter: sign * sp.Dummy(positive=True) for parameter, sign in signs.items() if sign})
    return bool(signed.is_positive) - bool(signed.is_negative)


def _possible(room: Expr, ranges: Mapping[Expr, Range]) -> dict[Expr, Range]:
    """The ranges, less any positive or negative half in which an end of the support leaves the data no room."""
    found = dict(ranges)
    for parameter, (low, high) in ranges.items():
        halves = Range(low, Fraction(0)), Range(Fraction(0), high)
        for half, other in (halves, halves[::-1]) if low < 0 < high else ():
            found[parameter] = other if _sign(room, {**ranges, parameter: half}) < 0 else found[parameter]
    return found


def _solutions(
    end: int, time: Expr, formula: Expr, case: Mapping[Expr, Range], ranges: Mapping[Expr, Range]
) -> Iterator[Wall]:
    """The one wall, solved for each parameter in which it is a straight line with a constant slope."""
    room, divisor = sp.fraction(sp.together(end * (formula - time)))
    for parameter, allowed in ranges.items():
        slope = sp.expand(room.diff(parameter))
        if not slope.is_Rational or not (side := _sign(slope * divisor, case)):
            continue
        bound, own = sp.expand(parameter - room / slope), case[parameter]
        # If the parameter decides the case as well, that case must hold all that lies beyond the wall.
        is_behind = math.isfinite(own[side > 0]) and _sign(sp.S(own[side > 0]) - bound, case) == side
        holds_all = own[side < 0] == allowed[side < 0] and (is_behind or math.isinf(own[side > 0]))
        if parameter not in bound.free_symbols and (own == allowed or holds_all):
            others = [each for each in ranges if each != parameter]
            above = (each > case[each].low for each in others if case[each].low != ranges[each].low)
            below = (each < case[each].high for each in others if case[each].high != ranges[each].high)
            yield Wall(end, time, parameter, side, bound, sp.And(*above, *below))


def _of_one_parameter(solutions: Sequence[Wall], ranges: Mapping[Expr, Range]) -> list[Wall]:
    """Of the solutions of the walls that move, those for the parameter that suits them best."""
    found = list[list[Wall]]()
    for parameter, side in dict.fromkeys((wall.parameter, wall.side) for wall in solutions):
        own = [wall for wall in solutions if (wall.parameter, wall.side) == (parameter, side)]
        # Where no wall stands, the range needs an end of its own.
        if math.isfinite(ranges[parameter][side < 0]) or any(wall.condition is sp.true for wall in own):
            found.append(own)

    def merit(walls: list[Wall]) -> tuple[int, bool, bool]:
        near, far = ranges[walls[0].parameter][:: walls[0].side]
        return len(walls), math.isinf(far), math.isfinite(near)

    return max(found, key=merit, default=[])


def walls_of(
    model: Model, ranges: Mapping[str, Range], held: Mapping[str, float], times: tuple[float, float], spared: str
) -> tuple[dict[str, Range], tuple[Wall, ...]]:
    """The free parameters' ranges, cut short at the walls that do not move, and the walls that can be met.

    The support must hold both `times`. All the walls that move are solved for one parameter, which is put last.
    It is never the one that is `spared`.
    """
    model = model.holding(held)
    free = {model.symbol(name): allowed for name, allowed in ranges.items()}
    values = {model.symbol(name): sp.Rational(value) for name, value in held.items()}
    ends = [
        (end, sp.Rational(time), own.xreplace(values))
        for end, own, time in zip((-1, 1), (model.low, model.high), times, strict=True)
        if math.isfinite(time) and own.free_symbols
    ]
    for end, time, own in ends:
        free = _possible(end * (own - time), free)
    found = [
        wall
        for end, time, own in ends
        for formula, case in _cases(own, free)
        if formula.free_symbols
        for wall in _solutions(end, time, formula, case, free)
    ]
    fixed = [wall for wall in found if not wall.moves and wall.bound.is_Rational]
    for wall in fixed:
        (low, high), bound = free[wall.parameter], _plain(wall.bound)
        free[wall.parameter] = cut = Range(max(low, bound), high) if wall.side > 0 else Range(low, min(high, bound))
        if not cut.low < cut.high:
            raise SymcensError(
                f"{wall.parameter} moves an end of the support, and its prior has no weight where that holds the data."
            )
    moving = _of_one_parameter([wall for wall in found if wall.moves and wall.parameter.name != spared], free)
    last = {wall.parameter for wall in moving}
    met = [wall for wall in fixed if _plain(wall.bound) == free[wall.parameter][wall.side < 0]]
    return {p.name: free[p] for p in sorted(free, key=last.__contains__)}, (*met, *moving)


def where_met(wall: Wall, walls: Sequence[Wall], allowed: Range) -> Expr:
    """The condition under which this wall is the one that ends its parameter's range."""
    own = sp.S(allowed[wall.side < 0])
    inside = wall.side * (wall.bound - own) >= 0 if own.is_finite else sp.true
    rivals = (each for each in walls if each != wall and (each.parameter, each.side) == (wall.parameter, wall.side))
    nearest = (sp.Or(~each.condition, wall.side * (wall.bound - each.bound) >= 0) for each in rivals)
    return sp.And(wall.condition, inside, *nearest)
