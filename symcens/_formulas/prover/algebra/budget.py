"""The work that a proof may take. It is counted and not timed, so a verdict is the same on a slow or busy machine."""

from __future__ import annotations

import math
from dataclasses import dataclass

from symcens._formulas.prover.algebra.atoms import Stuck


@dataclass
class Budget:
    """The steps that are left. Rewriting one node of a formula is one step."""

    steps: float = math.inf

    def spend(self, steps: int) -> None:
        """Give up the proof if these steps are not left."""
        self.steps -= steps
        if self.steps < 0:
            raise Stuck
