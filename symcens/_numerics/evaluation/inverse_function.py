"""The inverse of a rising function on (0, oo), as a function that can be differentiated and evaluated."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array
from symcens._numerics.evaluation.error_bounds import Ball
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr, Implicit

# From z to the function's excess over the target, the error of that, and its slope in log z.
_Excess = Callable[[Array], tuple[Array, Array, Array]]
_FARTHEST_IN_DOUBLES, _FARTHEST = 700, 1e8

_STARTS = np.concatenate([-np.geomspace(600, 6, 16), np.arange(-5, 0, 0.5), np.log(np.arange(1, 40, 0.5))])


def _root(ar: Arithmetic, excess: _Excess, y: Array) -> Ball:
    """Newton's method in y = log z, inside a bracket that bisection keeps. The error is infinite without a root."""
    reach = _FARTHEST_IN_DOUBLES if ar.is_double else _FARTHEST
    low, high = ar.full(y.shape, -reach), ar.full(y.shape, reach)
    for iteration in range(2 * ar.bits + 30):
        z = ar.exp(y)
        gap, noise, slope = excess(z)
        step = gap / slope
        is_done = np.asarray((abs(gap) <= 2 * noise) | (abs(step) <= 4 * ar.eps * (1 + abs(y))))
        if np.all(is_done | (high - low < 4 * ar.eps * (1 + abs(y))) | (abs(y) > 0.9 * reach)):
            break
        is_above = np.where(gap == gap, gap > 0, y > 0)
        low, high = np.where(is_above, low, y), np.where(is_above, y, high)
        # Where the steps stay long, every other one bisects, so that a level tail cannot hold the search up.
        is_newton = (y - step > low) & (y - step < high) & ((abs(step) < 0.1) | (iteration < 6 or iteration % 2 == 0))
        middle = ar.sinh((ar.asinh(low) + ar.asinh(high)) / 2)
        y = np.where(is_done, y, np.where(is_newton & (abs(step) < 4 + abs(y)), y - step, middle))
    doubt = abs(step) * ar.sqrt(ar.array(ar.eps)) + noise / abs(slope) + 2 * ar.eps
    return z * (1 - step), np.where(is_done & (doubt < 1e-3), z * doubt, ar.inf)


class Inverse(Implicit):
    """The z at which `rising`, a formula in `variables`, takes a value: arguments (value, *parameters)."""

    rising: ClassVar[Expr]
    # z, and then the parameters.
    variables: ClassVar[tuple[Expr, ...]]
    slope: ClassVar[Expr]
    program: ClassVar[Program]

    def fdiff(self, argindex: int = 1) -> Expr:
        change = 1 if argindex == 1 else -derivative(self.rising, self.variables[argindex - 1])
        return (change / self.slope).xreplace(dict(zip(self.variables, (self, *self.args[1:]), strict=True)))

    @classmethod
    def unchecked(cls, value: Array, *parameters: Array) -> Array:
        def excess(z: Array) -> tuple[Array, Array, Array]:
            found, slope = cls.program.unchecked(z, *parameters)
            return found - value, 2 * DOUBLES.eps * abs(value), slope

        grid = _STARTS.reshape(-1, *[1] * np.broadcast(value, *parameters).nd)
        passed = np.sum(cls.program.unchecked(np.exp(grid), *parameters)[0] < value, axis=0)
        z, error = _root(DOUBLES, excess, _STARTS[np.maximum(passed - 1, 0)])
        return np.where(np.isfinite(error), z, np.nan)

    @classmethod
    def bounded(cls, ar: Arithmetic, arguments: list[Ball]) -> Ball:
        (value, blur), *parameters = arguments

        def excess(z: Array) -> tuple[Array, Array, Array]:
            (found, slope), (error, _) = cls.program.of_balls(ar, [(z, ar.full(1, 0)), *parameters])
            return found - value, np.where(ar.finite(error), error, 0 * blur) + blur + ar.eps * abs(value), slope

        guess = np.log(cls.unchecked(*(DOUBLES.array(argument[0]) for argument in arguments)))
        return _root(ar, excess, ar.array(np.nan_to_num(guess, posinf=0, neginf=0)))

    def __reduce_ex__(self, protocol: object) -> tuple[Callable[..., Expr], tuple[object, ...]]:
        return _rebuilt, (self.rising, self.slope, self.variables, self.args)


@functools.cache
def inverse_of(rising: Expr, slope: Expr, variables: tuple[Expr, ...]) -> type[Inverse]:
    """The inverse in the first variable, whose name it bears. The formula and its slope should be in stable form."""
    program = Program(variables, [rising, slope * variables[0]])
    parts = {"rising": rising, "slope": slope, "variables": variables, "program": program}
    return type(variables[0].name, (Inverse,), parts)


def _rebuilt(rising: Expr, slope: Expr, variables: tuple[Expr, ...], arguments: Sequence[Expr]) -> Expr:
    return inverse_of(rising, slope, variables)(*arguments)
