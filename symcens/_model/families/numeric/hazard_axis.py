"""A distribution on the cumulative-hazard axis: Q(z) and the hazard scores psi(z)."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy as sp

from symcens._model.families.numeric.mass_location import program_of
from symcens._model.families.numeric.regularity import refusal, why_irregular
from symcens._model.families.numeric.survival import STRETCH, TabulatedTails, Tails, level_of, mass_error
from symcens._model.families.symbolic.family_formulas import Cached, Model, Names
from symcens._model.families.symbolic.log_formulas import on_line
from symcens._numerics.arithmetic.certified import as_fraction
from symcens._numerics.arithmetic.number_types import DOUBLES, Arithmetic, Array, Number, multiple
from symcens._numerics.base.errors import Doubt, SymcensError
from symcens._numerics.evaluation.program import Program
from symcens._numerics.functions.removable_singularities import is_singular_at_zero
from symcens._numerics.functions.stable_functions import Expr

_CACHED_VALUES = 150_000


class Axis(Cached):
    """A family at exact parameter values. Q is a closed form where there is one, and a root elsewhere."""

    def __init__(self, model: Model, values: Sequence[Fraction]) -> None:
        self.model, self.values = model, tuple(values)
        self.tails = (TabulatedTails if model.is_tabulated else Tails)(model, values)
        self.mass: Number = 1
        self._cache: dict[Hashable, Array] = {}
        self._cached = 0

    def constants(self, ar: Arithmetic, exprs: Sequence[Expr]) -> Array:
        """Expressions of the parameters alone."""
        program = self.model.remember(("constants", *exprs), lambda: Program(self.model.parameters, exprs))
        return program(ar, *self.values)[:, 0]

    def rational(self, expr: Expr) -> Fraction | None:
        """An expression of the parameters, if it is plainly rational."""
        if expr.is_Rational:
            return Fraction(expr.p, expr.q)
        if expr.is_Symbol:
            return self.values[self.model.parameters.index(expr)]
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow):
            return None
        parts = [self.rational(argument) for argument in expr.args]
        if None in parts:
            return None
        if expr.is_Add or expr.is_Mul:
            return (np.sum if expr.is_Add else np.prod)(np.array(parts, dtype=object))
        base, exponent = (parts * 2)[:2]
        if expr.is_Pow and base and exponent is not None and exponent.denominator == 1 and abs(exponent) < 100:
            return base ** int(exponent)
        return None

    def exactly(self, expr: Expr) -> Expr:
        """An expression with the parameters' exact values in it."""
        return expr.xreplace(dict(zip(self.model.parameters, map(sp.Rational, self.values), strict=True)))

    def _branch_of(self, end: Expr) -> Expr:
        """The case of a Piecewise that applies here."""
        if not isinstance(end, sp.Piecewise):
            return end
        return next((value for value, test in end.args if self.exactly(test)), sp.nan)

    @cached_property
    def is_at_limit(self) -> bool:
        """Whether the declared formula is 0/0 here, and stands for its limit."""
        pairs = zip(self.model.parameters, self.values, strict=True)
        return any(value == 0 and is_singular_at_zero(self.model.declaration.formula, p) for p, value in pairs)

    @cached_property
    def irregular(self) -> dict[str, str]:
        """The parameters about which there is no Fisher information here, each with the reason."""
        reasons = {p.name: why_irregular(self.model, self.values, p) for p in self.model.parameters}
        return {name: reason for name, reason in reasons.items() if reason is not None}

    def regular(self, wrt: Names | None) -> tuple[Expr, ...]:
        """The symbols that `wrt` names, or all. A parameter about which there is no information is refused."""
        symbols = self.model.chosen(wrt)
        for name in (symbol.name for symbol in symbols if symbol.name in self.irregular):
            raise refusal(name, self.irregular[name], [k for k in self.model.names if k not in self.irregular])
        return symbols

    @cached_property
    def support(self) -> tuple[Fraction | float, Fraction | float]:
        """The two ends: rationals or infinities where they are such, and otherwise rounded to 512 bits."""
        ends = []
        for end in map(self._branch_of, (self.model.low, self.model.high)):
            value = float(end) if end.is_infinite else self.rational(end)
            if value is None:
                rounded = self.constants(multiple(512), [end])[0]
                if not abs(rounded) < 1e300:
                    raise SymcensError(f"The support's end {end} is no number at {self.model.describe(self.values)}.")
                value = as_fraction(rounded)
            ends.append(value)
        return ends[0], ends[1]

    @cached_property
    def is_closed(self) -> bool:
        """Whether the closed Q holds here. A user's formula may need another root than the principal one."""
        model = self.model
        if model.quantile is None or model.declaration.trusted or model.root is not None:
            return model.quantile is not None
        ar, z = multiple(128), np.array([0.3, 0.9, 2.5])
        with ar.active():
            x = self._in_z(ar, z, None)
            if not np.all((x[0] >= self.support[0]) & (x[0] <= self.support[1])):
                return False
            return bool(np.all(abs(self.tails.log_sf(ar, x[0]) + z) < 1e-15))

    def noise(self, ar: Arithmetic) -> Number:
        """The relative error of a value on the axis, or of the z that it belongs to."""
        return ar.tol if self.is_closed else ar.goal

    def require_mass(self, ar: Arithmetic) -> None:
        """Refuse a formula whose mass is one to fewer digits than this arithmetic aims for."""
        if abs(self.mass - 1) > 16 * ar.goal:
            raise mass_error(self.model, self.values, self.mass)

    def cumulative_hazard(self, ar: Arithmetic, x: Fraction) -> Number:
        """H at one point, which may lie outside the support."""
        low, high = self.support
        if not low < x < high:
            return ar.number(0) if x <= low else ar.inf
        value = -self.tails.log_sf(ar, x)[0]
        if not value >= 0:
            raise Doubt(f"the survival function has no value at x = {float(x):.6g}")
        return value

    def __call__(self, ar: Arithmetic, z: Array, wrt: tuple[Expr, ...] | None = None) -> Array:
        """The hazard scores in these parameters, one to a row, or a single row of Q."""
        self.require_mass(ar)
        if self.has_closed(wrt):
            return self._in_z(ar, z, wrt)
        return self.by_root(ar, z, wrt)

    def by_root(self, ar: Arithmetic, z: Array, wrt: tuple[Expr, ...] | None) -> Array:
        """The same from the formulas in x, by solving H(x) = z."""
        if wrt is None:
            return self.at_roots(ar, z, lambda v, _: self.tails.in_v(ar, v, "x", lambda: [on_line(self.model).x]))
        return self.at_roots(ar, z, lambda v, level: self.tails.scores(ar, v, level, wrt))

    def at_roots(self, ar: Arithmetic, z: Array, function: Callable[[Array, int], Array]) -> Array:
        """Rows of a function of (v, level), at the points where H = z."""
        levels, parts = level_of(ar, z), []
        for level in map(int, np.unique(levels)):
            parts.append(function(self._solve(ar, z[levels == level], level), level))
        return np.concatenate(parts, axis=1)[:, np.argsort(np.argsort(levels, kind="stable"))]

    def quantile_gradient(self, ar: Arithmetic, z: Array, wrt: tuple[Expr, ...]) -> Array:
        """The derivatives of Q in the parameters, which are those of log S over the hazard."""

        def rows(v: Array, level: int) -> Array:
            stretch = self.tails.in_v(ar, v, "dx/dv", lambda: [sp.exp(on_line(self.model).log_jacobian) * STRETCH])
            return self.tails.sf_gradient(ar, v, level, wrt) * stretch / self.tails.cumulative_hazard(ar, v, level)[1]

        return self.at_roots(ar, z, rows)

    def on_panels(self, ar: Arithmetic, t: Array, wrt: tuple[Expr, ...] | None) -> Array:
        """The same at z = exp(t), for quadrature nodes. Panels recur from plan to plan, so they are kept."""
        keys = [(ar, wrt, row[0], row[-1]) for row in t]
        if self._cached > _CACHED_VALUES:
            self._cache, self._cached = {}, 0
        new = [place for place, key in enumerate(keys) if key not in self._cache]
        if new:
            values = self(ar, ar.exp(t[new]).ravel(), wrt).reshape(-1, len(new), t.shape[1])
            self._cache.update({keys[place]: values[:, k] for k, place in enumerate(new)})
            self._cached += values.size
        return np.stack([self._cache[key] for key in keys], axis=1)

    def _forms(self, wrt: tuple[Expr, ...] | None) -> list[Expr | None]:
        model = self.model
        return [model.quantile] if wrt is None else [model.on_axis(model.hazard_score(p)) for p in wrt]

    def has_closed(self, wrt: tuple[Expr, ...] | None) -> bool:
        """Whether the forms in z of these scores, or of Q, hold here."""
        return self.is_closed and (wrt is None or self.remember(("closed", wrt), lambda: self._scores_agree(wrt)))

    def _scores_agree(self, wrt: tuple[Expr, ...]) -> bool:
        """Whether the scores in z, which took much rewriting, equal those in x."""
        if any(form is None for form in self._forms(wrt)):
            return False
        if self.model.declaration.trusted:
            return True
        ar, z = multiple(128), np.array([0.3, 2.5])
        with ar.active():
            x = self._in_z(ar, z, None)[0]
            direct = self.tails.log_gradient(ar, x, wrt, True)
            return bool(np.all(abs(self._in_z(ar, z, wrt) - direct) <= 1e-15 * abs(direct)))

    def _in_z(self, ar: Arithmetic, z: Array, wrt: tuple[Expr, ...] | None) -> Array:
        model = self.model

        def outputs() -> list[Expr]:
            return [model.stable_in_z(form) for form in self._forms(wrt)]

        return program_of(model, wrt, model.z, outputs)(ar, z, *self.values)

    def _start(self, ar: Arithmetic, z: Array, level: int) -> tuple[Array, Array, Array]:
        """A bracket for the v at which H = z, and a first guess within it."""
        if not ar.is_double and level == 0 and self.model.is_smooth:
            with contextlib.suppress(Doubt), DOUBLES.active():
                guess, H, rate = self.at_roots(
                    DOUBLES,
                    z.astype(float),
                    lambda v, deep: np.stack([v, *self.tails.cumulative_hazard(DOUBLES, v, deep)]),
                )
                # Where H is nearly level, as between two modes, the root in doubles may be far off.
                if np.all(rate > 1e-4 * H):
                    reach = 1e-6 * (1 + abs(guess))
                    return ar.array(guess - reach), ar.array(guess), ar.array(guess + reach)
        grid, hazards = self.remember(("bracket", ar, level), lambda: self.tails.bracket(ar, level))
        place = np.searchsorted(np.maximum.accumulate(hazards), z)
        if np.any(place == 0) or np.any(place == len(grid)):
            raise Doubt("a quantile lies too far in a tail")
        low, high = grid[place - 1], grid[place]
        start, end = ar.log(hazards[place - 1]), ar.log(hazards[place])
        share = (ar.log(z) - start) / (end - start)
        return (low, low + (high - low) * np.where(ar.finite(share) & (share > 0) & (share < 1), share, 0.5), high)

    def _solve(self, ar: Arithmetic, z: Array, level: int) -> Array:
        """The v at which H = z: Newton's method on log H, inside a bracket that bisection keeps."""
        low, v, high = self._start(ar, z, level)
        live, target = np.arange(len(z)), ar.log(z)
        # A step squares the gap, so on a smooth function the last one needs no check.
        enough = max(ar.goal, ar.sqrt(ar.goal) / 2**24) if self.model.is_smooth else ar.goal
        for iteration in range(3 * ar.bits):
            H, rate = self.tails.cumulative_hazard(ar, v[live], level)
            gap = ar.log(np.maximum(H, 0 * z[live])) - target[live]
            if np.any(rate < 0) or np.any(gap != gap):
                raise Doubt("the formula is not a density in the far tail, or has no value there")
            high[live], low[live] = (np.where(gap > 0, v[live], high[live]), np.where(gap > 0, low[live], v[live]))
            step = v[live] - gap * H / rate
            inside = (step >= low[live]) & (step <= high[live])
            done = (abs(gap) <= ar.goal) | (inside & (abs(gap) <= enough))
            # After a few steps every other one bisects, so that Newton's method cannot circle.
            newton = inside & (done | (iteration < 12 or iteration % 2 == 0))
            v[live] = np.where(newton, step, np.where(done, v[live], (low[live] + high[live]) / 2))
            live = live[~done]
            if not len(live):
                return v
        raise Doubt("a quantile cannot be resolved")
