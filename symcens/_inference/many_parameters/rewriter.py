"""Formulas rewritten in the coordinates of the parameters, so that they hold far out and beside a wall.

A posterior may be improper only because of a scale near exp(10000). No double holds that scale, but one holds its
coordinate, 10000. So (x/scale)^shape becomes exp(shape (log x - u)), and the scale itself is never formed.
Likewise 1 - x/t, which vanishes where t meets the last time, is formed from the distance between the two.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from symcens._inference.many_parameters.walls import Wall
from symcens._numerics.functions import stable_functions as f
from symcens._numerics.functions.series_remainders import ExpRest, LogRatio, StirlingRest
from symcens._numerics.functions.stable_functions import Expr

_LOGS = {sp.exp: lambda u: u, sp.gamma: sp.loggamma, f.Expm1: f.Log1mExp}
# Functions that vanish at 0. Each equals its tangent there, to all digits, where its argument is tiny.
_VANISHING = (f.Expm1, f.Log1p, sp.sinh, sp.tanh, sp.sin, sp.tan, sp.atan, sp.asin, sp.asinh, sp.erf)
_LOG_OF_TINY = -45


class Span(NamedTuple):
    """A parameter's coordinate `u` and its two ends, which may depend on other parameters.

    `walls` are those that can end it, each with the condition under which it does.
    """

    u: Expr
    low: Expr
    high: Expr
    walls: Mapping[Wall, Expr]

    @property
    def gaps(self) -> dict[int, Expr]:
        """The logarithm of the distance from each finite end, by the side of that end on which the parameter lies."""
        u, low, high, _ = self
        if not low.is_infinite and not high.is_infinite:
            width = f.LogAbs(high - low) if high - low != 1 else 0
            return {1: width - f.Softplus(-u), -1: width - f.Softplus(u)}
        return {side: side * u for side in (1, -1) if not self.end(side).is_infinite}

    @property
    def log_stretch(self) -> Expr:
        """The logarithm of the parameter's derivative in u, less a constant. It is -oo if the ends have crossed."""
        if len(self.gaps) < 2:
            return sp.Add(*self.gaps.values())
        width = self.high - self.low
        return (f.LogAbs(width + abs(width)) if width.free_symbols else 0) - f.Softplus(self.u) - f.Softplus(-self.u)

    def end(self, side: int) -> Expr:
        """The end that has the parameter on this side."""
        return self.low if side > 0 else self.high


class _Near(NamedTuple):
    """Beside a wall, a sum is (`start` + `slope` exp(`log_gap`)) / `divisor`. The start vanishes with `distance`."""

    condition: Expr
    distance: Expr
    start: Expr
    slope: Expr
    log_gap: Expr
    divisor: Expr


def _stirling_rest(v: Expr) -> Expr:
    """`StirlingRest` of order 0 in elementary terms, which are quick and lose only three digits."""
    series = sp.Add(*(sp.bernoulli(2 * j) / (2 * j * (2 * j - 1)) * v ** (2 * j - 1) for j in range(1, 7)))
    direct = sp.loggamma(1 / v) + (1 / v - sp.S.Half) * sp.log(v) + 1 / v - sp.log(2 * sp.pi) / 2
    return sp.Piecewise((series, v < sp.Rational(1, 12)), (direct, True))


def _twos_beyond_doubles(number: Expr) -> int:
    """About the power of two of a constant that is too great or too small for a double, and 0 for anything else."""
    twos = number.p.bit_length() - number.q.bit_length() if number.is_Rational and number else 0
    return twos if abs(twos) > 900 else 0


def _is_simple(total: Expr, *symbols: Expr) -> bool:
    """Whether a sum is a quotient of polynomials in these symbols that can be multiplied out."""
    powers = [abs(power.exp) for power in total.atoms(sp.Pow) if power.exp.is_Integer]
    return bool(sp.count_ops(total) < 30 and max(powers, default=1) < 8 and total.is_rational_function(*symbols))


