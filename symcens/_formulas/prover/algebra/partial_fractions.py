"""Partial fractions: an expression as a sum of coefficients times shapes, of which only the shapes vary."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TypeAlias

import sympy as sp
from flint import fmpq_mpoly

from symcens._formulas.prover.algebra.atoms import AtRisk, Stuck
from symcens._formulas.prover.algebra.rational_functions import Ratio, Ring, lowest_terms
from symcens._numerics.functions.stable_functions import Expr

# A function of one variable v, by the coefficient of each v^power, at (None, power), and of each
# (v + shift)^-power, at (the place of the shift in a list, power).
_Parts: TypeAlias = dict[tuple[int | None, int], Ratio]
_MOST_POLES = 12
_MOST_TERMS = 2_000


def _add(parts: dict[tuple[int | None, int], Ratio], key: tuple[int | None, int], value: Ratio) -> None:
    parts[key] = parts[key] + value if key in parts else value


def _over(parts: _Parts, place: int, shifts: list[Ratio]) -> _Parts:
    """The function divided by v + shifts[place]."""
    result: _Parts = {}
    for (pole, power), value in parts.items():
        if pole == place:
            _add(result, (place, power + 1), value)
            continue
        if pole is None:
            for lower in reversed(range(power)):
                _add(result, (None, lower), value)
                value = -value * shifts[place]
        else:
            inverse = (shifts[place] - shifts[pole]) ** -1
            for higher in range(power, 0, -1):
                _add(result, (pole, higher), value * inverse)
                value = -value * inverse
        _add(result, (place, 1), value)
    return result


class _Splitter:
    def __init__(self, ring: Ring, variable: Expr, differs: Callable[[Expr], bool] | None) -> None:
        self.ring, self.differs = ring, differs
        self.varying = [k for k, atom in enumerate(ring.generators) if atom.has(variable)]
        self.pivots = [k for k in self.varying if ring.generators[k] == variable or _is_rate(ring.generators[k])]
        self.poles: dict[int, list[tuple[Ratio, int]]] = {k: [] for k in self.pivots}
        self.constant, self.below = ring.whole(ring.one), sp.S.One

    def divide_by(self, factor: fmpq_mpoly, times: int) -> None:
        """Take one factor of the denominator: into the coefficients, as a pole, or whole into every shape."""
        ring, degrees = self.ring, factor.degrees()
        used = [k for k in self.varying if degrees[k]]
        if not used:
            self.constant *= ring.whole(factor) ** -times
            return
        if len(used) == 1 and used[0] in self.pivots and degrees[used[0]] == 1:
            slope = ring.whole(factor.derivative(used[0]))
            shift = ring.whole(factor) * slope**-1 - ring.whole(ring.context.gen(used[0]))
            if self._is_apart(slope, shift, self.poles[used[0]]):
                self.poles[used[0]].append((shift, times))
                self.constant *= slope**-times
                return
        self.below *= ring.expr(factor) ** times

    def _is_apart(self, slope: Ratio, shift: Ratio, others: list[tuple[Ratio, int]]) -> bool:
        """Whether the pole can be split from the others without dividing by zero."""
        if self.differs is None or sum(times for _, times in others) > _MOST_POLES:
            return False
        return all(self.differs(self.ring.quotient(gap)) for gap in (slope, *(shift - other for other, _ in others)))

    def parts(self, pivot: int, power: int) -> list[tuple[Expr, Ratio]]:
        """A power of one variable over its poles, as shapes with their coefficients."""
        v, shifts = self.ring.generators[pivot], [shift for shift, _ in self.poles[pivot]]
        parts: _Parts = {(None, power): self.ring.whole(self.ring.one)}
        for place, (_, times) in enumerate(self.poles[pivot]):
            for _ in range(times):
                parts = _over(parts, place, shifts)
        return [
            (v**k if pole is None else (v + self.ring.quotient(shifts[pole])) ** -k, value)
            for (pole, k), value in parts.items()
        ]


def _is_rate(atom: Expr) -> bool:
    return isinstance(atom, AtRisk)


def shapes(expr: Expr, variable: Expr, differs: Callable[[Expr], bool] | None) -> dict[Expr, Expr]:
    """The coefficient of each shape in the variable.

    `differs` says whether an expression is sure not to be zero. Without it, denominators are not split.
    """
    ring, ratio = lowest_terms(expr)
    if len(ratio.top) > _MOST_TERMS:
        raise Stuck
    splitter = _Splitter(ring, variable, differs)
    number, powers = ring.factors(Ratio(ring.one, ratio.bottom))
    for factor, k in powers:
        splitter.divide_by(factor, -k)
    groups: dict[tuple[int, ...], fmpq_mpoly] = {}
    for monomial, value in zip(ratio.top.monoms(), ratio.top.coeffs(), strict=True):
        key = tuple(int(k) if place in splitter.varying else 0 for place, k in enumerate(monomial))
        term = ring.context.term(value, [int(k) - own for k, own in zip(monomial, key, strict=True)])
        groups[key] = groups[key] + term if key in groups else term
    found: dict[Expr, Ratio] = {}
    for key, coefficient in groups.items():
        rest = ring.monomial(tuple(0 if place in splitter.pivots else k for place, k in enumerate(key)))
        for choice in itertools.product(*(splitter.parts(pivot, key[pivot]) for pivot in splitter.pivots)):
            shape, total = rest / splitter.below, ring.whole(coefficient) * splitter.constant
            for part, weight in choice:
                shape, total = shape * part, total * weight
            found[shape] = found[shape] + total if shape in found else total
    return {shape: number * ring.quotient(total) for shape, total in found.items() if not total.top.is_zero()}


def line(expr: Expr, variable: Expr) -> tuple[Expr, Expr] | None:
    """The slope and the intercept, if the expression is a straight line in the variable."""
    found = shapes(expr, variable, None)
    if not found.keys() <= {variable, sp.S.One} or variable not in found:
        return None
    return found[variable], found.get(sp.S.One, sp.S.Zero)
