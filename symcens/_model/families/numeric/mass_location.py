"""Where a distribution's mass lies: a coordinate v, with y = centre + width sinh(v), in which it is central."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, SupportsFloat

import numpy as np
import sympy as sp

from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import Y, far_point, is_linear, line_map, on_line, tail_index
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.stable_functions import Expr

V, CENTRE, WIDTH, OFFSET = (sp.Symbol(f"#{name}", real=True) for name in ("coordinate", "c", "s", "offset"))
_PEAKS = 6


class Frame(NamedTuple):
    """The coordinate, and the values of v at which panels should begin so that no peak is missed.

    `other_peaks` are the y of those that are not the centre.
    """

    centre: float
    width: float
    edges: tuple[float, ...]
    other_peaks: tuple[float, ...] = ()


def program_in_v(model: Model, key: Hashable, outputs: Callable[[], Sequence[Expr]]) -> Program:
    """A program of (v, centre, width, offset, *parameters), for expressions in y and v."""
    inputs = (V, CENTRE, WIDTH, OFFSET, *model.parameters)
    return model.remember(("in v", key), lambda: Program(inputs, outputs(), {Y: CENTRE + WIDTH * sp.sinh(V)}))


def program_of(model: Model, key: Hashable, variable: Expr, outputs: Callable[[], Sequence[Expr]]) -> Program:
    """A program of (variable, *parameters)."""
    return model.remember((variable, key), lambda: Program((variable, *model.parameters), outputs()))


def index_program(model: Model, side: int) -> Program:
    """`tail_index` as a program of (depth, *parameters)."""
    depth = sp.Symbol("#depth", positive=True)

    def program() -> Program:
        return Program((depth, *model.parameters), [tail_index(model, side)], {Y: far_point(model, side, depth)})

    return model.remember(("index", side), program)


def y_of(model: Model, x: Array, values: Iterable[SupportsFloat]) -> Array:
    """The coordinate y of these times, in plain doubles."""
    program = program_of(model, "y", model.x, lambda: [line_map(model)[2]])
    return program.unchecked(x, *(np.float64(float(value)) for value in values))[0]


def search_grid(model: Model, values: Sequence[Fraction]) -> Array:
    """Values of y over every scale, and at the numbers that the formula names: a peak often stands there."""
    if model.follows_quantile:
        return np.linspace(-60, 6, 1321)
    grid = np.sinh(np.linspace(-700, 700, 4001) if is_linear(model) else np.linspace(-14, 14, 2001))
    constants = [float(q) for q in model.declaration.formula.atoms(sp.Rational) if abs(q) < 1e300]
    named = np.array(sorted({*map(float, values), *constants}))
    with DOUBLES.active():
        named = np.concatenate([named, -named, 1 / named, np.exp(named)])
        hints = y_of(model, named, values)
    return np.unique(np.concatenate([grid, hints[np.isfinite(hints)]]))


def _peak(height: Callable[[Array], Array], low: float, start: float, high: float) -> tuple[float, float]:
    """The top of the peak in a bracket, and how far from it the logarithm has fallen by a half."""
    best = start
    for _ in range(200):
        grid = np.unique(np.append(np.linspace(low, high, 65), best))
        heights = height(grid)
        top = int(np.argmax(heights))
        left, right = max(top - 1, 0), min(top + 1, len(grid) - 1)
        best, low, high = grid[top], grid[left], grid[right]
        if heights[top] - min(heights[left], heights[right]) < 1e-2 or len(grid) < 60:
            break
    steps = max(high - low, 1e-300) * 2.0 ** np.arange(-4, 60)
    fallen = heights[top] - np.minimum(height(best - steps), height(best + steps)) > 0.5
    return float(best), float(steps[np.argmax(fallen)] if fallen.any() else 1.0)


def locate(model: Model, values: Sequence[Fraction]) -> Frame:
    """The frame. The search is on the log-density, which does not underflow away from a narrow peak."""
    program = program_of(model, "height", Y, lambda: [on_line(model).integrand])

    def height(y: Array) -> Array:
        with DOUBLES.active():
            value, error = program.bounded(DOUBLES, y, *values)
            # What rounding may have added is taken off, so that noise cannot pass for a peak.
            return np.nan_to_num(value[0] - error[0], nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    grid = search_grid(model, values)
    heights = height(grid)
    if not np.isfinite(heights).any():
        if any(q != 0 and not 1e-300 < abs(q) < 1e300 for q in model.declaration.formula.atoms(sp.Rational)):
            raise SymcensError(
                "The formula holds a constant outside the range of doubles, as (x/1000)^120 does. Write a parameter "
                "in its place, or change the unit of time."
            )
        raise SymcensError(f"The formula is not a density at {model.describe(values)}: it has no positive value.")
    if model.pdf is None:
        # A hazard has no peak. Its bulk is where its integral first nears one.
        with DOUBLES.active():
            mass = np.cumsum(np.exp(heights) * np.gradient(grid))
        place = int(np.clip(np.searchsorted(mass, min(1, mass[-1] / 2)), 1, len(grid) - 2))
        peaks = [(float(grid[place]), float(np.exp(-np.clip(heights[place], -690, 690))))]
        if not is_linear(model):
            peaks = [(peaks[0][0], min(peaks[0][1], 1.0))]
    else:
        padded = np.concatenate([[-np.inf], heights, [-np.inf]])
        tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
        tops = tops[np.argsort(-heights[tops], kind="stable")][:_PEAKS]
        peaks = [_peak(height, grid[max(k - 1, 0)], grid[k], grid[min(k + 1, len(grid) - 1)]) for k in tops.tolist()]
        masses = height(np.array([top for top, _ in peaks])) + np.log([width for _, width in peaks])
        peaks = [peaks[k] for k in np.argsort(-masses, kind="stable") if masses[k] >= masses.max() - 200]
    centre, width = peaks[0]
    marks = [top + step * spread for top, spread in peaks[1:] for step in (-16, -4, -1, 0, 1, 4, 16)]
    edges = {*np.arange(-3, 3.5, 0.5), *np.arcsinh((np.array(marks) - centre) / width)}
    return Frame(centre, width, tuple(sorted(map(float, edges))), tuple(top for top, _ in peaks[1:]))
