"""Derivations: a formula with its steps and conditions."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from symcens._expected.kernels.kernel_formulas import offer_single_unit, offer_to_sympy
from symcens._formulas.derivation.builder import FORMS, build, kernels_of
from symcens._formulas.derivation.numeric_function import NumericFunction
from symcens._formulas.derivation.working import Working
from symcens._formulas.questions.points import Point, true_value
from symcens._formulas.questions.request import Arguments, PlanOrKind, Request, Subject
from symcens._formulas.questions.small_points import candidates
from symcens._formulas.values.evaluator import evaluate, holds
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost
from symcens._model.plans.description.removal_schemes import EachSpare
from symcens._model.plans.description.schedule import RandomUnits
from symcens._notation.printing.latex_printer import Latex
from symcens._notation.printing.steps import (
    Definition,
    Label,
    aligned,
    by_entries,
    condition_lines,
    equation_lines,
    equation_text,
    expanded,
    latex_steps,
    used_by,
)
from symcens._notation.printing.text_printer import Text
from symcens._notation.reading.expressions import Formula
from symcens._notation.reading.vocabulary import substitute
from symcens._numerics.arithmetic.number_types import DOUBLES
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike, digit_count, seconds
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.removable_singularities import is_singular_at_zero
from symcens._numerics.functions.stable_functions import Expr, standard

# Formulas of more operations than this are checked through their kernels only.
_CHECKED_SIZE = 3_000


_HEADINGS = {"sum": "Result", "product": "The sum collapses", "closed": "In closed form"}


class Derived(NamedTuple):
    """The distinct forms of a quantity, from the longest to the shortest. They call kernels by their names."""

    forms: dict[str, Expr]
    definitions: list[Definition]
    conditions: list[Expr]
    working: Working


class Derivation:
    """A derived formula.

    `expr` is the SymPy result, and holds where all of `conditions` do. `closed` says that no integral is
    left in it. `forms` has the alternating sum under "sum" and, where that collapses, "product" and "closed".
    `steps` are lines of text, each with a `latex()` method.
    """

    def __init__(self, request: Request, derived: Derived) -> None:
        self._arguments, self._letters, self.title = request.arguments, request.typeface, request.title
        self.forms = {name: standard(expanded(form, derived.definitions)) for name, form in derived.forms.items()}
        self.conditions, self.steps = derived.conditions, derived.working.steps()
        self.expr: Expr = [*self.forms.values()][-1]
        self.closed = not self.expr.has(sp.Integral)
        shown = [*derived.forms.values()][-1]
        self._shown, entries = by_entries(shown, self._letters, "U" if request.is_score else "I")
        self._definitions = [*entries, *used_by(shown, derived.definitions)]

    @serialised
    def latex(self, steps: bool = False) -> str:
        """The result in LaTeX, without delimiters. With `steps`, the whole derivation as a LaTeX fragment."""
        if steps:
            return latex_steps(self.steps, self.conditions, self._letters)
        return aligned(equation_lines(self._letters, "", self._shown, self._definitions))

    @serialised
    def text(self) -> str:
        """The result as text, with its kernels after it. `check` reads it back."""
        return equation_text(self._letters, "", self._shown, self._definitions)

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
            lines.append("It holds where " + " and ".join(map(Text(self._letters), self.conditions)) + ".")
        return "\n".join(lines if self.closed else [*lines, "No closed form was found: the result holds an integral."])

    def __repr__(self) -> str:
        return str(self)

    @serialised
    def _repr_latex_(self) -> str:
        left = _left_side(Request(self._arguments)).latex
        rows = equation_lines(self._letters, left, self._shown, self._definitions)
        if self.conditions:
            first, *rest = condition_lines(self._letters, self.conditions)
            rows = [*rows[:-1], rows[-1] + ",", rf"\text{{for }} {first}", *rest]
        return rf"$\displaystyle {aligned(rows)}$"


def _has_few_terms(point: Point) -> bool:
    """Whether the sums of a formula are quick to evaluate at a point."""
    assert point.plan is not None
    schedule, units = point.plan.schedule, point.units
    failures = [phase.over_at for phase in schedule.phases if isinstance(phase.over_at, int)]
    most = 60 if all(phase.withdraws for phase in schedule.phases) else 15
    if max([*failures, units if isinstance(schedule.units, RandomUnits) else 0]) > most:
        return False
    nested = sum(1 for phase in schedule.phases if phase.removal != 0)
    return units**nested < 5_000 and not (isinstance(schedule.scheme, EachSpare) and units > 30)


def _confirm(request: Request, forms: list[Expr], conditions: list[Expr]) -> None:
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
        for form in forms:
            for entry, value in zip(form if form.is_Matrix else [form], true, strict=True):
                claimed = float(evaluate(entry, point.values, point.removals, 14).value)
                if not abs(claimed - value) <= 1e-8 * abs(true).max():
                    raise SymcensError(f"The derived formula failed its numerical check at {point}, so it is withheld.")
        return


def _at_values(form: Expr, values: dict[Expr, Expr]) -> Expr:
    return form.applyfunc(lambda entry: substitute(entry, values)) if form.is_Matrix else substitute(form, values)


def _at_failed_condition(request: Request) -> Expr:
    """The quantity where a condition of its closed form is known to fail."""
    if request.dist is not None and not request.open and not request.has_x:
        value = true_value(next(candidates(request)), None)
        if isinstance(value, float) and abs(value) == float("inf"):
            return sp.oo if value > 0 else -sp.oo
    raise SymcensError(
        "The closed form does not hold here: the time limit lies outside the support, or a moment diverges. "
        "Leave the value symbolic to see the condition, or ask for the number."
    )


def _left_side(request: Request) -> Label:
    """The quantity's symbol, with the order, the failure or the parameter put in."""
    text, latex = Text(request.typeface), Latex(request.typeface)
    first, second = map(request.power, request.orders if "orders" in request.quantity.takes else (request.order, 1))
    parts = {"^k": first, "^l": second} | dict(zip(("_i", "_j"), map(request.value, request.failures), strict=False))

    def filled(symbol: str, write: Callable[[Expr], str]) -> str:
        if request.quantity.is_of_any_time and not request.failures:
            symbol = symbol.replace("X_i", "D").replace("_i", "_D")
        return re.sub(
            r"\^[kl]|_[ij]",
            lambda m: "" if (m[0][0], parts[m[0]]) == ("^", 1) else m[0][0] + write(parts[m[0]]),
            symbol,
        )

    plain = filled(
        request.quantity.symbol[0], lambda e: text(e) if e.is_Symbol or (e.is_Integer and e >= 0) else f"({text(e)})"
    )
    typeset = filled(request.quantity.symbol[1], lambda e: f"{{{latex(e)}}}")
    if request.is_matrix:
        return Label(*(f"I({', '.join(map(printer, request.wrt))})" for printer in (text, latex)))
    return Label(plain, typeset)


