"""A formula as it stands in a manuscript: a left side, the formula or a matrix, then definitions and conditions."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

from symcens._notation.manuscripts import latex_tokens
from symcens._notation.manuscripts.latex_cursor import Cursor, Names, plain_subscript
from symcens._notation.manuscripts.latex_to_text import condition_text, formula_text, without_punctuation
from symcens._notation.manuscripts.latex_tokens import PAUSE, RELATIONS, Token, is_latex, outermost, split
from symcens._notation.reading.parser import ambiguous
from symcens._notation.reading.tokens import without_escapes
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted

_CONNECTIVES = ("where", "with", "for", "if", "when", "provided", "and")
_ACCENTS = (r"\bar", r"\hat", r"\tilde")
_PLAIN_HEAD = re.compile(r"\s*([^\W\d]\w*)\s*(\([^()=]*\)|\[[^\[\]=]*\])?\s*:?=(?!=)")
_PLAIN_LABEL = re.compile(r"\s*([^\W\d]\w*)(?:[\w ]|\^\d+|\([^()=]*\)|\[[^\[\]=]*\])*:?=(?!=)")


class Statement(NamedTuple):
    """All parts are plain text. `entries` go row by row, and a definition is "name(arguments) = formula"."""

    entries: list[str]
    definitions: list[str]
    conditions: list[str]


def _parts(text: str, separator: str) -> list[str]:
    """The parts of plain text between the matches of a pattern that no bracket encloses."""
    parts, start, depth = [], 0, 0
    for mark in re.finditer(rf"[(\[{{]|[)\]}}]|(?P<cut>{separator})", text):
        if mark["cut"] is None:
            depth += 1 if mark[0] in "([{" else -1
        elif depth == 0:
            parts.append(text[start : mark.start()])
            start = mark.end()
    return [*parts, text[start:]]


def _plain_entries(text: str, depth: int = 0) -> list[str]:
    """The entries of nested lists. A single formula in one pair of brackets is no list."""
    limits.at_most(depth, limits.NESTING, "The formula's nesting")
    text = text.strip()
    if matrix := re.fullmatch(r"(?:Immutable(?:Dense)?)?Matrix\((\[.*\])\)", text, re.DOTALL):
        text = matrix[1]
    depths = list(itertools.accumulate((character in "([{") - (character in ")]}") for character in text))
    if text[:1] + text[-1:] not in ("[]", "{}") or 0 in depths[:-1]:
        return [text]
    return [entry for part in _parts(text[1:-1], ",") for entry in _plain_entries(part, depth + 1)]


def _plain_statement(text: str, names: Names, has_formula: bool) -> Statement:
    clauses = [part for part in _parts(text.rstrip(" .;:\n"), r"[,;]|\bwhere\b") if part.strip()] or [""]
    entries = []
    if has_formula:
        first = clauses.pop(0)
        label = _PLAIN_LABEL.match(first)
        entries = _plain_entries(first[label.end() :] if label and not names.find(label[1]) else first)
    is_defined = [(head := _PLAIN_HEAD.match(part)) and (head[2] or not names.find(head[1])) for part in clauses]
    definitions = [part for part, defines in zip(clauses, is_defined, strict=True) if defines]
    return Statement(entries, definitions, [part for part in clauses if part not in definitions])


def _relations(tokens: list[Token]) -> list[str]:
    return [tokens[place].text for place in outermost(tokens) if tokens[place].text in RELATIONS]


def _joined(before: list[Token], after: list[Token], source: str) -> list[Token]:
    """Two lines of one formula. An operator may end the first and be repeated on the second."""
    if before and after and before[-1].text == after[0].text and after[0].text in ("+", "*", "-", "="):
        if after[0].text == "-":
            raise ambiguous(source, "... - ...", "... - (- ...)")
        after = after[1:]
    return before + after


def _clauses(tokens: list[Token], source: str) -> list[list[Token]]:
    """The clauses, which punctuation or words part. A line break parts them only before a relation of its own."""
    clauses = []
    for part in split(tokens, ",", ";", *_CONNECTIVES):
        lines = [line for line in split(part, PAUSE) if line]
        clauses += lines[:1]
        for line in lines[1:]:
            if _relations(line) and line[0].text not in ("+", "-", "*", "=") and clauses[-1][-1].text not in "+-*=":
                clauses.append(line)
            else:
                clauses[-1] = _joined(clauses[-1], line, source)
    return [clause for clause in map(without_punctuation, clauses) if clause]


def _spelled_out(clauses: list[list[Token]]) -> list[list[Token]]:
    """Conditions in full: "a, b > 0" as two, and "i = 1, ..., m" as a range."""
    found: list[list[Token]] = []
    at_most = [Token("sign", "<=")]
    for place, clause in enumerate(clauses):
        later = next((each for each in clauses[place:] if _relations(each) or each[0].text == r"\dots"), [])
        if place and clauses[place - 1][0].text == r"\dots" and found and _relations(found[-1]) == ["="]:
            name, low = split(found.pop(), "=")
            found.append(low + at_most + name + at_most + clause)
        elif _relations(clause) or not later:
            found.append(clause)
        elif later[0].text != r"\dots":
            found.append(clause + later[len(split(later, *RELATIONS)[0]) :])
    return found


def _head(tokens: list[Token], source: str, names: Names) -> tuple[str, str] | None:
    """The name that a left side defines, and its brackets as plain text. None if it is no new name."""
    cursor = Cursor(tokens, source)
    if cursor.peek().kind not in ("letter", "word"):
        return None
    stem, scripts = cursor.advance().text, cursor.scripts()
    inside = cursor.bracket() if cursor.peek().text == "(" else None
    subscript = plain_subscript(scripts.below)
    if cursor.peek().kind != "end" or scripts.above or scripts.primes or stem + subscript in names.known:
        return None
    if names.find(stem, subscript) in names.known and (subscript or scripts.below is None):
        return None
    indices = [token.text for token in scripts.below or () if token.kind in ("letter", "word")]
    if inside is None and indices and set(indices) <= set("ijklmnr"):
        return stem, f"[{','.join(formula_text(part, source, Names()) for part in split(scripts.below or [], ','))}]"
    if stem in names.arrays and subscript.isdigit():
        return None
    arguments = (
        ""
        if inside is None
        else f"({','.join(formula_text(part, source, Names()) for part in split(inside, ',', ';'))})"
    )
    return (f"{stem}_{subscript}" if subscript else stem), arguments


def _label_factor(left: list[Token], source: str, names: Names) -> str:
    """What multiplies the quantity on the left side, such as beta^2 in beta^2 I(beta)."""
    if any(token.text == r"\partial" for token in left) or all(token.text in _ACCENTS for token in left):
        return ""
    left = [token for token in left if token.text not in _ACCENTS]
    if left[0].text == "{":
        left = [token for token in left[:3] if token.text not in "{}"] + left[3:]
    own = [place for place in outermost(left) if place == 0 or left[place - 1].text not in "_^"]
    letters = [place for place in own if left[place].kind in ("letter", "word")]
    marked = [place for place in letters if place + 1 < len(left) and left[place + 1].text == "_"]
    start = next((place for place in letters if not names.find(left[place].text)), marked[-1] if marked else None)
    label = " ".join(token.text for token in left[start:])
    is_plain = not re.search(r"[)\]] \^|\^ \{ -", label)
    if start is None or not is_plain or any(left[place].text in ("+", "-", "*", "/") for place in own if place > start):
        raise SymcensError(f"Cannot read {quoted(source)}: the left side must only name the quantity, as in I(\\beta).")
    return formula_text(left[:start], source, names) if start else ""


def _latex_entries(tokens: list[Token], source: str, names: Names) -> list[str]:
    """A formula, or a matrix that a factor may precede."""
    last = outermost(tokens)[-1] if tokens else 0
    inside = tokens[last:]
    if len(inside) > 3 and inside[0].text in ("(", "[") and inside[1].text == r"\matrix":
        inside = inside[1:-1]
    if not inside or inside[0].text != r"\matrix":
        return [formula_text(tokens, source, names)]
    one = [Token("sign", "{"), Token("digit", "1"), Token("sign", "}")]
    factor = f"({formula_text(tokens[:last] + one, source, names)})*"
    if len(split(tokens[1:last], "+", "-")) > 1:
        raise SymcensError(f"Cannot read {quoted(source)}: only a factor may stand before a matrix.")
    cells = [cell for row in split(inside[1:-1], r"\newline") if row for cell in split(row, "&")]
    return [f"{factor if last else ''}({formula_text(cell, source, names)})" for cell in cells]


def _latex_formula(clause: list[Token], source: str, names: Names) -> list[str]:
    *before, last = split(clause, "=")
    if len(before) > 1 and not any(token.text in ("E", "Var", r"\partial") for token in before[-1]):
        raise SymcensError(f"Cannot read {quoted(source)}: it equates several formulas. Give one at a time.")
    factor = _label_factor(before[0], source, names) if before and before[0] else ""
    return [f"({entry})/({factor})" if factor else entry for entry in _latex_entries(last, source, names)]


def _sorted_clauses(
    clauses: list[list[Token]], text: str, names: Names
) -> tuple[dict[tuple[str, str], list[Token] | None], list[list[Token]]]:
    """The body of each definition by its head, with None for Euler's constant, and the conditions."""
    constants = [
        clause for clause in clauses if any(clause[place].text.startswith("Euler") for place in outermost(clause))
    ]
    bodies: dict[tuple[str, str], list[Token] | None] = {}
    for clause in constants:
        if head := _head(split(clause, "=", "is", "denotes")[0], text, names):
            bodies[head] = None
    conditions = []
    for clause in _spelled_out([clause for clause in clauses if clause not in constants]):
        if _relations(clause) == ["="] and (head := _head(split(clause, "=")[0], text, names)):
            bodies[head] = split(clause, "=")[1]
        else:
            conditions.append(clause)
    return bodies, conditions


