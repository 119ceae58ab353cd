"""Antiderivatives by rule, for the densities and hazards that are the derivative of one of their own parts."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symcens._calculus.algebra import factored, is_small, slope
from symcens._calculus.functions import Expr


def _canonical(expr: Expr) -> Expr:
    return factored(sp.expand_power_base(sp.expand_log(expr))) if is_small(expr) else expr


def _candidates(expr: Expr, x: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Pairs of a function G and the ratio expr / G'."""
    factors = sp.Mul.make_args(expr)
    exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    rest = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))
    terms = sp.Add.make_args(sp.expand_mul(exponent, deep=False) if exponent.is_Mul else exponent)
    curved = sp.Add(*(term for term in terms if term.has(x) and term.diff(x).has(x)))
    for part in (exponent, curved, *terms):
        if part.has(x):
            yield (sp.exp(part), rest * sp.exp(sp.Add(*terms) - sp.expand_mul(part, deep=False)) / slope(part, x))
    for place, factor in enumerate(factors):
        base, power = factor.as_base_exp()
        if base.has(x) and not power.has(x) and not isinstance(factor, sp.exp):
            others = sp.Mul(*factors[:place], *factors[place + 1 :]) / slope(base, x)
            raised = sp.expand_mul(power + 1)
            yield (sp.log(base), others) if raised == 0 else (base**raised, others / raised)


def _by_parts(expr: Expr, x: Expr) -> Expr | None:
    """A polynomial times the exponential of a line."""
    growth = sp.Mul(*(factor for factor in sp.Mul.make_args(expr) if isinstance(factor, sp.exp)))
    polynomial, rate = expr / growth, sp.expand_mul(growth.diff(x) / growth)
    if rate == 0 or rate.has(x) or not polynomial.is_polynomial(x) or not is_small(polynomial):
        return None
    degrees = range(sp.degree(polynomial, x) + 1)
    return growth * sp.expand(sum((-1) ** k * polynomial.diff(x, k) / rate ** (k + 1) for k in degrees))


def antiderivative(expr: Expr, x: Expr) -> Expr | None:
    """A function whose derivative is the expression, or None if no rule applies."""
    constant, varying = expr.as_independent(x, as_Add=False)
    if not varying.has(x):
        return expr * x
    if varying.is_Add:
        parts = [antiderivative(term, x) for term in varying.args]
        if all(part is not None for part in parts):
            return sp.Add(*(constant * part for part in parts))
    for form in dict.fromkeys((varying, sp.powsimp(sp.expand_power_base(varying), combine="exp"))):
        scale, form = form.as_independent(x, as_Add=False)
        for candidate, ratio in _candidates(form, x):
            ratio = _canonical(constant * scale * ratio)
            if not ratio.has(x, sp.zoo, sp.nan):
                return sp.powsimp(ratio, combine="exp") * candidate
    found = _by_parts(varying, x)
    return None if found is None else constant * found


def value_at_end(expr: Expr, x: Expr, end: Expr) -> Expr | None:
    """The finite limit at an end of the support, where substitution shows it."""
    y = sp.Dummy(real=True)
    # Through exp(y), a negative power of zero is a signed infinity.
    moved = sp.expand_power_base(expr.xreplace({x: sp.exp(y)})) if end == 0 and x.is_positive else None
    parts = []
    for term in sp.Add.make_args(expr if moved is None else moved):
        value = _substituted(term, x, end) if moved is None else _substituted(term, y, -sp.oo)
        if value is None and moved is None and end.is_infinite:
            decay = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp)))
            is_linear = not (decay.diff(x) / decay).has(x)
            if is_linear and (term / decay).is_polynomial(x) and _substituted(decay, x, end) == 0:
                value = sp.S.Zero
        if value is None:
            return None
        parts.append(value)
    return sp.Add(*parts)


def limit_at_end(expr: Expr, x: Expr) -> Expr | None:
    """The limit as a positive x nears 0, which may be infinite, where substitution shows it."""
    y = sp.Dummy(real=True)
    moved = sp.expand_log(sp.expand_power_base(expr.xreplace({x: sp.exp(y)})), force=True)
    value = _substituted(moved, y, -sp.oo, may_be_infinite=True)
    return value_at_end(expr, x, sp.S.Zero) if value is None else value


def _substituted(expr: Expr, symbol: Expr, point: Expr, may_be_infinite: bool = False) -> Expr | None:
    def visit(node: Expr) -> Expr:
        if not node.has(symbol):
            return node
        if node == symbol:
            return point
        value = node.func(*map(visit, node.args))
        if value.has(sp.oo, -sp.oo) and value.is_infinite:
            sign = sp.oo if value.is_extended_positive else -sp.oo if value.is_extended_negative else sp.nan
            return sign
        return value

    try:
        value = visit(expr)
    except (TypeError, ValueError):
        return None
    if may_be_infinite and value in (sp.oo, -sp.oo):
        return value
    has_zero_power = any(power.base == 0 for power in value.atoms(sp.Pow))
    return None if has_zero_power or value.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.AccumBounds, sp.I) else value
