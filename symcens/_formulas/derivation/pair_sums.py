"""The formula of a product moment: a kernel in two variables, in the sums of a failure and of the wait after it."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symcens._expected.exact_sums import beta_means, scheme_sums
from symcens._expected.kernels import pair_kernels
from symcens._expected.kernels.kernel import Kernel
from symcens._expected.kernels.kernel_formulas import functions_of, positive_conditions
from symcens._formulas.derivation.kernel_steps import note_quantile
from symcens._formulas.derivation.plan_sums import PlanSums
from symcens._model.plans.description.removal_schemes import EachSpare
from symcens._model.plans.description.schedule import RandomUnits, Schedule, unknown_part
from symcens._numerics.functions.algebra import factored, shortest
from symcens._numerics.functions.stable_functions import Expr


def require_fixed_stages(schedule: Schedule) -> None:
    """Refuse a plan whose numbers at risk are not fixed."""
    if schedule.times:
        raise unknown_part("Joint moments", "a plan with clock times")
    if isinstance(schedule.units, RandomUnits) or isinstance(schedule.scheme, EachSpare):
        raise unknown_part("Joint moments", "random removals or a random size")


class PairSums:
    """The stages up to failure i, and those from there to a later failure j."""

    def __init__(self, plan_sums: PlanSums, i: Expr, j: Expr, form: str) -> None:
        self.request, self.working, self.i, self.j, self.form = plan_sums.request, plan_sums.working, i, j, form
        self.first = plan_sums.up_to(j) if i.is_Integer else plan_sums.unlisted(j)
        own = plan_sums.notation._replace(j=self.request.index("u"), l=self.request.index("v"))
        self.later = self.first.after(i, own)

    def _both(self, K: Callable[[Expr, Expr], Expr]) -> Expr:
        return self.first.alternating(lambda s: self.later.alternating(lambda r: K(s, r), self.later.m), self.i)

    def _as_products(self, g: Kernel, h: Kernel) -> Expr:
        first, later = self.first, self.later
        if self.form == "closed" and isinstance(first, scheme_sums.Plain):
            n, i, j, group = first.n, self.i, self.j, first.group
            return pair_kernels.as_products(
                g, h, beta_means.tilted(n, i, group), beta_means.tilted(n - i, j - i, group)
            )
        return pair_kernels.as_products(
            g, h, lambda k, b: first.tilted(k, b, self.i), lambda k, b: later.tilted(k, b, later.m)
        )

    def mean(self, g: Kernel, h: Kernel) -> Expr:
        """E g(X_i) h(X_j)."""
        request, working, first = self.request, self.working, self.first
        s, r = request.rate, request.index("t", integer=True, positive=True)
        kernel = pair_kernels.pair_kernel(g, h, s, r, request.index("k", integer=True, nonnegative=True))
        if kernel is None:
            return self._as_integral(g, h)
        fewest = {s: first.rate(self.i), r: first.rate(self.j)}
        working.conditions += positive_conditions(bound.xreplace(fewest) for bound in kernel.bounds)
        note_quantile(request, working)
        if self.form != "sum" and pair_kernels.are_exponential(g, h):
            working.note("The wait from the first failure to the second is independent of the first")
            return self._as_products(g, h)
        is_plain = self.form == "closed" and isinstance(first, scheme_sums.Plain) and first.group == 1
        if (
            is_plain
            and (found := pair_kernels.of_uniform_powers(g, h, request.letters["n"], self.i, self.j)) is not None
        ):
            return found
        heading = f"Kernel of the two failures, the integral of g(Q(z)) h(Q(z + w)) exp(-{s} z - {r} w), closed by rule"
        return self._both(working.abbreviate(heading, "K", kernel.expr, [s, r]).func)

    def _as_integral(self, g: Kernel, h: Kernel) -> Expr:
        """One double integral against the joint density, since those of single terms may diverge."""
        model, functions = self.request.model, functions_of(self.request.model)
        x, y, (u, v) = model.x, self.request.index("y", **model.x.assumptions0), sp.symbols("#u #v", positive=True)
        weight = self._both(lambda s, r: u ** (s - r - 1) * v ** (r - 1))
        if isinstance(self.first, scheme_sums.Plain):
            weight = self.first.density(u, self.i) * self.later.density(v / u, self.later.m) / u
        elif not weight.has(sp.Sum):
            weight = shortest(factored(weight), weight)
        joint = (
            weight.xreplace({u: functions.sf, v: functions.sf.xreplace({x: y})})
            * functions.pdf
            * functions.pdf.xreplace({x: y})
        )
        self.working.note("With no closed form found, the mean stays an integral against the joint density")
        return sp.Integral(
            g.function * h.function.xreplace({x: y}) * joint, (y, x, model.high), (x, model.low, model.high)
        )
