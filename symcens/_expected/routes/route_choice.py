"""Expectations under fixed schemes, by the cheapest route or by the one that the caller names."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symcens._expected.kernels.kernel import Kernel, function_kernel
from symcens._expected.laws.failure_laws import Law, OrderLaw, RankLaw, SumLaw, TypeIILaw
from symcens._expected.laws.long_schemes import SteppedLaw
from symcens._expected.laws.mixed_laws import MovedLaw
from symcens._expected.laws.rank_weights import rank_weights, weights_after
from symcens._expected.laws.stages import Stages
from symcens._expected.routes import closed_routes
from symcens._expected.routes.by_quadrature import estimates, pair
from symcens._expected.routes.integrands import Integrand
from symcens._expected.routes.laplace import by_laplace, steepness
from symcens._expected.routes.running_times import (
    alternating_seconds,
    chain_seconds,
    laplace_seconds,
    product_seconds,
    quadrature_seconds,
    stepped_seconds,
    weights_seconds,
)
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.functions.stable_functions import Expr

ROUTES = ("product", "alternating", "laplace", "weights")
# Above this power of z, the Laplace route loses too many digits to be chosen.
_STEEPEST = 40
# The seconds of quadrature from which it pays to look for a closed kernel.
_WORTH_A_KERNEL = 1


def _options(ar: Arithmetic, stages: Stages, all_failures: bool, kernel: Kernel | None, count: int) -> dict[str, float]:
    """The routes for one row, given its kernel if that is closed. `count` schemes share one pass of weights."""
    options = {"weights": weights_seconds(ar, stages, all_failures) / (count if ar.is_double else 1)}
    options["alternating"] = alternating_seconds(ar, stages, kernel)
    if kernel is not None:
        options["laplace"] = laplace_seconds(ar, stages, kernel)
    if kernel is not None and kernel.is_exponential:
        options["product"] = product_seconds(ar, stages.m)
    return options


def _choose(stages: Stages, options: dict[str, float], route: str | None) -> str:
    if route is not None and route not in options:
        need = "a kernel that is a sum of exponentials" if route == "product" else "a closed kernel"
        raise SymcensError(f"The {route} route needs {need}, and this one is not.")
    chosen = route or min(options, key=options.__getitem__)
    if options[chosen] > limits.ROUTE_SECONDS:
        raise SymcensError(
            f"A scheme with n = {stages.n:,} and m = {stages.m:,} is above the limit of what "
            f"{f'the {route} route' if route else 'any route'} can compute at this precision."
        )
    return chosen


def mean_by_laplace(axis: Axis, ar: Arithmetic, stages: Stages, g: Expr) -> Estimate | None:
    """E g(X_m) for any function of the time, if its kernel is closed and that is quicker than quadrature."""
    by_quadrature = min(_options(ar, stages, False, None, 1).values())
    if by_quadrature < _WORTH_A_KERNEL:
        return None
    kernel = function_kernel(axis.model, g)
    if not kernel.holds(axis, stages.fewest_at_risk) or steepness(axis, kernel) > _STEEPEST:
        return None
    if laplace_seconds(ar, stages, kernel) > min(by_quadrature, limits.ROUTE_SECONDS):
        return None
    axis.require_mass(ar)
    return by_laplace(axis, ar, stages, False, [kernel])[0]


def quadrature_route(ar: Arithmetic, stages: Stages, all_failures: bool, by_chain: bool = False) -> str:
    """The cheaper way to a scheme's law. `by_chain` says that the rank chain is needed even without removals."""
    if by_chain and stages.is_plain and stages.n > 20 * stages.m:
        return "alternating"
    options = _options(ar, stages, all_failures, None, 1)
    if by_chain and not stages.is_plain:
        options["weights"] = quadrature_seconds(ar) + chain_seconds(ar, stages.n, stages.m)
    return _choose(stages, options, None)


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
    if stepped_seconds(ar, stages.m) < chain_seconds(ar, stages.n, stages.m):
        return _of_groups(SteppedLaw(stages.gammas, all_failures), stages)
    return _of_groups(_rank_law(ar, [stages], all_failures), stages)


def unstopped_intensity(ar: Arithmetic, stages: Stages) -> Law:
    """The intensity of all failures, in a test that goes on after these stages until no unit is left."""
    left = stages.fewest_at_risk // stages.group - 1
    by_steps = stepped_seconds(ar, stages.m + left)
    if by_steps < min(chain_seconds(ar, stages.n, stages.m), alternating_seconds(ar, stages, None)):
        return _of_groups(SteppedLaw(np.concatenate([stages.gammas, np.arange(left, 0, -1)]), True), stages)
    if quadrature_route(ar, stages, True, by_chain=not stages.is_plain) == "alternating":
        return _of_groups(SumLaw(stages.gammas, True, unstopped=True), stages)
    last, total = rank_weights(ar, stages.gammas[None])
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
    together: dict[str, list[int]] = {}
    kernels = integrand.kernels(axis)
    for row, kernel in enumerate(kernels):
        if kernel.constant is not None and route is None:
            for stages, result in zip(schemes, results, strict=True):
                result[row] = closed_routes.constant_value(axis, ar, kernel.constant) * (
                    stages.m if all_failures else 1
                )
            continue
        # Closed kernels are moments about zero.
        usable = kernel if not getattr(integrand, "centre", 0) and kernel.holds(axis, fewest_at_risk) else None
        options = _options(ar, hardest, all_failures, usable, min(len(schemes), 20))
        if route is None and min(options, key=options.__getitem__) == "laplace" and steepness(axis, kernel) > _STEEPEST:
            del options["laplace"]
        chosen = _choose(hardest, options, route)
        if usable is None or chosen in ("weights", "laplace"):
            together.setdefault(chosen, []).append(row)
            continue
        method = closed_routes.by_product if chosen == "product" else closed_routes.by_alternating_sum
        for stages, result in zip(schemes, results, strict=True):
            result[row] = method(axis, ar, stages.rates, all_failures, kernel)
    for chosen, rows in together.items():
        found = _together(axis, ar, schemes, all_failures, integrand.only(rows), chosen)
        for result, each in zip(results, found, strict=True):
            result.update(zip(rows, each, strict=True))
    return [[result[row] for row in range(len(kernels))] for result in results]


def _together(
    axis: Axis, ar: Arithmetic, schemes: Sequence[Stages], all_failures: bool, rows: Integrand, route: str
) -> list[list[Estimate]]:
    """Rows that share their nodes: on the Laplace route's path, or in quadrature."""
    if route == "laplace":
        return [by_laplace(axis, ar, stages, all_failures, rows.kernels(axis)) for stages in schemes]
    integrals = (pair(axis, ar, law, rows) for law in _laws_of(ar, schemes, all_failures, route))
    return [estimates(*each) for values, errors in integrals for each in zip(values, errors, strict=True)]
