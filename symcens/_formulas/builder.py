"""The formula of a quantity: a family's kernels, combined in a schedule's sums."""

from __future__ import annotations

import sympy as sp

from symcens._calculus.algebra import factored, is_small, shortest
from symcens._calculus.functions import Expr
from symcens._formulas.kernel_steps import NotedKernel, derivative_label, kernel_name, noted_hazard, noted_kernel
from symcens._formulas.phase_sums import PhaseSums, Span
from symcens._formulas.plan_sums import PlanSums
from symcens._formulas.request import Request
from symcens._formulas.working import Working, tidy
from symcens._plans.quantities import Question
from symcens._plans.schedule import Schedule
from symcens._printing.steps import Definition, Label
from symcens._printing.text import Text
from symcens._symbolic import sums
from symcens._symbolic.kernels import Kernel, S, power_kernel, score_kernel
from symcens._symbolic.transforms import Transform, functions_of, has_curvature, of_single_unit

# The alternating sum, the product into which it may collapse, and the form without either.
FORMS = ("sum", "product", "closed")


_LONGEST_UNNAMED = 5


def _question(request: Request) -> Question:
    return Question(order=request.order, prices=request.prices)


def kernels_of(request: Request) -> list[Kernel]:
    """The kernels that the quantity needs."""
    model, wrt = request.model, request.wrt
    if request.is_matrix:
        return [score_kernel(model, a, b) for place, a in enumerate(wrt) for b in wrt[place:]]
    return [power_kernel(model, order) for order in request.quantity.orders(_question(request))]


def build(request: Request, form: str, definitions: list[Definition]) -> tuple[Expr, Working]:
    """The quantity in one of the FORMS, as far as it has that, and the working. Its kernels join the `definitions`."""
    working, functions, wrt = Working(request.typeface, definitions), functions_of(request.model), request.wrt
    if request.model.root is not None:
        left = sp.Function("Q")(request.model.z)
        heading = f"Quantile, as a function of the cumulative hazard. {request.model.z}(x, ...) is its inverse"
        working.note(heading, left, request.model.forms.plain(request.model.quantile))
    working.note("Density", sp.Function("f")(request.model.x), functions.pdf)
    working.note("Survival function", sp.Function("S")(request.model.x), functions.sf)
    if request.is_score:
        rows = [getattr(functions, request.quantity.name)(parameter) for parameter in wrt]
        return rows[0] if request.is_scalar else sp.ImmutableMatrix(rows), working
    builder = _Builder(request, request.schedule, working, form)
    working.conditions += request.regular_where
    if request.quantity.of is not None:
        return tidy(request.quantity.of(builder, _question(request))), working
    entries = {kernel: tidy(builder.information(kernel)) for kernel in kernels_of(request)}
    matrix = sp.ImmutableMatrix([[entries[score_kernel(request.model, a, b)] for b in wrt] for a in wrt])
    return matrix[0, 0] if request.is_scalar else matrix, working


