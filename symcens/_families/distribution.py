"""A family at given parameter values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, Protocol

import mpmath
import numpy as np
import sympy as sp

from symcens._base.errors import Doubt, SymcensError, quoted, require
from symcens._base.lock import serialised
from symcens._base.values import digit_count, natural, probability, rational, show
from symcens._calculus.arithmetic import DOUBLES, Arithmetic, Array, for_digits, multiple, to_mpmath
from symcens._calculus.functions import Expr
from symcens._families.axis import Axis
from symcens._families.frame import program_of
from symcens._families.logforms import in_x
from symcens._families.model import Model
from symcens._families.validation import valid_axis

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


def _points(values: Any, what: str) -> Any:
    """An exact scalar, an infinity, or an array of floats."""
    if np.ndim(values) == 0:
        values = values.item() if isinstance(values, np.ndarray) else values
        return values if isinstance(values, float) and abs(values) == _INF else rational(values, what)
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise SymcensError(f"{what} must be numbers, not {quoted(values)}.") from None
    if np.isnan(array).any():
        raise SymcensError(f"{what} must be numbers, but one is NaN.")
    return array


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
    """

    def __init__(self, family: AnyFamily, values: Sequence[Fraction]) -> None:
        self.family = family
        self.axis = valid_axis(family.model, tuple(values))

    @property
    def params(self) -> dict[str, Any]:
        """The parameter values, by name."""
        return dict(zip(self.family.parameters, map(natural, self.axis.values), strict=True))

    @property
    @serialised
    def support(self) -> tuple[float, float]:
        """The two ends of the support."""
        return float(self.axis.support[0]), float(self.axis.support[1])

    def pdf(self, x: Any, digits: int | None = None) -> Any:
        """The density f(x)."""
        return self._function("pdf", x, digits)

    def logpdf(self, x: Any, digits: int | None = None) -> Any:
        """log f(x)."""
        return self._function("logpdf", x, digits)

    def cdf(self, x: Any, digits: int | None = None) -> Any:
        """The probability of failing by x."""
        return self._function("cdf", x, digits)

    def sf(self, x: Any, digits: int | None = None) -> Any:
        """The survival function S(x)."""
        return self._function("sf", x, digits)

    def logsf(self, x: Any, digits: int | None = None) -> Any:
        """log S(x), which stays finite where S underflows."""
        return self._function("logsf", x, digits)

    def hazard(self, x: Any, digits: int | None = None) -> Any:
        """f(x) / S(x)."""
        return self._function("hazard", x, digits)

    @serialised
    def quantile(self, p: Any, digits: int | None = None) -> Any:
        """The time by which a share p has failed."""
        shares = _points(p, "p")
        for end in (np.min(shares, initial=0), np.max(shares, initial=0)) if np.ndim(shares) else (shares,):
            if not 0 <= end <= 1:
                probability(end, "p")

        def inside(ar: Arithmetic, points: Any) -> Array:
            if np.ndim(points) == 0 and points > 0.5:
                return self.axis(ar, -ar.log(ar.array(1 - points)))[0]
            return self.axis(ar, -ar.log1p(-ar.array(points)))[0]

        return _evaluate(inside, shares, (0, 1), self.axis.support, digit_count(digits), "quantile")

    @serialised
    def _function(self, name: str, x: Any, digits: int | None) -> Any:
        axis, points = self.axis, _points(x, "x")

        def inside(ar: Arithmetic, points: Any) -> Array:
            axis.require_mass(ar)
            return self._inside(ar, name, points)

        def at_end(ar: Arithmetic, side: int) -> Any:
            return self._at_end(ar, name, side)

        has_ends = name in ("pdf", "logpdf", "hazard")
        return _evaluate(
            inside, points, axis.support, _OUTSIDE[name], digit_count(digits), name, at_end if has_ends else None
        )

    def _inside(self, ar: Arithmetic, name: str, x: Any) -> Array:
        model, tails = self.axis.model, self.axis.tails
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
                        return ar.array(self._inside(wide, name, x))
        return log_sf if is_log else ar.exp(log_sf)

    def _at_end(self, ar: Arithmetic, name: str, side: int) -> Any:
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
                steps = [Fraction(1 - 2 * side, 2**k) * (abs(end) or 1) for k in (8 * ar.bits, 16 * ar.bits)]
                near, nearer = (self._inside(wide, "logpdf", end + step)[0] for step in steps)
                steady = abs(nearer - near) < ar.tol
                value = wide.exp(wide.array(nearer if steady else (nearer - near) * wide.inf))[0]
            return ar.number(wide.log(wide.array(value))[0] if name == "logpdf" else value)

    def __repr__(self) -> str:
        return f"{self.family.name}({', '.join(f'{name}={show(value)}' for name, value in self.params.items())})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and (self.family, self.params) == (other.family, other.params)

    def __hash__(self) -> int:
        return hash((self.family, self.axis.values))

    def __reduce__(self) -> tuple[Any, ...]:
        return serialised_distribution, (self.family, self.axis.values)


@serialised
def serialised_distribution(family: AnyFamily, values: Sequence[Fraction]) -> Distribution:
    """The distribution, built under the package's lock."""
    return Distribution(family, values)


def axis_of(dist: Any) -> Axis:
    """The axis of an argument that must be a distribution."""
    require(dist, Distribution, "The distribution", 'sc.family("weibull")(shape=2, scale=6), with its values')
    return dist.axis


def _evaluate(
    inside: Callable[[Arithmetic, Any], Array],
    points: Any,
    bounds: tuple[Any, Any],
    outside: tuple[Any, Any],
    digits: int | None,
    name: str,
    at_end: Callable[[Arithmetic, int], Any] | None = None,
) -> Any:
    """A function with one rule between two bounds and constant values beyond them."""
    is_array = np.ndim(points) > 0
    if is_array and digits is not None:
        raise SymcensError("With digits, give one point at a time.")
    flat = points.ravel() if is_array else np.array([points], dtype=object)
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
            return result.reshape(points.shape) if is_array else float(result[0])
    raise SymcensError(f"The {name} cannot be computed at {quoted(points if is_array else show(points))}: {cause}.")
