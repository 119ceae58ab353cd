"""A claim beside the true value at one point."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import mpmath
import numpy as np

from symcens._base.errors import SymcensError
from symcens._calculus.arithmetic import from_mpmath
from symcens._calculus.estimate import Estimate
from symcens._calculus.functions import Expr
from symcens._checker.claims import Claim
from symcens._formulas.evaluator import Missing, evaluate, has_limit
from symcens._formulas.infinite import Pole, Undefined, Unsettled
from symcens._formulas.points import Point, true_value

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
        raise Unsettled(str(error)) from None
    listed = list(value) if isinstance(value, mpmath.matrix) else np.ravel(np.array(value, dtype=object))
    entries = [
        gmpy2.mpfr(entry) if isinstance(entry, float) else from_mpmath(mpmath.mp.convert(entry)) for entry in listed
    ]
    if not point.request.is_matrix:
        return entries, [max(map(abs, entries))] * len(entries)
    diagonal = entries[:: len(point.request.wrt) + 1]
    return entries, [gmpy2.sqrt(a * b) for a in diagonal for b in diagonal]


def _value(entry: Expr, point: Point, digits: int) -> Estimate:
    landmarks = list(point.dist.quantile([0.02, 0.5, 0.98])) if has_limit(entry) else []
    ends = [float(end) for end in point.dist.axis.support if landmarks and np.isfinite(float(end))]
    return evaluate(entry, point.values, point.removals, digits, [*landmarks, *ends])


def _nearby(point: Point, digits: int) -> Iterator[tuple[Point, Point]]:
    """Pairs of points on either side of this one: first in its continuous values, then in n."""
    request, step = point.request, Fraction(1, 10 ** (digits + 8))
    whole = {*(name for name, symbol in request.open.items() if symbol.is_integer), *"nmrMki"} - set(
        request.model.names
    )
    for names in ([name for name in point.values if name not in whole], ["n"] if "n" in point.values else []):
        # Unequal steps leave a border such as T = scale.
        shifts = {name: (abs(point.values[name]) or 1) * step / (3 + k) for k, name in enumerate(names)}
        first, second = ({name: point.values[name] + side * shifts[name] for name in names} for side in (1, -1))
        yield (
            dataclasses.replace(point, values=point.values | first),
            dataclasses.replace(point, values=point.values | second),
        )


def _limit(entry: Expr, point: Point, digits: int) -> Estimate | None:
    """The value that the claim approaches from both sides."""
    for pair in _nearby(point, digits):
        try:
            first, second = (_value(entry, each, digits) for each in pair)
        except (Undefined, Unsettled):
            continue
        if abs(first.value - second.value) <= gmpy2.exp10(-digits) * abs(first.value) + gmpy2.exp10(-digits - 4):
            return first
    return None


def _compared(entry: Expr, point: Point, true: gmpy2.mpfr, allowed: gmpy2.mpfr, digits: int) -> Trial:
    try:
        estimate, is_limit = _value(entry, point, digits), False
    except Undefined as lack:
        limit = None if isinstance(lack, Missing) else _limit(entry, point, digits)
        if limit is None:
            return Trial(point, isinstance(lack, Pole) and gmpy2.is_infinite(true), None, true, lack=lack)
        estimate, is_limit = limit, True
    miss = abs(estimate.value - true)
    if estimate.radius > allowed > 0 and miss <= allowed + estimate.radius:
        raise Unsettled("its value cannot be computed to that many digits")
    is_near = gmpy2.is_finite(allowed) and miss <= allowed + estimate.radius
    return Trial(point, estimate.value == true or is_near, estimate.value, true, is_limit=is_limit)


def trial(claim: Claim, point: Point, digits: int | None) -> Trial:
    """The outcome to so many digits, or quickly in doubles. It raises Unsettled if either side cannot be computed."""
    true, sizes = _truth(point, digits and digits + 2)
    tolerance, limits = gmpy2.exp10(-digits) if digits else _QUICK_TOLERANCE, []
    for entry, place in zip(claim.entries, places_of(claim), strict=True):
        found = _compared(entry, point, true[place], tolerance * sizes[place], (digits or _QUICK_DIGITS) + 2)
        if not found.agrees:
            return found._replace(entry=place)
        limits.append(found.is_limit)
    return found._replace(entry=place, is_limit=any(limits))
