"""A posterior of up to three parameters, by nested quadrature."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from symcens._base.errors import SymcensError
from symcens._bayes.crossings import Crossings
from symcens._bayes.laws import Check, Conditional, Law, Mean, ascending, evenly, rough_sample, spread_of
from symcens._calculus.arithmetic import Array
from symcens._calculus.nested import Integrals, Integrand, Sums, Tree, at_nodes
from symcens._calculus.quantiles import Chances
from symcens._calculus.summits import Columns, Height, Summits
from symcens._many.times import Signed

MOST_PARAMETERS = 3
# The estimated relative error that is aimed for, by the number of parameters, and the most that is accepted.
_GOALS, _ACCEPTED = {1: 1e-10, 2: 1e-8, 3: 3e-7}, 1e-6


def _accepted(found: Integrals, what: str) -> Integrals:
    if not (found.error[0] <= _ACCEPTED and np.isfinite(found.log_size[0])):
        raise SymcensError(
            f"{what} cannot be integrated to 1e-6: it is too rough, or has weight where the formulas overflow or have "
            "no value. Try priors with lighter tails."
        )
    return found


class Integrated:
    """`heights` are the height and a quick stand-in, and `noise` is its rounding.

    NumPy's warnings must be off in all methods.
    """

    name = "quadrature"
    # The most that the estimated error of an interval's end may be, as a share of the interval.
    accepted_in_ends = 1e-4

    def __init__(self, heights: tuple[Height, Height], peaks: Summits, noise: float) -> None:
        self.heights, self.peaks, self.natural = heights, peaks, tuple(range(peaks.points.shape[1]))
        self.goal = min(max(_GOALS[len(self.natural)], noise), _ACCEPTED)
        tree, whole = self._grown(self.natural)
        self._trees, self.log_mass, self.error = {self.natural: tree}, float(whole.log_size[0]), float(whole.error[0])

    def _grown(self, order: Sequence[int]) -> tuple[Tree, Integrals]:
        tree = Tree.around(self.heights, order, self.peaks, 1, self.peaks.heights[0])
        return tree, _accepted(tree.refine(self.goal), "The posterior")

    def _tree(self, order: tuple[int, ...]) -> Tree:
        """A tree for one question, so that no answer depends on what was asked before."""
        if order not in self._trees:
            tree, whole = self._grown(order)
            if not abs(whole.log_size[0] - self.log_mass) <= 3 * _ACCEPTED:
                raise SymcensError("The posterior has parts that are hard to find: two orders of integration disagree.")
            self._trees[order] = tree
        return self._trees[order].copy()

    def cloud(self) -> tuple[Array, Array]:
        """The nodes that have weight, one to a row, and their weights."""
        return _cloud(self._trees[self.natural])

    def mean(self, signed: Callable[[Columns], Signed]) -> Mean:
        """The mean of a function whose product with the posterior peaks where the posterior does."""
        tree = self._tree(self.natural)
        found = _accepted(tree.refine(self.goal, Integrand(at_nodes(signed))), "This posterior mean")
        # With the same nodes above and below the line, a function that is nearly constant loses nothing.
        whole = tree.refine(self.goal, rounds=0)
        return Mean(float(found.log_size[0] - whole.log_size[0]), float(found.share[0]), float(found.error[0]))

    def _order_for(self, quantity: Callable[[Columns], Array], columns: Sequence[int]) -> tuple[int, ...]:
        """The quantity's own coordinates first, and last among them the one along which it surely changes most."""
        nodes, weights = self.cloud()
        frame, steps = self.peaks.frames[0][list(columns)], np.zeros((len(columns), len(self.natural)))
        steps[np.arange(len(columns)), columns] = 1 / np.linalg.norm(np.linalg.pinv(frame), axis=0)
        points = nodes[evenly(weights, 60), None, None] + np.multiply.outer((-1, 0, 1), steps)
        changes = abs(np.diff(quantity(list(np.moveaxis(points, -1, 0))), axis=1)).sum(axis=1)
        changes = np.quantile(np.nan_to_num(changes), 0.05, axis=0)
        # The tree that there is already will do unless another is clearly better.
        changes[-1] *= 1.5
        last = columns[int(changes.argmax())]
        return *(k for k in columns if k != last), last, *(k for k in self.natural if k not in columns)

    def law_of(self, quantity: Callable[[Columns], Array], columns: Sequence[int]) -> Law:
        """The law of a quantity that depends on these coordinates."""
        return _OfQuantity(self._tree(self._order_for(quantity, columns)), len(columns) - 1, quantity, self.goal)

    def mixture_of(self, conditional: Conditional, typical: Callable[[Array], Array]) -> Law:
        """The law that has these chances for each member. `typical` takes members to a rough draw from each."""
        return _Mixture(self._tree(self.natural), conditional, typical, self.goal)


