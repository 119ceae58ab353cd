"""The maximum of the likelihood, inside the parameter space or on the boundary that the data set."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from symcens._base.errors import SymcensError
from symcens._calculus.arithmetic import Array
from symcens._inference.likelihood import Likelihood
from symcens._inference.newton import Climb, climb, climb_kinked
from symcens._inference.starts import starts

_THIN = 400


class Maximum(NamedTuple):
    """A climb on a likelihood in which the parameters of `boundary` are held at an end of the data."""

    likelihood: Likelihood
    climb: Climb
    boundary: tuple[str, ...]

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


def _climbs(likelihood: Likelihood, start: Array | None) -> list[Climb]:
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
    sizes = abs(heading) / np.where(likelihood.is_log, 1, abs(best.climb.u) + 1e-300)
    moves = [
        f"{parameter.name} {'grows' if step > 0 else 'nears 0' if is_log else 'falls'}"
        for parameter, step, size, is_log in zip(likelihood.free, heading, sizes, likelihood.is_log, strict=True)
        if size > 0.2 * sizes.max()
    ]
    return SymcensError(
        "No finite maximum-likelihood estimate exists for these data: the likelihood "
        + (f"keeps rising, or stays level, as {' and '.join(moves)}" if moves else "is level in some direction")
        + f" (last tried: {likelihood.model.describe(best.values)}). Hold a parameter fixed, or try another family."
    )


def maximum(likelihood: Likelihood, is_member: Callable[[Array], bool], start: Array | None = None) -> Maximum:
    """The estimate, among the values that `is_member` accepts. NumPy's warnings must be off."""
    found: list[Maximum] = []
    for held in _boundaries(likelihood):
        restricted = likelihood.holding(held) if held else likelihood
        found += [Maximum(restricted, each, tuple(held)) for each in _climbs(restricted, start)]
        # A user's family may have a higher peak inside, and only its first fit looks for one.
        if held and found and found[-1].climb.converged and (likelihood.model.declaration.trusted or start is not None):
            break
    found.sort(key=lambda each: -each.climb.jet.value)
    members = (each for each in found if is_member(each.values))
    if (top := next(members, None)) is None:
        raise SymcensError(
            "The likelihood is zero, or has no value, at every start: do the data lie inside the family's support?"
        )
    # With a threshold the likelihood is often unbounded, and the highest local maximum is the usual estimate.
    slack = np.inf if set(likelihood.model.irregular) - set(likelihood.fixed) else 1e-9 * (1 + abs(top.climb.jet.value))
    for each in itertools.chain([top], members):
        if each.climb.converged and each.climb.jet.value >= top.climb.jet.value - slack:
            return each
    raise _no_estimate(top)
