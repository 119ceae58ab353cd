"""The command posterior."""

from __future__ import annotations

from argparse import Namespace

import symcens as sc
from symcens._interface.cli import inputs
from symcens._interface.cli.arguments import as_flags
from symcens._interface.cli.output import Answer, save_figure
from symcens._numerics.base.display import table
from symcens._numerics.base.errors import SymcensError, Undefined


def _summary(post: sc.Posterior, target: str, options: Namespace) -> dict[str, float | None]:
    """A target's estimate and interval, with the greatest of their errors. A mean that is undefined is None."""
    low, high = post.interval(target, options.level, options.intervals)
    try:
        value = post.estimate(target, options.loss, options.c)
    except Undefined:
        value = None
    return {
        "value": value,
        "low": low,
        "high": high,
        "error": max(each.error for each in (value, low, high) if each is not None),
    }


def run_posterior(options: Namespace) -> Answer:
    """Estimate the parameters and the targets, and predict."""
    if (options.future is None) != (options.s is None):
        raise SymcensError("A prediction needs both --future and --s.")
    (family, fixed), prior = inputs.family_and_named(options), inputs.assignments(options.prior) or None
    post = sc.posterior(family, inputs.sample(options), prior, fixed | inputs.assignments(options.fixed))
    found = {target: _summary(post, target, options) for target in (*post.free, *options.target)}
    header = ("target", f"estimate ({options.loss} loss)", "low", "high", "error")
    rows = [
        (target, *(value and f"{value:.{1 if key == 'error' else 7}g}" for key, value in row.items()))
        for target, row in found.items()
    ]
    title = f"Posterior of {family.name} given {post.sample!r}, by {post.method}"
    parts = [f"{title}, with {options.level} {options.intervals} intervals", table(header, rows)]
    parts += [as_flags(note) for note in post.notes if note not in post.sample.warnings]
    data: dict[str, object] = {"family": family.name, "method": post.method, "error": post.error, "targets": found}
    data["notes"] = list(post.notes)
    if options.future is not None:
        predicted = post.predict(inputs.given_plan(options.future), options.s, options.level)
        parts, data["prediction"] = [*parts, str(predicted)], vars(predicted)
    if options.plot:
        save_figure(lambda axes: sc.plot_posterior(post, list(found), options.level, axes), options.plot, len(found))
    return Answer("\n".join(parts), data)
