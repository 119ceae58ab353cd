"""The choice among the schemes of one n and m, and the best scheme found over all sizes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from symcens._design.schemes.objective.criteria import Plane
from symcens._design.schemes.objective.features import Features
from symcens._design.schemes.objective.goal import Goal
from symcens._model.plans.kinds.progressive import Progressive
from symcens._numerics.arithmetic.number_types import Array

# Schemes that doubles cannot tell from the best are settled in higher precision, up to this many.
MOST_RIVALS = 60
# A share of the criterion below which a difference counts as a tie.
_TIE = 1e-110


class Problem:
    """Loss and limits as functions of the features. A limit is met where its excess is not positive.

    A scheme is given by its `spare` counts: how many spare units are on test before each failure. None goes
    below `reserve`. With `final`, the problem holds only the schemes whose last removal is that.
    `window` narrows it to a part of their range of mean durations, on which chords of the cost are close.
    `arrival` narrows it to the earliest and the latest stage, counted from 0, that is the first with only the reserve.
    """

    def __init__(
        self,
        goal: Goal,
        features: Features,
        n: int,
        m: int,
        final: int | None = None,
        window: tuple[float, float] = (0, 1),
        arrival: tuple[int, int] | None = None,
    ) -> None:
        self.window, self.arrival = window, arrival or (1, m if final is None else m - 1)
        self.reserve, self.is_pinned = features.reserve if final is None else final, final is not None
        self.goal, self.features, self.n, self.m, self.layout = goal, features, n, m, goal.layout
        self.share, self.fixed = float(goal.share), float(goal.price.fixed(n, m)) if goal.price else 0.0
        self.plain = features.each[:m].sum(axis=0) + features.last[m - 1]
        self.uncertainty = features.uncertainty(m, self.layout.all_failures)
        # With a fixed part alone, the budget was settled exactly before this size was taken up.
        self.has_budget = goal.budget is not None and goal.cost_varies

    def halves(self, of_window: bool) -> list[Problem]:
        """The two problems with half the window each, or else with half the stages of arrival."""
        (low, high), (earliest, latest) = self.window, self.arrival
        middle, stage = (low + high) / 2, (earliest + latest) // 2
        parts = [((low, middle), self.arrival), ((middle, high), self.arrival)]
        if not of_window:
            parts = [(self.window, (earliest, stage)), (self.window, (stage + 1, latest))]
        return [Problem(self.goal, self.features, self.n, self.m, self.reserve, *part) for part in parts]

    def gammas(self, spare: Array) -> Array:
        """The numbers at risk."""
        return spare + np.arange(self.m, 0, -1)

    def gains(self, stage: int) -> Array:
        """What the failure of a stage adds, by the number of spare units alive, which gives its rank."""
        rows = slice(stage, stage + self.n - self.m + 1)
        return (
            self.features.each[rows] + self.features.last[rows] if stage == self.m - 1 else self.features.each[rows]
        )[::-1]

    def plan(self, spare: Array) -> Progressive:
        """The scheme as a plan."""
        return Progressive(-np.diff(spare, append=0))

    def one_steps(self) -> Array:
        """The schemes that withdraw all that they may at one failure. The last is plain Type-II censoring."""
        stage = np.arange(self.m)
        return np.where(stage <= stage[:, None], self.n - self.m, self.reserve)

    def _cost(self, y: Array) -> Array:
        assert self.goal.price is not None
        return self.fixed + self.goal.price(self.layout, y)

    @cached_property
    def _cost_planes(self) -> list[Plane]:
        assert self.goal.price is not None
        ends = np.stack([self.plain, self.plain])
        if not self.goal.price.is_linear:
            # Withdrawing late gives the shortest test, and withdrawing early the longest.
            ends = self.features.of(self.gammas(self.one_steps()[[-2 if self.is_pinned else -1, 0]]))
            ends = ends[0] + np.outer(self.window, ends[1] - ends[0])
        return [Plane(slope, height + self.fixed) for slope, height in self.goal.price.planes(self.layout, *ends)]

    def _cost_error(self, y: Array) -> float:
        assert self.goal.price is not None
        return float(self.goal.price.sensitivity(self.layout, y) @ self.uncertainty + 2.0**-50 * abs(self._cost(y)))

    def error(self, plane: Plane) -> float:
        """A bound on the numerical error of a plane's value."""
        return float(abs(plane.slope) @ self.uncertainty + 2.0**-48 * abs(plane.height))

    def loss(self, y: Array) -> Array:
        """What is minimised."""
        total = self.share * self._cost(y) if self.share else np.zeros(1)
        return (
            total + (1 - self.share) * self.goal.precision(self.layout, y)
            if self.goal.precision and self.share < 1
            else total
        )

    def loss_error(self, y: Array) -> float:
        """A bound on the numerical error of the loss near y."""
        return self.error(self.loss_planes(y)[0]) + (self._cost_error(y) if self.share else 0.0)

    def loss_planes(self, y: Array) -> list[Plane]:
        """Planes below the loss, close to it near y."""
        start = Plane(0 * y, 0.0)
        if self.goal.precision and self.share < 1:
            start = start.plus(self.goal.precision.tangent(self.layout, y), 1 - self.share)
        return [start.plus(plane, self.share) for plane in self._cost_planes] if self.share else [start]

    def excesses(self, y: Array) -> list[tuple[Array, float]]:
        """For each limit, the excess of each row of features, and a bound on its error."""
        goal, limits = self.goal, []
        if self.has_budget:
            limits.append((self._cost(y) - float(goal.budget or 0), self._cost_error(abs(y).max(axis=0))))
        if goal.precision and goal.target is not None:
            error = 4 * self.error(goal.precision.tangent(self.layout, y[0]))
            limits.append((goal.precision(self.layout, y) - goal.precision.loss(float(goal.target)), error))
        return limits

    def limit_planes(self, y: Array) -> list[Plane]:
        """Planes that are not positive for any scheme within the limits."""
        goal, planes = self.goal, []
        if self.has_budget:
            planes += [Plane(slope, height - float(goal.budget or 0)) for slope, height in self._cost_planes]
        if goal.precision and goal.target is not None:
            slope, height = goal.precision.tangent(self.layout, y)
            planes.append(Plane(slope, height - goal.precision.loss(float(goal.target))))
        return planes

    def earliest_ranks_are_best(self) -> bool:
        """Whether each of the first m ranks adds more precision than any later one, which makes Type-II the best.

        The loss is convex, so its tangent at Type-II decides that. Under an early time limit the late ranks add too
        little for sums to tell schemes apart, but each still has digits of its own.
        """
        assert self.goal.precision is not None
        slope = self.goal.precision.tangent(self.layout, self.plain).slope
        gains = -self.features.each @ slope
        errors = (self.features.error + 1e-6 * abs(self.features.each)) @ abs(slope)
        first, later = (gains - errors)[: self.m], (gains + errors)[self.m :]
        return bool(later.max() <= max(first.min(), _TIE * gains.max()))

    def crude(self, plane: Plane) -> float:
        """A quick lower bound on a plane: the best m ranks, and the best last rank."""
        ranks = self.n - self.reserve
        each, last = (self.features.each[:ranks] @ plane.slope, self.features.last[self.m - 1 : ranks] @ plane.slope)
        return float(np.sort(each)[: self.m].sum() + last.min() + plane.height - self.error(plane))


