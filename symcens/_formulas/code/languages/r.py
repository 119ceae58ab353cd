"""The printer for base R."""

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


class R(ArrayPrinter):
    """Base R."""

    TEMPLATE, COMMENT, INDENT = "r", "#", "  "
    LIST = "{name} <- c({rows}\n)"
    SIGNS = {"**": "^", "and": "&", "or": "|"}
    KEYWORDS = (
        "if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_ "
        "NA_character_ NA_complex_ return stop length vapply seq_len isTRUE all matrix invisible"
    )
    CALLS = same_calls(ELEMENTARY + " abs gamma lgamma digamma trigamma") | {
        "erf": "(sign({0}) * pchisq(2 * ({0})^2, 1))",
        "erfc": "(2 * pnorm(-sqrt(2) * ({0})))",
        "normal_cdf": "pnorm({0})",
        "log_normal_cdf": "pnorm({0}, log.p = TRUE)",
        "expit": "plogis({0})",
        "besselk": "besselK({1}, {0})",
        "besseli": "besselI({1}, {0})",
        "scaled_besselk": "besselK({1}, {0}, TRUE)",
        "near_besseli": "suppressWarnings(besselI({1}, {0}, TRUE))",
        "cases": "{prefix}_cases({0}, {1}, {2})",
        "min": "pmin({0}, {1})",
        "max": "pmax({0}, {1})",
        "largest": "max({0}, {1})",
        "total_of": "sum({0})",
        # A comparison with NaN is NA in R, and false everywhere else.
        "where": "ifelse(({0}) %in% TRUE, {1}, {2})",
        "not": "!(({0}) %in% TRUE)",
        "zeros": "numeric({0})",
        "uniform": "runif(1)",
        "matrix": "matrix({0}, {1})",
        "table": "{prefix}_table({0})",
        **DOUBLE_PRECISION,
        "inf": "Inf",
        "nan": "NaN",
        "pi": "pi",
    }

    def element(self, array: str, index: ast.expr) -> str:
        return super().element(array, shifted(index, 1))

    def _range(self, low: ast.expr, high: ast.expr) -> str:
        if getattr(low, "value", None) == 0:
            return f"seq_len({self.text(high)}) - 1"
        return f"seq_len(max(0, {self.text(ast.BinOp(high, ast.Sub(), low))})) + {self.text(shifted(low, -1), 6)}"

    def span(self, low: ast.expr, high: ast.expr) -> str:
        return "{} <- " + self._range(low, high)

    def require(self, condition: ast.expr, message: str) -> list[str]:
        return [f'if (!isTRUE(all({self.text(condition)}))) stop("{message}")']

    def assign(self, target: ast.expr, value: ast.expr) -> list[str]:
        is_cut = self.is_integer(target) and not self.is_integer(value)
        return [f"{self.text(target)} <- " + (f"floor({self.text(value)})" if is_cut else self.text(value))]

    def loop(self, index: str, low: ast.expr, high: ast.expr, body: Sequence[ast.stmt]) -> list[str]:
        return [f"for ({self.name(index)} in {self._range(low, high)}) {{", *self.indent(self.statements(body)), "}"]

    def give(self, value: ast.expr) -> list[str]:
        text = self.returned(value)
        return [text if self.function.ends_with(value) else f"return({text})"]

    def branch(self, node: ast.If | ast.While) -> list[str]:
        lines = [
            f"{'if' if isinstance(node, ast.If) else 'while'} (isTRUE({self.text(node.test)})) {{",
            *self.indent(self.statements(node.body)),
        ]
        return lines + (["} else {", *self.indent(self.statements(node.orelse))] if node.orelse else []) + ["}"]

    def define(self) -> list[str]:
        function, own = self.function, self.function_name(self.function.name)
        names = [self.name(argument.name) for argument in function.arguments]
        lines = [f"{self.name(length)} <- length({self.name(array)})" for length, array in function.lengths.items()]
        for name, argument in zip(names, function.arguments, strict=True):
            if length := self.required_length(argument):
                lines.append(f'if (length({name}) != {length}) stop("{name} has the wrong length")')
            if function.is_public:
                # A product of R's integers overflows to NA.
                lines.append(f"{name} <- {name} + 0")
        if "mapped" in function.marks:
            mapped = ", ".join([names[0], own, "0", *names[1:]])
            lines.append(f"if (length({names[0]}) != 1) return(vapply({mapped}))")
        body = [*lines, *self.statements(function.body)]
        if function.kind == "None":
            body.append("invisible()")
        return [*self.comment(function.summary), f"{own} <- function({', '.join(names)}) {{", *self.indent(body), "}"]
