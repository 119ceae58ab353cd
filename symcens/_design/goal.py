"""A design problem: what is minimised, under which limits, and its exact value for one scheme."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np

from symcens._base import limits
from symcens._base.errors import SymcensError, quoted, unknown
from symcens._base.values import exact, non_negative, probability, whole
from symcens._calculus.arithmetic import MP, Arithmetic, for_digits, from_mpmath, to_mpmath
from symcens._calculus.estimate import Estimate
from symcens._design.constraints import margin_of
from symcens._design.criteria import PRECISIONS, Layout, Precision, Price
from symcens._families.distribution import Distribution, axis_of
from symcens._numeric.integrands import upper_triangle
from symcens._numeric.quantities import calculator, cost_estimate
from symcens._plans.cost import prices_of
from symcens._plans.progressive import Progressive

CRITERIA = (*PRECISIONS, "cost", "weighted")


def _planning_values(dist: Any) -> tuple[list[Distribution], list[Fraction]]:
    """The distributions and their weights, from one, a list, a list of pairs, or a dict."""
    items = list(dist.items()) if isinstance(dist, dict) else list(dist) if isinstance(dist, list | tuple) else [dist]
    pairs = [item if isinstance(item, list | tuple) and len(item) == 2 else (item, 1) for item in items]
    weights = [non_negative(weight, "The weight of a distribution") for _, weight in pairs]
    if len({axis_of(each).model.declaration for each, _ in pairs}) != 1 or not any(weights):
        raise SymcensError("Give distributions of one family, with weights that are not all zero.")
    kept = [(each, weight / sum(weights)) for (each, _), weight in zip(pairs, weights, strict=True) if weight]
    return [each for each, _ in kept], [weight for _, weight in kept]


def _name(name: Any) -> str:
    text = str(name).strip().replace("-", "_")
    return text.upper() if len(text) == 1 else text.lower()


class Goal:
    """Minimise `share` times the cost plus (1 - share) times the precision's loss, within a budget and a target."""

    def __init__(self, dist: Any, criterion: str, wrt: Any, cost: Any, budget: Any, **options: Any) -> None:
        self.dists, self.weights = _planning_values(dist)
        self.criterion, (p, precision, target, weight) = _name(criterion), options.values()
        if self.criterion not in CRITERIA:
            raise unknown("criterion", criterion, CRITERIA)
        if cost is None and (budget is not None or self.criterion in ("cost", "weighted")):
            raise SymcensError("A budget, or a criterion that counts cost, needs cost=sc.Cost(...).")
        if (weight is not None) != (self.criterion == "weighted"):
            raise SymcensError(
                'The criterion "weighted", and no other, takes weight: the share of the cost, from 0 to 1.'
            )
        if self.criterion in PRECISIONS and (precision is not None or target is not None):
            raise SymcensError(
                'For a least precision at the least cost, give criterion="cost", precision= and target=.'
            )
        self.share = probability(weight, "weight") if weight is not None else Fraction(self.criterion == "cost")
        self.price = None if cost is None else Price(prices_of(cost), self.dists)
        self.budget = None if budget is None else exact(budget, "The budget")
        self.target = None if target is None else exact(target, "The target")
        if self.target is not None and self.target <= 0:
            raise SymcensError(f"The target must be positive, not {quoted(target)}.")
        usual = "quantile" if p is not None else "variance" if isinstance(wrt, str) else "A"
        name = self.criterion if self.criterion in PRECISIONS else _name(precision or usual)
        if self.criterion == "cost" and (target is None) != (precision is None and wrt is None and p is None):
            raise SymcensError('A least precision needs both precision= (such as "D" or "variance") and target=.')
        self.precision = None if self.criterion == "cost" and target is None else Precision(name, self.dists, wrt, p)
        if self.criterion == "weighted" and self.precision and self.precision.is_maximised:
            raise SymcensError(
                'The criterion "weighted" adds cost to a variance, so its precision cannot be "D" or "information".'
            )
        self.wrt = self.precision.wrt if self.precision else ()
        self.orders = self.price.orders if self.price and (self.share or budget is not None) else ()
        self.layout = Layout(
            len(self.wrt) * (len(self.wrt) + 1) // 2, len(self.orders), np.array(self.weights, dtype=float)
        )

    @property
    def precision_is_fixed(self) -> bool:
        """Whether every hazard score is constant, so that all schemes with one m carry the same information."""
        return all(k.constant is not None for k in upper_triangle(self.wrt).kernels(self.dists[0].axis))

    @property
    def is_maximised(self) -> bool:
        """Whether a larger value of the criterion is better."""
        return self.precision is not None and self.criterion in PRECISIONS and self.precision.is_maximised

    def value(self, loss: Any) -> Any:
        """The criterion as users state it."""
        return self.precision.value(loss) if self.precision and self.criterion in PRECISIONS else loss

    def exact_cost(self, ar: Arithmetic, plan: Progressive) -> Estimate:
        """The expected cost, from the numeric engine."""
        assert self.price is not None
        parts = zip(self.dists, self.weights, strict=True)
        return sum((cost_estimate(calculator(d.axis, ar, plan), self.price.exact) * w for d, w in parts), Estimate())

    def exact_precision(self, ar: Arithmetic, plan: Progressive) -> Estimate:
        """The precision as users state it, from the numeric engine and mpmath's linear algebra."""
        assert self.precision is not None
        scores, size, name = upper_triangle(self.wrt), len(self.wrt), self.precision.name
        total, doubt = MP.zero, gmpy2.mpfr(0)
        with MP.workprec(ar.bits + 20):
            for dist, weight, form in zip(self.dists, self.weights, self.precision.forms, strict=True):
                entries, matrix = calculator(dist.axis, ar, plan).information(scores), MP.matrix(size)
                for row, column, entry in zip(*map(np.ndarray.tolist, self.precision.rows), entries, strict=True):
                    matrix[row, column] = matrix[column, row] = to_mpmath(entry.value)
                scale = MP.diag([1 / MP.sqrt(matrix[k, k]) for k in range(size)])
                unit = scale * matrix * scale
                inverse = MP.inverse(unit)
                sizes = [
                    from_mpmath(scale[a, a] * scale[b, b])
                    for a, b in zip(*map(np.ndarray.tolist, self.precision.rows), strict=True)
                ]
                worst = max(entry.radius * each for entry, each in zip(entries, sizes, strict=True)) + ar.eps
                doubt = max(doubt, 4 * size * worst * from_mpmath(MP.mnorm(inverse, 1)))
                if name == "D":
                    part = MP.log(MP.det(unit) * MP.fprod(matrix[k, k] for k in range(size)))
                else:
                    product = matrix if name == "information" else MP.matrix(form.tolist()) * scale * inverse * scale
                    part = MP.fsum(product[k, k] for k in range(size))
                total += part * weight.numerator / weight.denominator
            value = from_mpmath(MP.exp(total) if name == "D" else total)
        return Estimate.near(value, abs(value) * doubt)

    def confirmed(self, plan: Progressive) -> Any:
        """The criterion's value to about 20 digits, by a route that does not use the J_k."""
        for digits in (20, 60):
            with (ar := for_digits(digits)).active():
                value = self.exact_cost(ar, plan) * self.share if self.share else Estimate()
                if self.share < 1:
                    value += self.exact_precision(ar, plan) * (1 - self.share)
                if value.radius <= 1e-16 * abs(value.value):
                    return value.value
        raise SymcensError("The criterion's value cannot be confirmed: its terms cancel too far.")

    def allows(self, plan: Progressive) -> bool:
        """Whether the scheme is within the budget and meets the target, decided exactly."""
        if self.budget is not None and margin_of(lambda ar: self.exact_cost(ar, plan), self.budget, -1).size < 0:
            return False
        sign = 1 if self.precision and self.precision.is_maximised else -1
        return self.target is None or bool(
            margin_of(lambda ar: self.exact_precision(ar, plan), self.target, sign).size >= 0
        )


def sizes_of(value: Any, what: str) -> Sequence[int]:
    """The values of n or m: one number, a range or a list, or a tuple (low, high) with both ends included."""
    if isinstance(value, tuple) and len(value) == 2:
        value = range(whole(value[0], what), whole(value[1], what) + 1)
    listed = value if isinstance(value, range | list | tuple | np.ndarray) else [value]
    if not len(listed[: limits.SEARCH_UNITS + 1]):
        raise SymcensError(f"The range of {what} is empty.")
    return sorted({whole(size, what, 1, limits.SEARCH_UNITS) for size in listed[: limits.SEARCH_UNITS + 1]})
