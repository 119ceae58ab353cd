"""The Laplace route: the mean of g(Z) is the integral of K(s) E exp(s Z) / (2 pi i) around the singularities of K.

E exp(s Z_i) is the product of gamma / (gamma - s), so nothing cancels and a point costs O(m). A run of equal removals
costs O(1). The path is a hyperbola, on which the trapezoid rule converges geometrically (Weideman and Trefethen, 2007).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from flint import acb, acb_poly, arb, arb_poly

from symcens._expected.kernels.kernel import Kernel, S
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.closed_routes import by_alternating_sum, parameter_balls
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._numerics.arithmetic.arb_functions import arb_precision, from_arb
from symcens._numerics.arithmetic.certified import Estimate
from symcens._numerics.arithmetic.number_types import Arithmetic
from symcens._numerics.base.errors import Doubt
from symcens._numerics.base.progress import Progress
from symcens._numerics.evaluation.ball_evaluation import Enclosed, enclosed

_BLOCK = 48
# A sum over the failures takes this many by the alternating sum. The rest then falls as the next power of 1/s.
_HEAD = 12
_MOST_NODES = 200_000
# Some stages at the point s: the product of their factors, and the sum of its partial products.
_Piece: TypeAlias = Callable[[acb], tuple[acb, acb]]


def _block(rates: list[int]) -> _Piece:
    """Any stages, as a ratio of polynomials."""
    top, bottom, product = arb_poly([]), arb_poly([1]), arb(1)
    for rate in rates:
        factor, product = arb_poly([rate, -1]), product * rate
        top, bottom = top * factor + product, bottom * factor
    upper, lower = acb_poly(top), acb_poly(bottom)

    def at(s: acb) -> tuple[acb, acb]:
        inverse = 1 / lower(s)
        return inverse * product, inverse * upper(s)

    return at


def _run(first: int, step: int, count: int) -> _Piece:
    """Rates that fall by equal steps. Their product is a ratio of gamma functions, and the sum telescopes."""
    after = first - step * count

    def log_product(s: acb) -> acb:
        return ((first + step - s) / step).lgamma() - ((after + step - s) / step).lgamma()

    whole = log_product(acb(0))

    def at(s: acb) -> tuple[acb, acb]:
        ratio = (whole - log_product(s)).exp()
        return ratio, (first - after * ratio) / (step - s)

    return at


def _pieces(stages: Stages, start: int) -> Iterator[_Piece]:
    """The stages from `start` on."""
    for run in [*stages.long_runs, None]:
        end = stages.m if run is None else run.start
        for low in range(start, end, _BLOCK):
            yield _block(stages.rates_between(low, min(end, low + _BLOCK)))
        if run is not None:
            start = max(start, run.start)
            yield _run(stages.rates_between(start, start + 1)[0], run.step, run.end - start)
            start = run.end


class _Transform:
    """E exp(s Z_m) or, with `all_failures`, the sum of E exp(s Z_i) over the failures after the `head`."""

    def __init__(self, stages: Stages, all_failures: bool) -> None:
        self.head, self.all_failures = min(_HEAD, stages.m - 1), all_failures
        self.first, self.pieces = _block(stages.rates_between(0, self.head)), list(_pieces(stages, self.head))

    def __call__(self, s: acb, negligible: arb) -> acb:
        product, total, is_falling = self.first(s)[0], acb(0), s.real < 0
        for piece in self.pieces:
            ratio, partial_sums = piece(s)
            total, product = total + product * partial_sums, (product * ratio).mid()
            if is_falling and product.abs_upper() < negligible:
                return total if self.all_failures else acb(0)
        return total if self.all_failures else product


def steepness(axis: Axis, kernel: Kernel) -> float:
    """The highest power of z in a closed kernel's function. The route's cancellation grows with it."""
    with arb_precision(64):
        known = parameter_balls(axis)
        return max([0, *(float(enclosed(shape.a + shape.q, known).real) for shape in kernel.terms or ())])


def step_of(ar: Arithmetic, power: float) -> float:
    """The step at which the rule's error, about exp(-pi^2 / (2 step)), is well below the goal."""
    return math.pi**2 / 2 / (1.1 * ar.depth + 14 + 4 * power)


