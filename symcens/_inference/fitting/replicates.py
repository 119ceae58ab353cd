"""Samples like an observed one, drawn from a distribution, for the bootstrap and for simulated p-values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from symcens._inference.simulation.sampling import quantiles
from symcens._inference.simulation.simulate import simulate
from symcens._model.families.distribution import Distribution
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.schedule import Schedule, unknown_part
from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError

_VALUES_AT_ONCE = 1_000_000


def product_limit(
    events: Array, counts: Array, others: Array, other_counts: Array, side: Literal["left", "right"]
) -> Array:
    """Kaplan and Meier's survival just after each event. `side` is "left" if tied others are still at risk."""
    later = np.append(np.cumsum(other_counts[::-1])[::-1], 0)[np.searchsorted(others, events, side=side)]
    return np.cumprod(1 - counts / (np.cumsum(counts[::-1])[::-1] + later))


def _censoring_times(sample: Sample, size: int, rng: np.random.Generator) -> Array:
    """Draws from the reverse product-limit estimate. For a single time limit that is the limit itself."""
    survival = product_limit(sample.censored_times, sample.censored_counts, sample.times, np.ones(sample.m), "right")
    return np.append(sample.censored_times, np.inf)[np.searchsorted(-survival, -rng.random((size, sample.n)))]


def _check_suits(schedule: Schedule, sample: Sample) -> None:
    if schedule.inspections:
        raise unknown_part("Resampling", "failures that are only counted")
    if isinstance(schedule.units, int) and (n := schedule.n * schedule.group_size) != sample.n:
        raise SymcensError(f"The plan has n = {n} units, but the sample has {sample.n}.")


def replicates(
    dist: Distribution, sample: Sample, plan: Plan | None, size: int, rng: np.random.Generator
) -> Iterator[Sample]:
    """Samples under the plan; by default the sample's own scheme, or else its own pattern of censoring."""
    plan = sample.plan if plan is None else concrete(plan)
    if plan is not None:
        _check_suits(plan.schedule, sample)
    if plan is None and sample.n > 20 * _VALUES_AT_ONCE:
        raise SymcensError("The sample has too many units to resample. Give the plan that produced it.")
    step = max(1, _VALUES_AT_ONCE // (sample.n if plan is None else sample.m + 1))
    for count in (min(step, size - start) for start in range(0, size, step)):
        if plan is not None:
            yield from map(simulate(dist, plan, count, rng).sample, range(count))
            continue
        lifetimes = quantiles(dist.axis, rng.standard_exponential((count, sample.n)))
        for times, limits in zip(lifetimes, _censoring_times(sample, count, rng), strict=True):
            yield Sample.censored(times[times <= limits], limits[times > limits])
