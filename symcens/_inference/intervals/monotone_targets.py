"""The interval of a monotone function of one quantity: the function's values at the ends of that quantity's interval.

A profile-likelihood interval follows any monotone change of its target, so log(shape) needs no search of its own.
"""

from __future__ import annotations

import math

import numpy as np

from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr

_POINTS = 400
_FARTHEST = 1e300


def _points_between(low: float, high: float) -> Array:
    """Ascending points strictly inside an interval, on an even scale and on a logarithmic one."""
    start, end = max(low, -_FARTHEST), min(high, _FARTHEST)
    sizes = np.geomspace(1 / _FARTHEST, _FARTHEST, 10 * _POINTS)
    points = np.unique(np.concatenate([np.linspace(start, end, _POINTS), sizes, -sizes]))
    return points[(start < points) & (points < end)]


def _has_both_signs(values: Array) -> bool:
    return bool((values > 0).any() and (values < 0).any())


def _value_at(function: Program, end: float, nearby: float) -> float:
    """The function at an end of the interval, or its limit there."""
    if math.isfinite(end) and math.isfinite(value := float(function(DOUBLES, end)[0, 0])):
        return value
    limit = float(function.unchecked(np.float64(end))[0])
    return float(function(DOUBLES, nearby)[0, 0]) if math.isnan(limit) else limit


def mapped(expr: Expr, variable: Expr, low: float, high: float) -> tuple[float, float] | None:
    """The least and the greatest value of an expression in one variable, or None if it turns between the ends."""
    function, points = Program((variable,), [expr]), _points_between(low, high)
    with DOUBLES.active():
        values, errors = Program((variable,), [expr, derivative(expr, variable)]).bounded(DOUBLES, points)
        is_ordinary = (abs(points) > 1e-30) & (abs(points) < 1e30)
        if np.isnan(function(DOUBLES, points[is_ordinary & np.isnan(values[0])][:20])).any():
            raise SymcensError("The target has no value on a part of the interval. Take the interval of what is in it.")
        slopes, steps = values[1][abs(values[1]) > errors[1]], np.diff(values[0])
        if _has_both_signs(slopes):
            return None
        # A pole shows as a step against the slope.
        if _has_both_signs(np.append(slopes, steps[abs(steps) > errors[0, 1:] + errors[0, :-1]])):
            raise SymcensError("The target has a pole inside the interval. Take the interval of what is in it.")
        first, last = _value_at(function, low, points[0]), _value_at(function, high, points[-1])
    if math.isnan(first) or math.isnan(last):
        raise SymcensError("The target has no value at an end of the interval. Take the interval of what is in it.")
    return min(first, last), max(first, last)
