"""The search along one variable: every turn of each margin is found, and then every change of sign."""

from __future__ import annotations

import math
from collections.abc import Callable

from scipy import optimize

from symcens._design.plan_variable.constraints import Margin
from symcens._design.plan_variable.domains import Domain
from symcens._model.plans.description.fields import Role
from symcens._numerics.base.errors import SymcensError


def _rises(before: Margin, after: Margin) -> bool:
    """Whether a margin grows by more than its error."""
    return bool(after.size > before.size and after.size - before.size > before.error + after.error)


class Scan:
    """The margins of all constraints, at every point tried."""

    def __init__(self, domain: Domain, margins: Callable[[float], list[Margin]], budgets: list[bool]) -> None:
        self.domain, self._margins = domain, margins
        self.points = {point: margins(point) for point in domain.grid}
        for start, far in zip((domain.grid[0], domain.grid[-1]), domain.far, strict=True):
            for before, point in zip([start, *far], far, strict=False):
                pairs = zip(self.points[before], self.at(point), budgets, strict=True)
                # Far beyond the support's bulk, a cost that has begun to rise goes on rising.
                if any(is_budget and new.size < 0 and _rises(new, old) for old, new, is_budget in pairs):
                    break
        if not domain.is_whole:
            # A turn within the first or the last step would show no third point.
            for end, inner in (domain.grid[:2], domain.grid[:-3:-1]):
                self.at(end + (inner - end) / 1024)
        while new := self._refinements():
            for point in new:
                self.at(point)
        if not domain.is_whole:
            self._locate_roots()

    def at(self, point: float) -> list[Margin]:
        """The margins at a point."""
        if point not in self.points:
            self.points[point] = self._margins(point)
        return self.points[point]

    def is_feasible(self, point: float) -> bool:
        """Whether a point meets all constraints."""
        return all(margin.size >= 0 for margin in self.at(point))

    def _middle(self, low: float, high: float) -> float | None:
        if self.domain.is_whole:
            return (low + high) // 2 if high - low > 1 else None
        if high - low < 1e-12 * max(abs(low), abs(high)) + (1e-15 if self.domain.role is Role.CHANCE else 1e-280):
            return None
        return math.sqrt(low) * math.sqrt(high) if high > 8 * low > 0 else (low + high) / 2

    def _refinements(self) -> set[float]:
        xs, gaps = sorted(self.points), set()
        for k in range(len(self.points[xs[0]])):
            ms = [self.points[x][k] for x in xs]
            for j in range(len(xs) - 1):
                if self.domain.is_whole and (ms[j].size < 0) != (ms[j + 1].size < 0):
                    gaps.add(j)
                if j and self._turns(*ms[j - 1 : j + 2]):
                    gaps |= {j - 1, j}
        return {middle for j in gaps if (middle := self._middle(xs[j], xs[j + 1])) is not None}

    @staticmethod
    def _turns(left: Margin, middle: Margin, right: Margin) -> bool:
        """Whether three margins show a peak or a dip that their errors do not explain."""
        is_peak = _rises(left, middle) and _rises(right, middle)
        return math.isfinite(middle.size) and (is_peak or (_rises(middle, left) and _rises(middle, right)))

    def _locate_roots(self) -> None:
        for k in range(len(next(iter(self.points.values())))):
            xs = sorted(self.points)

            def size(point: float, k: int = k) -> float:
                margin = self.at(point)[k].size
                return min(max(abs(float(margin)), 1e-300), 1e300) * (-1 if margin < 0 else 1)

            for low, high in zip(xs, xs[1:], strict=False):
                if size(low) * math.copysign(1, size(high)) < 0:
                    floor = 1e-15 if self.domain.role is Role.CHANCE else max(1e-14 * (high - low), 1e-290)
                    optimize.brentq(size, low, high, xtol=floor, rtol=1e-12, maxiter=500, disp=False)

    def intervals(self) -> list[tuple[float, float]]:
        """The runs of feasible points. One that reaches the last point towards an infinite end goes on to it."""
        xs, runs = sorted(self.points), list[tuple[float, float]]()
        for place, point in enumerate(xs):
            if self.is_feasible(point):
                start = self.domain.low if place == 0 else point
                if place and self.is_feasible(xs[place - 1]):
                    start = runs.pop()[0]
                runs.append((start, self.domain.high if point == xs[-1] else point))
        if self.domain.is_whole and self.domain.high == math.inf:
            self._check_beyond(int(xs[-1]))
        return runs

    def _check_beyond(self, last: int) -> None:
        """Refuse to answer if the trend says that the outcome changes beyond the last size that can be tried."""
        low = self.domain.low
        trends = zip(*(self.at(low + (last - low) // 4**k) for k in (2, 1, 0)), strict=True)
        outcomes = []
        for first, second, third in trends:
            early, late, limit = second.size - first.size, third.size - second.size, third.size
            if abs(late) > 4 * (second.error + third.error) and math.isfinite(late) and late * early > 0:
                ratio = late / early
                # A tenth is taken off the rest of the series, so that a limit equal to the target does not reach it.
                limit = third.size + 0.9 * late * ratio / (1 - ratio) if ratio < 0.98 else late * math.inf
            outcomes.append(limit >= 0)
        if all(outcomes) != self.is_feasible(last):
            raise SymcensError(
                f"The constraints {'fail' if all(outcomes) else 'hold'} at {self.domain.symbol} = {last:,}, the limit "
                "of the search, but their trend says that this changes further on. Add a budget that bounds it."
            )
