"""What all plans share: arguments that may hold names, and the lowering to a schedule."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, Self

from symcens._model.plans.description.fields import Count, Field, Role, Value, count_or_name, real_or_name
from symcens._model.plans.description.schedule import Schedule
from symcens._numerics.base import exact_input
from symcens._numerics.base.errors import SymcensError, quoted, require


class Record:
    """Immutable arguments, from which an equal object can be made again. `ROLES` says what each number is."""

    ROLES: ClassVar[dict[str, Role]] = {}
    _arguments: dict[str, Hashable]

    def _keep(self, **arguments: object) -> None:
        """Check and keep the arguments that `ROLES` names."""
        self._arguments = {}
        for letter, value in arguments.items():
            read = count_or_name if self.ROLES[letter].is_whole else real_or_name
            self._arguments[letter] = read(value, self.ROLES[letter], self._label(letter))

    def _label(self, letter: str) -> str:
        return letter

    def _value(self, letter: str) -> Value:
        value = self._arguments[letter]
        assert isinstance(value, int | Fraction | str)
        return value

    def _count(self, letter: str) -> Count:
        value = self._value(letter)
        assert not isinstance(value, Fraction)
        return value

    def _real(self, letter: str) -> Fraction | str:
        value = self._value(letter)
        assert not isinstance(value, int)
        return value

    def fields(self) -> list[Field]:
        """Each number or name, with its role."""
        return [Field(letter, role, self._value(letter)) for letter, role in self.ROLES.items()]

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        """The names that stand in place of numbers."""
        return tuple(dict.fromkeys(field.value for field in self.fields() if isinstance(field.value, str)))

    def subs(self, values: Mapping[str, object]) -> Self:
        """A copy with numbers in place of these names."""
        own = {letter: substituted(self._value(letter), values) for letter in self.ROLES}
        return type(self)(**self._arguments | own)

    def _shown(self) -> list[str]:
        return [f"{letter}={shown(value)}" for letter, value in self._arguments.items()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and (type(self), self._arguments) == (type(other), other._arguments)

    def __hash__(self) -> int:
        return hash((type(self), *self._arguments.values()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._shown())})"


def substituted(value: Value, values: Mapping[str, object]) -> object:
    """The number that is given for a name, or else the value as it is."""
    return values.get(value, value) if isinstance(value, str) else value


def shown(value: object) -> str:
    """An argument as a user would type it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    return exact_input.show(value) if isinstance(value, Fraction) else repr(getattr(value, "__name__", value))


class Argument:
    """A read-only attribute that gives an argument as an int or a float where one means it exactly."""

    def __init__(self, letter: str, meaning: str) -> None:
        self._letter, self.__doc__ = letter, meaning

    def __get__(self, record: Record | None, owner: type | None = None) -> exact_input.Natural | str:
        if record is None:
            return self  # type: ignore[return-value]
        return exact_input.natural(vars(record)["_arguments"][self._letter])

    def __set__(self, record: Record, value: object) -> None:
        raise AttributeError(f"{self._letter} cannot be changed. Make a new plan, or use subs.")


class Plan(Record):
    """A test plan. A subclass states its `ROLES`, keeps its arguments with `_keep`, and writes `_lower`.

    `ASCENDING` lists arguments that must not decrease, such as r and then n.
    """

    ASCENDING: ClassVar[tuple[str, ...]] = ()

    def _keep(self, **arguments: object) -> None:
        super()._keep(**arguments)
        known = [(letter, self._value(letter)) for letter in self.ASCENDING]
        numbers = [(letter, value) for letter, value in known if not isinstance(value, str)]
        for (small, low), (large, high) in itertools.pairwise(numbers):
            if low > high:
                raise SymcensError(
                    f"{small} = {exact_input.show(low)} must not exceed {large} = {exact_input.show(high)}."
                )

    def _lower(self) -> Schedule:
        """The schedule of this plan."""
        raise NotImplementedError

    @cached_property
    def schedule(self) -> Schedule:
        """The plan's one description, which is all that the rest of the package reads of it."""
        return self._lower()

    @classmethod
    def general(cls) -> Plan:
        """The plan that stands for every one of its kind: each argument is its own name."""
        return cls(**{letter: letter for letter in cls.ROLES})

    def completed(self, removals: object = None, rule: object = None) -> Plan:
        """A general plan with the list of removals, or the rule, that it left open."""
        return self

    def letters(self) -> dict[str, Value]:
        """What the letters of a claim, such as n and m, mean under this plan."""
        return {field.letter: field.value for field in self.fields()}

    def ascending(self) -> list[Sequence[Value]]:
        """Lists of numbers and names, none of which may decrease."""
        return [[self._value(letter) for letter in self.ASCENDING]]

    def roles_of(self, symbol: str) -> set[Role]:
        """What a name stands for."""
        return {field.role for field in self.fields() if field.value == symbol}

    def bounds(self, symbol: str) -> tuple[Fraction | float, Fraction | float]:
        """The least and the greatest value that the plan's other numbers leave to a name."""
        least = [role.least for role in self.roles_of(symbol) if role.is_whole]
        below: list[Fraction | float] = [-float("inf"), *least]
        above: list[Fraction | float] = [float("inf")]
        for chain in self.ascending():
            for place in (place for place, value in enumerate(chain) if value == symbol):
                below += [value for value in chain[:place] if not isinstance(value, str)]
                above += [value for value in chain[place:] if not isinstance(value, str)]
        return max(below), min(above)


def is_kind(plan: object) -> bool:
    """Whether an argument is a plan's class."""
    return isinstance(plan, type) and issubclass(plan, Plan)


def is_plan(value: object) -> bool:
    """Whether an argument is a plan."""
    return isinstance(value, Plan)


def plan_of(plan: object) -> Plan:
    """An argument that must be a plan, symbolic or not."""
    return require(plan, Plan, "The plan", "sc.TypeII(20, 10), with its values")


def plan_or_general(plan: object) -> Plan:
    """An argument that must be a plan, or a class, which stands for every plan of its kind."""
    return plan.general() if isinstance(plan, type) and issubclass(plan, Plan) else plan_of(plan)


def concrete(plan: object) -> Plan:
    """An argument that must be a plan with a number in every field."""
    checked = plan_of(plan)
    if checked.symbols:
        raise SymcensError(
            f"The plan is symbolic in {', '.join(map(quoted, checked.symbols))}, so it has no numbers. "
            "Give a value, or use derive or feasible."
        )
    return checked
