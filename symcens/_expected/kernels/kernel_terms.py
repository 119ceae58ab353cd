"""A function of z as a sum of terms  coefficient z^a (log z)^k exp(-b z) v^q w^l."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from symcens._model.families.symbolic.inversion import ZForms
from symcens._numerics.functions.algebra import factored, is_small, shortest
from symcens._numerics.functions.stable_functions import Expr


class Shape(NamedTuple):
    """The exponents of a term, where v = 1 - exp(-c z) and w = -log v."""

    a: Expr
    k: int
    b: Expr
    q: Expr
    l: int

    @property
    def is_exponential(self) -> bool:
        """Whether the term is a whole power of z times an exponential, so that the product form serves."""
        return bool(self.a.is_Integer and self.a >= 0 and not self.k and not self.l and self.q == 0)


def _shape(term: Expr, forms: ZForms) -> Shape | None:
    z = forms.z
    powers = dict.fromkeys((z, sp.log(z), sp.E, forms.v, forms.w), sp.S.Zero)
    for factor in sp.Mul.make_args(term) if term != 1 else ():
        base, exponent = factor.as_base_exp()
        exponent = -exponent / z if base is sp.E else exponent
        if base not in powers or forms.varies(exponent):
            return None
        powers[base] += exponent
    a, k, b, q, l = map(sp.expand_mul, powers.values())
    if not all(count.is_Integer and count >= 0 for count in (k, l)):
        return None
    if (l or q != 0) and not (k == 0 and a.is_Integer and a >= 0):
        return None
    return Shape(a, int(k), b, q, int(l))


def _holds_a_sum_within(expr: Expr, forms: ZForms) -> bool:
    """Whether a function or a root of a varying sum is left, which multiplying out cannot turn into shapes."""
    inner = [call.args[0] for call in expr.atoms(sp.log)]
    inner += [power.base for power in expr.atoms(sp.Pow) if not power.exp.is_Integer]
    return any(part.is_Add and forms.varies(part) for part in inner)


def split(expr: Expr, forms: ZForms) -> tuple[dict[Shape, Expr], Expr]:
    """The coefficient of each shape, and the rest: the terms that have no such shape."""
    if not is_small(expr) or _holds_a_sum_within(expr, forms):
        return {}, expr
    expanded = sp.expand(expr, power_exp=False, power_base=False, log=False)
    whole = [e for e in (forms.v, *expanded.atoms(sp.Pow)) if e.as_base_exp()[0] == forms.v]
    whole = [e for e in whole if e.as_base_exp()[1].is_Integer and 0 < e.as_base_exp()[1] <= 12]
    found: dict[Shape, Expr] = {}
    rest = sp.S.Zero
    for term in sp.Add.make_args(expanded):
        factors = sp.Mul.make_args(term)
        term = sp.Mul(*(forms.plain(factor) if factor in whole else factor for factor in factors))
        for part in sp.Add.make_args(sp.expand(term, power_exp=False, power_base=False, log=False)):
            coefficient, varying = sp.factor_terms(part).as_independent(forms.z, forms.v, forms.w, as_Add=False)
            shape = _shape(varying, forms)
            if shape is None:
                rest += part
            else:
                found[shape] = found.get(shape, 0) + coefficient
    tidy = {shape: shortest(value, factored(value)) for shape, value in found.items()}
    return {shape: value for shape, value in tidy.items() if value != 0}, rest
