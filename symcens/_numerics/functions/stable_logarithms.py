"""Rewriting of formulas so that tails are computed in logarithms, with expm1 and log1p where they matter."""

from __future__ import annotations

import sympy as sp

from symcens._numerics.functions import shape_derivatives
from symcens._numerics.functions import stable_functions as f
from symcens._numerics.functions.stable_functions import Expr

# Functions with F(u) + F(-u) = 1.
_SIGMOIDS = (f.Phi, f.Expit)
_TAILS = (sp.erfc, sp.lowergamma, sp.uppergamma)


def _is_positive(expr: Expr) -> bool:
    """Whether the expression is positive wherever it is real."""
    if expr.is_Mul or expr.is_Add:
        return all(map(_is_positive, expr.args)) or bool(expr.is_positive)
    if expr.is_Pow:
        return not expr.exp.is_Integer or _is_positive(expr.base)
    return isinstance(expr, sp.exp | sp.uppergamma | sp.lowergamma | sp.besselk) or bool(expr.is_positive)


def _reflected(expr: Expr) -> Expr:
    """c - c F(u) as c F(-u), for a sigmoid F."""
    for sigmoid in sp.ordered(expr.atoms(*_SIGMOIDS)):
        unknown = sp.Dummy()
        line = expr.xreplace({sigmoid: unknown})
        slope = line.diff(unknown)
        if line.is_polynomial(unknown) and not slope.has(unknown):
            start = line.xreplace({unknown: 0})
            if sp.expand_mul(start) == 0:
                return slope * sigmoid
            if sp.expand_mul(start + slope) == 0:
                return start * sigmoid.func(-sigmoid.args[0])
            if -slope in sp.Add.make_args(start):
                return _reflected(start + slope - slope * sigmoid.func(-sigmoid.args[0]))
    return expr


def _as_fraction(term: Expr) -> tuple[Expr, Expr]:
    """A product over its factors with a negative constant exponent. SymPy's own `fraction` can take seconds."""
    factors = sp.Mul.make_args(term)
    below = [1 / factor for factor in factors if factor.is_Pow and factor.exp.is_Number and factor.exp < 0]
    denominator = sp.Mul(*below) * term.as_coeff_Mul(rational=True)[0].q
    return term * denominator, denominator


def _distributed(term: Expr) -> Expr:
    """Each product with its largest sum multiplied out."""
    if term.is_Add:
        return sp.Add(*map(_distributed, term.args))
    sums = [factor for factor in sp.Mul.make_args(term) if factor.is_Add]
    if not sums:
        return term
    widest = max(sums, key=sp.count_ops)
    return sp.Add(*(term / widest * part for part in widest.args))


