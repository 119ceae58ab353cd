"""The command study."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import symcens as sc
from symcens._interface.cli import inputs
from symcens._interface.cli.output import Answer
from symcens._numerics.base.exact_input import whole

# Windows cannot wait for more processes than this.
_MOST_ON_WINDOWS = 61


def worker_count(jobs: int, is_windows: bool) -> int:
    """The number of processes for `--jobs`. More than there are processors would gain nothing."""
    return min(jobs, max(2, os.cpu_count() or jobs), _MOST_ON_WINDOWS if is_windows else jobs)


@contextlib.contextmanager
def _pool(jobs: int) -> Iterator[ProcessPoolExecutor | None]:
    """A pool whose workers leave Ctrl-C to this process, and are stopped at once if the study does not finish."""
    if jobs == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    count = worker_count(jobs, os.name == "nt")
    pool = ProcessPoolExecutor(count, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def run_study(options: Namespace) -> Answer:
    """Run a simulation study."""
    dist, plans, jobs = (
        inputs.distribution(options),
        list(map(inputs.given_plan, options.plan)),
        whole(options.jobs, "--jobs", 1, 1024),
    )
    fixed = inputs.assignments(options.fixed) if "=" in (options.fixed or "") else inputs.names(options.fixed)
    known = [fixed] if isinstance(fixed, str) else fixed or []
    with _pool(jobs) as executor:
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
