"""What a user declares of a family, checked and in exact form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symcens._model.families.symbolic.antiderivative import limit_at_end
from symcens._model.families.symbolic.pieces import as_cases
from symcens._model.families.symbolic.ranges import Range, Ranges, ranges_of
from symcens._notation.manuscripts.pasted_densities import density
from symcens._notation.reading.expressions import Formula, formula
from symcens._notation.reading.names import spelled
from symcens._notation.reading.parser import Scope
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.functions.stable_functions import Expr

KINDS = {"pdf": "density", "cdf": "distribution function", "sf": "survival function", "hazard": "hazard"}
KINDS["quantile"] = "quantile function"
U = sp.Symbol("u", positive=True)
_INFINITY = {"inf": "oo", "+inf": "oo", "-inf": "-oo", "infinity": "oo", "-infinity": "-oo"}


@dataclass(frozen=True)
class Declaration:
    """One formula in x, or a quantile function in `U`, with its parameters, their ranges and the support.

    A catalogue entry is `trusted` to be a density.
    """

    kind: str
    formula: Expr
    x: Expr
    parameters: tuple[Expr, ...]
    low: Expr
    high: Expr
    ranges: tuple[Range, ...]
    trusted: bool = False

    def allowing_zero(self, positive: Sequence[Expr]) -> Declaration:
        """The same without the knowledge that these parameters are positive, so that no logarithm of one is taken."""
        real = {symbol: sp.Symbol(symbol.name, real=True) for symbol in positive}
        formula, low, high = (part.xreplace(real) for part in (self.formula, self.low, self.high))
        parameters = tuple(real.get(symbol, symbol) for symbol in self.parameters)
        return replace(self, formula=formula, parameters=parameters, low=low, high=high)


def _single_branch(expr: Expr, x: Expr, kind: str) -> tuple[Expr, Expr, Expr] | None:
    """The branch and the bounds of a Piecewise that has no mass outside one interval."""
    expr = sp.piecewise_fold(expr)
    if not isinstance(expr, sp.Piecewise):
        return None
    live = [place for place, (value, _) in enumerate(expr.args) if value not in (0, 1)]
    # A chance of 1 has no mass, but a density or a hazard of 1 has.
    if len(live) != 1 or (kind not in ("cdf", "sf") and any(value == 1 for value, _ in expr.args)):
        return None
    value, condition = expr.args[live[0]]
    low, high = -sp.oo, sp.oo
    for test in sp.And.make_args(sp.to_nnf(sp.And(condition, *(~c for _, c in expr.args[: live[0]])))):
        if not isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            return None
        gap = test.gts - test.lts
        if gap.diff(x) not in (1, -1):
            return None
        low, high = (sp.Max(low, x - gap), high) if gap.diff(x) == 1 else (low, sp.Min(high, x + gap))
    return value, low, high


def _support_of(support: Sequence[Formula] | None, scope: Scope) -> tuple[Expr, Expr]:
    if support is not None and (not isinstance(support, tuple | list) or len(support) != 2):
        raise SymcensError(f"The support must be a pair such as ('0', 'oo'), not {quoted(support)}.")
    low, high = (
        formula(_INFINITY.get(end.strip().lower(), end) if isinstance(end, str) else end, scope, "The support")
        for end in support or (0, sp.oo)
    )
    if low.has(scope.symbol("x")) or high.has(scope.symbol("x")):
        raise SymcensError("The ends of the support must not depend on x.")
    return low, high


def _quantile_support(quantile: Expr) -> tuple[Expr, Expr]:
    """The ends of the support, which are the limits of the quantile function."""
    rest = sp.Dummy(positive=True)
    low, high = limit_at_end(quantile, U), limit_at_end(quantile.xreplace({U: 1 - rest}), rest)
    if low is not None and high is not None and (high - low).is_extended_nonpositive:
        raise SymcensError(f"The quantile function must rise, but it runs from {low} to {high}.")
    if low is None or high is None:
        raise SymcensError("The ends of the quantile function's range are not plain to see. Give them with support=.")
    return low, high


def _names(kind: str, parts: Sequence[Expr]) -> list[str]:
    """The parameters' names."""
    names = {symbol.name for part in parts for symbol in part.free_symbols}
    if kind == "quantile" and ("x" in names or "u" not in {symbol.name for symbol in parts[0].free_symbols}):
        raise SymcensError("Write a quantile function in the variable u, and without x.")
    names -= {"u" if kind == "quantile" else "x"}
    limits.at_most(len(names), limits.PARAMETERS, "The number of parameters")
    if len({spelled(name) for name in names}) < len(names):
        raise SymcensError(f"One parameter is spelled in two ways among {', '.join(sorted(names))}.")
    return sorted(names)


def declare(
    formulas: Mapping[str, Formula | None],
    support: Sequence[Formula] | None,
    real: Sequence[str] | str | None,
    ranges: Ranges | None = None,
    order: Sequence[str] | None = None,
) -> Declaration:
    """The declaration. With `order`, the names of its parameters, it is a catalogue entry."""
    given = [kind for kind, source in formulas.items() if source is not None]
    if len(given) != 1:
        raise SymcensError("A family takes exactly one of pdf=, cdf=, sf=, hazard= and quantile=.")
    kind, scope = given[0], Scope(lambda name: sp.Symbol(name, real=True))
    expr, x = density(formulas[kind], kind, scope.symbol), scope.symbol("x")
    low, high = _support_of(support, scope)
    if expr.has(sp.oo, -sp.oo):
        raise SymcensError("The formula holds an infinity.")
    names = _names(kind, (expr, low, high))
    allowed = ranges_of(names, real, ranges)
    symbols = {scope.symbol(name): sp.Symbol(name, positive=True) for name in names if allowed[name].low >= 0}
    if kind == "quantile":
        symbols[scope.symbol("u")] = U
    expr, low, high = (part.xreplace(symbols) for part in (expr, low, high))
    positive = sp.Symbol("x", positive=True)
    if low.is_nonnegative:
        expr, x = expr.xreplace({x: positive}), positive
    expr = as_cases(expr, U if kind == "quantile" else x)
    if kind == "quantile" and support is None:
        low, high = _quantile_support(expr)
    elif branch := _single_branch(expr, x, kind):
        expr, low, high = branch[0], sp.Max(low, branch[1]), sp.Min(high, branch[2])
    if (high - low).is_extended_nonpositive or low == sp.oo or high == -sp.oo:
        raise SymcensError(f"The support ({low}, {high}) is empty.")
    if not expr.has(x) and (kind in ("cdf", "sf") or (kind == "pdf" and (high - low).is_infinite)):
        raise SymcensError(f"The formula is not a {KINDS[kind]}: it does not hold the variable x.")
    variable = positive if low.is_nonnegative else x
    parameters = tuple(scope.symbol(name).xreplace(symbols) for name in order or names)
    own = tuple(allowed[parameter.name] for parameter in parameters)
    return Declaration(kind, expr.xreplace({x: variable}), variable, parameters, low, high, own, order is not None)
