"""The values that a parameter may take."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from symcens._notation.reading.names import resolve
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import NumberLike, exact, show

# The ends of some parameters' ranges, by name, as a user gives them. None is no end.
Ranges: TypeAlias = Mapping[str, Sequence[NumberLike | None]]
_INFINITE = {"oo": math.inf, "inf": math.inf, "infinity": math.inf}


class Range(NamedTuple):
    """An interval. A finite end belongs to it only if the formula is a density there."""

    low: Fraction | float
    high: Fraction | float

    def surrounds(self, value: Fraction) -> bool:
        """Whether the value lies strictly inside."""
        return self.low < value < self.high

    def folded(self, value: Fraction) -> Fraction:
        """The value itself if it is inside, and otherwise a number inside that depends on it."""
        if self.surrounds(value):
            return value
        if self.high == math.inf:
            return Fraction(self.low) + (abs(value) or 1)
        if self.low == -math.inf:
            return Fraction(self.high) - (abs(value) or 1)
        share = Fraction(1 + round(abs(value) * 137) % 99, 100)
        return Fraction(self.low) + Fraction(self.high - self.low) * share

    def __str__(self) -> str:
        """What a value must be, in words."""
        if self == POSITIVE:
            return "positive"
        if self.high == math.inf:
            return "finite" if self.low == -math.inf else f"above {show(self.low)}"
        return (
            f"below {show(self.high)}" if self.low == -math.inf else f"between {show(self.low)} and {show(self.high)}"
        )


POSITIVE, REAL = Range(Fraction(0), math.inf), Range(-math.inf, math.inf)


def outside(name: str, allowed: Range, value: Fraction) -> SymcensError:
    """The refusal of a value."""
    at_end = value in allowed and allowed != POSITIVE
    return SymcensError(
        f"The parameter {name} must be {allowed}, not {show(value)}."
        + (" At that end the formula is no density." if at_end else "")
    )


def _end(value: NumberLike | None, missing: float, name: str) -> Fraction | float:
    text = str(value).strip().lower()
    if value is None or text.lstrip("+-") in _INFINITE:
        return missing if value is None else -math.inf if text.startswith("-") else math.inf
    return exact(value, f"An end of the range of {name}")


def ranges_of(names: Sequence[str], real: Sequence[str] | str | None, ranges: Ranges | None) -> dict[str, Range]:
    """Each parameter's range: the one given, the whole line if it is listed as real, and else the positive numbers."""
    if not isinstance(real, str | list | tuple | set | frozenset | None):
        raise SymcensError(f"real must list names of parameters, not {quoted(real)}.")
    if not isinstance(ranges, Mapping | None):
        raise SymcensError(f'ranges must be like {{"p": (0, 1)}}, not {quoted(ranges)}.')
    found = dict.fromkeys(names, POSITIVE)
    found |= {resolve(getattr(r, "name", r), names): REAL for r in ([real] if isinstance(real, str) else real or ())}
    for spelling, ends in (ranges or {}).items():
        name = resolve(getattr(spelling, "name", spelling), names)
        if not isinstance(ends, tuple | list) or len(ends) != 2:
            raise SymcensError(f"The range of {name} must be a pair of numbers such as (0, 1), not {quoted(ends)}.")
        found[name] = Range(_end(ends[0], -math.inf, name), _end(ends[1], math.inf, name))
        if not found[name].low < found[name].high:
            raise SymcensError(f"The range of {name}, {quoted(ends)}, is empty.")
    return found
