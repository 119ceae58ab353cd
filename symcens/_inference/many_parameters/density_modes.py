"""The peaks of a user's density. An integral that starts at one would not find another beyond a deep valley."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import sympy as sp

from symcens._inference.many_parameters.chart import Chart
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import Y, on_line
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.solvers.batched_maxima import Columns, Summits, climb_all


def _may_have_peaks(model: Model) -> bool:
    return not model.declaration.trusted and model.pdf is not None and not model.follows_quantile


def _log_terms(model: Model) -> list[Expr]:
    """The logarithm in y of each term of the density, if that is a sum of positive terms."""
    logs, factors = on_line(model), sp.Mul.make_args(model.pdf)
    for total in (factor for factor in factors if factor.is_Add and not factor.is_polynomial(model.x)):
        rest = sp.Mul(*(factor for factor in factors if factor != total))
        if 1 < len(terms := [rest * term for term in total.args if not (rest * term).could_extract_minus_sign()]) < 9:
            return [logs.log_of(term) + logs.log_jacobian for term in terms]
    return []


def _climbed(chart: Chart, log: Expr, rows: Array, start: float, low: float = -np.inf, high: float = np.inf) -> Summits:
    """For each member, the peak of a function that is reached from a start, without leaving two bounds on y."""
    formula, frames = chart.kept(("term", log), [Y], lambda: [log]), np.zeros((len(rows), rows.shape[1] + 1, 1))

    def height(points: Columns) -> Array:
        *u, y = points
        return np.where((low < y) & (y < high), formula(y, *u)[0], -np.inf)

    frames[:, -1] = 1
    found = climb_all(height, np.column_stack([rows, np.full(len(rows), start)]), frames, 0)
    # A peak at a jump has no width of its own.
    return found if chart.model.is_smooth else found._replace(frames=np.maximum(abs(found.frames), frames / 100))


def peaks_of_one(member: Axis) -> tuple[float, ...]:
    """The y of a member's peaks in order, if it has several."""
    if not _may_have_peaks(member.model) or not (frame := member.tails.frame).other_peaks:
        return ()
    return tuple(sorted([frame.centre, *frame.other_peaks]))


def peaks_of_many(chart: Chart, rows: Array, known: Sequence[float]) -> list[Summits]:
    """The peaks in y for each of these members, if they may have several. NumPy's warnings must be off.

    They are those of a mixture's components, and those that are reached from the `known` peaks of a typical member.
    """
    model = chart.model
    terms = model.remember("log terms", lambda: _log_terms(model)) if _may_have_peaks(model) else []
    # Each climb stays between its neighbours' halfway points, so that no two end on the same peak.
    edges = [-np.inf, *((a + b) / 2 for a, b in itertools.pairwise(known)), np.inf]
    return [
        *(_climbed(chart, term, rows, 0) for term in terms),
        *(_climbed(chart, on_line(model).integrand, rows, y, *edges[k : k + 2]) for k, y in enumerate(known)),
    ]
