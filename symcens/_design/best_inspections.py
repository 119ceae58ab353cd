"""The best times at which to count failures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from symcens._design.schemes.objective.criteria import Layout, Precision, criterion_name
from symcens._expected.results.quantities import information
from symcens._expected.routes.integrands import upper_triangle
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.kinds.fixed_times import Inspected
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base import limits
from symcens._numerics.base.display import Report
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike, whole
from symcens._numerics.base.lock import serialised

_GRID = -special.log_expit(-np.linspace(-14, 16, 400))
# Beyond these cumulative hazards, a time has run to an end of the support.
_EARLIEST, _LATEST = 1e-14, 200


@dataclass(frozen=True, repr=False)
class BestInspections(Report):
    """The `times`, and the criterion's `value` for one unit. Unless it is `proved`, the optimum is a local one."""

    times: tuple[float, ...]
    criterion: str
    value: float
    proved: bool

    def plan(self, n: NumberLike) -> Inspected:
        """The test of n units."""
        return Inspected(n, self.times)

    def __str__(self) -> str:
        status = "proved optimal" if self.proved else "a local optimum, reached from the best times on a grid"
        times = ", ".join(f"{time:.6g}" for time in self.times)
        return f"Inspect at {times}: {self.criterion} = {self.value:.10g} for one unit, {status}"


class _Search:
    """The criterion as a function of the cumulative hazards z at the inspections.

    With G the gradient of H, the stretch from a to b adds exp(-a) (G(b) - G(a))^2 / (exp(b - a) - 1).
    """

    def __init__(self, dist: Distribution, precision: Precision) -> None:
        self.axis, self.precision, self.rows = dist.axis, precision, precision.rows
        self.layout = Layout(len(self.rows[0]), 0, np.ones(1))

    def _gradients(self, z: Array) -> Array:
        """G at 0 and at each z, one to a row."""
        axis, wrt = self.axis, self.precision.wrt
        found = -axis.at_roots(DOUBLES, z, lambda v, level: axis.tails.sf_gradient(DOUBLES, v, level, wrt))
        return np.vstack([np.zeros(len(wrt)), found.T])

    def entries(self, z: Array, G: Array) -> Array:
        """The information."""
        starts, rises = np.append(0, z[:-1]), np.diff(G, axis=0)
        return ((rises.T * (np.exp(-starts) / np.expm1(z - starts))) @ rises)[self.rows]

    def _form(self, y: Array) -> Array:
        """The symmetric matrix of the loss's slopes in the information."""
        form = np.zeros((len(self.precision.wrt),) * 2)
        form[self.rows] = self.precision.tangent(self.layout, y).slope / 2
        return form + form.T

    def on_grid(self, k: int) -> list[Array]:
        """Starts: each is the best on the grid, by dynamic programming, for the loss's tangent at the one before."""
        z, G = np.append(0, _GRID), self._gradients(_GRID)
        rises, gaps = G[None] - G[:, None], z[None] - z[:, None]
        starts = [np.unique(np.searchsorted(z, -np.log1p(-np.arange(1, k + 1) / (k + 1))) + np.arange(k))]
        y = self.entries(z[starts[0]], G[[0, *starts[0]]])
        self.precision.require_regular(self.layout, y)
        for _ in range(6):
            steps = np.where(
                gaps > 0, ((rises @ self._form(y)) * rises).sum(axis=2) * np.exp(-z)[:, None] / np.expm1(gaps), np.inf
            )
            best, sources = steps[0], []
            for _ in range(k - 1):
                sources.append(np.argmin(best[:, None] + steps, axis=0))
                best = np.min(best[:, None] + steps, axis=0)
            places = [int(np.argmin(best))]
            for source in reversed(sources):
                places.insert(0, int(source[places[0]]))
            starts.append(np.array(places))
            y = (y + self.entries(z[places], G[[0, *places]])) / 2
        starts.sort(key=lambda places: self._loss(self.entries(z[places], G[[0, *places]])))
        return [z[list(places)] for places in dict.fromkeys(map(tuple, starts))][:3]

    def _loss(self, y: Array) -> float:
        try:
            self.precision.require_regular(self.layout, y)
        except SymcensError:
            return np.inf
        return float(self.precision(self.layout, y))

    def _with_slopes(self, logs: Array) -> tuple[float, Array]:
        """The loss and its gradient, in the logarithms of the gaps in z."""
        gaps = np.exp(logs)
        z = np.cumsum(gaps)
        if not (gaps.min() > _EARLIEST and z[-1] < _LATEST):
            return np.inf, 0 * logs
        G, scores = self._gradients(z), self.axis(DOUBLES, z, self.precision.wrt).T
        if (loss := self._loss(y := self.entries(z, G))) == np.inf:
            return loss, 0 * logs
        rises, weights = np.diff(G, axis=0), np.exp(gaps - z) / np.expm1(gaps)
        pulls = rises @ self._form(y) * weights[:, None]
        terms = (pulls * rises).sum(axis=1)
        slopes = 2 * (pulls * scores).sum(axis=1) + terms / np.expm1(-gaps)
        slopes[:-1] += terms[1:] / np.expm1(gaps[1:]) - 2 * (pulls[1:] * scores[:-1]).sum(axis=1)
        return loss, np.cumsum(slopes[::-1])[::-1] * gaps

    def refined(self, z: Array) -> tuple[float, Array] | None:
        """The loss and the z at the nearest optimum, if the search finds one."""
        logs = np.log(np.diff(z, prepend=0))
        if not np.isfinite(first := self._with_slopes(logs)[0]):
            return None
        scale = 1 if self.precision.name == "D" else abs(first)

        def scaled(point: Array) -> tuple[float, Array]:
            loss, slopes = self._with_slopes(point)
            return loss / scale, slopes / scale

        found = optimize.minimize(scaled, logs, jac=True, method="BFGS", options={"gtol": 1e-10})
        # On the way to an end of the support the slopes vanish too, but a longer step still gains.
        moves = np.vstack([np.eye(len(z)), -np.eye(len(z))])[[0, len(z) - 1, len(z), -1]] / 2
        is_peak = abs(found.jac).max() < 1e-6 and all(
            found.fun + 1e-12 < scaled(found.x + move)[0] < np.inf for move in moves
        )
        return (found.fun * scale, np.cumsum(np.exp(found.x))) if is_peak else None


