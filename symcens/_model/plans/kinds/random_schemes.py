"""Progressive plans whose scheme is random."""

from __future__ import annotations

from symcens._model.plans.description.fields import Role
from symcens._model.plans.description.plan import Argument, Plan
from symcens._model.plans.description.removal_schemes import RULES, ByRule, EachSpare, Rule
from symcens._model.plans.description.schedule import Phase, RandomUnits, Schedule
from symcens._numerics.base import limits
from symcens._numerics.base.errors import unknown
from symcens._numerics.base.exact_input import NumberLike

# The rule of the general plan, which stands for every rule.
_ANY_RULE = "any rule"


class BinomialRemovals(Plan):
    """Progressive censoring in which, at each failure but the last, each spare unit leaves with probability p.

    Of the n units, n - m are spare. Those that remain are withdrawn at the m-th failure.

    >>> round(sc.duration(sc.family("exponential")(1), sc.BinomialRemovals(3, 2, 0.5)), 6)
    1.083333
    """

    ROLES = {"n": Role.UNITS, "m": Role.FAILURE, "p": Role.CHANCE}
    ASCENDING = ("m", "n")
    n = Argument("n", "The number of units.")
    m = Argument("m", "The number of observed failures.")
    p = Argument("p", "The probability that a spare unit is withdrawn at a failure.")

    def __init__(self, n: NumberLike, m: NumberLike, p: NumberLike) -> None:
        self._keep(n=n, m=m, p=p)

    def _lower(self) -> Schedule:
        m = self._count("m")
        return Schedule(self._count("n"), (Phase(over_at=m),), EachSpare(m, self._real("p")))


class RandomSize(Plan):
    """Progressive censoring of N units, where N is Binomial(M, p) conditioned on N >= m.

    The rule gives the scheme for each N: "first" or "last" withdraws all spare units at that failure, "even"
    spreads them, and a function (n, m) -> removals is your own. p = 0 is the limit N = m.

    >>> round(sc.expected_units(sc.family("exponential")(1), sc.RandomSize(3, 2, 0.5)), 6)
    2.25
    """

    ROLES = {"M": Role.UNITS, "m": Role.FAILURE, "p": Role.CHANCE}
    ASCENDING = ("m", "M")
    M = Argument("M", "The largest number of units.")
    m = Argument("m", "The number of observed failures.")
    p = Argument("p", "The probability that a unit is available.")

    def __init__(self, M: NumberLike, m: NumberLike, p: NumberLike, rule: Rule = "last") -> None:
        self._keep(M=M, m=m, p=p)
        if isinstance(self.m, int):
            limits.at_most(self.m, limits.SCHEME_LENGTH, "The scheme's length")
        if not callable(rule) and not (isinstance(rule, str) and rule in (*RULES, _ANY_RULE)):
            raise unknown("rule", rule, RULES)
        self._arguments["rule"] = self._rule = rule

    @property
    def rule(self) -> Rule:
        """The rule's name, or the function."""
        return self._rule

    @classmethod
    def general(cls) -> Plan:
        return cls("M", "m", "p", _ANY_RULE)

    def completed(self, removals: object = None, rule: object = None) -> Plan:
        if rule is None or self._rule != _ANY_RULE:
            return self
        return RandomSize(*map(self._value, "Mmp"), rule=rule)  # type: ignore[arg-type, misc]

    def _lower(self) -> Schedule:
        m, rule = self._count("m"), None if self._rule == _ANY_RULE else self._rule
        return Schedule(RandomUnits(self._count("M"), m, self._real("p")), (Phase(over_at=m),), ByRule(m, rule))