class Stabiliser:
    """Equal forms of expressions in one variable, valid where the originals are real."""

    def __init__(self, variable: Expr) -> None:
        self._variable = variable

    def _grows(self, expr: Expr) -> bool:
        """Whether the expression holds a factor that can overflow or underflow."""
        powers = (e for e in expr.atoms(sp.Pow) if not e.exp.is_Rational)
        return any(e.has(self._variable) for e in (*powers, *expr.atoms(sp.exp, *_SIGMOIDS, *_TAILS)))

    def _simplest(self, expr: Expr) -> Expr:
        """A sum as a single term, where complements or a common denominator allow."""
        sigmoid = expr.replace(sp.erf, lambda u: 2 * f.Phi(sp.sqrt(2) * u) - 1)
        sigmoid = sigmoid.replace(sp.erfc, lambda u: 2 * f.Phi(-sp.sqrt(2) * u))
        sigmoid = _reflected(sigmoid.replace(sp.tanh, lambda u: 2 * f.Expit(2 * u) - 1))
        if not sigmoid.is_Add or len(sigmoid.args) < len(expr.args):
            return sigmoid
        if len(expr.args) == 2:
            (a, b), (c, d) = map(_as_fraction, expr.args)
            top = sp.expand_mul(a * d + c * b, deep=False)
            if (b * d).has(self._variable) and not top.is_Add:
                return top / (b * d)
        return expr

    def value(self, expr: Expr) -> Expr:
        """A stable form of the expression."""
        if expr.is_Atom or isinstance(expr, sp.Rel | sp.And | sp.Or):
            return expr
        if isinstance(expr, sp.log):
            return self.log(expr.args[0])
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Pow and expr.base.has(self._variable) and not expr.base.is_Symbol:
            is_tame = expr.exp.is_Rational or not expr.base.has(sp.Add)
            if (self._grows(expr.base) or not is_tame) and _is_positive(expr):
                return sp.exp(self.value(expr.exp) * self.log(expr.base))
        result = expr.func(*map(self.value, expr.args))
        if result.is_Mul and len(growing := [e for e in result.args if isinstance(e, sp.exp)]) > 1:
            return result / sp.Mul(*growing) * sp.exp(sp.Add(*(e.exp for e in growing)))
        return result

    def _mixture(self, constant: Expr, rest: Expr) -> Expr | None:
        """The sum of c (g - 1) over several terms c g, if the constant is minus the sum of the c."""
        pairs = [term.as_independent(self._variable, as_Add=False) for term in sp.Add.make_args(rest)]
        if len(pairs) < 2 or not all(self._grows(g) and _is_positive(g) for _, g in pairs):
            return None
        if constant == 0 or sp.expand_mul(constant + sum(c for c, _ in pairs)) != 0:
            return None
        return sp.Add(*(self.value(c) * f.Expm1(self.log(g)) for c, g in pairs))

    def _sum(self, expr: Expr) -> Expr:
        expr = self._simplest(expr)
        if not expr.is_Add:
            return self.value(expr)
        constant, rest = expr.as_independent(self._variable, as_Add=True)
        if (mixture := self._mixture(constant, rest)) is not None:
            return mixture
        if constant != 0 and self._grows(rest) and not rest.is_Add and _is_positive(-rest / constant):
            return -self.value(constant) * f.Expm1(self.log(-rest / constant))
        return sp.Add(*map(self.value, expr.args))

    def log(self, expr: Expr, positive: bool = True) -> Expr:
        """A stable form of log |expr|. `positive` promises that the expression is positive."""
        result = self._log(expr, positive)
        if result.is_Add and result.has(f.Log1p, shape_derivatives.LogGammaP, f.Softplus):
            # Terms that cancel in the formula must not be left to cancel in the numbers.
            spread = _distributed(result)
            flipped = [
                _distributed(spread.xreplace({e: f.Softplus(-e.args[0]) + e.args[0]}))
                for e in list(sp.ordered(spread.atoms(f.Softplus)))[:4]
            ]
            return min((result, spread, *flipped), key=sp.count_ops)
        if result.is_Mul and result.has(shape_derivatives.LogGammaP):
            return min((result, _distributed(result)), key=sp.count_ops)
        return result

    def _log(self, expr: Expr, positive: bool) -> Expr:
        if expr.is_Number:
            return sp.log(abs(expr)) if expr != 0 else -sp.oo
        if expr.is_Mul:
            unsure = [factor for factor in expr.args if not _is_positive(factor)]
            return sp.Add(*(self.log(factor, positive and unsure == [factor]) for factor in expr.args))
        if expr.is_Pow:
            sure = not expr.exp.is_Integer or (positive and expr.exp.is_odd)
            return self.value(expr.exp) * self.log(expr.base, sure)
        if expr.is_Add and expr.has(sp.Piecewise):
            return self.log(sp.piecewise_fold(expr), positive)
        if expr.is_Add:
            simple = self._simplest(expr)
            return self._log_of_sum(simple, positive) if simple.is_Add else self.log(simple, positive)
        if isinstance(expr, sp.Piecewise):
            return sp.Piecewise(*((self.log(value, positive), test) for value, test in expr.args))
        return self._log_of_function(expr, positive)

    def _log_of_function(self, expr: Expr, positive: bool) -> Expr:
        if expr.func in _SCALED and _is_positive(expr.args[1]):
            (order, u), (scaled, sign) = map(self.value, expr.args), _SCALED[expr.func]
            return sign * u + (sp.log if positive else f.LogAbs)(scaled(order, u))
        if isinstance(expr, sp.log) and not isinstance(inner := self.value(expr), sp.log):
            return self.log(inner, positive)
        if expr.func in _LOGS and (len(expr.args) == 1 or expr.args[0].is_positive):
            return _LOGS[expr.func](*map(self.value, expr.args))
        if isinstance(expr, f.Log1mExp) and expr.args[0].is_negative:
            return f.LogCumHazard(expr.args[0])
        if isinstance(expr, f.LogCdf):
            return f.LogCumHazard(-sp.exp(expr.args[0]))
        if expr.func in _COMPLEMENTS:
            return f.LogCumHazard(_COMPLEMENTS[expr.func](*expr.args))
        return (sp.log if positive or _is_positive(expr) else f.LogAbs)(self.value(expr))

    def _log_without_subtraction(self, expr: Expr) -> Expr | None:
        """The logarithm of a sum that can be grouped into two positive parts, or None if it cannot.

        Marshall and Olkin's 1 - (1 - a) S is (1 - S) + a S, which keeps its digits where a and 1 - S are both tiny.
        """
        terms = sp.Add.make_args(_distributed(_distributed(expr)))
        plus = [term for term in terms if _is_positive(term)]
        minus = [-term for term in terms if _is_positive(-term)]
        if (len(plus), len(minus), len(terms)) != (2, 1, 3) or not self._grows(expr):
            return None
        for larger, other in (plus, plus[::-1]):
            if (log_ratio := self.log(minus[0] / larger)).is_negative and log_ratio.has(self._variable):
                return self._log_add_exp(self.log(other), self.log(larger) + self._log_one_minus_exp(log_ratio))
        return None

    def _log_with_size_taken_out(self, terms: list[Expr], positive: bool) -> Expr | None:
        """The logarithm of a sum whose signs are unknown, as a mixture's are, in a form in which nothing underflows."""

        def is_large(factor: Expr) -> bool:
            is_power = not factor.as_base_exp()[1].is_Rational
            return _is_positive(factor) and (is_power or factor.has(sp.gamma) or self._grows(factor))

        parts = [sp.sift(sp.Mul.make_args(term), is_large, binary=True) for term in terms]
        growths = [sp.Mul(*filter(self._grows, large)) for large, _ in parts]
        if 1 in growths or len(set(growths)) == 1:
            return None
        size = self.log(sp.Add(*dict.fromkeys(sp.Mul(*large) for large, _ in parts)))
        scaled = (self.value(sp.Mul(*rest)) * sp.exp(self.log(sp.Mul(*large)) - size) for large, rest in parts)
        return size + (sp.log if positive else f.LogAbs)(sp.Add(*scaled))

    def _log_add_exp(self, first: Expr, second: Expr) -> Expr:
        return f.LogAddExp(first, second) if first.has(self._variable) else first + f.Softplus(second - first)

    def _log_of_sum(self, expr: Expr, positive: bool) -> Expr:
        constant, rest = expr.as_independent(self._variable, as_Add=True)
        if (mixture := self._mixture(constant, rest)) is not None:
            return (sp.log if positive else f.LogAbs)(mixture)
        if (grouped := self._log_without_subtraction(expr)) is not None:
            return grouped
        terms = sorted(expr.args, key=lambda term: term.has(self._variable))
        plus = [term for term in terms if _is_positive(term)]
        minus = [-term for term in terms if _is_positive(-term)]
        if self._grows(expr) and len(plus) + len(minus) == len(terms):
            if plus and minus:
                first, second = sorted((sp.Add(*plus), sp.Add(*minus)), key=lambda e: e.has(self._variable))
                return self.log(first) + self._log_one_minus_exp(self.log(second) - self.log(first))
            # Halves keep the nesting of a long mixture shallow.
            half = len(plus or minus) // 2
            first, second = (self.log(sp.Add(*part)) for part in ((plus or minus)[:half], (plus or minus)[half:]))
            return self._log_add_exp(first, second)
        if (scaled := self._log_with_size_taken_out(terms, positive)) is not None:
            return scaled
        positive = positive or not minus and len(plus) == len(terms)
        if positive and rest != 0 and _is_positive(constant):
            return self.log(constant) + f.Log1p(self.value(rest / constant))
        return (sp.log if positive else f.LogAbs)(self._sum(expr))

    def _log_one_minus_exp(self, exponent: Expr) -> Expr:
        if exponent.func in _COMPLEMENTS:
            return _COMPLEMENTS[exponent.func](*exponent.args)
        # An exponent that can underflow goes on in logarithms.
        can_underflow = self._grows(exponent) or exponent.has(f.Log1mExp, f.LogCdf, *_COMPLEMENTS)
        if exponent.is_Mul and _is_positive(-exponent) and can_underflow:
            return f.LogCdf(self.log(-exponent))
        return f.Log1mExp(exponent)


