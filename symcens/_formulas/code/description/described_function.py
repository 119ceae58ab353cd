"""A function of the description, as the printers need it."""

from __future__ import annotations

import ast
from typing import NamedTuple, TypeAlias

# The length of an array: the name of a variable, a number, or None if it is not stated.
Length: TypeAlias = str | int | None


class Argument(NamedTuple):
    """`kind` is "real", "int", "Vector" or "Counts"."""

    name: str
    kind: str
    length: Length


def _annotation(node: ast.expr | None) -> tuple[str, Length]:
    if node is None:
        return "real", None
    if isinstance(node, ast.Subscript):
        return ast.unparse(node.value), ast.literal_eval(node.slice)
    return ast.unparse(node), None


def comment_in(node: ast.stmt) -> str | None:
    """The text of a bare string, which is a comment."""
    return str(node.value.value) if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) else None


def called_by(node: ast.expr | None) -> str | None:
    """The name of the function, if the expression is a call."""
    return ast.unparse(node.func) if isinstance(node, ast.Call) else None


class Function:
    """`kind` is "real", "None", "Vector", "Matrix" or "Table", and `size` the length or the side of an array."""

    def __init__(self, node: ast.FunctionDef, count: int) -> None:
        self.node, self.name, self.marks = node, node.name, set(map(ast.unparse, node.decorator_list))
        self.is_public = "public" in self.marks
        self.arguments = [Argument(a.arg, *_annotation(a.annotation)) for a in node.args.args]
        self.arguments += [Argument(f"theta{k}", "real", None) for k in range(count if node.args.vararg else 0)]
        self.kind, self.size = _annotation(node.returns)
        self.lengths = {a.length: a.name for a in self.arguments if isinstance(a.length, str)}
        start = next((k for k, statement in enumerate(node.body) if comment_in(statement) is None), len(node.body))
        self.summary = " ".join(str(comment_in(statement)) for statement in node.body[:start])
        self.body = node.body[start:]
        self.calls = [ast.unparse(each.func) for each in ast.walk(node) if isinstance(each, ast.Call)]
        loops = {ast.unparse(each.target) for each in ast.walk(node) if isinstance(each, ast.For | ast.AnnAssign)}
        self.integers = loops | self.lengths.keys() | {a.name for a in self.arguments if a.kind == "int"}

    def ends_with(self, value: ast.expr) -> bool:
        """Whether this is the value of the function's last statement."""
        return value is getattr(self.body[-1], "value", None)