def _cloud(tree: Tree, least: float = 1e-17) -> tuple[Array, Array]:
    panels, weights = tree.cloud()
    return np.stack([(column + 0 * weights)[weights > least] for column in tree.columns(-1, panels)], axis=1), weights[
        weights > least
    ]


def _size(tree: Tree) -> int:
    return sum(len(panels.line) for panels in tree.panels)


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
        before, goal, here = _size(self.tree), max(self.goal * min(1, 40 * tail), 1e-13), self.at(point)
        chance = self.tree.refine(goal, self._integrand(point, int(here.below > 0.5), 1.0)).error[0]
        # The density is multiplied by a length that makes it about as large as a chance.
        unit = min(spread_of(self)[1] / 10, tail / 4 / max(here.density, 1e-300))
        density = self.tree.refine(goal, self._integrand(point, 2, unit), 40).error[0] / unit if with_density else 0
        if has_changed := before != _size(self.tree):
            self._refresh()
        return Check(float(chance), float(density), has_changed)


class _OfQuantity(_OnTree):
    def __init__(self, tree: Tree, level: int, quantity: Callable[[Columns], Array], goal: float) -> None:
        self.level, self.quantity, self._crossed_at = level, quantity, 0
        self._at_nodes = at_nodes(lambda u: [quantity(u)], level)
        panels, weights = tree.cloud(level)
        self.points, self.weights = ascending(self._at_nodes(tree)[0][panels].ravel(), weights.ravel())
        super().__init__(tree, goal)

    def _crossings_of(self, tree: Tree, sums: Sums) -> Crossings:
        if self._crossed_at != _size(tree):
            self._crossed_at = _size(tree)
            self._crossings = Crossings(tree, self.level, sums, self.quantity, self._at_nodes(tree)[0])
        return self._crossings

    def _refresh(self) -> None:
        sums = self.tree.sums(Integrand())
        self._now, self._units = self._crossings_of(self.tree, sums[self.level]), self.tree.weights(sums)[self.level][1]

    def _integrand(self, point: float, row: int, unit: float) -> Integrand:
        return Integrand(None, lambda tree, sums: self._crossings_of(tree, sums).at(point)[row] * unit, self.level)

    def at(self, point: float) -> Chances:
        return Chances(*(self._now.at(point) * self._units).sum(axis=1).tolist())


class _Mixture(_OnTree):
    def __init__(self, tree: Tree, conditional: Conditional, typical: Callable[[Array], Array], goal: float) -> None:
        self.conditional = conditional
        super().__init__(tree, goal)
        self.points, self.weights = rough_sample(self._members, self._shares, typical)

    def _refresh(self) -> None:
        self._members, self._shares = _cloud(self.tree, self.goal * 1e-6)

    def _integrand(self, point: float, row: int, unit: float) -> Integrand:
        return Integrand(at_nodes(lambda u: [np.zeros(1), self.conditional(u, point)[row] * unit]))

    def at(self, point: float) -> Chances:
        rows = self.conditional(list(self._members.T), point)
        return Chances(*(float((np.nan_to_num(row, posinf=0) * self._shares).sum()) for row in rows))
