"""Expectations under fixed schemes, by the cheapest route or by the one that the caller names."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from symcens._base import limits
from symcens._base.errors import SymcensError
from symcens._calculus.arithmetic import Arithmetic, Array
from symcens._calculus.estimate import Estimate
from symcens._families.axis import Axis
from symcens._numeric import closed
from symcens._numeric.chains import rank_weights, weights_after
from symcens._numeric.integrands import Integrand
from symcens._numeric.laws import Law, OrderLaw, RankLaw, SumLaw, TypeIILaw
from symcens._numeric.mixtures import MovedLaw
from symcens._numeric.pairing import estimates, pair
from symcens._plans.schemes import at_risk
from symcens._symbolic.kernels import Kernel

ROUTES = ("product", "alternating", "weights")


class Stages:
    """The first m stages of a fixed scheme. Plain Type-II censoring needs no list, so its m may be huge.

    n and the removals count groups of `group` units. Past the end of the list nothing more is withdrawn.
    """

    def __init__(self, n: int, m: int, removals: Sequence[int] | None = None, group: int = 1) -> None:
        self.n, self.m, self.group = n, m, group
        self.is_plain = removals is None or not any(removals[: min(m, len(removals)) - 1])
        self._removals = None if self.is_plain else removals
        self.fewest_at_risk = group * (n - m + 1 if self.is_plain else int(self.gammas[-1]))

    def up_to(self, i: int) -> Stages:
        """The first i of these stages."""
        return Stages(self.n, i, self._removals, self.group)

    @cached_property
    def gammas(self) -> Array:
        """The numbers of groups at risk."""
        limits.at_most(self.m, limits.SCHEME_LENGTH, "The scheme's length")
        listed = np.array([self.n]) if self._removals is None else at_risk(self._removals)[: self.m]
        return np.concatenate([listed, listed[-1] - np.arange(1, self.m - len(listed) + 1)])

    @property
    def rates(self) -> Array:
        """The numbers of units at risk."""
        return self.gammas if self.group == 1 else self.gammas * self.group


def _seconds(route: str, ar: Arithmetic, stages: Stages, all_failures: bool, kernel: Kernel | None) -> float:
    """A rough running time. Only its order of magnitude decides anything."""
    n, m = stages.n, stages.m
    step = 0.4e-6 * (1 + (ar.bits / 700) ** 1.6)
    nodes = (ar.bits / 3 + 8) * (16 + ar.bits / 12)
    quadrature = 5e-3 if ar.is_double else 150 * nodes * step
    if route == "product":
        return m * (1e-7 if ar.is_double else 8 * step) if m <= limits.SCHEME_LENGTH else math.inf
    if route == "weights":
        if stages.is_plain:
            return quadrature + (
                0 if ar.is_double or not all_failures else nodes * step * min(m, math.sqrt(m * ar.bits))
            )
        if ar.is_double:
            return quadrature + n * (1.2e-5 + 5e-9 * min(m, 50 * math.sqrt(m))) + 1e-4 * math.sqrt(n)
        return quadrature + n * step * (3 * m + 2 * nodes + 30) if n < 2e6 else math.inf
    bits = ar.bits + m * (2 + math.log2(n / m))
    wide = 0.4e-6 * (1 + (bits / 700) ** 1.6)
    weights = m * m * (2e-7 + 4e-11 * m * math.log2(n))
    if kernel is None:
        return weights + quadrature + 3 * nodes * (m + 100) * wide
    is_slow = any(call.args[-1].free_symbols - set(kernel.model.parameters) for call in _special(kernel))
    return weights + 1e-3 + m * wide * (3000 if is_slow else 80)


def _special(kernel: Kernel) -> set[sp.Expr]:
    return kernel.model.remember(("special", kernel), lambda: kernel.raw().atoms(sp.gamma, sp.polygamma))


def _choose(
    ar: Arithmetic, stages: Stages, all_failures: bool, kernel: Kernel | None, route: str | None, count: int
) -> str:
    """The route for one row, given its kernel if that is closed. `count` schemes share one pass of weights."""
    options = {"weights": _seconds("weights", ar, stages, all_failures, None) / (count if ar.is_double else 1)}
    options["alternating"] = _seconds("alternating", ar, stages, all_failures, kernel)
    if kernel is not None and kernel.is_exponential:
        options["product"] = _seconds("product", ar, stages, all_failures, kernel)
    if route is not None and route not in options:
        raise SymcensError("The product route needs a kernel that is a sum of exponentials, and this one is not.")
    chosen = route or min(options, key=options.__getitem__)
    if options[chosen] > limits.ROUTE_SECONDS:
        raise SymcensError(
            f"A scheme with n = {stages.n:,} and m = {stages.m:,} is above the limit of what "
            f"{f'the {route} route' if route else 'any route'} can compute at this precision."
        )
    return chosen


def quadrature_route(ar: Arithmetic, stages: Stages, all_failures: bool, by_chain: bool = False) -> str:
    """The cheaper way to a scheme's law. `by_chain` says that the rank chain is needed even without removals."""
    if by_chain and stages.is_plain and stages.n > 20 * stages.m:
        return "alternating"
    return _choose(ar, stages, all_failures, None, None, 1)


