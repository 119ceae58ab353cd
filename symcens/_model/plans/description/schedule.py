"""The schedule: the one description of a test, to which every plan lowers itself.

Numbers, formulas, simulation, design and generated code each interpret a schedule. None of them asks for a plan's
class, and each refuses, with `unknown_part`, what it cannot interpret.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from fractions import Fraction

from symcens._model.plans.description.fields import Count, Real, Value, as_count, as_real
from symcens._model.plans.description.removal_schemes import (
    ByRule,
    EachSpare,
    Listed,
    Scheme,
    at_one_failure,
    scheme_by_rule,
)
from symcens._numerics.base.errors import SymcensError


@dataclass(frozen=True)
class Phase:
    """A part of the test, from the end of the phase before it up to a clock time.

    end         that time, or None if only a failure can end the phase
    over_at     the test is over once this many failures are seen in all; None means never
    withdraws   whether the schedule's scheme is applied at the failures of this phase
    removal     how many survivors are withdrawn at the end, or all if there are fewer
    share       each survivor's own chance of being withdrawn at the end
    is_counted  whether failures are only counted at the end, and not timed
    """

    end: Real | None = None
    over_at: Count | None = None
    withdraws: bool = True
    removal: Count = 0
    share: Real = Fraction(0)
    is_counted: bool = False

    @property
    def withdraws_at_end(self) -> bool:
        """Whether survivors may leave at the end."""
        return self.removal != 0 or self.share != 0


@dataclass(frozen=True)
class RandomUnits:
    """N units, where N is Binomial(most, p) given that N >= least."""

    most: Count
    least: Count
    p: Real


@dataclass(frozen=True)
class Schedule:
    """A test. It is over at the end of its last phase at the latest. Each number may still be a name.

    units    how many go on test. With `group`, they are groups of that many, each seen only at its first failure,
             and the removals count groups too
    scheme   the withdrawals at failures, if there are any
    assumes  pairs (a, b) for which a <= b was taken for granted, because one of the two is a name
    """

    units: Count | RandomUnits
    phases: tuple[Phase, ...]
    scheme: Scheme | None = None
    group: Count = 1
    assumes: tuple[tuple[Value, Value], ...] = ()

    def __post_init__(self) -> None:
        if not self.phases or any(phase.end is None for phase in self.phases[:-1]):
            raise SymcensError("A schedule needs at least one phase, and only the last may be without an end.")
        if self.phases[-1].end is None and (self.phases[-1].over_at is None or self.phases[-1].is_counted):
            raise SymcensError("A phase without an end must time its failures, and be over at one of them.")
        times = [time for time in self.times if not isinstance(time, str)]
        if times != sorted(set(times)):
            raise SymcensError("The ends of a schedule's phases must increase.")
        counts = [phase.over_at or float("inf") for phase in self.phases if not isinstance(phase.over_at, str)]
        if counts != sorted(counts, reverse=True):
            raise SymcensError("A later phase cannot wait for more failures than an earlier one.")

    @property
    def times(self) -> tuple[Real, ...]:
        """The clock times."""
        return tuple(phase.end for phase in self.phases if phase.end is not None)

    @property
    def n(self) -> int:
        """The number of units, or of groups, where that is a fixed number."""
        if isinstance(self.units, RandomUnits):
            raise SymcensError("The number of units is random under this plan.")
        return as_count(self.units)

    @property
    def group_size(self) -> int:
        """The units in a group, where that is a number."""
        return as_count(self.group)

    @property
    def last_failure(self) -> Count | None:
        """m or r: the scheme's length, or else the latest failure that can end the test, if one can."""
        if self.scheme is not None:
            return self.scheme.m
        return next((phase.over_at for phase in self.phases if phase.over_at is not None), None)

    @property
    def inspections(self) -> int:
        """How often failures are counted."""
        return sum(1 for phase in self.phases if phase.is_counted)

    @property
    def follows_the_clock(self) -> bool:
        """Whether failures decide nothing: neither a withdrawal nor the end."""
        return self.scheme is None and self.last_failure is None

    def describe_start(self) -> str:
        """The units, the groups and the kind of scheme, for a message."""
        size = "a random number of units" if isinstance(self.units, RandomUnits) else "units"
        groups = "" if self.group == 1 else " in groups"
        return f"{size}{groups} under {'no scheme' if self.scheme is None else type(self.scheme).__name__}"

    def switch(self, reader: str) -> int:
        """In a test that failures steer, the number of phases after which the scheme is given up, or else of all.

        Such a test may do nothing else at a clock time than that, or change the failure that it waits for.
        """
        if any(phase.is_counted or phase.withdraws_at_end for phase in self.phases):
            raise unknown_part(reader, "counts or withdrawals at clock times in a test that failures steer as well")
        if isinstance(self.units, RandomUnits) and self.times:
            raise unknown_part(reader, "clock times in a test of random size")
        applied = [phase.withdraws or self.scheme is None for phase in self.phases]
        if applied != sorted(applied, reverse=True) or not applied[0]:
            raise unknown_part(reader, "a scheme that begins, or begins again, at a clock time")
        if not all(applied) and isinstance(self.scheme, EachSpare):
            raise unknown_part(reader, "random removals that are given up at a clock time")
        return applied.count(True)

    def fewest_failures(self) -> int:
        """The failures that are sure to occur if the test is left to run: the units that nothing can withdraw."""
        if any(phase.share != 0 for phase in self.phases):
            return 0
        if isinstance(self.scheme, Listed):
            kept = self.scheme.m + as_count(self.scheme.removals[-1])
        elif self.scheme is None or (isinstance(self.scheme, EachSpare) and (self.scheme.p == 0 or self.scheme.m == 1)):
            kept = self.n
        else:
            kept = as_count(self.scheme.m)
        return max(0, kept - sum(as_count(phase.removal) for phase in self.phases))

    def removals(self, size: int | None = None) -> tuple[int, ...] | None:
        """R_1 to R_m, at this sample size where that is random. None if the test has no fixed scheme."""
        if isinstance(self.scheme, ByRule):
            m = as_count(self.scheme.m)
            return None if size is None or size < m else scheme_by_rule(self.scheme.rule, size, m)
        if isinstance(self.scheme, Listed):
            return self.scheme.numbers
        if self.scheme is not None or self.last_failure is None:
            return None
        m = as_count(self.last_failure)
        return tuple(map(as_count, at_one_failure(self.n - m, m, m)))

    def without_idle_chance(self) -> Schedule:
        """The same test with a fixed scheme, if its random parts leave nothing to chance."""
        units, scheme = self.units, self.scheme
        if isinstance(scheme, EachSpare):
            m = as_count(scheme.m)
            if scheme.p == 0 or m in (1, self.n):
                return dataclasses.replace(self, scheme=None)
            if scheme.p == 1:
                return dataclasses.replace(self, scheme=Listed(at_one_failure(self.n - m, m, 1)))
        if isinstance(units, RandomUnits) and isinstance(scheme, ByRule):
            p, most, m = as_real(units.p), as_count(units.most), as_count(scheme.m)
            if p in (0, 1) or m == most:
                n = most if p == 1 else m
                return dataclasses.replace(self, units=n, scheme=Listed(scheme_by_rule(scheme.rule, n, m)))
        return self

    def until_failure(self, i: Count) -> Schedule:
        """The same withdrawals, in a test that always ends at failure i."""
        phases = [dataclasses.replace(phase, over_at=i) for phase in self.phases]
        phases[-1] = dataclasses.replace(phases[-1], end=None)
        return dataclasses.replace(self, phases=merged(phases))


def merged(phases: list[Phase]) -> tuple[Phase, ...]:
    """The phases without the clock times at which nothing happens."""
    kept = []
    for phase, following in zip(phases, phases[1:], strict=False):
        is_alike = (phase.over_at, phase.withdraws) == (following.over_at, following.withdraws)
        if not is_alike or phase.withdraws_at_end or phase.is_counted or following.is_counted:
            kept.append(phase)
    return (*kept, phases[-1])


def unknown_part(reader: str, part: str) -> SymcensError:
    """The refusal of a schedule that one of its interpreters cannot read."""
    return SymcensError(f"{reader} cannot handle {part}.")
