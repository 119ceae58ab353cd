"""A formula from whatever the user gave: text, a number, or a SymPy expression."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from symcens._notation.reading import vocabulary
from symcens._notation.reading.parser import Scope, parse
from symcens._notation.reading.sum_symbols import PlanWeight
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import NumberLike, rational
from symcens._numerics.evaluation.function_values import CONSTANTS, LIBRARY
from symcens._numerics.functions.stable_functions import Expr

_STRUCTURE: tuple[type, ...] = (sp.Add, sp.Mul, sp.Pow, sp.Min, sp.Max, sp.Piecewise, sp.And, sp.Or, sp.Rel)
_STRUCTURE += (sp.functions.elementary.piecewise.ExprCondPair, AppliedUndef)
_LOOPS = (*vocabulary.LOOPS, sp.Tuple)
_EQUIVALENT: dict[sp.FunctionClass, Callable[..., Expr]] = {
    sp.beta: vocabulary.FUNCTIONS["beta"][1],
    sp.sech: lambda u: 1 / sp.cosh(u),
    sp.Heaviside: lambda u, *_: sp.Piecewise((1, u >= 0), (0, True)),
    sp.betainc: lambda a, b, low, high: sp.betainc(a, b, 0, high) - (sp.betainc(a, b, 0, low) if low else 0),
}


# A formula as a user may give it.
Formula: TypeAlias = str | Expr | NumberLike


def _identifier(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    if not name.isidentifier() or len(name) > 100:
        raise SymcensError(f"The name {quoted(name)} must be made of letters, digits and underscores.")
    return name


def _adopted(expr: Expr, scope: Scope, depth: int) -> Expr:
    """A copy that uses the scope's symbols, exact numbers and known functions only."""
    limits.at_most(depth, 3 * limits.NESTING, "The formula's nesting")
    if expr.is_Symbol:
        return scope.symbol(_identifier(expr.name))
    if expr.is_Float:
        number = float(expr) if expr == sp.Float(float(expr)) else expr
        return sp.Rational(*rational(number, "a number in the formula").as_integer_ratio())
    if expr.is_Rational or expr in CONSTANTS or expr in (sp.true, sp.false):
        return expr
    if isinstance(expr, sp.Indexed) and expr.base.name in scope.arrays:
        return sp.IndexedBase(expr.base.name)[tuple(_adopted(index, scope, depth + 1) for index in expr.indices)]
    if scope.loops and isinstance(expr, sp.Derivative) and isinstance(expr.expr, AppliedUndef):
        return _adopted(expr.expr, scope, depth + 1).diff(
            *(_adopted(each, scope, depth + 1) for each in expr.variables)
        )
    if isinstance(expr, AppliedUndef):
        _identifier(expr.name)
    return _rebuilt(expr, [_adopted(argument, scope, depth + 1) for argument in expr.args], scope)


def _rebuilt(expr: Expr, arguments: list[Expr], scope: Scope) -> Expr:
    """A node at adopted arguments, if its function is known."""
    if expr.func is sp.betainc_regularized:
        return _EQUIVALENT[sp.betainc](*arguments) / _EQUIVALENT[sp.beta](*arguments[:2])
    if scope.loops and isinstance(expr, sp.Piecewise):
        return vocabulary.Cases(*(part for branch in arguments for part in branch.args))
    if expr.func in _EQUIVALENT:
        return _EQUIVALENT[expr.func](*arguments)
    if isinstance(expr, _STRUCTURE) or expr.func in LIBRARY or (scope.loops and isinstance(expr, _LOOPS)):
        return vocabulary.guarded(expr.func, arguments)
    if isinstance(expr, PlanWeight):
        return expr.func(*arguments)
    raise SymcensError(f"A formula may not contain {expr.func.__name__}.")


def formula(source: object, scope: Scope, what: str) -> Expr:
    """The expression that `source` means in this scope."""
    if isinstance(source, str):
        return parse(source, scope)
    if isinstance(source, sp.Basic):
        return vocabulary.real_valued(_adopted(source, scope, 0), source)
    if isinstance(source, float) and abs(source) == float("inf"):
        return sp.oo if source > 0 else -sp.oo
    try:
        return sp.Rational(*rational(source, what).as_integer_ratio())
    except SymcensError:
        raise SymcensError(f"{what} must be text or a SymPy expression, not {quoted(source)}.") from None
