"""A claimed formula, its abbreviations and its assumptions, read in the names of a request."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import sympy as sp

from symcens._base.errors import SymcensError, quoted
from symcens._calculus.functions import Expr
from symcens._formulas.request import Request
from symcens._plans.schedule import RandomUnits
from symcens._plans.text import split_at_commas
from symcens._syntax.expressions import Formula, formula
from symcens._syntax.names import fresh, resolve, spelled
from symcens._syntax.parser import Scope, parse, parse_condition
from symcens._syntax.tokens import tokenize

_ARRAYS = {"R": (1, 2), "gamma": (1, 2), "c": (1, 2), "a": (2, 3)}


# One formula, or the nested lists of a matrix.
Entries: TypeAlias = "Formula | Sequence[Entries]"
# Abbreviations, each as "name = formula", or in a dict.
Definitions: TypeAlias = str | Sequence[str] | dict[str, str]


def _listed(value: Formula | Sequence[Formula] | Definitions | None) -> list[Formula]:
    if isinstance(value, dict):
        return [f"{name} = {body}" for name, body in value.items()]
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _entries(claim: Entries) -> list[Formula]:
    """The entries of a claim, row by row. A matrix is nested lists, as objects or as text."""
    if isinstance(claim, str) and claim.strip()[:1] + claim.strip()[-1:] == "[]" and len(split_at_commas(claim)) == 1:
        tokenize(claim)
        parts = split_at_commas(claim.strip()[1:-1])
        claim = parts if len(parts) > 1 or parts[0].strip().startswith("[[") else claim
    if isinstance(claim, list | tuple | sp.MatrixBase):
        return [entry for part in claim for entry in _entries(part)]
    return [claim]


class Claim:
    """The claim's entries and the conditions assumed. `pinned` are the names assumed equal to a number."""

    def __init__(
        self, request: Request, claim: Entries, assume: Formula | Sequence[Formula] | None, where: Definitions | None
    ) -> None:
        model = request.model
        self.known = {symbol.name: symbol for symbol in (*model.parameters, *request.open.values())}
        self.aliases = {fresh(name, model.names, "_plan"): value for name, value in request.letters.items()}
        if request.is_score:
            self.known["x"] = model.x
        names = frozenset({*self.known, *self.aliases})
        self.scope = Scope(self._symbol, {} if request.is_score else _ARRAYS, loops=True, known=names)
        for definition in _listed(where):
            self._define(definition)
        self.entries = [formula(entry, self.scope, "The claim") for entry in _entries(claim)]
        conditions = [
            part for text in _listed(assume) for part in (split_at_commas(text) if isinstance(text, str) else [text])
        ]
        parsed = [
            parse_condition(c, self.scope) if isinstance(c, str) else formula(c, self.scope, "An assumption")
            for c in conditions
        ]
        self.assumptions = [part for condition in parsed for part in sp.And.make_args(condition)]
        self.pinned = {
            test.lhs.name: Fraction(test.rhs.p, test.rhs.q)
            for test in self.assumptions
            if isinstance(test, sp.Eq) and test.lhs.is_Symbol and test.rhs.is_Rational
        }
        for expr in (*self.entries, *self.assumptions):
            self._check_names(expr, request)

    def _symbol(self, name: str) -> Expr:
        if name in self.aliases and name not in self.known:
            # It stays a symbol, and so may be the index of a sum. `Point.values` knows it.
            return sp.Symbol(name, real=True)
        match = [key for key in self.known if spelled(key) == spelled(name)]
        return self.known[name if name in match else match[0]] if match else sp.Symbol(name, real=True)

    def _define(self, definition: object) -> None:
        head, equals, body = definition.partition("=") if isinstance(definition, str) else ("", "", "")
        names = [token.text for token in tokenize(head) if token.kind == "name"]
        if not equals or not names or names[0] in self.scope.known:
            raise SymcensError(f'A definition needs a new name, as in "A(k) = k*p", not {quoted(definition)}.')
        variables = {name: sp.Dummy(name, real=True) for name in names[1:]}
        scope = Scope(
            lambda name: variables.get(name) or self._symbol(name),
            self.scope.arrays,
            True,
            self.scope.definitions,
            self.scope.known | set(variables),
        )
        self.scope.definitions[names[0]] = (tuple(variables.values()), parse(body, scope))

    def _check_names(self, expr: Expr, request: Request) -> None:
        arrays = {base.label for base in expr.atoms(sp.IndexedBase)}
        for symbol in sp.ordered(expr.free_symbols):
            if isinstance(symbol, sp.Symbol) and symbol not in arrays and symbol.name not in self.scope.known:
                if request.plan and isinstance(request.schedule.units, RandomUnits) and symbol.name in ("n", "N"):
                    raise SymcensError(f"Under a random sample size, {symbol.name} must be the index of a sum.")
                resolve(
                    symbol.name,
                    [*self.known, *(name for name in self.aliases if name not in self.known)],
                    "name in the claim:",
                )
