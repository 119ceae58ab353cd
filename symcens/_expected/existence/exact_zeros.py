"""Results that are exactly 0. No number of digits shows that, so each is shown by symmetry or by exact algebra."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from fractions import Fraction

import sympy as sp

from symcens._expected.exact_sums.exact_weights import exact_weights
from symcens._expected.kernels.kernel import S, function_kernel
from symcens._expected.kernels.sympy_process import attempt
from symcens._expected.laws.stages import Stages
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.base import limits
from symcens._numerics.functions.algebra import factored, is_small
from symcens._numerics.functions.stable_functions import Expr, standard

# Exact sums over more stages, and exact integrals for more units, take too long.
_MOST_STAGES = 60
_MOST_UNITS = 5
_T = sp.Symbol("#t", positive=True)


@functools.lru_cache(maxsize=64)
def _sympy_shows(*task: str | Expr) -> bool:
    return attempt([task], limits.EXACT_VALUE_SECONDS)[0] is True


def is_zero(expr: Expr) -> bool:
    """Whether exact algebra reduces the expression to 0. It is not tried where one value shows that it cannot."""
    if expr.is_Rational:
        return bool(expr == 0)
    terms = [standard(term).xreplace({_T: sp.Rational(3, 7)}).evalf(40) for term in sp.Add.make_args(expr)]
    are_numbers = all(term.is_Number and term.is_finite for term in terms)
    if are_numbers and len(terms) > 1 and abs(sum(terms)) > 1e-30 * sum(map(abs, terms)):
        return False
    return factored(expr) == 0 or (are_numbers and _sympy_shows("is_zero", standard(expr)))


def _centres(axis: Axis) -> Iterator[tuple[Expr, Expr]]:
    """Pairs of times, as functions of a distance, that would mirror each other if the distribution were symmetric."""
    low, high = (axis.exactly(end) for end in (axis.model.low, axis.model.high))
    values = list(dict.fromkeys(map(sp.Rational, (0, *axis.values))))
    if low.is_finite and high.is_finite:
        yield (low + high) / 2 - _T, (low + high) / 2 + _T
    elif low.is_infinite and high.is_infinite:
        yield from ((centre - _T, centre + _T) for centre in values)
    elif low == 0:
        # The logarithm of the time may be symmetric.
        medians = [*map(sp.exp, values), *(value for value in values if value > 0)]
        yield from ((median * sp.exp(-_T), median * sp.exp(_T)) for median in medians)


def _mirror(axis: Axis) -> tuple[Expr, Expr] | None:
    """The pair of times at which the distribution is symmetric, if there is one."""
    model = axis.model

    def find() -> tuple[Expr, Expr] | None:
        if model.pdf is None or model.follows_quantile or axis.is_at_limit:
            return None
        pdf = axis.exactly(model.pdf)
        for times in _centres(axis):
            # One time falls as the other rises, so equal densities give opposite terms.
            if is_zero(sp.Add(*(pdf.xreplace({model.x: time}) * time.diff(_T) for time in times))):
                return times
        return None

    return axis.remember("mirror", find)


def is_odd_about_the_median(axis: Axis, g: Expr) -> bool:
    """Whether the distribution is symmetric, and g takes opposite values at mirrored times."""
    times = _mirror(axis)
    if times is None:
        return False
    return is_zero(sp.expand_log(sp.Add(*(axis.exactly(g).xreplace({axis.model.x: time}) for time in times))))


def _rates_and_weights(stages: Stages) -> Iterator[tuple[int, Fraction]]:
    """The rates and the weights of the exponentials whose sum is the density of the last failure's Z."""
    rates = tuple(stages.rates.tolist())
    for rate, weight in zip(rates, exact_weights(rates, False), strict=True):
        yield rate, Fraction(int(weight.numerator), int(weight.denominator))


def has_mean_zero(axis: Axis, stages: Stages, g: Expr) -> bool:
    """Whether E g at the last of these stages is exactly 0, by its closed kernel or else by SymPy's integral."""
    kernel = function_kernel(axis.model, g)
    if stages.m > _MOST_STAGES or not kernel.holds(axis, stages.fewest_at_risk):
        return _integrates_to_zero(axis, stages, g)
    transform = axis.exactly(kernel.raw())
    pairs = _rates_and_weights(stages)
    return is_zero(sp.Add(*(sp.Rational(weight) * transform.xreplace({S: sp.S(rate)}) for rate, weight in pairs)))


def _integrates_to_zero(axis: Axis, stages: Stages, g: Expr) -> bool:
    """Whether SymPy finds that g times the density of the last failure has the integral 0."""
    model = axis.model
    units = stages.n * stages.group
    # The density of a single lifetime needs no survival function.
    survival = sp.S.One if units == 1 else model.sf
    if units > _MOST_UNITS or model.pdf is None or survival is None or model.follows_quantile:
        return False
    pairs = _rates_and_weights(stages)
    density_ratio = sp.Add(*(sp.Rational(weight) * survival ** (rate - 1) for rate, weight in pairs))
    integrand = standard(axis.exactly(g * model.pdf * density_ratio))
    low, high = (standard(axis.exactly(end)) for end in (model.low, model.high))
    return is_small(integrand) and _sympy_shows("integrates_to_zero", integrand, model.x, low, high)


def chance_of_a_negative_time(axis: Axis, stages: Stages) -> Fraction | None:
    """The exact chance that the last of these failures comes before the time 0, if that is rational."""
    model = axis.model
    if is_odd_about_the_median(axis, model.x):
        survival = sp.S.Half
    elif model.sf is None or model.follows_quantile:
        return None
    else:
        survival = standard(axis.exactly(model.sf)).subs(model.x, 0)
    if survival == sp.S.Half and stages.is_plain and stages.group == 1 and stages.n == 2 * stages.m - 1:
        return Fraction(1, 2)
    if not survival.is_Rational or stages.n * stages.group > 2_000:
        return None
    share = Fraction(survival.p, survival.q)
    return Fraction(1) - sum(weight * share**rate / rate for rate, weight in _rates_and_weights(stages))
