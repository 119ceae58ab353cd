"""Variables in which a family's function is analytic, and in which its tails have bounds."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Protocol

import flint
import numpy as np
import sympy as sp
from flint import acb, arb

from symcens._expected.kernels.kernel import Kernel
from symcens._expected.routes.closed_routes import parameter_balls
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.arb_functions import arb_precision
from symcens._numerics.arithmetic.certified import in_doubles
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.evaluation.ball_evaluation import Enclosed, ball_of, enclosed, no_bound, real_part
from symcens._numerics.functions.algebra import is_small, log_derivative
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expm1, Expr

_U, _CENTRE = sp.symbols("#u #centre", real=True)
_WIDTH, _SURVIVAL = sp.symbols("#width #survival", positive=True)
_NO_BOUND = arb("inf")


def at_time(axis: Axis, expr: Expr, time: arb) -> arb:
    """A formula in x."""
    return real_part(enclosed(expr, parameter_balls(axis) | {axis.model.x: acb(time)}))


def survival(axis: Axis) -> Expr:
    """The survival function, which must be closed."""
    if axis.model.sf is None:
        raise no_bound("the survival function has no closed form")
    return axis.model.sf


def hazard_at(axis: Axis, time: Fraction) -> arb:
    """H at a time inside the support. Where S is nearly 1, it takes more bits."""
    wanted = flint.ctx.prec
    for extra in (16, 200, 2_000, 20_000):
        with arb_precision(wanted + extra):
            H = -at_time(axis, survival(axis), ball_of(time)).log()
        if H.rel_accuracy_bits() >= wanted:
            break
    return H


class Chart(Protocol):
    """A function g of a failure, along a variable u whose bulk lies within a few units of 0."""

    def at(self, u: acb) -> list[acb]:
        """z, and g dz/du."""

    def place(self, time: Fraction) -> arb:
        """The u of a time inside the support."""

    def near(self, z: float) -> float:
        """About the u of a cumulative hazard."""

    def tail(self, cut: arb, side: int) -> arb:
        """A bound on the integral of |g| exp(-z) dz below a cut (side -1) or above it. It may be infinite."""


class InHazard:
    """u = log z, for a function whose kernel is closed. Only the lower tail has a bound."""

    def __init__(self, axis: Axis, kernel: Kernel) -> None:
        self.axis, self.terms, self.known = axis, kernel.terms or {}, parameter_balls(axis)
        self.rate = axis.model.forms.rate or sp.S.One
        z = sp.exp(_U)
        v, g = -Expm1(-self.rate * z), sp.S.Zero
        for (a, k, b, q, logs), coefficient in self.terms.items():
            power = sp.Pow(v, q, evaluate=False) if q != 0 else 1
            g += coefficient * sp.exp((a + 1) * _U - b * z) * _U**k * power * (-sp.log(v, evaluate=False)) ** logs
        self._rows = Enclosed([z, g], [_U], self.known)

    def at(self, u: acb) -> list[acb]:
        return self._rows(u)

    def place(self, time: Fraction) -> arb:
        return hazard_at(self.axis, time).log()

    def near(self, z: float) -> float:
        return math.log(z)

    def tail(self, cut: arb, side: int) -> arb:
        """Where c z < 1, v lies between c z / 2 and c z. So each term is below a power of z times one of |u|."""
        c, z, total = real_part(enclosed(self.rate, self.known)), cut.exp(), arb(0)
        if side > 0 or not (cut < -1 and 0 < c * z < 1):
            return _NO_BOUND
        depth = -cut + abs(c.log()) + 1
        for shape, coefficient in self.terms.items():
            a, k, b, q, logs, size = (real_part(enclosed(sp.S(part), self.known)) for part in (*shape, coefficient))
            if not (slope := a + q + 1 - (k + logs) / depth) > 0:
                return _NO_BOUND
            height = (abs(b) * z + (a + q + 1) * cut + abs(q)).exp() * c**q * depth ** (k + logs)
            total += abs(size) * height / slope
        return total


def _log_concave_terms(expr: Expr) -> list[Expr]:
    """The terms c u^p exp(k u), with p >= 0, that a function must be the sum of."""
    expanded, terms = sp.expand(expr) if is_small(expr) else expr, dict[Expr, Expr]()
    for term in sp.Add.make_args(expanded):
        coefficient, varying = term.as_independent(_U, as_Add=False)
        bend = sp.expand(log_derivative(varying, _U).diff(_U) * _U**2)
        if not (bend.is_Integer and bend <= 0):
            raise no_bound("the function has no closed kernel, and is no sum of powers and exponentials in x or log x")
        terms[varying] = terms.get(varying, 0) + coefficient
    return [sp.Mul(coefficient, varying, evaluate=False) for varying, coefficient in terms.items()]


class InTime:
    """u is x or log(x - start), less a centre and over a width. The density of u must be log-concave.

    A log-concave tail is at most its first value over the slope of its logarithm. A tail of a product of hazard scores
    is bounded by those of the squared scores (Efron and Johnstone, 1990).
    """

    def __init__(self, axis: Axis, kernel: Kernel) -> None:
        model, (low, high), S = axis.model, axis.support, survival(axis)
        if high != math.inf or model.pdf is None or model.low.has(*kernel.wrt or ()):
            raise no_bound("the kernel is not closed, and the support has an upper end or moves with the parameter")
        self.axis, self.is_log, self.known = axis, low != -math.inf, parameter_balls(axis)
        early, self.centre, late = self._lines(np.array([0.17, 0.7, 1.84]))
        self.width = max((late - early) / 2, abs(self.centre) * 1e-15)
        self.known |= {_CENTRE: acb(self.centre), _WIDTH: acb(self.width)}
        time = model.low + sp.exp(_CENTRE + _WIDTH * _U) if self.is_log else _CENTRE + _WIDTH * _U
        along = {model.x: time}
        density = model.pdf.xreplace(along) * time.diff(_U)
        slope = sp.expand(log_derivative(density, _U))
        if not all(term.is_nonpositive for term in sp.Add.make_args(sp.expand(slope.diff(_U)))):
            raise no_bound("the kernel is not closed, and the density is not seen to be log-concave in x or in log x")
        scores = [log_derivative(model.pdf, p) for p in kernel.wrt or ()]
        g = sp.Mul(*(score - derivative(S, p) / _SURVIVAL for score, p in zip(scores, kernel.wrt or (), strict=True)))
        rows = [-sp.log(_SURVIVAL), (g * kernel.function).xreplace(along) * density / _SURVIVAL]
        self._rows = Enclosed(rows, [_U, _SURVIVAL], self.known)
        self._survival, self._shared = (
            Enclosed(each, [_U], self.known) for each in ([S.xreplace(along)], [density, slope])
        )
        self._has_scores, self._majorants = bool(scores), []
        for majorant in [score**2 for score in scores] or [kernel.function]:
            terms = _log_concave_terms(majorant.xreplace(along))
            pairs = [part for term in terms for part in (term, log_derivative(term, _U))]
            self._majorants.append(Enclosed(pairs, [_U], self.known))

    def _lines(self, z: Array) -> list[float]:
        """x or its logarithm at these hazards, roughly."""
        x = in_doubles(lambda ar: self.axis(ar, ar.array(z))[0])
        with DOUBLES.active():
            found = np.log(x - float(self.axis.support[0])) if self.is_log else x
        if not np.isfinite(found).all():
            raise no_bound("the lifetimes lie outside the range of doubles")
        return list(map(float, found))

    def at(self, u: acb) -> list[acb]:
        # On a wide ball, the mean value theorem holds S far more tightly than its own formula does.
        middle = u.mid()
        return self._rows(u, self._survival(middle)[0] - self._shared(u)[0] * (u - middle))

    def place(self, time: Fraction) -> arb:
        x = ball_of(time)
        line = (x - real_part(enclosed(self.axis.model.low, self.known))).log() if self.is_log else x
        return (line - self.centre) / self.width

    def near(self, z: float) -> float:
        return (self._lines(np.array([z]))[0] - self.centre) / self.width

    def tail(self, cut: arb, side: int) -> arb:
        if not side * cut > 0:
            return _NO_BOUND
        (density, slope), bounds = map(real_part, self._shared(acb(cut))), []
        for majorant in self._majorants:
            values = list(map(real_part, majorant(acb(cut))))
            falls = [-side * (slope + own) for own in values[1::2]]
            if not all(fall > 0 for fall in falls):
                return _NO_BOUND
            parts = (abs(term * density) / fall for term, fall in zip(values[::2], falls, strict=True))
            bounds.append(sum(parts, arb(0)))
        if not self._has_scores:
            return bounds[0]
        both = (bounds[0].abs_upper() * bounds[1].abs_upper()).sqrt()
        return both * real_part(self.at(acb(cut))[0]).exp() if side < 0 else both
