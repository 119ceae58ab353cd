"""Results that know their error, and the loop that raises the precision until it is small enough."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias, TypeVar

import gmpy2
import mpmath

from symcens._numerics.arithmetic.number_types import (
    DOUBLES,
    Arithmetic,
    Array,
    Number,
    for_digits,
    multiple,
    to_mpmath,
)
from symcens._numerics.base.errors import Doubt, SymcensError

T = TypeVar("T")
# A number as users receive it: a float, or with `digits` an mpmath number.
Result: TypeAlias = float | mpmath.mpf

# The error estimate of a double must be this far below the promised 1e-10.
_DOUBLE_DIGITS = 10.3
_ATTEMPTS = 5
BEYOND_DOUBLES = "is outside the range of doubles. Ask for digits."
_NEAR_ZERO = "it cannot be told from zero, and is not shown to be zero. If only its size matters, add a constant to it"
_ZERO = gmpy2.mpfr(0)


def _mpfr(value: Number | Fraction) -> gmpy2.mpfr:
    if isinstance(value, Fraction):
        return gmpy2.mpfr(gmpy2.mpq(value.numerator, value.denominator))
    return value if isinstance(value, gmpy2.mpfr) else gmpy2.mpfr(float(value))


def as_fraction(value: Number) -> Fraction:
    """A finite float or MPFR number, exactly."""
    return Fraction(*map(int, value.as_integer_ratio()))


def _rounding(value: Number) -> Number:
    return gmpy2.div_2exp(abs(value), gmpy2.get_context().precision - 2) if gmpy2.is_finite(value) else _ZERO


@dataclass(frozen=True)
class Estimate:
    """The number exact + rest, where the rest is within `error`. Operations use the active precision.

    The rational part is kept apart, so that a cost of 200 + 1e-36 is known to exceed 200.
    """

    exact: Fraction = Fraction(0)
    rest: gmpy2.mpfr = _ZERO
    error: gmpy2.mpfr = _ZERO

    @classmethod
    def near(cls, value: Number, error: Number) -> Estimate:
        """An estimate without a rational part."""
        return cls(Fraction(0), _mpfr(value), _mpfr(error))

    @classmethod
    def infinity(cls, sign: int = 1) -> Estimate:
        """A quantity that diverges."""
        return cls(Fraction(0), gmpy2.inf(sign))

    @classmethod
    def vanishing(cls, bits: int = 1_000_000) -> Estimate:
        """A positive number below 2^-bits. Only its sign and that bound may be used: no digit of it passes."""
        size = gmpy2.div_2exp(gmpy2.mpfr(1), bits + 1)
        return cls(Fraction(0), size, size / 4)

    @property
    def is_infinite(self) -> bool:
        """Whether the quantity diverges."""
        return bool(gmpy2.is_infinite(self.rest))

    @property
    def may_be_zero(self) -> bool:
        """Whether 0 lies within the error."""
        return bool(abs(self.value) <= self.radius)

    @property
    def value(self) -> gmpy2.mpfr:
        """The number, rounded."""
        return _mpfr(self.exact) + self.rest

    @property
    def radius(self) -> gmpy2.mpfr:
        """The error of `value`."""
        return self.error + _rounding(_mpfr(self.exact))

    def __add__(self, other: Estimate | Fraction | int) -> Estimate:
        if not isinstance(other, Estimate):
            return Estimate(self.exact + other, self.rest, self.error)
        rest = self.rest + other.rest
        if gmpy2.is_nan(rest):
            raise SymcensError("The quantity is undefined: it is the difference of two divergent integrals.")
        return Estimate(self.exact + other.exact, rest, self.error + other.error + _rounding(rest))

    def __sub__(self, other: Estimate | Fraction | int) -> Estimate:
        return self + other * -1

    def __mul__(self, other: Estimate | Fraction | int) -> Estimate:
        if isinstance(other, Estimate):
            if self.is_infinite or other.is_infinite:
                return Estimate.near(self.value * other.value, 0)
            rest = self.rest * other.rest
            error = self.error * (abs(other.rest) + other.error) + other.error * abs(self.rest)
            product = Estimate.near(rest, error + _rounding(rest))
            return product + self * other.exact + Estimate.near(other.rest, other.error) * self.exact
        if other == 0:
            return Estimate()
        factor = _mpfr(Fraction(other))
        rest = self.rest * factor
        return Estimate(self.exact * other, rest, self.error * abs(factor) + _rounding(rest))


def shortfall(estimates: Sequence[Estimate], digits: float, scales: Sequence[Number] | None = None) -> float:
    """How many digits the worst estimate lacks, relative to its scale (by default, to itself)."""
    worst = -math.inf
    for place, estimate in enumerate(estimates):
        if estimate.is_infinite or estimate.radius == 0:
            continue
        scale = abs(estimate.value) if scales is None else scales[place]
        if not (estimate.radius < scale):
            return math.inf
        worst = max(worst, digits + float(gmpy2.log10(estimate.radius / scale)))
    return worst


def certify(compute: Callable[[Arithmetic], T], lacking: Callable[[T, float], float], digits: int | None) -> T:
    """Compute at rising precision until no digit is lacking, or fail with the cause.

    Each rise is the measured loss, not a fixed number of guard digits.
    """
    wanted = _DOUBLE_DIGITS if digits is None else digits + 1
    ar = DOUBLES if digits is None else for_digits(wanted)
    doubts = 0
    for _ in range(_ATTEMPTS + 1 if ar.is_double else _ATTEMPTS):
        try:
            with ar.active():
                result = compute(ar)
                lost = lacking(result, wanted)
            if lost <= 0:
                return result
            cause = _NEAR_ZERO if lost == math.inf else "its terms cancel too far"
        except Doubt as doubt:
            cause, lost = str(doubt), 0
            doubts += 0 if ar.is_double else 1
            if doubts == 2:
                break
        if ar.is_double:
            ar = for_digits(12 + (lost if lost < math.inf else 10))
        else:
            ar = multiple(ar.bits + (math.ceil(3.4 * lost) + 24 if lost < math.inf else min(ar.bits, 128)))
    raise SymcensError(f"The result cannot be given to {digits or 10} digits: {cause.rstrip('.')}.")


class Matrix(mpmath.matrix):
    """An mpmath matrix that pickles, which mpmath's own does not."""

    def __reduce__(self) -> tuple[type[Matrix], tuple[list[list[mpmath.mpf]]]]:
        return Matrix, (self.tolist(),)


