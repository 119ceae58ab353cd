"""A question about a family under a plan, with a SymPy symbol for everything that it leaves open."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy as sp

from symcens._base import limits
from symcens._base.errors import SymcensError
from symcens._base.values import NumberLike, whole
from symcens._calculus.functions import Expr
from symcens._families.catalogue import family_of
from symcens._families.distribution import Distribution
from symcens._families.family import Family
from symcens._families.model import Names
from symcens._families.regular_region import regular_somewhere
from symcens._families.regularity import refusal
from symcens._plans.cost import TERMS, Cost, cost_of
from symcens._plans.fields import Count, Role, Value, count_or_name
from symcens._plans.plan import Plan, plan_or_general
from symcens._plans.quantities import quantity_named
from symcens._plans.schedule import Schedule
from symcens._plans.schemes import AnyScheme, ByRule, Listed
from symcens._printing.letters import Letters, chosen_letters
from symcens._syntax.names import fresh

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
    order: int = 1
    cost: Cost | None = None
    symbols: Mapping[str, str] | None = None


class Request:
    """The checked arguments.

    `plan` is None for the scores. `open` maps each name that the plan, the cost or i leaves open to its symbol. A name
    that a parameter bears already gets "_plan" added. `letters` are what n, m and their kin mean in a claim,
    and `typeface` says how each name is printed.
    """

    def __init__(self, arguments: Arguments) -> None:
        self.arguments, (family, _, plan, wrt, i, order, cost, symbols) = arguments, arguments
        self.dist = family if isinstance(family, Distribution) else None
        self.family = family.family if isinstance(family, Distribution) else family_of(family)
        self.model = self.family.model if self.dist is None else self.dist.axis.model
        self.quantity = quantity_named(arguments.quantity)
        self.order, takes = whole(order, "order", 1, limits.ORDER), self.quantity.takes
        self.quantity.check_applicable(wrt=wrt, i=i, cost=cost, order=self.order)
        self.wrt, self.regular_where = self._regular(wrt) if "wrt" in takes else ((), [])
        self.names_wrt = wrt is not None
        self.is_scalar = not self.wrt or isinstance(wrt, str | sp.Symbol)
        self.open: dict[str, Expr] = {}
        self.letters: dict[str, Expr] = {}
        self.plan: Plan | None = None
        if self.quantity.needs_plan:
            self._read_plan(plan)
        self.failure: Count | None = None
        if "i" in takes:
            self._read_failure(count_or_name("i" if i is None else i, Role.FAILURE, "i"))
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

    def _read_failure(self, i: Count) -> None:
        self.failure, symbol, last = i, self._declared(i, Role.FAILURE), self.schedule.phases[-1]
        if last.end is not None or last.over_at is None:
            raise SymcensError(f"A failure has no moment under {self.plan!r}: the test may end before it is observed.")
        if (symbol - self.value(last.over_at)).is_positive:
            raise SymcensError(f"There is no failure i = {i}: the plan is sure to observe only {last.over_at}.")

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
        what = self.quantity.label + (f" of order {self.order}" if self.order > 1 else "")
        what += f" in {', '.join(self.typeface.plain(p.name) for p in self.wrt)}" if self.wrt else ""
        under = "" if self.plan is None else " under " + re.sub(r"\b(\w+)='\1'", r"\1", repr(self.plan))
        return f"{what[0].upper()}{what[1:]}, for {self.dist or self.family.name}{under}"