def _latex_statement(text: str, names: Names, has_formula: bool) -> Statement:
    clauses = _clauses(latex_tokens.tokenize(text), text) or [[]]
    first = clauses.pop(0) if has_formula else None
    bodies, conditions = _sorted_clauses(list(filter(None, clauses)), text, names)
    names = with_defined(names, list(bodies))
    definitions = [
        f"{name}{brackets} = {'EulerGamma' if body is None else formula_text(body, text, names)}"
        for (name, brackets), body in bodies.items()
    ]
    entries = [] if first is None else _latex_formula(first, text, names)
    return Statement(entries, definitions, [condition_text(clause, text, names) for clause in conditions])


def head_of(definition: str) -> tuple[str, str, str] | None:
    """The name, the brackets and the body of a definition in plain text."""
    head = _PLAIN_HEAD.match(definition)
    return head and (head[1], head[2] or "", definition[head.end() :])


def heads_in(text: str, names: Names) -> list[tuple[str, str]]:
    """The names and brackets that a text without a formula defines."""
    limits.at_most(len(text), limits.STATEMENT_LENGTH, "The formula's length")
    if is_latex(text := without_escapes(text)):
        return list(_sorted_clauses(_clauses(latex_tokens.tokenize(text), text), text, names)[0])
    return [head[:2]] if (head := head_of(text)) else []


def with_defined(names: Names, heads: list[tuple[str, str]]) -> Names:
    """The names, and those that these definitions add."""
    known, arrays, functions = (
        [*old, *(name for name, brackets in heads if brackets[:1] == opening)]
        for old, opening in zip(names, ("", "[", "("), strict=True)
    )
    return Names(known, arrays, functions)


def read_statement(text: str, names: Names, has_formula: bool = True) -> Statement:
    """The parts of a text in any notation. Without a formula, it holds only definitions and conditions."""
    limits.at_most(len(text), limits.STATEMENT_LENGTH, "The formula's length")
    text = without_escapes(text)
    return (_latex_statement if is_latex(text) else _plain_statement)(text, names, has_formula)
