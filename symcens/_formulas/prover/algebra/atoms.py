"""The atoms of the normal form. SymPy knows no rule for them, so they stay as they are written.

A formula in normal form is a rational function of symbols and of these atoms. Atoms count as unrelated, so a
normal form that cancels is zero, and one that does not proves nothing.
"""

from __future__ import annotations

import sympy as sp

from symcens._numerics.functions.stable_functions import Expr

# The variable of every kernel.
RATE = sp.Symbol("#s", integer=True, positive=True)


class Stuck(Exception):
    """A step cannot be justified, or is too large to take."""


class Power(sp.Function):
    """(base, exponent): a base that is not negative, to a power that is a single term without a coefficient."""


class ComplexPower(sp.Function):
    """(base, exponent): the principal value of a power whose base is not known to keep its sign."""


class WholePower(sp.Function):
    """(base, exponent): a base of any sign, such as -1, to a whole power that is a single term."""


class Log(sp.Function):
    """The logarithm of one factor that is not negative."""


class ComplexLog(sp.Function):
    """The principal value of a logarithm whose argument is not known to keep its sign."""


class Gamma(sp.Function):
    """The gamma function, at an argument whose constant term lies in [0, 1)."""


class Polygamma(sp.Function):
    """(order, argument), with the argument as for Gamma."""


class BetaShare(sp.Function):
    """(a, b, x): the regularised incomplete beta function."""


class AtRisk(sp.Function):
    """(j, n): gamma_j in any scheme for n units."""


class Mean(sp.Function):
    """(i, kernel, n): E_i[K] in any scheme for n units. The kernel is one term in RATE."""


class PlainMean(Mean):
    """(i, kernel, n): E_i[K] for n units and no withdrawals."""


class Loop(sp.Function):
    """(term, index, count): the index runs from 1 to the count."""


class Total(Loop):
    """A sum."""


class Chain(Loop):
    """A product."""


class Area(sp.Function):
    """(term, variable, low, high): an integral."""


class Call(sp.Function):
    """Any other function. The first argument is the function at placeholders, and the rest are their values."""


POWERS = (Power, WholePower, ComplexPower)
# Nothing is known about the sign of an expression that has one of these: not even that its square is positive.
NOT_REAL = (ComplexPower, ComplexLog)
PLACES = sp.symbols("#a:8", integer=True)


def call(function: sp.FunctionClass, *arguments: Expr) -> Expr:
    """The atom for a function that has no rule."""
    if len(arguments) > len(PLACES):
        raise Stuck
    return Call(function(*PLACES[: len(arguments)], evaluate=False), *arguments)


def called(atom: Expr) -> Expr:
    """The ordinary function that a Call stands for."""
    return atom.args[0].func(*atom.args[1:])


def closed_name(term: Expr, **assumptions: bool) -> Expr:
    """The variable of a loop or an integral round this term. Equal terms get equal names, and none is captured."""
    heights = [int(inner.args[1].name[2:]) for inner in term.atoms(Loop, Area)]
    return sp.Symbol(f"#k{max(heights, default=0) + 1}", **assumptions)


def is_whole(expr: Expr) -> bool:
    """Whether an expression in normal form plainly takes whole values only."""
    if expr.is_Add or expr.is_Mul:
        return all(map(is_whole, expr.args))
    if expr.is_Pow:
        return is_whole(expr.base) and bool(expr.exp.is_Integer and expr.exp > 0)
    if isinstance(expr, Call):
        function = expr.args[0].func
        is_choice = function in (sp.Min, sp.Max, sp.Abs) and all(map(is_whole, expr.args[1:]))
        return is_choice or function in (sp.floor, sp.ceiling)
    return isinstance(expr, AtRisk) or bool(expr.is_Atom and expr.is_integer)


def is_continuous(expr: Expr) -> bool:
    """Whether the expression holds a parameter, a time or another continuous symbol, and no step or kink."""
    if expr.has(sp.floor, sp.ceiling, sp.sign, sp.Min, sp.Max, sp.Abs):
        return False
    return any(not symbol.is_integer for symbol in expr.atoms(sp.Symbol))
