"""What several test files share."""

import csv
import itertools
import json
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import strategies as st

import symcens as sc

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
FULL_COST = sc.Cost(setup=50, unit=30, salvage=10, time=35, variance=20, risk=10)
LINE = {"support": ("-oo", "oo"), "real": ["mu"]}
MEMBERS = {"generalized_pareto": (0.2, 1.5), "generalized_gamma": (1.5, 0.5, 0.7)}

schemes = st.lists(st.integers(0, 6), min_size=1, max_size=7)


def stopping_formulas(failures, times):
    """Random formulas in min, max, these failures and these times."""
    leaves = st.sampled_from([*(f"X[{i}]" for i in failures), *map(str, times), *map(str, times)])

    def joined(parts):
        return st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts)

    return joined(st.recursive(leaves, joined, max_leaves=3))


def plan_from(stored):
    """A plan from its class and arguments in a reference file."""
    if not isinstance(stored, dict):
        return stored
    named = {name: value for name, value in stored.items() if name not in ("kind", "args")}
    return getattr(sc, stored["kind"])(*map(plan_from, stored["args"]), **named)


def reference(name, folder=ROOT / "derivations" / "tables"):
    with (folder / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def each_family(*quick):
    """The whole catalogue as parameters of a test. All but these families are marked as slow."""
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in sc.family_names()]


def regular(family):
    return family.model.always_regular or list(family.parameters)


def member(family):
    """An unremarkable member of a catalogue family, with a finite variance."""
    if family in MEMBERS:
        return sc.family(family)(*MEMBERS[family])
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


def stored_claims():
    """The corpus of claims, each as the arguments of `check` and whether it is true."""
    for case in json.loads((DATA / "claims.json").read_text()):
        family = case["family"] if isinstance(case["family"], str) else sc.Family(**case["family"])
        plan = plan_from(case["plan"]) if "args" in case["plan"] else getattr(sc, case["plan"]["kind"])
        yield (case["claim"], family, case["quantity"], plan), case["options"], case["true"]


def stored_densities():
    """Densities from the literature, with their information and mean duration under one scheme."""
    return {case["name"]: case for case in json.loads((DATA / "densities.json").read_text())}
