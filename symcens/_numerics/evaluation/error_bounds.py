"""Operations on (value, error bound) pairs of arrays: a running error analysis.

The bound follows every rounding and cancellation, so 1 - exp(-1e-50) is known to be unresolved although
two precisions agree that it is zero. A bound of infinity or NaN means that nothing is known.
"""

from __future__ import annotations

from fractions import Fraction
from typing import TypeAlias

import gmpy2
import numpy as np
import sympy as sp

from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number, multiple
from symcens._numerics.evaluation.function_values import CONSTANTS, LIBRARY, SLOPES
from symcens._numerics.evaluation.scipy_errors import FURTHER
from symcens._numerics.functions.stable_functions import Implicit, LogAbs, LogAddExp

Ball: TypeAlias = tuple[Array, Array]
# What a formula is evaluated at: points, or one number.
Input: TypeAlias = Array | Number | Fraction

# An argument this near to a step of sign or floor is taken to be on it.
_ON_THE_STEP = gmpy2.exp2(-1500)


def given(ar: Arithmetic, value: Input) -> Ball:
    """An input. An array's entries are exact, unless this arithmetic has to round them."""
    if isinstance(value, np.ndarray):
        rounded = ar.array(value)
        if value.dtype != object:
            return rounded, ar.full(1, 0)
        return rounded, np.where(rounded == value, ar.full(1, 0), ar.eps * abs(rounded) + ar.tiny)
    number = ar.number(value)
    if isinstance(value, Fraction | int):
        is_exact = value.denominator & (value.denominator - 1) == 0 and abs(value.numerator) < 2**53
        is_exact = is_exact and value.denominator < 2**1000
    else:
        is_exact = number == value
    return ar.full(1, number), ar.full(1, 0 if is_exact else ar.eps * abs(number) + ar.tiny)


def constant(ar: Arithmetic, atom: sp.Expr) -> Ball:
    """A SymPy number."""
    if atom.is_Rational:
        return given(ar, Fraction(atom.p, atom.q))
    value = ar.full(1, CONSTANTS[atom]())
    return value, ar.eps * abs(value)


def add(ar: Arithmetic, a: Ball, b: Ball) -> Ball:
    """a + b."""
    value = a[0] + b[0]
    return value, a[1] + b[1] + ar.eps * abs(value)


def multiply(ar: Arithmetic, a: Ball, b: Ball) -> Ball:
    """a b."""
    value = a[0] * b[0]
    return value, a[1] * (abs(b[0]) + b[1]) + b[1] * abs(a[0]) + (ar.eps * abs(value) + ar.tiny)


def power(ar: Arithmetic, a: Ball, b: Ball) -> Ball:
    """a to the power b."""
    value, size = a[0] ** b[0], abs(a[0])
    # A bound on the error of the logarithm of the result.
    drift = abs(b[0]) * a[1] / (size - a[1])
    if np.any(b[1] != 0):
        drift = drift + b[1] * abs(ar.log(size))
    error = abs(value) * (drift * (1 + drift) + 4 * ar.eps) + ar.tiny
    resolved = (size > a[1]) & (drift < 1)
    if not resolved.all():
        crude = np.where(b[0] > 2 * b[1], 2 * (size + a[1]) ** b[0] + ar.tiny, ar.inf)
        is_one = (b[0] == 0) & (b[1] == 0)
        error = np.where(resolved, error, np.where(is_one, ar.full(1, 0), np.where(b[1] < 1e-3, crude, ar.inf)))
    return value, error


def value_of(ar: Arithmetic, function: sp.FunctionClass, arguments: list[Array]) -> Array:
    """A library function's value, with no bound."""
    if issubclass(function, Implicit):
        return function.unchecked(*arguments)
    entry = LIBRARY[function]
    if ar.is_double and entry.double is not None:
        return entry.double(*arguments)
    wide = multiple(80) if ar.is_double else ar
    with gmpy2.context(gmpy2.get_context(), precision=wide.bits) if ar.is_double else np.errstate():
        inputs = [wide.array(argument) for argument in arguments] if ar.is_double else arguments
        result = np.frompyfunc(entry.multiple, len(inputs), 1)(*inputs)
    return ar.array(result) if ar.is_double else result


