"""Plans with a fixed scheme of removals, which end at a given failure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Self, TypeAlias

from symcens._model.plans.description.fields import Count, Field, Role, Value
from symcens._model.plans.description.plan import Argument, Plan, substituted
from symcens._model.plans.description.removal_schemes import (
    AnyScheme,
    AtOneFailure,
    Listed,
    at_one_failure,
    read_removals,
    scheme_text,
)
from symcens._model.plans.description.schedule import Phase, Schedule
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike

Removals: TypeAlias = str | Sequence[NumberLike] | Array


class Progressive(Plan):
    """Progressive Type-II censoring: at the i-th failure, `removals[i - 1]` survivors are withdrawn.

    The removals are a list, or text in which "0*4, 10" means four zeros and a ten.

    >>> plan = sc.Progressive("0*4, 10")
    >>> plan.removals, plan.n, plan.m
    ((0, 0, 0, 0, 10), 15, 5)
    """

    def __init__(self, removals: Removals) -> None:
        self._removals = read_removals(removals)
        if not self._removals:
            raise SymcensError("The scheme is empty: it needs one removal count for each observed failure.")
        self._arguments = {"removals": self._removals}
        self._is_named = str in set(map(type, self._removals))
        self._units = sum(item for item in self._removals if isinstance(item, int)) + len(self._removals)
        limits.at_most(self._units, limits.UNITS, "The number of units n")

    @property
    def removals(self) -> tuple[Count, ...]:
        """How many units are withdrawn at each failure."""
        return self._removals

    @property
    def m(self) -> Count:
        """The number of observed failures."""
        return len(self._removals)

    @property
    def n(self) -> Count:
        """The number of units."""
        names = [str(field.value) for field in self.fields()]
        return " + ".join([*names, str(self._units)]) if names else self._units

    @staticmethod
    def one_step(n: NumberLike, m: NumberLike, k: NumberLike) -> Progressive:
        """The scheme that withdraws all n - m spare units at failure k, counted from 1.

        >>> sc.Progressive.one_step(10, 3, 2)
        Progressive("0, 7, 0")
        """
        return _OneStep(n, m, k).subs({})

    @classmethod
    def general(cls) -> Plan:
        return _EveryScheme()

    def fields(self) -> list[Field]:
        """The removals that are names. The others may be millions."""
        named = enumerate(self._removals, 1) if self._is_named else ()
        return [Field(f"R[{j}]", Role.REMOVAL, item) for j, item in named if isinstance(item, str)]

    def letters(self) -> dict[str, Value]:
        return {"n": self.n, "m": self.m}

    def subs(self, values: Mapping[str, object]) -> Self:
        """A copy with numbers in place of these names."""
        return type(self)([substituted(item, values) for item in self._removals]) if self._is_named else self  # type: ignore[misc]

    def _lower(self) -> Schedule:
        return Schedule(self.n, (Phase(over_at=self.m),), Listed(self._removals))

    def __repr__(self) -> str:
        return f'Progressive("{scheme_text(self._removals)}")'


class _OneStep(Progressive):
    """A one-step scheme while one of n, m and k is a name."""

    ROLES = {"n": Role.UNITS, "m": Role.FAILURE, "k": Role.FAILURE}
    ASCENDING = ("k", "m", "n")

    def __init__(self, n: object, m: object, k: object) -> None:
        self._keep(n=n, m=m, k=k)

    @property
    def n(self) -> Count:
        return self._count("n")

    @property
    def m(self) -> Count:
        return self._count("m")

    @property
    def removals(self) -> tuple[Count, ...]:
        n, m, k = map(self._count, "nmk")
        if isinstance(m, str) or isinstance(k, str):
            raise SymcensError("A one-step scheme with a symbolic m or k has no list of removals.")
        return at_one_failure(f"{n} - {m}" if isinstance(n, str) else n - m, m, k)

    def fields(self) -> list[Field]:
        return Plan.fields(self)

    def letters(self) -> dict[str, Value]:
        return Plan.letters(self)

    def subs(self, values: Mapping[str, object]) -> Progressive:  # type: ignore[override]
        plan = Plan.subs(self, values)
        return plan if plan.symbols else Progressive(plan.removals)

    def _lower(self) -> Schedule:
        return Schedule(self.n, (Phase(over_at=self.m),), AtOneFailure(self.m, self._count("k")))

    def __repr__(self) -> str:
        return f"Progressive.one_step({', '.join(self._shown())})"


class _EveryScheme(Plan):
    """What the class `Progressive` stands for: n units, m failures, and any removals."""

    ROLES = {"n": Role.UNITS, "m": Role.FAILURE}
    ASCENDING = ("m", "n")

    def __init__(self) -> None:
        self._keep(n="n", m="m")

    def completed(self, removals: object = None, rule: object = None) -> Plan:
        if removals is None:
            return self
        return Progressive(getattr(removals, "removals", removals))  # type: ignore[arg-type]

    def subs(self, values: Mapping[str, object]) -> Self:
        """The plan stays as it is, once the values are known to suit it: only removals can fill it in."""
        _OneStep(substituted("n", values), substituted("m", values), 1)
        return self

    def _lower(self) -> Schedule:
        return Schedule("n", (Phase(over_at="m"),), AnyScheme("m"))

    def __repr__(self) -> str:
        return "any progressive scheme"


class TypeII(Plan):
    """Type-II censoring: n units are tested until the r-th failure.

    >>> sc.TypeII(5, 3).removals
    (0, 0, 2)
    """

    ROLES = {"n": Role.UNITS, "r": Role.FAILURE}
    ASCENDING = ("r", "n")
    n = Argument("n", "The number of units.")
    r = Argument("r", "The failure at which the test ends.")
    m = Argument("r", "The number of observed failures, which is r.")

    def __init__(self, n: NumberLike, r: NumberLike) -> None:
        self._keep(n=n, r=r)

    @property
    def removals(self) -> tuple[Count, ...]:
        """The same plan as a progressive scheme."""
        return _OneStep(self.n, self.r, self.r).removals

    def letters(self) -> dict[str, Value]:
        return super().letters() | {"m": self._value("r")}

    def _lower(self) -> Schedule:
        return Schedule(self._count("n"), (Phase(over_at=self._count("r")),))
