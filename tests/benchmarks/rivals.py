"""The usual ways to do the same jobs."""

import itertools
import math

import mpmath
import numpy as np

import symcens as sc


def textbook_information(removals, shape, arithmetic):
    """Weibull's information about the shape, as the triple sum. `arithmetic` is mpmath.mp or mpmath.fp."""
    gammas = [arithmetic.mpf(sum(removals[j:]) + len(removals) - j) for j in range(len(removals))]
    kernels = [((1 - arithmetic.euler - arithmetic.log(s)) ** 2 + arithmetic.pi**2 / 6) / s for s in gammas]
    total, c = 0, 1
    for i in range(len(gammas)):
        c *= gammas[i]
        for j in range(i + 1):
            a = 1
            for k in range(i + 1):
                if k != j:
                    a /= gammas[k] - gammas[j]
            total += c * a * kernels[j]
    return total / shape**2


def textbook_to_digits(removals, shape, digits):
    """The same in mpmath, with as many more digits as cancel."""
    with mpmath.workdps(digits + round(0.7 * len(removals))):
        return textbook_information(removals, shape, mpmath.mp)


def determinants(dist, n):
    """A function from schemes to log det I. It has the package's own fast rank weights."""
    from symcens._design.schemes.objective.features import features_of

    features = features_of([dist.axis], n, dist.axis.model.parameters, ())

    def of(schemes):
        y = features.of(np.cumsum(np.array(schemes)[:, ::-1] + 1, axis=1)[:, ::-1])
        return np.log(y[:, 0] * y[:, 2] - y[:, 1] ** 2)

    return of


def enumeration(dist, n, m):
    """The best log det I of all schemes."""
    of, cuts, best = determinants(dist, n), itertools.combinations(range(1, n), m - 1), -math.inf
    while batch := list(itertools.islice(cuts, 20_000)):
        best = max(best, of(np.diff(batch, axis=1, prepend=0, append=n) - 1).max())
    return float(best)


def neighbourhood_search(dist, n, m, longest=math.inf, rounds=30):
    """Variable-neighbourhood search for log det I, for a Weibull(1, 1) whose mean duration is bounded."""
    of, rng = determinants(dist, n), np.random.default_rng(1)

    def values(schemes):
        durations = (1 / np.cumsum(np.array(schemes)[:, ::-1] + 1, axis=1)).sum(axis=1)
        return np.where(durations <= longest, of(schemes), -durations)

    def moved(scheme, source, target, count):
        scheme = scheme.copy()
        scheme[source] -= count
        scheme[target] += count
        return scheme

    def descend(scheme):
        while True:
            moves = [
                (a, b, q)
                for a in np.flatnonzero(scheme)
                for b in range(m)
                for q in {1, (scheme[a] + 1) // 2, scheme[a]}
            ]
            near = [scheme, *(moved(scheme, *move) for move in moves if move[0] != move[1])]
            found = values(near)
            if found.max() <= found[0] + 1e-13:
                return found[0], scheme
            scheme = near[found.argmax()]

    (best, scheme), size = descend(np.array([0] * (m - 1) + [n - m])), 1
    for _ in range(rounds):
        shaken = scheme
        for _ in range(size):
            source = rng.choice(np.flatnonzero(shaken))
            shaken = moved(shaken, source, rng.integers(m), rng.integers(1, shaken[source] + 1))
        value, shaken = descend(shaken)
        best, scheme, size = (value, shaken, 1) if value > best + 1e-12 else (best, scheme, size % 4 + 1)
    return float(best)


def plain_sympy(family, wrt):
    """Whether sympy.integrate closes the first information kernel, taken over x."""
    import sympy as sp

    model, s = family.model, sp.Symbol("s", positive=True)
    psi = sp.log(model.hazard).diff(model.symbol(wrt))
    found = sp.integrate(psi**2 * model.sf ** (s - 1) * model.pdf, (model.x, model.low, model.high), conds="none")
    return not found.has(sp.Integral, sp.meijerg, sp.exp_polar)


def simulate_to_three_digits(dist, plan, batch=20_000):
    """How many tests it takes until twice the standard error of the shape's information is 5e-4 of its value."""
    means, variances = [], []
    while not means or 2 * np.sqrt(np.sum(variances)) > 5e-4 * np.sum(means):
        mean, error = sc.simulate(dist, plan, batch, seed=len(means)).information("shape")
        means.append(mean[0, 0])
        variances.append(error[0, 0] ** 2)
    return batch * len(means)
