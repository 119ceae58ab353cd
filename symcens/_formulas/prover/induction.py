"""That a formula is zero: by its normal form, or by induction on the upper limit of a sum."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symcens._formulas.prover.algebra.atoms import Loop, Mean
from symcens._formulas.prover.algebra.context import Context
from symcens._formulas.prover.algebra.rational_functions import is_zero, lowest_terms
from symcens._formulas.prover.domain import has_value
from symcens._numerics.functions.stable_functions import Expr

_DEEPEST = 3


def _counters(context: Context, gap: Expr) -> list[Expr]:
    """The symbols that count the terms of what is left in a normal form."""
    ring, ratio = lowest_terms(context(gap))
    left = [atom for atom, degree in zip(ring.generators, ratio.top.degrees(), strict=False) if degree > 0]
    counts = [atom.args[2 if isinstance(atom, Loop) else 0] for atom in left if isinstance(atom, Loop | Mean)]
    return list(sp.ordered({symbol for count in counts for symbol in count.free_symbols if symbol.is_integer}))


def _by_induction(context: Context, gap: Expr, counter: Expr, least: int, depth: int) -> bool:
    """That the gap is zero with the counter at `least`, and is the same at v and at v - 1 up to the counter.

    The facts stay about the counter itself, so no assumption has to hold at the values on the way.
    """
    v = sp.Symbol(f"#v{depth}", integer=True, positive=True)
    if not context.shows(counter - least):
        return False

    def at(value: Expr) -> Expr:
        return gap.xreplace({counter: sp.S(value)})

    if not has_value(context.given(v - least, counter - v).unrecorded(), at(v)):
        return False
    context.note("Use induction on the upper limit of the sums. Begin with", counter, sp.S(least))
    if not cancels(context, at(least)):
        return False
    context.note("For the step, compare how much each side has changed since the value before, at", counter, v)
    return vanishes(context.given(v - least - 1, counter - v), at(v) - at(v - 1), depth + 1, least + 1)


def _succeeds(context: Context, argument: Callable[[], bool]) -> bool:
    return context.attempt(lambda: sp.S.One if argument() else None) is not None


def cancels(context: Context, gap: Expr) -> bool:
    """Whether the gap's normal form is zero. If so, the context's notes have the steps."""
    if not _succeeds(context, lambda: is_zero(context(gap))):
        return False
    context.note("What is left is the same on both sides, by algebra and the recurrences of the special functions")
    return True


def vanishes(context: Context, gap: Expr, depth: int = 0, least: int = 1) -> bool:
    """Whether the gap is shown to be zero, by induction if need be."""

    def by_induction() -> bool:
        counters = _counters(context.unrecorded(), gap) if depth < _DEEPEST else []
        starts = [(counter, least if counter.name.startswith("#v") else 1) for counter in counters]
        return any(_succeeds(context, lambda: _by_induction(context, gap, *start, depth)) for start in starts)  # noqa: B023

    return cancels(context, gap) or _succeeds(context, by_induction)
