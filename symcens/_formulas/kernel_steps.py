"""A kernel as a formula on a part of the support, with the steps that lead to it."""

from __future__ import annotations

import sympy as sp

from symcens._calculus.functions import Expr
from symcens._formulas.printing import latex
from symcens._formulas.request import Request
from symcens._formulas.working import Working
from symcens._symbolic.kernels import Kernel
from symcens._symbolic.transforms import Transform, functions_of


def _note_ingredients(kernel: Kernel, working: Working, s: Expr) -> None:
    model, functions = kernel.model, functions_of(kernel.model)
    if kernel.integrand is not None and model.quantile is not None and kernel.constant is None:
        working.note("Quantile on the axis z = -log S(x)", ("Q(z)", "Q(z)"), model.forms.plain(model.quantile))
    for parameter in kernel.wrt or ():
        left = (f"psi_{parameter}", rf"\psi_{{{latex(parameter)}}}")
        working.note("Hazard score, the derivative of log h", left, functions.hazard_score(parameter))
        if kernel.integrand is not None and model.hazard_score(parameter).has(model.x):
            working.note("The same at x = Q(z)", left, model.forms.plain(model.on_axis(model.hazard_score(parameter))))
    g, survival, f = (sp.Function(name)(model.x) for name in "gSf")
    definition = sp.Integral(g * survival ** (s - 1) * f, (model.x, model.low, model.high))
    working.note("The kernel of g, a power of x or a product of two hazard scores", ("K(s)", "K(s)"), definition)


def _side(start: Expr | None, end: Expr | None, is_only_time: bool) -> tuple[str, str, str]:
    """Where a kernel is taken: in words, and as a mark on K in text and in LaTeX."""
    if start is None and end is None:
        return "", "", ""
    if start is not None and end is not None:
        return f" from {start} to {end}", f"^({start},{end})", f"^{{({latex(start)}, {latex(end)})}}"
    if start is None:
        return f" up to {'T' if is_only_time else end}", "-", "^{-}"
    return f" from {'T' if is_only_time else start} on", "+", "^{+}"


def noted_transform(
    request: Request,
    working: Working,
    kernel: Kernel,
    fewest_at_risk: Expr,
    start: Expr | None = None,
    end: Expr | None = None,
) -> Transform:
    """The kernel between two times, for every s from `fewest_at_risk` up. Its steps and conditions are noted."""
    transform, s = Transform(kernel, start, end), request.index("s", positive=True)
    fails = any(test.xreplace(request.fixed) is sp.false for test in transform.conditions(fewest_at_risk))
    if fails and (kernel.wrt is not None or end is not None):
        # Single terms diverge here, although their sum does not.
        transform.leave_open()
    _note_ingredients(kernel, working, s)
    if kernel.wrt is None:
        name, mark, label = f"of the moment of order {kernel.order}", str(kernel.order), str(kernel.order)
    else:
        name = f"of the information in {' and '.join(dict.fromkeys(map(str, kernel.wrt)))}"
        mark, label = ",".join(map(str, kernel.wrt)), ",".join(map(latex, kernel.wrt))
    words, sign, superscript = _side(start, end, len(request.schedule.times) == 1)
    how = f"closed {transform.how}" if transform.how else "with no closed form found, so it stays an integral"
    left = (f"K{sign}[{mark}]({s})", f"K{superscript}_{{{label}}}({latex(s)})")
    working.note(f"Kernel {name}{words}, {how}", left, transform(s))
    working.conditions += transform.conditions(fewest_at_risk)
    return transform
