"""The one description of a log-likelihood: a sum of terms, each a weighted sum of one function over some times.

A sample is lowered to terms once. Fits, profiles, posteriors and studies differ only in how they evaluate them.
"""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from symcens._model.samples.sample import Sample
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError


class Kind(enum.Enum):
    """The function that a term sums."""

    DENSITY = "log f(x)"
    SURVIVAL = "log S(x)"
    INTERVAL = "log(S(low) - S(high))"


class Term(NamedTuple):
    """A function's values at ascending `times`, each with a weight.

    The times of an interval term are rows of two bounds. In a batch, both arrays have a first axis for the samples.
    """

    kind: Kind
    times: Array
    weights: Array

    @property
    def size(self) -> int:
        """The number of times, or of intervals."""
        return int(self.weights.shape[-1])

    def only(self, rows: Array | slice) -> Term:
        """The part of the term at some of its times."""
        return Term(self.kind, self.times[rows], self.weights[rows])

    def thinned(self, most: int) -> Term:
        """A quick approximation on at most so many of the times. It keeps the total weight and both extremes."""
        if self.size <= most:
            return self
        starts = np.unique(np.concatenate([[0], np.linspace(1, self.size - 1, most - 1).astype(int)]))
        middles = (starts + np.append(starts[1:], self.size)) // 2
        return Term(self.kind, self.times[middles], np.add.reduceat(self.weights, starts))


class Terms(NamedTuple):
    """The terms of one sample. Any of them may be empty.

    failures   log f at each exact failure
    censored   log S at each time at which units were last seen working
    intervals  the log chance of each interval in which units failed
    entries    log S, with a negative weight, at each age at which units entered late
    """

    failures: Term
    censored: Term
    intervals: Term
    entries: Term

    def thinned(self, most: int) -> Terms:
        """Each term on at most so many times."""
        return Terms(*(term.thinned(most) for term in self))


def terms_of(sample: Sample) -> Terms:
    """The log-likelihood of a sample, without the constant of its plan."""
    return Terms(
        failures=Term(Kind.DENSITY, sample.times, np.ones(len(sample.times))),
        censored=Term(Kind.SURVIVAL, sample.censored_times, sample.censored_counts * 1.0),
        intervals=Term(Kind.INTERVAL, sample.interval_bounds, sample.interval_counts * 1.0),
        entries=Term(Kind.SURVIVAL, sample.entry_times, sample.entry_counts * -1.0),
    )


def unknown_kind(interpreter: str, term: Term) -> SymcensError:
    """The refusal of a term that an interpreter has no rule for."""
    return SymcensError(f"{interpreter} cannot take a likelihood that has a term in {term.kind.value}.")
