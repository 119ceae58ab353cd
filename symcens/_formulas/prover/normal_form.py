"""The normal form of a formula, node by node. A node that has no rule becomes an atom, or stops the proof."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from symcens._formulas.prover import kernel_means, loops, special_functions
from symcens._formulas.prover.algebra import atoms
from symcens._formulas.prover.algebra.atoms import AtRisk, Chain, Stuck, Total, is_whole
from symcens._formulas.prover.algebra.budget import Budget
from symcens._formulas.prover.algebra.context import Arrays, Context
from symcens._formulas.prover.algebra.facts import Facts
from symcens._formulas.prover.algebra.rational_functions import is_zero, reduced, spread
from symcens._formulas.prover.powers import exponential, power
from symcens._notation.reading.vocabulary import Cases, outer_loop
from symcens._numerics.functions.stable_functions import Expr, Phi


def ordinary(atom: Expr) -> Expr:
    """The SymPy function that an atom stands for, at the same arguments. Anything else is returned as it is."""
    if isinstance(atom, atoms.Loop):
        return (sp.Sum if isinstance(atom, Total) else sp.Product)(atom.args[0], (atom.args[1], 1, atom.args[2]))
    if isinstance(atom, atoms.Area):
        return sp.Integral(atom.args[0], atom.args[1:])
    if isinstance(atom, atoms.Call):
        return atoms.called(atom)
    plain = {atoms.Log: sp.log, atoms.ComplexLog: sp.log, atoms.Gamma: sp.gamma, atoms.Polygamma: sp.polygamma}
    return plain[atom.func](*atom.args, evaluate=False) if atom.func in plain else atom


def _power(context: Context, base: Expr, exponent: Expr) -> Expr:
    exponent = context(exponent)
    if base == sp.E:
        return exponential(exponent)
    value = context(base)
    if value == 0 and context.facts.shows(exponent, True):
        return value
    if value == 0 or (exponent.is_negative and not value.is_Atom and is_zero(value)):
        raise Stuck
    return power(value, exponent, context.facts)


def _element(context: Context, element: Expr) -> Expr:
    """R[i], gamma[j], c[i - 1] or a[j, i], through the numbers at risk."""
    name, indices = element.base.name, [spread(context(index)) for index in element.indices]
    own = 2 if name == "a" else 1
    n, m, j = indices[own] if len(indices) > own else context.arrays.units, context.arrays.stages, indices[0]
    if n is None or m is None or (context.arrays.units is not None and not is_zero(n - context.arrays.units)):
        raise Stuck
    if name == "gamma":
        return context(AtRisk(j, n))
    if name == "R":
        return context(AtRisk(j, n) - AtRisk(j + 1, n) - 1)
    is_in_range = context.shows(j + 1) if name == "c" else context.shows(j - 1) and context.shows(indices[1] - j)
    if not is_in_range:
        raise Stuck
    aside = context.unrecorded()
    return aside(kernel_means.rates_up_to(j + 1, n) if name == "c" else kernel_means.coefficient(j, indices[1], n))


def truth(context: Context, condition: Expr) -> bool | None:
    """Whether a condition always holds, never holds, or neither is known."""
    if isinstance(condition, sp.And | sp.Or):
        answers, decisive = [truth(context, part) for part in condition.args], isinstance(condition, sp.Or)
        # One true part settles an "or", and one false part an "and".
        if decisive in answers:
            return decisive
        return None if None in answers else not decisive
    if not isinstance(condition, sp.Rel):
        return bool(condition) if condition in (sp.true, sp.false) else None
    if isinstance(condition, sp.Eq | sp.Ne):
        gap = context(condition.lhs - condition.rhs)
        if is_zero(gap):
            return isinstance(condition, sp.Eq)
        return isinstance(condition, sp.Ne) if context.facts.sign(gap, True) else None
    gap, is_strict = context(condition.gts - condition.lts), isinstance(condition, sp.Lt | sp.Gt)
    if context.facts.shows(gap, is_strict):
        return True
    return False if context.facts.shows(-gap, not is_strict) else None


def _cases(context: Context, branches: list[tuple[Expr, Expr]]) -> Expr:
    for value, condition in branches:
        holds = truth(context, condition)
        if holds is None:
            break
        if holds:
            return context(value)
    raise Stuck


def _turning_point(body: Expr, index: Expr) -> Expr | None:
    """The one value of the index at which a case, a minimum or a maximum in a term changes."""
    pairs = [test.args for cases in body.atoms(Cases) for test in cases.atoms(sp.Rel)]
    pairs += [extreme.args for extreme in body.atoms(sp.Min, sp.Max) if len(extreme.args) == 2]
    gaps = [first - second for first, second in pairs]
    places = {index - sign * gap for gap in gaps for sign in (1, -1) if not (index - sign * gap).has(index)}
    place = places.pop() if len(places) == 1 else None
    return place if place is not None and place.is_integer and place.free_symbols <= body.free_symbols else None


def _loop(context: Context, expr: Expr) -> Expr:
    body, index, low, high = outer_loop(expr)
    if low.is_infinite or high.is_infinite:
        raise Stuck
    kind = Total if expr.func is sp.Sum else Chain
    if (place := _turning_point(body, index)) is None or not truth(context, sp.And(low <= place, place <= high)):
        return loops.loop(context, kind, body, index, low, high)
    parts = [loops.loop(context, kind, body, index, *ends) for ends in ((low, place - 1), (place + 1, high))]
    return (sp.Add if kind is Total else sp.Mul)(context.at(body, index, place), *parts)


def _extreme(context: Context, expr: Expr) -> Expr:
    """A minimum or a maximum, without the arguments that cannot be it."""
    side, kept = 1 if isinstance(expr, sp.Max) else -1, list[Expr]()
    for value in (spread(context(argument)) for argument in expr.args):
        if not any(context.shows(side * (other - value)) for other in kept):
            kept = [*(other for other in kept if not context.shows(side * (value - other))), value]
    return kept[0] if len(kept) == 1 else atoms.call(expr.func, *sp.ordered(kept))


def _step(context: Context, expr: Expr) -> Expr:
    """A floor, a ceiling, a sign or an absolute value."""
    value = spread(context(expr.args[0]))
    if isinstance(expr, sp.floor | sp.ceiling):
        return value if is_whole(value) else atoms.call(expr.func, value)
    if sign := context.facts.sign(value, isinstance(expr, sp.sign)):
        return sp.S(sign) if isinstance(expr, sp.sign) else sign * value
    return atoms.call(expr.func, value)


def _function(context: Context, expr: Expr) -> Expr:
    arguments = [context(argument) for argument in expr.args]
    # At a negative whole number on top, the binomial coefficient has a value that its gamma functions lack.
    if expr.func is sp.binomial and not all(map(context.is_regular, special_functions.POLES[sp.binomial](*arguments))):
        raise Stuck
    # Where a + b is 0, -1, ..., the incomplete beta integral has a value although the complete one vanishes.
    if expr.func is sp.betainc and not context.is_regular(arguments[0] + arguments[1]):
        raise Stuck
    if expr.func in special_functions.RULES:
        return special_functions.RULES[expr.func](context.facts, *arguments)
    return atoms.call(expr.func, *map(reduced, arguments))


_Rule = Callable[[Context, Expr], Expr]
_RULES: list[tuple[type | tuple[type, ...], _Rule]] = [
    ((sp.Add, sp.Mul), lambda context, expr: expr.func(*map(context, expr.args))),
    ((sp.Pow, *atoms.POWERS), lambda context, expr: _power(context, *expr.args)),
    (type(sp.E), lambda *_: exponential(sp.S.One)),
    ((sp.NumberSymbol, AppliedUndef, sp.Derivative), lambda _, expr: expr),
    (sp.Indexed, _element),
    (AtRisk, lambda context, expr: kernel_means.at_risk(context, *map(context, expr.args))),
    (atoms.Mean, kernel_means.mean),
    (atoms.BetaShare, lambda context, expr: special_functions.beta_share(*map(context, expr.args), context.facts)),  # type: ignore[call-arg]
    ((sp.Sum, sp.Product), _loop),
    (sp.Integral, lambda context, expr: loops.integral(context, *outer_loop(expr))),
    (sp.Piecewise, lambda context, expr: _cases(context, [pair.args for pair in expr.args])),
    (Cases, lambda context, expr: _cases(context, expr.branches())),
    ((sp.Min, sp.Max), _extreme),
    ((sp.floor, sp.ceiling, sp.sign, sp.Abs), _step),
    (Phi, lambda context, expr: context(sp.erfc(-expr.args[0] / sp.sqrt(2), evaluate=False) / 2)),
    (sp.Function, _function),
]


def _rewrite(context: Context, expr: Expr) -> Expr:
    expr = ordinary(expr)
    if expr.is_Symbol or expr.is_Rational:
        return expr
    for kinds, rule in _RULES:
        if isinstance(expr, kinds):
            return rule(context, expr)
    raise Stuck


def plain_context(arrays: Arrays, budget: Budget | None = None) -> Context:
    """The context in which only the symbols' own signs are known."""
    return Context(_rewrite, Facts(stages=arrays.stages, budget=budget), arrays)
