"""Basiri and Ghafouri (2022/23): the cost of Type-II hybrid censoring for the Pareto distribution."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import mpmath
import numpy as np
import sympy as sp
from matplotlib.axes import Axes

import symcens as sc
from derivations.page import Page, printed, table_path

PARETO = sc.family("pareto")
DIST = PARETO(shape=2, scale=1)
COST = sc.Cost(setup=10, unit=15, time=20)
NAMED = sc.Cost(setup="c0", unit="cu", time="ct")
LETTERS = {"shape": "alpha", "scale": "beta"}
_START = r"\mathrm{E}(C) = c_0 + c_u n + c_t T + c_t r \binom{n}{r} \sum_{j=0}^{r-1} \binom{r-1}{j} (-1)^{r-j-1}"
EQUATION_2_5 = _START + r" \int_{T}^{\infty} (t - T) S(t)^{n-j-1} f(t) \, dt"
EQUATION_2_6 = _START + (
    r" \frac{\alpha \beta^{\alpha (n-j)}}{T^{\alpha (n-j) - 1}}"
    r" \left[\frac{1}{\alpha (n-j) - 1} - \frac{1}{\alpha (n-j)}\right]"
)
CONDITIONS = [r"T \ge \beta", r"\alpha (n - r + 1) > 1"]


def _equations(out: Page) -> None:
    out.text("## Equation (2.5)", "The test ends at the later of T and the r-th failure. For any density:")
    out.formula(EQUATION_2_5)
    x = sp.Symbol("x", positive=True)
    out.text("The proof is for S(x) = exp(-Λ(x)), with the cumulative hazard Λ left undefined.")
    out.proof(sc.check(EQUATION_2_5, sc.Family(sf=sp.exp(-sp.Function("Lambda")(x))), "cost", sc.HybridII, cost=NAMED))
    out.text("## Equation (2.6)", "For the Pareto distribution:")
    out.formula(EQUATION_2_6)
    check = functools.partial(sc.check, EQUATION_2_6, PARETO, "cost", sc.HybridII, cost=NAMED, symbols=LETTERS)
    out.text(
        "It needs two conditions, and the paper states neither. Below β the limit never binds, and without the "
        "second the cost is infinite. Without them the checker refutes the equation:",
        f"```text\n{check().counterexample}\n```",
        "With them it equals the derived formula.",
    )
    out.derivation(sc.derive(PARETO, "cost", sc.HybridII, cost=NAMED, symbols=LETTERS), "The kernel of that", "Mean")
    out.proof(check(assume=CONDITIONS))


def _figure(axes: Sequence[Axes]) -> None:
    plans = (sc.HybridII("n", 10, 1.5), sc.HybridII(10, "r", 1.5), sc.HybridII(10, 7, "T"))
    for ax, plan, budget, values in zip(
        axes, plans, (260, 200, 200), (range(10, 19), None, np.linspace(0.5, 3, 26)), strict=True
    ):
        sc.plot(DIST, plan, sc.CostAtMost(COST, budget), values, ax=ax)
        ax.set_title(repr(plan), fontsize=9)


def _largest(out: Page, number: int, symbol: str) -> None:
    rows = []
    for row in printed(f"hybrid_largest_{symbol}_table{number}"):
        plan, budget = sc.HybridII(*(row.get(name, name) for name in "nrT")), sc.CostAtMost(COST, row["budget"])
        strict = sc.feasible(DIST, plan, budget)
        cells = [value or "none" for value in row.values()] + [f"{strict.largest:.8g}" if strict else "none"]
        if symbol != "T":
            cells.append(str(sc.feasible(DIST, plan, budget, tolerance=0.01).largest or "none"))
            cells.append(", ".join(f"{miss.point} by {mpmath.nstr(miss.excess, 2)}" for miss in strict.near_misses))
        rows.append(cells)
    header = [*row, "exact", *(["tolerance 0.01", "near miss"] if symbol != "T" else [])]
    out.table(header, rows, f"Table {number}: the largest {symbol}")


def page() -> Page:
    """The page."""
    out = Page("hybrid_cost", "The cost of Type-II hybrid censoring", LETTERS)
    out.text(
        "E. Basiri and S. Ghafouri (2022/23), Optimal scheme in Type II hybrid censoring of Pareto distribution based "
        "on cost function criterion, *Journal of Advanced Mathematical Modeling* 12(4), 602-613. Its α is `shape` "
        "and its β is `scale`. The printed figures come from extracted text, so a lone wrong digit may be the "
        "extraction's."
    )
    _equations(out)
    out.text("## Table 1", f"The expected cost for `{DIST}` and `{COST}`.")
    out.checked(sc.check_table(table_path("hybrid_cost_table1"), DIST, "cost", sc.HybridII, cost=COST), ["n", "r"], "T")
    out.text(
        "## Tables 2 to 4",
        "The cost always exceeds c0 + cu n + ct T, if only by a hair. The paper accepts a plan for which that floor "
        "equals the budget. A tolerance of 0.01 does the same, and the exact answer does not.",
    )
    for number, symbol in enumerate("nrT", 2):
        _largest(out, number, symbol)
    out.text("## Figures 1 to 3", "The cost is not monotone in n.")
    out.figure("hybrid_cost", "The expected cost against n, r and T", _figure, 3)
    steel = sc.dataset("steel")
    tested = sc.goodness_of_fit(PARETO(2, 51), steel, size=1, seed=1)
    out.text(
        "## The steel specimens, Tables 5 to 7",
        f"Against Pareto(2, 51), Kolmogorov-Smirnov gives the asymptotic p = {tested.pvalue['ks']:.4f}, as printed. "
        "Each plan is applied to the first n lifetimes, divided by 51. The paper cuts those to four decimals. "
        "The last column simulates 10,000 tests. "
        "At r = n the duration's variance is infinite, and so is the standard error.",
    )
    rows, lifetimes = [], np.array([60, 51, 83, 140, 109, 106, 119, 76, 68, 67]) / 51
    for n, r, T, shown in (
        (10, 7, 1.5, "201.568"),
        (9, 7, 2, "187.744"),
        (5, 5, 1.5, "139.90"),
        (5, 5, 4.721, "179.42"),
    ):
        plan = sc.HybridII(n, r, T)
        costs = sc.apply_plan(plan, lifetimes, COST).cost, sc.expected_cost(DIST, plan, COST)
        simulated = sc.simulate(DIST, plan, seed=1).expected_cost(COST)
        rows.append((n, r, T, shown, *(f"{cost:.3f}" for cost in costs), "{:.2f} ± {:.2f}".format(*simulated)))
    out.table(("n", "r", "T", "printed", "realised cost", "expected cost", "simulated"), rows)
    return out
