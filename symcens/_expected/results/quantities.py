"""The public numbers: each is computed at rising precision until its error estimate meets the promise."""

from __future__ import annotations

from typing import Literal, overload

import gmpy2
import numpy as np
from flint import arb, arb_mat

from symcens._expected.calculators.engine import calculator
from symcens._expected.enclosures.ball_quantities import Enclosures
from symcens._expected.enclosures.narrowing import enclosed_matrix, enclosed_number
from symcens._expected.kernels.kernel import score_kernel
from symcens._expected.routes.integrands import upper_triangle
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.plans.quantity_table import QUANTITIES, Quantity, Question, question_of
from symcens._numerics.arithmetic.certified import (
    Estimate,
    Matrix,
    Result,
    certified_number,
    certify,
    deliver,
    shortfall,
)
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import NumberLike, digit_count
from symcens._numerics.base.lock import serialised


def is_rigorous(rigorous: object, route: str | None = None) -> bool:
    """The checked flag."""
    if not isinstance(rigorous, bool | np.bool_):
        raise SymcensError(f"rigorous must be True or False, not {quoted(rigorous)}.")
    if rigorous and route is not None:
        raise SymcensError("A rigorous result has its own method, and takes no route.")
    return bool(rigorous)


@serialised
def value_of(
    quantity: Quantity,
    dist: Distribution,
    plan: Plan,
    asked: Question,
    digits: int | None,
    route: str | None = None,
    rigorous: bool = False,
) -> Result | arb:
    """A quantity that is one number: good to `digits` or to 1e-10, or as a ball."""
    axis, schedule, pairing = axis_of(dist), concrete(plan).schedule, quantity.of
    assert pairing is not None
    if is_rigorous(rigorous, route):
        return enclosed_number(quantity, axis, schedule, asked, digit_count(digits))
    if route is not None and not (isinstance(asked.order, int) and asked.order > 0):
        raise SymcensError("route applies only to moments of positive whole order.")
    return certified_number(lambda ar: pairing(calculator(axis, ar, schedule, route), asked), digit_count(digits))


def number_of(
    name: str,
    dist: Distribution,
    plan: Plan,
    digits: int | None,
    route: str | None = None,
    rigorous: bool = False,
    **arguments: object,
) -> Result | arb:
    """The same for a quantity's name, and its arguments as the user gave them."""
    return value_of(QUANTITIES[name], dist, plan, question_of(QUANTITIES[name], **arguments), digits, route, rigorous)


@overload
def information(
    dist: Distribution,
    plan: Plan,
    wrt: Names | None = None,
    digits: None = None,
    *,
    route: str | None = None,
    rigorous: Literal[False] = False,
) -> Array: ...


@overload
def information(
    dist: Distribution,
    plan: Plan,
    wrt: Names | None = None,
    digits: int | None = None,
    *,
    route: str | None = None,
    rigorous: bool = False,
) -> Array | Matrix | arb_mat: ...


@serialised
def information(
    dist: Distribution,
    plan: Plan,
    wrt: Names | None = None,
    digits: int | None = None,
    *,
    route: str | None = None,
    rigorous: bool = False,
) -> Array | Matrix | arb_mat:
    """The Fisher information matrix: the integral of psi psi' against the intensity of observed failures.

    `wrt` is a name or a list of names, and defaults to all. A parameter in which the family is not regular
    is refused. The result is a NumPy array good to 1e-10, or an mpmath matrix good to `digits`, relative to the
    geometric mean of the two diagonal entries. `route` forces "product", "alternating", "laplace" or "weights".
    With `rigorous` it is a `flint.arb_mat`, whose balls are proved to hold the true entries.

    >>> sc.information(sc.family("exponential")(rate=2), sc.TypeII(20, 10))
    array([[2.5]])
    """
    axis, digits = axis_of(dist), digit_count(digits)
    symbols = axis.regular(wrt)
    scores = upper_triangle(symbols)

    def ball(test: Enclosures, a: int, b: int) -> arb:
        return test.information(score_kernel(axis.model, symbols[a], symbols[b]))

    if is_rigorous(rigorous, route):
        return enclosed_matrix(axis, concrete(plan).schedule, len(symbols), ball, digits)

    def lacking(entries: list[Estimate], wanted: float) -> float:
        sizes = {a: abs(entry.value) for (a, b), entry in zip(scores.pairs, entries, strict=True) if a == b}
        return shortfall(entries, wanted, [gmpy2.sqrt(sizes[a] * sizes[b]) for a, b in scores.pairs])

    entries = certify(
        lambda ar: calculator(axis, ar, concrete(plan).schedule, route).information(scores), lacking, digits
    )
    matrix = np.zeros((len(symbols),) * 2) if digits is None else Matrix(len(symbols))
    for (a, b), entry in zip(scores.pairs, entries, strict=True):
        row, column = symbols.index(a), symbols.index(b)
        matrix[row, column] = matrix[column, row] = deliver(entry, digits, may_underflow=a != b)
    return matrix


