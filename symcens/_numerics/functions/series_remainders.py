"""Functions that are 0/0 at zero when written out, such as log(1 + u) / u, with their limits and derivatives."""

from __future__ import annotations

import functools
import math

import gmpy2
import mpmath
import numpy as np

from symcens._numerics.arithmetic.number_types import MP, Array, Number
from symcens._numerics.functions.stable_functions import Expr, Real


class ExpRest(Real):
    """(exp(u) less the first n terms of its series) / u^n: arguments (n, u)."""

    def fdiff(self, argindex: int = 2) -> Expr:
        n, u = self.args
        return self - n * ExpRest(n + 1, u)


class _ByOrder(Real):
    def fdiff(self, argindex: int = 2) -> Expr:
        return self.func(self.args[0] + 1, self.args[1])


class LogRatio(_ByOrder):
    """The k-th derivative of log(1 + u) / u: arguments (k, u)."""


class StirlingRest(_ByOrder):
    """The k-th derivative in v of what Stirling's formula lacks of log Gamma(1/v): arguments (k, v)."""


def _exp_rest_series(n: int, u: Array | Number, terms: int) -> Array | Number:
    total = 1 + 0 * u
    for j in range(terms, 0, -1):
        total = 1 + total * u / (n + j)
    return total / math.factorial(n)


def _exp_rest_direct(n: int, u: Array | Number, growth: Array | Number) -> Array | Number:
    for j in range(1, n):
        growth = growth / u - (1 + 0 * u) / math.factorial(j)
    return growth / u


def exp_rest(order: Array, u: Array) -> Array:
    """`ExpRest` in doubles."""
    n = int(np.max(order))
    if n == 1:
        return np.where(u == 0, 1.0, np.expm1(u) / u)
    return np.where(abs(u) < 1.5, _exp_rest_series(n, u, 18), _exp_rest_direct(n, u, np.expm1(u)))


def _with_room_to_cancel(order: int, u: Number) -> gmpy2.context:
    """A context with the bits that this many divisions by u lose."""
    context = gmpy2.context(gmpy2.get_context())
    context.precision += 20 + (order + 1) * max(0, -gmpy2.get_exp(u))
    return context


def _is_negligible(u: Number) -> bool:
    return bool(u == 0 or gmpy2.get_exp(u) < -gmpy2.get_context().precision)


def exp_rest_multiple(order: Number, u: Number) -> Number:
    """`ExpRest` at the active precision."""
    n = int(order)
    if gmpy2.is_finite(u) and _is_negligible(u):
        return gmpy2.mpfr(1) / math.factorial(n)
    with _with_room_to_cancel(n, u):
        value = _exp_rest_direct(n, u, gmpy2.expm1(u))
    return +value


def _log_ratio_direct(k: int, u: Array | Number, logarithm: Array | Number) -> Array | Number:
    """By Leibniz's rule on u times the ratio."""
    value = logarithm / u
    for j in range(1, k + 1):
        value = ((-1) ** (j - 1) * math.factorial(j - 1) / (1 + u) ** j - j * value) / u
    return value


def log_ratio(order: Array, u: Array) -> Array:
    """`LogRatio` in doubles."""
    k = int(np.max(order))
    direct = _log_ratio_direct(k, u, np.log1p(u))
    if k == 0:
        return np.where(u == 0, 1.0, direct)
    series = np.polyval([(-1) ** j * math.perm(j, k) / (j + 1) for j in range(k + 32, k - 1, -1)], u)
    return np.where(abs(u) < 0.25, series, direct)


def log_ratio_multiple(order: Number, u: Number) -> Number:
    """`LogRatio` at the active precision."""
    k = int(order)
    if gmpy2.is_finite(u) and _is_negligible(u):
        return gmpy2.mpfr((-1) ** k * math.factorial(k)) / (k + 1)
    with _with_room_to_cancel(k, u):
        value = _log_ratio_direct(k, u, gmpy2.log1p(u))
    return +value


def _stirling_series(k: int, v: mpmath.mpf) -> mpmath.mpf:
    """The asymptotic series, for a v so small that its terms become negligible before they grow."""
    total = MP.zero
    for j in range(1 + k // 2, MP.prec):
        term = MP.bernoulli(2 * j) / (2 * j * (2 * j - 1)) * math.perm(2 * j - 1, k) * v ** (2 * j - 1 - k)
        total += term
        if abs(term) <= MP.eps * abs(total):
            break
    return total


@functools.lru_cache(maxsize=256)
def _stirling_rest(k: int, v: mpmath.mpf, bits: int) -> mpmath.mpf:
    if v * bits < 2:
        return _stirling_series(k, v)
    with MP.extraprec(40 + 2 * (k + 1) * bits.bit_length()):
        a = 1 / v
        if k == 0:
            return MP.loggamma(a) - (a - 0.5) * MP.log(a) + a - MP.log(2 * MP.pi) / 2
        total = MP.zero
        for j in range(1, k + 1):
            stirling = MP.log(a) if j == 1 else (-1) ** j * math.factorial(j - 2) / a ** (j - 1)
            slope = MP.psi(j - 1, a) - stirling - (-1) ** j * math.factorial(j - 1) / (2 * a**j)
            # Lah's numbers carry derivatives in a over to those in 1/a.
            total += math.comb(k - 1, j - 1) * math.perm(k, k - j) * a ** (k + j) * slope
        return (-1) ** k * total


def stirling_rest(order: mpmath.mpf, v: mpmath.mpf) -> mpmath.mpf:
    """`StirlingRest` in mpmath."""
    return _stirling_rest(int(order), v, MP.prec)
