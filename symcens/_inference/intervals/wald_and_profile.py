"""Wald intervals, and profile-likelihood intervals for a parameter and for a quantile."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from symcens._inference.maximisation.local_maximum import Maximum, climb_on
from symcens._inference.maximisation.newton import climb, climb_kinked
from symcens._model.likelihood.coordinates import Coordinates
from symcens._model.likelihood.likelihood import Jet
from symcens._model.likelihood.terms import Kind, Term
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError, unknown
from symcens._numerics.base.exact_input import NumberLike, probability

METHODS = ("profile", "wald", "log-wald", "logit-wald")
# From a coordinate and nearby parameter values to the profile's height and the values that reach it.
Profile = Callable[[float, Array], tuple[float, Array] | None]


def normal_point(level: NumberLike, method: str) -> float:
    """The normal quantile of a two-sided level, once the method is known to exist."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    return float(-special.ndtri(float(1 - probability(level, "level", ends=False)) / 2))


def delta_method(gradient: Array, covariance: Array) -> float:
    """The standard error of a function with this gradient: the root of g' V g."""
    # The gradient is scaled so that its squares cannot overflow.
    size = abs(gradient).max(initial=0)
    return float(size * math.sqrt((gradient / size) @ covariance @ (gradient / size))) if size else 0.0


def wald(value: float, half: float, method: str, is_positive: bool) -> tuple[float, float]:
    """The interval of this half-width, on the method's scale."""
    if method == "wald":
        return value - half, value + half
    if method == "logit-wald":
        if not 0 < value < 1:
            raise SymcensError('"logit-wald" needs a quantity inside 0 and 1. Use "wald" or "profile".')
        low, high = special.expit(special.logit(value) + np.array([-half, half]) / (value * (1 - value)))
        return float(low), float(high)
    if not is_positive:
        raise SymcensError('"log-wald" needs a positive quantity. Use "wald" or "profile".')
    return value * math.exp(-half / value), value * math.exp(min(half / value, 700))


def end_of(profile: Profile, best: Maximum, centre: float, step: float, drop: float, farthest: float) -> float:
    """Where the profile has fallen by `drop`, in the direction of `step`. Infinite if it never does."""
    known = {centre: (best.height, best.values)}

    def excess(point: float) -> float | None:
        if point not in known:
            found = profile(point, known[min(known, key=lambda other: abs(other - point))][1])
            if found is None:
                return None
            known[point] = found
        return best.height - known[point][0] - drop

    inside = centre
    for _ in range(200):
        gap = excess(inside + step)
        if gap is None:
            step /= 4
            if inside + step == inside:
                # The likelihood is zero just beyond: the support has met the data.
                return inside
        elif gap > 0:
            return optimize.brentq(
                lambda point: 1.0 if (g := excess(point)) is None else g, inside, inside + step, xtol=1e-11 * abs(step)
            )
        else:
            inside, step = inside + step, step * 1.5
            if abs(inside - centre) > farthest:
                return math.copysign(math.inf, step)
    raise SymcensError("The profile likelihood cannot be followed to the end of the interval.")


def parameter_profile(best: Maximum, name: str) -> Profile:
    """The profile in one parameter's coordinate."""
    own = Coordinates([best.likelihood.model.ranges[name]])

    def profile(point: float, near: Array) -> tuple[float, Array] | None:
        held = best.likelihood.holding({name: float(own.values(np.array(point))[0])})
        reached = climb_on(held, held.coordinates(near))
        return reached and (reached.jet.value, held.values(reached.u))

    return profile


def quantile_profile(best: Maximum, z: float, covariance: Array, time_of: Callable[[float], float]) -> Profile:
    """The profile in a quantile: the likelihood under log H(time) = log z, by an augmented Lagrangian."""
    likelihood = best.likelihood

    def profile(point: float, near: Array) -> tuple[float, Array] | None:
        at = Term(Kind.SURVIVAL, np.array([time_of(point)]), np.ones(1))

        def constraint(u: Array) -> Jet | None:
            try:
                value, gradient, hessian = likelihood.jet(likelihood.total(at, likelihood.values(u)))
            except SymcensError:
                return None
            slope = gradient / value if -math.inf < value < 0 else gradient * math.nan
            return (
                Jet(math.log(-value / z), slope, hessian / value - np.outer(slope, slope))
                if np.isfinite(slope).all()
                else None
            )

        u, multiplier = likelihood.coordinates(near), 0.0
        if (start := constraint(u)) is None:
            return None
        stiffness = 30 / (start.gradient @ covariance @ start.gradient)
        for _ in range(12):

            def objective(w: Array, multiplier: float = multiplier, stiffness: float = stiffness) -> Jet | None:
                jet, c = likelihood(w), constraint(w)
                if jet is None or c is None:
                    return None
                force = multiplier + stiffness * c.value
                hessian = jet.hessian - force * c.hessian - stiffness * np.outer(c.gradient, c.gradient)
                return Jet(jet.value - (multiplier + force) / 2 * c.value, jet.gradient - force * c.gradient, hessian)

            reached = (climb if likelihood.is_smooth else climb_kinked)(objective, u, likelihood.is_log)
            if reached is None or (left := constraint(reached.u)) is None:
                return None
            if stiffness * left.value**2 < 1e-10:
                return reached.jet.value, likelihood.values(reached.u)
            u, multiplier, stiffness = reached.u, multiplier + stiffness * left.value, 4 * stiffness
        return None

    return profile
