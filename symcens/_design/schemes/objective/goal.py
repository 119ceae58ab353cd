"""A design problem: what is minimised, under which limits, and its exact value for one scheme."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias, cast

import gmpy2
import numpy as np

from symcens._design.plan_variable.constraints import margin_of
from symcens._design.schemes.objective.criteria import PRECISIONS, Layout, Precision, criterion_name
from symcens._design.schemes.objective.price import Price
from symcens._expected.calculators.engine import calculator
from symcens._expected.routes.integrands import upper_triangle
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost, prices_of, total_cost
from symcens._model.plans.description.fields import as_real
from symcens._model.plans.description.schedule import unknown_part
from symcens._model.plans.kinds.progressive import Progressive
from symcens._model.plans.kinds.stopped import Stopped
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import MP, Arithmetic, Number, for_digits, from_mpmath, to_mpmath
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted, unknown
from symcens._numerics.base.exact_input import NumberLike, exact, non_negative, probability, whole

CRITERIA = (*PRECISIONS, "cost", "weighted")


def _planning_values(dist: Planning) -> tuple[list[Distribution], list[Fraction]]:
    """The distributions and their weights, from one, a list, a list of pairs, or a dict."""
    items = list(dist.items()) if isinstance(dist, dict) else list(dist) if isinstance(dist, list | tuple) else [dist]
    pairs = [item if isinstance(item, list | tuple) and len(item) == 2 else (item, 1) for item in items]
    weights = [non_negative(weight, "The weight of a distribution") for _, weight in pairs]
    if len({axis_of(each).model.declaration for each, _ in pairs}) != 1 or not any(weights):
        raise SymcensError("Give distributions of one family, with weights that are not all zero.")
    kept = [(each, weight / sum(weights)) for (each, _), weight in zip(pairs, weights, strict=True) if weight]
    return [cast(Distribution, each) for each, _ in kept], [weight for _, weight in kept]


# One distribution, or several over which the criterion is averaged, each perhaps with a weight.
Planning: TypeAlias = (
    Distribution | Sequence[Distribution | tuple[Distribution, NumberLike]] | Mapping[Distribution, NumberLike]
)


# One size, a range or a list of them, or a tuple (low, high) with both ends included.
Sizes: TypeAlias = NumberLike | Sequence[NumberLike] | np.ndarray


class Statement(NamedTuple):
    """A design problem as the user stated it: the arguments of `best_scheme`, without the sizes."""

    dist: Planning
    criterion: str
    wrt: Names | None
    cost: Cost | None
    budget: NumberLike | None
    p: NumberLike | None = None
    precision: str | None = None
    target: NumberLike | None = None
    weight: NumberLike | None = None
    stop: str | None = None


def _criterion_of(stated: Statement) -> str:
    """The criterion's name, once the other arguments are known to suit it."""
    criterion = criterion_name(stated.criterion)
    if criterion not in CRITERIA:
        raise unknown("criterion", stated.criterion, CRITERIA)
    if stated.cost is None and (stated.budget is not None or criterion in ("cost", "weighted")):
        raise SymcensError("A budget, or a criterion that counts cost, needs cost=sc.Cost(...).")
    if (stated.weight is not None) != (criterion == "weighted"):
        raise SymcensError('The criterion "weighted", and no other, takes weight: the share of the cost, from 0 to 1.')
    if criterion in PRECISIONS and (stated.precision is not None or stated.target is not None):
        raise SymcensError('For a least precision at the least cost, give criterion="cost", precision= and target=.')
    names_precision = stated.precision is not None or stated.wrt is not None or stated.p is not None
    if criterion == "cost" and (stated.target is not None) != names_precision:
        raise SymcensError('A least precision needs both precision= (such as "D" or "variance") and target=.')
    return criterion


def _precision_of(stated: Statement, criterion: str, dists: list[Distribution]) -> Precision | None:
    if criterion == "cost" and stated.target is None:
        return None
    usual = "variance" if isinstance(stated.wrt, str) else "A"
    name = criterion_name(stated.precision or ("quantile" if stated.p is not None else usual))
    precision = Precision(criterion if criterion in PRECISIONS else name, dists, stated.wrt, stated.p)
    if criterion == "weighted" and precision.is_maximised:
        raise SymcensError(
            'The criterion "weighted" adds cost to a variance, so its precision cannot be "D" or "information".'
        )
    return precision


