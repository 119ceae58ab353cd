"""Kernels as formulas: closed by rule, closed by SymPy, or left as integrals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import sympy as sp

from symcens._expected.kernels.finite_sums import expanded_kernel
from symcens._expected.kernels.kernel import Kernel, S
from symcens._expected.kernels.sympy_process import attempt
from symcens._expected.kernels.transform_rules import ABOVE, BELOW, WHOLE, tidied
from symcens._model.families.symbolic.family_formulas import Model
from symcens._notation.reading.names import fresh
from symcens._numerics.functions.algebra import factored, log_derivative, shortest
from symcens._numerics.functions.shape_derivatives import derivative
from symcens._numerics.functions.stable_functions import Expr

_H = sp.Symbol("#H", positive=True)


_UNWANTED = (sp.Integral, sp.meijerg, sp.hyper, sp.exp_polar, sp.polar_lift, sp.I, sp.Piecewise, sp.oo, sp.nan)


class Functions:
    """f, S and the scores in x. Where S has no closed form it is an unevaluated integral."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.t = sp.Symbol(fresh("t", model.names), **model.x.assumptions0)
        self.sf = model.sf
        if model.sf is None:
            self.sf = self._above(model.pdf) if model.kind == "pdf" else sp.exp(-self._below(model.hazard))
        self.pdf = model.hazard * self.sf if model.pdf is None else model.pdf

    def _above(self, expr: Expr) -> Expr:
        return sp.Integral(expr.xreplace({self.model.x: self.t}), (self.t, self.model.x, self.model.high))

    def _below(self, expr: Expr) -> Expr:
        return sp.Integral(expr.xreplace({self.model.x: self.t}), (self.t, self.model.low, self.model.x))

    def score(self, parameter: Expr) -> Expr:
        """The derivative of log f."""
        model = self.model
        if model.pdf is None:
            return model.hazard_score(parameter) - self._below(derivative(model.hazard, parameter))
        if model.root is not None:
            return model.hazard_score(parameter) - model.root_score(parameter)
        plain = log_derivative(model.pdf, parameter)
        return shortest(plain, sp.expand_mul(plain, deep=False), factored(plain))

    def hazard_score(self, parameter: Expr) -> Expr:
        """The derivative of log h."""
        closed = self.model.hazard_score(parameter)
        if closed is not None:
            return closed
        return self.score(parameter) - self._above(self.pdf * self.score(parameter)) / self.sf

    def sf_at(self, time: Expr) -> Expr:
        """S at a time inside the support."""
        return self.sf.xreplace({self.model.x: time})

    def cumulative_hazard_score(self, parameter: Expr) -> Expr:
        """The derivative of H = -log S."""
        if self.model.sf is not None and self.model.root is None:
            return -log_derivative(self.sf, parameter)
        return self.hazard_score(parameter) - self.score(parameter)

    def cumulative_hazard(self, time: Expr) -> Expr:
        """H at a time inside the support."""
        total = sp.S.Zero
        for factor in sp.Mul.make_args(shortest(self.sf, factored(self.sf))):
            base, exponent = factor.as_base_exp()
            total -= exponent * sp.log(base)
        return total.xreplace({self.model.x: time})


def functions_of(model: Model) -> Functions:
    """A family's functions in x."""
    return model.remember("functions", lambda: Functions(model))


def offer_to_sympy(kernels: Sequence[Kernel], seconds: float) -> None:
    """Let SymPy try the kernels that the rules leave open, and keep what quadrature confirms."""
    waiting = [
        k for k in kernels if k.terms is None and k.integrand is not None and _found(k).get("seconds", 0) < seconds
    ]
    waiting = [k for k in waiting if expanded_kernel(k) is None]
    tasks = [("integrate", k.model.forms.plain(k.integrand), S, k.model.z) for k in waiting]
    for kernel, answer in zip(waiting, attempt(tasks, seconds), strict=True):
        found, bounds = _found(kernel), []
        found["seconds"] = seconds
        if isinstance(answer, sp.Piecewise):
            answer, tests = answer.args[0][0], sp.And.make_args(answer.args[0][1])
            if not all(isinstance(test, sp.Lt | sp.Gt) for test in tests):
                continue
            bounds = [test.gts - test.lts for test in tests]
        if answer is not None and not answer.has(*_UNWANTED) and kernel.is_confirmed(answer, bounds):
            found |= {"closed": answer, "bounds": bounds, "seconds": float("inf")}


def has_curvature(model: Model) -> bool:
    """Whether the second derivative of log f is a formula without point masses."""
    return model.is_smooth and model.root is None


def _curvature(kernel: Kernel) -> Expr:
    """Minus the second derivative of log f, whose mean is K(1)."""
    first, second = kernel.wrt or ()
    plain = -derivative(functions_of(kernel.model).score(first), second)
    return shortest(plain, factored(plain))


