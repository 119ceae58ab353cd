"""Densities from the literature: the first information matrix of each, and the first fit of 60 units."""

import json
from pathlib import Path

from harness import WARM, measure, table

CASES = json.loads((Path(__file__).parent.parent / "data" / "densities.json").read_text())
FIT = """def fitted():
    try:
        return sc.fit(family, sample).loglik
    except sc.SymcensError:
        return None
sample = sc.simulate(dist, P([0, 1] * 20), 1, 0).sample(0)"""


def rows():
    for case in CASES:
        declared = f"family = sc.Family(**{case['family']}); dist = family(**{case['params']})"
        setup = f"{WARM}; sc.fit('weibull', [1, 2, 4]); {declared}"
        asked = f"sc.information(dist, P([2, 0, 1, 0, 3]), {case['wrt']})" if case["wrt"] else "None"
        yield case["name"], measure(asked, setup)[0], measure("fitted()", f"{setup}\n{FIT}")[0]


if __name__ == "__main__":
    table(("density", "information, s", "fit, s"), rows())
