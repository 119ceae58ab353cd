"""Small, bounded rewritings. SymPy's general simplifiers can run for ever, so none is called here."""

from __future__ import annotations

import functools
import math

import sympy as sp

from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr

_MOST_TERMS = 400
_MOST_GENERATORS = 12


def expanded_size(expr: Expr) -> float:
    """A bound on the number of terms that multiplying out any part of the expression can give."""
    sizes = [expanded_size(argument) for argument in expr.args]
    if expr.is_Add:
        return sum(sizes)
    if expr.is_Mul:
        return min(math.prod(sizes), 1e30)
    if expr.is_Pow and (whole := abs(expr.exp.as_coeff_Add()[0])) >= 1:
        return math.inf if whole > 30 else min(sizes[0], 1e9) ** int(whole)
    return 1 if max(sizes, default=1) <= _MOST_TERMS else math.inf


def is_small(expr: Expr) -> bool:
    """Whether polynomial algorithms are safe to run on the expression."""
    return expanded_size(expr) <= _MOST_TERMS


def _masked(expr: Expr, masks: dict[Expr, Expr]) -> Expr:
    """The expression as a rational function of symbols, with a mask for every other part."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*(_masked(argument, masks) for argument in expr.args))
    if expr.is_Symbol or expr.is_Rational:
        return expr
    if expr.is_Pow or isinstance(expr, sp.exp):
        # b^(2k - 1) is (b^k)^2 / b, so that powers of one base can meet.
        base, exponent = expr.as_base_exp()
        terms = sp.Add.make_args(exponent)
        if len(terms) > 1:
            return sp.Mul(*(_masked(base**term, masks) for term in terms))
        whole, rest = exponent.as_coeff_Mul()
        if whole.is_Integer and whole != 1 and abs(whole) < 10:
            return _masked(base**rest, masks) ** whole
    return masks.setdefault(expr, sp.Symbol(f"#{len(masks):03}"))


@functools.lru_cache(maxsize=4_096)
def factored(expr: Expr) -> Expr:
    """The expression as a product of factors over a common denominator, if it is small enough."""
    masks: dict[Expr, Expr] = {}
    plain = _masked(expr, masks)
    if len(plain.free_symbols) > _MOST_GENERATORS or not is_small(plain):
        return sp.factor_terms(expr, fraction=False)
    plain = sp.together(plain)
    if is_small(plain):
        plain = sp.factor(plain)
    return plain.xreplace({mask: part for part, mask in masks.items()})


def shortest(*forms: Expr) -> Expr:
    """The first of the forms with the fewest operations."""
    return min(forms, key=sp.count_ops)


def log_derivative(expr: Expr, symbol: Expr) -> Expr:
    """The derivative of log(expr), factor by factor."""
    if not expr.has(symbol):
        return sp.S.Zero
    if expr.is_Mul:
        return sp.Add(*(log_derivative(factor, symbol) for factor in expr.args))
    if isinstance(expr, sp.exp):
        return derivative(expr.exp, symbol)
    if expr.is_Pow:
        through_exponent = derivative(expr.exp, symbol) * sp.log(expr.base) if expr.exp.has(symbol) else 0
        return through_exponent + expr.exp * log_derivative(expr.base, symbol)
    return derivative(expr, symbol) / expr


def slope(expr: Expr, symbol: Expr) -> Expr:
    """The derivative, as a product where it is one: the form from which logarithms are taken."""
    varying = [term for term in sp.Add.make_args(expr) if term.has(symbol)]
    if len(varying) != 1 or expr.has(sp.Piecewise):
        plain = derivative(expr, symbol)
        return plain if expr.has(sp.Piecewise) else _product(plain)
    constant, rest = varying[0].as_independent(symbol, as_Add=False)
    if rest.is_Mul:
        return varying[0] * _product(log_derivative(rest, symbol))
    if rest.is_Pow and not rest.exp.has(symbol):
        return constant * rest.exp * rest.base ** (rest.exp - 1) * slope(rest.base, symbol)
    if isinstance(rest, sp.exp):
        return varying[0] * slope(rest.exp, symbol)
    return constant * derivative(rest, symbol)


def _product(expr: Expr) -> Expr:
    if not expr.is_Add:
        return expr
    form = factored(expr)
    return form if sp.count_ops(form) <= 1.5 * sp.count_ops(expr) else sp.factor_terms(expr, fraction=False)
