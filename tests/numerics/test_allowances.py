"""The error that the package allows each of SciPy's functions is measured here, against multiple precision."""

import numpy as np
import pytest
import sympy as sp

from symcens._numerics.arithmetic.number_types import DOUBLES, multiple
from symcens._numerics.evaluation import error_bounds
from symcens._numerics.evaluation.function_values import LIBRARY
from symcens._numerics.functions import series_remainders, shape_derivatives

RNG, COUNT = np.random.default_rng(7), 150


def spread(low, high):
    return np.exp(RNG.uniform(np.log(low), np.log(high), COUNT))


def of_one_argument():
    near = np.concatenate([centre + spread(1e-9, 1) * RNG.choice([-1, 1], COUNT) for centre in (0.37, 1, 1.46, 2)])
    return [np.concatenate([spread(1e-12, 700), -spread(1e-12, 700), RNG.uniform(-30, 30, COUNT), near, [0.999997]])]


def of_gamma():
    shape = np.concatenate([spread(1e-6, 3e3), spread(0.1, 30), spread(10, 3e3), [697]])
    around = shape[COUNT:-1] * np.exp(RNG.normal(size=2 * COUNT) * np.minimum(1, 8 / shape[COUNT:-1] ** 0.5))
    return [shape, np.concatenate([spread(1e-9, 1e3), around, [414]])]


def of_beta():
    a, b = np.concatenate([spread(1e-3, 100), spread(0.1, 1e3)]), np.concatenate([spread(1e-3, 100), spread(1, 1e7)])
    odds = a / b * np.exp(RNG.normal(size=2 * COUNT) * 2)
    return [np.append(a, 6.38), np.append(b, 4.79e6), np.zeros(1), np.append(odds / (1 + odds), 1.22e-5)]


def of_bessel():
    order = np.concatenate([spread(1e-3, 80), RNG.integers(0, 4, COUNT), RNG.uniform(0, 3, COUNT), [0.11]])
    return [order, np.concatenate([spread(1e-4, 600), spread(1e-4, 600), RNG.uniform(0.5, 4, COUNT), [1.95]])]


def cases():
    several = {
        **dict.fromkeys(
            (sp.uppergamma, sp.lowergamma, shape_derivatives.LogGammaP, shape_derivatives.LogGammaQ), of_gamma
        ),
        **dict.fromkeys(
            (sp.besselk, sp.besseli, shape_derivatives.ScaledBesselI, shape_derivatives.ScaledBesselK), of_bessel
        ),
        sp.betainc: of_beta,
    }
    orders = {sp.polygamma: (0, 1, 2), series_remainders.ExpRest: (1, 2, 4), series_remainders.LogRatio: (0, 1, 2)}
    for function, entry in LIBRARY.items():
        name = function.__name__
        if entry.double is None or issubclass(function, shape_derivatives.Partial):
            continue
        if function in orders:
            for order in orders[function]:
                yield pytest.param(function, [np.array([float(order)]), *of_one_argument()], id=f"{name}{order}")
        elif name == "LogAddExp":
            yield pytest.param(function, [*of_one_argument(), RNG.permutation(*of_one_argument())], id=name)
        else:
            yield pytest.param(function, several.get(function, of_one_argument)(), id=name)


@pytest.mark.parametrize(("function", "arguments"), list(cases()))
def test_the_true_value_lies_within_the_error_bound(function, arguments):
    with DOUBLES.active():
        value, bound = error_bounds.apply(DOUBLES, function, [error_bounds.given(DOUBLES, each) for each in arguments])
        bound = bound + 0 * value
        vouched = np.isfinite(value) & np.isfinite(bound) & (abs(value) > 1e-290)
    assert vouched.sum() > COUNT / 2
    with (wide := multiple(112)).active():
        inputs = [wide.array(np.broadcast_to(each, value.shape)[vouched]) for each in arguments]
        shares = (
            abs(error_bounds.value_of(wide, function, inputs) - value[vouched]) / (bound[vouched] + 1e-320)
        ).astype(float)
    worst = np.nanargmax(shares)
    assert shares[worst] <= 1, (shares[worst], [float(each[worst]) for each in inputs])
