"""That a formula has a value at every whole-number point. An induction needs this, since it passes through them all."""

from __future__ import annotations

import sympy as sp

from symcens._formulas.prover.algebra.context import Context
from symcens._formulas.prover.special_functions import POLES
from symcens._notation.reading.vocabulary import outer_loop
from symcens._numerics.functions.stable_functions import Expr


def _within(context: Context, loop: Expr) -> tuple[Context, Expr]:
    """The term of a sum or a product, and the context in which its index runs."""
    term, index, low, high = outer_loop(loop)
    inside, k = context.inside(context(high - low + 1))
    return inside, term.xreplace({index: k + low - 1})


def _is_nonzero(context: Context, expr: Expr) -> bool:
    if expr.is_Mul or expr.is_Pow:
        return all(_is_nonzero(context, part) for part in (expr.args if expr.is_Mul else [expr.base]))
    if isinstance(expr, sp.gamma | sp.factorial | sp.exp) or (isinstance(expr, sp.Indexed) and expr.base.name == "a"):
        return True
    if isinstance(expr, sp.Indexed) and expr.base.name == "c":
        # c[m] has the factor gamma[m + 1], which is zero.
        stages = context.arrays.stages
        return stages is not None and context.shows(context(stages - 1 - expr.indices[0]))
    if isinstance(expr, sp.binomial):
        top, bottom = map(context, expr.args)
        return context.is_regular(bottom + 1) and context.is_regular(top - bottom + 1)
    if isinstance(expr, sp.Product):
        return _is_nonzero(*_within(context, expr))
    return context.facts.differs(context(expr))


def has_value(context: Context, expr: Expr) -> bool:
    """Whether no part of a formula divides by zero or meets a pole, except at isolated values of a parameter."""
    if isinstance(expr, sp.Sum | sp.Product):
        return has_value(*_within(context, expr))
    if expr.is_Pow and not context.shows(context(expr.exp)) and not _is_nonzero(context, expr.base):
        return False
    if isinstance(expr, sp.log) and not _is_nonzero(context, expr.args[0]):
        return False
    if expr.func in POLES and not all(map(context.is_regular, POLES[expr.func](*map(context, expr.args)))):
        return False
    return not isinstance(expr, sp.Integral) and all(has_value(context, argument) for argument in expr.args)
