"""The cost of a test."""

from __future__ import annotations

from typing import Any

from symcens._base.errors import SymcensError, require
from symcens._base.values import non_negative
from symcens._plans.plan import Record, field, number_or_name

TERMS = ("setup", "unit", "salvage", "time", "variance", "risk")


class Cost(Record):
    """The prices in the expected cost of a test of N units with duration D:

        setup + unit E N - salvage E(N - failures) + time E D + variance E Var(D | N) + risk F(E D)

    None is negative. A name in place of a price leaves it symbolic, for `derive` and `check`.
    """

    setup = field("setup", "The fixed cost.")
    unit = field("unit", "The cost of one unit.")
    salvage = field("salvage", "The refund for a unit that has not failed.")
    time = field("time", "The cost of one unit of test time.")
    variance = field("variance", "The cost of one unit of variance in the duration.")
    risk = field("risk", "The cost of the share F(E D) that fails within the mean duration.")

    def __init__(
        self, setup: Any = 0, unit: Any = 0, salvage: Any = 0, time: Any = 0, variance: Any = 0, risk: Any = 0
    ) -> None:
        prices = zip(TERMS, (setup, unit, salvage, time, variance, risk), strict=True)
        self._fields = {name: number_or_name(price, non_negative, f"The {name} cost") for name, price in prices}

    def _shown(self) -> list[str]:
        return [text for text in super()._shown() if not text.endswith("=0")]


def prices_of(cost: Any) -> dict[str, Any]:
    """The exact prices of an argument that must be a cost without names."""
    require(cost, Cost, "The cost", "sc.Cost(setup=50, unit=30, time=35)")
    if cost.symbols:
        raise SymcensError(f"The cost is symbolic in {', '.join(cost.symbols)}, so it has no value.")
    return dict(cost._fields)
