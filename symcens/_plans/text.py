"""Plans, costs and calls written as text, such as "hybridii(n, 3, 2)"."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any

from symcens._base.errors import SymcensError, quoted, unknown
from symcens._plans.cost import Cost
from symcens._plans.mixed import BinomialRemovals, RandomSize
from symcens._plans.progressive import Progressive, TypeII
from symcens._plans.timed import HybridI, HybridII, TypeI

KINDS = (Progressive, TypeII, TypeI, HybridI, HybridII, BinomialRemovals, RandomSize)
_MAKERS: dict[str, Callable[..., Any]] = {kind.__name__.lower(): kind for kind in KINDS}
_MAKERS |= {"onestep": Progressive.one_step, "binomial": BinomialRemovals}
_ALIASES = {"type1": "typei", "type2": "typeii", "hybrid1": "hybridi", "hybrid2": "hybridii"}
_ALIASES |= {"progressiveonestep": "onestep"}


def split_call(text: str) -> tuple[str, str | None]:
    """The name and the inside of "name(inside)". Without brackets the inside is None."""
    name, bracket, rest = text.strip().partition("(")
    if bracket and not rest.endswith(")"):
        raise SymcensError(f"Cannot read {quoted(text)}: it must end with a closing bracket.")
    return name.strip(), rest[:-1] if bracket else None


def split_arguments(text: str) -> tuple[list[str], dict[str, str]]:
    """The values in order and the named ones of "1, 2, name=3"."""
    ordered: list[str] = []
    named: dict[str, str] = {}
    for item in text.split(",") if text.strip() else []:
        name, equals, value = (part.strip().strip("'\"") for part in item.rpartition("="))
        if (equals and name in named) or (named and not equals):
            raise SymcensError(f"Cannot read {quoted(text)}: name each value once, after those without names.")
        if equals:
            named[name] = value
        else:
            ordered.append(value)
    return ordered, named


def _call(make: Callable[..., Any], name: str, inside: str) -> Any:
    ordered, named = split_arguments(inside)
    signature = inspect.signature(make)
    try:
        signature.bind(*ordered, **named)
    except TypeError:
        raise SymcensError(f"{name} takes ({', '.join(signature.parameters)}), not {quoted(inside)}.") from None
    return make(*ordered, **named)


def read_plan(text: str) -> Any:
    """The plan. A name without brackets gives the class, which stands for every plan of its kind."""
    name, inside = split_call(text)
    key = re.sub(r"[-_. ]", "", name.lower())
    key = _ALIASES.get(key, key)
    if key not in _MAKERS:
        raise unknown("plan", name, _MAKERS)
    if inside is None:
        return Progressive.one_step("n", "m", "k") if key == "onestep" else _MAKERS[key]
    return Progressive(inside.strip().strip("'\"")) if key == "progressive" else _call(_MAKERS[key], key, inside)


def read_cost(text: str) -> Cost:
    """A cost from "setup=50, unit=30", which may stand inside cost(...)."""
    inside = split_call(text)[1]
    return _call(Cost, "cost", text if inside is None else inside)
