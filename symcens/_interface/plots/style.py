"""What all figures share: colours, axes, and lines that stay visible where they coincide."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from symcens._numerics.arithmetic.number_types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE, LIMIT, REGION = "#1f5fa8", "#b3362b", "#2e8b57"
# The points by which a hidden curve is wider than the one on top of it.
_RIM = 2.2


def new_axes(count: int) -> list[Axes]:
    """The panels of a new figure, at most three to a row."""
    import matplotlib.pyplot as plt

    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(6.4, 4) if count == 1 else (3.4 * columns, 3 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def trimmed(ax: Axes | None) -> Axes:
    """These axes, or new ones, without the top and right of their frame."""
    ax = new_axes(1)[0] if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def _coincide(first: Array, second: Array, gap: float) -> bool:
    """Whether two curves, given by their points, run within this gap of each other at two points in a row."""
    x, y = second[np.argsort(second[:, 0])].T
    is_near = abs(np.interp(first[:, 0], x, y, left=np.nan, right=np.nan) - first[:, 1]) <= gap
    return bool((is_near[:-1] & is_near[1:]).any() if len(is_near) > 1 else is_near.any())


def add_curve(ax: Axes, x: Sequence[float], y: Sequence[float], label: str | None, has_markers: bool) -> None:
    """Draw a curve. Each earlier one that it would hide is made wider, so that it shows on both sides."""
    earlier = [line for line in ax.lines if (line.get_gid() or "").startswith("curve")]
    curves = [*earlier, *ax.plot(x, y, marker="o" if has_markers else "", label=label, gid=f"curve{len(earlier)}")]
    points, layers = [np.asarray(curve.get_xydata(), dtype=float) for curve in curves], list[int]()
    heights = np.concatenate(points)[:, 1]
    gap = (
        0.004 * float(np.ptp(heights[np.isfinite(heights)])) + 1e-9 * abs(heights[np.isfinite(heights)]).max()
        if np.isfinite(heights).any()
        else 0
    )
    for place in reversed(range(len(curves))):
        with np.errstate(invalid="ignore"):
            above = [
                layer
                for other, layer in zip(points[place + 1 :], layers, strict=True)
                if _coincide(points[place], other, gap)
            ]
        layers.insert(0, 1 + max(above, default=-1))
        curves[place].set(linewidth=1.4 + _RIM * layers[0], markersize=3 + _RIM * layers[0])
