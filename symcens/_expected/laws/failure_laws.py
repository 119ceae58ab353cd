"""A plan on the cumulative-hazard axis: the intensity of its observed failures, or the density of one."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import gmpy2
import numpy as np
from scipy import special

from symcens._expected.exact_sums.exact_weights import exact_weights
from symcens._expected.laws import binomial
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number, multiple
from symcens._numerics.base.errors import Doubt

# The absolute error of a density in doubles, from underflow and from dropped states.
FLOOR = 1e-260
_CHANCES_AT_ONCE = 2_000_000


class Law:
    """Densities on z, one to a row: of one failure, or with `is_intensity` of several together.

    `masses` are their known integrals, `edges` lie near their features, and `centre` near the last failure.
    `noise` is a relative error in the weights that they are built from. `is_closed` says that `split` is a formula,
    which follows the active precision. `split` and `log_mass` are for a law with one row.
    """

    masses: Sequence[Number]
    edges: Sequence[float]
    centre: Number
    noise: Number = 0
    is_intensity = False
    is_closed = False

    def density(self, ar: Arithmetic, z: Array) -> Array:
        """The densities at these points."""
        raise NotImplementedError

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        """The mass below z and the mass above it, each with relative accuracy."""
        raise NotImplementedError

    def log_mass(self, ar: Arithmetic, low: Number, high: Number) -> Number:
        """Roughly the logarithm of the mass between two points if they lie in a tail, and otherwise 0."""
        if self.centre < low:
            return self._log_tail(ar, low, is_upper=True)
        return self._log_tail(ar, high, is_upper=False) if high < self.centre and not self.is_intensity else 0

    def _log_tail(self, ar: Arithmetic, z: Number, is_upper: bool) -> Number:
        below, above = self.split(ar, z)
        return gmpy2.log(above if is_upper else below)


def _dyadic(point: float, spacing: float) -> float:
    # Round edges let different plans share panels, and so the family's values on them.
    unit = 2.0 ** math.floor(math.log2(spacing))
    return round(point / unit) * unit


def edges_around(mean: float, deviation: float) -> list[float]:
    """Edges in log z about a peak or a shoulder."""
    centre, width = math.log(mean), min(3 * deviation / mean, 1.0)
    steps = [width * 2**k for k in range(1 + math.ceil(math.log2(1 / width)))]
    below = [_dyadic(centre - step, step / 2) for step in steps]
    return sorted({_dyadic(centre, width / 2), *below, *(_dyadic(centre + step, step / 2) for step in steps[:2])})


def edges_of_scheme(gammas: Array, is_intensity: bool) -> list[float]:
    """Edges about a scheme's last failure, and for its intensity back to the first."""
    spacings = 1 / gammas
    edges = edges_around(float(spacings.sum()), math.sqrt((spacings**2).sum()))
    return sorted({*edges, *np.arange(math.floor(math.log(spacings[0])), edges[0], 2.0)}) if is_intensity else edges


def order_moments(n: int, r: int) -> tuple[float, float]:
    """About the mean and the standard deviation of Z_(r:n)."""
    return math.log1p(r / (n - r + 0.5)), math.sqrt(r / (n + 0.5) / (n - r + 0.5))


class OrderLaw(Law):
    """The density of the r-th failure among n."""

    is_closed = True

    def __init__(self, n: int, r: int) -> None:
        self.n, self.r, self.masses = n, r, [1]
        self.centre, deviation = order_moments(n, r)
        self.edges = edges_around(self.centre, deviation)

    def density(self, ar: Arithmetic, z: Array) -> Array:
        n, r = self.n, self.r
        if not ar.is_double:
            with multiple(ar.bits + 64).active():
                scale = binomial.log_choose(n - 1, r - 1) + gmpy2.log(n)
                return ar.exp(scale + (r - 1) * ar.log(-ar.expm1(-z)) - (n - r + 1) * z)[None]
        # Differences from the centre keep the large terms of the logarithm from cancelling.
        start = float(binomial.log_probability(n - 1, r - 1, self.centre) + math.log(n) - self.centre)
        growth = -np.expm1(self.centre - z) / math.expm1(self.centre)
        ratio = np.where(growth > -0.5, np.log1p(growth), np.log(np.expm1(-z) / math.expm1(-self.centre)))
        return np.exp(start + (r - 1) * ratio - (n - r + 1) * (z - self.centre))[None]

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        fewer, more = binomial.split(self.n, self.r, gmpy2.mpfr(z))
        return more, fewer

    def _log_tail(self, ar: Arithmetic, z: Number, is_upper: bool) -> Number:
        return binomial.log_probability(self.n, self.r - 1, z) + math.log(self.n) + min(0, gmpy2.log(z))