@serialised
def best_inspections(
    dist: Distribution, k: int, criterion: str = "D", wrt: Names | None = None, *, p: NumberLike | None = None
) -> BestInspections:
    """The k times at which to count the failures, with the survivors of the last censored there.

    The criteria of precision are those of `best_scheme`. The optimum is proved only for one parameter that multiplies
    the hazard, where it is the unique best quantiser of an exponential variable.

    >>> best = sc.best_inspections(sc.family("exponential")(rate=1), 2)
    >>> [round(time, 4) for time in best.times], best.proved
    ([1.0176, 2.6112], True)
    """
    axis, count = axis_of(dist), whole(k, "k", 1, limits.INSPECTIONS)
    precision = Precision(criterion_name(criterion), [dist], wrt, p)
    if count < len(precision.wrt):
        raise SymcensError(f"{len(precision.wrt)} parameters need at least as many inspections, not {count}.")
    search = _Search(dist, precision)
    with DOUBLES.active():
        found = [each for each in map(search.refined, search.on_grid(count)) if each is not None]
        if not found:
            raise SymcensError("No best times exist: the criterion keeps improving as one nears an end of the support.")
        loss, z = min(found, key=lambda each: each[0])
        times = tuple(map(float, axis(DOUBLES, z)[0]))
    matrix = information(dist, Inspected(1, times), [symbol.name for symbol in precision.wrt])
    value = float(precision.value(float(precision(search.layout, matrix[precision.rows]))))
    if not abs(value / precision.value(loss) - 1) < 1e-6:
        raise SymcensError("The two routes disagree on the value of the inspections, so none are reported.")
    kernels = upper_triangle(precision.wrt).kernels(axis)
    return BestInspections(times, precision.name, value, len(kernels) == 1 and kernels[0].constant is not None)
