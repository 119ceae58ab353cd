"""The search of a likelihood: climbs from many starts, and what became of the best of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from symcens._inference.maximisation.local_maximum import Maximum, Origin, climb_on, is_spike
from symcens._inference.maximisation.newton import Climb
from symcens._inference.maximisation.range_ends import at_an_edge
from symcens._inference.maximisation.starts import starts
from symcens._model.likelihood.likelihood import Likelihood
from symcens._numerics.arithmetic.number_types import Array

_THIN = 400
# How far a profile is followed, in units of the coordinate, and how far below the peak it may fall on the way.
HOPS, DEEPEST_VALLEY = (1, 2, 3.5, 5, 7, 10, 13), 4


def _boundaries(likelihood: Likelihood) -> Iterator[dict[str, float]]:
    """Each way to put parameters that are ends of the support at the first or the last failure."""
    model, x = likelihood.model, likelihood.terms.failures.times
    ends = [
        (end.name, float(at))
        for end, at in (((model.low, x[0]), (model.high, x[-1])) if len(x) else ())
        if end in likelihood.free and model.ranges[end.name].low < at < model.ranges[end.name].high
    ]
    for count in range(len(ends), -1, -1):
        yield from map(dict, itertools.combinations(ends, count))


def _from_wanted(likelihood: Likelihood, wanted: Mapping[str, float]) -> Array:
    """The user's start, with the best values for the parameters that it leaves out."""
    held = likelihood.holding({name: value for name, value in wanted.items() if name not in likelihood.fixed})
    return likelihood.coordinates(held.values(starts(held, 2)))


def _hops(likelihood: Likelihood, top: Climb) -> Iterator[Climb]:
    """Climbs from far along each parameter's profile, where a family with a weak parameter often has a second peak."""
    for place, (parameter, is_log) in enumerate(zip(likelihood.free, likelihood.is_log, strict=True)):
        for side in (1, -1) if is_log else ():
            u, height = top.u.copy(), top.jet.value
            for distance in HOPS:
                u[place] = top.u[place] + side * distance
                values = likelihood.values(u)
                held = likelihood.holding({parameter.name: float(likelihood.map.values(u)[place])})
                reached = climb_on(held, held.coordinates(values), most_steps=12)
                if reached is None or reached.jet.value < top.jet.value - DEEPEST_VALLEY:
                    break
                u = likelihood.coordinates(held.values(reached.u))
                if reached.jet.value > height + 1e-3 and (beyond := climb_on(likelihood, u, most_steps=60)) is not None:
                    yield beyond
                    break
                height = reached.jet.value


def _from_starts(likelihood: Likelihood, quick: Likelihood, start: Array | None, is_simple: bool) -> list[Climb]:
    """Climbs on `quick` from the most promising starts. For a simple likelihood the first will do, if it succeeds."""
    is_dear = likelihood.model.sf is None or not likelihood.is_smooth
    enough, found = 2 if is_dear else 4 if len(likelihood.free) < 3 else 12, list[Climb]()

    def beginnings() -> Iterator[Array]:
        if start is not None:
            yield likelihood.coordinates(start)
        yield from starts(likelihood, 40)

    for u in beginnings():
        # One long climb shows where a ridge leads. The others need only find the peaks.
        if (reached := climb_on(quick, u, 60 if found and not is_simple else 400)) is not None:
            found.append(reached)
            if (is_simple and reached.converged and len(found) == 1) or len(found) == enough:
                break
    return found


def has_one_peak(likelihood: Likelihood) -> bool:
    """Whether the first maximum is taken as the only one: for one parameter, or for two of the catalogue."""
    is_plain = likelihood.model.declaration.trusted and not likelihood.model.moves_an_end
    return len(likelihood.free) <= (2 if is_plain else 1)


