"""Means of products g(X_i) h(X_j) under a fixed scheme.

Z_j is Z_i plus exponential waits. So the measure g(Q(z)) times the density of Z_i is carried from stage to stage by
one convolution each, on common panels, and all pairs cost about as much as m^2 single means.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import gmpy2
import numpy as np

from symcens._expected.laws.failure_laws import Law
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.route_choice import law_of
from symcens._model.families.numeric.function_of_time import turning_times, values_on_axis
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.tail_turns import last_turns
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, multiple
from symcens._numerics.base import limits
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.base.progress import Progress
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.quadrature.legendre import Legendre, convolved, legendre

_MOST_PANELS = 3_000
# The two outer panels are not resolved, so this many times what they hold counts as error.
_OUTER = 1_000


class Products(NamedTuple):
    """For each failure j, the i <= j whose g is to be multiplied by its h. `is_centred` takes off the means."""

    g: Expr
    h: Expr
    wanted: dict[int, list[int]]
    is_centred: bool


class _Sampled(NamedTuple):
    """A function at the nodes, of shape (node, panel). For each panel: the error of its series, and of its values."""

    values: Array
    roughness: Array
    noise: Array


class _Function:
    """g on the axis, in an arithmetic wide enough to show how it varies over the spread of a failure."""

    def __init__(self, axis: Axis, ar: Arithmetic, rule: Legendre, g: Expr, spreads: Array | None) -> None:
        self.axis, self.ar, self.rule, self.g, self.wide = axis, ar, rule, g, ar
        self._panels: dict[tuple[object, object], tuple[Array, float, float]] = {}
        while spreads is not None and self._is_blurred(spreads) and self.wide.bits < ar.bits + 1500:
            self.wide = multiple(2 * self.wide.bits - ar.bits + 40)

    def at(self, z: Array) -> Array:
        """The values, in the wide arithmetic."""
        with self.wide.active():
            values = values_on_axis(self.axis, self.wide, self.g, self.wide.array(z).ravel()).reshape(z.shape)
        if not self.wide.finite(values).all():
            raise Doubt("the function is not a finite number everywhere")
        return values

    def _noise(self, values: Array, z: Array) -> Array:
        """The error of values along the first axis: their own, and that of a root."""
        slope = abs(values[-1] - values[0]) / (z[-1] - z[0])
        own = abs(values).max(axis=0) * self.wide.tol
        return own if self.axis.is_closed else own + slope * z[-1] * self.wide.goal

    def _is_blurred(self, spreads: Array) -> bool:
        values = self.at(spreads)
        with self.wide.active():
            return bool(np.any(self._noise(values, spreads) > 12 * self.ar.goal * abs(values[1] - values[0])))

    def on(self, edges: Array, z: Array) -> _Sampled:
        """The function on these panels. Their ends are tried too, so that no kink can hide beside one."""
        ar, keys = self.ar, list(zip(edges[:-1], edges[1:], strict=True))
        if new := [place for place, key in enumerate(keys) if key not in self._panels]:
            points = np.concatenate([np.where(edges[:-1] > 0, edges[:-1], z[0])[None], z, edges[None, 1:]])[:, new]
            values = self.at(points)
            with self.wide.active():
                noise, moved = ar.array(self._noise(values, points)), ar.array(values - values[len(values) // 2])
            series = self.rule.to_series @ moved[1:-1]
            at_start = series[::2].sum(axis=0) - series[1::2].sum(axis=0)
            misses = abs(series[-2:]).sum(axis=0), abs(at_start - moved[0]), abs(series.sum(axis=0) - moved[-1])
            roughness = np.maximum(
                np.max(misses, axis=0) - 4 * noise - 200 * ar.eps * abs(moved).max(axis=0), 0 * noise
            )
            self._panels |= {keys[place]: (values[1:-1, k], roughness[k], noise[k]) for k, place in enumerate(new)}
        values, roughness, noise = zip(*(self._panels[key] for key in keys), strict=True)
        return _Sampled(np.stack(values, axis=1), np.array(roughness), np.array(noise))


class _Pass:
    """One run through the stages, on given panels. `worst` is each panel's largest error, relative to its entry."""

    def __init__(self, ar: Arithmetic, rule: Legendre, edges: Array, law: Law) -> None:
        self.ar, self.rule, self.halves = ar, rule, np.diff(edges) / 2
        self.z = edges[:-1] + self.halves * (1 + rule.nodes[:, None])
        self.weights, self.law = rule.weights[:, None] * self.halves, law
        self.density = law.density(ar, self.z.ravel()).reshape(self.z.shape)
        # The first column is the density, and each other a measure. `lost` is what each has failed to resolve.
        self.series, self.owners = (rule.to_series @ self.density)[..., None], [0]
        self.lost = self._unresolved()
        # For each column and panel, as the measure began: its absolute mass, and the error of its function's values.
        self.begun, self.blur = [ar.full(len(self.halves), 0)], [ar.full(len(self.halves), 0)]
        self.masses = [ar.number(1)]
        self.worst, self.steps, self.live = ar.full(len(self.halves), 0), 0, slice(0, len(self.halves))

    def _held(self) -> Array:
        """About the absolute integral of each column over each panel."""
        return abs(self.series[:3]).sum(axis=0) * (2 * self.halves[:, None])

    def _unresolved(self) -> Array:
        return abs(self.series[-2:]).sum(axis=0) * (2 * self.halves[:, None])

    def advance(self, rate: int, panels: int, lift: Array) -> None:
        """Go on to the next failure, which matters in so many panels only. `lift` is |h| over its size in the bulk.

        Beyond them the density is far too steep to resolve, and a heavy tail would magnify what is left of it.
        """
        shares = (self._held() / np.array(self.masses)).max(axis=1).astype(float) * lift
        # Panels that hold nothing of any measure never will again.
        self.live = live = slice(max(self.live.start, int(np.argmax(~(shares < float(self.ar.goal) * 1e-12)))), panels)
        self.series[:, live] = convolved(self.ar, self.series[:, live], self.halves[live], self.ar.number(rate))
        self.series[:, : live.start] = self.series[:, panels:] = self.ar.number(0)
        self.lost, self.steps = np.maximum(self.lost, self._unresolved()), self.steps + 1

    def prepared(self, function: _Function, sampled: _Sampled, is_centred: bool) -> tuple[Array, Estimate]:
        """A function at the nodes, less its mean at this failure if that is wanted. Also that mean."""
        ar = self.ar
        if self.steps:
            self.density = ar.full(self.z.shape, 0)
            self.density[:, self.live] = self.rule.to_values @ self.series[:, self.live, 0]
        mass = self.density * self.weights
        with function.wide.active():
            centre = sampled.values.ravel()[np.argmax(mass)] if is_centred else 0
            values = (sampled.values - centre).astype(float) if ar.is_double else sampled.values - centre
        rest, reach = (mass * values).sum(), abs(values).max(axis=0)
        error = (sampled.roughness + sampled.noise) @ abs(mass).sum(axis=0) + self.lost[:, 0] @ reach
        with function.wide.active():
            mean = Estimate.near(gmpy2.mpfr(centre) + gmpy2.mpfr(rest), error + ar.tol * abs(mass * values).sum())
        return values - rest if is_centred else values, mean

    def begin(self, i: int, values: Array, sampled: _Sampled) -> None:
        """Add the measure of failure i."""
        mass = abs(self.density * self.weights)
        held = (mass * abs(values)).sum(axis=0)
        lost = self.lost[:, 0] * abs(values).max(axis=0) + sampled.roughness * mass.sum(axis=0)
        lost[[0, -1]] = lost[[0, -1]] + _OUTER * held[[0, -1]]
        self.series = np.concatenate([self.series, self.ar.full((*values.shape, 1), 0)], axis=2)
        self.series[:, self.live, -1] = self.rule.to_series @ (self.density * values)[:, self.live]
        self.lost = np.concatenate([self.lost, lost[:, None]], axis=1)
        self.owners.append(i)
        self.begun.append(held)
        self.blur.append(sampled.noise * mass.sum(axis=0))
        self.masses.append(held.sum())

    def entries(self, earlier: Sequence[int], values: Array, sampled: _Sampled) -> list[Estimate]:
        """The integrals of a function of this failure against the measures of earlier ones."""
        ar, columns = self.ar, [self.owners.index(i) for i in earlier]
        weighted, held, reach = values * self.weights, self._held()[:, columns], abs(values).max(axis=0)
        against = (self.rule.to_values.T @ weighted[:, self.live]).T[:, None]
        parts = (against @ self.series[:, self.live].swapaxes(0, 1))[:, 0, columns]
        # This failure comes after the earlier one, so only |h| from there on counts. Its whole mean may be infinite.
        typical = np.cumsum(abs(weighted * self.density).sum(axis=0)[::-1])[::-1]
        # What was lost at an earlier stage has since moved up, at least to the bulk of this failure.
        later = np.where(np.arange(len(reach)) >= np.argmax(self.series[0, :, 0] * self.halves), reach, 0 * reach)
        errors = self.lost[:, columns] * np.maximum(later, typical)[:, None] + held * sampled.roughness[:, None]
        errors = errors + self._unresolved()[:, columns] * reach[:, None]
        errors[[0, -1]] = errors[[0, -1]] + _OUTER * (held * reach[:, None])[[0, -1]]
        sizes = np.maximum(abs(parts).sum(axis=0), np.array(self.begun)[columns] @ typical)
        if not ar.finite(errors).all() or not np.all(sizes > (1e-250 if ar.is_double else 0)):
            raise Doubt("the products leave the range of the arithmetic")
        self.worst = np.maximum(self.worst, (errors / sizes).max(axis=1))
        rounding = self.law.noise + ar.tol + ar.eps * 8 * math.sqrt(self.steps)
        total = errors.sum(axis=0) + sampled.noise @ held + np.array(self.blur)[columns] @ typical + rounding * sizes
        return [Estimate.near(value, error) for value, error in zip(parts.sum(axis=0), total, strict=True)]


