"""Information for a density that all but vanishes between two modes.

There Q(z) as good as jumps and the scores are singular in z. So the integral is taken along the family's own line.
"""

from __future__ import annotations

import math

import numpy as np

from symcens._expected.laws.failure_laws import FLOOR, Law
from symcens._expected.routes.integrands import Scores
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, Number
from symcens._numerics.base.errors import Doubt
from symcens._numerics.quadrature.clenshaw_curtis import integrate

_BULK = -np.log(np.arange(1, 40) / 40)


def _on_line(axis: Axis, ar: Arithmetic, z: Array) -> Array:
    return axis.at_roots(ar, ar.array(z), lambda v, _: v[None])[0]


def has_gap(axis: Axis) -> bool:
    """Whether a smooth, closed H is all but level somewhere in the bulk."""

    def is_level() -> bool:
        with DOUBLES.active():
            try:
                first, last = _on_line(axis, DOUBLES, _BULK[[0, -1]])
                H, rate = axis.tails.cumulative_hazard(DOUBLES, np.linspace(first, last, 60), 0)
            except Doubt:
                return False
        return bool(np.min(rate / H) < 1e-5 * np.max(rate / H))

    model = axis.model
    return not (axis.is_closed or model.is_tabulated) and model.is_smooth and axis.remember("gap", is_level)


def across_gaps(axis: Axis, ar: Arithmetic, law: Law, scores: Scores, low: Number, high: Number) -> tuple[Array, Array]:
    """The integrals over low < z < high and their errors, each of shape (density, entry)."""
    count, wrt, reach = len(law.masses), scores.parameters(axis), ar.depth + 25
    own = np.exp(law.edges)
    first, last = low or min(own[0], float(high)) * math.exp(-reach), min(high, max(own[-1], float(low)) + reach)
    steps = [*own, *_BULK, *np.geomspace(float(first), float(last), 24)[1:-1]]
    edges = np.unique(_on_line(axis, ar, np.array([first, last, *(z for z in steps if first < z < last)])))

    def rows(v: Array) -> tuple[Array, Array]:
        z, rate = axis.tails.cumulative_hazard(ar, v.ravel(), 0)
        psi, density = axis.tails.scores(ar, v.ravel(), 0, wrt), law.density(ar, z)[:, None]
        values = np.stack([psi[wrt.index(a)] * psi[wrt.index(b)] for a, b in scores.pairs]) * rate
        errors = abs(values) * (density * (4 * axis.noise(ar) + law.noise) + (FLOOR if ar.is_double else ar.tiny))
        return (density * values).reshape(-1, *v.shape), errors.reshape(-1, *v.shape)

    value, error = integrate(
        ar, rows, list(edges), scales=lambda sizes: scores.scales(ar, sizes.reshape(count, -1)).ravel()
    )
    # At an open end, what lies beyond is about the last value. A bound is known only as well as any z.
    z, rate = axis.tails.cumulative_hazard(ar, edges[[0, -1]], 0)
    shares = np.where([low > 0, last == high], 4 * axis.noise(ar) * z / rate, 1)
    error = error + abs(rows(edges[[0, -1]][None])[0][:, 0]) @ shares
    return value.reshape(count, -1), error.reshape(count, -1)
