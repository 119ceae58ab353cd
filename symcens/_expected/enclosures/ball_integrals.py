"""The integral of a function against a law: by its closed kernel, or by Arb's quadrature with bounded tails."""

from __future__ import annotations

import itertools
from collections.abc import Callable

from flint import acb, arb

from symcens._expected.calculators.parts.clock import Span
from symcens._expected.enclosures.ball_laws import BallLaw
from symcens._expected.enclosures.tail_bounds import Chart, InHazard, InTime
from symcens._expected.kernels.kernel import Kernel, S
from symcens._expected.routes.closed_routes import parameter_balls
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.base import limits
from symcens._numerics.evaluation.ball_evaluation import Enclosed, enclosed, no_bound, real_part, within

_MOST_VALUES = 40_000
# An end of a span that lies further out than this is treated as a tail.
_FAR = 100


def _closed(axis: Axis, law: BallLaw, kernel: Kernel) -> arb:
    known = parameter_balls(axis) | {S: acb(law.rates[-1])}
    if not all(enclosed(bound, known).real > 0 for bound in kernel.bounds()):
        raise no_bound("the closed kernel does not hold at these values, so the mean may diverge")

    def transform() -> Callable[[int], arb]:
        K = Enclosed([kernel.raw()], [S], parameter_balls(axis))
        return lambda rate: real_part(K(acb(rate))[0])

    return law.mean(transform)


def _cut(chart: Chart, law: BallLaw, side: int, tolerance: arb) -> tuple[arb, arb]:
    """A point beyond which the integral is below the tolerance, and the bound there."""
    cut = arb(2 * side)
    while not (bound := law.units * chart.tail(cut, side)) < tolerance:
        cut = (cut * 1.25).mid()
        if abs(cut) > 1e6:
            raise no_bound("a tail of the integral has no bound, and may diverge")
    return cut, bound


def _by_arb(integrand: Callable[[acb], acb], low: arb, high: arb, bits: int, tolerance: arb) -> arb:
    goal, raised, calls = arb(2) ** -(bits + 8), list[BaseException](), itertools.count()

    def guarded(u: acb, _: bool) -> acb:
        # An exception, such as Ctrl-C, cannot pass through Arb.
        try:
            next(calls)
            return acb(0) if raised else integrand(u)
        except BaseException as error:
            raised.append(error)
            return acb(0)

    most = _MOST_VALUES + 100 * bits
    found = acb.integral(guarded, low, high, rel_tol=goal, abs_tol=tolerance, eval_limit=most, use_heap=True).real
    if raised:
        raise raised[0]
    if next(calls) >= most and not found.rad() < (abs(found.mid()) * goal + tolerance) * 2 ** (bits // 2):
        raise no_bound("ball quadrature does not converge for this family")
    return found


def _by_quadrature(chart: Chart, law: BallLaw, span: Span, bits: int) -> arb:
    limits.at_most(len(law.rates), limits.ENCLOSED_BY_QUADRATURE, "The number of failures in rigorous quadrature")

    def integrand(u: acb) -> acb:
        z, g = chart.at(u)
        return g * law.density(z)

    ends = [None if time is None else chart.place(time) for time in (span.start, span.end)]
    # The tolerance need only be of the right order: the ball says what was reached.
    trials = [arb(chart.near(law.centre * share)) for share in (0.5, 0.9, 1)]
    for end, keep in zip(ends, (arb.max, arb.min), strict=True):
        trials = trials if end is None else [keep(trial, end).mid() for trial in trials]
    sizes = [size for size in (integrand(acb(trial)).abs_upper() for trial in trials) if size.is_finite()]
    tolerance, tails = sum(sizes, arb(0)).mid() / arb(2) ** (bits + 8), arb(0)
    if not tolerance > 0:
        return arb("nan")
    limits_in_u = []
    for side, end in zip((-1, 1), ends, strict=True):
        if end is None or (side * end > _FAR and chart.tail(end.mid(), side).is_finite()):
            cut, bound = _cut(chart, law, side, tolerance)
            end, tails = cut if end is None else (arb.max if side < 0 else arb.min)(end, cut), tails + bound
        limits_in_u.append(end)
    low, high = limits_in_u
    found = _by_arb(integrand, low, high.max(low), bits, tolerance)
    return found + within(tails)


def integral(axis: Axis, law: BallLaw, kernel: Kernel, span: Span, bits: int) -> arb:
    """The integral over a span of time, to about so many bits."""
    if not kernel.has_terms(axis):
        return _by_quadrature(InTime(axis, kernel), law, span, bits)
    if span.end is not None:
        return _by_quadrature(InHazard(axis, kernel), law, span, bits)
    whole = _closed(axis, law, kernel)
    return whole if span.start is None else whole - integral(axis, law, kernel, Span(0, None, span.start), bits)
