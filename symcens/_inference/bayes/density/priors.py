"""A user's priors, each a distribution or a formula, as one density of the parameters."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symcens._inference.bayes.density.named_priors import (
    Frozen,
    distribution_named,
    equivalent_of,
    may_mean_a_rate,
    prior_names,
)
from symcens._model.families.distribution import Distribution
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import in_x
from symcens._model.families.symbolic.pieces import as_cases, pieces_of
from symcens._model.families.symbolic.ranges import Range
from symcens._notation.manuscripts.pasted_densities import density
from symcens._notation.reading.expressions import Formula
from symcens._notation.reading.names import resolve, spelled
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.functions.stable_logarithms import Stabiliser

# For each parameter: a distribution, or a density up to a constant.
Priors: TypeAlias = Mapping[str, Distribution | Frozen | Formula]
# These are also the beta function and the incomplete gamma function, by which a density may be divided.
_CONSTANT_CALL = re.compile(r"\b(?:beta|gamma)\s*\([\d\s./eE+-]+,[\d\s./eE+-]+\)", re.IGNORECASE)
_SCALE_NOT_RATE = (
    "The prior of {0} is read with the scale {2:g}, and so has the mean {3:g}. If that number is a rate, write "
    "gamma(shape={1:g}, rate={2:g})."
)


class Belief(NamedTuple):
    """One parameter's prior: its log density, and where that is not zero.

    A distribution has a `median`, and its own parameters stand in `log` as `constants`. A `formula` may be improper,
    or no density at all. A prior `is_cut` if it would go on below the parameter's range. One that SciPy computes
    is `frozen`, and has no `log`. A `note` is a caution about how it was read.
    """

    log: Expr
    range: Range
    median: float = math.nan
    formula: Expr | None = None
    is_cut: bool = False
    constants: tuple[tuple[Expr, float], ...] = ()
    frozen: Frozen | None = None
    note: str = ""


def _of_distribution(parameter: Expr, dist: Distribution) -> Belief:
    model = dist.axis.model
    if in_x(model).pdf is None:
        raise SymcensError(f"The prior of {parameter} needs a density in closed form, and {dist!r} has none.")
    # As numbers they would be multiplied out, and 400! is beyond doubles. Only the support's ends must be exact.
    given, ends = dict(zip(model.parameters, dist.axis.values, strict=True)), sp.Tuple(model.low, model.high)
    own = {
        each: sp.Rational(value) if ends.has(each) else sp.Dummy(**each.assumptions0) for each, value in given.items()
    }
    # The median is only a start for the search.
    median = math.nan
    with contextlib.suppress(SymcensError):
        median = float(dist.quantile(0.5))
    return Belief(
        in_x(model).pdf.xreplace({model.x: parameter} | own),
        Range(*dist.axis.support),
        median,
        constants=tuple((own[each], float(value)) for each, value in given.items() if own[each].is_Symbol),
    )


def _of_frozen(parameter: Expr, frozen: Frozen) -> Belief:
    if callable(frozen):
        raise SymcensError(f"The prior of {parameter} needs its parameters, as in scipy.stats.norm(0, 10).")
    ends = np.asarray(frozen.support(), dtype=float)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise SymcensError(f"The prior of {parameter} must be one distribution with valid parameters, and is not.")
    if (dist := equivalent_of(frozen)) is not None:
        return _of_distribution(parameter, dist)
    low, high = (Fraction(end) if math.isfinite(end) else end for end in ends.tolist())
    return Belief(sp.S.Zero, Range(low, high), float(frozen.median()), frozen=frozen)


def _without_zeros(expr: Expr, parameter: Expr) -> tuple[Expr, Range]:
    """A formula with cases, less those at either end in which it is zero, and the range that is left."""
    points, forms = pieces_of(expr, parameter) or ([], [expr])
    live = [place for place, form in enumerate(forms) if form != 0]
    if not live or not all(point.is_Rational for point in points):
        return expr, Range(-math.inf, math.inf)
    ends: list[Fraction | float] = [-math.inf, *(Fraction(point.p, point.q) for point in points), math.inf]
    return forms[live[0]] if len(live) == 1 else expr, Range(ends[live[0]], ends[live[-1] + 1])


def _no_prior(parameter: Expr, source: object) -> SymcensError:
    return SymcensError(
        f'The prior of {parameter} is {quoted(source)}, which is neither a formula in x, such as "1/x" or "1", nor a '
        f'distribution, such as "gamma(shape=2, rate=3)". The distributions are {", ".join(prior_names())}.'
    )


def _multiplies_a_distribution(text: str) -> bool:
    """Whether a formula has a term such as beta(2, 30) elsewhere than in a denominator."""
    marked, count = _CONSTANT_CALL.subn("(distribution)", text)
    mark = sp.Symbol("distribution")
    return count > 0 and density(marked, "g", sp.Symbol).xreplace({1 / mark: sp.Dummy()}).has(mark)


def _read_formula(model: Model, parameter: Expr, source: object) -> Expr:
    """The formula of a prior. A call that does not depend on the parameter would be flat, which nobody means."""
    own = {spelled(each.name): each for each in model.parameters} | {"x": parameter}
    if not isinstance(source, str | sp.Basic | int | float):
        raise _no_prior(parameter, source)
    text = source if isinstance(source, str) else ""
    words = re.findall(r"([^\W\d]\w*)(\s*[(\[{])?", text)
    has_call = any(bracket for _, bracket in words)
    has_variable = any(spelled(word) in own for word, bracket in words if not bracket)
    try:
        expr = density(source, "g", lambda name: own.get(spelled(name), sp.Symbol(name, real=True)))
    except SymcensError:
        if has_call and not has_variable:
            raise _no_prior(parameter, source) from None
        raise
    # With another parameter in it, exp(b) looks like an exponential prior with the rate b.
    is_named = not has_variable or (isinstance(expr, sp.exp) and expr.exp.is_positive)
    if has_call and is_named and not expr.has(parameter):
        raise _no_prior(parameter, source)
    if _multiplies_a_distribution(text):
        raise SymcensError(
            f"The prior of {parameter}, {quoted(source)}, has a named distribution inside a formula. Give the "
            "distribution alone, or write out its density in x."
        )
    return expr


def _of_formula(model: Model, parameter: Expr, source: object) -> Belief:
    expr = _read_formula(model, parameter, source)
    for name in sorted(each.name for each in expr.free_symbols - set(model.parameters)):
        resolve(name, ["x", *model.names], f"name in the prior of {parameter}:")
    if expr.is_number and not isinstance(source, str) and expr != 1:
        raise SymcensError(
            f'The prior of {parameter} is the number {source}. Hold it with fixed=, or write "1" for a flat prior.'
        )
    if expr.has(sp.oo, -sp.oo) or expr.atoms(sp.core.function.AppliedUndef) or expr.is_nonpositive:
        raise SymcensError(
            f"The prior of {parameter} must be a positive formula of known functions, not {quoted(source)}."
        )
    expr, allowed = _without_zeros(as_cases(expr, parameter), parameter)
    return Belief(Stabiliser(parameter).log(expr, positive=False), allowed, formula=expr)


def _of_text(model: Model, parameter: Expr, text: str) -> Belief:
    try:
        dist = distribution_named(text, ("x", spelled(parameter.name)))
    except SymcensError as error:
        raise SymcensError(f"In the prior of {parameter}, {quoted(text)}: {error}") from None
    if dist is None:
        return _of_formula(model, parameter, text)
    belief = _of_distribution(parameter, dist)
    if may_mean_a_rate(text, dist):
        shape, scale = map(float, dist.axis.values)
        return belief._replace(note=_SCALE_NOT_RATE.format(parameter, shape, scale, shape * scale))
    return belief


def _belief(model: Model, parameter: Expr, source: object) -> Belief:
    if isinstance(source, Distribution):
        return _of_distribution(parameter, source)
    if isinstance(source, Frozen):
        return _of_frozen(parameter, source)
    return _of_text(model, parameter, source) if isinstance(source, str) else _of_formula(model, parameter, source)


def beliefs_of(model: Model, prior: Priors | None, held: Mapping[str, float]) -> dict[str, Belief]:
    """The prior of each parameter that is not held, within that parameter's own range."""
    free = [name for name in model.names if name not in held]
    if not free:
        raise SymcensError("A posterior needs a parameter that is not fixed.")
    if not isinstance(prior, Mapping):
        example = ", ".join(f'"{name}": "{"1/x" if model.ranges[name].low == 0 else "1"}"' for name in free)
        raise SymcensError(f"Give a prior for each parameter, such as prior={{{example}}}, not {quoted(prior)}.")
    given = {model.symbol(name).name: source for name, source in prior.items()}
    if len(given) < len(prior) or (both := given.keys() & held.keys()):
        raise SymcensError(
            f"{min(both)} is fixed, and so has no prior." if len(given) == len(prior) else "A prior is given twice."
        )
    if missing := [name for name in free if name not in given]:
        raise SymcensError(f'Give a prior for {", ".join(missing)} as well. A flat one is "1".')
    beliefs = {}
    for name in free:
        own = model.ranges[name]
        found = _belief(model, model.symbol(name), given[name])
        shared = Range(max(own.low, found.range.low), min(own.high, found.range.high))
        beliefs[name] = found._replace(range=shared, is_cut=found.range.low < own.low)
        if not beliefs[name].range.low < beliefs[name].range.high:
            raise SymcensError(f"{name} must be {own}, and its prior has no weight there.")
    return beliefs
