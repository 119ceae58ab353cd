"""Powers and logarithms in normal form: a base is split into its factors, and an exponent into its terms.

Only factors that are shown not to be negative are split off. What is left keeps to the laws of principal values,
which hold for a base of any sign.
"""

from __future__ import annotations

import sympy as sp

from symcens._formulas.prover.algebra.atoms import ComplexLog, ComplexPower, Log, Power, Stuck, WholePower, is_whole
from symcens._formulas.prover.algebra.facts import Facts
from symcens._formulas.prover.algebra.rational_functions import factors, raised, reduced, spread
from symcens._numerics.functions.stable_functions import Expr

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
    """log(argument)."""
    positive, rest = _by_sign(argument, facts)
    if rest == -1:
        raise Stuck
    if not facts.shows(rest):
        return _sum_of_logs(positive) + ComplexLog(reduced(rest))
    return _sum_of_logs([*positive, *_one_base(rest)])


def _sum_of_logs(powers: list[tuple[Expr, Expr]]) -> Expr:
    return sp.Add(*(k * _log_of_factor(factor) for factor, k in powers))


def _one_base(rest: Expr) -> list[tuple[Expr, Expr]]:
    """A product that is not negative although its factors may be, as a base and a power of 1 or -1."""
    if rest == 1:
        return []
    is_below = sp.numer(rest).is_Integer
    return [(reduced(1 / rest if is_below else rest), sp.S(-1 if is_below else 1))]


def _positive_power(base: Expr, exponent: Expr) -> Expr:
    """One factor that is not negative, or e, to any power."""
    if isinstance(base, Power):
        return _positive_power(base.args[0], base.args[1] * exponent)
    result = sp.S.One
    for term in sp.Add.make_args(spread(exponent)):
        number, rest = term.as_coeff_Mul()
        logs = [factor for factor in sp.Mul.make_args(rest) if isinstance(factor, Log | ComplexLog)]
        if base == sp.E and len(logs) == 1:
            raise_to = _positive_power if isinstance(logs[0], Log) else _complex_power
            result *= raise_to(logs[0].args[0], term / logs[0])
        elif number != 0:
            result *= raised(Power(base, rest), number)
    return result


def exponential(exponent: Expr) -> Expr:
    """exp(exponent)."""
    return _positive_power(sp.E, exponent)


def _whole_power(base: Expr, exponent: Expr) -> Expr:
    """A factor of any sign to a whole power."""
    if isinstance(base, WholePower):
        return _whole_power(base.args[0], base.args[1] * exponent)
    result = sp.S.One
    for term in sp.Add.make_args(spread(exponent)):
        number, rest = term.as_coeff_Mul()
        result *= base**number if rest == 1 else raised(WholePower(base, rest), number)
    return result


def _complex_power(base: Expr, exponent: Expr) -> Expr:
    """A base of any sign to any power, by the laws b^(x + y) = b^x b^y and b^(k x) = (b^x)^k for a whole k."""
    result = sp.S.One
    for term in sp.Add.make_args(spread(exponent)):
        number, rest = term.as_coeff_Mul()
        if is_whole(term):
            result *= _by_factors(base, term)
        elif rest == 1:
            result *= raised(ComplexPower(base, rest), number)
        else:
            result *= ComplexPower(base, rest / number.q) ** number.p
    return result


def _by_factors(base: Expr, exponent: Expr) -> Expr:
    """A product of factors of any sign to a whole power."""
    number, powers = factors(base)
    result = _whole_power(sp.sign(number), exponent) if number < 0 else sp.S.One
    for prime, k in _primes(number):
        result *= _positive_power(prime, k * exponent)
    for factor, k in powers:
        if isinstance(factor, ComplexPower):
            result *= _complex_power(factor.args[0], factor.args[1] * k * exponent)
        elif isinstance(factor, Power):
            result *= _positive_power(factor, k * exponent)
        else:
            result *= _whole_power(factor, k * exponent)
    return result


def power(base: Expr, exponent: Expr, facts: Facts) -> Expr:
    """base^exponent."""
    exponent = spread(exponent)
    if exponent.is_Integer:
        return base**exponent
    positive, rest = _by_sign(base, facts)
    if rest == 1 or is_whole(exponent):
        others = _by_factors(rest, exponent)
    elif rest == -1:
        raise Stuck
    elif facts.shows(rest):
        others = sp.Mul(*(_positive_power(factor, k * exponent) for factor, k in _one_base(rest)))
    else:
        others = _complex_power(reduced(rest), exponent)
    return sp.Mul(others, *(_positive_power(factor, k * exponent) for factor, k in positive))
