"""The roots of many functions at once, by Chandrupatla's (1997) blend of bisection and inverse interpolation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symcens._numerics.arithmetic.number_types import Array


def roots(
    function: Callable[[Array, Array], Array],
    ends: tuple[Array, Array],
    values: tuple[Array, Array],
    goal: float = 1e-11,
) -> Array:
    """Where each function passes from at most zero to above it, or back, between two ends.

    `function` takes the numbers of the functions and a point for each. `values` are those at the ends, and may be
    infinite. NaN counts as above zero. `goal` is a share of the distance between the ends.
    NumPy's warnings must be off.
    """
    (a, b), (fa, fb) = ends, values
    found, live = (a + b) / 2, np.arange(len(a))
    enough = goal * abs(b - a) + 4e-16 * np.maximum(abs(a), abs(b))
    share = np.clip(np.nan_to_num(fa / (fa - fb), nan=0.5), 0.01, 0.99)
    for _ in range(80):
        if not len(live):
            break
        x = a + share * (b - a)
        fx = function(live, x)
        is_same = (fx <= 0) == (fa <= 0)
        c, fc = np.where(is_same, a, b), np.where(is_same, fa, fb)
        a, fa, b, fb = x, fx, np.where(is_same, b, a), np.where(is_same, fb, fa)
        place, level, least = (a - b) / (c - b), (fa - fb) / (fc - fb), enough / abs(b - a)
        share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        is_smooth = (level**2 < place) & ((1 - level) ** 2 < 1 - place)
        goes_on = (least < 0.5) & ~(is_smooth & (abs(share) < least))
        found[live] = a
        share = np.clip(np.where(is_smooth, share, 0.5), least, 1 - least)
        live, a, b, fa, fb, share, enough = (part[goes_on] for part in (live, a, b, fa, fb, share, enough))
    return found