class _Waits(NamedTuple):
    """For each stage, the number at risk, and the mean and the standard deviation of its Z."""

    rates: Array
    means: Array
    spreads: Array

    @classmethod
    def of(cls, rates: Array) -> _Waits:
        return cls(rates, np.cumsum(1 / rates), np.sqrt(np.cumsum(1.0 / rates / rates)))

    def panels_reached(self, ar: Arithmetic, j: int, starts: Array, growth: Array) -> int:
        """How many panels matter at failure j. `growth` is the logarithm of the integrand's size in each."""
        rate, mean, spread = (part[j - 1] for part in self)
        # Bernstein's bound on the logarithm of the chance of the tail.
        tilt, beyond = np.array([[0.05], [0.5], [0.9], [0.99]]), np.maximum(starts - mean, 0)
        tail = np.min((tilt * rate * spread) ** 2 / (2 - 2 * tilt) - tilt * rate * beyond, axis=0)
        matters = tail + growth - growth[np.searchsorted(starts, mean) - 1] > -ar.depth - 25
        return min(len(starts), int(np.flatnonzero(matters | (beyond == 0))[-1]) + 2)


def _first_edges(axis: Axis, ar: Arithmetic, waits: _Waits, first: int) -> Array:
    """Panels that are a few standard deviations wide among the failures, and grow geometrically in the tails."""
    means, spreads = waits.means[first - 1 :], waits.spreads[first - 1 :]
    edges = [means[0] * math.exp(-(ar.depth + 15) / first - 12 * spreads[0] / means[0] * (first > 1))] * 2
    while edges[-2] < means[-1] + 10 * spreads[-1] + (ar.depth + 15) / waits.rates[-1]:
        spread = np.interp(edges[-1], means, spreads) + abs(np.clip(edges[-1], means[0], means[-1]) - edges[-1]) / 10
        widest = ar.depth / 2 / waits.rates[-1] if edges[-1] > means[-1] + 10 * spreads[-1] else math.inf
        edges.append(edges[-1] + min(1.8 * edges[-1], 2.6 * spread, max(widest, 2.6 * spreads[-1])))
    # A heavier tail may begin beyond those. It is looked at, unless so many units are at risk that none reaches it.
    turn = last_turns(axis)[1]
    while edges[-2] < turn < 1_500 / waits.rates[-1]:
        edges.append(edges[-1] + ar.depth / 2 / waits.rates[-1])
    kinks = [axis.cumulative_hazard(ar, time) for time in turning_times(axis, axis.model.declaration.formula)]
    return np.unique(ar.array([0, *edges, *(z for z in kinks if edges[0] < z < edges[-1])]))


