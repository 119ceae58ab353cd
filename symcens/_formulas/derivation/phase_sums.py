"""The sums for one phase of a schedule: where it lies, and what the clock times before it have left on test."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from symcens._expected.exact_sums import scheme_sums
from symcens._expected.kernels.kernel_formulas import Functions
from symcens._formulas.derivation.plan_sums import PlanSums
from symcens._model.plans.description.schedule import Schedule, unknown_part
from symcens._notation.printing.steps import Label
from symcens._notation.reading.vocabulary import substitute
from symcens._numerics.base import limits
from symcens._numerics.functions.stable_functions import Expr

# An adaptive test is written out state by state up to this many failures.
_LISTED_STATES = 12
_NESTED_SUMS = 12


class Span(NamedTuple):
    """A phase in which a unit can fail. An end is None where it reaches that end of the support, and r for never."""

    number: int
    start: Expr | None
    end: Expr | None
    r: Expr | None


class PhaseSums:
    """The phases of one schedule. A time counts as inside the support unless it plainly is not."""

    def __init__(self, schedule: Schedule, plan_sums: PlanSums, functions: Functions) -> None:
        self.schedule, self.sums, self.functions = schedule, plan_sums, functions
        self.request, self.working = plan_sums.request, plan_sums.working
        self.times = list(map(self.request.value, schedule.times))
        if schedule.follows_the_clock and schedule.group != 1:
            raise unknown_part("derive", "groups in a test that only the clock steers")
        self.switch = len(schedule.phases) if schedule.follows_the_clock else schedule.switch("derive")
        low, high = self.support = [
            substitute(end, self.request.fixed) for end in (functions.model.low, functions.model.high)
        ]
        before = [k for k, time in enumerate(self.times) if (time - low).is_nonpositive]
        after = [k for k, time in enumerate(self.times) if (time - high).is_nonnegative]
        first, last = max(before, default=-1) + 1, min(after, default=len(schedule.phases) - 1)
        self.spans = [
            Span(
                k,
                self.times[k - 1] if k > first else None,
                self.times[k] if k < len(self.times) and k not in after else None,
                None if phase.over_at is None else self.request.value(phase.over_at),
            )
            for k, phase in enumerate(schedule.phases)
            if first <= k <= last
        ]

    def require_order(self) -> None:
        """Add the conditions under which the schedule's names lie in the order that it takes."""
        value = self.request.value
        self.working.conditions += [sp.Le(value(a), value(b)) for a, b in self.schedule.assumes]

    def require_inside(self, times: list[Expr] | None = None) -> None:
        """Add those, and the conditions under which these ascending times, or the spans' ends, lie in the support."""
        model, times = self.functions.model, times or [span.end for span in self.spans if span.end is not None]
        if times and model.low != -sp.oo:
            self.working.conditions.append(sp.Ge(times[0], model.low))
        if times and model.high != sp.oo:
            self.working.conditions.append(sp.Le(times[-1], model.high))
        self.require_order()

    def survival(self, time: Expr | None) -> Expr:
        """S at the start of a span."""
        return sp.S.One if time is None else self.functions.sf_at(time)

    def _is_given_up_at_once(self) -> bool:
        return self.spans[0].number >= self.switch

    def fewest_at_risk(self, span: Span) -> Expr:
        """The smallest s at which a kernel is needed in a span."""
        return self.sums.notation.group if span.r is None else self.stages(span.r).fewest_at_risk(span.r)

    def stages(self, r: Expr) -> scheme_sums.Scheme:
        """The stages up to failure r, for as long as the scheme is followed."""
        return self.sums.plain(self.request.letters["n"], r) if self._is_given_up_at_once() else self.sums.up_to(r)

    def mean(self, span: Span, K: scheme_sums.Function, all_failures: bool) -> Expr:
        """E g(Z_r), or with `all_failures` its sum over the failures up to r, from g's kernel on the span."""
        if self.schedule.follows_the_clock:
            return self.effective_units(span) * K(sp.S.One)
        if span.number >= self.switch and not self._is_given_up_at_once():
            return self._after_switch(span.r, K, all_failures)
        if span.r is not None:
            return self.stages(span.r).alternating(K, None if all_failures else span.r)
        if self._is_given_up_at_once():
            return self.request.letters["n"] * self.sums.notation.of_groups(K)(sp.S.One)
        return self.sums.unstopped(K)

    def _after_switch(self, r: Expr | None, K: scheme_sums.Function, all_failures: bool) -> Expr:
        """With d failures by the switch, the gamma[d + 1] units on test are an ordinary sample from there on."""
        S, group = self.survival(self.times[self.switch - 1]), self.sums.notation.group
        if r is None:
            return self.sums.unstopped(lambda s: S**s) * K(group) / S**group
        is_listed = r.is_Integer and r <= _LISTED_STATES
        scheme = self.sums.up_to(r) if is_listed else self.sums.general(r)

        def chance(d: Expr) -> Expr:
            return scheme.alternating(lambda s: S**s, d + 1) / (group * scheme.gamma(d + 1))

        def given(d: Expr) -> Expr:
            later = self.sums.plain(scheme.gamma(d + 1), r - d)
            return chance(d) * later.alternating(lambda s: K(s) / S**s, None if all_failures else r - d)

        if is_listed:
            return sp.Add(*(given(sp.S(d)) for d in range(r)))
        d = self.request.index("d", integer=True, nonnegative=True)
        self.working.note("The chance of d failures before the withdrawals stop", sp.Function("P")(d), chance(d))
        return sp.Sum(given(d), (d, 0, r - 1))

    def effective_units(self, span: Span) -> Expr:
        """The mean number of units on test at the start of a span, over S there."""
        earlier = self.schedule.phases[: span.number]
        limits.at_most(sum(1 for p in earlier if p.removal != 0), _NESTED_SUMS, "The number of removals to write out")
        starts = {each.number: each.start for each in self.spans}
        units, kept, since, sums_over = self.request.letters["n"], sp.S.One, sp.S.One, []
        for k, phase in enumerate(earlier):
            if phase.removal != 0:
                # The survivors are binomial, and a removal takes at most all of them.
                here = self.survival(starts.get(k + 1))
                stays, survivors = kept * here / since, units
                if stays != 1:
                    survivors = self.request.index(f"y{k + 1}", integer=True, nonnegative=True)
                    chance = sp.binomial(units, survivors) * stays**survivors * (1 - stays) ** (units - survivors)
                    sums_over.append((chance, (survivors, 0, units)))
                units, kept, since = sp.Max(survivors - self.request.value(phase.removal), 0), sp.S.One, here
            kept *= 1 - self.request.value(phase.share)
        for chance, bounds in reversed(sums_over):
            units = sp.Sum(chance * units, bounds)
        if any(phase.withdraws_at_end for phase in earlier):
            left = Label(f"E Y[{span.number + 1}]", rf"\operatorname{{E}} Y_{{{span.number + 1}}}")
            self.working.note(
                "Mean units on test as a phase begins", left, units * kept / since * self.survival(span.start)
            )
        return units * kept / since
