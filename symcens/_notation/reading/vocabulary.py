"""The functions that a formula may call, and guards on what SymPy would evaluate at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import sympy as sp

from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted
from symcens._numerics.functions import shape_derivatives
from symcens._numerics.functions.stable_functions import Expr, Phi

# SymPy expands special functions at whole and half-whole arguments, term by term.
_SPECIAL_ARGUMENT = 1_000
_ROOT_DENOMINATOR = 1_000_000
_NUMBER_BITS = 50_000
_HIGHEST_DERIVATIVE = 8


def _bits(expr: Expr) -> int:
    return max((max(abs(q.p), q.q).bit_length() for q in expr.atoms(sp.Rational)), default=1)


def bounded(expr: Expr) -> Expr:
    """The expression, unless a number in it has outgrown the limits."""
    limits.at_most(_bits(expr), _NUMBER_BITS, "The number of bits in a constant of the formula")
    return expr


def _guard_exponent(exponent: Expr) -> Expr:
    """The constant part of an exponent, once it is known to be small."""
    constant = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    if constant.is_finite and abs(constant.evalf(5)) > limits.EXPONENT:
        raise SymcensError(f"An exponent in the formula is above the limit of {limits.EXPONENT:,}.")
    return constant


def power(base: Expr, exponent: Expr) -> Expr:
    """base ** exponent, refused where it would be too large to hold."""
    if base is sp.E:
        return _exp(exponent)
    constant = _guard_exponent(exponent)
    coefficient = base if base.is_number else base.as_coeff_Mul()[0]
    if constant.is_Rational and abs(coefficient) != 1:
        size = abs(constant) * _bits(coefficient)
        limits.at_most(size, _NUMBER_BITS, "The number of bits in a power in the formula")
        if constant.q > _ROOT_DENOMINATOR:
            raise SymcensError(
                "A number raised to an exponent of more than six decimals is above the limit for exact "
                "arithmetic. Make the exponent a parameter."
            )
    result = base**exponent
    for inner in result.atoms(sp.Pow, sp.exp):
        _guard_exponent(inner.exp)
    if result.is_number and result.is_finite and result != 0:
        _guard_exponent(sp.log(abs(result.evalf(5))) / 3)
    return result


def _exp(argument: Expr) -> Expr:
    _guard_exponent(argument)
    for term in sp.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            # SymPy turns exp(c log b) into b^c.
            power(rest.args[0], coefficient)
    return sp.exp(argument)


def _special(function: Callable[..., Expr]) -> Callable[..., Expr]:
    def guarded(*arguments: Expr) -> Expr:
        for argument in arguments:
            if argument.is_number and argument.is_finite and abs(argument.evalf(5)) > _SPECIAL_ARGUMENT:
                raise SymcensError(
                    f"A constant argument of a special function is above the limit of {_SPECIAL_ARGUMENT:,}. "
                    "Make it a parameter."
                )
        return function(*arguments)

    return guarded


def _beta(a: Expr, b: Expr) -> Expr:
    return sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)


def _normal_density(u: Expr) -> Expr:
    return _exp(-power(u, sp.S(2)) / 2) / sp.sqrt(2 * sp.pi)


class Cases(sp.Function):
    """(value, condition, value, condition, ...). SymPy would lift its own Piecewise out of the sum that binds it."""

    def branches(self) -> list[tuple[Expr, Expr]]:
        """Each value with its condition. The first that holds applies."""
        return list(zip(self.args[::2], self.args[1::2], strict=True))


def _gamma(a: Expr, *limits: Expr) -> Expr:
    """The gamma function, its upper part, or the part between two limits."""
    if len(limits) < 2:
        return sp.uppergamma(a, *limits) if limits else sp.gamma(a)
    return sp.lowergamma(a, limits[1]) - (sp.lowergamma(a, limits[0]) if limits[0] != 0 else 0)


def _polygamma(*arguments: Expr) -> Expr:
    return sp.polygamma(0, *arguments) if len(arguments) == 1 else sp.polygamma(*arguments)


def _betainc(a: Expr, b: Expr, *limits: Expr) -> Expr:
    """With one limit the regularised function, as in SciPy. With two the plain integral, as in SymPy."""
    if len(limits) == 1:
        return sp.betainc(a, b, 0, limits[0]) / _beta(a, b)
    return sp.betainc(a, b, 0, limits[1]) - (sp.betainc(a, b, 0, limits[0]) if limits[0] != 0 else 0)


def _of_whole_orders(function: sp.FunctionClass, count: int) -> Callable[..., Expr]:
    def build(*arguments: Expr) -> Expr:
        if not all(order.is_Integer and 0 <= order <= _HIGHEST_DERIVATIVE for order in arguments[:count]):
            raise SymcensError(f"The order of a derivative must be a whole number from 0 to {_HIGHEST_DERIVATIVE}.")
        return function(*arguments)

    return _special(build)


_ONE, _TWO, _SEVERAL = (1,), (2,), tuple(range(2, 9))
_TABLE: list[tuple[str, tuple[int, ...], Callable[..., Expr]]] = [
    ("exp Exp", _ONE, _exp),
    ("log ln", (1, 2), sp.log),
    ("Log", (1, 2), lambda *a: sp.log(*a[::-1])),
    ("log10 Log10", _ONE, lambda u: sp.log(u, 10)),
    ("log2 Log2", _ONE, lambda u: sp.log(u, 2)),
    ("log1p", _ONE, lambda u: sp.log(1 + u)),
    ("expm1", _ONE, lambda u: _exp(u) - 1),
    ("sqrt Sqrt", _ONE, sp.sqrt),
    ("pow Power", _TWO, power),
    ("abs Abs", _ONE, sp.Abs),
    ("sign Sign signum", _ONE, sp.sign),
    ("min Min", _SEVERAL, sp.Min),
    ("max Max", _SEVERAL, sp.Max),
    ("floor Floor", _ONE, sp.floor),
    ("ceiling ceil Ceiling", _ONE, sp.ceiling),
    *((f"{name} {name.title()}", _ONE, getattr(sp, name)) for name in ("sin", "cos", "tan", "cot", "tanh")),
    *((f"{name} {name.title()}", _ONE, _special(getattr(sp, name))) for name in ("sinh", "cosh")),
    *(
        (f"a{name} arc{name} Arc{name.title()}", _ONE, getattr(sp, "a" + name))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    ),
    ("sech Sech", _ONE, _special(lambda u: 1 / sp.cosh(u))),
    ("csc Csc", _ONE, lambda u: 1 / sp.sin(u)),
    ("gamma GAMMA", (1, 2), _special(_gamma)),
    ("Gamma", (1, 2, 3), _special(_gamma)),
    ("GammaRegularized", (2, 3), _special(lambda a, *limits: _gamma(a, *limits) / sp.gamma(a))),
    ("loggamma lgamma gammaln LogGamma lnGAMMA", _ONE, _special(sp.loggamma)),
    ("digamma psi", _ONE, _special(_polygamma)),
    ("PolyGamma Psi", (1, 2), _special(_polygamma)),
    ("trigamma", _ONE, _special(lambda u: sp.polygamma(1, u))),
    ("polygamma", _TWO, _special(sp.polygamma)),
    ("Pochhammer pochhammer", _TWO, _special(lambda a, k: sp.gamma(a + k) / sp.gamma(a))),
    ("beta B", _TWO, _special(_beta)),
    ("Beta", (2, 3), _special(lambda *a: _beta(*a) if len(a) == 2 else sp.betainc(a[1], a[2], 0, a[0]))),
    ("BetaRegularized", (3,), _special(lambda u, a, b: _betainc(a, b, u))),
    ("uppergamma", _TWO, _special(sp.uppergamma)),
    ("lowergamma", _TWO, _special(sp.lowergamma)),
    ("gammainc", _TWO, _special(lambda a, u: sp.lowergamma(a, u) / sp.gamma(a))),
    ("gammaincc", _TWO, _special(lambda a, u: sp.uppergamma(a, u) / sp.gamma(a))),
    ("betainc", (3, 4), _special(_betainc)),
    *(
        (name, (2 * count + 1,), _of_whole_orders(getattr(shape_derivatives, name), count))
        for name, count in (
            ("uppergamma_derivative", 1),
            ("lowergamma_derivative", 1),
            ("besselk_derivative", 1),
            ("besseli_derivative", 1),
            ("betainc_derivative", 2),
        )
    ),
    ("erf Erf", _ONE, sp.erf),
    ("erfc Erfc", _ONE, sp.erfc),
    ("Phi pnorm normcdf normal_cdf ndtr", _ONE, Phi),
    ("phi dnorm normpdf", _ONE, _normal_density),
    ("Ei", (1, 2), _special(lambda *a: sp.Ei(*a) if len(a) == 1 else sp.expint(*a))),
    ("ExpIntegralEi", _ONE, _special(sp.Ei)),
    ("E1", _ONE, _special(sp.E1)),
    ("expint ExpIntegralE", _TWO, _special(sp.expint)),
    ("besselk BesselK", _TWO, _special(sp.besselk)),
    ("besseli BesselI", _TWO, _special(sp.besseli)),
    ("polylog PolyLog", _TWO, _special(sp.polylog)),
    ("factorial Factorial", _ONE, _special(sp.factorial)),
    ("binomial choose C Binomial", _TWO, _special(sp.binomial)),
    ("harmonic HarmonicNumber", (1, 2), _special(sp.harmonic)),
    ("zeta HurwitzZeta", (1, 2), _special(sp.zeta)),
    ("Zeta", _ONE, _special(sp.zeta)),
    ("LambertW ProductLog", _ONE, sp.LambertW),
]
FUNCTIONS = {name: (counts, build) for names, counts, build in _TABLE for name in names.split()}
LOOPS = (sp.Sum, sp.Product, sp.Integral)
CONSTANTS = {"pi": sp.pi, "oo": sp.oo, "EulerGamma": sp.EulerGamma}
_EAGER: tuple[type, ...] = (
    sp.gamma,
    sp.loggamma,
    sp.polygamma,
    sp.uppergamma,
    sp.lowergamma,
    sp.factorial,
    sp.binomial,
)
_EAGER += (sp.harmonic, sp.zeta, sp.expint, sp.polylog, sp.sinh, sp.cosh, sp.Ei, sp.besselk, sp.besseli)


def outer_loop(expr: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """The term, the variable and the limits of the outermost sum, product or integral. SymPy merges nested ones."""
    inner = expr.limits[:-1]
    return (expr.func(expr.function, *inner) if inner else expr.function, *expr.limits[-1])


def guarded(function: Callable[..., Expr], arguments: list[Expr]) -> Expr:
    """A SymPy node, built under the same guards as one read from text."""
    if function is sp.Pow:
        return power(*arguments)
    if function is sp.exp:
        return _exp(*arguments)
    return (_special(function) if function in _EAGER else function)(*arguments)


def substitute(expr: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """The expression with values for its symbols, under the same guards."""
    if expr in values or not expr.args or isinstance(expr, sp.IndexedBase):
        return values.get(expr, expr)
    arguments = [substitute(argument, values) for argument in expr.args]
    return expr if tuple(arguments) == expr.args else guarded(expr.func, arguments)


def real_valued(expr: Expr, source: object) -> Expr:
    """The expression, unless a part of it is plainly no real number."""
    if expr.has(sp.zoo, sp.nan, sp.I, sp.AccumBounds):
        raise SymcensError(f"The formula {quoted(source)} divides by zero, or is not a real number.")
    return expr
