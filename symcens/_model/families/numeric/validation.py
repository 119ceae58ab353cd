"""Is a user's formula a density at given parameter values?"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
import sympy as sp

from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.mass_location import program_of, search_grid
from symcens._model.families.numeric.survival import TabulatedTails
from symcens._model.families.symbolic.antiderivative import value_at_end
from symcens._model.families.symbolic.declaration import U
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import Y, is_linear, on_line
from symcens._model.families.symbolic.pieces import jumps
from symcens._model.families.symbolic.ranges import outside
from symcens._numerics.arithmetic.number_types import DOUBLES, Array, Number, multiple
from symcens._numerics.base import limits
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.base.time_allowance import Exhausted, allowance
from symcens._numerics.functions.stable_functions import Expr

_GENERIC = tuple(Fraction(k, 100) for k in (37, 46, 58, 63, 71, 79, 83, 87, 91, 93, 96, 98))


def probes(model: Model) -> Iterator[tuple[Fraction, ...]]:
    """Unremarkable parameter values inside their ranges, of which a true family accepts at least one."""
    return map(model.folded, _unbounded_probes(model))


def _unbounded_probes(model: Model) -> Iterator[tuple[Fraction, ...]]:
    count = len(model.names)
    small = _GENERIC[2 : 2 + count] if count < 9 else _GENERIC[:count]
    large = tuple(10 * value - 4 + Fraction(count, 7) for value in small)
    yield from dict.fromkeys((large, small, large[::-1], small[::-1]))
    for base, value in ((large, Fraction(3, 10)), (small, Fraction(43, 10)), (small, Fraction(61))):
        yield from (base[:place] + (value,) + base[place + 1 :] for place in range(count))
    for place, parameter in enumerate(model.parameters):
        if not parameter.is_positive:
            yield small[:place] + (-small[place],) + small[place + 1 :]


def _refuse(axis: Axis, reason: str) -> SymcensError:
    at = f" at {axis.model.describe(axis.values)}" if axis.values else ""
    return SymcensError(f"The formula is not a density{at}: {reason}.")


def _check_sign(axis: Axis, y: Array, central: Array) -> None:
    """Refuse a formula that is negative at any of these points, or not real at a central one."""
    model, logs = axis.model, on_line(axis.model)
    what = {"pdf": "it", "hazard": "the hazard"}.get(model.kind, "its density")
    plain = model.hazard if model.kind == "hazard" else model.pdf
    program = program_of(model, "sign", Y, lambda: [logs.moved(plain), logs.x])
    with DOUBLES.active():
        (value, x), (error, _) = program.bounded(DOUBLES, y, *axis.values)
        negative = np.flatnonzero(value + 2 * error < 0)
        if len(negative):
            place = negative[np.argmin(abs(y[negative] - central.mean()))]
            raise _refuse(axis, f"{what} is negative at x = {x[place]:.6g}, where it is {value[place]:.3g}")
        suspects = y[np.isnan(value) & (y >= central.min()) & (y <= central.max())]
    if len(suspects):
        with multiple(96).active() as context:
            value, x = program.bounded(multiple(96), suspects[:: 1 + len(suspects) // 20], *axis.values)[0]
            if (unreal := np.flatnonzero(value != value)).size and not (context.overflow or context.divzero):
                raise _refuse(axis, f"{what} is not a real number at x = {float(x[unreal[0]]):.6g}")


def _check_rewriting(axis: Axis) -> None:
    """Refuse a formula whose stable logarithms differ from it, as they would where a base is negative."""
    model, logs = axis.model, on_line(axis.model)

    def pairs() -> list[Expr]:
        names = ("hazard",) if model.pdf is None else ("pdf",) if model.is_tabulated else ("pdf", "sf")
        return [e for name in names for e in (logs.moved(getattr(model, name)), sp.exp(getattr(logs, name)))]

    values = axis.tails.in_v(DOUBLES, np.array([-1.1, 0.3, 1.2]), "rewriting", pairs)
    with DOUBLES.active():
        if np.any((abs(values[::2] - values[1::2]) > 1e-9 * abs(values[::2])) | np.isnan(values[1::2])):
            raise _refuse(axis, "it is negative, or a power or a logarithm in it is not real")


def _end_value(axis: Axis, side: int) -> Number:
    """S at the lower end (side -1) or the upper one."""
    model, ar = axis.model, multiple(2048)
    end = model.low if side < 0 else model.high
    limit = model.remember(("end", side), lambda: value_at_end(model.sf, model.x, end))
    with ar.active():
        if limit is not None:
            return axis.constants(ar, [limit])[0] if not limit.is_Integer else ar.number(int(limit))
        v = side * np.array([2.0, 3, 4, 6, 9, 13, 18] + ([50, 700, 20000] if is_linear(model) else []))
        target = 1 if side < 0 else 0
        logs = on_line(model)
        gaps = axis.tails.in_v(multiple(80), v, ("gap", side), lambda: [sp.exp(logs.cdf if side < 0 else logs.sf)])[0]
        known = gaps[ar.finite(gaps)]
        if not len(known):
            raise _refuse(axis, f"it has no value near x = {end}")
        return abs(target - known[-1])


def _check_quantile(axis: Axis) -> None:
    """Refuse a Q that does not rise, all the way from one end of the support to the other."""
    model, ar = axis.model, multiple(96)
    if model.quantile is None or not axis.is_closed:
        raise _refuse(axis, "a support with cases needs a survival function that can be inverted")
    if model.root is not None and jumps(model.declaration.formula, U):
        raise _refuse(axis, "the quantile function may jump")
    z = np.exp(search_grid(model, axis.values))
    program = program_of(
        model, "rise", model.z, lambda: list(map(model.stable_in_z, (model.quantile_slope, model.quantile)))
    )
    rise, x = program(DOUBLES, z, *axis.values)
    is_central = (z > 0.01) & (z < 5)
    for place in np.flatnonzero(
        (rise < 0)
        | np.isnan(rise + 0 * np.nan_to_num(x))
        | (is_central & ~(abs(x) < np.inf))
        | (is_central & (rise == 0))
    )[:1]:
        raise _refuse(axis, f"the quantile function does not rise at u = {-np.expm1(-z[place]):.6g}")
    middle = x[is_central]
    with ar.active():
        for side, end in zip((-1, 1), axis.support, strict=True):
            far = ar.array([1e5, 2e5]) if side > 0 else ar.exp(ar.array([-1e5, -2e5]))
            near, nearer = program(ar, far, *axis.values)[1]
            is_open = not abs(nearer - near) < 1e-9 * np.ptp(middle)
            if not (is_open if abs(end) == np.inf else abs(nearer - ar.number(end)) <= 1e-12 * np.ptp(middle)):
                raise _refuse(
                    axis, f"the quantile function ends at {float(nearer):.6g}, and the support at {float(end):.6g}"
                )


def validate(axis: Axis) -> None:
    """Raise, with the reason, unless the formula is a density at the axis's parameter values."""
    model = axis.model
    low, high = axis.support
    if not low < high:
        raise _refuse(axis, f"its support ({float(low):.6g}, {float(high):.6g}) is empty")
    if model.follows_quantile:
        _check_quantile(axis)
        return
    grid = search_grid(model, axis.values)
    _check_sign(axis, grid, np.array([-3.0, 3.0]))
    centre, width = axis.tails.frame[:2]
    with DOUBLES.active():
        near = centre + width * np.sinh(np.linspace(-8, 8, 1601))
    _check_sign(axis, near, near[600:1001])
    _check_rewriting(axis)
    if isinstance(axis.tails, TabulatedTails):
        try:
            points = axis.tails.table(DOUBLES, 0).points
        except Doubt:
            try:
                points = axis.tails.table(multiple(80), 0).points.astype(float)
            except Doubt as doubt:
                raise _refuse(axis, f"its mass cannot be found, because {doubt}") from None
        with DOUBLES.active():
            _check_sign(axis, centre + width * np.sinh(points), near[600:1001])
        return
    start, end = _end_value(axis, -1), _end_value(axis, 1)
    with multiple(2048).active():
        axis.mass = start - end
        if not abs(axis.mass) < multiple(2048).inf:
            raise _refuse(axis, "it has no value at an end of the support")
        axis.require_mass(DOUBLES)
        if abs(end) > 16 * DOUBLES.goal:
            raise _refuse(
                axis, f"its survival function runs from {float(start):.6g} to {float(end):.6g}, not from 1 to 0"
            )


