"""Speed, memory and accuracy of the numeric engine."""

import mpmath
import rivals
from harness import WARM, measure, table

import symcens as sc

SIZES = {
    "Weibull information, doubles": [
        ("n = 200, m = 100", "P([1]*100)"),
        ("n = 2,000, m = 1,000", "P([1]*1000)"),
        ("n = 20,000, m = 10,000", "P([1]*10000)"),
        ("n = 1e9, m = 50", "P([19_999_999]*50)"),
    ],
    "Weibull information, n = 200, m = 100": [
        ("500 digits", "P([1]*100), digits=500"),
        ("5,000 digits", "P([1]*100), digits=5000"),
    ],
    "Weibull information, binomial removals": [
        ("n = 200, m = 100", "sc.BinomialRemovals(200, 100, 0.1)"),
        ("n = 2,000, m = 100", "sc.BinomialRemovals(2000, 100, 0.1)"),
    ],
    "Weibull information, random size": [
        ("M = 2,000, m = 50", "sc.RandomSize(2000, 50, 0.5, 'even')"),
        ("M = 20,000, m = 50", "sc.RandomSize(20000, 50, 0.5, 'even')"),
    ],
    "Weibull information, hybrid II": [
        ("n = 5,000, r = 4,000", "sc.HybridII(5000, 4000, 7.6)"),
        ("the same, 50 digits", "sc.HybridII(5000, 4000, 7.6), digits=50"),
        ("n = 50,000, r = 40,000, 50 digits", "sc.HybridII(50000, 40000, 7.6), digits=50"),
    ],
}
CASES = [(what, size, f"sc.information(W, {plan})", WARM) for what, sizes in SIZES.items() for size, plan in sizes]
CASES += [
    ("Lomax information, from cold", f"m = {m:,}", f"sc.information(f('lomax')(2, 1), P([1]*{m}))", "")
    for m in (10**5, 10**6)
]
CASES += [
    (
        f"{name} information, n = 200, m = 100, from cold",
        f"{digits} digits" if digits else "doubles",
        f"sc.information(f('{name}')(2.5, 1.5), P([1]*100), digits={digits})",
        "sc.information",
    )
    for name in ("gamma", "lognormal", "birnbaum_saunders")
    for digits in (None, 30)
]
CASES += [
    ("Simulated Weibull tests, m = 10", f"{size:,}", f"sc.simulate(W, P([1]*10), {size}, 1).size", "sc.simulate")
    for size in (10**5, 10**6)
]
WRITE = "import tempfile; path = tempfile.mkdtemp() + '/a.csv'; np.savetxt(path, np.arange({}) + 0.5); sc.read_sample"
CASES += [
    ("Rows read from a file", f"{size:,}", "sc.read_sample(path).n", WRITE.format(size)) for size in (10**5, 10**6)
]


def against_the_textbook():
    for digits in (None, 50):
        ours = measure(f"sc.information(W, P([1]*100), digits={digits})")[0]
        theirs = measure(f"rivals.textbook_to_digits([1]*100, 2, {digits or 16})")[0]
        yield f"{digits} digits" if digits else "doubles", theirs, ours, theirs / ours


def errors():
    dist = sc.family("weibull")(2, 6)
    for m in (5, 10, 20, 50, 100):
        plan = sc.TypeII(2 * m, m)
        true = rivals.textbook_to_digits(plan.removals, 2, 60)
        found = rivals.textbook_information(plan.removals, 2, mpmath.fp), sc.information(dist, plan)[0, 0]
        yield m, *(f"{float(abs((value - true) / true)):.0e}" for value in found)


if __name__ == "__main__":
    table(("precision", "triple sum, s", "symcens, s", "ratio"), against_the_textbook())
    table(("m", "triple sum in doubles", "symcens in doubles"), errors())
    table(("job", "size", "seconds", "peak MB"), ((what, size, *measure(*case)[:2]) for what, size, *case in CASES))
