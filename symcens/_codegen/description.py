"""The language-neutral description of a family's functions: the templates, with its formulas filled in."""

from __future__ import annotations

import ast
import itertools
import re
import string
from collections.abc import Callable, Sequence
from importlib import resources

import sympy as sp

from symcens._calculus.functions import Expit, Expr, Log1mExp, Log1p, LogCdf
from symcens._calculus.partials import derivative
from symcens._calculus.stable import Stabiliser
from symcens._codegen.formulas import Block, Unsupported, block, expression
from symcens._families.axis import stable_in_z
from symcens._families.logforms import LogForms, Y, in_x, line_map, on_line
from symcens._families.model import Model
from symcens._families.validation import sample_axis
from symcens._plans.cost import TERMS, Totals, total_cost

Hole = str | int | list[str]

_CENTRE, _HEIGHT = sp.symbols("#centre #height", real=True)
# A tail may fall as a power of y on the whole line, and falls at least exponentially otherwise.
_STRETCHES = {
    True: ["distance = width * exp(growth - 1 / growth)", "weight = stride * distance * (growth + 1 / growth)"],
    False: [
        "distance = width * growth * exp(-1 / growth) * (1 + growth**2 / 8)",
        "weight = stride * distance * (3 + 1 / growth - 16 / (8 + growth**2))",
    ],
}
_SHARED = ("life_tests", "plans", "plan_sample", "plan_data", "ranks", "quadrature", "special")
_FAR = {True: 10**150, False: 4096}


def template(name: str) -> str:
    """The text of a template."""
    return (resources.files("symcens._codegen") / "templates" / f"{name}.txt").read_text(encoding="utf-8")


def _filled(name: str, holes: dict[str, Hole]) -> str:
    def indented(match: re.Match[str]) -> str:
        lines = holes[match[2]]
        return "\n".join(match[1] + line for line in lines) if isinstance(lines, list) else match[0]

    return string.Template(re.sub(r"^( +)\$(\w+)$", indented, template(name), flags=re.MULTILINE)).substitute(holes)


def _indent(lines: list[str]) -> list[str]:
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


class _Family:
    """The holes that do not depend on how S is found. Parameter k is called theta<k> until it is printed."""

    def __init__(self, model: Model, labels: Sequence[str]) -> None:
        self.model, self.x, self.y = model, in_x(model), on_line(model)
        self.wrt = [parameter for parameter in model.parameters if parameter.name not in model.irregular]
        self.pairs = list(itertools.combinations_with_replacement(range(len(self.wrt)), 2))
        self.is_linear = bool(model.low.is_infinite and model.high.is_infinite)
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
        text = re.sub(r"[^\w\s()+\-*/.,=]", "", f"{left} = {shown}", flags=re.ASCII).replace("**", "^")
        return repr(text if len(text) < 400 else f"{left}, from the declared formula")

    def assigned(self, target: str, left: str, expr: Expr, shown: Expr | None = None) -> list[str]:
        found = self.block(expr)
        return [self.comment(left, expr if shown is None else shown), *found.lines, f"{target}{found.values[0]}"]

    def gradient(self, expr: Expr) -> list[Expr]:
        return [derivative(expr, parameter) for parameter in self.wrt]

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

    def _index(self) -> list[str]:
        lines, model = [], self.model
        for side, end in ((1, model.high), (-1, model.low)):
            if end.is_infinite:
                slope = derivative(self.y.integrand, Y)
                index = -Y * slope - 1 if self.is_linear else -side * slope
                if model.pdf is None and side > 0:
                    index = sp.exp(self.y.integrand) * (Y if self.is_linear else 1)
                found = self.block(index, stem="u" if side > 0 else "v")
                point = [f"y = {float(side * _FAR[self.is_linear])!r}"] if index.has(Y) else []
                lines += [f"if side == {side}:", *_indent([*point, *found.lines, f"return {found.values[0]}"])]
        return [*lines, "return inf"]

    def holes(self) -> dict[str, Hole]:
        model, size = self.model, len(self.wrt)
        time, _, coordinate = line_map(model)
        ranges = [
            f'require(theta{k} > 0 and theta{k} < inf, "{label} must be positive and finite")'
            if p.is_positive
            else f'require(abs(theta{k}) < inf, "{label} must be finite")'
            for k, (p, label) in enumerate(self.labels.items())
        ]
        if not (model.high - model.low).is_extended_positive:
            ranges.append(f'require({self.text(model.low)} < {self.text(model.high)}, "the support is empty")')
        stable = Stabiliser(Y).value
        gap = sp.Add(
            *(
                stable(term * sp.exp(_HEIGHT)) if not term.has(sp.exp) else sp.powsimp(term * sp.exp(_HEIGHT))
                for term in sp.Add.make_args(time - _CENTRE)
            )
        )
        # With a parameter of either sign, the closed quantile may need another root than the one that was checked.
        is_safe = model.declaration.trusted or all(p.is_positive for p in model.parameters)
        if is_safe and sample_axis(model).is_closed:
            quantile = self.assigned(
                "return ",
                "Q(z)",
                stable_in_z(model, model.quantile),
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
            "ranges": ranges or ["require(1 > 0, 'there are no parameters')"],
            "coordinate": self.assigned("return ", "y", Stabiliser(model.x).value(coordinate), coordinate),
            "time": self.assigned("return ", "x", time),
            "gap": [*(found := self.block(gap)).lines, f"return {found.values[0]}"],
            "quantile": quantile,
            "index": self._index(),
            "cost": _cost(),
        }