def offer_single_unit(kernels: Sequence[Kernel], seconds: float) -> None:
    """Let SymPy try K(1), the information in one lifetime, for the kernels that the rules leave open."""
    waiting = [k for k in kernels if has_curvature(k.model) and k.terms is None and _curvature(k).has(k.model.x)]
    waiting = [k for k in waiting if _found(k).get("seconds for one", 0) < seconds]
    tasks = [("mean", _curvature(k), functions_of(k.model).pdf, k.model.x, k.model.low, k.model.high) for k in waiting]
    for kernel, answer in zip(waiting, attempt(tasks, seconds), strict=True):
        _found(kernel)["seconds for one"] = seconds
        if answer is not None and not answer.has(*_UNWANTED) and kernel.is_confirmed(answer, [], rates=(1,)):
            _found(kernel).update({"one": answer, "seconds for one": float("inf")})


def of_single_unit(kernel: Kernel) -> Expr:
    """K(1) of an open kernel of the information: closed where that has been found, and else one short integral."""
    model, curvature = kernel.model, _curvature(kernel)
    if "one" in _found(kernel) or not curvature.has(model.x):
        return _found(kernel).get("one", curvature)
    return sp.Integral(curvature * functions_of(model).pdf, (model.x, model.low, model.high))


def _found(kernel: Kernel) -> dict[str, Expr]:
    return kernel.model.remember(("by sympy", kernel), dict)


def _powers(expr: Expr) -> Expr:
    """exp(c log b) as b^c."""

    def power(argument: Expr) -> Expr:
        coefficient, rest = argument.as_independent(sp.log, as_Add=False)
        return rest.args[0] ** sp.expand_mul(coefficient) if isinstance(rest, sp.log) else sp.exp(argument)

    return expr.replace(sp.exp, power)


def _tidied_cut(raw: Expr, part: str) -> Expr:
    """A kernel on one side of H, in terms of exp(-s H) above it and of 1 - exp(-s H) below it."""
    shares = {power: sp.Function(f"#share{k}")(S) for k, power in enumerate(sp.ordered(raw.atoms(sp.exp)))}
    if part == ABOVE:
        there, back = shares, {share: power for power, share in shares.items()}
    else:
        there = {power: 1 - share for power, share in shares.items()}
        back = {share: 1 - power for power, share in shares.items()}
    return shortest(tidied(raw.xreplace(there)).xreplace(back), raw)


class Transform:
    """The integral of a kernel's g against exp(-s z), between two times. None is that end of the support.

    `hazard` gives what to write for the cumulative hazard at a time.
    """

    def __init__(self, kernel: Kernel, start: Expr | None, end: Expr | None, hazard: Callable[[Expr], Expr]) -> None:
        self.kernel, self.start, self.end, self.functions = kernel, start, end, functions_of(kernel.model)
        self._hazard = hazard
        self.is_whole = start is None and end is None
        part = WHOLE if self.is_whole else ABOVE if end is None else BELOW
        self.bounds = kernel.bounds(part)
        self.how: str | None
        if kernel.terms is not None:
            self.how, self.expr = "by rule", self._by_rule(part, start if end is None else end)
            if start is not None and end is not None:
                self.expr -= self._by_rule(BELOW, start)
        elif self.is_whole and (expanded := expanded_kernel(kernel)) is not None:
            self.how, (self.expr, self.bounds) = "as a finite sum", expanded
        elif self.is_whole and "closed" in _found(kernel):
            self.how, self.expr, self.bounds = "by SymPy", _found(kernel)["closed"], _found(kernel)["bounds"]
        else:
            self.leave_open()

    def leave_open(self) -> None:
        """Keep the integral unevaluated."""
        self.how, self.expr, self.bounds = None, self._integral(), []

    def _by_rule(self, part: str, time: Expr | None) -> Expr:
        kernel = self.kernel
        if time is None:
            return kernel.model.remember(("formula", kernel), lambda: tidied(kernel.raw()))
        raw = kernel.model.remember(("formula", kernel, part), lambda: _tidied_cut(kernel.raw(part, _H), part))
        return _powers(raw.xreplace({_H: self._hazard(time)}))

    def _integral(self) -> Expr:
        kernel, model, functions = self.kernel, self.kernel.model, self.functions
        if kernel.integrand is not None and self.is_whole:
            return sp.Integral(model.forms.plain(kernel.integrand) * sp.exp(-S * model.z), (model.z, 0, sp.oo))
        g = kernel.function if kernel.wrt is None else sp.Mul(*map(functions.hazard_score, kernel.wrt))
        ends = model.low if self.start is None else self.start, model.high if self.end is None else self.end
        return sp.Integral(g * functions.sf ** (S - 1) * functions.pdf, (model.x, *ends))

    def __call__(self, s: Expr) -> Expr:
        """The transform at s."""
        return self.expr.xreplace({S: s})

    def conditions(self, s: Expr) -> list[Expr]:
        """What must hold for the closed form to hold at s and above."""
        return positive_conditions(bound.xreplace({S: s}) for bound in self.bounds)


def positive_conditions(bounds: Iterable[Expr]) -> list[Expr]:
    """That each of these expressions is positive, without the denominators that are."""
    return [sp.Gt(sp.numer(top) if sp.denom(top).is_positive else top, 0) for top in map(sp.together, bounds)]
