"""The formulas that follow from a declaration: density, survival function, scores and quantile."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import SupportsFloat, TypeAlias, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symcens._base.errors import SymcensError, quoted
from symcens._calculus.algebra import factored, log_derivative, shortest, slope
from symcens._calculus.functions import Expr
from symcens._calculus.partials import SPECIAL
from symcens._families.antiderivative import antiderivative, value_at_end
from symcens._families.declaration import Declaration
from symcens._families.inversion import ZForms, invert
from symcens._syntax.names import fresh, resolve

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
        self.is_smooth = not declaration.formula.has(sp.Abs, sp.sign, sp.Piecewise, sp.floor, sp.ceiling)

    def _integral(self, end: Expr) -> Expr:
        """The integral of the declared formula from an end of the support to x."""
        if not self.is_smooth or self.is_abstract:
            return None
        found = antiderivative(self.declaration.formula, self.x)
        start = None if found is None else value_at_end(found, self.x, end)
        return None if start is None else found - start

    @cached_property
    def sf(self) -> Expr:
        """The survival function."""
        if self.kind in ("sf", "cdf"):
            return self.declaration.formula if self.kind == "sf" else 1 - self.declaration.formula
        integral = self._integral(self.high if self.kind == "pdf" else self.low)
        if integral is None:
            return None
        return -integral if self.kind == "pdf" else sp.exp(-integral)

    @cached_property
    def pdf(self) -> Expr:
        """The density."""
        if self.kind == "pdf":
            return self.declaration.formula
        if self.kind == "hazard":
            return None if self.sf is None else self.declaration.formula * self.sf
        return -slope(self.sf, self.x)

    @cached_property
    def hazard(self) -> Expr:
        """The hazard function."""
        if self.kind == "hazard":
            return self.declaration.formula
        return None if self.sf is None else sp.powsimp(self.pdf / self.sf, combine="exp")

    @cached_property
    def is_tabulated(self) -> bool:
        """Whether numbers for S come from integrating the declared formula rather than from `sf`."""
        if self.sf is None or not self.is_smooth:
            return True
        # The shape derivatives of special functions are slow, and those of their densities are not.
        slow = [e for e in self.sf.atoms(*SPECIAL) if e.has(self.x)]
        return bool(slow) and not any(e.has(self.x) for e in self.pdf.atoms(*SPECIAL))

    @cached_property
    def irregular(self) -> dict[str, str]:
        """The parameters that have no Fisher information, each with the reason."""
        density = self.hazard if self.pdf is None else self.pdf
        steps = [e.args[0] for e in density.atoms(sp.sign, sp.floor, sp.ceiling)] + [*density.atoms(sp.Rel)]
        reasons = {s.name: "a jump in the density" for e in steps if e.has(self.x) for s in e.free_symbols}
        reasons |= {s.name: "an end of the support" for s in self.low.free_symbols | self.high.free_symbols}
        return {name: reasons[name] for name in self.names if name in reasons}

    def symbol(self, name: str | sp.Symbol) -> Expr:
        """The symbol of a parameter."""
        return self.parameters[self.names.index(resolve(getattr(name, "name", name), self.names))]

    def regular(self, wrt: Names | None) -> tuple[Expr, ...]:
        """The symbols that `wrt` names, or all. A parameter that moves the support is refused."""
        if wrt is not None and not isinstance(wrt, str | sp.Symbol | list | tuple):
            raise SymcensError(f"wrt must be a parameter's name or a list of names, not {quoted(wrt)}.")
        listed = self.names if wrt is None else wrt if isinstance(wrt, list | tuple) else [wrt]
        symbols = tuple(map(self.symbol, listed))
        if not symbols or len(set(symbols)) < len(symbols):
            raise SymcensError("wrt must name at least one parameter of the family, and none twice.")
        for symbol in symbols:
            if symbol.name in self.irregular:
                others = [name for name in self.names if name not in self.irregular]
                raise SymcensError(
                    f"There is no Fisher information about {symbol.name}: it moves "
                    f"{self.irregular[symbol.name]}, so the family is not regular in it."
                    + (f" Ask about the others, with wrt={others!r}." if others else "")
                )
        return symbols

    def hazard_score(self, parameter: Expr) -> Expr:
        """The derivative of log h at fixed x, if the hazard is closed."""
        if self.hazard is None:
            return None
        plain = self.remember(("psi", parameter), lambda: log_derivative(self.hazard, parameter))
        return self.remember(("tidy psi", parameter), lambda: shortest(plain, factored(plain)))

    @cached_property
    def quantile(self) -> Expr:
        """Q(z) in the normal form of `forms`, if the rules invert the survival function."""
        if self.is_tabulated or self.is_abstract:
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
        if not expr.has(self.x) or expr == self.x:
            return self.quantile if expr == self.x else expr
        return self.forms.tidy(expr.func(*map(self._at_quantile, expr.args)))

    def describe(self, values: Iterable[SupportsFloat]) -> str:
        """Parameter values, for a message."""
        return ", ".join(f"{name}={float(value):.6g}" for name, value in zip(self.names, values, strict=True))


@functools.lru_cache(maxsize=128)
def model_of(declaration: Declaration) -> Model:
    """The model. Equal declarations share one, and so share all that is derived from it."""
    return Model(declaration)