def _with_values(request: Request, derived: Derived) -> Derived:
    """The formulas with a distribution's values put in."""
    try:
        for form in derived.forms.values():
            _at_values(expanded(form, derived.definitions), request.fixed)
        forms = {name: _at_values(form, request.fixed) for name, form in derived.forms.items()}
        definitions = [Definition(name, _at_values(body, request.fixed)) for name, body in derived.definitions]
    except SymcensError:
        # A power with a long decimal exponent cannot be held exactly, so the values stand beside the formula.
        return derived._replace(conditions=[*derived.conditions, *(sp.Eq(*pair) for pair in request.fixed.items())])
    return derived._replace(forms=forms, definitions=definitions)


def _distinct_forms(request: Request) -> tuple[dict[str, Expr], Working]:
    """The forms, and the working of the shortest. The others use only its abbreviations."""
    last, working = build(request, FORMS[-1], [])
    forms: dict[str, Expr] = {}
    for name in FORMS[:-1]:
        form, other = build(request, name, list(working.definitions))
        forms[name] = expanded(form, other.definitions[len(working.definitions) :])
    forms[FORMS[-1]] = last
    whole = [expanded(form, working.definitions) for form in forms.values()]
    # A form that repeats an earlier one gives it its abbreviations, and no name of its own.
    return {FORMS[whole.index(each)]: form for each, form in zip(whole, forms.values(), strict=True)}, working


