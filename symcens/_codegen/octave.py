"""The printer for the syntax that Octave and MATLAB share."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from typing import Any

from symcens._codegen.printer import DOUBLE_PRECISION, ELEMENTARY, ArrayPrinter, same_calls, shifted


class Octave(ArrayPrinter):
    """Octave and MATLAB. Every array is a column."""

    TEMPLATE, COMMENT, INDENT = "octave", "%", "  "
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
        "min": "min({0}, {1})",
        "max": "max({0}, {1})",
        "largest": "max({0}, max({1}))",
        "total_of": "sum({0})",
        "where": "{prefix}_where({0}, {1}, {2})",
        "not": "~({0})",
        "zeros": "zeros({0}, 1)",
        "uniform": "rand()",
        **DOUBLE_PRECISION,
        "inf": "Inf",
        "nan": "NaN",
        "pi": "pi",
    }

    def element(self, array: str, index: Any) -> str:
        return f"{array}({self.text(shifted(index, 1))})"

    def _range(self, low: Any, high: Any) -> str:
        return f"{self.text(low, 6)}:{self.text(shifted(high, -1), 6)}"

    def span(self, low: Any, high: Any) -> str:
        return f"{{}} = ({self._range(low, high)})';"

    def require(self, condition: Any, message: str) -> list[str]:
        return [f"if ~all({self.text(condition)})", f"  error('{message}');", "end"]

    def perform(self, call: Any) -> list[str]:
        return [self.text(call) + ";"]

    def assign(self, target: Any, value: Any) -> list[str]:
        is_cut = self.is_integer(target) and not self.is_integer(value)
        return [f"{self.text(target)} = " + (f"floor({self.text(value)});" if is_cut else f"{self.text(value)};")]

    def loop(self, index: str, low: Any, high: Any, body: Sequence[Any]) -> list[str]:
        return [f"for {self.name(index)} = {self._range(low, high)}", *self.indent(self.statements(body)), "end"]

    def give(self, value: Any) -> list[str]:
        size = self.function.size
        text = f"reshape({self.text(value)}, {size}, {size})" if self.function.kind == "Matrix" else self.text(value)
        return [f"output = {text};", *["return;"] * (value is not getattr(self.function.body[-1], "value", None))]

    def branch(self, node: Any) -> list[str]:
        test = self.text(node.test).replace(" & ", " && ").replace(" | ", " || ")
        lines = [f"{'if' if isinstance(node, ast.If) else 'while'} {test}", *self.indent(self.statements(node.body))]
        return lines + (["else", *self.indent(self.statements(node.orelse))] if node.orelse else []) + ["end"]

    def define(self) -> list[str]:
        function, own = self.function, self.function_name(self.function.name)
        names = [self.name(argument.name) for argument in function.arguments]
        lines = [f"{self.name(length)} = numel({self.name(array)});" for length, array in function.lengths.items()]
        for name, argument in zip(names, function.arguments, strict=True) if function.is_public else ():
            lines += [f"{name} = double({name}(:));"] * (argument.length is not None)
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
        head = f"function {'output = ' * (function.kind != 'None')}{own}({', '.join(names)})"
        return [head, *self.indent([*self.comment(function.summary), *lines, *self.statements(function.body)]), "end"]
