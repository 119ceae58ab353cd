"""The printer for the syntax that Octave and MATLAB share."""

from __future__ import annotations

import ast
from collections.abc import Sequence

from symcens._formulas.code.languages.code_printer import (
    DOUBLE_PRECISION,
    ELEMENTARY,
    ArrayPrinter,
    same_calls,
    shifted,
)
from symcens._numerics.base.exact_input import Natural


class Octave(ArrayPrinter):
    """Octave and MATLAB. Every array is a column."""

    TEMPLATE, COMMENT, INDENT = "octave", "%", "  "
    LIST, CONTINUATION = "{name} = [{rows}];", " ..."
    SIGNS = {"**": ".^", "*": ".*", "/": "./", "and": "&", "or": "|"}
    KEYWORDS = (
        "break case catch classdef continue do else elseif end end_try_catch end_unwind_protect endclassdef "
        "endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd endswitch "
        "endwhile endarguments enumeration events for function global if methods otherwise parfor persistent "
        "properties return spmd switch try until unwind_protect unwind_protect_cleanup while arguments "
        "varargin varargout nargin nargout numel error all reshape arrayfun double isreal output point"
    )
    CALLS = same_calls(ELEMENTARY + " abs gamma erf erfc") | {
        "lgamma": "gammaln({0})",
        "mills": "(sqrt(2 / pi) ./ erfcx(-({0}) / sqrt(2)))",
        "besselk": "besselk({0}, {1})",
        "besseli": "besseli({0}, {1})",
        "scaled_besselk": "besselk({0}, {1}, 1)",
        "near_besseli": "besseli({0}, {1}, 1)",
        "min": "min({0}, {1})",
        "max": "max({0}, {1})",
        "largest": "max({0}, max({1}))",
        "total_of": "sum({0})",
        "where": "{prefix}_where({0}, {1}, {2})",
        "not": "~({0})",
        "zeros": "zeros({0}, 1)",
        "uniform": "rand()",
        "matrix": "reshape({0}, {1}, {1})",
        "table": "{prefix}_table({0})",
        **DOUBLE_PRECISION,
        "inf": "Inf",
        "nan": "NaN",
        "pi": "pi",
    }

    def element(self, array: str, index: ast.expr) -> str:
        return f"{array}({self.text(shifted(index, 1))})"

    def _range(self, low: ast.expr, high: ast.expr) -> str:
        return f"{self.text(low, 6)}:{self.text(shifted(high, -1), 6)}"

    def span(self, low: ast.expr, high: ast.expr) -> str:
        return f"{{}} = ({self._range(low, high)})';"

    def require(self, condition: ast.expr, message: str) -> list[str]:
        literal = message.replace("'", "''")
        return [f"if ~all({self.text(condition)})", f"  error('{literal}');", "end"]

    def perform(self, call: ast.expr) -> list[str]:
        return [self.text(call) + ";"]

    def assign(self, target: ast.expr, value: ast.expr) -> list[str]:
        is_cut = self.is_integer(target) and not self.is_integer(value)
        return [f"{self.text(target)} = " + (f"floor({self.text(value)});" if is_cut else f"{self.text(value)};")]

    def loop(self, index: str, low: ast.expr, high: ast.expr, body: Sequence[ast.stmt]) -> list[str]:
        return [f"for {self.name(index)} = {self._range(low, high)}", *self.indent(self.statements(body)), "end"]

    def give(self, value: ast.expr) -> list[str]:
        output = f"output = {self.returned(value)};"
        return [output] if self.function.ends_with(value) else [output, "return;"]

    def with_plan(self, prelude: str, numbers: Sequence[Natural]) -> str:
        # MATLAB allows no statement after a script's first function.
        return prelude.replace("\nfunction ", f"\n{self.plan_list(numbers)}\n\nfunction ", 1)

    def branch(self, node: ast.If | ast.While) -> list[str]:
        test = self.text(node.test).replace(" & ", " && ").replace(" | ", " || ")
        lines = [f"{'if' if isinstance(node, ast.If) else 'while'} {test}", *self.indent(self.statements(node.body))]
        return lines + (["else", *self.indent(self.statements(node.orelse))] if node.orelse else []) + ["end"]

    def define(self) -> list[str]:
        function, own = self.function, self.function_name(self.function.name)
        names = [self.name(argument.name) for argument in function.arguments]
        lines = [f"{self.name(length)} = numel({self.name(array)});" for length, array in function.lengths.items()]
        for name, argument in zip(names, function.arguments, strict=True) if function.is_public else ():
            # Integer types would round every operation that they meet.
            lines.append(f"{name} = double({name}{'' if argument.length is None else '(:)'});")
            if length := self.required_length(argument):
                lines += [f"if numel({name}) ~= {length}", f"  error('{name} has the wrong length');", "end"]
        if "mapped" in function.marks:
            call = f"{own}({', '.join(['point', *names[1:]])})"
            lines += [
                f"if numel({names[0]}) ~= 1",
                f"  output = arrayfun(@(point) {call}, {names[0]});",
                "  return;",
                "end",
            ]
        head = f"function {'' if function.kind == 'None' else 'output = '}{own}({', '.join(names)})"
        return [head, *self.indent([*self.comment(function.summary), *lines, *self.statements(function.body)]), "end"]
