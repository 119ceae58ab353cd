"""The places at which a formula jumps or has a kink."""

from __future__ import annotations

import itertools

import sympy as sp

from symcens._notation.reading.vocabulary import Cases
from symcens._numerics.functions.stable_functions import Expr

STEPS = (sp.Min, sp.Max, sp.floor, sp.ceiling, Cases, sp.Piecewise, sp.Abs, sp.sign)


def has_steps(expr: Expr) -> bool:
    """Whether a formula may jump or have a kink. A power of 0 jumps where its exponent is 0."""
    return expr.has(*STEPS) or any(power.base == 0 for power in expr.atoms(sp.Pow))


def switches(node: Expr) -> list[Expr]:
    """The expressions whose signs choose between the branches of this node. A floor has too many to list."""
    if isinstance(node, sp.Min | sp.Max):
        return [a - b for a, b in itertools.combinations(node.args, 2)]
    if isinstance(node, sp.Rel):
        return [node.lhs - node.rhs]
    if node.is_Pow and node.base == 0:
        return [node.exp]
    return [node.args[0]] if isinstance(node, sp.Abs | sp.sign) else []


def switches_in(expr: Expr, variable: Expr) -> list[Expr]:
    """The switches of all nodes, as far as they depend on the variable."""
    found = (switch for node in sp.preorder_traversal(expr) for switch in switches(node))
    return list(dict.fromkeys(switch for switch in found if switch.has(variable)))
