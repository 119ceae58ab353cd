"""How much of each line of a tree lies below a level of a quantity.

An indicator has a jump, which no rule integrates well. So the place where the quantity crosses the level is solved
for on each line, and the density's Chebyshev series is integrated up to there.
"""

from __future__ import annotations

import numpy as np

from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.quadrature.chebyshev import clenshaw
from symcens._numerics.quadrature.nested import Sums, Tree
from symcens._numerics.solvers.batched_maxima import Height
from symcens._numerics.solvers.roots import roots


class Crossings:
    """One level of a tree as it now is. `at_nodes` is the `quantity` at the nodes of all that level's panels.

    With a `share`, the density counts only by that share at each crossing.
    """

    def __init__(
        self, tree: Tree, level: int, sums: Sums, quantity: Height, at_nodes: Array, share: Height | None
    ) -> None:
        self.share = share
        self.tree, self.level, self.quantity, self.sizes = tree.copy(), level, quantity, np.nan_to_num(sums.size)
        own = tree.panels[level]
        order = np.lexsort((own.low[sums.panels], own.line[sums.panels]))
        self.line, self.low, self.high = (part[sums.panels[order]] for part in own[:3])
        self.density = sums.values[order]
        masses = self.density @ tree.rule.weights * (self.high - self.low) / 2
        self.before, self.after = self._along(masses, 1), self._along(masses, -1)
        self.masses = masses
        # The nodes of each line in one ascending list. The last of a panel is the first of the next.
        is_kept = np.ones(self.density.shape, dtype=bool)
        is_kept[:-1, -1] = self.line[:-1] != self.line[1:]
        self.node_lines = np.broadcast_to(self.line[:, None], is_kept.shape)[is_kept]
        self.places, self.values = tree.rule.points(self.low, self.high)[is_kept], at_nodes[sums.panels[order]][is_kept]
        self.is_inner = self.node_lines[:-1] == self.node_lines[1:]
        self._onto_turns(self.density[is_kept] > 1e-14)

    def _along(self, masses: Array, direction: int) -> Array:
        """For each panel, the mass of the others on its line that lie before it, or after it."""
        line, masses = self.line[::direction], masses[::direction]
        rank = np.arange(len(line)) - np.maximum.accumulate(
            np.where(np.diff(line, prepend=-1) != 0, np.arange(len(line)), 0)
        )
        totals = np.zeros(len(line))
        for places in np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])[1:]:
            totals[places] = totals[places - 1] + masses[places - 1]
        return totals[::direction]

    def _at(self, line: Array, places: Array) -> Array:
        return self.quantity(self.tree.on_lines(self.level, line, places)) + np.zeros(places.shape)

    def _onto_turns(self, matters: Array) -> None:
        """Move each node at which the quantity turns onto the turn itself, so that no two crossings share a gap."""
        steps = np.where(self.is_inner, np.diff(self.values), 0)
        is_clear = np.isfinite(steps) & (abs(steps) > 1e-7 * abs(self.values[1:]))
        turns = 1 + np.flatnonzero((steps[:-1] * steps[1:] < 0) & is_clear[:-1] & is_clear[1:] & matters[1:-1])
        low, high, side = self.places[turns - 1], self.places[turns + 1], np.sign(steps[turns - 1])[:, None]
        for _ in range(14 if len(turns) else 0):
            grid = np.column_stack([self.places[turns], np.linspace(low, high, 10, axis=1)[:, 1:-1]])
            found = self._at(self.node_lines[turns], grid)
            best = np.arange(len(turns)), np.nan_to_num(side * found, nan=-np.inf).argmax(axis=1)
            self.places[turns], self.values[turns], reach = grid[best], found[best], (high - low) / 9
            low, high = np.maximum(low, grid[best] - reach), np.minimum(high, grid[best] + reach)

    def at(self, point: float) -> Array:
        """For each line, in its own unit: the mass at or below this level, the mass above it, and the density."""
        is_below, count = self.values <= point, len(self.sizes)
        gaps = np.flatnonzero(self.is_inner & (is_below[:-1] != is_below[1:]))
        line, ends = self.node_lines[gaps], (self.places[gaps], self.places[gaps + 1])
        excess = self.values[gaps] - point, self.values[gaps + 1] - point
        places = roots(lambda which, x: self._at(line[which], x[:, None])[:, 0] - point, ends, excess)
        panel = np.searchsorted(self.line + 1j * self.low, line + 1j * places, side="right") - 1
        half, each, rule = (self.high - self.low)[panel] / 2, np.arange(len(gaps)), self.tree.rule
        within = np.clip((places - self.low[panel]) / half - 1, -1, 1)
        start = clenshaw(rule.antiderivative(self.density[panel]), each, within) * half
        before, after = self.before[panel] + start, self.after[panel] + (self.masses[panel] - start)
        # A quantity that is shared has corners, which a long step would blur.
        step = (1e-4 if self.share is None else 1e-6) * abs(ends[1] - ends[0]) + 1e-14 * abs(places)
        slopes = (
            np.diff(self._at(line, places[:, None] + np.outer(step, (-1, 1))))[:, 0] / (2 * step) if len(gaps) else step
        )
        density = np.nan_to_num(
            clenshaw(rule.coefficients(self.density[panel]), each, within) / abs(slopes), posinf=0, neginf=0
        )
        if self.share is not None and len(gaps):
            density *= self.share(self.tree.on_lines(self.level, line, places[:, None]))[:, 0]
        # Each crossing adds the smaller of its two sides, so that a small chance is no difference of large ones.
        is_early, leaves = before < after, np.where(is_below[gaps], 1, -1)
        parts = np.bincount(line, leaves * np.where(is_early, before, -after), count)
        last = np.append(~self.is_inner, True)
        wholes = np.bincount(line, leaves * ~is_early, count) + np.bincount(
            self.node_lines[last], is_below[last], count
        )
        return np.stack(
            [wholes * self.sizes + parts, (1 - wholes) * self.sizes - parts, np.bincount(line, density, count)]
        )
