"""What a family brings to a quantity: products of hazard scores, or powers of the quantile."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import gmpy2
import numpy as np

from symcens._expected.kernels.kernel import Kernel, power_kernel, score_kernel
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.certified import as_fraction
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, multiple
from symcens._numerics.functions.stable_functions import Expr


@dataclass(frozen=True)
class Scores:
    """psi_a psi_b for each pair."""

    pairs: tuple[tuple[Expr, Expr], ...]

    def kernels(self, axis: Axis) -> list[Kernel]:
        """One kernel for each row."""
        return [score_kernel(axis.model, *pair) for pair in self.pairs]

    def parameters(self, axis: Axis) -> tuple[Expr, ...]:
        """The parameters that occur, in the family's order."""
        return tuple(p for p in axis.model.parameters if any(p in pair for pair in self.pairs))

    def scales(self, ar: Arithmetic, sizes: Array) -> Array:
        """The sizes, along the last axis, with each mixed entry's raised towards those of its two diagonal entries.

        Between two modes far apart, a mixed entry is next to nothing and too narrow to resolve.
        """
        scales, places = sizes.copy(), {pair: row for row, pair in enumerate(self.pairs)}
        for (a, b), row in places.items():
            if a != b and (a, a) in places and (b, b) in places:
                both = ar.sqrt(sizes[:, places[a, a]]) * ar.sqrt(sizes[:, places[b, b]])
                scales[:, row] = np.maximum(sizes[:, row], both / 16)
        return scales

    def only(self, rows: list[int]) -> Scores:
        """Some of the rows."""
        return Scores(tuple(self.pairs[row] for row in rows))

    def values(self, axis: Axis, ar: Arithmetic, t: Array) -> tuple[Array, Array]:
        """The rows at z = exp(t), and their errors in units of the axis's noise."""
        wrt = self.parameters(axis)
        scores = axis.on_panels(ar, t, wrt)
        values = np.stack([scores[wrt.index(a)] * scores[wrt.index(b)] for a, b in self.pairs])
        return values, 2 * abs(values)


@dataclass(frozen=True)
class Powers:
    """(Q - centre)^order for each order. A centre near the bulk keeps a variance from cancelling."""

    orders: tuple[int, ...]
    centre: Fraction = Fraction(0)

    @classmethod
    def about(cls, axis: Axis, orders: tuple[int, ...], z: float) -> Powers:
        """The powers about a rational near Q(z)."""
        with DOUBLES.active():
            value = axis(DOUBLES, np.array([z]))[0, 0]
        if not 1e-290 < abs(value) < 1e290:
            with (ar := multiple(96)).active():
                value = axis(ar, ar.array([z]))[0, 0]
        return cls(orders, as_fraction(value) if gmpy2.is_finite(value) else Fraction(0))

    def kernels(self, axis: Axis) -> list[Kernel]:
        """One kernel for each row, about zero."""
        return [power_kernel(axis.model, order) for order in self.orders]

    def only(self, rows: list[int]) -> Powers:
        """Some of the rows."""
        return Powers(tuple(self.orders[row] for row in rows), self.centre)

    def values(self, axis: Axis, ar: Arithmetic, t: Array) -> tuple[Array, Array]:
        """The rows at z = exp(t), and their errors in units of the axis's noise."""
        quantile, centre = axis.on_panels(ar, t, None)[0], ar.number(self.centre)
        gap, size = quantile - centre, abs(quantile) + abs(centre) * (ar.eps / ar.tol)
        reach = abs(gap) + size * ar.goal
        return np.stack([gap**k for k in self.orders]), np.stack([k * size * reach ** (k - 1) for k in self.orders])


Integrand = Scores | Powers


def upper_triangle(wrt: tuple[Expr, ...]) -> Scores:
    """The distinct entries of the information matrix, row by row."""
    return Scores(tuple((a, b) for place, a in enumerate(wrt) for b in wrt[place:]))
