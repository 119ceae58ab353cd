"""Tests that a formula ends: the hybrid plans of the literature, in one."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

from symcens._model.plans.description.fields import Count, Field, Role, Value, count_or_name, real_or_name
from symcens._model.plans.description.plan import Plan, is_kind, is_plan, plan_or_general, shown, substituted
from symcens._model.plans.description.removal_schemes import AtOneFailure, EachSpare, Listed
from symcens._model.plans.description.schedule import Phase, RandomUnits, Schedule
from symcens._model.plans.description.stopping_rules import Failure, Stop, Time, leaves, read_stop, stopped, with_leaves
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import NumberLike


class _Units(Plan):
    """n units, of which none is withdrawn."""

    ROLES = {"n": Role.UNITS}

    def __init__(self, n: object) -> None:
        self._keep(n=n)

    def _lower(self) -> Schedule:
        return Schedule(self._count("n"), (Phase(over_at=self._count("n")),))

    def __repr__(self) -> str:
        return shown(self._count("n"))


def _base_of(plan: object) -> Plan:
    if not is_plan(plan) and not is_kind(plan):
        if isinstance(plan, list | tuple):
            raise SymcensError(f"Give the scheme as a plan, such as sc.Progressive({quoted(list(plan))}).")
        return _Units(plan)
    base = plan_or_general(plan)
    schedule = base.schedule
    has_own_end = any(phase.over_at != schedule.last_failure for phase in schedule.phases)
    if has_own_end or schedule.phases[-1].end is not None or isinstance(schedule.units, RandomUnits):
        raise SymcensError(
            "Stopped needs a number of units, or a plan of a fixed size that always ends at its last failure, "
            f"not {quoted(plan)}. Write the whole stopping rule in one formula."
        )
    return base


class Stopped(Plan):
    """A test that ends at the value of a formula in min, max, failures and times.

    `plan` is a number of units, or a plan whose withdrawals are made for as long as the test runs. X[i] is the i-th
    observed failure, and X[m] the last of that plan. Any other name stays symbolic. The duration is the formula's
    value, even if every unit failed earlier. If the test goes on past the scheme's last failure, the last removal is
    not made, and there are no more.

    >>> weibull = sc.family("weibull")(shape=2, scale=6)
    >>> round(sc.duration(weibull, sc.Stopped(16, "max(X[3], min(max(X[9], 3.5), 5.5))")), 6)
    5.003136
    >>> sc.Stopped(sc.Progressive("2*5"), "min(X[m], T)").symbols
    ('T',)
    """

    def __init__(self, plan: NumberLike | Plan | type[Plan], formula: str | Stop) -> None:
        self._written = read_stop(formula)
        is_repeated = isinstance(plan, Stopped) and plan.formula == self.formula
        self._base = _base_of(plan.plan if is_repeated else plan)  # type: ignore[union-attr]
        self._arguments = {"plan": self._base, "formula": self._written}
        self._stop = with_leaves(self._written, self._resolved)
        for symbol in self.symbols:
            if len({role.is_whole for role in self.roles_of(symbol)}) > 1:
                raise SymcensError(f"The name {symbol} cannot stand for both a time and a whole number.")
        numbers = [number for number in self._failures() if isinstance(number, int)]
        if numbers and isinstance(sure := self._sure_failures(), int) and max(numbers) > sure:
            raise SymcensError(
                f"The failure X[{max(numbers)}] may never occur: only {sure} of the units are sure to stay on test "
                "until they fail."
            )

    @property
    def plan(self) -> Plan | Value:
        """The plan whose withdrawals are made, or the number of units."""
        return self.n if isinstance(self._base, _Units) else self._base

    @property
    def formula(self) -> str:
        """The stopping formula."""
        return str(self._written)

    @property
    def n(self) -> Value:
        """The number of units, or of groups."""
        return self._base.letters()["n"]

    @property
    def m(self) -> Value:
        """The length of the plan's scheme."""
        if "m" not in self._base.letters():
            raise AttributeError("A test of units without a scheme has no m.")
        return self._base.letters()["m"]

    @property
    def removals(self) -> tuple[Count, ...]:
        """The plan's scheme."""
        if not hasattr(self._base, "removals"):
            raise AttributeError("This test has no list of removals.")
        return tuple(self._base.removals)

    def _resolved(self, leaf: Failure | Time) -> Stop:
        """The leaf with the base plan's own n, m or r in place of that letter."""
        if isinstance(leaf, Time):
            return leaf
        letters = {letter: value for letter, value in self._base.letters().items() if letter in ("n", "m", "r")}
        number = substituted(leaf.number, letters)
        if isinstance(number, int):
            return Failure(count_or_name(number + leaf.shift, Role.FAILURE, f"The number of {leaf}"))
        if leaf.shift or not str(number).isidentifier():
            raise SymcensError(f"{leaf} needs a number for {leaf.number}. Or give that failure a name of its own.")
        return Failure(str(number))

    def _failures(self) -> list[Count]:
        return [leaf.number for leaf in leaves(self._stop) if isinstance(leaf, Failure)]

    def _sure_failures(self) -> Value | None:
        """How many failures are sure to occur, if one number or one name says it."""
        schedule = self._base.schedule
        match schedule.scheme:
            case Listed((*_, last)):
                return schedule.scheme.m + last if isinstance(last, int) else None
            case EachSpare(m, p) if p != 0 and m != 1:
                return m
            case AtOneFailure(m, k):
                return self.n if k == m else m if isinstance(k, int) and isinstance(m, int) else None
            case None | EachSpare():
                return self.n
        return None

    @classmethod
    def general(cls) -> Plan:
        raise SymcensError('Stopped needs its formula, as in sc.Stopped(sc.Progressive, "min(X[m], T)").')

    def completed(self, removals: object = None, rule: object = None) -> Plan:
        return Stopped(self._base.completed(removals, rule), self._written)

    def subs(self, values: Mapping[str, object]) -> Self:
        """A copy with numbers in place of these names."""

        def filled(leaf: Failure | Time) -> Stop:
            if isinstance(leaf, Time):
                return Time(real_or_name(substituted(leaf.value, values), Role.TIME, str(leaf)))
            if leaf.number in ("n", "m", "r") and leaf.number in self._base.letters():
                return leaf
            return Failure(count_or_name(substituted(leaf.number, values), Role.FAILURE, str(leaf.number)))

        return type(self)(self._base.subs(values), with_leaves(self._written, filled))

    def fields(self) -> list[Field]:
        own = [
            Field(str(leaf), Role.TIME, leaf.value)
            if isinstance(leaf, Time)
            else Field(str(leaf), Role.FAILURE, leaf.number)
            for leaf in leaves(self._stop)
        ]
        return self._base.fields() + own

    def letters(self) -> dict[str, Value]:
        """Those of the base plan, and T for the formula's time if it has one only."""
        times = {leaf.value for leaf in leaves(self._stop) if isinstance(leaf, Time)}
        return ({"T": times.pop()} if len(times) == 1 else {}) | self._base.letters()

    def ascending(self) -> list[Sequence[Value]]:
        sure, scheme = self._sure_failures(), self._base.schedule.scheme
        own: list[Sequence[Value]] = []
        if sure is not None:
            own = [[number, sure] for number in self._failures()]
        elif isinstance(scheme, Listed):
            own = [[number - scheme.m, scheme.removals[-1]] for number in self._failures() if isinstance(number, int)]
        return self._base.ascending() + own

    def _lower(self) -> Schedule:
        schedule = stopped(self._base.schedule, self._stop)
        if schedule.scheme is None or isinstance(schedule.scheme, EachSpare):
            return schedule
        # Formulas for a scheme with names in it cover the scheme's own failures only.
        m = schedule.scheme.m
        waited_for = [phase.over_at for phase in schedule.phases if phase.over_at not in (None, m)]
        within = [(number, m) for number in waited_for if number and (isinstance(number, str) or isinstance(m, str))]
        return dataclasses.replace(schedule, assumes=tuple(dict.fromkeys([*schedule.assumes, *within])))

    def __repr__(self) -> str:
        return f'Stopped({self._base!r}, "{self._written}")'
