"""The value of a formula with sums, products and scheme arrays at one point: exact where it is rational."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import TypeAlias, TypeGuard

import gmpy2
import sympy as sp
from gmpy2 import mpq

from symcens._base import limits
from symcens._base.errors import SymcensError
from symcens._calculus import balls
from symcens._calculus.arithmetic import Arithmetic, for_digits, multiple
from symcens._calculus.estimate import Estimate
from symcens._calculus.functions import Expr
from symcens._calculus.library import CONSTANTS, LIBRARY
from symcens._symbolic.weights import removal_weight

# From a sample size, or None for the plan's own, to the removals.
Removals = Callable[[int | None], tuple[int, ...]]

# An exact number, or a value with its error.
_Value: TypeAlias = mpq | balls.Ball
_EXACT_BITS = 200_000
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_EXACT = {sp.Abs: abs, sp.floor: math.floor, sp.ceiling: math.ceil, sp.sign: gmpy2.sign}


class Undefined(SymcensError):
    """The formula has no value at the point."""


def _is_exact(value: _Value) -> TypeGuard[mpq]:
    return not isinstance(value, tuple)


def _is_count(value: _Value) -> bool:
    return _is_exact(value) and value.denominator == 1 and 0 <= value < 100_000


@functools.lru_cache(maxsize=256)
def gammas_of(removals: tuple[int, ...]) -> tuple[int, ...]:
    """The numbers at risk, and a last zero for after the test."""
    counts = [0]
    for removed in reversed(removals):
        counts.append(counts[-1] + removed + 1)
    return tuple(reversed(counts))


class _Evaluator:
    def __init__(self, ar: Arithmetic, values: Mapping[str, Fraction], removals: Removals | None) -> None:
        self.ar, self.removals, self.work = ar, removals, 0
        self.values = {key: mpq(value.numerator, value.denominator) for key, value in values.items()}

    def ball(self, value: _Value) -> balls.Ball:
        return (
            balls.given(self.ar, Fraction(int(value.numerator), int(value.denominator))) if _is_exact(value) else value
        )

    def whole(self, expr: Expr) -> int:
        if expr.is_infinite:
            raise SymcensError("A sum or a product must have finite limits.")
        value = self(expr)
        if not _is_exact(value) or value.denominator != 1:
            raise Undefined(f"{expr} is not a whole number")
        return int(value)

    def combine(self, is_sum: bool, values: Iterable[_Value]) -> _Value:
        exact, rest = mpq(0 if is_sum else 1), None
        operation = balls.add if is_sum else balls.multiply
        for value in values:
            self.work += 1
            limits.at_most(self.work, limits.CLAIM_TERMS, "The number of terms in the formula")
            if _is_exact(value) and exact.numerator.bit_length() + exact.denominator.bit_length() < _EXACT_BITS:
                exact = exact + value if is_sum else exact * value
            else:
                rest = self.ball(value) if rest is None else operation(self.ar, rest, self.ball(value))
        if rest is None or (not is_sum and exact == 0 and gmpy2.is_finite(rest[0][0])):
            return exact
        return operation(self.ar, rest, self.ball(exact))

    def __call__(self, expr: Expr) -> _Value:
        if expr.is_Rational:
            return mpq(expr.p, expr.q)
        if expr.is_Symbol:
            key = expr if expr.is_Dummy else expr.name
            if key not in self.values:
                raise SymcensError(f"The formula needs a value for {expr.name}.")
            return self.values[key]
        if expr in CONSTANTS:
            return balls.constant(self.ar, expr)
        if expr.is_Add or expr.is_Mul:
            return self.combine(expr.is_Add, map(self, expr.args))
        if isinstance(expr, sp.Sum | sp.Product):
            return self.loop(expr, len(expr.limits))
        if isinstance(expr, sp.Indexed):
            return mpq(self.array(expr))
        if isinstance(expr, sp.Piecewise):
            return self.branch(expr)
        return self.function(expr, [self(argument) for argument in expr.args])

    def branch(self, cases: Expr) -> _Value:
        for value, condition in cases.args:
            if self.holds(condition):
                return self(value)
        raise Undefined("no branch of the Piecewise applies")

    def loop(self, expr: Expr, depth: int) -> _Value:
        if not depth:
            return self(expr.function)
        index, low, high = expr.limits[depth - 1]
        key, first, last = index if index.is_Dummy else index.name, self.whole(low), self.whole(high)
        limits.at_most(last - first, limits.CLAIM_TERMS, "The number of terms in the formula")
        outer = self.values

        def term(k: int) -> _Value:
            self.values = {**outer, key: mpq(k)}
            return self.loop(expr, depth - 1)

        try:
            return self.combine(isinstance(expr, sp.Sum), map(term, range(first, last + 1)))
        finally:
            self.values = outer

    def array(self, expr: Expr) -> mpq:
        name, indices = expr.base.name, [self.whole(index) for index in expr.indices]
        own = 2 if name == "a" else 1
        if self.removals is None:
            raise SymcensError(f"This plan has no fixed scheme, so {name}[...] means nothing under it.")
        size = (
            indices[own] if len(indices) > own else next((int(self.values[k]) for k in "Nn" if k in self.values), None)
        )
        removals = self.removals(size)
        gammas, k = gammas_of(removals), indices[0]
        low, high = {
            "R": (1, len(removals)),
            "gamma": (1, len(gammas)),
            "c": (-1, len(removals)),
            "a": (1, len(gammas)),
        }[name]
        if not low <= k <= high or (name == "a" and not k <= indices[1] <= high):
            raise Undefined(f"{name}[{', '.join(map(str, indices))}] does not exist")
        if name == "a":
            return mpq(1, math.prod(other - gammas[k - 1] for other in gammas[: indices[1]] if other != gammas[k - 1]))
        return math.prod(gammas[: k + 1]) if name == "c" else (removals if name == "R" else gammas)[k - 1]

    def holds(self, condition: Expr) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        if not isinstance(condition, sp.Rel):
            return bool(condition)
        gap = self.combine(True, [self(condition.lhs), self.combine(False, [mpq(-1), self(condition.rhs)])])
        if not _is_exact(gap):
            gap = 0 if abs(gap[0][0]) <= gap[1][0] < math.inf else gap[0][0]
        return bool(_RELATIONS[condition.rel_op](gap, 0))

    def function(self, expr: Expr, arguments: list[_Value]) -> _Value:
        if isinstance(expr, sp.Min | sp.Max):
            return (min if isinstance(expr, sp.Min) else max)(arguments, key=lambda a: a if _is_exact(a) else a[0][0])
        if all(map(_is_exact, arguments)) and (exact := self.exactly(expr, *arguments)) is not None:
            return mpq(exact)
        if expr.is_Pow:
            return balls.power(self.ar, *map(self.ball, arguments))
        if expr.func not in LIBRARY:
            raise SymcensError(f"No number can be computed from {expr.func.__name__}.")
        return balls.apply(self.ar, expr.func, [self.ball(argument) for argument in arguments])

    def exactly(self, expr: Expr, *arguments: mpq) -> mpq | None:
        first, last = arguments[0], arguments[-1]
        if expr.is_Pow:
            if first == 0 and last < 0:
                raise Undefined("it divides by zero")
            size = abs(last) * (first.numerator.bit_length() + first.denominator.bit_length())
            return first ** int(last) if last.denominator == 1 and size < _EXACT_BITS else None
        if expr.func is removal_weight:
            weight = removal_weight(*(sp.Rational(int(a.numerator), int(a.denominator)) for a in arguments))
            return mpq(weight.p, weight.q)
        if (
            expr.func is sp.binomial
            and first.denominator == last.denominator == 1
            and min(last, abs(first - last)) < 5_000
        ):
            return 0 if last < 0 else gmpy2.comb(int(first), int(last))
        if expr.func in (sp.factorial, sp.gamma) and _is_count(count := first - 1 if expr.func is sp.gamma else first):
            return gmpy2.fac(int(count))
        return _EXACT[expr.func](first) if expr.func in _EXACT else None


def holds(condition: Expr, values: Mapping[str, Fraction], removals: Removals | None = None) -> bool:
    """Whether a condition is true at the point."""
    ar = multiple(256)
    with ar.active():
        try:
            return _Evaluator(ar, values, removals).holds(condition)
        except Undefined:
            return False


def evaluate(expr: Expr, values: Mapping[str, Fraction], removals: Removals | None, digits: int) -> Estimate:
    """The value, with `digits` correct digits unless it is zero to hundreds more. Values are given by name."""
    ar = for_digits(digits + 10)
    for _ in range(5):
        with ar.active():
            value = _Evaluator(ar, values, removals)(expr)
            if _is_exact(value):
                return Estimate(Fraction(int(value.numerator), int(value.denominator)))
            middle, error = value[0][0], value[1][0]
            if gmpy2.is_infinite(middle) and expr.has(sp.oo, -sp.oo):
                return Estimate.infinity(1 if middle > 0 else -1)
            if gmpy2.is_finite(middle) and error <= abs(middle) * gmpy2.exp10(-digits - 1):
                break
        ar = multiple(2 * ar.bits + 64)
    if not (gmpy2.is_finite(middle) and gmpy2.is_finite(error)):
        raise Undefined("it is infinite or not a real number")
    return Estimate.near(middle, error)
