"""The conditions on the parameters under which there is information about one that moves the support."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from symcens._model.families.numeric.regularity import end_of, power_at_end
from symcens._model.families.numeric.validation import sample_axis
from symcens._model.families.symbolic.antiderivative import value_at_end
from symcens._model.families.symbolic.family_formulas import Model
from symcens._numerics.functions.algebra import factored, log_derivative
from symcens._numerics.functions.stable_functions import Expr


def _power_formula(model: Model, end: Expr, side: int) -> Expr | None:
    """The power a as a formula in the parameters, where substitution shows it."""
    d, z = sp.Dummy(positive=True), model.z
    if model.follows_quantile:
        # With Q' ~ z^(1/a - 1) near the lower end, and Q' ~ exp(-z/a) near the upper one.
        bend = log_derivative(model.quantile_slope, z)
        limit = value_at_end(sp.expand_mul(1 + z * bend), z, sp.S.Zero) if side < 0 else value_at_end(-bend, z, sp.oo)
        return None if limit is None or limit == 0 else 1 / limit
    if model.pdf is None and side > 0:
        local = d * model.hazard
    else:
        local = 1 - side * d * log_derivative(model.hazard if model.pdf is None else model.pdf, model.x)
    moved = local.xreplace({model.x: end - side * d}).replace(
        lambda e: e.is_Pow and e.base.is_Add and e.base.is_polynomial(d), lambda e: factored(e.base) ** e.exp
    )
    return value_at_end(sp.expand_mul(moved), d, sp.S.Zero)


def _tidied(condition: Expr) -> Expr:
    """A condition on one parameter, solved for it."""
    parts = [test.lhs - test.rhs for test in condition.atoms(sp.Rel)]
    is_plain = len(condition.free_symbols) == 1 and all(part.is_rational_function() for part in parts)
    if not is_plain or any(sp.count_ops(part) > 6 for part in parts):
        return condition
    (symbol,), free = condition.free_symbols, sp.Dummy(real=True)
    region = condition.xreplace({symbol: free}).as_set()
    if isinstance(region, sp.Interval) and region.right == sp.oo and region.left_open:
        return sp.Gt(sp.numer(sp.together(symbol - region.left)), 0)
    return region.as_relational(free).xreplace({free: symbol})


def _conditions(model: Model, typical: Sequence[Fraction] | None, parameter: Expr) -> list[Expr]:
    """What the parameters must meet for there to be information about this one. `typical` are values of a member."""
    conditions = []
    for side in (side for side in (-1, 1) if end_of(model, side).has(parameter)):
        whole = end_of(model, side)
        branches = whole.args if isinstance(whole, sp.Piecewise) else [(whole, sp.true)]
        for end, applies in (branch for branch in branches if branch[0].has(parameter)):
            if (power := _power_formula(model, end, side)) is not None:
                conditions.append(_tidied(sp.Or(~applies, power > 2)))
            elif typical is None or not power_at_end(model, typical, side) > 1e6:
                conditions.append(sp.false)
    return [condition for condition in conditions if condition is not sp.true]


def regular_somewhere(model: Model) -> dict[str, list[Expr]]:
    """The parameters about which some members of a family have information, each with the conditions for that."""

    def found() -> dict[str, list[Expr]]:
        typical = None if model.is_abstract or not model.moves_an_end else sample_axis(model).values
        conditions = {p.name: _conditions(model, typical, p) for p in model.parameters}
        return {k: tests for k, tests in conditions.items() if sp.false not in tests and k not in model.moves_a_jump}

    return model.remember("regular somewhere", found)
