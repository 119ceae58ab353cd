"""Long schemes, beside the routes that are quadratic in m or proportional to n m."""

from harness import WARM, measure, table

ONE_STEP, HUGE = "P('0*29999, 900000, 0*70000')", "P('0*29999, 999999900000, 0*70000')"
RANDOM = "P(np.random.default_rng(1).integers(0, 3, {}))"
BINOMIAL = "sc.BinomialRemovals(200, 100, 0.05)"
SETUP = f"{WARM}; LN = f('lognormal')(2, 1); sc.information(LN, P([1, 0]))"
# The job, its call, and the route to compare with.
CASES = [
    ("Weibull, m = 5,000, every removal 1, 50 digits", "sc.information(W, P([1]*5000), digits=50{})", "alternating"),
    (
        "Weibull, m = 5,000, random removals, 50 digits",
        f"sc.information(W, {RANDOM.format(5000)}, digits=50{{}})",
        None,
    ),
    ("Weibull, m = 1e5, every removal 1, 50 digits", "sc.information(W, P([1]*10**5), digits=50{})", None),
    ("Weibull, m = 1e5, random removals, 50 digits", f"sc.information(W, {RANDOM.format(10**5)}, digits=50{{}})", None),
    ("Weibull, one step, n = 1e6, m = 1e5, doubles", f"sc.information(W, {ONE_STEP}{{}})", "weights"),
    ("Weibull, one step, n = 1e6, m = 1e5, 50 digits", f"sc.information(W, {ONE_STEP}, digits=50{{}})", None),
    ("Weibull, one step, n = 1e12, m = 1e5, 50 digits", f"sc.information(W, {HUGE}, digits=50{{}})", None),
    ("Log-normal, one step, n = 1e6, m = 1e5, doubles", f"sc.information(LN, {ONE_STEP}{{}})", None),
    ("Weibull, m = 500, an enclosure of 50 digits", "sc.information(W, P([1]*500), digits=50, rigorous=True{})", None),
    (
        "Log-normal, m = 20, an enclosure of 20 digits",
        "sc.information(LN, P([1]*20), digits=20, rigorous=True{})",
        None,
    ),
    (
        "Rayleigh, the prediction error that learns p, n = 200, s = m = 100",
        f"sc.prediction_error(f('rayleigh')(1), {BINOMIAL}, {BINOMIAL}, 100, sc.Prior((1, 1), (2, 3)){{}})",
        None,
    ),
]


def rows():
    for job, call, route in CASES:
        seconds, megabytes, _ = measure(call.format(""), SETUP)
        other = route and measure(call.format(f", route={route!r}"), SETUP)[0]
        yield job, seconds, megabytes, f"{route}: {other:.2g} s, {other / seconds:.0f} times as long" if route else ""


if __name__ == "__main__":
    table(("job", "seconds", "peak MB", "by another route"), rows())
