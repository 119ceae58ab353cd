"""The holes that depend on how S is found: from a formula, or by an integral."""

from __future__ import annotations

import re

import sympy as sp

from symcens._formulas.code.description.family_holes import FamilyText, Hole, indent
from symcens._model.families.symbolic.log_formulas import LogForms, Y, is_linear, moving_end_terms
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr, Log1mExp, Log1p, LogCdf

# A tail may fall as a power of y on the whole line, and falls at least exponentially otherwise.
_STRETCHES = {
    True: ["distance = width * exp(growth - 1 / growth)", "weight = stride * distance * (growth + 1 / growth)"],
    False: [
        "distance = width * growth * exp(-1 / growth) * (1 + growth**2 / 8)",
        "weight = stride * distance * (3 + 1 / growth - 16 / (8 + growth**2))",
    ],
}
# log S so far out that the integrand, a hazard or else a density, is all that is known.
_BEYOND = {True: "-exp(height)", False: "where(side > 0, where(height < 0, height, -inf), 0)"}
# Between two kinks the rule is the tanh-sinh one.
_UP_TO_A_KINK = [
    "part = expit(growth - 1 / growth)",
    "distance = cases(abs(stop) < inf, width * part, distance)",
    "weight = cases(abs(stop) < inf, stride * distance * expit(1 / growth - growth) * (growth + 1 / growth), weight)",
]


def _log_sf(family: FamilyText, logs: LogForms, target: str) -> list[str]:
    """log S. Where that is a sum, whose terms cancel as S nears 1, the lower tail comes from log F."""
    if not logs.sf.is_Add or logs.cdf.has(Log1mExp, Log1p, LogCdf):
        return family.assigned(target, "S", logs.sf, family.model.sf)
    found = family.block(logs.cdf, logs.sf)
    lines = [family.comment("S", family.model.sf), *found.lines, f"log_cdf = {found.values[0]}"]
    return [*lines, f"{target}where(log_cdf < -1, log1mexp(log_cdf), {found.values[1]})"]


def _closed_scores(family: FamilyText) -> list[Expr]:
    """The hazard scores in y."""
    model = family.model
    if model.follows_quantile and None not in (forms := [model.on_axis(model.hazard_score(p)) for p in family.wrt]):
        return [model.stable_in_z(form).xreplace({model.z: sp.exp(Y)}) for form in forms]
    return family.gradient_at_fixed_x(family.y.hazard)


def closed_holes(family: FamilyText) -> dict[str, Hole]:
    """The holes of closed.txt."""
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
            *indent([*point, *found.varying, *sums] if targets else ["total += 0"]),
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
        "hazard_scores_at": filling(y.sf, *_closed_scores(family)),
        "log_sf_gradient_at": filling(y.sf, *family.gradient_at_fixed_x(y.sf)),
        "log_pdf_terms": family.terms(x.pdf),
        "log_sf_terms": family.terms(x.sf),
    }


def _tail_result(family: FamilyText, places: list[list[int]]) -> list[str]:
    """From the sums of the rule to log S and its derivatives at fixed x. `places` are those of each order."""
    model, size, lines = family.model, len(family.wrt), list[str]()
    if any(parameter.name in model.moves_an_end for parameter in family.wrt):
        # The integral was differentiated at fixed y, and the start itself moves.
        second = moving_end_terms(model, family.wrt)
        found = family.block(
            *map(family.y.drift, family.wrt), *(second[a * size + b] for a, b in family.pairs), stem="w"
        )
        lines += [*found.lines, *(f"sums[{k}] = sums[{k}] - side * {value}" for k, value in enumerate(found.values, 1))]
    if model.pdf is None:
        return [*lines, f"for k in each(0, {1 + size + len(family.pairs)}):", "    result[k] = -exp(height) * sums[k]"]
    lines += ["share = height + log(sums[0])", "result[0] = where(side > 0, share, log1mexp(share))"]
    if size:
        lines.append("factor = where(side > 0, 1, -1 / expm1(-share)) / sums[0]")
    lines += [f"result[{k}] = factor * sums[{k}]" for k in places[1]]
    return lines + [
        f"result[{k}] = factor * sums[{k}] - result[{1 + a}] * result[{1 + b}]"
        for k, (a, b) in zip(places[2], family.pairs, strict=True)
    ]


def _tabulated_scores(family: FamilyText) -> list[str]:
    """The hazard scores, given the derivatives of log S in `values`."""
    is_hazard = family.model.pdf is None
    found = family.block(*family.gradient_at_fixed_x(family.y.hazard if is_hazard else family.y.pdf))
    lines = found.lines
    for k, value in enumerate(found.values, 1):
        lines.append(f"result[{k}] = {value}" + ("" if is_hazard else f" - values[{k}]"))
        if family.kinks and not is_hazard:
            # Beyond a kink a score may be exactly zero, and no integral of its rounding errors would settle.
            lines.append(
                f"result[{k}] = where(abs(result[{k}]) < 100 * tolerance() * abs(values[{k}]), 0, result[{k}])"
            )
    return lines


def tabulated_holes(family: FamilyText) -> dict[str, Hole]:
    """The holes of tabulated.txt."""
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
        body = ["x = times[k]", *found.varying, *own, f"if {share} > 0:", *indent(tails)]
        return [
            f"values = zeros({1 + size + len(family.pairs)})",
            *found.fixed,
            "for k in range(0, count):",
            *indent(body),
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
        terms += [f"if order >= {order}:", *indent([*found.lines, *sums])]
    moves_a_kink = any(point.has(*family.wrt) for point in family.kinks)
    with_tail = ["tail = zeros($jet)", "tail = log_sf_terms(x, order, *theta)", "for k in each(0, $jet):"]
    with_tail = [line.replace("$jet", str(1 + size + len(family.pairs))) for line in with_tail]
    return family.likelihood_holes(loop) | {
        "kind": "hazard" if is_hazard else "density",
        "highest_order": 1 if moves_a_kink else 2,
        "log_pdf_terms": family.terms(family.x.integrand)
        + ([*with_tail, "    result[k] = result[k] + tail[k]"] if is_hazard else []),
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
        "hazard_scores_at": _tabulated_scores(family) or ["result[0] = values[0]"],
        "local": [
            *local.lines,
            *(f"{name} = {value}" for name, value in zip(("height", "slope", "bend"), local.values, strict=True)),
        ],
        "side": "-1" if is_hazard else "where(local[1] < 0 or (not local[1] > 0 and start > 0), 1, -1)",
        "beyond": f"where(abs(next_kink(start, side, *theta)) < inf, nan, {_BEYOND[is_hazard]})",
        "least_slope": "1 / (1 + abs(y))" if is_hazard or family.kinks else "0",
        "stretch": _STRETCHES[is_linear(family.model)] + (_UP_TO_A_KINK if family.kinks else []),
        "tail_terms": terms,
        "tail_result": _tail_result(family, places),
    }
