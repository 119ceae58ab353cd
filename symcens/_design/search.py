"""The search over sizes and schemes: incumbents first, then planes, then the proof."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from symcens._base.progress import Progress
from symcens._calculus.arithmetic import Array
from symcens._design.bounds import MEMORY_BYTES, Bounds, table_bytes
from symcens._design.criteria import Plane
from symcens._design.features import Features, features_of, reserve_for
from symcens._design.goal import Goal
from symcens._design.problem import Incumbent, Problem
from symcens._design.tree import Tree

# Multiples of the best Lagrange multiplier. Each is the best one for some prefixes.
_SPREAD = (1.0, 0.0, 0.9, 1.1, 0.7, 1.4, 0.97, 1.03, 0.4, 2.2, 0.8, 1.22, 5.0, 0.2)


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

    def problem(self, n: int, m: int) -> Problem:
        """The problem of one size."""
        if n not in self._features:
            self._features[n] = features_of([dist._axis for dist in self.goal.dists], n, self.goal.wrt, self.goal.orders)
        return Problem(self.goal, self._features[n], n, m)

    def run(self) -> None:
        """Settle every size, unless the time runs out or the user interrupts."""
        axes = [dist._axis for dist in self.goal.dists]
        for n, m in list(self.open):
            self.tick()
            if reserve_for(axes, self.goal.orders, n) > n - m:
                del self.open[n, m]
            else:
                self._survey(self.problem(n, m))
        for is_proof in (False, True):
            for size in sorted(self.open, key=self.open.__getitem__):
                if self.open[size] <= self.best.cutoff and self.open[size] < math.inf:
                    self._explore(self.problem(*size), is_proof or len(self.open) == 1)
            self.open = {size: bound for size, bound in self.open.items() if bound <= self.best.cutoff and bound < math.inf}

    def _offer(self, problem: Problem, spare: Array, y: Array) -> None:
        self.best.offer(problem, y, spare.__getitem__)
        self._has_begun = True

    def _raise_bound(self, problem: Problem, bound: float) -> None:
        self.open[problem.n, problem.m] = max(self.open[problem.n, problem.m], bound)

    def _survey(self, problem: Problem) -> None:
        """Try plain Type-II censoring, and bound the size crudely."""
        goal, y = self.goal, problem.plain
        if goal.precision:
            goal.precision.require_regular(goal.layout, y)
        self._offer(problem, problem.one_steps()[-1:], y[None])
        # No scheme is shorter than Type-II. So it is the best unless precision or variance can pay for waiting.
        is_settled = problem.m in (1, problem.n) or (goal.precision_is_fixed or (goal.share == 1 and goal.target is None)) and len(goal.orders) < 2
        is_settled = is_settled or (goal.precision_is_fixed and not goal.share and self.best.features_in(problem) is not None)
        if is_settled or any(problem.crude(plane) > 0 for plane in problem.limit_planes(y)):
            del self.open[problem.n, problem.m]
        else:
            self._raise_bound(problem, max(map(problem.crude, problem.loss_planes(y))))

    def _anchor(self, problem: Problem) -> Array:
        """The features at which planes are taken: the incumbent's, or those of the best one-step scheme."""
        if (y := self.best.features_in(problem)) is not None:
            return y
        ys = self.one_steps[problem.n, problem.m]
        breach = np.max([np.maximum(excess, 0) / (error + 1e-300) for excess, error in problem.excesses(ys)] or [0 * ys[:, 0]], axis=0)
        return ys[np.lexsort((problem.loss(ys), breach))[0]]

    def _planes(self, problem: Problem, y: Array, most: int) -> tuple[list[Plane], int]:
        """Planes below the loss of every scheme within the limits, and then the limits' own planes."""
        losses, limits, planes = problem.loss_planes(y), problem.limit_planes(y), []
        pairs = [(loss, limit, self._multiplier(problem, y, loss, limit)) for loss in losses for limit in limits]
        for factor in _SPREAD:
            planes += [loss.plus(limit, factor * best) for loss, limit, best in pairs if factor]
            planes += [] if factor else losses
        planes = planes[: max(1, min(most, 30) - len(limits))]
        return [*planes, *limits][:most], min(most, len(planes))

    def _multiplier(self, problem: Problem, y: Array, loss: Plane, limit: Plane) -> float:
        """The multiplier with the best root bound. The bound is concave in it, so a grid can zoom in."""
        sizes = [abs(plane.slope) @ abs(y) for plane in (loss, limit)]
        grid = sizes[0] / sizes[1] * 4.0 ** np.arange(-6, 5) if all(sizes) else np.zeros(1)
        for _ in range(3 if table_bytes(problem) < 2e7 else 1):
            best = int(np.argmax(Bounds(problem, [loss.plus(limit, each) for each in grid], False, self.tick).root))
            found, grid = grid[best], np.linspace(grid[best - 1] if best else 0, grid[min(best + 1, len(grid) - 1)], 9)
        return float(found or grid[1])

    def _explore(self, problem: Problem, is_proof: bool) -> None:
        size, most = (problem.n, problem.m), MEMORY_BYTES // table_bytes(problem)
        if size not in self.one_steps:
            spare = problem.one_steps()
            rows = []
            for start in range(0, problem.m, 128):
                self.tick()
                rows.append(problem.features.of(problem.gammas(spare[start : start + 128])))
                self._offer(problem, spare[start : start + 128], rows[-1])
            self.one_steps[size] = np.vstack(rows)
        for width in (16, 128, 1024):
            before, y = self.best.loss, self._anchor(problem)
            planes, count = self._planes(problem, y, max(most, 1))
            bounds = Bounds(problem, planes, most > 0, self.tick)
            self._raise_bound(problem, math.inf if np.any(bounds.root[count:] > 0) else bounds.root[:count].max())
            if not most or self.open[size] > self.best.cutoff or self.open[size] == math.inf:
                return
            tree = Tree(problem, bounds, count, self.best, self.tick)
            self._run(tree, lambda tree=tree, width=width: tree.run(width * (1 if len(planes) == 1 else 16)))  # type: ignore[misc]
            # New planes are worth their price only while the incumbent moves.
            if self.best.loss == before or not is_proof or (table_bytes(problem) > 5e7 and len(planes) == 1):
                break
            if width < 1024:
                del bounds, tree
        if is_proof:
            try:
                self._run(tree, tree.run)
            except (OutOfTime, KeyboardInterrupt):
                self._raise_bound(problem, tree.open_bound if math.isfinite(tree.open_bound) else -math.inf)
                raise
            self.open[size] = math.inf

    def _run(self, tree: Tree, work: Callable[[], None]) -> None:
        self._tree, tree.examined = tree, 0
        try:
            work()
        finally:
            self._tree, self.examined = None, self.examined + tree.examined
