"""Priors that are given by name, as in "gamma(shape=2, rate=3)", or as a frozen distribution of SciPy."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from typing import Protocol, runtime_checkable

import numpy as np
import sympy as sp

from symcens._model.families.catalogue import Entry, family, family_from, family_names, name_among
from symcens._model.families.distribution import Distribution
from symcens._model.families.family import Family
from symcens._model.plans.plan_text import split_arguments
from symcens._notation.reading.expressions import formula
from symcens._notation.reading.names import spelled
from symcens._notation.reading.parser import Scope
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import exact

# The distributions that serve as priors only.
_ENTRIES: dict[str, Entry] = {
    "uniform": ("low high", "1/(high - low)", {"kind": "pdf", "support": ("low", "high"), "real": ["low", "high"]}),
    "beta": ("a b", "x^(a - 1)*(1 - x)^(b - 1)/beta(a, b)", {"kind": "pdf", "support": (0, 1)}),
    "inverse_gamma": ("shape scale", "lowergamma(shape, scale/x)/gamma(shape)", {}),
    "half_normal": ("sigma", "2*Phi(-x/sigma)", {}),
    "cauchy": (
        "mu sigma",
        "1/(pi*sigma*(1 + ((x - mu)/sigma)^2))",
        {"kind": "pdf", "support": ("-oo", "oo"), "real": ["mu"]},
    ),
    "half_cauchy": ("sigma", "2/(pi*sigma*(1 + (x/sigma)^2))", {"kind": "pdf"}),
}
_SHORT_NAMES = {"u": "uniform", "unif": "uniform", "invgamma": "inverse_gamma"}
# Arguments that are the reciprocal of one of the distribution's own.
_RECIPROCALS = {("gamma", "rate"): "scale", ("exponential", "scale"): "rate", ("exponential", "mean"): "rate"}
_SYNONYMS = {("normal", "mean"): "mu", ("normal", "sd"): "sigma"}
_NUMBER = re.compile(r"\b\d+\.?\d*([eE][+-]?\d+)?")
_CALL = re.compile(r"\s*([A-Za-z][\w -]*?)\s*\((.*)\)\s*", re.DOTALL)

# SciPy's names, with ours and our arguments. Ours are formulas, and so hold beyond the range of doubles.
_WITH_LOCATION: dict[str, tuple[str, Callable[..., tuple[Fraction, ...]]]] = {
    "uniform": ("uniform", lambda loc, scale: (loc, loc + scale)),
    "norm": ("normal", lambda loc, scale: (loc, scale)),
    "cauchy": ("cauchy", lambda loc, scale: (loc, scale)),
}
_FROM_ZERO: dict[str, tuple[str, Callable[..., tuple[Fraction | float, ...]]]] = {
    "gamma": ("gamma", lambda a, scale: (a, scale)),
    "invgamma": ("inverse_gamma", lambda a, scale: (a, scale)),
    "expon": ("exponential", lambda scale: (1 / scale,)),
    "lognorm": ("lognormal", lambda s, scale: (float(np.log(float(scale))), s)),
    "halfnorm": ("half_normal", lambda scale: (scale,)),
    "halfcauchy": ("half_cauchy", lambda scale: (scale,)),
}


@runtime_checkable
class Frozen(Protocol):
    """A continuous distribution of `scipy.stats`, with its parameters given."""

    def logpdf(self, x: Array, /) -> Array:
        """The logarithm of the density."""

    def support(self) -> tuple[float, float]:
        """The two ends."""

    def median(self) -> float:
        """The median."""


def prior_names() -> list[str]:
    """The names by which a prior can be given."""
    return [*_ENTRIES, *family_names()]


@functools.cache
def _family(name: str) -> Family:
    return family_from(name, _ENTRIES[name]) if name in _ENTRIES else family(name)


def _number(text: str, what: str) -> Fraction:
    """An argument, which may be a formula without letters, such as sqrt(10)."""
    value = formula(text, Scope(sp.Symbol), what)
    if value.free_symbols:
        raise SymcensError(
            f"{what} must be a number, not {quoted(text)}. Write a prior that depends on another parameter as a "
            'formula in x, such as "exp(-x/b)/b".'
        )
    return exact(value if value.is_Rational else value.evalf(17), what)


def _distribution(name: str, inside: str) -> Distribution:
    ordered, named = split_arguments(inside)
    values: dict[str, Fraction] = {}
    for given, text in named.items():
        value = _number(text, f"The {given} of {name}")
        own = _RECIPROCALS.get((name, given)) or _SYNONYMS.get((name, given), given)
        if own in values:
            raise SymcensError(f"The {own} of {name} is given twice.")
        if (name, given) in _RECIPROCALS and value <= 0:
            raise SymcensError(f"The {given} of {name} must be positive, not {text}.")
        values[own] = 1 / value if (name, given) in _RECIPROCALS else value
    dist = _family(name)(*(_number(text, f"An argument of {name}") for text in ordered), **values)
    if name == "uniform" and not dist.axis.values[0] < dist.axis.values[1]:
        raise SymcensError("The lower end must come first, and be below the upper end.")
    return dist


def _is_one_bracket(inside: str) -> bool:
    """Whether the brackets round this text belong together, which they do not in "beta(2, 3)*(1 + x)"."""
    depths = np.cumsum([(character == "(") - (character == ")") for character in inside])
    return bool((depths >= 0).all())


def _call_in(text: str, variables: Collection[str]) -> tuple[str, str] | None:
    """The name and the inside of a text that is one call of a distribution, on other things than the variables."""
    call = _CALL.fullmatch(text)
    if call is None or not _is_one_bracket(call[2]):
        return None
    short = name_among(call[1], _SHORT_NAMES)
    name = _SHORT_NAMES[short] if short else name_among(call[1], prior_names())
    # A word before an equals sign names an argument.
    words = {spelled(word) for word in re.findall(r"[^\W\d]\w*\b(?!\s*=)", _NUMBER.sub(" ", call[2]))}
    return (name, call[2]) if name and words.isdisjoint(variables) else None


def distribution_named(text: str, variables: Collection[str]) -> Distribution | None:
    """The distribution that a text names, or None if it is a formula in the variables, as "gamma(x)" is."""
    call = _call_in(text, variables)
    return None if call is None else _distribution(*call)


def may_mean_a_rate(text: str, dist: Distribution) -> bool:
    """Whether a text such as "gamma(0.001, 0.001)" looks like the usual vague prior with a rate for the scale."""
    return dist.family.name == "gamma" and "=" not in text and max(dist.axis.values) <= Fraction(1, 10)


def _scipy_arguments(frozen: Frozen) -> tuple[str, Mapping[str, Fraction]] | None:
    """The name and the arguments of one of SciPy's own distributions."""
    generator = getattr(frozen, "dist", None)
    if generator is None or not type(generator).__module__.startswith("scipy.stats"):
        return None
    names = [*(generator.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, getattr(frozen, "args", ()), strict=False))
    given |= getattr(frozen, "kwds", {})
    if not np.isfinite(list(given.values())).all():
        return None
    return generator.name, {name: exact(float(value), name) for name, value in given.items()}


def equivalent_of(frozen: Frozen) -> Distribution | None:
    """Our own form of a SciPy distribution, if there is one."""
    name, given = _scipy_arguments(frozen) or ("", {})
    if name in _WITH_LOCATION:
        own, arguments = _WITH_LOCATION[name]
        return _family(own)(*arguments(**given))
    if name == "beta" and (given["loc"], given["scale"]) == (0, 1):
        return _family("beta")(given["a"], given["b"])
    if name in _FROM_ZERO and given["loc"] == 0:
        own, from_zero = _FROM_ZERO[name]
        return _family(own)(*from_zero(**{key: value for key, value in given.items() if key != "loc"}))
    return None
