"""Each case runs in a process of its own, so that no cache and no memory peak carries over."""

import json
import subprocess
import sys
from pathlib import Path

_RUNNER = """
import json, resource, sys, time
sys.path.insert(0, {folder!r})
import numpy as np
import symcens as sc
import rivals
f, P = sc.family, sc.Progressive
W, COST = f("weibull")(2, 6), sc.Cost(50, 30, 10, 35, 20, 10)
{setup}
start = time.perf_counter()
value = {statement}
seconds = time.perf_counter() - start
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, value], default=str))
"""
# Derives Weibull's kernels and loads the numeric code, with values and a plan that no case uses.
WARM = "sc.information(f('weibull')(3, 5), P([1, 0])); sc.expected_cost(f('weibull')(3, 5), sc.HybridI(3, 2, 4), COST)"


def measure(statement, setup=WARM, limit=None):
    """The seconds, the peak megabytes of the process, and the value. None if the time limit passes."""
    script = _RUNNER.format(folder=str(Path(__file__).parent), setup=setup, statement=statement)
    try:
        done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return None
    return json.loads(done.stdout.splitlines()[-1])


def table(header, rows):
    """Print a Markdown table, row by row as the rows come."""
    print("\n| " + " | ".join(header) + " |\n" + "| --- " * len(header) + "|", flush=True)
    for row in rows:
        print(
            "| "
            + " | ".join(f"{float(f'{cell:.2g}'):g}" if isinstance(cell, float) else str(cell) for cell in row)
            + " |",
            flush=True,
        )
