"""A family's estimate from a sample: the checks before and after the search, and the covariance."""

from __future__ import annotations

import math

import numpy as np

from symcens._inference.maximisation.choice_of_maximum import maximum
from symcens._inference.maximisation.local_maximum import Maximum, climb_on
from symcens._model.families.family import Family
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.samples.sample import Sample, row_of
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base.errors import SymcensError


def covariance_at(best: Maximum) -> Array:
    """The inverse observed information, in coordinates. With kinks, the scores' outer product stands in."""
    likelihood, curvature = best.likelihood, -best.climb.jet.hessian
    if not likelihood.is_smooth:
        curvature, size = np.zeros_like(curvature), len(likelihood.free)
        for term in (term for term in likelihood.terms if term.size and size):
            with DOUBLES.active():
                rows = likelihood.term_rows(term, best.values)
            scores = np.array([np.broadcast_to(row, term.size) for row in rows[1 : 1 + size]])
            curvature = curvature + (scores * term.weights) @ scores.T
    scale = np.sqrt(np.outer(np.diag(curvature), np.diag(curvature)))
    return np.linalg.inv(curvature / scale) / scale


def require_inside(family: Family, sample: Sample, likelihood: Likelihood) -> None:
    """Refuse data that no choice of the free parameters can have produced."""
    low, high = likelihood.support(likelihood.values(np.full(len(likelihood.free), math.nan)))
    if math.isnan(low) and family.model.x.is_positive:
        low = np.zeros(())
    for start, end in sample.interval_bounds[
        (sample.interval_bounds[:, 1] <= low) | (sample.interval_bounds[:, 0] >= high)
    ][:1]:
        raise SymcensError(
            f"The interval from {start:g} to {end:g} lies outside the support {family.support} of {family.name}."
        )
    times = [
        *sample.times[:1],
        *sample.times[-1:],
        *sample.censored_times[-1:],
        *(sample.censored_times[:1] if low == 0 else []),
    ]
    for time in times:
        if time < low or time > high:
            raise SymcensError(
                f"The time {time:g}{row_of(sample, time)} lies outside the support {family.support} of {family.name}."
            )


def refuse_a_failure_at_zero(family: Family, sample: Sample, outcome: str) -> None:
    """Name a failure at time 0 as the cause, where a search has failed."""
    if sample.times[:1].tolist() == [0] == [family.support[0]]:
        raise SymcensError(
            f"{outcome}: a unit fails at time 0{row_of(sample, 0)}, where the density of {family.name} is zero or "
            "infinite. If it failed before the first reading, give it as left-censored, such as <0.5. If it never "
            "worked, leave it out."
        ) from None


def _require_a_maximum(family: Family, sample: Sample, likelihood: Likelihood) -> None:
    """Refuse data and families for which no search can find a maximum."""
    if not sample.m:
        raise SymcensError("No finite maximum-likelihood estimate exists: the sample has no failure.")
    if not likelihood.is_smooth and len(sample.entry_counts):
        raise SymcensError("A density with a kink that the parameters move cannot be fitted to left-truncated data.")
    require_inside(family, sample, likelihood)
    if jumps := [name for name in family.model.moves_a_jump if name not in likelihood.fixed]:
        raise SymcensError(
            f"{', '.join(jumps)} moves a jump in the density, so the likelihood is not continuous in it. Hold it fixed."
        )


def estimate(
    family: Family,
    sample: Sample,
    fixed: dict[str, float],
    start: Array | None = None,
    wanted: dict[str, float] | None = None,
) -> Maximum:
    """The checked maximum. With `start`, it is one of many refits and skips the slow checks.

    `wanted` are start values of the user's, which are tried beside the others.
    """

    def is_member(values: Array) -> bool:
        try:
            return family.model.declaration.trusted or start is not None or bool(family(*values))
        except SymcensError:
            return False

    with DOUBLES.active():
        likelihood = Likelihood.of(family.model, sample, fixed)
        _require_a_maximum(family, sample, likelihood)
        try:
            best = maximum(likelihood, is_member, start, wanted or {})
        except SymcensError:
            refuse_a_failure_at_zero(family, sample, "No finite estimate exists")
            raise
        if start is not None or not best.likelihood.is_smooth or sample.m > 20_000:
            return best
        if family.model.declaration.trusted and not best.likelihood.is_noisy(best.values):
            return best
        # A formula may lose digits in plain doubles, so the last steps are taken with error bounds.
        polished = climb_on(best.likelihood.careful(), best.climb.u)
    if polished is None or not polished.converged:
        raise SymcensError(
            "The maximum of the likelihood cannot be confirmed: rounding in the formula misled the search."
        )
    return best._replace(climb=polished)
