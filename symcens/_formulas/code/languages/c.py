"""The printer for C99."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence

from symcens._formulas.code.description.described_function import Function, called_by
from symcens._formulas.code.languages.code_printer import ATOM, DOUBLE_PRECISION, ELEMENTARY, Printer, same_calls

_TYPES = {"real": "double ", "int": "int ", "Vector": "const double *", "Counts": "const int *"}


def _has_buffer(function: Function) -> bool:
    return function.kind in ("Vector", "Matrix", "Table")


class C(Printer):
    """C99 with libm. An array result goes to a last argument.

    Work arrays of varying size live on the heap, since not every compiler has them on the stack. A function that has
    one leaves by way of its label `done`, which frees them.
    """

    TEMPLATE, COMMENT = "c", "//"
    LIST = "const int {name}_length = {count};\nconst double {name}[] = {{{rows}\n}};"
    SIGNS = {"and": "&&", "or": "||"}
    KEYWORDS = (
        "auto break case char const continue default do double else enum extern float for goto if inline int long "
        "register restrict return short signed sizeof static struct switch typedef union unsigned void volatile "
        "while asm typeof bool true false linux unix i386 errno NULL EOF I complex pow entry result "
        "output done free "
        "math_errhandling signbit isnan isinf MAXFLOAT HUGE DOMAIN SING OVERFLOW UNDERFLOW TLOSS PLOSS WNOHANG"
    )
    CALLS = same_calls(ELEMENTARY + " erf erfc lgamma") | {
        "abs": "fabs({0})",
        "gamma": "tgamma({0})",
        "min": "fmin({0}, {1})",
        "max": "fmax({0}, {1})",
        "largest": "fmax({0}, {1})",
        "where": "({0} ? {1} : {2})",
        "not": "!({0})",
        "uniform": "{prefix}_uniform()",
        **DOUBLE_PRECISION,
        "inf": "INFINITY",
        "nan": "NAN",
        "pi": "3.14159265358979323846",
    }

    def name(self, name: str) -> str:
        return name if name == "result" else super().name(name)

    def expression(self, node: ast.expr) -> tuple[str, int]:
        if isinstance(node, ast.Constant) and isinstance(node.value, int) and node.value > 30_000:
            return f"{node.value}.0", ATOM
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            return f"pow({self.text(node.left)}, {self.text(node.right)})", ATOM
        if (
            isinstance(node, ast.BinOp)
            and isinstance(node.op, ast.Div)
            and self.is_integer(node.left)
            and self.is_integer(node.right)
        ):
            left = (
                f"{node.left.value!r}.0"
                if isinstance(node.left, ast.Constant)
                else f"(double){self.text(node.left, ATOM)}"
            )
            return f"{left} / {self.text(node.right, 7)}", 6
        return super().expression(node)

    def call(self, name: str, nodes: Sequence[ast.expr], *buffer: str) -> str:
        if name == "abs" and self.is_integer(nodes[0]):
            return f"fabs((double){self.text(nodes[0], ATOM)})"
        if name in self.CALLS or name not in self.functions:
            return super().call(name, nodes)
        called, texts = self.functions[name], []
        for argument, text in zip(called.arguments, self.arguments(nodes), strict=True):
            texts += [text, *(self.name(length) for length, array in called.lengths.items() if array == argument.name)]
        return f"{self.function_name(name)}({', '.join([*texts, *buffer])})"

    def _on_heap(self) -> list[str]:
        """The current function's work arrays whose size is not a constant."""
        names = [
            self.text(node.targets[0])
            for node in ast.walk(self.function.node)
            if isinstance(node, ast.Assign)
            and called_by(node.value) == "zeros"
            and any(isinstance(part, ast.Name) and part.id != "zeros" for part in ast.walk(node.value))
        ]
        return [name for name in dict.fromkeys(names) if name != "result"]

    def _leaving_with(self, value: str) -> str:
        return f"{{ output = {value}; goto done; }}" if self._on_heap() else f"return {value};"

    @property
    def _failure(self) -> str:
        return self._leaving_with("NAN" if self.function.kind == "real" else "1")

    def require(self, condition: ast.expr, message: str) -> list[str]:
        return [f"if (!({self.text(condition)})) {self._failure}  // {message}"]

    def perform(self, call: ast.expr) -> list[str]:
        return [f"if ({self.text(call)}) {self._failure}"]

    def assign(self, target: ast.expr, value: ast.expr) -> list[str]:
        name, called = self.text(target), called_by(value)
        if isinstance(value, ast.Call) and called == "zeros":
            size = self.text(value.args[0])
            if name in self._on_heap():
                return [f"if (!({name} = {self.prefix}_renewed({name}, {size}))) {self._failure}"]
            clearing = f"for (int entry = 0; entry < {size}; entry++) {name}[entry] = 0;"
            return [clearing] if name == "result" else [f"double {name}[{size}];", clearing]
        if isinstance(value, ast.Call) and called in self.functions and _has_buffer(self.functions[called]):
            return [f"if ({self.call(called, value.args, name)}) {self._failure}"]
        if self.is_integer(target) and called in self.functions and self.functions[called].is_public:
            # A failure is NAN, which no int can hold.
            return [f"if (isnan({self.text(value)})) {self._failure}", f"{name} = (int){self.text(value)};"]
        is_cut = self.is_integer(target) and not self.is_integer(value)
        return [f"{name} = " + (f"(int){self.text(value, ATOM)};" if is_cut else f"{self.text(value)};")]

    def accumulate(self, target: ast.expr, value: ast.expr) -> list[str]:
        return [f"{self.text(target)} += {self.text(value)};"]

    def loop(self, index: str, low: ast.expr, high: ast.expr, body: Sequence[ast.stmt]) -> list[str]:
        name = self.name(index)
        return [
            f"for (int {name} = {self.text(low)}; {name} < {self.text(high)}; {name}++) {{",
            *self.indent(self.statements(body)),
            "}",
        ]

    def give(self, value: ast.expr) -> list[str]:
        return [self._leaving_with("0" if _has_buffer(self.function) else self.text(value))]

    def branch(self, node: ast.If | ast.While) -> list[str]:
        lines = [
            f"{'if' if isinstance(node, ast.If) else 'while'} ({self.text(node.test)}) {{",
            *self.indent(self.statements(node.body)),
        ]
        return lines + (["} else {", *self.indent(self.statements(node.orelse))] if node.orelse else []) + ["}"]

    def _scalars(self) -> list[str]:
        """The variables that the function assigns, in order."""
        assignments = [node for node in ast.walk(self.function.node) if isinstance(node, ast.Assign | ast.AnnAssign)]
        pairs = [
            (node.target if isinstance(node, ast.AnnAssign) else node.targets[0], node.value)
            for node in sorted(assignments, key=lambda n: n.lineno)
        ]
        arrays = {
            ast.unparse(target)
            for target, value in pairs
            if value is not None and ast.unparse(value).startswith("zeros(")
        }
        given = {"result", *arrays, *(argument.name for argument in self.function.arguments)}
        return list(
            dict.fromkeys(target.id for target, _ in pairs if isinstance(target, ast.Name) and target.id not in given)
        )

    def _arguments(self) -> list[str]:
        """The declarations of the function's arguments. An array's length follows it, and a buffer comes last."""
        function, declared = self.function, []
        for argument in function.arguments:
            declared.append(_TYPES[argument.kind] + self.name(argument.name))
            declared += [f"int {self.name(size)}" for size, array in function.lengths.items() if array == argument.name]
        return [*declared, "double *result"] if _has_buffer(function) else declared

    def _opening(self, arguments: list[str], body: list[str]) -> list[str]:
        """The declarations of the variables, a word on each that is unused, and NAN in a public buffer."""
        function, lines = self.function, []
        for kind, is_integer in (("int", True), ("double", False)):
            names = [self.name(name) for name in self._scalars() if (name in function.integers) == is_integer]
            lines += [f"{kind} {', '.join(names[k : k + 8])};" for k in range(0, len(names), 8)]
        code = "\n".join(line.split("//")[0] for line in body)
        names = [re.split(r"[ *]", each)[-1] for each in arguments] + [self.name(name) for name in self._scalars()]
        lines += [f"(void){name};" for name in names if not re.search(rf"\b{name}\b(?! = )", code) and name != "result"]
        if function.is_public and function.size is not None:
            size = self.name(function.size) if isinstance(function.size, str) else function.size
            entries = int(size) ** 2 if function.kind == "Matrix" else size
            lines.append(f"for (int entry = 0; entry < {entries}; entry++) result[entry] = NAN;")
        return lines

    def define(self) -> list[str]:
        function, arguments = self.function, self._arguments()
        body = self.statements(function.body)
        if function.kind == "None":
            body.append(self._leaving_with("0"))
        if arrays := self._on_heap():
            opening = [f"double {', '.join(f'*{name} = NULL' for name in arrays)};"]
            opening.append("double output = NAN;" if function.kind == "real" else "int output = 0;")
            body = [*opening, *body, "done:", *(f"free({name});" for name in arrays), "return output;"]
        result = ("" if function.is_public else "static ") + ("double" if function.kind == "real" else "int")
        head = f"{result} {self.function_name(function.name)}({', '.join(arguments) or 'void'})"
        return [*self.comment(function.summary), head, "{", *self.indent(self._opening(arguments, body) + body), "}"]
