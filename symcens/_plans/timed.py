"""Plans with a time limit."""

from __future__ import annotations

from typing import Any

from symcens._plans.plan import Plan, field


class Timed(Plan):
    """A plan with n units and a time limit T."""

    n = field("n", "The number of units.")
    T = field("T", "The time limit.")


class TypeI(Timed):
    """Type-I censoring: n units are tested until time T."""

    def __init__(self, n: Any, T: Any) -> None:
        self._set(n=n, T=T)


class Hybrid(Timed):
    """A plan that ends at the r-th failure or at time T."""

    _ASCENDING = ("r", "n")
    r = field("r", "The failure at which the test may end.")

    def __init__(self, n: Any, r: Any, T: Any) -> None:
        self._set(n=n, r=r, T=T)


class HybridI(Hybrid):
    """Type-I hybrid censoring: the test ends at the r-th failure or at time T, whichever comes first."""


class HybridII(Hybrid):
    """Type-II hybrid censoring: the test ends at the r-th failure or at time T, whichever comes last."""
