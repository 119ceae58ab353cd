import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import symcens as sc
from tests.helpers import member

FLUID, BEARINGS, STEEL = map(sc.dataset, ("insulating_fluid", "ball_bearings", "steel"))


def test_published_fits():
    assert [round(value, 4) for value in sc.fit("weibull", FLUID).params.values()] == [0.9743, 9.2254]
    assert round(sc.fit("weibull", BEARINGS).params["shape"], 5) == 2.10206
    heavy = sc.fit("weibull", sc.Sample.censored([1, 2, 3, 4, 5], [6] * 100))
    assert heavy.params == pytest.approx({"shape": 1.21554494359, "scale": 71.8322246808}, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "sample", "cause"),
    [
        ("weibull", sc.Sample.censored([5], [1, 2, 3]), "No finite.*shape grows"),
        ("normal", [3, 3, 3], "No finite.*sigma nears 0"),
        ("lomax", BEARINGS, "No finite.*shape grows"),
        ("weibull", sc.Sample.censored([], [1, 2]), "no failure"),
        ("weibull", [-1, 2, 3], "outside the support"),
    ],
)
def test_no_estimate_is_an_error_that_says_why(name, sample, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        sc.fit(name, sample)


@settings(max_examples=20)
@given(
    st.sampled_from(
        [
            ("weibull", stats.weibull_min),
            ("lognormal", stats.lognorm),
            ("gamma", stats.gamma),
            ("loglogistic", stats.fisk),
        ]
    ),
    st.integers(0, 10**6),
    st.sampled_from([1e-9, 1, 1e9]),
)
def test_the_likelihood_is_never_lower_than_scipys(pair, seed, unit):
    (name, other), rng = pair, np.random.default_rng(seed)
    times, limits = other.rvs(rng.uniform(0.5, 4), size=(2, 30), random_state=rng) * [[unit], [1.5 * unit]]
    data = stats.CensoredData.right_censored(np.minimum(times, limits), limits < times)
    with warnings.catch_warnings(action="ignore"):
        theirs = other(*other.fit(data, floc=0))
    assert (
        sc.fit(name, data).loglik
        >= theirs.logpdf(times[times <= limits]).sum() + theirs.logsf(limits[limits < times]).sum() - 1e-9
    )


@pytest.mark.parametrize("name", sc.family_names())
def test_every_family_beats_the_truth_and_lands_near_it(name):
    dist = member(name)
    sample = sc.simulate(dist, sc.Progressive([1] * 3000), 1, 3).sample()
    fitted = sc.fit(name, sample)
    assert fitted.loglik >= dist.logpdf(sample.times).sum() + dist.logsf(sample.times).sum()
    assert all(abs(fitted.params[k] - dist.params[k]) < 4.5 * fitted.stderr[k] for k in fitted.free)


def test_closed_form_estimates_errors_and_intervals():
    fitted, total = sc.fit("exponential", FLUID), FLUID.times @ (1 + np.array(FLUID.removals))
    rate = 8 / total
    assert (fitted.params["rate"], fitted.stderr["rate"], fitted.aic) == pytest.approx(
        (rate, rate / 8**0.5, 18 - 16 * math.log(rate))
    )
    assert fitted.interval("rate", method="wald") == pytest.approx(stats.norm.interval(0.95, rate, rate / 8**0.5))
    low, high = fitted.interval("rate")
    assert [2 * (fitted.loglik - 8 * math.log(end) + end * total) for end in (low, high)] == pytest.approx(
        [stats.chi2.ppf(0.95, 1)] * 2
    )
    assert fitted.quantile_interval(0.5) == pytest.approx((math.log(2) / high, math.log(2) / low), rel=1e-6)


def test_the_profile_of_a_quantile_against_a_direct_search():
    fitted, weights = sc.fit("weibull", FLUID), np.array(FLUID.removals)

    def loss(shape, life):
        dist = stats.weibull_min(shape, scale=life / (-math.log(0.9)) ** (1 / shape))
        return -dist.logpdf(FLUID.times).sum() - dist.logsf(FLUID.times) @ weights

    for end in fitted.quantile_interval(0.1, 0.9):
        assert 2 * (fitted.loglik + optimize.minimize_scalar(loss, bounds=(0.1, 9), args=(end,)).fun) == pytest.approx(
            stats.chi2.ppf(0.9, 1), rel=1e-6
        )


def test_paretos_boundary_and_fixed_parameters():
    fitted = sc.fit("pareto", STEEL)
    assert fitted.params == pytest.approx({"shape": 20 / np.log(STEEL.times / 51).sum(), "scale": 51})
    assert (
        fitted.boundary == ("scale",)
        and math.isnan(fitted.stderr["scale"])
        and fitted.interval("scale")[1] == pytest.approx(51)
    )
    assert fitted.interval("scale", level="19/20") == fitted.interval("scale")
    held = sc.fit("weibull", BEARINGS, fixed={"shape": 2})
    assert (held.params["scale"], held.aic) == pytest.approx(
        (np.mean(BEARINGS.times**2) ** 0.5, sc.fit("rayleigh", BEARINGS).aic)
    )


@pytest.mark.parametrize(
    ("declaration", "name", "unit"),
    [
        ({"pdf": "x^(a-1)*exp(-x/b)/(gamma(a)*b^a)"}, "gamma", 1),
        ({"sf": "exp(-b*x^a)"}, "weibull", 1e9),
        ({"hazard": "a*exp(b*x)"}, "gompertz", 1e-9),
    ],
)
@pytest.mark.slow
def test_a_users_formula_in_any_unit(declaration, name, unit):
    sample = sc.Sample(FLUID.times * unit, FLUID.removals)
    assert sc.fit(sc.Family(**declaration), sample).loglik == pytest.approx(
        sc.fit(name, FLUID).loglik - 8 * math.log(unit), rel=1e-10
    )


def test_the_ranking():
    ranking = sc.rank_families(BEARINGS, ["weibull", "lomax", "lognormal", "exponential"])
    assert [each.family.name for each in ranking] == ["lognormal", "weibull", "exponential"] and ranking.refused[0][
        0
    ] == "lomax"


@pytest.mark.slow
def test_cox_snell_against_known_biases():
    fitted = sc.fit("exponential", FLUID)
    assert fitted.bias_corrected().bias["rate"] == pytest.approx(fitted.params["rate"] / 8, rel=1e-7)
    fitted = sc.fit("normal", BEARINGS)
    assert fitted.bias_corrected().bias == pytest.approx(
        {"mu": 0, "sigma": -0.75 * fitted.params["sigma"] / 23}, abs=1e-6
    )
    fitted = sc.fit("gamma", BEARINGS)
    k = fitted.params["shape"]
    first, second = k * special.polygamma(1, k), k**2 * special.polygamma(2, k)
    assert fitted.bias_corrected().bias["shape"] == pytest.approx(
        (first - second - 2) / (46 * (first - 1) ** 2), rel=1e-6
    )


@pytest.mark.slow
def test_both_corrections_lower_the_simulated_bias_of_the_weibull_shape():
    plan = sc.Progressive([2, 0] * 8)
    tests = sc.simulate(sc.family("weibull")(2, 6), plan, 800, 1)
    fits = [sc.fit("weibull", tests.sample(k)) for k in range(800)]
    shapes = np.array([each.params["shape"] for each in fits])
    share = fits[0].bias_corrected().bias["shape"] / shapes[0]
    assert abs((shapes * (1 - share)).mean() - 2) < 3 * stats.sem(shapes) < shapes.mean() - 2
    first, again = (fits[0].bias_corrected("bootstrap", 300, seed=1) for _ in range(2))
    assert first == again and first.bias["shape"] / shapes[0] == pytest.approx(share, abs=0.045)


def test_the_statistics_on_complete_data_are_scipys():
    assert round(sc.goodness_of_fit(sc.family("pareto")(2, 51), STEEL, size=1, seed=1).pvalue["ks"], 4) == 0.1069
    found, cdf = sc.goodness_of_fit(sc.family("normal")(70, 30), BEARINGS, size=999, seed=1), stats.norm(70, 30).cdf
    u, cramer = cdf(BEARINGS.times), stats.cramervonmises(BEARINGS.times, cdf)
    anderson = -23 - np.arange(1, 46, 2) @ np.log(u * (1 - u[::-1])) / 23
    assert found.statistic == pytest.approx(
        {"ks": stats.kstest(BEARINGS.times, cdf).statistic, "ad": anderson, "cvm": cramer.statistic}
    )
    assert found.pvalue["cvm"] == pytest.approx(cramer.pvalue, abs=0.05)


@pytest.mark.parametrize("plan", [sc.Progressive([1] * 15), sc.TypeI(30, 7)], ids=str)
@pytest.mark.slow
def test_simulated_p_values_are_uniform_under_the_model_and_small_off_it(plan):
    tests = sc.simulate(sc.family("exponential")(0.15), plan, 30, 1)
    pvalues = [
        sc.goodness_of_fit(sc.fit("exponential", tests.sample(k)), size=39, seed=k).pvalue["ad"] for k in range(30)
    ]
    assert 0.35 < np.mean(pvalues) < 0.68
    wrong = sc.simulate(sc.family("weibull")(12, 6), plan, 1, 1).sample()
    assert max(sc.goodness_of_fit(sc.fit("exponential", wrong), size=99, seed=1).pvalue.values()) <= 0.02


def test_data_whose_spread_is_tiny_beside_their_size():
    times = 1e9 + np.arange(4) * 1e-3
    assert sc.fit("normal", times).params["sigma"] == pytest.approx((times - 1e9).std(), rel=1e-7)


def test_the_higher_of_two_maxima_is_found_and_the_other_named():
    times = (
        "0.049 0.058 0.172 0.179 0.181 0.213 0.222 0.232 0.232 0.246 0.266 0.27 0.301 0.306 0.321 0.323 0.342 0.352 "
        "0.367 0.426 0.451 0.472 0.538 0.587 0.616 0.625 0.664 0.669 0.922 0.929 1.013 1.085 1.098 1.185 1.187 1.278 "
        "1.369 1.376 1.538 2.927"
    )
    family = sc.Family(cdf="(alpha^(1 - exp(-lambda*x^beta)) - 1)/(alpha - 1)")
    for start in (None, {"alpha": 0.15}):
        fitted = sc.fit(family, sc.Sample(times.split(), [1, 0] * 20), start=start)
        assert fitted.loglik == pytest.approx(-34.32702, abs=1e-5) and "-34.60547" in fitted.notes[0]


@pytest.mark.slow
def test_the_regular_maximum_of_a_mixture():
    family = sc.Family(sf="p*exp(-(x/a)^b) + (1 - p)*exp(-(x/c)^d)")
    fitted = sc.fit(family, [1.1, 1.6, 1.9, 2.2, 2.4, 2.9, 8, 9.5, 10.2, 11, 11.7, 12.3, 13.5, 15])
    assert fitted.loglik == pytest.approx(-32.05535, abs=1e-5)
    assert abs(fitted.params["p"] - 0.5) == pytest.approx(0.07162, abs=1e-5)
