"""J_k: what a failure of rank k adds to the information, and the duration if it is the last."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symcens._base.errors import Doubt, SymcensError
from symcens._calculus.arithmetic import DOUBLES, Array, multiple
from symcens._calculus.functions import Expr
from symcens._families.axis import Axis
from symcens._numeric.chains import rank_weights
from symcens._numeric.divergence import divergent
from symcens._numeric.integrands import Integrand, Powers, upper_triangle
from symcens._numeric.laws import RankLaw
from symcens._numeric.pairing import pair


class Features(NamedTuple):
    """For one n, the columns that every criterion is a function of. Rows are ranks.

    A scheme's features are the sum over its failures of `each`, plus `last` at its last failure. `error`
    bounds the error of a row. Only schemes that keep `reserve` spare units to the end have finite features.
    """

    each: Array
    last: Array
    error: Array
    reserve: int

    def of(self, gammas: Array) -> Array:
        """The features of schemes, given by their numbers at risk."""
        with DOUBLES.active():
            last, total = rank_weights(DOUBLES, gammas)
        return total @ self.each + last @ self.last

    def uncertainty(self, m: int, all_failures: Array) -> Array:
        """A bound on the error of any scheme's features, from the J_k and from rounding."""
        ranked = np.sort(self.error + 8 * len(self.each) ** 0.5 * 2.0**-52 * (abs(self.each) + abs(self.last)), axis=0)
        return np.where(all_failures, ranked[-m:].sum(axis=0), ranked[-1])


def _by_rank(axis: Axis, n: int, integrand: Integrand, reserve: int = 0) -> tuple[Array, Array]:
    law = RankLaw(n, None, count=n - reserve)
    for ar in (DOUBLES, multiple(96)):
        try:
            with ar.active():
                value, error = map(DOUBLES.array, pair(axis, ar, law, integrand))
        except Doubt as doubt:
            cause = str(doubt)
            continue
        cause = "the numbers are outside the range of doubles; use another time unit"
        if np.all((abs(value).max(axis=0) < 1e140) & (error.max(axis=0) <= 1e-8 * abs(value).max() + 1e-250)):
            return np.pad(value, ((0, reserve), (0, 0))), np.pad(error, ((0, reserve), (0, 0)))
    raise SymcensError(f"The schemes cannot be compared: {cause}.")


def reserve_for(axes: Sequence[Axis], orders: tuple[int, ...], n: int) -> int:
    """The fewest spare units at the last failure for which these moments of the duration are finite."""
    for reserve in range(n if orders else 0):
        if all(divergent(axis, orders[-1], reserve + 1, None) is None for axis in axes):
            return reserve
    return n if orders else 0


def features_of(axes: Sequence[Axis], n: int, wrt: tuple[Expr, ...], orders: tuple[int, ...]) -> Features:
    """For each distribution in turn: the upper triangle of the information, then the moments of the duration."""
    reserve, each, last, error = reserve_for(axes, orders, n), [], [], []
    for axis in axes:
        if orders and divergent(axis, orders[-1], None, 1) is not None:
            raise SymcensError(
                "The schemes cannot be compared by cost: the lower tail gives the first failure no mean."
            )
        for integrand, all_failures in ((upper_triangle(wrt), True), (Powers(orders), False)):
            if wrt if all_failures else orders:
                value, bound = _by_rank(axis, n, integrand, 0 if all_failures else reserve)
                each.append(value * all_failures)
                last.append(value * (not all_failures))
                error.append(bound)
    return Features(np.hstack(each), np.hstack(last), np.hstack(error), reserve)
