"""What all printers share: the walk over the description. Printers do no mathematics."""

from __future__ import annotations

import ast
import functools
import re
import textwrap
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from symcens._codegen.formulas import Unsupported

_LEVELS = {ast.Add: 5, ast.Sub: 5, ast.Mult: 6, ast.Div: 6, ast.Pow: 8}
_SIGNS: dict[Any, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SIGNS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.And: "and", ast.Or: "or"}
ATOM = 10


class Argument(NamedTuple):
    """`kind` is "real", "int", "Vector" or "Counts". An array's `length` is a name, a number or None."""

    name: str
    kind: str
    length: Any


def _annotation(node: Any) -> tuple[str, Any]:
    if node is None:
        return "real", None
    return (
        (ast.unparse(node.value), ast.literal_eval(node.slice))
        if isinstance(node, ast.Subscript)
        else (ast.unparse(node), None)
    )


class Function:
    """One function of the description."""

    def __init__(self, node: ast.FunctionDef, count: int) -> None:
        self.node, self.name, self.marks = node, node.name, set(map(ast.unparse, node.decorator_list))
        self.is_public = "public" in self.marks
        self.arguments = [Argument(a.arg, *_annotation(a.annotation)) for a in node.args.args]
        self.arguments += [Argument(f"theta{k}", "real", None) for k in range(count if node.args.vararg else 0)]
        self.kind, self.size = _annotation(node.returns)
        self.lengths = {a.length: a.name for a in self.arguments if isinstance(a.length, str)}
        comments = 0
        while isinstance(first := node.body[comments], ast.Expr) and isinstance(first.value, ast.Constant):
            comments += 1
        self.summary = " ".join(each.value.value for each in node.body[:comments])  # type: ignore[attr-defined]
        self.body = node.body[comments:]
        self.calls = [ast.unparse(each.func) for each in ast.walk(node) if isinstance(each, ast.Call)]
        loops = {ast.unparse(each.target) for each in ast.walk(node) if isinstance(each, ast.For | ast.AnnAssign)}
        self.integers = loops | self.lengths.keys() | {a.name for a in self.arguments if a.kind == "int"}


