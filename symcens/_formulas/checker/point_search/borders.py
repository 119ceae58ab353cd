"""Where a claim may change from right to wrong: its borders, its cases, and the sizes that its constants name."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from fractions import Fraction

import sympy as sp

from symcens._formulas.prover.special_functions import POLES
from symcens._formulas.values.kinks import switches
from symcens._notation.reading.vocabulary import LOOPS, Cases, substitute
from symcens._numerics.functions.stable_functions import Expr

_MOST_IN_A_LOOP = 24


def _at_steps(node: Expr) -> list[Expr]:
    """Expressions whose sign decides which branch this node takes."""
    if isinstance(node, sp.floor | sp.ceiling):
        return [node.args[0], node.args[0] - 1, node.args[0] - 3]
    return switches(node)


def _at_singularities(node: Expr) -> list[Expr]:
    """Expressions at whose zeros this node has a pole, stops being real, or turns."""
    if isinstance(node, sp.log):
        return [node.args[0]]
    if node.func in POLES:
        return list(POLES[node.func](*node.args))
    return [node.base] if node.is_Pow and node.base.is_Add else []


def _at_end(border: Expr, index: Expr, end: Expr) -> Iterator[Expr]:
    """The border at one end of a sum, unless it has no value there."""
    with contextlib.suppress(ValueError, TypeError):
        if not (found := substitute(border, {index: end})).has(sp.zoo, sp.nan):
            yield found


def borders(expr: Expr, are_steps: bool) -> Iterator[Expr]:
    """A formula's steps, or else its other borders. One inside a sum is taken at both ends of that sum."""
    if not isinstance(expr, LOOPS):
        yield from _at_steps(expr) if are_steps else _at_singularities(expr)
        yield from (border for argument in expr.args for border in borders(argument, are_steps))
        return
    inner = list(dict.fromkeys(borders(expr.function, are_steps)))
    for index, low, high in expr.limits:
        ends = [end for end in (high, low) if end.is_finite is not False]
        simple = [border for border in inner if not border.has(*LOOPS)][:_MOST_IN_A_LOOP]
        inner = [found for border in simple for end in ends for found in _at_end(border, index, end)]
        inner += [border for end in ends for border in borders(end, are_steps)]
        inner += [high - low] if len(ends) == 2 and not are_steps else []
    yield from inner


def with_turning_points(found: list[Expr]) -> list[Expr]:
    """The borders, and the slopes of those that are polynomials: two near roots have a root of the slope between."""
    curved = [
        (border, symbol) for border in found if border.is_polynomial() for symbol in sp.ordered(border.free_symbols)
    ]
    slopes = [border.diff(symbol) for border, symbol in curved if symbol.is_Symbol and border.diff(symbol).has(symbol)]
    return list(dict.fromkeys([*found, *slopes]))


def cases(expr: Expr) -> Iterator[list[Expr]]:
    """For each case outside the sums that takes several conditions to reach, those conditions."""
    if isinstance(expr, LOOPS):
        return
    if not isinstance(expr, Cases):
        yield from (case for argument in expr.args for case in cases(argument))
        return
    earlier: list[Expr] = []
    for value, condition in expr.branches():
        own = [part for test in (*earlier, condition) for part in sp.And.make_args(test) if part != sp.true]
        yield from ([*own, *inner] for inner in cases(value))
        if len(own) > 1:
            yield own
        earlier.append(sp.to_nnf(sp.Not(condition), simplify=False))


def constants(*formulas: Expr) -> list[Fraction]:
    """How large or how small each constant is, as a size above 1, from the greatest down."""
    numbers = [Fraction(abs(number.p), number.q) for number in sp.Tuple(*formulas).atoms(sp.Rational) if number != 0]
    sizes = itertools.chain.from_iterable((number, 1 / number) for number in numbers)
    return sorted({size for size in sizes if size > 1}, reverse=True)
