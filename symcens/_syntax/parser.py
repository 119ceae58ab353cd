"""A recursive-descent parser for formulas. Text is never evaluated: only the vocabulary can be called."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import sympy as sp

from symcens._base import limits
from symcens._base.errors import SymcensError, quoted, unknown
from symcens._base.values import rational
from symcens._calculus.functions import Expr
from symcens._syntax import vocabulary
from symcens._syntax.names import spelled
from symcens._syntax.tokens import Token, tokenize

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "=": sp.Eq, "==": sp.Eq, "!=": sp.Ne}
_LOOPS = {"sum": sp.Sum, "Sum": sp.Sum, "Sigma": sp.Sum}
_LOOPS |= dict.fromkeys(("prod", "Prod", "product", "Product", "Pi"), sp.Product)
_MOST_NODES = 20_000


@dataclass
class Scope:
    """What the names of a formula mean.

    `symbol` makes the symbol of a plain name. `arrays` are the names that take indices, with the numbers
    of indices allowed. `loops` allows sums and products. `definitions` are the user's own abbreviations.
    """

    symbol: Callable[[str], Expr]
    arrays: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    loops: bool = False
    definitions: dict[str, tuple[tuple[Expr, ...], Expr]] = field(default_factory=dict)
    known: frozenset[str] = frozenset()


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope, self.tokens = text, scope, tokenize(text)
        self.position = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str | None:
        """Consume the next token if it is one of these."""
        if self.next.text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def fail(self, problem: str) -> SymcensError:
        found = "the end" if self.next.kind == "end" else f"{self.next.text!r} (position {self.next.place})"
        return SymcensError(f"Cannot read {quoted(self.text)}: {problem} at {found}.")

    def expect(self, *texts: str) -> None:
        if self.take(*texts) is None:
            raise self.fail(f"expected {texts[0]!r}" if texts[0] else "expected an operator")

    @contextlib.contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        limits.at_most(self.depth, limits.NESTING, "The formula's nesting")
        yield
        self.depth -= 1

    def condition(self) -> Expr:
        parts: list[Expr] = []
        while True:
            left, count = self.sum(), len(parts)
            while sign := self.take(*_RELATIONS):
                right = self.sum()
                parts.append(_RELATIONS[sign](left, right, evaluate=False))
                left = right
            if len(parts) == count:
                raise self.fail("expected a comparison")
            if not self.take("&", "and"):
                return sp.And(*parts)

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return vocabulary.bounded(sp.Add(*terms))

    def product(self) -> Expr:
        value, divided = self.signed(), False
        while True:
            if sign := self.take("*", "/"):
                divided, factor = sign == "/", self.signed()
                value = value / factor if divided else value * factor
            elif self.next.text in _CLOSING or (self.next.kind == "name" and self.next.text not in ("and", "for")):
                if divided:
                    raise self.fail("a product after a division is ambiguous, so write * or brackets")
                value = value * self.power()
            else:
                return value
            vocabulary.bounded(value)

    def signed(self) -> Expr:
        with self.nested():
            if sign := self.take("-", "+"):
                return -self.signed() if sign == "-" else self.signed()
            return self.power()

    def power(self) -> Expr:
        is_e = self.next.text == "e" and self.tokens[self.position + 1].text in ("^", "**")
        base = sp.E if is_e and self.take("e") else self.atom()
        if self.take("!"):
            base = self.apply("factorial", [base])
        return vocabulary.power(base, self.signed()) if self.take("^", "**") else base

    def atom(self) -> Expr:
        token = self.next
        if opening := self.take(*_CLOSING):
            value = self.sum()
            self.expect(_CLOSING[opening])
            return value
        if token.kind not in ("number", "name"):
            raise self.fail("expected a number, a name or a bracket")
        self.position += 1
        if token.kind == "number":
            return sp.Rational(*rational(token.text, "a number in the formula").as_integer_ratio())
        return self.named(token.text)

    def named(self, name: str) -> Expr:
        word, scope = spelled(name), self.scope
        if word in scope.arrays and self.take("["):
            return self.element(word)
        if name in scope.definitions:
            return self.abbreviation(name)
        if word in vocabulary.CONSTANTS:
            return vocabulary.CONSTANTS[word]
        if self.next.text in _CLOSING:
            return self.before_bracket(name, word)
        if word in ("exp", "log", "ln", "sqrt"):
            raise self.fail(f"{word} needs brackets round its argument")
        return scope.symbol(name)

    def element(self, array: str) -> Expr:
        indices = self.arguments("]")
        if len(indices) not in self.scope.arrays[array]:
            raise self.fail(f"{array} takes {self.scope.arrays[array][0]} index(es)")
        return sp.IndexedBase(array)[tuple(indices)]

    def abbreviation(self, name: str) -> Expr:
        variables, body = self.scope.definitions[name]
        values = self.arguments(")") if variables and self.take("(") else []
        if len(values) != len(variables):
            raise self.fail(f"{name} takes {len(variables)} argument(s)")
        limits.at_most(sp.count_ops(body) * (1 + sp.count_ops(values)), _MOST_NODES, "A definition's size")
        return _substituted(body, dict(zip(variables, values, strict=True)))

    def before_bracket(self, name: str, word: str) -> Expr:
        """A call, or else a factor of what follows."""
        if self.scope.loops and word in _LOOPS:
            return self.loop(_LOOPS[word])
        if self.scope.loops and word == "Piecewise":
            return self.piecewise()
        if word in vocabulary.FUNCTIONS:
            return self.call(word)
        # A Greek letter before a bracket is a factor. Any other word may be a mistyped function.
        if name == word and name not in self.scope.known and name != "x":
            error = unknown("function", name, vocabulary.FUNCTIONS)
            raise SymcensError(f"{str(error).split(' Choose')[0]} For a product, write {name}*(...).")
        return self.scope.symbol(name)

    def arguments(self, closing: str) -> list[Expr]:
        values = [self.sum()]
        while self.take(","):
            values.append(self.sum())
        self.expect(closing)
        return values

    def call(self, word: str) -> Expr:
        values = self.arguments(_CLOSING[str(self.take(*_CLOSING))])
        if word in self.scope.known and len(values) == 1 and 1 not in vocabulary.FUNCTIONS[word][0]:
            raise self.fail(f"write {word}*(...) for a product")
        return self.apply(word, values)

    def apply(self, word: str, values: list[Expr]) -> Expr:
        counts, build = vocabulary.FUNCTIONS[word]
        if len(values) not in counts:
            raise self.fail(f"{word} takes {counts[0]} argument(s), not {len(values)}, in the call that ends")
        return vocabulary.bounded(build(*values))

    def loop(self, kind: type) -> Expr:
        """Sum(f, (i, 1, m)), sum(f, i, 1, m), sum(f, i = 1..m) or sum(f for i in 1..m)."""
        self.expect("(")
        body = self.sum()
        self.expect(",", "for")
        while True:
            bracketed = self.take("(")
            if self.next.kind != "name":
                raise self.fail("expected the name of the index")
            index = self.scope.symbol(str(self.take(self.next.text)))
            self.expect(",", "=", "in")
            low = self.sum()
            self.expect(",", "..")
            body = kind(body, (index, low, self.sum()))
            if bracketed:
                self.expect(")")
            if not self.take(","):
                self.expect(")")
                return body

    def piecewise(self) -> Expr:
        """Piecewise((value, condition), ..., (value, True))."""
        branches: list[tuple[Expr, Expr]] = []
        self.expect("(")
        while not branches or self.take(","):
            self.expect("(")
            value = self.sum()
            self.expect(",")
            branches.append((value, sp.true if self.take("True", "otherwise") else self.condition()))
            self.expect(")")
        self.expect(")")
        return sp.Piecewise(*branches)


def _substituted(body: Expr, values: dict[Expr, Expr]) -> Expr:
    """The body at these values, with an index renamed where it would capture a symbol of theirs."""
    arriving = set().union(*(value.free_symbols for value in values.values()))
    bound = {loop.variables[k] for loop in body.atoms(sp.Sum, sp.Product) for k in range(len(loop.variables))}
    renamed = {index: sp.Dummy(index.name, integer=True) for index in bound & arriving - body.free_symbols}
    return vocabulary.substitute(body, renamed | values)


def _parse(text: str, scope: Scope, rule: Callable[[_Parser], Expr]) -> Expr:
    parser = _Parser(text, scope)
    try:
        value = rule(parser)
    except SymcensError:
        raise
    except (ArithmeticError, TypeError, ValueError, AttributeError, NotImplementedError) as error:
        # SymPy refuses such things as a comparison of complex numbers while it builds the tree.
        raise SymcensError(f"Cannot read {quoted(text)}: {error}") from None
    parser.expect("")
    return value


def parse(text: str, scope: Scope) -> Expr:
    """The expression that the text means."""
    return vocabulary.real_valued(_parse(text, scope, _Parser.sum), text)


def parse_condition(text: str, scope: Scope) -> Expr:
    """Comparisons, which may be chained or joined by `and`."""
    return _parse(text, scope, _Parser.condition)