def _reach(stages: Stages, edge: arb, power: float) -> arb:
    """How far to the right of the singularities the path may lie: about 1 / E Z, and short of the smallest rate."""
    gap = stages.fewest_at_risk - edge
    if not gap > 0:
        raise Doubt("the mean is too near to diverging")
    if stages.is_plain:
        later = arb((stages.m - 1) * stages.group / (gap + stages.group / 2)).log1p() / stages.group
    else:
        later = arb(float(np.sum(1 / ((stages.gammas[:-1] - stages.gammas[-1]) * float(stages.group) + float(gap)))))
    return (0.75 * gap).min((0.75 + power) / (1 / gap + later)).mid()


class _Sum:
    """The trapezoid sum of one row, with the sums over every second and every third node that judge it."""

    def __init__(self) -> None:
        self.sums, self.size, self.last, self.rest = [arb(0)] * 3, arb(0), arb(0), arb("inf")

    def add(self, node: int, term: acb) -> None:
        if not term.is_finite():
            raise Doubt("the closed form has no value at these parameters")
        self.sums = [total + term.imag * k if node % k == 0 else total for k, total in enumerate(self.sums, 1)]
        size = term.abs_upper()
        self.rest = size if size.is_zero() else size / (1 - size / self.last) if size < self.last else arb("inf")
        self.size, self.last = self.size + size, size

    def estimate(self, step: float) -> Estimate:
        value = self.sums[0]
        # With k times the step the error is about the k-th root of this one's, relative to the size.
        shares = [((abs(total - value) / self.size).abs_upper()) ** k for k, total in enumerate(self.sums[1:], 2)]
        share = 100 * (shares[0] + shares[1] + (-(arb.pi() ** 2) / 2 / step).exp())
        error = share * self.size + 4 * self.rest + value.rad()
        return Estimate.near(from_arb(value), from_arb(error.abs_upper()))


def _integrals(
    axis: Axis, ar: Arithmetic, stages: Stages, transform: _Transform, kernels: Sequence[Kernel]
) -> list[Estimate]:
    known, power = parameter_balls(axis), max(steepness(axis, kernel) for kernel in kernels)
    rows, sums = Enclosed([kernel.raw() for kernel in kernels], [S], known), [_Sum() for _ in kernels]
    edge = max((-enclosed(shape.b, known).real).upper() for kernel in kernels for shape in kernel.terms or ())
    reach, step, goal = _reach(stages, edge, power), step_of(ar, power), arb(-ar.depth - 6).exp()
    slant, negligible = reach / arb(2).sqrt(), arb(0)
    # A sum over the failures may level out, and is sure to fall only beyond the largest rate.
    beyond = stages.n * stages.group if transform.all_failures else 0
    with Progress("Laplace route") as progress:
        for node in range(_MOST_NODES):
            progress.update(f"node {node}")
            sinh, cosh = (arb(step) * node).sinh_cosh()
            s = acb(edge + reach - slant * cosh, slant * sinh)
            value = transform(s, negligible / cosh)
            if node == 0:
                negligible = (abs(value) * goal / (2**20 * stages.m)).mid()
            weight = value * acb(-sinh, cosh) * slant * step / arb.pi() / (1 if node else 2)
            for total, row in zip(sums, rows(s), strict=True):
                total.add(node, row * weight)
            if abs(s) > beyond and node * step > 1 and all(total.rest < goal * total.size for total in sums):
                return [total.estimate(step) for total in sums]
    raise Doubt("the integral converges too slowly in a tail")


def by_laplace(
    axis: Axis, ar: Arithmetic, stages: Stages, all_failures: bool, kernels: Sequence[Kernel]
) -> list[Estimate]:
    """E g(Z_m), or with `all_failures` the sum over i of E g(Z_i), for each closed kernel."""
    # The logarithm of a gamma function has as many bits before the point as n, and a run's sum cancels as many.
    with arb_precision(ar.bits + 2 * (stages.n * stages.group).bit_length() + 40):
        transform = _Transform(stages, all_failures)
        found = _integrals(axis, ar, stages, transform, kernels)
    if not all_failures or not transform.head:
        return found
    head = np.array(stages.rates_between(0, transform.head))
    return [rest + by_alternating_sum(axis, ar, head, True, k) for rest, k in zip(found, kernels, strict=True)]
