"""Plans whose withdrawals, and whose end, come at fixed times."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import ClassVar, Self, TypeAlias

from symcens._model.plans.description.fields import Count, Field, Real, Role, Value, real_or_name
from symcens._model.plans.description.plan import Argument, Plan, substituted
from symcens._model.plans.description.removal_schemes import read_removals
from symcens._model.plans.description.schedule import Phase, Schedule
from symcens._model.plans.kinds.progressive import Removals
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import Natural, NumberLike, natural, show

Numbers: TypeAlias = str | Sequence[NumberLike] | Array


def _reals(source: object, role: Role, what: str) -> tuple[Real, ...]:
    """Checked times or shares, from a sequence or from text such as "2, 4, 7"."""
    if isinstance(source, str):
        inside = re.sub(r"^[(\[](.*)[)\]]$", r"\1", source.strip(), flags=re.DOTALL).strip()
        source = [item.strip("'\"") for item in re.split(r"\s*[,;]\s*|\s+", inside)] if inside else []
    if not isinstance(source, Iterable) or isinstance(source, Mapping | set | bytes) or getattr(source, "ndim", 1) != 1:
        raise SymcensError(f"The {what}s must be a list, not {quoted(source)}.")
    items = list(itertools.islice(source, limits.CLOCK_TIMES + 1))
    limits.at_most(len(items), limits.CLOCK_TIMES, f"The number of {what}s")
    return tuple(real_or_name(item, role, f"The {what} number {place}") for place, item in enumerate(items, 1))


class _AtFixedTimes(Plan):
    """n units, some clock times, and the survivors that are withdrawn at each but the last."""

    ROLES = {"n": Role.UNITS}
    COUNTS_FAILURES: ClassVar[bool]
    n = Argument("n", "The number of units.")

    def __init__(
        self, n: NumberLike, times: Numbers, removals: Removals | None = None, shares: Numbers | None = None
    ) -> None:
        self._keep(n=n)
        self._times = _reals(times, Role.TIME, "time")
        self._check_times()
        if removals is not None and shares is not None:
            raise SymcensError("Give removals or shares, not both.")
        self._removals = None if removals is None else read_removals(removals)
        self._shares = None if shares is None else _reals(shares, Role.CHANCE, "share")
        self._arguments["times"] = self._times
        for what, given in (("removals", self._removals), ("shares", self._shares)):
            if given is None:
                continue
            if len(given) != len(self._times) - 1:
                raise SymcensError(
                    f"The {what} need an entry for each time but the last, where the test ends: "
                    f"{len(self._times) - 1}, not {len(given)}."
                )
            self._arguments[what] = given

    def _check_times(self) -> None:
        if not self._times:
            raise SymcensError("The list of times is empty: the test needs at least the time at which it ends.")
        for earlier, later in itertools.pairwise(time for time in self._times if not isinstance(time, str)):
            if not earlier < later:
                raise SymcensError(
                    f"The times are out of order: they must increase, but {show(later)} follows {show(earlier)}."
                )
        if len(set(self._times)) < len(self._times):
            raise SymcensError("The times must increase, so one name cannot stand for two of them.")

    @property
    def times(self) -> tuple[Natural | str, ...]:
        """The clock times. The test ends at the last."""
        return tuple(map(natural, self._times))

    @property
    def removals(self) -> tuple[Count, ...] | None:
        """How many survivors are withdrawn at each time but the last, if that is given."""
        return self._removals

    @property
    def shares(self) -> tuple[Natural | str, ...] | None:
        """Each survivor's chance of being withdrawn at each time but the last, if that is given."""
        return None if self._shares is None else tuple(map(natural, self._shares))

    @classmethod
    def general(cls) -> Plan:
        raise SymcensError(f'{cls.__name__} needs its times, which may be names: sc.{cls.__name__}("n", ["T1", "T2"]).')

    def subs(self, values: Mapping[str, object]) -> Self:
        """A copy with numbers in place of these names."""
        lists = {
            what: [substituted(value, values) for value in given]
            for what, given in self._arguments.items()
            if isinstance(given, tuple)
        }
        return type(self)(substituted(self._count("n"), values), **lists)  # type: ignore[arg-type]

    def fields(self) -> list[Field]:
        """n, then T1, T2, ..., then R1, R2, ... or p1, p2, ..."""
        lists = (("T", Role.TIME, self._times), ("R", Role.REMOVAL, self._removals), ("p", Role.CHANCE, self._shares))
        own = [Field(f"{letter}{k}", role, v) for letter, role, given in lists for k, v in enumerate(given or (), 1)]
        return super().fields() + own

    def ascending(self) -> list[Sequence[Value]]:
        return [self._times]

    def _lower(self) -> Schedule:
        none = [0] * len(self._times)
        removals, shares = [*(self._removals or ()), *none], [*(self._shares or ()), *map(Fraction, none)]
        phases = (
            Phase(time, removal=removal, share=share, is_counted=self.COUNTS_FAILURES)
            for time, removal, share in zip(self._times, removals, shares, strict=False)
        )
        return Schedule(self._count("n"), tuple(phases))


class ProgressiveTypeI(_AtFixedTimes):
    """Progressive Type-I censoring: survivors are withdrawn at fixed times, and the test ends at the last of them.

    `removals` or `shares` has an entry for each time but the last. A removal takes at most the survivors. A share is
    each survivor's own chance of leaving.

    >>> weibull = sc.family("weibull")(shape=2, scale=6)
    >>> round(sc.expected_failures(weibull, sc.ProgressiveTypeI(16, [2, 4, 7], removals=[3, 6])), 6)
    6.21517
    """

    COUNTS_FAILURES = False


class Inspected(_AtFixedTimes):
    """Progressive Type-I interval censoring: like `ProgressiveTypeI`, but failures are only counted at the times.

    Each of the times is one inspection, which `Cost(inspection=...)` prices.

    >>> weibull = sc.family("weibull")(shape=2, scale=6)
    >>> sc.information(weibull, sc.Inspected(16, [2, 4, 7], shares=[0.2, 0.5])).round(4)
    array([[2.5424, 0.4767],
           [0.4767, 0.7995]])
    """

    COUNTS_FAILURES = True
