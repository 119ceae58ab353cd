"""A proof as the user reads it."""

from __future__ import annotations

import string
from collections.abc import Sequence
from functools import cached_property
from typing import overload

import sympy as sp

from symcens._expected.exact_sums import scheme_sums
from symcens._formulas.derivation.working import tidy
from symcens._formulas.prover.algebra import atoms
from symcens._formulas.prover.algebra.context import Note
from symcens._formulas.prover.normal_form import ordinary
from symcens._notation.printing.letters import Letters
from symcens._notation.printing.steps import Step, latex_steps, markdown_steps
from symcens._notation.reading.sum_symbols import beta_share, failure_mean
from symcens._numerics.base.lock import serialised
from symcens._numerics.functions.algebra import factored, shortest
from symcens._numerics.functions.stable_functions import Expr

# A step of more operations than this is named, and not written out.
_LONGEST_SHOWN = 250
_LIKED = {"s": "s", "v": "v", "0": "ij", "b2": "i", "k2": "i", "b": "jl", "k": "jl", "j": "j", "1": "jl"}


def _meaning(letters: Letters) -> Step:
    """The step that says what E_i[K] is."""
    (i, j, s), K = sp.symbols("i j s", integer=True), sp.Function("K")
    total = scheme_sums.C[i - 1] * sp.Sum(scheme_sums.A[j, i] * K(scheme_sums.GAMMA[j]), (j, 1, i))
    return Step.of(letters, "For any kernel K, write", failure_mean(i, K(s)), total)


class Proof(Sequence[Step]):
    """The steps of a proof. Each is a line of text with a `latex()` method, as in a derivation."""

    def __init__(self, notes: list[Note], letters: Letters, has_one_size: bool) -> None:
        self._notes, self._letters, self._has_one_size = notes, letters, has_one_size

    @cached_property
    @serialised
    def _steps(self) -> list[Step]:
        writer, steps = _Writer(self._letters, self._has_one_size), list[Step]()
        meaning = _meaning(self._letters)
        for note in self._notes:
            if any(side is not None and side.has(atoms.Mean) for side in note[1:]) and meaning not in steps:
                steps.append(meaning)
            if (step := writer.step(note)) not in steps or note.left is None:
                steps.append(step)
        return steps

    @overload
    def __getitem__(self, place: int) -> Step: ...
    @overload
    def __getitem__(self, place: slice) -> list[Step]: ...
    def __getitem__(self, place: int | slice) -> Step | list[Step]:
        return self._steps[place]

    def __len__(self) -> int:
        return len(self._steps)

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Proof) and self._steps == other._steps

    def latex(self) -> str:
        """The whole proof as a LaTeX fragment, which needs amsmath."""
        return latex_steps(self, [], self._letters)

    def __str__(self) -> str:
        return "\n".join(f"{number}. {step}" for number, step in enumerate(self, 1))

    def __repr__(self) -> str:
        return str(self)

    def _repr_markdown_(self) -> str:
        return markdown_steps(self, [], self._letters)


def _absorbed(product: Expr) -> Expr:
    """A product with x Gamma(x) as Gamma(x + 1), which the normal form takes apart."""
    for call in sp.ordered(product.atoms(sp.gamma)):
        powers, x = product.as_powers_dict(), call.args[0]
        while (k := powers.get(sp.gamma(x), 0)) and (
            sign := next((s for s in (1, -1) if powers.get(s * x, 0) * k > 0), 0)
        ):
            product = sp.Mul(product, sp.gamma(x + 1) ** k, sp.gamma(x) ** -k, (sign * x) ** -k, sign**k)
            powers, x = product.as_powers_dict(), x + 1
    return product


def _without_growth(product: Expr) -> Expr:
    """(exp(x) - 1) exp(-x) as 1 - exp(-x)."""
    for factor in product.args:
        if isinstance(factor, sp.exp) and (bracket := 1 / factor - 1) in product.args:
            return product / (factor * bracket) * (1 - factor)
    return product


def _plainer(expr: Expr) -> Expr:
    forms = (form.replace(lambda part: part.is_Mul, _absorbed) for form in (expr, factored(expr)))
    joined = (sp.powsimp(form, combine="exp", deep=True) for form in forms)
    return shortest(*(form.replace(lambda part: part.is_Mul and part.has(sp.exp), _without_growth) for form in joined))


class _Writer:
    """Turns atoms into ordinary functions, and gives the prover's own variables free letters."""

    def __init__(self, letters: Letters, has_one_size: bool) -> None:
        self.letters, self.has_one_size, self.chosen = letters, has_one_size, dict[str, str]()

    def letter(self, symbol: Expr) -> str:
        name = symbol.name
        if name not in self.chosen:
            taken = {*self.letters.taken, *self.chosen.values()}
            liked = (_LIKED.get(name[1:]) or _LIKED.get(name[1], "")) if symbol.is_integer else "txy"
            self.chosen[name] = next(
                (x for x in liked + "kluwqhgyb" + string.ascii_uppercase if x not in taken), name[1:]
            )
        return self.chosen[name]

    def readable(self, expr: Expr) -> Expr:
        if expr.is_Symbol:
            return sp.Symbol(self.letter(expr), **expr.assumptions0) if expr.name.startswith("#") else expr
        if isinstance(expr, atoms.Call):
            return expr.args[0].func(*map(self.readable, expr.args[1:]))
        if not expr.args or isinstance(expr, sp.IndexedBase):
            return expr
        parts = list(map(self.readable, expr.args))
        if isinstance(expr, atoms.POWERS):
            return parts[0] ** parts[1]
        if isinstance(expr, atoms.AtRisk):
            return scheme_sums.GAMMA[tuple(parts[: 1 if self.has_one_size else 2])]
        if isinstance(expr, atoms.Mean):
            return failure_mean(parts[0], _plainer(parts[1]))
        return beta_share(*parts) if isinstance(expr, atoms.BetaShare) else ordinary(expr.func(*parts))

    def step(self, note: Note) -> Step:
        if note.right is None or sum(sp.count_ops(side) for side in note[1:] if side is not None) > _LONGEST_SHOWN:
            return Step.of(self.letters, note.reason)
        # Only the variables that lead from step to step keep their letters.
        self.chosen = {name: letter for name, letter in self.chosen.items() if name[1] in "sv0"}
        left, right = (None if side is None else self.side(side) for side in note[1:])
        return Step.of(self.letters, note.reason, left, right)

    def side(self, expr: Expr) -> Expr:
        is_normal = expr.has(atoms.Power, atoms.Gamma, atoms.Loop) and not isinstance(expr, sp.Sum | sp.Product)
        return tidy(_plainer(self.readable(expr)) if is_normal else self.readable(expr))
