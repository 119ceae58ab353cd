"""Derivatives that SymPy lacks or gives as Meijer G functions: those of special functions in their shapes."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable

import gmpy2
import mpmath
import sympy as sp
from flint import arb
from sympy.printing.latex import LatexPrinter

from symcens._numerics.arithmetic.arb_functions import by_arb
from symcens._numerics.arithmetic.number_types import MP, from_mpmath, to_mpmath
from symcens._numerics.functions.stable_functions import Expr, LogProbability, Real


@functools.lru_cache(maxsize=2_048)
def _differenced(
    function: Callable[..., mpmath.mpf],
    orders: tuple[int, ...],
    shapes: tuple[mpmath.mpf, ...],
    x: mpmath.mpf,
    bits: int,
) -> mpmath.mpf:
    """A derivative in the shapes. It is kept, for each precision, since a double sum asks for the same ones again."""
    return MP.diff(lambda *moved: function(*moved, x), shapes, orders)


class Partial(Real):
    """A special function, differentiated in its shape arguments.

    The arguments are the orders of differentiation, the shapes, and the point.
    """

    def parts(self) -> tuple[tuple[Expr, ...], tuple[Expr, ...], Expr]:
        """The orders, the shapes and the point."""
        count = len(self.args) // 2
        return self.args[:count], self.args[count:-1], self.args[-1]

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        """The undifferentiated function, in mpmath."""
        raise NotImplementedError

    def plain(self) -> Expr:
        """The undifferentiated function, in SymPy."""
        raise NotImplementedError

    def slope(self) -> Expr:
        """The derivative at the point."""
        raise NotImplementedError

    @classmethod
    def numeric(cls, *arguments: mpmath.mpf) -> mpmath.mpf:
        """The value in mpmath, whose differences raise the precision as far as they lose it."""
        count = len(arguments) // 2
        orders, shapes = [int(k) for k in arguments[:count]], arguments[count:-1]
        if not any(orders):
            return cls.value(*shapes, arguments[-1])
        return _differenced(cls.value, tuple(orders), shapes, arguments[-1], MP.prec)

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex == len(self.args):
            return self.slope()
        arguments = list(self.args)
        arguments[argindex - 1 - len(arguments) // 2] += 1
        return self.func(*arguments)

    def _eval_evalf(self, prec: int) -> Expr:
        if not all(argument.is_number for argument in self.args):
            return None
        with MP.workprec(prec + 20):
            value = self.numeric(*(MP.convert(argument.evalf(MP.dps + 2)) for argument in self.args))
        return sp.Float(value, precision=prec)

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        # The shapes are put in only after the differentiation: SymPy would evaluate the function at a number.
        orders, shapes, point = self.parts()
        dummies = [sp.Dummy(f"a_{place + 1}", positive=True) for place in range(len(shapes))]
        plain = self.func(*orders, *dummies, point).plain()
        marked = sp.Derivative(plain, *zip(dummies, orders, strict=True))
        text = rf"\left[{printer.doprint(sp.Subs(marked, dummies, shapes))}\right]"
        return text if exp is None else f"{text}^{{{exp}}}"


def _suits_arb(a: mpmath.mpf, x: mpmath.mpf) -> bool:
    """Whether Arb's incomplete gamma function is the quicker. At large shapes it is slow, or gives no digit."""
    return bool(0 < x < 300 and 0 < a < 300)


_upper_gamma, _lower_gamma = by_arb(lambda a, x: x.gamma_upper(a)), by_arb(lambda a, x: x.gamma_lower(a))


class uppergamma_derivative(Partial):
    """The k-th derivative in a of the upper incomplete gamma function: arguments (k, a, x)."""

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        return _upper_gamma(*arguments) if _suits_arb(*arguments) else MP.gammainc(*arguments)

    def plain(self) -> Expr:
        return sp.uppergamma(*self.args[1:])

    def slope(self) -> Expr:
        k, a, x = self.args
        return -(x ** (a - 1)) * sp.log(x) ** k * sp.exp(-x)


class lowergamma_derivative(Partial):
    """The k-th derivative in a of the lower incomplete gamma function: arguments (k, a, x)."""

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        a, x = arguments
        if _suits_arb(a, x):
            return _lower_gamma(a, x)
        if x < 0:
            # mpmath recurses without end there.
            return MP.nan
        return MP.gammainc(a, 0, x) if x < a + 1 else MP.gamma(a) - MP.gammainc(a, x)

    def plain(self) -> Expr:
        return sp.lowergamma(*self.args[1:])

    def slope(self) -> Expr:
        return -uppergamma_derivative(*self.args).slope()


