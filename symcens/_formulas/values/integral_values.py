"""The value of an integral in a formula, by the double-exponential rule, with an estimate of its error."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import gmpy2
import numpy as np

from symcens._formulas.values.no_value import Unsettled
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.evaluation.error_bounds import Ball

_REACH, _LEVELS = 14, 6


def _nodes(low: Number, high: Number, size: Number, t: Array) -> tuple[Array, Array]:
    """The points and weights of the double-exponential rule, where at most one end is infinite."""
    half_pi = gmpy2.const_pi() / 2
    rise = np.array([gmpy2.exp(half_pi * gmpy2.sinh(each)) for each in t], dtype=object)
    slope = np.array([half_pi * gmpy2.cosh(each) for each in t], dtype=object)
    if gmpy2.is_infinite(low) or gmpy2.is_infinite(high):
        return (high - size * rise if gmpy2.is_infinite(low) else low + size * rise), size * rise * slope
    share = rise**2 / (1 + rise**2)
    x = np.where(t < 0, low + (high - low) * share, high - (high - low) / (1 + rise**2))
    return x, (high - low) * 2 * slope * share / (1 + rise**2)


def _extent(terms: Array, errors: Array, small: Number) -> tuple[int, Number]:
    """How many terms from the middle outwards count, and a bound on what is left out."""
    usable = next((k for k, error in enumerate(errors) if not gmpy2.is_finite(error)), len(terms))
    last = max((k for k in range(usable) if abs(terms[k]) > small), default=0)
    if last + 1 < usable:
        return last + 1, small
    if usable < 3 or abs(terms[last]) >= abs(terms[last - 1]):
        raise Unsettled("an integral in it does not converge, or has no value at some point")
    return last, abs(terms[last])


def _piece(ar: Arithmetic, f: Callable[[Array], Ball], ends: tuple[Number, Number], size: Number, digits: int) -> Ball:
    def terms(t: Array) -> Ball:
        x, weights = _nodes(*ends, size, t)
        value, error = f(x)
        return value * weights, error * weights

    step, (values, errors) = 0.5, terms(np.arange(-_REACH, _REACH + 1) / 2)
    scale = max((abs(v) for v, e in zip(values, errors, strict=True) if gmpy2.is_finite(e)), default=0)
    small = scale * gmpy2.exp10(-digits - 4)
    (left, below), (right, above) = (_extent(values[part], errors[part], small) for part in np.s_[_REACH::-1, _REACH:])
    kept = slice(_REACH - left, _REACH + right + 1)
    total, rounding = values[kept].sum() * step, errors[kept].sum() * step
    for level in range(_LEVELS):
        step /= 2
        values, errors = terms(np.arange(-left / 2 + step, right / 2, 2 * step))
        before, total, rounding = total, total / 2 + values.sum() * step, rounding / 2 + errors.sum() * step
        if level > 0 and abs(total - before) <= small * 100 + 2 * rounding:
            return ar.full(1, total), ar.full(1, abs(total - before) + rounding + below + above)
    raise Unsettled("an integral in it does not settle")


def integral(
    ar: Arithmetic,
    f: Callable[[Array], Ball],
    low: Number,
    high: Number,
    landmarks: Sequence[float],
    kinks: Sequence[Number],
    digits: int,
) -> Ball:
    """The integral of f, which takes many points at once.

    It is cut at the kinks, and at the landmarks, between which its mass lies.
    """
    if high == low:
        return ar.full(1, 0), ar.full(1, 0)
    if high < low:
        value, error = integral(ar, f, high, low, landmarks, kinks, digits)
        return -value, error
    cuts = sorted({gmpy2.mpfr(mark) for mark in (*landmarks, *kinks) if low < mark < high})
    if not cuts and gmpy2.is_infinite(low) and gmpy2.is_infinite(high):
        cuts = [gmpy2.mpfr(0)]
    size = gmpy2.mpfr(max(landmarks, default=1) - min(landmarks, default=0) or 1)
    pieces = [_piece(ar, f, ends, size, digits) for ends in itertools.pairwise([low, *cuts, high])]
    return sum((value for value, _ in pieces), ar.full(1, 0)), sum((error for _, error in pieces), ar.full(1, 0))
