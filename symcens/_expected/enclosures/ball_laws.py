"""A scheme's law as its exact sum of exponentials, in balls."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager

import flint
from flint import acb, arb

from symcens._expected.laws.failure_laws import SumLaw, cancellation
from symcens._expected.laws.stages import Stages
from symcens._numerics.arithmetic.arb_functions import arb_precision
from symcens._numerics.evaluation.ball_evaluation import NAN, ball_of, within


class BallLaw:
    """The density of the last failure, or the intensity of all. With `unstopped`, no failure ends the test.

    With n `units`, either is at most n exp(-z).
    """

    def __init__(self, stages: Stages, is_intensity: bool, unstopped: bool = False) -> None:
        law, group = SumLaw(stages.gammas, is_intensity, unstopped), stages.group
        self.rates, self.units = [gamma * group for gamma in law.gammas], stages.n * group
        self.centre, self.failures = law.centre / group, int(law.masses[0]) if unstopped else stages.m
        self._guard = cancellation(law.gammas, law.weights) + self.units.bit_length() + 16
        self._exact = [weight * group for weight in law.weights]
        with self._widened():
            self.weights = list(map(ball_of, self._exact))
        self._size = sum(map(abs, self.weights))

    def _widened(self) -> AbstractContextManager[None]:
        return arb_precision(flint.ctx.prec + self._guard)

    def mean(self, transform: Callable[[], Callable[[int], arb]]) -> arb:
        """The sum of W_j K(gamma_j). `transform` makes K, at the precision that the sum's cancellation needs."""
        with self._widened():
            K = transform()
            return sum((ball_of(w) * K(rate) for rate, w in zip(self.rates, self._exact, strict=True)), arb(0))

    def mass_above(self, z: arb) -> arb:
        """The mass beyond a point z >= 0."""
        middle = z.mid().max(0)
        return self.mean(lambda: lambda rate: (-rate * middle).exp() / rate) + within(self.units * z.rad())

    def density(self, z: acb) -> acb:
        """The density on a complex ball.

        The chances of the stages follow a linear system whose matrix has a norm of at most 2n. That bounds the density
        off the positive axis, and its slope.
        """
        if not z.is_finite():
            return NAN
        n, middle = self.units, z.real.mid()
        reach = z.real.rad() + z.imag.abs_upper()
        bound = n * (2 * n * (z.imag.abs_upper() + (-z.real.lower()).max(0))).exp()
        if reach * n < 1e-3 and middle > -1 / n:
            error = within(2 * n * bound * reach)
            return acb(self._at(middle) + error, error)
        if (left := z.real.lower()) > 0:
            # The density of failure i is z^(i - 1) times a mean of exponentials (Hermite and Genocchi).
            turned = (1 + (z.imag.abs_upper() / left) ** 2).sqrt() ** (self.failures - 1) * n * (-left).exp()
            bound = bound.min(turned).min(self._size * (-left * self.rates[-1]).exp())
        return acb(within(bound), within(bound))

    def _at(self, z: arb) -> arb:
        with self._widened():
            total, before, powers = arb(0), self.rates[0], dict[int, arb]()
            for rate, weight in zip(self.rates, self.weights, strict=True):
                if (gap := before - rate) not in powers:
                    powers[gap] = (-gap * z).exp()
                total, before = total * powers[gap] + weight, rate
            return total * (-before * z).exp()