def _rounding(ar: Arithmetic, function: sp.FunctionClass, value: Array, points: list[Array]) -> Array:
    """The error of a function's value at exact arguments."""
    if not ar.is_double:
        return 8 * ar.eps * abs(value) + ar.tiny
    further = FURTHER[function](value, *points) if function in FURTHER else 0
    return ar.eps * (LIBRARY[function].ulps * abs(value) + further) + ar.tiny


def _of_log_sum(ar: Arithmetic, arguments: list[Ball]) -> Array:
    """The error that `LogAddExp` inherits. Each argument counts by its largest possible share of the sum."""
    (a, _), (b, _) = arguments
    lowest = np.maximum(*(point - error for point, error in arguments))
    shares = [ar.exp(np.minimum(point + error - lowest, 0 * lowest)) for point, error in arguments]
    own = 4 * ar.eps * (1 + abs(a - b)) * np.minimum(*shares)
    return shares[0] * arguments[0][1] + shares[1] * arguments[1][1] + own


def apply(ar: Arithmetic, function: sp.FunctionClass, arguments: list[Ball]) -> Ball:
    """A library function."""
    if issubclass(function, Implicit):
        return function.bounded(ar, arguments)
    points, (point, error) = [argument[0] for argument in arguments], arguments[0]
    value = value_of(ar, function, points)
    rounding = _rounding(ar, function, value, points)
    if function is sp.exp:
        spread = abs(value) * (1 + 2 * error) if np.all(error < 0.5) else ar.exp(point + 2 * error) + ar.tiny
        return value, spread * error + rounding
    if function in (sp.log, LogAbs):
        return value, np.where(abs(point) > error, error / (abs(point) - error) + rounding, ar.inf)
    if function in SLOPES and np.all(error * (abs(point) + 1) < 2.0**-10):
        return value, 1.01 * SLOPES[function](point, value) * error + rounding
    if function is LogAddExp:
        return value, _of_log_sum(ar, arguments) + rounding
    if function is sp.Abs:
        return value, error
    if function in (sp.sign, sp.floor, sp.ceiling):
        steady = value_of(ar, function, [point - 2 * error]) == value_of(ar, function, [point + 2 * error])
        return value, np.where(steady | (error < _ON_THE_STEP), ar.full(1, 0), ar.inf)
    return value, _response(ar, function, arguments, value) + rounding


def _response(ar: Arithmetic, function: sp.FunctionClass, arguments: list[Ball], value: Array) -> Array:
    """How far the arguments' errors move the value, measured by moving them 64 times as far."""
    moved, usable = [], np.array(True)
    for place, (point, error) in enumerate(arguments):
        if place < len(arguments) - 1 and np.all(error == 0):
            moved.append(point)
            continue
        # Unequal steps keep the responses to two arguments from cancelling.
        moved.append(point - (64 + 45 * place) * (error + ar.eps * abs(point)))
        usable = usable & ((error < 2.0**-16) | (error < 2.0**-16 * abs(point)))
    return np.where(usable, abs(value_of(ar, function, moved) - value) / 56, ar.inf)


def select(ar: Arithmetic, gap: Ball, strict: bool, then: Ball, otherwise: Ball) -> Ball:
    """One branch where the gap is positive (or zero, unless `strict`), and the other elsewhere."""
    chosen = gap[0] > 0 if strict else gap[0] >= 0
    error = np.where(chosen, then[1], otherwise[1])
    known = (abs(gap[0]) > gap[1]) | (gap[1] < ar.tiny * 2**20) | (gap[1] < _ON_THE_STEP)
    return np.where(chosen, then[0], otherwise[0]), np.where(known, error, ar.inf)
