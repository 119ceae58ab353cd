"""Symbols for the sums of a plan, which are read and printed but have their mathematics elsewhere."""

from __future__ import annotations

import sympy as sp


class failure_mean(sp.Function):
    """(i, K): the alternating sum E_i[K], as a proof shows it."""


class beta_share(sp.Function):
    """(a, b, x): the regularised incomplete beta function, as a proof shows it."""


class PlanWeight(sp.Function):
    """The weight of one rate in an alternating sum. It is printed as W, with its first two arguments as indices."""
