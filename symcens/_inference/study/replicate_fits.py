"""One method's estimates and intervals on some simulated samples. This is the work that an executor shares out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from symcens._expected.targets import Target
from symcens._inference.bayes.density.priors import Priors
from symcens._inference.bayes.posterior import posterior
from symcens._inference.fitting.fit import as_fitted, fit
from symcens._inference.intervals import wald_and_profile
from symcens._inference.many_parameters.chart import chart_of
from symcens._inference.many_parameters.density_modes import peaks_of_one
from symcens._inference.many_parameters.distributions import Members
from symcens._inference.many_parameters.target_values import Functions
from symcens._inference.maximisation.multistart import has_one_peak
from symcens._inference.study.batched_fits import Peaks, Together, can_fit_together
from symcens._model.families.distribution import Distribution
from symcens._model.families.family import Family
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.samples.sample import Sample
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.lock import serialised

# The step of a target's differences, in standard errors.
_STEP = 1e-4
Ends: TypeAlias = tuple[float, float]


class Question(NamedTuple):
    """What is asked of each sample. `interval` is the kind that the method gives."""

    family: Family
    dist: Distribution
    method: str
    targets: tuple[Formula, ...]
    level: float
    interval: str
    prior: Priors | None
    fixed: dict[str, float]

    def is_batched(self, samples: Sequence[Sample]) -> bool:
        """Whether these samples can be fitted together."""
        is_plain = (
            self.method != "bayes"
            and self.interval != "profile"
            and not (self.method == "spacings" and self.family.model.sf is None)
        )
        return is_plain and can_fit_together(self.family.model, samples)


class Trials(NamedTuple):
    """For each sample and target: the estimate and its interval, or NaN. `reasons` says why, by the same two places."""

    found: Array
    reasons: dict[tuple[int, int], str]


def _answers(question: Question, sample: Sample) -> tuple[Callable[[Formula], float], Callable[[Formula], Ends]]:
    """From a target to its estimate, and to its interval, by the public functions."""
    family, _, method, _, level, interval, prior, fixed = question
    if method == "bayes":
        post = posterior(family, sample, prior, fixed)
        return post.estimate, lambda target: post.interval(target, level, interval)
    fitted = fit(family, sample, fixed, method=method)
    return lambda target: fitted.estimate(target).value, lambda target: fitted.interval(target, level, interval)


def _singly(question: Question, sample: Sample) -> tuple[Array, dict[int, str]]:
    found, reasons = np.full((len(question.targets), 3), np.nan), dict[int, str]()
    try:
        estimate, interval = _answers(question, sample)
    except SymcensError as error:
        return found, dict.fromkeys(range(len(found)), str(error))
    for place, target in enumerate(question.targets):
        for columns, answer in ((0, estimate), (slice(1, 3), interval)):
            try:
                found[place, columns] = answer(target)
            except SymcensError as error:
                reasons.setdefault(place, str(error))
    return found, reasons


def _sure_peaks(like: Likelihood, samples: Sequence[Sample], truth: Array) -> Peaks:
    """The maxima nearest the true values, less those that may not be the highest or have no density."""
    together = Together(like, samples)
    peaks = together.climb(start := like.coordinates(truth), everyone := np.arange(len(samples)))
    is_sure = peaks.is_found & ~like.is_negative(like.values(peaks.u).T)
    if not has_one_peak(like) and is_sure.any():
        spreads = np.sqrt(np.median(np.diagonal(peaks.covariances[is_sure], axis1=1, axis2=2), axis=0))
        for step in np.diag(np.where(like.is_log, 1.0, spreads)):
            for length in (-8, -2.5, 2.5, 8):
                is_sure &= ~(together.climb(start + length * step, everyone).heights > peaks.heights + 1e-6)
        for place, side in itertools.product(np.flatnonzero(like.is_log).tolist(), (1, -1)):
            is_sure &= ~together.profile_rises(peaks, place, side)
    return peaks._replace(is_found=is_sure)


def _wald(question: Question, values: Array, halves: Array, is_positive: Array) -> Array:
    found = np.full((len(values), 3), np.nan)
    for place in np.flatnonzero((halves > 0) & np.isfinite(values + halves)).tolist():
        try:
            found[place] = (
                values[place],
                *wald_and_profile.wald(values[place], halves[place], question.interval, is_positive[place]),
            )
        except SymcensError:
            continue
    return found


def _together(question: Question, samples: Sequence[Sample]) -> Array:
    """The answers for the samples whose fit is beyond doubt, and NaN for the others."""
    model, axis, found = (
        question.family.model,
        question.dist.axis,
        np.full((len(samples), len(question.targets), 3), np.nan),
    )
    usable = np.flatnonzero(
        [sample.m > 0 and (question.method == "likelihood" or sample.is_timed) for sample in samples]
    )
    if not len(usable):
        return found
    fitted = [as_fitted(samples[place], question.method) for place in usable.tolist()]
    like = Likelihood.of(model, fitted[0], question.fixed)
    peaks = _sure_peaks(like, fitted, np.array(axis.values, dtype=float))
    if not peaks.is_found.any():
        return found
    u, axes = peaks.u[peaks.is_found], np.linalg.cholesky(peaks.covariances[peaks.is_found]).transpose(0, 2, 1)
    lengths = _STEP / np.maximum(1, abs(axes[..., like.is_log]).max(axis=2, initial=0))
    points = u[:, None] + np.concatenate(
        [0 * axes[:, :1], axes * lengths[..., None], -axes * lengths[..., None]], axis=1
    )
    chart = chart_of(model, tuple((p.name, model.ranges[p.name]) for p in like.free), tuple(question.fixed.items()))
    for place, target in enumerate(question.targets):
        read = Target(model, target)
        values = Functions(Members(chart, peaks_of_one(axis)), read.parts, axis).plain(read.expr)(
            list(np.moveaxis(points, -1, 0))
        )
        changes = np.subtract(*np.split(values[:, 1:], 2, axis=1))
        # A change that drowns in the rounding of the value is left to the exact gradient.
        errors = np.where(
            abs(changes).max(axis=1) > 1e-10 * abs(values[:, 0]),
            np.hypot.reduce(changes / (2 * lengths), axis=1, initial=0),
            np.nan,
        )
        is_positive = (
            values[:, 0] > 0 if not read.expr.is_Symbol or read.parts else np.full(len(u), bool(read.expr.is_positive))
        )
        halves = wald_and_profile.normal_point(question.level, question.interval) * errors
        found[usable[peaks.is_found], place] = _wald(question, values[:, 0], halves, is_positive)
    return found


def _is_confirmed(question: Question, samples: Sequence[Sample], found: Array) -> bool:
    """Whether single fits give the same for the samples with the least and the greatest estimate."""
    known = np.flatnonzero(~np.isnan(found).any(axis=(1, 2)))
    for place in known[[found[known, 0, 0].argmin(), found[known, 0, 0].argmax()]] if len(known) else ():
        widths = np.ptp(found[place], axis=1, keepdims=True)
        if not (abs(_singly(question, samples[place])[0] - found[place]) <= 1e-4 * widths).all():
            return False
    return True


@serialised
def trials(question: Question, samples: Sequence[Sample]) -> Trials:
    """The answers for these samples. Those that cannot be fitted together, or not beyond doubt, are fitted singly."""
    found, reasons = np.full((len(samples), len(question.targets), 3), math.nan), dict[tuple[int, int], str]()
    if question.is_batched(samples):
        with DOUBLES.active():
            quick = _together(question, samples)
        found = quick if _is_confirmed(question, samples, quick) else found
    for place in np.flatnonzero(np.isnan(found).any(axis=(1, 2))).tolist():
        found[place], why = _singly(question, samples[place])
        reasons |= {(place, target): reason for target, reason in why.items()}
    return Trials(found, reasons)
