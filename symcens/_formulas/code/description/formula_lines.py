"""SymPy expressions as lines of the description, with their common subexpressions named."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from sympy.printing.precedence import precedence
from sympy.printing.str import StrPrinter

from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions import series_remainders, shape_derivatives
from symcens._numerics.functions import stable_functions as f
from symcens._numerics.functions.stable_functions import Expr

_CALLS = {
    **{
        getattr(sp, name): name + "({0})"
        for name in [
            "exp",
            "log",
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "sinh",
            "cosh",
            "tanh",
            "asinh",
            "acosh",
            "atanh",
            "erf",
            "erfc",
            "floor",
        ]
    },
    sp.Abs: "abs({0})",
    sp.sign: "where({0} > 0, 1, where({0} < 0, -1, 0))",
    sp.cot: "(1 / tan({0}))",
    sp.gamma: "gamma({0})",
    sp.loggamma: "lgamma({0})",
    sp.besselk: "besselk({0}, {1})",
    sp.besseli: "besseli({0}, {1})",
    sp.lowergamma: "exp(log_gamma_share({1}, {0}, 0, 0) + lgamma({0}))",
    sp.uppergamma: "exp(log_gamma_share({1}, {0}, 1, 0) + lgamma({0}))",
    shape_derivatives.ScaledBesselI: "scaled_besseli({0}, {1})",
    shape_derivatives.ScaledBesselK: "scaled_besselk({0}, {1})",
    series_remainders.ExpRest: "exp_rest({1}, {0})",
    series_remainders.LogRatio: "log_ratio({1}, {0})",
    series_remainders.StirlingRest: "stirling_rest({1}, {0})",
    f.Phi: "normal_cdf({0})",
    f.LogPhi: "log_normal_cdf({0})",
    f.Mills: "mills({0})",
    f.Expm1: "expm1({0})",
    f.Log1p: "log1p({0})",
    f.LogAbs: "log(abs({0}))",
    f.Softplus: "softplus({0})",
    f.LogAddExp: "(max({0}, {1}) + softplus(-abs(({0}) - ({1}))))",
    f.Expit: "expit({0})",
    f.Log1mExp: "log1mexp({0})",
    f.RecipExpm1: "(1 / expm1({0}))",
    f.LogCdf: "log_cdf_of({0})",
    f.LogCumHazard: "log_hazard_of({0})",
    shape_derivatives.LogGammaP: "log_gamma_share({1}, {0}, 0, 0)",
    shape_derivatives.LogGammaQ: "log_gamma_share({1}, {0}, 1, 0)",
    shape_derivatives.LogGammaP_derivative: "log_gamma_share({2}, {1}, 0, {0})",
    shape_derivatives.LogGammaQ_derivative: "log_gamma_share({2}, {1}, 1, {0})",
}
_CONSTANTS = {sp.nan: "nan", sp.pi: "pi", sp.E: "exp(1)", sp.oo: "inf", -sp.oo: "-inf", sp.EulerGamma: "(-digamma(1))"}


class Unsupported(SymcensError):
    """A formula holds a function that generated code cannot have."""


class _Printer(StrPrinter):
    """Only known functions, exact numbers, and symbols that the generator itself has named."""

    def _print(self, expr: Expr, **options: object) -> str:
        if isinstance(expr, str) or expr.is_Add or expr.is_Mul or expr.is_Rational:
            return str(super()._print(expr))
        if expr.is_Symbol:
            return str(expr.name)
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]
        if expr.is_Pow:
            if expr.exp.is_Rational and expr.exp < 0:
                return f"(1 / ({self._print(1 / expr)}))"
            base, exponent = (self.parenthesize(part, precedence(expr), strict=False) for part in expr.args)
            return f"sqrt({self._print(expr.base)})" if expr.exp == sp.S.Half else f"{base}**{exponent}"
        return self._cases(expr) if isinstance(expr, sp.Piecewise) else self._call(expr)

    def _cases(self, expr: Expr) -> str:
        text = "nan"
        for value, test in reversed(expr.args):
            text = self._print(value) if test is sp.true else f"cases({self._test(test)}, {self._print(value)}, {text})"
        return text

    def _test(self, test: Expr) -> str:
        if isinstance(test, sp.And | sp.Or):
            return "(" + (" and " if isinstance(test, sp.And) else " or ").join(map(self._test, test.args)) + ")"
        if not isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            raise Unsupported(f"No code can be generated for this family: {test} is not an inequality.")
        return f"{self._print(test.lhs)} {test.rel_op} {self._print(test.rhs)}"

    def _call(self, expr: Expr) -> str:
        if isinstance(expr, f.Implicit):
            return f"cumulative_hazard({self._print(expr.args[0])}, *theta)"
        if expr.func is sp.polygamma and expr.args[0] in (0, 1):
            return f"{('digamma', 'trigamma')[expr.args[0]]}({self._print(expr.args[1])})"
        if expr.func not in _CALLS:
            name = expr.func.__name__.replace("_derivative", " differentiated in a parameter")
            raise Unsupported(f"No code can be generated for this family: it needs the function {name}.")
        return _CALLS[expr.func].format(*map(self._print, expr.args))


def expression(expr: Expr) -> str:
    """One expression, in brackets."""
    return f"({_Printer().doprint(sp.S(expr))})"


class Block(NamedTuple):
    """Assignments that depend on the parameters alone, those that vary, and the values that follow."""

    fixed: list[str]
    varying: list[str]
    values: list[str]

    @property
    def lines(self) -> list[str]:
        """All assignments."""
        return self.fixed + self.varying


def block(exprs: Sequence[Expr], variables: Sequence[Expr], stem: str = "t") -> Block:
    """The expressions, with a name for each repeated part and for each function of the parameters alone."""
    names, exprs = sp.numbered_symbols(stem, start=1, real=True), [sp.S(expr) for expr in exprs]
    constants: dict[Expr, Expr] = {}

    cases: dict[Expr, Expr] = {}

    def hoisted(expr: Expr) -> Expr:
        if isinstance(expr, sp.Piecewise):
            # Nothing is taken out of a case: it may have no value where the case does not apply.
            return cases.get(expr) or cases.setdefault(expr, next(names))
        if isinstance(expr, sp.Function) and expr.free_symbols and not expr.has(*variables):
            if expr not in constants:
                constants[expr] = next(names)
            return constants[expr]
        return expr.func(*map(hoisted, expr.args)) if expr.args else expr

    shared, values = sp.cse([hoisted(expr) for expr in exprs], symbols=names)
    fixed = [f"{name} = {expression(expr)}" for expr, name in constants.items()]
    varying: list[str] = []
    moving = set(variables)
    for name, expr in [*((name, expr) for expr, name in cases.items()), *shared]:
        is_varying = expr.has(*moving)
        moving |= {name} if is_varying else set()
        (varying if is_varying else fixed).append(f"{name} = {expression(expr)}")
    return Block(fixed, varying, [expression(value) for value in values])
