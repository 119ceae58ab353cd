"""The printers for NumPy and for mpmath."""

from __future__ import annotations

import ast
import keyword
import textwrap
from collections.abc import Sequence
from fractions import Fraction

import gmpy2

from symcens._formulas.code.description.described_function import Argument
from symcens._formulas.code.languages.code_printer import (
    ATOM,
    DOUBLE_PRECISION,
    ELEMENTARY,
    ArrayPrinter,
    Printer,
    same_calls,
)
from symcens._numerics.base.exact_input import Natural


class _Python(Printer):
    COMMENT, GAP = "#", "\n\n\n"
    KEYWORDS = " ".join(keyword.kwlist) + "  functools len range int float list ValueError"
    LIST = "{name} = [{rows}\n]"
    DECORATOR = ""
    # From each kind of argument to how a public function takes it in.
    TAKE: dict[str, str] = {}

    def function_name(self, name: str) -> str:
        return super().function_name(name) if self.functions[name].is_public else f"_{name}"

    def require(self, condition: ast.expr, message: str) -> list[str]:
        return [f"if not {self.CALLS['all'].format(self.text(condition))}:", f'    raise ValueError("{message}")']

    def assign(self, target: ast.expr, value: ast.expr) -> list[str]:
        is_cut = self.is_integer(target) and not self.is_integer(value)
        return [f"{self.text(target)} = " + (f"int({self.text(value)})" if is_cut else self.text(value))]

    def loop(self, index: str, low: ast.expr, high: ast.expr, body: Sequence[ast.stmt]) -> list[str]:
        ends = self.text(high) if getattr(low, "value", None) == 0 else f"{self.text(low)}, {self.text(high)}"
        return [f"for {self.name(index)} in range({ends}):", *self.indent(self.statements(body))]

    def give(self, value: ast.expr) -> list[str]:
        return [f"return {self.returned(value)}"]

    def branch(self, node: ast.If | ast.While) -> list[str]:
        lines = [
            f"{'if' if isinstance(node, ast.If) else 'while'} {self.text(node.test)}:",
            *self.indent(self.statements(node.body)),
        ]
        return lines + (["else:", *self.indent(self.statements(node.orelse))] if node.orelse else [])

    def _taken_in(self, argument: Argument, is_first_of_length: bool) -> list[str]:
        """The lines that convert an argument of a public function, and that find or check an array's length."""
        name, is_public, lines = self.name(argument.name), self.function.is_public, []
        if is_public and argument.kind == "int":
            own = ast.Name(argument.name)
            is_whole = ast.Compare(own, [ast.Eq()], [ast.Call(ast.Name("floor"), [own], [])])
            lines += self.require(is_whole, f"{name} must be whole")
        if is_public:
            lines.append(f"{name} = {self.TAKE[argument.kind].format(name)}")
        length = self.name(argument.length) if isinstance(argument.length, str) else argument.length
        if isinstance(length, str) and is_first_of_length:
            lines.append(f"{length} = len({name})")
        elif length and is_public:
            lines += [f"if len({name}) != {length}:", f'    raise ValueError("{name} has the wrong length")']
        return lines

    def define(self) -> list[str]:
        function, lines = self.function, []
        lengths = [argument.length for argument in function.arguments]
        for place, argument in enumerate(function.arguments):
            lines += self._taken_in(argument, lengths.index(argument.length) == place)
        summary = textwrap.wrap(f'"""{function.summary}"""', 100)
        marks = [self.DECORATOR] if function.is_public else []
        if "mapped" in function.marks and self.TEMPLATE == "numpy":
            marks.append("@_mapped")
        head = f"def {self.function_name(function.name)}({', '.join(self.name(a.name) for a in function.arguments)}):"
        return [*marks, head, *self.indent([*summary, *lines, *self.statements(function.body)])]


