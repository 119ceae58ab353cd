"""The working of a derivation: its steps, its abbreviations, and the conditions that arise on the way."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import sympy as sp

from symcens._expected.exact_sums.scheme_sums import Function
from symcens._notation.printing.letters import Letters
from symcens._notation.printing.steps import Definition, Label, Step
from symcens._notation.reading.vocabulary import outer_loop
from symcens._numerics.functions.stable_functions import Expr


class Working:
    """Steps and conditions, in the order in which they were met. Several workings may share their `definitions`."""

    def __init__(self, letters: Letters, definitions: list[Definition]) -> None:
        self.letters, self.definitions = letters, definitions
        self.conditions: list[Expr] = []
        self._notes: list[tuple[str, Label | Expr | None, Expr | None]] = []

    def note(self, heading: str, left: Label | Expr | None = None, expr: Expr | None = None) -> None:
        """Add a step."""
        self._notes.append((heading, left, expr))

    def steps(self) -> list[Step]:
        """The steps in print, each once."""
        notes = [
            (heading, left, None if expr is None else tidy(expr)) for heading, left, expr in dict.fromkeys(self._notes)
        ]
        return list(dict.fromkeys(Step.of(self.letters, *note, self.definitions) for note in notes))

    def abbreviate(self, heading: str, name: str, body: Expr, variables: Sequence[Expr] = ()) -> Expr:
        """Note a formula under a free name, and give that name, at its variables if it has any."""
        body = tidy(body)
        same = [each.name for each in self.definitions if each.body == body and each.name.name.startswith(name)]
        taken = {*self.letters.taken, *(each.name.name for each in self.definitions)}
        names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
        free = next(each for each in names if each not in taken)
        called = same[0] if same else sp.Function(free)(*variables) if variables else sp.Symbol(free, real=True)
        if not same:
            self.definitions.append(Definition(called, body))
        self.note(heading, called, body)
        return called

    def define(self, heading: str, name: str, s: Expr, body: Expr) -> Function:
        """Note a kernel. Formulas call it by its name, unless it is just a power, such as 1/(a s + 2)."""
        called = self.abbreviate(heading, name, body, [s])
        base = body.as_independent(s, as_Add=False)[1].as_base_exp()[0]
        return (
            (lambda rate: body.xreplace({s: rate}))
            if base.is_polynomial(s) and sp.count_ops(base) <= 2
            else called.func
        )


def tidy(expr: Expr) -> Expr:
    """The formula with each constant factor in front of its sum or its integral."""
    if not expr.has(sp.Sum, sp.Integral):
        return expr
    if expr.is_Matrix:
        return expr.applyfunc(tidy)
    if not isinstance(expr, sp.Sum | sp.Integral):
        return expr.func(*map(tidy, expr.args))
    whole, index, low, high = outer_loop(expr)
    constant, term = tidy(whole).as_independent(index, as_Add=False)
    return constant * expr.func(term, (index, low, high))
