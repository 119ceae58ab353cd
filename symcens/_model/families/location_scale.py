"""Whether a family's members differ only in a location and a scale, of the time or of its logarithm.

That holds exactly when the quantiles of any two members lie on a straight line, which is tested to 20 digits.
"""

from __future__ import annotations

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from symcens._model.families.numeric.function_of_time import values_on_axis
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.validation import members, probes
from symcens._model.families.symbolic.family_formulas import Model
from symcens._numerics.arithmetic.number_types import Array, multiple
from symcens._numerics.functions.stable_functions import Expr

_AR, _EXACT = multiple(128), 1e-20
_Z = np.array([1e-9, 1e-3, 0.05, 0.2, 0.5, 0.9, 1.5, 3, 7, 20])


class LocationScale(NamedTuple):
    """`g` of the time is location + scale W, where W is g under the `standard` member. `free` names those that vary."""

    g: Expr
    free: tuple[str, ...]
    standard: Axis


def _quantiles(axis: Axis, is_log: bool) -> Array:
    return values_on_axis(axis, _AR, sp.log(axis.model.x) if is_log else axis.model.x, _AR.array(_Z))


def _line(base: Array, other: Array) -> tuple[float, float] | None:
    """The intercept and the slope of one member's quantiles against another's, each 0 or 1 where it is exactly so."""
    slope = (other[7] - other[2]) / (base[7] - base[2])
    intercept, size = other[4] - slope * base[4], abs(other) + abs(other[7] - other[2])
    if not np.all(abs(intercept + slope * base - other) < _EXACT * (size + abs(intercept))):
        return None
    return 0 if abs(intercept) < _EXACT * size[4] else float(intercept), 1 if abs(slope - 1) < _EXACT else float(slope)


def _free(tried: list[Axis], is_log: bool) -> tuple[str, ...] | None:
    base, *others = (_quantiles(member, is_log) for member in tried)
    lines = [_line(base, other) for other in others]
    if None in lines or not lines:
        return None
    moves = np.array(lines, dtype=float) - [0, 1]
    free = tuple(name for name, column in zip(("location", "scale"), moves.T, strict=True) if column.any())
    is_tied = len(free) == 2 and (len(tried[0].values) < 2 or np.linalg.matrix_rank(moves, 1e-9) < 2)
    return None if is_tied or not free else free


def location_scale(model: Model) -> LocationScale | None:
    """The family's form, if it has one. Its standard member has each parameter at 0, or else at 1, if there is such."""
    with _AR.active():
        tried = list(itertools.islice(members(model, probes(model)), 8))
        for is_log in (False, True) if all(member.support[0] >= 0 for member in tried) else (False,):
            if tried and (free := _free(tried, is_log)) is not None:
                plain = sorted(itertools.product(map(Fraction, (0, 1)), repeat=len(model.names)), key=sum)
                first = _quantiles(tried[0], is_log)
                alike = (m for m in members(model, plain[:64]) if _line(first, _quantiles(m, is_log)) is not None)
                standard = next(alike, tried[0])
                return LocationScale(sp.log(standard.model.x) if is_log else standard.model.x, free, standard)
    return None
