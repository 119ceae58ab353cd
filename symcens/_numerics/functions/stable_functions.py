"""Stable primitives as SymPy functions.

They differentiate into one another, so a score is as stable as its log-density.
"""

from __future__ import annotations

from typing import TypeAlias

import sympy as sp

from symcens._numerics.arithmetic.number_types import Arithmetic, Array

Expr: TypeAlias = sp.Expr


class Real(sp.Function):
    """A function with real values."""

    def _eval_is_extended_real(self) -> bool:
        return True


class _Positive(Real):
    def _eval_is_extended_positive(self) -> bool:
        return True

    def _eval_is_finite(self) -> bool:
        return True


class Implicit(_Positive):
    """A function that is the root of an equation, and so brings its own numbers."""

    @classmethod
    def unchecked(cls, value: Array, *parameters: Array) -> Array:
        """The values in plain doubles."""
        raise NotImplementedError

    @classmethod
    def bounded(cls, ar: Arithmetic, arguments: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """The values and their errors, from those of the arguments."""
        raise NotImplementedError


class Phi(_Positive):
    """The standard normal cdf. SymPy's erfc will not do: it rewrites erfc(-u) as 2 - erfc(u)."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)


class LogProbability(Real):
    """A function with finite negative values."""

    def _eval_is_extended_negative(self) -> bool:
        return True

    def _eval_is_finite(self) -> bool:
        return True


class LogPhi(LogProbability):
    """log Phi(u)."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return Mills(self.args[0])


class Mills(_Positive):
    """The derivative of log Phi(u)."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return -self * (self.args[0] + self)


class Expm1(Real):
    """exp(u) - 1."""

    def _eval_is_extended_positive(self) -> bool | None:
        return self.args[0].is_positive or None

    def _eval_is_extended_negative(self) -> bool | None:
        return self.args[0].is_negative or None

    def _eval_is_finite(self) -> bool | None:
        return self.args[0].is_real or None

    def fdiff(self, argindex: int = 1) -> Expr:
        return sp.exp(self.args[0])


class Log1p(Real):
    """log(1 + u)."""

    def _eval_is_extended_positive(self) -> bool | None:
        return self.args[0].is_positive or None

    def _eval_is_finite(self) -> bool | None:
        return self.args[0].is_positive or None

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (1 + self.args[0])


class Softplus(_Positive):
    """log(1 + exp(u))."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return Expit(self.args[0])


class LogAddExp(Real):
    """log(exp(a) + exp(b))."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return Expit(self.args[argindex - 1] - self.args[2 - argindex])


class Expit(_Positive):
    """1 / (1 + exp(-u))."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self * Expit(-self.args[0])


class Log1mExp(Real):
    """log |1 - exp(u)|."""

    def _eval_is_extended_negative(self) -> bool | None:
        return self.args[0].is_negative or None

    def _eval_is_finite(self) -> bool | None:
        return self.args[0].is_nonzero or None

    def fdiff(self, argindex: int = 1) -> Expr:
        return -RecipExpm1(-self.args[0])


class RecipExpm1(Real):
    """1 / (exp(u) - 1)."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self * RecipExpm1(-self.args[0])


class LogCdf(LogProbability):
    """log(1 - exp(-exp(u))): a log-cdf from the logarithm of the cumulative hazard."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sp.exp(self.args[0] - sp.exp(self.args[0]) - self)


class LogCumHazard(Real):
    """log(-log(1 - exp(u))) for u < 0: the inverse of LogCdf."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sp.exp(self.args[0] - Log1mExp(self.args[0]) - self)


class LogAbs(Real):
    """log |u|."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self.args[0]


def standard(expr: Expr) -> Expr:
    """The expression with SymPy's own erfc in place of Phi, as users receive it."""
    return expr.replace(Phi, lambda u: sp.erfc(-u / sp.sqrt(2), evaluate=False) / 2)
