"""A command's answer, as text or as JSON."""

from __future__ import annotations

import json
import math
from fractions import Fraction
from typing import Any, NamedTuple

from symcens._base.values import natural


class Answer(NamedTuple):
    """What a command prints without and with --json, and its exit status."""

    text: str
    data: Any
    status: int = 0


def _plain(value: Any) -> Any:
    """Strict JSON: infinities are the strings "inf" and "-inf", and NaN is null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    value = natural(value) if isinstance(value, Fraction) else value
    return value if isinstance(value, bool | int | float | str | None) else str(value)


def write(answer: Answer, as_json: bool) -> None:
    """Print the answer."""
    print(
        json.dumps(_plain(answer.data), allow_nan=False) if as_json else answer.text.rstrip("\n"), flush=True
    )
