"""The special functions that manuscripts write as one letter, in the spelling of the vocabulary."""

from __future__ import annotations

from typing import NamedTuple


class Written(NamedTuple):
    """A letter before a bracket. `orders` are those of a derivative: ["1"] for a prime, ["2"] for ^{(2)}."""

    letter: str
    below: list[str]
    orders: list[str]
    arguments: list[str]


# By letter and by the numbers of subscripts, orders and arguments. {0}, {1}, ... are those three lists in a row.
_TEMPLATES = {
    ("Gamma", 0, 0, 1): "gamma({0})",
    ("Gamma", 0, 0, 2): "uppergamma({0},{1})",
    ("Gamma", 0, 1, 2): "uppergamma_derivative({0},{1},{2})",
    ("gamma", 0, 0, 2): "lowergamma({0},{1})",
    ("gamma", 0, 1, 2): "lowergamma_derivative({0},{1},{2})",
    **{(psi, 0, 0, 1): "digamma({0})" for psi in ("psi", "Psi")},
    **{(psi, *counts): "polygamma({0},{1})" for psi in ("psi", "Psi") for counts in ((1, 0, 1), (0, 1, 1), (0, 0, 2))},
    ("Phi", 0, 0, 1): "Phi({0})",
    ("phi", 0, 0, 1): "dnorm({0})",
    ("zeta", 0, 0, 1): "zeta({0})",
    ("zeta", 0, 0, 2): "zeta({0},{1})",
    **{(beta, 0, 0, 2): "Beta({0},{1})" for beta in ("B", "beta")},
    ("B", 1, 0, 2): "Beta({0},{1},{2})",
    ("B", 0, 0, 3): "Beta({0},{1},{2})",
    ("B", 1, 2, 2): "betainc_derivative({1},{2},{3},{4},{0})",
    ("I", 1, 0, 2): "betainc({1},{2},{0})",
    ("I", 1, 0, 1): "besseli({0},{1})",
    ("K", 1, 0, 1): "besselk({0},{1})",
    ("E", 1, 0, 1): "expint({0},{1})",
    ("Li", 1, 0, 1): "polylog({0},{1})",
    ("C", 0, 0, 2): "binomial({0},{1})",
    ("W", 2, 0, 3): "removal_weight({0},{1},{2},{3},{4})",
}
_GAMMA_DERIVATIVES = {"1": "(gamma({0})*digamma({0}))", "2": "(gamma({0})*(digamma({0})^2+trigamma({0})))"}
LETTERS = frozenset(letter for letter, *_ in _TEMPLATES)


def special_function(written: Written) -> str | None:
    """The call that is meant, if the vocabulary has it."""
    letter, below, orders, arguments = written
    counts = len(below), len(orders), len(arguments)
    if (letter, counts) == ("Gamma", (0, 1, 1)) and orders[0] in _GAMMA_DERIVATIVES:
        return _GAMMA_DERIVATIVES[orders[0]].format(*arguments)
    template = _TEMPLATES.get((letter, *counts))
    return template and template.format(*below, *orders, *arguments)
