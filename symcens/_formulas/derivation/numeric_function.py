"""A derivation as a numeric function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import gmpy2
import numpy as np
import sympy as sp

from symcens._formulas.questions.points import known_letters, point_at, removals_of, score_values, true_value
from symcens._formulas.questions.request import Arguments, Request
from symcens._formulas.values.evaluator import evaluate, holds
from symcens._model.families.family import parameter_values
from symcens._model.plans.description.plan import Plan, is_plan
from symcens._notation.printing.text_printer import Text
from symcens._notation.reading.names import resolve
from symcens._numerics.arithmetic.certified import Matrix, Result, deliver, shortfall
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import exact, show
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.stable_functions import Expr


def _needed(request: Request) -> list[str]:
    """The names of the function's arguments, in order."""
    names = ["x"] if request.has_x else []
    if request.dist is None:
        names += request.model.names
    if request.needs_removals:
        names.append("removals")
    return names + [request.open[name].name for name in request.free_names]


class NumericFunction:
    """Calls the numeric engine. If only the formula's own symbols are given, it evaluates the formula."""

    def __init__(self, arguments: Arguments, expr: Expr, conditions: list[Expr], digits: int | None) -> None:
        self._arguments, self._expr, self._conditions, self._digits = arguments, expr, conditions, digits

    def _bind(self, request: Request, ordered: Sequence[object], named: Mapping[str, object]) -> dict[str, object]:
        names = _needed(request)
        everything = [
            *names,
            *(symbol.name for symbol in request.open.values()),
            *(["rule"] if request.needs_rule else []),
        ]
        given = {
            resolve("removals" if k == "R" and "R" not in names else k, everything, "argument"): v
            for k, v in named.items()
        }
        values = list(ordered)
        lists = [k for k, value in enumerate(values) if is_plan(value) or np.ndim(value) == 1]  # type: ignore[arg-type]
        if "removals" in names and lists:
            given["removals"] = values.pop(lists[0])
        slots = [name for name in names if name not in given]
        if len(values) < len(slots):
            free = {symbol.name for symbol in self._expr.free_symbols}
            slots = [name for name in dict.fromkeys(everything) if name in free and name not in given]
        if len(values) > len(slots) or (values and len(values) < len(slots)):
            raise SymcensError(f"The function takes ({', '.join(names)}).")
        return given | dict(zip(slots, values, strict=False))

    def _plan(self, request: Request, given: dict[str, object]) -> Plan | None:
        """The plan with its removals and its rule, which are taken out of `given`."""
        if request.plan is None:
            return None
        rule = given.pop("rule", None) if request.needs_rule else None
        if request.needs_rule and rule is None and self._expr.has(sp.Indexed):
            raise SymcensError('The formula holds for every rule. Say which, with rule="first", "last" or "even".')
        plan = request.plan.completed(given.pop("removals", None) if request.needs_removals else None, rule or "last")
        sizes = known_letters(request, plan) if request.needs_removals else {}
        if any(exact(given.get(str(request.open[k]), sizes[k]), k) != sizes[k] for k in sizes.keys() & {"n", "m"}):
            raise SymcensError(
                f"n and m do not fit the removals, which have n = {show(sizes['n'])} and m = {show(sizes['m'])}."
            )
        return plan

    @serialised
    def __call__(self, /, *ordered: object, **named: object) -> Result | Array | Matrix:
        request, digits = Request(self._arguments), self._digits
        given = self._bind(request, ordered, named)
        is_complete = all(name in given for name in _needed(request))
        plan = self._plan(request, given)
        parameters = {name: given[name] for name in request.model.names if name in given}
        parameter_values(request.model, parameters)
        rest = {name: given[symbol.name] for name, symbol in request.open.items() if symbol.name in given}
        if not is_complete:
            return self._by_formula(request, given, plan and plan.subs(rest))
        dist = request.dist or request.family(**parameters)
        if np.ndim(given.get("x", 0)) > 0 and digits is None:  # type: ignore[arg-type]
            x = np.asarray(given["x"], dtype=float)
            if not request.is_score:
                points = (point_at(request, dist, plan, rest | {"x": each}) for each in x.ravel().tolist())
                return np.array([true_value(point, None) for point in points]).reshape(x.shape)
            rows = score_values(request, dist, x.ravel(), None).reshape(-1, *x.shape)
            return rows[0] if request.is_scalar else rows
        value = true_value(point_at(request, dist, plan, rest | ({"x": given["x"]} if "x" in given else {})), digits)
        if isinstance(value, Matrix):
            return value[0, 0] if request.is_scalar else value
        if isinstance(value, np.ndarray):
            return float(value[0, 0]) if request.is_scalar else value[:, 0] if request.is_score else value
        return value

    def _by_formula(self, request: Request, given: dict[str, object], plan: Plan | None) -> Result | Array | Matrix:
        letters = known_letters(request, plan)
        values = {
            str(request.open.get(k, k)): v
            for k, v in letters.items()
            if k not in request.model.names or k in request.open
        }
        values |= {name: exact(value, name) for name, value in given.items()}

        def removals(size: int | None) -> tuple[int, ...]:
            if request.needs_removals and "n" not in letters:
                raise SymcensError("The formula needs a value for removals.")
            return removals_of(plan, size)

        for condition in self._conditions:
            if not holds(condition, values, removals):
                raise SymcensError(f"The formula does not hold here: it needs {Text()(condition)}.")

        def number(entry: Expr) -> Result:
            estimate = evaluate(entry, values, removals, self._digits or 16)
            with gmpy2.context(precision=64 + 4 * (self._digits or 16)):
                if shortfall([estimate], self._digits or 11) > 0:
                    raise SymcensError("The formula's value cannot be told from zero at this point.")
            return deliver(estimate, self._digits)

        if not self._expr.is_Matrix:
            return number(self._expr)
        return (Matrix if self._digits else np.array)([list(map(number, row)) for row in self._expr.tolist()])