def _of_groups(law: Law, stages: Stages) -> Law:
    return law if stages.group == 1 else MovedLaw(law, 0, stages.group)


def law_of(ar: Arithmetic, stages: Stages, all_failures: bool, route: str | None = None) -> Law:
    """The law of a scheme's last failure, or with `all_failures` its intensity, for quadrature."""
    if route is None:
        route = "weights" if stages.is_plain else quadrature_route(ar, stages, all_failures)
    if route == "alternating":
        return _of_groups(SumLaw(stages.gammas, all_failures), stages)
    if stages.is_plain:
        return _of_groups((TypeIILaw if all_failures else OrderLaw)(stages.n, stages.m), stages)
    return _of_groups(_rank_law(ar, [stages], all_failures), stages)


def unstopped_intensity(ar: Arithmetic, stages: Stages) -> Law:
    """The intensity of all failures, in a test that goes on after these stages until no unit is left."""
    if quadrature_route(ar, stages, True) == "alternating":
        return _of_groups(SumLaw(stages.gammas, True, unstopped=True), stages)
    (last, total), left = rank_weights(ar, stages.gammas[None]), int(stages.gammas[-1]) - 1
    weights = total + weights_after(ar, last[0] * left)
    return _of_groups(RankLaw(stages.n, weights, stages.m + left, is_intensity=True), stages)


def _rank_law(ar: Arithmetic, schemes: Sequence[Stages], all_failures: bool) -> Law:
    last, total = rank_weights(ar, np.stack([stages.gammas for stages in schemes]))
    return (
        RankLaw(last.shape[1], total, schemes[0].m, is_intensity=True) if all_failures else RankLaw(last.shape[1], last)
    )


def _laws_of(ar: Arithmetic, schemes: Sequence[Stages], all_failures: bool, route: str) -> list[Law]:
    """The laws of several schemes. In doubles they share one pass of the rank chain."""
    if route == "weights" and len(schemes) > 1 and ar.is_double and schemes[0].n < 1e5:
        return [_rank_law(ar, schemes, all_failures)]
    return [law_of(ar, stages, all_failures, route) for stages in schemes]


def expectations(
    axis: Axis, ar: Arithmetic, schemes: Sequence[Stages], all_failures: bool, integrand: Integrand, route: str | None
) -> list[list[Estimate]]:
    """For each scheme and each row g: E g(Z_m), or with `all_failures` the sum over i of E g(Z_i)."""
    axis.require_mass(ar)
    hardest = max(schemes, key=lambda stages: stages.n)
    fewest_at_risk = min(stages.fewest_at_risk for stages in schemes)
    results: list[dict[int, Estimate]] = [{} for _ in schemes]
    by_quadrature: dict[str, list[int]] = {}
    kernels = integrand.kernels(axis)
    for row, kernel in enumerate(kernels):
        if kernel.constant is not None and route is None:
            for stages, result in zip(schemes, results, strict=True):
                result[row] = closed.constant_value(axis, ar, kernel.constant) * (stages.m if all_failures else 1)
            continue
        # Closed kernels are moments about zero.
        usable = kernel if not getattr(integrand, "centre", 0) and kernel.holds(axis, fewest_at_risk) else None
        chosen = _choose(ar, hardest, all_failures, usable, route, min(len(schemes), 20))
        if usable is None or chosen == "weights":
            by_quadrature.setdefault(chosen, []).append(row)
            continue
        method = closed.by_product if chosen == "product" else closed.by_alternating_sum
        for stages, result in zip(schemes, results, strict=True):
            result[row] = method(axis, ar, stages.rates, all_failures, kernel)
    for chosen, rows in by_quadrature.items():
        integrals = (pair(axis, ar, law, integrand.only(rows)) for law in _laws_of(ar, schemes, all_failures, chosen))
        found = [estimates(*each) for values, errors in integrals for each in zip(values, errors, strict=True)]
        for result, each in zip(results, found, strict=True):
            result.update(zip(rows, each, strict=True))
    return [[result[row] for row in range(len(kernels))] for result in results]
