"""A family's formula as people have it: plain, from a computer algebra system, or pasted from a manuscript."""

from __future__ import annotations

import re
from collections.abc import Callable

import sympy as sp

from symcens._notation.manuscripts import latex_functions, latex_tokens
from symcens._notation.manuscripts.latex_cursor import Names
from symcens._notation.manuscripts.statements import read_statement
from symcens._notation.reading.expressions import formula
from symcens._notation.reading.parser import Scope, ambiguous, parse
from symcens._notation.reading.tokens import without_escapes
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.functions.stable_functions import Expr

# The left side, such as \bar F(t; \alpha) =, with the function's letter and its variable.
_LEFT = re.compile(
    r"(\\bar|\\overline)?[\s{]*([A-Za-z])[\s}]*(?:_\w|_\{[^{}]*\})?\s*(?:\\left)?[(\[]\s*([a-z])\b[^=]*=(?!=)"
)
_LETTERS = {"f": "pdf", "F": "cdf", "S": "sf", "R": "sf", "h": "hazard", "Q": "quantile"}
_POSITIVE = re.compile(r"\s*(\w+\s*>=?\s*0|0\s*<=?\s*\w+(\s*<\s*oo)?)\s*")


def _parameters(text: str) -> list[str]:
    """The letters that are sure to be parameters: they stand somewhere without a bracket after them."""
    tokens, found = [*latex_tokens.tokenize(text), latex_tokens.END], []
    for place, token in enumerate(tokens[:-1]):
        after = tokens[place + 1].text
        if (
            token.kind == "letter"
            and token.text in latex_functions.LETTERS
            and after not in ("(", "[", "{", "^", "_", "'")
        ):
            found.append(token.text)
    for place, token in enumerate(tokens[:-3]):
        is_call = token.kind == "letter" and [each.text for each in tokens[place + 1 : place + 4]] == ["(", "x", ")"]
        if is_call and token.text not in (*latex_functions.LETTERS, *_LETTERS) and not token.is_joined:
            raise ambiguous(text, f"{token.text}*x", f"a function {token.text} of x, which must be written out")
    return found


def _variable(text: str, kind: str, usual: str) -> str:
    """The variable that the left side names. That side must not be another of the family's functions."""
    left = _LEFT.match(re.sub(r"^(\s|\$|\\[\[(]|\\begin\{\w+\*?\}|\\label\{[^{}]*\}|&)*", "", text))
    if left is None:
        return usual
    named = "sf" if left[1] and left[2] == "F" else _LETTERS.get(left[2], kind)
    if named != kind and kind != "g":
        raise SymcensError(f"The left side of {quoted(text)} names the {named}, but it is given as {kind}=.")
    return left[3]


def _constants(text: str, expr: Expr, E: Expr, x: Expr) -> dict[str, Expr]:
    """E and Pi, if the text uses them as Mathematica and Maple do. Otherwise they are parameters like any other."""
    is_algebra = bool(re.search(r"\b[A-Z]\w+\[|\bGAMMA\b|\barctan\b|sqrt\(2 ?[*/] ?Pi\b", text))
    is_base = expr.has(E) and not re.search(r"\bE\b(?!\s*\^)", text)
    if is_base and (is_algebra or any(power.base == E and power.exp.has(x) for power in expr.atoms(sp.Pow))):
        return {"E": sp.E, "Pi": sp.pi}
    return {"Pi": sp.pi} if is_algebra else {}


def density(source: object, kind: str, symbol: Callable[[str], Expr]) -> Expr:
    """The formula in x, for the `kind` "pdf", "cdf", "sf" or "hazard". A "quantile" is in u, and "g" any function."""
    if not isinstance(source, str):
        return formula(source, Scope(symbol), kind)
    limits.at_most(len(source), limits.FORMULA_LENGTH, "The formula's length")
    text = without_escapes(source)
    usual = "u" if kind == "quantile" else "x"
    variable, is_latex = _variable(text, kind, usual), latex_tokens.is_latex(text)
    statement = read_statement(text, Names(_parameters(text) if is_latex else ()))
    if len(statement.entries) != 1 or statement.definitions or not all(map(_POSITIVE.fullmatch, statement.conditions)):
        raise SymcensError(f"Cannot read {quoted(source)}: give one formula, and its range with support= and real=.")
    (entry,) = statement.entries
    expr = parse(entry, Scope(symbol))
    if not is_latex and (constants := _constants(entry, expr, symbol("E"), symbol(variable))):
        expr = parse(entry, Scope(symbol, constants=constants))
    if variable != usual and expr.has(symbol(usual)):
        raise SymcensError(
            f"The left side of {quoted(source)} has the variable {variable}, so {usual} cannot be a parameter."
        )
    return expr.xreplace({symbol(variable): symbol(usual)})
