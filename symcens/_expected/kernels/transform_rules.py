"""The two rules that close a Laplace transform: derivatives of the gamma function, and of the beta function."""

from __future__ import annotations

import sympy as sp

from symcens._expected.kernels.kernel_terms import Shape
from symcens._numerics.functions.algebra import factored, is_small, shortest
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr

# The range of a transform: all of z, z below a limit H, or z above it.
WHOLE, BELOW, ABOVE = "whole", "below", "above"

_A, _P, _Q = (sp.Symbol(f"#{name}", positive=True) for name in "apq")


def repeated_derivative(expr: Expr, symbol: Expr, times: int) -> Expr:
    """A derivative of any order."""
    for _ in range(times):
        expr = derivative(expr, symbol)
    return expr


def _gamma_rule(shape: Shape, rate: Expr, part: str, H: Expr) -> Expr:
    """The integral of z^a (log z)^k exp(-rate z) is the k-th derivative in a of Gamma(a + 1) / rate^(a + 1)."""
    if shape.is_exponential and part != WHOLE:
        j = int(shape.a)
        tail = sp.exp(-rate * H) * sum(sp.ff(j, i) * H ** (j - i) / rate ** (i + 1) for i in range(j + 1))
        return tail if part == ABOVE else sp.factorial(j) / rate ** (j + 1) - tail
    function = {WHOLE: lambda a, _: sp.gamma(a), BELOW: sp.lowergamma, ABOVE: sp.uppergamma}[part]
    return repeated_derivative(function(_A, rate * H) / rate**_A, _A, shape.k).xreplace({_A: shape.a + 1})


def _beta_rule(shape: Shape, rate: Expr, c: Expr, part: str, H: Expr) -> Expr:
    """With u = exp(-c z), z is -log(u) / c and w is -log(1 - u): derivatives of the beta function."""
    j = int(shape.a)
    if part == WHOLE:
        beta = sp.gamma(_P) * sp.gamma(_Q) / sp.gamma(_P + _Q)
    else:
        beta = sp.betainc(_P, _Q, 0, sp.exp(-c * H)) if part == ABOVE else sp.betainc(_Q, _P, 0, 1 - sp.exp(-c * H))
    result = repeated_derivative(repeated_derivative(beta, _P, j), _Q, shape.l) * (-1) ** (j + shape.l) / c ** (j + 1)
    return result.xreplace({_P: sp.expand_mul(rate / c), _Q: shape.q + 1})


def transform(shape: Shape, s: Expr, c: Expr | None, part: str = WHOLE, H: Expr = sp.S.Zero) -> Expr:
    """The integral of one shape times exp(-s z). `c` is the rate in v."""
    if shape.l or shape.q != 0:
        return _beta_rule(shape, s + shape.b, c, part, H)
    return _gamma_rule(shape, s + shape.b, part, H)


def conditions(shape: Shape, s: Expr, part: str = WHOLE) -> list[Expr]:
    """Expressions that must be positive for the integral to converge and the rule to hold."""
    at_zero = [] if part == ABOVE else [shape.a + 1 if shape.q == 0 else shape.q + 1]
    return [*at_zero, s + shape.b]


def _lowest_shift(expr: Expr, kind: type) -> Expr:
    """Gamma or polygamma functions whose arguments differ by whole numbers, all at the lowest of them."""
    calls = [call for call in sp.ordered(expr.atoms(kind)) if not call.args[-1].is_number]
    for call in calls:
        order, argument = call.args[:-1], call.args[-1]
        gaps = [sp.expand_mul(argument - other.args[-1]) for other in calls]
        gap = int(max(g for g in gaps if g.is_Integer))
        if 0 < gap <= 6:
            base = sp.expand_mul(argument - gap)
            if kind is sp.gamma:
                value = sp.gamma(base) * sp.Mul(*(base + i for i in range(gap)))
            else:
                steps = sum(1 / (base + i) ** (order[0] + 1) for i in range(gap))
                value = sp.polygamma(*order, base) + (-1) ** order[0] * sp.factorial(order[0]) * steps
            expr = expr.xreplace({call: value})
    return expr


def tidied(expr: Expr) -> Expr:
    """A sum of transforms, with its special functions collected and their coefficients factored."""
    expr = _lowest_shift(_lowest_shift(expr, sp.gamma), sp.polygamma)
    if not is_small(expr):
        return expr
    special = [e for e in sp.ordered(expr.atoms(sp.Function, sp.NumberSymbol)) if not isinstance(e, sp.exp)]
    groups: dict[Expr, Expr] = {}
    for term in _terms(expr, special):
        coefficient, monomial = term.as_independent(*special, as_Add=False) if special else (term, sp.S.One)
        groups[monomial] = groups.get(monomial, 0) + sp.powsimp(factored(coefficient))
    shared: dict[Expr, Expr] = {}
    for monomial, coefficient in groups.items():
        number, rest = shortest(coefficient, factored(coefficient)).as_coeff_Mul()
        shared[rest] = shared.get(rest, 0) + number * monomial
    collected = sp.Add(
        *(coefficient * _shortest_square(monomials, special) for coefficient, monomials in shared.items())
    )
    return shortest(sp.factor_terms(collected, fraction=False), collected, _shortest_square(collected, special))


def _shortest_square(expr: Expr, special: list[Expr]) -> Expr:
    return shortest(expr, *filter(None, (_completed_square(expr, atom) for atom in special if expr.has(atom))))


def _completed_square(expr: Expr, atom: Expr) -> Expr | None:
    """A quadratic in a logarithm or a digamma function, as a square and a remainder."""
    if not isinstance(atom, sp.log | sp.polygamma):
        return None
    masked = expr.xreplace({atom: _A})
    if not masked.is_polynomial(_A) or (leading := factored(masked.diff(_A, 2) / 2)) == 0 or leading.has(_A):
        return None
    shift = sp.expand_mul(factored(masked.diff(_A).xreplace({_A: 0}) / (2 * leading)))
    if leading.atoms(sp.Function) and shift.atoms(sp.Function):
        return None
    rest = factored(masked.xreplace({_A: 0}) / leading - shift**2)
    return leading * ((atom + shift) ** 2 + shortest(rest, sp.expand(rest) if is_small(rest) else rest))


def _terms(expr: Expr, special: list[Expr]) -> list[Expr]:
    """The terms after multiplying out only those sums that hold a special function."""
    if expr in special or not expr.has(*special):
        return [expr]
    if expr.is_Add:
        return [term for argument in expr.args for term in _terms(argument, special)]
    factors = [expr.base] * int(expr.exp) if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0 else expr.args
    if not expr.is_Mul and factors == expr.args:
        return [expr]
    products = [sp.S.One]
    for factor in factors:
        products = [product * term for product in products for term in _terms(factor, special)]
    return products
