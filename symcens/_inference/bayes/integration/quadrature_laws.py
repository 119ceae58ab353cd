"""Posterior laws of one quantity, from the nodes of nested quadrature. NumPy's warnings must be off."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from symcens._inference.bayes.integration.crossings import Crossings
from symcens._inference.bayes.integration.marginal_laws import Check, Conditional, ascending, rough_sample, spread_of
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.quadrature.nested import Integrand, Sums, Tree, at_nodes
from symcens._numerics.solvers.batched_maxima import Columns, Height
from symcens._numerics.solvers.law_intervals import Chances


def cloud_of(tree: Tree, least: float = 1e-17) -> tuple[Array, Array]:
    """The nodes that have more than the `least` weight, one to a row, and their weights."""
    panels, weights = tree.cloud()
    matters = weights > least
    return np.stack([(column + 0 * weights)[matters] for column in tree.columns(-1, panels)], axis=1), weights[matters]


class _OnTree:
    """A law that adds nodes to its own tree wherever a point needs them."""

    points: Array
    weights: Array

    def __init__(self, tree: Tree, goal: float) -> None:
        self.tree, self.goal = tree, goal
        self._refresh()

    def _refresh(self) -> None:
        """Take in the nodes that the tree now has."""
        raise NotImplementedError

    def _integrand(self, point: float, row: int, unit: float) -> Integrand:
        """One of the three chances at a point, times a unit."""
        raise NotImplementedError

    def at(self, point: float) -> Chances:
        raise NotImplementedError

    def check(self, point: float, tail: float, with_density: bool) -> Check:
        before, goal, here = self.tree.size, max(self.goal * min(1, 40 * tail), 1e-13), self.at(point)
        chance = self.tree.refine(goal, self._integrand(point, int(here.below > 0.5), 1.0)).error[0]
        # The density is multiplied by a length that makes it about as large as a chance.
        unit = min(spread_of(self)[1] / 10, tail / 4 / max(here.density, 1e-300))
        density = self.tree.refine(goal, self._integrand(point, 2, unit), 40).error[0] / unit if with_density else 0
        if before != self.tree.size:
            # The new lines may be too coarse for the total mass, by which each chance is divided.
            blur = self.tree.refine(self.goal).error[0]
            chance, density = chance + blur * tail, density + blur * here.density
        if has_changed := before != self.tree.size:
            self._refresh()
        return Check(float(chance), float(density), has_changed)


class OfQuantity(_OnTree):
    """The law of a quantity, which is solved for along the lines of one `level`.

    With a `share`, the density is only that share of it at each point.
    """

    def __init__(self, tree: Tree, level: int, quantity: Height, goal: float, share: Height | None = None) -> None:
        self.level, self.quantity, self.share, self._crossed_at = level, quantity, share, 0
        self._at_nodes = at_nodes(lambda u: [quantity(u)], level)
        panels, weights = tree.cloud(level)
        values = self._at_nodes(tree)[0][panels]
        self.points, self.weights = ascending(values.ravel(), weights.ravel())
        self.has_level_stretches = self._weight_where_level(values, weights) > 1e-7
        super().__init__(tree, goal)

    def _weight_where_level(self, values: Array, weights: Array) -> float:
        """The chance that the quantity stands still along a line, at other than its least or its greatest value."""
        spread = spread_of(self)[1]
        is_inside = (values > self.points[0] + 1e-6 * spread) & (values < self.points[-1] - 1e-6 * spread)
        return float(weights[:, 1:][(abs(np.diff(values)) < 1e-9 * spread) & is_inside[:, 1:]].sum())

    def _crossings_of(self, tree: Tree, sums: Sums) -> Crossings:
        if self._crossed_at != tree.size:
            self._crossed_at = tree.size
            self._crossings = Crossings(tree, self.level, sums, self.quantity, self._at_nodes(tree)[0], self.share)
        return self._crossings

    def _refresh(self) -> None:
        sums = self.tree.sums(Integrand())
        self._now, self._units = self._crossings_of(self.tree, sums[self.level]), self.tree.weights(sums)[self.level][1]

    def _integrand(self, point: float, row: int, unit: float) -> Integrand:
        return Integrand(None, lambda tree, sums: self._crossings_of(tree, sums).at(point)[row] * unit, self.level)

    def at(self, point: float) -> Chances:
        return Chances(*(self._now.at(point) * self._units).sum(axis=1).tolist())


def share_of(column: int, quantity: Height, steps: Array) -> Height:
    """One coordinate's share in the squared gradient of a quantity, from differences over small `steps`."""

    def share(u: Columns) -> Array:
        def squared_change(moved: int) -> Array:
            ends = ([part + side * steps[k] * (k == moved) for k, part in enumerate(u)] for side in (-1, 1))
            return np.subtract(*map(quantity, ends)) ** 2

        changes = {moved: squared_change(moved) for moved in np.flatnonzero(steps).tolist()}
        return np.nan_to_num(changes[column] / sum(changes.values()))

    return share


class Shared:
    """The law of a quantity that stands still along some lines, which therefore do not see all of its density.

    Each of its coordinates has lines of its own in one of the `parts`, which gives that coordinate's share of the
    density. The chances are those of the first part.
    """

    def __init__(self, parts: Sequence[OfQuantity]) -> None:
        self.parts, self.points, self.weights = parts, parts[0].points, parts[0].weights

    def at(self, point: float) -> Chances:
        first, *others = (part.at(point) for part in self.parts)
        return first._replace(density=first.density + sum(each.density for each in others))

    def check(self, point: float, tail: float, with_density: bool) -> Check:
        needed = self.parts if with_density else self.parts[:1]
        checks = [part.check(point, tail, with_density) for part in needed]
        return Check(checks[0].chance, sum(each.density for each in checks), any(each.has_changed for each in checks))


class Mixture(_OnTree):
    """The law that has the `conditional` chances for each member."""

    def __init__(self, tree: Tree, conditional: Conditional, typical: Callable[[Array], Array], goal: float) -> None:
        self.conditional = conditional
        super().__init__(tree, goal)
        self.points, self.weights = rough_sample(self._members, self._shares, typical)

    def _refresh(self) -> None:
        self._members, self._shares = cloud_of(self.tree, self.goal * 1e-6)

    def _integrand(self, point: float, row: int, unit: float) -> Integrand:
        return Integrand(at_nodes(lambda u: [np.zeros(1), self.conditional(u, point)[row] * unit]))

    def at(self, point: float) -> Chances:
        rows = self.conditional(list(self._members.T), point)
        return Chances(*(float((np.nan_to_num(row, posinf=0) * self._shares).sum()) for row in rows))
