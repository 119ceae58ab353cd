"""The table of quantities: what can be asked about a family under a plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeAlias

from symcens._model.plans.cost import Price, Priced, T, priced_orders, prices_of, total_cost
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted, unknown
from symcens._numerics.base.exact_input import exact, whole

# The order of a moment. In a formula it may be a name.
Order: TypeAlias = int | Fraction | str


class Measures(Priced[T], Protocol[T]):
    """A family paired with a schedule. The numeric engine gives estimates, and `derive` formulas.

    Where i may be None, that means the duration in place of failure i.
    """

    def duration(self, order: Order) -> T:
        """E D^order."""

    def moment(self, i: int, order: Order) -> T:
        """E X_i^order, for the i-th observed failure."""

    def failure_variance(self, i: int) -> T:
        """Var X_i."""

    def expectation(self, i: int | None, g: object) -> T:
        """E g(X_i)."""

    def density(self, i: int | None, x: Fraction) -> T:
        """The density of X_i at x."""

    def cdf(self, i: int | None, x: Fraction) -> T:
        """P(X_i <= x)."""

    def product_moment(self, i: int, j: int, orders: tuple[Order, Order]) -> T:
        """E X_i^a X_j^b."""

    def covariance(self, i: int, j: int) -> T:
        """Cov(X_i, X_j)."""


class Question(NamedTuple):
    """The arguments of a quantity that is one number. i is 0 for the duration. In a formula, prices may be symbols."""

    i: int = 0
    order: Order = 1
    prices: Mapping[str, Price] = {}
    j: int = 0
    orders: tuple[Order, Order] = (1, 1)
    g: object = None
    x: Fraction = Fraction(0)


class _Pairing(Protocol):
    def __call__(self, test: Measures[T], asked: Question, /) -> T: ...


class Quantity(NamedTuple):
    """One row of the table.

    takes    the arguments that apply, besides the family and the plan
    symbol   its left side in a derivation, as text and as LaTeX
    of       how it pairs a family with a schedule; None for the scores and the information, which have rows
    orders   the powers of x whose means it needs

    With `is_of_any_time`, a missing i means the duration.
    """

    name: str
    takes: tuple[str, ...]
    symbol: tuple[str, str]
    of: _Pairing | None = None
    orders: Callable[[Question], tuple[Order, ...]] = lambda _: ()
    needs_plan: bool = True
    is_of_any_time: bool = False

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
    Quantity("score", ("wrt", "x"), ("d log f", r"\partial \log f"), needs_plan=False),
    Quantity("hazard_score", ("wrt", "x"), ("d log h", r"\partial \log h"), needs_plan=False),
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
    Quantity(
        "variance",
        ("i",),
        ("Var X_i", r"\operatorname{Var} X_i"),
        lambda test, asked: test.failure_variance(asked.i),
        lambda _: (1, 2),
    ),
    Quantity(
        "expectation",
        ("i", "g"),
        ("E g(X_i)", r"\operatorname{E} g(X_i)"),
        lambda test, asked: test.expectation(asked.i or None, asked.g),
        is_of_any_time=True,
    ),
    Quantity(
        "density",
        ("i", "x"),
        ("f_i(x)", "f_i(x)"),
        lambda test, asked: test.density(asked.i or None, asked.x),
        is_of_any_time=True,
    ),
    Quantity(
        "cdf",
        ("i", "x"),
        ("P(X_i <= x)", r"\Pr(X_i \le x)"),
        lambda test, asked: test.cdf(asked.i or None, asked.x),
        is_of_any_time=True,
    ),
    Quantity(
        "product_moment",
        ("i", "j", "orders"),
        ("E X_i^k X_j^l", r"\operatorname{E} X_i^k X_j^l"),
        lambda test, asked: test.product_moment(asked.i, asked.j, asked.orders),
        lambda asked: asked.orders,
    ),
    Quantity(
        "covariance",
        ("i", "j"),
        ("Cov(X_i, X_j)", r"\operatorname{Cov}(X_i, X_j)"),
        lambda test, asked: test.covariance(asked.i, asked.j),
        lambda _: (1,),
    ),
)
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}
INFORMATION = QUANTITIES["information"]
_ALIASES = {"expected_cost": "cost", "expected_failures": "failures", "expected_units": "units"}
_ALIASES |= {"pdf": "density", "expect": "expectation"}


def quantity_named(name: object) -> Quantity:
    """The quantity. Letter case, and hyphens or spaces for underscores, do not matter."""
    key = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if _ALIASES.get(key, key) not in QUANTITIES:
        raise unknown("quantity", name, QUANTITIES)
    return QUANTITIES[_ALIASES.get(key, key)]


def order_of(value: object, may_be_a_name: bool = False) -> Order:
    """The checked order of a moment."""
    name = getattr(value, "name", value)
    if may_be_a_name and isinstance(name, str) and name.strip().isidentifier():
        return name.strip()
    order = exact(value, "order")
    limits.at_most(abs(order), limits.ORDER, "The size of the order")  # type: ignore[arg-type]
    return order.numerator if order.denominator == 1 else order


def orders_of(value: object, may_be_names: bool = False) -> tuple[Order, Order]:
    """The two checked orders of a product moment."""
    pair = (1, 1) if value is None else value
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise SymcensError(f"orders must be a pair such as (1, 2), not {quoted(value)}.")
    return order_of(pair[0], may_be_names), order_of(pair[1], may_be_names)


def question_of(quantity: Quantity, **given: object) -> Question:
    """The checked values of those among these arguments that the quantity takes."""
    takes, is_duration = quantity.takes, quantity.is_of_any_time and given.get("i") is None
    if "g" in takes and given.get("g") is None:
        raise SymcensError('The expectation needs g, a formula such as "log(x)".')
    return Question(
        whole(given.get("i"), "i") if "i" in takes and not is_duration else 0,
        order_of(given.get("order", 1)) if "order" in takes else 1,
        prices_of(given.get("cost")) if "cost" in takes else {},
        whole(given.get("j"), "j") if "j" in takes else 0,
        orders_of(given.get("orders")),
        given.get("g"),
        exact(given.get("x"), "x") if "x" in takes else Fraction(0),
    )
