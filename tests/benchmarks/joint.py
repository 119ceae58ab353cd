"""Whole covariance matrices, beside SciPy's double integral for one entry."""

from harness import WARM, measure, table

DISTRIBUTIONS = {"normal": "f('normal')(0, 1)", "Weibull": "W"}
# E X_1 X_m of a Type-II test with n = 2m, from densities written for the purpose.
RIVAL = """
import math
from scipy import integrate
def one_entry(name, m):
    if name == "normal":
        pdf, sf = lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi), lambda x: math.erfc(x / math.sqrt(2)) / 2
    else:
        pdf, sf = lambda x: x / 18 * math.exp(-x * x / 36), lambda x: math.exp(-x * x / 36)
    low, high = (-9, 3) if name == "normal" else (0, 20)
    constant = math.lgamma(2 * m + 1) - math.lgamma(m - 1) - math.lgamma(m + 1)
    def joint(y, x):
        logs = (m - 2) * math.log(max(sf(x) - sf(y), 1e-300)) + m * math.log(sf(y))
        return x * y * pdf(x) * pdf(y) * math.exp(constant + logs)
    return integrate.dblquad(joint, low, high, lambda x: x, high, epsabs=0, epsrel=1e-10)[0]
"""


def rows():
    for name, dist in DISTRIBUTIONS.items():
        for m, digits in ((50, None), (300, None), (10, 30)):
            seconds, megabytes, _ = measure(f"sc.covariance({dist}, sc.TypeII({2 * m}, {m}), {digits})[0, 0]")
            rival = "" if digits else measure(f"one_entry({name!r}, {m})", f"{WARM}\n{RIVAL}")[0]
            yield name, m, f"{digits} digits" if digits else "doubles", m * (m + 1) // 2, seconds, megabytes, rival


if __name__ == "__main__":
    table(("family", "m", "precision", "entries", "seconds", "peak MB", "dblquad for one entry, s"), rows())
