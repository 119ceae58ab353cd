"""The standard error that a plan will give to the estimate of a target, in large samples."""

from __future__ import annotations

import gmpy2
from flint import arb, arb_mat

from symcens._expected.calculators.engine import calculator
from symcens._expected.routes.integrands import upper_triangle
from symcens._expected.targets import Target
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.plan import Plan, concrete
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.arb_functions import arb_precision, from_arb, to_arb
from symcens._numerics.arithmetic.certified import Estimate, Result, certified_number
from symcens._numerics.arithmetic.number_types import Arithmetic, to_mpmath
from symcens._numerics.base.errors import Doubt, SymcensError, quoted
from symcens._numerics.base.exact_input import digit_count
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.stable_functions import Expr


def estimated_parameters(axes: list[Axis], target: Target) -> tuple[Expr, ...]:
    """Those with Fisher information. The others are estimated faster than as 1 / sqrt(n), and so count as known."""
    wrt = tuple(p for p in axes[0].model.parameters if not any(p.name in axis.irregular for axis in axes))
    if not target.parts and not target.expr.has(*(target.model.symbol(p.name) for p in wrt)):
        for axis in axes:
            axis.regular(sorted(symbol.name for symbol in target.expr.free_symbols))
    return wrt or axes[0].regular(None)


def _ball(estimate: Estimate) -> arb:
    if not gmpy2.is_finite(estimate.value + estimate.radius):
        raise Doubt("the information is not finite")
    return arb(
        to_arb(to_mpmath(estimate.value)),
        to_arb(to_mpmath(estimate.radius + abs(estimate.value) * gmpy2.exp2(1 - gmpy2.get_context().precision))),
    )


def error_of(axis: Axis, ar: Arithmetic, plan: Plan, target: Target) -> Estimate:
    """The root of g' I^-1 g, for the target's gradient g. It is infinite if the plan gives no information."""
    wrt = estimated_parameters([axis], target)
    scores, gradient = upper_triangle(wrt), target.jet(axis, ar, wrt)[1:]
    if all(slope.value == slope.radius == 0 for slope in gradient):
        return Estimate()
    schedule = concrete(plan).schedule
    entries = dict(zip(scores.pairs, calculator(axis, ar, schedule).information(scores), strict=True))
    is_too_coarse = schedule.inspections == len(schedule.phases) < len(wrt)
    if is_too_coarse:
        raise SymcensError(f"The information matrix is singular: {len(wrt)} parameters need as many inspections.")
    if all(entry.value == entry.radius == 0 for entry in entries.values()):
        return Estimate.infinity()
    with arb_precision(ar.bits + 20):
        matrix = arb_mat([[_ball(entries.get((a, b)) or entries[b, a]) for b in wrt] for a in wrt])
        column = arb_mat([[_ball(slope)] for slope in gradient])
        root = (column.transpose() * matrix.solve(column, nonstop=True))[0, 0].sqrt()
        if not root.is_finite():
            raise Doubt(f"the information matrix is singular, or the gradient of {quoted(target.source)} is zero")
        return Estimate.near(from_arb(root), from_arb(root.rad()) + abs(from_arb(root)) * ar.eps)


@serialised
def standard_error(dist: Distribution, plan: Plan, target: Formula, digits: int | None = None) -> Result:
    """The standard error of the target's maximum-likelihood estimate under a plan, in large samples.

    A target is a formula in the parameters, sf(t), cdf(t), hazard(t), quantile(p) and mean. A parameter without
    Fisher information, such as Pareto's scale, counts as known.

    >>> round(sc.standard_error(sc.family("exponential")(rate=2), sc.TypeII(40, 25), "log(mean)"), 9)
    0.2
    """
    axis = axis_of(dist)
    read = Target(dist.family.model, target)
    return certified_number(lambda ar: error_of(axis, ar, plan, read), digit_count(digits))
