"""Adaptive quadrature in up to three coordinates, in logarithms, and for many integrals at once.

The first coordinate runs along a line of Chebyshev panels. Each node of a panel has a line of its own in the next
coordinate, centred on the peak that the function has there. So the nodes follow a ridge, however it bends.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.quadrature.chebyshev import rule
from symcens._numerics.solvers.batched_maxima import Columns, Height, Summits, climb_all, highest, holding

# The first panels of a line, in steps of its frame. A line that lies this far below the top begins with one panel.
_EDGES, _FAINT_EDGES, _FAINT = np.array([-6.5, 0, 6.5]), np.array([-5, np.nan, 5]), 9


class Lines(NamedTuple):
    """The lines along one coordinate, each with the peaks that the later coordinates have on it."""

    peaks: Array
    frames: Array
    is_open: Array


class Panels(NamedTuple):
    """The panels along one coordinate. `nodes` holds heights for the last coordinate, and else numbers of lines."""

    line: Array
    low: Array
    high: Array
    nodes: Array
    is_alive: Array


class Sums(NamedTuple):
    """The lines of one level, integrated. Each line has a unit of its own, whose logarithm is its `shift`.

    `panels` are the numbers of the living panels, and `values` the function at their nodes. `size` is the integral of
    the function on each line, and `total` that of its product with the factor. `errors` has four columns for each
    panel: its roughness, what lies beyond it below and above, and what may be lost where the function has no value.
    """

    panels: Array
    values: Array
    shift: Array
    size: Array
    total: Array
    errors: Array


class Integrals(NamedTuple):
    """Each integral is `share` times the exponential of `log_size`, and `error` is relative to that exponential."""

    log_size: Array
    share: Array
    error: Array


class Integrand(NamedTuple):
    """What the function is multiplied by.

    `at_nodes` gives a logarithm and a factor of at most about 1, for the nodes of all the last level's panels.
    `on_lines` gives the totals of one `level` in place of their integrals, such as those up to a point.
    """

    at_nodes: Callable[[Tree], Sequence[Array]] | None = None
    on_lines: Callable[[Tree, Sums], Array] | None = None
    level: int = -1


OfPoints: TypeAlias = Callable[[Columns], Sequence[Array]]


def at_nodes(function: OfPoints, level: int = -1) -> Callable[[Tree], list[Array]]:
    """Arrays of a function at the nodes of one growing tree. Each panel is evaluated once."""
    known: list[Array] = []

    def values(tree: Tree) -> list[Array]:
        new = np.arange(len(known[0]) if known else 0, len(tree.panels[level].line))
        if len(new):
            found = [
                part + np.zeros(tree.panels[level].nodes[new].shape) for part in function(tree.columns(level, new))
            ]
            known[:] = map(np.concatenate, zip(known, found, strict=True)) if known else found
        return known

    return values


def _appended(old: Sequence[Array] | None, new: Sequence[Array]) -> list[Array]:
    return list(new) if old is None else [np.concatenate(pair) for pair in zip(old, new, strict=True)]


def _per_line(reduce: np.ufunc, line: Array, values: Array, count: int, start: float) -> Array:
    found = np.full(count, start)
    reduce.at(found, line, values)
    return found


def _next_door(line: Array, low: Array, values: Array, is_lost: Array) -> Array:
    """For each panel that has no value at an edge, the value that its neighbour has there."""
    order, found = np.lexsort((low, line)), np.zeros(len(line))
    is_joined = line[order[:-1]] == line[order[1:]]
    left, right = order[:-1][is_joined], order[1:][is_joined]
    found[left] = is_lost[left, -1] * values[right, 0]
    found[right] = np.maximum(found[right], is_lost[right, 0] * values[left, -1])
    return found


def _distinct(peaks: Array, spreads: Array, heights: Array) -> Array:
    """Which of each line's peaks are neither an earlier one over again, nor far below the highest."""
    is_kept = heights > heights.max(axis=1, keepdims=True) - 60
    is_kept[:, 0] = True
    for k in range(1, peaks.shape[1]):
        is_near = abs(peaks[:, :k] - peaks[:, [k]]) <= np.minimum(spreads[:, :k], spreads[:, [k]])
        is_kept[:, k] &= ~((is_near & (spreads[:, :k] <= 3 * spreads[:, [k]])).all(axis=2) & is_kept[:, :k]).any(axis=1)
    return is_kept