class Printer:
    """A language. `CALLS` spells the primitives, and any special function that it has of its own."""

    TEMPLATE: ClassVar[str]
    COMMENT: ClassVar[str]
    CALLS: ClassVar[dict[str, str]]
    SIGNS: ClassVar[dict[str, str]] = {}
    KEYWORDS: ClassVar[str]
    INDENT: ClassVar[str] = "    "
    GAP: ClassVar[str] = "\n\n"

    def __init__(self, prefix: str, parameters: Sequence[str], nodes: Sequence[ast.FunctionDef]) -> None:
        self.prefix, self.parameters = prefix, list(parameters)
        self.functions = {node.name: Function(node, len(parameters)) for node in nodes}
        self.function: Function
        self.index: tuple[str, Any, Any] | None = None

    @classmethod
    @functools.cache
    def reserved(cls) -> set[str]:
        """The names that the language or the printed code needs for itself."""
        return {
            *cls.KEYWORDS.split(),
            *re.findall(r"[A-Za-z_]\w*", re.sub(r"\{\w+\}|\.\w+|\d+e", " ", " ".join(cls.CALLS.values()))),
        }

    def needed(self) -> list[Function]:
        """The public functions and all that they call, each after the functions that it calls."""
        ordered: dict[str, Function] = {}

        def visit(name: str) -> None:
            if name in self.functions and name not in ordered and name not in self.CALLS:
                for called in self.functions[name].calls:
                    visit(called)
                ordered[name] = self.functions[name]

        for function in self.functions.values():
            if function.is_public:
                visit(function.name)
        return list(ordered.values())

    def name(self, name: str) -> str:
        """A variable. The parameters keep their names, and the description's own give way."""
        if match := re.fullmatch(r"theta(\d+)", name):
            return self.parameters[int(match[1])]
        while name in self.parameters or name in self.reserved():
            name += "_"
        return name

    def function_name(self, name: str) -> str:
        """A function of the description."""
        return f"{self.prefix}_{name}"

    def comment(self, text: str) -> list[str]:
        """A comment."""
        return [f"{self.COMMENT} {line}" for line in textwrap.wrap(text, 100)]

    def indent(self, lines: list[str]) -> list[str]:
        """Lines one level deeper."""
        return [self.INDENT + line for line in lines]

    def is_integer(self, node: Any) -> bool:
        """Whether the language would take the expression for an integer."""
        if isinstance(node, ast.BinOp):
            return not isinstance(node.op, ast.Div) and self.is_integer(node.left) and self.is_integer(node.right)
        if isinstance(node, ast.UnaryOp):
            return self.is_integer(node.operand)
        return isinstance(getattr(node, "value", None), int) or getattr(node, "id", None) in self.function.integers

    def text(self, node: Any, level: int = 0) -> str:
        """An expression, in brackets if it binds less tightly than `level`."""
        text, own = self.expression(node)
        return f"({text})" if own < level else text

    def sign(self, operator: Any) -> str:
        """An operator."""
        return self.SIGNS.get(_SIGNS[type(operator)], _SIGNS[type(operator)])

    def expression(self, node: Any) -> tuple[str, int]:
        """An expression, and how tightly it binds."""
        if isinstance(node, ast.Constant):
            return repr(node.value), ATOM
        if isinstance(node, ast.Name):
            return self.CALLS[node.id] if node.id in ("inf", "nan", "pi") else self.name(node.id), ATOM
        if isinstance(node, ast.Subscript):
            return self.element(self.text(node.value), node.slice), ATOM
        if isinstance(node, ast.UnaryOp):
            if isinstance(node.op, ast.Not):
                return self.CALLS["not"].format(self.text(node.operand)), 3
            return "-" + self.text(node.operand, 8 if isinstance(node.operand, ast.UnaryOp) else 7), 6
        if isinstance(node, ast.BinOp):
            level = _LEVELS[type(node.op)]
            right = self.text(node.right, ATOM if level == 8 or isinstance(node.right, ast.UnaryOp) else level + 1)
            space = "" if level == 8 else " "
            return (
                f"{self.text(node.left, ATOM if level == 8 else level)}{space}{self.sign(node.op)}{space}{right}",
                level,
            )
        if isinstance(node, ast.Compare):
            return (f"{self.text(node.left, 5)} {self.sign(node.ops[0])} {self.text(node.comparators[0], 5)}", 4)
        if isinstance(node, ast.BoolOp):
            return f" {self.sign(node.op)} ".join(self.text(value, 4) for value in node.values), 2
        return self.call(node.func.id, node.args), ATOM

    def arguments(self, nodes: Sequence[Any]) -> list[str]:
        """The arguments of a call."""
        return [
            text for node in nodes for text in (self.parameters if isinstance(node, ast.Starred) else [self.text(node)])
        ]

    def call(self, name: str, nodes: Sequence[Any]) -> str:
        """A call of a primitive, or of a function of the description."""
        if name in self.CALLS:
            return self.CALLS[name].format(*self.arguments(nodes), prefix=self.prefix)
        if name not in self.functions:
            raise Unsupported(
                f"No {self.TEMPLATE} code can be generated for this family: it needs the function {name}."
            )
        return f"{self.function_name(name)}({', '.join(self.arguments(nodes))})"

    def statements(self, nodes: Sequence[Any]) -> list[str]:
        """A block."""
        return [line for node in nodes for line in self.statement(node)]

    def statement(self, node: Any) -> list[str]:
        """One statement."""
        if isinstance(node, ast.Expr):
            value: Any = node.value
            if isinstance(value, ast.Constant):
                return self.comment(str(value.value))
            return (
                self.require(value.args[0], value.args[1].value) if value.func.id == "require" else self.perform(value)
            )
        if isinstance(node, ast.AnnAssign | ast.Assign):
            return self.assign(node.target if isinstance(node, ast.AnnAssign) else node.targets[0], node.value)
        if isinstance(node, ast.AugAssign):
            return self.accumulate(node.target, node.value)
        if isinstance(node, ast.For):
            span: Any = node.iter
            return (self.each if span.func.id == "each" else self.loop)(ast.unparse(node.target), *span.args, node.body)  # type: ignore[call-arg]
        if isinstance(node, ast.Return):
            return self.give(node.value)
        return self.branch(node)

    def accumulate(self, target: Any, value: Any) -> list[str]:
        """target += value."""
        return self.assign(target, ast.BinOp(target, ast.Add(), value))

    def each(self, index: str, low: Any, high: Any, body: Sequence[Any]) -> list[str]:
        """A loop whose turns are independent."""
        return self.loop(index, low, high, body)

    def element(self, array: str, index: Any) -> str:
        """An entry of an array."""
        return f"{array}[{self.text(index)}]"

    def require(self, condition: Any, message: str) -> list[str]:
        """Fail with the message unless the condition holds."""
        raise NotImplementedError

    def perform(self, call: Any) -> list[str]:
        """A call for its checks alone."""
        return [self.text(call)]

    def assign(self, target: Any, value: Any) -> list[str]:
        """target = value."""
        raise NotImplementedError

    def loop(self, index: str, low: Any, high: Any, body: Sequence[Any]) -> list[str]:
        """A loop from low up to, but not including, high."""
        raise NotImplementedError

    def give(self, value: Any) -> list[str]:
        """A return."""
        raise NotImplementedError

    def branch(self, node: Any) -> list[str]:
        """An if or a while."""
        raise NotImplementedError

    def define(self) -> list[str]:
        """The current function."""
        raise NotImplementedError

    def body(self) -> str:
        """All needed functions."""
        blocks = []
        for function in self.needed():
            self.function = function
            blocks.append("\n".join(self.define()))
        return self.GAP.join(blocks)


