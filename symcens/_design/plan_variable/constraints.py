"""Constraints on a plan, and the exact decision whether one is met."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple

import gmpy2
from sympy.combinatorics import Permutation

from symcens._expected.calculators.engine import calculator
from symcens._expected.results.standard_error import error_of
from symcens._expected.routes.integrands import upper_triangle
from symcens._expected.targets import Target
from symcens._inference.prediction.predictor_error import (
    Prior,
    checked_future,
    power_of,
    predictable,
    predictor_estimates,
)
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost, prices_of, total_cost
from symcens._model.plans.description.plan import Plan, concrete, plan_of
from symcens._model.plans.description.removal_schemes import EachSpare
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Number, for_digits
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.base.exact_input import Natural, NumberLike, exact, natural, show

# A quantity that equals its limit to this many digits more than the limit was given with is a tie.
_TIE_DIGITS = 100


class Margin(NamedTuple):
    """How far inside its limit a quantity lies, with a certain sign. Zero is a tie."""

    size: Number
    error: Number
    value: float


def margin_of(quantity: Callable[[Arithmetic], Estimate], limit: Fraction, sign: int) -> Margin:
    """sign (quantity - limit), at rising precision until its sign is certain."""
    most = _TIE_DIGITS + limit.denominator.bit_length() // 3
    for ar in (DOUBLES, for_digits(30), for_digits(most)):
        with ar.active():
            try:
                value = quantity(ar)
            except Doubt as doubt:
                if ar is for_digits(most):
                    raise SymcensError(f"A constraint cannot be decided: {doubt}.") from None
                continue
            margin = (value - limit) * sign
            if abs(margin.value) > 2 * margin.radius or margin.radius == 0:
                return Margin(margin.value, margin.radius, float(value.value))
    return Margin(gmpy2.mpfr(0), margin.radius, float(limit))


class Constraint:
    """A limit on one quantity of a plan. `_sign` is 1 for a least value and -1 for a greatest."""

    _sign: int
    label: str

    def __init__(self, limit: NumberLike) -> None:
        self.exact_limit = exact(limit, f"The limit on the {self.label}")

    @property
    def limit(self) -> Natural:
        """The limit."""
        return natural(self.exact_limit)

    def estimate(self, axis: Axis, ar: Arithmetic, plan: Plan, values: Mapping[str, object]) -> Estimate:
        """The quantity under a plan, whose symbol has been given these values."""
        raise NotImplementedError

    def margin(self, axis: Axis, plan: Plan, values: Mapping[str, object], tolerance: Fraction) -> Margin:
        """How far inside the limit the quantity lies, at these values of the plan's symbol."""
        plan = plan.subs(values)
        return margin_of(
            lambda ar: self.estimate(axis, ar, plan, values), self.exact_limit - self._sign * tolerance, self._sign
        )

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash((type(self), self.exact_limit))

    def __repr__(self) -> str:
        return f"{self.label} {'>=' if self._sign > 0 else '<='} {show(self.exact_limit)}"


class CostAtMost(Constraint):
    """The expected cost is at most the budget.

    >>> weibull = sc.family("weibull")(shape=2, scale=6)
    >>> sc.feasible(weibull, sc.TypeI("n", 5), sc.CostAtMost(sc.Cost(unit=30, time=20), 400)).largest
    10
    """

    _sign, label = -1, "expected cost"

    def __init__(self, cost: Cost, budget: NumberLike) -> None:
        super().__init__(budget)
        self.cost, self.prices = cost, prices_of(cost)

    def estimate(self, axis: Axis, ar: Arithmetic, plan: Plan, values: Mapping[str, object]) -> Estimate:
        return total_cost(self.prices, calculator(axis, ar, concrete(plan).schedule))


class InformationAtLeast(Constraint):
    """The information about the parameter `wrt` is at least the target. For a list, the determinant is.

    >>> weibull = sc.family("weibull")(shape=2, scale=6)
    >>> sc.feasible(weibull, sc.TypeII(20, "r"), sc.InformationAtLeast(1, wrt="scale")).smallest
    9
    """

    _sign, label = 1, "information"

    def __init__(self, target: NumberLike, wrt: Names | None = None) -> None:
        super().__init__(target)
        self.wrt = wrt

    def estimate(self, axis: Axis, ar: Arithmetic, plan: Plan, values: Mapping[str, object]) -> Estimate:
        wrt = axis.regular(self.wrt)
        if self.wrt is None and len(wrt) > 1:
            raise SymcensError(
                f"Say which information is meant: wrt is one of {', '.join(axis.model.names)}, "
                "or a list for the determinant."
            )
        scores = upper_triangle(wrt)
        entries = dict(
            zip(
                map(frozenset, scores.pairs),
                calculator(axis, ar, concrete(plan).schedule).information(scores),
                strict=True,
            )
        )
        total = Estimate()
        for order in itertools.permutations(range(len(wrt))):
            term = Estimate(Fraction(int(Permutation(order).signature())))
            for row, column in enumerate(order):
                term *= entries[frozenset((wrt[row], wrt[column]))]
            total += term
        return total


class StandardErrorAtMost(Constraint):
    """The standard error of the target's estimate, in large samples, is at most the limit.

    >>> exponential = sc.family("exponential")(rate=2)
    >>> sc.feasible(exponential, sc.TypeII(50, "r"), sc.StandardErrorAtMost(0.21, "log(mean)")).smallest
    23
    """

    _sign, label = -1, "standard error"

    def __init__(self, limit: NumberLike, target: Formula) -> None:
        super().__init__(limit)
        self.target = target

    def estimate(self, axis: Axis, ar: Arithmetic, plan: Plan, values: Mapping[str, object]) -> Estimate:
        model = axis.model
        return error_of(
            axis, ar, plan, model.remember(("target", str(self.target)), lambda: Target(model, self.target))
        )


class PredictionErrorAtMost(Constraint):
    """The MSPE of failure s of the future test is at most the limit. That plan may share the plan's symbol.

    >>> limit = sc.PredictionErrorAtMost(0.06, sc.TypeII(5, 2), s=1)
    >>> sc.feasible(sc.family("rayleigh")(1), sc.TypeII(9, "r"), limit).smallest
    4
    """

    _sign, label = -1, "prediction error"

    def __init__(self, limit: NumberLike, future_plan: Plan, s: int, prior: Prior | None = None) -> None:
        super().__init__(limit)
        self.future_plan = plan_of(future_plan)
        self.s, self.prior = checked_future(future_plan, s, prior)

    @property
    def needs_removals(self) -> bool:
        """Whether the prior on p is improper, so that the prediction is undefined without observed removals."""
        return isinstance(self.future_plan.schedule.scheme, EachSpare) and self.s > 1 and self.prior.removal == (0, 0)

    def estimate(self, axis: Axis, ar: Arithmetic, plan: Plan, values: Mapping[str, object]) -> Estimate:
        power_of(axis.model)
        future = concrete(self.future_plan.subs(values))
        checked_future(future, self.s, self.prior)
        return predictor_estimates(axis, ar, predictable(plan), future.schedule, self.s, self.prior)[2]
