"""Poles inside the range of the parameters, across which a function has no integral."""

from __future__ import annotations

import numpy as np
import sympy as sp

from symcens._inference.many_parameters.target_values import Functions
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.solvers.batched_maxima import Height
from symcens._numerics.solvers.roots import roots

_GAPS = np.array([[-1e-5, -1e-8], [1e-5, 1e-8]])


def _suspects(expr: Expr) -> set[Expr]:
    """What the expression divides by or takes the logarithm of, if that can be zero."""
    parts = [power.base for power in expr.atoms(sp.Pow) if not power.exp.is_positive]
    parts += [call.args[0] for call in expr.atoms(sp.log)]
    factors = {factor.as_base_exp()[0] for part in parts for factor in sp.Mul.make_args(sp.factor_terms(part))}
    inner = {factor.args[0] if isinstance(factor, sp.Abs) else factor for factor in factors}
    return {each for each in inner if each.free_symbols and not each.is_positive}


def _across_a_zero(suspect: Height, points: Array) -> list[Array] | None:
    """Points just beside a zero that lies between the first of these points and another, if there is one."""
    values = suspect(list(points.T))
    if not len(others := np.flatnonzero(np.where(values[0] > 0, values < 0, values > 0))):
        return None
    other = others[np.linalg.norm(points[others] - points[0], axis=1).argmin()]

    def along(shares: Array) -> list[Array]:
        return list(np.moveaxis(points[0] + shares[..., None] * (points[other] - points[0]), -1, 0))

    zero = roots(lambda _, shares: suspect(along(shares)), (np.zeros(1), np.ones(1)), (values[:1], values[[other]]))
    return along(zero + _GAPS)


def signs_at_poles(functions: Functions, expr: Expr, points: Array, height: Height) -> set[float]:
    """The signs of the infinite integrals of exp(height) beside the poles of its factor `expr`.

    They are looked for between the first of the points and the others. NumPy's warnings must be off.
    """
    signs: set[float] = set()
    for suspect in sp.ordered(_suspects(functions.adopted(expr))):
        if (beside := _across_a_zero(functions.plain(suspect), points)) is not None:
            # There is no integral if the function grows as fast as one over the distance.
            is_steep = np.diff(height(beside))[:, 0] > 0.998 * np.log(_GAPS[0, 0] / _GAPS[0, 1])
            signs |= set(functions.signed(expr)(beside)[1][is_steep, 1].tolist())
    return signs
