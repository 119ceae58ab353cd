"""Kernels as finite sums. The rate s is a whole number, so the binomial theorem expands S^s."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symcens._expected.kernels.kernel import Kernel, S
from symcens._expected.kernels.transform_rules import repeated_derivative
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.pieces import pieces_of
from symcens._numerics.functions.algebra import factored, is_small
from symcens._numerics.functions.stable_functions import Expr

# The indices of the sums. A derivation gives them free letters.
INDICES = sp.symbols("#k1 #k2 #k3", integer=True, nonnegative=True)
_Y, _A = sp.symbols("#distance #a", positive=True)


class Expanded(NamedTuple):
    """K(S), and the expressions that must be positive for it to hold."""

    expr: Expr
    bounds: list[Expr]


class _Term(NamedTuple):
    """coefficient y^power exp(-rate y^shape)."""

    coefficient: Expr
    power: Expr
    rate: Expr
    shape: Expr


def _power_of(expr: Expr) -> tuple[Expr, Expr] | None:
    """c and p, if the expression is c y^p."""
    coefficient, rest = sp.expand_power_base(expr).as_independent(_Y, as_Add=False)
    base, power = sp.powsimp(rest).as_base_exp()
    return (coefficient, sp.S.Zero) if rest == 1 else (coefficient, power) if base == _Y and not power.has(_Y) else None


def _terms(expr: Expr) -> list[_Term] | None:
    """A function of y as a sum of such terms."""
    found: dict[tuple[Expr, Expr, Expr], Expr] = {}
    for term in sp.Add.make_args(sp.expand(expr, log=False)) if is_small(expr) else [sp.sin(_Y)]:
        factors = sp.Mul.make_args(sp.factor_terms(term))
        growing = [factor for factor in factors if isinstance(factor, sp.exp) and factor.has(_Y)]
        own = _power_of(sp.Mul(*(factor for factor in factors if factor not in growing)))
        exponent = _power_of(sp.factor_terms(sp.Add(*(f.exp for f in growing)))) if growing else (sp.S.Zero, sp.S.Zero)
        if own is None or exponent is None:
            return None
        key = own[1], -exponent[0], exponent[1]
        found[key] = found.get(key, 0) + own[0]
    return [_Term(factored(coefficient), *key) for key, coefficient in found.items()]


def _integral(power: Expr, rate: Expr, shape: Expr, length: Expr) -> Expr:
    """The integral of y^power exp(-rate y^shape) from 0 to a length."""
    if rate == 0:
        return length ** (power + 1) / (power + 1)
    a = (power + 1) / shape
    return (sp.gamma(a) if length.is_infinite else sp.lowergamma(a, rate * length**shape)) / (shape * rate**a)


def _of_power(terms: Sequence[_Term], slopes: Sequence[_Term], length: Expr, least: int) -> Expr:
    """The integral of the slopes times the terms' sum to the power s. The last term is taken `least` times or more."""
    indices, shape = INDICES[: len(terms) - 1], next((term.shape for term in terms if term.rate != 0), sp.S.One)
    tops = [S, *indices]
    counts = [top - index for top, index in zip(tops, [*indices, 0], strict=True)]
    pairs = list(zip(terms, counts, strict=True))
    power, rate = (sp.factor_terms(sp.expand_mul(sum(term[part] * count for term, count in pairs))) for part in (1, 2))
    total = sp.Mul(*(term.coefficient**count for term, count in pairs))
    total *= sp.Add(*(slope.coefficient * _integral(power + slope.power, rate, shape, length) for slope in slopes))
    for index, top in reversed(list(zip(indices, tops, strict=False))):
        total = sp.Sum(sp.binomial(top, index) * total, (index, least, top))
    return total


def _on_piece(survival: Expr, slope: Expr, length: Expr, is_leftmost: bool) -> Expanded | None:
    """The integral of g' S^s over a piece, as functions of y. In a lower tail it is that of g' (S^s - 1)."""
    terms, slopes = _terms(survival), _terms(slope)
    if terms is None or slopes is None or len(terms) > len(INDICES) + 1 or any(each.rate != 0 for each in slopes):
        return None
    terms.sort(key=lambda term: (term.rate != 0, sp.default_sort_key(term[1:])))
    falling = [term for term in terms if term.rate != 0]
    is_regular = all(t.power.is_nonnegative for t in terms) and len({term.shape for term in falling}) <= 1
    if not is_regular or not all(term.rate.is_positive and term.shape.is_positive for term in falling):
        return None
    bounds = [each.power + 1 for each in slopes]
    if len(falling) == len(terms) or (not falling and length.is_finite):
        return None if is_leftmost else Expanded(_of_power(terms, slopes, length, 0), bounds)
    if len(terms) != 2 or not falling or is_leftmost != bool(length.is_infinite):
        return None
    # The term without an exponential stands apart. In a lower tail it is the 1 that is taken off.
    rest = _of_power(terms, slopes, length, 1)
    if is_leftmost:
        return Expanded(rest, bounds) if terms[0][:2] == (1, 0) else None
    return Expanded(_of_power(terms[:1], slopes, length, 0) + rest, bounds)


