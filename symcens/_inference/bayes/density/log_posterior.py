"""The logarithm of the posterior density, up to a constant, in the coordinates of the parameters."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symcens._inference.bayes.density.priors import Belief
from symcens._inference.bayes.density.sample_likelihood import Observed
from symcens._inference.many_parameters.chart import Chart, Charted, chart_of
from symcens._inference.many_parameters.distributions import Members
from symcens._inference.many_parameters.walls import walls_of
from symcens._inference.maximisation.starts import starts
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.progress import Progress
from symcens._numerics.solvers.batched_maxima import Columns, heights_at

# Arrays of this size stay in the processor's cache.
_VALUES_AT_ONCE = 15_000


def _extremes(sample: Sample) -> tuple[float, float]:
    """The time by which the support must have begun, and the time until which it must last."""
    starts, ends = sample.interval_bounds.T
    first = np.concatenate([sample.times, ends]).min(initial=np.inf)
    return float(first), float(np.concatenate([sample.times, sample.censored_times, starts]).max(initial=-np.inf))


@dataclass(frozen=True)
class Density:
    """The prior times the likelihood times the Jacobian. NumPy's warnings must be off.

    `landmark` is a point near the peak with its height, once one is known.
    """

    likelihood: Likelihood
    observed: Observed
    members: Members
    beliefs: Mapping[str, Belief]
    landmark: tuple[Array, float] | None = None

    @classmethod
    def of(
        cls, model: Model, sample: Sample, beliefs: Mapping[str, Belief], held: Mapping[str, float], spared: str = ""
    ) -> Density:
        """The density for a sample. The coordinate of the parameter that is `spared` depends on no other."""
        allowed = {name: each.range for name, each in beliefs.items()}
        ranges, walls = walls_of(model, allowed, held, _extremes(sample), spared)
        chart = chart_of(model, tuple(ranges.items()), tuple(held.items()), walls)
        likelihood = Likelihood.of(model, sample, held)
        return cls(likelihood, Observed.of(likelihood.terms), Members(chart), beliefs)

    @property
    def chart(self) -> Chart:
        """The coordinates."""
        return self.members.chart

    @functools.cached_property
    def _prior(self) -> Charted:
        log = sp.Add(*(belief.log for belief in self.beliefs.values()), self.chart.log_stretch)
        constants = dict(pair for belief in self.beliefs.values() for pair in belief.constants)
        return self.chart.formula([], [log], constants=constants)

    def log_prior(self, u: Columns) -> Array:
        """The logarithm of the prior density of the coordinates, up to a constant."""
        total = self._prior(*u)[0] + np.zeros(np.broadcast(*u).shape)
        for name, belief in self.beliefs.items():
            if belief.frozen is not None:
                own = belief.frozen.logpdf(self.chart.values(u)[self.chart.model.names.index(name)])
                # Inside the support, an infinite logarithm may be an underflow or an overflow.
                total += np.where(np.isfinite(own), own, np.nan)
        return total

    def tail_lengths(self, centre: Array) -> Array:
        """For each coordinate, the distance in which the prior falls by the factor e, far below and far above a point.

        That is 1,000 below for a gamma prior of shape 0.001. It is 0 where the prior does not fall.
        """
        steps = np.einsum("ij,sd->isdj", np.eye(len(centre)), np.outer((-1, 1), (100, 200)))
        near, far = np.moveaxis(heights_at(self.log_prior, centre + steps), -1, 0)
        return np.where((near - far > 1e-9) & self.chart.is_log[:, None], 100 / (near - far), 0)

    def rough(self) -> Density:
        """The same with few digits in what must be integrated."""
        return replace(self, members=self.members.rough())

    def thinned(self, most: int) -> Density:
        """A quick approximation, on at most so many times of each kind."""
        return replace(self, observed=Observed.of(self.likelihood.terms.thinned(most)))

    def condensed(self, points: Array) -> Density:
        """The same on far fewer times, if a large sample allows that without a change at any of these points."""
        if (other := replace(self, observed=self.observed.condensed())).observed.size == self.observed.size:
            return self
        exact, found = heights_at(self, points), heights_at(other, points)
        gaps = np.where(exact == found, 0, found - exact)
        return other if np.ptp(gaps) < 1e-9 + 2e-14 * abs(exact.max()) else self

    def __call__(self, u: Columns) -> Array:
        """The height. It is NaN where the formulas overflow, or cancel."""
        columns, step = np.broadcast_arrays(*u), 1 + _VALUES_AT_ONCE // self.observed.size
        points = np.array([column.ravel() for column in columns])
        heights = self.log_prior(list(points))
        with Progress("posterior") as progress:
            for start in range(0, len(heights), step):
                progress.update(f"{start:,} of {len(heights):,} points")
                some = slice(start, start + step)
                heights[some] += self.observed.log_likelihood(self.members, list(points[:, some, None]))
        is_far = (abs(points[self.chart.is_log]) > 600).any(axis=0)
        heights[(heights == np.inf) | (is_far & (heights == -np.inf))] = np.nan
        heights[self._noise(points.T, heights)] = np.nan
        return heights.reshape(columns[0].shape)

    def _noise(self, points: Array, heights: Array) -> Array:
        """The points that are far from the landmark, and high only because a user's formula cancels there."""
        if self.landmark is None or self.chart.model.declaration.trusted:
            return np.zeros(0, dtype=int)
        centre, top = self.landmark
        is_far = ((abs(points - centre) > 8) & self.chart.is_log).any(axis=1)
        if not len(suspects := np.flatnonzero(is_far & (heights > top - 50))):
            return suspects
        # Digits are lost by degrees, so where a spread of the points keeps nearly all, the others keep enough.
        if len(suspects) > 300 and (self.rounding(points[suspects[::13]]) < 1e-7).all():
            return suspects[:0]
        return suspects[self.rounding(points[suspects]) > 0.1 + 1e-3 * abs(heights[suspects] - top)]

    def rounding(self, points: Array) -> Array:
        """About a bound on the rounding in the height, at points that are rows."""
        return self.observed.rounding(self.members, list(points.T[..., None])) + self.prior_rounding(points)

    def prior_rounding(self, points: Array) -> Array:
        """The prior's part of that."""
        return self._prior.errors(*points.T)

    def starts(self) -> Array:
        """Points from which to look for peaks: where the likelihood is high, and where the priors are."""
        chart, likelihood = self.chart, self.likelihood
        places = list(map(chart.model.names.index, chart.names))
        fitting = likelihood.values(starts(likelihood, 12 if len(places) < 3 else 40))[:, places]
        medians = chart.coordinates(np.array([[self.beliefs[name].median for name in chart.names]]), np.zeros(1))
        return np.vstack([chart.coordinates(fitting, medians), medians])
