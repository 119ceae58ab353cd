"""What a rewriting may rely on, and the record of the steps that it takes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy as sp

from symcens._formulas.prover.algebra.atoms import Stuck, is_continuous
from symcens._formulas.prover.algebra.facts import Facts, never_whole
from symcens._formulas.prover.algebra.rational_functions import reduced, spread
from symcens._numerics.functions.stable_functions import Expr


class Arrays(NamedTuple):
    """What gamma[j] means under a plan.

    `units` is n, and `stages` is m; either is None where the plan has none. `formula` gives gamma_j from j and n, for
    j up to m, or None where only the general facts are known.
    """

    units: Expr | None = None
    stages: Expr | None = None
    formula: Callable[[Expr, Expr], Expr | None] = lambda j, n: None


class Note(NamedTuple):
    """One step: a reason, and the two sides of the equation that it justifies."""

    reason: str
    left: Expr | None = None
    right: Expr | None = None


@dataclass(frozen=True)
class Context:
    """The facts at one place in a formula. `depth` counts the sums round it, and `notes` are the steps so far.

    Without `closes_means`, each E_i[K] stays as it is, which often gives a shorter proof.
    A rewriting holds wherever the formula has a value.
    """

    rewrite: Callable[[Context, Expr], Expr]
    facts: Facts
    arrays: Arrays
    notes: list[Note] = field(default_factory=list)
    depth: int = 0
    closes_means: bool = True
    _known: dict[Expr, tuple[Expr, list[Note]]] = field(default_factory=dict, init=False)

    def __call__(self, expr: Expr) -> Expr:
        """The normal form."""
        expr, notes = sp.S(expr) if isinstance(expr, int) else expr, self.notes
        if expr.is_Symbol or expr.is_Rational:
            return expr
        if expr in self._known:
            notes += [note for note in self._known[expr][1] if note not in notes]
            return self._known[expr][0]
        self.facts.budget.spend(1 + len(expr.args))
        start = len(notes)
        self._known[expr] = self.rewrite(self, expr), notes[start:]
        return self._known[expr][0]

    def at(self, expr: Expr, symbol: Expr, value: Expr) -> Expr:
        """The normal form with a value in place of a symbol."""
        return self(expr.xreplace({symbol: sp.S(value)}))

    def attempt(self, step: Callable[[], Expr | None]) -> Expr | None:
        """The result of a step, or None and no record of it if it cannot be taken."""
        start = len(self.notes)
        try:
            result = step()
        except Stuck:
            result = None
        if result is None:
            del self.notes[start:]
        return result

    def note(self, reason: str, left: Expr | None = None, right: Expr | None = None) -> None:
        """Record a step."""
        self.notes.append(Note(reason, left, right))

    def given(self, *gaps: Expr) -> Context:
        """The context in which these expressions are also known not to be negative."""
        return dataclasses.replace(self, facts=self.facts.given(*gaps))

    def unrecorded(self) -> Context:
        """The context for a side calculation, whose steps are no part of the proof."""
        return dataclasses.replace(self, notes=[])

    def inside(self, count: Expr) -> tuple[Context, Expr]:
        """The context in a loop from 1 to `count`, and its index."""
        index = sp.Symbol(f"#{self.depth}", integer=True, positive=True)
        return dataclasses.replace(self, facts=self.facts.given(count - index), depth=self.depth + 1), index

    def shows(self, gap: Expr) -> bool:
        """Whether an expression in normal form is sure not to be negative."""
        return self.facts.shows(spread(sp.S(gap)))

    def stays_nonzero_when_empty(self, factor: Expr, count: Expr) -> bool:
        """Whether a factor is not forced to zero where a sum of `count` terms is empty."""
        if self.shows(count - 1) or self.given(-count).facts.differs(factor):
            return True
        symbols = (factor * count).free_symbols
        are_linear = all(each.is_polynomial() and sp.total_degree(each, *symbols) == 1 for each in (factor, count))
        return are_linear and not reduced(factor / count).is_Rational

    def is_regular(self, argument: Expr) -> bool:
        """Whether an argument avoids 0, -1, -2, ..., except perhaps at isolated values of a continuous symbol."""
        argument = spread(argument)
        return is_continuous(argument) or never_whole(argument) or self.facts.shows(argument, True)
