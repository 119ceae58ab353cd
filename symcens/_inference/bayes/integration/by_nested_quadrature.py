"""A posterior of up to three parameters, by nested quadrature."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from symcens._inference.bayes.integration.marginal_laws import Conditional, Law, Mean, evenly
from symcens._inference.bayes.integration.quadrature_laws import Mixture, OfQuantity, Shared, cloud_of, share_of
from symcens._inference.many_parameters.quantiles_and_means import Signed
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.quadrature.nested import Integrals, Integrand, Tree, at_nodes
from symcens._numerics.solvers.batched_maxima import Columns, Height, Summits, heights_at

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
    """`heights` are the height and a quick stand-in, and `noise` is its rounding. `tail_lengths` are the prior's.

    With a `moving_wall`, the last coordinate is the logarithm of the distance from it.
    NumPy's warnings must be off in all methods.
    """

    name = "quadrature"
    # The most that the estimated error of an interval's end may be, as a share of the interval.
    accepted_in_ends = 1e-4

    def __init__(
        self, heights: tuple[Height, Height], peaks: Summits, noise: float, moving_wall: bool, tail_lengths: Array
    ) -> None:
        self.moving_wall, self.tail_lengths = moving_wall, tail_lengths
        self.heights, self.peaks, self.natural = heights, peaks, tuple(range(peaks.points.shape[1]))
        self.goal = min(max(_GOALS[len(self.natural)], noise), _ACCEPTED)
        tree, whole = self._grown(self.natural)
        self._trees, self.log_mass, self.error = {self.natural: tree}, float(whole.log_size[0]), float(whole.error[0])

    def _grown(self, order: Sequence[int]) -> tuple[Tree, Integrals]:
        tree = Tree.around(self.heights, order, self.peaks, 1, self.peaks.heights[0])
        tree.tail_lengths = self.tail_lengths[list(order)]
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
        return cloud_of(self._trees[self.natural])

    def has_nodes_at(self, points: Array) -> Array:
        """Whether the posterior is so high at each point that the nodes had to resolve it there."""
        return heights_at(self.heights[0], points) > self.peaks.heights[0] - 10

    def mean(self, signed: Callable[[Columns], Signed]) -> Mean:
        """The mean of a function whose product with the posterior peaks where the posterior does."""
        tree, integrand = self._tree(self.natural), Integrand(at_nodes(signed))
        # With the same nodes above and below the line, a function that is nearly constant loses nothing.
        found, whole = (_accepted(each, "This posterior mean") for each in tree.refine_ratio(self.goal, integrand))
        error = float(found.error[0] + whole.error[0])
        return Mean(float(found.log_size[0] - whole.log_size[0]), float(found.share[0]), error)

    def _best_column(self, quantity: Height, columns: Sequence[int]) -> int:
        """The coordinate along which a quantity surely changes most."""
        if self.moving_wall and self.natural[-1] in columns:
            # While the distance from the wall is integrated first, the wall's corners do not show.
            return self.natural[-1]
        nodes, weights = self.cloud()
        frame, steps = self.peaks.frames[0][list(columns)], np.zeros((len(columns), len(self.natural)))
        steps[np.arange(len(columns)), columns] = 1 / np.linalg.norm(np.linalg.pinv(frame), axis=0)
        points = nodes[evenly(weights, 60), None, None] + np.multiply.outer((-1, 0, 1), steps)
        changes = abs(np.diff(quantity(list(np.moveaxis(points, -1, 0))), axis=1)).sum(axis=1)
        changes = np.quantile(np.nan_to_num(changes), 0.05, axis=0)
        # The tree that there is already will do unless another is clearly better.
        changes[-1] *= 1.5
        return columns[int(changes.argmax())]

    def law_of(self, quantity: Height, columns: Sequence[int], with_density: bool) -> Law:
        """The law of a quantity that depends on these coordinates. Its density may be needed, or only its chances."""

        def along(last: int, share: Height | None = None) -> OfQuantity:
            order = *(k for k in columns if k != last), last, *(k for k in self.natural if k not in columns)
            return OfQuantity(self._tree(order), len(columns) - 1, quantity, self.goal, share)

        law = along(best := self._best_column(quantity, columns))
        if not (with_density and len(columns) > 1 and law.has_level_stretches):
            return law
        steps = 1e-7 * np.linalg.norm(self.peaks.frames[0], axis=1) * np.isin(self.natural, columns)
        return Shared([along(k, share_of(k, quantity, steps)) for k in sorted(columns, key=lambda k: k != best)])

    def mixture_of(self, conditional: Conditional, typical: Callable[[Array], Array]) -> Law:
        """The law that has these chances for each member. `typical` takes members to a rough draw from each."""
        return Mixture(self._tree(self.natural), conditional, typical, self.goal)
