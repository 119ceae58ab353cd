"""A posterior of four or more parameters, by SciPy's scrambled Sobol points with importance weights.

The points are laid on a mixture of heavy-tailed hills, which a few pilot runs fit to the posterior. The errors are
standard errors, from independent scramblings. The seed is fixed, so a question always has the same answer.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from symcens._inference.bayes.integration.marginal_laws import (
    Check,
    Conditional,
    Law,
    Mean,
    ascending,
    evenly,
    require_values,
    rough_sample,
    spread_of,
)
from symcens._inference.many_parameters.quantiles_and_means import Signed
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.solvers.batched_maxima import Columns, Height, Summits, heights_at
from symcens._numerics.solvers.law_intervals import Chances

_HILLS, _SCRAMBLINGS, _PILOTS = 16, 16, 7
# The points on each hill, in a pilot run and in each scrambling.
_PILOT_POINTS, _POINTS = 512, 1024
_FEWEST_EFFECTIVE = 400


class _Hills(NamedTuple):
    """An even mixture. Along each direction of its frame, a hill is Student's t with four degrees of freedom."""

    centres: Array
    frames: Array

    def points(self, count: int, rng: np.random.Generator) -> Array:
        size = self.centres.shape[1]
        shares = np.stack([qmc.Sobol(size, seed=rng).random(count) for _ in self.centres]).clip(1e-12, 1 - 1e-12)
        root = 2 * np.sqrt(shares * (1 - shares))
        steps = np.sign(shares - 0.5) * 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
        return (self.centres[:, None] + steps @ self.frames.transpose(0, 2, 1)).reshape(-1, size)

    def log_densities(self, points: Array) -> Array:
        """Each hill's at each point, less a constant."""
        rows = []
        for centre, frame in zip(*self, strict=True):
            steps = np.linalg.inv(frame) @ (points - centre).T
            rows.append(-2.5 * np.log(np.prod(1 + steps**2 / 4, axis=0)) - np.linalg.slogdet(frame)[1])
        return np.array(rows)

    def fitted(self, points: Array, weights: Array) -> _Hills:
        """One step of the EM algorithm towards weighted points. A hill that few points fall on changes little."""
        shares = special.softmax(self.log_densities(points), axis=0) * weights
        centres, frames = self.centres.copy(), self.frames.copy()
        for hill, own in enumerate(shares):
            if own.sum() > 0:
                own, steps = own / own.sum(), (points - centres[hill]) @ np.linalg.inv(frames[hill]).T
                trust, shift = 1 / (1 + 3 * len(centres[hill]) * (own @ own)), own @ steps
                spread = trust * 0.8 * ((steps - shift).T * own) @ (steps - shift) + (1 - trust) * np.eye(len(shift))
                centres[hill] += trust * frames[hill] @ shift
                frames[hill] = frames[hill] @ np.linalg.cholesky(spread)
        return _Hills(centres, frames)


def _log_weights(height: Height, hills: _Hills, points: Array) -> Array:
    return heights_at(height, points) - special.logsumexp(hills.log_densities(points), axis=0)


def _fitted_hills(height: Height, peaks: Summits, rng: np.random.Generator) -> _Hills:
    count = len(peaks.heights)
    own = np.append(np.arange(count), evenly(special.softmax(peaks.log_masses), _HILLS - count))
    shifts = np.einsum("nij,nj->ni", peaks.frames[own], rng.standard_normal(peaks.points[own].shape))
    hills = _Hills(peaks.points[own] + shifts * (np.arange(_HILLS) >= count)[:, None], peaks.frames[own])
    for _ in range(_PILOTS):
        points = hills.points(_PILOT_POINTS, rng)
        weights = special.softmax(np.nan_to_num(_log_weights(height, hills, points), nan=-np.inf))
        # A few very heavy points would draw every hill onto themselves.
        weights = np.minimum(weights, np.sort(weights)[-20])
        hills = hills.fitted(points, weights).fitted(points, weights)
    return hills


def _require_enough(weights: Array, what: str) -> None:
    if not (effective := weights.sum() ** 2 / (weights**2).sum()) >= _FEWEST_EFFECTIVE:
        raise SymcensError(
            f"{what} cannot be found by quasi-Monte Carlo: of {weights.size:,} points, only about "
            f"{np.nan_to_num(effective):.0f} carry the weight. Fix a parameter, or try priors with lighter tails."
        )


