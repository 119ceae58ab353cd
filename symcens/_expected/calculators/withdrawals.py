"""The mean number of units on test, when survivors are withdrawn at clock times.

A share thins that mean in proportion. A fixed removal takes at most the survivors, so it needs their whole law,
unless they are all but sure to suffice, or to fall short.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import numpy as np

from symcens._expected.calculators.parts.clock import Clock
from symcens._expected.laws.binomial import from_ratios
from symcens._model.plans.description.fields import as_count, as_real
from symcens._model.plans.description.schedule import Schedule
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError


class _Step(NamedTuple):
    """A clock time: H there, and what is withdrawn."""

    hazard: Number
    removal: int
    share: Fraction


class _Units(NamedTuple):
    """The law of the number on test: `chances[k]` is that of `first + k`."""

    first: int
    chances: Array


def effective_units(clock: Clock, schedule: Schedule) -> list[Estimate]:
    """For each of the clock's spans, the mean number of units on test at its start, divided by S there."""
    if not clock.spans:
        return []
    starts = {span.number: span.start for span in clock.spans if span.start is not None}
    steps = [
        _Step(clock.hazard(starts[k + 1]) if k + 1 in starts else 0, as_count(phase.removal), as_real(phase.share))
        for k, phase in enumerate(schedule.phases[: clock.spans[-1].number])
    ]
    found = _without_the_law(clock, schedule.n, steps) or _from_the_law(clock, schedule.n, steps)
    most = schedule.n
    for k, step in enumerate(steps, 1):
        most = 0 if step.share == 1 else max(most - step.removal, 0)
        if not most:
            found[k] = Estimate()
    return [found[span.number] for span in clock.spans]


def _log_chance_of_too_few(n: int, steps: list[_Step]) -> float:
    """Chernoff's bound on the chance that the last step's removal exceeds the survivors.

    E exp(-t Y) is followed back through each step. A removal that falls short only makes Y larger.
    """
    t, total = 2.0 ** np.arange(-62, 7, 0.5), 0.0
    hazards = [0.0, *(min(float(step.hazard), 1e300) for step in steps)]
    for k in range(len(steps) - 1, -1, -1):
        total = total + t * steps[k].removal
        stays = math.exp(hazards[k] - hazards[k + 1]) * (float(1 - steps[k - 1].share) if k else 1)
        t = np.minimum(t, -np.log1p(stays * np.expm1(-t)))
    return float(np.min(total * (1 + 1e-12) - n * t))


def _log_chance_of_any_left(n: int, step: _Step) -> float:
    """Chernoff's bound on the chance that more of all n units survive to a step than its removal takes."""
    return -(max(step.removal - n * float(gmpy2.exp(-step.hazard)), 0) ** 2) / (2 * step.removal)


def _without_the_law(clock: Clock, n: int, steps: list[_Step]) -> list[Estimate] | None:
    """The effective units if each removal is either made in full or ends the test, or None if that is in doubt."""
    ar, found = clock.ar, [Estimate(Fraction(n))]
    for k, step in enumerate(steps):
        units = found[-1]
        if step.removal and (log_chance := _log_chance_of_any_left(n, step)) < -ar.depth - math.log(n) - 10:
            return found + [Estimate.near(0, n * gmpy2.exp(min(log_chance + step.hazard, 0)))] * len(steps[k:])
        if step.removal and not step.hazard and not units.error and not any(each.share for each in steps[:k]):
            units = Estimate(max(units.exact - step.removal, Fraction(0)))
        elif step.removal:
            log_chance = _log_chance_of_too_few(n, steps[: k + 1])
            if log_chance > -ar.depth - 10:
                return None
            taken = gmpy2.exp(step.hazard) * step.removal
            units -= Estimate.near(taken, taken * (4 * clock.wide.goal * step.hazard + ar.eps + gmpy2.exp(log_chance)))
        found.append(units * (1 - step.share))
    return found


def _binomial(ar: Arithmetic, n: int, stays: Number, leaves: Number) -> _Units:
    """The law of how many of n stay, without the tails that Bernstein's inequality shows to be negligible."""
    if not (n and stays > 0 and leaves > 0):
        return _Units(n if stays > 0 else 0, ar.full(1, 1))
    depth = _negligible_depth(ar)
    reach = math.sqrt(2 * depth * n * float(stays * leaves)) + depth
    mean = int(gmpy2.mpfr(stays) * n) if stays < leaves else n - int(gmpy2.mpfr(leaves) * n)
    first, last = max(0, mean - int(reach) - 1), min(n, mean + int(reach) + 1)
    _check_work(ar, last - first)
    j = np.arange(first, last)
    return _Units(first, from_ratios(ar, ar.array(n - j) / ar.array(j + 1) * (stays / leaves)))


def _negligible_depth(ar: Arithmetic) -> float:
    return ar.depth + 25


def _check_work(ar: Arithmetic, steps: float) -> None:
    if steps * (2e-9 if ar.is_double else 1e-6) > limits.ROUTE_SECONDS or steps > 1e12:
        raise SymcensError(
            "So many units are above the limit of what can be computed when a removal may exceed the survivors. "
            "Withdraw shares instead."
        )


def _thinned(ar: Arithmetic, units: _Units, stays: Number, leaves: Number) -> _Units:
    """The law after each unit stays with one chance: Horner's rule on the generating function, all of it positive."""
    stays, leaves, count = ar.number(stays), ar.number(leaves), len(units.chances)
    _check_work(ar, 3 * count * count)
    beyond = ar.full(count, 0)
    for k, chance in enumerate(units.chances[::-1]):
        beyond[1 : k + 1] = beyond[1 : k + 1] * leaves + beyond[:k] * stays
        beyond[0] = beyond[0] * leaves + chance
    base = _binomial(ar, units.first, stays, leaves)
    chances = np.convolve(base.chances, beyond)
    kept = np.flatnonzero(chances > gmpy2.exp(-_negligible_depth(ar)) / len(chances))
    return _Units(base.first + int(kept[0]), chances[kept[0] : kept[-1] + 1])


def _less(units: _Units, removal: int) -> _Units:
    """The law after a removal that takes at most the survivors."""
    if units.first >= removal:
        return _Units(units.first - removal, units.chances)
    emptied = removal - units.first + 1
    return _Units(0, np.concatenate([units.chances[:emptied].sum(keepdims=True), units.chances[emptied:]]))


def _from_the_law(clock: Clock, n: int, steps: list[_Step]) -> list[Estimate]:
    """The effective units, from the law of the number on test, carried across each clock time."""
    ar, found = clock.ar, [Estimate(Fraction(n))]
    units, before, dropped = _Units(n, ar.full(1, 1)), 0.0, 0.0
    for count, step in enumerate(steps, 1):
        rise = step.hazard - before
        units = _less(_thinned(ar, units, gmpy2.exp(-rise), -gmpy2.expm1(-rise)), step.removal)
        if step.share:
            units = _thinned(ar, units, ar.number(1 - step.share), ar.number(step.share))
        mean = gmpy2.mpfr((units.chances * ar.array(units.first + np.arange(len(units.chances)))).sum())
        # The tails that were dropped may hold as many units as there are. Rounding acts as a change in each H.
        before, dropped = step.hazard, dropped + 6 * gmpy2.exp(-_negligible_depth(ar)) * n
        blur = 4 * clock.wide.goal * step.hazard + 8 * ar.eps * count * (4 + len(units.chances) ** 0.5 + step.hazard)
        growth = gmpy2.exp(min(step.hazard, 1e6))
        found.append(Estimate.near(mean * growth, min(n, n * blur + dropped * growth)))
    return found
