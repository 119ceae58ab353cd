"""Formulas with kinks and cases: where they change their form, and the smooth pieces in between."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symcens._model.families.symbolic.antiderivative import antiderivative, value_at_end
from symcens._model.families.symbolic.inversion import ZForms, invert
from symcens._numerics.functions.algebra import factored, slope
from symcens._numerics.functions.stable_functions import Expr

_SWITCHES = (sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Rel)


class Kink(NamedTuple):
    """A switch of a formula, the x at which it turns, and whether its argument rises there (1) or falls (-1).

    The direction is 0 for a straight line whose slope has no known sign.
    """

    switch: Expr
    point: Expr
    direction: int

    def on(self, side: int) -> Expr:
        """The switch just below its point (-1), or just above it (1)."""
        sign = side * (self.direction or 1)
        if isinstance(self.switch, sp.Rel):
            return sp.true if sign > 0 else sp.false
        return sign * self.switch.args[0] if isinstance(self.switch, sp.Abs) else sp.S(sign)


def switches(expr: Expr, x: Expr) -> list[Expr]:
    """The absolute values, signs, roundings and comparisons that depend on x."""
    return [switch for switch in sp.ordered(expr.atoms(*_SWITCHES)) if switch.has(x)]


def kink_at(switch: Expr, x: Expr) -> Kink | None:
    """Where one switch turns, if the rules find a single point."""
    if isinstance(switch, sp.floor | sp.ceiling | sp.Eq | sp.Ne):
        return None
    argument = switch.gts - switch.lts if isinstance(switch, sp.Rel) else switch.args[0]
    rise = None if switches(argument, x) else factored(slope(argument, x))
    if rise is None or (rise.has(x) and not (rise.is_positive or rise.is_negative)):
        return None
    if rise.has(x):
        point = invert(argument, x, sp.S.Zero, ZForms(sp.Dummy()))
    else:
        point = sp.expand_mul(factored(-argument.xreplace({x: 0}) / rise))
    return None if point is None else Kink(switch, point, 1 if rise.is_positive else -1 if rise.is_negative else 0)


def kinks(expr: Expr, x: Expr) -> list[Kink] | None:
    """Where each switch turns, or None unless every one does so at a single point that the rules find."""
    found = [kink_at(switch, x) for switch in switches(expr, x)]
    return None if None in found else [kink for kink in found if kink is not None]


def _resolved(expr: Expr, sides: dict[Kink, int]) -> Expr:
    return expr.xreplace({kink.switch: kink.on(side) for kink, side in sides.items()})


def jumps(expr: Expr, x: Expr) -> list[Expr]:
    """The switches at which the formula is not shown to be continuous."""
    found = [kink for switch in switches(expr, x) if (kink := kink_at(switch, x)) is not None]

    def is_continuous(at: Kink) -> bool:
        together = [kink for kink in found if kink.point == at.point]
        if len(together) > 1 and not all(kink.direction for kink in together):
            return False
        below, above = (_resolved(expr, dict.fromkeys(together, side)) for side in (-1, 1))
        return bool(factored(sp.piecewise_fold((below - above).xreplace({x: at.point}))) == 0)

    smooth = {kink.switch for kink in found if is_continuous(kink)}
    return [switch for switch in switches(expr, x) if switch not in smooth and not isinstance(switch, sp.Abs)]


def pieces_of(expr: Expr, x: Expr) -> tuple[list[Expr], list[Expr]] | None:
    """The points in ascending order, and the smooth formulas around them. None if the order is not known."""
    found = kinks(expr, x)
    points = list(dict.fromkeys(kink.point for kink in found or ()))
    if found is None or not all(kink.direction for kink in found):
        return None
    if any((a - b).is_positive is None for a in points for b in points if a != b):
        return None
    points = sorted(points, key=lambda a: sum(1 for b in points if (a - b).is_positive))
    sides = [{kink: 1 if k > points.index(kink.point) else -1 for kink in found} for k in range(len(points) + 1)]
    return points, [_resolved(expr, each) for each in sides]


def _joined(points: list[Expr], forms: list[Expr], x: Expr) -> Expr:
    return sp.Piecewise(*((form, x < point) for form, point in zip(forms, points, strict=False)), (forms[-1], True))


def as_cases(expr: Expr, x: Expr) -> Expr:
    """The formula without min and max. Those that hold x become cases, and the others absolute values."""

    def chooser(function: sp.FunctionClass, sign: int) -> Callable[..., Expr]:
        def pair(a: Expr, b: Expr) -> Expr:
            if (a - b).has(x):
                return sp.Piecewise((a, sign * (a - b) > 0), (b, True))
            return (a + b + sign * sp.Abs(a - b)) / 2

        return lambda *arguments: functools.reduce(pair, arguments)

    plain = expr.replace(sp.Min, chooser(sp.Min, -1)).replace(sp.Max, chooser(sp.Max, 1))
    if plain == expr or not plain.has(sp.Piecewise):
        return plain
    parts = pieces_of(plain, x)
    return sp.piecewise_fold(plain) if parts is None else _joined(*parts, x)


def integral_by_pieces(expr: Expr, x: Expr, low: Expr, high: Expr, from_below: bool) -> Expr | None:
    """The integral from one end of the support to x, if the rules give it on every piece."""
    if (parts := pieces_of(expr, x)) is None:
        return None
    points, forms = parts
    if not all((point - low).is_extended_positive and (high - point).is_extended_positive for point in points):
        return None
    step, integrals = 1 if from_below else -1, list[Expr]()
    for form, start in zip(forms[::step], [low if from_below else high, *points[::step]], strict=True):
        found = antiderivative(sp.expand_mul(form) if form.is_polynomial(x) else form, x)
        own = None if found is None else found.xreplace({x: start}) if integrals else value_at_end(found, x, start)
        if own is None or own.has(sp.zoo, sp.nan):
            return None
        integrals.append(found - own + (integrals[-1].xreplace({x: start}) if integrals else 0))
    return _joined(points, integrals[::step], x)
