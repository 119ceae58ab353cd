"""A target: a formula in the parameters, sf(t), cdf(t), hazard(t), quantile(p) and mean."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp

from symcens._expected.existence.infinite_moments import divergent
from symcens._expected.laws.failure_laws import OrderLaw
from symcens._expected.routes.by_quadrature import estimates, pair
from symcens._model.families.distribution import function_inside
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.family_formulas import Model
from symcens._notation.reading.expressions import Formula, formula
from symcens._notation.reading.names import resolve
from symcens._notation.reading.parser import Scope
from symcens._numerics.arithmetic.certified import Estimate, as_fraction
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, multiple
from symcens._numerics.base.errors import Doubt, SymcensError, quoted
from symcens._numerics.evaluation import error_bounds
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr

_FUNCTIONS = ("sf", "cdf", "hazard", "quantile")
_MOST_BITS = 400


class Part(NamedTuple):
    """One of the distribution's functions at a number, or its mean."""

    name: str
    at: Fraction = Fraction(0)

    def __str__(self) -> str:
        return self.name if self.name == "mean" else f"{self.name}({self.at})"


class _MeanRows(NamedTuple):
    """Q and its derivatives."""

    wrt: tuple[Expr, ...]

    def values(self, axis: Axis, ar: Arithmetic, t: Array) -> tuple[Array, Array]:
        z = ar.exp(t).ravel()
        rows = np.concatenate([axis(ar, z), axis.quantile_gradient(ar, z, self.wrt)]).reshape(-1, *t.shape)
        return rows, abs(rows) * (4 * ar.goal / axis.noise(ar))


def _at_a_time(axis: Axis, ar: Arithmetic, part: Part, wrt: tuple[Expr, ...]) -> Array:
    """sf, cdf or the hazard, and its derivatives."""
    (low, high), (name, time) = axis.support, part
    if time in (low, high) and (name == "hazard" or axis.model.moves_an_end):
        raise SymcensError(f"{name}({float(time):g}) lies at an end of the support, where it has no gradient.")
    if not low < time < high:
        if name == "hazard" and time > high:
            raise SymcensError(f"hazard({float(time):g}) lies beyond the support.")
        return ar.array([int(name == ("sf" if time <= low else "cdf")), *[0] * len(wrt)])
    value = function_inside(axis, ar, name, time)
    if name == "hazard":
        return np.append(value, value * axis.tails.log_gradient(ar, time, wrt, True)[:, 0])
    slopes = function_inside(axis, ar, "sf", time) * axis.tails.log_sf_gradient(ar, time, wrt)[0]
    return np.append(value, slopes if name == "sf" else -slopes)


def _jet(axis: Axis, ar: Arithmetic, part: Part, wrt: tuple[Expr, ...]) -> list[Estimate]:
    """A part's value, and then its derivatives."""
    if part.name == "mean":
        if divergent(axis, 1, 1, 1) is not None:
            raise SymcensError(f"The mean is infinite at {axis.model.describe(axis.values)}.")
        return estimates(*(each[0] for each in pair(axis, ar, OrderLaw(1, 1), _MeanRows(wrt))))
    if part.name == "quantile":
        z = -ar.log1p(-ar.array(part.at)) if part.at < 0.5 else -ar.log(ar.array(1 - part.at))
        rows = np.append(axis(ar, z), axis.quantile_gradient(ar, z, wrt))
    else:
        rows = _at_a_time(axis, ar, part, wrt)
    return estimates(rows, 8 * ar.goal * abs(rows))


def is_a_name(model: Model, source: object) -> bool:
    """Whether an argument that may be any target is just the name of a parameter, or is meant as one."""
    text = getattr(source, "name", source)
    return isinstance(text, str) and text.isidentifier() and (text != "mean" or text in model.names)


