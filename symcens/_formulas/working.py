"""The working of a derivation: its steps, and the conditions that arise on the way."""

from __future__ import annotations

from symcens._calculus.functions import Expr, standard
from symcens._formulas.printing import Step


class Working:
    """Steps and conditions, in the order in which they were met."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.conditions: list[Expr] = []

    def note(self, title: str, left: tuple[str, str] | None = None, expr: Expr | None = None) -> None:
        """Add a step, unless it stands already. `left` is its left side, as text and as LaTeX."""
        step = Step.of(title, left, None if expr is None else standard(expr))
        if step not in self.steps:
            self.steps.append(step)
