"""The value of a formula or of a normal form, straight from the definitions and with none of the package's rules."""

import itertools
import math

import mpmath
import sympy as sp

from symcens._formulas.prover.algebra import atoms
from symcens._notation.reading.vocabulary import Cases

MP = mpmath.mp.clone()
MP.dps = 60
NO_VALUE = (ZeroDivisionError, ValueError, TypeError)


def real(value):
    if abs(MP.im(value)) > 1e-20:
        raise ValueError("not real")
    return MP.re(value)


def tidy(value):
    """Rounding must not move a value off a pole, a step or the real line."""
    value = MP.re(value) if abs(MP.im(value)) < 1e-50 * abs(value) else value
    if not MP.isfinite(value):
        raise ValueError("not finite")
    return MP.nint(value) if abs(value - MP.nint(value)) < 1e-55 and 0.5 < abs(value) < 1e6 else value


def added(*terms):
    total = MP.fsum(terms)
    return total if abs(total) > 1e-55 * max(map(abs, terms)) else 0


def beta_share(a, b, x):
    if MP.isint(a) and a <= 0 or MP.isint(b) and b <= 0:
        return int(MP.isint(a) and a <= 0)
    return MP.betainc(a, b, 0, x, regularized=True)


def binomial(top, bottom):
    if MP.isint(top) and MP.isint(bottom):
        return int(sp.binomial(int(top), int(bottom)))
    return MP.gamma(top + 1) * MP.rgamma(bottom + 1) * MP.rgamma(top - bottom + 1)


FUNCTIONS = {
    **dict.fromkeys((sp.Pow, *atoms.POWERS), MP.power),
    **dict.fromkeys((sp.log, atoms.Log, atoms.ComplexLog), MP.log),
    **dict.fromkeys((sp.gamma, atoms.Gamma), MP.gamma),
    **dict.fromkeys((sp.polygamma, atoms.Polygamma), lambda order, x: MP.psi(int(order), x)),
    **{
        getattr(sp, name): getattr(MP, name)
        for name in ("exp", "sin", "sinh", "cosh", "tanh", "erf", "erfc", "factorial", "expint")
    },
    sp.Add: added,
    sp.Mul: lambda *parts: MP.fprod(parts),
    sp.Abs: abs,
    sp.Min: lambda *parts: min(map(real, parts)),
    sp.Max: lambda *parts: max(map(real, parts)),
    sp.sign: lambda x: MP.sign(real(x)),
    sp.floor: lambda x: MP.floor(real(x)),
    sp.ceiling: lambda x: MP.ceil(real(x)),
    sp.Ei: lambda x: MP.ei(real(x)),
    sp.zeta: MP.zeta,
    sp.harmonic: lambda count, order=1: (
        MP.harmonic(count) if order == 1 else MP.zeta(order) - MP.zeta(order, count + 1)
    ),
    sp.loggamma: lambda x: MP.log(MP.gamma(x)),
    sp.binomial: binomial,
    sp.uppergamma: MP.gammainc,
    sp.lowergamma: lambda a, x: MP.gamma(a) - MP.gammainc(a, x),
    # The integral diverges where gamma(a) has a pole, and that raises.
    sp.betainc: lambda a, *rest: MP.betainc(a, *rest) + 0 * MP.gamma(a),
    atoms.BetaShare: beta_share,
}


def holds(condition, point):
    if isinstance(condition, sp.And | sp.Or):
        return (all if isinstance(condition, sp.And) else any)(holds(part, point) for part in condition.args)
    if not isinstance(condition, sp.Rel):
        return bool(condition)
    return bool(condition.func(int(MP.sign(real(value(condition.lhs - condition.rhs, point)))), 0))


def of_loop(is_sum, term, index, low, high, point):
    indices = range(int(value(low, point)), int(value(high, point)) + 1)
    return (MP.fsum if is_sum else MP.fprod)(value(term, point | {index: k}) for k in indices)


def of_integral(term, variable, low, high, point):
    ends = [real(value(end, point)) for end in (low, high)]
    # Every kink in these tests lies at a multiple of a half.
    cuts = sorted({*ends, *(k / 2 for k in range(-30, 31) if min(ends) < k / 2 < max(ends))})
    parts = (
        MP.quad(lambda x: value(term, point | {variable: x}), pair, method="gauss-legendre", maxdegree=2)
        for pair in itertools.pairwise(cuts)
    )
    return MP.sign(ends[1] - ends[0]) * MP.fsum(parts)


def of_mean(atom, point):
    """The alternating sum of a kernel over the first i numbers at risk."""
    i, n = (int(value(part, point)) for part in atom.args[::2])
    rates = [n - j for j in range(i)] if isinstance(atom, atoms.PlainMean) else point["gamma"][1 : i + 1]
    gaps = [math.prod(other - rate for other in rates if other != rate) for rate in rates]
    terms = (value(atom.args[1], point | {atoms.RATE: rate}) / gap for rate, gap in zip(rates, gaps, strict=True))
    return math.prod(rates) * MP.fsum(terms)


def of_element(name, indices, gamma):
    j = indices[0]
    if name == "a":
        return 1 / MP.fprod(gamma[k] - gamma[j] for k in range(1, indices[1] + 1) if k != j)
    return math.prod(gamma[1 : j + 2]) if name == "c" else gamma[j] if name == "gamma" else gamma[j] - gamma[j + 1] - 1


STRUCTURES = [
    (sp.Symbol, lambda e, point: MP.convert(point[e])),
    (sp.Rational, lambda e, _: MP.mpf(e.p) / e.q),
    (sp.NumberSymbol, lambda e, _: MP.mpf(str(e.evalf(65)))),
    (sp.Indexed, lambda e, p: of_element(e.base.name, [int(value(k, p)) for k in e.indices], p["gamma"])),
    (atoms.AtRisk, lambda e, p: p["gamma"][int(value(e.args[0], p))]),
    (atoms.Mean, of_mean),
    (
        sp.Sum | sp.Product,
        lambda e, p: of_loop(
            isinstance(e, sp.Sum), e.func(e.function, *e.limits[:-1]) if e.limits[1:] else e.function, *e.limits[-1], p
        ),
    ),
    (atoms.Loop, lambda e, p: of_loop(isinstance(e, atoms.Total), *e.args[:2], sp.S.One, e.args[2], p)),
    (sp.Integral, lambda e, p: of_integral(e.function, *e.limits[0], p)),
    (atoms.Area, lambda e, p: of_integral(*e.args, p)),
    (Cases, lambda e, p: next(value(own, p) for own, test in e.branches() if holds(test, p))),
    (atoms.Call, lambda e, p: of_call(e.args[0].func, [value(part, p) for part in e.args[1:]])),
]


def of_call(function, arguments):
    if function.__name__ == "uppergamma_derivative":
        return MP.diff(lambda a: MP.gammainc(a, arguments[2]), arguments[1], int(arguments[0]))
    return FUNCTIONS[function](*arguments)


def value(expr, point):
    """The principal value at a point, whose "gamma" lists the numbers at risk from place 1. It may raise NO_VALUE."""
    for kind, rule in STRUCTURES:
        if isinstance(expr, kind):
            return tidy(MP.convert(rule(expr, point)))
    return tidy(MP.convert(of_call(expr.func, [value(part, point) for part in expr.args])))
