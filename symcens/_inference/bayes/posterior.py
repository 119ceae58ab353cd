"""The posterior of any family's parameters, and what follows from it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
import sympy as sp

from symcens._expected.existence.infinite_moments import divergent
from symcens._expected.targets import Part, Target
from symcens._inference.bayes.checked_posterior import Measure
from symcens._inference.bayes.density.log_posterior import Density
from symcens._inference.bayes.density.priors import Priors, beliefs_of
from symcens._inference.bayes.future_failure import Future
from symcens._inference.bayes.integration.marginal_laws import Approximate, Law, Mean, interval_of, spread_of
from symcens._inference.bayes.notes import cut_at_zero, infinite_mean, piled_up
from symcens._inference.bayes.posterior_means import mean_of
from symcens._inference.many_parameters.quantiles_and_means import Rank, Times
from symcens._inference.many_parameters.target_values import Functions
from symcens._inference.maximisation.estimation import refuse_a_failure_at_zero, require_inside
from symcens._inference.prediction.conjugate_prediction import NO_MEAN, Prediction, fewest_at_risk, future_law
from symcens._inference.prediction.predictor_error import Prior, checked_future
from symcens._model.families.catalogue import family_of
from symcens._model.families.distribution import points_of
from symcens._model.families.family import Family, values_by_name
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import Data, sample_of
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.number_types import DOUBLES, Array
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import SymcensError, Undefined, quoted, unknown
from symcens._numerics.base.exact_input import NumberLike, exact, probability
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.stable_functions import Expm1, Expr
from symcens._numerics.solvers.batched_maxima import Height
from symcens._numerics.solvers.law_intervals import Scale

_LOSSES, INTERVALS = ("squared", "linex", "entropy"), ("equal-tail", "highest-density")
_HEAVY_TAIL = "A mean lifetime is not finite: the family's tail is too heavy, all over the posterior."
_MEAN = sp.Symbol("#mean", real=True)


def _loss_constant(loss: str, c: NumberLike | None) -> Fraction:
    if loss not in _LOSSES:
        raise unknown("loss", loss, _LOSSES)
    if loss == "squared":
        if c is not None:
            raise SymcensError('Squared loss takes no c. Give loss="linex" or loss="entropy" with it.')
        return Fraction(0)
    if c is None and loss == "linex":
        raise SymcensError("LINEX loss needs its constant c.")
    if not (constant := exact(1 if c is None else c, "c")):
        raise SymcensError("The constant c of a loss must not be zero.")
    return constant


def _on_scale(functions: Functions, expr: Expr, scale: Scale) -> Height:
    """A target's point on a scale, as a function of the coordinates."""
    if not scale.sign:
        return functions.plain(expr)
    signed = functions.signed(expr)
    return lambda u: scale.sign * signed(u)[0]