class LogGammaP(LogProbability):
    """The logarithm of the regularised lower incomplete gamma function: arguments (a, x)."""

    def fdiff(self, argindex: int = 1) -> Expr:
        a, x = self.args
        is_lower = type(self) is LogGammaP
        if argindex == 1:
            return (LogGammaP_derivative if is_lower else LogGammaQ_derivative)(1, a, x)
        return (1 if is_lower else -1) * sp.exp((a - 1) * sp.log(x) - x - sp.loggamma(a) - self)


class LogGammaQ(LogGammaP):
    """The logarithm of the regularised upper incomplete gamma function: arguments (a, x)."""


@by_arb
def _log_share(a: arb, x: arb, is_lower: arb) -> arb:
    share = x.gamma_lower(a, regularized=1) if x < a else x.gamma_upper(a, regularized=1)
    return share.log() if is_lower == (x < a) else (-share).log1p()


def _log_regularised(a: mpmath.mpf, x: mpmath.mpf, is_lower: bool) -> mpmath.mpf:
    if x < 0 or a <= 0:
        return MP.nan
    if _suits_arb(a, x):
        return _log_share(a, x, MP.mpf(is_lower))
    # The smaller of the two shares is the one that has relative accuracy.
    share = MP.gammainc(a, 0, x, regularized=True) if x < a else MP.gammainc(a, x, regularized=True)
    return MP.log(share) if is_lower == (x < a) else MP.log1p(-share)


class LogGammaP_derivative(Partial):
    """The k-th derivative of LogGammaP in a: arguments (k, a, x)."""

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        return _log_regularised(arguments[0], arguments[1], True)

    def plain(self) -> Expr:
        return LogGammaP(*self.args[1:])

    def slope(self) -> Expr:
        a = sp.Dummy(positive=True)
        return self.plain().func(a, self.args[2]).fdiff(2).diff(a, self.args[0]).xreplace({a: self.args[1]})


class LogGammaQ_derivative(LogGammaP_derivative):
    """The k-th derivative of LogGammaQ in a: arguments (k, a, x)."""

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        return _log_regularised(arguments[0], arguments[1], False)

    def plain(self) -> Expr:
        return LogGammaQ(*self.args[1:])


def _beta_fraction(shape: mpmath.mpf, other: mpmath.mpf, point: mpmath.mpf) -> mpmath.mpf:
    """The incomplete beta function by its continued fraction (DLMF 8.17.22), in Lentz's way."""
    with gmpy2.context(precision=MP.prec):
        a, b, x = map(from_mpmath, (shape, other, point))
        value, above, below, small = gmpy2.mpfr(1), gmpy2.mpfr(1), gmpy2.mpfr(0), gmpy2.exp2(8 - MP.prec)
        for k in itertools.count(1):
            m = k // 2
            term = (m * (b - m) if k % 2 == 0 else -(a + m) * (a + b + m)) * x / ((a + k - 1) * (a + k))
            above, below = 1 + term / above or small**2, 1 / (1 + term * below or small**2)
            value *= above * below
            if abs(above * below - 1) < small and (k % 2 or term == 0):
                break
        return to_mpmath(gmpy2.exp(a * gmpy2.log(x) + b * gmpy2.log1p(-x)) / (a * value))


class betainc_derivative(Partial):
    """Derivatives in a and b of the integral of t^(a-1) (1-t)^(b-1) up to x: arguments (j, k, a, b, x)."""

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        a, b, x = arguments
        if not (a > 0 and b > 0 and 0 < x < 1):
            return MP.betainc(a, b, 0, x)
        # mpmath's series cancels badly at large shapes. The continued fraction is quick on the side below the mean.
        with MP.extraprec(30 + max(0, -MP.mag(b)) + max(0, MP.mag(a + b))):
            value = (
                _beta_fraction(a, b, x) if x < (a + 1) / (a + b + 2) else MP.beta(a, b) - _beta_fraction(b, a, 1 - x)
            )
        return +value

    def plain(self) -> Expr:
        return sp.betainc(*self.args[2:4], 0, self.args[4])

    def slope(self) -> Expr:
        j, k, a, b, x = self.args
        return x ** (a - 1) * (1 - x) ** (b - 1) * sp.log(x) ** j * sp.log(1 - x) ** k


class besselk_derivative(Partial):
    """The k-th derivative of the Bessel function K in its order: arguments (k, order, x)."""

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        order, x = arguments
        if not 1e-3 < x < 1e4 or abs(order) > 100:
            return MP.besselk(order, x)
        # mpmath takes a slow limit at whole orders. The trapezoid rule on exp(-x cosh t) cosh(order t) converges
        # as exp(-2 pi d / step), against the growth of that integrand at a distance d from the real line.
        depth = MP.prec * math.log(2) + 10
        d = min(1.2, math.sqrt(2 * depth / float(x)))
        step = 2 * math.pi * d / (depth + float(x) * (1 - math.cos(d)) - abs(float(order)) * math.log(math.cos(d)))
        with gmpy2.context(precision=MP.prec + 40):
            v, point, small = from_mpmath(order), from_mpmath(x), gmpy2.exp(-depth)
            term = gmpy2.exp(-point)
            total, t = term / 2, gmpy2.mpfr(0)
            while term > small * total:
                t += step
                term = gmpy2.exp(-point * gmpy2.cosh(t)) * gmpy2.cosh(v * t)
                total += term
            return to_mpmath(total * step)

    def plain(self) -> Expr:
        return sp.besselk(*self.args[1:])

    def slope(self) -> Expr:
        k, order, x = self.args
        return -(self.func(k, order - 1, x) + self.func(k, order + 1, x)) / 2