def moment(
    dist: Distribution,
    plan: Plan,
    i: int,
    order: NumberLike = 1,
    digits: int | None = None,
    *,
    route: str | None = None,
    rigorous: bool = False,
) -> Result | arb:
    """E X_i^order for the i-th observed failure, counted from 1. A moment that diverges is infinity.

    The order may be any real number. Under a time limit it is defined only for a failure that is sure to be observed.

    >>> exponential = sc.family("exponential")(rate=1)
    >>> round(sc.moment(exponential, sc.Progressive([2, 1]), i=2), 9)
    0.7
    """
    return number_of("moment", dist, plan, digits, route, rigorous, i=i, order=order)


def duration(
    dist: Distribution,
    plan: Plan,
    order: NumberLike = 1,
    digits: int | None = None,
    *,
    route: str | None = None,
    rigorous: bool = False,
) -> Result | arb:
    """E D^order for the time D at which the test ends. A moment that diverges is infinity.

    >>> exponential = sc.family("exponential")(rate=1)
    >>> round(sc.duration(exponential, sc.TypeII(5, 2)), 9)
    0.45
    """
    return number_of("duration", dist, plan, digits, route, rigorous, order=order)


def duration_variance(
    dist: Distribution, plan: Plan, digits: int | None = None, *, route: str | None = None, rigorous: bool = False
) -> Result | arb:
    """E Var(D | N): the variance of the duration, averaged over the sample size where that is random.

    >>> exponential = sc.family("exponential")(rate=1)
    >>> round(sc.duration_variance(exponential, sc.TypeII(5, 2)), 9)
    0.1025
    """
    return number_of("duration_variance", dist, plan, digits, route, rigorous)


def expected_failures(
    dist: Distribution, plan: Plan, digits: int | None = None, *, rigorous: bool = False
) -> Result | arb:
    """The mean number of observed failures.

    >>> exponential = sc.family("exponential")(rate=1)
    >>> round(sc.expected_failures(exponential, sc.Inspected(10, [1, 2], shares=[0.5])), 6)
    7.483926
    """
    return number_of("failures", dist, plan, digits, rigorous=rigorous)


def expected_units(
    dist: Distribution, plan: Plan, digits: int | None = None, *, rigorous: bool = False
) -> Result | arb:
    """E N: the mean number of units on test.

    >>> exponential = sc.family("exponential")(rate=1)
    >>> sc.expected_units(exponential, sc.FirstFailure([2, 1], k=3))
    15.0
    """
    return number_of("units", dist, plan, digits, rigorous=rigorous)


def expected_cost(
    dist: Distribution,
    plan: Plan,
    cost: Cost,
    digits: int | None = None,
    *,
    route: str | None = None,
    rigorous: bool = False,
) -> Result | arb:
    """The expected cost of a test, at the prices of a `Cost`, which gives the formula.

    >>> exponential = sc.family("exponential")(rate=1)
    >>> round(sc.expected_cost(exponential, sc.TypeII(5, 2), sc.Cost(setup=50, unit=30, time=100)), 6)
    245.0
    """
    return number_of("cost", dist, plan, digits, route, rigorous, cost=cost)
