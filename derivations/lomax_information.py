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
LETTERS = {"shape": "alpha", "scale": "beta"}
LEMMA_4_5 = r"\sum_{i=1}^{m} c_{i-1} \sum_{j=1}^{i} \frac{a_{j,i,n}}{\gamma_j}"
THEOREM_5_1 = r"I(\alpha) = \frac{m}{\alpha^2}"
THEOREM_5_2 = (
    r"\beta^2 I(\beta) = \alpha \left\{ n - \sum_{i=1}^{m} [\alpha (1 + R_i) + 1] c_{i-1} "
    r"\sum_{j=1}^{i} \frac{a_{j,i,n}}{\alpha \gamma_j + 2} \right\}"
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


def _density(out: Page) -> None:
    out.text("## Equations (3) and (4)", "The model is the joint density (3) of the observed failures:")
    out.formula(r"f(x_1, \dots, x_m) = c_{m-1} \prod_{i=1}^{m} f(x_i) S(x_i)^{R_i}")
    out.text("Equation (4) is the density of one of them.")
    derived = sc.derive(LOMAX, "moment", sc.Progressive, symbols=LETTERS)
    out.derivation(derived, "Notation", "Density of", result=False)
    out.text(
        "By (3), the gaps between the values of Z = -log S(X) are independent exponentials with the rates γ. So (4) "
        "holds if it gives Z the Laplace transform of their sum, that is, if for every t > 0:"
    )
    transform = r"1 - c_{i-1} \sum_{j=1}^{i} \frac{a_{j,i,n}}{\gamma_j + t}"
    out.formula(rf"\mathrm{{E}}(1 - e^{{-t Z_i}}) = {transform}")
    out.proof(sc.check(transform, sc.Family(sf="(1 - x)^(1/t)", support=(0, 1)), "moment", sc.Progressive))


def _for_any_function(out: Page) -> None:
    x, theta, beta = sp.symbols("x theta beta", positive=True)
    eta, h, m = sp.Function("eta")(theta), sp.Function("h")(beta), sp.Symbol("m")
    out.text("## Theorem 4.4", "If F(x) = 1 - exp(-η(θ) d(x)), then under every scheme:")
    out.formula(r"I(\theta) = m \left[\frac{\eta'(\theta)}{\eta(\theta)}\right]^2")
    family = sc.Family(cdf=1 - sp.exp(-eta * sp.Function("d")(x)))
    out.text("The hazard score does not depend on x, so each failure adds its square.")
    out.derivation(sc.derive(family, "information", sc.Progressive, "theta"), "Hazard score", result=False)
    out.proof(sc.check(m * (eta.diff(theta) / eta) ** 2, family, "information", sc.Progressive, "theta"))
    out.text("## Lemma 4.2", "Writing α = h(β) multiplies the information m/α² by the square of h'(β):")
    out.formula(r"I(\beta) = h'(\beta)^2 \frac{m}{h(\beta)^2}")
    out.proof(sc.check(h.diff(beta) ** 2 * m / h**2, sc.Family(sf=(1 + x) ** -h), "information", sc.Progressive))


def _results(out: Page) -> None:
    _density(out)
    out.text("## Lemma 4.5", "The weights of each failure add up to one, so all of them add up to m:")
    out.formula(rf"c_{{i-1}} \sum_{{j=1}}^{{i}} \frac{{a_{{j,i,n}}}}{{\gamma_j}} = 1, \qquad {LEMMA_4_5} = m")
    out.proof(sc.check(LEMMA_4_5, LOMAX, "failures", sc.Progressive))
    _for_any_function(out)
    out.text("## Theorem 5.1", "The information about α is the same for every scheme, so it cannot choose one:")
    out.formula(THEOREM_5_1)
    out.proof(sc.check(THEOREM_5_1, LOMAX, "information", sc.Progressive, "shape", symbols=LETTERS))
    out.text("## Theorem 5.2")
    out.formula(THEOREM_5_2)
    out.text("From the hazard score, the same quantity has a shorter form.")
    derived = sc.derive(LOMAX, "information", sc.Progressive, "scale", symbols=LETTERS)
    out.derivation(derived, "Hazard", "The same", "Kernel", "Result")
    out.proof(sc.check(THEOREM_5_2, LOMAX, "information", sc.Progressive, "scale", symbols=LETTERS))
    out.text("## Theorem 4.3")
    out.formula(r"I = -\sum_{i=1}^{m} \mathrm{E}[\partial^2 \log f(X_i) + R_i \partial^2 \log S(X_i)]")
    out.text(
        "The information is minus the mean second derivative of the log-likelihood, and the logarithm of (3) is a "
        "constant plus the sum of log f and R log S over the failures. That proves the theorem. For β it gives the "
        "right side of Theorem 5.2, which is proved above to equal the formula from the hazard score. In numbers:"
    )
    rows = [
        (scheme, f"{_by_hessian(scheme, 3, 2):.9f}", f"{sc.information(LOMAX(3, 2), sc.Progressive(scheme))[1, 1]:.9f}")
        for scheme in ([0, 0, 4], [2, 0, 1], [3, 1])
    ]
    out.table(("removals, at α = 3 and β = 2", "by second derivatives", "by the hazard score"), rows)


def _figure(axes: Sequence[Axes]) -> None:
    for k in range(1, 6):
        plan = sc.Progressive.one_step("n", 5, k)
        quantity = sc.InformationAtLeast(_least("1", "2", 5), "scale") if k == 5 else "information"
        sc.plot(LOMAX(1, 1), plan, quantity, range(5, 26), wrt="scale", label=f"k = {k}", ax=axes[0])
    axes[0].set(title="Lomax with shape 1, m = 5", ylabel="I(n)")
    axes[0].legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def page() -> Page:
    """The page."""
    out = Page("lomax_information", "Fisher information for the Lomax distribution", LETTERS)
    out.text(
        "E. Basiri (2019/20), on the optimal sample size and scheme in progressive Type-II censoring, "
        "*Andishe-ye Amari* 24(2), 25-35. S(x) = (β/(β + x))^α, so α is `shape` and β is `scale`. "
        "The printed figures come from text extracted from the paper, "
        "so a lone wrong digit may be the extraction's."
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
