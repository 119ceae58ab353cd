"""The value of each known function, in doubles (SciPy) and in multiple precision (MPFR or mpmath)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import gmpy2 as g
import mpmath
import numpy as np
import sympy as sp
from scipy import special

from symcens._numerics.arithmetic.arb_functions import by_arb
from symcens._numerics.arithmetic.number_types import MP, Array, Number, through_mpmath
from symcens._numerics.functions import series_remainders, shape_derivatives
from symcens._numerics.functions import stable_functions as f


class Entry(NamedTuple):
    """A function. `double` is None where SciPy lacks it; `ulps` is the error allowed for `double`."""

    double: Callable[..., Array] | None
    multiple: Callable[..., Number]
    ulps: int = 4


def log1mexp(u: Array) -> Array:
    """log |1 - exp(u)| in doubles."""
    size = abs(u)
    return np.maximum(u, 0) + np.where(size < 0.7, np.log(-np.expm1(-size)), np.log1p(-np.exp(-size)))


def _log_cdf(u: Array) -> Array:
    """`LogCdf` in doubles. It is much of a posterior's work, so each value takes only the formula that it needs."""
    found = np.array(u, dtype=float)
    is_small, is_large = (found >= -40) & (found < -0.4), found >= -0.4
    found[is_small] = np.log(-np.expm1(-np.exp(found[is_small])))
    found[is_large] = np.log1p(-np.exp(-np.exp(found[is_large])))
    return found


def _log1mexp_multiple(u: Number) -> Number:
    size = abs(u)
    return max(u, 0) + (g.log(-g.expm1(-size)) if size < 0.7 else g.log1p(-g.exp(-size)))


def _is_far(u: Number) -> bool:
    """Whether exp(u) vanishes beside 1 at the active precision."""
    return bool(u < -g.get_context().precision)


@functools.lru_cache(maxsize=16)
def _gaussian_grid(bits: int) -> tuple[Number, list[tuple[Number, Number]]]:
    """A step h for which exp(-(pi / h)^2) is below 2^-bits, and the pairs (kh)^2 and exp(-(kh)^2)."""
    step = g.const_pi() / math.sqrt(0.7 * bits + 5)
    squares = [(k * step) ** 2 for k in range(1, int(0.7 * bits / math.pi) + 4)]
    return step, [(square, g.exp(-square)) for square in squares]


def _erfc(x: Number) -> Number:
    """Between 1 and 1e4, Chiarella and Reichel's trapezoid sum, where MPFR is ten times slower and Arb twice."""
    if not 1 < abs(x) < 1e4:
        return g.erfc(x)
    if x < 0:
        return 2 - _erfc(-x)
    (step, grid), square, pi = _gaussian_grid(g.get_context().precision), x * x, g.const_pi()
    total = 1 / square + 2 * g.fsum([height / (node + square) for node, height in grid])
    return step * x * g.exp(-square) / pi * total - (2 / g.expm1(2 * pi * x / step) if x < pi / step else 0)


def _phi(u: Number) -> Number:
    with g.context(g.get_context()) as context:
        # The rounding of the argument is magnified by u^2.
        context.precision += 40
        value = _erfc(-u / g.sqrt(2)) / 2
    return +value


@through_mpmath
def _log_phi_far(u: mpmath.mpf) -> mpmath.mpf:
    if MP.mag(u) > MP.prec:
        return -(u**2) / 2
    return MP.log(MP.hyperu(0.5, 0.5, u**2 / 2) / (2 * MP.sqrt(MP.pi))) - u**2 / 2


def _log_phi(u: Number) -> Number:
    if u > 0:
        return g.log1p(-_phi(-u))
    return g.log(_phi(u)) if u > -1e4 else _log_phi_far(u)


def _mills(u: Number) -> Number:
    if u < -1e4:
        return through_mpmath(lambda v: MP.sqrt(2) / MP.hyperu(0.5, 0.5, v**2 / 2))(u)
    with g.context(g.get_context()) as context:
        context.precision += 40
        value = g.exp(-u * u / 2) / g.sqrt(2 * g.const_pi()) / _phi(u)
    return +value


_scaled_besselk_far = by_arb(lambda v, u: u.bessel_k(v, scaled=True))


def _scaled_besselk(order: mpmath.mpf, u: mpmath.mpf) -> mpmath.mpf:
    # At whole orders and moderate arguments, Arb takes a limit that is twenty times slower.
    return (
        shape_derivatives.besselk_derivative.value(order, u) * MP.exp(u)
        if 1e-3 < u < 1e3
        else _scaled_besselk_far(order, u)
    )


