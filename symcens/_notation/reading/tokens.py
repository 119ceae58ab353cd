"""The tokens of a formula."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from symcens._notation.reading.names import is_greek
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted

_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "∞": " oo ", "≤": "<=", "≥": ">="}
    | {"≠": "!=", "√": " sqrt"}
)
_ESCAPES = {"Infinity": "∞", "LessEqual": "≤", "GreaterEqual": "≥", "NotEqual": "≠", "ExponentialE": "E"}
_SUPERSCRIPT = re.compile("[⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][+-]?\d+)?)"
    r"|(?P<name>[^\W\d_]\w*)"
    r"|(?P<sign>\*\*|<=|>=|==|!=|<>|&&|\|\||\.\.|[-+*/^()\[\]{},<>=!&|])"
)


class Token(NamedTuple):
    """`kind` is "number", "name", "sign" or "end"; `place` counts characters from 1."""

    kind: str
    text: str
    place: int


def _one_name(word: str) -> str:
    """The first name in a word. A Greek letter stands alone, so that λx is λ times x."""
    if is_greek(word[0]):
        subscript = re.match(r"_\w+|\d+", word[1:])
        return word[0] + (subscript[0] if subscript else "")
    return next((word[:k] for k in range(1, len(word)) if is_greek(word[k]) and word[k - 1] != "_"), word)


def without_escapes(text: str) -> str:
    """The text with plain spellings for Mathematica's \\[Alpha], \\[Infinity] and 1*^-3."""

    def character(match: re.Match[str]) -> str:
        name = match[2].upper().replace("LAMBDA", "LAMDA")
        try:
            return unicodedata.lookup(f"GREEK {'CAPITAL' if match[1] == 'Capital' else 'SMALL'} LETTER {name}")
        except KeyError:
            return _ESCAPES.get(match[2], match[0])

    return re.sub(r"(?<=[\d.])\*\^(?=[-+]?\d)", "e", re.sub(r"\\\[(Capital|Curly)?([A-Z][A-Za-z]+)\]", character, text))


def tokenize(text: str) -> list[Token]:
    """The tokens, followed by one of the kind "end"."""
    limits.at_most(len(text), limits.FORMULA_LENGTH, "The formula's length")
    text = _SUPERSCRIPT.sub(lambda match: f"^({match[0]})", without_escapes(text))
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    tokens, place = [], 0
    while place < len(text):
        if text[place].isspace():
            place += 1
            continue
        match = _TOKEN.match(text, place)
        if match is None or (match.lastgroup == "name" and not match[0].isidentifier()):
            raise SymcensError(f"Unexpected character {quoted(text[place])} at position {place + 1} of {quoted(text)}.")
        word = _one_name(match[0]) if match.lastgroup == "name" else match[0]
        tokens.append(Token(str(match.lastgroup), word, place + 1))
        place += len(word)
    return [*tokens, Token("end", "", len(text) + 1)]
