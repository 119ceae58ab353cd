"""The named families. An entry is a declaration and nothing more."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import TypeAlias, TypedDict

from symcens._model.families.family import Family, declared
from symcens._model.families.symbolic.declaration import declare
from symcens._numerics.base.errors import require, unknown
from symcens._numerics.base.lock import serialised


class _Options(TypedDict, total=False):
    """The other arguments of a declaration. The formula is a survival function unless `kind` says otherwise."""

    kind: str
    support: tuple[str | int, str | int]
    real: list[str]


_LINE: _Options = {"support": ("-oo", "oo"), "real": ["mu"]}
# Prentice's (1974) form, with W = (log(x) - mu)/sigma. Shape 1 is the Weibull, and shape 0 the log-normal.
_GENERALIZED_GAMMA = "abs(shape)*(shape^-2)^(shape^-2)*exp((shape*W - exp(shape*W))/shape^2)/(sigma*x*gamma(shape^-2))"

# The parameters in order, the formula, and the options.
Entry: TypeAlias = tuple[str, str, _Options]
_ENTRIES: dict[str, Entry] = {
    "exponential": ("rate", "exp(-rate*x)", {}),
    "rayleigh": ("rate", "exp(-rate*x^2)", {}),
    "weibull": ("shape scale", "exp(-(x/scale)^shape)", {}),
    "lomax": ("shape scale", "(1 + x/scale)^-shape", {}),
    "pareto": ("shape scale", "(scale/x)^shape", {"support": ("scale", "oo")}),
    "loglogistic": ("shape scale", "1/(1 + (x/scale)^shape)", {}),
    "gamma": ("shape scale", "uppergamma(shape, x/scale)/gamma(shape)", {}),
    "lognormal": ("mu sigma", "Phi((mu - log(x))/sigma)", {"real": ["mu"]}),
    "normal": ("mu sigma", "Phi((mu - x)/sigma)", _LINE),
    "logistic": ("mu sigma", "1/(1 + exp((x - mu)/sigma))", _LINE),
    "sev": ("mu sigma", "exp(-exp((x - mu)/sigma))", _LINE),
    "burr12": ("c k scale", "(1 + (x/scale)^c)^-k", {}),
    "gompertz": ("shape rate", "exp(shape*(1 - exp(rate*x)))", {}),
    "chen": ("shape rate", "exp(rate*(1 - exp(x^shape)))", {}),
    "frechet": ("shape scale", "1 - exp(-(x/scale)^-shape)", {}),
    "generalized_exponential": ("shape rate", "1 - (1 - exp(-rate*x))^shape", {}),
    "birnbaum_saunders": ("shape scale", "Phi((sqrt(scale/x) - sqrt(x/scale))/shape)", {}),
    "lindley": ("rate", "(1 + rate*x/(1 + rate))*exp(-rate*x)", {}),
    "kumaraswamy": ("a b", "(1 - x^a)^b", {"support": (0, 1)}),
    "weibull3": (
        "shape scale threshold",
        "exp(-((x - threshold)/scale)^shape)",
        {"support": ("threshold", "oo"), "real": ["threshold"]},
    ),
    "generalized_pareto": (
        "shape scale",
        "(1 + shape*x/scale)^(-1/shape)",
        {"support": (0, "Piecewise((-scale/shape, shape < 0), (oo, True))"), "real": ["shape"]},
    ),
    "generalized_gamma": (
        "mu sigma shape",
        _GENERALIZED_GAMMA.replace("W", "((log(x) - mu)/sigma)"),
        {"kind": "pdf", "real": ["mu", "shape"]},
    ),
    "inverse_gaussian": ("mean shape", "sqrt(shape/(2*pi*x^3))*exp(-shape*(x - mean)^2/(2*mean^2*x))", {"kind": "pdf"}),
}


def family_names() -> list[str]:
    """The names in the catalogue.

    >>> sc.family_names()[:3]
    ['exponential', 'rayleigh', 'weibull']
    """
    return list(_ENTRIES)


def family_from(name: str, entry: Entry) -> Family:
    """The family of an entry."""
    parameters, formula, options = entry
    formulas = {options.get("kind", "sf"): formula}
    return declared(declare(formulas, options.get("support"), options.get("real"), order=parameters.split()), name)


@functools.cache
def _catalogued(name: str) -> Family:
    return family_from(name, _ENTRIES[name])


def name_among(name: str, names: Iterable[str]) -> str | None:
    """The one of these names that is meant, whatever the letter case, and with hyphens or spaces for underscores."""
    wanted = "".join(character for character in name.lower() if character not in "-_ ")
    wanted = wanted.replace("generalised", "generalized")
    return next((known for known in names if known.replace("_", "") == wanted), None)


@serialised
def family(name: str) -> Family:
    """A family from the catalogue. Letter case, and hyphens or spaces for underscores, do not matter.

    >>> sc.family("Weibull")(shape=2, scale=6)
    weibull(shape=2, scale=6)
    """
    require(name, str, "A family's name", '"weibull"')
    known = name_among(name, _ENTRIES)
    if known is None:
        raise unknown("family", name, _ENTRIES)
    return _catalogued(known)


def family_of(source: object) -> Family:
    """An argument that must be a family, or the name of one."""
    if isinstance(source, str):
        return family(source)
    return require(source, Family, "The family", 'sc.family("weibull") or sc.Family(sf=...)')
