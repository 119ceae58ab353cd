"""Basiri (2019/20): Fisher information and sample size for the Lomax distribution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import sympy as sp
from matplotlib.axes import Axes
from scipy import integrate

import symcens as sc
from derivations.page import Page, printed, table_path

LOMAX = sc.family("lomax")
ONE_STEP = sc.Progressive.one_step("n", "m", "k")
THEOREM_5_2 = (
    "shape*(n - Sum((shape*(1 + R[i]) + 1)*c[i-1]*Sum(a[j,i]/(shape*gamma[j] + 2), (j, 1, i)), (i, 1, m)))/scale^2"
)


def _by_hessian(removals: list[int], shape: int, scale: int) -> float:
    """Theorem 4.3: minus the mean second derivatives of log f and log S, against the derived densities."""
    steps = sc.derive(LOMAX, "score", wrt="scale").steps
    x, alpha, beta = sorted(steps[0].expr.free_symbols, key=lambda symbol: ("x", "shape", "scale").index(symbol.name))
    f, S = steps[0].expr, steps[1].expr
    gammas, total = [sum(removals[j:]) + len(removals) - j for j in range(len(removals))], sp.S.Zero
    for i, removed in enumerate(removals, 1):
        a = [sp.Rational(1, math.prod(other - own for other in gammas[:i] if other != own)) for own in gammas[:i]]
        density = math.prod(gammas[:i]) * f * sum(w * S ** (own - 1) for w, own in zip(a, gammas, strict=False))
        total -= (sp.log(f).diff(beta, 2) + removed * sp.log(S).diff(beta, 2)) * density
    return integrate.quad(sp.lambdify(x, total.subs({alpha: shape, beta: scale})), 0, math.inf, epsabs=1e-13)[0]


def _least(alpha: str, factor: str, m: int) -> Fraction:
    """I_min: a factor times the information of a complete sample of m, exactly."""
    return Fraction(factor) * Fraction(str(sc.derive(LOMAX(alpha, 1), "information", sc.TypeII(m, m), "scale").expr))


def _results(out: Page) -> None:
    x, theta, beta = sp.symbols("x theta beta", positive=True)
    out.text("## The density of a failure, equations (3) and (4)")
    out.text("The joint density is a constant times the product of f(x_i) S(x_i)^R_i. Its margins and means follow.")
    out.derivation(sc.derive(LOMAX, "moment", sc.Progressive), "Notation", "Density of", "Result")
    out.text("## Theorem 4.4", "For F = 1 - exp(-η(θ) d(x)), with both functions left undefined:")
    family = sc.Family(cdf=1 - sp.exp(-sp.Function("eta")(theta) * sp.Function("d")(x)))
    out.derivation(sc.derive(family, "information", sc.Progressive, "theta"), "Hazard score")
    out.text("## Lemma 4.5", "The weights of each failure add up to one, so all of them add up to m:")
    claim = "Sum(c[i-1]*Sum(a[j,i]/gamma[j], (j, 1, i)), (i, 1, m))"
    out.verdict(claim, sc.check(claim, LOMAX, "failures", sc.Progressive, time_limit=0))
    out.text("## Theorem 5.1", "The information about the shape is the same for every scheme.")
    out.derivation(sc.derive(LOMAX, "information", sc.Progressive, "shape"), "Hazard score")
    out.text("## Lemma 4.2", "With the shape written as h(β), that is multiplied by the square of h'(β):")
    family = sc.Family(sf=(1 + x) ** -sp.Function("h")(beta))
    out.derivation(sc.derive(family, "information", sc.Progressive, "beta"))
    out.text("## Theorem 5.2")
    out.derivation(sc.derive(LOMAX, "information", sc.Progressive, "scale"), "Hazard", "The same", "Kernel", "Result")
    out.text("The paper writes the same quantity in another form:")
    out.verdict(THEOREM_5_2, sc.check(THEOREM_5_2, LOMAX, "information", sc.Progressive, "scale", time_limit=0))
    out.text("## Theorem 4.3", "The paper starts from second derivatives, and the package from the hazard score.")
    rows = [
        (scheme, f"{_by_hessian(scheme, 3, 2):.9f}", f"{sc.information(LOMAX(3, 2), sc.Progressive(scheme))[1, 1]:.9f}")
        for scheme in ([0, 0, 4], [2, 0, 1], [3, 1])
    ]
    out.table(("removals, at shape 3 and scale 2", "by second derivatives", "by the hazard score"), rows)


def _figure(axes: Sequence[Axes]) -> None:
    for k in range(1, 6):
        plan = sc.Progressive.one_step("n", 5, k)
        quantity = sc.InformationAtLeast(_least("1", "2", 5), "scale") if k == 5 else "information"
        sc.plot(LOMAX(1, 1), plan, quantity, range(5, 26), wrt="scale", label=f"k = {k}", ax=axes[0])
    axes[0].set(title="Lomax with shape 1, m = 5", ylabel="I(n)")
    axes[0].legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def page() -> Page:
    """The page."""
    out = Page("lomax_information", "Fisher information for the Lomax distribution")
    out.text(
        "E. Basiri (2019/20), on the optimal sample size and scheme in progressive Type-II censoring, "
        "*Andishe-ye Amari* 24(2), 25-35. Its α is our `shape` and its β our `scale`. The printed figures come from "
        "text extracted from the paper, so a lone wrong digit may be the extraction's."
    )
    _results(out)
    for number, alpha in ((1, 1), (3, 6)):
        out.text(f"## Table {number}", f"I(n) = β² I(β) at α = {alpha}, with all spare units withdrawn at failure k.")
        path, params = table_path(f"lomax_information_table{number}"), {"shape": "alpha", "scale": "1"}
        out.checked(sc.check_table(path, LOMAX, "information", ONE_STEP, "scale", params=params), ["n"], "k", "m")
    out.text(
        "## Tables 2 and 4",
        "The smallest n for which Type-II censoring reaches I_min, a factor times the information of a complete sample "
        "of m. The paper compares one-step schemes only. The last two columns search all schemes at that n.",
    )
    rows = []
    for row in printed("lomax_sample_size_tables2_4"):
        dist, m = LOMAX(row["alpha"], 1), int(row["m"])
        target = sc.InformationAtLeast(_least(row["alpha"], row["factor"], m), "scale")
        n = int(sc.feasible(dist, sc.TypeII("n", m), target).intervals[0][0])
        best = sc.best_scheme(dist, n, m, "information", "scale")
        rows.append(
            (*row.values(), n, f"{math.comb(n - 1, m - 1):,}", f"`{best.plan}`" + (", proved" if best.proved else ""))
        )
    out.table(("table", "α", "factor", "m", "printed n", "recomputed n", "schemes", "best of them"), rows)
    out.text(
        "The product form shows why Type-II censoring wins for every n and m: each factor rises with its number at "
        "risk, and withdrawing at the last failure makes all of those largest.",
        "## Figure 1",
    )
    out.figure("lomax_information", "I(n) against n for each k, with I_min", _figure)
    tested = sc.goodness_of_fit(LOMAX(6, 1), sc.dataset("lomax_example"), size=1, seed=1)
    out.text(
        "## The data",
        "The paper gives Kolmogorov-Smirnov D = 0.157 and p = 0.6152 for α = 6, and does not state β. "
        f"With β = 1, D = {tested.statistic['ks']:.4f} and the asymptotic p = {tested.pvalue['ks']:.4f}.",
    )
    return out
