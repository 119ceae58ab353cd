"""The sum of an infinite series in a formula, with an estimate of its error.

The first terms can mislead: those of exp(1000) grow for a long time, and a second hump may follow a valley. So every
conclusion, be it a sum or divergence, must also fit the terms far out.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import gmpy2
import mpmath

from symcens._formulas.values.no_value import Pole, TooMuchWork, Undefined, Unsettled
from symcens._numerics.arithmetic.number_types import Arithmetic, Number, from_mpmath, to_mpmath

# From k = 0, 1, 2, ... to the term and its error.
Term: TypeAlias = Callable[[int], tuple[Number, Number]]

_FIRST_TERMS = 300
_MOST_TERMS = 5_000
_FAR_RATIO = 8
_FARTHEST = 10**30
_MOST_BLOCKS = 40
_NODES_IN_A_BLOCK = 16


class _FarTerms(NamedTuple):
    """Two neighbouring terms: the index of the first, the sum of their sizes, and its relative error."""

    place: int
    size: Number
    error: Number
    alternate: bool


def _far_terms(term: Term, start: int) -> Iterator[_FarTerms]:
    """Terms at ever greater distances, as far as they can be computed."""
    index = start
    while index < _FARTHEST:
        try:
            (first, first_error), (second, second_error) = term(index), term(index + 1)
        except TooMuchWork:
            return
        size, error = abs(first) + abs(second), first_error + second_error
        if not (gmpy2.is_finite(size) and gmpy2.is_finite(error)):
            return
        yield _FarTerms(index, size, error / size if size else gmpy2.mpfr(0), first * second < 0)
        index *= _FAR_RATIO


def _geometric_tail(terms: list[Number]) -> tuple[Number, Number] | None:
    """A bound on the rest, and the ratio of every second term, if the last terms are zero or fall geometrically."""
    pairs = [abs(a) + abs(b) for a, b in itertools.pairwise(terms[-8:])]
    if not any(pairs):
        return gmpy2.mpfr(0), gmpy2.mpfr(0)
    ratio = max(after / before if before else math.inf for before, after in zip(pairs, pairs[2:], strict=False))
    slower = gmpy2.sqrt(ratio)
    return (2 * pairs[-1] / (1 - slower), slower) if ratio < 0.95 else None


def _has_ended(terms: list[Number], far: list[_FarTerms], allowed: Number) -> Number | None:
    """A bound on the rest, if that is within what is allowed and the far terms keep falling as the last ones did."""
    found = _geometric_tail(terms)
    if found is None or found[0] > allowed:
        return None
    tail, ratio = found
    later = [each for each in far if each.place > len(terms)]
    keep_falling = all(each.size <= tail * ratio ** ((each.place - len(terms)) // 2) for each in later)
    return tail if keep_falling else None


def _diverges(far: list[_FarTerms], scale: Number) -> bool:
    """Whether the farthest terms have settled to a geometric growth, or to a power that falls too slowly."""
    last = far[-4:]
    if len(last) < 4 or last[0].place < 10 * scale or not all(each.size and each.error < 1e-9 for each in last):
        return False
    rises = [gmpy2.log(after.size / before.size) for before, after in itertools.pairwise(last)]
    rates = [
        rise / (after.place - before.place)
        for rise, (before, after) in zip(rises, itertools.pairwise(last), strict=True)
    ]
    noise = 10 * max(each.error for each in last) + 1e-20
    early, late = rates[1] - rates[0], rates[2] - rates[1]
    if min(rises) > 1 and (late >= 0 or -late <= min(-early / 4, rates[2] / 100) + noise / last[0].place):
        return True
    # A factor x^k with x all but 1 shows in the error, which grows with k.
    is_power = last[-1].place * _FAR_RATIO >= _FARTHEST and last[-1].error <= 100 * last[0].error
    is_steady = abs(rises[2] - rises[1]) <= abs(rises[1] - rises[0]) / 4 + noise
    least_fall = 0 if last[-1].alternate else math.log(_FAR_RATIO)
    return is_power and is_steady and rises[2] > -least_fall - 1e-15 - noise


def _falls_throughout(terms: list[Number], far: list[_FarTerms]) -> bool:
    """Whether the later terms, and all the far ones, fall in a way that lets the series converge."""
    pairs = [abs(a) + abs(b) for a, b in itertools.pairwise(terms[len(terms) // 2 :])][::2]
    later = [each for each in far if each.place > len(terms)]
    sizes = [*pairs, *(each.size for each in later)]
    if not all(terms[len(terms) // 2 :]) or any(after > before for before, after in itertools.pairwise(sizes)):
        return False
    if len(later) < 2:
        return False
    fall = 1 if later[-1].alternate else _FAR_RATIO
    return bool(later[-1].size * fall * 1.001 <= later[-2].size)


def _levin(ar: Arithmetic, terms: list[Number]) -> tuple[Number, Number]:
    """Levin's u-transform of the partial sums, with more and with fewer terms. More precision allows it more."""
    rising = (k for k in range(len(terms) - 2, 1, -1) if not terms[k - 1] or abs(terms[k + 1]) > abs(terms[k - 1]))
    start = next(rising, 0 if terms[0] else 1)
    count = min(len(terms) - start, max(12, ar.bits // 7))
    context = mpmath.mp.clone()
    context.prec = ar.bits
    sums = [to_mpmath(total, context) for total in itertools.accumulate(terms[start : start + count])]
    try:
        first, second = (
            from_mpmath(context.levin(method="levin", variant="u").update_psum(sums[:length])[0])
            for length in (3 * count // 4, count)
        )
    except (ValueError, ZeroDivisionError):
        raise Unsettled("a series in it does not settle") from None
    return sum(terms[:start]) + second, 10 * abs(second - first)


def _block(pair: Callable[[int], Number], start: int) -> tuple[Number, Number]:
    """The sum from `start` to just before twice that, and its error, from a few of its terms.

    As in Romberg's method, trapezoid sums are extrapolated in the square of their step: here to the step 1.
    """
    step = start // _NODES_IN_A_BLOCK
    values = [pair(start + j * step) for j in range(_NODES_IN_A_BLOCK + 1)]
    strides = [16, 8, 4, 2, 1]
    squares = [(stride * step) ** 2 for stride in strides]
    column = [stride * step * (sum(values[::stride]) - (values[0] + values[-1]) / 2) for stride in strides]
    for order in range(1, len(strides)):
        before = column[-1]
        column = [
            (column[j + 1] * (squares[j] - 1) - column[j] * (squares[j + order] - 1))
            / (squares[j] - squares[j + order])
            for j in range(len(column) - 1)
        ]
    return column[0] + (values[0] - values[-1]) / 2, 4 * abs(column[0] - before)


def _by_blocks(term: Term, terms: list[Number]) -> tuple[Number, Number]:
    """The sum by a second method, which looks at the whole tail: in blocks of pairs of terms that double in length."""

    def pair(j: int) -> Number:
        return term(2 * j)[0] + term(2 * j + 1)[0]

    start = 2 ** (len(terms).bit_length() - 2)
    total, error, sizes = sum(terms[: 2 * start]), gmpy2.mpfr(0), list[Number]()
    for _ in range(_MOST_BLOCKS):
        value, block_error = _block(pair, start)
        if not gmpy2.is_finite(value + block_error):
            break
        total += value
        error += block_error
        sizes.append(abs(value) + block_error)
        start *= 2
        if len(sizes) > 2 and sizes[-1] <= 1e-12 * abs(total):
            break
    if len(sizes) < 3 or sizes[-1] > 0.99 * sizes[-2]:
        raise Unsettled("a series in it converges too slowly for its sum to be confirmed")
    return total, error + (2 * sizes[-1] / (1 - sizes[-1] / sizes[-2]) if sizes[-1] else 0)


def series(
    ar: Arithmetic, term: Term, least: int, scale: Number, digits: int, is_confirmed: bool
) -> tuple[Number, Number]:
    """The sum of the terms 0, 1, 2, ..., and its error. At least `least` terms are added one by one.

    `scale` is the greatest number that the terms depend on. With `is_confirmed`, the error of a sum that was
    extrapolated is that of a second method.
    """
    try:
        far = list(_far_terms(term, 32))
    except Undefined as lack:
        raise Unsettled(f"far out in a series, {lack}") from None
    peak = max((each.size for each in far), default=0)
    beyond = next((each.place for each in far if each.size <= peak * gmpy2.exp10(-digits)), math.inf)
    is_short = beyond <= _MOST_TERMS or least > _FIRST_TERMS
    terms, total, rounding = list[Number](), gmpy2.mpfr(0), gmpy2.mpfr(0)
    for k in range(max(least, _MOST_TERMS if is_short else _FIRST_TERMS) + 10 * digits):
        value, error = term(k)
        terms.append(value)
        total += value
        rounding += error + ar.eps * abs(total)
        if not gmpy2.is_finite(rounding):
            return total, ar.inf
        allowed = max(abs(total) * gmpy2.exp10(-digits - 3), rounding)
        if k >= least and k % 4 == 0 and (tail := _has_ended(terms, far, allowed)) is not None:
            return total, rounding + tail
    if _diverges(far, scale):
        raise Pole("a series in it diverges")
    if not _falls_throughout(terms, far):
        raise Unsettled("a series in it converges too slowly, if at all")
    value, error = _levin(ar, terms)
    if is_confirmed:
        second, second_error = _by_blocks(term, terms)
        error = max(error, abs(second - value) + second_error)
    return value, error + rounding
