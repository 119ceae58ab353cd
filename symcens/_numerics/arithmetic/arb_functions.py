"""Special functions from Arb, which says how many of their digits are right."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

import flint
import mpmath

from symcens._numerics.arithmetic.number_types import MP, Number, from_mpmath

# How often the precision is doubled before a value is given up.
_DOUBLINGS = 7
_SERIES_TERMS = 64


@contextlib.contextmanager
def arb_precision(bits: int) -> Iterator[None]:
    """Let Arb work at this precision, which is global state, and give the caller's back.

    It also works in one thread meanwhile: its own threads would crash when they call an integrand in Python.
    """
    before, threads = (flint.ctx.prec, flint.ctx.cap), flint.ctx.threads
    flint.ctx.prec, flint.ctx.cap = bits, _SERIES_TERMS
    if threads > 1:
        flint.ctx.threads = 1
    try:
        yield
    finally:
        flint.ctx.prec, flint.ctx.cap = before
        if threads > 1:
            flint.ctx.threads = threads


def to_arb(value: mpmath.mpf) -> flint.arb:
    """A finite mpmath number, exactly."""
    sign, mantissa, exponent, _ = MP.convert(value)._mpf_
    return flint.arb((-int(mantissa) if sign else int(mantissa), int(exponent)))


def _middle(ball: flint.arb) -> mpmath.mpf:
    mantissa, exponent = ball.mid().man_exp()
    return MP.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def from_arb(ball: flint.arb) -> Number:
    """The middle of a ball, as an MPFR number at the active precision. It is NaN if the ball is not finite."""
    return from_mpmath(_middle(ball) if ball.is_finite() else MP.nan)


def by_arb(function: Callable[..., flint.arb]) -> Callable[..., mpmath.mpf]:
    """A function of balls as one of mpmath numbers, good to mpmath's precision. It is NaN where Arb cannot tell."""

    def converted(*arguments: mpmath.mpf) -> mpmath.mpf:
        for doubling in range(_DOUBLINGS):
            with arb_precision((MP.prec + 20) << doubling):
                ball = function(*map(to_arb, arguments))
            if ball.is_finite() and ball.rel_accuracy_bits() >= MP.prec:
                return +_middle(ball)
        return MP.nan

    return converted
