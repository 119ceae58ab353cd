"""The checker: is a claimed closed form right?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np

from symcens._base import limits
from symcens._base.display import Report
from symcens._base.errors import SymcensError
from symcens._base.lock import serialised
from symcens._base.progress import Progress
from symcens._base.values import NumberLike, seconds, whole
from symcens._calculus.arithmetic import for_digits, from_mpmath, to_mpmath
from symcens._families.model import Names
from symcens._formulas.candidates import candidates
from symcens._formulas.claims import Claim, Definitions, Entries
from symcens._formulas.diagnosis import Trial, diagnose
from symcens._formulas.evaluator import Undefined, evaluate, holds
from symcens._formulas.points import Point, point_at, true_value
from symcens._formulas.proof import prove
from symcens._formulas.request import Arguments, PlanOrKind, Request, Subject
from symcens._plans.cost import Cost
from symcens._syntax.expressions import Formula


@dataclass(frozen=True, repr=False)
class Counterexample(Report):
    """A point, with the claimed value and the true one. `claimed` is None where the claim has no value."""

    point: dict[str, object]
    claimed: mpmath.mpf | None
    true: mpmath.mpf
    _text: str

    def __iter__(self) -> Iterator[object]:
        return iter((self.point, self.claimed, self.true))

    def __str__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False)
class Verdict(Report):
    """`status` is "proved", "agrees", "refuted" or "undecided". `points` were tried, to `digits` digits."""

    status: str
    points: list[dict[str, object]]
    digits: int
    counterexample: Counterexample | None = None
    notes: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.status in ("proved", "agrees")

    def __str__(self) -> str:
        tried = f"{len(self.points)} point{'' if len(self.points) == 1 else 's'} to {self.digits} digits"
        first = {
            "proved": f"proved: the claim minus the derived formula reduces to zero. It also agrees at {tried}.",
            "agrees": f"agrees: the claim holds at {tried}. That is evidence, not a proof.",
            "refuted": f"refuted: {self.counterexample}",
            "undecided": "undecided:",
        }
        return "\n".join([first[self.status], *self.notes])


def _places(request: Request, claim: Claim) -> list[int]:
    """Which entries of the true value the claim is about. One entry for two parameters is the mixed one."""
    size = len(request.wrt) or 1
    count = size if request.is_score else size * size
    if len(claim.entries) == 1 and count == 4 and request.is_matrix and request.names_wrt:
        return [1]
    if len(claim.entries) != count:
        raise SymcensError(
            f"The {request.quantity.name} in {', '.join(map(str, request.wrt))} has {count} entries, but the claim has "
            f"{len(claim.entries)}. Name one parameter with wrt=, or give the entries as nested lists."
            if request.wrt
            else "The claim must be a single formula."
        )
    return list(range(count))


def _truth(request: Request, point: Point, digits: int | None) -> tuple[list[gmpy2.mpfr], list[gmpy2.mpfr]]:
    """The true entries, and the size against which each is accurate."""
    value = true_value(point, digits)
    listed = list(value) if isinstance(value, mpmath.matrix) else np.ravel(np.array(value, dtype=object))
    entries = [
        gmpy2.mpfr(entry) if isinstance(entry, float) else from_mpmath(mpmath.mp.convert(entry)) for entry in listed
    ]
    if not request.is_matrix:
        return entries, [max(map(abs, entries))] * len(entries)
    diagonal = entries[:: len(request.wrt) + 1]
    return entries, [gmpy2.sqrt(a * b) for a in diagonal for b in diagonal]


def _trial(request: Request, claim: Claim, point: Point, digits: int, is_precise: bool) -> Trial:
    true, sizes = _truth(request, point, digits + 2 if is_precise else None)
    tolerance = gmpy2.exp10(-digits) if is_precise else 1e-9
    for entry, place in zip(claim.entries, _places(request, claim), strict=True):
        try:
            estimate = evaluate(entry, point.values, point.removals, digits + 2)
        except Undefined as undefined:
            # A pole of the claim is its way of saying infinity.
            trial = Trial(point, gmpy2.is_infinite(true[place]), None, true[place], str(undefined), place)
        else:
            claimed = estimate.value
            is_near = abs(claimed - true[place]) <= tolerance * sizes[place] + estimate.radius
            trial = Trial(
                point,
                claimed == true[place] or (is_near and gmpy2.is_finite(sizes[place])),
                claimed,
                true[place],
                "",
                place,
            )
        if not trial.agrees:
            break
    return trial


def _tried(request: Request, claim: Claim, point: Point, digits: int, is_precise: bool) -> Trial:
    """The trial at a point or, if the claim has a removable singularity there, at one nearby."""
    trial = _trial(request, claim, point, digits, is_precise)
    if trial.claimed is None and not trial.agrees and request.dist is None and not claim.pinned:
        values = [value * (1 + Fraction(k + 1, 97)) for k, value in enumerate(point.dist.axis.values)]
        try:
            nearby = point_at(request, request.family(*values), point.plan, point.given)
        except SymcensError:
            return trial
        if all(holds(test, nearby.values, nearby.removals) for test in claim.assumptions):
            other = _trial(request, claim, nearby, digits, is_precise)
            return trial if other.claimed is None else other
    return trial


def _points(request: Request, claim: Claim, count: int) -> Iterator[Point]:
    seen = set()
    for point in candidates(request, claim.pinned):
        key = (point.plan, *point.values.values())
        if key not in seen and all(holds(test, point.values, point.removals) for test in claim.assumptions):
            seen.add(key)
            yield point
        if len(seen) >= count or (request.dist is not None and request.plan is not None and not request.open):
            return


def _counterexample(request: Request, trial: Trial, digits: int) -> Counterexample:
    claimed, true = (None if value is None else to_mpmath(value, mpmath.mp) for value in (trial.claimed, trial.true))
    shown = 12
    if trial.claimed is not None and gmpy2.is_finite(trial.claimed - trial.true) and trial.true:
        shown = min(digits + 2, max(12, 4 - int(gmpy2.log10(abs(trial.claimed / trial.true - 1)))))
    said = (
        f"the claim has no value ({trial.reason})"
        if claimed is None
        else f"the claim gives {mpmath.nstr(claimed, shown)}"
    )
    size = len(request.wrt)
    entry = f", entry {divmod(trial.entry, size) if request.is_matrix else trial.entry}" if size > 1 else ""
    text = f"at {trial.point}{entry}, {said} but the true value is {mpmath.nstr(true, shown)}."
    return Counterexample(trial.point.described(), claimed, true, text)


def _size(trial: Trial) -> tuple[bool, bool, Fraction | int]:
    """Smaller is a better counterexample: two finite values, and few units."""
    values = trial.point.values
    return trial.claimed is None, not gmpy2.is_finite(trial.true), values.get("n", values.get("M", 0))


@serialised
def check(
    claim: Entries,
    family: Subject,
    quantity: str,
    plan: PlanOrKind | None = None,
    wrt: Names | None = None,
    *,
    i: NumberLike | None = None,
    order: int = 1,
    cost: Cost | None = None,
    assume: Formula | Sequence[Formula] | None = None,
    where: Definitions | None = None,
    digits: int = 30,
    time_limit: NumberLike | None = 3,
) -> Verdict:
    """Check a claimed formula for a quantity. The arguments after the claim are those of `derive`.

    The claim may use the parameters, the plan's n, m, r, T, p and M, the arrays R[i], gamma[j], c[i - 1] and
    a[j, i], and Sum(term, (i, 1, m)) and Product. `assume` lists conditions, such as "T >= scale", and `where`
    abbreviations, such as "g = Sum(1/gamma[j], (j, 1, m))".

    "proved" rests on an exact symbolic argument, for which SymPy gets `time_limit` seconds. "agrees" rests on
    points that include the edges of the domain, each compared to `digits` digits.

    >>> sc.check("r/rate^2", "exponential", "information", sc.TypeII).status
    'proved'
    >>> sc.check("n/rate^2", "exponential", "information", sc.TypeII).status
    'refuted'
    """
    request = Request(Arguments(family, quantity, plan, wrt, i, order, cost))
    parsed, digits = (Claim(request, claim, assume, where), whole(digits, "digits", 10, limits.QUADRATURE_DIGITS))
    places, time_limit = _places(request, parsed), seconds(time_limit)
    if request.model.is_abstract:
        is_proved = prove(request, parsed, places, time_limit)
        return Verdict("proved" if is_proved else "undecided", [], digits, None, ["The family has no numbers to try."])
    trials: list[Trial] = []
    skipped: list[str] = []
    with for_digits(digits + 10).active(), Progress("check") as progress:
        points = list(_points(request, parsed, 36))
        # Doubles find most faults at once. The digits are spent only on a claim that survives them.
        for is_precise in (False, True):
            if any(not trial.agrees for trial in trials):
                break
            slow = is_precise and request.model.quantile is None
            trials, skipped = [], []
            dear = list(dict.fromkeys(point.dist for point in points))[:2]
            for point in [point for point in points if not slow or point.dist in dear][: 12 if slow else None]:
                progress.update(f"point {len(trials) + 1}")
                try:
                    _truth(request, point, None)
                except SymcensError as error:
                    skipped.append(f"Skipped {point}: {error}")
                    continue
                trials.append(_tried(request, parsed, point, digits, is_precise))
        tried = [trial.point.described() for trial in trials]
        if failed := [trial for trial in trials if not trial.agrees]:
            smallest = _trial(request, parsed, min(failed, key=_size).point, digits, True)
            return Verdict("refuted", tried, digits, _counterexample(request, smallest, digits), diagnose(trials))
    if len(trials) <= len(skipped):
        return Verdict(
            "undecided", tried, digits, None, skipped[:3] or ["No point that meets the assumptions was found."]
        )
    return Verdict(
        "proved" if prove(request, parsed, places, time_limit) else "agrees", tried, digits, None, skipped[:3]
    )
