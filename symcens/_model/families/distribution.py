"""A family at given parameter values."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Sized
from fractions import Fraction
from typing import Protocol, TypeAlias, cast, overload

import mpmath
import numpy as np
import sympy as sp

from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.families.numeric.mass_location import program_of
from symcens._model.families.numeric.validation import valid_axis
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.log_formulas import in_x
from symcens._numerics.arithmetic.certified import Result
from symcens._numerics.arithmetic.number_types import (
    DOUBLES,
    Arithmetic,
    Array,
    Number,
    for_digits,
    multiple,
    to_mpmath,
)
from symcens._numerics.base.errors import Doubt, SymcensError, quoted, require
from symcens._numerics.base.exact_input import Natural, NumberLike, digit_count, natural, probability, rational, show
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.stable_functions import Expr

_INF = float("inf")
# The value of each function below the support and above it.
_OUTSIDE = {
    "pdf": (0, 0),
    "logpdf": (-_INF, -_INF),
    "hazard": (0, _INF),
    "cdf": (0, 1),
    "sf": (1, 0),
    "logsf": (0, -_INF),
}


# Where a function is taken: an exact number, an infinity, or an array of floats.
_Points: TypeAlias = Fraction | float | Array
_Given: TypeAlias = NumberLike | Sequence[float] | Array


class _OfPoints(Protocol):
    """A function of a distribution: a number for a number, and an array for several."""

    @overload
    def __call__(self, points: Sequence[float] | Array, /, digits: None = None) -> Array: ...

    @overload
    def __call__(self, point: NumberLike, /, digits: int | None = None) -> Result: ...


def _of_points(method: Callable[[Distribution, _Given, int | None], Result | Array]) -> _OfPoints:
    """Tell a type checker which of its two results a method gives."""
    return cast(_OfPoints, method)


def points_of(values: _Given, what: str) -> _Points:
    """An exact scalar, an infinity, or an array of floats."""
    if isinstance(values, np.ndarray) and values.ndim == 0:
        values = values.item()
    if isinstance(values, str) or not isinstance(values, Sized):
        return values if isinstance(values, float) and abs(values) == _INF else rational(values, what)
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise SymcensError(f"{what} must be numbers, not {quoted(values)}.") from None
    if np.isnan(array).any():
        raise SymcensError(f"{what} must be numbers, but one is NaN.")
    return array


def function_inside(axis: Axis, ar: Arithmetic, name: str, x: _Points) -> Array:
    """One of a distribution's functions, by its name, at points inside the support."""
    model, tails = axis.model, axis.tails
    logs, is_log = in_x(model), name.startswith("log")
    closed = getattr(logs, name.removeprefix("log"))
    if closed is not None and (not model.is_tabulated or name.endswith("pdf") or model.pdf is None):
        return tails.at_x(ar, x, name, lambda: [closed if is_log else sp.exp(closed)], slack=64)[0]
    log_sf = tails.log_sf(ar, x)
    if name == "cdf":
        return -ar.expm1(log_sf)
    if not name.endswith("sf"):
        known = tails.at_x(ar, x, "log integrand", lambda: [logs.integrand])[0]
        known = np.where(known == known, known, -ar.inf) if not model.is_smooth else known
        log_sf = known - log_sf if name == "hazard" else known + log_sf
        if np.any(abs(known) * ar.tol > 2.0**12 * ar.goal) and name == "hazard":
            size = float(ar.log(abs(known[ar.finite(known)])).max(initial=0))
            if ar is not (wide := multiple(max(ar.bits, 80 + int(1.5 * size)))):
                with wide.active():
                    return ar.array(function_inside(axis, wide, name, x))
    return log_sf if is_log else ar.exp(log_sf)


