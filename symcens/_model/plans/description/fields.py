"""The fields of plans and costs: each is a number, or a name that stands for one."""

from __future__ import annotations

import enum
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from symcens._numerics.base import exact_input
from symcens._numerics.base.errors import SymcensError, quoted

Count: TypeAlias = int | str
Real: TypeAlias = Fraction | str
Value: TypeAlias = int | Fraction | str

_NOT_NAMES = {"nan", "inf", "infinity", "oo", "none", "true", "false"}


class Role(enum.Enum):
    """What a field counts or measures. That decides its range, and how a search or the checker varies it."""

    UNITS = "a number of units"
    FAILURE = "the number of a failure"
    REMOVAL = "a removal"
    GROUP = "a group's size"
    TIME = "a time"
    CHANCE = "a probability"
    PRICE = "a price"

    @property
    def is_whole(self) -> bool:
        """Whether the field is a whole number."""
        return self not in _REAL_READERS

    @property
    def least(self) -> int:
        """The smallest value of a whole field."""
        return 0 if self is Role.REMOVAL else 1


_REAL_READERS: dict[Role, Callable[[object, str], Fraction]] = {
    Role.TIME: exact_input.exact,
    Role.CHANCE: exact_input.probability,
    Role.PRICE: exact_input.non_negative,
}


class Field(NamedTuple):
    """One field. `letter` is its name in messages and in a claim."""

    letter: str
    role: Role
    value: Value


def name_in(value: object) -> str | None:
    """The name, if the value is one: a word, or a SymPy symbol."""
    text = getattr(value, "name", None) if getattr(value, "is_Symbol", False) else value
    is_name = isinstance(text, str) and text.strip().isidentifier() and text.strip().lower() not in _NOT_NAMES
    return str(text).strip() if is_name else None


def count_or_name(value: object, role: Role, what: str) -> Count:
    """A checked whole number, or the name that stands for it."""
    return name_in(value) or exact_input.whole(value, what, role.least)


def real_or_name(value: object, role: Role, what: str) -> Real:
    """A checked exact number, or the name that stands for it."""
    return name_in(value) or _REAL_READERS[role](value, what)


def _symbolic(value: object) -> SymcensError:
    return SymcensError(f"The plan is symbolic in {quoted(value)}, so it has no numbers.")


def as_count(value: object) -> int:
    """A whole field that must have its number by now."""
    if not isinstance(value, int):
        raise _symbolic(value)
    return value


def as_real(value: object) -> Fraction:
    """A time or a probability that must have its number by now."""
    if not isinstance(value, Fraction):
        raise _symbolic(value)
    return value
