"""The language-neutral description of a family's functions: the templates, with its formulas filled in."""

from __future__ import annotations

import ast
import re
import string
from collections.abc import Sequence
from importlib import resources

from symcens._formulas.code.description.family_holes import FamilyText, Hole
from symcens._formulas.code.description.formula_lines import Unsupported
from symcens._formulas.code.description.survival_holes import closed_holes, tabulated_holes
from symcens._model.families.numeric.regular_region import regular_somewhere
from symcens._model.families.symbolic.declaration import U
from symcens._model.families.symbolic.family_formulas import Model
from symcens._model.families.symbolic.pieces import kinks

_SHARED = ("life_tests", "intervals", "plans", "plan_sample", "plan_data", "ranks", "quadrature", "root", "special")


def template(name: str) -> str:
    """The text of a template."""
    return (resources.files("symcens._formulas.code.description") / "templates" / f"{name}.txt").read_text(
        encoding="utf-8"
    )


def _filled(name: str, holes: dict[str, Hole]) -> str:
    def indented(match: re.Match[str]) -> str:
        lines = holes[match[2]]
        return "\n".join(match[1] + line for line in lines) if isinstance(lines, list) else match[0]

    return string.Template(re.sub(r"^( +)\$(\w+)$", indented, template(name), flags=re.MULTILINE)).substitute(holes)


def _marks(node: ast.FunctionDef) -> set[str]:
    return set(map(ast.unparse, node.decorator_list))


def _functions(model: Model, labels: Sequence[str], wrt: Sequence[str]) -> dict[str, ast.FunctionDef]:
    """The templates' functions, with derivatives in these parameters."""
    family = FamilyText(model, labels, wrt)
    is_closed = model.sf is not None and (model.is_smooth or not model.is_tabulated)
    try:
        kind, own = ("closed", closed_holes(family)) if is_closed else ("tabulated", tabulated_holes(family))
    except Unsupported:
        if not is_closed or model.root is not None:
            raise
        # The density may be free of the special function that S needs.
        kind, own = "tabulated", tabulated_holes(family)
    holes = family.holes() | own
    tree = ast.parse("\n".join(_filled(name, holes) for name in (kind, *_SHARED)))
    nodes = [node for node in tree.body if isinstance(node, ast.FunctionDef)]
    return {node.name: node for node in nodes if wrt or "regular" not in _marks(node)}


def _beside(usual: dict[str, ast.FunctionDef], full: dict[str, ast.FunctionDef]) -> list[ast.FunctionDef]:
    """The functions of a second description that differ from the first's, renamed with full_ in front."""
    differing = {name for name, node in full.items() if ast.dump(node) != ast.dump(usual[name])}
    calls = {name: [part.func for part in ast.walk(node) if isinstance(part, ast.Call)] for name, node in full.items()}
    while more := {name for name in full.keys() - differing if differing & set(map(ast.unparse, calls[name]))}:
        differing |= more
    for name in differing:
        full[name].name = "full_" + name
        if "regular" not in _marks(full[name]):
            full[name].decorator_list = [mark for mark in full[name].decorator_list if ast.unparse(mark) != "public"]
        for called in calls[name]:
            if isinstance(called, ast.Name) and called.id in differing:
                called.id = "full_" + called.id
    return [node for name, node in full.items() if name in differing]


def describe(model: Model, labels: Sequence[str]) -> list[ast.FunctionDef]:
    """All functions that the family may need. `labels` name its parameters in comments and messages.

    Derivatives are in the parameters that do not move the support. If one that does may be regular too, a second
    set of functions covers it. If only such parameters are there, the first set does.
    """
    if model.is_abstract:
        raise Unsupported("No code can be generated for a formula with undefined functions.")
    if kinks(model.declaration.formula, U if model.root is not None else model.x) is None:
        raise Unsupported(
            "No code can be generated for this formula: an abs, sign, min, max or Piecewise in it does not turn at "
            "a single x that can be solved for, or it holds floor or ceiling."
        )
    everything = list(regular_somewhere(model))
    usual = _functions(model, labels, model.always_regular or everything)
    if model.always_regular in ([], everything):
        return list(usual.values())
    return [*usual.values(), *_beside(usual, _functions(model, labels, everything))]
