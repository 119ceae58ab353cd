"""Derivations: a formula with its steps and conditions."""

from __future__ import annotations

import itertools

import sympy as sp

from symcens._base.errors import SymcensError
from symcens._base.lock import serialised
from symcens._base.values import NumberLike, digit_count, seconds
from symcens._calculus.arithmetic import DOUBLES
from symcens._calculus.functions import Expr, standard
from symcens._families.model import Names
from symcens._formulas.builder import build, kernels_of
from symcens._formulas.callable import NumericFunction
from symcens._formulas.candidates import candidates
from symcens._formulas.evaluator import evaluate, holds
from symcens._formulas.points import Point, true_value
from symcens._formulas.printing import Step, latex, latex_steps, text
from symcens._formulas.request import Arguments, PlanOrKind, Request, Subject
from symcens._plans.cost import Cost
from symcens._plans.schemes import EachSpare
from symcens._symbolic.transforms import offer_to_sympy
from symcens._syntax.vocabulary import substitute

# Formulas of more operations than this are checked through their kernels only.
_CHECKED_SIZE = 3_000


class Derivation:
    """A derived formula.

    `expr` is the SymPy result, and holds where all of `conditions` do. `closed` says that no integral is
    left in it. `forms` has the alternating sum under "sum" and, where that collapses, "product".
    `steps` are lines of text, each with a `latex()` method.
    """

    def __init__(self, request: Request, forms: dict[str, Expr], conditions: list[Expr], steps: list[Step]) -> None:
        self._arguments, self.title = request.arguments, request.title
        self.forms, self.conditions, self.steps = forms, conditions, steps
        self.expr: Expr = forms.get("product", forms["sum"])
        self.closed = not any(form.has(sp.Integral) for form in forms.values())

    @serialised
    def latex(self, steps: bool = False) -> str:
        """The result in LaTeX, without delimiters. With `steps`, the whole derivation as a LaTeX fragment."""
        return latex_steps(self.steps, self.conditions) if steps else latex(self.expr)

    def lambdify(self, digits: int | None = None) -> NumericFunction:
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


def _has_few_terms(point: Point) -> bool:
    """Whether the sums of a formula are quick to evaluate at a point."""
    assert point.plan is not None
    schedule, units = point.plan.schedule, point.values.get("n", 1)
    failures = [phase.over_at for phase in schedule.phases if isinstance(phase.over_at, int)]
    most = 60 if all(phase.withdraws for phase in schedule.phases) else 15
    if max([*failures, *(point.values.get(name, 0) for name in ("m", "r", "M"))]) > most:
        return False
    nested = sum(1 for phase in schedule.phases if phase.removal != 0)
    return units**nested < 5_000 and not (isinstance(schedule.scheme, EachSpare) and units > 30)


def _confirm(request: Request, forms: dict[str, Expr], conditions: list[Expr]) -> None:
    """Compare the whole formula with the numeric engine at one point where it should hold."""
    for point in itertools.islice(candidates(request), 5, 40):
        if not all(holds(condition, point.values, point.removals) for condition in conditions):
            continue
        if not _has_few_terms(point):
            return
        try:
            true = DOUBLES.array(true_value(point, None)).ravel()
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
        value = true_value(next(candidates(request)), None)
        if isinstance(value, float) and abs(value) == float("inf"):
            return sp.oo if value > 0 else -sp.oo
    raise SymcensError(
        "The closed form does not hold here: the time limit lies outside the support, or a moment diverges. "
        "Leave the value symbolic to see the condition, or ask for the number."
    )


def _left_side(request: Request) -> tuple[str, str]:
    """The quantity's symbol, as text and as LaTeX, with the order and the failure put in."""
    plain, typeset = request.quantity.symbol
    order, i = request.order, request.i
    plain = plain.replace("^k", "" if order == 1 else f"^{order}").replace("_i", f"_{i}")
    return plain, typeset.replace("^k", "" if order == 1 else f"^{{{order}}}").replace("_i", f"_{{{latex(i)}}}")


def _confirmed(request: Request, forms: dict[str, Expr], conditions: list[Expr]) -> tuple[dict[str, Expr], list[Expr]]:
    """The distinct forms with a distribution's values put in, and their conditions, after a numerical check."""
    if sp.false in conditions:
        return {"sum": _at_failed_condition(request)}, []
    if forms["product"] == forms["sum"]:
        forms = {"sum": forms["sum"]}
    try:
        forms = {name: _at_values(form, request.fixed) for name, form in forms.items()}
    except SymcensError:
        # A power with a long decimal exponent cannot be held exactly, so the values stand beside the formula.
        conditions = [*conditions, *(sp.Eq(symbol, value) for symbol, value in request.fixed.items())]
    is_checkable = not request.model.is_abstract and not request.is_score
    if is_checkable and not forms["sum"].has(sp.Integral) and sp.count_ops(forms["sum"]) < _CHECKED_SIZE:
        _confirm(request, forms, conditions)
    return forms, conditions


def derivation_of(request: Request, time_limit: float) -> Derivation:
    """The derivation that answers a checked request."""
    is_cut = request.plan is not None and bool(request.schedule.times)
    if not request.model.is_abstract and not is_cut:
        offer_to_sympy(kernels_of(request), time_limit)
    alternating = build(request, collapse=False)[0]
    collapsed, working = build(request, collapse=True)
    conditions = dict.fromkeys(substitute(condition, request.fixed) for condition in working.conditions)
    forms, kept = _confirmed(
        request, {"sum": alternating, "product": collapsed}, [c for c in conditions if c is not sp.true]
    )
    for name, form in forms.items():
        working.note("The sum collapses" if name == "product" else "Result", _left_side(request), form)
    return Derivation(request, {name: standard(form) for name, form in forms.items()}, kept, working.steps)


@serialised
def derive(
    family: Subject,
    quantity: str,
    plan: PlanOrKind | None = None,
    wrt: Names | None = None,
    *,
    i: NumberLike | None = None,
    order: int = 1,
    cost: Cost | None = None,
    time_limit: NumberLike | None = 2,
) -> Derivation:
    """Derive a quantity for a family, or for a distribution, whose values are then put in.

    The quantities are "score" and "hazard_score", which need no plan, and "information", "moment" (of failure
    `i`), "duration", "duration_variance", "cost", "failures" and "units". A plan's class stands for every plan
    of its kind. Without `cost`, each price is a symbol that bears its own name.

    Kernels close by rule. SymPy's integrator gets `time_limit` seconds for the rest, and what it leaves stays
    an integral. Every closed form is checked against quadrature first.

    >>> sc.derive("exponential", "duration", sc.TypeII("n", 2)).expr
    (1/(n - 1) + 1/n)/rate
    """
    return derivation_of(Request(Arguments(family, quantity, plan, wrt, i, order, cost)), seconds(time_limit))