class AnyFamily(Protocol):
    """What a distribution knows of the family that made it."""

    name: str
    model: Model

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in order."""

    @property
    def support(self) -> tuple[Expr, Expr]:
        """The ends of the support."""

    def __call__(self, /, *ordered: object, **named: object) -> Distribution:
        """The member with these parameter values."""


class Distribution:
    """A family at given parameter values, made by calling the family.

    Each function takes a number or an array. It returns floats with relative accuracy in both tails, or
    with `digits` an mpmath number. Outside the support it has its limiting value.

    >>> weibull = sc.family("weibull")(shape=2, scale=6)
    >>> weibull.logsf([3, 600]), round(weibull.hazard(9), 9)
    (array([-2.5e-01, -1.0e+04]), 0.5)
    """

    def __init__(self, family: AnyFamily, values: Sequence[Fraction]) -> None:
        self.family = family
        self.axis = valid_axis(family.model, tuple(values))

    @property
    def params(self) -> dict[str, Natural]:
        """The parameter values, by name."""
        return dict(zip(self.family.parameters, map(natural, self.axis.values), strict=True))

    @property
    @serialised
    def support(self) -> tuple[float, float]:
        """The two ends of the support."""
        return float(self.axis.support[0]), float(self.axis.support[1])

    @_of_points
    def pdf(self, x: _Given, digits: int | None = None) -> Result | Array:
        """The density f(x)."""
        return self._function("pdf", x, digits)

    @_of_points
    def logpdf(self, x: _Given, digits: int | None = None) -> Result | Array:
        """log f(x)."""
        return self._function("logpdf", x, digits)

    @_of_points
    def cdf(self, x: _Given, digits: int | None = None) -> Result | Array:
        """The probability of failing by x."""
        return self._function("cdf", x, digits)

    @_of_points
    def sf(self, x: _Given, digits: int | None = None) -> Result | Array:
        """The survival function S(x)."""
        return self._function("sf", x, digits)

    @_of_points
    def logsf(self, x: _Given, digits: int | None = None) -> Result | Array:
        """log S(x), which stays finite where S underflows."""
        return self._function("logsf", x, digits)

    @_of_points
    def hazard(self, x: _Given, digits: int | None = None) -> Result | Array:
        """f(x) / S(x)."""
        return self._function("hazard", x, digits)

    @_of_points
    @serialised
    def quantile(self, p: _Given, digits: int | None = None) -> Result | Array:
        """The time by which a share p has failed."""
        shares = points_of(p, "p")
        for end in (shares.min(initial=0), shares.max(initial=0)) if isinstance(shares, np.ndarray) else (shares,):
            if not 0 <= end <= 1:
                probability(end, "p")

        def inside(ar: Arithmetic, points: _Points) -> Array:
            if not isinstance(points, np.ndarray) and points > 0.5:
                return self.axis(ar, -ar.log(ar.array(1 - points)))[0]
            return self.axis(ar, -ar.log1p(-ar.array(points)))[0]

        return _evaluate(inside, shares, (0, 1), self.axis.support, digit_count(digits), "quantile")

    @serialised
    def _function(self, name: str, x: _Given, digits: int | None) -> Result | Array:
        axis, points = self.axis, points_of(x, "x")

        def inside(ar: Arithmetic, points: _Points) -> Array:
            axis.require_mass(ar)
            return function_inside(axis, ar, name, points)

        def at_end(ar: Arithmetic, side: int) -> Number:
            return self._at_end(ar, name, side)

        has_ends = name in ("pdf", "logpdf", "hazard")
        return _evaluate(
            inside, points, axis.support, _OUTSIDE[name], digit_count(digits), name, at_end if has_ends else None
        )

    def _at_end(self, ar: Arithmetic, name: str, side: int) -> Number:
        """The limit of the density or the hazard at a finite end of the support."""
        axis = self.axis
        if name == "hazard" and side == 1:
            return ar.inf
        end, model, wide = axis.support[side], axis.model, multiple(ar.bits + 64)
        plain = model.hazard if model.pdf is None else model.pdf
        with wide.active():
            value = program_of(model, "plain", model.x, lambda: [plain]).bounded(wide, end, *axis.values)[0][0, 0]
            if value != value or end != 0:
                # The formula is 0/0 there, or rounding has moved the point: approach the end instead.
                steps = [Fraction(1 - 2 * side, 2**k) * (abs(Fraction(end)) or 1) for k in (8 * ar.bits, 16 * ar.bits)]
                near, nearer = (function_inside(axis, wide, "logpdf", end + step)[0] for step in steps)
                steady = abs(nearer - near) < ar.tol
                value = wide.exp(wide.array(nearer if steady else (nearer - near) * wide.inf))[0]
            return ar.number(wide.log(wide.array(value))[0] if name == "logpdf" else value)

    def __repr__(self) -> str:
        return f"{self.family.name}({', '.join(f'{name}={show(value)}' for name, value in self.params.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and (self.family, self.params) == (other.family, other.params)

    def __hash__(self) -> int:
        return hash((self.family, self.axis.values))

    def __reduce__(self) -> tuple[Callable[..., Distribution], tuple[AnyFamily, Sequence[Fraction]]]:
        return serialised_distribution, (self.family, self.axis.values)


@serialised
def serialised_distribution(family: AnyFamily, values: Sequence[Fraction]) -> Distribution:
    """The distribution, built under the package's lock."""
    return Distribution(family, values)


def axis_of(dist: object) -> Axis:
    """The axis of an argument that must be a distribution."""
    return require(
        dist, Distribution, "The distribution", 'sc.family("weibull")(shape=2, scale=6), with its values'
    ).axis


def _evaluate(
    inside: Callable[[Arithmetic, _Points], Array],
    points: _Points,
    bounds: tuple[Fraction | float, Fraction | float],
    outside: tuple[Fraction | float, Fraction | float],
    digits: int | None,
    name: str,
    at_end: Callable[[Arithmetic, int], Number] | None = None,
) -> Result | Array:
    """A function with one rule between two bounds and constant values beyond them."""
    is_array = isinstance(points, np.ndarray)
    if is_array and digits is not None:
        raise SymcensError("With digits, give one point at a time.")
    given = points if isinstance(points, np.ndarray) else np.array([points], dtype=object)
    flat = given.ravel()
    low, high = map(float, bounds) if is_array else bounds
    within = np.asarray((flat > low) & (flat < high))
    first = DOUBLES if digits is None else for_digits(digits + 6)
    cause = "the formula has no value there"
    for ar in (first, multiple(first.bits + 48)):
        try:
            with ar.active():
                result: Array = np.where(flat <= low, ar.full(1, outside[0]), ar.full(1, outside[1]))
                if within.any():
                    result[within] = inside(ar, flat[within] if is_array else points)
                for side, end in enumerate((low, high)):
                    if at_end is not None and abs(end) != _INF and np.any(flat == end):
                        result[flat == end] = at_end(ar, side)
        except Doubt as doubt:
            cause = str(doubt)
            continue
        if np.all(result == result):
            if digits is not None:
                return to_mpmath(result[0], mpmath.mp)
            result = DOUBLES.array(result) + 0.0
            return result.reshape(given.shape) if is_array else float(result[0])
    raise SymcensError(f"The {name} cannot be computed at {quoted(points if is_array else show(points))}: {cause}.")
