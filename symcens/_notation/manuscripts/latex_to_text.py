"""A formula in LaTeX, put into the plain text that the parser reads. So it passes the same whitelist and limits."""

from __future__ import annotations

import re
from collections.abc import Callable

from symcens._notation.manuscripts import latex_functions
from symcens._notation.manuscripts.latex_cursor import Cursor, Names, Scripts, plain_subscript
from symcens._notation.manuscripts.latex_tokens import OPENING, RELATIONS, Token, outermost, split
from symcens._notation.reading import vocabulary
from symcens._notation.reading.parser import ambiguous

_ROUND = ("(", "[", r"\{")
_ENCLOSING = {r"\lfloor": "floor", r"\lceil": "ceiling", r"\lvert": "abs"}
_OPERATORS = {r"\sum": "Sum", r"\prod": "Product", r"\int": "Integral"}
# The functions that may stand before their argument without a bracket.
_BARE = (
    "exp",
    "log",
    "ln",
    "sin",
    "cos",
    "tan",
    "cot",
    "csc",
    "sinh",
    "cosh",
    "tanh",
    "sech",
    "arcsin",
    "arccos",
    "arctan",
)
_FILLERS = ("if", "for", "when", "where")


def _closed(text: str) -> str:
    """The text, in brackets unless it is one name, number, call or bracket already."""
    depth, skeleton = 0, ""
    for character in text:
        depth -= character in ")]"
        skeleton += character if depth == 0 else ""
        depth += character in "(["
    return text if re.fullmatch(r"[\w.]*(\(\)|\[\])?", skeleton) else f"({text})"


def _product(factors: list[str]) -> str:
    """Factors, each of which begins with * or /."""
    text = "".join(factors)
    return text[1:] if text.startswith("*") else "1" + text


