"""The loop that narrows the balls to the digits asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from flint import arb, arb_mat

from symcens._expected.calculators.engine import calculator
from symcens._expected.enclosures.ball_quantities import Enclosures
from symcens._model.families.numeric.hazard_axis import Axis
from symcens._model.plans.description.schedule import Schedule
from symcens._model.plans.quantity_table import Quantity, Question
from symcens._numerics.arithmetic.arb_functions import arb_precision, to_arb
from symcens._numerics.arithmetic.certified import certified_number
from symcens._numerics.evaluation.ball_evaluation import ball_of, no_bound

_DEFAULT_DIGITS, _ATTEMPTS, _MOST_BITS = 15, 4, 20_000


def _narrowed(
    axis: Axis,
    schedule: Schedule,
    digits: int | None,
    compute: Callable[[Enclosures], list[arb]],
    scales: Callable[[list[arb]], Sequence[arb]],
    cancelled: Callable[[arb], float] = lambda _: 0,
) -> list[arb]:
    """Balls whose radii are below their scales by the digits.

    Of a single ball about zero, `cancelled` gives the bits that it lacks, or infinity if its value is 0.
    """
    digits = digits or _DEFAULT_DIGITS
    bits = math.ceil(3.33 * digits) + 12
    for _ in range(_ATTEMPTS):
        with arb_precision(bits + 2 * _unit_bits(schedule) + 50):
            balls = compute(Enclosures(axis, schedule, bits))
            errors = [ball.rad() * 10**digits if ball.is_finite() else arb("nan") for ball in balls]
            if all(error <= size for error, size in zip(errors, scales(balls), strict=True)):
                return balls
            lost = cancelled(balls[0]) if len(balls) == 1 and balls[0].is_finite() and balls[0].contains(0) else 0
            if lost == math.inf and errors[0] * 10**digits < 1:
                return balls
        bits = 2 * bits + (0 if lost == math.inf else math.ceil(lost))
        if bits > _MOST_BITS + 32 * digits:
            break
    raise no_bound(f"the ball does not narrow to {digits} digits")


def _unit_bits(schedule: Schedule) -> int:
    """The length of the number of units, which multiplies a rounding error in z."""
    return (schedule.units * schedule.group_size).bit_length() if isinstance(schedule.units, int) else 0


def enclosed_number(quantity: Quantity, axis: Axis, schedule: Schedule, asked: Question, digits: int | None) -> arb:
    """A quantity that is one number."""
    pairing = quantity.of
    assert pairing is not None

    def compute(test: Enclosures) -> list[arb]:
        return [pairing(test, asked._replace(prices={name: ball_of(price) for name, price in asked.prices.items()}))]

    def cancelled(ball: arb) -> float:
        """The ordinary result says how small the value is. It only sets the precision, and proves nothing."""
        value = certified_number(lambda ar: pairing(calculator(axis, ar, schedule), asked), 3)
        return math.inf if value == 0 else max(0, float((ball.rad().max(1) / abs(to_arb(value))).log()) / math.log(2))

    return _narrowed(axis, schedule, digits, compute, lambda balls: [balls[0].abs_lower()], cancelled)[0]


def enclosed_matrix(
    axis: Axis, schedule: Schedule, size: int, entry: Callable[[Enclosures, int, int], arb], digits: int | None
) -> arb_mat:
    """A symmetric matrix. Each entry is judged against the geometric mean of its two diagonal entries."""
    pairs = [(a, b) for a in range(size) for b in range(a, size)]

    def scales(balls: list[arb]) -> list[arb]:
        diagonal = [ball.abs_lower() for (a, b), ball in zip(pairs, balls, strict=True) if a == b]
        return [(diagonal[a] * diagonal[b]).sqrt() for a, b in pairs]

    balls = _narrowed(axis, schedule, digits, lambda test: [entry(test, *pair) for pair in pairs], scales)
    found = dict(zip(pairs, balls, strict=True))
    return arb_mat([[found[min(a, b), max(a, b)] for b in range(size)] for a in range(size)])
