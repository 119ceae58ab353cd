"""Whether there is Fisher information about a parameter that moves an end of the support.

If the chance of lying within a distance d of that end falls as d^a, the score grows as 1/d, and its square has a
finite mean exactly when a > 2.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symcens._model.families.numeric.mass_location import index_program
from symcens._model.families.symbolic.family_formulas import Model
from symcens._numerics.arithmetic.number_types import multiple
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr

# Minus the logarithm of the distances at which the power is read: beyond any scale that a parameter can set.
_NEAR = np.array([1000.0, 2000.0])


def end_of(model: Model, side: int) -> Expr:
    return model.high if side > 0 else model.low


def _moves(model: Model, values: Sequence[Fraction], parameter: Expr, side: int) -> bool:
    """Whether the end is finite at these values, and changes with the parameter."""
    end, ar = end_of(model, side), multiple(96)
    if not end.has(parameter):
        return False
    program = model.remember(
        ("end", side, parameter), lambda: Program(model.parameters, [end, derivative(end, parameter)])
    )
    with ar.active():
        place, speed = program.bounded(ar, *values)[0][:, 0]
        return bool(abs(place) < ar.inf and speed != 0)


def power_at_end(model: Model, values: Sequence[Fraction], side: int) -> float:
    """The power a at a finite end. It is infinite if the density vanishes faster than any, and NaN if unknown."""
    with (ar := multiple(96)).active():
        near, nearer = map(float, index_program(model, side)(ar, _NEAR, *values)[0])
    # A logarithmic factor makes the power creep towards its limit, by as much again as between the two points.
    return near if near > 1e6 else round(min(nearer, 2 * nearer - near) - abs(nearer - near) / 100, 12)


def why_irregular(model: Model, values: Sequence[Fraction], parameter: Expr) -> str | None:
    """The reason why there is no information about a parameter at these values, or None if there is."""
    if parameter.name in model.moves_a_jump:
        return "it moves a jump in the density"
    for side in (-1, 1):
        if _moves(model, values, parameter, side) and not power_at_end(model, values, side) > 2:
            return "it moves an end of the support at which the density does not vanish fast enough"
    return None


def has_infinite_information(model: Model, values: Sequence[Fraction], parameter: Expr, side: int) -> bool:
    """Whether failures near this end carry infinite information about a parameter that moves it.

    A power that is all but 2 may have a logarithmic factor, which would decide the matter.
    """
    power = power_at_end(model, values, side) if _moves(model, values, parameter, side) else np.inf
    return bool(power < 1.95 or power == 2)


def refusal(name: str, reason: str, others: Sequence[str]) -> SymcensError:
    """The error for a parameter about which there is no information."""
    return SymcensError(
        f"There is no Fisher information about {name}: {reason}, so the family is not regular in it."
        + (f" Ask about the others, with wrt={list(others)!r}." if others else "")
    )
