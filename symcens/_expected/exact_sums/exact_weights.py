"""Exact weights of the alternating sum: a plan's law on z as a sum of W_j exp(-gamma_j z)."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp
from gmpy2 import mpq, mpz
from sympy.polys.rings import PolyElement
from sympy.printing.latex import LatexPrinter

from symcens._notation.reading.sum_symbols import PlanWeight
from symcens._numerics.base.progress import Progress

# A rational, or a polynomial in p with rational coefficients.
_Weight: TypeAlias = mpq | PolyElement


@functools.lru_cache(maxsize=8)
def exact_weights(gammas: tuple[int, ...], all_failures: bool) -> tuple[mpq, ...]:
    """c_(m-1) a_(j,m) for each j, or with `all_failures` the sum over i of c_(i-1) a_(j,i).

    The sum over i is nested in Horner's way, so the whole costs O(m^2) integer operations, whatever n is.
    """
    weights, product = [], mpz(1)
    whole = math.prod(gammas, start=mpz(1))
    with Progress("weights") as progress:
        for j, own in enumerate(gammas):
            product *= own
            before = math.prod([gamma - own for gamma in gammas[:j]], start=mpz(1))
            if all_failures:
                top = bottom = mpz(1)
                for gamma in gammas[:j:-1]:
                    bottom *= gamma - own
                    top = top * gamma + bottom
                weights.append(mpq(product * top, before * bottom))
            else:
                weights.append(mpq(whole, math.prod([gamma - own for gamma in gammas[j + 1 :]], start=before)))
            progress.update(f"{j + 1} of {len(gammas)}")
    return tuple(weights)


@functools.lru_cache(maxsize=8)
def binomial_weights(n: int, m: int, p: sp.Expr) -> Sequence[dict[int, sp.Expr]]:
    """For each failure under binomial removals, the weight of exp(-s z) in its density, by s.

    `p` is a rational or a SymPy symbol. The recursion runs over (stage, spare units), never over schemes.
    """
    ring, variable = sp.ring([p], sp.QQ) if p.is_Symbol else (sp.QQ, sp.QQ(p.p, p.q))
    convert = (lambda value: value.as_expr()) if p.is_Symbol else sp.QQ.to_sympy
    states: dict[int, dict[int, _Weight]] = {n - m: {n: ring(n)}}
    stages = []
    for left in range(m - 1, -1, -1):
        total: dict[int, _Weight] = {}
        following: dict[int, dict[int, _Weight]] = {}
        for spare, weights in states.items():
            _accumulate(total, weights, 1)
            for staying in range(spare + 1) if left else ():
                chance = math.comb(spare, staying) * _power(variable, spare - staying) * _power(1 - variable, staying)
                if chance != 0:
                    _accumulate(following.setdefault(staying, {}), weights, chance)
        stages.append({s: convert(weight) for s, weight in total.items()})
        states = {spare: _convolved(weights, left + spare) for spare, weights in following.items()}
    return stages


def _power(base: _Weight, exponent: int) -> _Weight:
    return base**exponent if exponent else 1


def _accumulate(total: dict[int, _Weight], weights: dict[int, _Weight], factor: _Weight) -> None:
    for s, weight in weights.items():
        total[s] = total.get(s, 0) + factor * weight


def _convolved(weights: dict[int, _Weight], rate: int) -> dict[int, _Weight]:
    """The density after adding an exponential waiting time whose rate is below every s."""
    result = {s: weight * sp.QQ(rate, rate - s) for s, weight in weights.items()}
    return result | {rate: -sum(result.values())}


class removal_weight(PlanWeight):
    """The mean of c_(i-1) a_(j,i,n) over binomial schemes with gamma_j = s: arguments (s, i, n, m, p)."""

    @classmethod
    def eval(cls, s: sp.Expr, i: sp.Expr, n: sp.Expr, m: sp.Expr, p: sp.Expr) -> sp.Expr | None:
        if not all(count.is_Integer for count in (s, i, n, m)):
            return None
        variable = p if p.is_Rational or p.is_Symbol else sp.Dummy()
        return sp.S(binomial_weights(int(n), int(m), variable)[int(i) - 1].get(int(s), 0)).xreplace({variable: p})

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        text = f"W_{{{printer.doprint(self.args[0])},{printer.doprint(self.args[1])}}}"
        return text if exp is None else f"{text}^{{{exp}}}"
