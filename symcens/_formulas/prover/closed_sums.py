"""Sums and products over k from 1 to a count that have a closed form. Each is given as a proof shows it."""

from __future__ import annotations

import itertools

import sympy as sp

from symcens._formulas.prover import special_functions
from symcens._formulas.prover.algebra.atoms import BetaShare, Gamma, Polygamma, Power, is_continuous, is_whole
from symcens._formulas.prover.algebra.context import Context
from symcens._formulas.prover.algebra.partial_fractions import line, shapes
from symcens._formulas.prover.algebra.rational_functions import is_zero, reduced, spread
from symcens._numerics.functions.stable_functions import Expr

_MOST_ABSORBED = 4


def _rising(context: Context, b: Expr, count: Expr, may_touch: bool = False) -> tuple[int, Expr] | None:
    """The numbers k + b as a sign times the numbers k + shift, in some order, such that 1 + shift is no pole.

    With `may_touch` it may be 0 for some sizes. The recurrences split off such terms, whose poles cancel.
    """
    b = spread(b)
    whole = sp.Add(*(term for term in sp.Add.make_args(b) if not is_continuous(term)))
    falls = context.shows(-b - count) or (bool(whole != 0) and context.shows(1 - whole - count))
    choices = [(1, b), (-1, spread(-b - count - 1))]
    for sign, shift in choices[::-1] if falls else choices:
        if context.is_regular(1 + shift):
            return sign, shift
        if may_touch and shift.free_symbols and context.shows(1 + shift):
            return (sign, shift) if context.stays_nonzero_when_empty(1 + shift, count) else None
    return None


def rational_sum(context: Context, shape: Expr, k: Expr, count: Expr) -> Expr | None:
    """The sum of k^p, or of (k + b)^-p."""
    base, exponent = shape.as_base_exp()
    if shape == 1:
        return count
    if exponent > 0:
        return (sp.bernoulli(exponent + 1, k).xreplace({k: count + 1}) - sp.bernoulli(exponent + 1, 1)) / (exponent + 1)
    if (rising := _rising(context, base - k, count, may_touch=True)) is None:
        return None
    (sign, b), order = rising, -int(exponent) - 1
    ends = [Polygamma(order, b + end) for end in (count + 1, 1)]
    return sign ** (order + 1) * (-1) ** order * (ends[0] - ends[1]) / sp.factorial(order)


def linear_product(context: Context, factor: Expr, k: Expr, count: Expr) -> Expr | None:
    """The product of a k + b, by the gamma function."""
    found = line(factor, k)
    if found is None or not context.facts.differs(found[0]):
        return None
    if (rising := _rising(context, found[1] / found[0], count)) is None:
        return None
    sign, b = rising
    return Power(sign * found[0], count) * Gamma(count + 1 + b) / Gamma(1 + b)


def _ratio(inner: Context, term: Expr, k: Expr) -> Expr | None:
    """x, if the term is a multiple of x^k."""
    x = reduced(inner.at(term, k, k + 1) / term)
    return None if x.has(k) else x


def geometric_sum(context: Context, inner: Context, shape: Expr, k: Expr, count: Expr) -> Expr | None:
    """The sum of a multiple of x^k."""
    x = _ratio(inner.unrecorded(), shape, k)
    if x is None or not context.facts.differs(x - 1):
        return None
    return context.at(shape, k, 1) * (Power(x, count) - 1) / (x - 1)


def _factorials(rest: Expr, k: Expr) -> tuple[Expr, Expr] | None:
    """u and v, if the only gamma functions of a term are Gamma(k + u) and Gamma(v - k), in its denominator."""
    found = [factor.as_base_exp() for factor in sp.Mul.make_args(rest) if isinstance(factor.as_base_exp()[0], Gamma)]
    lines = dict(line(atom.args[0], k) or (0, 0) for atom, exponent in found if exponent == -1)
    is_pair = len(found) == 2 and lines.keys() == {1, -1} and all(map(is_whole, lines.values()))
    return (lines[1], lines[-1]) if is_pair else None


def _falling_coefficients(polynomial: Expr, k: Expr, start: Expr) -> list[Expr] | None:
    """The coefficients of a polynomial in the falling powers of k - start, by Newton's differences."""
    parts = shapes(polynomial, k, None)
    if not all(shape.is_polynomial(k) for shape in parts):
        return None
    degree = max(sp.degree(shape, k) for shape in parts)
    values = [sp.Add(*(c * shape.xreplace({k: start + j}) for shape, c in parts.items())) for j in range(degree + 1)]
    found = []
    for order in range(degree + 1):
        found.append(values[0] / sp.factorial(order))
        values = [after - before for before, after in itertools.pairwise(values)]
    return found


def _binomial_tails(x: Expr, N: Expr, low: Expr, high: Expr) -> Expr:
    """The sum of x^K / (K! (N - K)!) over K from low to high."""
    tails = [BetaShare(end, N - end + 1, reduced(x / (1 + x))) for end in (low, high + 1)]
    return Power(reduced(1 + x), N) * (tails[0] - tails[1]) / Gamma(N + 1)


def binomial_sum(context: Context, inner: Context, rational: Expr, rest: Expr, k: Expr, count: Expr) -> Expr | None:
    """The sum of a polynomial times binomial chances, by the incomplete beta function."""
    if (pair := _factorials(rest, k)) is None:
        return None
    u, v = pair
    geometric = rest * special_functions.gamma(k + u) * special_functions.gamma(v - k)
    x = _ratio(inner.unrecorded(), geometric, k)
    if x is None or not context.facts.differs(1 + x):
        return None
    for p, q in sorted(itertools.product(range(_MOST_ABSORBED), repeat=2), key=sum):
        # With K = k + u + p - 1, the term is a polynomial times x^K / (K! (N - K)!).
        N, first = spread(u + v + p + q - 2), spread(u + p)
        absorbed = sp.Mul(*(k + u + j for j in range(p)), *(v - k + j for j in range(q)))
        found = _falling_coefficients(rational * absorbed, k, 1 - first) or []
        used = {order: value for order, value in enumerate(found) if not is_zero(value)}
        if used and context.shows(N - max(used)):
            tails = (
                value * x**order * _binomial_tails(x, N - order, first - order, first + count - 1 - order)
                for order, value in used.items()
            )
            return context.at(geometric, k, 1 - first) * sp.Add(*tails)
    return None
