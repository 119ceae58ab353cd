"""The quantile function Q(z) by rule, and formulas taken at x = Q(z)."""

from __future__ import annotations

import sympy as sp

from symcens._numerics.functions.algebra import factored, is_small, shortest
from symcens._numerics.functions.stable_functions import Expr


class ZForms:
    """Functions of z in a normal form, whose atoms are z, exp(b z), v = 1 - exp(-c z) and w = -log v.

    v and w are positive symbols, so SymPy cancels the powers and logarithms of products by itself.
    """

    def __init__(self, z: Expr) -> None:
        self.z = z
        self.v, self.w = sp.Symbol("#v", positive=True), sp.Symbol("#w", positive=True)
        self.rate: Expr | None = None
        self._tidied: dict[tuple[Expr, Expr | None], Expr] = {}

    def plain(self, expr: Expr) -> Expr:
        """The expression in z alone."""
        if self.rate is None:
            return expr
        v = 1 - sp.exp(-self.rate * self.z)
        return expr.xreplace({self.v: v, self.w: -sp.log(v)})

    def varies(self, expr: Expr) -> bool:
        """Whether the expression depends on z."""
        return bool(expr.has(self.z, self.v, self.w))

    def tidy(self, expr: Expr) -> Expr:
        """The normal form."""
        if not expr.args or not self.varies(expr):
            return expr
        if (key := (expr, self.rate)) not in self._tidied:
            self._tidied[key] = self._tidy_top(expr.func(*map(self.tidy, expr.args)))
        return self._tidied[key]

    def _tidy_top(self, expr: Expr) -> Expr:
        if expr.is_Add:
            return self._sum(expr)
        if isinstance(expr, sp.log):
            return sp.expand_log(expr).xreplace({sp.log(self.v): -self.w})
        if isinstance(expr, sp.exp) and is_small(expr.exp):
            return sp.Mul(*map(self._exp, sp.Add.make_args(sp.expand_mul(expr.exp))))
        return sp.expand_power_base(expr, deep=False) if expr.is_Pow else expr

    def spread(self, expr: Expr) -> Expr:
        """The normal form multiplied out, where that makes it shorter."""
        expr = self.tidy(expr)
        if not is_small(expr):
            return expr
        forms = [sp.expand_mul(expr)]
        if self.rate is not None:
            forms.append(sp.expand_mul(_outside_functions(expr, {self.v: self.plain(self.v)})))
        return shortest(expr, *(sp.factor_terms(form, fraction=False) for form in forms))

    def _exp(self, term: Expr) -> Expr:
        coefficient, rest = term.as_independent(self.z, self.v, self.w, as_Add=False)
        if rest == self.w:
            return self.v**-coefficient
        return rest.args[0] ** coefficient if isinstance(rest, sp.log) else sp.exp(term)

    def _sum(self, expr: Expr) -> Expr:
        if not is_small(expr):
            return expr
        rates = {e: e.exp / self.z for e in sp.ordered(expr.atoms(sp.exp)) if e.has(self.z)}
        signed = [sp.Abs(r) for r in rates.values() if not self.varies(r) and (r.is_positive or r.is_negative)]
        rate = self.rate if self.rate is not None else signed[0] if signed else None
        powers = {e: -r / rate for e, r in rates.items() if rate is not None and (r / rate).is_Integer}
        if rate is None or not (powers or expr.has(self.v)):
            return shortest(expr, sp.expand_mul(expr))
        u = sp.Symbol("#u", positive=True)
        rational = _outside_functions(expr, {self.v: 1 - u, **{e: u**k for e, k in powers.items()}})
        form = factored(rational).xreplace({u - 1: -self.v, 1 - u: self.v}).xreplace({u: sp.exp(-rate * self.z)})
        if form.has(self.v):
            if sp.count_ops(form) > sp.count_ops(expr) + 2:
                return expr
            self.rate = rate
        return form if not form.has(sp.Add) else shortest(expr, form)


def _outside_functions(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    """Substitute in sums, products and whole powers only."""
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*(_outside_functions(argument, values) for argument in expr.args))
    return values.get(expr, expr)


_INVERSES = {sp.exp: sp.log, sp.log: sp.exp, sp.atan: sp.tan, sp.tanh: sp.atanh, sp.sinh: sp.asinh}
_INVERSES |= {sp.asinh: sp.sinh, sp.atanh: sp.tanh}


def _one_occurrence(expr: Expr, x: Expr) -> Expr | None:
    """An equal form in which x occurs once, for a ratio of two lines in one part that holds x."""
    powers = {e for e in sp.preorder_traversal(expr) if e.is_Pow or isinstance(e, sp.exp)}
    y = sp.Dummy(positive=True)
    for part in (*sp.ordered(e for e in powers if e.count(x) == 1 and not e.as_base_exp()[1].is_Integer), x):
        base, exponent = part.as_base_exp()
        ratios = {e: sp.expand_mul(e.as_base_exp()[1]) / sp.expand_mul(exponent) for e in powers}
        same = {e: y ** factored(r) for e, r in ratios.items() if e.as_base_exp()[0] == base and is_small(r)}
        form = expr.xreplace({x: y} if part == x else same)
        if form.has(x) or not form.is_rational_function(y) or not is_small(form):
            continue
        top, bottom = (sp.Poly(side, y) for side in sp.fraction(sp.cancel(form)))
        if max(top.degree(), bottom.degree()) == 1:
            (a, b), (c, d) = ((side.coeff_monomial(y), side.coeff_monomial(1)) for side in (top, bottom))
            return (a * part + b) / d if c == 0 else a / c + (b - a * d / c) / (c * part + d)
    return None


def invert(expr: Expr, x: Expr, value: Expr, forms: ZForms) -> Expr | None:
    """Solve expr = value for x by undoing one operation at a time. Roots are principal: check the result."""
    while expr != x:
        inner = [argument for argument in expr.args if argument.has(x)]
        if len(inner) != 1:
            single = _merged(expr, x) or _one_occurrence(sp.expand_power_base(expr), x)
            if single is None:
                return None
            expr = single
            continue
        others = [argument for argument in expr.args if not argument.has(x)]
        if expr.is_Add:
            value = value - sp.Add(*others)
        elif expr.is_Mul:
            value = value / sp.Mul(*others)
        elif expr.is_Pow:
            value = value ** (1 / expr.exp) if expr.base.has(x) else sp.log(value) / sp.log(expr.base)
        elif expr.func in _INVERSES:
            value = _INVERSES[expr.func](value)
        else:
            return None
        expr, value = inner[0], forms.tidy(value)
    return None if value.has(sp.I, sp.zoo, sp.nan) else value


def _merged(expr: Expr, x: Expr) -> Expr | None:
    for form in (sp.powsimp(expr, combine="exp"), factored(expr) if expr.is_Add else expr):
        if form.count(x) == 1:
            return form
    return None