class TypeIILaw(OrderLaw):
    """The intensity of the first r failures among n: n exp(-z) P(fewer than r of the others have failed)."""

    is_intensity = True

    def __init__(self, n: int, r: int) -> None:
        super().__init__(n, r)
        self.masses = [r]
        if r == n:
            self.edges = [-1.0, 0.0, 1.0]

    def density(self, ar: Arithmetic, z: Array) -> Array:
        n, r = self.n, self.r
        if r == n:
            running: Array | int = 1
        elif ar.is_double:
            running = np.where(
                z < 0.7, special.betaincc(r, n - r, -np.expm1(-z)), special.betainc(n - r, r, np.exp(-z))
            )
        else:
            running = np.array([binomial.split(n - 1, r, point)[0] for point in z])
        return (n * ar.exp(-z) * running)[None]

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        """E min(B, r) for the B failures by z, and what that lacks of r."""
        n, r, z = self.n, self.r, gmpy2.mpfr(z)
        if binomial.is_mean_above(n, r - 1, z):
            lacking = binomial.tail(n, r, z, upward=False)[1]
            if 2 * lacking < r:
                return r - lacking, lacking
        seen = -n * gmpy2.expm1(-z) - binomial.tail(n, r, z, upward=True)[1]
        return seen, r - seen