def _validate_in_time(axis: Axis) -> None:
    with allowance(limits.DENSITY_CHECK_SECONDS, "The formula is too rough or too slow: checking that it is a density"):
        validate(axis)


def _is_density_at_an_end(axis: Axis) -> bool:
    """Whether a user's formula is still a density where a parameter is at an end of its range."""
    try:
        if not axis.model.declaration.trusted:
            _validate_in_time(axis)
    except SymcensError:
        return False
    return not axis.model.declaration.trusted


@functools.lru_cache(maxsize=16)
def valid_axis(model: Model, values: tuple[Fraction, ...]) -> Axis:
    """The axis at values that make the formula a density. Equal distributions share it, and so its tables."""
    axis = Axis(model.at(values), values)
    ends = [(name, value) for name, value in zip(model.names, values, strict=True) if value in model.ranges[name]]
    if ends and not _is_density_at_an_end(axis):
        name, value = ends[0]
        raise outside(name, model.ranges[name], value)
    if not model.declaration.trusted and not ends:
        _validate_in_time(axis)
    return axis


def members(model: Model, candidates: Iterable[tuple[Fraction, ...]]) -> Iterator[Axis]:
    """The family at those of these values that make it a density."""
    for values in dict.fromkeys(candidates):
        if all(low <= value <= high for (low, high), value in zip(model.ranges.values(), values, strict=True)):
            try:
                yield valid_axis(model, values)
            except SymcensError:
                continue


def sample_axis(model: Model) -> Axis:
    """The family at the first probe that makes it a density. If none does, the first refusal is raised."""

    def first() -> Axis:
        refusals = []
        for values in probes(model):
            try:
                return valid_axis(model, values)
            except Exhausted:
                raise
            except SymcensError as refusal:
                refusals.append(refusal)
        # A formula that is nowhere negative at some values, and lacks only mass, has that as its real fault.
        raise next((refusal for refusal in refusals if "mass" in str(refusal)), refusals[0])

    return model.remember("sample", first)
