"""Claims and densities as people have them: in LaTeX, and from computer algebra systems."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import symcens as sc

LOMAX, EXPONENTIAL = sc.Family(sf="(beta/(beta + x))^alpha"), sc.Family(sf="exp(-x/theta)")
START = r"\frac{\alpha}{\beta^2}\sum_{i=1}^m "


def information(claim, **options):
    return sc.check(claim, LOMAX, "information", sc.Progressive, "beta", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "claim",
    [
        r"\begin{equation}\label{eq:1} I(\beta) = \frac{1}{\beta^2}\sum_{i=1}^m \prod_{j=1}^i "
        r"\dfrac{\alpha\gamma_j}{\alpha\gamma_j+2}, \end{equation}",
        rf"${START}c_{{i-1}}\sum\limits_{{j=1}}^i {{a_{{ji}} \over \alpha\gamma_j+2}}$, where "
        r"$c_{i-1}=\prod_{j=1}^i \gamma_j$ and $a_{j,i}=\prod_{l=1, l\ne j}^i \frac{1}{\gamma_l-\gamma_j}$.",
        START + r"\prod_{j=1}^i \gamma_j \\ &\quad\times \sum_{1 \le j \le i} \Bigl(\alpha\gamma_j+2\Bigr)^{-1}"
        r"\prod_{\substack{l=1\\ l\neq j}}^{i}\frac{1}{\gamma_l-\gamma_j}",
    ],
)
def test_a_claim_from_a_manuscript(claim):
    assert information(claim).status == "proved"
    assert information(claim.replace("+2", "+3")).status == "refuted"


def test_a_manuscripts_own_definition_is_the_one_that_counts():
    claim = START + r"c_{i-1}\sum_{j=1}^i \frac{a_{j,i}}{\alpha\gamma_j+2}, \quad c_{i-1} = \prod_{j=1}^{i-1} \gamma_j"
    assert information(claim).status == "refuted"


@pytest.mark.parametrize(
    "claim",
    [
        r"E(X_{r:n}) = \theta (H_n - H_{n-r})",
        r"\theta[\psi(n+1)-\psi(n-r+1)], \quad r=1,\ldots,n",
        r"\[Theta] Sum[1/(n - j + 1), {j, r}]",
        "theta (HarmonicNumber[n] - PolyGamma[0, n - r + 1] - EulerGamma)",
        "theta*add(1/k, k = n-r+1 .. n);",
        "theta*(Psi(n+1) - harmonic(n-r) + gamma)*Log[2, 4]*log[100](10)",
    ],
)
def test_one_formula_in_each_spelling(claim):
    assert sc.check(claim, EXPONENTIAL, "duration", sc.TypeII).status == "proved"


def test_names_that_other_notations_use_stay_free():
    assert sc.Family(sf="exp(-E^2*x/Pi)").parameters == ("E", "Pi")
    assert sc.check("theta*Sum(1/j_1, (j_1, n - r + 1, n))", EXPONENTIAL, "duration", sc.TypeII).proof
    assert sc.check("theta/n + theta/(n - 1)", EXPONENTIAL, "moment", sc.Progressive, i=2, assume="$R_1 = 0$")


def test_the_formula_is_shown_back():
    verdict = sc.check(r"\theta^2 I(\theta) = n\{1 - \bar F(T)\}, \quad T > 1", EXPONENTIAL, "information", sc.TypeI)
    assert verdict.status == "proved" and verdict.claim == "n*(1 - S(T))/theta^2, assuming T > 1"
    assert verdict.claim in str(verdict)
    assert sc.check("n*F(T)", "pareto", "failures", sc.TypeI, time_limit=0)


@pytest.mark.parametrize(
    ("claim", "quantity", "plan"),
    [
        (r"r\binom{n}{r}\int_0^\infty x F(x)^{r-1}[1-F(x)]^{n-r} f(x)\,\mathrm{d}x", "duration", sc.TypeII),
        ("Integrate[Exp[-n x/theta], {x, 0, T}]", "duration", sc.HybridI("n", 1, "T")),
        (r"n\sum_{k=1}^\infty \frac{(-1)^{k+1}(T/\theta)^k}{k!}", "failures", sc.TypeI),
        ("theta*sum(n/(k*(k + n)), k = 1..infinity)", "duration", sc.TypeII("n", "n")),
    ],
)
@pytest.mark.slow
def test_integrals_and_series(claim, quantity, plan):
    assert sc.check(claim, EXPONENTIAL, quantity, plan, digits=15).status == "agrees"
    assert sc.check(f"1.000001 {claim}", EXPONENTIAL, quantity, plan, digits=15).status == "refuted"


@pytest.mark.slow
def test_a_series_holds_only_where_it_converges():
    arguments = "n*Sum(-(-T/scale)^k, (k, 1, oo))", sc.Family(sf="1/(1 + x/scale)"), "failures", sc.TypeI
    assert "diverges" in str(sc.check(*arguments).counterexample)
    assert sc.check(*arguments, assume="T < scale").status == "agrees"


@pytest.mark.parametrize(
    ("claim", "first", "second"),
    [
        (r"m/\alpha\beta", "(m/alpha)*beta", "m/(alpha*beta)"),
        ("m/alpha beta", "(m/alpha)*beta", "m/(alpha*beta)"),
        (r"\log\alpha\beta", "log(alpha)*beta", "log(alpha*beta)"),
        (r"\ln(1+\alpha)^2", "ln(1+alpha)^2", "ln((1+alpha)^2)"),
        (r"2\frac12", "2*(1/2)", "2+(1/2)"),
        (r"\alpha^23", "^{23}", "^{2} 3"),
        (r"\gamma(m)", "gamma[m]", "gamma*m"),
        (r"\prod_{j=1}^m \gamma_j \beta", "(j,1,m))*beta", "gamma[j]*beta"),
    ],
)
def test_an_ambiguous_reading_shows_both(claim, first, second):
    with pytest.raises(sc.SymcensError, match="ambiguous") as error:
        information(claim)
    assert first in str(error.value) and second in str(error.value)


@pytest.mark.parametrize(
    ("claim", "cause"),
    [
        (r"\input{secret}", "command is not known"),
        (r"\operatorname{open}(m)", "function open is not known"),
        (r"\frac{m}{", "not closed"),
        (r"I(\beta)^{-1} = m", "left side"),
        (r"I(\beta) = \frac{m}{\beta} = n", "several formulas"),
        (r"\sum_j \gamma_j", "limits"),
        ("{" * 60 + r"\alpha" + "}" * 60, "limit"),
        (r"\alpha + " * 3000 + "1", "limit"),
        (r"9^{9^{9^9}}\alpha", "limit"),
    ],
)
def test_what_is_refused(claim, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        information(claim)


@pytest.mark.parametrize(
    ("kind", "text", "name", "values"),
    [
        (
            "pdf",
            r"f(x;\alpha,\beta) = \frac{\alpha}{\beta}\left(1+\frac{x}{\beta}\right)^{-(\alpha+1)},"
            r"\quad x>0,\ \alpha,\beta>0",
            "lomax",
            "alpha beta",
        ),
        ("sf", r"\bar F(t) = \exp\left\{-(t/\eta)^{\beta}\right\}", "weibull", "beta eta"),
        ("pdf", r"\frac{x^{k-1}e^{-x/\psi}}{\psi^k \Gamma(k)}", "gamma", "k psi"),
        ("cdf", r"\Phi\left(\frac{\ln x-\mu}{\sigma}\right)", "lognormal", "mu sigma"),
        ("cdf", r"1 - E^(-(x/\[Eta])^\[Beta])", "weibull", "beta eta"),
        ("pdf", "Exp[-(Log[x] - m)^2/(2 s^2)]/(x s Sqrt[2 Pi])", "lognormal", "m s"),
        ("sf", "GAMMA(a, x/b)/GAMMA(a)", "gamma", "a b"),
    ],
)
def test_a_density_in_each_spelling(kind, text, name, values):
    dist = sc.Family(**{kind: text})(**dict(zip(values.split(), (2.5, 1.5), strict=True)))
    assert dist.pdf([0.3, 4]) == pytest.approx(sc.family(name)(2.5, 1.5).pdf([0.3, 4]), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r"F(x) = 1 - e^{-\lambda x}", "names the cdf"),
        (r"e^{-\theta g(x)}", "ambiguous"),
        (r"\theta/x, x > \theta", "support="),
    ],
)
def test_a_density_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        sc.Family(sf=text)


PIECES = (
    r"\frac \sum \prod \int \alpha \gamma \log \left( \right) \sqrt \binom \begin{cases} \end{cases} \\ \text{where}"
)
PIECES = [
    *PIECES.split(),
    *"{}{}()[]_^=,&!'|+-/.12mjdxe",
    r"_{j=1}^{m}",
    r"\dots",
    r"\begin{pmatrix}",
    r"\end{pmatrix}",
    "<",
]


@pytest.mark.slow
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=9).map(" ".join), min_size=20, max_size=20))
def test_any_latex_is_read_or_refused(texts):
    from symcens._formulas.checker.claims.claim import Claim
    from symcens._formulas.questions.request import Arguments, Request

    request = Request(Arguments(LOMAX, "duration", sc.Progressive))
    for text in texts:
        for parts in ((f"${text}$", None, None), ("m", f"${text}$", None), ("m", None, f"${text}$")):
            try:
                assert not any(entry.has(float("nan")) for entry in Claim(request, *parts).entries)
            except sc.SymcensError as error:
                assert str(error).endswith((".", "?"))
