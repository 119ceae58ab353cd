"""J_k: what a failure of rank k adds to the information, and the duration if it is the last."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symcens._expected.calculators.parts.clock import Clock
from symcens._expected.existence.infinite_moments import divergent
from symcens._expected.laws.binomial import chances_by
from symcens._expected.laws.failure_laws import RankLaw
from symcens._expected.laws.rank_weights import rank_weights
from symcens._expected.routes.by_quadrature import pair
from symcens._expected.routes.integrands import Integrand, Powers, upper_triangle
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.schedule import Phase, Schedule
from symcens._numerics.arithmetic.number_types import DOUBLES, Array, Number, multiple
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.functions.stable_functions import Expr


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


def _by_rank(axis: Axis, n: int, integrand: Integrand, reserve: int, end: Number) -> tuple[Array, Array]:
    law = RankLaw(n, None, count=n - reserve)
    for ar in (DOUBLES, multiple(96)):
        try:
            with ar.active():
                value, error = map(DOUBLES.array, pair(axis, ar, law, integrand, 0, ar.number(end)))
        except Doubt as doubt:
            cause = str(doubt)
            continue
        cause = "the numbers are outside the range of doubles; use another time unit"
        if np.all((abs(value).max(axis=0) < 1e140) & (error.max(axis=0) <= 1e-8 * abs(value).max() + 1e-250)):
            return np.pad(value, ((0, reserve), (0, 0))), np.pad(error, ((0, reserve), (0, 0)))
    raise SymcensError(f"The schemes cannot be compared: {cause}.")


def reserve_for(axes: Sequence[Axis], orders: tuple[int, ...], n: int, limit: Fraction | None) -> int:
    """The fewest spare units at the last failure for which these moments of the duration are finite."""
    if not orders or limit is not None:
        return 0
    finite = (k for k in range(n) if all(divergent(axis, orders[-1], k + 1, None) is None for axis in axes))
    return next(finite, n)


class _Limit(NamedTuple):
    """A time limit under one distribution: H there, and the chance that each rank comes before it, or after."""

    hazard: Number
    before: Array
    after: Array
    error: Array


def _limit(axis: Axis, n: int, time: Fraction | None) -> _Limit:
    if time is None or time >= axis.support[1]:
        return _Limit(math.inf, np.ones((n, 1)), np.zeros((n, 1)), np.zeros((n, 1)))
    clock = Clock(axis, multiple(96), Schedule(n, (Phase(time),)))
    if not clock.spans:
        raise SymcensError("The schemes cannot be compared: no unit can fail before the time limit.")
    try:
        hazard = clock.hazard(time)
    except Doubt as doubt:
        raise SymcensError(f"The schemes cannot be compared: {doubt}.") from None
    with clock.ar.active():
        chances = chances_by(clock.ar, n, hazard)
        before, after = (
            DOUBLES.array(side)[:, None] for side in (np.cumsum(chances[::-1])[-2::-1], np.cumsum(chances)[:-1])
        )
    return _Limit(hazard, before, after, np.full((n, 1), 4 * DOUBLES.eps))


def features_of(
    axes: Sequence[Axis],
    n: int,
    wrt: tuple[Expr, ...],
    orders: tuple[int, ...],
    limit: Fraction | None = None,
    counts_failures: bool = False,
) -> Features:
    """The columns of a `Layout`, for a test that ends at the time `limit` at the latest."""
    reserve, each, last, errors = reserve_for(axes, orders, n, limit), [], [], []

    def add(value: Array, error: Array, all_failures: bool) -> None:
        each.append(value if all_failures else 0 * value)
        last.append(0 * value if all_failures else value)
        errors.append(error)

    for axis in axes:
        if orders and divergent(axis, orders[-1], None, 1) is not None:
            raise SymcensError(
                "The schemes cannot be compared by cost: the lower tail gives the first failure no mean."
            )
        end = _limit(axis, n, limit)
        if wrt:
            add(*_by_rank(axis, n, upper_triangle(wrt), 0, end.hazard), True)
        if orders:
            value, error = _by_rank(axis, n, Powers(orders), reserve, end.hazard)
            at_limit = (
                float(limit) ** np.array(orders) if limit is not None and end.after.any() else np.zeros(len(orders))
            )
            add(value + end.after * at_limit, error + end.error * end.after * abs(at_limit), False)
        if counts_failures:
            add(end.before, end.error * end.before, True)
    return Features(np.hstack(each), np.hstack(last), np.hstack(errors), reserve)