# From the logarithm of a probability to that of its complement.
_COMPLEMENTS = {
    shape_derivatives.LogGammaP: shape_derivatives.LogGammaQ,
    shape_derivatives.LogGammaQ: shape_derivatives.LogGammaP,
    f.LogPhi: lambda u: f.LogPhi(-u),
}
# Each Bessel function without its exponential factor, and the sign of that factor's exponent.
_SCALED = {sp.besseli: (shape_derivatives.ScaledBesselI, 1), sp.besselk: (shape_derivatives.ScaledBesselK, -1)}
_LOGS = {
    sp.exp: lambda u: u,
    sp.gamma: sp.loggamma,
    sp.lowergamma: lambda a, u: shape_derivatives.LogGammaP(a, u) + sp.loggamma(a),
    sp.uppergamma: lambda a, u: shape_derivatives.LogGammaQ(a, u) + sp.loggamma(a),
    sp.factorial: lambda u: sp.loggamma(u + 1),
    sp.erfc: lambda u: sp.log(2) + f.LogPhi(-sp.sqrt(2) * u),
    sp.cosh: lambda u: u + f.Softplus(-2 * u) - sp.log(2),
    sp.sinh: lambda u: f.Log1mExp(2 * u) - u - sp.log(2),
    f.Phi: f.LogPhi,
    f.Expit: lambda u: -f.Softplus(-u),
    f.Expm1: f.Log1mExp,
}
