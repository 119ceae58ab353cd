"""A family's formulas as the lines and values that fill the holes in the templates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy as sp

from symcens._formulas.code.description.formula_lines import Block, block, expression
from symcens._model.families.numeric.regularity import end_of
from symcens._model.families.numeric.validation import sample_axis, valid_axis
from symcens._model.families.symbolic.declaration import U
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import Y, far_point, in_x, is_linear, line_map, on_line, tail_index
from symcens._model.families.symbolic.pieces import kinks
from symcens._model.families.symbolic.ranges import POSITIVE
from symcens._model.plans.cost import TERMS, Totals, total_cost
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expit, Expr
from symcens._numerics.functions.stable_logarithms import Stabiliser

Hole = str | int | list[str]

_CENTRE, _HEIGHT = sp.symbols("#centre #height", real=True)
_POINTS_AHEAD = 45


def indent(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]


def _cost() -> str:
    """The cost, in the variables of the template's function cost_of."""
    prices = {name: sp.Symbol(name if name == "inspection" else f"prices[{k}]") for k, name in enumerate(TERMS)}
    units, failures, duration, variance, failed, inspections = sp.symbols(
        "mean_units failures duration variance failed inspections"
    )
    return expression(
        total_cost(prices, Totals(sp.S.One, units, failures, duration, variance, lambda _: failed, inspections))
    )


def _may_be_a_mixture(model: Model) -> bool:
    """Whether a user's closed survival function has a sum of several terms in x, of which a rare one may take over."""
    if model.declaration.trusted or model.sf is None or model.follows_quantile:
        return False
    return any(sum(term.has(model.x) for term in total.args) > 1 for total in model.declaration.formula.atoms(sp.Add))


