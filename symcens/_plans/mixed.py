"""Progressive plans whose scheme is random."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from symcens._base import limits
from symcens._base.errors import SymcensError, unknown
from symcens._plans.plan import Plan, field
from symcens._plans.progressive import read_removals

RULES: dict[str, Callable[[int, int], list[int]]] = {
    "first": lambda n, m: [n - m] + [0] * (m - 1),
    "last": lambda n, m: [0] * (m - 1) + [n - m],
    "even": lambda n, m: [n // m - 1] * (m - 1) + [n - m - (n // m - 1) * (m - 1)],
}


class BinomialRemovals(Plan):
    """Progressive censoring in which, at each failure but the last, each spare unit leaves with probability p.

    Of the n units, n - m are spare. Those that remain are withdrawn at the m-th failure.
    """

    _ASCENDING = ("m", "n")
    n = field("n", "The number of units.")
    m = field("m", "The number of observed failures.")
    p = field("p", "The probability that a spare unit is withdrawn at a failure.")

    def __init__(self, n: Any, m: Any, p: Any) -> None:
        self._set(n=n, m=m, p=p)


class RandomSize(Plan):
    """Progressive censoring of N units, where N is Binomial(M, p) conditioned on N >= m.

    The rule gives the scheme for each N: "first" or "last" withdraws all spare units at that failure, "even"
    spreads them, and a function (n, m) -> removals is your own. p = 0 is the limit N = m.
    """

    _ASCENDING = ("m", "M")
    M = field("M", "The largest number of units.")
    m = field("m", "The number of observed failures.")
    p = field("p", "The probability that a unit is available.")

    def __init__(self, M: Any, m: Any, p: Any, rule: Any = "last") -> None:
        self._set(M=M, m=m, p=p)
        if isinstance(self.m, int):
            limits.at_most(self.m, limits.SCHEME_LENGTH, "The scheme's length")
        if not callable(rule) and not (isinstance(rule, str) and rule in RULES):
            raise unknown("rule", rule, RULES)
        self._rule = rule

    @property
    def rule(self) -> Any:
        """The rule's name, or the function."""
        return self._rule

    def _rebuilt(self, fields: dict[str, Any]) -> Any:
        return RandomSize(**fields, rule=self._rule)

    def _key(self) -> tuple[Any, ...]:
        return *super()._key(), self._rule

    def _shown(self) -> list[str]:
        return [*super()._shown(), f"rule={getattr(self._rule, '__name__', self._rule)!r}"]


def scheme_by_rule(rule: Any, n: int, m: int) -> tuple[int, ...]:
    """The removals that a rule gives for n units. A user's function is checked."""
    if isinstance(rule, str):
        return tuple(RULES[rule](n, m))
    try:
        removals = read_removals(rule(n, m))
    except Exception as error:
        raise SymcensError(f"The rule fails at n = {n}, m = {m}: {error}") from error
    if len(removals) != m or not all(isinstance(item, int) for item in removals) or sum(removals) != n - m:
        raise SymcensError(f"At n = {n}, m = {m} the rule must give {m} removals that add up to {n - m}.")
    return removals