class NumPy(_Python, ArrayPrinter):
    """Python with NumPy and SciPy."""

    TEMPLATE, DECORATOR = "numpy", "@_quietly"
    SIGNS = {"and": "&", "or": "|"}
    TAKE = {"real": "np.asarray({}, dtype=float)[()]", "int": "int({})"} | dict.fromkeys(
        ("Vector", "Counts"), "np.asarray({}, dtype=float).ravel()"
    )
    CALLS = same_calls(ELEMENTARY + " abs", "np.{name}({{0}})") | same_calls(
        "gamma erf erfc expit digamma", "special.{name}({{0}})"
    )
    CALLS |= {"a" + name: f"np.arc{name}({{0}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")} | {
        "lgamma": "special.gammaln({0})",
        "trigamma": "special.polygamma(1, {0})",
        "normal_cdf": "special.ndtr({0})",
        "log_normal_cdf": "special.log_ndtr({0})",
        "mills": "(np.sqrt(2 / np.pi) / special.erfcx(-({0}) / np.sqrt(2)))",
        "besselk": "special.kv({0}, {1})",
        "besseli": "special.iv({0}, {1})",
        "scaled_besselk": "special.kve({0}, {1})",
        "near_besseli": "special.ive({0}, {1})",
        "min": "np.minimum({0}, {1})",
        "max": "np.maximum({0}, {1})",
        "largest": "np.max({1}, initial={0})",
        "total_of": "np.sum({0})",
        "where": "_where({0}, {1}, {2})",
        "not": "np.logical_not({0})",
        "all": "np.all({0})",
        "zeros": "np.zeros({0})",
        "matrix": "{0}.reshape({1}, {1})",
        "table": "_table({0})",
        "uniform": "(np.random.randint(2**52, dtype=np.int64) + 0.5) / 2**52",
        **DOUBLE_PRECISION,
        "inf": "np.inf",
        "nan": "np.nan",
        "pi": "np.pi",
    }

    def expression(self, node: ast.expr) -> tuple[str, int]:
        if isinstance(node, ast.BoolOp):
            return f" {self.sign(node.op)} ".join(self.text(value, ATOM) for value in node.values), 2
        return super().expression(node)

    def element(self, array: str, index: ast.expr) -> str:
        # A slice is a view, where a vector of indices would be a copy.
        if self.index is not None and getattr(index, "id", None) == self.index[0]:
            return f"{array}[{self.text(self.index[1]).removeprefix('0')}:{self.text(self.index[2])}]"
        return super().element(array, index)

    def span(self, low: ast.expr, high: ast.expr) -> str:
        return f"{{}} = np.arange({self.text(low)}, {self.text(high)})"


class Mpmath(_Python):
    """Python with mpmath, at the caller's precision."""

    TEMPLATE, DECORATOR = "mpmath", "@_guarded"
    TAKE = {"real": "_number({})", "int": "int({})"} | dict.fromkeys(
        ("Vector", "Counts"), "[_number(_entry) for _entry in {}]"
    )
    CALLS = same_calls(ELEMENTARY + " gamma erf erfc digamma", "mp.{name}({{0}})") | {
        "exp": "_exp({0})",
        "expm1": "_expm1({0})",
        "abs": "abs({0})",
        "lgamma": "mp.loggamma({0})",
        "trigamma": "mp.psi(1, {0})",
        "besselk": "mp.besselk({0}, {1})",
        "besseli": "mp.besseli({0}, {1})",
        "scaled_besselk": "(mp.besselk({0}, {1}) * mp.exp({1}))",
        "scaled_besseli": "(mp.besseli({0}, {1}) * mp.exp(-({1})))",
        "stirling_rest": "_stirling_rest({0}, {1})",
        "log_gamma_share": "_gamma_share({0}, {1}, {2}, {3})",
        "min": "min({0}, {1})",
        "max": "max({0}, {1})",
        "largest": "max({0}, {1})",
        "where": "({1} if {0} else {2})",
        "not": "not ({0})",
        "all": "({0})",
        "zeros": "[mp.zero] * ({0})",
        "matrix": "mp.matrix([{0}[_row * {1} : (_row + 1) * {1}] for _row in range({1})])",
        "table": "_table({0})",
        "uniform": "mp.rand()",
        "digits": "(mp.dps - 8)",
        "tolerance": "(mpf(10) ** (8 - mp.dps))",
        "inf": "mp.inf",
        "nan": "mp.nan",
        "pi": "mp.pi",
    }
    KEYWORDS = _Python.KEYWORDS + " mpf"

    def number(self, value: Natural) -> str:
        # Text keeps a fraction exact at whatever precision the caller sets later.
        return f'"{gmpy2.mpq(value)}"' if isinstance(value, Fraction) else super().number(value)

    def expression(self, node: ast.expr) -> tuple[str, int]:
        # Python's own numbers would bring doubles in: 1/3 must be a quotient of mpmath numbers.
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div | ast.Pow) and self.is_integer(node.left):
            node = ast.BinOp(ast.Call(ast.Name("real"), [node.left], []), node.op, node.right)
        return super().expression(node)

    def assign(self, target: ast.expr, value: ast.expr) -> list[str]:
        is_widened = self.is_integer(value) and not self.is_integer(target)
        return super().assign(target, ast.Call(ast.Name("real"), [value], []) if is_widened else value)

    def call(self, name: str, nodes: Sequence[ast.expr]) -> str:
        return f"mpf({self.text(nodes[0])})" if name == "real" else super().call(name, nodes)
