"""Best linear unbiased estimates of a location and a scale (Lloyd, 1952)."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import NamedTuple

import gmpy2
import mpmath
import numpy as np

from symcens._expected.calculators.engine import calculator
from symcens._expected.calculators.parts.product_moments import spread_of
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.joint_means import Products, joint_means
from symcens._model.families.catalogue import family_of
from symcens._model.families.distribution import Distribution
from symcens._model.families.family import Family
from symcens._model.families.location_scale import LocationScale, location_scale
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.removal_schemes import at_risk
from symcens._model.samples.sources import Data, sample_of, timed_sample
from symcens._numerics.arithmetic.certified import Estimate, Matrix, certify, deliver, shortfall
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array
from symcens._numerics.base import limits
from symcens._numerics.base.display import Report, latex_table, table, write_csv
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.base.exact_input import digit_count
from symcens._numerics.base.lock import serialised


@dataclass(frozen=True, repr=False)
class Blue(Report):
    """The weights of the failures in the best linear unbiased estimates.

    `coefficients` has a row for each of `names`: the location and then the scale, or the one that the family has.
    `covariance` is that of the estimates, in units of scale^2. With `is_log`, all is about the logarithm of the time.
    The `standard` member has the location 0 and the scale 1.
    """

    names: tuple[str, ...]
    coefficients: Array | Matrix
    covariance: Array | Matrix
    is_log: bool
    standard: Distribution
    plan: Plan
    digits: int | None
    _known_part: Array
    _at_risk: tuple[int, ...]

    def estimate(self, sample: Data) -> Array:
        """The estimates, in the order of `names`, from a sample under the plan or from its m failure times alone."""
        data = timed_sample(sample_of(sample), "A linear estimate")
        if data.m != len(self._at_risk):
            raise SymcensError(f"{self.plan} observes {len(self._at_risk)} failures, but the sample has {data.m}.")
        if data.n > data.m and (data.removals is None or tuple(at_risk(data.removals)) != self._at_risk):
            raise SymcensError(f"The sample was not censored as {self.plan} is.")
        if self.is_log and data.times[0] <= 0:
            raise SymcensError(f"The time {data.times[0]:g} has no logarithm.")
        y, weights = (
            np.log(data.times) if self.is_log else data.times,
            np.array(self.coefficients.tolist(), dtype=float),
        )
        if self.names[0] != "location":
            return weights @ y
        # The weights add up to 1 and to 0, so a large location need not pass through them.
        return weights @ (y - y[0]) + y[0] * (np.array(self.names) == "location") - self._known_part

    def _rows(self) -> list[list[str]]:
        def text(value: float | mpmath.mpf) -> str:
            return f"{value:.10f}" if self.digits is None else mpmath.nstr(value, self.digits)

        weights = zip(*self.coefficients.tolist(), strict=True)
        spread = zip(self.names, self.covariance.tolist(), strict=True)
        return [
            ["failure", *self.names],
            *([str(i), *map(text, row)] for i, row in enumerate(weights, 1)),
            *([f"covariance with {name}", *map(text, row)] for name, row in spread),
        ]

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The table as CSV, which is also written to `path` if one is given."""
        return write_csv(self._rows(), path)

    def latex(self) -> str:
        """The table as a LaTeX tabular."""
        header, *rows = self._rows()
        return latex_table(header, rows)

    def __str__(self) -> str:
        header, *rows = self._rows()
        what = (
            f"Weights of {'log X' if self.is_log else 'X'} under {self.plan}. The standard member is {self.standard}."
        )
        return f"{what}\n{table(header, rows)}"


def _solved(matrix: Array, right: Array) -> Array:
    """A positive definite system, by elimination in the arithmetic of its entries."""
    if matrix.dtype != object:
        scale = np.sqrt(np.diagonal(matrix))[:, None]
        return np.linalg.solve(matrix / scale / scale.T, right / scale) / scale
    rows = np.concatenate([matrix, right], axis=1)
    for k in range(len(rows)):
        pivot = rows[k] / rows[k, k]
        rows = rows - rows[:, k : k + 1] * pivot
        rows[k] = pivot
    return rows[:, len(rows) :]


