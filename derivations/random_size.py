"""Basiri (2022): a random sample size under a cost criterion, for the exponential distribution."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

import symcens as sc
from derivations.page import Page, printed, table_path
from symcens._model.plans.cost import Totals, prices_of, total_cost

EXPONENTIAL = sc.family("exponential")
COST = sc.Cost(setup=50, unit=30, salvage=10, time=35, variance=20, risk=10)
NAMED = sc.Cost(setup="c0", unit="cu", salvage="ps", time="ct", variance="cv", risk="cR")
LETTERS = {"rate": "theta"}
TAIL = r"A(m, M, p) = \sum_{n=m}^{M} \binom{M}{n} p^n (1 - p)^{M-n}"
MEAN_SIZE = r"\frac{M p A(m - 1, M - 1, p)}{A(m, M, p)}"
_MIXED = r"\frac{1}{A(m, M, p)} \sum_{n=m}^{M} \binom{M}{n} p^n (1 - p)^{M-n} \sum_{j=1}^{m}"
WHERE = [
    rf"E_N = {MEAN_SIZE}",
    rf"B = {_MIXED} \frac{{1}}{{\gamma_j}}",
    rf"D = {_MIXED} \frac{{1}}{{\gamma_j^2}}",
    TAIL,
]
EQUATION_10 = (
    r"\mathrm{E}(TC) = c_0 + c_u E_N - p_s (E_N - m) + \frac{c_t B}{\theta} + \frac{c_v D}{\theta^2} + c_R (1 - e^{-B})"
)


def _figure(axes: Sequence[Axes]) -> None:
    for ax, (rate, m) in zip(axes, itertools.product((0.5, 1), (5, 10, 15)), strict=True):
        for rule in ("first", "last", "even"):
            plan = sc.RandomSize(20, m, "p", rule)
            sc.plot(EXPONENTIAL(rate), plan, "cost", np.linspace(0, 1, 26), cost=COST, label=rule, ax=ax)
        ax.axhline(600, color="0.4", linestyle="--", linewidth=1)
        ax.set_title(f"θ = {rate}, m = {m}")


def _simulated(dist: sc.Distribution, plan: sc.RandomSize, seed: int) -> tuple[str, ...]:
    """Equation (10), its simulation, and the estimator of the paper's Algorithm 1."""
    tests, rate = sc.simulate(dist, plan, 10_000, seed), float(dist.params["rate"])
    units, mean, variance = tests.units.mean(), tests.durations.mean(), tests.durations.var()
    # Their estimator takes the duration as if the rate were 1, and then divides by the rate again.
    parts = Totals(1.0, units, float(plan.m), mean / rate, variance / rate**2, lambda _: -math.expm1(-mean))
    theirs = total_cost(prices_of(COST), parts)
    value, error = tests.expected_cost(COST)
    return f"{sc.expected_cost(dist, plan, COST):.2f}", f"{value:.1f} ± {error:.1f}", f"{theirs:.0f}"


def page() -> Page:
    """The page."""
    out = Page("random_size", "A random sample size", LETTERS)
    out.text(
        "E. Basiri (2022), Optimization of random sample size in progressively Type II censoring based on cost "
        "criterion, *Mathematical Researches* 8(2), 1-16. N is Binomial(M, p), given N ≥ m, and θ is the `rate`. "
        "The printed figures come from extracted text, so a lone wrong digit may be the extraction's.",
        "## The mixture density",
    )
    out.text("Given N = n the test is an ordinary progressive one, so each density is a mixture over n.")
    derived = sc.derive(EXPONENTIAL, "moment", sc.RandomSize, symbols=LETTERS)
    out.derivation(derived, "Notation", "The chance", "Density of")
    out.text("## The mean sample size")
    out.formula(rf"\mathrm{{E}}(N) = {MEAN_SIZE},", TAIL)
    out.text("By definition, it is the mean of n under the binomial chances from m on:")
    direct = r"\frac{1}{A(m, M, p)} \sum_{n=m}^{M} n \binom{M}{n} p^n (1 - p)^{M-n}"
    out.formula(rf"\mathrm{{E}}(N) = {direct}")
    out.proof(sc.check(direct, EXPONENTIAL, "units", sc.RandomSize, where=TAIL))
    out.text("## Equation (10)", "For every rule that gives the scheme:")
    out.formula(*(line + "," for line in (EQUATION_10, *WHERE[:2])), WHERE[2])
    out.proof(sc.check(EQUATION_10, EXPONENTIAL, "cost", sc.RandomSize, cost=NAMED, where=WHERE, symbols=LETTERS))
    out.text("## Table 1", f"The expected cost at M = 20, with `{COST}`.")
    marked = sc.check_table(table_path("random_size_cost_table1"), EXPONENTIAL, "cost", sc.RandomSize, cost=COST)
    out.checked(marked, ["rate", "m"], "p", "rule")
    out.text("## Table 2", "The p within the budget of 600. The cost is not monotone in p, so the answer is a set.")
    rows, ends = [], []
    for row in printed("random_size_feasible_p_table2"):
        dist, plan = EXPONENTIAL(row["rate"]), sc.RandomSize(20, row["m"], "p", row["rule"])
        found = sc.feasible(dist, plan, sc.CostAtMost(COST, 600))
        shown = f"{row['printed_low']} to {row['printed_high']}" if row["printed_high"] else "none"
        ours = ", ".join(f"{low:.4f} to {high:.4f}" for low, high in found.intervals) or "none"
        rows.append((row["rule"], row["rate"], row["m"], shown, ours))
        if found:
            ends.append(
                (
                    *rows[-1][:3],
                    row["printed_high"],
                    *_simulated(dist, plan.subs({"p": row["printed_high"]}), len(rows)),
                )
            )
    out.table(("rule", "θ", "m", "printed", "recomputed"), rows)
    out.text("## Figure 1")
    out.figure("random_size", "The expected cost against p under the three rules, with the budget", _figure, 3, 2)
    out.text(
        "## Algorithm 1",
        "The paper simulates 10,000 tests at the upper end of each interval. Its estimator divides the mean and the "
        "variance of the durations by θ and θ², although simulated times carry the rate already. It also takes the "
        "total variance, where (10) has E Var(D | N). So its Table 3 does not estimate (10): for `first`, θ = 0.5, "
        "m = 5 and p = 0.55 it prints 1067.00. The last column makes those two changes to our own simulation.",
    )
    out.table(("rule", "θ", "m", "p", "equation (10)", "simulated", "with the paper's estimator"), ends)
    return out
