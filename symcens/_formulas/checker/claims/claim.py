"""A claimed formula, its abbreviations and its assumptions, read in the names of a request."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from symcens._expected.exact_sums.exact_weights import removal_weight
from symcens._expected.kernels.kernel_formulas import functions_of
from symcens._formulas.questions.request import Request
from symcens._model.plans.description.schedule import RandomUnits
from symcens._notation.manuscripts.latex_cursor import Names
from symcens._notation.manuscripts.latex_tokens import is_latex
from symcens._notation.manuscripts.statements import Statement, head_of, heads_in, read_statement, with_defined
from symcens._notation.printing.steps import Definition, expanded
from symcens._notation.reading.expressions import Formula, formula
from symcens._notation.reading.names import fresh, resolve, spelled
from symcens._notation.reading.parser import Scope, parse, parse_condition
from symcens._notation.reading.tokens import without_escapes
from symcens._notation.reading.vocabulary import LOOPS, Cases, guarded, outer_loop
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.functions.stable_functions import Expr

_ARRAYS = {"R": (1, 2), "gamma": (1, 2), "c": (1, 2), "a": (2, 3)}
# What these names mean in manuscripts and in computer algebra, unless the question has a use for them.
_CONSTANTS = {"e": sp.E, "E": sp.E, "Pi": sp.pi, "Infinity": sp.oo, "infinity": sp.oo, "inf": sp.oo}
_CONSTANTS |= dict.fromkeys(("gamma", "C"), sp.EulerGamma)

# One formula, or the nested lists of a matrix.
Entries: TypeAlias = "Formula | Sequence[Entries]"
# Abbreviations, each as "name = formula", or in a dict.
Definitions: TypeAlias = str | Sequence[str] | dict[str, str]


def _listed(value: Entries | Definitions | None) -> list[Formula]:
    if isinstance(value, dict):
        return [f"{name} = {body}" for name, body in value.items()]
    if isinstance(value, list | tuple | sp.MatrixBase):
        return [entry for part in value for entry in _listed(part)]
    return [] if value is None else [value]


def _family_functions(request: Request) -> list[Definition]:
    """f, F, S and h as abbreviations, which are right outside the support too."""
    model, functions, t = request.model, functions_of(request.model), sp.Dummy("t", real=True)

    def everywhere(name: str, inside: Expr, below: int, above: int) -> Definition:
        ends = [(below, sp.Lt(t, model.low)), (above, sp.Gt(t, model.high))]
        outside = [part for pair in ends if pair[1] != sp.false for part in pair]
        value = inside.xreplace({model.x: t, functions.t: sp.Dummy("u", real=True)})
        return Definition(sp.Function(name)(t), Cases(*outside, value, sp.true) if outside else value)

    f, S = functions.pdf, functions.sf
    return [everywhere(*each) for each in (("f", f, 0, 0), ("F", 1 - S, 0, 1), ("S", S, 1, 0), ("h", f / S, 0, 0))]


def _settled(expr: Expr, size: Expr | None, is_random: bool) -> Expr:
    """The formula without cases that cannot arise. Under a random size, each array gets the n of the sum round it."""
    if isinstance(expr, sp.Indexed) and size is not None and len(expr.indices) == _ARRAYS[expr.base.name][0]:
        return expr.base[(*expr.indices, size)]
    if not expr.has(Cases, sp.Indexed) or isinstance(expr, sp.Indexed):
        return expr
    if isinstance(expr, LOOPS):
        sizes = [index for index in expr.variables if is_random and index.name in ("n", "N")]
        positive = {
            sp.Lt(index, 0): sp.false
            for index, low, high in expr.limits
            if low.is_nonnegative and high.is_extended_nonnegative
        }
        return expr.func(
            _settled(expr.function.xreplace(positive), sizes[0] if sizes else size, is_random), *expr.limits
        )
    parts = [_settled(argument, size, is_random) for argument in expr.args]
    if isinstance(expr, Cases):
        possible = [pair for pair in Cases(*parts).branches() if pair[1] != sp.false]
        if possible and possible[0][1] == sp.true:
            return possible[0][0]
        parts = [part for pair in possible for part in pair] or parts
    return expr.func(*parts)


def with_symbols(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    """The formula with values for its free symbols. A comparison stays one, even if its outcome is now plain."""
    if expr in values or not expr.args or isinstance(expr, sp.IndexedBase | sp.Derivative):
        return expr.xreplace(values)
    if isinstance(expr, LOOPS):
        term, index, *ends = outer_loop(expr)
        inside = {symbol: value for symbol, value in values.items() if symbol != index}
        return expr.func(with_symbols(term, inside), (index, *(with_symbols(end, values) for end in ends)))
    arguments = [with_symbols(argument, values) for argument in expr.args]
    if tuple(arguments) == expr.args:
        return expr
    try:
        return expr.func(*arguments, evaluate=False) if isinstance(expr, sp.Rel) else guarded(expr.func, arguments)
    except (TypeError, ValueError) as error:
        raise SymcensError(f"Cannot read {quoted(str(expr))}: {error}") from None


class Claim:
    """The claim's entries and the conditions assumed.

    `shown` are the entries before f, F, S and h are written out. `aliases` are the letters, such as n, that stand for
    values.
    """

    def __init__(
        self, request: Request, claim: Entries, assume: Formula | Sequence[Formula] | None, where: Definitions | None
    ) -> None:
        self.request, model = request, request.model
        self.known = {symbol.name: symbol for symbol in (*model.parameters, *request.open.values())}
        self.known |= {letter: self.known[name] for name, letter in request.typeface.chosen.items()}
        self.aliases = {fresh(name, model.names, "_plan"): value for name, value in request.letters.items()}
        for name, failure in zip("ij", request.failures, strict=False):
            if isinstance(failure, int) and name not in self.known:
                self.aliases[name] = request.value(failure)
        # Its sign is left open until the assumptions have been read.
        self.x = sp.Symbol("x", real=True)
        if request.has_x:
            self.known["x"] = self.x
        known = frozenset({*self.known, *self.aliases})
        own = {call.name for call in model.declaration.formula.atoms(AppliedUndef)} if model.is_abstract else set()
        self._functions = [each for each in _family_functions(request) if each.name.name not in known | own]
        calls = {name: ((1,), sp.Function(name)) for name in (*own, *(each.name.name for each in self._functions))}
        self.names = Names(sorted(known), () if request.is_score else tuple(_ARRAYS), tuple(calls))
        arrays, weights = {} if request.is_score else _ARRAYS, {"removal_weight": ((5,), removal_weight)}
        self.scope = Scope(self._symbol, arrays, True, {}, known, functions=weights | calls)
        self._read(_listed(claim), _listed(assume), _listed(where))

    def _statement(self, text: str, has_formula: bool) -> Statement:
        """The parts of a text. One such as "n - R_1" is LaTeX, although it has no backslash."""
        statement = read_statement(text, self.names, has_formula)
        is_new = [name not in self.names.known for name in re.findall(r"\b[A-Za-z]_\w\b(?!\s*[(=])", text)]
        if any(is_new) and not is_latex(text) and not statement.definitions and not re.search(r"\w\w[(\[]", text):
            return read_statement(f"${text}$", self.names, has_formula)
        return statement

    def _read(self, claims: list[Formula], assumed: list[Formula], given: list[Formula]) -> None:
        if wrong := [text for text in given if not isinstance(text, str)]:
            raise _no_definition(wrong[0])
        definitions = self._definitions(list(map(str, given)))
        entries, conditions = list[Formula](), list[Formula]()
        for source, has_formula in (*((each, True) for each in claims), *((each, False) for each in assumed)):
            if not isinstance(source, str):
                (entries if has_formula else conditions).append(source)
                continue
            statement = self._statement(source, has_formula)
            entries += statement.entries
            conditions += statement.conditions if has_formula else [*statement.conditions, *statement.definitions]
            definitions += statement.definitions if has_formula else []
        self._define_all(definitions)
        self.shown = [self._signed(formula(entry, self.scope, "The claim")) for entry in entries]
        self.entries = list(map(self._checked, self.shown))
        parsed = [
            parse_condition(each, self.scope) if isinstance(each, str) else formula(each, self.scope, "An assumption")
            for each in conditions
        ]
        tests = (part for each in parsed for part in sp.And.make_args(self._checked(self._signed(each))))
        self.assumptions = [test for test in tests if test != sp.true]

    def _signed(self, expr: Expr) -> Expr:
        """The formula in the question's own symbols, which know their signs. An index only borrows such a name."""
        return with_symbols(expr, {sp.Symbol(symbol.name, real=True): symbol for symbol in self.known.values()})

    def rename_x(self, x: Expr) -> None:
        """Use another symbol for x, such as one that is positive."""
        self.shown, self.entries, self.assumptions = (
            [with_symbols(expr, {self.x: x}) for expr in listed]
            for listed in (self.shown, self.entries, self.assumptions)
        )
        self.x = self.known["x"] = x

    def support(self) -> list[Expr]:
        """That x lies inside the support."""
        model = self.request.model
        ends = ((sp.Gt, model.low), (sp.Lt, model.high))
        return [relation(self.x, end, evaluate=False) for relation, end in ends if not end.is_infinite]

    def _definitions(self, given: list[str]) -> list[str]:
        """The abbreviations of the argument `where`, as plain text. Each may use any other."""
        own, found = self.names, []
        heads = {text: heads_in(text, own) for text in given}
        for text in given:
            others = with_defined(own, [head for other in given if other != text for head in heads[other]])
            plain = without_escapes(text)
            statement = read_statement(plain, others, False) if is_latex(plain) else Statement([], [plain], [])
            if statement.conditions or not statement.definitions:
                raise _no_definition(text)
            found += statement.definitions
        self.names = with_defined(own, [head for listed in heads.values() for head in listed])
        return found

    def _define_all(self, definitions: list[str]) -> None:
        heads = {text: head_of(text) for text in definitions}
        if wrong := [
            text for text, head in heads.items() if head is None or (head[0] in self.scope.known and head[1][:1] != "[")
        ]:
            raise _no_definition(wrong[0])
        waiting = [head for head in heads.values() if head]
        taken = {*self.scope.known, *(spelled(name) for name, brackets, _ in waiting if not brackets)}
        self.scope.constants = {name: value for name, value in _CONSTANTS.items() if name not in map(spelled, taken)}
        while waiting:
            ready = next(
                (head for head in waiting if not any(_mentions(head[2], o) for o in waiting if o != head)), None
            )
            if ready is None:
                raise SymcensError(f"The definitions of {', '.join(head[0] for head in waiting)} depend on each other.")
            self._define(*ready)
            waiting.remove(ready)

    def _define(self, name: str, brackets: str, body: str) -> None:
        """An abbreviation. An argument may be shifted, as in c[i - 1]."""
        written = [re.fullmatch(r"\s*([^\W\d]\w*)\s*([-+]\s*\d{1,3})?\s*", part) for part in brackets[1:-1].split(",")]
        if brackets and not all(written):
            raise _no_definition(f"{name}{brackets} = {body}")
        shifts = {match[1]: int((match[2] or "0").replace(" ", "")) for match in written if match}
        variables = {each: sp.Dummy(each, real=True) for each in shifts}

        def symbol(each: str) -> Expr:
            return variables[each] - shifts[each] if each in variables else self._symbol(each)

        constants = {each: value for each, value in self.scope.constants.items() if each not in variables}
        scope = dataclasses.replace(
            self.scope, symbol=symbol, known=self.scope.known | set(variables), constants=constants
        )
        key = spelled(name) + "[]" if brackets[:1] == "[" else name
        self.scope.definitions[key] = (tuple(variables.values()), parse(body, scope))

    def _symbol(self, name: str) -> Expr:
        """A symbol without a sign, since the name may turn out to be the index of a sum."""
        match = [key for key in self.known if spelled(key) == spelled(name)]
        if match and (name in self.known or name not in self.aliases):
            name = self.known[name if name in match else match[0]].name
        return sp.Symbol(name, real=True)

    def _checked(self, expr: Expr) -> Expr:
        """The formula, once all its names are known."""
        is_random = self.request.plan is not None and isinstance(self.request.schedule.units, RandomUnits)
        expr = _settled(expanded(expanded(expr, self._functions), self._functions), None, is_random)
        arrays = {base.label for base in expr.atoms(sp.IndexedBase)}
        for symbol in sp.ordered(expr.free_symbols):
            if isinstance(symbol, sp.Symbol) and symbol not in arrays and symbol.name not in self.scope.known:
                if is_random and symbol.name in ("n", "N"):
                    raise SymcensError(f"Under a random sample size, {symbol.name} must be the index of a sum.")
                resolve(symbol.name, dict.fromkeys([*self.known, *self.aliases]), "name in the claim:")
                raise SymcensError(f"Write the name {symbol.name} in the claim as the question spells it.")
        return expr


def _mentions(body: str, head: tuple[str, str, str]) -> bool:
    return bool(re.search(rf"\b{re.escape(head[0])}\b" + (r"\s*\[" if head[1][:1] == "[" else r"(?!\[)"), body))


def _no_definition(text: object) -> SymcensError:
    return SymcensError(f'A definition needs a new name, as in "A(k) = k*p", not {quoted(text)}.')