class FamilyText:
    """The holes that do not depend on how S is found. Parameter k is called theta<k> until it is printed."""

    def __init__(self, model: Model, labels: Sequence[str], wrt: Sequence[str]) -> None:
        self.model, self.x, self.y = model, in_x(model), on_line(model)
        self.wrt = list(map(model.symbol, wrt))
        self.pairs = list(itertools.combinations_with_replacement(range(len(self.wrt)), 2))
        self.kinks = [
            kink.point for kink in kinks(model.declaration.formula, model.x if model.root is None else U) or ()
        ]
        names = {model.x: "x", Y: "y", model.z: "z", _CENTRE: "centre", _HEIGHT: "height"}
        self.variables = [sp.Symbol(name, **symbol.assumptions0) for symbol, name in names.items()]
        names |= {parameter: f"theta{k}" for k, parameter in enumerate(model.parameters)}
        self.symbols = {symbol: sp.Symbol(name, **symbol.assumptions0) for symbol, name in names.items()}
        self.labels = dict(zip(model.parameters, labels, strict=True))

    def text(self, expr: Expr) -> str:
        return expression(sp.S(expr).xreplace(self.symbols))

    def block(self, *exprs: Expr, stem: str = "t") -> Block:
        return block([sp.S(expr).xreplace(self.symbols) for expr in exprs], self.variables, stem)

    def comment(self, left: str, expr: Expr) -> str:
        shown = expr.xreplace(
            {Y: sp.Symbol("y"), **{p: sp.Symbol(label, **p.assumptions0) for p, label in self.labels.items()}}
        )
        text = re.sub(r"[^\w\s()+\-*/.,=<>&|]", "", f"{left} = {shown}", flags=re.ASCII).replace("**", "^")
        return repr(text if len(text) < 400 else f"{left}, from the declared formula")

    def assigned(self, target: str, left: str, expr: Expr, shown: Expr | None = None) -> list[str]:
        found = self.block(expr)
        return [self.comment(left, expr if shown is None else shown), *found.lines, f"{target}{found.values[0]}"]

    def gradient(self, expr: Expr) -> list[Expr]:
        return [derivative(expr, parameter) for parameter in self.wrt]

    def gradient_at_fixed_x(self, expr: Expr) -> list[Expr]:
        """The gradient of a function of y."""
        return [self.y.at_fixed_x(expr, parameter) for parameter in self.wrt]

    def terms(self, expr: Expr) -> list[str]:
        """The lines that put a function's derivatives, up to the order asked for, after its value in `result`."""
        lines, place = [], 1
        for order in (1, 2) if self.wrt else ():
            found = self.block(*self.jet(expr, order), stem="tv"[order - 1])
            filling = [f"result[{k}] = {value}" for k, value in enumerate(found.values, place)]
            lines += [f"if order >= {order}:", *indent([*found.lines, *filling])]
            place += len(filling)
        return lines

    def hessian(self, expr: Expr) -> list[Expr]:
        first = self.gradient(expr)
        return [derivative(first[a], self.wrt[b]) for a, b in self.pairs]

    def likelihood_holes(self, loop: Callable[[int, list[str]], list[str]]) -> dict[str, Hole]:
        size = len(self.wrt)
        targets = (["total"], [f"result[{k}]" for k in range(size)], [f"result[{a * size + b}]" for a, b in self.pairs])
        terms = "events * log f(x) + removals * log S(x)"
        comments = {
            "loglik": terms,
            "score": f"the first derivatives of {terms}",
            "hessian": f"the second derivatives of {terms}",
        }
        return {
            name: [repr(f"Each time adds {what}."), *loop(order, targets[order])]
            for order, (name, what) in enumerate(comments.items())
        }

    def jet(self, expr: Expr, order: int) -> list[Expr]:
        return [[expr], self.gradient(expr), self.hessian(expr)][order]

    def _power(self, side: int) -> tuple[list[str], str]:
        """The lines that read the power of a tail very far out, and its value."""
        index, model = tail_index(self.model, side), self.model
        depth = 345 if is_linear(model) else 10**14 if model.follows_quantile and side > 0 else 4096
        if model.follows_quantile:
            # In an exponential tail the power is one over zero, which not every language can hold.
            index = 1 / (1 / index + sp.Rational(1, 10**18))
        found = self.block(index, stem="u" if side > 0 else "v")
        point = [f"y = {float(far_point(model, side, sp.S(depth)))!r}"] if index.has(Y) else []
        return [*point, *found.lines], found.values[0]

    def _index(self) -> list[str]:
        lines = []
        for side in (side for side in (1, -1) if end_of(self.model, side).has(sp.oo, -sp.oo)):
            end, (own, power) = end_of(self.model, side), self._power(side)
            is_open = "" if end.is_infinite else f" and abs{self.text(end)} == inf"
            lines += [f"if side == {side}{is_open}:", *indent([*own, f"return {power}"])]
        return [*lines, "return inf"]

    def _regular(self) -> list[str]:
        lines = []
        for side in (side for side in (1, -1) if end_of(self.model, side).has(*self.wrt)):
            (own, power), message = (
                self._power(side),
                "there is no information about a parameter that moves the support",
            )
            check = f'require(not {power} <= 2 + 1e-9, "{message}: the density does not vanish fast enough at its end")'
            lines += [f"if abs{self.text(end_of(self.model, side))} < inf:", *indent([*own, check])]
        return lines

    def _kinks(self) -> list[str]:
        lines = []
        for point in dict.fromkeys(self.kinks):
            place = f"coordinate_of({self.text(point)}, *theta)"
            if self.model.root is not None:
                place = self.text(sp.log(-sp.log(1 - point)))
            lines += [f"place = side * {place}", "if place > side * y:", "    nearest = min(nearest, place)"]
        return lines

    def _is_allowed(self, place: int, end: Fraction | float) -> bool:
        """Whether the formulas hold at an end of a parameter's range. Those for a positive one take its logarithm."""
        model, values = self.model, sample_axis(self.model).values
        if not isinstance(end, Fraction) or (end == 0 and model.parameters[place].is_positive):
            return False
        try:
            return bool(valid_axis(model, (*values[:place], end, *values[place + 1 :])))
        except SymcensError:
            return False

    def _ranges(self) -> list[str]:
        model, lines = self.model, []
        for k, (label, allowed) in enumerate(zip(self.labels.values(), model.ranges.values(), strict=True)):
            low, high = (f"{'=' if self._is_allowed(k, end) else ''} {self.text(end)}" for end in allowed)
            words = f"{allowed} and finite" if allowed == POSITIVE else allowed
            lines.append(f'require(theta{k} >{low} and theta{k} <{high}, "{label} must be {words}")')
        if not (model.high - model.low).is_extended_positive:
            lines.append(f'require({self.text(model.low)} < {self.text(model.high)}, "the support is empty")')
        return lines

    def holes(self) -> dict[str, Hole]:
        model, size = self.model, len(self.wrt)
        time, _, coordinate = line_map(model)
        stable = Stabiliser(Y).value
        gap = sp.Add(
            *(
                stable(term * sp.exp(_HEIGHT)) if not term.has(sp.exp) else sp.powsimp(term * sp.exp(_HEIGHT))
                for term in sp.Add.make_args(time - _CENTRE)
            )
        )
        # With a parameter of either sign, the closed quantile may need another root than the one that was checked.
        is_safe = model.declaration.trusted or model.follows_quantile or all(p.is_positive for p in model.parameters)
        if is_safe and sample_axis(model).is_closed:
            quantile = self.assigned(
                "return ",
                "Q(z)",
                model.stable_in_z(model.quantile),
                model.forms.plain(model.quantile).xreplace({model.z: sp.Symbol("z")}),
            )
        else:
            quantile = ["return time_of(coordinate_at(z, *theta), *theta)"]
        return {
            "low": self.text(model.low),
            "high": self.text(model.high),
            "inside": self.text(time.xreplace({Expit(Y): sp.S.Half, Y: sp.S.Zero})),
            "size": size,
            "square": size * size,
            "scores": size + 1,
            "outputs": max(3, 1 + size * size),
            "wrt": ", ".join(self.labels[parameter] for parameter in self.wrt),
            "jet": 1 + size + len(self.pairs),
            "ranges": self._ranges(),
            "regular": self._regular(),
            "kinks": self._kinks(),
            "look_ahead": _POINTS_AHEAD if _may_be_a_mixture(model) else 0,
            "coordinate": self.assigned("return ", "y", Stabiliser(model.x).value(coordinate), coordinate),
            "time": self.assigned("return ", "x", time),
            "gap": [*(found := self.block(gap)).lines, f"return {found.values[0]}"],
            "quantile": quantile,
            "index": self._index(),
            "cost": _cost(),
        }