class Posterior(Report):
    """The posterior of a family's `free` parameters.

    `method` is "quadrature" or "quasi-Monte Carlo", and `error` the estimated relative error of the posterior's mass.
    Each estimate, and each end of an interval, is a float with an absolute `error` of its own. `notes` are
    cautions about the data and the priors, and the cause of each infinite mean that has been asked for.
    """

    def __init__(self, family: Family, sample: Sample, prior: Priors | None, fixed: dict[str, float]) -> None:
        beliefs = beliefs_of(family.model.holding(fixed), prior, fixed)
        self.family, self.sample, self.prior, self.fixed = family, sample, dict(prior or {}), fixed
        with DOUBLES.active():
            density = Density.of(family.model, sample, beliefs, fixed)
            require_inside(family, sample, density.likelihood)
            try:
                self._measure = Measure(density)
            except SymcensError:
                refuse_a_failure_at_zero(family, sample, "There is no posterior")
                raise
            self.notes = [belief.note for belief in beliefs.values() if belief.note]
            self.notes += [*cut_at_zero(self._measure), *piled_up(self._measure), *sample.warnings]
        self.free, self.method, self.error = tuple(beliefs), self._measure.rule.name, self._measure.rule.error

    def _read(self, target: Formula) -> tuple[Functions, Expr]:
        read = Target(self.family.model, target)
        functions = Functions(self._measure.density.members, read.parts, self._measure.centre)
        if Part("mean") in read.parts and (shared := self._shared_mean(Rank())) is not None:
            exact_mean = sp.S.Zero if shared == 0 else sp.oo if shared > 0 else -sp.oo
            return functions, read.expr.xreplace({read.parts[Part("mean")]: exact_mean})
        return functions, functions.adopted(read.expr)

    def _shared_mean(self, rank: Rank) -> Approximate | None:
        """The mean of a failure, if it is infinite, or zero by symmetry, for members from all over the posterior."""
        measure = self._measure
        found = [divergent(axis, 1, rank.fewest_at_risk, rank.number) for axis in measure.members_all_over()]
        values = {None if infinite is None else float(infinite.rest) for infinite in found}
        if len(values) == 1 and (infinity := values.pop()) is not None:
            self._note(_HEAVY_TAIL)
            return Approximate(infinity)
        if measure.chart.model.x.is_positive:
            return None
        times = Times(measure.density.members, measure.centre)
        blur = 1e-9 * times.spread
        return Approximate(0, blur) if (np.exp(times.mean(list(measure.bulk[::40].T), rank)[0]) < blur).all() else None

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _noted_mean(self, functions: Functions, expr: Expr, what: str, as_double: bool) -> Mean:
        found = mean_of(self._measure, functions, expr, what, as_double)
        if found.cause:
            self._note(infinite_mean(what, found.cause))
        return found

    def _mean(self, functions: Functions, expr: Expr, what: str) -> Approximate:
        log_size, share, error, _ = self._noted_mean(functions, expr, what, as_double=True)
        if 700 < log_size < math.inf:
            raise SymcensError(f"The posterior mean of {what} is finite, but outside the range of doubles.")
        return Approximate(share * math.exp(log_size), error and error * math.exp(log_size))

    def _linex(self, functions: Functions, expr: Expr, c: Fraction, what: str) -> Approximate:
        """-log(E exp(-c expr)) / c."""
        low, middle, high = np.nanquantile(
            np.nan_to_num(functions.plain(expr)(list(self._measure.bulk.T)), nan=np.nan), (0.1, 0.5, 0.9)
        )
        if not abs(c) * (high - low) < 0.3 or abs(middle) > 1e300:
            log_size, _, error, _ = self._noted_mean(functions, sp.exp(-sp.Rational(c) * expr), what, as_double=False)
            return Approximate(-log_size / c, error / abs(c))
        # The mean is near 1 here, so it is its distance from 1 that is integrated. The origin lies a little off the
        # middle, so that this distance is more than rounding where the target is all but constant.
        origin = middle + min(1e-3 * abs(middle), 0.1 / abs(c))
        rest = self._mean(functions, Expm1(-sp.Rational(c) * (expr - sp.Rational(origin))), what)
        return Approximate(origin - np.log1p(rest) / c, rest.error / abs(c) / (1 + rest))

    @serialised
    def estimate(self, target: Formula, loss: str = "squared", c: NumberLike | None = None) -> Approximate:
        """The Bayes estimate of a target g, such as a parameter, sf(t), hazard(t), quantile(p) or mean.

        Under "squared" loss it is E g, under "linex" -log(E exp(-c g)) / c, and under "entropy" (E g^-c)^(-1/c), where
        c is 1 unless given. A mean that diverges is infinite.
        """
        constant, what = _loss_constant(loss, c), quoted(target)
        with DOUBLES.active():
            functions, expr = self._read(target)
            if not functions.columns_of(expr):
                return self._constant(functions, expr, what)
            if loss == "squared":
                return self._mean(functions, expr, what)
            if loss == "linex":
                return self._linex(functions, expr, constant, f"exp(-c g) for g = {what}")
            if (functions.signed(expr)(list(self._measure.points.T))[1] < 0).any():
                raise SymcensError(f"Entropy loss needs a positive target, and the posterior lets {what} be negative.")
            log = self._linex(functions, sp.log(sp.Abs(expr)), constant, f"g^-c for g = {what}")
            return Approximate(np.exp(log), log.error and log.error * np.exp(log))

    def _constant(self, functions: Functions, expr: Expr, what: str) -> Approximate:
        """A target that does not change with the free parameters."""
        if math.isnan(value := functions.plain(expr)(list(self._measure.bulk[:1].T))[0]):
            raise SymcensError(f"The target {what} has no value.")
        return Approximate(value)

    @cached_property
    def _spare_measure(self) -> Measure:
        """The same posterior with its moving walls solved for another parameter, if there is one that serves."""
        own = self._measure.density
        other = Density.of(self.family.model, self.sample, own.beliefs, self.fixed, own.chart.names[-1])
        with contextlib.suppress(SymcensError):
            if len(other.chart.walls) == len(own.chart.walls):
                return Measure(other)
        return self._measure

    def _law(self, functions: Functions, expr: Expr, with_density: bool) -> tuple[Law, Scale, Height]:
        """A target's law, its scale, which is logarithmic if it keeps its sign, and its point on that scale."""
        measure, scale = self._measure, Scale(1 if expr.is_positive else -1 if expr.is_negative else 0)
        own = quantity = _on_scale(functions, expr, scale)
        if measure.chart.has_moving_wall and expr.free_symbols == {measure.chart.free[-1]}:
            # A parameter's law is far quicker to find where it has a coordinate of its own.
            measure = self._spare_measure
            functions = Functions(measure.density.members, {}, measure.centre)
            own = _on_scale(functions, expr, scale)
        return measure.rule.law_of(own, functions.columns_of(expr), with_density), scale, quantity

    def _interval(
        self, law: Law, scale: Scale, level: NumberLike, bounds: tuple[float, float] | None
    ) -> tuple[Approximate, Approximate]:
        low, high = interval_of(law, scale, float(1 - probability(level, "level", ends=False)), bounds)
        allowed = self._measure.rule.accepted_in_ends * np.nan_to_num(high - low)
        if not all(end.error <= allowed + 1e-14 * abs(end) for end in (low, high)):
            raise SymcensError("The ends of this interval cannot be found accurately enough. Try a lower level.")
        return low, high

    @serialised
    def interval(
        self, target: Formula, level: NumberLike = 0.95, method: str = "equal-tail"
    ) -> tuple[Approximate, Approximate]:
        """An interval that holds a target with the posterior probability `level`.

        It has "equal-tail"s, or it is the shortest such interval, of "highest-density".
        """
        if method not in INTERVALS:
            raise unknown("method", method, INTERVALS)
        probability(level, "level", ends=False)
        with DOUBLES.active():
            functions, expr = self._read(target)
            if not functions.columns_of(expr):
                return (value := self._constant(functions, expr, quoted(target))), value
            law, scale, quantity = self._law(functions, expr, method != "equal-tail")
            if method == "equal-tail":
                return self._interval(law, scale, level, None)
            bounds = self._measure.least(quantity), -self._measure.least(lambda u: -quantity(u))
            return self._interval(law, scale, level, bounds)

    def _density_at(self, law: Law, point: float) -> float:
        error, density = law.check(point, 0.5, True).density, max(law.at(point).density, 0)
        if not error <= 10 * self._measure.rule.accepted_in_ends * max(density, 1 / spread_of(law)[1]):
            raise SymcensError("The posterior density cannot be found accurately enough there: it may be infinite.")
        return density

    @serialised
    def density(self, target: Formula, x: NumberLike | Sequence[float] | Array) -> float | Array:
        """The posterior density of a target at a value, or at several. Its error is relative to the highest density."""
        values = np.asarray(points_of(x, "x"), dtype=float)
        with DOUBLES.active():
            functions, expr = self._read(target)
            if not functions.columns_of(expr):
                raise SymcensError(f"The target {quoted(target)} does not change with the free parameters.")
            law, scale, _ = self._law(functions, expr, True)
            found = np.zeros(values.size)
            for place, point in enumerate(map(scale.point, values.ravel().tolist())):
                if math.isfinite(point):
                    found[place] = self._density_at(law, point) * np.exp(-scale.log_slope(point))
        return found.reshape(values.shape) if values.ndim else float(found[0])

    def _predictor(self, rank: Rank) -> Approximate:
        try:
            if (shared := self._shared_mean(rank)) is not None:
                return shared
            functions = Functions(self._measure.density.members, {Part("mean"): _MEAN}, self._measure.centre, rank)
            return self._mean(functions, _MEAN, f"failure {rank.number}")
        except Undefined:
            return Approximate(math.nan)

    @serialised
    def predict(self, future_plan: Plan, s: int, level: NumberLike = 0.95) -> Prediction:
        """Predict the s-th failure of a future test: its posterior mean, and both intervals.

        The mean may be infinite, and is NaN if it diverges both ways. The p of a plan with binomial removals is
        taken as known.
        """
        schedule, measure, share = (
            concrete(future_plan).schedule,
            self._measure,
            probability(level, "level", ends=False),
        )
        s, known = checked_future(future_plan, s, Prior(removal=None))
        members = measure.density.members
        with DOUBLES.active():
            law_on_axis = future_law(self.sample, schedule, s, known)
            future = Future(members, law_on_axis, s, fewest_at_risk(schedule, s))
            value = self._predictor(future.rank)
            law = measure.rule.mixture_of(future.chances, partial(future.typical, measure.centre))
            lows, highs = members.support(list(measure.points.T))
            bounds = future.scale.point(np.nanmin(lows)), future.scale.point(np.nanmax(highs))
            equal, shortest = (self._interval(law, future.scale, level, each) for each in (None, bounds))
        return Prediction(value, float(share), equal, shortest)

    def __str__(self) -> str:
        def mean(name: str) -> str:
            try:
                return f"{self.estimate(name):.6g}"
            except Undefined:
                return "nan"
            except SymcensError:
                return "-"

        rows = [(name, mean(name), *(f"{end:.6g}" for end in self.interval(name))) for name in self.free]
        notes = [NO_MEAN] if any(row[1] == "nan" for row in rows) else []
        head = (
            f"Posterior of {self.family.name} given {self.sample!r}, by {self.method}: relative error {self.error:.1g}"
        )
        return "\n".join([head, table(("parameter", "mean", "2.5%", "97.5%"), rows), *notes, *self.notes])

    def __reduce__(self) -> tuple[Callable[..., Posterior], tuple[Family, Sample, Priors, dict[str, float]]]:
        return posterior, (self.family, self.sample, self.prior, self.fixed)


@serialised
def posterior(
    family: Family | str, sample: Data, prior: Priors | None = None, fixed: Mapping[str, NumberLike] | None = None
) -> Posterior:
    """The posterior of a family's parameters, given any sample.

    `prior` has an entry for each parameter that is not `fixed`. It is a distribution, such as "uniform(0, 25)",
    "gamma(shape=2, rate=3)" or one of SciPy's, or a density up to a constant as a formula in x, such as "1/x". Up to
    three parameters the posterior is integrated to 1e-6. Beyond that, each result has the standard error of
    quasi-Monte Carlo. An improper posterior is an error.

    >>> post = sc.posterior("exponential", sc.Sample([1, 2, 4], [1, 0, 2]), prior={"rate": "1/x"})
    >>> round(post.estimate("rate"), 6), round(post.estimate("mean"), 6)
    (0.1875, 8.0)
    """
    family = family_of(family)
    if family.model.is_abstract:
        raise SymcensError("A family with undefined functions has no posterior.")
    return Posterior(family, sample_of(sample), prior, values_by_name(family, fixed, "fixed"))
