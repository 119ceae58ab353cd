"""What both ways of integrating share: a result with its error, and the intervals of a law."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import special

from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.solvers.batched_maxima import Columns
from symcens._numerics.solvers.law_intervals import Chances, Quantiles, Scale

# For each member of the family: the chances below a point and above it, and the density there.
Conditional: TypeAlias = Callable[[Columns, float], list[Array]]


class Approximate(float):
    """A float, with an estimate of its absolute `error` of integration."""

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> Approximate:
        number = super().__new__(cls, value)
        number.error = float(error)
        return number


class Mean(NamedTuple):
    """A posterior mean, which is `share` times exp(`log_size`). `error` is relative to that exponential.

    An infinite mean has a `cause`: a clause that says where the integral diverges.
    """

    log_size: float
    share: float
    error: float
    cause: str = ""


class Check(NamedTuple):
    """The errors of the chances and of the density at a point, and whether nodes were added to get them so small."""

    chance: float
    density: float
    has_changed: bool


class Law(Protocol):
    """The posterior law of one quantity, on its scale. `points` ascend, and with `weights` are a rough sample of it."""

    points: Array
    weights: Array

    def at(self, point: float) -> Chances:
        """The chances, from the nodes that there are."""

    def check(self, point: float, tail: float, with_density: bool) -> Check:
        """Add the nodes that this point needs, where the smaller of its two chances is about `tail`."""


def require_values(is_lost: Array, weights: Array) -> None:
    """Refuse a target that has no value at points that matter."""
    if weights[is_lost].sum() > 1e-8 * weights.sum():
        raise SymcensError("The target has no value for some parameters that the posterior allows.")


def ascending(points: Array, weights: Array) -> tuple[Array, Array]:
    """The points that have weight, in order, and their weights."""
    require_values(np.isnan(points), weights)
    order = np.flatnonzero(~np.isnan(points) & (weights > 0))
    order = order[np.argsort(points[order])]
    return points[order], weights[order]


def evenly(weights: Array, count: int) -> Array:
    """The places of so many points, chosen at even steps of their total weight."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])


def rough_sample(members: Array, weights: Array, typical: Callable[[Array], Array]) -> tuple[Array, Array]:
    """A rough sample of a mixture, from a draw for each of some members."""
    points = typical(members[evenly(weights, 1000)])
    return np.sort(points[~np.isnan(points)]), np.ones(np.count_nonzero(~np.isnan(points)))


def rough_quantiles(law: Law, shares: Array) -> Array:
    """Quantiles of the law's rough sample."""
    totals = np.cumsum(law.weights)
    return law.points[np.searchsorted(totals, shares * totals[-1]).clip(0, len(totals) - 1)]


def spread_of(law: Law) -> tuple[float, float]:
    """A finite point near the middle of the law, and about a standard deviation."""
    points = rough_quantiles(law, np.linspace(0.02, 0.98, 49))
    points = points[np.isfinite(points)] if np.isfinite(points).any() else np.zeros(1)
    low, middle, high = np.quantile(points, (0.16, 0.5, 0.84))
    return float(middle), float((high - low) / 2 or np.ptp(points) or 1e-6 * abs(middle) or 1)


def _best_logit(law: Law, scale: Scale, outside: float) -> float:
    """Roughly the logit of the part of `outside` that lies below the shortest interval."""
    logits = np.linspace(-6, 6, 25)
    ends = (rough_quantiles(law, outside * special.expit(logits) + share).tolist() for share in (0, 1 - outside))
    widths = np.array([scale.value(high) - scale.value(low) for low, high in zip(*ends, strict=True)])
    return float(logits[np.nan_to_num(widths, nan=np.inf).argmin()])


def interval_of(
    law: Law, scale: Scale, outside: float, bounds: tuple[float, float] | None
) -> tuple[Approximate, Approximate]:
    """The equal-tail interval, or with the law's two `bounds` the shortest. NumPy's warnings must be off."""
    logit, reach = 0.0 if bounds is None else _best_logit(law, scale, outside), 0.7
    start, step = spread_of(law)
    if bounds is not None and scale.sign:
        # A bound of 1e-100 is as near to zero as the survey came.
        bounds = (
            bounds[0] if bounds[0] > min(start, 0) - 100 else -math.inf,
            bounds[1] if bounds[1] < max(start, 0) + 100 else math.inf,
        )
    for _ in range(8):
        solver = Quantiles(law.at, scale, start, step)
        ends = (
            solver.equal_tail(outside)
            if bounds is None
            else solver.shortest(outside, bounds, (logit - reach, logit + reach))
        )
        inner = [end for end in ends if math.isfinite(end) and end not in (bounds or ())]
        is_balanced = bounds is not None and len(inner) == 2 and not solver.is_one_sided(outside, ends)
        checks = {end: law.check(end, outside / 2, is_balanced) for end in inner}
        if not any(check.has_changed for check in checks.values()):
            break
        if is_balanced:
            logit, reach = float(special.logit(np.clip(solver.at(ends[0]).below / outside, 1e-6, 1 - 1e-6))), 0.02
    low, high = map(scale.value, ends)
    sway = 0.0
    if is_balanced and low < high:
        # The shortest interval also moves if the density is wrong at either end.
        sway = solver.drift(outside, ends[0]) * sum(
            np.divide(checks[end].density, solver.at(end).density) for end in ends
        )

    def error(end: float) -> float:
        if end not in checks or not (slope := np.exp(scale.log_slope(end))) or _is_atom(solver, end):
            return 0.0
        return float(np.divide(checks[end].chance * slope, solver.at(end).density) + sway)

    return Approximate(low, error(ends[0])), Approximate(high, error(ends[1]))


def _is_atom(solver: Quantiles, point: float) -> bool:
    """Whether the law gives this very point a chance, as sf(t) gives 1 if the support may begin after t."""
    gap = 1e-12 * abs(point) + 1e-299
    return solver.at(point + gap).below - solver.at(point - gap).below > 1e-7
