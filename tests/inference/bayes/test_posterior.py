"""Posteriors against stored values, conjugate forms and plain grids."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import symcens as sc
from tests.helpers import DATA, each_family, member, stored_densities

GAMMA, FLUID, BEARINGS = sc.family("gamma"), sc.dataset("insulating_fluid"), sc.dataset("ball_bearings")
UNIFORM = sc.Family(pdf="1/(b - a)", support=("a", "b"), real=["a", "b"])
BOUNDED = "Piecewise((1, (x > 0.2) & (x < 0.9)), (0, True))"
SHORTEST, FLAT = "highest-density", {"mu": "1", "sigma": "1/x"}


def shortest(law, level=0.95):
    """The shortest interval of a SciPy law with one peak inside its support."""

    def ends(below):
        return law.ppf([below, below + level])

    return ends(
        optimize.brentq(lambda below: np.subtract(*law.logpdf(ends(below))), 1e-14, 1 - level - 1e-14, xtol=1e-16)
    )


def on_a_grid(box, log_likelihood, size=60):
    """Gauss's nodes in a box, and their posterior weights under a flat prior."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    axes = np.meshgrid(*(low + (high - low) * (nodes + 1) / 2 for low, high in box), indexing="ij", sparse=True)
    logs = log_likelihood(*(axis[..., None] for axis in axes))
    found = np.exp(logs - logs.max()) * math.prod(np.meshgrid(*[weights] * len(box), indexing="ij", sparse=True))
    return axes, found / found.sum()


def test_the_stored_posterior():
    case = json.loads((DATA / "posterior.json").read_text())
    prior = {name: GAMMA(shape, 1 / rate) for name, (shape, rate) in case["prior"].items()}
    post = sc.posterior(sc.Family(sf="exp(-b*x^a)"), sc.Sample(case["times"], case["removals"]), prior)
    found = [post.estimate("a"), post.estimate("b"), post.estimate("sf(3)"), post.estimate("a", "linex", 2)]
    found += [*post.interval("a"), *post.interval("a", method=SHORTEST)]
    wanted = [
        *case["mean"].values(),
        case["mean_sf"],
        case["linex_2_a"],
        *case["equal_tail_a"],
        *case["highest_density_a"],
    ]
    assert found == pytest.approx(wanted, rel=1e-9)
    assert all(0 < each.error < 1e-7 for each in found) and post.method == "quadrature" and post.error < 1e-7


@settings(max_examples=8)
@given(st.integers(1, 200), st.floats(0.5, 5), st.floats(-12, 12), st.sampled_from([0.5, 0.9, 0.9999]))
def test_a_gamma_prior_on_a_rate_is_conjugate(m, shape, exponent, level):
    unit = 10.0**exponent
    sample = sc.Sample.censored(np.arange(1, m + 1) * unit, [(m + 1) * unit], [3])
    post = sc.posterior("exponential", sample, {"rate": GAMMA(shape, 1 / unit)})
    a, b = shape + m, unit * (1 + m * (m + 1) / 2 + 3 * (m + 1))
    law, near = stats.gamma(a, scale=1 / b), lambda value: pytest.approx(value, rel=1e-7, abs=0)
    assert post.estimate("rate") == near(a / b)
    assert post.estimate("rate", "linex", 2) == near(a * math.log1p(2 / b) / 2)
    assert post.estimate("rate", "entropy", 0.5) == near(special.poch(a, -0.5) ** -2 / b)
    assert post.interval("rate", level) == near(law.interval(level))
    assert post.interval("mean", level, SHORTEST) == near(shortest(stats.invgamma(a, scale=b), level))
    assert post.density("rate", [a / b, -1]) == near([law.pdf(a / b), 0])


@pytest.mark.parametrize(
    "family, name, plan, s",
    [
        ("exponential", "rate", sc.Progressive([2, 0, 1, 0, 3]), 1),
        ("rayleigh", "rate", sc.BinomialRemovals(12, 5, 0.3), 4),
        (sc.Family(sf="exp(-theta*x^(3/2))"), "theta", sc.TypeII(2000, 1500), 1200),
    ],
)
def test_prediction_agrees_with_the_conjugate_model(family, name, plan, s):
    found = sc.posterior(family, FLUID, {name: GAMMA(2, 0.25)}).predict(plan, s, 0.9)
    wanted = sc.predict(family, FLUID, plan, s, sc.Prior((2, 4), None), 0.9)
    for part in ("value", "level", "equal_tail", "highest_density"):
        assert getattr(found, part) == pytest.approx(getattr(wanted, part), rel=1e-7)