def _climbs(likelihood: Likelihood, start: Array | None, wanted: Mapping[str, float]) -> list[Maximum]:
    """Climbs from the package's starts, from the user's, and from far along the profiles."""
    is_large, is_trusted = likelihood.size > 5 * _THIN, likelihood.model.declaration.trusted
    quick = likelihood.thinned(_THIN) if is_large else likelihood
    is_simple = has_one_peak(likelihood) or start is not None
    found = [Maximum(likelihood, each) for each in _from_starts(likelihood, quick, start, is_simple)]
    own = [climb_on(quick, u) for u in (_from_wanted(likelihood, wanted) if wanted else ())]
    found += [Maximum(likelihood, each, origin=Origin.USER) for each in own if each is not None]
    peaks = [each for each in found if each.climb.converged]
    if peaks and not is_simple and not is_trusted and likelihood.is_smooth and likelihood.model.sf is not None:
        top = max(peaks, key=lambda each: each.height)
        found += [Maximum(likelihood, each, origin=Origin.HOP) for each in _hops(quick, top.climb)]
    if not is_large:
        return found
    leaders = sorted(found, key=lambda each: -each.height)
    # The highest climb goes on with all the data, and so does the highest that converged, if that is another.
    chosen = leaders[:1]
    if chosen and not chosen[0].climb.converged:
        chosen += [each for each in leaders if each.climb.converged][:1]
    return [each._replace(climb=end) for each in chosen if (end := climb_on(likelihood, each.climb.u))]


def _without_false_heights(found: list[Maximum]) -> list[Maximum]:
    """The climbs, highest first. A failed one that leads only by rounding in a user's formula is dropped."""
    found = sorted(found, key=lambda each: -each.height)
    while len(found) > 1 and not (top := found[0]).climb.converged and not top.likelihood.model.declaration.trusted:
        if top.likelihood.size > _THIN or is_spike(top):
            break
        height = top.likelihood.careful().without_derivatives()(top.climb.u)
        if height is None or height > top.height - 1e-4:
            break
        del found[0]
    return found


def _is_near_a_peak(found: Maximum) -> bool:
    """Whether Newton's next step is short, so that only rounding can have stopped the climb."""
    _, gradient, hessian = found.climb.jet
    return bool(abs(np.linalg.lstsq(hessian, gradient)[0]).max() < 1e-3)


def _taken_further(found: Maximum, has_peak: bool) -> Maximum:
    """A failed climb, taken on with more steps, to the end of a range, or with more digits."""
    likelihood = found.likelihood
    if has_peak and likelihood.is_smooth:
        further = climb_on(likelihood, found.climb.u, 200) or found.climb
        found = found._replace(climb=further._replace(heading=further.heading + found.climb.heading))
    if found.climb.converged:
        return found
    if not likelihood.model.declaration.trusted and (edge := at_an_edge(found)) is not None:
        return edge
    if not has_peak and likelihood.is_noisy(found.values) and _is_near_a_peak(found):
        return found._replace(climb=climb_on(likelihood.careful(), found.climb.u, 8) or found.climb)
    return found


def search(likelihood: Likelihood, start: Array | None, wanted: Mapping[str, float]) -> list[Maximum]:
    """Where the climbs ended, highest first."""
    found: list[Maximum] = []
    is_plain = likelihood.model.declaration.trusted and not likelihood.terms.intervals.size
    for held in _boundaries(likelihood):
        restricted = likelihood.holding(held) if held else likelihood
        found += [each._replace(boundary=tuple(held)) for each in _climbs(restricted, start, wanted)]
        # A user's family may have a higher peak inside, and only its first fit looks for one.
        if held and found and found[-1].climb.converged and (is_plain or start is not None):
            break
    found = _without_false_heights(found)
    highest_peak = max((each.height for each in found if each.climb.converged), default=-np.inf)
    leaders = [k for k, each in enumerate(found) if each.height > highest_peak and not is_spike(each)]
    distinct = [k for k in leaders if not any(found[j].height - found[k].height < 1e-6 for j in leaders if j < k)]
    for place in distinct[:3]:
        found[place] = _taken_further(found[place], highest_peak > -np.inf)
    return sorted(found, key=lambda each: -each.height)
