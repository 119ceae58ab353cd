"""Derivations: a formula with its steps and conditions."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import sympy as sp

from symcens._base.errors import SymcensError
from symcens._base.lock import serialised
from symcens._base.values import digit_count, seconds
from symcens._calculus.arithmetic import DOUBLES
from symcens._calculus.functions import Expr, standard
from symcens._formulas.builder import Builder, kernels_of
from symcens._formulas.callable import NumericFunction
from symcens._formulas.evaluator import evaluate, holds
from symcens._formulas.points import candidates, true_value
from symcens._formulas.printing import Step, latex, latex_steps, text
from symcens._formulas.request import SCORES, Request
from symcens._symbolic.transforms import offer_to_sympy
from symcens._syntax.vocabulary import substitute

_LEFT = {
    "score": ("d log f", r"\partial \log f"),
    "hazard_score": ("d log h", r"\partial \log h"),
    "information": ("I", "I"),
    "moment": ("E X_i^k", r"\operatorname{E} X_i^k"),
    "duration": ("E D^k", r"\operatorname{E} D^k"),
    "duration_variance": ("E Var(D | N)", r"\operatorname{E}\operatorname{Var}(D \mid N)"),
    "cost": ("E C", r"\operatorname{E} C"),
    "failures": ("E failures", r"\operatorname{E}(\text{failures})"),
    "units": ("E N", r"\operatorname{E} N"),
}
# Formulas of more operations than this are checked through their kernels only.
_CHECKED_SIZE = 3_000


class Derivation:
    """A derived formula.

    `expr` is the SymPy result, and holds where all of `conditions` do. `closed` says that no integral is
    left in it. `forms` has the alternating sum under "sum" and, where that collapses, "product".
    `steps` are lines of text, each with a `latex()` method.
    """

    def __init__(
        self, arguments: tuple[Any, ...], title: str, forms: dict[str, Expr], conditions: list[Expr], steps: list[Step]
    ) -> None:
        self._arguments, self.title, self.forms, self.conditions, self.steps = (
            arguments,
            title,
            forms,
            conditions,
            steps,
        )
        self.expr: Expr = forms.get("product", forms["sum"])
        self.closed = not any(form.has(sp.Integral) for form in forms.values())

    @serialised
    def latex(self, steps: bool = False) -> str:
        """The result in LaTeX, without delimiters. With `steps`, the whole derivation as a LaTeX fragment."""
        return latex_steps(self.steps, self.conditions) if steps else latex(self.expr)

    def lambdify(self, digits: int | None = None) -> Callable[..., Any]:
        """The quantity as a numeric function, as accurate as `information` and its kin at any n.

        It takes x for a score, then the parameters, then what the plan and the cost leave open, in that
        order or by name. A general scheme is the list `removals`.
        """
        return NumericFunction(self._arguments, self.expr, self.conditions, digit_count(digits))

    @serialised
    def __str__(self) -> str:
        lines = [self.title, *(f"{number}. {step}" for number, step in enumerate(self.steps, 1))]
        if self.conditions:
            lines.append("It holds where " + " and ".join(map(text, self.conditions)) + ".")
        return "\n".join(lines if self.closed else [*lines, "No closed form was found: the result holds an integral."])

    def __repr__(self) -> str:
        return str(self)

    @serialised
    def _repr_latex_(self) -> str:
        conditions = rf", \qquad {', '.join(map(latex, self.conditions))}" if self.conditions else ""
        return rf"$\displaystyle {self.steps[-1].latex()}{conditions}$"


def _confirm(request: Request, forms: dict[str, Expr], conditions: list[Expr]) -> None:
    """Compare the whole formula with the numeric engine at one point where it should hold."""
    for point in itertools.islice(candidates(request), 5, 40):
        if not all(holds(condition, point.values, point.removals) for condition in conditions):
            continue
        if max(point.values.get(name, 0) for name in ("m", "r", "M")) > 60 or (
            request.kind.__name__ == "BinomialRemovals" and point.plan.n > 30
        ):
            return
        try:
            true = DOUBLES.array(true_value(request, point, None)).ravel()
        except SymcensError:
            continue
        for form in forms.values():
            for entry, value in zip(form if form.is_Matrix else [form], true, strict=True):
                claimed = float(evaluate(entry, point.values, point.removals, 14).value)
                if not abs(claimed - value) <= 1e-8 * abs(true).max():
                    raise SymcensError(f"The derived formula failed its numerical check at {point}, so it is withheld.")
        return


def _at_values(form: Expr, values: dict[Expr, Expr]) -> Expr:
    return form.applyfunc(lambda entry: substitute(entry, values)) if form.is_Matrix else substitute(form, values)


def _at_failed_condition(request: Request) -> Expr:
    """The quantity where a condition of its closed form is known to fail."""
    if request.dist is not None and not request.open:
        value = true_value(request, next(candidates(request)), None)
        if isinstance(value, float) and abs(value) == float("inf"):
            return sp.oo if value > 0 else -sp.oo
    raise SymcensError(
        "The closed form does not hold here: the time limit lies outside the support, or a moment diverges. "
        "Leave the value symbolic to see the condition, or ask for the number."
    )


def derivation_of(request: Request, arguments: tuple[Any, ...], time_limit: float) -> Derivation:
    """The derivation that answers a checked request."""
    if not request.model.is_abstract and "T" not in request.fields:
        offer_to_sympy(kernels_of(request), time_limit)
    builder, fixed = Builder(request, collapse=True), request.fixed
    forms = {"sum": Builder(request, collapse=False).build(), "product": builder.build()}
    conditions = [substitute(condition, fixed) for condition in builder.conditions]
    conditions = list(dict.fromkeys(condition for condition in conditions if condition is not sp.true))
    if sp.false in conditions:
        forms, conditions = {"sum": _at_failed_condition(request)}, []
    else:
        if forms["product"] == forms["sum"]:
            del forms["product"]
        try:
            forms = {name: _at_values(form, fixed) for name, form in forms.items()}
        except SymcensError:
            # A power with a long decimal exponent cannot be held exactly, so the values stand beside the formula.
            conditions += [sp.Eq(symbol, value) for symbol, value in fixed.items()]
        is_checkable = not request.model.is_abstract and request.quantity not in SCORES
        if is_checkable and not forms["sum"].has(sp.Integral) and sp.count_ops(forms["sum"]) < _CHECKED_SIZE:
            _confirm(request, forms, conditions)
    power, i = "" if request.order == 1 else f"^{request.order}", request.i
    left = tuple(
        side.replace("^k", power if k == 0 or not power else f"^{{{request.order}}}").replace(
            "_i", f"_{i}" if k == 0 else f"_{{{latex(i)}}}"
        )
        for k, side in enumerate(_LEFT[request.quantity])
    )
    for name, form in forms.items():
        builder.note("The sum collapses" if name == "product" else "Result", (left[0], left[1]), form)
    steps = builder.steps
    return Derivation(
        arguments, request.title, {name: standard(form) for name, form in forms.items()}, conditions, steps
    )


@serialised
def derive(
    family: Any,
    quantity: str,
    plan: Any = None,
    wrt: Any = None,
    *,
    i: Any = None,
    order: int = 1,
    cost: Any = None,
    time_limit: Any = 2,
) -> Derivation:
    """Derive a quantity for a family, or for a distribution, whose values are then put in.

    The quantities are "score" and "hazard_score", which need no plan, and "information", "moment" (of failure
    `i`), "duration", "duration_variance", "cost", "failures" and "units". A plan's class stands for every plan
    of its kind. Without `cost`, each price is a symbol that bears its own name.

    Kernels close by rule. SymPy's integrator gets `time_limit` seconds for the rest, and what it leaves stays
    an integral. Every closed form is checked against quadrature first.
    """
    arguments = (family, quantity, plan, wrt, i, order, cost)
    return derivation_of(Request(*arguments), arguments, seconds(time_limit))
