"""The letter in which each name is printed. Names are escaped, and no two look alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from symcens._notation.manuscripts.latex_tokens import GREEK
from symcens._notation.reading.names import resolve, spelled
from symcens._notation.reading.vocabulary import CONSTANTS
from symcens._numerics.base.display import latex_text
from symcens._numerics.base.errors import SymcensError, quoted


def _word(word: str) -> str:
    word = spelled(word)
    if word in GREEK and word != "omicron":
        return "\\" + word
    if not word.isascii():
        return rf"\text{{{latex_text(word)}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _typeset(name: str, is_pair_split: bool) -> str:
    head, *parts = [part for part in name.split("_") if part] or ["x"]
    stem = head.rstrip("0123456789") or head
    if stem != head:
        parts.insert(0, head[len(stem) :])
    elif is_pair_split and len(head) == 2 and head.isascii() and head not in GREEK and not parts:
        stem, parts = head[0], [head[1]]
    return _word(stem) + (f"_{{{','.join(map(_word, parts))}}}" if parts else "")


def chosen_letters(symbols: Mapping[str, str] | None, names: Iterable[str]) -> dict[str, str]:
    """The checked argument `symbols`: a letter, with or without its backslash, for some of these names."""
    names = list(names)
    if not isinstance(symbols, Mapping | None):
        raise SymcensError(f'symbols must be like {{"shape": "alpha"}}, not {quoted(symbols)}.')
    chosen = {}
    for name, letter in (symbols or {}).items():
        plain = "".join(character for character in str(letter) if character not in "\\{}")
        if not isinstance(letter, str) or not plain.isidentifier() or len(plain) > 100 or spelled(plain) in CONSTANTS:
            raise SymcensError(f'The letter for {quoted(name)} must be like "alpha" or "c_t", not {quoted(letter)}.')
        chosen[resolve(name, names, "name in symbols:")] = plain
    shown = [spelled(chosen.get(name, name)) for name in names]
    if twice := [letter for letter in map(spelled, chosen.values()) if shown.count(letter) > 1]:
        raise SymcensError(f"symbols would give the letter {twice[0]} two meanings.")
    return chosen


class Letters:
    """The names of one question, and the letters that the user has chosen for some of them."""

    def __init__(self, names: Iterable[str] = (), chosen: Mapping[str, str] | None = None) -> None:
        self.chosen = dict(chosen or {})
        self.taken = {spelled(self.plain(name)) for name in names}

    def plain(self, name: str) -> str:
        """A name in text."""
        return self.chosen.get(name, name)

    def latex(self, name: str) -> str:
        """A name in LaTeX. One of two letters, such as ct, is the first with the second as its index."""
        name = self.plain(name)
        # a, c and R with an index are arrays, whose indices are these letters.
        is_array = name[0] in "acR" and name[-1] in "ijklmnr"
        return _typeset(name, f"{name[0]}_{name[1:]}" not in self.taken and not is_array)

    def is_free(self, letter: str) -> bool:
        """Whether no name is printed as this letter."""
        return letter not in self.taken