def deliver(estimate: Estimate, digits: int | None, may_underflow: bool = False) -> Result:
    """A certified estimate as users receive it: a float, or an mpmath number."""
    with gmpy2.context(precision=max(64, estimate.rest.precision, math.ceil(3.33 * (digits or 0)) + 20)):
        value = estimate.value
    if digits is not None:
        return to_mpmath(value, mpmath.mp)
    too_small = value != 0 and abs(value) < 1e-307 and not may_underflow
    if too_small or (abs(value) > 1.7e308 and not estimate.is_infinite):
        size = mpmath.nstr(to_mpmath(value), 3)
        raise SymcensError(f"The result, about {size}, {BEYOND_DOUBLES}")
    return float(value)


def certified_number(
    compute: Callable[[Arithmetic], Estimate], digits: int | None, may_underflow: bool = False
) -> Result:
    """One number, good to `digits` or to 1e-10. With `may_underflow`, one below the range of doubles is 0."""

    def underflows(result: Estimate) -> bool:
        return bool(may_underflow and digits is None and abs(result.value) + result.radius < gmpy2.mpfr("1e-330"))

    found = certify(compute, lambda result, wanted: 0 if underflows(result) else shortfall([result], wanted), digits)
    return deliver(Estimate() if underflows(found) else found, digits, may_underflow)


def in_doubles(compute: Callable[[Arithmetic], Array]) -> Array:
    """An array of doubles, computed again in 96 bits if doubles leave a doubt. A second doubt is the caller's."""
    try:
        with DOUBLES.active():
            return compute(DOUBLES)
    except Doubt:
        with (ar := multiple(96)).active():
            return DOUBLES.array(compute(ar))
