"""A point at which a formula can be tried, and the true value there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import overload

import mpmath
import numpy as np
from flint import arb, arb_mat

from symcens._expected.results.quantities import information, value_of
from symcens._formulas.questions.request import Request, rational
from symcens._model.families.distribution import Distribution
from symcens._model.plans.description.fields import as_count
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.description.removal_schemes import ByRule, Listed, Scheme
from symcens._model.plans.description.schedule import RandomUnits
from symcens._model.plans.quantity_table import question_of
from symcens._notation.reading.vocabulary import substitute
from symcens._numerics.arithmetic.certified import Matrix, Result
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, for_digits, multiple, to_mpmath
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.base.exact_input import exact, natural, show


@dataclass(frozen=True)
class Point:
    """A distribution and a concrete plan. `values` has every name that a formula may use, and `given` the open ones."""

    request: Request
    dist: Distribution
    plan: Plan | None
    values: dict[str, Fraction]
    given: Mapping[str, object]

    @property
    def scheme(self) -> Scheme | None:
        """The plan's withdrawals at failures."""
        return None if self.plan is None else self.plan.schedule.scheme

    @property
    def failures(self) -> list[Fraction | int]:
        """i and j, as far as the quantity has them."""
        request = self.request
        return [self.values[str(request.value(i))] if isinstance(i, str) else i for i in request.failures]

    @property
    def is_possible(self) -> bool:
        """Whether the plan observes these failures, and the quantity has one value at x."""
        if self.request.quantity.name == "density" and self.values["x"] in self.dist.axis.support:
            return False
        if self.plan is None or not (failures := self.failures):
            return True
        return min(failures) >= 1 and max(failures) <= as_count(self.plan.schedule.phases[-1].over_at or 0)

    @property
    def is_usual(self) -> bool:
        """Whether failure i is the earlier of a pair, and x lies inside the support."""
        low, high = self.dist.axis.support
        if self.request.has_x and not low < self.values["x"] < high:
            return False
        return not self.request.is_ordered_pair or self.failures[0] < self.failures[1]

    @property
    def units(self) -> int:
        """The units on test, or the most that there can be."""
        units = 0 if self.plan is None else self.plan.schedule.units
        return as_count(units.most if isinstance(units, RandomUnits) else units)

    def removals(self, size: int | None) -> tuple[int, ...]:
        """The scheme, for this sample size where that is random."""
        return removals_of(self.plan, size)

    def described(self) -> dict[str, object]:
        """The point, for the user."""
        point: dict[str, object] = {name: natural(value) for name, value in self.values.items()}
        if isinstance(self.scheme, Listed):
            point["removals"] = self.scheme.removals
        if isinstance(self.scheme, ByRule):
            point["rule"] = self.scheme.rule
        return point

    def __str__(self) -> str:
        in_plan = self.request.plan.symbols if self.request.plan else ()
        others = [f"{name}={show(value)}" for name, value in self.given.items() if name not in in_plan]
        return ", ".join([repr(self.dist), *([] if self.plan is None else [repr(self.plan)]), *others])


def removals_of(plan: Plan | None, size: int | None) -> tuple[int, ...]:
    """The removals that the arrays of a formula stand for."""
    removals = None if plan is None else plan.schedule.removals(size)
    if removals is not None:
        return removals
    if plan is not None and isinstance(plan.schedule.scheme, ByRule):
        raise SymcensError("Under a random sample size, R, gamma, c and a belong inside a sum over n from m to M.")
    raise SymcensError("This plan has no fixed scheme, so R, gamma, c and a mean nothing under it.")


def known_letters(request: Request, plan: Plan | None) -> dict[str, Fraction]:
    """Those of a claim's letters, such as n and m, that have a number under this plan."""
    letters = {} if plan is None or request.plan is None else request.plan.letters() | plan.letters()
    return {
        letter: Fraction(value)
        for letter, value in letters.items()
        if letter in request.letters and not isinstance(value, str)
    }


def point_at(request: Request, dist: Distribution, plan: Plan | None, given: Mapping[str, object]) -> Point:
    """The point with these values for the request's open names. `plan` has its removals and its rule already."""
    plan = None if plan is None else concrete(plan.subs(given))
    parameters, letters = dict(zip(request.model.names, dist.axis.values, strict=True)), known_letters(request, plan)
    values = letters | {name + "_plan": value for name, value in letters.items() if name in parameters} | parameters
    for name, failure in zip("ij", request.failures, strict=False):
        if isinstance(failure, int):
            values.setdefault(name, Fraction(failure))
    for name, value in given.items():
        values[request.open[name].name if name in request.open else name] = exact(value, name)
    return Point(request, dist, plan, values, dict(given))


@overload
def true_value(point: Point, digits: int | None) -> Result | Array | Matrix: ...
@overload
def true_value(point: Point, digits: int | None, rigorous: bool) -> Result | Array | Matrix | arb | arb_mat: ...
def true_value(point: Point, digits: int | None, rigorous: bool = False) -> Result | Array | Matrix | arb | arb_mat:
    """The quantity from the numeric engine: a number, a column of scores, or a matrix."""
    request, dist = point.request, point.dist
    if point.plan is None:
        return score_values(request, dist, point.values["x"], digits)
    if request.is_matrix:
        return information(dist, point.plan, list(request.wrt), digits, rigorous=rigorous)
    order, *orders = (
        point.values[str(request.power(k))] if isinstance(k, str) else k for k in (request.order, *request.orders)
    )
    names = {
        symbol: rational(point.values[symbol.name])
        for symbol in request.open.values()
        if request.g is not None and request.g.has(symbol)
    }
    asked = question_of(
        request.quantity,
        **dict(zip("ij", point.failures, strict=False)),
        order=order,
        orders=orders,
        g=None if request.g is None else substitute(request.g, names),
        x=point.values.get("x"),
        cost=request.cost.subs(point.given),
    )
    return value_of(request.quantity, dist, point.plan, asked, digits, rigorous=rigorous)


def score_values(request: Request, dist: Distribution, x: Fraction | Array, digits: int | None) -> Array | Matrix:
    """The scores at x, one parameter to a row."""
    low, high = dist.axis.support
    if not np.all((x > low) & (x < high)):
        raise SymcensError(f"A score is defined only inside the support ({float(low):g}, {float(high):g}).")

    def rows(ar: Arithmetic) -> Array:
        with ar.active():
            values = dist.axis.tails.log_gradient(ar, x, request.wrt, request.quantity.name == "hazard_score")
            if not ar.finite(values).all():
                raise Doubt("The score has no value at this point.")
            return values

    if digits is not None:
        return Matrix([to_mpmath(value, mpmath.mp) for value in rows(for_digits(digits + 10))[:, 0]])
    try:
        return rows(DOUBLES)
    except Doubt:
        return DOUBLES.array(rows(multiple(112)))