def test_a_normal_sample_has_students_intervals():
    x = np.array([1, 2, 4.5, 3.1, 7])
    post, spread = sc.posterior("normal", x, FLAT), x.std(ddof=1)
    mean = stats.t(4, x.mean(), spread / math.sqrt(5))
    assert post.interval("mu") == pytest.approx(mean.interval(0.95), abs=1e-7)
    assert post.interval("sigma^2", 0.9, SHORTEST) == pytest.approx(
        shortest(stats.invgamma(2, scale=2 * spread**2), 0.9)
    )
    # A quantile's posterior is a noncentral t, and that of the next unit a wider t.
    ends = stats.nct(4, stats.norm.ppf(0.1) * math.sqrt(5), x.mean(), spread / math.sqrt(5)).interval(0.95)
    assert post.interval("quantile(0.1)") == pytest.approx(ends, abs=1e-6)
    # This target turns at mu = 3, where its density has no bound.
    low, high = np.sqrt(post.interval("(mu - 3)^2"))
    assert [mean.cdf(3 + end) - mean.cdf(3 - end) for end in (low, high)] == pytest.approx([0.025, 0.975], abs=1e-8)
    assert post.interval("abs(mu - 3)", method=SHORTEST)[0] == pytest.approx(0, abs=1e-8)


@pytest.mark.slow
def test_a_normal_sample_predicts_by_students_law():
    x = np.array([1, 2, 4.5, 3.1, 7])
    found = sc.posterior("normal", x, FLAT).predict(sc.TypeII(1, 1), 1)
    ends = stats.t(4, x.mean(), x.std(ddof=1) * math.sqrt(6 / 5)).interval(0.95)
    assert [found.value, *found.equal_tail, *found.highest_density] == pytest.approx([x.mean(), *ends, *ends], abs=1e-6)


