"""The quickest proof: two formulas differ only in how their terms and factors are arranged."""

from __future__ import annotations

import functools

import sympy as sp

from symcens._formulas.prover.algebra.atoms import Stuck
from symcens._formulas.prover.algebra.partial_fractions import shapes
from symcens._formulas.prover.algebra.rational_functions import is_zero, reduced
from symcens._notation.reading.vocabulary import outer_loop
from symcens._numerics.functions.stable_functions import Expr


def _opaque(name: str, *arguments: Expr) -> Expr:
    return sp.Function(f"#{name}")(*arguments)


def _power(base: Expr, exponent: Expr) -> Expr:
    """A power, with the positive factors of its base apart. That of a positive base has no sign in its exponent."""
    number, rest = reduced(_outline(exponent)).as_coeff_Mul()
    pairs = [factor.as_base_exp() for factor in sp.Mul.make_args(base)]
    if not all(each.is_positive and power.is_Integer for each, power in pairs):
        return _opaque("power", reduced(_outline(base)), number * rest)
    size, sign = abs(number), sp.sign(number)
    return sp.Mul(*(_opaque("power", reduced(_outline(each)), size * rest) ** (sign * power) for each, power in pairs))


@functools.lru_cache(maxsize=4_096)
def _outline(expr: Expr) -> Expr:
    """The formula as a rational function of parts about which nothing is assumed, except that sums are linear."""
    if not isinstance(expr, sp.Expr):
        raise Stuck
    if expr.is_Atom or isinstance(expr, sp.Derivative):
        return expr
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*map(_outline, expr.args))
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        term, index, *ends = outer_loop(expr)
        body, name = _outline(term), expr.func.__name__
        limits = [index, *(reduced(_outline(end)) for end in ends)]
        parts = {reduced(body): sp.S.One} if isinstance(expr, sp.Product) else shapes(body, index, None)
        return sp.Add(*(value * _opaque(name, shape, *limits) for shape, value in parts.items()))
    if expr.is_Pow or isinstance(expr, sp.exp):
        return _power(*expr.as_base_exp())
    is_element = isinstance(expr, sp.Indexed)
    name, arguments = (f"{expr.base.name}[]", expr.indices) if is_element else (expr.func.__name__, expr.args)
    return _opaque(name, *(reduced(_outline(argument)) for argument in arguments))


def are_alike(first: Expr, second: Expr) -> bool:
    """Whether plain algebra turns one formula into the other. Their sums must name their indices alike."""
    try:
        return first == second or is_zero(_outline(first) - _outline(second))
    except Stuck:
        return False
