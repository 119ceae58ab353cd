"""Fast values of Q and of the hazard scores at many points, and seeded generators."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline

from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.mass_location import program_in_v, program_of
from symcens._model.families.symbolic.log_formulas import on_line
from symcens._numerics.arithmetic.certified import in_doubles
from symcens._numerics.arithmetic.number_types import Arithmetic, Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import whole
from symcens._numerics.functions.stable_functions import Expr

# A whole number for repeatable draws, None for fresh ones, or NumPy's own generator.
Seed: TypeAlias = int | str | np.random.Generator | np.random.SeedSequence | None

_DIRECT = 2_000


def generator(seed: Seed) -> np.random.Generator:
    """A generator from a whole number, from None for fresh entropy, or a generator as it is."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole(seed, "seed", 0, 2**128))


def _values_at(compute: Callable[[Arithmetic, Array], Array], z: Array) -> Array:
    return in_doubles(lambda ar: compute(ar, ar.array(z)))


def _interpolated(compute: Callable[[Arithmetic, Array], Array], z: Array) -> Array:
    """A spline in log z, refined until it predicts each new midpoint to 1e-10."""
    t = np.log(z)
    knots = np.linspace(t.min() - 1e-3, t.max(), 257)
    values, rough = _values_at(compute, np.exp(knots)), np.ones(256, dtype=bool)
    for _ in range(40):
        middles = ((knots[:-1] + knots[1:]) / 2)[rough]
        found = _values_at(compute, np.exp(middles))
        scale = abs(found) + np.median(abs(values), axis=1, keepdims=True)
        missed = (abs(CubicSpline(knots, values, axis=1)(middles) - found) > 1e-10 * scale).any(axis=0)
        order = np.argsort(np.concatenate([knots, middles]))
        flags = np.concatenate([np.zeros(len(knots), dtype=bool), missed])[order]
        knots, values = (np.concatenate([knots, middles])[order], np.concatenate([values, found], axis=1)[:, order])
        # A jump never passes the test, but at this width no draw will meet it.
        rough = (flags[:-1] | flags[1:]) & (np.diff(knots) > 1e-11)
        if not rough.any():
            break
    return CubicSpline(knots, values, axis=1)(t)


def _many_quantiles(axis: Axis, z: Array) -> Array:
    """Q in plain doubles where its closed form holds its digits over the range, and otherwise from a spline."""
    model, values = axis.model, list(map(np.float64, axis.values))
    if axis.is_closed:
        program = program_of(model, None, model.z, lambda: [model.stable_in_z(model.quantile)])
        probe = np.geomspace(z.min(), z.max(), 64)
        if np.allclose(program.unchecked(probe, *values)[0], _values_at(axis, probe)[0], rtol=1e-11, atol=0):
            return program.unchecked(z, *values)[0]
    v = _interpolated(lambda ar, points: axis.at_roots(ar, points, lambda root, _: root[None]), z)[0]
    time_at = program_in_v(model, "x", lambda: [on_line(model).x])
    return time_at.unchecked(v, *axis.tails.frame[:2], 0.0, *values)[0]


def quantiles(axis: Axis, z: Array) -> Array:
    """Q at an array of any shape."""
    if not z.size:
        return z
    result = _values_at(axis, z.ravel())[0] if z.size <= _DIRECT else _many_quantiles(axis, z.ravel())
    if not np.isfinite(result).all():
        raise SymcensError("A simulated lifetime is outside the range of doubles.")
    return result.reshape(z.shape)


def hazard_scores(axis: Axis, z: Array, wrt: tuple[Expr, ...]) -> Array:
    """psi at a flat array, one parameter to a row."""
    return (_values_at if len(z) <= _DIRECT else _interpolated)(lambda ar, points: axis(ar, points, wrt), z)
