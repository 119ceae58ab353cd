"""The search over sizes and schemes: incumbents first, then planes, then the proof."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from symcens._design.schemes.bounds import MEMORY_BYTES, Bounds, table_bytes
from symcens._design.schemes.branch_and_bound import Tree
from symcens._design.schemes.objective.features import Features, features_of, reserve_for
from symcens._design.schemes.objective.goal import Goal
from symcens._design.schemes.planes import planes_for
from symcens._design.schemes.problem import Incumbent, Problem
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.progress import Progress

_NARROWEST_WINDOW = 1 / 100


class OutOfTime(Exception):
    """The time limit has passed."""


class Search:
    """Keeps, for each (n, m) not yet settled, a lower bound on its loss in `open`."""

    def __init__(self, goal: Goal, sizes: Sequence[tuple[int, int]], seconds: float, progress: Progress) -> None:
        self.goal, self.progress, self.deadline = goal, progress, time.monotonic() + seconds
        self.best, self.examined = Incumbent(), 0
        self.open = dict.fromkeys(sizes, -math.inf)
        self.one_steps: dict[tuple[int, int], Array] = {}
        self._features: dict[int, Features] = {}
        self._tree: Tree | None = None
        self._has_begun = False

    def tick(self) -> None:
        """Show progress, and stop at the time limit once there is something to report."""
        if self._has_begun and time.monotonic() > self.deadline:
            raise OutOfTime
        best = f"{self.goal.value(self.best.loss):.8g}" if self.best.rivals else "none yet"
        self.progress.update(f"best {best}, {self.examined + (self._tree.examined if self._tree else 0):,} prefixes")

    def is_open(self, bound: float) -> bool:
        """Whether schemes with this lower bound may still beat the incumbent."""
        return bound <= self.best.cutoff and bound < math.inf

    def problem(self, n: int, m: int) -> Problem:
        """The problem of one size."""
        if n not in self._features:
            goal = self.goal
            self._features[n] = features_of(
                goal.axes, n, goal.wrt, goal.orders, goal.limit, goal.layout.counts_failures
            )
        return Problem(self.goal, self._features[n], n, m)

    def run(self) -> None:
        """Settle every size, unless the time runs out or the user interrupts."""
        for n, m in list(self.open):
            self.tick()
            if reserve_for(self.goal.axes, self.goal.orders, n, self.goal.limit) > n - m:
                del self.open[n, m]
            else:
                self._survey(self.problem(n, m))
        for is_proof in (False, True):
            for size in sorted(self.open, key=self.open.__getitem__):
                if self.is_open(self.open[size]):
                    self._explore(self.problem(*size), is_proof or len(self.open) == 1)
            self.open = {size: bound for size, bound in self.open.items() if self.is_open(bound)}

    def _offer(self, problem: Problem, spare: Array, y: Array) -> None:
        self.best.offer(problem, y, problem.loss(y), spare.__getitem__)
        self._has_begun = True

    def _raise_bound(self, problem: Problem, bound: float) -> None:
        self.open[problem.n, problem.m] = max(self.open[problem.n, problem.m], bound)

    def _survey(self, problem: Problem) -> None:
        """Try plain Type-II censoring, and bound the size crudely."""
        goal, y = self.goal, problem.plain
        if goal.precision:
            goal.precision.require_regular(goal.layout, y)
        self._offer(problem, problem.one_steps()[-1:], y[None])
        if self._is_settled_by_type_ii(problem) or any(problem.crude(plane) > 0 for plane in problem.limit_planes(y)):
            del self.open[problem.n, problem.m]
        else:
            self._raise_bound(problem, max(map(problem.crude, problem.loss_planes(y))))

    def _is_settled_by_type_ii(self, problem: Problem) -> bool:
        """No scheme is shorter than Type-II. It is the best unless precision, variance or salvage pays for waiting."""
        goal = self.goal
        if problem.m in (1, problem.n):
            return True
        is_cheapest = len(goal.orders) < 2 and not goal.layout.counts_failures
        if goal.share == 1 and goal.target is None:
            return is_cheapest
        is_most_precise = goal.has_constant_scores or (goal.limit is not None and problem.earliest_ranks_are_best())
        return is_most_precise and (is_cheapest or (not goal.share and self.best.features_in(problem) is not None))

    def _anchor(self, problem: Problem) -> Array:
        """The features at which planes are taken: the incumbent's, or those of the best one-step scheme."""
        if (y := self.best.features_in(problem)) is not None:
            return y
        ys = self.one_steps[problem.n, problem.m]
        breach = np.max(
            [np.maximum(excess, 0) / (error + 1e-300) for excess, error in problem.excesses(ys)] or [0 * ys[:, 0]],
            axis=0,
        )
        return ys[np.lexsort((problem.loss(ys), breach))[0]]

    def _try_one_steps(self, problem: Problem) -> None:
        spare, rows = problem.one_steps(), []
        for start in range(0, problem.m, 128):
            self.tick()
            rows.append(problem.features.of(problem.gammas(spare[start : start + 128])))
            self._offer(problem, spare[start : start + 128], rows[-1])
        self.one_steps[problem.n, problem.m] = np.vstack(rows)

    def _run(self, tree: Tree, beam: int | None = None, allowance: float = math.inf) -> bool:
        self._tree, tree.examined = tree, 0
        try:
            return tree.run(beam, allowance)
        finally:
            self._tree, self.examined = None, self.examined + tree.examined

    def _settle(self, problem: Problem, rounds: Sequence[float], raise_bound: Callable[[float], None]) -> bool:
        """Search in rounds, each with new planes and an allowance of prefixes. Say whether the problem is closed."""
        most, others = MEMORY_BYTES // table_bytes(problem), list[Array]()
        for allowance in rounds:
            y = self._anchor(problem)
            planes, count = planes_for(problem, y, others, max(most, 1), self.tick)
            bounds = Bounds(problem, planes, most > 0, self.tick)
            root = math.inf if np.any(bounds.root[count:] > 0) else float(bounds.root[:count].max())
            raise_bound(root)
            if not most or not self.is_open(root):
                return not self.is_open(root)
            tree = Tree(problem, bounds, count, self.best, self.tick)
            self._run(tree, beam=16 if len(planes) == 1 else 256)
            if allowance:
                try:
                    if self._run(tree, allowance=allowance):
                        raise_bound(math.inf)
                        return True
                finally:
                    raise_bound(tree.open_bound if tree.open_bound < math.inf else -math.inf)
            if tree.loosest[1] is not None:
                others = [(y + tree.loosest[1]) / 2, tree.loosest[1], *others][:6]
            del bounds, tree
        return False

    def _explore(self, problem: Problem, is_proof: bool) -> None:
        if (problem.n, problem.m) not in self.one_steps:
            self._try_one_steps(problem)
        raise_bound = functools.partial(self._raise_bound, problem)
        if not is_proof:
            self._settle(problem, (0,), raise_bound)
        elif not self.goal.cost_varies or problem.m < 3:
            self._settle(problem, (30 * problem.m, 300 * problem.m, 3_000 * problem.m, math.inf), raise_bound)
        elif not self._settle(problem, (0, 50_000), raise_bound) and table_bytes(problem) <= MEMORY_BYTES:
            self._split_by_last_removal(problem)

    def _split_by_last_removal(self, whole: Problem) -> None:
        """Settle each last removal on its own.

        It governs the duration, so fixing it takes from the relaxation most of what that gains by adapting,
        and lets each part have its own multiplier. The withdrawal before it governs most of the rest, so a part that
        stays open is halved by the stage of that.
        """
        planes, count = planes_for(whole, self._anchor(whole), [], 2, self.tick)
        roots: dict[Problem, float] = {}
        for final in range(whole.reserve, whole.n - whole.m + 1):
            part = Problem(self.goal, whole.features, whole.n, whole.m, final)
            roots[part] = float(Bounds(part, planes[:count], False, self.tick).root.max())

        def settle(part: Problem, *rounds: float) -> bool:
            def raise_bound(bound: float) -> None:
                roots[part] = max(roots[part], bound)
                self._raise_bound(whole, min(roots.values()))

            return not self.is_open(roots[part]) or self._settle(part, rounds, raise_bound)

        for part in sorted(roots, key=roots.__getitem__):
            settle(part, 0)
        has_chords = self.goal.price and not self.goal.price.is_linear and len(self.goal.dists) == 1
        while self.is_open(roots[part := min(roots, key=roots.__getitem__)]):
            # A chord's error falls with the square of its length.
            is_wide = bool(has_chords) and part.window[1] - part.window[0] >= _NARROWEST_WINDOW
            if not is_wide and (part.arrival[0] == part.arrival[1] or part.reserve == whole.n - whole.m):
                settle(part, 100_000, math.inf)
            elif not settle(part, 3_000):
                roots |= dict.fromkeys(part.halves(of_window=is_wide), roots.pop(part))
        self._raise_bound(whole, min(roots.values()))