class Target:
    """A target, read for one family. `expr` has a symbol for each of its `parts`."""

    def __init__(self, model: Model, source: Formula) -> None:
        self.model, self.parts, self.source = model, dict[Part, Expr](), source

        def symbol(name: str) -> Expr:
            own = resolve(name, [*model.names, "mean"], "name in the target:")
            return model.symbol(own) if own in model.names else self._symbol_of(Part("mean"))

        functions = {name: ((1,), functools.partial(self._call, name)) for name in _FUNCTIONS}
        read = formula(source, Scope(symbol, functions=functions), "The target")
        self.expr = read.replace(
            lambda part: isinstance(part, sp.Min | sp.Max), lambda part: part.rewrite(sp.Piecewise)
        )
        if not self.expr.free_symbols or self.expr.atoms(sp.core.function.AppliedUndef):
            raise SymcensError(
                f"The target {quoted(source)} must be a formula in the parameters, "
                "sf(t), cdf(t), hazard(t), quantile(p) or mean."
            )
        inputs = (*model.parameters, *self.parts.values())
        self._program = Program(inputs, [self.expr, *(derivative(self.expr, each) for each in inputs)])

    def _symbol_of(self, part: Part) -> Expr:
        return self.parts.setdefault(part, sp.Symbol(f"#part{len(self.parts)}", real=True))

    def _call(self, name: str, argument: Expr) -> Expr:
        if argument.free_symbols:
            raise SymcensError(f"In a target, {name} takes a number.")
        with (ar := multiple(4096)).active():
            value = Program((), [argument])(ar)[0, 0]
        if not abs(value) < 1e300 or (name == "quantile" and not 0 < value < 1):
            raise SymcensError(
                f"In a target, {name} takes {'a share inside 0 and 1' if name == 'quantile' else 'a finite time'}."
            )
        return self._symbol_of(
            Part(name, Fraction(argument.p, argument.q) if argument.is_Rational else as_fraction(value))
        )

    def jet(self, axis: Axis, ar: Arithmetic, wrt: tuple[Expr, ...]) -> list[Estimate]:
        """The value, and then the derivatives in these parameters. `ar` must be active."""
        axis.require_mass(ar)
        names, own = self.model.names, tuple(axis.model.symbol(p.name) for p in wrt)
        jets = [_jet(axis, ar, part, own) for part in self.parts]
        inputs = [error_bounds.given(ar, value) for value in axis.values]
        inputs += [(ar.array(jet[0].value), ar.array(jet[0].radius)) for jet in jets]
        value, *slopes = estimates(*(rows[:, 0] for rows in self._program.of_balls(ar, inputs)))
        found = [value]
        for place, parameter in enumerate(wrt, 1):
            through = (slope * jet[place] for slope, jet in zip(slopes[len(names) :], jets, strict=True))
            found.append(sum(through, slopes[names.index(parameter.name)]))
        if not all(abs(each.value) + each.radius < math.inf for each in found):
            raise Doubt(
                f"the target {quoted(self.source)} has no value, or no gradient, at {axis.model.describe(axis.values)}"
            )
        return found

    def in_doubles(self, axis: Axis, wrt: tuple[Expr, ...], bits: int = 53) -> tuple[float, Array]:
        """The value and the gradient as floats. They are computed with more bits if their digits need that."""
        ar = DOUBLES if bits == 53 else multiple(bits)
        sizes = [abs(float(axis.values[self.model.names.index(p.name)])) for p in wrt]
        try:
            with ar.active():
                value, *gradient = self.jet(axis, ar, wrt)
                slopes = np.array([float(each.value) for each in gradient])
                blurs = np.array([float(each.radius) for each in gradient])
                change = abs(slopes) @ sizes
                size = abs(value.value) + change
                # A slope may be blurred if it is nothing beside the others, or is zero to a hundred digits.
                is_sharp = (blurs <= 1e-8 * abs(slopes)) | (blurs * sizes < max(1e-8 * change, 1e-100 * float(size)))
                if value.radius <= 1e-10 * size and is_sharp.all():
                    return float(value.value), slopes
        except Doubt:
            if not ar.is_double:
                raise
        if bits > _MOST_BITS:
            raise SymcensError(f"The terms of the target {quoted(self.source)} cancel too far to give its value.")
        return self.in_doubles(axis, wrt, 2 * bits)
