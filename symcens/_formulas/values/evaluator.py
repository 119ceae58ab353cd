"""The value of a formula with sums, products and scheme arrays at one point: exact where it is rational."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias, TypeGuard

import gmpy2
import numpy as np
import sympy as sp
from gmpy2 import mpq

from symcens._expected.exact_sums.exact_weights import removal_weight
from symcens._formulas.values.integral_values import integral
from symcens._formulas.values.kinks import switches_in
from symcens._formulas.values.no_value import Missing, Pole, TooMuchWork, Undefined, Unresolved, Unsettled
from symcens._formulas.values.series_values import series
from symcens._notation.reading.vocabulary import LOOPS, Cases
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number, for_digits, multiple
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation import error_bounds
from symcens._numerics.evaluation.function_values import CONSTANTS, is_known
from symcens._numerics.functions.stable_functions import Expr

# From a sample size, or None for the plan's own, to the removals.
Removals = Callable[[int | None], tuple[int, ...]]

# An exact number, or a value with its error.
_Value: TypeAlias = mpq | error_bounds.Ball
# What a symbol's value is filed under: its name, unless it is a dummy.
_Key: TypeAlias = str | sp.Dummy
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


# The work of one operation that is rounded, and of one special function, where an exact operation counts 1.
_ROUNDED_WORK, _SPECIAL_WORK = 4, 40
_ELEMENTARY = (sp.Pow, sp.exp, sp.log, sp.Abs, sp.gamma, sp.factorial)
_MOST_LEADING_TERMS = 20_000
_FAR_TERM_WORK = 20_000
_TIE = "it depends on whether two numbers are equal, and they cannot be told apart"


@dataclass
class Care:
    """How a formula is to be evaluated.

    `landmarks` are the points between which an integral has its mass. `work` is the number of operations that are left.
    With `is_confirmed`, a value that rests on an extrapolation or on a guess must be confirmed by a second method.
    """

    landmarks: list[float] = field(default_factory=list)
    work: float = limits.CLAIM_OPERATIONS
    is_confirmed: bool = False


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


def _key(symbol: Expr) -> _Key:
    return symbol if symbol.is_Dummy else symbol.name


@functools.lru_cache(maxsize=20_000)
def _keys_in(expr: Expr) -> frozenset[_Key]:
    return frozenset(map(_key, expr.atoms(sp.Symbol)))


class _Evaluator:
    """Evaluates the formulas of one point at one precision.

    `indices` are those of the sums, products and integrals that are being run through.
    `known` has the parts that do not depend on all of them, so that an inner sum does not compute these again.
    `has_tie` says that two numbers were taken as equal because this precision could not tell them apart.
    """

    def __init__(
        self, ar: Arithmetic, values: Mapping[str, Fraction], removals: Removals | None, care: Care, digits: int = 16
    ) -> None:
        self.ar = ar
        self.values = {key: mpq(value.numerator, value.denominator) for key, value in values.items()}
        self.removals = removals
        self.care = care
        self.digits = digits
        self.exact_bits = _EXACT_BITS
        self.has_tie = False
        self.is_in_integral = False
        self.indices: tuple[_Key, ...] = ()
        self.known: dict[tuple[object, ...], _Value] = {}

    def at(self, index: Expr, value: _Value, compute: Callable[[], _Value]) -> _Value:
        """What is computed while an index has this value."""
        values, indices = self.values, self.indices
        self.values = {**values, _key(index): value}
        self.indices = (*indices, _key(index))
        try:
            return compute()
        finally:
            self.values, self.indices = values, indices

    def spend(self, work: float) -> None:
        self.care.work -= work
        if self.care.work < 0:
            self.require_work(0)

    def require_work(self, work: float) -> None:
        if work > self.care.work:
            raise TooMuchWork("the number of operations in the formula is above the limit")

    def ball(self, value: _Value) -> error_bounds.Ball:
        if not _is_exact(value):
            return value
        rounded = gmpy2.mpfr(value, self.ar.bits)
        error = gmpy2.mpfr(0) if rounded.rc == 0 else self.ar.eps * abs(rounded)
        return np.array([rounded], dtype=object), np.array([error], dtype=object)

    def whole(self, expr: Expr) -> int:
        if expr.is_infinite:
            raise SymcensError("A product must have finite limits, and a series a finite lower one.")
        value = self.snapped(self(expr))
        if not _is_exact(value) and not value[1][0] < 0.25:
            raise Unresolved(f"{expr} cannot be computed")
        if not _is_exact(value) or value.denominator != 1:
            raise Undefined(f"{expr} is not a whole number")
        return int(value)

    def snapped(self, value: _Value) -> _Value:
        """The whole number from which a value cannot be told, or else the value."""
        if _is_exact(value) or len(value[0]) > 1 or not value[1][0] < 0.25:
            return value
        nearest = gmpy2.rint(value[0][0])
        if not abs(value[0][0] - nearest) <= value[1][0]:
            return value
        self.has_tie |= value[1][0] > 0 and not self.is_in_integral
        return mpq(int(nearest))

    def combine(self, is_sum: bool, values: Iterable[_Value]) -> _Value:
        exact, rest = mpq(0 if is_sum else 1), None
        operation = error_bounds.add if is_sum else error_bounds.multiply
        for value in values:
            bits = exact.numerator.bit_length() + exact.denominator.bit_length()
            if _is_exact(value) and bits < self.exact_bits:
                self.spend(1 + bits / 5_000)
                exact = exact + value if is_sum else exact * value
            else:
                self.spend(_ROUNDED_WORK if _is_exact(value) else _ROUNDED_WORK + len(value[0]) / 4)
                rest = self.ball(value) if rest is None else operation(self.ar, rest, self.ball(value))
        if rest is None or (not is_sum and exact == 0 and self.ar.finite(rest[0]).all()):
            return exact
        return rest if exact == (0 if is_sum else 1) else operation(self.ar, rest, self.ball(exact))

    def __call__(self, expr: Expr) -> _Value:
        if expr.is_Rational:
            return mpq(expr.p, expr.q)
        if expr.is_Symbol:
            if _key(expr) not in self.values:
                raise SymcensError(f"The formula needs a value for {expr.name}.")
            return self.values[_key(expr)]
        if not self.indices:
            return self.compound(expr)
        keys = _keys_in(expr)
        used = [(index, self.values[index]) for index in self.indices if index in keys]
        if len(used) == len(self.indices) or not all(_is_exact(value) for _, value in used):
            return self.compound(expr)
        place = (expr, self.is_in_integral, *used)
        if place not in self.known:
            self.known[place] = self.compound(expr)
        return self.known[place]

    def compound(self, expr: Expr) -> _Value:
        if expr in CONSTANTS:
            return error_bounds.constant(self.ar, expr)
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

        def term(value: _Value) -> _Value:
            return self.at(index, value, lambda: self.loop(expr, depth - 1))

        if isinstance(expr, sp.Integral):
            return self.integral(term, [self.ball(self(end))[0][0] for end in (low, high)], expr.function, index)
        first = self.whole(low)
        if high == sp.oo and isinstance(expr, sp.Sum):
            return self.series(lambda k: term(mpq(first + k)), first, expr.function, index)
        last = self.whole(high)
        return self.combine(isinstance(expr, sp.Sum), self.terms(term, first, last))

    def terms(self, term: Callable[[_Value], _Value], first: int, last: int) -> Iterator[_Value]:
        """The terms of a finite sum. It is given up as soon as their work is seen to be too much."""
        self.require_work(last - first)
        before = self.care.work
        for done, k in enumerate(range(first, last + 1), 1):
            yield term(mpq(k))
            self.require_work((before - self.care.work) / done * (last - k))

    def kinks(self, body: Expr, index: Expr) -> list[Number]:
        """The values of the index at which the body changes its branch. Only a linear switch can be solved for."""
        found = []
        is_complete = not any(step.has(index) for step in body.atoms(sp.floor, sp.ceiling))
        for switch in switches_in(body, index):
            try:
                at = [self.ball(self.at(index, mpq(place), functools.partial(self, switch)))[0][0] for place in (1, 2)]
            except SymcensError:
                at = []
            if at and at[0] != at[1] and _is_linear(switch, index):
                found.append(1 + at[0] / (at[0] - at[1]))
            else:
                is_complete = False
        if self.care.is_confirmed and not is_complete:
            raise Unsettled("a series or an integral in it has steps whose places are not known")
        return [place for place in found if gmpy2.is_finite(place)]

    def series(self, term: Callable[[int], _Value], first: int, body: Expr, index: Expr) -> _Value:
        self.require_one_point()
        self.exact_bits = _EXACT_BITS_IN_SERIES
        numbers = [abs(self.ball(value)[0][0]) for value in self.values.values()]
        numbers += [max(abs(number.p), number.q) for number in body.atoms(sp.Rational)]
        least = 20 + int(max([0, *(place - first for place in self.kinks(body, index))]))
        if least > _MOST_LEADING_TERMS:
            raise TooMuchWork("a series in it changes its form too far out")

        def one(k: int) -> tuple[Number, Number]:
            # A term that has a long sum in it cannot be followed far out.
            kept = max(0, self.care.work - _FAR_TERM_WORK) if k > least + 5_000 else 0
            self.care.work -= kept
            try:
                value, error = self.ball(term(k))
            finally:
                self.care.work += kept
            return value[0], error[0]

        total, error = series(self.ar, one, least, max(numbers, default=1), self.digits, self.care.is_confirmed)
        return self.ar.full(1, total), self.ar.full(1, error)

    def require_one_point(self) -> None:
        if any(not _is_exact(value) and len(value[0]) > 1 for value in self.values.values()):
            raise _Mixed

    def integral(self, term: Callable[[_Value], _Value], ends: list[Number], body: Expr, variable: Expr) -> _Value:
        self.require_one_point()

        def at(x: Array) -> error_bounds.Ball:
            try:
                value, error = self.ball(term((x, self.ar.eps * abs(x))))
            except _Mixed:
                single = [at(x[k : k + 1]) for k in range(len(x))]
                value, error = (np.concatenate(parts) for parts in zip(*single, strict=True))
            return np.broadcast_to(value, x.shape), np.broadcast_to(error, x.shape)

        kinks, landmarks, was_inside = self.kinks(body, variable), self.care.landmarks, self.is_in_integral
        self.is_in_integral = True
        try:
            value, error = integral(self.ar, at, ends[0], ends[1], landmarks, kinks, self.digits)
            if self.care.is_confirmed:
                # Other cuts give other nodes, which see what the first ones may have passed over.
                constants = [gmpy2.mpfr(mpq(number.p, number.q)) for number in sp.ordered(body.atoms(sp.Rational))]
                between = [(a + b) / 2 for a, b in itertools.pairwise(sorted(landmarks))]
                cuts = [*kinks, *between, *(sign * each for each in constants[-6:] for sign in (1, -1))]
                second, second_error = integral(self.ar, at, ends[0], ends[1], landmarks, cuts, self.digits)
                error = np.maximum(error, abs(second - value) + second_error)
        finally:
            self.is_in_integral = was_inside
        return value, error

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
        self.spend(1 + (indices[own - 1] / 10 if name in "ac" else len(removals) / 100))
        if name == "a":
            return mpq(1, math.prod(other - gammas[k - 1] for other in gammas[: indices[1]] if other != gammas[k - 1]))
        return math.prod(gammas[: k + 1]) if name == "c" else (removals if name == "R" else gammas)[k - 1]

    def holds(self, condition: Expr) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.holds, condition.args))
        if not isinstance(condition, sp.Rel):
            return bool(condition)
        first, second = self(condition.lhs), self(condition.rhs)
        gap = self.gap(first, second)
        self.has_tie |= gap == 0 and not (_is_exact(first) and _is_exact(second)) and not self.is_in_integral
        return bool(_RELATIONS[condition.rel_op](gap, 0))

    def gap(self, first: _Value, second: _Value) -> mpq | Number:
        """The first less the second, which is 0 if they cannot be told apart."""
        gap = self.combine(True, [first, self.combine(False, [mpq(-1), second])])
        if _is_exact(gap):
            return gap
        sizes = [0 if abs(value) <= error < math.inf else value for value, error in zip(*gap, strict=True)]
        if len(sizes) == 1 and not self.is_in_integral and not (gap[1][0] < math.inf or gmpy2.is_infinite(sizes[0])):
            raise Unresolved("a comparison in it cannot be computed")
        if len({size > 0 for size in sizes}) > 1:
            raise _Mixed
        return sizes[len(sizes) // 2]

    def function(self, expr: Expr, arguments: list[_Value]) -> _Value:
        if isinstance(expr, sp.Min | sp.Max):
            order = functools.cmp_to_key(lambda a, b: gmpy2.sign(self.gap(a, b)))
            return (min if isinstance(expr, sp.Min) else max)(arguments, key=order)
        if expr.func in (sp.floor, sp.ceiling, sp.sign):
            arguments = [self.snapped(arguments[0])]
        if all(map(_is_exact, arguments)) and (exact := self.exactly(expr, *arguments)) is not None:
            return mpq(exact)
        if not (expr.is_Pow or is_known(expr.func)):
            raise SymcensError(f"No number can be computed from {expr.func.__name__}.")
        given = [self.ball(argument) for argument in arguments]
        points = max(len(value) for value, _ in given)
        self.spend(2 * _ROUNDED_WORK + points if isinstance(expr, _ELEMENTARY) else _SPECIAL_WORK * points)
        value = error_bounds.power(self.ar, *given) if expr.is_Pow else error_bounds.apply(self.ar, expr.func, given)
        if not self.is_in_integral and not gmpy2.is_finite(value[0][0]):
            _refuse_if_undefined(expr, arguments, given, value[0][0])
        return value

    def exactly(self, expr: Expr, *arguments: mpq) -> mpq | None:
        first, last = arguments[0], arguments[-1]
        if expr.is_Pow:
            if first == 0 and last < 0:
                raise Pole("it divides by zero")
            if first == 1 or (first == -1 and last.denominator == 1):
                return first ** int(last.numerator % 2)
            if first == 0:
                return mpq(last == 0)
            size = abs(last) * (first.numerator.bit_length() + first.denominator.bit_length())
            root = _exact_root(first, last.denominator)
            return root**last.numerator if root is not None and size < self.exact_bits else None
        if expr.func is removal_weight:
            if not (all(map(_is_count, arguments[:4])) and 1 <= arguments[1] <= arguments[3] <= arguments[2]):
                raise Missing("there is no such weight")
            limits.at_most(arguments[2], limits.WEIGHTED_UNITS, "The number of units in a weight of binomial removals")
            self.spend(arguments[2] ** 2)
            weight = removal_weight(*(sp.Rational(int(a.numerator), int(a.denominator)) for a in arguments))
            return mpq(weight.p, weight.q)
        if (
            expr.func is sp.binomial
            and first.denominator == last.denominator == 1
            and min(last, abs(first - last)) < 5_000
        ):
            fewer = min(last, first - last) if first >= 0 else last
            return 0 if fewer < 0 else gmpy2.comb(int(first), int(fewer))
        if expr.func in (sp.factorial, sp.gamma) and _is_count(count := first - 1 if expr.func is sp.gamma else first):
            return gmpy2.fac(int(count)) if count < self.exact_bits else None
        if expr.func in (sp.factorial, sp.gamma) and first.denominator == 1 and count < 0:
            raise Pole("the gamma function has a pole there")
        return _EXACT[expr.func](first) if expr.func in _EXACT else None


def _exact_root(number: mpq, degree: int) -> mpq | None:
    """The root of a number, where that is rational and real."""
    if degree == 1:
        return number
    if number < 0 or degree > 12:
        return None
    (top, is_top_exact), (bottom, is_bottom_exact) = (gmpy2.iroot(part, degree) for part in number.as_integer_ratio())
    return mpq(top, bottom) if is_top_exact and is_bottom_exact else None


def _is_linear(expr: Expr, variable: Expr) -> bool:
    return bool(expr.is_polynomial(variable)) and not expr.diff(variable).has(variable)


def _refuse_if_undefined(node: Expr, arguments: list[_Value], given: list[error_bounds.Ball], result: Number) -> None:
    """Say that a function has no finite real value, if its arguments are sure enough to show that."""
    first, error = given[0][0][0], given[0][1][0]
    if gmpy2.is_infinite(result) and all(_is_exact(each) and abs(each) < 10**6 for each in arguments):
        raise Pole("it is infinite")
    is_fractional = node.is_Pow and abs(given[1][0][0] - gmpy2.rint(given[1][0][0])) > given[1][1][0]
    if (is_fractional or node.func is sp.log) and first + error < 0:
        raise Undefined("it is not a real number")


def holds(condition: Expr, values: Mapping[str, Fraction], removals: Removals | None = None) -> bool:
    """Whether a condition is true at the point."""
    ar = multiple(256)
    with ar.active():
        try:
            return _Evaluator(ar, values, removals, Care()).holds(condition)
        except (Undefined, Unsettled):
            return False


def gap_of(relation: Expr, values: Mapping[str, Fraction], removals: Removals | None) -> Fraction | None:
    """The left side of a comparison less the right, roughly, or None where it has no value."""
    ar = multiple(128)
    with ar.active():
        try:
            evaluator = _Evaluator(ar, values, removals, Care(work=_FAR_TERM_WORK))
            gap = evaluator.gap(evaluator(relation.lhs), evaluator(relation.rhs))
        except SymcensError:
            return None
        is_usable = isinstance(gap, mpq | int) or (gmpy2.is_finite(gap) and abs(gmpy2.get_exp(gap)) < 5_000)
        return Fraction(*map(int, gap.as_integer_ratio())) if is_usable else None


def evaluate(
    expr: Expr, values: Mapping[str, Fraction], removals: Removals | None, digits: int, care: Care | None = None
) -> Estimate:
    """The value, with `digits` correct digits unless it is zero to hundreds more. Values are given by name."""
    care, ar, is_endless = care or Care(), for_digits(digits + 10), has_limit(expr)
    attempts = 1 if is_endless and care.is_confirmed else 3 if is_endless else 5
    for extra in range(attempts):
        is_last = extra == attempts - 1
        with ar.active():
            evaluator = _Evaluator(ar, values, removals, care, digits + 2 + 12 * extra)
            try:
                found = _estimate(expr, evaluator(expr))
            except (Undefined, Unresolved) as lack:
                # More digits may resolve it, or part two numbers that seemed equal.
                if is_last and evaluator.has_tie and care.is_confirmed:
                    raise Unsettled(_TIE) from None
                if is_last or (isinstance(lack, Undefined) and not evaluator.has_tie):
                    raise
            else:
                if not evaluator.has_tie and found.error <= abs(found.value) * gmpy2.exp10(-digits - 1):
                    return found
        ar = multiple(2 * ar.bits + 64)
    if evaluator.has_tie and care.is_confirmed:
        raise Unsettled(_TIE)
    return found


def _estimate(expr: Expr, value: _Value) -> Estimate:
    if _is_exact(value):
        return Estimate(Fraction(int(value.numerator), int(value.denominator)))
    middle, error = value[0][0], value[1][0]
    if gmpy2.is_infinite(middle) and expr.has(sp.oo, -sp.oo) and not has_limit(expr):
        return Estimate.infinity(1 if middle > 0 else -1)
    if not (gmpy2.is_finite(middle) and gmpy2.is_finite(error)):
        raise Unresolved("no finite real value could be computed for it")
    return Estimate.near(middle, error)


def has_limit(expr: Expr) -> bool:
    """Whether a formula holds an integral or an infinite series."""
    return expr.has(sp.Integral) or any(limit[2] == sp.oo for loop in expr.atoms(sp.Sum) for limit in loop.limits)
