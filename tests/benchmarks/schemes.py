"""The best scheme, beside enumeration and a local search."""

import math

from harness import WARM, measure, table

SETUP = WARM + "; E = f('weibull')(1, 1); sc.best_scheme"


def search(n, m, criterion="D", longest=None):
    budget = f", cost=sc.Cost(time=1), budget={longest}" if longest else ""
    return measure(
        f"[(b := sc.best_scheme(E, {n}, {m}, '{criterion}'{budget})).value, b.proved, b.gap, repr(b.plan)]", SETUP
    )


def compared():
    for n, m, longest in ((25, 8, None), (100, 50, None), (40, 15, 1.2), (60, 25, 1.5)):
        name, (seconds, _, (value, proved, *_)) = (
            f"{n}, {m}" + (f", duration ≤ {longest}" if longest else ""),
            search(n, m, "D", longest),
        )
        yield name, "branch and bound", seconds, f"{math.log(value):.9f}", "yes" if proved else "no"
        if math.comb(n - 1, m - 1) < 1e7:
            seconds, _, value = measure(f"rivals.enumeration(E, {n}, {m})", SETUP)
            yield name, "enumeration", seconds, f"{value:.9f}", "yes"
        seconds, _, value = measure(f"rivals.neighbourhood_search(E, {n}, {m}, {longest or 1e9})", SETUP)
        yield name, "local search", seconds, f"{value:.9f}", "no"


def sizes():
    cases = [(n, n // 2, criterion, None) for n in (100, 300, 1000) for criterion in "DA"]
    for case in [*cases, (60, 25, "D", 1.5), (100, 50, "A", 1.5), (100, 50, "D", 1.5), (200, 100, "D", 1.5)]:
        seconds, memory, (value, proved, gap, plan) = search(*case)
        yield (
            *case[:3],
            case[3] or "",
            f"`{plan[13:-2]}`",
            f"{value:.9g}",
            "yes" if proved else f"gap {gap:.1e}",
            seconds,
            memory,
        )


if __name__ == "__main__":
    table(("n, m", "method", "seconds", "log det I", "proved"), compared())
    table(("n", "m", "criterion", "mean duration ≤", "best scheme", "value", "proved", "seconds", "peak MB"), sizes())
