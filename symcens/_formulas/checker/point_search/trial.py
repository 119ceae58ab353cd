"""A claim beside the true value at one point."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import mpmath
import numpy as np

from symcens._formulas.checker.claims.claim import Claim
from symcens._formulas.questions.points import Point, true_value
from symcens._formulas.values.evaluator import Care, evaluate, has_limit
from symcens._formulas.values.kinks import has_steps
from symcens._formulas.values.no_value import Missing, Pole, Undefined, Unresolved, Unsettled
from symcens._model.families.numeric.regularity import has_infinite_information
from symcens._model.plans.description.fields import Role
from symcens._numerics.arithmetic.certified import BEYOND_DOUBLES, Estimate
from symcens._numerics.arithmetic.number_types import from_mpmath
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr

_QUICK_DIGITS, _QUICK_TOLERANCE = 11, 1e-9


class Trial(NamedTuple):
    """The outcome at one point. `claimed` is None where the claim has no value, and `lack` says why.

    `is_limit`: the claim has a removable singularity there, and `claimed` is its limit.
    """

    point: Point
    agrees: bool
    claimed: gmpy2.mpfr | None
    true: gmpy2.mpfr
    entry: int = 0
    lack: Undefined | None = None
    is_limit: bool = False


def places_of(claim: Claim) -> list[int]:
    """Which entries of the true value the claim is about. One entry for two parameters is the mixed one."""
    request = claim.request
    size = len(request.wrt) or 1
    count = size if request.is_score else size * size
    if len(claim.entries) == 1 and count == 4 and request.is_matrix and request.names_wrt:
        return [1]
    if len(claim.entries) != count:
        raise SymcensError(
            f"The {request.quantity.name} in {', '.join(map(str, request.wrt))} has {count} entries, but the claim has "
            f"{len(claim.entries)}. Name one parameter with wrt=, or give the entries as nested lists."
            if request.wrt
            else "The claim must be a single formula."
        )
    return list(range(count))


def _truth(point: Point, digits: int | None) -> tuple[list[gmpy2.mpfr], list[gmpy2.mpfr]]:
    """The true entries, and the size against which each is accurate."""
    try:
        value = true_value(point, digits)
    except SymcensError as error:
        if digits is None and str(error).endswith(BEYOND_DOUBLES):
            return _truth(point, _QUICK_DIGITS + 2)
        raise Unsettled(str(error)) from None
    listed = list(value) if isinstance(value, mpmath.matrix) else np.ravel(np.array(value, dtype=object))
    entries = [
        gmpy2.mpfr(entry) if isinstance(entry, float) else from_mpmath(mpmath.mp.convert(entry)) for entry in listed
    ]
    if not point.request.is_matrix:
        return entries, [max(map(abs, entries))] * len(entries)
    diagonal = entries[:: len(point.request.wrt) + 1]
    return entries, [gmpy2.sqrt(a * b) for a in diagonal for b in diagonal]


def _infinite_entries(point: Point) -> list[int]:
    """The places on the diagonal of the information that are infinite, because the family is not regular there."""
    request, axis = point.request, point.dist.axis
    if point.plan is None or not request.is_matrix or not any(symbol.name in axis.irregular for symbol in request.wrt):
        return []
    first = point.plan.schedule.phases[0]
    sees_start = not first.is_counted and (first.end is None or Fraction(first.end) > axis.support[0])
    sees_end = not point.plan.schedule.times and point.plan.schedule.last_failure == point.plan.schedule.units
    sides = [side for side, is_seen in ((-1, sees_start), (1, sees_end)) if is_seen]
    return [
        place * (len(request.wrt) + 1)
        for place, symbol in enumerate(request.wrt)
        if any(has_infinite_information(axis.model, axis.values, symbol, side) for side in sides)
    ]


def _value(entry: Expr, point: Point, digits: int, care: Care) -> Estimate:
    if has_limit(entry):
        ends = [float(end) for end in point.dist.axis.support if np.isfinite(float(end))]
        care.landmarks = [*point.dist.quantile([0.02, 0.5, 0.98]), *ends]
    return evaluate(entry, point.values, point.removals, digits, care)


def _nearby(point: Point, digits: int) -> Iterator[list[list[Point]]]:
    """Two points on each side of this one: first in its continuous values, then in the number of units."""
    request, step = point.request, Fraction(1, 10 ** (digits + 8))
    named = {symbol.name for symbol in request.open.values() if not symbol.is_integer}
    continuous = [name for name in point.values if name in (*request.model.names, *named, "x")]
    units = {"n_plan" if "n" in request.model.names else "n"} if "n" in request.letters else set()
    if request.plan is not None:
        units |= {request.open[name].name for name in request.plan.symbols if Role.UNITS in request.plan.roles_of(name)}
    # Unequal steps leave a border such as T = scale.
    unequal = {name: (abs(point.values[name]) or 1) * step / (3 + k) for k, name in enumerate(continuous)}
    for shifts in filter(None, (unequal, {name: step for name in point.values if name in units})):
        yield [[_shifted(point, shifts, side * steps) for steps in (1, 2)] for side in (1, -1)]


def _shifted(point: Point, shifts: dict[str, Fraction], steps: int) -> Point:
    moved = {name: point.values[name] + steps * shift for name, shift in shifts.items()}
    return dataclasses.replace(point, values=point.values | moved)


def _limit(entry: Expr, point: Point, digits: int, care: Care) -> Estimate | None:
    """The value that the claim approaches from each side on which it has values.

    It raises Unsettled if that could not be found out.
    """
    doubt = None
    for sides in _nearby(point, digits):
        values: list[Estimate] = []
        try:
            for side in sides:
                with contextlib.suppress(Undefined):
                    values += [_value(entry, each, digits, care) for each in side]
        except Unsettled as error:
            doubt = error
            continue
        if values:
            first = values[0]
            spread = max(abs(each.value - first.value) for each in values)
            if spread <= gmpy2.exp10(-digits) * abs(first.value) + gmpy2.exp10(-digits - 4):
                return Estimate.near(first.value, first.radius + 4 * spread)
    if doubt is not None and not has_limit(entry):
        raise doubt
    return None


def _compared(entry: Expr, point: Point, true: gmpy2.mpfr, allowed: gmpy2.mpfr, digits: int, care: Care) -> Trial:
    try:
        estimate, is_limit = _value(entry, point, digits, care), False
    except (Undefined, Unresolved) as lack:
        limit = None if isinstance(lack, Missing) else _limit(entry, point, digits, care)
        if limit is None and isinstance(lack, Undefined):
            return Trial(point, isinstance(lack, Pole) and gmpy2.is_infinite(true), None, true, lack=lack)
        if limit is None:
            raise
        estimate, is_limit = limit, True
    miss = abs(estimate.value - true)
    if estimate.radius > allowed > 0 and miss <= allowed + estimate.radius:
        raise Unsettled("its value cannot be computed to that many digits")
    is_near = gmpy2.is_finite(allowed) and miss <= allowed + estimate.radius
    return Trial(point, estimate.value == true or is_near, estimate.value, true, is_limit=is_limit)


def _confirmed(entry: Expr, point: Point, true: gmpy2.mpfr, allowed: gmpy2.mpfr, digits: int, care: Care) -> Trial:
    """The comparison. A failure must survive a second method, wherever the first could have been misled."""
    found = _compared(entry, point, true, allowed, digits, care)
    if found.agrees or not (has_limit(entry) or has_steps(entry)):
        return found
    care.is_confirmed = True
    try:
        if _compared(entry, point, true, allowed, digits, care).agrees:
            raise Unsettled("two methods give it different values")
    finally:
        care.is_confirmed = False
    return found


def trial(claim: Claim, point: Point, digits: int | None, care: Care | None = None) -> Trial:
    """The outcome to so many digits, or quickly in doubles. It raises Unsettled if either side cannot be computed."""
    care, compare = care or Care(), _confirmed if digits else _compared
    working_digits = (digits or _QUICK_DIGITS) + 2
    entries = dict(zip(places_of(claim), claim.entries, strict=True))
    infinite = [place for place in _infinite_entries(point) if place in entries]
    if infinite:
        entries = {place: entries[place] for place in infinite}
        true = sizes = [gmpy2.inf()] * (infinite[-1] + 1)
    else:
        true, sizes = _truth(point, digits and digits + 2)
    tolerance, is_limit = gmpy2.exp10(-digits) if digits else _QUICK_TOLERANCE, False
    for place, entry in entries.items():
        found = compare(entry, point, true[place], tolerance * sizes[place], working_digits, care)
        if not found.agrees:
            return found._replace(entry=place)
        is_limit |= found.is_limit
    return found._replace(entry=place, is_limit=is_limit)