class _Reader(Cursor):
    def __init__(self, tokens: list[Token], source: str, names: Names, outer: _Reader | None = None) -> None:
        super().__init__(tokens, source, outer.depth if outer else 0)
        self.names = names
        # For each integral that is being read, its variable once the differential has been met.
        self.variables: list[str | None] = outer.variables if outer else []

    def read(self, tokens: list[Token], rule: Callable[[_Reader], str] | None = None) -> str:
        """A part of the formula, which must be used up."""
        with self.nested():
            reader = _Reader(tokens, self.source, self.names, self)
            text = (rule or _Reader.formula)(reader)
        if reader.peek().kind != "end":
            raise reader.fail("expected an operator")
        return text

    def listed(self, tokens: list[Token] | None) -> list[str]:
        return [] if tokens is None else [self.read(part) for part in split(tokens, ",", ";")]

    def formula(self) -> str:
        for infix, template in ((r"\over", "({})/({})"), (r"\choose", "binomial({},{})")):
            if len(parts := split(self.tokens, infix)) == 2:
                self.position = len(self.tokens)
                return template.format(*map(self.read, parts))
        return self.sum()

    def condition(self) -> str:
        if self.peek().text in ("otherwise", "else", "elsewhere"):
            self.position = len(self.tokens)
            return "True"
        text = ""
        while self.peek().kind != "end":
            if self.peek().kind == "word" and self.peek().text in (*_FILLERS, "and", "or"):
                word = self.advance().text
                text += "" if word in _FILLERS else f" {word} "
            elif sign := self.take(",", *RELATIONS):
                text += " and " if sign == "," else sign
            elif self.peek().text in _ROUND and any(token.text in RELATIONS for token in self.peek_bracket()):
                text += f"({self.read(self.bracket(), _Reader.condition)})"
            else:
                text += self.sum()
        return text

    def peek_bracket(self) -> list[Token]:
        start, inside = self.position, self.bracket()
        self.position = start
        return inside

    def sum(self, is_integrand: bool = False) -> str:
        text = "" if self.peek().text in ("+", "-") else _product(self.factors(is_integrand))
        while not (is_integrand and self.variables[-1]) and (sign := self.take("+", "-")):
            text += sign + (self.take("-") or "") + _product(self.factors(is_integrand))
        return text

    def starts_factor(self) -> bool:
        token = self.peek()
        if token.kind != "sign":
            return token.kind != "end" and not (token.kind == "word" and token.text in (*_FILLERS, "and", "or"))
        return token.text in (*OPENING, "|", ".") or (token.text[0] == "\\" and token.text not in OPENING.values())

    def factors(self, is_integrand: bool = False) -> list[str]:
        """The factors of one term, each with its * or /."""
        found = ["*" + self.factor()]
        while not (is_integrand and self.variables[-1]):
            if sign := self.take("*", "/"):
                found.append(sign + (f"(-{self.factor()})" if self.take("-") else self.factor()))
            elif not self.starts_factor():
                break
            elif found[-1].startswith("/") and not self.is_differential():
                last = self.factor()
                raise ambiguous(
                    self.source, f"({_product(found)})*{last}", f"{_product(found[:-1])}/({found[-1][1:]}*{last})"
                )
            else:
                found.append("*" + self.factor())
        return found

    def factor(self) -> str:
        with self.nested():
            if self.peek().text in _OPERATORS:
                return self.operator()
            text = self.atom()
            while self.peek().text in ("^", "!", "_", "'"):
                text = f"factorial({text})" if self.take("!") else self.raised(text, self.scripts())
            return text

    def raised(self, text: str, scripts: Scripts) -> str:
        if scripts.below is not None or scripts.primes:
            raise self.fail("an index or a prime has no meaning here")
        return text if scripts.above is None else f"{_closed(text)}^{_closed(self.read(scripts.above))}"

    def atom(self) -> str:
        token = self.peek()
        if self.is_differential():
            self.advance()
            self.variables[-1] = self.name_of(self.advance().text, self.scripts().below)
            return "1"
        if token.kind == "digit" or token.text == ".":
            return self.number()
        if token.kind in ("letter", "word"):
            return self.named()
        if token.text in (*_ROUND, "{"):
            return _closed(self.read(self.bracket()))
        if token.text in _ENCLOSING:
            return f"{_ENCLOSING[token.text]}({self.read(self.bracket())})"
        if token.text == "|" and len(parts := split(self.tokens[self.position + 1 :], "|")) > 1:
            self.position += len(parts[0]) + 2
            return f"abs({self.read(parts[0])})"
        return self.command()

    def command(self) -> str:
        if self.peek().text == r"\cases":
            return self.cases(self.bracket())
        if self.take(r"\infty"):
            return "oo"
        if sign := self.take(r"\frac", r"\binom"):
            top, bottom = self.read(self.argument()), self.read(self.argument())
            return f"({_closed(top)}/{_closed(bottom)})" if sign == r"\frac" else f"binomial({top},{bottom})"
        if self.take(r"\sqrt"):
            root = self.read(self.bracket()) if self.peek().text == "[" else "2"
            return f"({_closed(self.read(self.argument()))}^(1/{_closed(root)}))"
        if self.take(r"\bar") and [token.text for token in self.argument()] == ["F"]:
            return self.call("S", self.scripts())
        if self.peek().text[1:] in (*_BARE, "min", "max"):
            return self.function(self.advance().text[1:])
        is_command = self.peek().text[1:].isalpha()
        raise self.fail("the command is not known" if is_command else "expected a number, a letter or a bracket")

    def number(self) -> str:
        text = ""
        while self.peek().kind == "digit" or (self.peek().text == "." and self.peek(1).kind == "digit"):
            text += self.advance().text
        if not text:
            raise self.fail("expected a number")
        if (exponent := self.decimal_exponent()) is not None:
            letter, sign, digits = exponent
            if sign or self.names.find(letter):
                raise ambiguous(self.source, f"{text}*10^({sign}{digits})", f"{text}*{letter}{sign or '*'}{digits}")
            return f"{text}e{digits}"
        if self.peek().text == r"\frac" and re.fullmatch(r"\(\d+/\d+\)", fraction := self.peek_command()):
            raise ambiguous(self.source, f"{text}*{fraction}", f"{text}+{fraction}")
        return text

    def decimal_exponent(self) -> tuple[str, str, str] | None:
        """Take what looks like the exponent of 1e-3: its letter, its sign and its digits."""
        letter = self.peek()
        sign = self.peek(1).text if self.peek(1).text in ("+", "-") else ""
        after = [self.peek(k) for k in range(1, 3 if sign else 2)]
        is_joined = all(token.is_joined for token in (letter, *after)) or letter.kind == "word"
        if letter.text not in ("e", "E") or after[-1].kind != "digit" or not is_joined:
            return None
        self.position += len(after)
        digits = ""
        while self.peek().kind == "digit":
            digits += self.advance().text
        return letter.text, sign, digits

    def peek_command(self) -> str:
        start = self.position
        self.advance()
        parts = ["".join(token.text for token in self.argument()) for _ in range(2)]
        self.position = start
        return "({}/{})".format(*parts)

    def is_differential(self) -> bool:
        """Whether a d comes next that closes an integral. A d that is also a name must be upright, or come last."""
        if not self.variables or self.variables[-1] or self.peek().text != "d" or self.peek(1).kind != "letter":
            return False
        is_last = self.peek(2).kind in ("sign", "end") and self.peek(2).text not in ("^", r"\frac", *_ROUND)
        return self.peek().kind == "word" or "d" not in self.names.known or is_last

    def word(self) -> str:
        """Take one letter, or a run of letters that spells a known name or a common function."""
        if self.peek().kind == "word":
            return self.advance().text
        length = 1
        while self.peek(length).kind == "letter" and self.peek(length).is_joined:
            length += 1
        for end in range(length, 1, -1):
            letters = [self.peek(k).text for k in range(end)]
            run = "".join(letters)
            if len(run) == end and (run in _BARE or (end == length and self.names.find(run))):
                if all(map(self.names.find, letters)):
                    raise ambiguous(self.source, run, "*".join(letters))
                self.position += end
                return run
        return self.advance().text

    def name_of(self, stem: str, below: list[Token] | None) -> str:
        subscript = plain_subscript(below)
        if below is not None and not subscript:
            raise self.fail(f"{stem} is no array, so it cannot have this index")
        return self.names.find(stem, subscript) or (f"{stem}_{subscript}" if subscript else stem)

    def named(self) -> str:
        is_upright, stem = self.peek().kind == "word", self.word()
        if stem in (*_BARE, "min", "max") and not self.names.find(stem):
            return self.function(stem)
        scripts = self.scripts()
        name = (
            self.names.find(stem, plain_subscript(scripts.below))
            if plain_subscript(scripts.below) or not scripts.below
            else None
        )
        if name in self.names.functions:
            return self.call(str(name), scripts._replace(below=None))
        if name is None and scripts.below is not None and stem in self.names.arrays:
            return self.raised(f"{stem}[{','.join(self.indices(stem, scripts.below))}]", scripts._replace(below=None))
        if (special := self.special(stem, scripts, name is not None, is_upright)) is not None:
            return special
        if stem == "e" and scripts.below is None and scripts.above is not None and (is_upright or name is None):
            return f"exp({self.read(scripts.above)})"
        return self.raised(
            f"({name})" if name == "e" else self.name_of(stem, scripts.below), scripts._replace(below=None)
        )

    def indices(self, array: str, below: list[Token]) -> list[str]:
        """The indices of an array. Those of a_{ji} need no comma."""
        if array == "a" and len(below) in (2, 3) and all(token.kind == "letter" for token in below):
            return [self.read([token]) for token in below]
        return self.listed(below)

    def special(self, stem: str, scripts: Scripts, is_known: bool, is_upright: bool) -> str | None:
        """A function that is written as a letter or an upright word, if that is what stands here."""
        above = scripts.above or []
        is_order = len(above) > 2 and outermost(above) == [0] and above[0].text == "("
        if stem == "H" and scripts.below is not None and not is_known:
            orders = self.listed(above[1:-1]) if is_order else []
            text = f"harmonic({','.join([self.read(scripts.below), *orders])})"
            return self.raised(text, Scripts(above=None if is_order else scripts.above))
        inside = self.call_bracket(peek=True)
        if inside is None or (is_known and len(split(inside, ",", ";")) == 1):
            return None
        if is_upright and len(stem) > 1 and stem not in latex_functions.LETTERS:
            return self.call(stem, scripts)
        if stem in self.names.arrays and [token.kind for token in inside] == ["letter"]:
            raise ambiguous(self.source, f"{stem}[{inside[0].text}]", f"{stem}*{inside[0].text}")
        if stem not in latex_functions.LETTERS:
            return None
        orders = self.listed(above[1:-1]) if is_order else [str(scripts.primes)] if scripts.primes else []
        written = latex_functions.Written(stem, self.listed(scripts.below), orders, self.listed(inside))
        if (call := latex_functions.special_function(written)) is None:
            return None
        self.call_bracket()
        return self.raised(call, Scripts(above=None if is_order else scripts.above))

    def call_bracket(self, peek: bool = False) -> list[Token] | None:
        """What is in the bracket of a call, which may itself stand in braces."""
        if self.peek().text not in (*_ROUND, "{"):
            return None
        is_braced, inside = self.peek().text == "{", self.peek_bracket() if peek else self.bracket()
        if not is_braced:
            return inside
        return inside[1:-1] if outermost(inside) == [0] and inside[0].text in _ROUND else None

    def call(self, name: str, scripts: Scripts) -> str:
        if (inside := self.call_bracket()) is None:
            raise self.fail(f"{name} needs its argument in brackets")
        if name not in (*self.names.functions, *vocabulary.FUNCTIONS):
            raise self.fail(f"the function {name} is not known")
        # In F(T; theta), what follows the semicolon only names the parameters.
        arguments = self.listed(split(inside, ";", "|")[0] if name in self.names.functions else inside)
        return self.raised(f"{name}({','.join(arguments)})", scripts)

    def function(self, name: str) -> str:
        """log x, log^2 x, log_10(x), min{a, b} and their kin."""
        scripts, is_round = self.scripts(), self.peek().text in _ROUND
        base = self.listed(scripts.below) if name == "log" else []
        if [token.text for token in scripts.above or ()] == ["-", "1"]:
            raise ambiguous(self.source, f"1/{name}(...)", f"the inverse function of {name}")
        if self.call_bracket(peek=True) is not None:
            arguments = self.listed(self.call_bracket())
        else:
            arguments = [_closed(self.read(self.bracket()))] if self.peek().text == "{" else [self.bare_argument(name)]
        text = f"{name}({','.join([*arguments, *base])})"
        if is_round and self.peek().text == "^" and name not in ("exp", "min", "max"):
            power = self.raised("", self.scripts())
            raise ambiguous(self.source, text + power, f"{name}(({arguments[0]}){power})")
        return self.raised(text, scripts._replace(below=None) if base else scripts)

    def bare_argument(self, name: str) -> str:
        argument = self.factor()
        ends_it = self.peek().text in _OPERATORS or self.peek().text[1:] in _BARE or self.is_differential()
        if not ends_it and (self.starts_factor() or self.peek().text == "/"):
            rest = (self.take("/") or "*") + self.factor()
            raise ambiguous(self.source, f"{name}({argument}){rest}", f"{name}({argument}{rest})")
        return argument

    def operator(self) -> str:
        """A sum, a product or an integral. The first two reach to the end of the term."""
        kind, scripts = _OPERATORS[self.advance().text], self.scripts()
        if scripts.below is None:
            raise self.fail("a sum, a product or an integral needs its limits")
        if kind == "Integral":
            return self.integral(scripts)
        index, low, high, left_out = self.range(scripts)
        factors = self.factors()
        outside = self.outside_product(factors, index, f"({index},{low},{high})") if kind == "Product" else []
        body = _product(factors[: len(factors) - len(outside)])
        for value in left_out:
            body = f"Piecewise(({'1' if kind == 'Product' else '0'},{index}={value}),({body},True))"
        return f"{kind}({body},({index},{low},{high})){''.join(outside)}"

    def outside_product(self, factors: list[str], index: str, limits: str) -> list[str]:
        """The factors after a product's last use of its index. They are plainly outside only if they bind it anew."""
        binds = [bool(re.match(rf".(Sum|Product)\(.*,\({index},", factor)) for factor in factors]
        uses = [
            place for place, factor in enumerate(factors) if re.search(rf"\b{index}\b", factor) and not binds[place]
        ]
        count = max(uses, default=len(factors) - 1) + 1
        if count < len(factors) and not any(binds[count:]):
            inside, rest = _product(factors[:count]), "".join(factors[count:])
            raise ambiguous(self.source, f"Product({inside},{limits}){rest}", f"Product({inside}{rest},{limits})")
        return factors[count:]

    def range(self, scripts: Scripts) -> tuple[str, str, str, list[str]]:
        """The index, its limits, and the values that it skips."""
        below = scripts.below or []
        if below and below[0].text == r"\substack":
            below = below[2:-1]
        first, *others = (self.read(part, _Reader.condition) for part in split(below, ",", r"\newline", r"\atop"))
        high = "" if scripts.above is None else self.read(scripts.above)
        if match := re.fullmatch(r"(\w+)(>?=)([^<>=]+)", first):
            index, low, high = match[1], match[3], high or ("oo" if match[2] == ">=" else "")
        elif (match := re.fullmatch(r"([^<>=]+)<=(\w+)<(=?)([^<>=]+)", first)) and not high:
            index, low, high = match[2], match[1], match[4] + ("" if match[3] else "-1")
        if not match or not high or not all(other.startswith(index + "!=") for other in others):
            raise self.fail(r"the limits must be like _{j=1}^{i}, _{1 \le j \le i} or _{l=1, l \ne j}^{i}")
        return index, low, high, [other.partition("!=")[2] for other in others]

    def integral(self, scripts: Scripts) -> str:
        if scripts.above is None or scripts.below is None:
            raise self.fail("an integral needs both its limits")
        low, high = self.read(scripts.below), self.read(scripts.above)
        self.variables.append(None)
        body, variable = self.sum(is_integrand=True), self.variables.pop()
        if variable is None:
            raise self.fail("an integral must end with its variable, as in dx")
        return f"Integral({body},({variable},{low},{high}))"

    def cases(self, tokens: list[Token]) -> str:
        branches = []
        for row in filter(None, split(tokens, r"\newline")):
            if len(cells := split(row, "&")) != 2:
                raise self.fail("each case must be a value, & and a condition")
            value, condition = map(without_punctuation, cells)
            branches.append(f"({self.read(value)},{self.read(condition, _Reader.condition)})")
        return f"Piecewise({','.join(branches)})"


def without_punctuation(tokens: list[Token]) -> list[Token]:
    """The tokens without the commas and stops at their end."""
    end = len(tokens)
    while end and tokens[end - 1].text in (",", ".", ";"):
        end -= 1
    return tokens[:end]


def formula_text(tokens: list[Token], source: str, names: Names) -> str:
    """A formula as plain text."""
    return _Reader([], source, names).read(tokens)


def condition_text(tokens: list[Token], source: str, names: Names) -> str:
    """A condition as plain text."""
    return _Reader([], source, names).read(tokens, _Reader.condition)
