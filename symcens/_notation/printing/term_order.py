"""The order in which people write terms and factors."""

from __future__ import annotations

import functools
from typing import NamedTuple

import sympy as sp

from symcens._numerics.functions.stable_functions import Expr


class Factor(NamedTuple):
    """A base and its exponent, which is not a negative number."""

    base: Expr
    exponent: Expr = sp.S.One


class Quotient(NamedTuple):
    """A product: its sign, and the factors above and below the line."""

    is_negative: bool
    above: list[Factor]
    below: list[Factor]


def is_operator(expr: Expr) -> bool:
    """Whether the expression is a sum, a product or an integral over a variable."""
    return isinstance(expr, sp.Sum | sp.Product | sp.Integral)


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _is_plain(term: Expr) -> bool:
    """Whether a term is a product of letters, as in a polynomial."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term) if not factor.is_Rational]
    return all((base.is_Symbol or isinstance(base, sp.Indexed)) and k.is_Integer and k > 0 for base, k in powers)


def _size(expr: Expr) -> int:
    return 1 + sum(map(_size, expr.args))


def _degree(term: Expr) -> int:
    return sum(int(factor.as_base_exp()[1]) for factor in sp.Mul.make_args(term) if not factor.is_Rational)


def ordered_terms(expr: Expr, indices: frozenset[Expr]) -> list[Expr]:
    """The terms, as in n - j + 1, r - 1 - j and 1 - exp(-x). `indices` are those of the sums round them."""
    number, rest = expr.as_coeff_Add()

    def rank(term: Expr) -> tuple[object, ...]:
        if _is_plain(term):
            # A lone parameter leads, as in mu + sigma t. Otherwise the degree falls.
            place = 0, -100 if term.is_Symbol and not term.is_integer else -_degree(term)
        else:
            place = (2, 0 if term.is_Pow else 1) if term.is_number and not _is_negative(term) else (1, _size(term))
        return _is_negative(term), place, bool(term.free_symbols & indices), sp.default_sort_key(term)

    terms = sorted(sp.Add.make_args(rest), key=rank)
    numbers, plain = [number] if number else [], [term for term in terms if _is_plain(term)]
    if not plain or _is_negative(plain[0]):
        return [*numbers, *terms] if number > 0 or _is_negative(terms[0]) else [*terms, *numbers]
    early = [term for term in plain if number >= 0 or -term not in indices]
    return [*early, *numbers, *(term for term in terms if term not in early)]


def _rank(factor: Factor) -> tuple[object, ...]:
    base, exponent = factor
    kinds = (
        base.is_Rational and base > 0 and exponent == 1,
        base.is_number and base.is_Atom and base not in (-1, sp.E) and exponent.is_number,
        base.is_Symbol and exponent.is_number and not base.is_integer and base.name not in ("x", "z"),
        base.is_Symbol and exponent.is_number,
        base == -1,
        isinstance(base, sp.binomial | sp.factorial | sp.Indexed) and exponent.is_number,
        not exponent.is_number and base != sp.E,
        base.is_Add and not base.has(sp.Sum, sp.Product, sp.Integral),
        not is_operator(base) and not base.is_Add and not isinstance(base, sp.log),
        isinstance(base, sp.log),
        base.is_Add,
        isinstance(base, sp.Product),
        True,
    )
    return (
        list(map(bool, kinds)).index(True),
        _size(base),
        base.is_Symbol and "_" in base.name and base.name[0].isupper(),
        sp.default_sort_key(base),
    )


def _turns_better(base: Expr) -> bool:
    """Whether a bracket reads better with its sign changed, as 1 - C - log s does."""
    number, rest = base.as_coeff_Add()
    terms = sp.Add.make_args(rest)
    return all(map(_is_negative, base.args)) or bool(number < 0 and not any(map(_is_plain, terms)))


def _counts_down(base: Expr) -> bool:
    """Whether a bracket takes n or M from smaller counts, as r - n does."""
    return bool(base.is_integer) and any((-term).is_Symbol and (-term).name in ("n", "M") for term in base.args)


def _under_one_root(number: Expr, factors: list[Factor]) -> tuple[Expr, list[Factor]]:
    """sqrt(2) / (2 sqrt(pi)) as 1 / sqrt(2 pi)."""
    above, below = Factor(sp.S(2), sp.S.Half), Factor(sp.pi, -sp.S.Half)
    if above not in factors or below not in factors:
        return number, factors
    return 2 * number, [Factor(2 * sp.pi, -sp.S.Half), *(each for each in factors if each not in (above, below))]


def _same_power(factors: list[Factor]) -> list[Factor]:
    """The factors, with T^a / b^a as (T/b)^a."""
    joined: list[Factor] = []
    for base, exponent in sorted(factors, key=lambda factor: factor.exponent.could_extract_minus_sign()):
        for place, other in enumerate(joined):
            is_positive = base.is_positive and other.base.is_positive and sp.E not in (base, other.base)
            if is_positive and not exponent.is_number and sp.expand_mul(exponent + other.exponent) == 0:
                joined[place] = Factor(other.base / base, other.exponent)
                break
        else:
            joined.append(Factor(base, exponent))
    return joined


@functools.lru_cache(maxsize=4_096)
def quotient(expr: Expr) -> Quotient:
    """A product or a power, arranged."""
    number, rest = expr.as_coeff_Mul()
    number, factors = _under_one_root(number, [Factor(*factor.as_base_exp()) for factor in sp.Mul.make_args(rest)])
    is_negative, above, below = bool(number < 0), [], []
    for base, exponent in _same_power(factors):
        is_free = is_negative or exponent.is_even
        if base.is_Add and exponent.is_Integer and (_counts_down(base) or (is_free and _turns_better(base))):
            base, is_negative = -base, is_negative != bool(exponent.is_odd)
        if exponent.is_Rational and exponent < 0 and base != sp.E:
            below.append(Factor(base, -exponent))
        elif base != 1:
            above.append(Factor(base, exponent))
    top, bottom = (abs(number.p), number.q) if number.is_Rational else (abs(number), 1)
    for factors, whole in ((above, top), (below, bottom)):
        if whole != 1:
            factors.append(Factor(sp.S(whole)))
    return Quotient(is_negative, sorted(above, key=_rank), sorted(below, key=_rank))


def sides(relation: Expr) -> tuple[Expr, str, Expr]:
    """An inequality against zero with its negative terms on the right, as in a (n - r + 1) > 1."""
    if relation.rhs != 0:
        return relation.lhs, relation.rel_op, relation.rhs
    number, rest = relation.lhs.as_coeff_Add()
    left = sp.factor_terms(rest)
    if left.is_Add and not all(map(_is_negative, left.args)):
        moved = sp.Add(*(term for term in left.args if _is_negative(term) and not term.is_integer))
        return sp.factor_terms(left - moved), relation.rel_op, -number - moved
    if left.could_extract_minus_sign() and number > 0:
        return -left, relation.reversed.rel_op, number
    return left, relation.rel_op, -number
