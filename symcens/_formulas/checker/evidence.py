"""The trials of one claim, and what they are worth."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import gmpy2
import sympy as sp

from symcens._formulas.checker.point_search.point_choice import Search
from symcens._formulas.checker.point_search.trial import Trial, trial
from symcens._formulas.checker.proving import has_few_values
from symcens._formulas.questions.points import Point
from symcens._formulas.values.evaluator import Care
from symcens._formulas.values.no_value import Missing, TooMuchWork, Unsettled
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.progress import Progress

_ENOUGH_POINTS, _ENOUGH_VALUES = 8, 3
# The operations that a claim's values may take: in each stage of the search, and at any point but the first.
_WORK_IN_A_STAGE, _WORK_AT_A_POINT = 700_000, 300_000
_MOST_UNCONFIRMED = 6


def _size(found: Trial) -> tuple[bool, bool, int]:
    """Smaller is a better counterexample: two finite values, and few units."""
    return found.claimed is None, not gmpy2.is_finite(found.true), found.point.units


class Evidence:
    """The trials, and what kept others from being made.

    quick        the trials in doubles
    precise      those to the digits asked for
    skipped      why each ordinary point that could not be tried was skipped
    unconfirmed  the same for the points at which the claim seemed to fail
    untried      the same for the points past a step of the claim
    """

    def __init__(self, search: Search, digits: int, progress: Progress) -> None:
        self.search, self.digits, self.progress = search, digits, progress
        self.quick: list[Trial] = []
        self.precise: list[Trial] = []
        self.skipped: list[str] = []
        self.unconfirmed: list[str] = []
        self.untried: list[str] = []
        self.failure: Trial | None = None

    def _trial(self, point: Point, digits: int | None, care: Care, skipped: list[str]) -> Trial | None:
        self.progress.update(f"point {len(self.quick) + len(self.precise) + 1}")
        try:
            if not self.search.is_affordable(point):
                raise Unsettled("the plan is too large to try")
            return trial(self.search.claim, point, digits, care)
        except SymcensError as error:
            # A claim that cannot be evaluated at its first, smallest point is at fault itself.
            is_first = not (self.quick or self.skipped or self.untried or self.unconfirmed)
            if is_first and isinstance(error, TooMuchWork) and not self.search.is_slow and point.units < 100:
                raise SymcensError(f"The claim cannot be computed at {point}: {error}.") from None
            if is_first and not isinstance(error, Unsettled):
                raise
            skipped.append(f"Skipped {point}: {str(error).rstrip('.')}.")
            return None

    def _trials(self, points: Iterable[Point], digits: int | None, skipped: list[str]) -> Iterator[Trial]:
        """The trials of one stage. It ends when its work is spent, unless its points must all be accounted for."""
        left: float = _WORK_IN_A_STAGE
        for point in points:
            if left <= 0 and skipped is not self.untried:
                return
            allowed = max(0, min(left, _WORK_AT_A_POINT)) if skipped is self.untried else _WORK_AT_A_POINT
            allowed = allowed if self.quick or self.skipped else limits.CLAIM_OPERATIONS
            care = Care(work=allowed)
            found = self._trial(point, digits, care, skipped)
            left -= allowed - care.work
            if found is not None:
                yield found

    def add(self, points: Iterable[Point], until_failure: bool = False, skipped: list[str] | None = None) -> None:
        """Try points in doubles. Those that cannot be tried are noted in `skipped`, if that is given."""
        for found in self._trials(points, None, self.skipped if skipped is None else skipped):
            self.quick.append(found)
            if until_failure and self.is_in_doubt and (self.confirm() or len(self.unconfirmed) >= _MOST_UNCONFIRMED):
                return

    @property
    def is_in_doubt(self) -> bool:
        """Whether the claim has failed in doubles."""
        return not all(found.agrees for found in self.quick)

    def confirm(self) -> bool:
        """Whether the digits confirm a failure in doubles. The smallest such becomes `failure`."""
        for found in sorted((found for found in self.quick if not found.agrees), key=_size):
            # No finite value stands against such a claim, or it takes for granted a removal that no scheme has.
            is_empty = gmpy2.is_infinite(found.true) or (isinstance(found.lack, Missing) and found.lack.array == "R")
            if is_empty and all(isinstance(each.lack, Missing) for each in self.quick):
                raise SymcensError(f"The claim has no value under any plan that was tried: {found.lack}.")
            precise = None
            if len(self.unconfirmed) < _MOST_UNCONFIRMED:
                precise = self._trial(found.point, self.digits, Care(work=2 * _WORK_AT_A_POINT), self.unconfirmed)
            if precise is not None and not precise.agrees:
                self.failure = precise
                return True
            self.quick = [each for each in self.quick if each is not found] + ([precise] if precise else [])
        return False

    def refine(self, count: int) -> None:
        """Repeat trials to the digits: the first `count`, and a few of the later ones."""
        points = [found.point for found in self.quick if found.point not in self.search.far_out]
        later = points[count :: max(1, (len(points) - count) // 4)] if count >= 2 * _ENOUGH_POINTS else []
        self.precise += self._trials([*points[:count], *later], self.digits, self.skipped)
        self.failure = min((found for found in self.precise if not found.agrees), key=_size, default=None)

    @property
    def trials(self) -> list[Trial]:
        """Those on which the verdict rests. For a refutation they are those in doubles, unless these missed it."""
        return self.quick if self.is_in_doubt else self.precise

    def weakness(self) -> str | None:
        """Why the trials are too few to say that the claim agrees, if they are."""
        search, mover = self.search, self.search.mover
        if self.unconfirmed:
            return f"The claim seemed to fail, but that could not be confirmed. {self.unconfirmed[0]}"
        if self.untried:
            return f"The claim has a step, and could not be tried on both sides of it. {self.untried[0]}"
        if not self.precise:
            return (
                "The claim could not be tried at any point."
                if self.skipped
                else "No point that meets the assumptions was found."
            )
        if 3 * len(self.skipped) > len(self.quick):
            return f"{len(self.skipped)} points had to be skipped, and only {len(self.quick)} could be tried."
        equations = [mover.variables_of(test) for test in search.claim.assumptions if isinstance(test, sp.Eq)]
        free = [name for name in mover.variables if [name] not in equations]
        continuous = [name for name in free if not mover.variables[name].is_integer]
        stuck = [name for name in continuous if len({each.point.values[name] for each in self.quick}) < _ENOUGH_VALUES]
        if stuck:
            return f"Too few values of {', '.join(stuck)} were found that meet the assumptions."
        if len(self.quick) < _ENOUGH_POINTS and not has_few_values(
            search.claim, [mover.variables[name] for name in free]
        ):
            return f"Only {len(self.quick)} points were found that meet the assumptions."
        return None
