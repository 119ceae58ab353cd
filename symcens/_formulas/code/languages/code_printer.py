"""What all printers share: the walk over the description. Printers do no mathematics."""

from __future__ import annotations

import ast
import functools
import math
import re
import textwrap
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar

from symcens._formulas.code.description.described_function import Argument, Function, called_by, comment_in
from symcens._formulas.code.description.formula_lines import Unsupported
from symcens._numerics.base.exact_input import Natural

_LEVELS = {ast.Add: 5, ast.Sub: 5, ast.Mult: 6, ast.Div: 6, ast.Pow: 8}
_SIGNS: dict[type[ast.AST], str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_SIGNS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.And: "and", ast.Or: "or"}
ATOM = 10


class Printer:
    """A language. `CALLS` spells the primitives, and any special function that it has of its own."""

    TEMPLATE: ClassVar[str]
    COMMENT: ClassVar[str]
    CALLS: ClassVar[dict[str, str]]
    SIGNS: ClassVar[dict[str, str]] = {}
    KEYWORDS: ClassVar[str]
    # A list of numbers with a name, and what ends each of its lines but the last.
    LIST: ClassVar[str]
    CONTINUATION: ClassVar[str] = ""
    INDENT: ClassVar[str] = "    "
    GAP: ClassVar[str] = "\n\n"

    def __init__(self, prefix: str, parameters: Sequence[str], nodes: Sequence[ast.FunctionDef]) -> None:
        self.prefix, self.parameters = prefix, list(parameters)
        self.functions = {node.name: Function(node, len(parameters)) for node in nodes}
        self.function: Function
        self.index: tuple[str, ast.expr, ast.expr] | None = None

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

    def is_integer(self, node: ast.expr) -> bool:
        """Whether the language would take the expression for an integer."""
        if isinstance(node, ast.BinOp):
            return not isinstance(node.op, ast.Div) and self.is_integer(node.left) and self.is_integer(node.right)
        if isinstance(node, ast.UnaryOp):
            return self.is_integer(node.operand)
        return isinstance(getattr(node, "value", None), int) or getattr(node, "id", None) in self.function.integers

    def text(self, node: ast.expr, level: int = 0) -> str:
        """An expression, in brackets if it binds less tightly than `level`."""
        text, own = self.expression(node)
        return f"({text})" if own < level else text

    def sign(self, operator: ast.AST) -> str:
        """An operator."""
        return self.SIGNS.get(_SIGNS[type(operator)], _SIGNS[type(operator)])

    def expression(self, node: ast.expr) -> tuple[str, int]:
        """An expression, and how tightly it binds."""
        match node:
            case ast.Constant(value):
                return repr(value), ATOM
            case ast.Name(name):
                return self.CALLS[name] if name in ("inf", "nan", "pi") else self.name(name), ATOM
            case ast.Subscript(array, index):
                return self.element(self.text(array), index), ATOM
            case ast.UnaryOp() | ast.BinOp():
                return self._operation(node)
            case ast.Compare(left, [relation], [right]):
                return f"{self.text(left, 5)} {self.sign(relation)} {self.text(right, 5)}", 4
            case ast.BoolOp(join, parts):
                return f" {self.sign(join)} ".join(self.text(part, 4) for part in parts), 2
            case ast.Call(ast.Name(name), arguments):
                return self.call(name, arguments), ATOM
        raise Unsupported(f"The description holds an expression that no printer knows: {ast.unparse(node)}.")

    def _operation(self, node: ast.UnaryOp | ast.BinOp) -> tuple[str, int]:
        if isinstance(node, ast.UnaryOp):
            if isinstance(node.op, ast.Not):
                return self.CALLS["not"].format(self.text(node.operand)), 3
            return "-" + self.text(node.operand, 8 if isinstance(node.operand, ast.UnaryOp) else 7), 6
        level = _LEVELS[type(node.op)]
        if isinstance(node.op, ast.Pow):
            return f"{self.text(node.left, ATOM)}{self.sign(node.op)}{self.text(node.right, ATOM)}", level
        right = self.text(node.right, ATOM if isinstance(node.right, ast.UnaryOp) else level + 1)
        return f"{self.text(node.left, level)} {self.sign(node.op)} {right}", level

    def number(self, value: Natural) -> str:
        """A number of a plan's list."""
        return self.CALLS["inf"] if value == math.inf else repr(float(value) if isinstance(value, Fraction) else value)

    def plan_list(self, numbers: Sequence[Natural]) -> str:
        """The definition of <prefix>_plan."""
        lines = self.indent(
            textwrap.wrap(", ".join(map(self.number, numbers)), 100, break_long_words=False, break_on_hyphens=False)
        )
        rows = "".join(f"{self.CONTINUATION}\n{line}" for line in lines)
        return self.LIST.format(name=f"{self.prefix}_plan", rows=rows, count=len(numbers))

    def with_plan(self, prelude: str, numbers: Sequence[Natural]) -> str:
        """The top of the file, with a plan's list."""
        return f"{prelude}{self.GAP[1:]}{self.plan_list(numbers)}\n"

    def arguments(self, nodes: Sequence[ast.expr]) -> list[str]:
        """The arguments of a call."""
        return [
            text for node in nodes for text in (self.parameters if isinstance(node, ast.Starred) else [self.text(node)])
        ]

    def call(self, name: str, nodes: Sequence[ast.expr]) -> str:
        """A call of a primitive, or of a function of the description."""
        if name == "cases" and name not in self.CALLS:
            name = "where"
        if name in self.CALLS:
            return self.CALLS[name].format(*self.arguments(nodes), prefix=self.prefix)
        if name not in self.functions:
            raise Unsupported(
                f"No {self.TEMPLATE} code can be generated for this family: "
                f"it needs the function {name.rpartition('_')[2]}."
            )
        return f"{self.function_name(name)}({', '.join(self.arguments(nodes))})"

    def statements(self, nodes: Sequence[ast.stmt]) -> list[str]:
        """A block."""
        return [line for node in nodes for line in self.statement(node)]

    def statement(self, node: ast.stmt) -> list[str]:
        """One statement."""
        if (text := comment_in(node)) is not None:
            return self.comment(text)
        match node:
            case ast.Expr(ast.Call(ast.Name("require"), [condition, ast.Constant(message)])):
                return self.require(condition, str(message))
            case ast.Expr(call):
                return self.perform(call)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                return self.assign(target, value)
            case ast.AugAssign(target, ast.Add(), value):
                return self.accumulate(target, value)
            case ast.For(ast.Name(index), ast.Call(_, [low, high]) as span, body):
                return (self.each if called_by(span) == "each" else self.loop)(index, low, high, body)
            case ast.Return(ast.expr() as value):
                return self.give(value)
            case ast.If() | ast.While():
                return self.branch(node)
        raise Unsupported(f"The description holds a statement that no printer knows: {ast.unparse(node)}.")

    def returned(self, value: ast.expr) -> str:
        """The value of a return, in the shape that the function promises."""
        kind, text = self.function.kind, self.text(value)
        if kind in ("Matrix", "Table"):
            return self.CALLS[kind.lower()].format(text, self.function.size, prefix=self.prefix)
        return text

    def accumulate(self, target: ast.expr, value: ast.expr) -> list[str]:
        """target += value."""
        return self.assign(target, ast.BinOp(target, ast.Add(), value))

    def each(self, index: str, low: ast.expr, high: ast.expr, body: Sequence[ast.stmt]) -> list[str]:
        """A loop whose turns are independent."""
        return self.loop(index, low, high, body)

    def element(self, array: str, index: ast.expr) -> str:
        """An entry of an array."""
        return f"{array}[{self.text(index)}]"

    def require(self, condition: ast.expr, message: str) -> list[str]:
        """Fail with the message unless the condition holds."""
        raise NotImplementedError

    def perform(self, call: ast.expr) -> list[str]:
        """A call for its checks alone."""
        return [self.text(call)]

    def assign(self, target: ast.expr, value: ast.expr) -> list[str]:
        """target = value."""
        raise NotImplementedError

    def loop(self, index: str, low: ast.expr, high: ast.expr, body: Sequence[ast.stmt]) -> list[str]:
        """A loop from low up to, but not including, high."""
        raise NotImplementedError

    def give(self, value: ast.expr) -> list[str]:
        """A return."""
        raise NotImplementedError

    def branch(self, node: ast.If | ast.While) -> list[str]:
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

    def span(self, low: ast.expr, high: ast.expr) -> str:
        """The vector of whole numbers from low up to, but not including, high."""
        raise NotImplementedError

    def required_length(self, argument: Argument) -> str | int | None:
        """The length that the current function must check an argument for, or None if any will do."""
        function = self.function
        is_point = argument == function.arguments[0] and bool({"mapped", "elementwise"} & function.marks)
        if not function.is_public or is_point or function.lengths.get(str(argument.length)) == argument.name:
            return None
        return self.name(argument.length) if isinstance(argument.length, str) else argument.length or 1

    def each(self, index: str, low: ast.expr, high: ast.expr, body: Sequence[ast.stmt]) -> list[str]:
        self.index = (index, low, high)
        lines = self.statements(body)
        self.index = None
        is_used = any(re.search(rf"\b{self.name(index)}\b", line) for line in lines)
        return [self.span(low, high).format(self.name(index)), *lines] if is_used else lines

    def accumulate(self, target: ast.expr, value: ast.expr) -> list[str]:
        return super().accumulate(target, ast.Call(ast.Name("total_of"), [value], []))


def shifted(node: ast.expr, by: int) -> ast.expr:
    """The expression plus a whole number, with constants folded."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub) and isinstance(node.right, ast.Constant):
        return shifted(node.left, by + int(str(node.right.value)) * (1 if isinstance(node.op, ast.Add) else -1))
    if isinstance(node, ast.Constant):
        return ast.Constant(int(str(node.value)) + by)
    return ast.BinOp(node, ast.Add() if by > 0 else ast.Sub(), ast.Constant(abs(by))) if by else node


def same_calls(names: str, pattern: str = "{name}({{0}})") -> dict[str, str]:
    """Functions of one argument that a language spells by one pattern."""
    return {name: pattern.format(name=name) for name in names.split()}


ELEMENTARY = "exp log log1p expm1 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor"
DOUBLE_PRECISION = {"digits": "15", "tolerance": "1e-15"}
