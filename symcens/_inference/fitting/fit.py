"""Fits, by maximum likelihood or by the greatest product of spacings."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symcens._expected.targets import Target, is_a_name
from symcens._inference.fitting.bias_correction import Correction, bootstrap_bias, corrected
from symcens._inference.fitting.cox_snell import cox_snell_bias
from symcens._inference.fitting.replicates import replicates
from symcens._inference.fitting.spacings import in_terms_of_spacings, spacings_sample
from symcens._inference.intervals import wald_and_profile
from symcens._inference.intervals.likelihood_contour import target_interval
from symcens._inference.intervals.monotone_targets import mapped
from symcens._inference.maximisation.estimation import covariance_at, estimate
from symcens._inference.maximisation.local_maximum import Maximum
from symcens._inference.simulation.sampling import Seed, generator
from symcens._model.families.catalogue import family_of
from symcens._model.families.distribution import Distribution
from symcens._model.families.family import Family, values_by_name
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.symbolic.ranges import POSITIVE, REAL
from symcens._model.likelihood.coordinates import Coordinates
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.plans.description.plan import Plan
from symcens._model.plans.kinds.progressive import Progressive
from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import Data, sample_of, timed_sample
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.number_types import DOUBLES, Array, multiple
from symcens._numerics.base import limits
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import SymcensError, quoted, unknown
from symcens._numerics.base.exact_input import NumberLike, probability, whole
from symcens._numerics.base.lock import serialised
from symcens._numerics.base.progress import Progress

ESTIMATORS = ("likelihood", "spacings")


class Estimated(NamedTuple):
    """An estimate, and its standard error."""

    value: float
    stderr: float


class Fit(Report):
    """A fitted family. `params` and `stderr` are dicts by name, and `covariance` is in the order of `free`.

    Errors come from the observed information. A fixed parameter has the error 0, and one on the `boundary`
    has NaN: its estimate is not normal. `loglik` leaves out the scheme's constant. With the `method` "spacings",
    errors and profiles come from the product of spacings, and `loglik` is the likelihood at that estimate.
    """

    def __init__(
        self, family: Family, sample: Sample, fixed: dict[str, float], best: Maximum, method: str = "likelihood"
    ) -> None:
        self.method = method
        self.family, self.sample, self.fixed, self.boundary = family, sample, fixed, best.boundary + best.edges
        self.params = dict(zip(family.parameters, map(float, best.values), strict=True))
        self.free = tuple(parameter.name for parameter in best.likelihood.free)
        self.loglik, self._extremes = best.height, best.boundary
        if method == "spacings":
            with DOUBLES.active():
                height = Likelihood.of(family.model, sample, self.params).sums(np.zeros(0))
            self.loglik = -math.inf if height is None else float(height[0])
        # Profiles start from just inside the ranges, so that they can leave an end.
        self._climb = (best.inside or best).climb
        self.aic = 2 * (len(self.params) - len(fixed)) - 2 * self.loglik
        self._spread, self._units = covariance_at(best), best.likelihood.stretches(best.values)
        errors = dict(zip(self.free, map(float, np.sqrt(np.diag(self._spread)) * self._units), strict=True))
        self.stderr = {name: errors.get(name, 0.0 if name in fixed else math.nan) for name in self.params}
        places = dict.fromkeys(best.boundary, "by an extreme failure") | dict.fromkeys(
            best.edges, "at an end of its range"
        )
        self.notes = [*sample.warnings, *best.notes] + [
            f"{name} is estimated on the boundary, {place}, and has no standard error."
            for name, place in places.items()
        ]
        moving = [name for name in self.free if name in family.model.moves_an_end]
        if thresholds := [name for name in moving if name in self.distribution.axis.irregular]:
            self.notes.append(
                f"{', '.join(thresholds)} moves the support: this is the highest local maximum, "
                "and the errors may mislead."
            )

    @property
    def covariance(self) -> Array:
        """The covariance matrix of the free parameters."""
        return self._spread * np.outer(self._units, self._units)

    @cached_property
    def distribution(self) -> Distribution:
        """The family at the estimates."""
        return self.family(**self.params)

    def _maximum(self) -> Maximum:
        held = self.fixed | {name: self.params[name] for name in self._extremes}
        return Maximum(
            Likelihood.of(self.family.model, as_fitted(self.sample, self.method), held), self._climb, self._extremes
        )

    def _target_jet(self, target: Target, values: Array) -> tuple[float, Array]:
        """A target's value, and its gradient in the free parameters."""
        exact = tuple(map(Fraction, values.tolist()))
        axis = Axis(self.family.model.at(exact), exact)
        return target.in_doubles(axis, self.family.model.chosen(self.free) if self.free else ())

    @serialised
    def estimate(self, target: Formula) -> Estimated:
        """A target's estimate, and its standard error by the delta method.

        A target is a formula in the parameters, sf(t), cdf(t), hazard(t), quantile(p) and mean. An end of the support
        that an extreme failure sets is taken as known.
        """
        read = Target(self.family.model, target)
        value, gradient = self._target_jet(read, np.array(list(self.params.values())))
        slope, named = gradient * self._units, {symbol.name for symbol in read.expr.free_symbols}
        at_range_ends = set(self.boundary) - set(self._extremes)
        if at_range_ends and (read.parts or named & at_range_ends):
            return Estimated(value, math.nan)
        if not slope.any():
            return Estimated(value, math.nan if named & set(self._extremes) else 0.0)
        return Estimated(value, wald_and_profile.delta_method(slope, self._spread))

    def _interval_of_one_quantity(self, target: Formula, level: NumberLike) -> tuple[float, float] | None:
        """The profile interval of a target that is a function of one parameter or one part, or else None."""
        read, model = Target(self.family.model, target), self.family.model
        expr = read.expr.xreplace({model.symbol(name): sp.Rational(value) for name, value in self.fixed.items()})
        if len(expr.free_symbols) != 1:
            return None
        (variable,) = expr.free_symbols
        part = next((part for part, symbol in read.parts.items() if symbol == variable), None)
        if part is None:
            low, high = self.interval(variable.name, level)
        elif part.name == "quantile" and not self.boundary:
            low, high = self.quantile_interval(part.at, level)
        elif expr != variable and part.at.denominator < 10**100:
            low, high = self.interval(str(part), level)
        else:
            return None
        return mapped(expr, variable, low, high)

    def _target_interval(self, target: Formula, normal: float, method: str) -> tuple[float, float]:
        value, error = self.estimate(target)
        if not error > 0:
            reason = "does not change with the free parameters" if error == 0 else "rests on an estimate at a boundary"
            raise SymcensError(f"The target {quoted(target)} {reason}: it has no interval.")
        if method != "profile":
            return wald_and_profile.wald(value, normal * error, method, value > 0)
        best, read = self._maximum(), Target(self.family.model, target)
        if len(best.likelihood.free) > len(self.free) or not best.likelihood.is_smooth:
            raise SymcensError(
                "A target's profile needs a smooth likelihood with its peak inside. Use a Wald interval."
            )

        def jet(u: Array) -> tuple[float, Array]:
            values = best.likelihood.values(u)
            found, gradient = self._target_jet(read, values)
            return found, gradient * best.likelihood.stretches(values)

        with DOUBLES.active():
            return target_interval(best, self._spread, jet, normal**2 / 2)

    @serialised
    def interval(self, name: Formula, level: NumberLike = 0.95, method: str = "profile") -> tuple[float, float]:
        """A confidence interval for a parameter, or for any target of `estimate`.

        The method is "profile", "wald", "log-wald" on the logarithm, or "logit-wald", which keeps a probability inside
        0 and 1.
        """
        normal = wald_and_profile.normal_point(level, method)
        if not is_a_name(self.family.model, name):
            found = self._interval_of_one_quantity(name, level) if method == "profile" else None
            return found or self._target_interval(name, normal, method)
        name = self.family.model.symbol(name).name
        value, error, allowed = self.params[name], self.stderr[name], self.family.model.ranges[name]
        if name in self.fixed:
            raise SymcensError(f"{name} is fixed: it has no such interval.")
        if name in self.boundary and method != "profile":
            raise SymcensError(f'{name} is a boundary: it has no such interval. Use "profile".')
        if method != "profile":
            return wald_and_profile.wald(value, normal * error, method, allowed.low >= 0)
        own, best, drop = Coordinates([allowed]), self._maximum(), normal**2 / 2
        with DOUBLES.active():
            inside = best.values[[self.family.parameters.index(name)]]
            centre, step = own.of(inside)[0], normal * error / own.derivatives(inside)[0][0]
        if name in self._extremes:
            # On the boundary the likelihood ratio has two degrees of freedom.
            step = (1 if own.is_log[0] else float(np.ptp(self.sample.times))) / self.sample.n
            drop = -math.log(1 - probability(level, "level"))
        elif name in self.boundary:
            step = 1.0
        return self._profiled(wald_and_profile.parameter_profile(best, name), centre, step, drop, own)

    def _profiled(
        self, profile: wald_and_profile.Profile, centre: float, step: float, drop: float, own: Coordinates
    ) -> tuple[float, float]:
        step, farthest = (min(step, 1.0), 60.0) if own.is_log[0] else (step, 1e9 * step)
        with DOUBLES.active():
            ends = [
                wald_and_profile.end_of(profile, self._maximum(), centre, side * step / 2, drop, farthest)
                for side in (-1, 1)
            ]
            low, high = own.values(np.array(ends))
        return float(low), float(high)

    @serialised
    def quantile_interval(
        self, p: NumberLike, level: NumberLike = 0.95, method: str = "profile"
    ) -> tuple[float, float]:
        """The same for the p-quantile. An end of the support that an extreme failure sets is taken as known."""
        normal, share, dist = (
            wald_and_profile.normal_point(level, method),
            probability(p, "p", ends=False),
            self.distribution,
        )
        value, is_log = dist.quantile(share), dist.support[0] >= 0
        with (ar := multiple(96)).active():
            z = -ar.log1p(-ar.array(share))
            gradient = (
                DOUBLES.array(dist.axis.quantile_gradient(ar, z, dist.axis.model.chosen(self.free))[:, 0]) * self._units
            )
        half = normal * wald_and_profile.delta_method(gradient, self._spread)
        if method != "profile":
            return wald_and_profile.wald(value, half, method, is_log)
        best = self._maximum()
        places = [[parameter.name for parameter in best.likelihood.free].index(name) for name in self.free]
        spread = np.zeros((len(best.likelihood.free),) * 2)
        spread[np.ix_(places, places)] = self._spread
        profile = wald_and_profile.quantile_profile(best, float(z[0]), spread, math.exp if is_log else float)
        return self._profiled(
            profile,
            math.log(value) if is_log else value,
            half / (value if is_log else 1),
            normal**2 / 2,
            Coordinates([POSITIVE if is_log else REAL]),
        )

    def refits(self, size: int, seed: Seed, plan: Plan | None) -> Iterator[Maximum]:
        """Fits of simulated samples. Those without an estimate are left out, unless they are more than a fifth."""
        timed_sample(self.sample, "A bootstrap or a simulated p-value")
        start, lost = np.array(list(self.params.values())), 0
        with Progress("simulated fits") as progress:
            for count, sample in enumerate(replicates(self.distribution, self.sample, plan, size, generator(seed))):
                progress.update(f"{count} of {size}")
                try:
                    yield estimate(self.family, as_fitted(sample, self.method), self.fixed, start)
                except SymcensError:
                    lost += 1
                    if lost > size / 5:
                        raise SymcensError("More than a fifth of the simulated samples have no estimate.") from None

    @serialised
    def bias_corrected(
        self, method: str = "cox-snell", size: int = 1000, seed: Seed = None, plan: Plan | None = None
    ) -> Correction:
        """Estimates with their bias taken off: by "cox-snell", or by a parametric "bootstrap" of `size` samples.

        Cox-Snell needs a complete or progressive sample. The bootstrap follows `plan`, if one is given.
        """
        if method == "bootstrap":
            size = whole(size, "size", 2, limits.OBSERVATIONS)
            bias, notes = bootstrap_bias(self.params, [best.values for best in self.refits(size, seed, plan)], size)
        elif method == "cox-snell":
            bias, notes = self._cox_snell_bias(), []
        else:
            raise unknown("method", method, ("cox-snell", "bootstrap"))
        return corrected(self.family.model, method, self.params, self.fixed, bias, notes)

    def _cox_snell_bias(self) -> dict[str, float]:
        if self.method != "likelihood":
            raise SymcensError('Cox-Snell corrects maximum-likelihood estimates only. Use "bootstrap".')
        removals = timed_sample(self.sample, "Cox-Snell").removals
        if removals is None or self.boundary or not self.family.model.is_smooth:
            raise SymcensError(
                'Cox-Snell needs a complete or progressive sample and a smooth, regular family. Use "bootstrap".'
            )
        found = cox_snell_bias(self.distribution, Progressive(removals), self.distribution.axis.regular(self.free))
        return dict(zip(self.free, map(float, found), strict=True))

    def __str__(self) -> str:
        rows = [
            (k, value, "fixed" if k in self.fixed else "boundary" if k in self.boundary else self.stderr[k])
            for k, value in self.params.items()
        ]
        how = " by spacings" if self.method == "spacings" else ""
        head = (
            f"{self.family.name} fitted{how} to {self.sample!r}: log-likelihood {self.loglik:.10g}, AIC {self.aic:.10g}"
        )
        return "\n".join([head, table(("parameter", "estimate", "standard error"), rows), *self.notes])


