"""What a plan would have seen of complete data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symcens._base.display import Report, table
from symcens._base.errors import SymcensError
from symcens._plans.cost import Cost, prices_of
from symcens._plans.plan import Plan, concrete
from symcens._plans.timed import HybridI, HybridII, Timed
from symcens._samples.sample import Sample
from symcens._samples.sources import sample_of
from symcens._simulation.draws import draw_removals
from symcens._simulation.sampling import generator


@dataclass(frozen=True, repr=False)
class Outcome(Report):
    """The censored sample, the time at which the test ended, and its realised cost."""

    sample: Sample
    duration: float
    cost: float | None

    def __str__(self) -> str:
        return table(
            ("units", "failures", "duration", "cost"), [(self.sample.n, self.sample.m, self.duration, self.cost)]
        )


def _under_time_limit(plan: Any, times: Any) -> tuple[Sample, float]:
    end, seen = float(plan.T), int(np.searchsorted(times, float(plan.T), side="right"))
    if isinstance(plan, HybridI | HybridII) and (seen >= plan.r) == isinstance(plan, HybridI):
        end, seen = float(times[plan.r - 1]), plan.r
    return Sample.censored(times[:seen], [end], [len(times) - seen]), end


def _under_scheme(removals: Any, times: Any, rng: np.random.Generator) -> tuple[Sample, float]:
    # Withdrawing in one random order is the same as choosing among the survivors each time.
    gone, queue, observed, place = np.zeros(len(times), dtype=bool), iter(rng.permutation(len(times))), [], 0
    for count in removals:
        while gone[place]:
            place += 1
        observed.append(times[place])
        gone[place] = True
        for _ in range(count):
            gone[next(unit for unit in queue if not gone[unit])] = True
    return Sample(observed, removals), float(observed[-1])


def apply_plan(plan: Plan, data: Any, cost: Cost | None = None, seed: Any = None) -> Outcome:
    """Run a plan on the first n of some complete lifetimes, in the order given.

    The seed decides which survivors are withdrawn, and a random plan's scheme. The realised cost is
    setup + unit n - salvage (n - failures) + time D. The variance and risk terms belong to a plan and not to
    one test, so a cost that has them is refused.
    """
    complete, rng, plan = sample_of(data), generator(seed), concrete(plan)
    prices = None if cost is None else prices_of(cost)
    if complete.n != complete.m:
        raise SymcensError("A plan can be applied only to complete data, and these are censored.")
    if prices and (prices["variance"] or prices["risk"]):
        raise SymcensError("The variance and risk terms have no realised value. Leave them out of this cost.")
    removals = None if isinstance(plan, Timed) else draw_removals(plan, 1, rng)[0]
    n = plan._fields["n"] if removals is None else int(removals.sum()) + len(removals)
    if n > complete.n:
        raise SymcensError(f"The plan needs {n} units, but the data have {complete.n}.")
    times = np.sort(complete.times_as_given[:n])
    sample, end = _under_time_limit(plan, times) if removals is None else _under_scheme(removals, times, rng)
    if prices is None:
        return Outcome(sample, end, None)
    return Outcome(
        sample,
        end,
        float(prices["setup"] + prices["unit"] * n - prices["salvage"] * (n - sample.m) + prices["time"] * end),
    )
