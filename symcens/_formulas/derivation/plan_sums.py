"""The sums that stand for a schedule's units and scheme, and their mean over a random sample size."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from symcens._expected.exact_sums import scheme_sums
from symcens._formulas.derivation.working import Working
from symcens._formulas.questions.request import Request
from symcens._model.plans.description.removal_schemes import (
    AnyScheme,
    AtOneFailure,
    ByRule,
    EachSpare,
    Listed,
    scheme_by_rule,
)
from symcens._model.plans.description.schedule import RandomUnits, unknown_part
from symcens._notation.printing.steps import Label
from symcens._numerics.functions.stable_functions import Expr

_LISTED_STAGES = 300
_LISTED_SIZES = 40


class PlanSums:
    """Chooses the sums for the first failures of a request's schedule. Short sums of numbers are written out."""

    def __init__(self, request: Request, working: Working) -> None:
        self.request, self.working, self.schedule = request, working, request.schedule
        i, j, l = map(request.index, "ijl")
        # A moment has no sum over the failures, so its own i can serve in the notation.
        i = request.i if isinstance(request.failure, str) else i
        self.notation = scheme_sums.Notation(i, j, l, request.value(self.schedule.group))

    def listed(self, removals: Sequence[Expr], r: Expr) -> scheme_sums.Scheme:
        """The first r stages of a list of removals. Past its end nothing more is withdrawn."""
        gammas = [sp.Add(*removals) + len(removals)]
        for j in range(r - 1):
            gammas.append(gammas[-1] - 1 - (removals[j] if j < len(removals) - 1 else 0))
        return scheme_sums.Listed(gammas[:r], self.notation)

    def plain(self, n: Expr, r: Expr) -> scheme_sums.Scheme:
        """The first r failures of n units with no withdrawals."""
        if r.is_Integer and r <= (_LISTED_STAGES if n.is_Integer else 8):
            return self.listed([n - 1], r)
        return scheme_sums.Plain(n, r, self.notation)

    def _one_step(self, n: Expr, m: Expr, k: Expr, r: Expr) -> scheme_sums.Scheme:
        if m.is_Integer and k.is_Integer and m <= 8 and r.is_Integer:
            return self.listed([n - m if j == k else sp.S.Zero for j in range(1, m + 1)], r)
        self._require_within(r, m)
        # SymPy would lift a Piecewise out of the product that binds its index, so the step is written with Min.
        j = self.notation.j
        at_risk = m - j + 1 + (n - m) * sp.Min(1, sp.floor(k / j))
        if n.free_symbols <= set(self.request.open.values()):
            return scheme_sums.Scheme(
                self.working.abbreviate("The numbers at risk", "N", at_risk, [j]).func, r, self.notation
            )
        return scheme_sums.Scheme(lambda each: at_risk.xreplace({j: each}), r, self.notation)

    def _require_within(self, r: Expr, m: Expr) -> None:
        if (r - m).is_positive:
            raise unknown_part("derive", "failures after the last of a scheme that it cannot write out")

    def general(self, r: Expr, *size: Expr) -> scheme_sums.Scheme:
        """The first r stages in the notation of the arrays. `size` is a sample size that varies."""
        if self.schedule.scheme is not None:
            self._require_within(r, self.request.value(self.schedule.scheme.m))
        scheme = scheme_sums.General(r, self.notation, *size)
        (i, j, l, _), gamma, n = self.notation, scheme.gamma, size[0] if size else self.request.letters["n"]
        definitions = {
            gamma(j): n - j + 1 - sp.Sum(scheme_sums.R[(l, *size)], (l, 1, j - 1)),
            scheme_sums.C[(i - 1, *size)]: scheme.multiply(gamma, i),
            scheme_sums.A[(j, i, *size)]: sp.Mul(
                *(sp.Product(1 / (gamma(l) - gamma(j)), (l, *e)) for e in ((1, j - 1), (j + 1, i)))
            ),
        }
        meanings = "the numbers at risk", "their product", "the coefficients"
        for meaning, (left, right) in zip(meanings, definitions.items(), strict=True):
            self.working.note(f"Notation for {meaning}", left, right)
        return scheme

    def up_to(self, r: Expr) -> scheme_sums.Scheme:
        """The stages up to failure r, for a fixed number of units."""
        value, units = self.request.value, self.schedule.units
        assert not isinstance(units, RandomUnits)
        match self.schedule.scheme:
            case None:
                return self.plain(value(units), r)
            case Listed(removals) if r.is_Integer:
                return self.listed(list(map(value, removals)), r)
            case Listed() | AnyScheme():
                return self.general(r)
            case AtOneFailure(m, k):
                return self._one_step(value(units), value(m), value(k), r)
            case EachSpare(m, p):
                self._require_within(r, value(m))
                self.working.note(
                    "The weight of a rate s at failure i, removal_weight or W, is the mean of c[i-1] a[j, i] "
                    "over the schemes with gamma[j] = s. "
                    "It follows by a recursion over the stage and the number of spare units, "
                    "each of which leaves with probability p"
                )
                return scheme_sums.Binomial(value(units), value(m), value(p), r, self.notation)
        raise unknown_part("derive", self.schedule.describe_start())

    def unlisted(self, r: Expr) -> scheme_sums.Scheme:
        """The stages up to failure r, in sums whose limits may be names."""
        scheme = self.up_to(r)
        if not isinstance(scheme, scheme_sums.Listed):
            return scheme
        return (
            self.general(r) if self.schedule.scheme else scheme_sums.Plain(self.request.letters["n"], r, self.notation)
        )

    def unstopped(self, K: scheme_sums.Function) -> Expr:
        """The sum of E g(Z_i) over all failures, in a test that goes on until no unit is left."""
        scheme = self.schedule.scheme
        if isinstance(scheme, EachSpare):
            raise unknown_part("derive", "a test that goes on past the last failure of random removals")
        if scheme is None:
            return self.request.letters["n"] * self.notation.of_groups(K)(sp.S.One)
        m = self.request.value(scheme.m)
        before, left = self.up_to(m - 1), self.up_to(m).gamma(m)
        # From failure m - 1 on, each of the gamma[m] units that are left fails at its own rate.
        group = self.notation.group
        waiting = before.multiply(lambda j: before.gamma(j) / (before.gamma(j) - 1), m - 1) * group * K(group)
        return before.alternating(K, None) + left * (
            waiting - before.alternating(lambda s: K(s) / (s / group - 1), m - 1)
        )

    def _by_rule(self, scheme: ByRule, n: Expr, r: Expr) -> scheme_sums.Scheme:
        m, rule = self.request.value(scheme.m), scheme.rule
        if n.is_Integer and m.is_Integer and r.is_Integer and rule is not None:
            return self.listed(list(map(sp.S, scheme_by_rule(rule, int(n), int(m)))), r)
        if not isinstance(rule, str):
            return self.general(r, n)
        if rule == "even":
            return scheme_sums.Scheme(lambda j: n - (j - 1) * sp.floor(n / m), r, self.notation)
        return scheme_sums.Plain(n, r, self.notation) if rule == "last" else self._one_step(n, m, sp.S.One, r)

    def _over_binomial(self, term: Callable[[Expr], Expr], least: Expr, M: Expr, p: Expr) -> Expr:
        """The sum of term(n) P(Binomial(M, p) = n) from n = least up."""

        def weighted(n: Expr) -> Expr:
            return sp.binomial(M, n) * p**n * (1 - p) ** (M - n) * term(n)

        if (M - least).is_Integer and M.is_Integer and M <= _LISTED_SIZES:
            return sp.Add(*(weighted(sp.S(n)) for n in range(least, M + 1)))
        n = self.request.index("n", integer=True, positive=True)
        return sp.Sum(weighted(n), (n, least, M))

    def _at_least(self, least: Expr, M: Expr, p: Expr) -> Expr:
        """P(Binomial(M, p) >= least), by the name A unless it is written out term by term."""
        plain = self._over_binomial(lambda _: sp.S.One, least, M, p)
        if not plain.has(sp.Sum):
            return plain
        k, size = (self.request.index(name, integer=True, nonnegative=True) for name in "kL")
        heading, tail = "The chance of enough units", self._over_binomial(lambda _: sp.S.One, k, size, p)
        return self.working.abbreviate(heading, "A", tail, [k, size]).func(least, M)

    def fewest_at_risk(self, scheme: scheme_sums.Scheme) -> Expr:
        """The smallest s at which these stages need a kernel. Under a random size, the smallest sample decides."""
        units = self.schedule.units
        if isinstance(units, RandomUnits) and units.p != 1:
            scheme = scheme_sums.Plain(self.request.value(units.least), scheme.m, self.notation)
        return scheme.fewest_at_risk(scheme.m)

    def mean_over_sizes(self, r: Expr, function: Callable[[scheme_sums.Scheme], Expr]) -> Expr:
        """A function of the stages up to failure r, averaged over the sample size where that is random."""
        units, scheme, working = self.schedule.units, self.schedule.scheme, self.working
        if not isinstance(units, RandomUnits):
            return function(self.up_to(r))
        if not isinstance(scheme, ByRule):
            raise unknown_part("derive", self.schedule.describe_start())
        M, m, p = map(self.request.value, (units.most, units.least, units.p))
        if p in (0, 1):
            return function(self._by_rule(scheme, M if p == 1 else m, r))
        size = self.request.index("n", integer=True, positive=True)
        value = function(self._by_rule(scheme, size, r))
        if not value.has(sp.Sum, sp.Product, size):
            return value
        total = self._at_least(m, M, p)
        mean = self._over_binomial(lambda n: function(self._by_rule(scheme, n, r)), m, M, p) / total
        working.conditions.append(sp.Gt(p, 0))
        return mean

    def mean_units(self) -> Expr:
        """E N."""
        units, group = self.schedule.units, self.notation.group
        if not isinstance(units, RandomUnits):
            return self.request.letters["n"] * group
        M, m, p = map(self.request.value, (units.most, units.least, units.p))
        if p in (0, 1):
            return (M if p == 1 else m) * group
        self.working.conditions.append(sp.Gt(p, 0))
        # Size-biasing: n P(Binomial(M, p) = n) is a fixed multiple of P(Binomial(M - 1, p) = n - 1).
        n, size = sp.symbols("n M", cls=sp.Dummy, integer=True, positive=True)
        factor = sp.combsimp(n * sp.binomial(size, n) / sp.binomial(size - 1, n - 1)).xreplace({size: M}) * p
        self.working.note(
            "The ratio n P(Binomial(M, p) = n) / P(Binomial(M - 1, p) = n - 1) is free of n",
            Label("ratio", r"\text{ratio}"),
            factor,
        )
        return group * factor * self._at_least(m - 1, M - 1, p) / self._at_least(m, M, p)
