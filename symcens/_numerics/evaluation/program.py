"""Evaluation of SymPy expressions on arrays, to a known relative error.

An expression becomes a list of steps in which each common subexpression stands once. No source text is
generated or run. Points whose error bound is too wide are evaluated again at a higher precision.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
import sympy as sp

from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, multiple
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.time_allowance import spend
from symcens._numerics.evaluation import error_bounds
from symcens._numerics.evaluation.function_values import CONSTANTS, is_known
from symcens._numerics.functions.stable_functions import Expr

# Cancellation of up to this many bits is resolved, or of four times the precision asked for.
_CEILING_BITS = 8192
# A sign such as "+", a function of the library, or a constant.
_Operation: TypeAlias = str | sp.FunctionClass | Expr


class Program:
    """Expressions of some input symbols, ready to evaluate.

    An input is a one-dimensional array or an exact number. The result has one row for each expression.
    `where` defines further symbols by the inputs, without SymPy rewriting the expressions around them.
    """

    def __init__(
        self, inputs: Sequence[Expr], outputs: Sequence[Expr], where: Mapping[Expr, Expr] | None = None
    ) -> None:
        self._slots: dict[Expr, int] = {symbol: place for place, symbol in enumerate(inputs)}
        self._inputs = len(inputs)
        self._steps: list[tuple[_Operation, tuple[int, ...]]] = []
        self._varying = {*inputs[:1], *(where or ())}
        for symbol, definition in (where or {}).items():
            self._slots[symbol] = self._slot(definition)
        self._outputs = [self._slot(sp.S(output)) for output in outputs]
        self._plain = [_PLAIN.get(operation) for operation, _ in self._steps]
        with DOUBLES.active():
            self._doubles = {
                op: error_bounds.constant(DOUBLES, op)[0][0] for op, arguments in self._steps if not arguments
            }

    def _emit(self, operation: _Operation, *arguments: int) -> int:
        self._steps.append((operation, arguments))
        return self._inputs + len(self._steps) - 1

    def _slot(self, expr: Expr) -> int:
        if expr not in self._slots:
            self._slots[expr] = self._compile(expr)
        return self._slots[expr]

    def _compile(self, expr: Expr) -> int:
        if expr.is_Rational or expr in CONSTANTS:
            return self._emit(expr)
        if expr.is_Add or expr.is_Mul:
            # Scalars come first, so that they combine before they meet an array.
            first, *rest = sorted(expr.args, key=lambda e: not self._varying.isdisjoint(e.free_symbols))
            total = self._slot(first)
            for term in rest:
                total = self._emit("+" if expr.is_Add else "*", total, self._slot(term))
            return total
        if isinstance(expr, sp.Piecewise):
            result = self._slot(sp.nan)
            for value, condition in reversed(expr.args):
                result = self._branch(condition, self._slot(value), result)
            return result
        if expr.is_Pow or is_known(expr.func):
            return self._emit("^" if expr.is_Pow else expr.func, *map(self._slot, expr.args))
        raise SymcensError(f"No number can be computed from {expr}: {expr.func.__name__} is not known.")

    def _branch(self, condition: Expr, then: int, otherwise: int) -> int:
        if condition is sp.true:
            return then
        if condition is sp.false:
            return otherwise
        if isinstance(condition, sp.ITE):
            test, *cases = condition.args
            return self._branch(test, *(self._branch(case, then, otherwise) for case in cases))
        if isinstance(condition, sp.And | sp.Or):
            first, rest = condition.args[0], condition.func(*condition.args[1:])
            if isinstance(condition, sp.And):
                return self._branch(first, self._branch(rest, then, otherwise), otherwise)
            return self._branch(first, then, self._branch(rest, then, otherwise))
        if not isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            raise SymcensError(f"The condition {condition} is not an inequality.")
        operation = ">" if isinstance(condition, sp.Lt | sp.Gt) else ">="
        return self._emit(operation, self._slot(condition.gts - condition.lts), then, otherwise)

    def unchecked(self, *inputs: Array | float) -> list[Array]:
        """Values in plain doubles, with no bounds. Inputs broadcast, and a constant stays a scalar."""
        values = cast("list[Array]", list(inputs))
        with np.errstate(all="ignore"):
            for plain, (operation, slots) in zip(self._plain, self._steps, strict=True):
                if plain is not None:
                    value = plain(values[slots[0]], values[slots[1]])
                elif not slots:
                    value = self._doubles[operation]
                elif not isinstance(operation, str):
                    value = error_bounds.value_of(DOUBLES, operation, [values[slot] for slot in slots])
                else:
                    gap, then, otherwise = (values[slot] for slot in slots)
                    value = np.where(gap > 0 if operation == ">" else gap >= 0, then, otherwise)
                values.append(value)
        return [values[slot] for slot in self._outputs]

    def bounded(self, ar: Arithmetic, *inputs: error_bounds.Input) -> error_bounds.Ball:
        """Values and error bounds at one precision, which must be active."""
        return self.of_balls(ar, [error_bounds.given(ar, value) for value in inputs])

    def of_balls(self, ar: Arithmetic, inputs: list[error_bounds.Ball]) -> error_bounds.Ball:
        """The same for inputs that have errors of their own."""
        values = list(inputs)
        size = max((len(value[0]) for value in values), default=1)
        for operation, slots in self._steps:
            arguments = [values[slot] for slot in slots]
            if not slots:
                values.append(error_bounds.constant(ar, operation))
            elif not isinstance(operation, str):
                values.append(error_bounds.apply(ar, operation, arguments))
            elif operation in _BINARY:
                values.append(_BINARY[operation](ar, *arguments))
            else:
                values.append(error_bounds.select(ar, arguments[0], operation == ">", *arguments[1:]))
        value, error = (
            np.stack([np.broadcast_to(values[slot][part], size) for slot in self._outputs]) for part in (0, 1)
        )
        return value, error

    def __call__(self, ar: Arithmetic, *inputs: error_bounds.Input, slack: Sequence[int] = (1,)) -> Array:
        """Values within `ar.tol` times each row's slack, relatively. One that no precision resolves is NaN."""
        tolerance = (ar.tol * np.array(slack, dtype=float if ar.is_double else object))[:, None]
        size = next((len(value) for value in inputs if isinstance(value, np.ndarray)), 1)
        result = ar.full((len(self._outputs), size), np.nan)
        pending = np.ones(result.shape, dtype=bool)
        work, ceiling = ar, max(_CEILING_BITS, 4 * ar.bits)
        while pending.any():
            points = np.flatnonzero(pending.any(axis=0))
            # At a high precision one point can take long, and an overflow should speak of few.
            step = len(points) if work.is_double else 4 if work.bits > 1000 else 256
            for where in (points[start : start + step] for start in range(0, len(points), step)):
                spend()
                chosen = [value[where] if isinstance(value, np.ndarray) else value for value in inputs]
                value, good = self._attempt(ar, work, chosen, tolerance, is_last=work.bits >= ceiling)
                good &= pending[:, where]
                rows, columns = np.nonzero(good)
                result[rows, where[columns]] = value[good] if work is ar else ar.array(value[good])
                pending[rows, where[columns]] = False
            if work.bits >= ceiling:
                break
            work = multiple(min(ceiling, work.bits + 96 if work is ar else 3 * work.bits))
        return result

    def _attempt(
        self, ar: Arithmetic, work: Arithmetic, inputs: list[error_bounds.Input], tolerance: Array, is_last: bool
    ) -> tuple[Array, Array]:
        """Values in the arithmetic `work`, and which of them are good enough for `ar`."""
        with work.active() as context:
            value, error = self.bounded(work, *inputs)
            size = abs(value)
            good = work.finite(value) & ((error <= tolerance * size) | (size + error < ar.tiny * 2**20))
            if not is_last:
                return value, good
            if context.overflow and not context.divzero:
                # Beyond 2^(2^30) no precision helps: exp(-exp(1e10)) is zero. At a lower precision the overflow
                # could itself be a rounding error.
                good |= (size == work.inf) | ((size == 0) & ~work.finite(error))
            is_zero = (size <= error) & (error < work.sqrt(work.eps))
            return np.where(is_zero, work.full(1, 0), value), good | is_zero


_BINARY = {"+": error_bounds.add, "*": error_bounds.multiply, "^": error_bounds.power}
_PLAIN: dict[_Operation, Callable[[Array, Array], Array]] = {"+": operator.add, "*": operator.mul, "^": operator.pow}
