"""Plans with a fixed scheme of removals."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from symcens._base import limits
from symcens._base.errors import SymcensError, quoted
from symcens._base.values import whole
from symcens._plans.plan import Plan, field, number_or_name


def _count(value: Any, what: str) -> int:
    return whole(value, what, least=0)


def _from_text(text: str) -> list[Any]:
    """Removals from text such as "0*4, 10", in which 0*4 is four zeros."""
    limits.at_most(len(text), 20 * limits.SCHEME_LENGTH, "The length of the scheme's text")
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    removals: list[Any] = []
    text = re.sub(r"\s+", " ", text).replace(" *", "*").replace("* ", "*")
    for item in re.split(r" ?[,;] ?| ", text) if text else []:
        value, *repeats = item.split("*")
        if len(repeats) > 1:
            raise SymcensError(f"Cannot read {quoted(item)} in the scheme: write a removal, or removal*times.")
        count = whole(repeats[0], f"The repeat count in {quoted(item)}", 0, 10**100) if repeats else 1
        limits.at_most(len(removals) + count, limits.SCHEME_LENGTH, "The scheme's length")
        removals += [number_or_name(value, _count, f"Removal {len(removals) + 1}")] * count
    return removals


def read_removals(source: Any) -> tuple[Any, ...]:
    """Checked removals, from text or from a sequence."""
    if isinstance(source, str):
        source = _from_text(source)
    if not isinstance(source, Iterable) or isinstance(source, Mapping | set | bytes) or getattr(source, "ndim", 1) != 1:
        raise SymcensError(f'The removals must be a list, or text such as "0*4, 10", not {quoted(source)}.')
    items = (
        source.tolist() if isinstance(source, np.ndarray) else list(itertools.islice(source, limits.SCHEME_LENGTH + 1))
    )
    limits.at_most(len(items), limits.SCHEME_LENGTH, "The scheme's length")
    if not items:
        raise SymcensError("The scheme is empty: it needs one removal count for each observed failure.")
    if set(map(type, items)) != {int} or min(items) < 0:
        items = [number_or_name(item, _count, f"Removal {place + 1}") for place, item in enumerate(items)]
    return tuple(items)


def at_risk(removals: Iterable[int]) -> Any:
    """gamma_j: the number of units on test just before the j-th observed failure."""
    return np.cumsum(np.array(removals, dtype=np.int64)[::-1] + 1)[::-1]


def scheme_text(removals: Iterable[Any]) -> str:
    """The removals in the short form that `Progressive` reads."""
    runs = ((value, sum(1 for _ in run)) for value, run in itertools.groupby(removals))
    return ", ".join(f"{value}*{count}" if count > 1 else str(value) for value, count in runs)


class Progressive(Plan):
    """Progressive Type-II censoring: at the i-th failure, `removals[i - 1]` survivors are withdrawn.

    The removals are a list, or text in which "0*4, 10" means four zeros and a ten.
    """

    def __init__(self, removals: Any) -> None:
        self._removals = read_removals(removals)
        self._names = [item for item in dict.fromkeys(self._removals) if isinstance(item, str)]
        known = sum(r for r in self._removals if not isinstance(r, str)) if self._names else sum(self._removals)
        self._units = known + len(self._removals)
        limits.at_most(self._units, limits.UNITS, "The number of units n")
        self._fields = {}

    @property
    def removals(self) -> tuple[Any, ...]:
        """How many units are withdrawn at each failure."""
        return self._removals

    @property
    def m(self) -> Any:
        """The number of observed failures."""
        return len(self._removals)

    @property
    def n(self) -> Any:
        """The number of units."""
        return (
            " + ".join([*(item for item in self._removals if isinstance(item, str)), str(self._units)])
            if self._names
            else self._units
        )

    @staticmethod
    def one_step(n: Any, m: Any, k: Any) -> Progressive:
        """The scheme that withdraws all n - m spare units at failure k, counted from 1."""
        return OneStep(n, m, k).subs({})

    @property
    def symbols(self) -> tuple[str, ...]:
        """The names that stand in place of numbers."""
        return tuple(dict.fromkeys(self._names))

    def subs(self, values: Mapping[str, Any]) -> Any:
        """A copy with numbers in place of these names."""
        return Progressive([values.get(item, item) for item in self._removals]) if self._names else self

    def _key(self) -> tuple[Any, ...]:
        return Progressive, self._removals

    def __repr__(self) -> str:
        return f'Progressive("{scheme_text(self._removals)}")'


class OneStep(Progressive):
    """A one-step scheme while one of n, m and k is a name."""

    _ASCENDING = ("k", "m", "n")
    n = field("n", "The number of units.")
    m = field("m", "The number of observed failures.")

    def __init__(self, n: Any, m: Any, k: Any) -> None:
        self._set(n=n, m=m, k=k)
        self._names = [value for value in self._fields.values() if isinstance(value, str)]

    @property
    def removals(self) -> tuple[Any, ...]:
        """How many units are withdrawn at each failure."""
        n, m, k = self._fields.values()
        if isinstance(m, str) or isinstance(k, str):
            raise SymcensError("A one-step scheme with a symbolic m or k has no list of removals.")
        limits.at_most(m, limits.SCHEME_LENGTH, "The scheme's length")
        return (0,) * (k - 1) + (f"{n} - {m}" if isinstance(n, str) else n - m,) + (0,) * (m - k)

    def subs(self, values: Mapping[str, Any]) -> Any:
        """A copy with numbers in place of these names."""
        plan = Plan.subs(self, values)
        return plan if plan.symbols else Progressive(plan.removals)

    def _key(self) -> tuple[Any, ...]:
        return Plan._key(self)

    def __repr__(self) -> str:
        return f"Progressive.one_step({', '.join(self._shown())})"


class TypeII(Plan):
    """Type-II censoring: n units are tested until the r-th failure."""

    _ASCENDING = ("r", "n")
    n = field("n", "The number of units.")
    r = field("r", "The failure at which the test ends.")
    m = field("r", "The number of observed failures, which is r.")

    def __init__(self, n: Any, r: Any) -> None:
        self._set(n=n, r=r)

    @property
    def removals(self) -> tuple[Any, ...]:
        """The same plan as a progressive scheme."""
        return OneStep(self.n, self.r, self.r).removals