def as_fitted(sample: Sample, method: str) -> Sample:
    """The sample whose likelihood the method maximises."""
    return spacings_sample(sample) if method == "spacings" else sample


@serialised
def fit(
    family: Family | str,
    sample: Data,
    fixed: Mapping[str, NumberLike] | None = None,
    start: Mapping[str, NumberLike] | None = None,
    method: str = "likelihood",
) -> Fit:
    """Fit a family by maximum likelihood. No start values are needed, and `fixed` holds parameters at given values.

    The sample is a `Sample`, a list, an array, a data frame, a file or a `scipy.stats.CensoredData`. If no finite
    estimate exists, the error says which way the likelihood keeps rising. `start` adds a start of your own, for all
    parameters or some, and the highest maximum is kept. `method="spacings"` maximises the product of spacings instead,
    which has a maximum also where a threshold makes the likelihood unbounded.

    >>> fit = sc.fit("weibull", sc.dataset("ball_bearings"))
    >>> {name: round(value, 2) for name, value in fit.params.items()}
    {'shape': 2.1, 'scale': 81.88}
    """
    family, sample = family_of(family), sample_of(sample)
    if family.model.is_abstract:
        raise SymcensError("A family with undefined functions cannot be fitted.")
    held, wanted = values_by_name(family, fixed, "fixed"), values_by_name(family, start, "start")
    if method not in ESTIMATORS:
        raise unknown("method", method, ESTIMATORS)
    with in_terms_of_spacings() if method == "spacings" else contextlib.nullcontext():
        return Fit(family, sample, held, estimate(family, as_fitted(sample, method), held, wanted=wanted), method)