def _as_one_logarithm(terms: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    """A sum such as a log x - a log t as a factor and what it takes the logarithm of, or None for any other sum."""
    pairs = [term.as_independent(sp.log, as_Add=False) for term in terms]
    is_logs = all(isinstance(log, sp.log) and abs(factor / pairs[0][0]) == 1 for factor, log in pairs)
    return (pairs[0][0], sp.Mul(*(log.args[0] ** (factor / pairs[0][0]) for factor, log in pairs))) if is_logs else None


def _without_cancelling_terms(terms: Sequence[Expr]) -> Sequence[Expr]:
    """A sum's terms, with Softplus(a - b) + b, in which b cancels if a is far greater, as LogAddExp(a, b)."""
    for call in (term for term in terms if isinstance(term, f.Softplus)):
        if shared := [term for term in terms if -term in sp.Add.make_args(call.args[0]) and not term.is_Number]:
            others = [term for term in terms if term != call and term not in shared]
            return [*others, f.LogAddExp(call.args[0] + sp.Add(*shared), sp.Add(*shared))]
    return terms


def with_expm1_and_log1p(expr: Expr) -> Expr:
    """The expression with exp(v) - 1 and log(1 + v) as single calls, also where only the parameters are in them."""

    def single_call(part: Expr) -> Expr:
        if part.is_Add:
            constant, rest = part.as_coeff_Add()
            if constant and isinstance(growth := -rest / constant, sp.exp) and growth.free_symbols:
                return -constant * f.Expm1(growth.exp)
        elif part.args[0].as_coeff_Add()[0] == 1 and (rest := part.args[0] - 1).is_positive and rest.free_symbols:
            return f.Log1p(rest)
        return part

    return sp.S(expr).replace(lambda part: isinstance(part, sp.Add | sp.log), single_call)


class Rewriter:
    """Expressions with some symbols replaced. `logs` are the logarithms of those that are positive."""

    def __init__(
        self, x: Expr, spans: Mapping[Expr, Span], held: Mapping[Expr, float], logs: Mapping[Expr, Expr]
    ) -> None:
        self.x, self.spans, self.held = x, spans, {symbol: sp.Rational(value) for symbol, value in held.items()}
        self.logs, self.plain = dict(logs), {symbol: sp.exp(log) for symbol, log in logs.items()}
        # Parts that stand under a name, so that SymPy neither takes them apart nor spreads their cases.
        self.where: dict[Expr, Expr] = {}
        self.value = functools.cache(self._value)
        # Only the last parameter can have an end that depends on the others.
        for parameter, span in spans.items():
            self._take_in(parameter, span)

    def _named(self, expr: Expr) -> Expr:
        return self.where.setdefault(expr, sp.Symbol(f"#part{len(self.where)}", real=True))

    def _cases(self, *cases: tuple[Expr, Expr]) -> Expr:
        return self._named(found) if isinstance(found := sp.Piecewise(*cases), sp.Piecewise) else found

    def _take_in(self, parameter: Expr, span: Span) -> None:
        if not span.gaps:
            self.plain[parameter] = span.u
            return
        side, log_gap = next(iter(span.gaps.items()))
        end, log_gap = span.end(side), self.value(log_gap) if len(span.gaps) > 1 else log_gap
        if side > 0 and (end == 0 or (parameter.is_positive and end.free_symbols)):
            cases = end.args if isinstance(end, sp.Piecewise) else [(end, sp.true)]
            self.logs[parameter] = self._cases(
                *(
                    (f.LogAddExp(self.log(own), log_gap) if own != 0 else log_gap, self.value(test))
                    for own, test in cases
                )
            )
            self.plain[parameter] = sp.exp(self.logs[parameter])
        else:
            self.plain[parameter] = self.value(end) + side * sp.exp(log_gap)

    def _beside_an_end(self, total: Expr) -> tuple[Expr, Expr] | None:
        """A sum such as 1 - p, which vanishes at an end of a range, as a factor times exp(a logarithm)."""
        for parameter in total.free_symbols & self.spans.keys():
            span, (rest, term) = self.spans[parameter], total.as_independent(parameter, as_Add=True)
            if (slope := term / parameter).is_Number and rest.is_Number:
                for side, log_gap in span.gaps.items():
                    if rest + slope * span.end(side) == 0:
                        return slope * side, self.value(log_gap)
        return None

    def _beside_walls(self, total: Expr) -> Iterator[_Near]:
        """The forms of a sum such as 1 - x/t at the walls where it vanishes."""
        for parameter, span in self.spans.items():
            if not (span.walls and total.has(self.x) and total.has(parameter) and _is_simple(total, self.x, parameter)):
                continue
            above, divisor = sp.fraction(sp.together(total.xreplace(self.held)))
            for wall, condition in span.walls.items():
                step, gap, log_gap = sp.Dummy(), sp.Dummy(), span.gaps[wall.side]
                moved = sp.expand(above.xreplace({self.x: wall.time + step, parameter: wall.bound + wall.side * gap}))
                if (start := moved.xreplace({gap: sp.S.Zero})).xreplace({step: sp.S.Zero}) == 0:
                    distance = self._named(self.x - wall.time)
                    values = {step: distance, gap: sp.exp(log_gap)}
                    start, slope = (part.xreplace(values) for part in (start, sp.expand((moved - start) / gap)))
                    yield _Near(self.value(condition), distance, start, slope, self.value(log_gap), divisor)

    def _is_at_wall_in_logs(self, product: Expr) -> bool:
        """Whether a product such as (x/t)^(5/2), which is no quotient of polynomials, is 1 at a wall."""
        if product.is_rational_function() or not any(span.walls for span in self.spans.values()):
            return False
        log = _as_one_logarithm(sp.Add.make_args(sp.expand_log(sp.log(product))))
        return log is not None and any(self._beside_walls(log[1] - 1))

    def _of_sum(self, total: Expr) -> Expr:
        if beside := self._beside_an_end(total):
            return beside[0] * sp.exp(beside[1])
        plain = sp.Add(*map(self.value, _without_cancelling_terms(total.args)))
        if (log := _as_one_logarithm(total.args)) and any(self._beside_walls(log[1] - 1)):
            factor, rest = self.value(log[0]), self.value(log[1] - 1)
            return self._cases((factor * f.Log1p(rest), (plain / factor) ** 2 < sp.S.Half), (plain, True))
        cases = [
            ((self.value(start) + self.value(slope) * sp.exp(log_gap)) / self.value(divisor), condition)
            for condition, _, start, slope, log_gap, divisor in self._beside_walls(total)
        ]
        return self._cases(*cases, (plain, True))

    def _is_growing(self, factor: Expr) -> bool:
        """Whether a factor is positive, and has a logarithm that is simpler than itself."""
        if factor.is_Pow:
            return self._is_growing(factor.base) or (
                not factor.exp.is_Number and not self.plain.keys().isdisjoint(factor.free_symbols)
            )
        if factor.is_Mul:
            return bool(factor.is_positive) and any(map(self._is_growing, factor.args))
        return (
            factor in self.logs
            or bool(_twos_beyond_doubles(factor))
            or (isinstance(factor, sp.exp) and bool(factor.free_symbols))
        )

    def _of_log_of_one_plus(self, expr: Expr, argument: Expr) -> Expr | None:
        """A form of log(1 + argument), or of its ratio to the argument, that holds where the sum is huge or tiny."""
        if isinstance(expr, f.Log1p):
            if argument.is_positive:
                return f.Softplus(self.log(argument))
            if self._beside_an_end(1 + argument):
                return self.log(1 + argument, sp.log)
            if argument.is_negative and self._is_at_wall_in_logs(-argument):
                return f.Log1mExp(self.value(sp.expand_log(sp.log(-argument))))
        if not any(self._beside_walls(1 + argument)):
            return None
        own = self.value(argument)
        near = self.log(1 + argument, sp.log) / (own if isinstance(expr, LogRatio) else 1)
        return self._cases((near, own < -sp.S.Half), (expr.func(*expr.args[:-1], own), True))

    def _of_function(self, expr: Expr) -> Expr | None:
        """A form of a function that goes on from the logarithm of its argument, which may be beyond doubles."""
        argument = expr.args[-1]
        if isinstance(expr, sp.log | f.LogAbs):
            return self.log(argument, expr.func)
        if isinstance(expr, f.Log1p) or (isinstance(expr, LogRatio) and expr.args[0] == 0):
            return self._of_log_of_one_plus(expr, argument)
        if isinstance(expr, f.Log1mExp) and argument.is_negative:
            return f.LogCdf(self.log(-argument))
        if isinstance(expr, f.Log1mExp) and argument.is_positive:
            return self.value(argument) + f.LogCdf(self.log(argument))
        if isinstance(expr, f.LogCumHazard) and argument.is_negative:
            log = self.log(-argument)
            return sp.Piecewise((f.LogAbs(f.LogCdf(log)), log < -30), (f.LogCumHazard(self.value(argument)), True))
        return _stirling_rest(self.value(argument)) if isinstance(expr, StirlingRest) and expr.args[0] == 0 else None

    def _value(self, expr: Expr) -> Expr:
        if expr.is_Atom:
            return self.plain.get(expr, expr)
        if expr.is_Function and (stable := self._of_function(expr)) is not None:
            return stable
        if expr.is_Add:
            return self._of_sum(expr)
        if isinstance(expr, sp.Piecewise):
            return self._cases(*((self.value(own), self.value(test)) for own, test in expr.args))
        return self._of_product(expr) if expr.is_Mul or expr.is_Pow else expr.func(*map(self.value, expr.args))

    def _may_underflow(self, call: Expr) -> bool:
        """Whether this is a function such as exp(b x) - 1, which underflows when its argument does."""
        return isinstance(call, _VANISHING) and any(map(self._is_growing, sp.Mul.make_args(call.args[0])))

    def _with_tangent(self, expr: Expr, call: Expr, rewritten: Callable[[Expr], Expr], otherwise: Expr) -> Expr:
        """The expression with a function replaced by its tangent at 0, where the function's argument is tiny."""
        argument, unknown = call.args[0], sp.Dummy()
        tangent = call.func(unknown).diff(unknown).subs(unknown, 0) * argument
        near = rewritten(sp.expand_mul(expr.xreplace({call: tangent}), deep=False))
        return self._cases((near, self.log(argument) < _LOG_OF_TINY), (otherwise, True))

    def _of_product(self, product: Expr) -> Expr:
        bases = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(product)]
        found = self._with_exponents_added(product)
        for call in filter(self._may_underflow, bases):
            found = self._with_tangent(product, call, self.value, found)
        return found

    def _with_exponents_added(self, product: Expr) -> Expr:
        factors = sp.Mul.make_args(product)
        if _twos_beyond_doubles(factors[0]):
            factors = sp.sign(factors[0]), abs(factors[0]), *factors[1:]
        if not (growing := list(filter(self._is_growing, factors))):
            return product.func(*map(self.value, product.args))
        rest = (self.value(factor) for factor in factors if factor not in growing)
        return sp.Mul(*rest) * sp.exp(sp.Add(*map(self.log, growing)))

    def log(self, expr: Expr, otherwise: sp.FunctionClass = f.LogAbs) -> Expr:
        """log |expr|. With `otherwise` as the plain logarithm, it has no value where the expression is negative."""
        otherwise = f.LogAbs if expr.is_positive else otherwise
        if expr in self.logs:
            return self.logs[expr]
        if expr == -1 and otherwise is f.LogAbs:
            return sp.S.Zero
        if twos := _twos_beyond_doubles(expr):
            return self.log(expr / sp.S(2) ** twos, otherwise) + twos * f.LogAbs(2)
        if expr.is_Mul and otherwise is f.LogAbs:
            return sp.Add(*map(self.log, expr.args))
        if expr.is_Mul and (sure := sp.Mul(*(factor for factor in expr.args if factor.is_positive))) != 1:
            return self.log(sure) + self.log(expr / sure, otherwise)
        if expr.is_Pow and (otherwise is f.LogAbs or not expr.exp.is_even):
            return self.value(expr.exp) * self.log(expr.base, otherwise if expr.exp.is_Integer else sp.log)
        if expr.is_Add and (stable := self._log_of_sum(expr, otherwise is f.LogAbs)) is not None:
            return stable
        found = self._log_of_function(expr, otherwise)
        if self._may_underflow(expr):
            return self._with_tangent(expr, expr, lambda tangent: self.log(tangent, otherwise), found)
        return found

    def _log_of_function(self, expr: Expr, otherwise: sp.FunctionClass) -> Expr:
        if expr.func in _LOGS and otherwise is f.LogAbs:
            return _LOGS[expr.func](self.value(expr.args[0]))
        if isinstance(expr, ExpRest) and expr.args[0] == 1:
            power = self.value(expr.args[1])
            return self._cases((power - f.LogAbs(power), power > 700), (f.LogAbs(ExpRest(1, power)), True))
        if isinstance(expr, f.Log1mExp) and otherwise is f.LogAbs:
            power = self.value(expr.args[0])
            return self._cases((power, power < _LOG_OF_TINY), (f.LogAbs(self.value(expr)), True))
        if isinstance(expr, sp.Abs):
            return self.log(expr.args[0])
        return sp.S.Zero if expr == 1 else otherwise(self.value(expr))

    def _log_of_sum(self, expr: Expr, may_be_negative: bool) -> Expr | None:
        if beside := self._beside_an_end(expr):
            factor, log_gap = beside
            return self.log(factor) + log_gap if factor > 0 or may_be_negative else None
        if nears := list(self._beside_walls(expr)):
            # At the wall's own time, the distance from the wall may be too small for a double.
            cases = (
                (log_gap + self.log(slope) - self.log(divisor), condition & (distance**2 <= 0))
                for condition, distance, _, slope, log_gap, divisor in nears
            )
            return self._cases(*cases, ((f.LogAbs if may_be_negative else sp.log)(self.value(expr)), True))
        if self.logs.keys().isdisjoint(expr.free_symbols) and not expr.has(sp.exp, sp.gamma):
            return None
        if all(term.is_positive for term in expr.args):
            return functools.reduce(f.LogAddExp, map(self.log, expr.args))
        first, second, *others = expr.args
        if may_be_negative and not others and first.is_Number and (first * second).is_negative:
            return self.log(first) + f.Log1mExp(self.log(second) - self.log(first))
        if may_be_negative and len(great := [term for term in expr.args if term.has(sp.exp, sp.gamma)]) == 1:
            # Where one term overflows, the others no longer count.
            return self._cases((log := self.log(great[0]), log > 700), (f.LogAbs(self.value(expr)), True))
        return None
