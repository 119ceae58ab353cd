"""What binomial removals say of p, and posterior means of a future test's rank weights."""

from __future__ import annotations

from fractions import Fraction

import gmpy2
import numpy as np

from symcens._expected.laws.rank_weights import removal_weights
from symcens._numerics.arithmetic.number_types import Arithmetic, Array
from symcens._numerics.base import limits
from symcens._numerics.base.errors import Doubt, SymcensError

_MOST_OUTCOMES = 20_000_000


def weight_series(ar: Arithmetic, n: int, m: int, s: int, means: Array | None = None) -> tuple[Array, Array]:
    """The rank weights of failure s as Chebyshev series in 2p - 1, of shape (degree, rank), and their error.

    They are polynomials in p of degree (n - m)(s - 1), but a far lower degree resolves them. With `means`,
    one value for each rank, the series is that of their weighted sum, which needs a lower degree still.
    """
    exact_degree, values, degree = (n - m) * (s - 1), {}, 8
    while degree <= 4096:
        with gmpy2.context(precision=ar.bits + 10):
            cosines = [gmpy2.cos(gmpy2.const_pi() * k / degree) for k in range(2 * degree)]
        for k in range(degree + 1):
            if Fraction(k, degree) not in values:
                p = (1 + Fraction(*map(int, cosines[k].as_integer_ratio()))) / 2
                weights = removal_weights(ar, n, m, p, s).last
                values[Fraction(k, degree)] = weights if means is None else (weights * means).sum(keepdims=True)
        rows = np.stack([values[Fraction(k, degree)] for k in range(degree + 1)])
        rows[[0, -1]] = rows[[0, -1]] / 2
        index = np.arange(degree + 1)
        series = ar.array(cosines)[np.outer(index, index) % (2 * degree)] @ rows * 2 / degree
        series[[0, -1]] = series[[0, -1]] / 2
        error = ar.eps * degree * abs(series[0])
        if degree < exact_degree:
            error = error + abs(series[-3:]).sum(axis=0)
        if degree >= exact_degree or error.sum() < ar.goal * abs(series[0]).sum():
            return series, error
        degree *= 2
    raise Doubt("the future test's weights change too fast with p")


def posterior_mean(series: Array, first: Array, second: Array) -> Array:
    """The mean of a Chebyshev series in 2p - 1 under Beta(first, second), by the recurrence of its moments.

    A first argument of zero gives p = 0, and a second of zero gives p = 1.
    """
    total, gap = first + second, first - second
    if np.any(total == 0):
        raise SymcensError(
            "The observed test says nothing of p, and its prior is improper. Give Prior(removal=(c, d)) with "
            "c + d > 0, or Prior(removal=None) to take p as known."
        )
    before, moment = 1 + 0 * total, gap / total
    mean = np.multiply.outer(before, series[0])
    for k in range(1, len(series)):
        mean = mean + np.multiply.outer(moment, series[k])
        before, moment = moment, (2 * gap * moment - (total - k) * before) / (total + k)
    return mean


def removal_outcomes(ar: Arithmetic, n: int, m: int, p: Fraction) -> tuple[Array, Array, Array]:
    """Each value of (U, V), the numbers of withdrawals and of stays before the last failure, and its chance."""
    spare, stages = n - m, m - 1
    if not spare or not stages:
        return np.zeros(1, int), np.zeros(1, int), ar.full(1, 1)
    limits.at_most(spare * spare * stages // 2, _MOST_OUTCOMES, "The number of outcomes of the removals")
    leave, stay = ar.number(p), ar.number(1 - p)
    one_unit = leave * stay ** np.arange(stages)
    # `staying[v]` is the chance that U given units all leave, with v stays between them.
    staying, parts = ar.full(1, 1), []
    for U in range(spare + 1):
        with gmpy2.context(precision=ar.bits + 10):
            rest = gmpy2.comb(spare, U) * gmpy2.mpfr(gmpy2.mpq(*(1 - p).as_integer_ratio())) ** (stages * (spare - U))
        chances = staying * ar.number(rest)
        kept = np.flatnonzero(chances > ar.goal * ar.eps / _MOST_OUTCOMES)
        parts.append((np.full(len(kept), U), kept + stages * (spare - U), chances[kept]))
        staying = np.convolve(staying, one_unit)
    withdrawals, stays, chances = (np.concatenate(part) for part in zip(*parts, strict=True))
    if not abs(chances.sum() - 1) < ar.goal:
        raise Doubt("the chances of the removals leave the range of the arithmetic")
    return withdrawals, stays, chances
