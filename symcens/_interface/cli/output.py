"""A command's answer, as text or as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, SupportsFloat

from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import natural

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Answer(NamedTuple):
    """What a command prints without and with --json, and its exit status."""

    text: str
    data: Mapping[str, object]
    status: int = 0


def _plain(value: object) -> object:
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
    print(json.dumps(_plain(answer.data), allow_nan=False) if as_json else answer.text.rstrip("\n"), flush=True)


def with_digits(value: SupportsFloat | None, digits: int | None) -> SupportsFloat | str | None:
    """An mpmath number as text, so that JSON keeps all its digits. A ball's text is a ball that holds it."""
    import mpmath
    from flint import arb

    if isinstance(value, arb):
        return value.str((digits or 15) + 2)
    return (
        value
        if digits is None or value is None
        else mpmath.nstr(value, digits, strip_zeros=False).replace("+inf", "inf")
    )


def save_figure(draw: Callable[[Sequence[Axes]], object], path: str, panels: int = 1) -> None:
    """Draw without a window, into a file."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4 * panels), layout="constrained")
    if Path(path).suffix[1:].lower() not in ("png", "svg", "pdf", "eps", "jpg", "jpeg"):
        raise SymcensError("The plot's file must end in .png, .svg, .pdf, .eps or .jpg.")
    draw(list(figure.subplots(panels, squeeze=False)[:, 0]))
    figure.savefig(path, dpi=150)
