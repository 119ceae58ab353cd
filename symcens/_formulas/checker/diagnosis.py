"""Remarks on a claim: the condition that it lacks, or what it gets right although it is refuted."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeAlias

import gmpy2
import sympy as sp

from symcens._formulas.checker.claims.claim import Claim
from symcens._formulas.checker.point_search.trial import Trial, trial
from symcens._formulas.questions.points import Point
from symcens._formulas.values.evaluator import holds
from symcens._model.plans.description.fields import Role
from symcens._model.plans.description.removal_schemes import RULES, ByRule, Listed
from symcens._notation.printing.text_printer import Text
from symcens._numerics.arithmetic.number_types import for_digits
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import show
from symcens._numerics.functions.stable_functions import Expr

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


def _properties(found: Trial) -> dict[str, bool]:
    """Plain statements about a point, each with its opposite."""
    point, values = found.point, found.point.values
    facts: list[_Fact] = [("the true value is finite", "the true value is infinite", gmpy2.is_finite(found.true))]
    last = "r" if "r" in values else "m"
    for small, large in (("i", last), (last, "M"), (last, "n")):
        if small in values and large in values and not {small, large} & point.dist.params.keys():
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
    count = f"It holds at {sum(found.agrees for found in trials)} of the {len(trials)} points tried"
    # A pole that meets an infinite value lies on the border, and belongs to neither side.
    trials = [found for found in trials if found.claimed is not None or not found.agrees]
    tables, outcomes = list(map(_properties, trials)), [found.agrees for found in trials]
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
    ratios = [t.claimed / t.true for t in usable]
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
        if abs(ratio - 1) < 1e-8:
            return None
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
    if (gap := _common([t.claimed - t.true for t in usable])) is not None and gap:
        return f"It is off by a constant: it is the true value {'plus' if gap > 0 else 'minus'} {_number(abs(gap))}."
    return None


def of_lacking(claim: Claim, lacking: list[Expr] | None) -> list[str]:
    """The conditions under which the claim is proved, if the assumptions leave some open."""
    if not lacking:
        return []
    conditions = Text(claim.request.typeface)(sp.And(*lacking))
    return [f'It is proved where {conditions}. To state that condition, add assume="{conditions}".']


def meets(found: Trial, conditions: list[Expr]) -> bool:
    """Whether a trial's point meets all the conditions."""
    return all(holds(condition, found.point.values, found.point.removals) for condition in conditions)


def _explaining_conditions(claim: Claim, trials: list[Trial], conditions: list[Expr]) -> list[str]:
    """The conditions of the derived formula, if the claim fails only outside them."""
    inside = [found for found in trials if meets(found, conditions)]
    if len(inside) < 3 or not all(found.agrees for found in inside):
        return []
    broken = [test for test in conditions if not all(meets(found, [test]) for found in trials if not found.agrees)]
    text = Text(claim.request.typeface)(sp.And(*broken))
    return [f'It holds at all points tried where {text}. To state that condition, add assume="{text}".']


def _function_for_array(claim: Claim) -> list[str]:
    """A hint for gamma(j), the gamma function, at a lone index or count."""
    if claim.request.plan is None or claim.request.schedule.last_failure is None:
        return []
    entries = sp.Tuple(*claim.entries)
    indices = {index for loop in entries.atoms(sp.Sum, sp.Product) for index in loop.variables}
    calls = [call.args[0] for call in sp.ordered(entries.atoms(sp.gamma))]
    lone = [index for index in calls if index.is_Symbol and (index in indices or index.name in ("i", "m", "r"))]
    return [
        f"gamma({index}) is the gamma function. For the number at risk, write gamma[{index}]." for index in lone[:1]
    ]


def of_failure(claim: Claim, trials: list[Trial], conditions: list[Expr], lacking: list[Expr] | None) -> list[str]:
    """Remarks on a claim that failed at least one of the trials. `conditions` are those of the derived formula."""
    with gmpy2.context(precision=400):
        remarks = [_near_miss(trials), _part_of_domain(trials) if any(found.agrees for found in trials) else None]
    needed = of_lacking(claim, lacking) or _explaining_conditions(claim, trials, conditions)
    return [*filter(None, remarks), *needed, *([] if needed else _function_for_array(claim))]


def of_limits(trials: list[Trial]) -> list[str]:
    """A remark on a removable singularity."""
    points = [found.point for found in trials if found.is_limit]
    return [
        f"At {point} it has a removable singularity: it has no value, but its limit is right." for point in points[:1]
    ]


def of_rounding(claim: Claim, trials: list[Trial], digits: int) -> list[str]:
    """A remark if the claim has a constant of many digits, and fails when those are compared too."""
    numbers = sp.Tuple(*claim.entries).atoms(sp.Rational)
    longest = int(0.302 * max((max(abs(number.p), number.q).bit_length() for number in numbers), default=0))
    more = min(longest + 20, limits.QUADRATURE_DIGITS, 4 * digits)
    if longest < digits - 5:
        return []
    with for_digits(more + 10).active():
        try:
            is_exact = all(trial(claim, found.point, more).agrees for found in trials[:3])
        except SymcensError:
            return []
    return [] if is_exact else [f"It is not exact: with digits={more} it is refuted. Is a constant rounded?"]
