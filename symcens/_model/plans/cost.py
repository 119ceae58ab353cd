"""The cost of a test."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Generic, Protocol, TypeAlias, TypeVar

from symcens._model.plans.description.fields import Role, as_real
from symcens._model.plans.description.plan import Argument, Record
from symcens._numerics.base.errors import SymcensError, require
from symcens._numerics.base.exact_input import NumberLike

if TYPE_CHECKING:
    from symcens._numerics.arithmetic.certified import Estimate
    from symcens._numerics.arithmetic.number_types import Array
    from symcens._numerics.functions.stable_functions import Expr

TERMS = ("setup", "unit", "salvage", "time", "variance", "risk", "inspection")


class Cost(Record):
    """The prices in the expected cost of a test of N units with duration D:

        setup + unit E N - salvage E(N - failures) + time E D + variance E Var(D | N) + risk F(E D)
              + inspection * the number of inspections

    None is negative. A name in place of a price leaves it symbolic, for `derive` and `check`.

    >>> sc.expected_cost(sc.family("exponential")(1), sc.TypeI(10, 2), sc.Cost(setup=50, unit=30, time=35))
    420.0
    """

    ROLES = dict.fromkeys(TERMS, Role.PRICE)
    setup = Argument("setup", "The fixed cost.")
    unit = Argument("unit", "The cost of one unit.")
    salvage = Argument("salvage", "The refund for a unit that has not failed.")
    time = Argument("time", "The cost of one unit of test time.")
    variance = Argument("variance", "The cost of one unit of variance in the duration.")
    risk = Argument("risk", "The cost of the share F(E D) that fails within the mean duration.")
    inspection = Argument("inspection", "The cost of one inspection, at which failures are counted.")

    def __init__(
        self,
        setup: NumberLike = 0,
        unit: NumberLike = 0,
        salvage: NumberLike = 0,
        time: NumberLike = 0,
        variance: NumberLike = 0,
        risk: NumberLike = 0,
        inspection: NumberLike = 0,
    ) -> None:
        self._keep(**dict(zip(TERMS, (setup, unit, salvage, time, variance, risk, inspection), strict=True)))

    def _label(self, letter: str) -> str:
        return f"The {letter} cost"

    def _shown(self) -> list[str]:
        return [text for text in super()._shown() if not text.endswith("=0")]


def cost_of(cost: object) -> Cost:
    """An argument that must be a cost, symbolic or not."""
    return require(cost, Cost, "The cost", "sc.Cost(setup=50, unit=30, time=35)")


def prices_of(cost: object) -> dict[str, Fraction]:
    """The exact prices of an argument that must be a cost without names."""
    checked = cost_of(cost)
    if checked.symbols:
        raise SymcensError(f"The cost is symbolic in {', '.join(checked.symbols)}, so it has no value.")
    return {field.letter: as_real(field.value) for field in checked.fields()}


def priced_orders(prices: Mapping[str, object]) -> tuple[int, ...]:
    """The moments of the duration that these prices need."""
    if prices["variance"] != 0:
        return 1, 2
    return (1,) if prices["time"] != 0 or prices["risk"] != 0 else ()


# A number of any type that can be added, and multiplied by a price: an estimate, a formula, a float or an array.
T = TypeVar("T", "Estimate", "Expr", "Array", float)
# A price is exact, or a symbol.
Price: TypeAlias = "Fraction | Expr"


class Priced(Protocol[T]):
    """What a cost is made of. Each interpreter of schedules gives these in its own type of number."""

    def constant(self, value: int) -> T:
        """A whole number in that type."""

    def units(self) -> T:
        """E N."""

    def failures(self) -> T:
        """The mean number of observed failures."""

    def duration(self, order: int) -> T:
        """E D^order."""

    def variance(self) -> T:
        """E Var(D | N)."""

    def failed_by(self, time: T) -> T:
        """F at a time."""

    def inspections(self) -> int:
        """How often failures are counted."""


@dataclass(frozen=True)
class Totals(Generic[T]):
    """What a cost is made of, where that is known already. `one` is the number 1, or 0 to leave out the setup."""

    one: T
    mean_units: T
    mean_failures: T
    mean_duration: T | None = None
    duration_variance: T | None = None
    cdf: Callable[[T], T] | None = None
    inspection_count: int = 0

    def constant(self, value: int) -> T:
        return self.one * value

    def units(self) -> T:
        return self.mean_units

    def failures(self) -> T:
        return self.mean_failures

    def duration(self, order: int) -> T:
        assert order == 1 and self.mean_duration is not None
        return self.mean_duration

    def variance(self) -> T:
        assert self.duration_variance is not None
        return self.duration_variance

    def failed_by(self, time: T) -> T:
        assert self.cdf is not None
        return self.cdf(time)

    def inspections(self) -> int:
        return self.inspection_count


def total_cost(prices: Mapping[str, Price], test: Priced[T]) -> T:
    """The expected cost. What has the price zero is not computed, so it may diverge."""
    units = test.units()
    total = test.constant(1) * prices["setup"] + units * prices["unit"]
    if prices["salvage"] != 0:
        total = total - (units - test.failures()) * prices["salvage"]
    if prices["time"] != 0 or prices["risk"] != 0:
        mean = test.duration(1)
        if prices["time"] != 0:
            total = total + mean * prices["time"]
        if prices["risk"] != 0:
            total = total + test.failed_by(mean) * prices["risk"]
    if prices["variance"] != 0:
        total = total + test.variance() * prices["variance"]
    return total + test.constant(test.inspections()) * prices["inspection"]
