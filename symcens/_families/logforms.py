"""Stable logarithms of a family's functions, in x and in a coordinate y that covers the whole line."""

from __future__ import annotations

from functools import cached_property

import sympy as sp

from symcens._calculus.functions import Expit, Expr, Softplus
from symcens._calculus.stable import Stabiliser
from symcens._families.model import Model

Y = sp.Symbol("#y", real=True)


def line_map(model: Model) -> tuple[Expr, Expr, Expr]:
    """x as a function of y, the logarithm of dx/dy, and y as a function of x."""
    x, low, high = model.x, model.low, model.high
    if low.is_infinite:
        return (Y, sp.S.Zero, x) if high.is_infinite else (high - sp.exp(-Y), -Y, -sp.log(high - x))
    if high.is_infinite:
        return low + sp.exp(Y), Y, sp.log(x - low)
    jacobian = sp.log(high - low) - Softplus(Y) - Softplus(-Y)
    return low + (high - low) * Expit(Y), jacobian, sp.log((x - low) / (high - x))


class LogForms:
    """The logarithms in one variable. Each is None where the model has no closed form of it."""

    def __init__(self, model: Model, on_line: bool) -> None:
        self.model = model
        self.variable = Y if on_line else model.x
        self.x, self.log_jacobian = line_map(model)[:2] if on_line else (model.x, sp.S.Zero)
        self._stabiliser = Stabiliser(self.variable)

    def moved(self, expr: Expr) -> Expr:
        """A function of x, in this variable."""
        return expr.xreplace({self.model.x: self.x})

    def _log(self, expr: Expr | None) -> Expr:
        return None if expr is None else self._stabiliser.log(self.moved(expr))

    @cached_property
    def pdf(self) -> Expr:
        """log f."""
        return self._log(self.model.pdf)

    @cached_property
    def sf(self) -> Expr:
        """log S."""
        return self._log(self.model.sf)

    @cached_property
    def cdf(self) -> Expr:
        """log F."""
        return None if self.model.sf is None else self._log(1 - self.model.sf)

    @cached_property
    def hazard(self) -> Expr:
        """log h."""
        return self._log(self.model.hazard)

    @property
    def integrand(self) -> Expr:
        """The logarithm of what is integrated to find S: the density, or the hazard if that is all there is."""
        return (self.hazard if self.pdf is None else self.pdf) + self.log_jacobian


def in_x(model: Model) -> LogForms:
    """The logarithms as functions of x."""
    return model.remember("logs in x", lambda: LogForms(model, False))


def on_line(model: Model) -> LogForms:
    """The logarithms as functions of y."""
    return model.remember("logs on line", lambda: LogForms(model, True))
