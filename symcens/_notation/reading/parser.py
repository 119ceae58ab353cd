"""A recursive-descent parser for formulas. Text is never evaluated: only the vocabulary can be called."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import sympy as sp

from symcens._notation.reading import vocabulary
from symcens._notation.reading.names import spelled
from symcens._notation.reading.tokens import Token, tokenize
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted, unknown
from symcens._numerics.base.exact_input import rational
from symcens._numerics.functions.stable_functions import Expr

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "=": sp.Eq, "==": sp.Eq, "!=": sp.Ne, "<>": sp.Ne}
_AND, _OR = ("and", "&", "&&"), ("or", "|", "||")
_LOOPS = dict.fromkeys(("sum", "Sum", "Sigma", "add"), sp.Sum)
_LOOPS |= dict.fromkeys(("prod", "Prod", "product", "Product", "Pi", "mul"), sp.Product)
_LOOPS |= dict.fromkeys(("int", "Int", "integral", "Integral", "integrate", "Integrate"), sp.Integral)
_MOST_NODES = 20_000


@dataclass
class Scope:
    """What the names of a formula mean.

    `symbol` makes the symbol of a plain name. `arrays` are the names that take indices, with the numbers
    of indices allowed. `loops` allows sums, products and integrals. `definitions` are abbreviations; that of an array
    has "[]" after its name. `known` names have a meaning already. `constants` and `functions` add to the vocabulary.
    """

    symbol: Callable[[str], Expr]
    arrays: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    loops: bool = False
    definitions: dict[str, tuple[tuple[Expr, ...], Expr]] = field(default_factory=dict)
    known: frozenset[str] = frozenset()
    constants: Mapping[str, Expr] = field(default_factory=dict)
    functions: Mapping[str, tuple[tuple[int, ...], Callable[..., Expr]]] = field(default_factory=dict)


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

    def bracketed(self) -> tuple[list[str], list[str], str]:
        """For the bracket that opens next: its own tokens, all the tokens in it, and the token after it."""
        own, depth = list[str](), 0
        for place in range(self.position, len(self.tokens) - 1):
            text = self.tokens[place].text
            depth += (text in _CLOSING) - (text in _CLOSING.values())
            if depth == 0:
                return own, [token.text for token in self.tokens[self.position : place]], self.tokens[place + 1].text
            if depth == 1:
                own.append(text)
        return own, own, ""

    def condition(self) -> Expr:
        with self.nested():
            choices = [self.conjunction()]
            while self.take(*_OR):
                choices.append(self.conjunction())
            return sp.Or(*choices)

    def conjunction(self) -> Expr:
        parts = [self.comparison()]
        while self.take(*_AND):
            parts.append(self.comparison())
        return sp.And(*parts)

    def comparison(self) -> Expr:
        if self.take("True", "otherwise"):
            return sp.true
        if self.next.text in ("Eq", "Ne") and self.tokens[self.position + 1].text == "(":
            relation = sp.Eq if self.take("Eq", "Ne") == "Eq" else sp.Ne
            self.expect("(")
            return relation(*self.arguments(")"), evaluate=False)
        if self.next.text == "(":
            _, inside, after = self.bracketed()
            if after in (*_AND, *_OR, ")", "}", ",", "") and {"Eq", "Ne", *_RELATIONS} & set(inside):
                self.expect("(")
                value = self.condition()
                self.expect(")")
                return value
        left, parts = self.sum(), []
        while sign := self.take(*_RELATIONS):
            right = self.sum()
            parts.append(_RELATIONS[sign](left, right, evaluate=False))
            left = right
        if not parts:
            raise self.fail("expected a comparison")
        return sp.And(*parts)

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return vocabulary.bounded(sp.Add(*terms))

    def product(self) -> Expr:
        start, value, slash = self.position, self.signed(), None
        while True:
            if sign := self.take("*", "/"):
                slash, factor = self.position if sign == "/" else None, self.signed()
                value = value * factor if slash is None else value / factor
            elif self.next.text in _CLOSING or (
                self.next.kind == "name" and self.next.text not in ("and", "or", "for")
            ):
                if slash is not None:
                    raise self.after_division(start, slash)
                value = value * self.power()
            else:
                return value
            vocabulary.bounded(value)

    def after_division(self, start: int, slash: int) -> SymcensError:
        """The error for a/b c."""
        middle = self.position
        self.power()
        a, b, c = (
            "".join(token.text for token in self.tokens[first:last])
            for first, last in ((start, slash - 1), (slash, middle), (middle, self.position))
        )
        return ambiguous(self.text, f"({a}/{b})*{c}", f"{a}/({b}*{c})")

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
        if word == "Subscript" and self.take("["):
            word = spelled(str(self.take(self.next.text)))
            self.expect(",")
            return self.element(word, self.arguments("]"))
        if (word in scope.arrays or word + "[]" in scope.definitions) and self.take("["):
            is_double = self.next.text == "[" and self.bracketed()[2] == "]" and self.take("[")
            element = self.element(word, self.arguments("]"))
            if is_double:
                self.expect("]")
            return element
        if name in scope.definitions:
            opening = self.take("(", "[") if scope.definitions[name][0] else None
            return self.abbreviation(name, self.arguments(_CLOSING[opening]) if opening else [])
        if word in vocabulary.CONSTANTS:
            return vocabulary.CONSTANTS[word]
        if self.next.text in _CLOSING:
            return self.before_bracket(name, word)
        if word in ("exp", "log", "ln", "sqrt"):
            raise self.fail(f"{word} needs brackets round its argument")
        return scope.constants[word] if word in scope.constants else scope.symbol(name)

    def element(self, array: str, indices: list[Expr]) -> Expr:
        if array + "[]" in self.scope.definitions:
            return self.abbreviation(array + "[]", indices)
        if array not in self.scope.arrays:
            return self.scope.symbol("_".join([array, *map(str, indices)]))
        if len(indices) not in self.scope.arrays[array]:
            raise self.fail(f"{array} takes {self.scope.arrays[array][0]} index(es)")
        return sp.IndexedBase(array)[tuple(indices)]

    def abbreviation(self, name: str, values: list[Expr]) -> Expr:
        variables, body = self.scope.definitions[name]
        if len(values) != len(variables):
            raise self.fail(f"{name} takes {len(variables)} argument(s)")
        limits.at_most(sp.count_ops(body) * (1 + sp.count_ops(values)), _MOST_NODES, "A definition's size")
        return _substituted(body, dict(zip(variables, values, strict=True)))

    def before_bracket(self, name: str, word: str) -> Expr:
        """A call, or else a factor of what follows."""
        scope = self.scope
        if word in _LOOPS and {",", "for"} & set(self.bracketed()[0]):
            if not scope.loops:
                raise self.fail("a sum, a product or an integral can stand only in a claim")
            return self.loop(_LOOPS[word])
        if word in ("Piecewise", "piecewise"):
            return self.piecewise(word)
        if word in vocabulary.FUNCTIONS or word in scope.functions:
            return self.call(word)
        if word in scope.constants:
            return scope.constants[word]
        # A Greek letter before a bracket is a factor. Any other word may be a mistyped function.
        if name == word and name not in scope.known and name != "x":
            error = unknown("function", name, vocabulary.FUNCTIONS)
            hint = (
                f"For the array, write {name}[...]." if name in scope.arrays else f"For a product, write {name}*(...)."
            )
            raise SymcensError(f"{str(error).split(' Choose')[0]} {hint}")
        return scope.symbol(name)

    def arguments(self, closing: str) -> list[Expr]:
        values = [self.sum()]
        while self.take(","):
            values.append(self.sum())
        self.expect(closing)
        return values

    def call(self, word: str) -> Expr:
        opening = str(self.take(*_CLOSING))
        values = self.arguments(_CLOSING[opening])
        if (word, opening, len(values)) == ("log", "[", 1) and values[0].is_Integer and self.take("("):
            # Maple's log[10](x).
            values = [*self.arguments(")"), *values]
        if word in self.scope.known and len(values) == 1 and 1 not in self.function(word)[0]:
            raise self.fail(f"write {word}*(...) for a product")
        return self.apply(word, values)

    def function(self, word: str) -> tuple[tuple[int, ...], Callable[..., Expr]]:
        return self.scope.functions.get(word) or vocabulary.FUNCTIONS[word]

    def apply(self, word: str, values: list[Expr]) -> Expr:
        counts, build = self.function(word)
        if len(values) not in counts:
            raise self.fail(f"{word} takes {counts[0]} argument(s), not {len(values)}, in the call that ends")
        return vocabulary.bounded(build(*values))

    def loop(self, kind: type) -> Expr:
        """Sum(f, (i, 1, m)), sum(f, i, 1, m), sum(f, i = 1..m), sum(f for i in 1..m) or Sum[f, {i, 1, m}]."""
        opening = str(self.take(*_CLOSING))
        body = self.sum()
        self.expect(",", "for")
        ranges = [self.range()]
        while self.take(","):
            ranges.append(self.range())
        self.expect(_CLOSING[opening])
        # Mathematica names the outermost index first, and SymPy the innermost.
        for index, low, high in ranges[::-1] if opening == "[" else ranges:
            body = kind(body, (index, low, high))
        return body

    def range(self) -> tuple[Expr, Expr, Expr]:
        opening, name = self.take("(", "{"), self.next.text
        if self.next.kind != "name" or spelled(name) in (*self.scope.constants, *vocabulary.CONSTANTS):
            raise self.fail("expected the name of the index")
        self.position += 1
        self.expect(",", "=", "in")
        low = self.sum()
        if opening == "{" and self.take("}"):
            return self.scope.symbol(name), sp.S.One, low
        self.expect(",", "..")
        high = self.sum()
        if opening:
            self.expect(_CLOSING[opening])
        return self.scope.symbol(name), low, high

    def piecewise(self, word: str) -> Expr:
        """Piecewise((f, T < 1), (g, True)), Piecewise[{{f, T < 1}}, g] or piecewise(T < 1, f, g)."""
        opening = str(self.take(*_CLOSING))
        branches = self.maple_branches() if word == "piecewise" else self.paired_branches(opening == "[")
        self.expect(_CLOSING[opening])
        if self.scope.loops:
            return vocabulary.Cases(*(part for branch in branches for part in branch))
        return sp.Piecewise(*branches)

    def paired_branches(self, is_listed: bool) -> list[tuple[Expr, Expr]]:
        branches: list[tuple[Expr, Expr]] = []
        opening = "{" if is_listed else "("
        if is_listed:
            self.expect("{")
        while not branches or self.take(","):
            self.expect(opening)
            value = self.sum()
            self.expect(",")
            branches.append((value, self.condition()))
            self.expect(_CLOSING[opening])
        if is_listed:
            self.expect("}")
            branches.append((self.sum() if self.take(",") else sp.S.Zero, sp.true))
        return branches

    def maple_branches(self) -> list[tuple[Expr, Expr]]:
        branches: list[tuple[Expr, Expr]] = []
        while not branches or self.take(","):
            start = self.position
            if branches and (last := self.sum()) is not None and self.next.text == ")":
                return [*branches, (last, sp.true)]
            self.position = start
            condition = self.condition()
            self.expect(",")
            branches.append((self.sum(), condition))
        return [*branches, (sp.S.Zero, sp.true)]


def ambiguous(text: str, first: str, second: str) -> SymcensError:
    """The error for a formula that has two readings."""
    readings = f"{quoted(first, 300)} or {quoted(second, 300)}"
    return SymcensError(f"Cannot read {quoted(text)}: it is ambiguous, and may mean {readings}. Add brackets.")


def _substituted(body: Expr, values: dict[Expr, Expr]) -> Expr:
    """The body at these values, with an index renamed where it would capture a symbol of theirs."""
    arriving = set().union(*(value.free_symbols for value in values.values()))

    def renamed(loop: Expr) -> Expr:
        (index, *ends), inner = loop.limits[-1], loop.limits[:-1]
        term = renamed(loop.func(loop.function, *inner)) if inner else loop.function
        new = sp.Dummy(index.name, real=True) if index in arriving or index in values else index
        return loop.func(term.xreplace({index: new}), (new, *ends))

    return vocabulary.substitute(body.replace(lambda part: isinstance(part, vocabulary.LOOPS), renamed), values)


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
    """Comparisons, which may be chained, or joined by `and` and `or`."""
    return _parse(text, scope, _Parser.condition)
