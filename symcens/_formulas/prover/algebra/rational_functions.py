"""Rational functions of symbols and atoms, in FLINT's exact polynomials."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symcens._formulas.prover.algebra.atoms import ComplexPower, Power, Stuck, WholePower
from symcens._numerics.functions.stable_functions import Expr

# Bounds on the work of one operation, which keep a proof to seconds on any machine.
_MOST_PRODUCTS = 3_000_000
_MOST_TERMS = 60_000
_HIGHEST_DEGREE = 3_000
_MOST_FACTORED = 3_000


def _times(a: fmpq_mpoly, b: fmpq_mpoly) -> fmpq_mpoly:
    if len(a) * len(b) > _MOST_PRODUCTS:
        raise Stuck
    product = a * b
    if len(product) > _MOST_TERMS:
        raise Stuck
    return product


@dataclass(frozen=True)
class Ratio:
    """A quotient of two polynomials, in lowest terms."""

    top: fmpq_mpoly
    bottom: fmpq_mpoly

    def __add__(self, other: Ratio) -> Ratio:
        if self.bottom.is_one() and other.bottom.is_one():
            return Ratio(self.top + other.top, self.bottom)
        shared = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / shared, other.bottom / shared
        top = _times(self.top, theirs) + _times(other.top, mine)
        common = top.gcd(shared)
        return Ratio(top / common, _times(mine, other.bottom / common))

    def __mul__(self, other: Ratio) -> Ratio:
        if self.bottom.is_one() and other.bottom.is_one():
            return Ratio(_times(self.top, other.top), self.bottom)
        first, second = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return Ratio(_times(self.top / first, other.top / second), _times(self.bottom / second, other.bottom / first))

    def __neg__(self) -> Ratio:
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __pow__(self, exponent: int) -> Ratio:
        if exponent < 0 and self.top.is_zero():
            raise Stuck
        top, bottom = (self.top, self.bottom) if exponent > 0 else (self.bottom, self.top)
        terms, degree = max(len(top), len(bottom)), max(top.total_degree(), bottom.total_degree())
        if int(degree) * abs(exponent) > _HIGHEST_DEGREE or math.comb(terms + abs(exponent) - 1, terms - 1) > 10**6:
            raise Stuck
        return Ratio(top ** abs(exponent), bottom ** abs(exponent))


def _generators(expr: Expr) -> Iterator[tuple[Expr, int]]:
    """Each symbol and atom, with the denominator of the power at which it stands."""
    if expr.is_Add or expr.is_Mul:
        for argument in expr.args:
            yield from _generators(argument)
    elif expr.is_Pow and expr.exp.is_Integer:
        yield from _generators(expr.base)
    elif expr.is_Pow and expr.exp.is_Rational and isinstance(expr.base, Power | ComplexPower):
        yield expr.base, expr.exp.q
    elif not expr.is_Rational:
        yield expr, 1


def generators(expr: Expr) -> set[Expr]:
    """The symbols and atoms of which an expression is a rational function."""
    return {generator for generator, _ in _generators(expr)}


def _is_algebraic(atom: Expr) -> bool:
    """Whether a power of the atom is no new atom, as for a square root and for (-1)^j."""
    is_root = isinstance(atom, Power | ComplexPower) and atom.args[1] == 1 and atom.args[0] != sp.E
    return is_root or (isinstance(atom, WholePower) and atom.args[0] == -1)


def raised(atom: Expr, exponent: Expr) -> Expr:
    """An atom to a rational power."""
    if not _is_algebraic(atom):
        return atom**exponent
    if isinstance(atom, WholePower):
        return atom ** (exponent % 2)
    return atom.args[0] ** (exponent // 1) * atom ** (exponent % 1)


class Ring:
    """The polynomials in all that some expressions hold. An atom with fractional powers enters by its root."""

    def __init__(self, *exprs: Expr) -> None:
        self.roots: dict[Expr, int] = {}
        for expr in exprs:
            for generator, root in _generators(expr):
                self.roots[generator] = math.lcm(self.roots.get(generator, 1), root)
        self.generators = sorted(self.roots, key=sp.default_sort_key)
        self.context = fmpq_mpoly_ctx.get(("x", max(1, len(self.generators))), "lex")
        self.variables = dict(zip(self.generators, self.context.gens(), strict=False))
        self.one = self.context.constant(1)

    def whole(self, polynomial: fmpq_mpoly) -> Ratio:
        """A polynomial as a ratio."""
        return Ratio(polynomial, self.one)

    def ratio(self, expr: Expr) -> Ratio:
        """An expression in lowest terms."""
        if expr.is_Rational:
            return self.whole(self.context.constant(fmpq(expr.p, expr.q)))
        if expr.is_Add or expr.is_Mul:
            parts = map(self.ratio, expr.args)
            return functools.reduce(Ratio.__add__ if expr.is_Add else Ratio.__mul__, parts)
        base, exponent = (expr, sp.S.One) if expr in self.roots else expr.args
        if base in self.roots:
            return self.whole(self.variables[base]) ** int(exponent * self.roots[base])
        return self.ratio(base) ** int(exponent)

    def monomial(self, powers: tuple[int, ...]) -> Expr:
        """The product of the generators to these powers."""
        pairs = zip(self.generators, powers, strict=False)
        return sp.Mul(*(raised(each, sp.Rational(int(k), self.roots[each])) for each, k in pairs if k))

    def terms(self, polynomial: fmpq_mpoly) -> Iterator[tuple[Expr, tuple[int, ...]]]:
        """The coefficient and the powers of each term."""
        for powers, number in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
            yield sp.Rational(int(number.p), int(number.q)), tuple(map(int, powers))

    def expr(self, polynomial: fmpq_mpoly) -> Expr:
        """A polynomial in SymPy."""
        if len(polynomial) > _MOST_FACTORED:
            raise Stuck
        return sp.Add(*(number * self.monomial(powers) for number, powers in self.terms(polynomial)))

    def quotient(self, ratio: Ratio) -> Expr:
        """A ratio in SymPy, with its numerator and its denominator multiplied out."""
        return self.expr(ratio.top) / self.expr(ratio.bottom)

    def overflows(self, polynomial: fmpq_mpoly) -> bool:
        """Whether a root or a sign stands at a power that reduces."""
        degrees = zip(self.generators, polynomial.degrees(), strict=False)
        return any(
            _is_algebraic(atom) and degree >= (2 if isinstance(atom, WholePower) else self.roots[atom])
            for atom, degree in degrees
        )

    def factors(self, ratio: Ratio) -> tuple[Expr, list[tuple[fmpq_mpoly, int]]]:
        """The number in front of a ratio, and its irreducible factors with their powers."""
        if len(ratio.top) + len(ratio.bottom) > _MOST_FACTORED:
            raise Stuck
        (above, tops), (below, bottoms) = ratio.top.factor(), ratio.bottom.factor()
        number = above / below
        powers = [(factor, int(k)) for factor, k in tops] + [(factor, -int(k)) for factor, k in bottoms]
        return sp.Rational(int(number.p), int(number.q)), powers


def lowest_terms(expr: Expr) -> tuple[Ring, Ratio]:
    """An expression as one ratio, in which no root and no sign can be reduced."""
    if expr.has(sp.zoo, sp.nan):
        raise Stuck
    for _ in range(8):
        ring = Ring(expr)
        ratio = ring.ratio(expr)
        if not ring.overflows(ratio.top) and not ring.overflows(ratio.bottom):
            return ring, ratio
        expr = ring.quotient(ratio)
    raise Stuck


def is_zero(expr: Expr) -> bool:
    """Whether an expression in normal form cancels."""
    return expr == 0 or lowest_terms(expr)[1].top.is_zero()


@functools.lru_cache(maxsize=20_000)
def factors(expr: Expr) -> tuple[Expr, tuple[tuple[Expr, Expr], ...]]:
    """The number in front of an expression, and its irreducible factors with their rational powers."""
    ring, ratio = lowest_terms(expr)
    number, powers = ring.factors(ratio)
    found = []
    for factor, k in powers:
        if len(factor) == 1:
            atom = ring.generators[list(factor.degrees()).index(1)]
            found.append((atom, sp.Rational(k, ring.roots[atom])))
        else:
            found.append((ring.expr(factor), sp.S(k)))
    return number, tuple(found)


def reduced(expr: Expr) -> Expr:
    """The one factored form that all equal expressions share."""
    number, powers = factors(expr)
    return sp.Mul(number, *(raised(factor, k) for factor, k in powers))


@functools.lru_cache(maxsize=20_000)
def spread(expr: Expr) -> Expr:
    """The one form as a sum that all equal expressions share: a polynomial, and a term for each part of the rest."""
    if expr.is_Atom:
        return expr
    ring, ratio = lowest_terms(expr)
    whole, rest = divmod(ratio.top, ratio.bottom)
    if rest.is_zero():
        return ring.expr(whole)
    number, powers = ring.factors(Ratio(ring.one, ratio.bottom))
    below = sp.Mul(*(ring.expr(factor) ** k for factor, k in powers))
    return ring.expr(whole) + sp.Add(*(number * value * ring.monomial(k) * below for value, k in ring.terms(rest)))


def whole_part(expr: Expr) -> tuple[int, Expr]:
    """The whole number in a spread expression's constant term, and the rest."""
    whole = int(expr.as_coeff_Add()[0] // 1)
    return whole, expr - whole
