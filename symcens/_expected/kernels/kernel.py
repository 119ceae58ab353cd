"""Kernels: the Laplace transforms K(s) of a family's functions of z. Each closed one is checked first."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np
import sympy as sp

from symcens._expected.kernels import transform_rules
from symcens._expected.kernels.kernel_terms import Shape, split
from symcens._model.families.numeric.function_of_time import values_by_root
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.validation import members, probes, sample_axis
from symcens._model.families.symbolic.family_formulas import Model
from symcens._notation.reading.vocabulary import outer_loop
from symcens._numerics.arithmetic.number_types import DOUBLES, Array, multiple
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.quadrature.clenshaw_curtis import integrate

S = sp.Symbol("#s", positive=True)
_TRIAL_VALUES = tuple(map(sp.S, (1, -1, 5, 40)))


class Kernel:
    """The transform of g: a product of two hazard scores (`wrt`), or else a `function` of x.

    That function may hold names that are no parameters. `order` is its power, if it is a power of x.
    """

    def __init__(self, model: Model, wrt: tuple[Expr, ...] | None, function: Expr) -> None:
        self.model, self.wrt, self.function = model, wrt, function
        base, power = function.as_base_exp()
        self.order = sp.S.Zero if function == 1 else power if base == model.x else None

    @cached_property
    def integrand(self) -> Expr | None:
        """g in the normal form of the axis, where it has one."""
        model = self.model
        if self.wrt is None:
            if self.function.has(sp.Piecewise, sp.Abs, sp.sign, sp.floor, sp.ceiling):
                return None
            factors = [self.function if self._whole_order is None else model.x ** min(self._whole_order, 1)]
        else:
            factors = [model.hazard_score(parameter) for parameter in self.wrt]
        if None in factors:
            return None
        if any(factor.has(model.x) for factor in factors) and (model.is_abstract or not sample_axis(model).is_closed):
            return None
        factors = [model.on_axis(factor) for factor in factors]
        if None in factors:
            return None
        return sp.expand_power_base(sp.Mul(*factors) ** (self._whole_order or 1), deep=False)

    @property
    def _whole_order(self) -> Expr | None:
        return self.order if self.order is not None and self.order.is_Integer and self.order >= 0 else None

    @cached_property
    def constant(self) -> Expr | None:
        """g, if it does not depend on z."""
        is_constant = self.integrand is not None and not self.model.forms.varies(self.integrand)
        return self.integrand if is_constant else None

    @cached_property
    def terms(self) -> dict[Shape, Expr] | None:
        """The terms of g, if the rules close them all and quadrature confirms the result."""
        if self.integrand is None:
            return None
        if self.constant is not None:
            return {Shape(sp.S.Zero, 0, sp.S.Zero, sp.S.Zero, 0): self.constant}
        terms, rest = split(self.integrand, self.model.forms)
        bounds = _bounds(terms, S)
        if rest != 0 or any(bound.is_nonpositive for bound in bounds):
            return None
        return terms if self.is_confirmed(self._sum(terms, S), bounds) else None

    @property
    def is_exponential(self) -> bool:
        """Whether the product form serves."""
        return self.terms is not None and all(shape.is_exponential for shape in self.terms)

    def _sum(self, terms: dict[Shape, Expr], s: Expr, part: str = transform_rules.WHOLE, H: Expr = sp.S.Zero) -> Expr:
        rate = self.model.forms.rate
        return sp.Add(*(value * transform_rules.transform(shape, s, rate, part, H) for shape, value in terms.items()))

    def raw(self, part: str = transform_rules.WHOLE, H: Expr = sp.S.Zero) -> Expr:
        """K(S), term by term. The kernel must be closed."""
        return self._sum(self.terms or {}, S, part, H)

    def bounds(self, part: str = transform_rules.WHOLE) -> list[Expr]:
        """Expressions in S that must be positive for the closed form to hold."""
        return _bounds(self.terms or {}, S, part)

    @cached_property
    def program(self) -> Program:
        """K as a program of (s, *parameters)."""
        # Gamma(s) overflows at a large s, and its ratios do not.
        logs = self.raw().replace(
            lambda e: isinstance(e, sp.gamma) and e.has(S), lambda e: sp.exp(sp.loggamma(*e.args))
        )
        return Program(
            (S, *self.model.parameters), [sp.powsimp(logs, combine="exp") if logs.has(sp.loggamma) else logs]
        )

    def has_terms(self, axis: Axis) -> bool:
        """Whether the function's terms in z are right for this distribution."""
        if self.constant is not None:
            return True
        wrt = self.wrt and tuple(dict.fromkeys(self.wrt))
        return self.terms is not None and not axis.is_at_limit and axis.has_closed(wrt)

    def holds(self, axis: Axis, fewest_at_risk: int) -> bool:
        """Whether the closed form serves this distribution, for every s from `fewest_at_risk` up."""
        if self.constant is not None:
            return True
        if not self.has_terms(axis):
            return False
        return bool(np.all(self._margins(DOUBLES, fewest_at_risk, *axis.values) > 0))

    @cached_property
    def _margins(self) -> Program:
        return Program((S, *self.model.parameters), [sp.S.One, *self.bounds()])

    def is_confirmed(self, closed: Expr, bounds: list[Expr], rates: tuple[int, ...] = (3, 11, 47, 211, 1009)) -> bool:
        """Whether a closed K(S) equals the integral, taken from the formulas in x, at two of these values of s."""
        others = self.function.free_symbols - {self.model.x, *self.model.parameters}
        axes = itertools.chain([sample_axis(self.model)], members(self.model, probes(self.model)))
        for axis, trial in ((axis, trial) for axis in axes for trial in _TRIAL_VALUES[: None if others else 1]):
            # Each further name gets a value of its own.
            values = {name: trial if name.is_integer else trial / (3 + k) for k, name in enumerate(sp.ordered(others))}
            g, here, *margins = (each.xreplace(values) for each in (self.function, closed, *bounds))
            if (verdict := self._agrees(axis, g, here, margins, rates)) is not None:
                return verdict
        return False

    def _agrees(self, axis: Axis, g: Expr, closed: Expr, bounds: list[Expr], rates: tuple[int, ...]) -> bool | None:
        """The same for one function. None says that the closed form does not claim to hold at these values."""
        parameters, s = self.model.parameters, np.array([1.0, *rates])
        try:
            s = s[np.all(Program((S, *parameters), [S, *bounds])(DOUBLES, s, *axis.values) > 0, axis=0)][1:3]
            if not len(s):
                return None
            if closed.has(sp.Sum):
                each = [_written_out(closed.xreplace({S: int(rate)})) for rate in s]
                claimed = Program(parameters, each)(multiple(80), *axis.values)[:, 0].astype(float)
            else:
                claimed = Program((S, *parameters), [closed])(multiple(80), s, *axis.values)[0].astype(float)
            with DOUBLES.active():
                value, _ = integrate(DOUBLES, lambda t: self._direct(axis, g, s, t), [-4, -2, 0], _down, _up)
        except SymcensError:
            return False
        return bool(np.all(abs(claimed - value[: len(s)]) <= 1e-9 * value[len(s) :]))

    def _direct(self, axis: Axis, function: Expr, rates: Array, t: Array) -> tuple[Array, Array]:
        z = np.exp(t)
        if self.wrt is None:
            g = values_by_root(axis, DOUBLES, function, z.ravel())
        else:
            wrt = tuple(dict.fromkeys(self.wrt))
            g = np.prod(axis.by_root(DOUBLES, z.ravel(), wrt)[[0, -1]], axis=0)
        values = g.reshape(t.shape) * z * np.exp(-rates[:, None, None] * z)
        # The second half of the rows is a smooth measure of size, for integrals that cancel to zero.
        size = np.hypot(values, np.median(abs(g)) * z * np.exp(-rates[:, None, None] * z) * 1e-3)
        return np.concatenate([values, size]), np.concatenate([abs(values) * 1e-11, size * 1e-2])


