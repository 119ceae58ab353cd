"""Plans with one time limit, and no withdrawals before the end."""

from __future__ import annotations

from symcens._model.plans.description.fields import Role, Value
from symcens._model.plans.description.plan import Argument, Plan
from symcens._model.plans.description.schedule import Phase, Schedule
from symcens._numerics.base.exact_input import NumberLike


class TypeI(Plan):
    """Type-I censoring: n units are tested until time T.

    >>> round(sc.expected_failures(sc.family("exponential")(1), sc.TypeI(10, 1)), 6)
    6.321206
    """

    ROLES = {"n": Role.UNITS, "T": Role.TIME}
    n = Argument("n", "The number of units.")
    T = Argument("T", "The time limit.")

    def __init__(self, n: NumberLike, T: NumberLike) -> None:
        self._keep(n=n, T=T)

    def _lower(self) -> Schedule:
        return Schedule(self._count("n"), (Phase(self._real("T")),))


class _Hybrid(Plan):
    """A plan that ends at the r-th failure or at time T."""

    ROLES = {"n": Role.UNITS, "r": Role.FAILURE, "T": Role.TIME}
    ASCENDING = ("r", "n")
    n = Argument("n", "The number of units.")
    r = Argument("r", "The failure at which the test may end.")
    T = Argument("T", "The time limit.")

    def __init__(self, n: NumberLike, r: NumberLike, T: NumberLike) -> None:
        self._keep(n=n, r=r, T=T)

    def letters(self) -> dict[str, Value]:
        return super().letters() | {"m": self._value("r")}


class HybridI(_Hybrid):
    """Type-I hybrid censoring: the test ends at the r-th failure or at time T, whichever comes first.

    >>> round(sc.duration(sc.family("exponential")(1), sc.HybridI(2, 1, 1)), 6)
    0.432332
    """

    def _lower(self) -> Schedule:
        return Schedule(self._count("n"), (Phase(self._real("T"), over_at=self._count("r")),))


class HybridII(_Hybrid):
    """Type-II hybrid censoring: the test ends at the r-th failure or at time T, whichever comes last.

    >>> round(sc.duration(sc.family("exponential")(1), sc.HybridII(2, 1, 1)), 6)
    1.067668
    """

    def _lower(self) -> Schedule:
        return Schedule(self._count("n"), (Phase(self._real("T")), Phase(over_at=self._count("r"))))
