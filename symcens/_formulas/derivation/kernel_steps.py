"""A kernel as a formula on a part of the support, with the steps that lead to it."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from symcens._expected.exact_sums.scheme_sums import Function
from symcens._expected.kernels.finite_sums import INDICES
from symcens._expected.kernels.kernel import Kernel
from symcens._expected.kernels.kernel_formulas import Transform, functions_of
from symcens._formulas.derivation.working import Working
from symcens._formulas.questions.request import Request
from symcens._notation.printing.steps import Label
from symcens._notation.printing.text_printer import Text
from symcens._numerics.functions.stable_functions import Expr


class NotedKernel(NamedTuple):
    """A kernel's formula, and the function of s that stands for it in a sum."""

    transform: Transform
    at: Function


def derivative_label(request: Request, parameter: Expr, text: str, latex: str) -> Label:
    """The left side for a derivative in a parameter."""
    letters = request.typeface
    return Label(
        f"d {text}/d {letters.plain(parameter.name)}", rf"\partial_{{{letters.latex(parameter.name)}}} {latex}"
    )


def note_quantile(request: Request, working: Working) -> None:
    """The step that gives Q(z), which must be closed."""
    model, heading = request.model, "Quantile, as a function of the cumulative hazard z"
    if model.root is not None:
        heading += f", whose inverse is {model.z}(x, ...)"
    working.note(heading, sp.Function("Q")(model.z), model.forms.plain(model.quantile))


def _note_ingredients(request: Request, kernel: Kernel, working: Working) -> None:
    model, functions, s = kernel.model, functions_of(kernel.model), request.rate
    if kernel.integrand is not None and model.quantile is not None and kernel.constant is None:
        note_quantile(request, working)
    for parameter in kernel.wrt or ():
        left = derivative_label(request, parameter, "log h", r"\log h")
        working.note("Hazard score", left, functions.hazard_score(parameter))
        if kernel.integrand is not None and model.hazard_score(parameter).has(model.x):
            working.note(
                "The same in terms of z", left, model.forms.plain(model.on_axis(model.hazard_score(parameter)))
            )
    g, survival, f = (sp.Function(name)(model.x) for name in "gSf")
    definition = sp.Integral(g * survival ** (s - 1) * f, (model.x, model.low, model.high))
    kinds = "" if "g" in request.quantity.takes else ", a power of x or a product of two hazard scores"
    working.note(f"The kernel of g{kinds}", sp.Function("K")(s), definition)


def _side(request: Request, start: Expr | None, end: Expr | None) -> str:
    """Where a kernel is taken, in words."""
    first, last = (None if time is None else Text(request.typeface)(time) for time in (start, end))
    if first and last:
        return f" from {first} to {last}"
    return f" from {first} on" if first else f" up to {last}" if last else ""


def kernel_name(request: Request, kernel: Kernel, letter: str = "K") -> str:
    """K, with the entry of the matrix or the order of the moment if the quantity needs several kernels."""
    if kernel.wrt is None:
        is_alone = bool({"order", "orders", "g"} & set(request.quantity.takes))
        return letter if is_alone else f"{letter}_{kernel.order}"
    places = sorted(request.wrt.index(parameter) + 1 for parameter in kernel.wrt)
    return letter if len(request.wrt) == 1 else f"{letter}_{places[0]}{'_' if places[1] > 9 else ''}{places[1]}"


def noted_hazard(request: Request, working: Working) -> Function:
    """The cumulative hazard at a time: by a name, unless it is short or a logarithm, which turns exp into a power."""

    def hazard(time: Expr) -> Expr:
        value = functions_of(request.model).cumulative_hazard(time)
        if value.has(sp.log) or sp.count_ops(value) <= 1:
            return value
        return working.abbreviate(f"The cumulative hazard at {Text(request.typeface)(time)}", "H", value)

    return hazard


def noted_kernel(
    request: Request,
    working: Working,
    kernel: Kernel,
    fewest_at_risk: Expr,
    start: Expr | None = None,
    end: Expr | None = None,
) -> NotedKernel:
    """The kernel between two times, for every s from `fewest_at_risk` up. Its steps and conditions are noted."""
    transform, s = Transform(kernel, start, end, noted_hazard(request, working)), request.rate
    fails = any(test.xreplace(request.fixed) is sp.false for test in transform.conditions(fewest_at_risk))
    if fails and (kernel.wrt is not None or end is not None):
        # Single terms diverge here, although their sum does not.
        transform.leave_open()
    _note_ingredients(request, kernel, working)
    if kernel.wrt is None:
        text = Text(request.typeface)
        what = (
            f"of the mean of {text(kernel.function)}"
            if kernel.order is None
            else f"of the moment of order {text(kernel.order)}"
        )
    else:
        what = (
            f"of the information in {' and '.join(request.typeface.plain(p.name) for p in dict.fromkeys(kernel.wrt))}"
        )
    how = f"closed {transform.how}" if transform.how else "with no closed form found, so it stays an integral"
    heading = f"Kernel {what}{_side(request, start, end)}, {how}"
    working.conditions += transform.conditions(fewest_at_risk)
    body = transform(s)
    letters = {
        k: request.index(name, integer=True, nonnegative=True)
        for k, name in zip(INDICES, "kuv", strict=True)
        if body.has(k)
    }
    return NotedKernel(transform, working.define(heading, kernel_name(request, kernel), s, body.xreplace(letters)))
