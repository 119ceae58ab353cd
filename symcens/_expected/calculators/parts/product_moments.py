"""Product moments and covariances of failures: which of them diverge, and the values of the rest."""

from __future__ import annotations

import functools
from typing import NamedTuple

from symcens._expected.existence.infinite_means import infinity_of, sign_of_tail, signs_at_poles
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.joint_means import Products, joint_means
from symcens._model.families.numeric.function_of_time import signs_of
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr


def product_mean(axis: Axis, ar: Arithmetic, stages: Stages, i: int, g: Expr, h: Expr) -> Estimate:
    """E g(X_i) h(X_j), where j is the last of the stages and i an earlier one."""
    j, (of_g, of_h) = stages.m, (signs_of(axis, each) for each in (g, h))
    # Both failures may lie far out, or one of them with the other anywhere.
    signs = {sign_of_tail(axis, g * h, 1, int(stages.rates[i - 1])), sign_of_tail(axis, g * h, -1, j)}
    alone = [(sign_of_tail(axis, h, 1, stages.fewest_at_risk), of_g), (sign_of_tail(axis, g, -1, i), of_h)]
    for own, others in ((g, of_h), (h, of_g)):
        alone += [(sign, others) for sign in signs_at_poles(axis, own, (None, None))]
    signs |= {sign * other for sign, others in alone if sign is not None for other in others}
    infinite = infinity_of(signs, "the product")
    return infinite or joint_means(axis, ar, stages, Products(g, h, {j: [i]}, False)).products[i, j]


class Spread(NamedTuple):
    """Which moments of g at the failures are finite: the means and the variances, by the failure's number."""

    has_mean: set[int]
    has_variance: set[int]
    # Those whose square has a finite mean in the upper tail, and in the lower one.
    is_light_above: set[int]
    is_light_below: set[int]

    def is_finite(self, i: int, j: int) -> bool:
        """Whether two failures, i <= j, that have means have a finite covariance too."""
        return i in self.is_light_above and j in self.is_light_below


def spread_of(axis: Axis, stages: Stages, g: Expr) -> Spread:
    """The finite moments of a monotone g. A tail gets lighter with its power, so bisection finds where it turns."""

    @functools.cache
    def least_power(function: Expr, side: int) -> int:
        low, high = 0, int(stages.rates[0]) + 1
        while high - low > 1:
            middle = min(2 * low + 1, (low + high) // 2)
            low, high = (low, middle) if sign_of_tail(axis, function, side, middle) is None else (middle, high)
        return high

    def finite(function: Expr, side: int) -> set[int]:
        powers = stages.rates.tolist() if side > 0 else range(1, stages.m + 1)
        return {j for j, power in enumerate(powers, 1) if power >= least_power(function, side)}

    above, below = finite(g**2, 1), finite(g**2, -1)
    return Spread(finite(g, 1) & finite(g, -1), above & below, above, below)


def covariances(
    axis: Axis, ar: Arithmetic, stages: Stages, pairs: list[tuple[int, int]]
) -> dict[tuple[int, int], Estimate]:
    """Cov(X_i, X_j) for each pair with i <= j."""
    x = axis.model.x
    spread = axis.remember(("spread", stages.rates.tobytes()), lambda: spread_of(axis, stages, x))
    wanted: dict[int, list[int]] = {}
    for i, j in pairs:
        if i != j and (lacking := {i, j} - spread.has_mean):
            raise SymcensError(f"Failure {min(lacking)} has no finite mean, so its covariances are undefined.")
        if spread.is_finite(i, j):
            wanted.setdefault(j, []).append(i)
    found = joint_means(axis, ar, stages, Products(x, x, wanted, True)).products if wanted else {}
    return {pair: found.get(pair, Estimate.infinity()) for pair in pairs}
