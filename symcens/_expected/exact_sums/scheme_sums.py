"""The sums in which a scheme combines a kernel: the alternating sum, and the product where that collapses."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy as sp

from symcens._expected.exact_sums import beta_means
from symcens._expected.exact_sums.exact_weights import binomial_weights, exact_weights, removal_weight
from symcens._expected.kernels.kernel import Kernel
from symcens._numerics.functions.algebra import factored
from symcens._numerics.functions.stable_functions import Expr

Function = Callable[[Expr], Expr]

GAMMA, C, A, R = (sp.IndexedBase(name) for name in ("gamma", "c", "a", "R"))
_SHORT_PRODUCTS = 30
_SHORT_TERM = 40


class Notation(NamedTuple):
    """Free symbols for the indices, and the number of units in each of the groups that the stages count."""

    i: Expr
    j: Expr
    l: Expr
    group: Expr

    def of_groups(self, K: Function) -> Function:
        """A kernel as a function of the groups at risk. A group of k units fails at k times the rate of one."""
        return lambda s: self.group * K(self.group * s)


class Scheme:
    """m stages whose numbers at risk are a function of j."""

    has_product = True
    # The number of the first stage.
    start: Expr = sp.S.One

    def __init__(self, gamma: Function, m: Expr, notation: Notation) -> None:
        self.gamma, self.m, self.notation = gamma, m, notation
        self.i, self.j, self.l, self.group = notation

    def rate(self, j: Expr) -> Expr:
        """The number of units at risk before failure j."""
        return self.group * self.gamma(j)

    def fewest_at_risk(self, i: Expr) -> Expr:
        """The smallest s at which a kernel is needed for the i-th failure."""
        return self.rate(i)

    def add(self, term: Function, index: Expr, last: Expr) -> Expr:
        """The sum of a term from the first stage to `last`."""
        body = term(index)
        return sp.Sum(body, (index, self.start, last)) if body.has(index) else body * (last - self.start + 1)

    def multiply(self, factor: Function, last: Expr) -> Expr:
        """The product of a factor from the first stage to `last`."""
        return sp.Product(factor(self.j), (self.j, self.start, last))

    def one(self, K: Function, i: Expr) -> Expr:
        """E g(Z_i), by the alternating sum."""
        j, l, gamma = self.j, self.l, self.gamma
        a = sp.Mul(*(sp.Product(1 / (gamma(l) - gamma(j)), (l, *ends)) for ends in ((self.start, j - 1), (j + 1, i))))
        return self.multiply(gamma, i) * sp.Sum(a * K(gamma(j)), (j, self.start, i))

    def alternating(self, K: Function, i: Expr | None) -> Expr:
        """E g(Z_i), or without i its sum over all failures."""
        return self._alternating(self.notation.of_groups(K), i)

    def _alternating(self, K: Function, i: Expr | None) -> Expr:
        return self.add(lambda each: self.one(K, each), self.i, self.m) if i is None else self.one(K, i)

    def tilted(self, power: int, b: Expr, i: Expr) -> Expr:
        """E Z_i^power exp(-b Z_i), from the cumulants of a sum of exponentials."""

        def cumulant(k: int) -> Expr:
            return math.factorial(k) * self.add(lambda j: (self.rate(j) + b) ** -(k + 1), self.j, i)

        cumulants = list(map(cumulant, range(power)))
        moments = [sp.S.One]
        for k in range(power):
            moments.append(sum(math.comb(k, n) * cumulants[n] * moments[k - n] for n in range(k + 1)))
        top, bottom = sp.fraction(sp.together(b))
        return moments[-1] * (
            self.multiply(lambda j: bottom * self.rate(j) / (bottom * self.rate(j) + top), i) if b != 0 else 1
        )

    def product(self, kernel: Kernel, i: Expr | None) -> Expr | None:
        """The same as a product, where g is a sum of exponentials."""
        if kernel.constant is not None:
            return kernel.constant * (self.m if i is None else 1)
        if not kernel.is_exponential or not self.has_product or max(shape.a for shape in kernel.terms or ()) > 6:
            return None
        total = sp.S.Zero
        for shape, coefficient in (kernel.terms or {}).items():

            def of_failure(each: Expr, power: int = int(shape.a), b: Expr = shape.b) -> Expr:
                return self.tilted(power, b, each)

            total += coefficient * (self.add(of_failure, self.i, self.m) if i is None else of_failure(i))
        return total

    def closed(self, kernel: Kernel, K: Function, i: Expr | None) -> Expr | None:
        """The same with fewer sums and products, where the scheme allows that."""
        return None

    def density(self, survival: Expr, i: Expr) -> Expr:
        """The density of failure i over that of one unit, from the value of S."""
        return self.alternating(lambda s: survival ** (s - 1), i)

    def cdf(self, survival: Expr, i: Expr, is_closed: bool = False) -> Expr:
        """The chance that failure i has come, from the value of S. `is_closed` asks for a sum of positive terms."""
        return 1 - self.alternating(lambda s: survival**s / s, i)

    def after(self, i: Expr, notation: Notation) -> Scheme:
        """The stages after failure i, with other indices."""
        later = Scheme(self.gamma, self.m, notation)
        later.start = i + 1
        return later


class General(Scheme):
    """Any scheme, in the notation gamma[j], c[i - 1] and a[j, i]. `size` marks a sample size that varies."""

    def __init__(self, m: Expr, notation: Notation, *size: Expr) -> None:
        super().__init__(lambda j: GAMMA[(j, *size)], m, notation)
        self.size = size

    def one(self, K: Function, i: Expr) -> Expr:
        return C[(i - 1, *self.size)] * sp.Sum(A[(self.j, i, *self.size)] * K(self.gamma(self.j)), (self.j, 1, i))


class Plain(Scheme):
    """The first failures of n units with no removals, for which the weights are binomial coefficients."""

    def __init__(self, n: Expr, m: Expr, notation: Notation) -> None:
        super().__init__(lambda j: n - j + 1, m, notation)
        self.n = n

    def one(self, K: Function, i: Expr) -> Expr:
        j = self.j
        terms = sp.binomial(i - 1, j) * (-1) ** (i - j - 1) * K(self.n - j)
        return i * sp.binomial(self.n, i, evaluate=False) * sp.Sum(terms, (j, 0, i - 1))

    def closed(self, kernel: Kernel, K: Function, i: Expr | None) -> Expr | None:
        if i is not None:
            return beta_means.mean_of_failure(kernel, self.n, i, self.group)
        if self.m == self.n:
            # In a complete sample, the failures are the units themselves.
            return self.n * self.notation.of_groups(K)(sp.S.One)
        if (total := beta_means.sum_over_failures(kernel, self.n, self.m, self.group)) is not None:
            return total
        each = beta_means.mean_of_failure(kernel, self.n, self.i, self.group)
        return None if each is None or sp.count_ops(each) > _SHORT_TERM else self.add(lambda _: each, self.i, self.m)

    def density(self, survival: Expr, i: Expr) -> Expr:
        power = self.group * survival ** (self.group * (self.n - i + 1) - 1)
        return i * sp.binomial(self.n, i, evaluate=False) * (1 - survival**self.group) ** (i - 1) * power

    def cdf(self, survival: Expr, i: Expr, is_closed: bool = False) -> Expr:
        if not is_closed:
            return super().cdf(survival, i)
        n, j, left = self.n, self.j, survival**self.group
        return sp.Sum(sp.binomial(n, j) * (1 - left) ** j * left ** (n - j), (j, i, n))

    def after(self, i: Expr, notation: Notation) -> Scheme:
        return Plain(self.n - i, self.m - i, notation)


class Listed(Scheme):
    """A scheme whose stages are listed, so that every sum is written out."""

    def __init__(self, gammas: Sequence[Expr], notation: Notation) -> None:
        super().__init__(lambda j: gammas[j - 1], sp.S(len(gammas)), notation)
        self.gammas = gammas

    def add(self, term: Function, index: Expr, last: Expr) -> Expr:
        return sp.Add(*(term(sp.S(k)) for k in range(1, last + 1)))

    def multiply(self, factor: Function, last: Expr) -> Expr:
        return sp.Mul(*(factor(sp.S(k)) for k in range(1, last + 1)))

    def product(self, kernel: Kernel, i: Expr | None) -> Expr | None:
        is_long = i is None and self.m > _SHORT_PRODUCTS and kernel.constant is None
        return None if is_long else super().product(kernel, i)

    def _alternating(self, K: Function, i: Expr | None) -> Expr:
        gammas = self.gammas[:i]
        if all(gamma.is_Integer for gamma in gammas):
            weights = [
                sp.Rational(int(w.numerator), int(w.denominator))
                for w in exact_weights(tuple(map(int, gammas)), i is None)
            ]
        else:
            stages = range(len(gammas)) if i is None else [len(gammas) - 1]
            weights = [factored(sum(self._weight(j, k) for k in stages if k >= j)) for j in range(len(gammas))]
        return sp.Add(*(weight * K(gamma) for weight, gamma in zip(weights, gammas, strict=True)))

    def after(self, i: Expr, notation: Notation) -> Scheme:
        return Listed(self.gammas[i:], notation)

    def _weight(self, j: int, last: int) -> Expr:
        gammas = self.gammas[: last + 1]
        return sp.Mul(*gammas) / sp.Mul(*(gamma - gammas[j] for k, gamma in enumerate(gammas) if k != j))


class Binomial(Scheme):
    """Binomial removals: the weight of each rate s, averaged over the schemes by a recursion."""

    has_product = False

    def __init__(self, n: Expr, m: Expr, p: Expr, stages: Expr, notation: Notation) -> None:
        super().__init__(lambda j: m - j + 1, stages, notation)
        self.n, self.length, self.p = n, m, p
        self.is_listed = n.is_Integer and m.is_Integer and stages.is_Integer and n <= (14 if p.is_Symbol else 30)

    def _alternating(self, K: Function, i: Expr | None) -> Expr:
        if i == 1:
            return self.n * K(self.n)
        if not self.is_listed or not (i is None or i.is_Integer):
            return super()._alternating(K, i)
        stages = binomial_weights(int(self.n), int(self.length), self.p)[: self.m]
        stages = stages if i is None else [stages[i - 1]]
        rates = sorted({s for stage in stages for s in stage})
        return sp.Add(*(sp.Add(*(stage.get(s, 0) for stage in stages)) * K(sp.S(s)) for s in rates))

    def one(self, K: Function, i: Expr) -> Expr:
        weight = removal_weight(self.j, i, self.n, self.length, self.p)
        return sp.Sum(weight * K(self.j), (self.j, self.gamma(i), self.n))
