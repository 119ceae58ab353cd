"""Plans that mix failures with the clock, beside the simulation that would give three digits of the same number."""

from harness import WARM, measure, table

PLANS = {
    "progressive hybrid I": "sc.Stopped(P([1]*{m}), 'min(X[m], 9)')",
    "progressive hybrid II": "sc.Stopped(P([1]*{m}), 'max(X[m], 9)')",
    "adaptive": "sc.Adaptive([1]*{m}, 4)",
    "improved adaptive": "sc.Stopped(sc.Adaptive([1]*{m}, 4), 'min(X[m], 6.5)')",
}
EVERYTHING = "[sc.information(W, plan, digits={0}), sc.expected_cost(W, plan, COST, digits={0})][1]"


def rows():
    for name, plan in PLANS.items():
        small, large = (f"{WARM}; plan = {plan.format(m=m)}" for m in (100, 1000))
        cases = [
            measure(EVERYTHING.format(digits), setup) for setup, digits in ((small, None), (small, 30), (large, None))
        ]
        seconds, _, size = measure("rivals.simulate_to_three_digits(W, plan)", small)
        yield name, *(case[0] for case in cases), max(case[1] for case in cases), f"{size:,}", seconds


def searches():
    for n, m, T in ((100, 50, 0.3), (100, 50, 1), (100, 50, 3), (300, 150, 1.5)):
        statement = f"[(b := sc.best_scheme(f('weibull')(1, 1), {n}, {m}, stop='min(X[m], {T})')).proved, b.scheme]"
        seconds, memory, (proved, scheme) = measure(statement)
        yield n, m, str(T), f"`{scheme[13:-2]}`", "yes" if proved else "no", seconds, memory


if __name__ == "__main__":
    sizes = "n = 200, doubles, s", "n = 200, 30 digits, s", "n = 2,000, doubles, s"
    table(("plan", *sizes, "peak MB", "simulated tests", "simulation, s"), rows())
    table(("n", "m", "T", "best scheme", "proved", "seconds", "peak MB"), searches())
