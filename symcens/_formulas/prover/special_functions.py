"""Special functions in normal form: each is moved by its recurrence until no whole number is left in its argument."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symcens._formulas.prover.algebra.atoms import BetaShare, Gamma, Polygamma, Power, Stuck, call
from symcens._formulas.prover.algebra.facts import Facts
from symcens._formulas.prover.algebra.rational_functions import factors, reduced, spread, whole_part
from symcens._formulas.prover.powers import exponential, logarithm, power
from symcens._numerics.functions import shape_derivatives
from symcens._numerics.functions.stable_functions import Expr

_LONGEST_SHIFT = 400
_HALF = sp.S.Half


def _shifted(argument: Expr) -> tuple[Expr, range, int]:
    """The argument without its whole part, the steps between the two, and the direction in which they are taken."""
    whole, rest = whole_part(spread(argument))
    if abs(whole) > _LONGEST_SHIFT:
        raise Stuck
    return rest, range(min(whole, 0), max(whole, 0)), 1 if whole > 0 else -1


def gamma(argument: Expr) -> Expr:
    """Gamma(argument)."""
    argument = spread(argument)
    if argument.is_Integer:
        if not 0 < argument < 5_000:
            raise Stuck
        return sp.factorial(argument - 1)
    rest, steps, direction = _shifted(argument)
    start = Power(sp.pi, 1) ** _HALF if rest == _HALF else Gamma(rest)
    return start * sp.Mul(*(rest + k for k in steps)) ** direction


def over_gamma(argument: Expr) -> Expr:
    """1 / Gamma(argument), which is 0 at a pole."""
    argument = spread(argument)
    return sp.S.Zero if argument.is_Integer and argument <= 0 else 1 / gamma(argument)


def binomial(top: Expr, bottom: Expr) -> Expr:
    """The binomial coefficient."""
    top, bottom = spread(top), spread(bottom)
    if top.is_Integer and bottom.is_Integer and bottom < 5_000:
        return sp.binomial(top, bottom)
    return gamma(top + 1) * over_gamma(bottom + 1) * over_gamma(top - bottom + 1)


def polygamma(order: int, argument: Expr, facts: Facts) -> Expr:
    """The derivative of this order of the digamma function."""
    rest, steps, direction = _shifted(argument)
    if rest == 0:
        if direction < 0:
            raise Stuck
        rest, steps = sp.S.One, steps[:-1]
    at_one = -sp.EulerGamma if order == 0 else sp.polygamma(order, 1) if order % 2 else Polygamma(order, 1)
    start = Polygamma(order, rest)
    if rest == 1:
        start = at_one
    elif rest == _HALF:
        start = (2 ** (order + 1) - 1) * at_one if order else at_one - 2 * logarithm(sp.S(2), facts)
    return start + direction * (-1) ** order * sp.factorial(order) * sp.Add(
        *((rest + k) ** -(order + 1) for k in steps)
    )


def erfc(argument: Expr) -> Expr:
    """The complementary error function, at the argument or its negative."""
    number = factors(argument)[0]
    if number == 0:
        return sp.S.One
    return call(sp.erfc, reduced(argument)) if number > 0 else 2 - call(sp.erfc, reduced(-argument))


def upper_gamma(order: int, shape: Expr, x: Expr, facts: Facts) -> Expr:
    """The derivative of this order, in its shape, of the upper incomplete gamma function."""
    whole, rest = whole_part(spread(shape))
    if abs(whole) * (order + 1) ** 2 > 60:
        raise Stuck
    if whole == 0:
        if rest == _HALF and order == 0:
            return gamma(_HALF) * erfc(power(x, _HALF, facts))
        return call(shape_derivatives.uppergamma_derivative, sp.S(order), rest, reduced(x))
    # Gamma(a + 1, x) = a Gamma(a, x) + x^a exp(-x), differentiated in a.
    a = shape - 1 if whole > 0 else shape
    extra = power(x, a, facts) * exponential(-x) * (logarithm(x, facts) ** order if order else 1)
    extra += order * upper_gamma(order - 1, a, x, facts) if order else 0
    if whole > 0:
        return a * upper_gamma(order, a, x, facts) + extra
    return (upper_gamma(order, a + 1, x, facts) - extra) / a


def gamma_derivative(order: int, shape: Expr, facts: Facts) -> Expr:
    """A derivative of the gamma function, by Leibniz's rule on Gamma' = Gamma psi."""
    found = [gamma(shape)]
    for k in range(order):
        found.append(sp.Add(*(sp.binomial(k, j) * found[j] * polygamma(k - j, shape, facts) for j in range(k + 1))))
    return found[-1]


def beta_share(a: Expr, b: Expr, x: Expr, facts: Facts) -> Expr:
    """The regularised incomplete beta function. It is 1 at a = 0, -1, ..., and 0 at such b."""
    a, b, x, other = spread(a), spread(b), reduced(x), reduced(1 - x)
    if x in (0, 1):
        return x
    if sp.default_sort_key((other, b)) < sp.default_sort_key((x, a)):
        return 1 - beta_share(b, a, other, facts)
    if a.is_Integer and a <= 0:
        return sp.S.One
    if b.is_Integer and b <= 0:
        return sp.S.Zero

    def step(a: Expr, b: Expr) -> Expr:
        return power(x, a, facts) * power(other, b, facts) * gamma(a + b) * over_gamma(a + 1) * over_gamma(b + 1)

    (first, downs, down), (second, ups, up) = _shifted(a), _shifted(b)
    total = -down * sp.Add(*(b * step(first + k, b) for k in downs))
    if first == 0:
        return total + 1
    total += up * sp.Add(*(first * step(first, second + k) for k in ups))
    return total if second == 0 else total + BetaShare(first, second, x)


def _sine(argument: Expr) -> Expr:
    """sin(pi x) is pi / (Gamma(x) Gamma(1 - x))."""
    x = reduced(argument / sp.pi)
    return call(sp.sin, reduced(argument)) if x.has(sp.pi) else sp.pi * over_gamma(x) * over_gamma(1 - x)


def _order(order: Expr) -> int:
    if not (order.is_Integer and 0 <= order <= 12):
        raise Stuck
    return int(order)


def _zeta(facts: Facts, order: Expr, start: Expr = sp.S.One) -> Expr:
    k = _order(order - 1)
    if k == 0:
        raise Stuck
    return (-1) ** (k + 1) * polygamma(k, start, facts) / sp.factorial(k)


def _harmonic(facts: Facts, count: Expr, order: Expr = sp.S.One) -> Expr:
    k = _order(order - 1)
    return (-1) ** k * (polygamma(k, count + 1, facts) - polygamma(k, sp.S.One, facts)) / sp.factorial(k)


def _lower_gamma(facts: Facts, order: Expr, shape: Expr, x: Expr) -> Expr:
    return gamma_derivative(_order(order), shape, facts) - upper_gamma(_order(order), shape, x, facts)


def _incomplete_beta(facts: Facts, a: Expr, b: Expr, low: Expr, high: Expr) -> Expr:
    return (beta_share(a, b, high, facts) - beta_share(a, b, low, facts)) * gamma(a) * gamma(b) * over_gamma(a + b)


def _exponential_integral(facts: Facts, x: Expr) -> Expr:
    return -upper_gamma(0, sp.S.Zero, -x, facts) if facts.shows(-x, True) else call(sp.Ei, reduced(x))


# Each function, from the facts and its arguments in normal form.
RULES: dict[sp.FunctionClass, Callable[..., Expr]] = {
    sp.exp: lambda _, u: exponential(u),
    sp.log: lambda facts, u: logarithm(u, facts),
    sp.sinh: lambda _, u: (exponential(u) - exponential(-u)) / 2,
    sp.cosh: lambda _, u: (exponential(u) + exponential(-u)) / 2,
    sp.tanh: lambda _, u: 1 - 2 / (exponential(2 * u) + 1),
    sp.sin: lambda _, u: _sine(u),
    sp.gamma: lambda _, u: gamma(u),
    sp.factorial: lambda _, u: gamma(u + 1),
    sp.loggamma: lambda facts, u: logarithm(gamma(u), facts),
    sp.binomial: lambda _, top, bottom: binomial(top, bottom),
    sp.polygamma: lambda facts, order, u: polygamma(_order(order), u, facts),
    sp.harmonic: _harmonic,
    sp.zeta: _zeta,
    sp.erfc: lambda _, u: erfc(u),
    sp.erf: lambda _, u: 1 - erfc(u),
    sp.Ei: _exponential_integral,
    sp.expint: lambda facts, v, x: power(x, v - 1, facts) * upper_gamma(0, 1 - v, x, facts),
    sp.uppergamma: lambda facts, a, x: upper_gamma(0, a, x, facts),
    sp.lowergamma: lambda facts, a, x: _lower_gamma(facts, sp.S.Zero, a, x),
    shape_derivatives.uppergamma_derivative: lambda facts, k, a, x: upper_gamma(_order(k), a, x, facts),
    shape_derivatives.lowergamma_derivative: _lower_gamma,
    sp.betainc: _incomplete_beta,
}

# The arguments that must not be 0, -1, -2, ... for a function to have its ordinary value.
POLES: dict[sp.FunctionClass, Callable[..., list[Expr]]] = {
    sp.gamma: lambda u: [u],
    sp.loggamma: lambda u: [u],
    sp.factorial: lambda u: [u + 1],
    sp.binomial: lambda top, bottom: [] if top.is_Integer and bottom.is_Integer else [top + 1],
    sp.polygamma: lambda _, u: [u],
    sp.harmonic: lambda count, *_: [count + 1],
    sp.zeta: lambda _, *start: list(start),
    sp.lowergamma: lambda a, _: [a],
    shape_derivatives.lowergamma_derivative: lambda _, a, __: [a],
    sp.betainc: lambda a, b, *_: [a, b],
}
