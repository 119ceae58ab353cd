"""A question about a family under a plan, with a SymPy symbol for everything that it leaves open."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import sympy as sp

from symcens._base import limits
from symcens._base.errors import SymcensError, require, unknown
from symcens._base.values import whole
from symcens._calculus.functions import Expr
from symcens._families.catalogue import family_of
from symcens._families.distribution import Distribution
from symcens._plans.cost import TERMS, Cost
from symcens._plans.mixed import BinomialRemovals, RandomSize
from symcens._plans.plan import number_or_name, plan_of
from symcens._plans.progressive import Progressive, TypeII
from symcens._plans.timed import HybridI, HybridII, Timed, TypeI
from symcens._syntax.names import fresh

SCORES = ("score", "hazard_score")
QUANTITIES = (*SCORES, "information", "moment", "duration", "duration_variance", "cost", "failures", "units")
_ALIASES = {"expected_cost": "cost", "expected_failures": "failures", "expected_units": "units"}
_FIELDS = {
    TypeII: "n r",
    TypeI: "n T",
    HybridI: "n r T",
    HybridII: "n r T",
    BinomialRemovals: "n m p",
    RandomSize: "M m p",
}
_COUNT = {"integer": True, "positive": True}


def quantity_name(quantity: Any) -> str:
    """The checked name of a quantity."""
    name = str(quantity).strip().lower().replace("-", "_").replace(" ", "_")
    if _ALIASES.get(name, name) not in QUANTITIES:
        raise unknown("quantity", quantity, QUANTITIES)
    return _ALIASES.get(name, name)


def check_applicable(quantity: str, **given: Any) -> None:
    """Refuse an argument that the quantity would silently ignore."""
    users = {"wrt": (*SCORES, "information"), "i": ("moment",), "cost": ("cost",), "order": ("moment", "duration")}
    for name, value in given.items():
        if value is not None and (name != "order" or str(value) != "1") and quantity not in users[name]:
            raise SymcensError(f"{name} does not apply to the {quantity}, only to: {', '.join(users[name])}.")


def rational(value: Fraction | int) -> Expr:
    """An exact number in SymPy."""
    return sp.Rational(value.numerator, value.denominator)


class Request:
    """The checked arguments of `derive` and `check`.

    `plan` is None for the scores and for the general progressive scheme. `open` maps each name that the
    plan, the cost or i leaves open to its symbol. A name that a parameter bears already gets "_plan" added.
    """

    def __init__(self, family: Any, quantity: Any, plan: Any, wrt: Any, i: Any, order: Any, cost: Any) -> None:
        self.dist = family if isinstance(family, Distribution) else None
        self.family = family.family if self.dist else family_of(family)
        self.model, self.quantity = self.family.model, quantity_name(quantity)
        self.order = whole(order, "order", 1, limits.ORDER)
        check_applicable(self.quantity, wrt=wrt, i=i, cost=cost, order=self.order)
        self.wrt = self.model.regular(wrt) if self.quantity in (*SCORES, "information") else ()
        self.names_wrt = wrt is not None
        self.is_scalar = not self.wrt or isinstance(wrt, str | sp.Symbol)
        self.open: dict[str, Expr] = {}
        self.fields: dict[str, Expr] = {}
        self.kind: Any = None
        self.plan: Any = None
        self.any_rule = plan is RandomSize
        if self.quantity not in SCORES:
            self._read_plan(plan)
        self.i: Expr = (
            self._value(number_or_name("i" if i is None else i, whole, "i"), _COUNT)
            if self.quantity == "moment"
            else None
        )
        if self.i is not None:
            self._check_failure()
        self.cost = Cost(*TERMS) if cost is None else cost
        require(self.cost, Cost, "The cost", 'sc.Cost(setup=50, unit="cu")')
        self.prices = (
            {k: self._value(v, {"nonnegative": True}) for k, v in self.cost._fields.items()}
            if self.quantity == "cost"
            else {}
        )

    def _value(self, value: Any, assumptions: dict[str, bool]) -> Expr:
        if not isinstance(value, str):
            return rational(value)
        return self.open.setdefault(value, sp.Symbol(fresh(value, (*self.model.names, "x"), "_plan"), **assumptions))

    def _read_plan(self, plan: Any) -> None:
        if plan is None:
            raise SymcensError(f"The {self.quantity} needs a plan, such as sc.Progressive or sc.TypeII(20, 10).")
        if plan is Progressive:
            self.kind, self.fields = Progressive, {name: self._value(name, _COUNT) for name in "nm"}
            return
        self.plan = plan(*_FIELDS[plan].split()) if isinstance(plan, type) and plan in _FIELDS else plan_of(plan)
        self.kind = type(self.plan)
        kinds = {"T": {"positive" if self.model.x.is_positive else "real": True}, "p": {"nonnegative": True}}
        self.fields = {k: self._value(v, kinds.get(k, _COUNT)) for k, v in self.plan._fields.items()}
        if self.kind is Progressive:
            limits.at_most(self.plan.m, 5_000 if not self.plan.symbols else 40, "The length of a scheme to write out")
            self.removals = [self._value(r, {"integer": True, "nonnegative": True}) for r in self.plan.removals]
            self.fields = {"n": sp.Add(*self.removals) + self.plan.m, "m": sp.S(self.plan.m)}

    def _check_failure(self) -> None:
        if issubclass(self.kind, Timed) and self.kind is not HybridII:
            raise SymcensError(
                f"A failure has no moment under {self.kind.__name__}: the test may end before it is observed."
            )
        if (self.i - self.last).is_positive:
            raise SymcensError(f"There is no failure i = {self.i}: the plan is sure to observe only {self.last}.")

    @property
    def last(self) -> Expr:
        """m or r: the number of the failure that can end the test."""
        return self.fields.get("m", self.fields.get("r", self.fields.get("n")))

    @property
    def fixed(self) -> dict[Expr, Expr]:
        """The parameter values, where a distribution was given."""
        return dict(zip(self.model.parameters, map(rational, self.dist.axis.values), strict=True)) if self.dist else {}

    def index(self, name: str, **assumptions: bool) -> Expr:
        """A symbol for a bound variable, whose name nothing else bears."""
        taken = (*self.model.names, *(symbol.name for symbol in self.open.values()))
        return sp.Symbol(fresh(name, taken, "1"), **(assumptions or {"integer": True}))

    @property
    def title(self) -> str:
        """What is asked, in words."""
        what = self.quantity.replace("_", " ") + (f" of order {self.order}" if self.order > 1 else "")
        what += f" in {', '.join(map(str, self.wrt))}" if self.wrt else ""
        under = "" if self.kind is None else f" under {self.plan!r}" if self.plan else " under any progressive scheme"
        return f"{what[0].upper()}{what[1:]}, for {self.dist or self.family.name}{under}"