class _Builder:
    """The quantities of one schedule, as formulas."""

    def __init__(self, request: Request, schedule: Schedule, working: Working, form: str) -> None:
        self.request, self.schedule, self.working, self.form = request, schedule, working, form
        self.model, self.functions, self.sums = request.model, functions_of(request.model), PlanSums(request, working)
        self.phases = PhaseSums(schedule, self.sums, self.functions)
        # The failure that always ends the test, if the clock has no say.
        self.last = None if schedule.times else self.phases.spans[0].r
        self._is_priced = "cost" in request.quantity.takes

    def _kernel(self, kernel: Kernel, span: Span) -> NotedKernel:
        fewest_at_risk = self.phases.fewest_at_risk(span)
        return noted_kernel(self.request, self.working, kernel, fewest_at_risk, span.start, span.end)

    def _expect(self, scheme: sums.Scheme, kernel: Kernel, all_failures: bool) -> Expr:
        """E g(X_m) for the scheme's last failure, or with `all_failures` its sum over them all."""
        fewest_at_risk = self.sums.fewest_at_risk(scheme)
        if (
            self.form == "closed"
            and self.request.is_complete_sample
            and kernel.wrt
            and has_curvature(self.model)
            and not self._is_closed_for_one(kernel)
        ):
            return scheme.m * of_single_unit(kernel)
        transform, K = noted_kernel(self.request, self.working, kernel, fewest_at_risk)
        i, found = None if all_failures else scheme.m, None
        if i is not None and self._diverges_by_terms(transform):
            return self._one_integral(self.model.x**kernel.order, lambda u: scheme.density(u, i), self.model.high)
        if self.form == "closed" and kernel.constant is None and transform.how is not None:
            found = scheme.closed(kernel, transform, i)
        if found is None and self.form != "sum":
            found = scheme.product(kernel, i)
        return scheme.alternating(K, i) if found is None else found

    def _is_closed_for_one(self, kernel: Kernel) -> bool:
        """Whether the rules give K(1)."""
        bounds = (bound.xreplace({S: sp.S.One}).xreplace(self.request.fixed) for bound in kernel.bounds())
        return kernel.terms is not None and not any(bound.is_nonpositive for bound in bounds)

    def _diverges_by_terms(self, transform: Transform) -> bool:
        """Whether the integrals of a moment's sum may diverge in the left tail, although the moment does not."""
        return transform.how is None and transform.start is None and self.model.low == -sp.oo

    def _one_integral(self, g: Expr, density: sums.Function, end: Expr) -> Expr:
        """The integral of g against f times a function of S, from the lower end of the support."""
        u = sp.Dummy(positive=True)
        weight = shortest(factored(density(u)), density(u)).xreplace({u: self.functions.sf})
        return sp.Integral(g * weight * self.functions.pdf, (self.model.x, self.model.low, end))

    def _note_density(self, i: Expr) -> None:
        if self.request.plan is not None and self.request.plan.symbols:
            x, saved = self.model.x, list(self.working.conditions)
            density = self.sums.mean_over_sizes(i, lambda scheme: scheme.density(sp.Function("S")(x), i))
            self.working.conditions[:] = saved
            number = Text(self.request.typeface)(i)
            self.working.note(
                f"Density of failure {number}", sp.Function(f"f_{number}")(x), sp.Function("f")(x) * density
            )

    def information(self, kernel: Kernel) -> Expr:
        """The sum of E g over the observed failures: an entry of the information, or their number if g is 1."""
        self.phases.require_inside()
        if self.last is not None:
            return self.sums.mean_over_sizes(self.last, lambda scheme: self._expect(scheme, kernel, True))
        if kernel.constant is not None and (count := self._sure_count()) is not None:
            return kernel.constant * count
        total = sp.S.Zero
        for span in self.phases.spans:
            if self.schedule.phases[span.number].is_counted and kernel.wrt is not None:
                total += self.phases.effective_units(span) * self._counted(kernel.wrt, span)
            else:
                total += self.phases.mean(span, self._kernel(kernel, span).at, True)
        return total

    def _sure_count(self) -> Expr | None:
        """The number of failures, if every test sees the same."""
        spans = self.phases.spans
        return spans[0].r if len({span.r for span in spans}) == 1 and spans[-1].end is None else None

    def _counted(self, wrt: tuple[Expr, ...], span: Span) -> Expr:
        """One unit's information from whether it fails in a span: S(start) q' q'^T / (q (1 - q))."""
        if span.end is None:
            return sp.S.Zero
        before, after = self.phases.survival(span.start), self.phases.survival(span.end)
        rises = []
        for parameter in wrt:
            slope = self.functions.cumulative_hazard_score(parameter)
            left = derivative_label(self.request, parameter, "H", "H")
            self.working.note("The derivative of H = -log S", left, slope)
            at_start = 0 if span.start is None else slope.xreplace({self.model.x: span.start})
            rises.append(slope.xreplace({self.model.x: span.end}) - at_start)
        return sp.Mul(*rises) * before * after / (before - after)

    def constant(self, value: int) -> Expr:
        return sp.S(value)

    def units(self) -> Expr:
        return self._part("Mean sample size", "E_N", self.sums.mean_units())

    def inspections(self) -> int:
        return self.schedule.inspections

    def failures(self) -> Expr:
        if (count := self._sure_count()) is not None and not self.schedule.assumes:
            return count
        return self._part("Mean number of failures", "E_F", self.information(power_kernel(self.model, 0)))

    def failed_by(self, time: Expr) -> Expr:
        low, high = self.phases.support
        if time == self._fixed_duration():
            if (time - low).is_nonpositive or (time - high).is_nonnegative:
                return sp.S.Zero if (time - low).is_nonpositive else sp.S.One
            self.phases.require_inside([time])
        return 1 - self.functions.sf_at(time)

    def moment(self, i: int, order: int) -> Expr:
        # The request holds i where that is a name.
        return _Builder(
            self.request, self.schedule.until_failure(self.request.failure or i), self.working, self.form
        ).duration(order)

    def _fixed_duration(self) -> Expr | None:
        """The duration, if no failure can end the test."""
        if any(span.r is not None for span in self.phases.spans):
            return None
        never_over = sum(1 for phase in self.schedule.phases if phase.over_at is None)
        return self.phases.times[never_over - 1 if self.phases.spans else -1]

    def duration(self, order: int) -> Expr:
        return self._part("Mean duration", "E_D", self._duration(order))

    def _part(self, heading: str, name: str, value: Expr) -> Expr:
        """A part of the cost, by a name unless it is short."""
        if not self._is_priced or sp.count_ops(value) <= _LONGEST_UNNAMED:
            return value
        return self.working.abbreviate(heading, name, value)

    def _duration(self, order: int) -> Expr:
        kernel = power_kernel(self.model, order)
        if (fixed := self._fixed_duration()) is not None:
            self.phases.require_order()
            return fixed**order
        self.phases.require_inside()
        if self.last is not None:
            self._note_density(self.last)
            return self.sums.mean_over_sizes(self.last, lambda scheme: self._expect(scheme, kernel, False))
        x, spans = self.model.x, [span for span in self.phases.spans if span.r is not None]
        power = "" if order == 1 else f"^{order}"
        left = Label(f"E D{power}", rf"\operatorname{{E}} D{power and f'^{{{order}}}'}")
        f, survival = sp.Function("f")(x), sp.Function("S")(x)
        general = {
            span: self.phases.mean(span, self._excess_integral(order, span, f, survival), False) for span in spans
        }
        self.working.note("For any density", left, self._through_phases(order, general, survival))
        return self._through_phases(order, {span: self._excess(kernel, span) for span in spans}, self.functions.sf)

    def _through_phases(self, order: int, excesses: dict[Span, Expr], survival: Expr) -> Expr:
        """E D^order: a clock time, what each phase's failure r adds to that, and what a phase adds if it runs out."""
        total = _anchor(next(iter(excesses))) ** order
        for span, excess in excesses.items():
            total += excess
            if span.start is not None and span.end is not None:
                at_end = survival.xreplace({self.model.x: span.end})
                running = self.phases.mean(span, lambda s, at_end=at_end: at_end**s / s, False)  # type: ignore[misc]
                total += (span.end**order - span.start**order) * running
        return total

    def _excess_integral(self, order: int, span: Span, f: Expr, survival: Expr) -> sums.Function:
        x = self.model.x
        ends = self.model.low if span.start is None else span.start, self.model.high if span.end is None else span.end
        return lambda s: sp.Integral((x**order - _anchor(span) ** order) * survival ** (s - 1) * f, (x, *ends))

    def _excess(self, kernel: Kernel, span: Span) -> Expr:
        """The mean, over a span's last failure, of x^order less that power of the span's anchor."""
        transform, anchor = self._kernel(kernel, span).transform, _anchor(span) ** kernel.order
        if self._diverges_by_terms(transform):
            end = self.model.high if span.end is None else span.end
            g = self.model.x**kernel.order - anchor
            return self._one_integral(g, lambda u: self.phases.mean(span, lambda s: u ** (s - 1), False), end)
        s = self.request.rate
        if transform.how is None:
            excess = self._excess_integral(kernel.order, span, self.functions.pdf, self.functions.sf)(s)
        else:
            mass = Transform(
                power_kernel(self.model, 0), span.start, span.end, noted_hazard(self.request, self.working)
            )
            excess = transform(s) - anchor * mass(s)
            excess = shortest(excess, factored(excess))
        heading = f"The kernel of that power of x less {Text(self.request.typeface)(anchor)}"
        return self.phases.mean(
            span, self.working.define(heading, kernel_name(self.request, kernel, "G"), s, excess), False
        )

    def variance(self) -> Expr:
        def of_scheme(scheme: sums.Scheme) -> Expr:
            first, second = (self._expect(scheme, power_kernel(self.model, order), False) for order in (1, 2))
            plain = second - first**2
            return shortest(plain, _multiplied_out(plain))

        if self.last is None:
            value = self._duration(2) - self._duration(1) ** 2
        else:
            self.phases.require_inside()
            value = self.sums.mean_over_sizes(self.last, of_scheme)
        return self._part("Mean variance of the duration", "V_D", value)


def _anchor(span: Span) -> Expr:
    """The time from which a span's share of the duration is measured."""
    return next((time for time in (span.start, span.end) if time is not None), sp.S.Zero)


def _multiplied_out(expr: Expr) -> Expr:
    """Products multiplied out, with each sum and product over an index left whole."""
    masks = {loop: sp.Dummy() for loop in expr.atoms(sp.Sum, sp.Product)}
    masked = expr.xreplace(masks)
    if not is_small(masked):
        return expr
    return sp.factor_terms(sp.expand(masked, power_exp=False, power_base=False, log=False)).xreplace(
        {v: k for k, v in masks.items()}
    )
