"""Where a climb on a likelihood ended."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from symcens._inference.maximisation.newton import Climb, climb, climb_kinked
from symcens._model.likelihood.likelihood import Likelihood
from symcens._numerics.arithmetic.number_types import Array


class Origin(enum.Enum):
    """Where a climb began: at one of the package's starts, at the user's, or far along a profile."""

    START = enum.auto()
    USER = enum.auto()
    HOP = enum.auto()


class Maximum(NamedTuple):
    """A climb on a likelihood that holds some parameters.

    Those of `boundary` are ends of the support, held at an extreme failure. Those of `edges` are held at an end of
    their range, and `inside` is then the climb that was nearing it.
    """

    likelihood: Likelihood
    climb: Climb
    boundary: tuple[str, ...] = ()
    edges: tuple[str, ...] = ()
    inside: Maximum | None = None
    origin: Origin = Origin.START
    notes: tuple[str, ...] = ()

    @property
    def values(self) -> Array:
        """All parameter values."""
        with np.errstate(all="ignore"):
            return self.likelihood.values(self.climb.u)

    @property
    def height(self) -> float:
        """The log-likelihood."""
        return self.climb.jet.value


def is_spike(found: Maximum) -> bool:
    """Whether a climb gains only by piling density on one time, as a part of a mixture can without end."""
    likelihood, x = found.likelihood, np.unique(found.likelihood.terms.failures.thinned(400).times)
    if found.climb.converged or len(x) < 3 or likelihood.model.pdf is None:
        return False
    reach = np.subtract(*np.quantile(x, (0.75, 0.25))) / 25
    below, logs, above = (likelihood.rows("pdf", x + step, found.values)[0] + 0 * x for step in (-reach, 0, reach))
    return bool(logs.max() > np.median(logs) + 8 or np.any(logs > np.maximum(below, above) + 0.7))


def climb_on(likelihood: Likelihood, u: Array, most_steps: int = 400) -> Climb | None:
    """Climb by the method that suits the likelihood."""
    if likelihood.is_smooth:
        return climb(likelihood, u, likelihood.is_log, most_steps)
    return climb_kinked(likelihood, u, likelihood.is_log, likelihood.without_derivatives())
