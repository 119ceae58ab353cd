"""A place in the tokens of a LaTeX formula, and what its letters and scripts mean."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator
from typing import NamedTuple

from symcens._notation.manuscripts.latex_tokens import END, OPENING, Token, outermost
from symcens._notation.reading.names import spelled
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted


class Names(NamedTuple):
    """The names that have a meaning: those of numbers, of arrays, and of functions that the user has defined."""

    known: Collection[str] = ()
    arrays: Collection[str] = ()
    functions: Collection[str] = ()

    def find(self, stem: str, subscript: str = "") -> str | None:
        """The name that is written so. c_t is the name c_t or, failing that, ct."""
        everything = [*self.known, *self.functions]
        for wanted in (f"{stem}_{subscript}", stem + subscript) if subscript else (stem,):
            if match := [name for name in everything if spelled(name) == wanted]:
                return match[0]
        loose = [name for name in everything if spelled(name).replace("_", "") == (stem + subscript).replace("_", "")]
        return loose[0] if subscript and len(loose) == 1 else None


class Scripts(NamedTuple):
    """What stands below and above a symbol, and its primes."""

    below: list[Token] | None = None
    above: list[Token] | None = None
    primes: int = 0


def plain_subscript(tokens: list[Token] | None) -> str:
    """A subscript as a part of a name, or "" if it holds more than letters, digits and commas."""
    if tokens is None or any(token.kind == "sign" and token.text not in ",{}" for token in tokens):
        return ""
    return "".join("_" if token.text == "," else token.text for token in tokens if token.text not in "{}")


class Cursor:
    """The tokens of one formula, or of a part of it. `source` is the whole, for messages."""

    def __init__(self, tokens: list[Token], source: str, depth: int = 0) -> None:
        self.tokens, self.source, self.depth, self.position = tokens, source, depth, 0

    def peek(self, ahead: int = 0) -> Token:
        """A token that has not been taken yet."""
        return self.tokens[self.position + ahead] if self.position + ahead < len(self.tokens) else END

    def advance(self) -> Token:
        """Take the next token."""
        self.position += 1
        return self.peek(-1)

    def take(self, *signs: str) -> str | None:
        """Take the next token if it is one of these signs."""
        return self.advance().text if self.peek().kind == "sign" and self.peek().text in signs else None

    def fail(self, problem: str) -> SymcensError:
        """The error for what stands here."""
        rest = " ".join(token.text for token in self.tokens[self.position : self.position + 6])
        return SymcensError(f"Cannot read {quoted(self.source)}: {problem}" + (f", at '{rest}'." if rest else "."))

    @contextlib.contextmanager
    def nested(self) -> Iterator[None]:
        """One level further in."""
        self.depth += 1
        limits.at_most(self.depth, limits.NESTING, "The formula's nesting")
        yield
        self.depth -= 1

    def bracket(self) -> list[Token]:
        """Take a bracket, and give what is in it."""
        rest, opening = self.tokens[self.position :], self.peek().text
        end = [*outermost(rest), len(rest)][1]
        if end < 2 or rest[end - 1].text != OPENING[opening]:
            raise self.fail(f"the bracket {opening} is not closed by {OPENING[opening]}")
        self.position += end
        return rest[1 : end - 1]

    def argument(self) -> list[Token]:
        """Take the argument of a command or a script: a group in braces, or one token."""
        if self.peek().text == "{":
            return self.bracket()
        if self.peek().text in (r"\frac", r"\sqrt") and self.peek(1).text == "{":
            start = self.position
            for _ in range(2 if self.advance().text == r"\frac" else 1):
                self.argument()
            return self.tokens[start : self.position]
        if self.peek().kind in ("sign", "end") and self.peek().text != r"\infty":
            raise self.fail("expected braces round an index, a power or an argument")
        return [self.advance()]

    def scripts(self) -> Scripts:
        """Take the subscript, the superscript and the primes that follow."""
        found: dict[str, list[Token]] = {}
        primes = 0
        while sign := self.take("_", "^", "'"):
            if sign == "'":
                primes += 1
                continue
            if sign in found:
                raise self.fail("a second index or power needs brackets")
            is_bare, found[sign] = self.peek().kind == "digit", self.argument()
            if is_bare and self.peek().kind == "digit" and self.peek().is_joined:
                first, second = found[sign][0].text, self.peek().text
                raise self.fail(
                    f"it is ambiguous, and may mean {sign}{{{first}{second}}} or {sign}{{{first}}} {second}"
                )
        return Scripts(found.get("_"), found.get("^"), primes)
