"""The formula of a quantity: a family's kernels, combined in a schedule's sums."""

from __future__ import annotations

from fractions import Fraction

import sympy as sp

from symcens._expected.exact_sums import scheme_sums
from symcens._expected.kernels.kernel import Kernel, S, function_kernel, power_kernel, score_kernel
from symcens._expected.kernels.kernel_formulas import Transform, functions_of, has_curvature, of_single_unit
from symcens._expected.kernels.pair_kernels import are_exponential
from symcens._formulas.derivation.kernel_steps import (
    NotedKernel,
    derivative_label,
    kernel_name,
    note_quantile,
    noted_hazard,
    noted_kernel,
)
from symcens._formulas.derivation.pair_sums import PairSums, require_fixed_stages
from symcens._formulas.derivation.phase_sums import PhaseSums, Span
from symcens._formulas.derivation.plan_sums import PlanSums
from symcens._formulas.derivation.variances import difference, multiplied_out
from symcens._formulas.derivation.working import Working, tidy
from symcens._formulas.questions.request import Request
from symcens._model.plans.description.fields import Count
from symcens._model.plans.description.schedule import Schedule
from symcens._model.plans.quantity_table import Order, Question
from symcens._notation.printing.steps import Definition, Label
from symcens._notation.printing.text_printer import Text
from symcens._numerics.functions.algebra import factored, shortest
from symcens._numerics.functions.stable_functions import Expr

# The alternating sum, the product into which it may collapse, and the form without either.
FORMS = ("sum", "product", "closed")


_LONGEST_UNNAMED = 5


def _question(request: Request) -> Question:
    return Question(order=request.order, prices=request.prices, orders=request.orders)


def kernels_of(request: Request) -> list[Kernel]:
    """The kernels that the quantity needs."""
    model, wrt = request.model, request.wrt
    if request.is_matrix:
        return [score_kernel(model, a, b) for place, a in enumerate(wrt) for b in wrt[place:]]
    if request.g is not None:
        return [function_kernel(model, request.g)]
    return [power_kernel(model, request.power(order)) for order in request.quantity.orders(_question(request))]