def _written_out(expr: Expr) -> Expr:
    """The expression with each sum between numbers as its terms."""
    if not isinstance(expr, sp.Sum):
        return expr.func(*map(_written_out, expr.args)) if expr.has(sp.Sum) else expr
    term, index, low, high = outer_loop(expr)
    return sp.Add(*(_written_out(term.xreplace({index: sp.S(k)})) for k in range(low, high + 1)))


def _down(edge: float, width: float) -> float:
    return min(2 * width, 12)


def _up(edge: float, width: float) -> float:
    return math.log(2)


def _bounds(terms: dict[Shape, Expr], s: Expr, part: str = transform_rules.WHOLE) -> list[Expr]:
    every = dict.fromkeys(bound for shape in terms for bound in transform_rules.conditions(shape, s, part))
    unsure = [bound for bound in every if not bound.is_positive]
    return [bound for bound in unsure if not any((bound - other).is_positive for other in unsure)]


def score_kernel(model: Model, first: Expr, second: Expr) -> Kernel:
    """The kernel of one entry of the information matrix."""
    wrt = tuple(sorted((first, second), key=model.parameters.index))
    return model.remember(("kernel", wrt), lambda: Kernel(model, wrt, sp.S.One))


def function_kernel(model: Model, g: Expr) -> Kernel:
    """The kernel of the mean of a function of x."""
    return model.remember(("kernel of", g), lambda: Kernel(model, None, g))


def power_kernel(model: Model, order: int | Expr) -> Kernel:
    """The kernel of a moment. That of order 0 counts failures."""
    return function_kernel(model, model.x**order)
