"""The marginal densities of a posterior."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from symcens._inference.bayes.posterior import Posterior
from symcens._interface.plots.style import LINE, new_axes, plain, trimmed
from symcens._notation.reading.expressions import Formula
from symcens._numerics.base.errors import SymcensError, require
from symcens._numerics.base.exact_input import NumberLike
from symcens._numerics.base.lock import serialised

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@serialised
def plot_posterior(
    post: Posterior,
    targets: Sequence[Formula] | None = None,
    level: NumberLike = 0.95,
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Plot the marginal density of each free parameter, or of each target, with its equal-tail interval shaded.

    >>> post = sc.posterior("exponential", sc.Sample([1, 2, 4]), prior={"rate": "1/x"})
    >>> [ax.get_xlabel() for ax in sc.plot_posterior(post, ["rate", "sf(1)"])]
    ['rate', 'sf(1)']
    """
    require(post, Posterior, "The posterior", "sc.posterior(family, sample, prior)")
    shown = list(post.free if targets is None else [targets] if isinstance(targets, str) else targets)
    if not shown or (axes is not None and len(axes) != len(shown)):
        raise SymcensError("Give at least one target, and as many axes as targets.")
    panels = new_axes(len(shown)) if axes is None else list(axes)
    for target, ax in zip(shown, panels, strict=True):
        (low, high), (start, end) = post.interval(target, level), post.interval(target, 0.996)
        start, end = min(start, low), max(end, high)
        if not np.isfinite(end - start):
            raise SymcensError(f"The posterior of {target} has weight at infinity, so it cannot be plotted.")
        is_wide = start > 0 and end > 300 * start
        x = np.unique([*(np.geomspace if is_wide else np.linspace)(start, end, 70), low, high])
        # On a logarithmic axis, areas are still chances.
        heights = np.asarray(post.density(target, x)) * (x * np.log(10) if is_wide else 1)
        trimmed(ax).plot(x, heights, color=LINE, linewidth=1.4)
        ax.fill_between(x, heights, where=((x >= low) & (x <= high)).tolist(), color=LINE, alpha=0.15, linewidth=0)
        ax.set(
            xlabel=plain(target),
            ylabel="density per decade" if is_wide else "density",
            xscale="log" if is_wide else "linear",
        )
        ax.set_ylim(bottom=0)
    return panels
