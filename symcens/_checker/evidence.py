"""The trials of one claim, and what they are worth."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

import gmpy2
import sympy as sp

from symcens._base.errors import SymcensError
from symcens._base.progress import Progress
from symcens._checker.proving import has_few_values
from symcens._checker.search import Search
from symcens._checker.trials import Trial, trial
from symcens._formulas.evaluator import Missing
from symcens._formulas.infinite import Unsettled
from symcens._formulas.points import Point

_ENOUGH_POINTS, _ENOUGH_VALUES = 8, 3


def _size(found: Trial) -> tuple[bool, bool, Fraction | int]:
    """Smaller is a better counterexample: two finite values, and few units."""
    values = found.point.values
    return found.claimed is None, not gmpy2.is_finite(found.true), values.get("n", values.get("M", 0))


class Evidence:
    """`quick` are the trials in doubles, and `precise` those to the digits asked for."""

    def __init__(self, search: Search, digits: int, progress: Progress) -> None:
        self.search, self.digits, self.progress = search, digits, progress
        self.quick: list[Trial] = []
        self.precise: list[Trial] = []
        self.skipped: list[str] = []
        self.failure: Trial | None = None

    def _trial(self, point: Point, digits: int | None) -> Trial | None:
        self.progress.update(f"point {len(self.quick) + len(self.precise) + 1}")
        try:
            return trial(self.search.claim, point, digits)
        except SymcensError as error:
            # A claim that cannot be evaluated at its first, smallest point is at fault itself.
            if not isinstance(error, Unsettled) and not self.quick:
                raise
            self.skipped.append(f"Skipped {point}: {str(error).rstrip('.')}.")
            return None

    def add(self, points: Iterable[Point], until_failure: bool = False) -> None:
        """Try points in doubles."""
        for point in points:
            self.quick += filter(None, [self._trial(point, None)])
            if until_failure and self.is_in_doubt and self.confirm():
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
            precise = self._trial(found.point, self.digits)
            if precise is not None and not precise.agrees:
                self.failure = precise
                return True
            self.quick = [each for each in self.quick if each is not found] + ([precise] if precise else [])
        return False

    def refine(self, count: int) -> None:
        """Repeat trials to the digits: the first `count`, and a few of the later ones."""
        points = [found.point for found in self.quick]
        later = points[count :: max(1, (len(points) - count) // 4)] if count >= 2 * _ENOUGH_POINTS else []
        self.precise += filter(None, (self._trial(point, self.digits) for point in [*points[:count], *later]))
        self.failure = min((found for found in self.precise if not found.agrees), key=_size, default=None)

    @property
    def trials(self) -> list[Trial]:
        """Those on which the verdict rests. For a refutation they are those in doubles, unless these missed it."""
        return self.quick if self.is_in_doubt else self.precise

    def weakness(self) -> str | None:
        """Why the trials are too few to say that the claim agrees, if they are."""
        search, mover = self.search, self.search.mover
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
