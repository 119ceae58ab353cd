"""Laws made of other laws: moved along the axis, or mixed."""

from __future__ import annotations

import math
from collections.abc import Sequence

import gmpy2
import numpy as np

from symcens._expected.laws.failure_laws import Law
from symcens._numerics.arithmetic.number_types import Arithmetic, Array, Number


class MovedLaw(Law):
    """`weight` times the law of start + Z / speed. Groups of k units fail at the speed k."""

    def __init__(self, law: Law, start: Number, speed: int, weight: Number = 1, noise: Number = 0) -> None:
        self.law, self.start, self.speed, self.weight, self.noise = law, start, speed, weight, noise
        self.masses, self.is_intensity = [mass * weight for mass in law.masses], law.is_intensity
        self.is_closed = law.is_closed and not start
        self.centre = start + law.centre / speed
        log_start = float(gmpy2.log(start)) if start else -math.inf
        edges = {float(np.logaddexp(log_start, edge - math.log(speed))) for edge in law.edges}
        # An edge before the start makes the start itself the first edge of a panel.
        self.edges = sorted(edges | ({log_start - 1} if log_start > law.edges[0] - math.log(speed) else set()))

    def _own(self, z: Number) -> Number:
        return max(z - self.start, 0 * self.start) * self.speed

    def density(self, ar: Arithmetic, z: Array) -> Array:
        # Just above zero, since a law may take the logarithm of its argument.
        moved = np.maximum(z - self.start, z * ar.eps**2) if self.start else z
        return self.law.density(ar, moved * self.speed) * (self.speed * self.weight)

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        before, after = self.law.split(ar, self._own(z))
        return before * self.weight, after * self.weight

    def log_mass(self, ar: Arithmetic, low: Number, high: Number) -> Number:
        return gmpy2.log(self.weight) + self.law.log_mass(ar, self._own(low), self._own(high))


class MixedLaw(Law):
    """A sum of laws with one density each, by their weights."""

    def __init__(self, parts: Sequence[tuple[Number, Law]]) -> None:
        self.parts, self.is_intensity = parts, parts[0][1].is_intensity
        self.masses = [sum(weight * law.masses[0] for weight, law in parts)]
        self.centre = float(sum(weight * law.centre for weight, law in parts))
        # Edges are round numbers, so that neighbours share most of them.
        self.edges = sorted({edge for weight, law in parts if weight > 1e-3 / len(parts) for edge in law.edges})

    def density(self, ar: Arithmetic, z: Array) -> Array:
        return np.sum([law.density(ar, z) * weight for weight, law in self.parts], axis=0)

    def split(self, ar: Arithmetic, z: Number) -> tuple[Number, Number]:
        sides = [[side * weight for side in law.split(ar, z)] for weight, law in self.parts]
        return sum(before for before, _ in sides), sum(after for _, after in sides)
