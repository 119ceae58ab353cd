"""What papers leave unsaid. Each convention joins the claim's assumptions, so the verdict states it.

None narrows what the user assumed: where an assumption speaks of the matter, the convention gives way.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symcens._formulas.checker.claims.claim import Claim, Definitions, Entries
from symcens._formulas.questions.request import Arguments, Request
from symcens._model.plans.quantity_table import quantity_named
from symcens._notation.reading.expressions import Formula
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr


def _relations(claim: Claim, *symbols: Expr) -> list[Expr]:
    """The comparisons among the assumptions that name all these symbols."""
    return [test for test in sp.Tuple(*claim.assumptions).atoms(sp.Rel) if all(map(test.has, symbols))]


def _leave_room(tests: list[Expr], symbol: Expr, bound: Expr, side: int) -> bool:
    """Whether comparisons only limit a symbol on this side of a bound, and say nothing of the bound's other side."""
    for test in tests:
        if isinstance(test, sp.Ne):
            continue
        if isinstance(test, sp.Eq):
            return False
        free = sp.Dummy(positive=True)
        gap = (test.gts - test.lts).xreplace({symbol: bound + side * free})
        if not gap.diff(free).is_nonpositive or gap.xreplace({free: 0}).is_nonpositive:
            return False
    return True


def _sign_of_time(claim: Claim) -> dict[str, bool]:
    """What the assumptions leave of the sign of x. Like a time limit, it is positive if lifetimes are."""
    x = claim.x
    if claim.request.is_score or _leave_room(_relations(claim, x), x, sp.S.Zero, 1):
        return dict(claim.request.model.x.assumptions0)
    lower = [test for test in claim.assumptions if isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge) and test.gts == x]
    if any(test.lts.is_positive or (test.lts.is_zero and isinstance(test, sp.Lt | sp.Gt)) for test in lower):
        return {"positive": True}
    return {"nonnegative": True} if any(test.lts.is_nonnegative for test in lower) else {"real": True}


def _settle_x(claim: Claim) -> None:
    """Unless an assumption names x, it lies inside the support. A score has no value elsewhere."""
    x, is_named = claim.x, bool(_relations(claim, claim.x))
    is_positive_by_default = claim.request.model.x.is_positive and _leave_room(_relations(claim, x), x, sp.S.Zero, 1)
    claim.rename_x(sp.Symbol("x", **_sign_of_time(claim)))
    if claim.request.is_score or not is_named:
        claim.assumptions += [test for test in claim.support() if test not in claim.assumptions]
    elif is_positive_by_default:
        claim.assumptions.append(sp.Gt(claim.x, 0, evaluate=False))


def _settle_pair(claim: Claim) -> None:
    """Failure i is the earlier, unless an assumption says how the two compare."""
    i, j = map(claim.request.value, claim.request.failures)
    tests = _relations(claim, *(failure for failure in (i, j) if failure.is_Symbol))
    if _leave_room(tests, j, i, 1) if j.is_Symbol else _leave_room(tests, i, j, -1):
        claim.assumptions.append(sp.Lt(i, j, evaluate=False))


def _whole_orders(claim: Claim, orders: list[Expr]) -> dict[str, dict[str, bool]]:
    """The orders up to which a sum runs, with what their symbols may take for granted."""
    loops = sp.Tuple(*claim.entries).atoms(sp.Sum, sp.Product)
    ends = [end for loop in loops for limit in loop.limits for end in limit[1:]]
    bare = sp.Tuple(*ends).replace(lambda part: isinstance(part, sp.floor | sp.ceiling), lambda _: sp.Dummy())
    found = {}
    for order in filter(bare.has, orders):
        tests = _relations(claim, order)
        is_excluded = [sp.false in (test.subs(order, k) for test in claim.assumptions) for k in (0, -1, -100)]
        is_positive = all(is_excluded) or _leave_room(tests, order, sp.S.Zero, 1)
        found[order.name] = {"integer": True, "positive": True} if is_positive else {"integer": True}
    return found


def as_meant(
    arguments: Arguments, claim: Entries, assume: Formula | Sequence[Formula] | None, where: Definitions | None
) -> Claim:
    """The claim, with the conventions among its assumptions.

    One that speaks of i is about failure i. An order is positive unless an assumption names it, and whole if a sum
    runs up to it.
    """
    try:
        parsed = Claim(Request(arguments), claim, assume, where)
    except SymcensError as error:
        if arguments.i is not None or not quantity_named(arguments.quantity).is_of_any_time or "'i'" not in str(error):
            raise
        return as_meant(arguments._replace(i="i"), claim, assume, where)
    request = parsed.request
    orders = list(sp.ordered({request.open[str(k)] for k in (request.order, *request.orders) if k in request.extras}))
    if not arguments.whole_orders and (whole := _whole_orders(parsed, orders)):
        return as_meant(arguments._replace(whole_orders=whole), claim, assume, where)
    parsed.assumptions += [sp.Gt(k, 0, evaluate=False) for k in orders if k.is_positive or not _relations(parsed, k)]
    if request.has_x:
        _settle_x(parsed)
    if request.is_ordered_pair:
        _settle_pair(parsed)
    return parsed
