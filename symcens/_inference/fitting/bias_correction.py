"""Estimates with their bias taken off."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symcens._model.families.symbolic.family_formulas import Model
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.display import Report, table


@dataclass(frozen=True, repr=False)
class Correction(Report):
    """The estimated `bias` of each parameter, and `params` with it taken off."""

    method: str
    params: dict[str, float]
    bias: dict[str, float]
    notes: list[str]

    def __str__(self) -> str:
        rows = [(name, self.bias[name], value) for name, value in self.params.items()]
        return "\n".join([table(("parameter", f"{self.method} bias", "corrected"), rows), *self.notes])


def bootstrap_bias(
    params: Mapping[str, float], refits: Sequence[Array], size: int
) -> tuple[dict[str, float], list[str]]:
    """The bias, from the estimates that `size` simulated samples gave, and a note if some gave none."""
    means = dict(zip(params, np.mean(refits, axis=0).tolist(), strict=True))
    notes = [f"{size - len(refits)} of {size} simulated samples had no estimate."] if len(refits) < size else []
    return {name: means[name] - value for name, value in params.items()}, notes


def corrected(
    model: Model,
    method: str,
    params: Mapping[str, float],
    fixed: Collection[str],
    bias: Mapping[str, float],
    notes: list[str],
) -> Correction:
    """The estimates less their bias, with a note on each that has left its range."""
    bias = {name: 0.0 if name in fixed else bias[name] for name in params}
    values = {name: value - bias[name] for name, value in params.items()}
    outside = [
        f"The corrected {name} is not {allowed}: the sample is too small for this correction."
        for name, allowed in model.ranges.items()
        if name not in fixed and not allowed.low < values[name] < allowed.high
    ]
    return Correction(method, values, bias, notes + outside)
