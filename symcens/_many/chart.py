"""Charteds in the coordinates of the parameters, written so that they hold far out.

A posterior may be improper only because of a scale near exp(10000). No double holds that scale, but one holds its
coordinate, 10000. So (x/scale)^shape becomes exp(shape (log x - u)), and the scale itself is never formed.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np
import sympy as sp

from symcens._calculus import functions as f
from symcens._calculus.arithmetic import DOUBLES, Array
from symcens._calculus.functions import Expr
from symcens._calculus.program import Program
from symcens._calculus.remainders import StirlingRest
from symcens._calculus.summits import Columns
from symcens._families.model import Cached, Model
from symcens._families.ranges import Range
from symcens._inference.coordinates import Coordinates

_LOGS = {sp.exp: lambda u: u, sp.gamma: sp.loggamma, f.Expm1: f.Log1mExp}


def _gaps(u: Expr, allowed: Range) -> list[tuple[Expr, int, Expr]]:
    """For each finite end of a range: the end, the side on which the parameter lies, and the log of its distance."""
    low, high = map(sp.S, allowed)
    if low.is_finite and high.is_finite:
        width = f.LogAbs(high - low) if high - low != 1 else 0
        return [(low, 1, width - f.Softplus(-u)), (high, -1, width - f.Softplus(u))]
    return [(end, side, side * u) for end, side in ((low, 1), (high, -1)) if end.is_finite]


def _stirling_rest(v: Expr) -> Expr:
    """`StirlingRest` of order 0 in elementary terms, which are quick and lose only three digits."""
    series = sp.Add(*(sp.bernoulli(2 * j) / (2 * j * (2 * j - 1)) * v ** (2 * j - 1) for j in range(1, 7)))
    direct = sp.loggamma(1 / v) + (1 / v - sp.S.Half) * sp.log(v) + 1 / v - sp.log(2 * sp.pi) / 2
    return sp.Piecewise((series, v < sp.Rational(1, 12)), (direct, True))


class _Rewriter:
    """Expressions with some symbols replaced. `logs` are the logarithms of those that are positive."""

    def __init__(self, chart: Chart, logs: Mapping[Expr, Expr]) -> None:
        self.x = chart.model.x
        self.gaps = {
            p: _gaps(u, allowed) for p, u, allowed in zip(chart.free, chart.symbols, chart.ranges, strict=True)
        }
        self.plain = {p: u for p, u in zip(chart.free, chart.symbols, strict=True) if not self.gaps[p]}
        self.logs = dict(logs)
        for parameter, gaps in self.gaps.items():
            for end, side, log_gap in gaps[:1]:
                self.plain[parameter] = end + side * sp.exp(log_gap)
                self.logs |= {parameter: log_gap} if (end, side) == (0, 1) else {}
        self.plain |= {symbol: sp.exp(log) for symbol, log in self.logs.items()}
        # Distances of x from the end of a range, which are formed before anything small is added to them.
        self.where: dict[Expr, Expr] = {}
        self.value = functools.cache(self._value)

    def _beside_an_end(self, total: Expr) -> tuple[Expr, Expr, Expr] | None:
        """A sum such as 1 - p or x - threshold as: its value at an end, plus a factor times exp(a logarithm)."""
        for parameter in total.free_symbols & self.gaps.keys():
            rest, term = total.as_independent(parameter, as_Add=True)
            if (slope := term / parameter).is_Number and rest.free_symbols <= {self.x}:
                for end, side, log_gap in self.gaps[parameter]:
                    if (start := rest + slope * end) == 0:
                        return start, slope * side, log_gap
                    if rest == -slope * self.x and slope * side > 0 and end != 0:
                        return self.where.setdefault(start, sp.Symbol(f"#end{len(self.where)}")), slope * side, log_gap
        return None

    def _is_growing(self, factor: Expr) -> bool:
        """Whether a factor is positive, and has a logarithm that is simpler than itself."""
        if factor.is_Pow:
            return self._is_growing(factor.base) or (
                not factor.exp.is_Number and not self.plain.keys().isdisjoint(factor.free_symbols)
            )
        if factor.is_Mul:
            return bool(factor.is_positive) and any(map(self._is_growing, factor.args))
        return factor in self.logs or (isinstance(factor, sp.exp) and bool(factor.free_symbols))

    def _of_function(self, expr: Expr) -> Expr | None:
        """A form of a function that goes on from the logarithm of its argument, which may be beyond doubles."""
        argument = expr.args[-1]
        if isinstance(expr, sp.log | f.LogAbs):
            return self.log(argument, expr.func)
        if isinstance(expr, f.Log1p) and argument.is_positive:
            return f.Softplus(self.log(argument))
        if isinstance(expr, f.Log1p) and self._beside_an_end(1 + argument):
            return self.log(1 + argument, sp.log)
        if isinstance(expr, f.Log1mExp) and argument.is_negative:
            return f.LogCdf(self.log(-argument))
        if isinstance(expr, f.LogCumHazard) and argument.is_negative:
            log = self.log(-argument)
            return sp.Piecewise((f.LogAbs(f.LogCdf(log)), log < -30), (f.LogCumHazard(self.value(argument)), True))
        return _stirling_rest(self.value(argument)) if isinstance(expr, StirlingRest) and expr.args[0] == 0 else None

    def _value(self, expr: Expr) -> Expr:
        if expr.is_Atom:
            return self.plain.get(expr, expr)
        if expr.is_Function and (stable := self._of_function(expr)) is not None:
            return stable
        if expr.is_Add and (beside := self._beside_an_end(expr)):
            return beside[0] + beside[1] * sp.exp(beside[2])
        if (expr.is_Mul or expr.is_Pow) and (growing := list(filter(self._is_growing, sp.Mul.make_args(expr)))):
            rest = (self.value(factor) for factor in sp.Mul.make_args(expr) if factor not in growing)
            return sp.Mul(*rest) * sp.exp(sp.Add(*map(self.log, growing)))
        return expr.func(*map(self.value, expr.args))

    def log(self, expr: Expr, otherwise: sp.FunctionClass = f.LogAbs) -> Expr:
        """log |expr|. With `otherwise` as the plain logarithm, it has no value where the expression is negative."""
        otherwise = f.LogAbs if expr.is_positive else otherwise
        if expr in self.logs:
            return self.logs[expr]
        if expr.is_Mul and otherwise is f.LogAbs:
            return sp.Add(*map(self.log, expr.args))
        if expr.is_Mul and (sure := sp.Mul(*(factor for factor in expr.args if factor.is_positive))) != 1:
            return self.log(sure) + self.log(expr / sure, otherwise)
        if expr.is_Pow and (otherwise is f.LogAbs or not expr.exp.is_even):
            return self.value(expr.exp) * self.log(expr.base, otherwise if expr.exp.is_Integer else sp.log)
        if expr.func in _LOGS and otherwise is f.LogAbs:
            return _LOGS[expr.func](self.value(expr.args[0]))
        if isinstance(expr, sp.Abs):
            return self.log(expr.args[0])
        if expr.is_Add and (stable := self._log_of_sum(expr, otherwise is f.LogAbs)) is not None:
            return stable
        return sp.S.Zero if expr == 1 else otherwise(self.value(expr))

    def _log_of_sum(self, expr: Expr, may_be_negative: bool) -> Expr | None:
        if beside := self._beside_an_end(expr):
            start, factor, log_gap = beside
            return self.log(factor) + log_gap if start == 0 and (factor > 0 or may_be_negative) else None
        if self.logs.keys().isdisjoint(expr.free_symbols) and not expr.has(sp.exp):
            return None
        if all(term.is_positive for term in expr.args):
            return functools.reduce(f.LogAddExp, map(self.log, expr.args))
        first, second, *others = expr.args
        if may_be_negative and not others and first.is_Number and (first * second).is_negative:
            return self.log(first) + f.Log1mExp(self.log(second) - self.log(first))
        return None


class Chart(Cached):
    """The coordinates of a family's free parameters, within given ranges. The other parameters are held."""

    def __init__(self, model: Model, ranges: Sequence[tuple[str, Range]], held: Sequence[tuple[str, float]]) -> None:
        self.held = dict(held)
        self.model = model.at([self.held.get(name, math.nan) for name in model.names])
        self.names, self.ranges = tuple(name for name, _ in ranges), tuple(allowed for _, allowed in ranges)
        self.free, self.map = tuple(map(self.model.symbol, self.names)), Coordinates(self.ranges)
        self.symbols = tuple(sp.Symbol(f"#u{place}", real=True) for place in range(len(self.free)))

    def values(self, u: Columns) -> list[Array]:
        """All the parameters, in the family's order."""
        own = self.remember("each", lambda: [Coordinates([allowed]) for allowed in self.ranges])
        free = {name: each.values(column) for name, each, column in zip(self.names, own, u, strict=True)}
        return [free[name] if name in free else np.array(self.held[name]) for name in self.model.names]

    def values_at(self, point: Array) -> list[float]:
        """The same at one point."""
        return [float(value.item()) for value in self.values(list(point[:, None]))]

    @property
    def log_stretch(self) -> Expr:
        """The logarithm of the Jacobian of the free parameters in their coordinates, less a constant."""
        pairs = zip(self.symbols, self.ranges, strict=True)
        return sp.Add(*(log_gap for u, allowed in pairs for *_, log_gap in _gaps(u, allowed)))

    def formula(
        self, variables: Sequence[Expr], outputs: Sequence[Expr], logs: Mapping[Expr, Expr] | None = None
    ) -> Charted:
        """Expressions in the parameters and in some variables. `logs` gives positive symbols by their logarithms."""
        rewriter, held = _Rewriter(self, logs or {}), tuple(map(self.model.symbol, self.held))
        rewritten = list(map(rewriter.value, outputs))
        where = {symbol: start for start, symbol in rewriter.where.items()}
        return Charted(Program((*variables, *self.symbols, *held), rewritten, where), list(self.held.values()))

    def kept(self, key: Hashable, variables: Sequence[Expr], outputs: Callable[[], Sequence[Expr]]) -> Charted:
        """The same, made once for each key."""
        return self.remember(key, lambda: self.formula(variables, outputs()))


class Charted:
    """Rows of values, from the variables and then the coordinates."""

    def __init__(self, program: Program, held: Sequence[float]) -> None:
        self.program, self.held = program, [np.array(value) for value in held]

    def __call__(self, *inputs: Array) -> list[Array]:
        return self.program.unchecked(*inputs, *self.held)

    def errors(self, *inputs: Array) -> Array:
        """Bounds on the rounding in the first row."""
        shaped = np.broadcast_arrays(*inputs, *self.held)
        return self.program.bounded(DOUBLES, *(part.ravel() for part in shaped))[1][0].reshape(shaped[0].shape)


@functools.lru_cache(maxsize=32)
def chart_of(model: Model, ranges: tuple[tuple[str, Range], ...], held: tuple[tuple[str, float], ...]) -> Chart:
    """The chart. Equal ones are shared, and so are their formulas."""
    return Chart(model, ranges, held)
