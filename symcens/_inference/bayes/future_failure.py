"""A failure of a future test, for each member of a family. Its law on the axis z is the same for all of them."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from symcens._expected.laws.failure_laws import Law
from symcens._inference.many_parameters.distributions import Members
from symcens._inference.many_parameters.quantiles_and_means import Rank, Times
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.solvers.batched_maxima import Columns
from symcens._numerics.solvers.law_intervals import Scale

_KNOTS_IN_A_PANEL = 400


class Future:
    """Failure `number`, with this law, before which at least `fewest_at_risk` units are on test.

    The law is tabulated in log z, since it is needed at every node. NumPy's warnings must be off.
    """

    def __init__(self, members: Members, law: Law, number: int, fewest_at_risk: int) -> None:
        self.members, self.rank = members, Rank(number, fewest_at_risk, self._log_tilt)
        self.scale = Scale(int(bool(members.model.x.is_positive)))
        first, last, width = law.edges[0], law.edges[-1], law.edges[-1] - law.edges[0]
        steps = 1.5 ** np.arange(40) - 1
        below, above = first - width * steps / 3, last + width * steps / 6
        edges = np.unique([*below[below > first - 45], *law.edges, *above[above < last + 9]])
        t = np.unique(np.linspace(edges[:-1], edges[1:], _KNOTS_IN_A_PANEL))
        density = law.density(DOUBLES, np.exp(t))[0]
        t, density = t[density > 1e-200], density[density > 1e-200]
        # Without the two powers that rule its tails, the density's logarithm is level at both ends.
        self._ends, self._rest = (t[0], t[-1]), CubicSpline(t, np.log(density) - self._log_tails(np.exp(t)))
        self._below = CubicSpline(t, density * np.exp(t)).antiderivative()
        self._above = CubicSpline(-t[::-1], (density * np.exp(t))[::-1]).antiderivative()
        self._middles = np.exp(np.interp((np.arange(8) + 0.5) / 8, self._below(t), t))

    def _log_tails(self, z: Array, fewer: int = 0) -> Array:
        number, fewest_at_risk, _ = self.rank
        early = (number - 1) * np.log(-np.expm1(-z)) if number > 1 else 0
        return early - (fewest_at_risk - fewer) * z if fewest_at_risk > fewer else early + np.zeros(np.shape(z))

    def _log_tilt(self, z: Array) -> Array:
        return self._rest(np.clip(np.log(z), *self._ends)) + self._log_tails(z, fewer=1)

    def chances(self, u: Columns, point: float) -> list[Array]:
        """For each member, the failure's chances before and after a point of the scale, and its density."""
        x, wide = np.array([self.scale.value(point)]), [column[..., None] for column in u]
        log_sf = self.members.filled(self.members.log_sf(x, wide), x, wide)
        z = np.maximum(-log_sf[..., 0], 0) + np.zeros(np.broadcast(*u).shape)
        t, log_pdf = np.clip(np.log(z), *self._ends), self.members.log_pdf(x, wide)[..., 0]
        density = np.exp(log_pdf + self._log_tilt(z) + self.scale.log_slope(point))
        # Where a user's formula overflows, the density is nothing if S is, and otherwise counts in the error.
        density = np.where(density < np.inf, density, np.where(z > 30, 0, np.nan))
        return [self._below(t), self._above(-t), np.where(z < np.inf, density, 0)]

    def typical(self, centre: Axis, members: Array) -> Array:
        """A point of the scale for each of these members, from each eighth of the law in turn."""
        points = np.empty(len(members))
        for place, z in enumerate(self._middles):
            log, sign = Times(self.members, centre).quantile(z, list(members[place::8].T))
            points[place::8] = log if self.scale.sign else sign * np.exp(log)
        return points
