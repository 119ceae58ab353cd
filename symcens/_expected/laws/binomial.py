"""The number of failures by z among n units, which is Binomial(n, 1 - exp(-z)). All sums are positive."""

from __future__ import annotations

import math

import gmpy2
import numpy as np

from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError

# log n! has up to 66 bits before the point.
_EXTRA_BITS = 80


def log_probability(n: int, k: int, z: Number) -> Number:
    """log P(k failures), with absolute accuracy at the active precision."""
    with gmpy2.context(precision=gmpy2.get_context().precision + _EXTRA_BITS):
        z = gmpy2.mpfr(z)
        return log_choose(n, k) + (k * gmpy2.log(-gmpy2.expm1(-z)) if k else 0) - (n - k) * z


def log_choose(n: int, k: int) -> Number:
    """log C(n, k), with absolute accuracy at the active precision."""
    bits = gmpy2.get_context().precision + _EXTRA_BITS
    if min(k, n - k) < 20_000:
        with gmpy2.context(precision=bits):
            return gmpy2.log(_choose(n, k))
    with gmpy2.context(precision=bits):
        return gmpy2.lgamma(n + 1)[0] - gmpy2.lgamma(k + 1)[0] - gmpy2.lgamma(n - k + 1)[0]


def _choose(n: int, k: int) -> Number:
    return gmpy2.comb(n, min(k, n - k))


def is_mean_above(n: int, k: int, z: Number) -> bool:
    """Whether more than k failures are expected."""
    return bool(-n * gmpy2.expm1(-z) > k if z < 1 else n * gmpy2.exp(-z) < n - k)


def tail(n: int, k: int, z: Number, upward: bool) -> tuple[Number, Number]:
    """The sums of P(j) and of |j - k| P(j), from j = k outwards on a side that lies away from the mean."""
    if not 0 <= k <= n:
        return gmpy2.mpfr(0), gmpy2.mpfr(0)
    bits = gmpy2.get_context().precision
    if math.sqrt(min(k, n - k) * bits) > 1e3 * limits.ROUTE_SECONDS:
        raise SymcensError(f"A binomial sum at n = {n:,}, r = {k:,} is above the limit of what can be summed.")
    with gmpy2.context(precision=bits + 24):
        odds = gmpy2.expm1(z) if upward else 1 / gmpy2.expm1(z)
        ahead, behind = (n - k, k + 1) if upward else (k, n - k + 1)
        term = total = gmpy2.mpfr(1)
        moment, small = gmpy2.mpfr(0), gmpy2.div_2exp(term, bits + 24)
        for distance in range(1, ahead + 1):
            term = term * odds * (ahead - distance + 1) / (behind + distance - 1)
            total += term
            moment += distance * term
            if term <= small * moment:
                break
        first = gmpy2.exp(log_probability(n, k, z))
        return first * total, first * moment


def split(n: int, r: int, z: Number) -> tuple[Number, Number]:
    """P(fewer than r failures) and P(r or more), each with relative accuracy."""
    if is_mean_above(n, r - 1, z):
        fewer = tail(n, r - 1, z, upward=False)[0]
        if fewer < 0.75:
            return fewer, 1 - fewer
    more = tail(n, r, z, upward=True)[0]
    return 1 - more, more


def from_ratios(ar: Arithmetic, ratios: Array) -> Array:
    """The chances of a law with one peak, from the ratio of each to the one before it, along the first axis.

    The ratios are multiplied outwards from the peak, so nothing overflows.
    """
    chances = ar.full((len(ratios) + 1, *ratios.shape[1:]), 1)
    chances[1:] = np.cumprod(np.minimum(ratios, 1), axis=0)
    chances[:-1] *= np.cumprod(1 / np.maximum(ratios, 1)[::-1], axis=0)[::-1]
    return chances / chances.sum(axis=0)


def chances_by(ar: Arithmetic, n: int, z: Number) -> Array:
    """P(k failures), for every k from 0 to n."""
    k = np.arange(n)
    return from_ratios(ar, ar.array(n - k) / ar.array(k + 1) * ar.expm1(ar.array(z)))
