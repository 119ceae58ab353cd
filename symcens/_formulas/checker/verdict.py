"""What the checker says of a claim."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import gmpy2
import mpmath

from symcens._formulas.checker.point_search.trial import Trial
from symcens._formulas.checker.proof import Proof
from symcens._numerics.arithmetic.number_types import to_mpmath
from symcens._numerics.base.display import Report
from symcens._numerics.base.exact_input import Natural, natural


@dataclass(frozen=True, repr=False)
class Counterexample(Report):
    """A point, with the claimed value and the true one. `claimed` is None where the claim has no value.

    `is_rigorous` says that ball arithmetic has proved the two to differ.
    """

    point: dict[str, object]
    claimed: mpmath.mpf | None
    true: mpmath.mpf
    _text: str
    is_rigorous: bool = False

    def __iter__(self) -> Iterator[object]:
        return iter((self.point, self.claimed, self.true))

    def __str__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False)
class Verdict(Report):
    """`status` is "proved", "agrees", "refuted" or "undecided". `points` were tried, to `digits` digits.

    `proof` has the steps if the claim is proved, and is None otherwise. `claim` is the formula as it was understood,
    and `ranges` has the least and the greatest value that was tried of each variable.
    """

    status: str
    points: list[dict[str, object]]
    digits: int
    counterexample: Counterexample | None = None
    notes: list[str] = field(default_factory=list)
    proof: Proof | None = None
    claim: str = ""
    ranges: dict[str, tuple[Natural, Natural]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.status in ("proved", "agrees")

    def __str__(self) -> str:
        tried = f"{len(self.points)} point{'' if len(self.points) == 1 else 's'} to {self.digits} digits"
        spans = (
            f"{name} = {float(a):g}" if a == b else f"{name} from {float(a):g} to {float(b):g}"
            for name, (a, b) in self.ranges.items()
        )
        first = {
            "proved": "proved: the claim equals the derived formula."
            + (f" It also agrees at {tried}." if self.points else ""),
            "agrees": f"agrees: the claim holds at {tried}. That is evidence, not a proof.",
            "refuted": f"refuted: {self.counterexample}",
            "undecided": "undecided:",
        }
        ranges = [f"The ranges tried: {', '.join(spans)}."] if self.status == "agrees" and self.ranges else []
        return "\n".join([first[self.status], *ranges, *self.notes, f"The claim was read as {self.claim}"])


def ranges_of(trials: list[Trial], variables: list[str]) -> dict[str, tuple[Natural, Natural]]:
    """The least and the greatest value of each variable."""
    values = {name: [each.point.values[name] for each in trials] for name in variables if trials}
    return {name: (natural(min(found)), natural(max(found))) for name, found in values.items()}


def counterexample(trial: Trial, digits: int, is_rigorous: bool) -> Counterexample:
    """A failed trial, for the user."""
    claimed, true = (None if value is None else to_mpmath(value, mpmath.mp) for value in (trial.claimed, trial.true))
    request, shown = trial.point.request, 12
    if trial.claimed is not None and gmpy2.is_finite(trial.claimed - trial.true) and trial.true and claimed != true:
        shown = min(digits + 2, max(12, 4 - int(gmpy2.log10(abs(trial.claimed / trial.true - 1)))))
    said = (
        f"the claim has no value ({trial.lack})"
        if claimed is None
        else f"the claim gives {mpmath.nstr(claimed, shown)}"
    )
    size = len(request.wrt)
    entry = f", entry {divmod(trial.entry, size) if request.is_matrix else trial.entry}" if size > 1 else ""
    text = f"at {trial.point}{entry}, {said} but the true value is {mpmath.nstr(true, shown)}."
    text += "\nThat is rigorous: Arb encloses the two in disjoint balls." if is_rigorous else ""
    return Counterexample(trial.point.described(), claimed, true, text, is_rigorous)
