"""Two kinds of arithmetic behind one interface, so that each algorithm is written once.

`DOUBLES` works on float arrays. `multiple(bits)` works on object arrays of MPFR numbers, which are an
order of magnitude faster than mpmath's and never touch the caller's mpmath precision.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

import gmpy2
import mpmath
import numpy as np
from numpy.typing import ArrayLike

# An array of floats, or of MPFR numbers as objects.
Array: TypeAlias = np.ndarray
# One number of either arithmetic.
Number: TypeAlias = float | gmpy2.mpfr

# The package's own mpmath context. Its precision is only ever set by `workprec`, under the package's lock.
MP = mpmath.MPContext()

# Bits of a multiple-precision arithmetic that are set aside for rounding.
GUARD_BITS = 28
_TO_MPFR = np.frompyfunc(gmpy2.mpfr, 2, 1)


class Arithmetic:
    """A working precision.

    `eps` is the rounding unit, `tol` the relative error allowed in one value of a formula, `goal` the one
    that an integral or a root aims for, and `tiny` the absolute error of an underflow.
    """

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.is_double = bits == 53
        if self.is_double:
            self.eps, self.tol, self.goal, self.tiny = 2.0**-53, 2.0**-43, 2.0**-40, 2.0**-1070
        else:
            self.eps, self.tol, self.goal, self.tiny = (
                gmpy2.mul_2exp(gmpy2.mpfr(1), shift) if shift >= 0 else gmpy2.div_2exp(gmpy2.mpfr(1), -shift)
                for shift in (-bits, 14 - bits, GUARD_BITS - bits, 64 - 2**30)
            )
        self.exp, self.log, self.expm1, self.log1p, self.sqrt, self.sinh, self.cosh, self.asinh = (
            getattr(np, name) if self.is_double else np.frompyfunc(getattr(gmpy2, name), 1, 1)
            for name in ("exp", "log", "expm1", "log1p", "sqrt", "sinh", "cosh", "asinh")
        )
        self.inf = math.inf if self.is_double else gmpy2.inf()

    @contextlib.contextmanager
    def active(self) -> Iterator[gmpy2.context]:
        """Compute at this precision. Overflow gives infinities, which the callers test for."""
        with np.errstate(all="ignore"), gmpy2.context(precision=self.bits) as context:
            yield context

    def number(self, value: Number | Fraction) -> Number:
        """The nearest number of this arithmetic."""
        if isinstance(value, Fraction):
            value = gmpy2.mpq(value.numerator, value.denominator)
        elif isinstance(value, np.generic):
            value = value.item()
        if self.is_double:
            return np.float64(value if isinstance(value, float) else gmpy2.mpfr(value, 53))
        return gmpy2.mpfr(value, self.bits)

    def array(self, values: ArrayLike | Fraction | Sequence[Number | Fraction]) -> Array:
        """The values as an array of at least one dimension."""
        values = np.atleast_1d(np.asarray(values))
        if self.is_double and values.dtype != object:
            return values.astype(float, copy=False)
        with np.errstate(all="ignore"):
            if values.dtype.kind in "if":
                return _TO_MPFR(values.astype(object), self.bits)
            converted = np.frompyfunc(self.number, 1, 1)(values)
        return converted.astype(float) if self.is_double else converted

    def full(self, shape: int | Sequence[int], value: Number) -> Array:
        """An array that repeats one value."""
        return np.full(shape, self.number(value), dtype=float if self.is_double else object)

    def finite(self, values: Array) -> Array:
        """Where the values are neither infinite nor NaN."""
        return np.isfinite(values) if self.is_double else np.asarray(abs(values) < self.inf)

    @property
    def depth(self) -> float:
        """Minus the natural logarithm of `goal`."""
        return (40 if self.is_double else self.bits - GUARD_BITS) * math.log(2)


DOUBLES = Arithmetic(53)


@functools.lru_cache(maxsize=256)
def multiple(bits: int) -> Arithmetic:
    """Multiple-precision arithmetic of at least this many bits."""
    return Arithmetic(max(80, 16 * math.ceil(bits / 16)))


def for_digits(digits: float) -> Arithmetic:
    """The arithmetic whose `goal` leaves room for this many correct digits."""
    return multiple(math.ceil(digits * math.log2(10)) + GUARD_BITS + 10)


def to_mpmath(value: gmpy2.mpfr, context: mpmath.MPContext = MP) -> mpmath.mpf:
    """An MPFR number as an mpmath number, without rounding."""
    if not gmpy2.is_finite(value):
        return context.mpf(float(value))
    mantissa, exponent = value.as_mantissa_exp()
    return context.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def from_mpmath(value: mpmath.mpf) -> gmpy2.mpfr:
    """An mpmath number at the active precision. A complex one is NaN."""
    if not hasattr(value, "_mpf_"):
        return from_mpmath(value.real) if value.imag == 0 else gmpy2.nan()
    sign, mantissa, exponent, size = value._mpf_
    if not mantissa:
        return gmpy2.mpfr(float(value))
    exponent = max(-(2**31) + 1, min(2**31 - 1 - size, int(exponent)))
    number = gmpy2.mpfr(-mantissa if sign else mantissa)
    return gmpy2.mul_2exp(number, exponent) if exponent >= 0 else gmpy2.div_2exp(number, -exponent)


def through_mpmath(function: Callable[..., mpmath.mpf]) -> Callable[..., Number]:
    """A function of mpmath numbers as one of MPFR numbers, at the active precision. A failure is NaN."""

    def converted(*arguments: Number) -> Number:
        # mpmath has no overflow: it would go on computing exp of a number with a million digits.
        if not all(gmpy2.is_finite(a) and gmpy2.get_exp(a) < 50_000 for a in arguments):
            return gmpy2.nan()
        try:
            with MP.workprec(gmpy2.get_context().precision + 10):
                return from_mpmath(MP.convert(function(*map(to_mpmath, arguments))))
        except (ArithmeticError, ValueError, RuntimeError, mpmath.libmp.NoConvergence):
            return gmpy2.nan()

    return converted
