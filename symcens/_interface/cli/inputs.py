"""The package's objects, from the text of flags."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections.abc import Sequence
from typing import TypedDict

import symcens as sc
from symcens._model.plans.description.plan import Plan, plan_of
from symcens._model.plans.plan_text import read_cost, read_plan, split_arguments, split_call
from symcens._model.samples.files.observations import COLUMN_OPTIONS
from symcens._model.samples.sample import with_plan
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.base.exact_input import whole


def names(text: str | None) -> str | list[str] | None:
    """None, one name, or a list of them."""
    parts = [part.strip() for part in (text or "").split(",") if part.strip()]
    return None if not parts else parts[0] if len(parts) == 1 else parts


def assignments(text: str | None) -> dict[str, str]:
    """Values by name, from "a=1, b=2"."""
    ordered, named = split_arguments(text or "")
    if ordered:
        raise SymcensError(f'Write values with their names, as in "shape=2", not {quoted(text)}.')
    return named


def _pair(text: str) -> list[str]:
    """Two ends, with or without brackets round them."""
    return re.sub(r"^\s*[(\[](.*,.*)[)\]]\s*$", r"\1", text).split(",")


def family_and_values(options: Namespace) -> tuple[sc.Family, list[str], dict[str, str]]:
    """The family of --dist, and the values given with it or in --params."""
    if options.dist is None:
        raise SymcensError("Give the distribution with --dist.")
    named = assignments(getattr(options, "params", None))
    if formula := re.fullmatch(r"\s*(pdf|cdf|sf|hazard|quantile)\s*=(.*)", options.dist, re.DOTALL):
        support = options.support and _pair(options.support)
        ranges = {name: _pair(ends) for name, ends in assignments(options.ranges).items()}
        declared = {formula[1]: formula[2]}
        return (
            sc.Family(**declared, support=support, real=names(options.real), ranges=ranges, name=options.name),
            [],
            named,
        )
    if options.support or options.real or options.ranges:
        raise SymcensError("--support, --real and --ranges belong to a family that is given by a formula.")
    name, inside = split_call(options.dist)
    ordered, own = split_arguments(inside or "")
    if twice := own.keys() & named.keys():
        raise SymcensError(f"The parameter {min(twice)} is given twice.")
    return sc.family(name), ordered, own | named


def family_and_named(options: Namespace) -> tuple[sc.Family, dict[str, str]]:
    """The family of --dist, and the values of some of its parameters, by name."""
    family, ordered, named = family_and_values(options)
    if len(ordered) > len(family.parameters):
        raise SymcensError(f"{family.name} has the parameters {', '.join(family.parameters)}: too many values.")
    if twice := named.keys() & family.parameters[: len(ordered)]:
        raise SymcensError(f"The parameter {min(twice)} is given twice.")
    return family, dict(zip(family.parameters, ordered, strict=False)) | named


def distribution(options: Namespace) -> sc.Distribution:
    """The distribution of --dist."""
    family, ordered, named = family_and_values(options)
    return family(*ordered, **named)


def family_or_distribution(options: Namespace) -> sc.Family | sc.Distribution:
    """The distribution if values are given, and otherwise the family."""
    family, ordered, named = family_and_values(options)
    return family(*ordered, **named) if ordered or named else family


def plan(text: str | None) -> Plan | type[Plan] | None:
    """The plan, if one is given."""
    return None if text is None else read_plan(text)


def given_plan(text: str | None) -> Plan:
    """The plan, which must be there, and be more than the name of a kind."""
    return plan_of(plan(text))


def cost(options: Namespace) -> sc.Cost | None:
    """The cost, if one is given."""
    return None if options.cost is None else read_cost(options.cost)


def _labels(text: str) -> str | list[str]:
    """One status, or a list of them from "[1]" or "wear, surge"."""
    listed = re.fullmatch(r"\s*\[(.*)\]\s*", text)
    if not listed and ("," not in text or re.fullmatch(r"\d+,0+", text)):
        return text
    return [label.strip() for label in (listed[1] if listed else text).split(",") if label.strip()]


def sample(options: Namespace) -> sc.Sample:
    """The sample in the data file, under the plan that its test followed, if that is given."""
    followed = getattr(options, "followed", None)
    return _data(options) if followed is None else with_plan(_data(options), given_plan(followed))


def _data(options: Namespace) -> sc.Sample:
    if options.data.startswith("dataset:") and not os.path.exists(options.data):
        return sc.dataset(options.data.removeprefix("dataset:"))
    reading = {key.removeprefix("read_"): value for key, value in vars(options).items() if key.startswith("read_")}
    if reading.get("delimiter") in ("\\t", "tab"):
        reading["delimiter"] = "\t"
    if reading.get("failed"):
        reading["failed"] = _labels(reading["failed"])
    if reading.get("dayfirst") in ("yes", "no"):
        reading["dayfirst"] = reading["dayfirst"] == "yes"
    elif reading.get("dayfirst") is not None:
        raise SymcensError(f"--dayfirst must be yes or no, not {quoted(reading['dayfirst'])}.")
    reading |= {role: False for role in COLUMN_OPTIONS if reading.get(role) == "none"}
    reading["where"] = assignments(reading.get("where"))
    return sc.read_sample(options.data, **reading)


def numbers(text: str, what: str) -> Sequence[int | str]:
    """A range from "5..30", or a list from "1, 2, 3"."""
    if ends := re.fullmatch(r"\s*(\d+)\s*(?:\.\.|:|-)\s*(\d+)\s*", text):
        return range(whole(ends[1], what, 0, 10**6), whole(ends[2], what, 0, 10**6) + 1)
    return [part.strip() for part in text.split(",")]


def prediction(options: Namespace) -> tuple[Plan, int, sc.Prior]:
    """The future plan, s and the prior."""
    prior = numbers(options.prior, "--prior")
    if options.future is None or options.s is None or len(prior) not in (2, 4):
        raise SymcensError('A prediction needs --future and --s, and --prior has the form "a, b, c, d" or "a, b".')
    return given_plan(options.future), options.s, sc.Prior(tuple(prior[:2]), tuple(prior[2:]) or None)


def target(options: Namespace) -> str:
    """The target of a standard error."""
    if options.wrt is None:
        raise SymcensError('A standard error needs --wrt: a parameter, or a target such as "log(quantile(0.1))".')
    return str(options.wrt)


class Asked(TypedDict):
    """The arguments that derive, check and eval share."""

    plan: Plan | type[Plan] | None
    wrt: str | list[str] | None
    i: int | None
    j: int | None
    order: int
    orders: list[str] | None
    g: str | None
    cost: sc.Cost | None


def question(options: Namespace) -> Asked:
    """Those arguments, from their flags."""
    return {
        "plan": plan(options.plan),
        "wrt": names(options.wrt),
        "i": options.i,
        "j": options.j,
        "order": options.order,
        "orders": options.orders and [order.strip() for order in options.orders.split(",")],
        "g": options.g,
        "cost": cost(options),
    }
