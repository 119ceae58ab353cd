"""Antiderivatives by rule, for the densities and hazards that are the derivative of one of their own parts."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from symcens._numerics.functions.algebra import factored, is_small, slope
from symcens._numerics.functions.stable_functions import Expr

# A longer sum of alternating signs would lose more digits than a table of integrals does.
_MOST_TERMS = 6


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


def _by_substitution(expr: Expr, x: Expr) -> Expr | None:
    """With u = x^p, where an exponential has that power in its exponent. For p < 0, S would cancel in its tail."""
    exponents = (factor.exp for factor in sp.Mul.make_args(expr) if isinstance(factor, sp.exp) and factor.has(x))
    powers = {sp.expand_power_base(each).as_independent(x, as_Add=False)[1].as_base_exp() for each in exponents}
    base, p = powers.pop() if len(powers) == 1 else (None, sp.S.One)
    if base != x or not x.is_positive or p == 1 or p.has(x) or not p.is_positive or not is_small(expr):
        return None
    u = sp.Dummy(positive=True)
    moved = sp.expand_power_base(expr.xreplace({x: u ** (1 / p)})) * u ** (1 / p - 1) / p
    moved = sp.powsimp(sp.powdenest(moved)).replace(lambda e: e.is_Pow, lambda e: e.base ** sp.expand(e.exp))
    found = _by_parts(sp.powsimp(moved), u)
    return None if found is None else factored(found).xreplace({u: x**p})


def _term_by_term(expr: Expr, x: Expr) -> Expr | None:
    """A product of sums, multiplied out."""
    if not expr.is_Mul or not is_small(expr):
        return None
    terms = sp.Add.make_args(sp.expand(expr, power_exp=False, power_base=False, log=False))
    if not 1 < len(terms) <= _MOST_TERMS:
        return None
    parts = [antiderivative(sp.powsimp(term, combine="exp"), x) for term in terms]
    return None if None in parts else sp.Add(*parts)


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
    if (found := _by_parts(varying, x)) is not None:
        return constant * found
    found = _by_substitution(expr, x)
    return _term_by_term(expr, x) if found is None else found


def _grows_as_a_power(expr: Expr, x: Expr) -> bool:
    """Whether the expression is made of sums and products of powers of x."""
    if expr.is_Add or expr.is_Mul:
        return all(_grows_as_a_power(part, x) for part in expr.args)
    base, power = expr.as_base_exp()
    return not expr.has(x) or (
        not power.has(x) and (base == x or (power.is_Integer and power > 1 and _grows_as_a_power(base, x)))
    )


def _is_crushed(term: Expr, x: Expr, end: Expr) -> bool:
    """Whether a term is a power of x times exp(-c x^p), at an infinite end where that exponential vanishes."""
    decay = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.exp) and factor.has(x)))
    exponent = sp.Add(*(factor.exp for factor in sp.Mul.make_args(decay) if factor != 1))
    if not (_grows_as_a_power(term / decay, x) and _grows_as_a_power(exponent, x)):
        return False
    return bool(end.is_infinite and _substituted(decay, x, end) == 0)


def value_at_end(expr: Expr, x: Expr, end: Expr) -> Expr | None:
    """The finite limit at an end of the support, where substitution shows it."""
    y = sp.Dummy(real=True)
    # Through exp(y), a negative power of zero is a signed infinity.
    parts = []
    for term in sp.Add.make_args(expr):
        if end == 0 and x.is_positive:
            value = _substituted(sp.expand_power_base(term.xreplace({x: sp.exp(y)})), y, -sp.oo)
        else:
            value = _substituted(term, x, end)
        if value is None and _is_crushed(term, x, end):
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
