"""Stable logarithms of a family's functions, in x and in a coordinate y that covers the whole line."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from symcens._model.families.symbolic.family_formulas import Model
from symcens._numerics.functions.algebra import factored
from symcens._numerics.functions.removable_singularities import through_zeros
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expit, Expr, Log1mExp, LogCdf, Softplus
from symcens._numerics.functions.stable_logarithms import Stabiliser

Y = sp.Symbol("#y", real=True)


def line_map(model: Model) -> tuple[Expr, Expr, Expr]:
    """x as a function of y, the logarithm of dx/dy, and y as a function of x."""
    x, low, high = model.x, model.low, model.high
    if model.follows_quantile:
        parts = model.stable_in_z(model.quantile), Stabiliser(model.z).log(model.quantile_slope)
        time, log_slope = (part.xreplace({model.z: sp.exp(Y)}) for part in parts)
        return time, Y + log_slope, sp.log(-in_x(model).sf)
    if low.is_infinite:
        return (Y, sp.S.Zero, x) if high.is_infinite else (high - sp.exp(-Y), -Y, -sp.log(high - x))
    if high.is_infinite:
        return low + sp.exp(Y), Y, sp.log(x - low)
    jacobian = sp.log(high - low) - Softplus(Y) - Softplus(-Y)
    return low + (high - low) * Expit(Y), jacobian, sp.log((x - low) / (high - x))


def is_linear(model: Model) -> bool:
    """Whether y is x itself. Otherwise it is the logarithm of a distance from an end, or of z."""
    return bool(model.low.is_infinite and model.high.is_infinite and not model.follows_quantile)


class LogForms:
    """The logarithms in one variable. Each is None where the model has no closed form of it."""

    def __init__(self, model: Model, on_line: bool) -> None:
        self.model = model
        self.variable = Y if on_line else model.x
        self.x, self.log_jacobian = line_map(model)[:2] if on_line else (model.x, sp.S.Zero)
        self._stabiliser = Stabiliser(self.variable)

    def _distances(self) -> list[tuple[Expr, Expr]]:
        """Each finite end of the support with x less that end, in a form that does not cancel."""
        low, high = self.model.low, self.model.high
        if self.variable != Y or self.model.follows_quantile:
            return []
        if low.is_infinite or high.is_infinite:
            return [(end, gap) for end, gap in ((low, sp.exp(Y)), (high, -sp.exp(-Y))) if not end.is_infinite]
        return [(low, (high - low) * Expit(Y)), (high, (low - high) * Expit(-Y))]

    def moved(self, expr: Expr) -> Expr:
        """A function of x, in this variable."""
        model, x = self.model, self.model.x
        values = {x: self.x} | ({model.root: sp.exp(Y)} if self.variable == Y and model.root is not None else {})
        for end, gap in (pair for pair in self._distances() if pair[0].free_symbols):
            for line in (part for part in expr.atoms(sp.Add) if part.has(x) and part.is_polynomial(x)):
                if not line.diff(x).has(x) and factored(line.xreplace({x: end})) == 0:
                    values[line] = factored(line.diff(x) * gap)
        return expr.xreplace(values)

    def drift(self, parameter: Expr) -> Expr:
        """The derivative of the variable in a parameter, at fixed x. It is zero unless the parameter moves the map."""
        if self.variable != Y or not self.x.has(parameter):
            return sp.S.Zero
        low, high = self.model.low, self.model.high
        if self.model.follows_quantile or low.is_infinite or high.is_infinite:
            return -derivative(self.x, parameter) * sp.exp(-self.log_jacobian)
        speeds = (derivative(low, parameter) * (1 + sp.exp(-Y)), derivative(high, parameter) * (1 + sp.exp(Y)))
        return -sp.Add(*speeds) / (high - low)

    def at_fixed_x(self, expr: Expr, parameter: Expr) -> Expr:
        """The derivative of a function of this variable in a parameter, with x held."""
        drift = self.drift(parameter)
        return derivative(expr, parameter) + (0 if drift == 0 else drift * derivative(expr, Y))

    def log_of(self, expr: Expr | None) -> Expr:
        """The logarithm of a positive function of x, in this variable."""
        return None if expr is None else through_zeros(self._stabiliser.log(self.moved(expr)), self.model.parameters)

    @cached_property
    def pdf(self) -> Expr:
        """log f."""
        return self.log_of(self.model.pdf)

    @cached_property
    def sf(self) -> Expr:
        """log S."""
        return self.log_of(self.model.sf)

    @cached_property
    def cdf(self) -> Expr:
        """log F."""
        if self.model.follows_quantile:
            return Log1mExp(self.sf)
        return None if self.model.sf is None else self.log_of(1 - self.model.sf)

    @cached_property
    def hazard(self) -> Expr:
        """log h."""
        return self.log_of(self.model.hazard)

    @property
    def integrand(self) -> Expr:
        """The logarithm of what is integrated to find S: the density, or the hazard if that is all there is."""
        return (self.hazard if self.pdf is None else self.pdf) + self.log_jacobian


class _InLogZ(LogForms):
    """The logarithms in y = log z, where they follow from Q alone."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, True)
        self.sf, self.cdf, self.hazard = -sp.exp(Y), LogCdf(Y), Y - self.log_jacobian
        self.pdf = self.hazard + self.sf


def in_x(model: Model) -> LogForms:
    """The logarithms as functions of x."""
    return model.remember("logs in x", lambda: LogForms(model, False))


def on_line(model: Model) -> LogForms:
    """The logarithms as functions of y."""
    return model.remember("logs on line", lambda: _InLogZ(model) if model.follows_quantile else LogForms(model, True))


def far_point(model: Model, side: int, depth: Expr) -> Expr:
    """The y at which a tail is read: where |log| of x, of the distance from an end, or of the chance is `depth`."""
    if model.follows_quantile and side > 0:
        return sp.log(depth)
    return side * (sp.exp(depth) if is_linear(model) else depth)


def tail_index(model: Model, side: int) -> Expr:
    """The power at which the chance of the upper tail (side 1) or the lower one falls, as a function of y.

    It is a power of 1/|x| at an infinite end, and of the distance at a finite one.
    """
    logs = on_line(model)
    if model.follows_quantile:
        stretch = derivative(logs.log_jacobian, Y)
        return 1 / abs(stretch) if side < 0 else 1 / abs(sp.expand_mul((stretch - 1) * sp.exp(-Y), deep=False))
    if model.pdf is None and side > 0:
        return sp.exp(logs.integrand) * (Y if is_linear(model) else 1)
    slope = derivative(logs.integrand, Y)
    return -Y * slope - 1 if is_linear(model) else -side * slope


def moving_end_terms(model: Model, wrt: Sequence[Expr]) -> list[Expr]:
    """For each pair of parameters, what holding x rather than y adds to a second derivative of the integral up to y.

    The terms are in units of the integrand. To a first derivative it adds the drift.
    """
    logs = on_line(model)
    return [
        logs.drift(b) * derivative(logs.integrand, a)
        + logs.drift(a) * logs.at_fixed_x(logs.integrand, b)
        + logs.at_fixed_x(logs.drift(a), b)
        for a in wrt
        for b in wrt
    ]
