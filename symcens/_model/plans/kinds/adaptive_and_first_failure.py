"""Plans that change one thing about a progressive scheme: adaptive and first-failure censoring."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

from symcens._model.plans.description.fields import Count, Field, Role, Value
from symcens._model.plans.description.plan import Argument, Plan, is_kind, is_plan, plan_or_general, shown, substituted
from symcens._model.plans.description.removal_schemes import ByRule, EachSpare, scheme_text
from symcens._model.plans.description.schedule import Phase, Schedule
from symcens._model.plans.kinds.progressive import Progressive, Removals
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import NumberLike


class _Variant(Plan):
    """A plan that ends at the last failure of a fixed scheme, with arguments of its own."""

    def __init__(self, removals: Removals | Plan | type[Plan], **own: object) -> None:
        is_given = is_plan(removals) or is_kind(removals)
        self._base = plan_or_general(removals) if is_given else Progressive(removals)  # type: ignore[arg-type]
        base = self._base.schedule
        if base.times or isinstance(base.scheme, EachSpare | ByRule) or base.phases[0].over_at != base.last_failure:
            raise SymcensError(f"{type(self).__name__} needs a fixed scheme of removals, not {quoted(removals)}.")
        self._keep(**own)
        self._arguments = {"removals": self._base, **self._arguments}

    @property
    def removals(self) -> tuple[Count, ...]:
        """The scheme."""
        if not hasattr(self._base, "removals"):
            raise SymcensError("The plan stands for every scheme, so it has no list of removals.")
        return tuple(self._base.removals)

    @property
    def n(self) -> Value:
        """What the scheme starts with: m plus its removals."""
        return self._base.letters()["n"]

    @property
    def m(self) -> Value:
        """The number of observed failures."""
        return self._base.letters()["m"]

    @classmethod
    def general(cls) -> Plan:
        return cls(Progressive, **{letter: letter for letter in cls.ROLES})

    def _on(self, base: Plan, values: Mapping[str, object]) -> Self:
        return type(self)(base, **{letter: substituted(self._value(letter), values) for letter in self.ROLES})

    def completed(self, removals: object = None, rule: object = None) -> Plan:
        return self._on(self._base.completed(removals, rule), {})

    def subs(self, values: Mapping[str, object]) -> Self:
        """A copy with numbers in place of these names."""
        return self._on(self._base.subs(values), values)

    def fields(self) -> list[Field]:
        return self._base.fields() + super().fields()

    def letters(self) -> dict[str, Value]:
        return self._base.letters() | {letter: self._value(letter) for letter in self.ROLES}

    def ascending(self) -> list[Sequence[Value]]:
        return self._base.ascending()

    def _shown(self) -> list[str]:
        scheme = f'"{scheme_text(self.removals)}"' if type(self._base) is Progressive else repr(self._base)
        return [scheme, *(f"{letter}={shown(self._value(letter))}" for letter in self.ROLES)]


class Adaptive(_Variant):
    """Adaptive progressive censoring (Ng, Kundu and Chan, 2009).

    The scheme is followed up to time T. From then on no unit is withdrawn, until the m-th failure takes the rest.
    So m failures are always seen, and a slow test is hurried.

    >>> weibull = sc.family("weibull")(shape=2, scale=6)
    >>> [round(sc.duration(weibull, sc.Adaptive([2, 0, 3, 0, 1, 4], T)), 4) for T in (0, 3.5, 100)]
    [3.9486, 4.7215, 4.8691]
    """

    ROLES = {"T": Role.TIME}
    T = Argument("T", "The time after which no unit is withdrawn.")

    def __init__(self, removals: Removals | Plan | type[Plan], T: NumberLike) -> None:
        super().__init__(removals, T=T)

    def _lower(self) -> Schedule:
        m = self._base.schedule.last_failure
        phases = Phase(self._real("T"), over_at=m), Phase(over_at=m, withdraws=False)
        return dataclasses.replace(self._base.schedule, phases=phases)


class FirstFailure(_Variant):
    """Progressive first-failure censoring (Wu and Kus, 2009).

    The units are tested in groups of k, and a group leaves the test at its first failure. The scheme, n and m count
    groups. The cost and `expected_units` count units.

    >>> plan = sc.FirstFailure([2, 0, 3], k=4)
    >>> plan.n, sc.expected_units(sc.family("exponential")(1), plan)
    (8, 32.0)
    """

    ROLES = {"k": Role.GROUP}
    k = Argument("k", "The number of units in a group.")

    def __init__(self, removals: Removals | Plan | type[Plan], k: NumberLike) -> None:
        super().__init__(removals, k=k)
        if self._base.schedule.group != 1:
            raise SymcensError(f"The units of {quoted(removals)} are in groups already.")
        if isinstance(self.n, int) and isinstance(self.k, int):
            limits.at_most(self.n * self.k, limits.UNITS, "The number of units, n times k,")

    def _lower(self) -> Schedule:
        return dataclasses.replace(self._base.schedule, group=self._count("k"))
