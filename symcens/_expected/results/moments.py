"""The public numbers about functions of a failure, and about pairs of failures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, overload

import gmpy2
import numpy as np
from flint import arb, arb_mat

from symcens._expected.calculators.engine import calculator
from symcens._expected.calculators.parts.product_moments import covariances
from symcens._expected.enclosures.narrowing import enclosed_matrix
from symcens._expected.results.quantities import is_rigorous, number_of
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.plans.description.plan import Plan, concrete
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.certified import Estimate, Matrix, Result, certify, deliver, shortfall
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array
from symcens._numerics.base import limits
from symcens._numerics.base.exact_input import NumberLike, digit_count
from symcens._numerics.base.lock import serialised


def expect(
    dist: Distribution,
    plan: Plan,
    g: Formula,
    i: int | None = None,
    digits: int | None = None,
    *,
    rigorous: bool = False,
) -> Result | arb:
    """E g(X_i) for the i-th observed failure or, without i, E g(D) for the duration.

    g is a formula in x, and may name the parameters. A mean that diverges is infinity, or an error if it has no sign.

    >>> exponential = sc.family("exponential")(rate=1)
    >>> round(sc.expect(exponential, sc.TypeII(5, 2), "exp(x)"), 9), sc.expect(exponential, sc.TypeII(5, 2), "exp(4*x)")
    (1.666666667, inf)
    """
    return number_of("expectation", dist, plan, digits, rigorous=rigorous, i=i, g=g)


def product_moment(
    dist: Distribution,
    plan: Plan,
    i: int,
    j: int,
    orders: Sequence[NumberLike] = (1, 1),
    digits: int | None = None,
    *,
    rigorous: bool = False,
) -> Result | arb:
    """E X_i^a X_j^b for the `orders` (a, b), under a progressive, Type-II or first-failure plan.

    >>> round(sc.product_moment(sc.family("exponential")(rate=1), sc.TypeII(5, 2), 1, 2), 9)
    0.13
    """
    return number_of("product_moment", dist, plan, digits, rigorous=rigorous, i=i, j=j, orders=orders)


@overload
def covariance(dist: Distribution, plan: Plan, digits: None = None, *, rigorous: Literal[False] = False) -> Array: ...
@overload
def covariance(
    dist: Distribution, plan: Plan, digits: int | None = None, *, rigorous: bool = False
) -> Array | Matrix | arb_mat: ...
@serialised
def covariance(
    dist: Distribution, plan: Plan, digits: int | None = None, *, rigorous: bool = False
) -> Array | Matrix | arb_mat:
    """The covariance matrix of the m failure times, under a progressive, Type-II or first-failure plan.

    Each entry is good to 1e-10, or to `digits`, relative to the geometric mean of its two variances.

    >>> sc.covariance(sc.family("exponential")(rate=1), sc.TypeII(5, 2)).round(9)
    array([[0.04  , 0.04  ],
           [0.04  , 0.1025]])
    """
    axis, schedule, digits = axis_of(dist), concrete(plan).schedule, digit_count(digits)
    if is_rigorous(rigorous):
        m = calculator(axis, DOUBLES, schedule).fixed_stages().m
        limits.at_most(m, limits.ENCLOSED_MATRIX, "The number of failures in a rigorous covariance matrix")
        return enclosed_matrix(axis, schedule, m, lambda test, a, b: test.covariance(a + 1, b + 1), digits)

    def entries(ar: Arithmetic) -> dict[tuple[int, int], Estimate]:
        stages = calculator(axis, ar, schedule).fixed_stages()
        limits.at_most(stages.m, limits.JOINT_FAILURES, "The number of failures in a covariance matrix")
        return covariances(axis, ar, stages, [(i, j) for j in range(1, stages.m + 1) for i in range(1, j + 1)])

    def lacking(found: dict[tuple[int, int], Estimate], wanted: float) -> float:
        sizes = {pair: gmpy2.sqrt(found[pair[0], pair[0]].value * found[pair[1], pair[1]].value) for pair in found}
        scales = [size if gmpy2.is_finite(size) else abs(found[pair].value) for pair, size in sizes.items()]
        return shortfall(list(found.values()), wanted, scales)

    found = certify(entries, lacking, digits)
    size = max(found)[1]
    matrix = np.zeros((size, size)) if digits is None else Matrix(size)
    for (i, j), entry in found.items():
        matrix[i - 1, j - 1] = matrix[j - 1, i - 1] = deliver(entry, digits)
    return matrix
