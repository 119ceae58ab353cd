"""The corpus of claims in tests/data, checked one after another in one process."""

import statistics
import sys
import time
from pathlib import Path

from harness import table

sys.path.insert(0, str(Path(__file__).parents[2]))

import symcens as sc
from tests.helpers import stored_claims


def rows():
    times = {}
    for arguments, options, is_true in stored_claims():
        start = time.perf_counter()
        status = sc.check(*arguments, **options).status
        times.setdefault(("true" if is_true else "false", status), []).append(time.perf_counter() - start)
    times["all", ""] = [seconds for group in times.values() for seconds in group]
    return [(*key, len(group), statistics.median(group), max(group)) for key, group in times.items()]


if __name__ == "__main__":
    table(("claims", "verdict", "count", "median, s", "longest, s"), rows())
