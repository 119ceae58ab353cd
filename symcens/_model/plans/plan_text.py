"""Plans, costs and calls written as text, such as "hybridii(n, 3, 2)"."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from symcens._model.plans.cost import Cost
from symcens._model.plans.description.plan import Plan
from symcens._model.plans.kinds.progressive import Progressive
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted, unknown

T = TypeVar("T")

_ALIASES = {"type1": "typei", "type2": "typeii", "hybrid1": "hybridi", "hybrid2": "hybridii"}
_ALIASES |= {"progressiveonestep": "onestep", "binomial": "binomialremovals", "progressivetype1": "progressivetypei"}


def _kinds() -> dict[str, type[Plan]]:
    """Every public class of plans, by its name in lower case. Those in `kinds` need not be imported first."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent / "kinds")]):
        importlib.import_module(f"{__package__}.kinds.{module.name}")
    found = [Plan]
    for kind in found:
        found += kind.__subclasses__()
    return {kind.__name__.lower(): kind for kind in found[1:] if not kind.__name__.startswith("_")}


def split_call(text: str) -> tuple[str, str | None]:
    """The name and the inside of "name(inside)". Without brackets the inside is None."""
    name, bracket, rest = text.strip().partition("(")
    if bracket and not rest.endswith(")"):
        raise SymcensError(f"Cannot read {quoted(text)}: it must end with a closing bracket.")
    return name.strip(), rest[:-1] if bracket else None


def split_at_commas(text: str) -> list[str]:
    """The parts of a text between the commas that no bracket or quotation mark encloses."""
    parts, start, depth, quote = [], 0, 0, ""
    for mark in re.finditer(r"""[,()\[\]{}"']""", text):
        if quote or mark[0] in "\"'":
            quote = "" if mark[0] == quote else quote or mark[0]
        elif mark[0] != ",":
            depth += 1 if mark[0] in "([{" else -1
        elif depth == 0:
            parts.append(text[start : mark.start()])
            start = mark.end()
    return [*parts, text[start:]]


def split_arguments(text: str) -> tuple[list[str], dict[str, str]]:
    """The values in order and the named ones of "1, 2, name=3"."""
    ordered: list[str] = []
    named: dict[str, str] = {}
    for item in split_at_commas(text) if text.strip() else []:
        labelled = re.fullmatch(r"([^(\[=]*)(=)(.*)", item, re.DOTALL)
        name, equals, value = (
            part.strip().strip("'\"") for part in (labelled.groups() if labelled else ("", "", item))
        )
        if (equals and name in named) or (named and not equals):
            raise SymcensError(f"Cannot read {quoted(text)}: name each value once, after those without names.")
        if equals:
            named[name] = value
        else:
            ordered.append(value)
    return ordered, named


def _call(make: Callable[..., T], name: str, inside: str, depth: int = 0) -> T:
    ordered, named = split_arguments(inside)
    signature = inspect.signature(make)
    try:
        arguments = signature.bind(*ordered, **named).arguments
    except TypeError:
        hint = " Put a list in square brackets." if {"removals", "times"} & signature.parameters.keys() else ""
        raise SymcensError(f"{name} takes ({', '.join(signature.parameters)}), not {quoted(inside)}.{hint}") from None
    for letter in arguments.keys() & {"plan", "removals"}:
        if _key(arguments[letter].partition("(")[0]) in (*_kinds(), "onestep"):
            arguments[letter] = read_plan(arguments[letter], depth + 1)
    return make(**arguments)


def _key(name: str) -> str:
    key = re.sub(r"[-_. ]", "", name.lower())
    return _ALIASES.get(key, key)


def read_plan(text: str, depth: int = 0) -> Plan | type[Plan]:
    """The plan. A name without brackets gives the class, which stands for every plan of its kind."""
    limits.at_most(depth, limits.NESTING, "The plan's nesting")
    (name, inside), kinds = split_call(text), _kinds()
    key = _key(name)
    if key == "onestep":
        return _call(Progressive.one_step, key, "n, m, k" if inside is None else inside)
    if key not in kinds:
        raise unknown("plan", name, [*kinds, "onestep", "binomial"])
    if inside is None:
        return kinds[key]
    return Progressive(inside.strip().strip("'\"")) if key == "progressive" else _call(kinds[key], key, inside, depth)


def read_cost(text: str) -> Cost:
    """A cost from "setup=50, unit=30", which may stand inside cost(...)."""
    inside = split_call(text)[1]
    return _call(Cost, "cost", text if inside is None else inside)
