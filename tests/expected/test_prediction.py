import numpy as np
import pytest
from scipy import special, stats

import symcens as sc
from tests.helpers import reference, relative

RAYLEIGH = sc.family("rayleigh")


def test_the_reference_table():
    for row in reference("rayleigh_prediction_tables3_5"):
        dist, prior = RAYLEIGH(row["rate"]), sc.Prior((row["a"], row["b"]), (row["c"], row["d"]))
        observed, future = (sc.BinomialRemovals(row[f"n{k}"], row[f"m{k}"], row["p"]) for k in (1, 2))
        found = sc.predictor_moments(dist, observed, future, row["s"], prior)
        assert found == pytest.approx([float(row[name]) for name in ("mean", "bias", "mspe")], abs=1e-9)
        assert sc.expected_cost(dist, observed, sc.Cost(50, 30, time=35)) == pytest.approx(
            float(row["cost"]), rel=1e-10
        )


def test_a_proper_prior_and_fixed_schemes_against_simulation():
    dist, observed, future = sc.family("weibull")(3, 2), sc.Progressive([2, 0, 1]), sc.Progressive([1, 3, 0])
    first, second = sc.simulate(dist, observed, 200_000, 1), sc.simulate(dist, future, 200_000, 2)
    total = first.times**3 @ [3, 1, 2]
    predictor = special.poch(2 + 3, -1 / 3) * (5 + total) ** (1 / 3) * sc.moment(sc.family("weibull")(3, 1), future, 2)
    errors = (predictor - second.times[:, 1]) ** 2
    exact = sc.prediction_error(dist, observed, future, 2, sc.Prior(rate=(2, 5)))
    assert abs(errors.mean() - exact) < 4 * stats.sem(errors)
    assert sc.predict(dist, first.sample(0), future, 2, sc.Prior(rate=(2, 5))).value == pytest.approx(
        predictor[0], rel=1e-10
    )


def test_a_known_p_is_the_limit_of_a_sharp_prior():
    plan = sc.BinomialRemovals(8, 4, 0.25)
    known = sc.prediction_error(RAYLEIGH(2), plan, plan, 3, sc.Prior((1, 1), None), 25)
    assert (
        relative(sc.prediction_error(RAYLEIGH(2), plan, plan, 3, sc.Prior((1, 1), (10**22, 3 * 10**22)), 25), known)
        < 1e-20
    )


def test_the_intervals_for_an_exponential_minimum_are_lomax_ones():
    found = sc.predict("exponential", sc.Sample([1, 2, 4], [1, 0, 2]), sc.TypeII(5, 2), 1, level=0.9)
    predictive = stats.lomax(3, scale=16 / 5)
    assert (found.value, *found.equal_tail) == pytest.approx(
        (predictive.mean(), *predictive.ppf([0.05, 0.95])), rel=1e-9
    )
    assert found.highest_density == pytest.approx((0, predictive.ppf(0.9)), rel=1e-9)


def test_the_intervals_hold_their_share_of_the_posterior_predictive():
    sample, rng = sc.Sample([0.2, 0.5, 0.9], [1, 0, 2]), np.random.default_rng(1)
    found = sc.predict(RAYLEIGH, sample, sc.BinomialRemovals(6, 3, 0.5), 2, sc.Prior((1, 0.5), (1, 1)), 0.9)
    theta, p = rng.gamma(4, 1 / (0.5 + 0.08 + 0.25 + 2.43), 400_000), rng.beta(1 + 1, 1 + 4, 400_000)
    y = np.sqrt((rng.exponential(size=len(p)) / 6 + rng.exponential(size=len(p)) / (5 - rng.binomial(3, p))) / theta)
    assert abs(y.mean() - found.value) < 4 * stats.sem(y)
    for low, high in (found.equal_tail, found.highest_density):
        assert ((y > low) & (y < high)).mean() == pytest.approx(0.9, abs=0.002)
    assert np.ptp(found.highest_density) < np.ptp(found.equal_tail)


def test_refusals():
    plan = sc.BinomialRemovals(8, 4, 0.25)
    with pytest.raises(sc.SymcensError, match="exp\\(-theta x\\^k\\)"):
        sc.prediction_error(sc.family("lomax")(2, 1), plan, plan, 1)
    with pytest.raises(sc.SymcensError, match="says nothing of p"):
        sc.prediction_error(RAYLEIGH(1), sc.TypeII(8, 4), plan, 2)
    with pytest.raises(sc.SymcensError, match="infinite"):
        sc.prediction_error(sc.family("exponential")(1), sc.TypeII(8, 1), plan, 1)
