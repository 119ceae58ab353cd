"""The value of a formula with sums, products and scheme arrays at one point: exact where it is rational."""

from __future__ import annotations

import functools
import math
import operator
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias, TypeGuard

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpq

from symcens._base import limits
from symcens._base.errors import SymcensError
from symcens._calculus import balls
from symcens._calculus.arithmetic import Arithmetic, Array, Number, for_digits, multiple
from symcens._calculus.estimate import Estimate
from symcens._calculus.functions import Expr
from symcens._calculus.library import CONSTANTS, is_known
from symcens._formulas.infinite import Pole, Undefined, Unsettled, integral, series
from symcens._symbolic.weights import removal_weight
from symcens._syntax.vocabulary import LOOPS, Cases

# From a sample size, or None for the plan's own, to the removals.
Removals = Callable[[int | None], tuple[int, ...]]

# An exact number, or a value with its error.
_Value: TypeAlias = mpq | balls.Ball
_EXACT_BITS, _EXACT_BITS_IN_SERIES = 200_000, 2_000
_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ARRAYS = {"R": "removal", "gamma": "number at risk", "c": "product", "a": "coefficient"}
_EXACT = {sp.Abs: abs, sp.floor: math.floor, sp.ceiling: math.ceil, sp.sign: gmpy2.sign}


class Missing(Undefined):
    """The formula asks for a removal, or for another entry of an array, that the scheme does not have."""

    def __init__(self, message: str, array: str | None = None) -> None:
        super().__init__(message)
        self.array = array


