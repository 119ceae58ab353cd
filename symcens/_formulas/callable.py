"""A derivation as a numeric function."""

from __future__ import annotations

from typing import Any

import gmpy2
import numpy as np

from symcens._base.errors import SymcensError
from symcens._base.lock import serialised
from symcens._base.values import exact
from symcens._calculus.estimate import Matrix, deliver, shortfall
from symcens._calculus.functions import Expr
from symcens._families.family import parameter_values
from symcens._formulas.evaluator import evaluate, holds
from symcens._formulas.points import point_at, score_values, true_value
from symcens._formulas.printing import text
from symcens._formulas.request import SCORES, Request
from symcens._plans.progressive import Progressive
from symcens._syntax.names import resolve


class NumericFunction:
    """Calls the numeric engine. If only the formula's own symbols are given, it evaluates the formula."""

    def __init__(self, arguments: tuple[Any, ...], expr: Expr, conditions: list[Expr], digits: int | None) -> None:
        self._arguments, self._expr, self._conditions, self._digits = arguments, expr, conditions, digits

    def _names(self, request: Request) -> list[str]:
        is_general = request.kind is Progressive and request.plan is None
        own = [symbol.name for name, symbol in request.open.items() if not (is_general and name in ("n", "m"))]
        parameters = [] if request.dist else list(request.model.names)
        return ["x"] * (request.quantity in SCORES) + parameters + ["removals"] * is_general + own

    def _bind(self, request: Request, ordered: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        names = self._names(request)
        everything = [*names, *(symbol.name for symbol in request.open.values())]
        given = {
            resolve("removals" if k == "R" and "R" not in names else k, everything, "argument"): v
            for k, v in named.items()
        }
        values = list(ordered)
        lists = [k for k, value in enumerate(values) if isinstance(value, Progressive) or np.ndim(value) == 1]
        if "removals" in names and lists:
            given["removals"] = values.pop(lists[0])
        slots = [name for name in names if name not in given]
        if len(values) < len(slots):
            free = {symbol.name for symbol in self._expr.free_symbols}
            slots = [name for name in dict.fromkeys(everything) if name in free and name not in given]
        if len(values) > len(slots) or (values and len(values) < len(slots)):
            raise SymcensError(f"The function takes ({', '.join(names)}).")
        return given | dict(zip(slots, values, strict=False))

    @serialised
    def __call__(self, /, *ordered: Any, **named: Any) -> Any:
        request = Request(*self._arguments)
        given, digits = self._bind(request, ordered, named), self._digits
        plan = given.pop("removals", request.plan)
        if plan is not request.plan and not isinstance(plan, Progressive):
            plan = Progressive(plan)
        if plan is not request.plan and any(
            given.get(k, getattr(plan, k)) != getattr(plan, k) for k in "nm" if k not in request.model.names
        ):
            raise SymcensError(f"n and m do not fit the removals, which have n = {plan.n} and m = {plan.m}.")
        parameters = {name: given[name] for name in request.model.names if name in given}
        parameter_values(request.model, parameters)
        if any(name not in given and (name != "removals" or plan is None) for name in self._names(request)):
            return self._by_formula(given, plan)
        dist = request.dist or request.family(**parameters)
        if np.ndim(given.get("x", 0)) > 0 and digits is None:
            x = np.asarray(given["x"], dtype=float)
            rows = score_values(request, dist, x.ravel(), None).reshape(-1, *x.shape)
            return rows[0] if request.is_scalar else rows
        rest = {name: given[symbol.name] for name, symbol in request.open.items() if symbol.name in given}
        value = true_value(
            request, point_at(request, dist, plan, rest | ({"x": given["x"]} if "x" in given else {})), digits
        )
        if request.wrt and request.is_scalar:
            return value[0, 0] if digits else float(value[0, 0])
        return value[:, 0] if request.quantity in SCORES and not digits else value

    def _by_formula(self, given: dict[str, Any], plan: Any) -> Any:
        values = {name: exact(value, name) for name, value in given.items()}
        is_listed = isinstance(plan, Progressive) and not plan.symbols
        values = ({"n": plan.n, "m": plan.m} if is_listed else {}) | values

        def removals(_: int | None) -> tuple[int, ...]:
            if not is_listed:
                raise SymcensError("The formula needs a value for removals.")
            return plan.removals

        for condition in self._conditions:
            if not holds(condition, values, removals):
                raise SymcensError(f"The formula does not hold here: it needs {text(condition)}.")

        def number(entry: Expr) -> Any:
            estimate = evaluate(entry, values, removals, self._digits or 16)
            with gmpy2.context(precision=64 + 4 * (self._digits or 16)):
                if shortfall([estimate], self._digits or 11) > 0:
                    raise SymcensError("The formula's value cannot be told from zero at this point.")
            return deliver(estimate, self._digits)

        if not self._expr.is_Matrix:
            return number(self._expr)
        return (Matrix if self._digits else np.array)([list(map(number, row)) for row in self._expr.tolist()])
