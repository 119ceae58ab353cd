"""A user's priors, each a distribution or a formula, as one density of the parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy as sp

from symcens._base.errors import SymcensError, quoted
from symcens._calculus.functions import Expr
from symcens._calculus.stable import Stabiliser
from symcens._families.catalogue import family, family_names
from symcens._families.distribution import Distribution
from symcens._families.logforms import in_x
from symcens._families.model import Model
from symcens._families.pieces import as_cases, pieces_of
from symcens._families.ranges import Range
from symcens._plans.text import split_arguments, split_call
from symcens._syntax.densities import density
from symcens._syntax.expressions import Formula
from symcens._syntax.names import resolve, spelled

# For each parameter: a distribution, or a density up to a constant.
Priors: TypeAlias = Mapping[str, Distribution | Formula]


class Belief(NamedTuple):
    """One parameter's prior: its log density, and where that is not zero.

    A distribution has a `median`, and its own parameters stand in `log` as `constants`. A `formula` may be improper,
    or no density at all. A prior `is_cut` if it would go on below the parameter's range.
    """

    log: Expr
    range: Range
    median: float = math.nan
    formula: Expr | None = None
    is_cut: bool = False
    constants: tuple[tuple[Expr, float], ...] = ()


def _of_distribution(parameter: Expr, dist: Distribution) -> Belief:
    model = dist.axis.model
    if in_x(model).pdf is None:
        raise SymcensError(f"The prior of {parameter} needs a density in closed form, and {dist!r} has none.")
    # As numbers they would be multiplied out, and 400! is beyond doubles. Only the support's ends must be exact.
    given, ends = dict(zip(model.parameters, dist.axis.values, strict=True)), sp.Tuple(model.low, model.high)
    own = {
        each: sp.Rational(value) if ends.has(each) else sp.Dummy(**each.assumptions0) for each, value in given.items()
    }
    return Belief(
        in_x(model).pdf.xreplace({model.x: parameter} | own),
        Range(*dist.axis.support),
        dist.quantile(0.5),
        constants=tuple((own[each], float(value)) for each, value in given.items() if own[each].is_Symbol),
    )


def _without_zeros(expr: Expr, parameter: Expr) -> tuple[Expr, Range]:
    """A formula with cases, less those at either end in which it is zero, and the range that is left."""
    points, forms = pieces_of(expr, parameter) or ([], [expr])
    live = [place for place, form in enumerate(forms) if form != 0]
    if not live or not all(point.is_Rational for point in points):
        return expr, Range(-math.inf, math.inf)
    ends: list[Fraction | float] = [-math.inf, *(Fraction(point.p, point.q) for point in points), math.inf]
    return forms[live[0]] if len(live) == 1 else expr, Range(ends[live[0]], ends[live[-1] + 1])


def _of_formula(model: Model, parameter: Expr, source: object) -> Belief:
    own = {spelled(each.name): each for each in model.parameters} | {"x": parameter}
    if not isinstance(source, str | sp.Basic | int | float):
        raise SymcensError(
            f'The prior of {parameter} must be like sc.family("gamma")(2, 1) or "1/x", not {quoted(source)}.'
        )
    expr = density(source, "g", lambda name: own.get(spelled(name), sp.Symbol(name, real=True)))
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


def _named(source: object) -> object:
    """The distribution that a text such as "gamma(2, 1)" names. Anything else stays as it is."""
    if not isinstance(source, str) or source.partition("(")[0].strip().lower() not in family_names():
        return source
    if source.count("(") != 1 or not source.rstrip().endswith(")"):
        return source
    name, inside = split_call(source)
    ordered, named = split_arguments(inside or "")
    # With one argument, gamma is the function.
    return (
        source
        if name == "gamma" and len(ordered) == 1 and not named and ordered[0].isidentifier()
        else family(name)(*ordered, **named)
    )


def beliefs_of(model: Model, prior: Priors | None, held: Mapping[str, float]) -> dict[str, Belief]:
    """The prior of each parameter that is not held, within that parameter's own range."""
    free = [name for name in model.names if name not in held]
    if not free:
        raise SymcensError("A posterior needs a parameter that is not fixed.")
    if not isinstance(prior, Mapping):
        example = ", ".join(f'"{name}": "{"1/x" if model.ranges[name].low == 0 else "1"}"' for name in free)
        raise SymcensError(f"Give a prior for each parameter, such as prior={{{example}}}, not {quoted(prior)}.")
    given = {model.symbol(name).name: _named(source) for name, source in prior.items()}
    if len(given) < len(prior) or (both := given.keys() & held.keys()):
        raise SymcensError(
            f"{min(both)} is fixed, and so has no prior." if len(given) == len(prior) else "A prior is given twice."
        )
    if missing := [name for name in free if name not in given]:
        raise SymcensError(f'Give a prior for {", ".join(missing)} as well. A flat one is "1".')
    beliefs = {}
    for name in free:
        source, parameter, own = given[name], model.symbol(name), model.ranges[name]
        found = (
            _of_distribution(parameter, source)
            if isinstance(source, Distribution)
            else _of_formula(model, parameter, source)
        )
        shared = Range(max(own.low, found.range.low), min(own.high, found.range.high))
        beliefs[name] = found._replace(range=shared, is_cut=found.range.low < own.low)
        if not beliefs[name].range.low < beliefs[name].range.high:
            raise SymcensError(f"{name} must be {own}, and its prior has no weight there.")
    return beliefs
