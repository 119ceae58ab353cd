"""Newton's method for a maximum, which says so when there is none."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from symcens._model.likelihood.likelihood import Jet
from symcens._numerics.arithmetic.number_types import Array

Objective = Callable[[Array], Jet | None]


class Climb(NamedTuple):
    """Where a search ended. `heading` is the way that it came, which shows where one that failed was going."""

    u: Array
    jet: Jet
    converged: bool
    heading: Array


def _direction(jet: Jet) -> tuple[Array, Array, float]:
    """An ascent step, the coordinates' own scales, and the least curvature on those scales."""
    scale = 1 / np.sqrt(np.maximum(abs(np.diagonal(jet.hessian)), jet.gradient**2 * 1e-6) + 1e-300)
    curvatures, axes = np.linalg.eigh(-jet.hessian * scale * scale[:, None])
    # Where the surface curves upwards, the same step is taken uphill instead.
    step = scale * (axes @ (axes.T @ (scale * jet.gradient) / np.maximum(abs(curvatures), 1e-13)))
    return step, scale, float(curvatures[0])


def _heading(path: list[Array]) -> Array:
    """The way that the second half of a path went, by length."""
    lengths = np.cumsum([0, *np.linalg.norm(np.diff(path, axis=0), axis=1)])
    return path[-1] - path[max(0, int(np.searchsorted(lengths, lengths[-1] / 2)) - 1)]


def _last_step(objective: Objective, near: Climb, size: float, curvature: float) -> Climb:
    """The peak, from a point whose `heading` is the short step to it."""
    u = near.u + near.heading
    if size <= 1e-9 and curvature > 1e-6:
        return near._replace(u=u)
    if (last := objective(u)) is None:
        return near
    # Beside a level ridge the surface curves a little, and on it not at all.
    is_peak = _direction(last)[2] > curvature / 2
    return Climb(u, last, is_peak, near.heading if is_peak else 0 * u)


def climb(objective: Objective, u: Array, is_log: Array, most_steps: int = 400) -> Climb | None:
    """Climb from u. None says that the objective has no value there."""
    jet = objective(u)
    if jet is None or not len(u):
        return jet and Climb(u, jet, True, u)
    radius, path, heights = 2.0, [u], [jet.value]
    for _ in range(most_steps):
        step, scale, curvature = _direction(jet)
        if not np.isfinite(step).all():
            break
        step[abs(step) <= np.spacing(abs(u))] = 0
        # The steps must shrink, not just the gains: on the way to infinity the gains vanish too.
        size = abs(step / np.where(is_log, np.minimum(scale, 1), scale)).max()
        reach, noise = abs(step[is_log]).max(initial=0), 1e-13 * (1 + abs(jet.value))
        if curvature > 1e-11 and size < 1e-3 and step @ jet.gradient < 1e3 * noise and reach < 1e-5:
            return _last_step(objective, Climb(u, jet, True, step), size, curvature)
        share = min(1.0, radius / (reach + 1e-300))
        for _ in range(40):
            trial = objective(u + share * step)
            if trial is not None and trial.value >= jet.value + 1e-4 * share * (step @ jet.gradient) - noise:
                break
            share /= 3
        else:
            # Rounding in the likelihood can hide a last gain that the derivatives still see.
            return Climb(u, jet, bool(curvature > 1e-11 and size < 1e-3 and reach < 1e-3), _heading(path))
        is_stalled = trial.value - jet.value < noise and share < 1e-3
        is_escaping = step @ trial.gradient > 1.2 * (step @ jet.gradient)
        u, jet, radius = u + share * step, trial, max(2.0, 3 * share * reach)
        path.append(u)
        heights.append(jet.value)
        # Steps that stay long and gain nothing lead to infinity, or to an end of a range, unless the slope grows.
        is_level = len(heights) > 4 and heights[-1] - heights[-5] < 1e4 * noise and (reach > 1e-2 or curvature < 1e-11)
        if is_stalled or (is_level and not is_escaping) or abs(u[is_log]).max(initial=0) > 690:
            break
    return Climb(u, jet, False, _heading(path))


def climb_kinked(
    objective: Objective, u: Array, is_log: Array, value: Callable[[Array], float | None] | None = None
) -> Climb | None:
    """The same for a likelihood with kinks, where curvature is no guide: Nelder and Mead's method, restarted.

    `value` is a quicker way to the objective's value.
    """
    if objective(u) is None or not len(u):
        return climb(objective, u, is_log)
    start, depth = u, np.inf

    def loss(point: Array) -> float:
        found = value(point) if value is not None else (jet := objective(point)) and jet.value
        return np.inf if found is None else -found

    for shrink in (1, 1e-2, 1):
        sizes = shrink * np.where(is_log, 0.3, 0.1 * (abs(u) + np.exp(u[is_log]).min(initial=1.0)))
        simplex = np.vstack([0 * u, np.eye(len(u))])
        result = optimize.minimize(
            lambda w, u=u, sizes=sizes: loss(u + w * sizes),
            0 * u,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-9 / shrink, "fatol": 1e-12, "maxfev": 4000},
        )
        u, gain, depth = u + result.x * sizes, depth - result.fun, result.fun
        if gain < 1e-10:
            break
    jet = objective(u)
    return jet and Climb(u, jet, bool(result.success and abs((u - start)[is_log]).max(initial=0) < 15), u - start)
