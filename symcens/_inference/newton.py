"""Newton's method for a maximum, which says so when there is none."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from symcens._calculus.arithmetic import Array
from symcens._inference.likelihood import Jet

Objective = Callable[[Array], Jet | None]

_ITERATIONS = 400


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


def climb(objective: Objective, u: Array, is_log: Array) -> Climb | None:
    """Climb from u. None says that the objective has no value there."""
    jet = objective(u)
    if jet is None or not len(u):
        return jet and Climb(u, jet, True, u)
    radius, start = 2.0, u
    for _ in range(_ITERATIONS):
        step, scale, curvature = _direction(jet)
        if not np.isfinite(step).all():
            break
        step[abs(step) <= np.spacing(abs(u))] = 0
        # The steps must shrink, not just the gains: on the way to infinity the gains vanish too.
        size = abs(step / np.where(is_log, np.minimum(scale, 1), scale)).max()
        reach, noise = abs(step[is_log]).max(initial=0), 1e-13 * (1 + abs(jet.value))
        if curvature > 1e-11 and size < 1e-3 and step @ jet.gradient < 1e3 * noise and reach < 1e-5:
            last = objective(u + step) if size > 1e-9 else None
            return (
                Climb(u + step, last, True, step) if last else Climb(u + step if size <= 1e-9 else u, jet, True, step)
            )
        share = min(1.0, radius / (reach + 1e-300))
        for _ in range(40):
            trial = objective(u + share * step)
            if trial is not None and trial.value >= jet.value + 1e-4 * share * (step @ jet.gradient) - noise:
                break
            share /= 3
        else:
            # Rounding in the likelihood can hide a last gain that the derivatives still see.
            return Climb(u, jet, bool(curvature > 1e-11 and size < 1e-3 and reach < 1e-3), u - start)
        is_stalled = trial.value - jet.value < noise and (share < 1e-3 or curvature < 1e-11)
        u, jet, radius = u + share * step, trial, max(2.0, 3 * share * reach)
        if is_stalled or abs(u[is_log]).max(initial=0) > 690:
            break
    return Climb(u, jet, False, u - start)


def climb_kinked(objective: Objective, u: Array, is_log: Array) -> Climb | None:
    """The same for a likelihood with kinks, where curvature is no guide: Nelder and Mead's method, restarted."""
    if objective(u) is None or not len(u):
        return climb(objective, u, is_log)
    start = u
    for _ in range(3):
        sizes = np.where(is_log, 0.3, 0.1 * (abs(u) + np.exp(u[is_log]).min(initial=1.0)))
        result = optimize.minimize(
            lambda w, u=u, sizes=sizes: np.inf if (jet := objective(u + w * sizes)) is None else -jet.value,
            0 * u,
            method="Nelder-Mead",
            options={
                "initial_simplex": np.vstack([0 * u, np.eye(len(u))]),
                "xatol": 1e-9,
                "fatol": 1e-12,
                "maxfev": 4000,
            },
        )
        u = u + result.x * sizes
    jet = objective(u)
    return jet and Climb(u, jet, bool(result.success and abs((u - start)[is_log]).max(initial=0) < 15), u - start)
