"""A sample's log-likelihood for many members of a family at once. NumPy's warnings must be off."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symcens._inference.many_parameters.distributions import Members, log_between
from symcens._model.likelihood.likelihood import Likelihood, Weighted
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.solvers.batched_maxima import Columns

# Times are condensed in groups onto so many nodes. From either extreme, the groups grow by this factor.
_NODES, _GROWTH = 12, 1.25


def _merged(*parts: Weighted) -> Weighted:
    x, place = np.unique(np.concatenate([part.x for part in parts]), return_inverse=True)
    return Weighted(x, np.bincount(place, np.concatenate([part.weights for part in parts]), len(x)))


def _condensed(data: Weighted) -> Weighted:
    """Far fewer times, with weights that give the same sum for every function that is smooth within each group."""
    count, plain = len(data.x), 4 * _NODES
    if count < 20 * plain:
        return data
    half = np.geomspace(plain, count // 2, 2 + int(np.log(count / 2 / plain) / np.log(_GROWTH))).astype(int)
    edges, nodes = np.unique([*half, *(count - half[:-1])]), chebyshev.chebpts1(_NODES)
    parts = [Weighted(data.x[own], data.weights[own]) for own in (slice(edges[0]), slice(edges[-1], None))]
    to_weights = np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    for x, weights in (Weighted(data.x[a:b], data.weights[a:b]) for a, b in zip(edges, edges[1:], strict=False)):
        middle, reach = (x[-1] + x[0]) / 2, (x[-1] - x[0]) / 2
        parts.append(
            Weighted(
                middle + reach * nodes, weights @ chebyshev.chebvander((x - middle) / reach, _NODES - 1) @ to_weights
            )
        )
    return _merged(*parts)


def _total(logs: Array, weights: Array) -> Array:
    """The weighted sum over the last axis. What is impossible stays so, whatever the sign of its weight."""
    total = (logs * weights).sum(axis=-1)
    return total if np.isfinite(total).all() else np.where((logs + 0 * weights == -np.inf).any(axis=-1), -np.inf, total)


class Observed(NamedTuple):
    """Timed failures; units that outlived a time, less those that entered at it; and failures between two bounds."""

    failures: Weighted
    survivors: Weighted
    counted: Weighted

    @classmethod
    def of(cls, likelihood: Likelihood) -> Observed:
        """The data of a likelihood, with ties merged."""
        bounds, counts, entries = likelihood.incomplete
        survivors = _merged(likelihood.censored, Weighted(entries.x, -entries.weights))
        return cls(_merged(likelihood.failures), survivors, Weighted(bounds, counts))

    @property
    def size(self) -> int:
        """The number of values that one member needs."""
        return sum(part.x.size for part in self)

    def condensed(self) -> Observed:
        """Fewer times that give the same likelihood, if the family is smooth enough. That must be tested."""
        return Observed(_condensed(self.failures), _condensed(self.survivors), self.counted)

    def log_likelihood(self, members: Members, u: Columns) -> Array:
        """For coordinates that are columns."""
        (failures, survivors, (bounds, counts)), total = self, np.zeros(len(u[0]))
        if len(failures.x):
            total += _total(members.log_pdf(failures.x, u), failures.weights)
        if len(counts):
            # log S is found once at each time. Place 0 stands for a lower bound that is missing.
            times = np.unique(np.concatenate([survivors.x, bounds[np.isfinite(bounds)]]))
            logs = np.hstack([np.zeros((len(total), 1)), members.log_sf(times, u) + np.zeros((len(total), len(times)))])
            lows, highs, own = (logs[:, np.searchsorted(times, x, side="right")] for x in (*bounds.T, survivors.x))
            highs = members.filled(highs, bounds[:, 1], u)
            total += _total(log_between(lows, highs), counts) + _total(own, survivors.weights)
        elif len(survivors.x):
            total += _total(members.log_sf(survivors.x, u), survivors.weights)
        return total

    def rounding(self, members: Members, u: Columns) -> Array:
        """About a bound on the rounding in that, from a few of the times."""
        # The chance of an interval is at most S at its lower bound, and so it is there that digits count.
        lows, highs = self.counted.x.T
        bounds = np.asarray(np.where(np.isfinite(lows) & (lows != 0), lows, highs))
        kinds = ("pdf", *self.failures), ("sf", *self.survivors), ("sf", bounds, self.counted.weights)
        errors = np.zeros(len(u[0]))
        for form, x, weights in (kind for kind in kinds if len(kind[1])):
            few = Weighted(x, abs(weights)).thinned(5)
            errors += members.rounding(form, few.x, u) @ few.weights
        return errors
