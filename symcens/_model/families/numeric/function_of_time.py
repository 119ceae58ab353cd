"""A user's function g of the failure time, on a distribution's axis."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy as sp

from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.mass_location import program_of, search_grid
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import Y, on_line
from symcens._model.families.symbolic.pieces import as_cases, kink_at, switches
from symcens._notation.manuscripts.pasted_densities import density
from symcens._notation.reading.names import resolve, spelled
from symcens._numerics.arithmetic.certified import as_fraction
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, multiple
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.stable_functions import Expr

# A stretch of time. None is that end of the support.
Between = tuple[Fraction | None, Fraction | None]


def function_of_time(model: Model, source: object, other: Callable[[str], Expr] | None = None) -> Expr:
    """A formula in x and the parameters. `other` makes the symbol of any further name, which is otherwise refused."""
    own = {spelled(symbol.name): symbol for symbol in (model.x, *model.parameters)}

    def symbol(name: str) -> Expr:
        return own.get(spelled(name), sp.Symbol(name, real=True))

    g = density(source, "g", symbol)
    if g.has(sp.oo, -sp.oo) or g.atoms(sp.core.function.AppliedUndef):
        raise SymcensError(f"g must be a finite formula of known functions, not {quoted(source)}.")
    for name in sorted(each.name for each in g.free_symbols - set(own.values())):
        if other is None:
            resolve(name, ["x", *model.names], "name in g:")
        else:
            g = g.xreplace({symbol(name): other(name)})
    return as_cases(g, model.x)


def values_by_root(axis: Axis, ar: Arithmetic, g: Expr, z: Array) -> Array:
    """g at the times at which H = z."""
    logs = on_line(axis.model)
    return axis.at_roots(ar, z, lambda v, _: axis.tails.in_v(ar, v, ("g", g), lambda: [logs.moved(g)]))[0]


def values_on_axis(axis: Axis, ar: Arithmetic, g: Expr, z: Array) -> Array:
    """g(Q(z)). The two are evaluated as one formula, so that g loses nothing to the rounding of Q."""
    model = axis.model
    axis.require_mass(ar)
    if not axis.is_closed:
        return values_by_root(axis, ar, g, z)

    def program() -> Program:
        return Program((model.z, *model.parameters), [g], {model.x: model.stable_in_z(model.quantile)})

    return model.remember(("g in z", g), program)(ar, z, *axis.values)[0]


def value_at(axis: Axis, ar: Arithmetic, g: Expr, x: Array | Fraction) -> Array:
    """g at times."""
    return axis.tails.at_x(ar, x, ("g", g), lambda: [g])[0]


def zeros_of(axis: Axis, arguments: list[Expr]) -> list[Fraction]:
    """The times inside the support at which these functions of x change sign, as far as the rules find them."""
    x, found = axis.model.x, set[Fraction]()
    for kink in filter(None, (kink_at(sp.Abs(argument, evaluate=False), x) for argument in arguments)):
        exact = axis.rational(kink.point)
        if exact is None and abs(value := axis.constants(multiple(512), [kink.point])[0]) < 1e300:
            exact = as_fraction(value)
        found |= {Fraction(exact)} if exact is not None and axis.support[0] < exact < axis.support[1] else set()
    return sorted(found)


def _argument(switch: Expr) -> Expr:
    return switch.gts - switch.lts if isinstance(switch, sp.Lt | sp.Le | sp.Gt | sp.Ge) else switch.args[0]


def turning_times(axis: Axis, expr: Expr) -> list[Fraction]:
    """The times at which a formula in x changes its form."""
    return zeros_of(axis, [_argument(switch) for switch in switches(expr, axis.model.x)])


def singular_times(axis: Axis, g: Expr) -> list[Fraction]:
    """The times at which g divides by zero, or takes the logarithm of zero."""
    parts = [power.base for power in g.atoms(sp.Pow) if not power.exp.is_positive]
    parts += [call.args[0] for call in g.atoms(sp.log)]
    factors = (factor.as_base_exp()[0] for part in parts for factor in sp.Mul.make_args(part))
    inner = (factor.args[0] if isinstance(factor, sp.Abs) else factor for factor in factors)
    return zeros_of(axis, [each for each in inner if each.has(axis.model.x)])


def _inner_time(axis: Axis, between: Between) -> Fraction:
    low, high = (own if end is None else end for end, own in zip(between, axis.support, strict=True))
    if np.inf in (-low, high):
        return Fraction(0) if -low == high else Fraction(low) + 1 if high == np.inf else Fraction(high) - 1
    return (Fraction(low) + Fraction(high)) / 2


def smooth_pieces(axis: Axis, g: Expr, between: Between) -> list[tuple[Between, Expr]]:
    """A stretch of time, cut where g changes its form, with the form on each part."""
    (start, end), x = between, axis.model.x
    cuts = [time for time in turning_times(axis, g) if time not in singular_times(axis, g)]
    times = [start, *(t for t in cuts if (start is None or t > start) and (end is None or t < end)), end]
    known = [s for s in switches(g, x) if kink_at(s, x) and set(zeros_of(axis, [_argument(s)])) <= set(cuts)]
    pieces = []
    for part in zip(times, times[1:], strict=False):
        signs = {s: value_at(axis, multiple(96), _argument(s), _inner_time(axis, part))[0] > 0 for s in known}
        pieces.append((part, g.xreplace({switch: _where(switch, is_above) for switch, is_above in signs.items()})))
    return pieces


def _where(switch: Expr, is_above: bool) -> Expr:
    """A switch where its argument is above zero, or below."""
    if isinstance(switch, sp.Rel):
        return sp.S(bool(is_above))
    return (1 if is_above else -1) * (switch.args[0] if isinstance(switch, sp.Abs) else sp.S.One)


def signs_of(axis: Axis, g: Expr, between: Between = (None, None)) -> set[int]:
    """The signs that g takes on a stretch of time, at points on every scale. It is refused if it is not real there."""
    model, ar = axis.model, multiple(96)
    if g == model.x and axis.support[0] >= 0:
        return {1}
    program = program_of(model, ("g and x", g), Y, lambda: [on_line(model).moved(g), on_line(model).x])
    start, end = (float(own if each is None else each) for each, own in zip(between, axis.support, strict=True))
    with DOUBLES.active():
        y = search_grid(model, axis.values)
        (value, x), (error, _) = program.bounded(DOUBLES, y, *axis.values)
        is_inside = (x > start) & (x < end)
        suspects = y[is_inside & np.isnan(value)]
        signs = set(np.sign(value[is_inside & (abs(value) > error)]).astype(int).tolist())
    for point in suspects[np.argsort(abs(suspects))][:: 1 + len(suspects) // 12]:
        with ar.active() as context:
            (found,), (time,) = program.bounded(ar, np.array([point]), *axis.values)[0]
            if found != found and not (context.overflow or context.divzero or context.underflow):
                raise SymcensError(f"{g} is not a real number at x = {float(time):.6g}, which the time can reach.")
    return signs