def _log_sf(family: _Family, logs: LogForms, target: str) -> list[str]:
    """log S. Where that is a sum, whose terms cancel as S nears 1, the lower tail comes from log F."""
    if not logs.sf.is_Add or logs.cdf.has(Log1mExp, Log1p, LogCdf):
        return family.assigned(target, "S", logs.sf, family.model.sf)
    found = family.block(logs.cdf, logs.sf)
    lines = [family.comment("S", family.model.sf), *found.lines, f"log_cdf = {found.values[0]}"]
    return [*lines, f"{target}where(log_cdf < -1, log1mexp(log_cdf), {found.values[1]})"]


def _closed(family: _Family) -> dict[str, Hole]:
    x, y, model = family.x, family.y, family.model

    def loop(order: int, targets: list[str]) -> list[str]:
        found = family.block(*family.jet(x.pdf, order), *family.jet(x.sf, order))
        sums = [
            f"{target} += events[k] * {a} + removals[k] * {b}"
            for target, a, b in zip(targets, found.values, found.values[len(targets) :], strict=False)
        ]
        point = ["x = times[k]"] if any(re.search(r"\bx\b", line) for line in found.varying + sums) else []
        return [
            *found.fixed,
            "for k in each(0, count):",
            *_indent([*point, *found.varying, *sums] if targets else ["total += 0"]),
        ]

    def filling(*exprs: Expr) -> list[str]:
        found = family.block(*exprs)
        return [*found.lines, *(f"result[{k}] = {value}" for k, value in enumerate(found.values))]

    return family.likelihood_holes(loop) | {
        "logpdf": family.assigned("value = ", "f(x)", x.pdf, model.pdf),
        "logsf": _log_sf(family, x, "value = "),
        "hazard": family.assigned("value = ", "h(x)", sp.exp(x.hazard, evaluate=False), model.hazard),
        "log_sf_at": _log_sf(family, y, "return "),
        "log_density_at": family.assigned("return ", "log f dx/dy", y.integrand),
        "hazard_scores_at": filling(y.sf, *family.gradient(y.hazard)),
        "log_sf_gradient_at": filling(y.sf, *family.gradient(y.sf)),
    }


