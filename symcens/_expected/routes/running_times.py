"""Rough running times of the routes, in seconds. Only their orders of magnitude decide anything."""

from __future__ import annotations

import math

import sympy as sp

from symcens._expected.kernels.kernel import Kernel
from symcens._expected.laws.stages import Stages
from symcens._expected.routes.laplace import step_of
from symcens._numerics.arithmetic.number_types import Arithmetic
from symcens._numerics.base import limits


def _operation(bits: float) -> float:
    return 0.4e-6 * (1 + (bits / 700) ** 1.6)


def _nodes(ar: Arithmetic) -> float:
    return (ar.bits / 3 + 8) * (16 + ar.bits / 12)


def quadrature_seconds(ar: Arithmetic) -> float:
    return 5e-3 if ar.is_double else 150 * _nodes(ar) * _operation(ar.bits)


def chain_seconds(ar: Arithmetic, n: int, m: int) -> float:
    if ar.is_double:
        return n * (1.2e-5 + 5e-9 * min(m, 50 * math.sqrt(m))) + 1e-4 * math.sqrt(n)
    return n * _operation(ar.bits) * (3 * m + 2 * _nodes(ar) + 30) if n < 2e6 else math.inf


def stepped_seconds(ar: Arithmetic, m: int) -> float:
    is_possible = ar.is_double and m <= limits.SCHEME_LENGTH
    return 0.1 + (2 * m + 10_000) * (6e-6 + 1.5e-9 * min(m, 25 * math.sqrt(m))) if is_possible else math.inf


def weights_seconds(ar: Arithmetic, stages: Stages, all_failures: bool) -> float:
    m = stages.m
    if not stages.is_plain:
        return quadrature_seconds(ar) + min(chain_seconds(ar, stages.n, m), stepped_seconds(ar, m))
    terms = 0 if ar.is_double or not all_failures else min(m, math.sqrt(m * ar.bits))
    return quadrature_seconds(ar) + _nodes(ar) * _operation(ar.bits) * terms


def alternating_seconds(ar: Arithmetic, stages: Stages, kernel: Kernel | None) -> float:
    n, m = stages.n, stages.m
    wide, weights = _operation(ar.bits + m * (2 + math.log2(n / m))), m * m * (2e-7 + 4e-11 * m * math.log2(n))
    if kernel is None:
        return weights + quadrature_seconds(ar) + 3 * _nodes(ar) * (m + 100) * wide
    return weights + 1e-3 + m * wide * (3000 if _is_slow(kernel) else 80)


def laplace_seconds(ar: Arithmetic, stages: Stages, kernel: Kernel) -> float:
    operation, loose = _operation(ar.bits + 100), stages.loose_stages
    # Further out on the path, only the first few stages matter.
    near, every = (span / step_of(ar, 0) for span in (math.log(ar.depth) + 3, math.log(stages.n) + ar.depth / 13 + 4))
    scheme = 1e-5 * loose + near * operation * (3 * loose + 200 * len(stages.long_runs))
    return 3e-3 + scheme + every * operation * (2000 if _is_slow(kernel) else 400)


def _is_slow(kernel: Kernel) -> bool:
    """Whether the kernel has gamma functions of s."""
    return any(call.args[-1].free_symbols - set(kernel.model.parameters) for call in _special(kernel))


def _special(kernel: Kernel) -> set[sp.Expr]:
    return kernel.model.remember(("special", kernel), lambda: kernel.raw().atoms(sp.gamma, sp.polygamma))


def product_seconds(ar: Arithmetic, m: int) -> float:
    each = 1e-7 if ar.is_double else 8 * _operation(ar.bits)
    return m * each if m <= limits.SCHEME_LENGTH else math.inf
