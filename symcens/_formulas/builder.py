"""The formula of a quantity: a family's transforms, combined in a plan's sums."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symcens._calculus.algebra import factored, is_small, shortest
from symcens._calculus.functions import Expr
from symcens._formulas.printing import latex
from symcens._formulas.request import Request
from symcens._formulas.scheming import Scheming
from symcens._plans.mixed import RandomSize
from symcens._plans.timed import HybridII, Timed, TypeI
from symcens._symbolic import sums
from symcens._symbolic.kernels import Kernel, S, power_kernel, score_kernel
from symcens._symbolic.rules import ABOVE, BELOW, WHOLE
from symcens._symbolic.transforms import Functions, Transform


def kernels_of(request: Request) -> list[Kernel]:
    """The kernels that the quantity needs."""
    model, wrt = request.model, request.wrt
    if request.quantity == "information":
        return [score_kernel(model, a, b) for place, a in enumerate(wrt) for b in wrt[place:]]
    orders = {"moment": [request.order], "duration": [request.order], "duration_variance": [1, 2]}.get(
        request.quantity, []
    )
    if request.quantity == "cost":
        prices = request.prices
        orders = [1, 2] if prices["variance"] != 0 else [1] if prices["time"] != 0 or prices["risk"] != 0 else []
    return [power_kernel(model, order) for order in orders]


class Builder(Scheming):
    """Builds one formula. `collapse` prefers the product form."""

    def __init__(self, request: Request, collapse: bool) -> None:
        super().__init__(request)
        self.model, self.collapse = request.model, collapse
        self.functions = self.model.remember("functions", lambda: Functions(request.model))
        self.is_timed = request.kind is not None and issubclass(request.kind, Timed)

    def build(self) -> Any:
        """The quantity."""
        request, functions = self.request, self.functions
        self.note("Density", ("f(x)", "f(x)"), functions.pdf)
        self.note("Survival function", ("S(x)", "S(x)"), functions.sf)
        if request.quantity.endswith("score"):
            rows = [getattr(functions, request.quantity)(parameter) for parameter in request.wrt]
            return rows[0] if request.is_scalar else sp.ImmutableMatrix(rows)
        if request.quantity == "information":
            size = len(request.wrt)
            entries = {k: self._information(k) for k in kernels_of(request)}
            matrix = sp.ImmutableMatrix(
                size, size, lambda a, b: entries[score_kernel(self.model, request.wrt[a], request.wrt[b])]
            )
            return matrix[0, 0] if request.is_scalar else matrix
        if request.quantity == "moment":
            self._note_density(request.i)
            return self._over_sizes(
                lambda scheme: self._expect(scheme, power_kernel(self.model, request.order), request.i)
            )
        return (
            self._duration(request.order) if request.quantity == "duration" else getattr(self, "_" + request.quantity)()
        )

    def _transform(self, kernel: Kernel, part: str, fewest_at_risk: Expr) -> Transform:
        transform = Transform(kernel, part, None if part == WHOLE else self.fields["T"])
        fails = any(test.xreplace(self.request.fixed) is sp.false for test in transform.conditions(fewest_at_risk))
        if fails and (kernel.wrt is not None or part == BELOW):
            # Single terms diverge here, although their sum does not.
            transform.leave_open()
        model, s = self.model, self.request.index("s", positive=True)
        if kernel.wrt is None:
            name, mark, label = f"of the moment of order {kernel.order}", str(kernel.order), str(kernel.order)
        else:
            name = f"of the information in {' and '.join(dict.fromkeys(map(str, kernel.wrt)))}"
            mark, label = ",".join(map(str, kernel.wrt)), ",".join(map(latex, kernel.wrt))
        if kernel.integrand is not None and model.quantile is not None and kernel.constant is None:
            self.note("Quantile on the axis z = -log S(x)", ("Q(z)", "Q(z)"), model.forms.plain(model.quantile))
        for parameter in kernel.wrt or ():
            left = (f"psi_{parameter}", rf"\psi_{{{latex(parameter)}}}")
            self.note("Hazard score, the derivative of log h", left, self.functions.hazard_score(parameter))
            if kernel.integrand is not None and model.hazard_score(parameter).has(model.x):
                self.note("The same at x = Q(z)", left, model.forms.plain(model.on_axis(model.hazard_score(parameter))))
        self.note(
            "The kernel of g, a power of x or a product of two hazard scores", ("K(s)", "K(s)"), self._definition(s)
        )
        side = {WHOLE: "", BELOW: " up to T", ABOVE: " from T on"}[part]
        how = f"closed {transform.how}" if transform.how else "with no closed form found, so it stays an integral"
        sign = {WHOLE: "", BELOW: "-", ABOVE: "+"}[part]
        left = (
            f"K{sign}[{mark}]({s})",
            f"K^{{{sign}}}_{{{label}}}({latex(s)})" if sign else f"K_{{{label}}}({latex(s)})",
        )
        self.note(f"Kernel {name}{side}, {how}", left, transform(s))
        self.conditions += transform.conditions(fewest_at_risk)
        return transform

    def _definition(self, s: Expr) -> Expr:
        x = self.model.x
        g, survival, f = (sp.Function(name)(x) for name in "gSf")
        return sp.Integral(g * survival ** (s - 1) * f, (x, self.model.low, self.model.high))

    def _expect(self, scheme: sums.Scheme, kernel: Kernel, i: Expr | None) -> Expr:
        """E g(X_i), or without i its sum over the failures."""
        transform = self._transform(kernel, WHOLE, scheme.fewest_at_risk(scheme.m if i is None else i))
        product = scheme.product(kernel, i) if self.collapse else None
        return scheme.alternating(transform, i) if product is None else product

    def _note_density(self, i: Expr) -> None:
        if self.request.plan is None or self.request.plan.symbols:
            x, saved = self.model.x, list(self.conditions)
            f, survival = sp.Function("f")(x), sp.Function("S")(x)
            density = self._over_sizes(lambda scheme: scheme.alternating(lambda s: f * survival ** (s - 1), i))
            self.conditions = saved
            self.note(f"Density of failure {i}", (f"f_{i}(x)", f"f_{{{latex(i)}}}(x)"), density)

    def _inside_support(self) -> None:
        T, low, high = self.fields["T"], self.model.low, self.model.high
        self.conditions += [sp.Ge(T, low)] * bool(low.is_finite is not False and low != -sp.oo) + [sp.Le(T, high)] * (
            high != sp.oo
        )

    def _information(self, kernel: Kernel) -> Expr:
        if not self.is_timed:
            return self._over_sizes(lambda scheme: self._expect(scheme, kernel, None))
        self._inside_support()
        if self.request.kind not in (TypeI, HybridII):
            scheme = self._plain()
            return scheme.alternating(self._transform(kernel, BELOW, scheme.fewest_at_risk(scheme.m)), None)
        before = self.fields["n"] * self._transform(kernel, BELOW, sp.S.One)(sp.S.One)
        if self.request.kind is TypeI:
            return before
        scheme = self._plain()
        return before + scheme.alternating(self._transform(kernel, ABOVE, scheme.fewest_at_risk(scheme.m)), None)

    def _failures(self) -> Expr:
        return self._information(power_kernel(self.model, 0)) if self.is_timed else self.request.last

    def _units(self) -> Expr:
        if self.request.kind is not RandomSize:
            return self.fields["n"]
        M, m, p = self.fields.values()
        if p in (0, 1):
            return M if p == 1 else m
        self.conditions.append(sp.Gt(p, 0))
        # Size-biasing: n P(Binomial(M, p) = n) is a fixed multiple of P(Binomial(M - 1, p) = n - 1).
        n, size, share = (
            sp.Dummy("n", integer=True, positive=True),
            sp.Dummy("M", integer=True, positive=True),
            sp.Dummy("p", positive=True),
        )
        ratio = sp.combsimp(n * sp.binomial(size, n) / sp.binomial(size - 1, n - 1)) * share
        factor = ratio.xreplace({size: M, share: p})
        self.note(
            "The ratio n P(Binomial(M, p) = n) / P(Binomial(M - 1, p) = n - 1) is free of n",
            ("ratio", r"\text{ratio}"),
            factor,
        )
        mean = factor * self._at_least(m - 1, M - 1) / self._at_least(m, M)
        self.note("Mean sample size", ("E N", r"\operatorname{E} N"), mean)
        return mean

    def _duration(self, order: int) -> Expr:
        kernel = power_kernel(self.model, order)
        if not self.is_timed:
            self._note_density(self.request.last)
            return self._over_sizes(lambda scheme: self._expect(scheme, kernel, scheme.m))
        T = self.fields["T"]
        if self.request.kind is TypeI:
            return T**order
        self._inside_support()
        scheme, part = self._plain(), ABOVE if self.request.kind is HybridII else BELOW
        x, ends = self.model.x, (T, self.model.high) if part == ABOVE else (self.model.low, T)

        def any_density(f: Expr, survival: Expr) -> Callable[[Expr], Expr]:
            return lambda s: sp.Integral((x**order - T**order) * survival ** (s - 1) * f, (x, *ends))

        left = ("E D", r"\operatorname{E} D") if order == 1 else (f"E D^{order}", rf"\operatorname{{E}} D^{{{order}}}")
        general = any_density(sp.Function("f")(x), sp.Function("S")(x))
        self.note("For any density", left, T**order + scheme.alternating(general, scheme.m))
        transform = self._transform(kernel, part, scheme.fewest_at_risk(scheme.m))
        if transform.how is None:
            return T**order + scheme.alternating(any_density(self.functions.pdf, self.functions.sf), scheme.m)
        excess = transform.expr - T**order * Transform(power_kernel(self.model, 0), part, T).expr
        excess = shortest(excess, factored(excess))
        return T**order + scheme.alternating(lambda s: excess.xreplace({S: s}), scheme.m)

    def _duration_variance(self) -> Expr:
        if self.is_timed:
            return self._duration(2) - self._duration(1) ** 2

        def variance(scheme: sums.Scheme) -> Expr:
            first, second = (self._expect(scheme, power_kernel(self.model, order), scheme.m) for order in (1, 2))
            plain = second - first**2
            return shortest(plain, _multiplied_out(plain))

        return self._over_sizes(variance)

    def _cost(self) -> Expr:
        prices, units = self.request.prices, self._units()
        total = prices["setup"] + prices["unit"] * units
        if prices["salvage"] != 0:
            total -= prices["salvage"] * (units - self._failures())
        if prices["time"] != 0 or prices["risk"] != 0:
            mean = self._duration(1)
            self.note("Mean duration", ("E D", r"\operatorname{E} D"), mean)
            total += prices["time"] * mean + prices["risk"] * (1 - self.functions.sf.xreplace({self.model.x: mean}))
            if self.request.kind is TypeI and prices["risk"] != 0:
                self._inside_support()
        if prices["variance"] != 0:
            variance = self._duration_variance()
            self.note(
                "Mean variance of the duration",
                ("E Var(D | N)", r"\operatorname{E}\operatorname{Var}(D \mid N)"),
                variance,
            )
            total += prices["variance"] * variance
        return total


def _multiplied_out(expr: Expr) -> Expr:
    """Products multiplied out, with each sum and product over an index left whole."""
    masks = {loop: sp.Dummy() for loop in expr.atoms(sp.Sum, sp.Product)}
    masked = expr.xreplace(masks)
    if not is_small(masked):
        return expr
    return sp.factor_terms(sp.expand(masked, power_exp=False, power_base=False, log=False)).xreplace(
        {v: k for k, v in masks.items()}
    )
