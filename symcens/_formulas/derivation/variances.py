"""Variances and covariances in their shortest form."""

from __future__ import annotations

import sympy as sp

from symcens._numerics.functions.algebra import is_small, shortest
from symcens._numerics.functions.stable_functions import Expr


def multiplied_out(expr: Expr) -> Expr:
    """Products multiplied out, with each sum and product over an index left whole."""
    masks = {loop: sp.Dummy() for loop in expr.atoms(sp.Sum, sp.Product)}
    masked = expr.xreplace(masks)
    if not is_small(masked):
        return expr
    return sp.factor_terms(sp.expand(masked, power_exp=False, power_base=False, log=False)).xreplace(
        {v: k for k, v in masks.items()}
    )


def difference(product: Expr, means: Expr) -> Expr:
    """A variance or a covariance, in its shortest form."""
    spread = product - means
    is_plain = not spread.has(sp.Sum, sp.Product, sp.Function, sp.Integral) and sp.count_ops(spread) < 150
    forms = [sp.factor(spread)] if is_plain and spread.is_rational_function() else []
    return shortest(spread, multiplied_out(spread), *forms)