def test_counted_failures_and_late_entries_against_a_grid():
    low, high = np.array([0, 3, 7, 12, 5.5, 9.1]), np.array([3, 7, 12, np.inf, 5.5, 9.1])
    counts, entry = np.array([2, 2, 3, 2, 1, 1]), np.array([0, 1, 0, 4, 2, 0])

    def log_likelihood(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        return np.log(np.where(low == high, law.pdf(low), law.sf(low) - law.sf(high)) / law.sf(entry)) @ counts

    (shape, scale), weights = on_a_grid([(0.5, 3), (4, 25)], log_likelihood)
    prior = {"shape": UNIFORM(0.5, 3), "scale": "Piecewise((1, (x > 4) & (x < 25)), (0, True))"}
    post = sc.posterior("weibull", sc.Sample.intervals(low, high, counts, entry), prior)
    targets = {"mean": scale * special.gamma(1 + 1 / shape), "hazard(6)": shape / 6 * (6 / scale) ** shape}
    targets |= {"quantile(0.1)": scale * (-math.log(0.9)) ** (1 / shape), "cdf(2)": -np.expm1(-((2 / scale) ** shape))}
    for target, values in targets.items():
        assert post.estimate(target) == pytest.approx((weights * values).sum(), rel=1e-8)
    found = post.predict(sc.TypeII(4, 2), 1)
    assert found.value == pytest.approx((weights * targets["mean"] * 4 ** (-1 / shape)).sum(), rel=1e-7)
    assert (weights * np.exp(-4 * (found.equal_tail[1] / scale) ** shape)).sum() == pytest.approx(0.025, rel=1e-7)


@pytest.mark.slow
def test_three_parameters_against_a_grid():
    box, x = [(1, 5), (0.5, 4), (40, 150)], BEARINGS.times[::2]
    (c, k, scale), weights = on_a_grid(
        box, lambda c, k, scale: stats.burr12.logpdf(x, c, k, scale=scale).sum(axis=-1), 40
    )
    post = sc.posterior("burr12", x, dict(zip(("c", "k", "scale"), (UNIFORM(*ends) for ends in box), strict=True)))
    assert post.estimate("k", "entropy") == pytest.approx(1 / (weights / k).sum(), rel=1e-7)
    assert post.estimate("sf(50)") == pytest.approx((weights * (1 + (50 / scale) ** c) ** -k).sum(), rel=1e-7)
    assert post.error < 1e-6


@pytest.mark.slow
def test_a_survival_function_that_must_be_integrated():
    def log_likelihood(mean, shape):
        law = stats.invgauss(mean / shape, scale=shape)
        return law.logpdf(FLUID.times).sum(axis=-1) + law.logsf(FLUID.censored_times) @ FLUID.censored_counts

    (mean, shape), weights = on_a_grid([(4, 30), (0.5, 4)], log_likelihood, 30)
    post = sc.posterior("inverse_gaussian", FLUID, {"mean": UNIFORM(4, 30), "shape": UNIFORM(0.5, 4)})
    exact = (weights * stats.invgauss.sf(3, mean / shape, scale=shape)).sum()
    assert post.estimate("sf(3)") == pytest.approx(exact, rel=1e-8)
    (mean,), weights = on_a_grid([(4, 30)], lambda mean: log_likelihood(mean, 2), 30)
    found = sc.posterior("inverse_gaussian", FLUID, {"mean": UNIFORM(4, 30)}, {"shape": 2}).predict(sc.TypeII(3, 3), 1)
    law = stats.invgauss(mean / 2, scale=2)
    assert (weights * law.sf(found.equal_tail[0]) ** 3).sum() == pytest.approx(0.975, rel=1e-8)
    assert found.value == pytest.approx(
        integrate.quad(lambda t: (weights * law.sf(t) ** 3).sum(), 0, np.inf)[0], rel=1e-6
    )


def test_a_parameter_that_is_an_end_of_the_support():
    post = sc.posterior(sc.Family(pdf="1/top", support=(0, "top")), BEARINGS, {"top": "1/x"})
    assert post.estimate("top") == pytest.approx(173.4 * 23 / 22, rel=1e-9)
    assert post.interval("top", method=SHORTEST) == pytest.approx((173.4, 173.4 * 20 ** (1 / 23)), rel=1e-9)
    # Pareto's shape is gamma, and the support may begin after 17, so that sf(17) is 1 with a positive chance.
    post, x = sc.posterior("pareto", BEARINGS, {"shape": "1/x", "scale": "1/x"}), BEARINGS.times
    assert post.interval("shape") == pytest.approx(stats.gamma(22, scale=1 / np.log(x / x[0]).sum()).interval(0.95))
    assert post.interval("sf(17)")[1] == 1


def test_a_prior_without_a_bound_at_both_ends():
    mixture, x = sc.Family(sf="p*exp(-x/5) + (1 - p)*exp(-5*x)", ranges={"p": (0, 1)}), FLUID.times

    def moment(order):
        def integrand(p):
            return p**order * np.prod(p * np.exp(-x / 5) / 5 + (1 - p) * 5 * np.exp(-5 * x))

        return integrate.quad(integrand, 0, 1, weight="alg", wvar=(-0.9, -0.9), epsabs=0)[0]

    assert sc.posterior(mixture, x, {"p": "(x*(1 - x))^-0.9"}).estimate("p") == pytest.approx(
        moment(1) / moment(0), 1e-9
    )


def test_peaks_far_apart_are_all_found():
    x, cauchy = (
        np.array([-300, -299, 500, 501.5]),
        sc.Family(cdf="1/2 + atan(x - mu)/pi", support=("-oo", "oo"), real="mu"),
    )
    edges = [-np.inf, -310, -290, 490, 510, np.inf]

    def moment(order):
        pairs = zip(edges, edges[1:], strict=False)
        return sum(
            integrate.quad(lambda mu: mu**order / np.prod(1 + (x - mu) ** 2), *ends, epsabs=0)[0] for ends in pairs
        )

    assert sc.posterior(cauchy, x, {"mu": "1"}).estimate("mu") == pytest.approx(moment(1) / moment(0), rel=1e-7)


def test_a_bent_ridge_gives_what_a_round_hill_does():
    # These priors are the same measure, and b is near 1e-17.
    x = BEARINGS.times * 1e6
    bent = sc.posterior(sc.Family(sf="exp(-b*x^a)"), x, {"a": "1/x^2", "b": "1/x"})
    plain = sc.posterior("weibull", x, {"shape": "1/x", "scale": "1/x"})
    assert bent.estimate("a") == pytest.approx(plain.estimate("shape"), rel=1e-8)
    assert bent.interval("quantile(0.01)") == pytest.approx(plain.interval("quantile(0.01)"), rel=1e-7)


def test_a_ridge_with_two_branches():
    # At a large shape, the scale is either far below the data or far above them, with a deep valley between.
    x = np.array([3.1, 5.2, 9.8, 14.0, 21.5, 33.0, 47.2, 120.4])
    shape, scale = np.meshgrid(np.exp(np.linspace(-2, 8, 300)), np.exp(np.linspace(-20, 12, 700)), sparse=True)
    logs = stats.fatiguelife.logpdf(x, shape[..., None], scale=scale[..., None]).sum(axis=-1)
    weights = special.softmax(logs + np.log(shape) - shape / 30 + 0.1 * np.log(scale) - scale / 5000)
    post = sc.posterior("birnbaum_saunders", x, {"shape": GAMMA(1, 30), "scale": GAMMA(0.1, 5000)})
    assert post.estimate("shape") == pytest.approx((weights * shape).sum(), rel=1e-7)


def test_a_target_that_spans_more_than_doubles_do():
    # log sf(t) runs from -10 to below -1e20 here.
    post = sc.posterior("gompertz", [1, 2, 3], {"shape": GAMMA(0.1, 500), "rate": GAMMA(1, 1)})
    high = post.interval("log(sf(30))", 0.9)[1]
    assert post.interval("sf(30)", method=SHORTEST) == pytest.approx((0, math.exp(high)), rel=1e-6, abs=0)


def test_a_survival_function_whose_parts_underflow():
    # (x/10)^500 is far below the smallest double, and yet its power a is of ordinary size.
    post = sc.posterior(sc.Family(cdf="(1 - exp(-(x/10)^c))^a"), FLUID, {"a": "1/x"}, {"c": 500})
    limit = sc.posterior(sc.Family(cdf="(x/10)^(500*a)", support=(0, 10)), FLUID, {"a": "1/x"})
    assert post.estimate("a") == pytest.approx(limit.estimate("a"), rel=1e-9)


@pytest.mark.slow
def test_a_hazard_with_a_jump():
    # The two rates are independent gammas, of the failures before time 1 and after it.
    x, family = FLUID.times, sc.Family(sf="exp(-a*min(x, 1) - b*max(x - 1, 0))")
    a, b = stats.gamma(3, scale=1 / np.minimum(x, 1).sum()), stats.gamma(5, scale=1 / np.maximum(x - 1, 0).sum())
    mean = a.expect(lambda rate: -math.expm1(-rate) / rate) + a.expect(lambda rate: math.exp(-rate)) * 5 / b.mean() / 4
    assert sc.posterior(family, x, {"a": "1/x", "b": "1/x"}).estimate("mean") == pytest.approx(mean, rel=1e-7)


def test_a_large_sample():
    logs = np.random.default_rng(1).normal(size=200_000)
    ends = stats.t(len(logs) - 1, logs.mean(), stats.sem(logs)).interval(0.95)
    assert sc.posterior("lognormal", np.exp(logs), FLAT).interval("mu") == pytest.approx(ends, abs=1e-10)


def test_a_mean_that_comes_from_far_in_a_tail():
    post, variance = (
        sc.posterior("normal", [1, 2, 3], {"mu": "normal(0, 100)"}, fixed={"sigma": 50}),
        1 / (3 / 2500 + 1e-4),
    )
    centre = variance * 6 / 2500
    assert post.estimate("mu", "linex", 3) == pytest.approx(centre - 1.5 * variance, rel=1e-9)
    assert post.estimate("sf(1000)") == pytest.approx(stats.norm.sf(1000, centre, math.sqrt(variance + 2500)), 1e-8, 0)
    assert (post.estimate("2*sigma"), post.interval("sigma"), post.free) == (100, (50, 50), ("mu",))


@pytest.mark.slow
def test_four_parameters_against_a_grid():
    family, box = sc.Family(sf="exp(-a*x^b - c*x^d)"), [(0.01, 0.4), (0.3, 1), (0.001, 0.1), (1, 3)]

    def log_likelihood(a, b, c, d):
        x, ends = FLUID.times, FLUID.censored_times
        own = np.log(a * b * x ** (b - 1) + c * d * x ** (d - 1)) - a * x**b - c * x**d
        return own.sum(axis=-1) - (a * ends**b + c * ends**d) @ FLUID.censored_counts

    (a, b, c, d), weights = on_a_grid(box, log_likelihood, 20)
    post = sc.posterior(family, FLUID, dict(zip("abcd", (UNIFORM(*ends) for ends in box), strict=True)))
    assert post.method == "quasi-Monte Carlo"
    for target, values in {"d": d, "sf(3)": np.exp(-a * 3**b - c * 3**d)}.items():
        found = post.estimate(target)
        assert abs(found - (weights * values).sum()) < 4 * found.error < 4e-3 * found
    # An end of an interval cuts the box in two.
    end = post.interval("d")[1]

    def mass(low, high):
        ends, (nodes, rule) = [*box[:3], (low, high)], np.polynomial.legendre.leggauss(16)
        axes = np.meshgrid(*(p + (q - p) * (nodes + 1) / 2 for p, q in ends), indexing="ij", sparse=True)
        return np.exp(log_likelihood(*(axis[..., None] for axis in axes))) @ rule @ rule @ rule @ rule * (high - low)

    exact = optimize.brentq(lambda cut: mass(cut, 3) / mass(1, 3) - 0.025, 1, 3, xtol=1e-5)
    assert abs(end - exact) < 4 * end.error < 0.02


def test_beyond_three_parameters_the_error_is_reported():
    # The data speak of the sum alone, whose prior is gamma. Each share of it has a beta law.
    post = sc.posterior(sc.Family(sf="exp(-(a + b + c + d)*x)"), [1, 2, 4], dict.fromkeys("abcd", GAMMA(2, 1)))
    found, ends = post.estimate("a"), post.interval("a + b + c + d", method=SHORTEST)
    assert abs(found - 11 / 8 / 4) < 4 * found.error < 2e-3 and 0 < post.error < 2e-3
    for end, exact in zip(ends, shortest(stats.gamma(11, scale=1 / 8)), strict=True):
        assert abs(end - exact) < 4 * end.error < 0.1


@pytest.mark.slow
def test_prediction_beyond_three_parameters():
    post = sc.posterior(sc.Family(sf="exp(-(a + b + c + d)*x)"), [1, 2, 4], dict.fromkeys("abcd", GAMMA(2, 1)))
    found, exact = (
        post.predict(sc.TypeII(5, 3), 3),
        sc.predict("exponential", [1, 2, 4], sc.TypeII(5, 3), 3, sc.Prior((8, 1))),
    )
    for own, wanted in zip(
        *([each.value, *each.equal_tail, *each.highest_density] for each in (found, exact)), strict=True
    ):
        assert abs(own - wanted) < 4 * own.error < 0.01


@pytest.mark.slow
def test_a_hazard_that_must_be_integrated():
    # The hazard is a multiple of a, so a is gamma, and the first of three failures has a Lomax law in H.
    def cumulative(t):
        return integrate.quad(lambda x: math.exp(math.sqrt(1 + x * x)), 0, t, epsabs=0)[0]

    x = FLUID.times[:5]
    total, post = sum(map(cumulative, x)), sc.posterior(sc.Family(hazard="a*exp(sqrt(1 + x^2))"), x, {"a": "1/x"})
    found = post.predict(sc.TypeII(3, 3), 1)
    assert post.estimate("a") == pytest.approx(5 / total, rel=1e-8)
    assert (1 + 3 * cumulative(found.equal_tail[1]) / total) ** -5 == pytest.approx(0.025, rel=1e-7)
    assert found.value == pytest.approx(
        integrate.quad(lambda t: (1 + 3 * cumulative(t) / total) ** -5, 0, 20)[0], rel=1e-7
    )


@pytest.mark.parametrize("name", each_family("gompertz"))
def test_each_family_at_one_free_parameter(name):
    dist = member(name)
    family, free, values = dist.family, dist.family.parameters[0], dist.params
    sample, fixed = sc.simulate(dist, sc.Progressive("2, 0*6, 3"), 1, seed=2).sample(0), dict(list(values.items())[1:])
    nodes, weights = np.polynomial.legendre.leggauss(14)
    members = [family(**fixed, **{free: values[free] * (1 + 0.2 * node)}) for node in nodes]
    logs = [
        each.logpdf(sample.times).sum() + each.logsf(sample.censored_times) @ sample.censored_counts for each in members
    ]
    weights = special.softmax(logs + np.log(weights))
    post, t = (
        sc.posterior(family, sample, {free: UNIFORM(0.8 * values[free], 1.2 * values[free])}, fixed),
        dist.quantile(0.4),
    )
    functions = {f"hazard({t})": lambda each: each.hazard(t), "quantile(0.7)": lambda each: each.quantile(0.7)}
    if "mean" not in family.parameters:
        functions["mean"] = lambda each: sc.moment(each, sc.TypeII(1, 1), 1)
    for target, function in functions.items():
        assert post.estimate(target) == pytest.approx(weights @ list(map(function, members)), rel=1e-7), target


def test_an_answer_does_not_depend_on_earlier_questions():
    post = sc.posterior("weibull", FLUID, {"shape": GAMMA(2, 1), "scale": GAMMA(2, 5)})
    fresh = pickle.loads(pickle.dumps(post))
    post.estimate("scale^6"), post.interval("sf(0.01)", 0.9999)
    assert (post.estimate("shape"), post.interval("sf(3)")) == (fresh.estimate("shape"), fresh.interval("sf(3)"))


def test_a_posterior_that_is_cut_off_at_zero_says_so():
    def notes(real, shift, prior="1"):
        family = sc.Family(pdf="exp(-(x - m)^2/2)/sqrt(2*pi)", support=("-oo", "oo"), real=real)
        return sc.posterior(family, np.array([-1, 0.5, 1]) + shift, {"m": prior}).notes

    assert "m is cut off at 0" in notes([], 0)[0] and notes([], -2) == notes([], 0)
    assert notes(["m"], 0) == notes([], 5) == notes([], 0, GAMMA(1, 1)) == []


@pytest.mark.parametrize(
    ("declared", "times"),
    [
        # Its survival function is integrated, and falls as exp(-exp(x)).
        ({"pdf": "(exp(a*x) - a)*exp(a*x - (exp(a*x) - 1)/a)", "ranges": {"a": (0, 1)}}, [0.2, 0.7, 1.1, 1.9]),
        # Its highest point is at a jump.
        ({"sf": "exp(-a*min(x, 1) - 3*a*max(x - 1, 0))"}, [0.4, 1.1, 1.3, 1.6, 2.2, 2.5]),
    ],
)
@pytest.mark.slow
def test_the_predictor_of_one_lifetime_is_the_posterior_mean_lifetime(declared, times):
    family = sc.Family(**declared)
    post, (nodes, weights) = sc.posterior(family, times, {"a": BOUNDED}), np.polynomial.legendre.leggauss(20)
    members = [family(a) for a in 0.55 + 0.35 * nodes]
    weights = weights * [np.prod(member.pdf(times)) for member in members]
    mean = np.average([sc.duration(member, sc.TypeII(1, 1)) for member in members], weights=weights)
    assert post.predict(sc.TypeII(1, 1), 1).value == pytest.approx(mean, rel=1e-7)


def test_a_survival_function_that_is_integrated_over_a_power_tail():
    family = sc.Family(pdf="gamma((a + 1)/2)/(sqrt(a*pi)*gamma(a/2))*(1 + x^2/a)^(-(a + 1)/2)", support=("-oo", "oo"))
    post = sc.posterior(family, sc.Sample.intervals([-3, 1, 8], [-3, 1, np.inf]), {"a": BOUNDED})
    (a,), weights = on_a_grid(
        [(0.2, 0.9)], lambda a: stats.t.logpdf([-3, 1], a).sum(axis=-1) + stats.t.logsf(8, a[:, 0])
    )
    assert post.estimate("a") == pytest.approx(a @ weights, rel=1e-7)


def test_an_interval_at_whose_upper_bound_the_cdf_rounds_to_one():
    family = sc.Family(cdf="(0.3^(1 - exp(-x^b)) - 1)/(0.3 - 1)")
    post = sc.posterior(family, sc.Sample.intervals([0.5, 1], [1, 9], [3, 2]), {"b": GAMMA(3, 1)})

    def weight(b):
        return np.prod(np.diff(0.3 ** -np.expm1(-(np.array([0.5, 1, 9]) ** b))) ** [3, 2]) * b**2 * math.exp(-b)

    mass, first = (integrate.quad(lambda b, k=k: b**k * weight(b), 0, 60, epsabs=0)[0] for k in (0, 1))
    assert post.estimate("b") == pytest.approx(first / mass, rel=1e-7)


def test_a_hazard_so_far_out_that_log_f_and_log_s_cancel():
    # There the outer power no longer counts, and the hazard is that of the Weibull law inside.
    post = sc.posterior(sc.Family(cdf="(1 - exp(-x^b))^2"), [0.9, 1, 1.1], {"b": GAMMA(400, 0.025)})
    assert post.estimate("log(hazard(100))") == pytest.approx(post.estimate("log(b) + (b - 1)*log(100)"), rel=1e-8)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (GAMMA(400, 2.5), stats.gamma(400, scale=2.5)),
        (sc.family("weibull")(120, 1000), stats.weibull_min(120, scale=1000)),
        (sc.family("loglogistic")(150, 1000), stats.fisk(150, scale=1000)),
        ("x^399*exp(-0.4*x)/gamma(400)", stats.gamma(400, scale=2.5)),
        ("(x/1000)^119*exp(-(x/1000)^120)", stats.weibull_min(120, scale=1000)),
    ],
)
def test_a_sharp_prior_whose_constants_are_beyond_doubles(prior, law):
    times = np.array([0.001, 0.002])
    (rate,), weights = on_a_grid([(600, 1500)], lambda r: (law.logpdf(r) + np.log(r**2) - r * times.sum())[:, 0], 600)
    assert sc.posterior("exponential", times, {"rate": prior}).estimate("rate") == pytest.approx(
        rate @ weights, rel=1e-8
    )