def build(request: Request, form: str, definitions: list[Definition]) -> tuple[Expr, Working]:
    """The quantity in one of the FORMS, as far as it has that, and the working. Its kernels join the `definitions`."""
    working, functions, wrt = Working(request.typeface, definitions), functions_of(request.model), request.wrt
    if request.model.root is not None:
        note_quantile(request, working)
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

    def _expect(self, scheme: scheme_sums.Scheme, kernel: Kernel, all_failures: bool) -> Expr:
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
            return self._one_integral(kernel.function, lambda u: scheme.density(u, i), self.model.high)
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

    def _one_integral(self, g: Expr, density: scheme_sums.Function, end: Expr) -> Expr:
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

    def _until(self, failure: Count | None) -> _Builder:
        """The test that ends at this failure, or without one this test."""
        if failure is None:
            return self
        return _Builder(self.request, self.schedule.until_failure(failure), self.working, self.form)

    # The request holds i, j, g and x, since they may be names.

    def moment(self, i: int, order: Order) -> Expr:
        return self._until(self.request.failure).duration(order)

    def expectation(self, i: int | None, g: object) -> Expr:
        return self._until(self.request.failure).mean_of(function_kernel(self.model, self.request.g))

    def failure_variance(self, i: int) -> Expr:
        test = self._until(self.request.failure)
        first, second = (test.mean_of(power_kernel(self.model, order)) for order in (1, 2))
        return difference(second, first**2)

    def density(self, i: int | None, x: Fraction) -> Expr:
        return self._until(self.request.failure).law_in_x(is_cdf=False)

    def cdf(self, i: int | None, x: Fraction) -> Expr:
        return self._until(self.request.failure).law_in_x(is_cdf=True)

    def law_in_x(self, is_cdf: bool) -> Expr:
        """The density of the duration, apart from its atoms, or its distribution function."""
        x, f, survival = self.model.x, self.functions.pdf, self.functions.sf
        self.phases.require_inside()
        self.working.conditions += [sp.Gt(x, self.model.low), sp.Lt(x, self.model.high)]
        if (last := self.last) is not None:
            return self.sums.mean_over_sizes(
                last,
                lambda own: (
                    own.cdf(survival, last, self.form == "closed") if is_cdf else f * own.density(survival, last)
                ),
            )

        def within(span: Span) -> Expr:
            if span.r is None:
                return sp.S.Zero
            mean = self.phases.mean(span, lambda s: survival**s / s if is_cdf else survival ** (s - 1), False)
            return 1 - mean if is_cdf else f * mean

        cases = [(within(span), sp.true if span.end is None else x < span.end) for span in self.phases.spans]
        return sp.Piecewise(*cases, (1 if is_cdf else 0, True))

    def _pair(self, orders: tuple[Order, Order]) -> tuple[list[Count], list[Kernel]]:
        """The two failures in their order, and the kernel of each one's power."""
        require_fixed_stages(self.schedule)
        request, step = self.request, 1
        if request.is_ordered_pair:
            self.working.conditions.append(sp.Lt(*map(request.value, request.failures)))
        elif (request.value(request.failures[0]) - request.value(request.failures[1])).is_positive:
            step = -1
        return request.failures[::step], [power_kernel(self.model, request.power(k)) for k in orders[::step]]

    def _pair_sums(self, first: Count, last: Count) -> PairSums:
        return PairSums(self.sums, self.request.value(first), self.request.value(last), self.form)

    def product_moment(self, i: int, j: int, orders: tuple[Order, Order]) -> Expr:
        (first, last), (g, h) = self._pair(orders)
        if first == last:
            return self._until(first).mean_of(function_kernel(self.model, sp.powsimp(g.function * h.function)))
        return self._pair_sums(first, last).mean(g, h)

    def covariance(self, i: int, j: int) -> Expr:
        (first, last), (g, _) = self._pair((1, 1))
        if first == last:
            return self.failure_variance(i)
        pair, one = self._pair_sums(first, last), power_kernel(self.model, 0)
        product = pair.mean(g, g)
        if self.form != "sum" and are_exponential(g, g):
            # In the same sums as the product, most terms cancel.
            means = pair.mean(g, one) * pair.mean(one, g)
        else:
            means = sp.Mul(*(self._until(failure).mean_of(g) for failure in (first, last)))
        return difference(product, means)

    def _fixed_duration(self) -> Expr | None:
        """The duration, if no failure can end the test."""
        if any(span.r is not None for span in self.phases.spans):
            return None
        never_over = sum(1 for phase in self.schedule.phases if phase.over_at is None)
        return self.phases.times[never_over - 1 if self.phases.spans else -1]

    def duration(self, order: Order) -> Expr:
        return self._part("Mean duration", "E_D", self.mean_of(power_kernel(self.model, self.request.power(order))))

    def _part(self, heading: str, name: str, value: Expr) -> Expr:
        """A part of the cost, by a name unless it is short."""
        if not self._is_priced or sp.count_ops(value) <= _LONGEST_UNNAMED:
            return value
        return self.working.abbreviate(heading, name, value)

    def mean_of(self, kernel: Kernel) -> Expr:
        """The mean of a kernel's function of the duration."""
        if (fixed := self._fixed_duration()) is not None:
            self.phases.require_order()
            return _at(kernel, fixed)
        self.phases.require_inside()
        if self.last is not None:
            self._note_density(self.last)
            return self.sums.mean_over_sizes(self.last, lambda scheme: self._expect(scheme, kernel, False))
        x, spans = self.model.x, [span for span in self.phases.spans if span.r is not None]
        left = Label("E g(D)", r"\operatorname{E} g(D)")
        if kernel.order is not None and kernel.order.is_Integer and kernel.order > 0:
            power = "" if kernel.order == 1 else f"^{kernel.order}"
            left = Label(f"E D{power}", rf"\operatorname{{E}} D{power and f'^{{{kernel.order}}}'}")
        f, survival = sp.Function("f")(x), sp.Function("S")(x)
        general = {
            span: self.phases.mean(span, self._excess_integral(kernel, span, f, survival), False) for span in spans
        }
        self.working.note("For any density", left, self._through_phases(kernel, general, survival))
        return self._through_phases(kernel, {span: self._excess(kernel, span) for span in spans}, self.functions.sf)

    def _through_phases(self, kernel: Kernel, excesses: dict[Span, Expr], survival: Expr) -> Expr:
        """E g(D): a clock time, what each phase's failure r adds to that, and what a phase adds if it runs out."""
        total = _anchor(kernel, next(iter(excesses)))
        for span, excess in excesses.items():
            total += excess
            if span.start is not None and span.end is not None:
                at_end = survival.xreplace({self.model.x: span.end})
                running = self.phases.mean(span, lambda s, at_end=at_end: at_end**s / s, False)  # type: ignore[misc]
                total += (_at(kernel, span.end) - _at(kernel, span.start)) * running
        return total

    def _excess_integral(self, kernel: Kernel, span: Span, f: Expr, survival: Expr) -> scheme_sums.Function:
        x = self.model.x
        ends = self.model.low if span.start is None else span.start, self.model.high if span.end is None else span.end
        return lambda s: sp.Integral((kernel.function - _anchor(kernel, span)) * survival ** (s - 1) * f, (x, *ends))

    def _excess(self, kernel: Kernel, span: Span) -> Expr:
        """The mean, over a span's last failure, of g less its value at the span's anchor."""
        transform, anchor = self._kernel(kernel, span).transform, _anchor(kernel, span)
        if self._diverges_by_terms(transform):
            end = self.model.high if span.end is None else span.end
            g = kernel.function - anchor
            return self._one_integral(g, lambda u: self.phases.mean(span, lambda s: u ** (s - 1), False), end)
        s = self.request.rate
        if transform.how is None:
            excess = self._excess_integral(kernel, span, self.functions.pdf, self.functions.sf)(s)
        else:
            mass = Transform(
                power_kernel(self.model, 0), span.start, span.end, noted_hazard(self.request, self.working)
            )
            excess = transform(s) - anchor * mass(s)
            excess = shortest(excess, factored(excess))
        what = "function" if kernel.order is None else "power"
        heading = f"The kernel of that {what} of x less {Text(self.request.typeface)(anchor)}"
        return self.phases.mean(
            span, self.working.define(heading, kernel_name(self.request, kernel, "G"), s, excess), False
        )

    def variance(self) -> Expr:
        def of_scheme(scheme: scheme_sums.Scheme) -> Expr:
            first, second = (self._expect(scheme, power_kernel(self.model, order), False) for order in (1, 2))
            plain = second - first**2
            return shortest(plain, multiplied_out(plain))

        if self.last is None:
            value = self.mean_of(power_kernel(self.model, 2)) - self.mean_of(power_kernel(self.model, 1)) ** 2
        else:
            self.phases.require_inside()
            value = self.sums.mean_over_sizes(self.last, of_scheme)
        return self._part("Mean variance of the duration", "V_D", value)


def _at(kernel: Kernel, time: Expr) -> Expr:
    """A kernel's function at a clock time."""
    return kernel.function.xreplace({kernel.model.x: time})


def _anchor(kernel: Kernel, span: Span) -> Expr:
    """g at the time from which a span's share of the mean is measured."""
    return next((_at(kernel, time) for time in (span.start, span.end) if time is not None), sp.S.Zero)
