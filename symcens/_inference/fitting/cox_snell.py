"""The first-order bias of maximum-likelihood estimates under a progressive scheme (Cox and Snell, 1968)."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symcens._expected.laws.stages import Stages
from symcens._expected.results.quantities import information
from symcens._expected.routes.by_quadrature import pair
from symcens._expected.routes.route_choice import law_of
from symcens._model.families.distribution import Distribution
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.kinds.progressive import Progressive
from symcens._numerics.arithmetic.certified import in_doubles
from symcens._numerics.arithmetic.number_types import Arithmetic, Array
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.functions.stable_functions import Expr


@dataclass(frozen=True)
class _ThirdDerivatives:
    """What a failure adds to the mean third derivative of the log-likelihood.

    That is psi_abc - h_abc / h, in which the third derivative of log h cancels and leaves products of lower ones.
    """

    wrt: tuple[Expr, ...]

    def values(self, axis: Axis, ar: Arithmetic, t: Array) -> tuple[Array, Array]:
        def rows(v: Array, level: int) -> Array:
            first, second = (axis.tails.scores(ar, v, level, self.wrt), axis.tails.score_slopes(ar, v, level, self.wrt))
            mixed = second[:, :, None] * first
            terms = np.stack(
                [mixed, mixed.swapaxes(1, 2), mixed.swapaxes(0, 2), first[:, None, None] * first[:, None] * first]
            )
            return np.concatenate([-terms.sum(axis=0), abs(terms).sum(axis=0)]).reshape(-1, len(v))

        values, sizes = axis.at_roots(ar, ar.exp(t).ravel(), rows).reshape(2, -1, *t.shape)
        return values, 100 * sizes


def cox_snell_bias(dist: Distribution, plan: Progressive, wrt: tuple[Expr, ...]) -> Array:
    """The bias of order 1/m of each estimate: K^-1 A vec(K^-1), with A_abc = -dK_ab/dc - kappa_abc / 2."""
    axis, names = dist.axis, [parameter.name for parameter in wrt]
    stages = Stages(plan.schedule.n, len(plan.removals), plan.schedule.removals())
    try:
        rows = in_doubles(lambda ar: pair(axis, ar, law_of(ar, stages, True), _ThirdDerivatives(wrt))[0])
    except Doubt as doubt:
        raise SymcensError(f"The Cox-Snell bias cannot be computed: {doubt}.") from None
    third = rows.reshape((len(wrt),) * 3)
    matrix, slopes = information(dist, plan, names), []
    for place, name in enumerate(names):
        # A thousandth of the distance in which one observation's likelihood changes.
        low, high = axis.model.ranges[name]
        value = axis.values[axis.model.names.index(name)]
        step = Fraction(1e-3 * min(float(plan.m / matrix[place, place]) ** 0.5, value - low, high - value))
        values = dict(zip(axis.model.names, axis.values, strict=True))
        moved = [
            information(dist.family(**values | {name: values[name] + k * step}), plan, names) for k in (-2, -1, 1, 2)
        ]
        slopes.append((moved[0] - 8 * moved[1] + 8 * moved[2] - moved[3]) / (12 * float(step)))
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    inverse = np.linalg.inv(matrix / scale) / scale
    return inverse @ np.einsum("abc,bc->a", -np.stack(slopes, axis=-1) - third / 2, inverse)
