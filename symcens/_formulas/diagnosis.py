"""What a refuted claim gets right: a part of the domain, or all but a sign or a factor."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import gmpy2

from symcens._base.values import show
from symcens._formulas.points import Point
from symcens._plans.fields import Role
from symcens._plans.schemes import RULES, ByRule, Listed


class Trial(NamedTuple):
    """The outcome at one point. `claimed` is None where the claim has no value, and `reason` says why."""

    point: Point
    agrees: bool
    claimed: gmpy2.mpfr | None
    true: gmpy2.mpfr
    reason: str = ""
    entry: int = 0


# A statement, its opposite, and whether the first is true.
_Fact: TypeAlias = tuple[str, str, bool]


def _facts_of_plan(point: Point) -> Iterator[_Fact]:
    request, values, (low, high) = point.request, point.values, point.dist.axis.support
    if request.plan is None:
        return
    times = [request.open[name].name for name in request.plan.symbols if Role.TIME in request.plan.roles_of(name)]
    for T in times:
        yield f"{T} is not below the support", f"{T} is below the support", values[T] >= low
        yield f"{T} is not above the support", f"{T} is above the support", values[T] <= high
    for pair in request.schedule.assumes:
        a, b = (str(request.open[v]) if isinstance(v, str) else show(v) for v in pair)
        first, second = (values[str(request.open[v])] if isinstance(v, str) else v for v in pair)
        yield f"{a} <= {b}", f"{a} > {b}", first <= second
    if isinstance(point.scheme, Listed):
        removals = point.scheme.removals
        yield "only the last failure has removals", "an earlier failure has removals", not any(removals[:-1])
        yield "only the first failure has removals", "a later failure has removals", not any(removals[1:])


def _properties(trial: Trial) -> dict[str, bool]:
    """Plain statements about a point, each with its opposite."""
    point, values = trial.point, trial.point.values
    facts: list[_Fact] = [("the true value is finite", "the true value is infinite", gmpy2.is_finite(trial.true))]
    last = "r" if "r" in values else "m"
    for small, large in (("i", last), (last, "M"), (last, "n")):
        if small in values and large in values:
            facts.append((f"{small} = {large}", f"{small} < {large}", values[small] == values[large]))
    facts += _facts_of_plan(point)
    for name in (last, "i", "p", "k", *point.dist.params):
        if name in values:
            facts.append((f"{name} = 1", f"{name} is not 1", values[name] == 1))
            facts.append((f"{name} > 1", f"{name} <= 1", values[name] > 1))
    if isinstance(point.scheme, ByRule):
        facts += [(f"the rule is {rule}", f"the rule is not {rule}", point.scheme.rule == rule) for rule in RULES]
    return {text: truth == is_first for yes, no, truth in facts for text, is_first in ((yes, True), (no, False))}


def _part_of_domain(trials: list[Trial]) -> str:
    tables, outcomes = [_properties(trial) for trial in trials], [trial.agrees for trial in trials]
    count = f"It holds at {sum(outcomes)} of the {len(trials)} points tried"
    joins: tuple[tuple[int, str, Callable[..., bool]], ...] = (
        (1, "", all),
        (2, " and ", all),
        (2, " or ", any),
        (3, " or ", any),
    )
    for size, word, join in joins:
        for names in itertools.combinations(tables[0], size):
            if all(
                join(table[name] for name in names) == outcome for table, outcome in zip(tables, outcomes, strict=True)
            ):
                return f"{count}: exactly those where {word.join(names)}."
    return count + "."


def _common(values: list[gmpy2.mpfr]) -> gmpy2.mpfr | None:
    """The one value that all share, if they do."""
    return (
        values[0]
        if len(values) > 2 and all(abs(value - values[0]) <= 1e-8 * abs(values[0]) for value in values)
        else None
    )


def _number(value: gmpy2.mpfr) -> str:
    fraction = Fraction(float(value)).limit_denominator(1000)
    return str(fraction) if abs(float(fraction) - value) < 1e-9 * abs(value) else f"{float(value):.9g}"


def _near_miss(trials: list[Trial]) -> str | None:
    usable = [t for t in trials if t.claimed is not None and gmpy2.is_finite(t.claimed * t.true) and t.true != 0]
    ratios = [trial.claimed / trial.true for trial in usable]
    if usable and all(abs(ratio - 1) < 1e-6 for ratio in ratios) and len(usable) > len(trials) / 2:
        worst = (
            max(abs(t.claimed / t.true - 1) for t in usable if not t.agrees) if any(not t.agrees for t in usable) else 0
        )
        return (
            f"It is close: the relative difference is at most about {float(worst):.1e}. Is a constant rounded?"
            if worst
            else None
        )
    if (ratio := _common(ratios)) is not None:
        if abs(ratio + 1) < 1e-8:
            return "It has the wrong sign: the claim is -1 times the true value."
        return f"It is off by a constant factor: the claim is {_number(ratio)} times the true value."
    for name, power in itertools.product(trials[0].point.values, (1, -1, 2, -2)):
        scaled = [
            ratio / float(t.point.values[name]) ** power
            for ratio, t in zip(ratios, usable, strict=True)
            if t.point.values[name]
        ]
        if (ratio := _common(scaled)) is not None:
            factor = (
                ("" if abs(ratio - 1) < 1e-8 else f"{_number(ratio)}*") + name + (f"^{power}" if power != 1 else "")
            )
            return f"It is off by a factor: the claim is {factor} times the true value."
    if (gap := _common([trial.claimed - trial.true for trial in usable])) is not None and gap:
        return f"It is off by a constant: it is the true value {'plus' if gap > 0 else 'minus'} {_number(abs(gap))}."
    return None


def diagnose(trials: list[Trial]) -> list[str]:
    """Remarks on a claim that failed at least one of the trials."""
    with gmpy2.context(precision=400):
        remarks = [_near_miss(trials), _part_of_domain(trials) if any(trial.agrees for trial in trials) else None]
    return [remark for remark in remarks if remark]
