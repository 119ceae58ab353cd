"""A question about a family under a plan, with a SymPy symbol for everything that it leaves open."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy as sp

from symcens._model.families.catalogue import family_of
from symcens._model.families.distribution import Distribution
from symcens._model.families.family import Family
from symcens._model.families.numeric.function_of_time import function_of_time
from symcens._model.families.numeric.regular_region import regular_somewhere
from symcens._model.families.numeric.regularity import refusal
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import TERMS, Cost, cost_of
from symcens._model.plans.description.fields import Count, Role, Value, count_or_name
from symcens._model.plans.description.plan import Plan, plan_or_general
from symcens._model.plans.description.removal_schemes import AnyScheme, ByRule, Listed
from symcens._model.plans.description.schedule import Schedule
from symcens._model.plans.quantity_table import Order, order_of, orders_of, quantity_named
from symcens._notation.printing.letters import Letters, chosen_letters
from symcens._notation.printing.text_printer import Text
from symcens._notation.reading.expressions import Formula
from symcens._notation.reading.names import fresh
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike, show
from symcens._numerics.functions.stable_functions import Expr

# A family, its name in the catalogue, or a distribution, which fixes its parameters.
Subject: TypeAlias = Family | Distribution | str
# A plan, or a class, which stands for every plan of its kind.
PlanOrKind: TypeAlias = Plan | type[Plan]

_SPARE_LETTERS = "kuvwqhg"
_COUNT = {"integer": True, "positive": True}
_ASSUMPTIONS = {
    **dict.fromkeys((Role.UNITS, Role.FAILURE, Role.GROUP), _COUNT),
    **dict.fromkeys((Role.CHANCE, Role.PRICE), {"nonnegative": True}),
    Role.REMOVAL: {"integer": True, "nonnegative": True},
}


def rational(value: Fraction | int) -> Expr:
    """An exact number in SymPy."""
    return sp.Rational(value.numerator, value.denominator)


class Arguments(NamedTuple):
    """The arguments that `derive`, `check` and `check_table` share, as the user gave them."""

    family: Subject
    quantity: str
    plan: PlanOrKind | None = None
    wrt: Names | None = None
    i: NumberLike | None = None
    order: NumberLike = 1
    cost: Cost | None = None
    symbols: Mapping[str, str] | None = None
    j: NumberLike | None = None
    orders: Sequence[NumberLike] | None = None
    g: Formula | None = None
    # The orders that are names for whole numbers only, each with the assumptions of its symbol.
    whole_orders: Mapping[str, Mapping[str, bool]] = {}


class Request:
    """The checked arguments.

    `plan` is None for the scores. `open` maps each name that the plan, the cost or another argument leaves open to its
    symbol, and `extras` lists those of an order or of g. A name that a parameter bears already gets "_plan" added.
    `failures` holds i, and then j, where the quantity has them. `letters` are what n, m and their kin mean in a
    claim, and `typeface` says how each name is printed.
    """

    def __init__(self, arguments: Arguments) -> None:
        self.arguments, (family, _, plan, wrt, i, order, cost, symbols, j, orders, g, _) = arguments, arguments
        self.dist = family if isinstance(family, Distribution) else None
        self.family = family.family if isinstance(family, Distribution) else family_of(family)
        self.model = self.family.model if self.dist is None else self.dist.axis.model
        self.quantity = quantity_named(arguments.quantity)
        self.order, self.orders, takes = order_of(order, True), orders_of(orders, True), self.quantity.takes
        self.quantity.check_applicable(wrt=wrt, i=i, cost=cost, order=self.order, j=j, orders=orders, g=g)
        self.wrt, self.regular_where = self._regular(wrt) if "wrt" in takes else ((), [])
        self.names_wrt = wrt is not None
        self.is_scalar = not self.wrt or isinstance(wrt, str | sp.Symbol)
        self.open: dict[str, Expr] = {}
        self.letters: dict[str, Expr] = {}
        self.plan: Plan | None = None
        if self.quantity.needs_plan:
            self._read_plan(plan)
        named = [name for name in "ij" if name in takes and not (self.quantity.is_of_any_time and i is None)]
        self.failures = [self._read_failure(name, {"i": i, "j": j}[name]) for name in named]
        self.extras: list[str] = []
        for each in (self.order, *self.orders):
            self.power(each)
        if "g" in takes and g is None:
            raise SymcensError('The expectation needs g, a formula such as "log(x)".')
        self.g = None if g is None else function_of_time(self.model, g, self._extra)
        self.cost = self._every_price() if cost is None else cost_of(cost)
        priced = self.cost.fields() if "cost" in takes else []
        self.prices = {field.letter: self._declared(field.value, Role.PRICE) for field in priced}
        names = [*self.model.names, *(symbol.name for symbol in self.open.values())]
        self.typeface = Letters(names, chosen_letters(symbols, names))
        self._indices: dict[str, str] = {}

    def _regular(self, wrt: Names | None) -> tuple[tuple[Expr, ...], list[Expr]]:
        """The parameters that `wrt` names, and the conditions under which there is information about them."""
        if self.dist is not None:
            return self.dist.axis.regular(wrt), []
        symbols, possible = self.model.chosen(wrt), regular_somewhere(self.model)
        for name in (symbol.name for symbol in symbols if symbol.name not in possible):
            moved = "a jump in the density" if name in self.model.moves_a_jump else "an end of the support"
            raise refusal(name, f"it moves {moved}", list(possible))
        return symbols, list(dict.fromkeys(test for symbol in symbols for test in possible[symbol.name]))

    def _declared(self, value: Value, role: Role) -> Expr:
        """A number, or the symbol of a name, which is made on first use."""
        if isinstance(value, str) and value not in self.open:
            assumptions = _ASSUMPTIONS.get(role) or {"positive" if self.model.x.is_positive else "real": True}
            self.open[value] = sp.Symbol(fresh(value, (*self.model.names, "x"), "_plan"), **assumptions)
        return self.value(value)

    def value(self, value: Value) -> Expr:
        """A number or a name of the schedule, in SymPy."""
        return self.open[value] if isinstance(value, str) else rational(value)

    def _read_plan(self, plan: PlanOrKind | None) -> None:
        if plan is None:
            raise SymcensError(f"The {self.quantity.name} needs a plan, such as sc.Progressive or sc.TypeII(20, 10).")
        self.plan = plan_or_general(plan)
        for field in self.plan.fields():
            self._declared(field.value, field.role)
        letters = self.plan.letters()
        if isinstance(scheme := self.schedule.scheme, Listed):
            is_named = any(isinstance(removal, str) for removal in scheme.removals)
            limits.at_most(scheme.m, 40 if is_named else 5_000, "The length of a scheme to write out")
            self.letters["n"] = sp.Add(*map(self.value, scheme.removals)) + scheme.m
        self.letters |= {letter: self.value(value) for letter, value in letters.items() if letter not in self.letters}

    def _extra(self, name: str, **assumptions: bool) -> Expr:
        """The symbol of a name in g or in an order. One that the plan has already keeps its meaning."""
        if name not in self.open:
            self.open[name] = sp.Symbol(name, **(assumptions or {"real": True}))
            self.extras.append(name)
        return self.open[name]

    def power(self, order: Order) -> Expr:
        """An order in SymPy. It may be a parameter."""
        if not isinstance(order, str):
            return rational(order)
        if order == "x":
            raise SymcensError("An order cannot be called x.")
        if order in self.model.names:
            return self.model.symbol(order)
        return self._extra(order, **self.arguments.whole_orders.get(order, {}))

    def _read_failure(self, name: str, given: NumberLike | None) -> Count:
        i = count_or_name(name if given is None else given, Role.FAILURE, name)
        symbol, last = self._declared(i, Role.FAILURE), self.schedule.phases[-1]
        if last.end is not None or last.over_at is None:
            raise SymcensError(f"A failure has no moment under {self.plan!r}: the test may end before it is observed.")
        if (symbol - self.value(last.over_at)).is_positive:
            raise SymcensError(f"There is no failure {name} = {i}: the plan is sure to observe only {last.over_at}.")
        return i

    @property
    def failure(self) -> Count | None:
        """i, as a number or a name."""
        return self.failures[0] if self.failures else None

    @property
    def is_ordered_pair(self) -> bool:
        """Whether there are two failures, of which a name is taken to make the first the earlier."""
        return len(set(self.failures)) == 2 and any(isinstance(each, str) for each in self.failures)

    @property
    def has_x(self) -> bool:
        """Whether the quantity is a function of x."""
        return "x" in self.quantity.takes

    def _every_price(self) -> Cost:
        """The cost in which each price that applies is a symbol of its own name."""
        is_inspected = self.plan is not None and self.schedule.inspections > 0
        return Cost(*(name for name in TERMS if name != "inspection" or is_inspected))

    @property
    def schedule(self) -> Schedule:
        """The plan's schedule."""
        assert self.plan is not None
        return self.plan.schedule

    @property
    def is_score(self) -> bool:
        """Whether the quantity is a function of x, with one row for each parameter."""
        return not self.quantity.needs_plan

    @property
    def is_matrix(self) -> bool:
        """Whether the quantity has a row and a column for each parameter."""
        return bool(self.wrt) and not self.is_score

    @property
    def i(self) -> Expr | None:
        """The failure of a moment."""
        return None if self.failure is None else self.value(self.failure)

    @property
    def needs_removals(self) -> bool:
        """Whether the plan stands for every scheme, so that a point must bring a list of removals."""
        return self.plan is not None and isinstance(self.schedule.scheme, AnyScheme)

    @property
    def needs_rule(self) -> bool:
        """Whether the plan stands for every rule of a random size."""
        return self.plan is not None and isinstance(scheme := self.schedule.scheme, ByRule) and scheme.rule is None

    @property
    def is_complete_sample(self) -> bool:
        """Whether every unit is seen to fail."""
        if self.plan is None or self.schedule.times or self.schedule.scheme is not None or self.schedule.group != 1:
            return False
        return self.schedule.last_failure == self.schedule.units

    @property
    def free_names(self) -> list[str]:
        """The open names that need a value of their own: n and m follow from a list of removals."""
        return [name for name in self.open if not (self.needs_removals and name in ("n", "m"))]

    @property
    def fixed(self) -> dict[Expr, Expr]:
        """The parameter values, where a distribution was given."""
        return dict(zip(self.model.parameters, map(rational, self.dist.axis.values), strict=True)) if self.dist else {}

    def index(self, name: str, **assumptions: bool) -> Expr:
        """A symbol for a bound variable, whose name nothing else bears."""
        if name not in self._indices:
            taken = {*self.model.names, *map(str, self.open.values()), *self.typeface.taken, *self._indices.values()}
            self._indices[name] = next((x for x in (name, *_SPARE_LETTERS) if x not in taken), fresh(name, taken, "1"))
        return sp.Symbol(self._indices[name], **(assumptions or {"integer": True}))

    @property
    def rate(self) -> Expr:
        """s, the variable of the kernels."""
        return self.index("s", integer=True, positive=True)

    @property
    def title(self) -> str:
        """What is asked, in words."""
        what = self.quantity.label + (f" of order {show(self.order)}" if self.order != 1 else "")
        what += "" if self.g is None else f" of {Text(self.typeface)(self.g)}"
        what += " at the end of the test" if self.quantity.is_of_any_time and not self.failures else ""
        what += f" in {', '.join(self.typeface.plain(p.name) for p in self.wrt)}" if self.wrt else ""
        under = "" if self.plan is None else " under " + re.sub(r"\b(\w+)='\1'", r"\1", repr(self.plan))
        return f"{what[0].upper()}{what[1:]}, for {self.dist or self.family.name}{under}"