class Incumbent:
    """The best scheme so far that is surely within the limits, and its rivals within rounding."""

    def __init__(self) -> None:
        self.loss, self.error = math.inf, 0.0
        self.rivals: dict[Progressive, tuple[float, Array]] = {}
        self.is_crowded = False

    @property
    def cutoff(self) -> float:
        """The loss above which a scheme is surely worse."""
        return self.loss + 2 * self.error

    def offer(self, problem: Problem, y: Array, loss: Array, spare_of: Callable[[int], Array]) -> None:
        """Consider the schemes with these features and losses. `spare_of` gives the scheme of a row."""
        rows = np.flatnonzero(loss <= self.cutoff)
        if not len(rows):
            return
        excesses = problem.excesses(y[rows])
        possible = np.all([excess <= error for excess, error in excesses] or [rows >= 0], axis=0)
        sure = np.all([excess < -error for excess, error in excesses] or [rows >= 0], axis=0)
        for place in np.flatnonzero(possible)[np.argsort(loss[rows][possible], kind="stable")]:
            row = rows[place]
            if loss[row] > self.cutoff or (self.is_crowded and loss[row] >= self.loss):
                return
            plan = problem.plan(spare_of(row))
            if plan in self.rivals or not (sure[place] or problem.goal.allows(plan)):
                continue
            if loss[row] < self.loss:
                self.is_crowded &= bool(loss[row] > self.loss - 4 * self.error)
                self.loss, self.error = float(loss[row]), problem.loss_error(y[row])
                self.rivals = {rival: found for rival, found in self.rivals.items() if found[0] <= self.cutoff}
            self.rivals[plan] = (float(loss[row]), y[row])
            self.is_crowded |= len(self.rivals) > MOST_RIVALS

    def features_in(self, problem: Problem) -> Array | None:
        """The features of the best scheme, if it is one of this problem's."""
        plan, (_, y) = min(self.rivals.items(), key=lambda item: item[1][0], default=(None, (0, None)))
        return y if plan is not None and (plan.n, plan.m) == (problem.n, problem.m) else None
