"""Inequalities that are known to hold, and what follows from them.

A goal follows if its opposite, the facts and their products in pairs add up to a contradiction with positive weights.
SciPy looks for the weights, and exact arithmetic confirms them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_mpoly
from scipy.optimize import nnls

from symcens._formulas.prover.algebra.atoms import (
    NOT_REAL,
    POWERS,
    AtRisk,
    Call,
    Gamma,
    Log,
    Power,
    is_continuous,
    is_whole,
)
from symcens._formulas.prover.algebra.budget import Budget
from symcens._formulas.prover.algebra.rational_functions import Ring, factors, generators, spread
from symcens._numerics.functions.stable_functions import Expr

_MOST_PAIRED = 24
_COST_OF_AN_INEQUALITY = 10


class Fact(NamedTuple):
    """A polynomial that is positive or, unless `is_strict`, zero."""

    gap: Expr
    is_strict: bool = False

    def tightened(self) -> Fact:
        """The same fact. A whole number above 0 is at least 1."""
        constant, rest = self.gap.as_coeff_Add()
        size, rest = rest.as_content_primitive()
        if rest == 0 or not is_whole(rest):
            return self
        least = -constant / size
        return Fact(rest - (least // 1 + 1 if self.is_strict else -(-least // 1)))


def _has_weights(rows: list[tuple[fmpq_mpoly, bool]]) -> bool:
    """Whether the polynomials add up to zero with weights that are not negative, and positive for a strict one."""
    columns = [{**polynomial.to_dict(), (): fmpq(1 if is_strict else 0)} for polynomial, is_strict in rows]
    monomials = [*dict.fromkeys(key for column in columns for key in column if key), ()]
    matrix = np.array([[float(column.get(key, 0)) for column in columns] for key in monomials])
    matrix /= np.maximum(abs(matrix).max(axis=0), 1e-300)
    try:
        weights, miss = nnls(matrix, np.eye(len(monomials))[-1], maxiter=30 * len(columns))
    except (RuntimeError, ValueError):
        return False
    if miss > 1e-7:
        return False
    used = [column for column, weight in zip(columns, weights, strict=True) if weight > 1e-12 * weights.max()]
    system = [[*(column.get(key, fmpq(0)) for column in used), fmpq(0 if key else 1)] for key in monomials]
    solved, rank = fmpq_mat(system).rref()
    return all(any(row[:-1]) and row[-1] >= 0 for row in solved.tolist()[:rank])


def _contradict(facts: list[Fact]) -> bool:
    """Whether the facts cannot all hold."""
    ring = Ring(*(fact.gap for fact in facts))
    ratios = [(ring.ratio(fact.gap), fact.is_strict) for fact in facts]
    rows = [(ring.one, True), *((ratio.top * ratio.bottom, is_strict) for ratio, is_strict in ratios)]
    if _has_weights(rows):
        return True
    if all(polynomial.total_degree() <= 1 for polynomial, _ in rows):
        return False
    pairs = itertools.combinations_with_replacement(rows[: _MOST_PAIRED + 1], 2)
    return _has_weights([*rows, *((a * b, first and second) for (a, first), (b, second) in pairs)])


def _of_symbol(symbol: Expr) -> list[Fact]:
    if symbol.is_positive or symbol.is_nonnegative:
        return [Fact(symbol, bool(symbol.is_positive)).tightened()]
    return []


def _of_call(atom: Expr) -> list[Fact]:
    """Bounds on a minimum, a maximum, an absolute value or an error function."""
    function = atom.args[0].func
    plain = [argument for argument in atom.args[1:] if argument.is_polynomial()]
    if function in (sp.Min, sp.Max):
        side = 1 if function is sp.Max else -1
        return [Fact(spread(side * (atom - argument))) for argument in plain]
    if function is sp.Abs:
        return [Fact(atom), *(Fact(spread(atom + side * argument)) for argument in plain for side in (1, -1))]
    return [Fact(atom, True), Fact(2 - atom, True)] if function is sp.erfc else []


class Facts:
    """A set of facts about expressions in normal form. `stages` is the length m of the scheme in AtRisk."""

    def __init__(self, known: Iterable[Fact] = (), stages: Expr | None = None, budget: Budget | None = None) -> None:
        self.known = tuple(known)
        self.stages = stages
        self.budget = budget or Budget()
        self._answers: dict[Fact, bool] = {}

    def given(self, *gaps: Expr, is_strict: bool = False) -> Facts:
        """These facts, and that each expression is at least 0, or above it."""
        more = []
        for gap in (gap for gap in gaps if not gap.has(*NOT_REAL)):
            number, powers = factors(gap)
            signs = [self.sign(factor, True) for factor, _ in powers]
            # A quotient has the sign of the product.
            kept = [sign or factor ** abs(k.p) for (factor, k), sign in zip(powers, signs, strict=True)]
            even = [sign == -1 and k.p % 2 == 0 for (_, k), sign in zip(powers, signs, strict=True)]
            polynomial = spread(sp.Mul(sp.sign(number), *(f for f, skip in zip(kept, even, strict=True) if not skip)))
            more.append(Fact(polynomial, is_strict).tightened())
        return Facts([*self.known, *more], self.stages, self.budget)

    @property
    def is_impossible(self) -> bool:
        """Whether the facts plainly contradict each other."""
        return bool(self.known) and _contradict(self._bearing_on(list(self.known)))

    def shows(self, gap: Expr, is_strict: bool = False) -> bool:
        """Whether the expression is sure to be at least 0, or above it."""
        goal = Fact(gap, is_strict)
        if goal not in self._answers:
            # A question that leads back to itself has no answer.
            self._answers[goal] = False
            self._answers[goal] = self._shows(gap, is_strict)
        return self._answers[goal]

    def sign(self, expr: Expr, is_strict: bool = False) -> int:
        """1 or -1 if the expression keeps to that side of zero, and 0 if that is not known."""
        return 1 if self.shows(expr, is_strict) else -1 if self.shows(-expr, is_strict) else 0

    def _shows(self, gap: Expr, is_strict: bool) -> bool:
        number, powers = factors(gap)
        if any(factor.has(*NOT_REAL) for factor, _ in powers):
            return False
        if not powers:
            return bool(number > 0 if is_strict else number >= 0)
        sign, unsure = sp.sign(number), sp.S.One
        for factor, k in powers:
            known = self._sign_of_factor(factor, is_strict or k < 0)
            if known or (k.p % 2 == 0 and not is_strict):
                sign *= known ** abs(k.p) or 1
            elif k < 0:
                return False
            else:
                unsure *= factor**k
        if unsure == 1:
            return bool(sign > 0)
        return bool(not unsure.is_Add and self._follows(Fact(spread(sign * unsure), is_strict)))

    def _sign_of_factor(self, factor: Expr, is_strict: bool) -> int:
        if isinstance(factor, Power):
            return int(not is_strict or self._is_above_zero(factor))
        if factor.is_Atom and factor.is_positive:
            return 1
        return next((sign for sign in (1, -1) if self._follows(Fact(sign * factor, is_strict))), 0)

    def _is_above_zero(self, power: Expr) -> bool:
        """Whether a Power is positive. Its base is not negative, but may be zero."""
        return power.args[0] == sp.E or self.shows(power.args[0], True)

    def _follows(self, goal: Fact) -> bool:
        self.budget.spend(_COST_OF_AN_INEQUALITY)
        return _contradict(self._bearing_on([Fact(-goal.gap, not goal.is_strict).tightened()]))

    def _bearing_on(self, chosen: list[Fact]) -> list[Fact]:
        """Some facts, and all that are linked with them through a symbol or an atom, the nearest first."""
        seen: list[Expr] = []
        for fact in chosen:
            for generator in sp.ordered(generators(fact.gap)):
                if generator not in seen:
                    linked = [other for other in self.known if generator in generators(other.gap)]
                    chosen += [new for new in (*self._of_generator(generator, seen), *linked) if new not in chosen]
                    seen.append(generator)
        return chosen

    def _of_generator(self, atom: Expr, others: list[Expr]) -> Iterator[Fact]:
        if atom.is_Atom:
            yield from _of_symbol(atom)
        elif isinstance(atom, AtRisk):
            yield from self._of_rate(atom, others)
        elif isinstance(atom, Power | Log):
            yield from self._of_power(atom)
        elif isinstance(atom, Gamma) and self.shows(atom.args[0], True):
            yield Fact(atom, True)
        elif isinstance(atom, Call):
            yield from _of_call(atom)

    def _of_power(self, atom: Expr) -> Iterator[Fact]:
        """On which side of 1 a power lies, and on which side of 0 a logarithm."""
        logarithm = (atom.args[0] - 1 if atom.args[0] != sp.E else 1) * sp.Mul(*atom.args[1:])
        if isinstance(atom, Power):
            yield Fact(atom, self._is_above_zero(atom))
        if side := self.sign(logarithm, True):
            yield Fact(side * (atom - 1 if isinstance(atom, Power) else atom), True)

    def _of_rate(self, rate: Expr, others: list[Expr]) -> Iterator[Fact]:
        """The numbers at risk fall by at least 1 at each failure, from n to 0 after the last."""
        j, n = rate.args
        if self.stages is None or not (self.shows(j - 1) and self.shows(self.stages + 1 - j)):
            return
        yield Fact(spread(rate - (self.stages + 1 - j)))
        yield Fact(spread(n - j + 1 - rate))
        for other in others:
            if isinstance(other, AtRisk) and other.args[1] == n and (side := self.sign(other.args[0] - j)):
                yield Fact(spread(side * (rate - other - (other.args[0] - j))))

    def differs(self, expr: Expr) -> bool:
        """Whether an expression is not zero, except perhaps at isolated values of a continuous symbol."""
        number, powers = factors(expr)
        return bool(number != 0) and all(self._factor_differs(factor, k) for factor, k in powers)

    def _factor_differs(self, factor: Expr, exponent: Expr) -> bool:
        if is_continuous(factor):
            return True
        if isinstance(factor, Gamma):
            # Its reciprocal is zero at a pole.
            return exponent > 0 or never_whole(factor.args[0]) or self.shows(factor.args[0], True)
        if exponent < 0 or never_whole(factor, multiples_only=True):
            return True
        if isinstance(factor, POWERS):
            return factor.args[0] == sp.E or self.differs(factor.args[0])
        return any(not atom.free_symbols for atom in generators(factor)) or self.sign(factor, True) != 0


def never_whole(expr: Expr, multiples_only: bool = False) -> bool:
    """Whether a sum of whole terms with rational coefficients misses every whole number or, if asked, zero."""
    constant, rest = expr.as_coeff_Add()
    pairs = [term.as_coeff_Mul() for term in sp.Add.make_args(rest) if term != 0]
    if not all(is_whole(term) for _, term in pairs):
        return False
    numbers = [number for number, _ in pairs] + ([] if multiples_only else [sp.S.One])
    scale = math.lcm(constant.q, *(number.q for number in numbers))
    step = math.gcd(*(int(number * scale) for number in numbers))
    return bool(constant * scale % step != 0) if step else bool(constant != 0)
