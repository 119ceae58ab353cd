"""The product of spacings (Cheng and Amin, 1983), as the likelihood of another sample."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import timed_sample
from symcens._numerics.base.errors import SymcensError


def spacings_sample(sample: Sample) -> Sample:
    """One failure in each gap between the failures, the two outer gaps included, and the censored units as they are.

    A gap of zero, between ties, is an exact failure, and so counts by the density.
    """
    if not timed_sample(sample, "The product of spacings").m:
        raise SymcensError("The product of spacings needs a failure.")
    low = np.concatenate([[-np.inf], sample.times, sample.censored_times])
    high = np.concatenate([sample.times, np.full(1 + len(sample.censored_times), np.inf)])
    return Sample.intervals(low, high, np.concatenate([np.ones(sample.m + 1, int), sample.censored_counts]))


@contextlib.contextmanager
def in_terms_of_spacings() -> Iterator[None]:
    """Let the errors of a fit to that other sample speak of spacings."""
    try:
        yield
    except SymcensError as error:
        text = str(error).replace("maximum-likelihood", "maximum-spacings")
        error.args = (text.replace("he likelihood", "he product of spacings"),)
        raise
