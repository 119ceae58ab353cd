"""An exact argument that a claim equals a derived formula."""

from __future__ import annotations

import sympy as sp

from symcens._base.errors import SymcensError
from symcens._calculus.algebra import factored, is_small
from symcens._calculus.functions import Expr, standard
from symcens._formulas.claims import Claim
from symcens._formulas.derive import derivation_of
from symcens._formulas.evaluator import gammas_of
from symcens._formulas.request import Request
from symcens._symbolic.isolated import attempt
from symcens._syntax.vocabulary import substitute

_WRITTEN_STAGES = 12


def _canonical(expr: Expr, depth: int = 0) -> Expr:
    """Indices named by depth, constant factors outside each sum, and every summand factored."""
    if not expr.has(sp.Sum, sp.Product):
        return expr
    if not isinstance(expr, sp.Sum | sp.Product):
        return expr.func(*(_canonical(argument, depth) for argument in expr.args))
    (index, low, high), inner = expr.limits[-1], expr.limits[:-1]
    named = sp.Symbol(f"#index{depth}", integer=True)
    body = (expr.func(expr.function, *inner) if inner else expr.function).xreplace({index: named})
    body = factored(_canonical(body, depth + 1))
    if isinstance(expr, sp.Product):
        return sp.Product(body, (named, low, high))
    constant, varying = body.as_independent(named, as_Add=False)
    return constant * sp.Sum(varying, (named, low, high))


def _written_out(expr: Expr, removals: tuple[int, ...] | None, values: dict[Expr, Expr]) -> Expr:
    """Short sums and products term by term, with the arrays of a concrete scheme put in."""
    if expr in values or not expr.args:
        return values.get(expr, expr)
    if isinstance(expr, sp.Sum | sp.Product):
        (index, *ends), inner = expr.limits[-1], expr.limits[:-1]
        low, high = (_written_out(end, removals, values) for end in ends)
        if not (low.is_Integer and high.is_Integer and high - low < 3 * _WRITTEN_STAGES):
            return substitute(expr, values)
        body = expr.func(expr.function, *inner) if inner else expr.function
        terms = (_written_out(body, removals, values | {index: sp.S(k)}) for k in range(low, high + 1))
        return sp.Add(*terms) if isinstance(expr, sp.Sum) else sp.Mul(*terms)
    if not isinstance(expr, sp.Indexed):
        return substitute(expr, {argument: _written_out(argument, removals, values) for argument in expr.args})
    indices = [_written_out(index, removals, values) for index in expr.indices]
    if removals is None or not all(index.is_Integer for index in indices):
        return expr.base[tuple(indices)]
    gammas, k = list(map(sp.S, gammas_of(removals))), indices[0]
    if expr.base.name == "a":
        return 1 / sp.Mul(*(other - gammas[k - 1] for other in gammas[: indices[1]] if other != gammas[k - 1]))
    return (
        sp.Mul(*gammas[: k + 1])
        if expr.base.name == "c"
        else sp.S((removals if expr.base.name == "R" else gammas)[k - 1])
    )


def _follows(condition: Expr, assumptions: list[Expr]) -> bool:
    """Whether an inequality is a positive multiple of an assumed one, or weaker than it."""
    if isinstance(condition, sp.Eq):
        return False
    gap, strict = condition.gts - condition.lts, (sp.Lt, sp.Gt)
    for assumed in assumptions:
        if isinstance(assumed, sp.Lt | sp.Le | sp.Gt | sp.Ge) and (
            isinstance(assumed, strict) or not isinstance(condition, strict)
        ):
            known = assumed.gts - assumed.lts
            if factored(gap / known).is_positive or factored(gap - known).is_nonnegative:
                return True
    return False


def prove(request: Request, claim: Claim, places: list[int], seconds: float) -> bool:
    """Whether each entry of the claim minus that of the derived formula reduces to zero, wherever it is claimed."""
    removals = None
    is_concrete = request.plan is not None and not request.plan.symbols
    if is_concrete and int(request.schedule.last_failure or 0) <= _WRITTEN_STAGES:
        removals = request.schedule.removals()
    values = request.fixed | {
        sp.Symbol(name, real=True): value for name, value in claim.aliases.items() if name not in claim.known
    }
    try:
        derived = derivation_of(request, 0)
        entries = [standard(_written_out(entry, removals, values)) for entry in claim.entries]
        assumed = [substitute(assumption, values) for assumption in claim.assumptions]
    except SymcensError:
        return False
    if not all(_follows(condition, assumed) for condition in derived.conditions):
        return False
    open_gaps = []
    for entry, place in zip(entries, places, strict=True):
        forms = [form[place] if form.is_Matrix else form for form in derived.forms.values()]
        gaps = [_canonical(entry) - _canonical(form) for form in forms if not form.has(sp.Integral)]
        if not any(gap == 0 or (is_small(gap) and factored(gap) == 0) for gap in gaps):
            # The simplifier can do nothing with sums over a general scheme.
            gaps = [gap for gap in gaps if not gap.has(sp.Sum, sp.Product)]
            if not gaps:
                return False
            open_gaps.append(gaps[-1])
    return all(attempt([("is_zero", gap) for gap in open_gaps], seconds))