_besseli = by_arb(lambda v, x: x.bessel_i(v))


class besseli_derivative(Partial):
    """The k-th derivative of the Bessel function I in its order: arguments (k, order, x)."""

    @staticmethod
    def value(*arguments: mpmath.mpf) -> mpmath.mpf:
        return _besseli(*arguments)

    def plain(self) -> Expr:
        return sp.besseli(*self.args[1:])

    def slope(self) -> Expr:
        k, order, x = self.args
        return (self.func(k, order - 1, x) + self.func(k, order + 1, x)) / 2


class ScaledBesselI(Real):
    """exp(-x) I(order, x), which does not overflow: arguments (order, x)."""

    def fdiff(self, argindex: int = 2) -> Expr:
        order, x = self.args
        if argindex == 1:
            return sp.exp(-x) * besseli_derivative(1, order, x)
        below = self.func(1 if order == 0 else order - 1, x)
        return (below + self.func(order + 1, x)) / 2 - self


class ScaledBesselK(Real):
    """exp(x) K(order, x), which does not underflow: arguments (order, x)."""

    def fdiff(self, argindex: int = 2) -> Expr:
        order, x = self.args
        if argindex == 1:
            return sp.exp(x) * besselk_derivative(1, order, x)
        below = self.func(1 if order == 0 else order - 1, x)
        return self - (below + self.func(order + 1, x)) / 2


_MARKED = {
    sp.uppergamma: lambda a, x: uppergamma_derivative(0, a, x),
    sp.lowergamma: lambda a, x: lowergamma_derivative(0, a, x),
    sp.expint: lambda v, x: x ** (v - 1) * uppergamma_derivative(0, 1 - v, x),
    sp.betainc: lambda a, b, _, x: betainc_derivative(0, 0, a, b, x),
    sp.besselk: lambda v, x: besselk_derivative(0, v, x),
    sp.besseli: lambda v, x: besseli_derivative(0, v, x),
}
SPECIAL = (*_MARKED, Partial)


class _Abs(Real):
    # SymPy's Abs differentiates into real and imaginary parts unless it can prove its argument real.
    def fdiff(self, argindex: int = 1) -> Expr:
        return _Sign(self.args[0])


class _Sign(Real):
    def fdiff(self, argindex: int = 1) -> Expr:
        return sp.S.Zero


def derivative(expr: Expr, symbol: Expr) -> Expr:
    """The derivative on the real line, free of Meijer G functions and of point masses at kinks."""
    if not expr.has(*SPECIAL, sp.Abs, sp.sign):
        return expr.diff(symbol)
    for function, marked in (*_MARKED.items(), (sp.Abs, _Abs), (sp.sign, _Sign)):
        expr = expr.replace(function, marked)
    expr = expr.diff(symbol).replace(_Abs, sp.Abs).replace(_Sign, sp.sign)
    return expr.replace(lambda e: isinstance(e, Partial) and not any(e.parts()[0]), lambda e: e.plain())


def derivative_by_parts(expr: Expr, symbol: Expr, known: dict[Expr, Expr]) -> Expr:
    """The same, with each part differentiated once however often it occurs. `known` gains the parts' derivatives."""
    if expr not in known:
        is_chain = isinstance(expr, sp.exp | sp.log | Real) and len(expr.args) == 1
        if not (is_chain or expr.is_Add or expr.is_Mul or expr.is_Pow):
            known[expr] = derivative(expr, symbol)
            return known[expr]
        inner = [derivative_by_parts(part, symbol, known) for part in expr.args]
        if expr.is_Add or all(slope == 0 for slope in inner):
            known[expr] = sp.Add(*inner)
        elif expr.is_Mul:
            terms = ((*expr.args[:k], slope, *expr.args[k + 1 :]) for k, slope in enumerate(inner) if slope != 0)
            known[expr] = sp.Add(*(sp.Mul(*factors) for factors in terms))
        elif expr.is_Pow:
            known[expr] = expr * (inner[1] * sp.log(expr.base) + inner[0] * expr.exp / expr.base)
        else:
            known[expr] = expr.fdiff() * inner[0]
    return known[expr]