def _tabulated(family: _Family) -> dict[str, Hole]:
    size, is_hazard, L = len(family.wrt), family.model.pdf is None, family.y.integrand
    places = [[0], [1 + k for k in range(size)], [1 + size + k for k in range(len(family.pairs))]]

    def loop(order: int, targets: list[str]) -> list[str]:
        found = family.block(*family.jet(family.x.integrand, order))
        share = "(events[k] + removals[k])" if is_hazard else "removals[k]"
        tails = [f"values = log_sf_jet(coordinate_of(x, *theta), {order}, *theta)"]
        tails += [
            f"{target} = {target} + {share} * values[{place}]"
            for target, place in zip(targets, places[order], strict=True)
        ]
        own = [
            f"{target} = {target} + events[k] * {value}" for target, value in zip(targets, found.values, strict=True)
        ]
        body = ["x = times[k]", *found.varying, *own, f"if {share} > 0:", *_indent(tails)]
        return [
            f"values = zeros({1 + size + len(family.pairs)})",
            *found.fixed,
            "for k in range(0, count):",
            *_indent(body),
        ]

    first = family.gradient(L)
    local = family.block(L, derivative(L, Y), derivative(derivative(L, Y), Y), stem="u")
    rows = [
        first,
        [first[a] * first[b] + second for (a, b), second in zip(family.pairs, family.hessian(L), strict=True)],
    ]
    terms = [
        "term = weight * exp(log_integrand(y, *theta) - height)",
        "term = where(term > 0, term, 0)",
        "sums[0] += term",
    ]
    for order in (1, 2) if size else ():
        found = family.block(*rows[order - 1], stem="tv"[order - 1])
        sums = [
            f"sums[{place}] += where(term > 0, term * {value}, 0)"
            for place, value in zip(places[order], found.values, strict=True)
        ]
        terms += [f"if order >= {order}:", *_indent([*found.lines, *sums])]
    if is_hazard:
        result = [f"for k in each(0, {1 + size + len(family.pairs)}):", "    result[k] = -exp(height) * sums[k]"]
    else:
        result = ["share = height + log(sums[0])", "result[0] = where(side > 0, share, log1mexp(share))"]
        if size:
            result.append("factor = where(side > 0, 1, -1 / expm1(-share)) / sums[0]")
        result += [f"result[{k}] = factor * sums[{k}]" for k in places[1]]
        result += [
            f"result[{k}] = factor * sums[{k}] - result[{1 + a}] * result[{1 + b}]"
            for k, (a, b) in zip(places[2], family.pairs, strict=True)
        ]
    scores = family.block(*first)
    return family.likelihood_holes(loop) | {
        "kind": "hazard" if is_hazard else "density",
        "jet": 1 + size + len(family.pairs),
        "plus_logsf": " + logsf(x, *theta)" if is_hazard else "",
        "minus_logsf": "" if is_hazard else " - logsf(x, *theta)",
        "plus_log_sf_at": " + log_sf_at(y, *theta)" if is_hazard else "",
        "log_declared": family.assigned(
            "return ",
            "h(x)" if is_hazard else "f(x)",
            family.x.integrand,
            family.model.hazard if is_hazard else family.model.pdf,
        ),
        "log_integrand": [*(own := family.block(L)).lines, f"return {own.values[0]}"],
        "hazard_scores_at": [
            *scores.lines,
            *(f"result[{k}] = {v}" + ("" if is_hazard else f" - values[{k}]") for k, v in enumerate(scores.values, 1)),
        ]
        or ["result[0] = values[0]"],
        "local": [
            *local.lines,
            *(f"{name} = {value}" for name, value in zip(("height", "slope", "bend"), local.values, strict=True)),
        ],
        "side": "-1" if is_hazard else "where(slope < 0 or (not slope > 0 and y > 0), 1, -1)",
        "beyond": "-exp(height)" if is_hazard else "where(side > 0, where(height < 0, height, -inf), 0)",
        "least_slope": "1 / (1 + abs(y))" if is_hazard else "0",
        "stretch": _STRETCHES[family.is_linear],
        "tail_terms": terms,
        "tail_result": result,
    }


def describe(model: Model, labels: Sequence[str]) -> list[ast.FunctionDef]:
    """All functions that the family may need. `labels` name its parameters in comments and messages."""
    if not model.is_smooth or model.is_abstract:
        raise Unsupported(
            "No code can be generated for a formula with abs, sign, min, max, Piecewise or undefined functions."
        )
    family = _Family(model, labels)
    try:
        kind, own = ("tabulated", _tabulated(family)) if model.sf is None else ("closed", _closed(family))
    except Unsupported:
        if model.sf is None:
            raise
        # The density may be free of the special function that S needs.
        kind, own = "tabulated", _tabulated(family)
    holes = family.holes() | own
    tree = ast.parse("\n".join(_filled(name, holes) for name in (kind, *_SHARED)))
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    return [node for node in functions if family.wrt or "regular" not in map(ast.unparse, node.decorator_list)]
