"""A lifetime family, declared by one formula."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import sympy as sp

from symcens._model.families.distribution import Distribution
from symcens._model.families.numeric.validation import sample_axis
from symcens._model.families.symbolic.declaration import Declaration, declare
from symcens._model.families.symbolic.family_formulas import Model, model_of
from symcens._model.families.symbolic.ranges import Ranges, outside
from symcens._notation.reading.expressions import Formula
from symcens._notation.reading.names import resolve
from symcens._numerics.base.errors import SymcensError, quoted, require
from symcens._numerics.base.exact_input import NumberLike, exact
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.stable_functions import Expr, standard


class Family:
    """A family of lifetime distributions, from one of its pdf, cdf, sf, hazard or quantile function.

    The formula is text or a SymPy expression in `x`, or in `u` for a quantile function. Every other name is a
    parameter. It is positive unless it is listed in `real`, or has other ends in `ranges`, such as {"p": (0, 1)}.
    The support is (0, oo) unless given, and its ends may name parameters. A formula that is no density at any of
    several trial values is refused here; each call checks its own values again.

    A SymPy expression may hold undefined functions. Such a family has derivations, but no numbers.

    >>> chen = sc.Family(sf="exp(lam*(1 - exp(x^beta)))")
    >>> chen.parameters, round(chen(beta=0.8, lam=2).hazard(1), 6)
    (('beta', 'lam'), 4.349251)
    """

    @serialised
    def __init__(
        self,
        *,
        pdf: Formula | None = None,
        cdf: Formula | None = None,
        sf: Formula | None = None,
        hazard: Formula | None = None,
        quantile: Formula | None = None,
        support: Sequence[Formula] | None = None,
        real: Sequence[str] | str | None = None,
        ranges: Ranges | None = None,
        name: str | None = None,
    ) -> None:
        require(name or "", str, "The name", '"mine"')
        formulas = {"pdf": pdf, "cdf": cdf, "sf": sf, "hazard": hazard, "quantile": quantile}
        self.model = model_of(declare(formulas, support, real, ranges))
        self.name = name or "custom"
        if not self.model.is_abstract:
            sample_axis(self.model)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in order."""
        return self.model.names

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The two ends of each parameter's range."""
        return {name: (float(low), float(high)) for name, (low, high) in self.model.ranges.items()}

    @property
    def support(self) -> tuple[Expr, Expr]:
        """The ends of the support, as SymPy expressions."""
        return self.model.low, self.model.high

    @serialised
    def __call__(self, /, *ordered: object, **named: object) -> Distribution:
        """The distribution with these parameter values, given by name or in order."""
        if self.model.is_abstract:
            raise SymcensError("A family with undefined functions has no numbers. Use derive.")
        if len(ordered) > len(self.parameters):
            raise SymcensError(f"{self.name} has the parameters {', '.join(self.parameters)}: too many values.")
        values = parameter_values(self.model, [*zip(self.parameters, ordered, strict=False), *named.items()])
        if missing := [name for name in self.parameters if name not in values]:
            raise SymcensError(f"{self.name} needs a value for {', '.join(missing)}.")
        return Distribution(self, [values[name] for name in self.parameters])

    def __repr__(self) -> str:
        declaration = self.model.declaration
        return (
            f"{self.name}({', '.join(self.parameters)}): {declaration.kind} = {declaration.formula} "
            f"on ({declaration.low}, {declaration.high})"
        )

    @serialised
    def _repr_latex_(self) -> str:
        declaration = self.model.declaration
        left = {"pdf": "f(x)", "cdf": "F(x)", "sf": "S(x)", "hazard": "h(x)", "quantile": "Q(u)"}[declaration.kind]
        bounds = rf"{sp.latex(declaration.low)} < x < {sp.latex(declaration.high)}"
        return rf"${left} = {sp.latex(standard(declaration.formula))}, \quad {bounds}$"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Family) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self.model.declaration)

    def __reduce__(self) -> tuple[Callable[[Declaration, str], Family], tuple[Declaration, str]]:
        return declared, (self.model.declaration, self.name)


@serialised
def declared(declaration: Declaration, name: str) -> Family:
    """The family of a declaration that needs no further check."""
    family = Family.__new__(Family)
    family.model, family.name = model_of(declaration), name
    return family


def parameter_values(model: Model, given: Mapping[str, object] | Sequence[tuple[str, object]]) -> dict[str, Fraction]:
    """Exact values by name, each within its parameter's range."""
    values: dict[str, Fraction] = {}
    for spelling, value in given.items() if isinstance(given, Mapping) else given:
        name = resolve(spelling, model.names)
        if name in values:
            raise SymcensError(f"The parameter {name} is given twice.")
        values[name] = exact(value, name)
        allowed = model.ranges[name]
        if not allowed.low <= values[name] <= allowed.high or (model.declaration.trusted and values[name] in allowed):
            raise outside(name, allowed, values[name])
    return values


def values_by_name(family: Family, values: Mapping[str, NumberLike] | None, option: str) -> dict[str, float]:
    """The values of an argument such as `fixed`, which names some of the parameters."""
    if not isinstance(values, Mapping | None):
        raise SymcensError(f'{option} must be like {{"shape": 2}}, not {quoted(values)}.')
    return {name: float(value) for name, value in parameter_values(family.model, values or {}).items()}
