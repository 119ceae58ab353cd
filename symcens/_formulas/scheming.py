"""The sums that stand for a request's plan, and their mean over a random sample size."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symcens._calculus.functions import Expr, standard
from symcens._formulas.printing import Step, latex
from symcens._formulas.request import Request
from symcens._plans.mixed import BinomialRemovals, RandomSize, scheme_by_rule
from symcens._plans.progressive import OneStep, Progressive, at_risk
from symcens._symbolic import sums

_LISTED_STAGES = 300
_LISTED_SIZES = 40


class Scheming:
    """Chooses a plan's sums, and keeps the steps and conditions that arise."""

    def __init__(self, request: Request) -> None:
        self.request, self.fields = request, request.fields
        self.indices = [request.index(name) for name in "ijl"]
        self.steps: list[Step] = []
        self.conditions: list[Expr] = []

    def note(self, title: str, left: tuple[str, str] | None = None, expr: Expr | None = None) -> None:
        """Add a step, unless it stands already."""
        step = Step.of(title, left, None if expr is None else standard(expr))
        if step not in self.steps:
            self.steps.append(step)

    def _listed(self, gammas: Any) -> sums.Scheme:
        return sums.Listed([sp.S(gamma) for gamma in gammas], self.indices)

    def _plain(self) -> sums.Scheme:
        n, r = self.fields["n"], self.request.last
        is_short = r.is_Integer and r <= (_LISTED_STAGES if n.is_Integer else 8) and not self._has_open_i()
        return self._listed([n - j for j in range(r)]) if is_short else sums.Plain(n, r, self.indices)

    def _has_open_i(self) -> bool:
        return self.request.i is not None and not self.request.i.is_Integer

    def _one_step(self, n: Expr, m: Expr, k: Expr) -> sums.Scheme:
        if m.is_Integer and k.is_Integer and m <= 8 and not self._has_open_i():
            return self._listed([(n if j < k else m) - j for j in range(m)])
        # SymPy would lift a Piecewise out of the product that binds its index, so the step is written with Min.
        return sums.Scheme(lambda j: m - j + 1 + (n - m) * sp.Min(1, sp.floor(k / j)), m, self.indices)

    def _general(self, *size: Expr) -> sums.Scheme:
        scheme = sums.General(self.fields["m"], self.indices, *size)
        (i, j, l), gamma, n = self.indices, scheme.gamma, size[0] if size else self.fields["n"]
        definitions = {
            gamma(j): n - j + 1 - sp.Sum(sums.R[(l, *size)], (l, 1, j - 1)),
            sums.C[(i - 1, *size)]: scheme.multiply(gamma, i),
            sums.A[(j, i, *size)]: sp.Mul(
                *(sp.Product(1 / (gamma(l) - gamma(j)), (l, *e)) for e in ((1, j - 1), (j + 1, i)))
            ),
        }
        for left, right in definitions.items():
            self.note("Notation", (str(left), latex(left)), right)
        return scheme

    def _scheme(self) -> sums.Scheme:
        request, fields = self.request, self.fields
        if request.kind is Progressive and request.plan is not None and not self._has_open_i():
            return self._listed(
                [sp.Add(*request.removals[j:]) + len(request.removals) - j for j in range(fields["m"])]
                if request.plan.symbols
                else at_risk(request.plan.removals).tolist()
            )
        if request.kind is Progressive:
            return self._general()
        if request.kind is OneStep:
            return self._one_step(*fields.values())
        if request.kind is not BinomialRemovals:
            return self._plain()
        scheme = sums.Binomial(*fields.values(), self.indices)  # type: ignore[call-arg]
        self.note(
            "The weight W[s, i] of a rate s is the mean of c[i-1] a[j, i] over the schemes with gamma[j] = s. "
            "It follows by a recursion over the stage and the number of spare units, "
            "each of which leaves with probability p"
        )
        return scheme

    def _by_rule(self, n: Expr) -> sums.Scheme:
        m, rule = self.fields["m"], self.request.plan.rule
        if n.is_Integer and m.is_Integer and not self._has_open_i():
            return self._listed(at_risk(scheme_by_rule(rule, int(n), int(m))).tolist())
        if self.request.any_rule or callable(rule):
            return self._general(n)
        if rule == "even":
            return sums.Scheme(lambda j: n - (j - 1) * sp.floor(n / m), m, self.indices)
        return sums.Plain(n, m, self.indices) if rule == "last" else self._one_step(n, m, sp.S.One)

    def _chance(self, n: Expr, M: Expr) -> Expr:
        p = self.fields["p"]
        return sp.binomial(M, n) * p**n * (1 - p) ** (M - n)

    def _sizes(self, term: Callable[[Expr], Expr], least: Expr, M: Expr) -> Expr:
        if (M - least).is_Integer and M.is_Integer and M <= _LISTED_SIZES:
            return sp.Add(*(self._chance(sp.S(n), M) * term(sp.S(n)) for n in range(least, M + 1)))
        n = self.request.index("n", integer=True, positive=True)
        return sp.Sum(self._chance(n, M) * term(n), (n, least, M))

    def _at_least(self, least: Expr, M: Expr) -> Expr:
        """A(least, M, p)."""
        return self._sizes(lambda _: sp.S.One, least, M)

    def _over_sizes(self, function: Callable[[sums.Scheme], Expr]) -> Expr:
        """A function of the scheme, averaged over the sample size where that is random."""
        if self.request.kind is not RandomSize:
            return function(self._scheme())
        M, m, p = self.fields.values()
        if p in (0, 1):
            return function(self._by_rule(M if p == 1 else m))
        start, total = len(self.conditions), self._at_least(m, M)
        if not (value := function(self._by_rule(self.request.index("n", integer=True, positive=True)))).has(
            sp.Sum, sp.Product
        ) and not any(s.name == self.request.index("n").name for s in value.free_symbols):
            return value
        self.note("The chance of at least m units", ("A(m, M, p)", "A(m, M, p)"), total)
        mean = self._sizes(lambda n: function(self._by_rule(n)), m, M) / total
        # The smallest sample, n = m, is the one that binds.
        del self.conditions[start:]
        function(sums.Plain(m, m, self.indices))
        self.conditions.append(sp.Gt(p, 0))
        return mean