class _Weights(NamedTuple):
    """The coefficients, the covariance, and what a known scale adds to the estimate of a location."""

    coefficients: Array
    covariance: Array
    known_part: Array


def _least_squares(form: LocationScale, ar: Arithmetic, stages: Stages, used: list[int], extra_nodes: int) -> _Weights:
    """Generalised least squares of the failures on their standard means."""
    wanted = {j: used[: place + 1] for place, j in enumerate(used)}
    products, means = joint_means(form.standard, ar, stages, Products(form.g, form.g, wanted, True), extra_nodes)
    spread = ar.array(np.array([[products[min(i, j), max(i, j)].value for j in used] for i in used], dtype=object))
    columns = {"location": ar.full(len(used), 1), "scale": ar.array([means[j].value for j in used])}
    design = np.stack([columns[name] for name in form.free], axis=1)
    try:
        weighted = _solved(spread, design)
        covariance = _solved(design.T @ weighted, ar.array(np.eye(len(form.free))))
    except np.linalg.LinAlgError:
        raise Doubt("the covariance matrix of the failures is singular") from None
    coefficients = ar.full((len(form.free), stages.m), 0)
    coefficients[:, np.array(used) - 1] = covariance @ weighted.T
    return _Weights(coefficients, covariance, covariance @ weighted.T @ columns["scale"] * ("scale" not in form.free))


@serialised
def blue(family: Family | str, plan: Plan, digits: int | None = None) -> Blue:
    """The best linear unbiased estimates under a progressive, Type-II or first-failure plan.

    The family must be location-scale in x or in log x, or have one of the two alone. A failure without a finite
    variance gets the weight 0. Each weight is good to 1e-10, or to `digits`, relative to the sum of its row's sizes.

    >>> best = sc.blue("exponential", sc.TypeII(5, 2))
    >>> best.names, best.coefficients.round(9), best.estimate([1, 3]).round(9)
    (('scale',), array([[0.5, 2. ]]), array([6.5]))
    """
    family, digits = family_of(family), digit_count(digits)
    form = None if family.model.is_abstract else family.model.remember("form", lambda: location_scale(family.model))
    if form is None:
        raise SymcensError(
            f"{family.name} has no best linear unbiased estimates: it is not a location-scale family in x or in "
            "log x, nor one with a scale or a location alone. Write a known shape into the formula."
        )
    stages = calculator(form.standard, DOUBLES, concrete(plan).schedule).fixed_stages()
    limits.at_most(stages.m, limits.JOINT_FAILURES, "The number of failures in a covariance matrix")
    used = sorted(spread_of(form.standard, stages, form.g).has_variance)
    if len(used) < len(form.free):
        raise SymcensError(
            f"Under {plan}, too few failures have a finite variance to estimate the {' and '.join(form.free)}."
        )

    def twice(ar: Arithmetic) -> tuple[_Weights, _Weights]:
        return _least_squares(form, ar, stages, used, 0), _least_squares(form, ar, stages, used, 3)

    def lacking(pair: tuple[_Weights, _Weights], wanted: float) -> float:
        # Inversion magnifies the rough part of the errors, which differs between the two sets of nodes.
        first, second = pair
        scales = (
            abs(first.coefficients).sum(axis=1),
            np.array([gmpy2.sqrt(abs(v)) for v in np.diagonal(first.covariance)]),
        )
        gaps = abs(first.coefficients - second.coefficients) / scales[0][:, None]
        others = abs(first.covariance - second.covariance) / np.outer(scales[1], scales[1])
        return shortfall([Estimate.near(1, 4 * gap) for gap in (*gaps.ravel(), *others.ravel())], wanted)

    def delivered(array: Array) -> Array | Matrix:
        rows = [[deliver(Estimate.near(entry, 0), digits, may_underflow=True) for entry in row] for row in array]
        return np.array(rows) if digits is None else Matrix(rows)

    found, standard = certify(twice, lacking, digits)[1], Distribution(family, form.standard.values)
    matrices, rates = (delivered(found.coefficients), delivered(found.covariance)), tuple(stages.rates.tolist())
    return Blue(
        form.free, *matrices, not form.g.is_Symbol, standard, plan, digits, found.known_part.astype(float), rates
    )
