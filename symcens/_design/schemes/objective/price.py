"""The expected cost of a scheme as a function of its features, with linear lower bounds."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symcens._design.schemes.objective.criteria import Layout, Plane
from symcens._model.families.distribution import Distribution
from symcens._model.plans.cost import Totals, priced_orders, total_cost
from symcens._numerics.arithmetic.number_types import Array


class Price:
    """The expected cost of schemes with given n and m. Its variance and risk terms are not convex.

    Under a time limit the number of failures varies with the scheme, and so does the salvage.
    """

    def __init__(self, prices: dict[str, Fraction], dists: Sequence[Distribution], is_limited: bool) -> None:
        self.exact, self.dists = prices, dists
        self.is_linear = not prices["variance"] and not prices["risk"]
        self.prices = {name: float(value) for name, value in prices.items()}
        self.orders = priced_orders(prices)
        self.counts_failures = is_limited and prices["salvage"] != 0
        self.varies = bool(self.orders) or self.counts_failures

    def fixed(self, n: int, m: int) -> Fraction:
        """The part that no scheme changes, exactly."""
        test = Totals(1, n, 0 if self.counts_failures else m)
        return Fraction(total_cost(self.exact | dict.fromkeys(("time", "variance", "risk"), Fraction(0)), test))

    def _failed_by(self, means: Array) -> Array:
        return np.stack([dist.cdf(means[..., k]) for k, dist in enumerate(self.dists)], axis=-1)

    def __call__(self, layout: Layout, y: Array) -> Array:
        """The part that depends on the scheme, for each row of features."""
        blocks = layout.blocks(y)
        zero = np.zeros(blocks.shape[:-1])
        if not self.varies:
            return zero @ layout.weights
        mean = blocks[..., layout.mean] if self.orders else zero
        variance = blocks[..., layout.mean + 1] - mean**2 if len(self.orders) > 1 else zero
        failures = blocks[..., -1] if self.counts_failures else zero
        return total_cost(self.prices, Totals(zero, zero, failures, mean, variance, self._failed_by)) @ layout.weights

    def _slopes(self, layout: Layout, mean: Array | float, square: float = 0.0) -> Array:
        """A gradient in the features, from the slopes in the first two moments of the duration."""
        slope = np.zeros((len(layout.weights), layout.width))
        for order, each in zip(self.orders, (mean, square), strict=False):
            slope[:, layout.mean + order - 1] = each
        if self.counts_failures:
            slope[:, -1] = self.prices["salvage"]
        return (slope * layout.weights[:, None]).ravel()

    def planes(self, layout: Layout, shortest: Array, longest: Array) -> list[Plane]:
        """Planes below that part, for schemes whose mean duration lies between those of two rows of features."""
        if not self.orders:
            return [Plane(self._slopes(layout, 0.0), 0.0)]
        low, high = (layout.blocks(y)[:, layout.mean] for y in (shortest, longest))
        # F rises, so on each step of a grid it lies above its value at the start: lower its chord that far.
        means = np.linspace(low, high, 502 if self.prices["risk"] else 2)
        risks = self.prices["risk"] * self._failed_by(means) if self.prices["risk"] else 0 * means
        chord = (risks[-1] - risks[0]) / np.where(high > low, high - low, 1)
        start = (risks[:-1] - chord * means[1:]).min(axis=0)
        planes = [Plane(self._slopes(layout, self.prices["time"] + chord), float(start @ layout.weights))]
        if price := self.prices["variance"]:
            # Minus the square of the mean is concave, so it lies above its chord.
            slope = self._slopes(layout, self.prices["time"] + chord - price * (low + high), price)
            planes.append(Plane(slope, planes[0].height + float(price * (low * high) @ layout.weights)))
        return planes

    def sensitivity(self, layout: Layout, longest: Array) -> Array:
        """How much the cost can change with each feature."""
        if not self.orders:
            return self._slopes(layout, 0.0)
        time, variance, risk = (self.prices[name] for name in ("time", "variance", "risk"))
        mean = abs(layout.blocks(longest)[:, layout.mean])
        return self._slopes(layout, time + 2 * variance * mean + 100 * risk / (mean + 1e-300), variance)