def _time_limit(stop: str | None) -> Fraction | None:
    """The T of a stopping formula that comes to min(X[m], T), whatever the scheme is."""
    if stop is None:
        return None
    plan = Stopped(Progressive, stop)
    if others := [name for name in plan.symbols if name not in ("n", "m")]:
        raise SymcensError(f"The stopping formula needs a number in place of {others[0]}.")
    (first, *later), assumes = plan.schedule.phases, plan.schedule.assumes
    if later or assumes or first.over_at != "m":
        raise unknown_part(
            "best_scheme", f'the stopping formula {quoted(stop)}: it takes "min(X[m], T)" with a number for T'
        )
    return None if first.end is None else as_real(first.end)


class Goal:
    """Minimise `share` times the cost plus (1 - share) times the precision's loss, within a budget and a target.

    `limit` is a time at which the test ends at the latest. `cost_varies` says that the cost matters, and is not the
    same for all schemes of one size.
    """

    def __init__(self, stated: Statement) -> None:
        self.dists, self.weights = _planning_values(stated.dist)
        self.criterion, self.stop, self.limit = _criterion_of(stated), stated.stop, _time_limit(stated.stop)
        if self.limit is not None and all(self.limit >= dist.axis.support[1] for dist in self.dists):
            self.limit = None
        self.share = Fraction(1 if self.criterion == "cost" else 0)
        if stated.weight is not None:
            self.share = probability(stated.weight, "weight")
        self.price = None if stated.cost is None else Price(prices_of(stated.cost), self.dists, self.limit is not None)
        self.budget = None if stated.budget is None else exact(stated.budget, "The budget")
        self.target = None if stated.target is None else exact(stated.target, "The target")
        if self.target is not None and self.target <= 0:
            raise SymcensError(f"The target must be positive, not {quoted(stated.target)}.")
        self.precision = _precision_of(stated, self.criterion, self.dists)
        self.wrt = self.precision.wrt if self.precision else ()
        price = self.price if self.share or self.budget is not None else None
        self.orders, self.cost_varies = price.orders if price else (), bool(price and price.varies)
        entries, weights = len(self.wrt) * (len(self.wrt) + 1) // 2, np.array(self.weights, dtype=float)
        self.layout = Layout(entries, len(self.orders), weights, bool(price and price.counts_failures))

    @property
    def axes(self) -> list[Axis]:
        """The distributions' axes."""
        return [dist.axis for dist in self.dists]

    @property
    def has_constant_scores(self) -> bool:
        """Whether every hazard score is constant, so that each failure carries the same information."""
        return all(kernel.constant is not None for kernel in upper_triangle(self.wrt).kernels(self.axes[0]))

    def plan(self, scheme: Progressive) -> Progressive | Stopped:
        """The test that a scheme gives."""
        return scheme if self.stop is None else Stopped(scheme, self.stop)

    @property
    def is_maximised(self) -> bool:
        """Whether a larger value of the criterion is better."""
        return self.precision is not None and self.criterion in PRECISIONS and self.precision.is_maximised

    def value(self, loss: float) -> float:
        """The criterion as users state it."""
        return self.precision.value(loss) if self.precision and self.criterion in PRECISIONS else loss

    def exact_cost(self, ar: Arithmetic, plan: Progressive) -> Estimate:
        """The expected cost, from the numeric engine."""
        assert self.price is not None
        parts, schedule = zip(self.dists, self.weights, strict=True), self.plan(plan).schedule
        return sum((total_cost(self.price.exact, calculator(d.axis, ar, schedule)) * w for d, w in parts), Estimate())

    def exact_precision(self, ar: Arithmetic, plan: Progressive) -> Estimate:
        """The precision as users state it, from the numeric engine and mpmath's linear algebra."""
        assert self.precision is not None
        scores, size, name = upper_triangle(self.wrt), len(self.wrt), self.precision.name
        total, doubt = MP.zero, gmpy2.mpfr(0)
        with MP.workprec(ar.bits + 20):
            for dist, weight, form in zip(self.dists, self.weights, self.precision.forms, strict=True):
                entries, matrix = (
                    calculator(dist.axis, ar, self.plan(plan).schedule).information(scores),
                    MP.matrix(size),
                )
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

    def confirmed(self, plan: Progressive) -> Number:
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


def sizes_of(value: Sizes, what: str) -> Sequence[int]:
    """The values of n or m: one number, a range or a list, or a tuple (low, high) with both ends included."""
    if isinstance(value, tuple) and len(value) == 2:
        value = range(whole(value[0], what), whole(value[1], what) + 1)
    listed = value if isinstance(value, range | list | tuple | np.ndarray) else [value]
    if not len(listed[: limits.SEARCH_UNITS + 1]):
        raise SymcensError(f"The range of {what} is empty.")
    return sorted({whole(size, what, 1, limits.SEARCH_UNITS) for size in listed[: limits.SEARCH_UNITS + 1]})
