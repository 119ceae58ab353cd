"""Cautions about a posterior that is right, and yet may not be what its user expects. NumPy's warnings must be off."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from symcens._inference.bayes.checked_posterior import Measure
from symcens._numerics.solvers.batched_maxima import heights_at

# Values that are nearer to an end of their range than the peak is, by this many powers of e, count as at that end.
_AT_AN_END = 12
_SHARE_WORTH_A_NOTE = 0.05


def cut_at_zero(measure: Measure) -> Iterator[str]:
    """For each parameter of a user's family whose posterior ends at 0 only because it is taken to be positive."""
    chart = measure.chart
    for column, (name, span) in enumerate(zip(chart.names, chart.spans.values(), strict=True)):
        if span.low == 0 and measure.density.beliefs[name].is_cut and not chart.model.declaration.trusted:
            depths, points = np.array([0, 30, 31]), np.repeat(measure.peaks.points[:1], 3, axis=0)
            points[:, column] -= depths
            # In the parameter itself, the density is then level near 0, and not far below its peak.
            peak, near, nearer = heights_at(measure.terrain.height, points) + depths
            if abs(near - nearer) < 0.01 and near > peak - 7:
                yield (
                    f"The posterior of {name} is cut off at 0. "
                    f"If {name} may be negative, list it in the family's real=."
                )


def piled_up(measure: Measure) -> Iterator[str]:
    """For each end of a range at which the prior's density has no bound, and much of the posterior lies."""
    chart, peak = measure.chart, measure.peaks.points[0]
    for (column, span), side in itertools.product(enumerate(chart.spans.values()), (1, -1)):
        end, name = span.end(side), chart.names[column]
        if end.free_symbols or end.is_infinite:
            continue
        share = np.mean(side * (peak[column] - measure.bulk[:, column]) > _AT_AN_END)
        points = np.repeat(peak[None], 2, axis=0)
        points[:, column] -= side * np.array([30, 31])
        # The coordinate is the logarithm of the distance from the end. A bounded density falls by 1 in each unit.
        near, nearer = heights_at(measure.density.log_prior, points)
        if share >= _SHARE_WORTH_A_NOTE and near - nearer < 0.9:
            yield (
                f"About {min(share, 0.99):.0%} of the posterior of {name} lies very near {float(end):g}, where its "
                f"prior piles up and the data do not rule it out. So the estimates depend much on that prior. A prior "
                f"whose density is bounded there, such as a uniform one, leaves more to the data."
            )


def infinite_mean(what: str, cause: str) -> str:
    """Why a mean is infinite, and what can be done."""
    return (
        f"The posterior mean of {what} is infinite: {cause}. The intervals hold all the same. A prior with bounds "
        "can make the mean finite."
    )
