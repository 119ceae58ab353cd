"""The public numbers: each is computed at rising precision until its error estimate meets the promise."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np

from symcens._base import limits
from symcens._base.errors import Doubt, unknown
from symcens._base.lock import serialised
from symcens._base.values import digit_count, whole
from symcens._calculus.arithmetic import Arithmetic, multiple
from symcens._calculus.estimate import Estimate, Matrix, certified_number, certify, deliver, shortfall
from symcens._families.axis import Axis
from symcens._families.distribution import Distribution, axis_of
from symcens._numeric.integrands import upper_triangle
from symcens._numeric.routes import ROUTES
from symcens._numeric.schemes import Schemes, schemes
from symcens._numeric.timed import TimeLimited
from symcens._plans.cost import Cost, prices_of
from symcens._plans.plan import Plan, concrete
from symcens._plans.timed import Timed

Calculator = Schemes | TimeLimited


def calculator(axis: Axis, ar: Arithmetic, plan: Any, route: str | None = None) -> Calculator:
    """The object that gives a plan's quantities as estimates."""
    if route is not None and route not in ROUTES:
        raise unknown("route", route, ROUTES)
    return (TimeLimited if isinstance(concrete(plan), Timed) else schemes)(axis, ar, plan, route)


def failed_by(axis: Axis, ar: Arithmetic, time: Estimate) -> Estimate:
    """F at an uncertain time."""
    if time.is_infinite:
        return Estimate(Fraction(int(time.rest > 0)))
    wide = ar if axis.model.is_tabulated else multiple(ar.bits + 32)
    if not abs(time.value) + time.radius < 1e300:
        raise Doubt("the mean duration is outside the range in which the cdf is computed")
    rest, error = (
        Fraction(*map(int, x.as_integer_ratio())) if abs(x) > gmpy2.mpfr("1e-2000") else 0
        for x in (time.rest, time.error)
    )
    with wide.active():
        low, high = (gmpy2.mpfr(axis.cumulative_hazard(wide, time.exact + rest + side * error)) for side in (-1, 1))
        low, high = low * (1 - 2 * wide.goal), high * (1 + 2 * wide.goal)
        if low < 1:
            low, high = -gmpy2.expm1(-low), -gmpy2.expm1(-high)
            return Estimate.near((low + high) / 2, (high - low) / 2)
        low, high = gmpy2.exp(-high), gmpy2.exp(-low)
        return Estimate.near(-(low + high) / 2, (high - low) / 2) + 1


def cost_estimate(calc: Calculator, prices: dict[str, Fraction]) -> Estimate:
    """The expected cost. A term whose price is zero is not computed, so it may diverge."""
    total = Estimate(prices["setup"]) + calc.units() * (prices["unit"] - prices["salvage"])
    if prices["salvage"]:
        total += calc.failures() * prices["salvage"]
    if prices["time"] or prices["risk"]:
        mean = calc.duration(1)
        total += mean * prices["time"]
        if prices["risk"]:
            total += failed_by(calc.axis, calc.ar, mean) * prices["risk"]
    return total + calc.variance() * prices["variance"] if prices["variance"] else total


def _number(dist: Any, plan: Any, digits: Any, route: str | None, quantity: Callable[[Calculator], Estimate]) -> Any:
    axis = axis_of(dist)
    return certified_number(lambda ar: quantity(calculator(axis, ar, plan, route)), digit_count(digits))


@serialised
def information(
    dist: Distribution, plan: Plan, wrt: Any = None, digits: int | None = None, *, route: str | None = None
) -> Any:
    """The Fisher information matrix: the integral of psi psi' against the intensity of observed failures.

    `wrt` is a name or a list of names, and defaults to all; a parameter that moves the support is refused.
    The result is a NumPy array good to 1e-10, or an mpmath matrix good to `digits`, relative to the
    geometric mean of the two diagonal entries. `route` forces "product", "alternating" or "weights".
    """
    axis, digits = axis_of(dist), digit_count(digits)
    symbols = axis.model.regular(wrt)
    scores = upper_triangle(symbols)

    def lacking(entries: list[Estimate], wanted: float) -> float:
        sizes = {a: abs(entry.value) for (a, b), entry in zip(scores.pairs, entries, strict=True) if a == b}
        return shortfall(entries, wanted, [gmpy2.sqrt(sizes[a] * sizes[b]) for a, b in scores.pairs])

    entries = certify(lambda ar: calculator(axis, ar, plan, route).information(scores), lacking, digits)
    matrix = np.zeros((len(symbols),) * 2) if digits is None else Matrix(len(symbols))
    for (a, b), entry in zip(scores.pairs, entries, strict=True):
        row, column = symbols.index(a), symbols.index(b)
        matrix[row, column] = matrix[column, row] = deliver(entry, digits, may_underflow=a != b)
    return matrix


@serialised
def moment(
    dist: Distribution, plan: Plan, i: int, order: int = 1, digits: int | None = None, *, route: str | None = None
) -> Any:
    """E X_i^order for the i-th observed failure, counted from 1. A moment that diverges is infinity.

    Under a time limit it is defined only for a failure that is sure to be observed.
    """
    i, order = whole(i, "i"), whole(order, "order", 1, limits.ORDER)
    return _number(dist, plan, digits, route, lambda calc: calc.moment(i, order))


@serialised
def duration(
    dist: Distribution, plan: Plan, order: int = 1, digits: int | None = None, *, route: str | None = None
) -> Any:
    """E D^order for the time D at which the test ends. A moment that diverges is infinity."""
    order = whole(order, "order", 1, limits.ORDER)
    return _number(dist, plan, digits, route, lambda calc: calc.duration(order))


@serialised
def duration_variance(dist: Distribution, plan: Plan, digits: int | None = None, *, route: str | None = None) -> Any:
    """E Var(D | N): the variance of the duration, averaged over the sample size where that is random."""
    return _number(dist, plan, digits, route, lambda calc: calc.variance())


@serialised
def expected_failures(dist: Distribution, plan: Plan, digits: int | None = None) -> Any:
    """The mean number of observed failures."""
    return _number(dist, plan, digits, None, lambda calc: calc.failures())


@serialised
def expected_units(dist: Distribution, plan: Plan, digits: int | None = None) -> Any:
    """E N: the mean number of units on test."""
    return _number(dist, plan, digits, None, lambda calc: calc.units())


@serialised
def expected_cost(
    dist: Distribution, plan: Plan, cost: Cost, digits: int | None = None, *, route: str | None = None
) -> Any:
    """setup + unit E N - salvage E(N - failures) + time E D + variance E Var(D | N) + risk F(E D)."""
    prices = prices_of(cost)
    return _number(dist, plan, digits, route, lambda calc: cost_estimate(calc, prices))