class ArrayPrinter(Printer):
    """A language with vector operations, in which the index of an `each` loop is a vector."""

    def span(self, low: Any, high: Any) -> str:
        """The vector of whole numbers from low up to, but not including, high."""
        raise NotImplementedError

    def required_length(self, argument: Argument) -> str | int | None:
        """The length that the current function must check an argument for, or None if any will do."""
        function = self.function
        is_point = argument == function.arguments[0] and bool({"mapped", "elementwise"} & function.marks)
        if not function.is_public or is_point or function.lengths.get(argument.length) == argument.name:
            return None
        return self.name(argument.length) if isinstance(argument.length, str) else argument.length or 1

    def each(self, index: str, low: Any, high: Any, body: Sequence[Any]) -> list[str]:
        self.index = (index, low, high)
        lines = self.statements(body)
        self.index = None
        is_used = any(re.search(rf"\b{self.name(index)}\b", line) for line in lines)
        return [self.span(low, high).format(self.name(index))] * is_used + lines

    def accumulate(self, target: Any, value: Any) -> list[str]:
        return super().accumulate(target, ast.Call(ast.Name("total_of"), [value], []))


def shifted(node: Any, by: int) -> Any:
    """The expression plus a whole number, with constants folded."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub) and isinstance(node.right, ast.Constant):
        node, by = node.left, by + int(str(node.right.value)) * (1 if isinstance(node.op, ast.Add) else -1)
    if isinstance(node, ast.Constant):
        return ast.Constant(int(str(node.value)) + by)
    return ast.BinOp(node, ast.Add() if by > 0 else ast.Sub(), ast.Constant(abs(by))) if by else node


def same_calls(names: str, pattern: str = "{name}({{0}})") -> dict[str, str]:
    """Functions of one argument that a language spells by one pattern."""
    return {name: pattern.format(name=name) for name in names.split()}


ELEMENTARY = "exp log log1p expm1 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor"
DOUBLE_PRECISION = {"digits": "15", "tolerance": "1e-15"}
