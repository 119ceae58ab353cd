"""Where SciPy's functions err by more than a fixed number of roundings. tests/numerics/test_allowances.py measures it.

Each function here takes the value and the arguments, and gives a further absolute error in units of the rounding.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy as sp

from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.functions import shape_derivatives
from symcens._numerics.functions import stable_functions as f


def _gamma_exponent(a: Array, x: Array) -> Array:
    """The size of the terms of log(x^a exp(-x) / Gamma(a)), which SciPy adds up unless x is near a.

    Its series for the upper share also cancels near x = 1.
    """
    size = a * (abs(np.log(x)) + abs(np.log(a))) + x
    return np.where((abs(x - a) > 0.35 * a) & (x > 0) & np.isfinite(size), 4 * size, 0) + np.where(
        (x > 0.4) & (x < 1.2), 512, 0
    )


def _incomplete_gamma(value: Array, a: Array, x: Array) -> Array:
    return abs(value) * _gamma_exponent(a, x)


def _log_gamma_share(value: Array, a: Array, x: Array) -> Array:
    return np.minimum(abs(value), 1) * _gamma_exponent(a, x)


def _besseli(value: Array, order: Array, x: Array) -> Array:
    """The exponent of (x/2)^order / Gamma(order + 1) is rounded, and near x = 20 one method gives way to another."""
    exponent = abs(order) * (np.log1p(abs(order)) + np.log1p(1 / np.maximum(abs(x), 1e-300)))
    return abs(value) * (4 * exponent + np.where((x > 10) & (x < 25) & (order != np.round(order)), 768, 0))


def _besselk(value: Array, order: Array, x: Array) -> Array:
    """Temme's series, which serves up to 2, cancels near its end unless the order is whole."""
    return _besseli(value, order, x) + abs(value) * np.where((x > 0.6) & (x <= 2) & (order != np.round(order)), 4096, 0)


def _normal_tail(side: int) -> Callable[[Array, Array], Array]:
    """The square of the argument is rounded before its exponential is taken."""
    return lambda value, u: 4 * abs(value) * np.clip(side * u, 0, 40) ** 2


FURTHER: dict[sp.FunctionClass, Callable[..., Array]] = {
    sp.loggamma: lambda value, u: np.where((u != 1) & (u != 2), 4.0, 0),
    sp.uppergamma: _incomplete_gamma,
    sp.lowergamma: _incomplete_gamma,
    shape_derivatives.LogGammaP: _log_gamma_share,
    shape_derivatives.LogGammaQ: _log_gamma_share,
    sp.betainc: lambda value, a, b, _, x: abs(value) * 8 * (a + b) * np.log1p(a + b),
    sp.besseli: _besseli,
    shape_derivatives.ScaledBesselI: _besseli,
    sp.besselk: _besselk,
    shape_derivatives.ScaledBesselK: _besselk,
    f.Phi: _normal_tail(-1),
    f.LogPhi: _normal_tail(1),
    f.Mills: _normal_tail(1),
    f.LogCumHazard: lambda value, u: 4.0 + 0 * value,
}