class Tree:
    """The nodes for the integrals of exp(height) over the coordinates in `order`. NumPy's warnings must be off.

    `tail_lengths` has a row for each level: how far a faint tail may go on below, and above, before it falls by e.
    """

    def __init__(self, height: Height, order: Sequence[int], top: float) -> None:
        self.height, self.order, self.top, self.rule = height, tuple(order), top, rule(DOUBLES)
        self.guide, self.tail_lengths = height, np.zeros((len(order), 2))
        self.lines: list[Lines] = []
        self.panels: list[Panels] = []

    @classmethod
    def around(
        cls, heights: tuple[Height, Height], order: Sequence[int], peaks: Summits, count: int, top: float
    ) -> Tree:
        """So many integrals over all space, each with the same number of `peaks`, from which its ridges are followed.

        Of the two `heights`, the second is only climbed to place the lines, and so may be a quick stand-in.
        """
        tree = cls(heights[0], order, top)
        tree.guide = heights[1]
        tree._add_lines(0, peaks, count)
        return tree

    @classmethod
    def between(cls, height: Height, points: Array, low: Array, high: Array, is_open: Array) -> Tree:
        """Integrals over the last coordinate. One goes on beyond its lower or upper end if `is_open` says so."""
        tree = cls(height, [points.shape[1] - 1], 0)
        tree.lines.append(Lines(points[:, None], np.zeros((len(points), 0)), is_open))
        tree._add_panels(0, np.arange(len(points)), low, high)
        return tree

    def cut(self, places: Array) -> None:
        """Split the first level's panels at kinks, one for each integral. A place that is NaN is passed over."""
        line, low, high, _, is_alive = self.panels[0]
        if len(own := np.flatnonzero(is_alive & (low < places[line]) & (places[line] < high))):
            # The two halves stop just short of the place, so that neither sees the other side of a jump.
            places, gap = places[line[own]], 1e-14 * (abs(places[line[own]]) + high[own] - low[own])
            self._drop(0, own)
            self._add_panels(
                0, np.tile(line[own], 2), np.append(low[own], places + gap), np.append(places - gap, high[own])
            )

    @property
    def size(self) -> int:
        """The number of panels that the tree has ever had."""
        return sum(len(panels.line) for panels in self.panels)

    def copy(self) -> Tree:
        """A tree that can be refined without changing this one."""
        other = copy.copy(self)
        other.lines, other.panels = list(self.lines), list(self.panels)
        return other

    def on_lines(self, level: int, line: Array, places: Array) -> list[Array]:
        """Points on these lines, a row of places for each. The later coordinates are those of the line's peak."""
        columns = list(self.lines[level].peaks[line, 0].T[..., None])
        columns[self.order[level]] = places
        return columns

    def columns(self, level: int, panels: Array) -> list[Array]:
        """The nodes of these panels."""
        own = self.panels[level]
        return self.on_lines(level, own.line[panels], self.rule.points(own.low[panels], own.high[panels]))

    def _add_lines(self, level: int, summits: Summits, count: int) -> Array:
        peaks, frames, heights, is_settled = (
            part.reshape(count, len(part) // count, *part.shape[1:]) for part in summits
        )
        spreads = np.linalg.norm(frames, axis=-1)
        is_kept = _distinct(peaks, spreads, heights) if level else np.ones(heights.shape, dtype=bool)
        centres, widths = peaks[..., self.order[level]], spreads[..., self.order[level]]
        is_faint = (heights < self.top - _FAINT) & (level > 0)
        steps = np.where(is_faint[..., None], _FAINT_EDGES, _EDGES)
        edges = centres[..., None] + np.maximum(widths, 1e-13 * abs(centres))[..., None] * steps
        # On the first level, a point that is no peak only shows the next level where to look.
        has_edges = _distinct(centres[..., None], widths[..., None], heights) & is_kept & (is_settled | (level > 0))
        edges[:, 1:][~has_edges[:, 1:]] = np.nan
        edges = np.sort(edges.reshape(count, -1), axis=1)
        line, place = np.nonzero(edges[:, :-1] < edges[:, 1:])
        first = len(self.lines[level].peaks) if level < len(self.lines) else 0
        own = Lines(np.where(is_kept[..., None], peaks, np.nan), frames, np.ones((count, 2), dtype=bool))
        self.lines[level : level + 1] = [Lines(*_appended(self.lines[level] if first else None, own))]
        self._add_panels(level, first + line, edges[line, place], edges[line, place + 1])
        return first + np.arange(count)

    def _lines_at(self, level: int, line: Array, places: Array) -> Array:
        """New lines of the next level, one at each of these places."""
        own, column = self.lines[level], self.order[level]
        line, places = np.repeat(line, places.shape[1]), places[..., None] + np.zeros(own.peaks.shape[1])
        is_kept = ~np.isnan(own.peaks[line, :, column])
        peaks = own.peaks[line][is_kept]
        moved, frames = holding(peaks, own.frames[line][is_kept], column, places.reshape(is_kept.shape)[is_kept])
        peaks[:, column] = moved[:, column]
        starts = np.where(highest(self.guide, np.stack([peaks, moved], axis=1))[0][:, None], moved, peaks)
        # In place of a peak that was dropped, the climb before it stands twice.
        climbs = climb_all(self.guide, starts, frames, self.top).only(np.cumsum(is_kept) - 1)
        return self._add_lines(level + 1, climbs, len(line)).reshape(places.shape[:2])

    def _add_panels(self, level: int, line: Array, low: Array, high: Array) -> None:
        places, is_first = self.rule.points(low, high), level >= len(self.panels)
        own = Panels(line, low, high, np.zeros(places.shape, dtype=int), np.ones(len(line), dtype=bool))
        if is_first:
            self.panels.append(own)
        if level < len(self.order) - 1:
            own = own._replace(nodes=self._lines_at(level, line, places))
        else:
            own = own._replace(nodes=self.height(self.on_lines(level, line, places)) + np.zeros(places.shape))
        self.panels[level] = Panels(*_appended(None if is_first else self.panels[level], own))

    def _drop(self, level: int, panels: Array) -> None:
        own = self.panels[level]
        is_alive = own.is_alive.copy()
        is_alive[panels] = False
        self.panels[level] = own._replace(is_alive=is_alive)
        if level < len(self.order) - 1:
            self._drop(level + 1, np.flatnonzero(np.isin(self.panels[level + 1].line, own.nodes[panels])))

    def _extents(self, level: int, panels: Array) -> tuple[Array, Array]:
        """For each of the living panels, the two ends of its line."""
        own, count = self.panels[level], len(self.lines[level].peaks)
        line = own.line[panels]
        start = _per_line(np.minimum, line, own.low[panels], count, np.inf)
        return start[line], _per_line(np.maximum, line, own.high[panels], count, -np.inf)[line]

    def _summed(self, level: int, panels: Array, logs: Array, factor: Array | float) -> Sums:
        own, count = self.panels[level], len(self.lines[level].peaks)
        line, low, high = own.line[panels], own.low[panels], own.high[panels]
        is_lost, half = ~(logs < np.inf) | np.isnan(factor), (high - low) / 2
        holed = np.flatnonzero(is_lost.any(axis=1)) if is_lost.any() else np.zeros(0, dtype=int)
        logs = np.where(is_lost, -np.inf, logs) if len(holed) else logs
        shift = _per_line(np.maximum, line, logs.max(axis=1), count, -1e300)
        # Numbers near underflow would slow all that follows.
        logs = logs - shift[line, None]
        values = np.exp(np.maximum(logs, -600)) * (logs > -600)
        product = values if np.ndim(factor) == 0 and factor == 1 else np.where(values > 0, values * factor, 0)
        size = np.bincount(line, values @ self.rule.weights * half, count)
        total = size if product is values else np.bincount(line, product @ self.rule.weights * half, count)
        start, end = self._extents(level, panels)
        is_last = np.stack([low == start, high == end], axis=1) & self.lines[level].is_open[line]
        lengths = np.maximum(2 * (end - start)[:, None], self.tail_lengths[level])
        beyond = lengths * np.where(is_last, values[:, [0, -1]], 0)
        errors = np.column_stack([self.rule.roughness(product) * half, beyond, 0 * half])
        if len(holed):
            beside = np.maximum(is_lost[holed, 1:] * values[holed, :-1], is_lost[holed, :-1] * values[holed, 1:])
            errors[holed, 3] = beside.max(axis=1)
            errors[:, 3] = (end - start) * np.maximum(errors[:, 3], _next_door(line, low, values, is_lost))
            size = np.where((size == 0) & (np.bincount(line[holed], minlength=count) > 0), np.nan, size)
        return Sums(panels, values, shift, size, total, errors)

    def sums(self, integrand: Integrand) -> list[Sums]:
        """The lines of every level, from the first level on."""
        found: list[Sums] = []
        for level in reversed(range(len(self.order))):
            panels = np.flatnonzero(self.panels[level].is_alive)
            nodes = self.panels[level].nodes[panels]
            if found:
                inner = found[0]
                logs, factor = (inner.shift + np.log(inner.size))[nodes], np.nan_to_num(inner.total / inner.size)[nodes]
            elif integrand.at_nodes is None:
                logs, factor = nodes, 1.0
            else:
                extra, factor = (part[panels] for part in integrand.at_nodes(self))
                logs = np.where(nodes == -np.inf, nodes, nodes + extra)
            own = self._summed(level, panels, logs, factor)
            if integrand.on_lines is not None and level == integrand.level:
                own = own._replace(total=integrand.on_lines(self, own))
            found.insert(0, own)
        return found

    def weights(self, sums: list[Sums]) -> list[tuple[Array, Array]]:
        """For the lines of each level: the integral that each belongs to, and its unit as a share of that integral."""
        root, log_weight = np.arange(len(sums[0].size)), -sums[0].shift - np.log(sums[0].size)
        found = [(root, np.nan_to_num(1 / sums[0].size, posinf=0))]
        for level, (own, inner) in enumerate(zip(sums, sums[1:], strict=False)):
            line, low, high, nodes, _ = (part[own.panels] for part in self.panels[level])
            outer = root[line, None], log_weight[line, None] + np.log(np.outer((high - low) / 2, self.rule.weights))
            root, log_weight = np.zeros(len(inner.size), dtype=int), np.full(len(inner.size), -np.inf)
            root[nodes], log_weight[nodes] = outer
            found.append((root, np.nan_to_num(np.exp(log_weight + inner.shift), posinf=0)))
        return found

    def cloud(self, level: int = -1) -> tuple[Array, Array]:
        """The living panels of a level, and each node's share of its integral."""
        sums = self.sums(Integrand())
        own, panels = sums[level], self.panels[level]
        unit = self.weights(sums)[level][1][panels.line[own.panels]] * (panels.high - panels.low)[own.panels] / 2
        return own.panels, own.values * np.outer(unit, self.rule.weights)

    def _mend(self, level: int, own: Sums, is_bad: Array) -> bool:
        """Halve the rough panels, and add one beyond each end that still matters. Say whether there were any."""
        line, low, high = (part[own.panels] for part in self.panels[level][:3])
        (start, end), middle = self._extents(level, own.panels), (low + high) / 2
        rough, below, above = is_bad.T
        rough &= high - low > 1e-13 * abs(middle)
        # A tail that hardly falls on its last panel is followed in longer strides.
        strides = (end - start)[:, None] * np.where(own.values[:, [0, -1]] > 1e-3 * own.values[:, [-1, 0]], 3, 1)
        below &= low > -1e150
        above &= high < 1e150
        parts = [(rough, low, middle), (rough, middle, high)]
        parts += [(below, low - strides[:, 0], low), (above, high, high + strides[:, 1])]
        if is_bad.any():
            self._drop(level, own.panels[rough])
            new = ([part[chosen] for part in (line, *ends)] for chosen, *ends in parts)
            self._add_panels(level, *map(np.concatenate, zip(*new, strict=True)))
        return bool(is_bad.any())

    def _faults(self, sums: list[Sums], goal: float, most: int) -> tuple[dict[int, Array], Array, Array]:
        """For each level the errors to mend; each integral's error; and whether it is to have more nodes."""
        allowed, count, faults = goal / len(self.order), len(sums[0].size), {}
        deeper, total = np.zeros((2, count))
        has_room, goes_on = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
        for level, (root, weight) in reversed(list(enumerate(self.weights(sums)))):
            line = self.panels[level].line[sums[level].panels]
            errors, root = sums[level].errors * weight[line, None], root[line]
            own, sizes = np.bincount(root, errors[:, :3].sum(axis=1), count), np.bincount(root, minlength=count)
            has_room &= sizes < most
            # The errors of the inner lines look like roughness from outside, so they are mended first.
            is_due, bar = (own > allowed) & (own > 3 * deeper) & has_room, allowed / 2 / (2 + sizes)
            bar = allowed / 2 / np.bincount(root, (errors[:, :3] > bar[root, None]).sum(axis=1), count)
            faults[level] = is_due[root, None] & (errors[:, :3] > bar[root, None])
            deeper, total, goes_on = (
                deeper + own * (own > allowed),
                total + np.bincount(root, errors.sum(axis=1), count),
                goes_on | is_due,
            )
        return faults, total, goes_on

    def _lost(self, sums: list[Sums]) -> float:
        levels = zip(sums, self.weights(sums), self.panels, strict=True)
        return sum(float(own.errors[:, 3] @ weight[panels.line[own.panels]]) for own, (_, weight), panels in levels)

    def refine(
        self, goal: float, integrand: Integrand | None = None, rounds: int = 300, most: int = 250_000
    ) -> Integrals:
        """The integrals, with nodes added until the error of each is within the goal or it has the `most` panels.

        Of several integrals, those that are done give up their nodes.
        """
        found, is_open = np.zeros((3, len(self.lines[0].peaks))), np.ones(len(self.lines[0].peaks), dtype=bool)
        for left in range(rounds, -1, -1):
            first = (sums := self.sums(integrand or Integrand()))[0]
            faults, errors, goes_on = self._faults(sums, goal, most)
            found[:, is_open] = np.stack([first.shift + np.log(first.size), first.total / first.size, errors])[
                :, is_open
            ]
            # No new nodes bring back what is lost where the function has no value.
            is_hopeless = rounds - left > 10 and len(found[0]) == 1 and self._lost(sums) > 1e3 * goal
            if (
                not left
                or is_hopeless
                or not sum(self._mend(level, sums[level], is_bad) for level, is_bad in faults.items())
            ):
                break
            if (is_open & ~goes_on).any():
                self._drop(0, first.panels[~goes_on[self.panels[0].line[first.panels]]])
            is_open &= goes_on
        return Integrals(found[0], np.nan_to_num(found[1]), found[2])

    def refine_ratio(self, goal: float, integrand: Integrand, rounds: int = 300) -> tuple[Integrals, Integrals]:
        """One integral with the integrand and without it, on the same nodes.

        Lines that are added for the one may be too coarse for the other, as where the integrand is zero.
        """
        found = self.refine(goal, integrand, rounds)
        for _ in range(4):
            before, whole = self.size, self.refine(goal)
            if self.size == before:
                return found, whole
            found = self.refine(goal, integrand, rounds)
        return found, self.refine(goal, rounds=0)
