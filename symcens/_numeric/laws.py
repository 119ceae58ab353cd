"""A plan on the cumulative-hazard axis: the intensity of its observed failures, or the density of one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import gmpy2
import numpy as np
from scipy import special

from symcens._base.errors import Doubt
from symcens._calculus.arithmetic import Arithmetic, Array, multiple
from symcens._numeric import binomial
from symcens._symbolic.weights import exact_weights

# The absolute error of a density in doubles, from underflow and from dropped states.
FLOOR = 1e-260


class Law:
    """Densities on z, one to a row. `masses` are their known integrals, and `edges` lie near their features."""

    masses: Sequence[int]
    edges: Sequence[float]

    def density(self, ar: Arithmetic, z: Array) -> Array:
        """The densities at these points."""
        raise NotImplementedError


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


def order_moments(n: int, r: int) -> tuple[float, float]:
    """About the mean and the standard deviation of Z_(r:n)."""
    return math.log1p(r / (n - r + 0.5)), math.sqrt(r / (n + 0.5) / (n - r + 0.5))


class OrderLaw(Law):
    """The density of the r-th failure among n."""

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


class TypeIILaw(OrderLaw):
    """The intensity of the first r failures among n: n exp(-z) P(fewer than r of the others have failed)."""

    def __init__(self, n: int, r: int) -> None:
        super().__init__(n, r)
        self.masses = [r]
        if r == n:
            self.edges = [-1.0, 0.0, 1.0]

    def density(self, ar: Arithmetic, z: Array) -> Array:
        n, r = self.n, self.r
        if r == n:
            running: Array = 1
        elif ar.is_double:
            running = np.where(
                z < 0.7, special.betaincc(r, n - r, -np.expm1(-z)), special.betainc(n - r, r, np.exp(-z))
            )
        else:
            running = np.array([binomial.split(n - 1, r, point)[0] for point in z])
        return (n * ar.exp(-z) * running)[None]


class RankLaw(Law):
    """Mixtures of the densities of the ranks of a full sample. Without weights, the first `count` on their own."""

    def __init__(self, n: int, weights: Array | None, mass: int = 1, count: int | None = None) -> None:
        self.n, self.weights = n, weights
        self.masses = [mass] * ((count or n) if weights is None else len(weights))
        ranks = np.arange(1, (count or n) + 1)
        if weights is not None:
            heights = (weights / weights.max(axis=1, keepdims=True)).astype(float)
            # An intensity has a feature only where its weights change.
            changes = abs(np.diff(heights, axis=1, append=0)) if mass > 1 else heights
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

    def density(self, ar: Arithmetic, z: Array) -> Array:
        if not ar.is_double and self.weights is not None and len(self.weights) == 1:
            return self._horner(ar, z)
        order = np.argsort(z)
        result = ar.full((len(self.masses), len(z)), 0)
        for start in range(0, len(z), 50):
            columns = order[start : start + 50]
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
        chances = ar.full((last - first + 1, len(z)), 1)
        chances[1:] = np.cumprod(np.minimum(ratios, 1), axis=0)
        chances[:-1] *= np.cumprod(1 / np.maximum(ratios, 1)[::-1], axis=0)[::-1]
        return first, chances / chances.sum(axis=0)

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
    """The alternating sum of W_j exp(-gamma_j z), at whatever precision its cancellation needs."""

    def __init__(self, gammas: Array, all_failures: bool) -> None:
        self.gammas, self.masses = tuple(gammas.tolist()), [len(gammas) if all_failures else 1]
        self.weights = exact_weights(self.gammas, all_failures)
        spacings = 1 / gammas
        self.edges = edges_around(float(spacings.sum()), math.sqrt((spacings**2).sum()))
        if all_failures:
            self.edges = sorted({*self.edges, *np.arange(math.floor(math.log(spacings[0])), self.edges[0], 2.0)})

    def density(self, ar: Arithmetic, z: Array) -> Array:
        result, pending = ar.full(len(z), 0), np.arange(len(z))
        lost = cancellation(self.gammas, self.weights)
        for _ in range(12):
            # The powers of exp(-z) magnify its rounding by up to gamma_1.
            wide = multiple(ar.bits + lost + self.gammas[0].bit_length() + 16)
            with wide.active():
                decay = wide.exp(-wide.array(z[pending]))
                value, size = self._sums(wide, decay)
                good = np.asarray(gmpy2.mul_2exp(gmpy2.mpfr(1), lost) * value >= size)
                result[pending[good]] = ar.array(value[good] * decay[good] ** self.gammas[-1])
            pending, lost = pending[~good], lost + max(lost // 2, 2 * len(self.gammas), 32)
            if not len(pending):
                return result[None]
        raise Doubt("the alternating sum cancels too far")

    def _sums(self, wide: Arithmetic, decay: Array) -> tuple[Array, Array]:
        gaps = [0, *(a - b for a, b in zip(self.gammas, self.gammas[1:], strict=False))]
        powers = {gap: decay**gap for gap in set(gaps)}
        weights = wide.array(np.array(self.weights, dtype=object))
        value = size = 0 * decay
        for gap, weight in zip(gaps, weights, strict=True):
            value = value * powers[gap] + weight
        with gmpy2.context(precision=53):
            powers = {gap: power + 0 for gap, power in powers.items()}
            for gap, weight in zip(gaps, abs(weights), strict=True):
                size = size * powers[gap] + weight
        return value, size


def cancellation(gammas: Sequence[int], weights: Sequence[Array]) -> int:
    """The bits by which the largest term of the total mass exceeds one."""
    sizes = (
        w.numerator.bit_length() - w.denominator.bit_length() - g.bit_length()
        for g, w in zip(gammas, weights, strict=True)
    )
    return max(0, max(sizes) + 2) + len(gammas).bit_length()
