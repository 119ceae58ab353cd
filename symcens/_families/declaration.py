"""What a user declares of a family, checked and in exact form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symcens._base import limits
from symcens._base.errors import SymcensError, quoted
from symcens._calculus.functions import Expr
from symcens._syntax.densities import density
from symcens._syntax.expressions import Formula, formula
from symcens._syntax.names import resolve, spelled
from symcens._syntax.parser import Scope

KINDS = {"pdf": "density", "cdf": "distribution function", "sf": "survival function", "hazard": "hazard"}
_INFINITY = {"inf": "oo", "+inf": "oo", "-inf": "-oo", "infinity": "oo", "-infinity": "-oo"}


@dataclass(frozen=True)
class Declaration:
    """One formula in x, its parameters and its support. A catalogue entry is `trusted` to be a density."""

    kind: str
    formula: Expr
    x: Expr
    parameters: tuple[Expr, ...]
    low: Expr
    high: Expr
    trusted: bool = False


def _single_branch(expr: Expr, x: Expr) -> tuple[Expr, Expr, Expr] | None:
    """The branch and the bounds of a Piecewise that is constant outside one interval."""
    expr = sp.piecewise_fold(expr)
    if not isinstance(expr, sp.Piecewise):
        return None
    live = [place for place, (value, _) in enumerate(expr.args) if value not in (0, 1)]
    if len(live) != 1:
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


def _smoothed(expr: Expr) -> Expr:
    """Minima and maxima through absolute values."""
    for function, sign in ((sp.Min, -1), (sp.Max, 1)):

        def pair(a: Expr, *rest: Expr, function: sp.FunctionClass = function, sign: int = sign) -> Expr:
            b = _smoothed(function(*rest))
            return (a + b + sign * sp.Abs(a - b)) / 2

        expr = expr.replace(function, pair)
    return expr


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


def declare(
    formulas: Mapping[str, Formula | None],
    support: Sequence[Formula] | None,
    real: Sequence[str] | str | None,
    order: Sequence[str] | None = None,
) -> Declaration:
    """The declaration. With `order`, the names of its parameters, it is a catalogue entry."""
    given = [kind for kind, source in formulas.items() if source is not None]
    if len(given) != 1:
        raise SymcensError("A family takes exactly one of pdf=, cdf=, sf= and hazard=.")
    scope = Scope(lambda name: sp.Symbol(name, real=True))
    expr = density(formulas[given[0]], given[0], scope.symbol)
    x = scope.symbol("x")
    low, high = _support_of(support, scope)
    if expr.has(sp.oo, -sp.oo):
        raise SymcensError("The formula holds an infinity.")
    if branch := _single_branch(expr, x):
        expr, low, high = branch[0], sp.Max(low, branch[1]), sp.Min(high, branch[2])
    names = sorted({s.name for e in (expr, low, high) for s in e.free_symbols} - {"x"})
    limits.at_most(len(names), limits.PARAMETERS, "The number of parameters")
    if len({spelled(name) for name in names}) < len(names):
        raise SymcensError(f"One parameter is spelled in two ways among {', '.join(names)}.")
    if not isinstance(real, str | list | tuple | set | frozenset | None):
        raise SymcensError(f"real must list names of parameters, not {quoted(real)}.")
    reals = {resolve(getattr(r, "name", r), names) for r in ([real] if isinstance(real, str) else real or ())}
    symbols = {scope.symbol(name): sp.Symbol(name, positive=True) for name in names if name not in reals}
    low, high = low.xreplace(symbols), high.xreplace(symbols)
    if (high - low).is_extended_nonpositive or low == sp.oo or high == -sp.oo:
        raise SymcensError(f"The support ({low}, {high}) is empty.")
    if low.is_nonnegative:
        symbols[x] = sp.Symbol("x", positive=True)
    if not expr.has(x) and (given[0] in ("cdf", "sf") or (given[0] == "pdf" and (high - low).is_infinite)):
        raise SymcensError(f"The formula is not a {KINDS[given[0]]}: it does not hold the variable x.")
    parameters = tuple(scope.symbol(name).xreplace(symbols) for name in order or names)
    expr = _smoothed(expr.xreplace(symbols))
    return Declaration(given[0], expr, x.xreplace(symbols), parameters, low, high, order is not None)
