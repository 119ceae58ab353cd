"""A target at many parameter values at once. NumPy's warnings must be off."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp

from symcens._expected.targets import Part
from symcens._inference.many_parameters.distributions import Members, log_between
from symcens._inference.many_parameters.quantiles_and_means import Rank, Signed, Times
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.functions.stable_functions import Expr, LogAbs
from symcens._numerics.solvers.batched_maxima import Columns


def _sign_part(expr: Expr) -> Expr:
    """What has the expression's sign, without the factors that could underflow."""
    return sp.Mul(*(factor for factor in sp.Mul.make_args(expr) if not factor.is_positive))


class Functions:
    """Functions of the parameters and of a target's `parts`. `centre` is a typical member of the family.

    The part "mean" is that of the failure `rank`, which is by default a single unit's lifetime.
    """

    def __init__(self, members: Members, parts: Mapping[Part, Expr], centre: Axis, rank: Rank | None = None) -> None:
        self.members, self.centre, self.rank = members, centre, rank or Rank()
        model = members.model
        # A part is given by the logarithm of its size, which may be beyond doubles, and by its sign.
        self._inputs = {
            part: (sp.Symbol(f"{symbol.name} log", real=True), sp.Symbol(f"{symbol.name} sign", real=True))
            for part, symbol in parts.items()
        }
        self._sizes = {part: sp.Symbol(f"{symbol.name} size", positive=True) for part, symbol in parts.items()}
        self._symbols = dict(zip(model.names, model.parameters, strict=True))
        for part, symbol in parts.items():
            is_signed = part.name in ("mean", "quantile") and not model.x.is_positive
            self._symbols[symbol.name] = self._sizes[part] * (self._inputs[part][1] if is_signed else 1)

    def rough(self) -> Functions:
        """The same functions, quickly and to a few digits."""
        other = copy.copy(self)
        other.members = self.members.rough()
        return other

    def adopted(self, expr: Expr) -> Expr:
        """The expression in this object's symbols, which know what is positive."""
        return expr.xreplace({symbol: self._symbols.get(symbol.name, symbol) for symbol in expr.free_symbols})

    def columns_of(self, expr: Expr) -> list[int]:
        """The coordinates on which an expression may depend."""
        chart, symbols = self.members.chart, self.adopted(expr).free_symbols
        has_parts = not symbols <= set(self.members.model.parameters)
        return chart.columns_of(set(chart.free) if has_parts else symbols)

    def _at_a_time(self, part: Part, u: Columns) -> tuple[Array, Array]:
        x, members, wide = np.array([float(part.at)]), self.members, [column[..., None] for column in u]
        if part.name == "hazard":
            return members.log_hazard(x, wide)[..., 0], members.is_outside(x, wide)[0][..., 0]
        log_sf = members.filled(members.log_sf(x, wide), x, wide)[..., 0]
        is_below, is_above = members.is_outside(x, wide)
        return (log_sf, is_above[..., 0]) if part.name == "sf" else (log_between(0 * x[0], log_sf), is_below[..., 0])

    def _part(self, part: Part, u: Columns) -> tuple[Array, Array, Array]:
        """The logarithm of the part's size, its sign, and whether that logarithm is truly infinite and no overflow."""
        if part.name == "mean":
            log, sign = Times(self.members, self.centre).mean(u, self.rank)
            return log, sign, log == np.inf
        if part.name == "quantile":
            z = -math.log1p(-part.at) if part.at < 0.5 else -math.log(1 - part.at)
            return *Times(self.members, self.centre).quantile(z, u), np.array(False)
        log, is_infinite = self._at_a_time(part, u)
        return log, np.ones(1), is_infinite

    def _rows(self, outputs: list[Expr]) -> Callable[[Columns], tuple[list[Array], Array]]:
        symbols = set().union(*(output.free_symbols for output in outputs))
        used = [part for part, size in self._sizes.items() if symbols & {size, self._inputs[part][1]}]
        logs = {self._sizes[part]: self._inputs[part][0] for part in used}
        formula = self.members.chart.formula([symbol for part in used for symbol in self._inputs[part]], outputs, logs)

        def rows(u: Columns) -> tuple[list[Array], Array]:
            parts, zeros = [self._part(part, u) for part in used], np.zeros(np.broadcast(*u).shape)
            found = formula(*(value for own in parts for value in own[:2]), *u)
            return [row + zeros for row in found], sum((is_infinite for *_, is_infinite in parts), zeros) > 0

        return rows

    def plain(self, expr: Expr) -> Callable[[Columns], Array]:
        """The expression as a function of the coordinates."""
        rows = self._rows([self.adopted(expr)])
        return lambda u: rows(u)[0][0]

    def signed(self, expr: Expr) -> Callable[[Columns], Signed]:
        """The same as a logarithm and a sign. The logarithm is infinite only where a part truly is."""
        rows = self._rows([LogAbs(own := self.adopted(expr)), _sign_part(own)])

        def signed(u: Columns) -> Signed:
            (log, sign), is_infinite = rows(u)
            return np.where((log == np.inf) & ~is_infinite, np.nan, log), np.sign(sign)

        return signed
