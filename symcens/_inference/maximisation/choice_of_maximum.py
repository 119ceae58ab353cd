"""Which of a search's climbs is the estimate, or why none is."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from symcens._inference.maximisation.local_maximum import Maximum, Origin, is_spike
from symcens._inference.maximisation.multistart import DEEPEST_VALLEY, search
from symcens._model.likelihood.likelihood import Likelihood
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError


def _is_blocked(best: Maximum) -> bool:
    """Whether a climb stopped on a steep slope, because the integral that gives S fails just beyond."""
    u, gradient = best.climb.u, best.climb.jet.gradient
    if best.likelihood.model.sf is not None or not abs(gradient).max(initial=0) > 0.1 or is_spike(best):
        return False
    return best.likelihood(u + 0.01 * gradient / abs(gradient).max()) is None


def _no_estimate(best: Maximum, peak: Maximum | None = None) -> SymcensError:
    """Why the highest climb failed. `peak` is a lower local maximum."""
    likelihood, heading = best.likelihood, best.climb.heading
    if (time := likelihood.end_at_a_failure(best.values, 1e-9)) is not None:
        return SymcensError(
            "No regular maximum-likelihood estimate exists for these data: the likelihood keeps rising as an end of "
            f"the support nears the failure at {time:g} (last tried: {likelihood.model.describe(best.values)}). "
            "Hold a parameter of that end fixed."
        )
    steps = 0.01 * np.vstack([np.eye(len(heading)), -np.eye(len(heading))])
    is_at_edge = likelihood.is_negative(likelihood.values(best.climb.u + steps).T).any()
    sizes = abs(heading) / np.where(likelihood.is_log, 1, abs(best.climb.u) + 1e-300)
    ends = np.where(heading > 0, likelihood.map.high, likelihood.map.low)
    moves = [
        f"{parameter.name} {f'nears {end:g}' if np.isfinite(end) else 'grows' if end > 0 else 'falls'}"
        for parameter, end, size in zip(likelihood.free, ends, sizes, strict=True)
        if size > 0.2 * sizes.max()
    ]
    how = f"keeps rising, or stays level, as {' and '.join(moves)}" if moves else "is level in some direction"
    last = f"(last tried: {likelihood.model.describe(best.values)})"
    if is_at_edge:
        return SymcensError(
            f"No maximum was found inside the range of the parameters: the likelihood {how}, until the formula is no "
            f"density {last}. Give ranges= to the family, so that an estimate can lie at an end."
        )
    if _is_blocked(best):
        return SymcensError(
            f"No maximum was found: the search came to values at which the survival function cannot be integrated "
            f"{last}. Give the family by its cdf or its sf, or give start=."
        )
    advice = "Hold a parameter fixed, or try another family."
    if peak is not None:
        advice += f" To take the lower, local maximum, give start= near {likelihood.model.describe(peak.values)}."
    return SymcensError(
        f"No finite maximum-likelihood estimate exists for these data: the likelihood {how} {last}. {advice}"
    )


def _other_peaks(best: Maximum, found: list[Maximum], is_member: Callable[[Array], bool]) -> tuple[str, ...]:
    """A note on the next lower maximum, if there is one that the data do not rule out."""
    height = best.height
    for each in found:
        if each.climb.converged and 1e-5 < height - each.height < DEEPEST_VALLEY and is_member(each.values):
            where = each.likelihood.model.describe(each.values)
            return (f"The likelihood has several maxima. The next is {each.height:.7g}, at {where}.",)
    return ()


def _passed_over(failed: Maximum, peaks: list[Maximum]) -> str | None:
    """A note, if a local maximum is the usual estimate although this failed climb rose above it."""
    likelihood = failed.likelihood
    if not likelihood.model.declaration.trusted and is_spike(failed):
        return "This is a regular local maximum. The likelihood has no bound where mass piles up on one time."
    has_threshold = any(parameter.name in likelihood.model.moves_an_end for parameter in likelihood.free)
    if has_threshold or failed.origin is Origin.HOP or any(peak.origin is Origin.USER for peak in peaks):
        where = likelihood.model.describe(failed.values)
        return f"This is the highest local maximum. The likelihood rises to {failed.height:.7g} on the way to {where}."
    return None


def maximum(
    likelihood: Likelihood, is_member: Callable[[Array], bool], start: Array | None, wanted: Mapping[str, float]
) -> Maximum:
    """The estimate, among the values that `is_member` accepts. NumPy's warnings must be off.

    `start` is the estimate from a like sample, near which the first peak will do. `wanted` is one more start.
    """
    found = search(likelihood, start, wanted)
    if not found:
        raise SymcensError(
            "The likelihood is zero, or has no value, at every start: do the data lie inside the family's support? "
            "If they do, give start=."
        )
    peaks = [each for each in found if each.climb.converged]
    best = next((peak for peak in peaks if is_member(peak.values)), None)
    if best is None:
        if (top := next((each for each in found if is_spike(each) or is_member(each.values)), None)) is not None:
            raise _no_estimate(top)
        raise SymcensError(
            "The likelihood rises towards values at which the formula is no density, such as "
            f"{likelihood.model.describe(found[0].values)}. Give start=, or hold a parameter fixed."
        )
    notes = []
    for failed in (each for each in found if each.height > best.height + 1e-9 * (1 + abs(best.height))):
        note = None if failed.climb.converged else _passed_over(failed, peaks)
        if note is None and is_member(failed.values):
            raise _no_estimate(failed, best)
        notes += [] if note is None else [note]
    return best._replace(notes=(*(_other_peaks(best, found, is_member) if start is None else ()), *notes[:1]))
