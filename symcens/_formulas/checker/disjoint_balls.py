"""A refutation made rigorous: the claim and the true value lie in balls that do not meet."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

import gmpy2
import sympy as sp
from flint import acb, arb, arb_mat

from symcens._formulas.checker.claims.claim import Claim
from symcens._formulas.checker.point_search.trial import Trial, places_of
from symcens._formulas.questions.points import true_value
from symcens._formulas.values.evaluator import Removals, evaluate
from symcens._notation.reading.vocabulary import outer_loop
from symcens._numerics.arithmetic.arb_functions import arb_precision
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.evaluation.ball_evaluation import ball_of, enclosed, real_part, refuse_part
from symcens._numerics.functions.stable_functions import Expr

_MOST_UNITS = 200


def _exactly(expr: Expr, values: Mapping[str, Fraction], removals: Removals) -> Fraction:
    found = evaluate(expr, values, removals, 1)
    if found.rest or found.error:
        refuse_part(expr)
    return found.exact


def _claimed(claim: Expr, values: Mapping[str, Fraction], removals: Removals) -> acb:
    """A formula with finite sums and products. Any part that has no balls must be rational."""

    def other(part: Expr) -> acb:
        if not isinstance(part, sp.Sum | sp.Product) or outer_loop(part)[3].is_infinite:
            return acb(ball_of(_exactly(part, values, removals)))
        term, index, *ends = outer_loop(part)
        first, last = (int(_exactly(end, values, removals)) for end in ends)
        key = index if index.is_Dummy else index.name
        terms = [_claimed(term, {**values, key: Fraction(k)}, removals) for k in range(first, last + 1)]
        return sum(terms, acb(0)) if isinstance(part, sp.Sum) else math.prod(terms, start=acb(1))

    return enclosed(claim, {}, other)


def are_disjoint(claim: Claim, failure: Trial) -> bool:
    """Whether Arb proves that the claim differs from the true value at this point."""
    point, claimed, true = failure.point, failure.claimed, failure.true
    if claimed is None or failure.is_limit or point.plan is None or point.units > _MOST_UNITS:
        return False
    if not gmpy2.is_finite(gap := abs(claimed - true) / (abs(claimed) + abs(true))) or not gap:
        return False
    digits, entry = 6 - int(gmpy2.log10(gap)), claim.entries[places_of(claim).index(failure.entry)]
    try:
        with arb_precision(4 * digits + 12 * _MOST_UNITS):
            ball = real_part(_claimed(entry, point.values, point.removals))
        truth = true_value(point, digits, rigorous=True) if ball.is_finite() else None
    except SymcensError:
        return False
    truth = truth.entries()[failure.entry] if isinstance(truth, arb_mat) else truth
    return isinstance(truth, arb) and not ball.overlaps(truth)