def _in_x(model: Model, g: Expr) -> Expanded | None:
    """By parts, s K(s) is g at a point plus the integral of g' S^s beyond it, and that of g' (S^s - 1) before it."""
    x, parts = model.x, None if model.sf is None or model.root is not None else pieces_of(model.sf, model.x)
    if parts is None or g.has(sp.Piecewise, sp.Abs) or model.high.has(sp.Piecewise):
        return None
    ends = [model.low, *parts[0], model.high]
    anchor, bounds = next((end for end in ends if end.is_finite), None), list[Expr]()
    if anchor is None or not all((b - a).is_extended_positive for a, b in zip(ends, ends[1:], strict=False)):
        return None
    total = g.xreplace({x: anchor}).replace(lambda e: e.is_Pow and e.base == 0, lambda _: sp.S.Zero)
    for start, end, survival in zip(ends, ends[1:], parts[1], strict=False):
        place = end - _Y if start.is_infinite else start + _Y
        here, slope = survival.xreplace({x: place}), g.diff(x).xreplace({x: place})
        found = _on_piece(here, slope, end - start, bool(start.is_infinite))
        if found is None:
            return None
        total, bounds = total + found.expr, bounds + found.bounds
    return None if total.has(sp.zoo, sp.nan) else Expanded(total / S, bounds)


def _in_cdf(model: Model, integrand: Expr) -> Expanded | None:
    """For powers of w = -log F and of log w: S^(s - 1) is a sum of powers of F, and each term a gamma integral."""
    forms, k, total, bounds = model.forms, INDICES[0], sp.S.Zero, []
    if forms.rate != 1 or integrand.has(model.z, forms.v) or not is_small(integrand):
        return None
    for term in sp.Add.make_args(sp.expand(integrand.xreplace({forms.w: _Y}), power_exp=False)):
        rest, logs = term.as_coeff_exponent(sp.log(_Y))
        if (own := _power_of(rest)) is None or not (logs.is_Integer and logs >= 0):
            return None
        if term.has(_Y):
            each = repeated_derivative(sp.gamma(_A) / (k + 1) ** _A, _A, logs).xreplace({_A: own[1] + 1})
            total += own[0] * sp.Sum((-1) ** k * sp.binomial(S - 1, k) * sp.factor_terms(each), (k, 0, S - 1))
            bounds.append(own[1] + 1)
        else:
            total += term / S
    return Expanded(total, bounds)


def _by_beta(model: Model, integrand: Expr) -> Expanded | None:
    """For c F^p (1 - F^a)^q: the same sum of powers of F, and each term a beta integral."""
    k, rest = INDICES[0], integrand.xreplace({model.forms.v: _Y})
    pairs = [power for power in rest.atoms(sp.Pow) if power.base.is_Add and power.base.has(_Y)]
    if model.forms.rate != 1 or model.forms.varies(rest) or len(pairs) != 1 or pairs[0] not in sp.Mul.make_args(rest):
        return None
    (constant, varying), q = pairs[0].base.as_independent(_Y, as_Add=True), pairs[0].exp
    inner, outer = _power_of(varying), _power_of(rest / pairs[0])
    if inner is None or outer is None or constant not in (1, -1) or inner[0] != -constant:
        return None
    # F^-a - 1 is F^-a (1 - F^a).
    a, p = constant * inner[1], outer[1] + (0 if constant == 1 else inner[1] * q)
    each = sp.gamma(sp.expand((p + k + 1) / a)) / sp.gamma(sp.expand((p + k + 1) / a + q + 1))
    total = sp.Sum((-1) ** k * sp.binomial(S - 1, k) * each, (k, 0, S - 1))
    return Expanded(outer[0] * sp.gamma(q + 1) / a * total, [a, p + 1, q + 1])


def _by_division(model: Model, integrand: Expr) -> Expanded | None:
    """For a g whose slope in z is c / (a + b u), with u = exp(-z): long division of u^(s - 1) leaves a logarithm."""
    z, k, plain = model.z, INDICES[0], model.forms.plain(integrand)
    slope = factored(plain.diff(z).xreplace({z: -sp.log(_Y)}))
    if not slope.is_rational_function(_Y) or not is_small(slope):
        return None
    top, bottom = sp.fraction(sp.cancel(slope))
    start = plain.xreplace({z: 0})
    if top.has(_Y) or sp.degree(bottom, _Y) != 1 or bottom.xreplace({_Y: 0}) == 0 or start.has(sp.zoo, sp.nan):
        return None
    b, a = map(factored, sp.Poly(bottom, _Y).all_coeffs())
    ratio = factored(-a / b)
    quotient = ratio ** (S - 1) * sp.log(factored((a + b) / a)) + sp.Sum(ratio ** (S - 1 - k) / k, (k, 1, S - 1))
    return Expanded(
        (start + factored(top / b) * quotient) / S, [sp.numer(factored(1 / ratio)) ** 2, factored((a + b) / a)]
    )


def expanded_kernel(kernel: Kernel) -> Expanded | None:
    """The kernel of a function of x as a finite sum, if a rule gives one that quadrature confirms."""

    def first_confirmed() -> Expanded | None:
        for rule in (_in_x, _in_cdf, _by_beta, _by_division):
            argument = kernel.function if rule is _in_x else kernel.integrand
            if argument is not None and (found := rule(kernel.model, argument)) is not None:
                bounds = [bound for bound in dict.fromkeys(found.bounds) if not bound.is_positive]
                if kernel.is_confirmed(found.expr, bounds, rates=(2, 5)):
                    return Expanded(found.expr, bounds)
        return None

    is_open = kernel.wrt is None and not kernel.model.is_abstract and kernel.terms is None
    return kernel.model.remember(("expanded", kernel), first_confirmed) if is_open else None
