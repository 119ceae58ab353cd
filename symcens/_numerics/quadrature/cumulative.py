"""Running integrals of a density or a hazard, with relative accuracy far into the tails."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.base.errors import Doubt
from symcens._numerics.quadrature.chebyshev import clenshaw, rule

_FARTHEST = 1e5


class Cumulative:
    """Integrals from each end of the line, as piecewise Chebyshev series.

    `function` maps points to rows of values. Row 0 is positive; the others are its derivatives in the
    parameters. An integral is good to `ar.goal`, relatively, wherever that of row 0 exceeds `floor`.
    With `ceiling`, the integral over the line diverges: only the one from below is kept, up to that value.
    A table for a search has few panels, and only its first `searched_rows` rows are held to the goal: a second
    derivative may be all rounding, as it is in the weight of a mixture.
    """

    def __init__(
        self,
        ar: Arithmetic,
        function: Callable[[Array], Array],
        edges: Sequence[float],
        floor: Number,
        ceiling: Number | None = None,
        searched_rows: int | None = None,
    ) -> None:
        self._ar, self._function, self._rule = ar, function, rule(ar)
        self._floor, self._ceiling, self._searched_rows = floor, ceiling, searched_rows
        self._values = ar.array([])
        self._low = self._high = ar.array([])
        with ar.active():
            points = ar.array(edges)
            self._add(points[:-1], points[1:])
            while self._extend() or self._split():
                if len(self._low) > (300 if searched_rows else 6_000):
                    raise Doubt("the density is too rough to integrate")
            self._half = (self._high - self._low) / 2
            self._before, self._after = self._outside(self._sums[0])
            self._series = self._rule.antiderivative(self._values) * self._half[:, None]
            self.total = self._sums[0].sum(axis=-1)
            self.edges = np.concatenate([self._low, self._high[-1:]])
            self.points = self._rule.points(self._low, self._high).ravel()

    def _add(self, low: Array, high: Array) -> None:
        points = self._rule.points(low, high)
        values = self._function(points.ravel()).reshape(-1, *points.shape)
        if self._ceiling is not None:
            # A hazard may overflow beyond the ceiling, where no value is used.
            beyond = np.asarray(values[0] > 1e60)
            values[:, beyond], values[0, beyond] = self._ar.number(0), self._ar.number(1e60)
        if not self._ar.finite(values).all():
            raise Doubt("the density is not a finite number everywhere on its support")
        weights = self._rule.weights
        sizes = abs(values) @ weights
        error = 2 * self._rule.roughness(values) + 8 * self._ar.eps * sizes
        sums = np.stack([values @ weights, sizes, error]) * ((high - low) / 2)
        if self._values.size:
            values, sums = np.concatenate([self._values, values], 1), np.concatenate([self._sums, sums], 2)
        low, high = np.concatenate([self._low, low]), np.concatenate([self._high, high])
        self._keep(np.argsort(low, kind="stable"), low, high, values, sums)

    def _keep(self, index: Array, low: Array, high: Array, values: Array, sums: Array) -> None:
        self._low, self._high, self._values = low[index], high[index], values[:, index]
        self._sums: Array = sums[..., index]

    @staticmethod
    def _outside(sums: Array) -> tuple[Array, Array]:
        """The sums over the panels before each panel, and over those after it."""
        zero = sums[:, :1] * 0
        before = np.concatenate([zero, np.cumsum(sums, axis=1)[:, :-1]], axis=1)
        return before, np.concatenate([np.cumsum(sums[:, ::-1], axis=1)[:, -2::-1], zero], axis=1)

    def _extend(self) -> bool:
        negligible = self._floor * self._ar.goal / 64
        open_below = self._values[0, 0, :3].max() > negligible
        if self._ceiling is None:
            open_above = self._values[0, -1, -3:].max() > negligible
        else:
            open_above = self._sums[0, 0].sum() < self._ceiling
            if open_above and self._values[0, -1].max() < negligible and self._high[-1] > 12:
                return False
        for is_open, edge, side in ((open_below, self._low[0], -1), (open_above, self._high[-1], 1)):
            if is_open:
                if abs(edge) > _FARTHEST:
                    raise Doubt("a tail falls too slowly to integrate, so the mass may be infinite")
                ends = self._ar.array(sorted([edge, edge + side * max(0.5, float(abs(edge)) / 8)]))
                self._add(ends[:1], ends[1:])
        return bool(open_below or open_above)

    def _allowed_error(self) -> Array:
        """For each row and panel, the error that an integral up to a point in it may have."""
        sizes = self._sums[1]
        before, after = self._outside(sizes)
        reference = before if self._ceiling is not None else np.minimum(before, after)
        # A derivative's floor is the density's, in the derivative's own units.
        floor = self._floor * sizes.sum(axis=1, keepdims=True) / max(sizes[0].sum(), self._ar.tiny)
        # At a jump a derivative may start from zero. A panel that has closed in on one is judged by the density,
        # and so is every panel of a search, which needs only the derivative's ratio to it.
        is_closed_in = np.asarray(self._high - self._low < 2**8 * self._ar.eps * (1 + abs(self._low)))
        floor = np.where(
            is_closed_in | bool(self._searched_rows), floor / self._floor * np.maximum(reference[0], self._floor), floor
        )
        return self._ar.goal * np.maximum(reference, floor)

    def _split(self) -> bool:
        bad = (self._sums[2] > self._allowed_error())[: self._searched_rows].any(axis=0)
        if self._ceiling is not None:
            bad &= self._outside(self._sums[1])[0][0] < self._ceiling
        if not bad.any():
            return False
        low, high = self._low[bad], self._high[bad]
        middle = (low + high) / 2
        if not ((low < middle) & (middle < high)).all():
            raise Doubt("the density has a singularity inside its support")
        self._keep(~bad, self._low, self._high, self._values, self._sums)
        self._add(np.concatenate([low, middle]), np.concatenate([middle, high]))
        return True

    def _panel(self, points: Array) -> Array:
        return np.clip(np.searchsorted(self._low, points, side="right") - 1, 0, None)

    def errors(self, points: Array) -> Array:
        """For each row, the error of the integral over the nearer tail of each point."""
        return 4 * self._allowed_error()[:, self._panel(points)]

    def __call__(self, points: Array, rows: int | None = None) -> tuple[Array, Array]:
        """The integrals of the first `rows` rows below each point, and above it."""
        points = np.minimum(np.maximum(points, self._low[0]), self._high[-1])
        panel = self._panel(points)
        inside = clenshaw(self._series[:rows], panel, (points - self._low[panel]) / self._half[panel] - 1)
        return self._before[:rows, panel] + inside, self._after[:rows, panel] + (
            self._sums[0, :rows][:, panel] - inside
        )