class _Mixed(Exception):
    """The points of an integral differ in what a formula does with them, and must be taken one by one."""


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
        self.digits, self.landmarks, self.exact_bits = 16, list[float](), _EXACT_BITS
        self.deadline = time.monotonic() + limits.EVALUATION_SECONDS
        self.values = {key: mpq(value.numerator, value.denominator) for key, value in values.items()}

    def ball(self, value: _Value) -> balls.Ball:
        if not _is_exact(value):
            return value
        if value.numerator.bit_length() + value.denominator.bit_length() < 1_000:
            return balls.given(self.ar, Fraction(int(value.numerator), int(value.denominator)))
        rounded = self.ar.full(1, gmpy2.mpfr(value))
        return rounded, self.ar.eps * abs(rounded)

    def whole(self, expr: Expr) -> int:
        if expr.is_infinite:
            raise SymcensError("A product must have finite limits, and a series a finite lower one.")
        value = self(expr)
        if not _is_exact(value) or value.denominator != 1:
            raise Undefined(f"{expr} is not a whole number")
        return int(value)

    def combine(self, is_sum: bool, values: Iterable[_Value]) -> _Value:
        exact, rest = mpq(0 if is_sum else 1), None
        operation = balls.add if is_sum else balls.multiply
        for value in values:
            self.work += 1
            if time.monotonic() > self.deadline:
                raise Unsettled(f"its value takes more than {limits.EVALUATION_SECONDS} seconds to compute")
            limits.at_most(self.work, limits.CLAIM_TERMS, "The number of terms in the formula")
            if _is_exact(value) and exact.numerator.bit_length() + exact.denominator.bit_length() < self.exact_bits:
                exact = exact + value if is_sum else exact * value
            else:
                rest = self.ball(value) if rest is None else operation(self.ar, rest, self.ball(value))
        if rest is None or (not is_sum and exact == 0 and self.ar.finite(rest[0]).all()):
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
        if isinstance(expr, LOOPS):
            return self.loop(expr, len(expr.limits))
        if isinstance(expr, sp.Indexed):
            return mpq(self.array(expr))
        if isinstance(expr, sp.Piecewise | Cases):
            return self.branch(expr)
        return self.function(expr, [self(argument) for argument in expr.args])

    def branch(self, cases: Expr) -> _Value:
        for value, condition in cases.branches() if isinstance(cases, Cases) else cases.args:
            if self.holds(condition):
                return self(value)
        raise Undefined("no branch of the Piecewise applies")

    def loop(self, expr: Expr, depth: int) -> _Value:
        if not depth:
            return self(expr.function)
        index, low, high = expr.limits[depth - 1]
        key, outer = index if index.is_Dummy else index.name, self.values

        def term(value: _Value) -> _Value:
            self.values = {**outer, key: value}
            try:
                return self.loop(expr, depth - 1)
            finally:
                self.values = outer

        if isinstance(expr, sp.Integral):
            return self.integral(term, low, high)
        first = self.whole(low)
        if high == sp.oo and isinstance(expr, sp.Sum):
            self.require_one_point()
            self.exact_bits = _EXACT_BITS_IN_SERIES
            least = 20 + 2 * int(
                max((abs(v) for v in outer.values() if _is_exact(v) and v.denominator == 1), default=0)
            )
            return series(self.ar, lambda k: self.ball(term(mpq(first + k))), min(least, 5_000), self.digits)
        last = self.whole(high)
        limits.at_most(last - first, limits.CLAIM_TERMS, "The number of terms in the formula")
        return self.combine(isinstance(expr, sp.Sum), map(term, map(mpq, range(first, last + 1))))

    def require_one_point(self) -> None:
        if any(not _is_exact(value) and len(value[0]) > 1 for value in self.values.values()):
            raise _Mixed

    def integral(self, term: Callable[[_Value], _Value], low: Expr, high: Expr) -> _Value:
        self.require_one_point()

        def at(x: Array) -> balls.Ball:
            self.work += len(x)
            try:
                value, error = self.ball(term((x, self.ar.eps * abs(x))))
            except _Mixed:
                single = [at(x[k : k + 1]) for k in range(len(x))]
                value, error = (np.concatenate(parts) for parts in zip(*single, strict=True))
            return np.broadcast_to(value, x.shape), np.broadcast_to(error, x.shape)

        ends = [self.ball(self(end))[0][0] for end in (low, high)]
        return integral(self.ar, at, ends[0], ends[1], self.landmarks, self.digits)

    def array(self, expr: Expr) -> mpq:
        name, indices = expr.base.name, [self.whole(index) for index in expr.indices]
        own = 2 if name == "a" else 1
        if self.removals is None:
            raise SymcensError(f"This plan has no fixed scheme, so {name}[...] means nothing under it.")
        size = indices[own] if len(indices) > own else None
        removals = self.removals(size)
        gammas, k = gammas_of(removals), indices[0]
        if size not in (None, gammas[0]):
            raise Missing(f"the last index of {name}[{', '.join(map(str, indices))}] is not the number of units")
        low, high = {
            "R": (1, len(removals)),
            "gamma": (1, len(gammas)),
            "c": (-1, len(removals)),
            "a": (1, len(gammas)),
        }[name]
        if not low <= k <= high or (name == "a" and not k <= indices[1] <= high):
            raise Missing(f"there is no {_ARRAYS[name]} {name}[{', '.join(map(str, indices))}]", name)
        if name == "a":
            return mpq(1, math.prod(other - gammas[k - 1] for other in gammas[: indices[1]] if other != gammas[k - 1]))
        return math.prod(gammas[: k + 1]) if name == "c" else (removals if name == "R" else gammas)[k - 1]

    def holds(self, condition: Expr) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        if not isinstance(condition, sp.Rel):
            return bool(condition)
        return bool(_RELATIONS[condition.rel_op](self.gap(self(condition.lhs), self(condition.rhs)), 0))

    def gap(self, first: _Value, second: _Value) -> mpq | Number:
        """The first less the second, which is 0 if they cannot be told apart."""
        gap = self.combine(True, [first, self.combine(False, [mpq(-1), second])])
        if _is_exact(gap):
            return gap
        sizes = [0 if abs(value) <= error < math.inf else value for value, error in zip(*gap, strict=True)]
        if len({size > 0 for size in sizes}) > 1:
            raise _Mixed
        return sizes[len(sizes) // 2]

    def function(self, expr: Expr, arguments: list[_Value]) -> _Value:
        if isinstance(expr, sp.Min | sp.Max):
            order = functools.cmp_to_key(lambda a, b: gmpy2.sign(self.gap(a, b)))
            return (min if isinstance(expr, sp.Min) else max)(arguments, key=order)
        if all(map(_is_exact, arguments)) and (exact := self.exactly(expr, *arguments)) is not None:
            return mpq(exact)
        if expr.is_Pow:
            return balls.power(self.ar, *map(self.ball, arguments))
        if not is_known(expr.func):
            raise SymcensError(f"No number can be computed from {expr.func.__name__}.")
        return balls.apply(self.ar, expr.func, [self.ball(argument) for argument in arguments])

    def exactly(self, expr: Expr, *arguments: mpq) -> mpq | None:
        first, last = arguments[0], arguments[-1]
        if expr.is_Pow:
            if first == 0 and last < 0:
                raise Pole("it divides by zero")
            size = abs(last) * (first.numerator.bit_length() + first.denominator.bit_length())
            return first ** int(last) if last.denominator == 1 and size < self.exact_bits else None
        if expr.func is removal_weight:
            if not (all(map(_is_count, arguments[:4])) and 1 <= arguments[1] <= arguments[3] <= arguments[2]):
                raise Missing("there is no such weight")
            limits.at_most(arguments[2], limits.WEIGHTED_UNITS, "The number of units in a weight of binomial removals")
            weight = removal_weight(*(sp.Rational(int(a.numerator), int(a.denominator)) for a in arguments))
            return mpq(weight.p, weight.q)
        if (
            expr.func is sp.binomial
            and first.denominator == last.denominator == 1
            and min(last, abs(first - last)) < 5_000
        ):
            return 0 if last < 0 else gmpy2.comb(int(first), int(last))
        if expr.func in (sp.factorial, sp.gamma) and _is_count(count := first - 1 if expr.func is sp.gamma else first):
            return gmpy2.fac(int(count)) if count < self.exact_bits else None
        if expr.func in (sp.factorial, sp.gamma) and first.denominator == 1 and count < 0:
            raise Pole("the gamma function has a pole there")
        return _EXACT[expr.func](first) if expr.func in _EXACT else None


def holds(condition: Expr, values: Mapping[str, Fraction], removals: Removals | None = None) -> bool:
    """Whether a condition is true at the point."""
    ar = multiple(256)
    with ar.active():
        try:
            return _Evaluator(ar, values, removals).holds(condition)
        except Undefined:
            return False


def gap_of(relation: Expr, values: Mapping[str, Fraction], removals: Removals | None) -> Fraction | None:
    """The left side of a comparison less the right, roughly, or None where it has no value."""
    ar = multiple(128)
    with ar.active():
        try:
            evaluator = _Evaluator(ar, values, removals)
            gap = evaluator.gap(evaluator(relation.lhs), evaluator(relation.rhs))
        except SymcensError:
            return None
        is_usable = isinstance(gap, mpq | int) or (gmpy2.is_finite(gap) and abs(gmpy2.get_exp(gap)) < 5_000)
        return Fraction(*map(int, gap.as_integer_ratio())) if is_usable else None


def evaluate(
    expr: Expr, values: Mapping[str, Fraction], removals: Removals | None, digits: int, landmarks: Sequence[float] = ()
) -> Estimate:
    """The value, with `digits` correct digits unless it is zero to hundreds more. Values are given by name.

    Integrals are cut at the `landmarks`.
    """
    ar, is_endless = for_digits(digits + 10), has_limit(expr)
    for extra in range(3 if is_endless else 5):
        with ar.active():
            evaluator = _Evaluator(ar, values, removals)
            evaluator.digits, evaluator.landmarks = digits + 2 + 12 * extra, list(landmarks)
            value = evaluator(expr)
            if _is_exact(value):
                return Estimate(Fraction(int(value.numerator), int(value.denominator)))
            middle, error = value[0][0], value[1][0]
            if gmpy2.is_infinite(middle) and expr.has(sp.oo, -sp.oo) and not is_endless:
                return Estimate.infinity(1 if middle > 0 else -1)
            if gmpy2.is_finite(middle) and error <= abs(middle) * gmpy2.exp10(-digits - 1):
                break
        ar = multiple(2 * ar.bits + 64)
    if gmpy2.is_infinite(middle):
        raise Pole("it is infinite")
    if not (gmpy2.is_finite(middle) and gmpy2.is_finite(error)):
        raise Undefined("it is infinite or not a real number")
    return Estimate.near(middle, error)


def has_limit(expr: Expr) -> bool:
    """Whether a formula holds an integral or an infinite series."""
    return expr.has(sp.Integral) or any(limit[2] == sp.oo for loop in expr.atoms(sp.Sum) for limit in loop.limits)
