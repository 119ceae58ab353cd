"""Whether the mean of any function of a failure time diverges: in a tail, or at a pole inside the support."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy as sp

from symcens._expected.existence.infinite_moments import stays_below_zero
from symcens._model.families.numeric.function_of_time import Between, singular_times, value_at
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import Y, far_point, is_linear, on_line
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import multiple
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr, LogAbs
from symcens._numerics.functions.stable_logarithms import Stabiliser

_AR = multiple(400)
_DEPTHS = np.array([700.0, 1400, 2800])
_DEPTH, _TIMES = sp.symbols("#depth #times", positive=True)
# At the very border a margin is next to nothing, and without this it would have to be found to its own last digit.
_OFFSET = 0.7071067811865476
_WAVES = (sp.sin, sp.cos)


def _log_slopes(model: Model, side: int) -> tuple[Expr, Expr]:
    """The slopes in y of the logarithms of the density of y and of the chance of the tail."""
    logs = on_line(model)
    own = derivative(logs.integrand, Y)
    if model.pdf is None and side > 0:
        return own - sp.exp(logs.integrand), -sp.exp(logs.integrand)
    if model.is_tabulated:
        return own, own - derivative(LogAbs(own), Y)
    return own, derivative(logs.sf if side > 0 else logs.cdf, Y)


def _is_step_in(x: Expr) -> Callable[[Expr], bool]:
    return lambda part: isinstance(part, sp.floor | sp.ceiling) and part.has(x)


def _without_waves(g: Expr, x: Expr) -> Expr:
    """A function that grows as g does, and neither oscillates nor has steps."""
    level = g.replace(
        lambda e: isinstance(e, _WAVES) and e.has(x), lambda e: sp.Rational(1, 2 if e.func is sp.sin else 3)
    )
    return level.replace(_is_step_in(x), lambda e: e.args[0])


def _margin_program(model: Model, g: Expr, side: int) -> Program:
    """A margin that is positive far out if g has a mean where the tail is a power of the lifetime's, plus an offset."""
    density, chance = _log_slopes(model, side)
    moved = on_line(model).moved(g)
    slope = derivative(Stabiliser(Y).log(moved, positive=False), Y) + density + (_TIMES - 1) * chance
    # An integral over y converges if its integrand falls faster than 1/|y|. Above, a quantile's y is log z.
    margin = -slope if model.follows_quantile and side > 0 else -Y * slope - 1
    inputs, far = (_DEPTH, _TIMES, *model.parameters), {Y: far_point(model, side, _DEPTH)}
    return Program(inputs, [margin + sp.Rational(_OFFSET)], far)


def sign_of_tail(axis: Axis, g: Expr, side: int, multiplicity: int) -> int | None:
    """The sign of an infinite mean of g in a tail that falls as this power of the lifetime's. 0 if it has no sign."""
    model = axis.model
    is_open = abs(axis.support[side > 0]) == np.inf
    level = _without_waves(g, model.x) if is_open else g.replace(_is_step_in(model.x), lambda _: sp.S.Half)
    if not level.has(model.x):
        return None
    program = model.remember(("margin", level, side), lambda: _margin_program(model, level, side))
    with _AR.active():
        margins = program(_AR, _DEPTHS, multiplicity, *axis.values)[0] - _OFFSET
        if np.any(margins != margins) or not stays_below_zero(margins):
            return None
        far = {Y: far_point(model, side, sp.S(15 if is_linear(model) else 100))}
        value = Program(model.parameters, [on_line(model).moved(level)], far)(_AR, *axis.values)[0, 0]
    return 0 if value != value or any(wave.has(model.x) for wave in g.atoms(*_WAVES)) else 1 if value > 0 else -1


def signs_at_poles(axis: Axis, g: Expr, between: Between) -> set[int]:
    """The signs of the infinite integrals of g beside its poles on a stretch of time."""
    signs, (start, end) = set(), between
    for time in singular_times(axis, g):
        has_below = (start is None or start < time) and (end is None or time <= end)
        has_above = (start is None or start <= time) and (end is None or time < end)
        for side in (side for side, is_reached in ((-1, has_below), (1, has_above)) if is_reached):
            steps = [Fraction(side, 2**k) * (abs(time) or 1) for k in (200, 400)]
            with _AR.active():
                near, nearer = (value_at(axis, _AR, g, time + step)[0] * _AR.number(abs(step)) for step in steps)
                weight = axis.cumulative_hazard(_AR, time + steps[0] * 2**180) != axis.cumulative_hazard(_AR, time)
                if weight and abs(nearer) > abs(near) * (1 - 1e-9):
                    signs.add(1 if nearer > 0 else -1)
    return signs


def infinity_of(signs: set[int | None], what: str) -> Estimate | None:
    """The infinite value that integrals of these signs add up to. None among them is a finite one."""
    signs = signs - {None}
    if 0 in signs or len(signs) > 1:
        raise SymcensError(f"The mean of {what} is undefined: it diverges, and in both directions.")
    return Estimate.infinity(1 if 1 in signs else -1) if signs else None