def _polygamma(order: Array, u: Array) -> Array:
    return special.digamma(u) if np.all(order == 0) else special.polygamma(order, u)


def _log_share(share: Array, complement: Array) -> Array:
    # SciPy's shares lose their relative accuracy as they near underflow.
    return np.where(share < 0.5, np.log(np.where(share > 1e-290, share, 0)), np.log1p(-complement))


def _partial(kind: type[shape_derivatives.Partial], plain: sp.FunctionClass) -> Entry:
    """In doubles a shape derivative is a nine-point difference: good enough to search with, never to certify."""
    offsets = np.arange(-4.0, 5)
    stencils = np.linalg.inv(np.vander(offsets, increasing=True))

    def differenced(*arguments: Array) -> Array:
        count = len(arguments) // 2
        function = LIBRARY[plain].double
        assert function is not None

        def along(place: int, shapes: tuple[Array, ...]) -> Array:
            if place == count:
                lower_limit = [0.0] if plain is sp.betainc else []
                return function(*shapes, *lower_limit, arguments[-1])
            order, shape = int(np.max(arguments[place])), arguments[count + place]
            step = 0.02 * (1 if plain in (sp.besselk, sp.besseli) else np.minimum(shape, np.sqrt(shape)))
            pairs = zip(offsets, stencils[order], strict=True) if order else [(0.0, 1.0)]
            total = sum(w * along(place + 1, (*shapes, shape + k * step)) for k, w in pairs)
            return np.asarray(total * math.factorial(order) / step**order)

        return along(0, ())

    return Entry(differenced, through_mpmath(kind.numeric), 2**32)