class Sampled:
    """NumPy's warnings must be off in all methods."""

    name = "quasi-Monte Carlo"
    # The most that the standard error of an interval's end may be, as a share of the interval.
    accepted_in_ends = 0.1

    def __init__(self, height: Height, peaks: Summits) -> None:
        rng = np.random.default_rng(0)
        hills = _fitted_hills(height, peaks, rng)
        self.points = np.vstack([hills.points(_POINTS, rng) for _ in range(_SCRAMBLINGS)])
        logs = np.concatenate([_log_weights(height, hills, part) for part in np.split(self.points, _SCRAMBLINGS)])
        logs = np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)
        self.log_mass = float(special.logsumexp(logs))
        self.log_weights = logs - self.log_mass
        self.weights = np.exp(self.log_weights)
        _require_enough(self.weights, "The posterior")
        self.error = _standard_error(self.weights)

    def cloud(self) -> tuple[Array, Array]:
        """The points that have weight, one to a row, and their weights."""
        return self.points[self.weights > 1e-17], self.weights[self.weights > 1e-17]

    def error_of(self, values: Array) -> float:
        """The standard error of the weighted mean of values at the points."""
        return _standard_error(self.weights * (values - (self.weights * values).sum()))

    def has_nodes_at(self, points: Array) -> Array:
        """Away from its peaks, a sample has too few points to rely on."""
        return np.zeros(len(points), dtype=bool)

    def mean(self, signed: Callable[[Columns], Signed]) -> Mean:
        """The mean of a function whose product with the posterior peaks where the posterior does."""
        logs, signs = np.full((2, len(self.points)), -np.inf)
        near = self.log_weights > -700
        logs[near], signs[near] = signed(list(self.points[near].T))
        is_lost = near & (np.isnan(logs) | np.isnan(signs))
        require_values(is_lost, self.weights)
        is_known = near & ~is_lost
        logs, signs = np.where(is_known, logs + self.log_weights, -np.inf), np.where(is_known, signs, 0)
        log_size = float(special.logsumexp(logs))
        terms = np.exp(logs - log_size)
        _require_enough(terms, "This posterior mean")
        share = float((signs * terms).sum())
        return Mean(log_size, share, _standard_error(signs * terms - share * self.weights))

    def law_of(self, quantity: Callable[[Columns], Array], columns: Sequence[int], with_density: bool) -> Law:
        """The law of a quantity that depends on these coordinates."""
        values, near = np.zeros(len(self.points)), self.weights > 1e-17
        values[near] = quantity(list(self.points[near].T))
        return _Smoothed(self, values, *ascending(values[near], self.weights[near]))

    def mixture_of(self, conditional: Conditional, typical: Callable[[Array], Array]) -> Law:
        """The law that has these chances for each member. `typical` takes members to a rough draw from each."""
        return _Mixture(self, conditional, *rough_sample(self.points, self.weights, typical))


def _standard_error(terms: Array) -> float:
    """That of the sum of terms, one for each point."""
    return float(terms.reshape(_SCRAMBLINGS, -1).sum(axis=1).std(ddof=1) * math.sqrt(_SCRAMBLINGS))


def _kernel(gaps: Array, width: float) -> list[Array]:
    """A step, its complement and its slope, smoothed by a normal kernel of the fourth order."""
    t = np.nan_to_num(gaps / width).clip(-9, 9)
    bell = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
    return [special.ndtr(t) + t * bell / 2, special.ndtr(-t) - t * bell / 2, (3 - t**2) * bell / (2 * width)]


class _Smoothed:
    """The law of weighted values, smoothed just enough to have a density."""

    def __init__(self, sample: Sampled, values: Array, points: Array, weights: Array) -> None:
        self.sample, self.values, self.points, self.weights = sample, values, points, weights
        self._totals, self._step = np.append(0, np.cumsum(weights)), spread_of(self)[1]

    def _width(self, point: float) -> float:
        """Beside an end of the values, where the density may jump, the kernel narrows."""
        room = min(point - self.points[0], self.points[-1] - point) / 4
        return float(np.clip(room, 1e-13 * self._step, 0.2 * self._step))

    def at(self, point: float) -> Chances:
        width = self._width(point)
        start, end = np.searchsorted(self.points, (point - 9 * width, point + 9 * width))
        rows = _kernel(point - self.points[start:end], width)
        below, above, density = (float((row * self.weights[start:end]).sum()) for row in rows)
        return Chances(below + self._totals[start], above + self._totals[-1] - self._totals[end], density)

    def check(self, point: float, tail: float, with_density: bool) -> Check:
        wide, narrow = (_kernel(point - self.values, share * self._width(point)) for share in (1, 0.6))
        # A narrower kernel shows what the smoothing has added.
        chance, density = (
            self.sample.error_of(wide[row]) + abs(float((self.sample.weights * (wide[row] - narrow[row])).sum()))
            for row in (0, 2)
        )
        return Check(chance, density, False)


class _Mixture:
    def __init__(self, sample: Sampled, conditional: Conditional, points: Array, weights: Array) -> None:
        self.sample, self.conditional, self.points, self.weights = sample, conditional, points, weights

    def _rows(self, point: float) -> Array:
        rows, near = np.zeros((3, len(self.sample.weights))), self.sample.weights > 1e-12
        rows[:, near] = np.nan_to_num(self.conditional(list(self.sample.points[near].T), point), posinf=0)
        return rows

    def at(self, point: float) -> Chances:
        return Chances(*(self._rows(point) * self.sample.weights).sum(axis=1).tolist())

    def check(self, point: float, tail: float, with_density: bool) -> Check:
        below, _, density = self._rows(point)
        return Check(self.sample.error_of(below), self.sample.error_of(density), False)
