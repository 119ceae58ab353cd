"""Schemes: the ways in which survivors are withdrawn at failures.

A scheme has m stages. If a test goes on past the m-th failure, the last removal is not made, and there are no more.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from symcens._model.plans.description.fields import Count, Real, Role, count_or_name
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import whole

# A rule gives the removals for n units and m failures: by its name, or as a function.
Rule: TypeAlias = str | Callable[[int, int], object]

RULES: dict[str, Callable[[int, int], list[int]]] = {
    "first": lambda n, m: [n - m] + [0] * (m - 1),
    "last": lambda n, m: [0] * (m - 1) + [n - m],
    "even": lambda n, m: [n // m - 1] * (m - 1) + [n - m - (n // m - 1) * (m - 1)],
}


@dataclass(frozen=True)
class Listed:
    """`removals[j - 1]` units leave at failure j."""

    removals: tuple[Count, ...]

    @property
    def m(self) -> int:
        """The number of stages."""
        return len(self.removals)

    @cached_property
    def numbers(self) -> tuple[int, ...]:
        """The removals, none of which may be a name by now."""
        if str in set(map(type, self.removals)):
            raise SymcensError("The scheme is symbolic, so it has no numbers.")
        return cast("tuple[int, ...]", self.removals)


@dataclass(frozen=True)
class AtOneFailure:
    """All n - m spare units leave at failure k. Once the three are numbers, a plan lists its removals instead."""

    m: Count
    k: Count


@dataclass(frozen=True)
class EachSpare:
    """At each failure, each of the spare units, of which there are n - m at first, leaves with probability p."""

    m: Count
    p: Real


@dataclass(frozen=True)
class ByRule:
    """A rule gives the removals for each sample size. Without a rule, it stands for every one."""

    m: Count
    rule: Rule | None


@dataclass(frozen=True)
class AnyScheme:
    """Every list of removals at once, as in the general formula of a paper."""

    m: Count = "m"


Scheme: TypeAlias = Listed | AtOneFailure | EachSpare | ByRule | AnyScheme


def _from_text(text: str) -> list[Count]:
    """Removals from text such as "0*4, 10", in which 0*4 is four zeros."""
    limits.at_most(len(text), 20 * limits.SCHEME_LENGTH, "The length of the scheme's text")
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    removals: list[Count] = []
    text = re.sub(r"\s+", " ", text).replace(" *", "*").replace("* ", "*")
    for item in re.split(r" ?[,;] ?| ", text) if text else []:
        value, *repeats = item.split("*")
        if len(repeats) > 1:
            raise SymcensError(f"Cannot read {quoted(item)} in the scheme: write a removal, or removal*times.")
        count = whole(repeats[0], f"The repeat count in {quoted(item)}", 0, 10**100) if repeats else 1
        limits.at_most(len(removals) + count, limits.SCHEME_LENGTH, "The scheme's length")
        removals += [count_or_name(value, Role.REMOVAL, f"Removal {len(removals) + 1}")] * count
    return removals


def read_removals(source: object) -> tuple[Count, ...]:
    """Checked removals, from text or from a sequence. There may be none."""
    if isinstance(source, str):
        source = _from_text(source)
    if not isinstance(source, Iterable) or isinstance(source, Mapping | set | bytes) or getattr(source, "ndim", 1) != 1:
        raise SymcensError(f'The removals must be a list, or text such as "0*4, 10", not {quoted(source)}.')
    items = (
        source.tolist() if isinstance(source, np.ndarray) else list(itertools.islice(source, limits.SCHEME_LENGTH + 1))
    )
    limits.at_most(len(items), limits.SCHEME_LENGTH, "The scheme's length")
    if set(map(type, items)) != {int} or min(items) < 0:
        items = [count_or_name(item, Role.REMOVAL, f"Removal {place + 1}") for place, item in enumerate(items)]
    return tuple(items)


def at_risk(removals: Sequence[Count] | Array) -> Array:
    """gamma_j: the number of units on test just before the j-th observed failure."""
    return np.cumsum(np.array(removals, dtype=np.int64)[::-1] + 1)[::-1]


def at_one_failure(spare: Count, m: int, k: int) -> tuple[Count, ...]:
    """The m removals that withdraw all spare units at failure k."""
    limits.at_most(m, limits.SCHEME_LENGTH, "The scheme's length")
    return (0,) * (k - 1) + (spare,) + (0,) * (m - k)


def scheme_text(removals: Iterable[Count]) -> str:
    """The removals in the short form that `read_removals` reads."""
    runs = ((value, sum(1 for _ in run)) for value, run in itertools.groupby(removals))
    return ", ".join(f"{value}*{count}" if count > 1 else str(value) for value, count in runs)


def scheme_by_rule(rule: Rule | None, n: int, m: int) -> tuple[int, ...]:
    """The removals that a rule gives for n units. A user's function is checked."""
    if rule is None:
        raise SymcensError("A random size needs its rule: first, last, even, or a function.")
    if isinstance(rule, str):
        return tuple(RULES[rule](n, m))
    try:
        found = read_removals(rule(n, m))
    except Exception as error:
        raise SymcensError(f"The rule fails at n = {n}, m = {m}: {error}") from error
    removals = tuple(item for item in found if isinstance(item, int))
    if not len(found) == len(removals) == m or sum(removals) != n - m:
        raise SymcensError(f"At n = {n}, m = {m} the rule must give {m} removals that add up to {n - m}.")
    return removals
