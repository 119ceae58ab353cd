"""The profile interval of a target: its least and greatest value where the likelihood is within a drop of its peak."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from symcens._inference.maximisation.local_maximum import Maximum
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError

# From coordinates to the target's value and gradient.
Jet = Callable[[Array], tuple[float, Array]]
_FARTHEST = 200


class _Contour:
    """The border of that region, along rays from the peak. `axes` make it about the unit sphere."""

    def __init__(self, best: Maximum, spread: Array, drop: float) -> None:
        self.best, self.level, self.value = best, best.height - drop, best.likelihood.without_derivatives()
        self.axes = np.linalg.cholesky(spread) * math.sqrt(2 * drop)

    def _excess(self, step: Array) -> float:
        found = self.value(self.best.climb.u + step)
        return -1.0 if found is None else max(found - self.level, -1.0)

    def along(self, ray: Array) -> tuple[Array, Array]:
        """The point of the border on a ray, and the outward normal there, in the units of `axes`."""
        step, inside, outside = self.axes @ ray, 0.0, 1 / np.linalg.norm(ray)
        while self._excess(outside * step) > 0:
            inside, outside = outside, 1.5 * outside
            if outside * np.linalg.norm(ray) > _FARTHEST:
                raise SymcensError(
                    "The data leave a parameter without a bound at this level, so the target has no profile interval "
                    "here. Use a lower level, or a Wald interval."
                )
        reach = optimize.brentq(lambda r: self._excess(r * step), inside, outside, xtol=1e-13 * outside)
        jet = self.best.likelihood(self.best.climb.u + reach * step)
        if jet is None or abs(jet.value - self.level) > 1e-6:
            raise SymcensError(
                "The likelihood ends abruptly inside the interval, so the target has no profile interval."
            )
        return reach * ray, -self.axes.T @ jet.gradient

    def greatest(self, target: Jet, start: Array, scale: float) -> float | None:
        """A local maximum of the target on the border, or None if the target rises inwards from there."""

        def loss(ray: Array) -> tuple[float, Array, float]:
            point, normal = self.along(ray)
            value, slope = target(self.best.climb.u + self.axes @ point)
            slope, length = self.axes.T @ slope / scale, np.linalg.norm(point) / np.linalg.norm(ray)
            pull = slope @ point / (normal @ point)
            return -value / scale, -length * (slope - pull * normal), float(pull)

        ray = start
        if len(start) > 1:
            ray = optimize.minimize(lambda w: loss(w)[:2], start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
        value, gradient, pull = loss(ray)
        if np.linalg.norm(gradient) * np.linalg.norm(ray) > 1e-4 * (1 + abs(pull)):
            raise SymcensError("The profile likelihood cannot be followed to the end of the interval.")
        return -value * scale if pull > -1e-6 else None


def target_interval(best: Maximum, spread: Array, target: Jet, drop: float) -> tuple[float, float]:
    """`spread` is the covariance of the coordinates. NumPy's warnings must be off."""
    contour, (centre, slope) = _Contour(best, spread, drop), target(best.climb.u)
    slope = contour.axes.T @ slope
    if not (scale := float(np.linalg.norm(slope))):
        raise SymcensError("The target is level at the estimate, so it has no profile interval.")
    ends = []
    for side in (-1, 1):

        def signed(u: Array, side: int = side) -> tuple[float, Array]:
            value, gradient = target(u)
            return side * (value - centre), side * gradient

        ray = side * slope / scale
        rise = contour.greatest(signed, ray, scale)
        # A target that turns inside the region may be greater still on the far side.
        if rise is None or rise <= 0 or signed(best.climb.u + contour.axes @ contour.along(-ray)[0])[0] > 0:
            raise SymcensError("The target turns back inside the interval. Take an interval for a monotone part of it.")
        ends.append(centre + side * rise)
    return ends[0], ends[1]