def _refined(ar: Arithmetic, edges: Array, worst: Array) -> Array:
    """More edges: further into each tail that still matters, and inside each panel that is too rough."""
    is_bad = np.asarray(worst > ar.goal / len(worst))
    inner = np.flatnonzero(is_bad[1:-1]) + 1
    new = [(edges[inner] + edges[inner + 1]) / 2]
    if is_bad[0]:
        new.append(edges[1] / ar.array(3.0 ** np.arange(1, min(400, 8 + len(edges) // 2))))
    if is_bad[-1]:
        width = edges[-1] - edges[-2]
        new.append(edges[-1] + width * np.arange(1, 2 + int(edges[-1] / width)))
    refined = np.unique(np.concatenate([edges, *new]))
    if not len(edges) < len(refined) <= _MOST_PANELS or not (refined[1] > 1e-290 or not ar.is_double):
        raise Doubt("the integral converges too slowly in a tail, or the function is too rough")
    return refined


def _require_affordable(ar: Arithmetic, steps: int, columns: int, panels: int, size: int) -> None:
    each = 2e-8 if ar.is_double else 3e-6 * (1 + (ar.bits / 700) ** 1.6)
    if steps * (1e-3 + (columns / 2 + 2) * panels * size * each) > limits.ROUTE_SECONDS / 4:
        raise SymcensError(f"Joint moments across {steps:,} failures are above the limit of what can be computed.")


def _thinned(wanted: dict[int, list[int]]) -> dict[int, list[int]]:
    """The pairs of a few starting failures. They show which panels are needed at a fraction of the cost."""
    starts = sorted(set().union(*wanted.values()))
    kept = {*starts[:: max(1, len(starts) // 4)], starts[-1]}
    return {j: own for j, earlier in wanted.items() if (own := [i for i in earlier if i in kept])}


class JointMeans(NamedTuple):
    """The products by (i, j), and the mean of h at each j."""

    products: dict[tuple[int, int], Estimate]
    means: dict[int, Estimate]


def _log_sizes(values: Array) -> Array:
    """The logarithm of the largest size in each panel."""
    return np.clip([float(gmpy2.log(size)) for size in abs(values).max(axis=0)], -1e9, 1e9)


def _run(
    run: _Pass, edges: Array, waits: _Waits, functions: dict[Expr, _Function], products: Products, progress: Progress
) -> JointMeans:
    (g, h, wanted, is_centred), ar, found = products, run.ar, JointMeans({}, {})
    starts, sampled = set().union(*wanted.values()), {k: each.on(edges, run.z) for k, each in functions.items()}
    lower_ends = edges[:-1].astype(float)
    of_g, of_h = (_log_sizes(sampled[each].values) for each in (g, h))
    # An earlier failure may lie anywhere from its own bulk up to the later one.
    growth = of_h + np.maximum.accumulate(np.where(edges[1:] > waits.means[0], of_g, -1e9))
    for j in range(min(starts), max(wanted) + 1):
        progress.update(f"failure {j} of {max(wanted)}, on {len(edges)} panels")
        if j > min(starts):
            lift = np.exp(np.clip(of_h - of_h[np.searchsorted(lower_ends, waits.means[j - 1]) - 1], 0, 700))
            run.advance(int(waits.rates[j - 1]), waits.panels_reached(ar, j, lower_ends, growth), lift)
        needed = dict.fromkeys(each for each, used in ((g, starts), (h, wanted)) if j in used)
        ready = {each: run.prepared(functions[each], sampled[each], is_centred) for each in needed}
        if j in starts:
            run.begin(j, ready[g][0], sampled[g])
        if j in wanted:
            values, found.means[j] = ready[h]
            found.products.update(
                zip(((i, j) for i in wanted[j]), run.entries(wanted[j], values, sampled[h]), strict=True)
            )
    return found


def joint_means(axis: Axis, ar: Arithmetic, stages: Stages, products: Products, extra_nodes: int = 0) -> JointMeans:
    """The wanted products, all of which must be finite."""
    starts, last = set().union(*products.wanted.values()), max(products.wanted)
    rule, waits, first = legendre(ar, extra_nodes), _Waits.of(stages.rates[:last]), min(starts)
    ranks = np.unique([first, (first + last) // 2, last]) - 1
    spans = waits.means[ranks] + np.array([[0], [1]]) * waits.spreads[ranks] if products.is_centred else None
    functions = {each: _Function(axis, ar, rule, each, spans) for each in (products.g, products.h)}
    edges, law = _first_edges(axis, ar, waits, first), law_of(ar, stages.up_to(first), False)
    pilots = [products._replace(wanted=_thinned(products.wanted))] if len(starts) > 15 else []
    with Progress("joint moments") as progress:
        for each in (*pilots, products):
            while True:
                _require_affordable(ar, last - first, len(starts), len(edges), rule.size)
                found = _run(run := _Pass(ar, rule, edges, law), edges, waits, functions, each, progress)
                if run.worst.sum() <= ar.goal * (8 if each is products else 1):
                    break
                edges = _refined(ar, edges, run.worst)
    return found
