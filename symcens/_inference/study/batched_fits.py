"""The likelihoods of many samples, maximised together by Newton's method. NumPy's warnings must be off."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symcens._inference.maximisation.multistart import DEEPEST_VALLEY, HOPS
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import in_x
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.likelihood.log_derivatives import log_program, rows_of_term
from symcens._model.likelihood.terms import Term, terms_of
from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.number_types import Array

_STEPS = 40
# A climb that goes this far in a logarithm is taken to have no end.
_FARTHEST = 40


def can_fit_together(model: Model, samples: Sequence[Sample]) -> bool:
    """Whether the likelihood is a smooth formula on a fixed support."""
    needs_sf = any(sample.m < sample.n or not sample.is_timed for sample in samples)
    is_closed = in_x(model).pdf is not None and (in_x(model).sf is not None or not needs_sf)
    return is_closed and model.is_smooth and not model.moves_an_end


def _batched(terms: Sequence[Term]) -> Term:
    """The same term of many samples, with a row for each. Short rows are filled up with the weight zero."""
    sizes = np.array([term.size for term in terms])
    is_real = np.arange(sizes.max()) < sizes[:, None]
    times = np.zeros((*is_real.shape, *terms[0].times.shape[1:]))
    times[is_real] = np.concatenate([term.times for term in terms])
    weights = np.zeros(is_real.shape)
    weights[is_real] = np.concatenate([term.weights for term in terms])
    return Term(terms[0].kind, times, weights)


class Peaks(NamedTuple):
    """For each sample: the coordinates, the log-likelihood, the covariance, and whether a maximum was reached."""

    u: Array
    heights: Array
    covariances: Array
    is_found: Array


class Together:
    """The log-likelihoods of many samples. `like` is that of one of them."""

    def __init__(self, like: Likelihood, samples: Sequence[Sample]) -> None:
        self.like, self.count, self.size = like, len(samples), len(like.free)
        batches = map(_batched, zip(*map(terms_of, samples), strict=True))
        self._terms = [term for term in batches if term.size]
        self._low, self._high = like.support(like.values(np.zeros(self.size)))

    def _rows(self, form: str, x: Array, values: Array) -> Array:
        """log f or log S with their derivatives, with an axis for the samples and one for their times."""
        rows = np.array(
            np.broadcast_arrays(x, *log_program(self.like.model, form, self.like.free).unchecked(x, *values))[1:]
        )
        if form == "sf":
            rows[:, (x <= self._low) | (x >= self._high)] = 0
            rows[0, x >= self._high] = -np.inf
        return rows

    def jets(self, which: Array, u: Array) -> tuple[Array, Array, Array]:
        """The values, gradients and minus the Hessians of these samples. A missing value is minus infinity."""
        size, values = self.size, self.like.values(u).T[..., None]
        sums = np.zeros((1 + size * (size + 3) // 2, len(u)))
        for term in (term.only(which) for term in self._terms):
            rows = rows_of_term(
                term, lambda x: self._rows("pdf", x, values), lambda x: self._rows("sf", x, values), size
            )
            sums += np.where(term.weights != 0, rows * term.weights, 0).sum(axis=2)
        is_finite, (a, b) = np.isfinite(sums).all(axis=0), np.triu_indices(size)
        curvatures, sums = np.zeros((len(u), size, size)), np.where(is_finite, sums, 0).T
        curvatures[:, a, b] = curvatures[:, b, a] = -sums[:, 1 + size :]
        return np.where(is_finite, sums[:, 0], -np.inf), sums[:, 1 : 1 + size], curvatures

    def _steps(self, gradients: Array, curvatures: Array) -> tuple[Array, Array, Array]:
        """Steps uphill, the inverse curvatures, and the least curvature on the coordinates' own scales."""
        scales = 1 / np.sqrt(abs(np.diagonal(curvatures, axis1=1, axis2=2)) + 1e-6 * gradients**2 + 1e-300)
        sizes, axes = np.linalg.eigh(np.nan_to_num(curvatures * scales[:, None] * scales[..., None]))
        axes = axes * scales[..., None]
        inverses = np.einsum("nik,njk->nij", axes / np.maximum(abs(sizes), 1e-12)[:, None], axes)
        return np.einsum("nij,nj->ni", inverses, gradients), inverses, sizes[:, 0]

    def climb(self, start: Array, which: Array, held: int | None = None) -> Peaks:
        """Climb the likelihoods of some samples, each from its row of coordinates. One coordinate may be `held`."""

        def jets(rows: Array, points: Array) -> tuple[Array, Array, Array]:
            values, gradients, curvatures = self.jets(which[rows], points)
            if held is not None:
                gradients[:, held] = curvatures[:, held] = curvatures[:, :, held] = 0
                curvatures[:, held, held] = 1
            return values, gradients, curvatures

        count, is_log = len(which), self.like.is_log
        live, start = np.arange(count), np.broadcast_to(start, (count, self.size))
        u = start.copy()
        heights, gradients, curvatures = jets(live, u)
        covariances, is_found, shares = 0 * curvatures, np.zeros(count, dtype=bool), np.ones(count)
        for _ in range(_STEPS):
            steps, covariances[live], least = self._steps(gradients[live], curvatures[live])
            reach = abs(steps[:, is_log]).max(axis=1, initial=0)
            # The steps must shrink, not just the gains: on the way to infinity the gains vanish too.
            is_found[live] = (least > 1e-7) & ((steps * gradients[live]).sum(axis=1) < 1e-16) & (reach < 1e-6)
            goes_on = (
                ~is_found[live] & (shares[live] > 1e-6) & (abs(u - start)[live][:, is_log] < _FARTHEST).all(axis=1)
            )
            live, steps = live[goes_on], (steps * (shares[live] * np.minimum(1, 2 / reach))[:, None])[goes_on]
            if not len(live):
                break
            found = jets(live, u[live] + steps)
            is_higher = found[0] > heights[live] - 1e-12 * (1 + abs(heights[live]))
            moved = live[is_higher]
            u[moved] += steps[is_higher]
            heights[moved], gradients[moved], curvatures[moved] = (part[is_higher] for part in found)
            shares[live] = np.where(is_higher, np.minimum(1, 3 * shares[live]), shares[live] / 4)
        return Peaks(u, heights, covariances, is_found & np.isfinite(heights))

    def profile_rises(self, peaks: Peaks, place: int, side: int) -> Array:
        """Whether each sample's profile in one coordinate rises again, at the distances at which a single fit looks."""
        rises, live = np.zeros(self.count, dtype=bool), np.flatnonzero(peaks.is_found)
        u, heights = peaks.u.copy(), peaks.heights.copy()
        for distance in HOPS:
            u[live, place] = peaks.u[live, place] + side * distance
            reached = self.climb(u[live], live, held=place)
            is_near = reached.heights >= peaks.heights[live] - DEEPEST_VALLEY
            rises[live] = is_near & (reached.heights > heights[live] + 1e-3)
            u[live], heights[live] = reached.u, reached.heights
            if not len(live := live[is_near & ~rises[live]]):
                break
        return rises
