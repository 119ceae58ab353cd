"""Formulas in LaTeX, each on one line. They need amsmath and nothing else."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

import sympy as sp
from sympy.core.function import AppliedUndef

from symcens._notation.printing.base_printer import Printer, digits
from symcens._notation.printing.letters import Letters
from symcens._notation.printing.term_order import Factor, Quotient, is_operator, quotient
from symcens._notation.printing.widths import width
from symcens._notation.reading.sum_symbols import PlanWeight, beta_share, failure_mean
from symcens._notation.reading.vocabulary import Cases, outer_loop
from symcens._numerics.base.display import latex_text
from symcens._numerics.functions import shape_derivatives
from symcens._numerics.functions.stable_functions import Expr, Phi

_RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge"}
_OPERATORS = {sp.Sum: r"\sum", sp.Product: r"\prod", sp.Integral: r"\int"}
_ENCLOSING = {sp.floor: (r"\lfloor ", r"\rfloor"), sp.ceiling: (r"\lceil ", r"\rceil"), sp.Abs: (r"\lvert ", r"\rvert")}
_NAMED = {name: "\\" + name for name in ("log", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh")}
_NAMED |= {"asin": r"\arcsin", "acos": r"\arccos", "atan": r"\arctan", "Min": r"\min", "Max": r"\max"}
# A function's letter, its head, and the arguments that go in its bracket. {0}, {1}, ... are all its arguments.
_LETTERED: dict[sp.FunctionClass, tuple[str, str, slice]] = {
    sp.gamma: ("Gamma", r"\Gamma", slice(None)),
    sp.uppergamma: ("Gamma", r"\Gamma", slice(None)),
    sp.lowergamma: ("gamma", r"\gamma", slice(None)),
    shape_derivatives.uppergamma_derivative: ("Gamma", r"\Gamma^{{({0})}}", slice(1, None)),
    shape_derivatives.lowergamma_derivative: ("gamma", r"\gamma^{{({0})}}", slice(1, None)),
    sp.polygamma: ("psi", r"\psi^{{({0})}}", slice(1, None)),
    sp.zeta: ("zeta", r"\zeta", slice(None)),
    Phi: ("Phi", r"\Phi", slice(None)),
    sp.betainc: ("B", "B_{{{3}}}", slice(2)),
    shape_derivatives.betainc_derivative: ("B", "B^{{({0}, {1})}}_{{{4}}}", slice(2, 4)),
    beta_share: ("I", "I_{{{2}}}", slice(2)),
    sp.expint: ("E", "E_{{{0}}}", slice(1, None)),
    PlanWeight: ("W", "W_{{{0},{1}}}", slice(2, None)),
}
_WIDEST_EXPONENT = 70
_TALL = re.compile(r"\\(frac|sum|prod|int|binom|left|begin)")


def bracketed(latex: str) -> str:
    """In round brackets, or in square ones if it holds round ones."""
    return enclosed(latex, *("[]" if "(" in latex and "[" not in latex else "()"))


def enclosed(latex: str, opening: str = "(", closing: str = ")") -> str:
    """In these brackets, which grow if they must."""
    return rf"\left{opening}{latex}\right{closing}" if _TALL.search(latex) else opening + latex + closing


class Latex(Printer):
    """The notation of the papers. In an exponent or an index, a quotient has a slash."""

    def __init__(self, letters: Letters | None = None) -> None:
        super().__init__(letters)
        self.is_small = self.is_in_fraction = False

    @property
    def euler(self) -> str:
        """The letter of Euler's constant. Its usual gamma is the number at risk here."""
        return "C" if self.letters.is_free("C") else r"\gamma_{\mathrm{Euler}}"

    @contextlib.contextmanager
    def _smaller(self) -> Iterator[None]:
        outer, self.is_small = self.is_small, True
        try:
            yield
        finally:
            self.is_small = outer

    def small(self, expr: Expr) -> str:
        """An exponent, an index or a limit."""
        with self._smaller():
            return self(expr)

    def argument(self, expr: Expr) -> str:
        """The inside of a bracket, where a quotient of a few letters has a slash."""
        return self.small(expr) if sp.count_ops(expr) <= 2 and expr.is_rational_function() else self(expr)

    def power(self, exponent: Expr) -> str:
        """A superscript."""
        return "" if exponent == 1 else f"^{{{self.small(exponent)}}}"

    def factor(self, factor: Factor, is_last: bool = False) -> str:
        """One factor. Only the last may be open to the right, as a sum or log s is."""
        base, exponent = factor
        if base == sp.E and exponent != 1:
            is_short = width(self.small(exponent)) < _WIDEST_EXPONENT and not exponent.has(sp.exp, sp.Sum, sp.Integral)
            return (
                f"e{self.power(exponent)}"
                if is_short and self.letters.is_free("e")
                else r"\exp" + bracketed(self(exponent))
            )
        if exponent == sp.S.Half:
            return rf"\sqrt{{{self(base)}}}"
        if isinstance(base, sp.log) and exponent.is_Integer:
            is_bare = is_last and (
                base.args[0].is_Symbol or base.args[0].is_Integer or isinstance(base.args[0], sp.Indexed)
            )
            inside = self.argument(base.args[0])
            return rf"\log{self.power(exponent)}" + (f" {inside}" if is_bare else enclosed(inside))
        is_closed = not (base.is_Add or base.is_Mul or base.is_Pow or (base.is_Rational and (base.q > 1 or base < 0)))
        if is_closed and (exponent == 1 and (is_last or not is_operator(base)) or self._takes_power(base)):
            return self(base) + self.power(exponent)
        return bracketed(self.argument(base)) + self.power(exponent)

    def _takes_power(self, base: Expr) -> bool:
        is_named = base.func.__name__ in _NAMED or isinstance(
            base, sp.exp | sp.factorial | sp.Derivative | sp.Piecewise | Cases
        )
        return not is_operator(base) and not is_named

    def factors(self, factors: list[Factor], is_last: bool = True) -> str:
        """Factors side by side."""
        text = ""
        for place, factor in enumerate(factors, 1):
            shown = self.factor(factor, is_last and place == len(factors))
            is_word = any(
                factor.base.is_Symbol and r"\mathrm" in self(factor.base) for factor in factors[place - 2 : place]
            )
            text += (r" \cdot " if shown[0].isdigit() else r" \, " if is_word else " ") + shown if text else shown
        return text or "1"

    def fraction(self, above: list[Factor], below: list[Factor]) -> str:
        """Factors over factors."""
        is_short = len(above) <= 1 and len(below) == 1 and all(factor.base.is_Atom for factor in (*above, *below))
        if self.is_small or (self.is_in_fraction and is_short):
            bottom = self.factors(below, False)
            return f"{self.factors(above, False)}/" + (enclosed(bottom) if len(below) > 1 else bottom)
        outer, self.is_in_fraction = self.is_in_fraction, True
        top, bottom = (
            self(each[0].base) if [f.exponent for f in each] == [1] else self.factors(each) for each in (above, below)
        )
        self.is_in_fraction = outer
        return rf"\frac{{{top}}}{{{bottom}}}"

    def _follows_fraction(self, base: Expr) -> bool:
        """Whether a factor is too tall for a numerator: a sum over an index, or a bracket of long quotients."""
        terms = base.args if base.is_Add else ()
        return base.has(sp.Sum, sp.Product, sp.Integral) or any(
            quotient(t).below and sp.count_ops(t) > 4 for t in terms
        )

    def product(self, parts: Quotient) -> str:
        if not parts.below:
            return self.factors(parts.above)
        is_one_fraction = self.is_small or any(is_operator(factor.base) for factor in parts.below)
        after = [factor for factor in parts.above if not is_one_fraction and self._follows_fraction(factor.base)]
        outer, self.is_in_fraction = self.is_in_fraction, self.is_in_fraction and not after
        fraction = self.fraction([factor for factor in parts.above if factor not in after], parts.below)
        self.is_in_fraction = outer
        return f"{fraction} {self.factors(after)}" if after else fraction

    def operator(self, expr: Expr) -> tuple[str, Expr, bool, str]:
        """The sign with its limits, the term, whether that needs brackets, and what follows it."""
        term, index, low, high = outer_loop(expr)
        if isinstance(expr, sp.Integral):
            head, tail = rf"\int_{{{self.small(low)}}}^{{{self.small(high)}}}", rf" \, \mathrm{{d}}{self(index)}"
        else:
            head, tail = f"{_OPERATORS[expr.func]}_{{{self(index)}={self.small(low)}}}^{{{self.small(high)}}}", ""
        parts = quotient(term)
        is_single = (len(parts.above) == 1 and not parts.below) or (
            bool(parts.below) and not any(self._follows_fraction(f.base) for f in parts.above)
        )
        return head, term, term.is_Add or parts.is_negative or (isinstance(expr, sp.Product) and not is_single), tail

    def spelled_out(self, expr: Expr) -> str:
        """A function by its name in the vocabulary."""
        return rf"\operatorname{{{latex_text(expr.func.__name__)}}}"

    def function(self, expr: Expr) -> tuple[str, tuple[Expr, ...]]:
        """A function's head, and the arguments that go in its bracket."""
        name = expr.func.__name__
        if isinstance(expr, AppliedUndef):
            return self.letters.latex(name), expr.args
        kind = PlanWeight if isinstance(expr, PlanWeight) else expr.func
        if kind not in _LETTERED or not self.letters.is_free(_LETTERED[kind][0]):
            return _NAMED.get(name) or self.spelled_out(expr), expr.args
        _, head, inside = _LETTERED[kind]
        head = head.format(*map(self.small, expr.args))
        return head.replace(r"\psi^{(0)}", r"\psi").replace(r"\psi^{(1)}", r"\psi'"), expr.args[inside]

    def _atom(self, expr: Expr) -> str:
        if expr.is_Integer:
            return digits(expr)
        if expr.is_Symbol:
            return self.letters.latex(expr.name)
        constants = {sp.pi: r"\pi", sp.EulerGamma: self.euler, sp.oo: r"\infty", -sp.oo: r"-\infty"}
        return (constants | {sp.E: "e" if self.letters.is_free("e") else r"\exp(1)"}).get(expr) or str(sp.latex(expr))

    def _marked(self, expr: Expr) -> str | None:
        """What is written with marks round its arguments, and not as a head before a bracket."""
        first = expr.args[0]
        if isinstance(expr, sp.Indexed):
            return f"{self.letters.latex(expr.base.name)}_{{{','.join(map(self.small, expr.indices))}}}"
        if isinstance(expr, sp.binomial):
            return rf"\binom{{{self(first)}}}{{{self(expr.args[1])}}}"
        if isinstance(expr, sp.factorial):
            return (self(first) if first.is_Symbol else enclosed(self(first))) + "!"
        if isinstance(expr, sp.log):
            return self.factor(Factor(expr), True)
        if isinstance(expr, failure_mean):
            return rf"\operatorname{{E}}_{{{self.small(first)}}}" + enclosed(self(expr.args[1]), "[", "]")
        if isinstance(expr, sp.Derivative) and isinstance(first, AppliedUndef) and len(first.args) == 1:
            return self.function(first)[0] + "'" * expr.derivative_count + enclosed(self(first.args[0]))
        return enclosed(self(first), *_ENCLOSING[expr.func]) if expr.func in _ENCLOSING else None

    def node(self, expr: Expr) -> str:
        if not expr.args:
            return self._atom(expr)
        if is_operator(expr):
            head, term, needs_brackets, tail = self.operator(expr)
            with self.within(expr.limits[-1][0]):
                return f"{head} {bracketed(self(term)) if needs_brackets else self(term)}{tail}"
        if marked := self._marked(expr):
            return marked
        if not isinstance(expr, sp.Function | sp.Min | sp.Max):
            return str(sp.latex(expr, symbol_names={symbol: self(symbol) for symbol in expr.atoms(sp.Symbol)}))
        head, arguments = self.function(expr)
        return head + enclosed(", ".join(map(self.argument, arguments)))

    def relation(self, left: Expr, sign: str, right: Expr) -> str:
        return f"{self.small(left)} {_RELATIONS.get(sign, sign)} {self.small(right)}"

    def connected(self, expr: Expr) -> str:
        parts = (enclosed(self(part)) if isinstance(part, sp.Or) else self(part) for part in expr.args)
        return (r" \text{ and } " if isinstance(expr, sp.And) else r" \text{ or } ").join(parts)

    def cases(self, branches: list[tuple[Expr, Expr]]) -> str:
        rows = (
            f"{self(value)} & " + (r"\text{otherwise}" if test == sp.true else rf"\text{{if }} {self(test)}")
            for value, test in branches
        )
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def matrix(self, rows: list[list[Expr]]) -> str:
        return r"\begin{pmatrix} " + r" \\ ".join(" & ".join(map(self, row)) for row in rows) + r" \end{pmatrix}"
