"""Names of parameters: Greek letters, and the spellings that mean the same."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

from symcens._numerics.base.errors import unknown


def is_greek(character: str) -> bool:
    """Whether the character is a Greek letter."""
    return character.isalpha() and unicodedata.name(character, "").startswith("GREEK")


def spelled(name: str) -> str:
    """The name with its Greek letters spelled out, so that λ and lambda agree."""
    parts = []
    for character in unicodedata.normalize("NFKC", name):
        if is_greek(character):
            word = unicodedata.name(character).split(" WITH ")[0].split()[-1].lower().replace("lamda", "lambda")
            character = word.capitalize() if character.isupper() else word
        parts.append(character)
    return "".join(parts)


def resolve(name: object, names: Iterable[str], what: str = "parameter") -> str:
    """The one of `names` that is meant. A trailing underscore lets `lambda_` stand for a Python keyword."""
    known = list(names)
    if isinstance(name, str):
        if name in known:
            return name
        for candidate in known:
            if spelled(candidate) in (spelled(name), spelled(name.removesuffix("_"))):
                return candidate
    raise unknown(what, name, known)


def fresh(name: str, taken: Iterable[str], suffix: str = "_") -> str:
    """The name, with the suffix repeated until it is free."""
    used = set(taken)
    while name in used:
        name += suffix
    return name
