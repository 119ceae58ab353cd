"""The value of an integral or an infinite series in a formula, with an estimate of its error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import gmpy2
import mpmath
import numpy as np

from symcens._base.errors import SymcensError
from symcens._calculus.arithmetic import Arithmetic, Array, Number, from_mpmath, to_mpmath
from symcens._calculus.balls import Ball

_REACH, _LEVELS = 14, 6
_DIRECT_TERMS, _FAR_TERM = 300, 20_000


class Undefined(SymcensError):
    """The formula has no value at the point."""


class Pole(Undefined):
    """It divides by zero, or diverges: a claim's way of saying infinity."""


class Unsettled(SymcensError):
    """The formula may have a value at the point, but none could be computed."""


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
    ar: Arithmetic, f: Callable[[Array], Ball], low: Number, high: Number, landmarks: Sequence[float], digits: int
) -> Ball:
    """The integral of f, which takes many points at once. It is cut at the landmarks, between which its mass lies."""
    if high <= low:
        value, error = integral(ar, f, high, low, landmarks, digits) if high < low else (ar.full(1, 0), ar.full(1, 0))
        return -value, error
    cuts = sorted({gmpy2.mpfr(mark) for mark in landmarks if low < mark < high})
    if not cuts and gmpy2.is_infinite(low) and gmpy2.is_infinite(high):
        cuts = [gmpy2.mpfr(0)]
    size = gmpy2.mpfr(max(landmarks, default=1) - min(landmarks, default=0) or 1)
    pieces = [_piece(ar, f, ends, size, digits) for ends in itertools.pairwise([low, *cuts, high])]
    return sum((value for value, _ in pieces), ar.full(1, 0)), sum((error for _, error in pieces), ar.full(1, 0))


def _tail_bound(sizes: list[Number]) -> Number | None:
    """A bound on the rest of a series whose last terms are zero, or fall at least geometrically."""
    last = sizes[-8:]
    if not any(last):
        return gmpy2.mpfr(0)
    pairs = [a + b for a, b in itertools.pairwise(last)]
    ratio = max(after / before if before else math.inf for before, after in zip(pairs, pairs[2:], strict=False))
    return 2 * pairs[-1] / (1 - ratio) if ratio < 0.8 else None


def _require_convergence(term: Callable[[int], Ball]) -> None:
    """Judge from terms far out. Their logarithms fall in a straight line for a geometric series."""
    far = [term(_FAR_TERM * k)[0][0] for k in (1, 2, 4)]
    if not all(far):
        return
    first, second = (gmpy2.log(abs(after / before)) for before, after in itertools.pairwise(far))
    alternates = term(_FAR_TERM + 1)[0][0] * far[0] < 0
    if second < (-1e-3 if alternates else -math.log(2) - 1e-3):
        return
    is_power = abs(second - first) < 1e-5 and second > (-1e-7 if alternates else -math.log(2) - 1e-7)
    if is_power or (first > 0 and (abs(second - first) < 0.01 or second > 1.95 * first)):
        raise Pole("a series in it diverges")
    raise Unsettled("a series in it converges too slowly, if at all")


def _accelerated(ar: Arithmetic, terms: list[Number]) -> Ball:
    """Levin's transform of the partial sums, twice. More precision allows it more terms."""
    start = next((k for k in range(len(terms), 0, -1) if terms[k - 1] == 0), 0)
    count, context = min(len(terms) - start, max(12, ar.bits // 7)), mpmath.mp.clone()
    context.prec = ar.bits
    if count < 12:
        raise Unsettled("a series in it does not settle")
    sums = [to_mpmath(total, context) for total in itertools.accumulate(terms[start : start + count])]
    first, second = (
        from_mpmath(context.levin(method="levin", variant="u").update_psum(sums[:length])[0])
        for length in (3 * count // 4, count)
    )
    return ar.full(1, second), ar.full(1, 10 * abs(second - first))


def series(ar: Arithmetic, term: Callable[[int], Ball], least: int, digits: int) -> Ball:
    """The sum of the terms 0, 1, 2, ... Up to `least` of the first may all be zero."""
    terms, total, rounding = [], gmpy2.mpfr(0), gmpy2.mpfr(0)
    first = next((k for k in range(least) if term(k)[0][0] != 0), least)
    for k in range(_DIRECT_TERMS + 10 * digits):
        value, error = (part[0] for part in term(first + k))
        terms.append(value)
        total, rounding = total + value, rounding + error + ar.eps * abs(total)
        tail = _tail_bound(list(map(abs, terms[-8:]))) if k >= 20 and k % 4 == 0 else None
        if tail is not None and tail <= abs(total) * gmpy2.exp10(-digits - 3):
            return ar.full(1, total), ar.full(1, rounding + tail)
    _require_convergence(term)
    return _accelerated(ar, terms)
