"""Basiri and Beigi (2020): binomial removals and Bayesian two-sample prediction for the Rayleigh distribution."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import special

import symcens as sc
from derivations.page import Page, printed

RAYLEIGH = sc.family("rayleigh")
COST = sc.Cost(setup=50, unit=30, time=35)
LETTERS = {"rate": "theta"}
SECOND_FAILURE = (
    r"\mathrm{E}(X_2) = \frac{\sqrt{\pi}}{2 \sqrt{\theta}} \sum_{k=0}^{n-2} \binom{n-2}{k} p^k (1 - p)^{n-2-k} "
    r"\frac{n (n - k - 1)}{k + 1} \left[(n - k - 1)^{-3/2} - n^{-3/2}\right]"
)
SCHEMES = ("3, 3, 0, 1, 0, 1, 0*9", "4, 2, 2, 0*12", "7, 0, 1, 0*12", "5, 2, 1, 0*12")


def simulated_error(plan: sc.BinomialRemovals, s: int, size: int, seed: int) -> tuple[float, float]:
    """The MSPE at θ = 1 under the default prior, and its standard error: both tests are simulated."""
    dist, m, spare = RAYLEIGH(1), int(plan.m), int(plan.n) - int(plan.m)
    first, second = (sc.simulate(dist, plan, size, seed + k) for k in (0, 1))
    mean_at = np.polynomial.Chebyshev.interpolate(
        lambda chances: np.array([sc.moment(dist, sc.BinomialRemovals(plan.n, m, p), s) for p in chances]),
        spare * (s - 1),
        (0, 1),
    )

    @functools.cache
    def posterior_mean(withdrawals: int, stays: int) -> float:
        if not withdrawals or not stays:
            return float(mean_at(0 if stays else 1))
        nodes, weights = special.roots_jacobi(20, stays - 1, withdrawals - 1)
        return float(mean_at((1 + nodes) / 2) @ weights / weights.sum())

    assert first.removals is not None
    removed = np.cumsum(first.removals[:, :-1], axis=1)
    means = np.array(list(map(posterior_mean, removed[:, -1], (spare - removed).sum(axis=1))))
    total = ((1 + first.removals) * first.times**2).sum(axis=1)
    errors = (math.gamma(m - 0.5) / math.gamma(m) * np.sqrt(total) * means - second.times[:, s - 1]) ** 2
    return errors.mean(), errors.std() / size**0.5


def _figure(axes: Sequence[Axes]) -> None:
    chances = np.linspace(0, 1, 21)
    for row, (n, m, failures) in enumerate(((10, 5, (1, 3, 5)), (20, 10, (1, 5, 10)))):
        plans = [sc.BinomialRemovals(n, m, p) for p in chances]
        plan, (left, right) = sc.BinomialRemovals(n, m, "p"), axes[2 * row : 2 * row + 2]
        sc.plot(RAYLEIGH(1), plan, sc.CostAtMost(COST, round(_budget(n, m), 2)), chances, ax=left)
        for s in failures:
            errors = [sc.prediction_error(RAYLEIGH(1), each, each, s) for each in plans]
            right.plot(chances, errors, label=f"s = {s}")
        right.set(xlabel="p", ylabel="MSPE")
        right.legend(frameon=False)
        for ax in (left, right):
            ax.set_title(f"θ = 1, n = {n}, m = {m}")


def _budget(n: int, m: int) -> float:
    return sum(float(sc.expected_cost(RAYLEIGH(1), sc.BinomialRemovals(n, m, p), COST)) for p in (0.01, 0.99)) / 2


def _tables(out: Page) -> None:
    rows, close = [], 0
    for row in printed("rayleigh_prediction_tables3_5"):
        dist, prior = RAYLEIGH(row["rate"]), sc.Prior((row["a"], row["b"]), (row["c"], row["d"]))
        plans = [sc.BinomialRemovals(row[f"n{k}"], row[f"m{k}"], row["p"]) for k in (1, 2)]
        found = sc.predictor_moments(dist, plans[0], plans[1], int(row["s"]), prior)
        ours = {
            "mean": found.mean,
            "mspe": found.mspe,
            "cost": sc.expected_cost(dist, plans[0], COST),
            "bias": found.bias,
        }
        close += 1 if abs(found.mean / float(row["simulated_mean"]) - 1) < 0.01 else 0
        groups = (", ".join(row[name] for name in names) for names in (("n1", "m1", "n2", "m2"), "abcd"))
        pairs = (f"{row['simulated_' + name]} / {round(float(value), 3) + 0:.3f}" for name, value in ours.items())
        rows.append((row["table"], row["rate"], *groups, row["s"], row["p"], *pairs))
    out.text(
        "## Tables 3 to 5",
        "A cell shows the paper's mean of 10,000 simulated runs, then the model's exact value. "
        f"The mean predictor is within 1% in {close} of {len(rows)} rows. Table 3's costs at θ = 0.75 fit θ = 0.5.",
    )
    out.table(("table", "θ", "n1, m1, n2, m2", "a, b, c, d", "s", "p", "predictor", "MSPE", "cost", "bias"), rows)


def page() -> Page:
    """The page."""
    out = Page("rayleigh_prediction", "Binomial removals and Bayesian prediction", LETTERS)
    out.text(
        "E. Basiri and S. Beigi (2020), on the optimal progressive scheme with binomial removals for the Rayleigh "
        "distribution, *Journal of Advanced Mathematical Modeling* 10(1), 135-157. "
        "S(x) = exp(-θx²), so θ is the `rate`.",
        "**The text of the paper's section 2 was not available, so the model of the prediction is a reconstruction.** "
        "[The methods](../docs/methods.md#conjugate-prediction) state it, and the tables below test "
        "it against the paper.",
        "## The mean of a failure time, and the cost",
    )
    out.derivation(sc.derive(RAYLEIGH, "moment", sc.BinomialRemovals, symbols=LETTERS), "The weight", "Kernel")
    out.text("The paper sums over the schemes instead. For m = 2 that is a sum over the first removal k:")
    out.formula(SECOND_FAILURE)
    out.text("The proof is for n = 4, where the cost is also short enough to write out.")
    small = sc.BinomialRemovals(4, 2, "p")
    out.proof(sc.check(SECOND_FAILURE, RAYLEIGH, "duration", small, symbols=LETTERS))
    out.derivation(sc.derive(RAYLEIGH, "cost", small, cost=sc.Cost("c0", "cu", time="ct"), symbols=LETTERS), "Mean")
    _tables(out)
    out.text("## The limits on p", "The paper's budget is the mean of the costs at p = 0.01 and 0.99, at θ = 1.")
    rows = []
    for n, m, shown in ((10, 5, "0.32"), (20, 10, "0.19")):
        found = sc.feasible(RAYLEIGH(1), sc.BinomialRemovals(n, m, "p"), sc.CostAtMost(COST, _budget(n, m)))
        rows.append((n, m, f"cost ≤ {_budget(n, m):.2f}", shown, f"{found.largest:.4f}"))
    plan = sc.BinomialRemovals(10, 5, "p")
    found = sc.feasible(RAYLEIGH(1), plan, sc.PredictionErrorAtMost(0.171, plan, 5))
    out.table(
        ("n", "m", "limit", "printed p", "largest p"),
        [*rows, (10, 5, "MSPE ≤ 0.171, s = 5", "0.20", f"{found.largest:.4f}")],
    )
    out.text(
        "The limits from the cost are recovered. Those from the MSPE are not, nor are the paper's Tables 1, 2 and 7. "
        "In its Tables 1 and 2 the budgets 600 and 430 never bind.",
        "## Figures 1 to 4",
    )
    out.figure("rayleigh_prediction", "The expected cost and the MSPE against p", _figure, 2, 2)
    out.text("## Simulation", "Both tests are simulated 10,000 times, at θ = 1 with n = 10, m = 5 and p = 0.32.")
    plan = sc.BinomialRemovals(10, 5, 0.32)
    runs = [
        (
            s,
            f"{sc.prediction_error(RAYLEIGH(1), plan, plan, s):.4f}",
            "{:.4f} ± {:.4f}".format(*simulated_error(plan, s, 10_000, 1)),
        )
        for s in (1, 3, 5)
    ]
    out.table(("s", "MSPE", "simulated"), runs)
    out.text(
        "## The ball bearings",
        "Lieblein and Zelen's 23 lifetimes, divided by 100. The paper does not say which bearings it withdrew, so here "
        "a seeded draw does, and the figures are not comparable with its own. The future test has n = 10 and m = 5. "
        "The 95% intervals are new: the paper leaves them as future work.",
    )
    predictions = []
    for scheme in SCHEMES:
        sample = sc.apply_plan(sc.Progressive(scheme), sc.dataset("ball_bearings").times / 100, seed=1).sample
        for s in (1, 3, 5):
            each = sc.predict(RAYLEIGH, sample, plan, s)
            spans = (f"{low:.3f} to {high:.3f}" for low, high in (each.equal_tail, each.highest_density))
            predictions.append((f"`{scheme}`", s, f"{each.value:.3f}", *spans))
    out.table(("removals", "s", "predictor", "equal-tail", "highest-density"), predictions)
    return out
