"""The maximum of the likelihood, inside the parameter space or on the boundary that the data set."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from symcens._base.errors import SymcensError
from symcens._calculus.arithmetic import Array
from symcens._inference.likelihood import Likelihood
from symcens._inference.newton import Climb, climb, climb_kinked
from symcens._inference.starts import starts

_THIN = 400
# How far a profile is followed, in units of the logarithm, and how far below the peak it may fall on the way.
_HOPS, _DEEPEST_VALLEY = (1, 2, 3.5, 5, 7, 10, 13), 4


class Maximum(NamedTuple):
    """A climb on a likelihood in which the parameters of `boundary` are held at an end of the data."""

    likelihood: Likelihood
    climb: Climb
    boundary: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> Array:
        """All parameter values."""
        return self.likelihood.values(self.climb.u)


def climb_on(likelihood: Likelihood, u: Array) -> Climb | None:
    """Climb by the method that suits the family."""
    return (climb if likelihood.model.is_smooth else climb_kinked)(likelihood, u, likelihood.is_log)


def _boundaries(likelihood: Likelihood) -> Iterator[dict[str, float]]:
    """Each way to put parameters that are ends of the support at the first or the last failure."""
    model, x = likelihood.model, likelihood.failures.x
    ends = [
        (end.name, float(at))
        for end, at in (((model.low, x[0]), (model.high, x[-1])) if len(x) else ())
        if end in likelihood.free and (at > 0 or not end.is_positive)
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
            for distance in _HOPS:
                u[place] = top.u[place] + side * distance
                values = likelihood.values(u)
                held = likelihood.holding({parameter.name: float(np.exp(u[place]))})
                reached = climb_on(held, held.coordinates(values))
                if reached is None or reached.jet.value < top.jet.value - _DEEPEST_VALLEY:
                    break
                u = likelihood.coordinates(held.values(reached.u))
                if reached.jet.value > height + 1e-3 and (beyond := climb_on(likelihood, u)) is not None:
                    yield beyond
                    break
                height = reached.jet.value


def _climbs(likelihood: Likelihood, start: Array | None, wanted: Mapping[str, float]) -> list[Climb]:
    """Climbs from several starts. Two parameters rarely have two peaks, so there the first success is kept."""
    is_large = likelihood.size > 5 * _THIN
    quick, found = likelihood.thinned(_THIN) if is_large else likelihood, []
    is_simple = len(likelihood.free) <= (2 if likelihood.model.declaration.trusted else 1) or start is not None

    def beginnings() -> Iterator[Array]:
        if start is not None:
            yield likelihood.coordinates(start)
        yield from starts(likelihood, 40)

    for u in beginnings():
        if (reached := climb_on(quick, u)) is not None:
            found.append(reached)
            enough = 2 if likelihood.model.sf is None else 4 if len(likelihood.free) < 3 else 12
            if (is_simple and reached.converged and len(found) == 1) or len(found) == enough:
                break
    if wanted:
        found += filter(None, (climb_on(quick, u) for u in _from_wanted(likelihood, wanted)))
    is_cheap = likelihood.model.is_smooth and likelihood.model.sf is not None
    if not is_simple and is_cheap and not likelihood.model.declaration.trusted:
        peaks = [each for each in found if each.converged]
        found += _hops(quick, max(peaks, key=lambda each: each.jet.value)) if peaks else ()
    if not is_large:
        return found
    leaders = sorted(found, key=lambda each: -each.jet.value)
    # The highest climb goes on with all the data, and so does the highest that converged, if that is another.
    chosen = leaders[:1]
    if chosen and not chosen[0].converged:
        chosen += [each for each in leaders if each.converged][:1]
    return [end for each in chosen if (end := climb_on(likelihood, each.u))]


def _no_estimate(best: Maximum) -> SymcensError:
    likelihood, heading = best.likelihood, best.climb.heading
    steps = 0.01 * np.vstack([np.eye(len(heading)), -np.eye(len(heading))])
    is_at_edge = likelihood.is_negative(likelihood.values(best.climb.u + steps).T).any()
    sizes = abs(heading) / np.where(likelihood.is_log, 1, abs(best.climb.u) + 1e-300)
    moves = [
        f"{parameter.name} {'grows' if step > 0 else 'nears 0' if is_log else 'falls'}"
        for parameter, step, size, is_log in zip(likelihood.free, heading, sizes, likelihood.is_log, strict=True)
        if size > 0.2 * sizes.max()
    ]
    return SymcensError(
        (
            "No maximum was found inside the range of the parameters"
            if is_at_edge
            else "No finite maximum-likelihood estimate exists for these data"
        )
        + ": the likelihood "
        + (f"keeps rising, or stays level, as {' and '.join(moves)}" if moves else "is level in some direction")
        + (", until the formula is no density" if is_at_edge else "")
        + f" (last tried: {likelihood.model.describe(best.values)}). Hold a parameter fixed, or try another family."
    )


def _is_spike(found: Maximum) -> bool:
    """Whether a climb gains only by piling density on one time, as a part of a mixture can without end."""
    x = found.likelihood.thinned(_THIN).failures.x
    logs = found.likelihood.rows("pdf", x, found.values)[0] + np.zeros(len(x))
    return len(np.unique(x)) > 2 and not found.climb.converged and bool(logs.max() > np.median(logs) + 8)


def _other_peaks(best: Maximum, found: list[Maximum], is_member: Callable[[Array], bool]) -> tuple[str, ...]:
    """A note on the next lower maximum, if there is one that the data do not rule out."""
    height = best.climb.jet.value
    for each in found:
        if each.climb.converged and 1e-5 < height - each.climb.jet.value < _DEEPEST_VALLEY and is_member(each.values):
            where = each.likelihood.model.describe(each.values)
            return (f"The likelihood has several maxima. The next is {each.climb.jet.value:.7g}, at {where}.",)
    return ()


def maximum(
    likelihood: Likelihood, is_member: Callable[[Array], bool], start: Array | None, wanted: Mapping[str, float]
) -> Maximum:
    """The estimate, among the values that `is_member` accepts. NumPy's warnings must be off.

    `start` is the estimate from a like sample, near which the first peak will do. `wanted` is one more start.
    """
    found: list[Maximum] = []
    for held in _boundaries(likelihood):
        restricted = likelihood.holding(held) if held else likelihood
        found += [Maximum(restricted, each, tuple(held)) for each in _climbs(restricted, start, wanted)]
        # A user's family may have a higher peak inside, and only its first fit looks for one.
        if held and found and found[-1].climb.converged and (likelihood.model.declaration.trusted or start is not None):
            break
    if not found:
        raise SymcensError(
            "The likelihood is zero, or has no value, at every start: do the data lie inside the family's support?"
        )
    found.sort(key=lambda each: -each.climb.jet.value)
    has_peak = any(each.climb.converged for each in found) and not likelihood.model.declaration.trusted
    spikes = [each for each in found if has_peak and not each.climb.converged and _is_spike(each)]
    others = [each for each in found if not any(each is spike for spike in spikes)]
    members = (each for each in others if is_member(each.values))
    if (top := next(members, None)) is None:
        raise SymcensError(
            "The likelihood rises towards values at which the formula is no density, such as "
            f"{likelihood.model.describe(found[0].values)}. Give start=, or hold a parameter fixed."
        )
    # With a threshold the likelihood is often unbounded, and the highest local maximum is the usual estimate.
    slack = np.inf if set(likelihood.model.irregular) - set(likelihood.fixed) else 1e-9 * (1 + abs(top.climb.jet.value))
    for each in itertools.chain([top], members):
        if each.climb.converged and each.climb.jet.value >= top.climb.jet.value - slack:
            notes = _other_peaks(each, others, is_member) if start is None else ()
            if any(spike.climb.jet.value > each.climb.jet.value for spike in spikes):
                notes += (
                    "This is a regular local maximum. The likelihood has no bound where mass piles up on one time.",
                )
            return each._replace(notes=notes)
    raise _no_estimate(top)