LIBRARY: dict[sp.FunctionClass, Entry] = {
    **{
        getattr(sp, name): Entry(getattr(np, name), getattr(g, name))
        for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
        + ("asin", "acos", "atan", "asinh", "acosh", "atanh")
    },
    sp.cot: Entry(lambda u: 1 / np.tan(u), g.cot),
    sp.Abs: Entry(np.abs, abs, 0),
    sp.sign: Entry(np.sign, lambda u: u if g.is_nan(u) else g.mpfr(g.sign(u)), 0),
    sp.floor: Entry(np.floor, g.rint_floor, 0),
    sp.ceiling: Entry(np.ceil, g.rint_ceil, 0),
    sp.gamma: Entry(special.gamma, g.gamma, 32),
    sp.loggamma: Entry(special.gammaln, lambda u: g.lgamma(u)[0], 32),
    sp.polygamma: Entry(_polygamma, through_mpmath(lambda k, u: MP.psi(int(k), u)), 64),
    sp.beta: Entry(None, through_mpmath(MP.beta)),
    sp.binomial: Entry(None, through_mpmath(MP.binomial)),
    sp.factorial: Entry(lambda u: special.gamma(u + 1), lambda u: g.gamma(u + 1), 32),
    sp.harmonic: Entry(
        None, through_mpmath(lambda n, k=1: MP.harmonic(n) if k == 1 else MP.zeta(k) - MP.zeta(k, n + 1))
    ),
    sp.zeta: Entry(None, through_mpmath(MP.zeta)),
    sp.polylog: Entry(None, through_mpmath(MP.polylog)),
    sp.LambertW: Entry(None, through_mpmath(MP.lambertw)),
    sp.erf: Entry(special.erf, g.erf, 8),
    sp.erfc: Entry(special.erfc, g.erfc, 32),
    sp.Ei: Entry(special.expi, g.eint, 256),
    sp.expint: Entry(None, through_mpmath(MP.expint)),
    sp.uppergamma: Entry(
        lambda a, x: special.gammaincc(a, x) * special.gamma(a),
        through_mpmath(shape_derivatives.uppergamma_derivative.value),
        256,
    ),
    sp.lowergamma: Entry(
        lambda a, x: special.gammainc(a, x) * special.gamma(a),
        through_mpmath(shape_derivatives.lowergamma_derivative.value),
        256,
    ),
    sp.betainc: Entry(
        lambda a, b, _, x: special.betainc(a, b, x) * special.beta(a, b),
        through_mpmath(lambda a, b, _, x: shape_derivatives.betainc_derivative.value(a, b, x)),
        256,
    ),
    sp.besselk: Entry(special.kv, through_mpmath(shape_derivatives.besselk_derivative.value), 256),
    sp.besseli: Entry(special.iv, through_mpmath(shape_derivatives.besseli_derivative.value), 256),
    **{
        (kind := getattr(shape_derivatives, f"{plain.__name__}_derivative")): _partial(kind, plain)
        for plain in (
            sp.uppergamma,
            sp.lowergamma,
            sp.betainc,
            sp.besselk,
            sp.besseli,
            shape_derivatives.LogGammaP,
            shape_derivatives.LogGammaQ,
        )
    },
    shape_derivatives.LogGammaP: Entry(
        lambda a, x: _log_share(special.gammainc(a, x), special.gammaincc(a, x)),
        through_mpmath(shape_derivatives.LogGammaP_derivative.value),
        256,
    ),
    shape_derivatives.LogGammaQ: Entry(
        lambda a, x: _log_share(special.gammaincc(a, x), special.gammainc(a, x)),
        through_mpmath(shape_derivatives.LogGammaQ_derivative.value),
        256,
    ),
    f.Phi: Entry(special.ndtr, _phi, 16),
    f.LogPhi: Entry(special.log_ndtr, _log_phi, 16),
    f.Mills: Entry(lambda u: math.sqrt(2 / math.pi) / special.erfcx(-u / math.sqrt(2)), _mills, 16),
    series_remainders.ExpRest: Entry(series_remainders.exp_rest, series_remainders.exp_rest_multiple, 64),
    series_remainders.LogRatio: Entry(series_remainders.log_ratio, series_remainders.log_ratio_multiple, 256),
    series_remainders.StirlingRest: Entry(None, through_mpmath(series_remainders.stirling_rest)),
    shape_derivatives.ScaledBesselI: Entry(
        special.ive, through_mpmath(by_arb(lambda v, u: u.bessel_i(v, scaled=True))), 256
    ),
    shape_derivatives.ScaledBesselK: Entry(special.kve, through_mpmath(_scaled_besselk), 256),
    f.Expm1: Entry(np.expm1, g.expm1),
    f.Log1p: Entry(np.log1p, g.log1p),
    f.LogAbs: Entry(lambda u: np.log(abs(u)), lambda u: g.log(abs(u))),
    f.Softplus: Entry(lambda u: np.logaddexp(0, u), lambda u: max(u, 0) + g.log1p(g.exp(-abs(u)))),
    f.LogAddExp: Entry(np.logaddexp, lambda a, b: max(a, b) + g.log1p(g.exp(-abs(a - b)))),
    f.Expit: Entry(special.expit, lambda u: g.exp(min(u, 0)) / (1 + g.exp(-abs(u)))),
    f.Log1mExp: Entry(log1mexp, _log1mexp_multiple),
    f.RecipExpm1: Entry(lambda u: 1 / np.expm1(u), lambda u: 1 / g.expm1(u) if u < 0 else -g.exp(-u) / g.expm1(-u)),
    f.LogCdf: Entry(_log_cdf, lambda u: u if _is_far(u) else _log1mexp_multiple(-g.exp(u))),
    f.LogCumHazard: Entry(
        lambda u: np.where(u < -40, u, np.log(-log1mexp(u))),
        lambda u: u if _is_far(u) else g.log(-_log1mexp_multiple(u)),
    ),
}

# Bounds on |f'(u)| from u and f(u), which save the commonest functions a second evaluation.
SLOPES: dict[sp.FunctionClass, Callable[[Array, Array], Array]] = {
    sp.sinh: lambda u, value: abs(value) + 1,
    sp.cosh: lambda u, value: value,
    f.Expm1: lambda u, value: value + 1,
    f.Softplus: lambda u, value: np.minimum(value, 1),
    f.Expit: lambda u, value: value,
    f.LogPhi: lambda u, value: (abs(u) + 1) * np.minimum(-2 * value, 1),
    f.Mills: lambda u, value: np.where(u > 0, (u + 1) * value, np.minimum(value, 1)),
}

CONSTANTS: dict[sp.Expr, Callable[[], Number]] = {
    sp.pi: g.const_pi,
    sp.E: lambda: g.exp(1),
    sp.EulerGamma: g.const_euler,
    sp.Catalan: g.const_catalan,
    sp.oo: g.inf,
    -sp.oo: lambda: -g.inf(),
    sp.zoo: g.nan,
    sp.nan: g.nan,
}


def is_known(function: sp.FunctionClass) -> bool:
    """Whether the function has numbers."""
    return function in LIBRARY or issubclass(function, f.Implicit)
