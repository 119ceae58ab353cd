"""Fits and generated likelihoods, beside scipy.stats."""

import ctypes
import itertools
import subprocess
import tempfile
import timeit
from pathlib import Path

import numpy as np
from harness import table
from scipy import stats

import symcens as sc


def best(function, repeat=5):
    return min(timeit.repeat(function, number=1, repeat=repeat))


def censored(size):
    rng = np.random.default_rng(1)
    times, limits = 6 * rng.weibull(2, size), rng.exponential(12, size)
    return np.minimum(times, limits), 1.0 * (times <= limits), 1.0 * (times > limits)


def right_censored(size):
    times, _, removed = censored(size)
    return stats.CensoredData.right_censored(times, removed > 0)


def interval_censored(size):
    rng = np.random.default_rng(1)
    times = 6 * rng.weibull(2, size)
    return stats.CensoredData.interval_censored(times * rng.uniform(0.5, 1, size), times + rng.uniform(0.1, 2, size))


def fits():
    for make, size in itertools.product((right_censored, interval_censored), (100, 10**6)):
        data = make(size)
        ours, theirs = (
            best(lambda data=data: sc.fit("weibull", data)),
            best(lambda data=data: stats.weibull_min.fit(data, floc=0), 3 if size < 1000 else 1),
        )
        yield f"{size:,}, {make.__name__.replace('_', '-')}", theirs, ours, theirs / ours


def generated():
    data, names = censored(10**6), {}
    theirs = best(
        lambda: (
            stats.weibull_min.logpdf(data[0], 2.3, scale=6) @ data[1]
            + stats.weibull_min.logsf(data[0], 2.3, scale=6) @ data[2]
        )
    )
    exec(sc.generate("weibull", "numpy"), names)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "w.c").write_text(sc.generate("weibull", "c"))
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", "w.c", "-o", "w.so", "-lm"], cwd=folder, check=True)
        library = ctypes.CDLL(f"{folder}/w.so")
    arguments = [*(array.ctypes for array in data), 10**6, ctypes.c_double(2.3), ctypes.c_double(6)]
    for name, extra in (("loglik", []), ("score", [np.zeros(2).ctypes])):
        ours = best(lambda name=name: names[f"weibull_{name}"](*data, 2.3, 6))
        yield f"NumPy {name}", theirs, ours, theirs / ours
        ours = best(lambda name=name, extra=extra: getattr(library, f"weibull_{name}")(*arguments, *extra))
        yield f"C {name}", theirs, ours, theirs / ours


if __name__ == "__main__":
    table(("observations", "scipy.stats, s", "symcens, s", "ratio"), fits())
    table(("generated function", "scipy.stats, s", "generated, s", "ratio"), generated())