class RankLaw(Law):
    """Mixtures of the densities of the ranks of a full sample. Without weights, the first `count` on their own."""

    def __init__(
        self, n: int, weights: Array | None, mass: Number = 1, count: int | None = None, is_intensity: bool = False
    ) -> None:
        self.n, self.weights, self.is_intensity = n, weights, is_intensity
        self.masses = [mass] * ((count or n) if weights is None else len(weights))
        ranks = np.arange(1, (count or n) + 1)
        if weights is not None:
            heights = (weights / weights.max(axis=1, keepdims=True)).astype(float)
            # An intensity has a feature only where its weights change.
            changes = abs(np.diff(heights, axis=1, append=0)) if is_intensity else heights
            ranks = ranks[changes.max(axis=0) > 1e-3 / math.sqrt(n)]
        edges, last = set(), -math.inf
        for rank in map(int, ranks):
            mean, deviation = order_moments(n, rank)
            width = min(4 * deviation / mean, 1.0)
            if math.log(mean) > last + width:
                last = math.log(mean)
                edges |= {_dyadic(last, width / 2)}
        for rank in (ranks[0], ranks[-1]):
            around = edges_around(*order_moments(n, int(rank)))
            edges |= {edge for edge in around if not min(edges) <= edge <= max(edges)}
        self.edges = sorted(edges)

    @functools.cached_property
    def centre(self) -> float:  # type: ignore[override]
        assert self.weights is not None
        heights = (self.weights[0] / self.weights[0].max()).astype(float)
        middle = np.searchsorted(np.cumsum(heights), heights.sum() * (0.9 if self.is_intensity else 0.5))
        return order_moments(self.n, int(middle) + 1)[0]

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        assert self.weights is not None
        chances, weights = binomial.chances_by(ar, self.n, z), self.weights[0]
        return chances[1:] @ np.cumsum(weights), chances[:-1] @ np.cumsum(weights[::-1])[::-1]

    def density(self, ar: Arithmetic, z: Array) -> Array:
        if not ar.is_double and self.weights is not None and len(self.weights) == 1:
            return self._horner(ar, z)
        order = np.argsort(z)
        result = ar.full((len(self.masses), len(z)), 0)
        step = max(1, min(50, _CHANCES_AT_ONCE // self.n))
        for start in range(0, len(z), step):
            columns = order[start : start + step]
            first, chances = self._binomial(ar, z[columns])
            rows = slice(first, first + len(chances))
            if self.weights is None:
                result[rows, columns] = chances[: max(0, len(result) - first)]
            else:
                result[:, columns] = self.weights[:, rows] @ chances
        return result * (self.n * ar.exp(-z))

    def _binomial(self, ar: Arithmetic, z: Array) -> tuple[int, Array]:
        """P(j of the other n - 1 have failed), from the first j that matters, by ratios from the mode."""
        others, first, last = self.n - 1, 0, self.n - 1
        if ar.is_double:
            means = -others * np.expm1(-z)
            reach = 36 * np.sqrt(means * np.exp(-z)) + 430
            first, last = max(0, int((means - reach).min())), min(others, int((means + reach).max()))
        j = np.arange(first, last)
        ratios = (ar.array(others - j) / ar.array(j + 1))[:, None] * ar.expm1(z)
        return first, binomial.from_ratios(ar, ratios)

    def _horner(self, ar: Arithmetic, z: Array) -> Array:
        assert self.weights is not None
        used = np.flatnonzero(self.weights[0] != 0)
        first, last, n = int(used[0]), int(used[-1]), self.n
        with multiple(ar.bits + 32).active():
            odds, total, choose = ar.expm1(z), 0 * z, gmpy2.mpfr(gmpy2.comb(n - 1, last))
            failed, surviving = -ar.expm1(-z), ar.exp(-z)
            for j in range(last, first - 1, -1):
                total = total * odds + self.weights[0, j] * choose
                choose = choose * j / (n - j)
            density = n * total * failed**first * surviving ** (n - first)
        if not ar.finite(density).all():
            raise Doubt("it lies too far in a tail")
        return density[None]


class SumLaw(Law):
    """The alternating sum of W_j exp(-gamma_j z), at whatever precision its cancellation needs.

    With `unstopped`, the intensity goes on past the last stage: the units that it leaves fail at the rate 1 each.
    """

    def __init__(self, gammas: Array, is_intensity: bool, unstopped: bool = False) -> None:
        self.gammas, self.is_intensity = tuple(gammas.tolist()), is_intensity
        self.weights, self.masses = exact_weights(self.gammas, is_intensity), [len(gammas) if is_intensity else 1]
        self.centre, self.edges = float((1 / gammas).sum()), edges_of_scheme(gammas, is_intensity)
        if unstopped and (left := self.gammas[-1] - 1):
            later = [left * w / (g - 1) for g, w in zip(self.gammas, exact_weights(self.gammas, False), strict=True)]
            self.weights = (*(w - each for w, each in zip(self.weights, later, strict=True)), sum(later))
            self.gammas, self.masses, self.centre = (*self.gammas, 1), [len(gammas) + left], self.centre + 1
            self.edges = sorted({*self.edges, *np.arange(math.ceil(self.edges[-1]), 1.5)})

    def density(self, ar: Arithmetic, z: Array) -> Array:
        return self._resolved(ar, z, self.weights, 0)[None]

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        tails, points = [w / g for g, w in zip(self.gammas, self.weights, strict=True)], ar.array(z)
        below = self._resolved(ar, points, [-tail for tail in tails], self.masses[0])
        return below[0], self._resolved(ar, points, tails, 0)[0]

    def _resolved(self, ar: Arithmetic, z: Array, weights: Sequence[Fraction], constant: Number) -> Array:
        """The positive number constant + the sum of these weights times exp(-gamma_j z), at each point."""
        result, pending = ar.full(len(z), 0), np.arange(len(z))
        lost = cancellation(self.gammas, self.weights)
        for _ in range(12):
            # The powers of exp(-z) magnify its rounding by up to gamma_1.
            wide = multiple(ar.bits + lost + self.gammas[0].bit_length() + 16)
            with wide.active():
                decay = wide.exp(-wide.array(z[pending]))
                value, size = (part * decay ** self.gammas[-1] + constant for part in self._sums(wide, decay, weights))
                good = np.asarray(gmpy2.mul_2exp(gmpy2.mpfr(1), lost) * value >= size)
                result[pending[good]] = ar.array(value[good])
            pending, lost = pending[~good], lost + max(lost // 2, 2 * len(self.gammas), 32)
            if not len(pending):
                return result
        raise Doubt("the alternating sum cancels too far")

    def _sums(self, wide: Arithmetic, decay: Array, exact: Sequence[Fraction]) -> tuple[Array, Array]:
        gaps = [0, *(a - b for a, b in zip(self.gammas, self.gammas[1:], strict=False))]
        powers = {gap: decay**gap for gap in set(gaps)}
        weights = wide.array(np.array(exact, dtype=object))
        value = size = 0 * decay
        for gap, weight in zip(gaps, weights, strict=True):
            value = value * powers[gap] + weight
        with gmpy2.context(precision=53):
            powers = {gap: power + 0 for gap, power in powers.items()}
            for gap, weight in zip(gaps, abs(weights), strict=True):
                size = size * powers[gap] + weight
        return value, size


def cancellation(gammas: Sequence[int], weights: Sequence[Fraction]) -> int:
    """The bits by which the largest term of the total mass exceeds one."""
    sizes = (
        w.numerator.bit_length() - w.denominator.bit_length() - g.bit_length()
        for g, w in zip(gammas, weights, strict=True)
    )
    return max(0, max(sizes) + 2) + len(gammas).bit_length()
