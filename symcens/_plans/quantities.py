"""The table of quantities: what can be asked about a family under a plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from symcens._base import limits
from symcens._base.errors import SymcensError, unknown
from symcens._base.values import whole
from symcens._plans.cost import Price, Priced, T, priced_orders, prices_of, total_cost


class Measures(Priced[T], Protocol[T]):
    """A family paired with a schedule. The numeric engine gives estimates, and `derive` formulas."""

    def moment(self, i: int, order: int) -> T:
        """E X_i^order, for the i-th observed failure."""


class Question(NamedTuple):
    """The arguments of a quantity that is one number. In a formula, the prices may be symbols."""

    i: int = 0
    order: int = 1
    prices: Mapping[str, Price] = {}


class _Pairing(Protocol):
    def __call__(self, test: Measures[T], asked: Question, /) -> T: ...


class Quantity(NamedTuple):
    """One row of the table.

    takes    the arguments that apply, besides the family and the plan
    symbol   its left side in a derivation, as text and as LaTeX
    of       how it pairs a family with a schedule; None for the scores and the information, which have rows
    orders   the powers of x whose means it needs
    """

    name: str
    takes: tuple[str, ...]
    symbol: tuple[str, str]
    of: _Pairing | None = None
    orders: Callable[[Question], tuple[int, ...]] = lambda _: ()
    needs_plan: bool = True

    @property
    def label(self) -> str:
        """The name in words."""
        return self.name.replace("_", " ")

    def check_applicable(self, **given: object) -> None:
        """Refuse an argument that the quantity would silently ignore."""
        for argument, value in given.items():
            is_default = value is None or (argument == "order" and str(value) == "1")
            if not is_default and argument not in self.takes:
                users = ", ".join(name for name, quantity in QUANTITIES.items() if argument in quantity.takes)
                raise SymcensError(f"{argument} does not apply to the {self.name}, only to: {users}.")


_TABLE = (
    Quantity("score", ("wrt",), ("d log f", r"\partial \log f"), needs_plan=False),
    Quantity("hazard_score", ("wrt",), ("d log h", r"\partial \log h"), needs_plan=False),
    Quantity("information", ("wrt",), ("I", "I")),
    Quantity(
        "moment",
        ("i", "order"),
        ("E X_i^k", r"\operatorname{E} X_i^k"),
        lambda test, asked: test.moment(asked.i, asked.order),
        lambda asked: (asked.order,),
    ),
    Quantity(
        "duration",
        ("order",),
        ("E D^k", r"\operatorname{E} D^k"),
        lambda test, asked: test.duration(asked.order),
        lambda asked: (asked.order,),
    ),
    Quantity(
        "duration_variance",
        (),
        ("E Var(D | N)", r"\operatorname{E}\operatorname{Var}(D \mid N)"),
        lambda test, _: test.variance(),
        lambda _: (1, 2),
    ),
    Quantity(
        "cost",
        ("cost",),
        ("E cost", r"\operatorname{E}(\text{cost})"),
        lambda test, asked: total_cost(asked.prices, test),
        lambda asked: priced_orders(asked.prices),
    ),
    Quantity("failures", (), ("E failures", r"\operatorname{E}(\text{failures})"), lambda test, _: test.failures()),
    Quantity("units", (), ("E N", r"\operatorname{E} N"), lambda test, _: test.units()),
)
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}
INFORMATION = QUANTITIES["information"]
_ALIASES = {"expected_cost": "cost", "expected_failures": "failures", "expected_units": "units"}


def quantity_named(name: object) -> Quantity:
    """The quantity. Letter case, and hyphens or spaces for underscores, do not matter."""
    key = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if _ALIASES.get(key, key) not in QUANTITIES:
        raise unknown("quantity", name, QUANTITIES)
    return QUANTITIES[_ALIASES.get(key, key)]


def question_of(quantity: Quantity, i: object = None, order: object = 1, cost: object = None) -> Question:
    """The checked numbers among these arguments that the quantity takes."""
    return Question(
        whole(i, "i") if "i" in quantity.takes else 0,
        whole(order, "order", 1, limits.ORDER) if "order" in quantity.takes else 1,
        prices_of(cost) if "cost" in quantity.takes else {},
    )
