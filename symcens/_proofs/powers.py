"""Powers and logarithms in normal form: a positive base is split into its factors, and an exponent into its terms."""

from __future__ import annotations

import sympy as sp

from symcens._calculus.functions import Expr
from symcens._proofs.atoms import Log, Power, Stuck, WholePower, is_whole
from symcens._proofs.facts import Facts
from symcens._proofs.ratios import factors, raised, reduced, spread

_TRIAL_DIVISION = 10_000


def _primes(number: Expr) -> list[tuple[Expr, Expr]]:
    found = sp.factorrat(abs(number), limit=_TRIAL_DIVISION, use_rho=False, use_pm1=False)
    return [(sp.S(prime), sp.S(k)) for prime, k in found.items()]


def _by_sign(base: Expr, facts: Facts) -> tuple[list[tuple[Expr, Expr]], Expr]:
    """The factors of a base that are not negative, with their powers, and the product of the rest."""
    number, powers = factors(base)
    if number == 0:
        raise Stuck
    positive, rest = _primes(number), sp.sign(number)
    for factor, k in powers:
        if sign := facts.sign(factor):
            positive.append((sign * factor, k))
            rest *= sign**k
        else:
            rest *= factor**k
    return positive, rest


def _log_of_factor(factor: Expr) -> Expr:
    if not isinstance(factor, Power):
        return Log(factor)
    base, exponent = factor.args
    return exponent if base == sp.E else exponent * Log(base)


def logarithm(argument: Expr, facts: Facts) -> Expr:
    """log(argument). The factors of unknown sign are positive together, since the logarithm is real."""
    positive, rest = _by_sign(argument, facts)
    if rest == -1:
        raise Stuck
    parts = [*positive, *_one_base(rest)]
    return sp.Add(*(k * _log_of_factor(factor) for factor, k in parts))


def _one_base(rest: Expr) -> list[tuple[Expr, Expr]]:
    """A positive product of factors of unknown sign, as a base and a power of 1 or -1."""
    if rest == 1:
        return []
    is_below = sp.numer(rest).is_Integer
    return [(reduced(1 / rest if is_below else rest), sp.S(-1 if is_below else 1))]


def _positive_power(base: Expr, exponent: Expr, facts: Facts) -> Expr:
    """One positive factor, or e, to any power."""
    if isinstance(base, Power):
        return _positive_power(base.args[0], base.args[1] * exponent, facts)
    result = sp.S.One
    for term in sp.Add.make_args(spread(exponent)):
        number, rest = term.as_coeff_Mul()
        logs = [factor for factor in sp.Mul.make_args(rest) if isinstance(factor, Log)]
        if base == sp.E and len(logs) == 1:
            result *= _positive_power(logs[0].args[0], term / logs[0], facts)
        elif number != 0:
            result *= raised(Power(base, rest), number)
    return result


def exponential(exponent: Expr, facts: Facts) -> Expr:
    """exp(exponent)."""
    return _positive_power(sp.E, exponent, facts)


def _whole_power(base: Expr, exponent: Expr) -> Expr:
    """A factor of any sign to a whole power."""
    if isinstance(base, WholePower):
        return _whole_power(base.args[0], base.args[1] * exponent)
    result = sp.S.One
    for term in sp.Add.make_args(spread(exponent)):
        number, rest = term.as_coeff_Mul()
        result *= base**number if rest == 1 else raised(WholePower(base, rest), number)
    return result


def power(base: Expr, exponent: Expr, facts: Facts) -> Expr:
    """base^exponent. Where the exponent need not be whole, the base is positive, since the power is real."""
    exponent = spread(exponent)
    if exponent.is_Integer:
        return base**exponent
    positive, rest = _by_sign(base, facts)
    if rest == 1:
        others = sp.S.One
    elif is_whole(exponent):
        sign, powers = factors(rest)
        signed = [*powers, *([(sign, 1)] if sign == -1 else [])]
        others = sp.Mul(*(_whole_power(factor, k * exponent) for factor, k in signed))
    elif rest == -1:
        raise Stuck
    else:
        positive, others = [*positive, *_one_base(rest)], sp.S.One
    return sp.Mul(others, *(_positive_power(factor, k * exponent, facts) for factor, k in positive))
