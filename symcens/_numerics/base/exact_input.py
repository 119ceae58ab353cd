"""Users' numbers as exact rationals."""

from __future__ import annotations

import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction
from typing import SupportsFloat, TypeAlias, TypeVar

from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted

# A number as a user may give it: an int, a float, a Fraction, a Decimal, an mpmath number, or text such as "1/3".
NumberLike: TypeAlias = SupportsFloat | str
# An exact number as a user gets it back.
Natural: TypeAlias = int | float | Fraction
T = TypeVar("T")

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _from_text(text: str, what: str) -> Fraction:
    limits.at_most(len(text), limits.NUMBER_DIGITS, f"The length of {what}")
    parts = [part.strip() for part in text.replace("\u2212", "-").split("/")]
    matches = [_DECIMAL.fullmatch(part) for part in parts]
    if len(parts) > 2 or not all(matches):
        raise SymcensError(f"{what} must be a finite number, not {quoted(text)}.")
    for match in matches:
        if match and match[2] and abs(float(match[2][1:])) > limits.NUMBER_DIGITS:
            raise SymcensError(f"The exponent of {what} is above the limit of {limits.NUMBER_DIGITS:,}.")
    values = [Fraction(Decimal(part)) for part in parts] + [Fraction(1)]
    if values[1] == 0:
        raise SymcensError(f"{what} divides by zero: {quoted(text)}.")
    return values[0] / values[1]


def rational(value: object, what: str) -> Fraction:
    """The exact value of a number of any size. A float means the decimal that it prints as."""
    if isinstance(value, bool):
        raise SymcensError(f"{what} must be a number, not {value}.")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and type(value).__name__ == "mpf":
        sign, mantissa, exponent, _ = value._mpf_
        if (mantissa or not exponent) and abs(exponent) < 4 * limits.NUMBER_DIGITS:
            return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    if isinstance(value, str | numbers.Real | Decimal) or getattr(value, "is_Float", False):
        return _from_text(str(value), what)
    raise SymcensError(f"{what} must be a number, not {quoted(value)}.")


def exact(value: object, what: str) -> Fraction:
    """Like `rational`, for an input whose size must lie within the range of doubles."""
    number = rational(value, what)
    bound = 10**limits.MAGNITUDE
    if number and not Fraction(1, bound) <= abs(number) <= bound:
        raise SymcensError(f"The size of {what} is outside the limits 1e-{limits.MAGNITUDE} to 1e{limits.MAGNITUDE}.")
    return number


def non_negative(value: object, what: str) -> Fraction:
    """An exact number that is zero or more."""
    number = exact(value, what)
    if number < 0:
        raise SymcensError(f"{what} must not be negative, but is {show(number)}.")
    return number


def probability(value: object, what: str, ends: bool = True) -> Fraction:
    """An exact number from 0 to 1; `ends` says whether those two are allowed."""
    number = exact(value, what)
    if not 0 <= number <= 1 or (not ends and number in (0, 1)):
        raise SymcensError(f"{what} must lie {'' if ends else 'strictly '}between 0 and 1, not {show(number)}.")
    return number


def whole(value: object, what: str, least: int = 1, most: int = limits.UNITS) -> int:
    """A whole number within bounds."""
    number = rational(value, what)
    if number.denominator != 1:
        raise SymcensError(f"{what} must be a whole number, not {quoted(value)}.")
    if number < least:
        bound = "not be negative" if least == 0 else f"be at least {least}"
        raise SymcensError(f"{what} must {bound}, but is {quoted(int(number))}.")
    limits.at_most(int(number), most, f"{what} = {quoted(int(number))}")
    return int(number)


def digit_count(digits: object) -> int | None:
    """The `digits` argument, where None asks for doubles."""
    return None if digits is None else whole(digits, "digits", 1, limits.DIGITS)


def seconds(value: object, what: str = "time_limit") -> float:
    """A time limit, where None and infinity mean no limit."""
    unlimited = value is None or (isinstance(value, float) and value == math.inf)
    return math.inf if unlimited else float(non_negative(value, what))


def natural(value: Fraction | T) -> Natural | T:
    """An exact number as the int or float that means it, where there is one."""
    if not isinstance(value, Fraction):
        return value
    if value.denominator == 1:
        return value.numerator
    return float(value) if abs(value) < 10**308 and Fraction(repr(float(value))) == value else value


def show(value: object) -> str:
    """A number as a user would type it: a short decimal where that is exact, and a fraction otherwise."""
    if not isinstance(value, Fraction):
        return str(value)
    if value.denominator == 1 and abs(value) < 10**19:
        return str(value.numerator)
    if abs(value) < 10**308 and Fraction(repr(float(value))) == value:
        return repr(float(value))
    # Decimal prints integers of any length; str() stops at 4,300 digits.
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    return f"{top}/{bottom}" if bottom != 1 else str(top)