def _away_from_limits(request: Request, result: Expr) -> list[Expr]:
    """That each parameter of either sign by which the result divides is not zero."""
    divisors = [p for p in request.model.parameters if not p.is_positive and is_singular_at_zero(result, p)]
    for name in (p.name for p in divisors if request.fixed.get(p) == 0):
        raise SymcensError(
            f"The formula is 0/0 at {name} = 0. Derive it for the limiting family, or ask for the number."
        )
    return [] if request.dist is not None else [sp.Ne(p, 0) for p in divisors]


def derived_for(request: Request, time_limit: float) -> Derived:
    """The formulas that answer a checked request, after a numerical check."""
    if request.is_complete_sample and request.is_matrix and not request.model.is_abstract:
        offer_single_unit(kernels_of(request), time_limit)
    elif (
        not request.model.is_abstract
        and not (request.plan is not None and request.schedule.times)
        and len(request.failures) < 2
    ):
        offer_to_sympy(kernels_of(request), time_limit)
    forms, working = _distinct_forms(request)
    definitions = working.definitions
    conditions = dict.fromkeys(substitute(expanded(test, definitions), request.fixed) for test in working.conditions)
    conditions |= dict.fromkeys(_away_from_limits(request, expanded([*forms.values()][-1], definitions)))
    derived = Derived(forms, definitions, [c for c in conditions if c is not sp.true], working)
    if sp.false in conditions:
        derived = derived._replace(forms={"sum": _at_failed_condition(request)}, conditions=[])
    elif request.dist is not None:
        derived = _with_values(request, derived)
    whole = [expanded(form, derived.definitions) for form in derived.forms.values()]
    checked = [
        form for form in whole if not form.has(sp.Integral, sp.oo, -sp.oo) and sp.count_ops(form) < _CHECKED_SIZE
    ]
    if checked and not request.model.is_abstract and not request.is_score:
        _confirm(request, checked, derived.conditions)
    working.definitions = derived.definitions
    for name, form in derived.forms.items():
        working.note(_HEADINGS[name], _left_side(request), form)
    return derived


@serialised
def derive(
    family: Subject,
    quantity: str,
    plan: PlanOrKind | None = None,
    wrt: Names | None = None,
    *,
    i: NumberLike | None = None,
    j: NumberLike | None = None,
    order: NumberLike = 1,
    orders: Sequence[NumberLike] | None = None,
    g: Formula | None = None,
    cost: Cost | None = None,
    time_limit: NumberLike | None = 2,
    symbols: Mapping[str, str] | None = None,
) -> Derivation:
    """Derive a quantity for a family, or for a distribution, whose values are then put in.

    The quantities are "score" and "hazard_score", which need no plan, and "information", "moment" (of failure
    `i`), "duration", "duration_variance", "cost", "failures" and "units". A plan's class stands for every plan
    of its kind. Without `cost`, each price is a symbol that bears its own name.

    Failure `i` also has a "variance", a "density", a "cdf" and an "expectation" of a formula `g`. Without `i`, the
    last three are of the duration. With a later failure `j` it has a "covariance" and a "product_moment" of two
    `orders`. A failure or an order may be a name, and g may hold new names.

    Kernels close by rule. SymPy's integrator gets `time_limit` seconds for the rest, and what it leaves stays
    an integral. Every closed form is checked against quadrature first.

    `symbols` gives names the letters in which to print them. `expr` keeps the names.

    >>> sc.derive("exponential", "duration", sc.TypeII("n", 2)).expr
    (1/(n - 1) + 1/n)/rate
    >>> print(sc.derive("lomax", "information", sc.Progressive, "shape", symbols={"shape": "alpha"}).latex())
    \\frac{m}{\\alpha^{2}}
    """
    request = Request(Arguments(family, quantity, plan, wrt, i, order, cost, symbols, j, orders, g))
    return Derivation(request, derived_for(request, seconds(time_limit)))
