"""A posterior beside a Metropolis chain, and a simulation study beside single fits."""

import json
from pathlib import Path

from harness import measure, table

CASE = json.loads((Path(__file__).parent.parent / "data" / "posterior.json").read_text())
EXACT = [CASE["mean"]["a"], *CASE["equal_tail_a"], *CASE["highest_density_a"]]
SETUP = """
import scipy.stats
family, sample, gamma = sc.Family(sf="exp(-b*x^a)"), sc.dataset("insulating_fluid"), f("gamma")
def integrated():
    post = sc.posterior(family, sample, {"a": gamma(2, 1), "b": gamma(1, 0.5)})
    return [[post.estimate(k), *post.interval(k), *post.interval(k, method="highest-density")] for k in "ab"][0]
def chain(steps=10_000, burn_in=1_000):
    # A random walk in the logarithms, whose steps have the posterior's own covariance.
    x, units, rng = sample.times, 1 + np.array(sample.removals), np.random.default_rng(1)
    def height(u):
        a, b = np.exp(u)
        return (len(x) + 2) * u[0] + (len(x) + 1) * u[1] + (a - 1) * np.log(x).sum() - b * (units @ x**a + 2) - a
    moves = rng.multivariate_normal([0, 0], 2.8 * np.array([[0.078, -0.107], [-0.107, 0.287]]), steps)
    u, draws = np.log([1, 0.12]), []
    now = height(u)
    for move, bar in zip(moves, np.log(rng.random(steps))):
        if (new := height(u + move)) - now > bar:
            u, now = u + move, new
        draws.append(u[0])
    a = np.sort(np.exp(draws[burn_in:]))
    inside = int(0.95 * len(a))
    start = (a[inside:] - a[:-inside]).argmin()
    return [a.mean(), *np.quantile(a, [0.025, 0.975]), a[start], a[start + inside]]
"""
POSTERIORS = {
    "Weibull, n = 1,000,000": ("'weibull'", "np.random.default_rng(1).weibull(2, 10**6)"),
    "inverse Gaussian, censored (S is integrated)": ("'inverse_gaussian'", "sample"),
    "Burr XII, 3 parameters": ("'burr12'", "sample"),
    "Kumaraswamy-Weibull, 4 parameters": ("sc.Family(cdf='1 - (1 - (1 - exp(-(l*x)^c))^a)^b')", "sample"),
}

VAGUE = [
    ("Gompertz", "hazard='a*exp(b*x)'", "ball_bearings"),
    ("Marshall-Olkin exponential", "sf='a*exp(-l*x)/(1 - (1 - a)*exp(-l*x))'", "insulating_fluid"),
    ("alpha-power exponential", "cdf='(a^(1 - exp(-l*x)) - 1)/(a - 1)'", "insulating_fluid"),
    ("exponentiated Weibull", "cdf='(1 - exp(-(l*x)^b))^a'", "ball_bearings"),
]


def against_a_chain():
    for name, call, setup in (
        ("symcens, the first call", "integrated()", SETUP + "sc.posterior"),
        ("symcens, a later call", "integrated()", SETUP + "integrated()"),
        ("Metropolis, 10,000 steps", "chain()", SETUP),
    ):
        seconds, _, found = measure(call, setup)
        errors = [abs(value - exact) for value, exact in zip(found, EXACT, strict=True)]
        yield name, seconds, errors[0], max(errors[1:3]), max(errors[3:])


def posteriors():
    for name, (family, data) in POSTERIORS.items():
        setup = f"{SETUP}\nown, data = {family}, {data}\nown = f(own) if isinstance(own, str) else own\nsc.posterior"
        call = "sc.posterior(own, data, dict.fromkeys(own.parameters, gamma(2, 2))).interval('sf(1)')[0].error"
        seconds, megabytes, error = measure(call, setup)
        yield name, seconds, megabytes, error


def under_vague_priors():
    for name, family, data in VAGUE:
        setup = f"own, data = sc.Family({family}), sc.dataset('{data}'); sc.posterior"
        post = "sc.posterior(own, data, dict.fromkeys(own.parameters, 'gamma(shape=0.001, rate=0.001)'))"
        means = f"list(map({post}.estimate, own.parameters))[0]"
        yield name, data, measure(f"{post}.error", setup)[0], *measure(means, setup)[:2]


def studies():
    setup = "plan = sc.TypeII(40, 40); sc.study(W, plan, 'shape', size=2)"
    singly = "[sc.fit('weibull', tests.sample(k)).interval('shape', method='wald') for k in range(1000)][0]"
    for name, size, call in (
        ("likelihood, together", 10_000, "sc.study(W, plan, ['shape', 'scale'], size=10_000, seed=1).size"),
        ("likelihood, a loop of sc.fit", 1_000, singly),
        ("spacings, together", 10_000, "sc.study(W, plan, ['shape', 'scale'], 'spacings', size=10_000, seed=1).size"),
        ("bayes", 50, "sc.study(W, plan, 'shape', 'bayes', {'shape': '1/x', 'scale': '1/x'}, 50, 1).size"),
    ):
        seconds = measure(call, f"{setup}; tests = sc.simulate(W, plan, 1000, 1)")[0]
        yield name, f"{size:,}", seconds, 1000 * seconds / size


if __name__ == "__main__":
    table(("method", "seconds", "error of the mean", "of the equal-tail ends", "of the shortest"), against_a_chain())
    table(("posterior, with an interval for sf(1)", "seconds", "peak MB", "reported error"), posteriors())
    table(("family", "data", "posterior, s", "with every mean, s", "peak MB"), under_vague_priors())
    table(("method", "samples", "seconds", "ms for each"), studies())
