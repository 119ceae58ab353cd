"""What several test files share."""

import csv
import itertools
from pathlib import Path

import mpmath
import numpy as np
from hypothesis import strategies as st

import symcens as sc

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
FULL_COST = sc.Cost(setup=50, unit=30, salvage=10, time=35, variance=20, risk=10)
LINE = {"support": ("-oo", "oo"), "real": ["mu"]}

schemes = st.lists(st.integers(0, 6), min_size=1, max_size=7)


def reference(name):
    with (DATA / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def regular(family):
    return [name for name in family.parameters if name not in family.model.irregular]


def member(family):
    """An unremarkable member of a catalogue family, with a finite variance."""
    return sc.family(family)(*(3.5, 1.5, 2.5)[: len(sc.family(family).parameters)])


def all_schemes(n, m):
    for cuts in itertools.combinations(range(1, n), m - 1):
        yield [b - a - 1 for a, b in itertools.pairwise((0, *cuts, n))]


def relative(value, expected):
    with mpmath.workdps(120):
        return abs(mpmath.mpf(value) / mpmath.mpf(expected) - 1)


def matrix_error(found, expected):
    """The largest error, relative to the geometric mean of the two diagonal entries."""
    with mpmath.workdps(120):
        found, expected = (mpmath.matrix(np.array(m.tolist(), dtype=object).tolist()) for m in (found, expected))
        size = range(expected.rows)
        return max(
            abs(found[a, b] - expected[a, b]) / mpmath.sqrt(expected[a, a] * expected[b, b]) for a in size for b in size
        )
