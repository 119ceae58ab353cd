"""What all plans share: named fields, each a number or a name that stands for one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

from symcens._base import values
from symcens._base.errors import SymcensError, quoted, require

_NOT_NAMES = {"nan", "inf", "infinity", "oo", "none", "true", "false"}


def number_or_name(value: Any, read: Callable[[Any, str], Any], what: str) -> Any:
    """A checked number, or the name that stands for it."""
    text = value.name if getattr(value, "is_Symbol", False) else value
    if isinstance(text, str) and text.strip().isidentifier() and text.strip().lower() not in _NOT_NAMES:
        return text.strip()
    return read(value, what)


def field(name: str, meaning: str) -> Any:
    """A read-only attribute for a field."""
    return property(lambda self: values.natural(self._fields[name]), doc=meaning)


class Record:
    """Immutable named fields, equal when their values are."""

    _fields: dict[str, Any]

    @property
    def symbols(self) -> tuple[str, ...]:
        """The names that stand in place of numbers."""
        return tuple(dict.fromkeys(value for value in self._fields.values() if isinstance(value, str)))

    def subs(self, values: Mapping[str, Any]) -> Self:
        """A copy with numbers in place of these names."""
        return self._rebuilt({k: values.get(v, v) if isinstance(v, str) else v for k, v in self._fields.items()})

    def _rebuilt(self, fields: dict[str, Any]) -> Self:
        return type(self)(**fields)

    def _key(self) -> tuple[Any, ...]:
        return (type(self), *self._fields.values())

    def _shown(self) -> list[str]:
        return [f"{k}={v!r}" if isinstance(v, str) else f"{k}={values.show(v)}" for k, v in self._fields.items()]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._shown())})"


class Plan(Record):
    """A test plan. `_ASCENDING` lists fields that must not decrease, such as r and then n."""

    _ASCENDING: ClassVar[tuple[str, ...]] = ()
    _READERS: ClassVar[dict[str, Callable[[Any, str], Any]]] = {"T": values.exact, "p": values.probability}

    def _set(self, **fields: Any) -> None:
        self._fields = {k: number_or_name(v, self._READERS.get(k, values.whole), k) for k, v in fields.items()}
        known = [(name, self._fields[name]) for name in self._ASCENDING if isinstance(self._fields[name], int)]
        for (small, low), (large, high) in zip(known, known[1:], strict=False):
            if low > high:
                raise SymcensError(f"{small} = {low} must not exceed {large} = {high}.")


def plan_of(plan: Any) -> Any:
    """An argument that must be a plan, symbolic or not."""
    require(plan, Plan, "The plan", "sc.TypeII(20, 10), with its values")
    return plan


def concrete(plan: Any) -> Any:
    """An argument that must be a plan with a number in every field."""
    if plan_of(plan).symbols:
        raise SymcensError(
            f"The plan is symbolic in {', '.join(map(quoted, plan.symbols))}, so it has no numbers. "
            "Give a value, or use derive or feasible."
        )
    return plan
