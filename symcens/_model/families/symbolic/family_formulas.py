"""The formulas that follow from a declaration: density, survival function, scores and quantile."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import SupportsFloat, TypeAlias, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symcens._model.families.symbolic.antiderivative import antiderivative, value_at_end
from symcens._model.families.symbolic.declaration import Declaration, U
from symcens._model.families.symbolic.inversion import ZForms, invert
from symcens._model.families.symbolic.pieces import integral_by_pieces, jumps, switches
from symcens._notation.reading.names import fresh, resolve
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.evaluation.inverse_function import inverse_of
from symcens._numerics.functions.algebra import factored, log_derivative, shortest, slope
from symcens._numerics.functions.removable_singularities import through_zeros
from symcens._numerics.functions.shape_derivatives import SPECIAL, derivative
from symcens._numerics.functions.stable_functions import Expr
from symcens._numerics.functions.stable_logarithms import Stabiliser

T = TypeVar("T")
# The name of a parameter, or several.
Names: TypeAlias = str | sp.Symbol | Sequence[str | sp.Symbol]


class Cached:
    """An object that keeps what was derived from it, for as long as it lives."""

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """The value under this key, made on first use."""
        memory = self.__dict__.setdefault("_memory", {})
        if key not in memory:
            memory[key] = make()
        return memory[key]


class Model(Cached):
    """A family's formulas. `pdf`, `sf` and `hazard` are None where they hold an integral that no rule does."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration
        self.kind, self.x, self.parameters = declaration.kind, declaration.x, declaration.parameters
        self.low, self.high = declaration.low, declaration.high
        self.names = tuple(parameter.name for parameter in self.parameters)
        self.z = sp.Symbol(fresh("z", self.names), positive=True)
        self.forms = ZForms(self.z)
        self.is_abstract = bool(declaration.formula.atoms(AppliedUndef))
        self.ranges = dict(zip(self.names, declaration.ranges, strict=True))
        self.is_smooth = not switches(declaration.formula, U if self.kind == "quantile" else self.x)
        # Whether places are named by z: no one map of x suits an end that is finite for only some parameters.
        self.follows_quantile = self.kind == "quantile" or (self.high - self.low).has(sp.Piecewise)

    def at(self, values: Sequence[Fraction | float]) -> Model:
        """The model whose formulas hold at these values: this one, unless a positive parameter is zero."""
        zeros = [p for p, value in zip(self.parameters, values, strict=True) if value == 0 and p.is_positive]
        return model_of(self.declaration.allowing_zero(zeros)) if zeros else self

    def holding(self, held: Mapping[str, float]) -> Model:
        """The same when only some of the parameters have values."""
        return self.at([held.get(name, math.nan) for name in self.names])

    def surrounds(self, values: Sequence[Fraction]) -> bool:
        """Whether each value lies strictly inside its parameter's range."""
        return all(each.surrounds(value) for each, value in zip(self.ranges.values(), values, strict=True))

    def folded(self, values: Iterable[Fraction]) -> tuple[Fraction, ...]:
        """The values, with each that lies outside its range moved inside."""
        return tuple(each.folded(value) for each, value in zip(self.ranges.values(), values, strict=True))

    def _integral(self, from_below: bool) -> Expr:
        """The integral of the declared formula from an end of the support to x."""
        formula = self.declaration.formula
        if self.is_abstract:
            return None
        if not self.is_smooth:
            return integral_by_pieces(formula, self.x, self.low, self.high, from_below)
        found = antiderivative(formula, self.x)
        start = None if found is None else value_at_end(found, self.x, self.low if from_below else self.high)
        if start is None or start == 0:
            return None if start is None else found
        # As a single quotient, the integral does not cancel in its tail.
        quotient = factored(found - start)
        is_single = not any(factor.is_Add and factor.has(self.x) for factor in sp.Mul.make_args(quotient))
        return quotient if is_single else found - start

    def stable_in_z(self, form: Expr) -> Expr:
        """A function in the normal form of the axis, ready to evaluate."""
        return through_zeros(Stabiliser(self.z).value(self.forms.plain(form)), self.parameters)

    @cached_property
    def root(self) -> Expr | None:
        """H(x) as the root of Q(z) = x, for a family that is declared by its quantile function."""
        if self.kind != "quantile":
            return None
        rising, rise = map(self.stable_in_z, (self.quantile, self.quantile_slope))
        return inverse_of(rising, rise, (self.z, *self.parameters))(self.x, *self.parameters)

    @cached_property
    def quantile_slope(self) -> Expr:
        """Q'(z), which is one over the hazard. The quantile must be closed."""
        if self.kind != "quantile":
            return slope(self.forms.plain(self.quantile), self.z)
        return self.forms.plain(self._of_share(slope(self.declaration.formula, U))) * sp.exp(-self.z)

    def _of_share(self, expr: Expr) -> Expr:
        """A function of u at u = 1 - exp(-z), in normal form."""
        self.forms.rate = sp.S.One
        return self.forms.tidy(expr.xreplace({U: self.forms.v}))

    @cached_property
    def sf(self) -> Expr:
        """The survival function."""
        if self.kind in ("sf", "cdf"):
            return self.declaration.formula if self.kind == "sf" else 1 - self.declaration.formula
        if self.root is not None:
            return sp.exp(-self.root)
        integral = self._integral(from_below=self.kind == "hazard")
        if integral is None:
            return None
        survival = -integral if self.kind == "pdf" else sp.exp(-integral)
        return survival if self.is_smooth else sp.piecewise_fold(survival)

    @cached_property
    def pdf(self) -> Expr:
        """The density."""
        if self.kind == "pdf":
            return self.declaration.formula
        if self.kind in ("hazard", "quantile"):
            return None if self.sf is None else self.hazard * self.sf
        return -slope(self.sf, self.x)

    @cached_property
    def hazard(self) -> Expr:
        """The hazard function."""
        if self.kind == "hazard":
            return self.declaration.formula
        if self.root is not None:
            return 1 / self.quantile_slope.xreplace({self.z: self.root})
        return None if self.sf is None else sp.powsimp(self.pdf / self.sf, combine="exp")

    @cached_property
    def is_tabulated(self) -> bool:
        """Whether numbers for S come from integrating the declared formula rather than from `sf`."""
        if self.sf is None or (not self.is_smooth and jumps(self.sf, self.x)):
            return True
        # The shape derivatives of special functions are slow, and those of their densities are not.
        slow = [e for e in self.sf.atoms(*SPECIAL) if e.has(self.x)]
        return bool(slow) and not any(e.has(self.x) for e in self.pdf.atoms(*SPECIAL))

    @cached_property
    def moves_an_end(self) -> tuple[str, ...]:
        """The parameters on which the support depends."""
        return tuple(p.name for p in self.parameters if self.low.has(p) or self.high.has(p))

    @cached_property
    def moves_a_jump(self) -> tuple[str, ...]:
        """The parameters on which the place of a jump in the density depends. They have no Fisher information."""
        if self.is_smooth:
            return ()
        if self.root is not None:
            return self.names if jumps(slope(self.declaration.formula, U), U) else ()
        steps = jumps(self.declaration.formula if self.kind in ("pdf", "hazard") else self.pdf, self.x)
        return tuple(p.name for p in self.parameters if any(step.has(p) for step in steps))

    @cached_property
    def always_regular(self) -> list[str]:
        """The parameters that move neither."""
        return [name for name in self.names if name not in self.moves_an_end + self.moves_a_jump]

    def symbol(self, name: str | sp.Symbol) -> Expr:
        """The symbol of a parameter."""
        return self.parameters[self.names.index(resolve(getattr(name, "name", name), self.names))]

    def chosen(self, wrt: Names | None) -> tuple[Expr, ...]:
        """The symbols that `wrt` names, or all."""
        if wrt is not None and not isinstance(wrt, str | sp.Symbol | list | tuple):
            raise SymcensError(f"wrt must be a parameter's name or a list of names, not {quoted(wrt)}.")
        listed = self.names if wrt is None else wrt if isinstance(wrt, list | tuple) else [wrt]
        symbols = tuple(map(self.symbol, listed))
        if not symbols or len(set(symbols)) < len(symbols):
            raise SymcensError("wrt must name at least one parameter of the family, and none twice.")
        return symbols

    def hazard_score(self, parameter: Expr) -> Expr:
        """The derivative of log h at fixed x, if the hazard is closed."""
        if self.hazard is None:
            return None
        plain = self.remember(("psi", parameter), lambda: self._plain_hazard_score(parameter))
        return self.remember(("tidy psi", parameter), lambda: shortest(plain, factored(plain)))

    def _plain_hazard_score(self, parameter: Expr) -> Expr:
        if self.root is None:
            return log_derivative(self.hazard, parameter)
        rise = self.quantile_slope
        own, along = (log_derivative(rise, symbol).xreplace({self.z: self.root}) for symbol in (parameter, self.z))
        return -own - along * self.root_score(parameter)

    def root_score(self, parameter: Expr) -> Expr:
        """The derivative of `root` in a parameter."""
        change = derivative(self.forms.plain(self.quantile), parameter)
        return (-change / self.quantile_slope).xreplace({self.z: self.root})

    @cached_property
    def quantile(self) -> Expr:
        """Q(z) in the normal form of `forms`, if the rules invert the survival function."""
        if self.kind == "quantile":
            return self._of_share(self.declaration.formula)
        if self.is_tabulated or self.is_abstract or not self.is_smooth:
            return None
        return invert(self.sf, self.x, sp.exp(-self.z), self.forms)

    def on_axis(self, expr: Expr) -> Expr:
        """A function of x at x = Q(z), in normal form. Without Q, only a constant has one."""
        if not expr.has(self.x):
            return expr
        if self.quantile is None:
            return None
        moved = self.remember(("on axis", expr), lambda: self.forms.spread(self._at_quantile(expr)))
        return None if moved.has(sp.I, sp.zoo, sp.nan) else moved

    def _at_quantile(self, expr: Expr) -> Expr:
        # Each level is tidied before the next sees it, so that a power meets a product and not a sum.
        if not expr.has(self.x) or expr in (self.x, self.root):
            return self.quantile if expr == self.x else self.z if expr == self.root else expr
        return self.forms.tidy(expr.func(*map(self._at_quantile, expr.args)))

    def describe(self, values: Iterable[SupportsFloat]) -> str:
        """Parameter values, for a message."""
        return ", ".join(f"{name}={float(value):.6g}" for name, value in zip(self.names, values, strict=True))


@functools.lru_cache(maxsize=128)
def model_of(declaration: Declaration) -> Model:
    """The model. Equal declarations share one, and so share all that is derived from it."""
    return Model(declaration)
