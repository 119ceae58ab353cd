"""What makes a scheme good, as functions of its features, each with linear lower bounds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symcens._expected.results.standard_error import estimated_parameters
from symcens._expected.routes.by_quadrature import stride_down, stride_up
from symcens._expected.targets import Target, is_a_name
from symcens._model.families.distribution import Distribution
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.family_formulas import Names
from symcens._numerics.arithmetic.certified import in_doubles
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, multiple
from symcens._numerics.base.errors import Doubt, SymcensError, quoted, unknown
from symcens._numerics.base.exact_input import NumberLike, probability
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.quadrature.clenshaw_curtis import integrate

PRECISIONS = ("D", "A", "information", "variance", "quantile", "integrated_quantile")


def criterion_name(name: object) -> str:
    """A criterion as the package spells it."""
    text = str(name).strip().replace("-", "_")
    return text.upper() if len(text) == 1 else text.lower()


class Plane(NamedTuple):
    """The linear function slope . y + height of the features y."""

    slope: Array
    height: float

    def plus(self, other: Plane, factor: float = 1.0) -> Plane:
        """This plane plus a multiple of another."""
        return Plane(self.slope + factor * other.slope, self.height + factor * other.height)


class Layout(NamedTuple):
    """The columns of the features.

    For each distribution there are `entries` of the information, then `moments` of the duration, and last, with
    `counts_failures`, the number of failures.
    """

    entries: int
    moments: int
    weights: Array
    counts_failures: bool = False

    @property
    def mean(self) -> int:
        """The column of the mean duration."""
        return self.entries

    @property
    def width(self) -> int:
        """The number of columns for one distribution."""
        return self.entries + self.moments + (1 if self.counts_failures else 0)

    def blocks(self, y: Array) -> Array:
        """The features with one axis for the distributions."""
        return y.reshape(*y.shape[:-1], len(self.weights), self.width)

    @property
    def all_failures(self) -> Array:
        """Which columns add up over all failures."""
        columns = np.arange(self.width)
        return np.tile((columns < self.entries) | (columns >= self.entries + self.moments), len(self.weights))


def _quantile_form(axis: Axis, wrt: tuple[Expr, ...], p: NumberLike | None) -> Array:
    if p is None:
        raise SymcensError('The criterion "quantile" needs p, such as p=0.1 for the B10 life.')
    with (ar := multiple(96)).active():
        z = -ar.log1p(-ar.array(probability(p, "p", ends=False)))
        gradient = DOUBLES.array(axis.quantile_gradient(ar, z, wrt)[:, 0])
    return np.outer(gradient, gradient)


def _integrated_form(axis: Axis, wrt: tuple[Expr, ...]) -> Array:
    """The integral over p of the outer square of the gradient of log Q."""
    if axis.support[0] < 0:
        raise SymcensError("The variance of the log-quantile needs lifetimes that are positive.")

    def integrand(ar: Arithmetic, t: Array) -> tuple[Array, Array]:
        z = ar.exp(t).ravel()
        gradient = axis.quantile_gradient(ar, z, wrt) / axis(ar, z)
        values = (gradient[:, None] * gradient * z * ar.exp(-z)).reshape(-1, *t.shape)
        return values, abs(values) * 8 * ar.goal

    try:
        form = in_doubles(lambda ar: integrate(ar, lambda t: integrand(ar, t), [-2, 0, 1], stride_down, stride_up)[0])
    except Doubt as doubt:
        raise SymcensError(f"The integrated variance cannot be computed: {doubt}.") from None
    return form.reshape(len(wrt), -1)


class Precision:
    """A loss that is convex in the information: -log det I, -I, or the trace of C times its inverse."""

    def __init__(self, name: str, dists: Sequence[Distribution], wrt: Names | None, p: NumberLike | None) -> None:
        if name not in PRECISIONS:
            raise unknown("precision", name, PRECISIONS)
        if p is not None and name != "quantile":
            raise SymcensError('p belongs to the criterion "quantile" only.')
        self.name, is_formula = name, isinstance(wrt, str) and not is_a_name(dists[0].family.model, wrt)
        self.wrt = () if is_formula and name == "variance" else [dist.axis.regular(wrt) for dist in dists][0]
        if name in ("information", "variance") and len(self.wrt) > 1:
            raise SymcensError(f'The criterion "{name}" is about one parameter: name it with wrt=.')
        forms = [np.eye(len(self.wrt))] * len(dists)
        if name == "variance":
            target = Target(dists[0].family.model, self.wrt[0] if self.wrt else wrt)
            self.wrt = estimated_parameters([dist.axis for dist in dists], target)
            gradients = [target.in_doubles(dist.axis, self.wrt, 96)[1] for dist in dists]
            forms = [np.outer(gradient, gradient) for gradient in gradients]
            if not np.any(forms):
                raise SymcensError(f"The target {quoted(wrt)} does not change with the parameters here.")
        elif name == "quantile":
            forms = [_quantile_form(dist.axis, self.wrt, p) for dist in dists]
        elif name == "integrated_quantile":
            forms = [_integrated_form(dist.axis, self.wrt) for dist in dists]
        self.forms, self.rows = np.array(forms), np.triu_indices(len(self.wrt))
        self.is_maximised = name in ("D", "information")

    def _matrices(self, layout: Layout, y: Array) -> tuple[Array, Array]:
        """The information with a unit diagonal, which frees it of the time unit, and the scales taken out."""
        entries = layout.blocks(y)[..., : layout.entries]
        matrix = np.empty((*entries.shape[:-1], len(self.wrt), len(self.wrt)))
        matrix[..., self.rows[0], self.rows[1]] = matrix[..., self.rows[1], self.rows[0]] = entries
        sizes = np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))
        scales = sizes[..., None] * sizes[..., None, :]
        return matrix / scales, scales

    def require_regular(self, layout: Layout, y: Array) -> None:
        """Refuse an information matrix that is singular."""
        with np.errstate(all="ignore"):
            matrix = self._matrices(layout, y)[0]
        if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix).min() < 1e-11:
            raise SymcensError(
                f"The information matrix in {', '.join(map(str, self.wrt))} is singular: these parameters cannot "
                "be told apart. Name fewer of them with wrt=, or remove one from the family."
            )

    def __call__(self, layout: Layout, y: Array) -> Array:
        """The loss of each row of features."""
        if self.name == "information":
            return -layout.blocks(y)[..., 0] @ layout.weights
        matrix, scales = self._matrices(layout, y)
        if self.name == "D":
            logs = np.linalg.slogdet(matrix)[1] + np.log(np.diagonal(scales, axis1=-2, axis2=-1)).sum(axis=-1)
            return -logs @ layout.weights
        return (np.linalg.inv(matrix) / scales * self.forms).sum(axis=(-2, -1)) @ layout.weights

    def tangent(self, layout: Layout, y: Array) -> Plane:
        """The tangent plane at y, which lies below the loss everywhere."""
        matrix, scales = self._matrices(layout, y)
        inverse = np.linalg.inv(matrix) / scales
        gradient = {"information": np.ones_like(inverse), "D": inverse}.get(self.name, inverse @ self.forms @ inverse)
        slope = np.zeros_like(layout.blocks(y))
        # An entry off the diagonal stands twice in the matrix.
        repeats = np.where(self.rows[0] == self.rows[1], 1, 2)
        slope[:, : layout.entries] = -gradient[:, self.rows[0], self.rows[1]] * repeats
        slope = (slope * layout.weights[:, None]).ravel()
        return Plane(slope, float(self(layout, y) - slope @ y))

    def value(self, loss: float) -> float:
        """The criterion as users state it."""
        return np.exp(-loss) if self.name == "D" else -loss if self.is_maximised else loss

    def loss(self, value: float) -> float:
        """The inverse of `value`."""
        return -float(np.log(value)) if self.name == "D" else -value if self.is_maximised else value
