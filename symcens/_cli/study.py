"""The command study."""

from __future__ import annotations

import contextlib
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor

import symcens as sc
from symcens._base.values import whole
from symcens._cli import inputs
from symcens._cli.output import Answer


def run_study(options: Namespace) -> Answer:
    """Run a simulation study."""
    dist, plans, jobs = (
        inputs.distribution(options),
        list(map(inputs.given_plan, options.plan)),
        whole(options.jobs, "--jobs", 1, 1024),
    )
    fixed = inputs.assignments(options.fixed) if "=" in (options.fixed or "") else inputs.names(options.fixed)
    known = [fixed] if isinstance(fixed, str) else fixed or []
    with ProcessPoolExecutor(jobs) if jobs > 1 else contextlib.nullcontext() as executor:
        table = sc.study(
            dist,
            plans,
            options.target or [name for name in dist.family.parameters if name not in known],
            inputs.names(options.methods) or [],
            inputs.assignments(options.prior) or None,
            options.size,
            options.seed,
            executor,
            level=options.level,
            interval=inputs.names(options.intervals),
            fixed=fixed,
        )
    if options.output:
        table.to_csv(options.output)
    data = {name: getattr(table, name) for name in ("size", "seed", "level", "rows", "notes")}
    return Answer(table.latex() if options.latex else str(table), data)
