"""Stopping formulas, such as "max(X[5], min(X[12], 1.5))", and the phases that they mean.

Between two clock times such a formula lets the test run while the failures are fewer than some r.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from symcens._model.plans.description.fields import Count, Real, Role, count_or_name, real_or_name
from symcens._model.plans.description.schedule import Phase, Schedule, merged
from symcens._notation.reading.tokens import tokenize
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import show

_MOST_ORDERS = 20_000
V = TypeVar("V", Count, Real)


@dataclass(frozen=True)
class Failure:
    """X[number + shift], the time of an observed failure."""

    number: Count
    shift: int = 0

    def __str__(self) -> str:
        return f"X[{self.number}{self.shift:+}]" if self.shift else f"X[{self.number}]"


@dataclass(frozen=True)
class Time:
    """A clock time."""

    value: Real

    def __str__(self) -> str:
        return show(self.value)


@dataclass(frozen=True)
class Extreme:
    """The "min" or the "max" of its parts."""

    which: str
    parts: tuple[Stop, ...]

    def __str__(self) -> str:
        return f"{self.which}({', '.join(map(str, self.parts))})"


Stop: TypeAlias = Failure | Time | Extreme


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.tokens, self.position = text, tokenize(text), 0

    def fail(self, problem: str) -> SymcensError:
        token = self.tokens[self.position]
        found = "the end" if token.kind == "end" else f"{token.text!r} (position {token.place})"
        return SymcensError(
            f"Cannot read the stopping formula {quoted(self.text)}: {problem} at {found}. "
            'It may hold min, max, failures and times, as in "min(X[5], 1.5)".'
        )

    def take(self, *texts: str) -> str | None:
        if self.tokens[self.position].text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def expect(self, text: str) -> None:
        if self.take(text) is None:
            raise self.fail(f"expected {text!r}" if text else "expected nothing more")

    def word(self, wanted: str, *kinds: str) -> str:
        if self.tokens[self.position].kind not in kinds:
            raise self.fail(f"expected {wanted}")
        self.position += 1
        return self.tokens[self.position - 1].text

    def stop(self, depth: int = 0) -> Stop:
        limits.at_most(depth, limits.NESTING, "The stopping formula's nesting")
        if which := self.take("min", "max", "Min", "Max"):
            self.expect("(")
            parts = [self.stop(depth + 1)]
            while self.take(","):
                parts.append(self.stop(depth + 1))
            if len(parts) < 2:
                raise self.fail(f"{which} needs at least two parts")
            self.expect(")")
            return Extreme(which.lower(), tuple(parts))
        return self.failure() if self.take("X", "x") else self.time()

    def failure(self) -> Failure:
        self.expect("[")
        number = count_or_name(self.word("the number of a failure", "number", "name"), Role.FAILURE, "The i of X[i]")
        shift = 0
        if isinstance(number, str) and (sign := self.take("+", "-")):
            shift = int(
                sign + str(count_or_name(self.word("a whole number", "number"), Role.REMOVAL, "A shift in X[i]"))
            )
        self.expect("]")
        return Failure(number, shift)

    def time(self) -> Time:
        if re.fullmatch(r"[Xx](_\w+|\d+|[a-z])", self.tokens[self.position].text):
            raise self.fail("write a failure with square brackets, as X[5],")
        sign = self.take("-", "+") or ""
        text = sign + self.word("a failure or a time", "number", *([] if sign else ["name"]))
        if self.tokens[self.position - 1].kind == "number" and self.take("/"):
            text += "/" + self.word("a number", "number")
        if self.tokens[self.position].text in ("(", "["):
            self.position -= 1
            raise self.fail("only min, max and X take brackets")
        return Time(real_or_name(text, Role.TIME, "A time in the stopping formula"))


def read_stop(text: object) -> Stop:
    """The formula that a text means. Nothing in it is evaluated."""
    if isinstance(text, Failure | Time | Extreme):
        return text
    if not isinstance(text, str):
        raise SymcensError(f'The stopping formula must be text, such as "min(X[5], 1.5)", not {quoted(text)}.')
    try:
        reader = _Reader(text)
    except SymcensError as error:
        raise SymcensError(f"Cannot read the stopping formula: {error}") from None
    stop = reader.stop()
    reader.expect("")
    return stop


def leaves(stop: Stop) -> Iterator[Failure | Time]:
    """The failures and times of a formula, from left to right."""
    if isinstance(stop, Extreme):
        for part in stop.parts:
            yield from leaves(part)
    else:
        yield stop


def with_leaves(stop: Stop, change: Callable[[Failure | Time], Stop]) -> Stop:
    """The formula with each failure and time changed."""
    if isinstance(stop, Extreme):
        return Extreme(stop.which, tuple(with_leaves(part, change) for part in stop.parts))
    return change(stop)


def _orders(values: Sequence[V]) -> Iterator[list[V]]:
    """Each way to place the names among the numbers. The first has them last, in the order given."""
    names = [value for value in dict.fromkeys(values) if isinstance(value, str)]
    numbers = sorted({value for value in values if not isinstance(value, str)})
    size = len(names) + len(numbers)
    limits.at_most(math.perm(size, len(names)), _MOST_ORDERS, "The number of orders of the stopping formula's names")
    for places in itertools.permutations(range(size - 1, -1, -1), len(names)):
        named, rest = dict(zip(places, reversed(names), strict=True)), iter(numbers)
        yield [named[k] if k in named else next(rest) for k in range(size)]


def _waits_for(stop: Stop, failures: list[Count], passed: list[Real]) -> float:
    """The place in `failures` of the r that the formula waits for, once some times have passed.

    A time is like a failure that came long ago if it has passed, and like one that never comes if it has not.
    """
    if isinstance(stop, Extreme):
        return (min if stop.which == "min" else max)(_waits_for(part, failures, passed) for part in stop.parts)
    if isinstance(stop, Failure):
        return failures.index(stop.number)
    return -math.inf if stop.value in passed else math.inf


def _phases(stop: Stop, base: Schedule, failures: list[Count], times: list[Real]) -> tuple[Phase, ...]:
    phases = []
    for k, end in enumerate([*times, None]):
        place = _waits_for(stop, failures, times[:k])
        if place < 0:
            break
        own = next(phase for phase in base.phases if phase.end not in times[:k])
        phases.append(dataclasses.replace(own, end=end, over_at=None if place == math.inf else failures[int(place)]))
    return merged(phases)


def stopped(base: Schedule, stop: Stop) -> Schedule:
    """The withdrawals of a schedule, in a test that the formula ends.

    Names may stand in any order. That with the most phases is taken, in which no part of the formula is idle, and
    the schedule says that it assumes it.
    """
    failures = [leaf.number for leaf in leaves(stop) if isinstance(leaf, Failure)]
    times = [*base.times, *(leaf.value for leaf in leaves(stop) if isinstance(leaf, Time))]
    orders = list(itertools.islice(itertools.product(_orders(failures), _orders(times)), _MOST_ORDERS))
    best = max(orders, key=lambda order: len(_phases(stop, base, *order)))
    pairs = [pair for order in best for pair in itertools.pairwise(order)]
    assumes = tuple((a, b) for a, b in pairs if isinstance(a, str) or isinstance(b, str))
    return dataclasses.replace(base, phases=_phases(stop, base, *best), assumes=assumes)
