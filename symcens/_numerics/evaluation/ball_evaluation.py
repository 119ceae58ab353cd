"""SymPy expressions in Arb's balls, which are proved to hold the true value.

The value is NaN wherever a ball touches a branch cut. So a finite value also proves the function analytic on the ball.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import sympy as sp
from flint import acb, acb_series, arb, fmpq

from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions import stable_functions as f
from symcens._numerics.functions.stable_functions import Expr

NAN = acb(arb("nan"), arb("nan"))
# The value of a part that this file does not know, such as a symbol.
Other: TypeAlias = Callable[[Expr], acb]


def no_bound(reason: str) -> SymcensError:
    """The refusal of an enclosure."""
    return SymcensError(f"No rigorous bound is proved here: {reason}.")


def ball_of(value: Fraction | int) -> arb:
    """A rational number at Arb's precision."""
    return arb(fmpq(int(value.numerator), int(value.denominator)))


def within(radius: arb) -> arb:
    """The ball of all numbers up to this size."""
    return arb(0, radius.abs_upper())


def _off_the_cut(u: acb) -> acb:
    return u if u.real > 0 or u.imag != 0 else NAN


def _whole(u: acb) -> int | None:
    found = u.real.unique_fmpz() if u.is_exact() and u.imag.is_zero() and abs(u.real) < 2**62 else None
    return None if found is None else int(found)


def _power(base: acb, exponent: acb) -> acb:
    if (count := _whole(exponent)) is not None:
        return base**count
    return base if base.is_zero() and exponent.real > 0 else _off_the_cut(base) ** exponent


def _polygamma(order: acb, u: acb) -> acb:
    # The series of log Gamma reflects, and so stays quick far to the left, where Arb's own polygamma does not.
    if (k := _whole(order)) is None or not 0 <= k <= 60 or not u.is_finite():
        return NAN
    return acb_series([u, 1], prec=k + 2).lgamma()[k + 1] * math.factorial(k + 1) if k else u.digamma()


def _incomplete_beta(a: acb, b: acb, start: acb, end: acb) -> acb:
    return _off_the_cut(end).beta_lower(a, b) if start.is_zero() and end.real < 1 else NAN


_FUNCTIONS: dict[sp.FunctionClass, Callable[..., acb]] = {
    **{getattr(sp, name): getattr(acb, name) for name in "exp sin cos tan sinh cosh tanh erf erfc gamma".split()},
    sp.Pow: _power,
    sp.Add: lambda first, *rest: sum(rest, first),
    sp.Mul: lambda first, *rest: math.prod(rest, start=first),
    sp.log: lambda u: _off_the_cut(u).log(),
    sp.loggamma: lambda u: _off_the_cut(u).lgamma(),
    sp.polygamma: _polygamma,
    sp.factorial: lambda u: (u + 1).gamma(),
    sp.binomial: lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
    sp.beta: lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    sp.zeta: lambda s, a=1: s.zeta(_off_the_cut(acb(a))),
    sp.uppergamma: lambda a, x: _off_the_cut(x).gamma_upper(a),
    sp.lowergamma: lambda a, x: _off_the_cut(x).gamma_lower(a),
    sp.betainc: _incomplete_beta,
    f.Phi: lambda u: (-u / arb(2).sqrt()).erfc() / 2,
    f.Expm1: acb.expm1,
    f.Log1p: lambda u: u.log1p() if _off_the_cut(u + 1).is_finite() else NAN,
}
_CONSTANTS: dict[Expr, Callable[[], arb]] = {sp.pi: arb.pi, sp.E: arb.const_e, sp.EulerGamma: arb.const_euler}


def refuse_part(expr: Expr) -> acb:
    """The refusal of a part that has no balls."""
    raise no_bound(f"the formula holds {expr.func.__name__}, for which there is no ball arithmetic")


def enclosed(expr: Expr, known: dict[Expr, acb], other: Other = refuse_part) -> acb:
    """The value. `known` has those of the symbols, and gains that of every part."""
    if (value := known.get(expr)) is not None:
        return value
    if expr.is_Rational:
        value = acb(fmpq(expr.p, expr.q))
    elif expr.func in _FUNCTIONS:
        arguments = [enclosed(argument, known, other) for argument in expr.args]
        value = _FUNCTIONS[expr.func](*arguments) if all(each.is_finite() for each in arguments) else NAN
    else:
        value = acb(_CONSTANTS[expr]()) if expr in _CONSTANTS else other(expr)
    known[expr] = value
    return value


def real_part(value: acb) -> arb:
    """A value that is known to be real."""
    return value.real if value.is_finite() and value.imag.contains(0) else NAN.real


class Enclosed:
    """Expressions as a function of some variables. The parts without them are computed once, at Arb's precision."""

    def __init__(self, exprs: Sequence[Expr], variables: Sequence[Expr], values: Mapping[Expr, acb]) -> None:
        self.exprs, self.variables, self.constants = exprs, variables, dict(values)
        for expr in exprs:
            self._fold(expr)

    def _fold(self, expr: Expr) -> None:
        if not expr.has(*self.variables):
            enclosed(expr, self.constants)
        elif expr not in self.variables and expr.func not in _FUNCTIONS:
            refuse_part(expr)
        else:
            for argument in expr.args:
                self._fold(argument)

    def __call__(self, *point: acb) -> list[acb]:
        known = self.constants | dict(zip(self.variables, point, strict=True))
        return [enclosed(expr, known) for expr in self.exprs]