def test_a_target_whose_constant_is_beyond_doubles():
    post = sc.posterior("exponential", [0.0003, 0.0005], {"rate": "1/x"})
    assert post.estimate("(rate/1000)^120") == pytest.approx(math.gamma(122) / 0.8**120, rel=1e-8)


def test_linex_loss_for_a_target_that_is_all_but_constant():
    post = sc.posterior("lognormal", [0.5, 1.2, 3], {"sigma": GAMMA(3, 0.4)}, fixed={"mu": 0})
    assert post.estimate("sf(1 + 1e-11)", "linex", 3) == pytest.approx(post.estimate("sf(1 + 1e-11)"), abs=1e-13)


def test_units_that_are_censored_exactly_at_a_kink():
    family = sc.Family(sf="exp(-a*min(x, start) - 2*max(x - start, 0))")
    post = sc.posterior(family, sc.Sample.censored([0.2, 0.5], [1.1, 1.1]), {"a": "1/x"}, fixed={"start": 1.1})
    assert post.estimate("a") == pytest.approx(2 / 2.9, rel=1e-8)


def test_a_shortest_interval_that_ends_at_a_local_maximum():
    # The target turns at rate = 1, and passes that height again only where the posterior has no weight.
    post, law = sc.posterior("exponential", np.ones(200), {"rate": "1/x"}), stats.gamma(200, scale=1 / 200)
    reach = optimize.brentq(lambda step: law.cdf(1 + step) - law.cdf(1 - step) - 0.9, 0, 1, xtol=1e-14)
    found = post.interval("(rate - 1)^2*((rate - 1)^2 - 4)", 0.9, SHORTEST)
    assert found == pytest.approx((reach**2 * (reach**2 - 4), 0), abs=1e-7)


def test_a_prediction_from_a_density_that_overflows_for_far_members():
    family = sc.Family(**stored_densities()["transmuted_weibull"]["family"])
    fixed = {name: value for name, value in stored_densities()["transmuted_weibull"]["params"].items() if name != "eta"}
    post = sc.posterior(
        family, sc.Sample.intervals([1, 2], [2, 3], [2, 1]), {"eta": sc.family("lognormal")(0, 1)}, fixed
    )
    low, high = (post.estimate(f"cdf({end})") for end in post.predict(sc.TypeII(1, 1), 1).highest_density)
    assert high - low == pytest.approx(0.95, abs=1e-8)
