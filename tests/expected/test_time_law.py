"""The law of a failure, and of the duration."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import symcens as sc
from tests.helpers import relative, schemes

WEIBULL, EXPONENTIAL = sc.family("weibull")(2, 6), sc.family("exponential")(1)
PLANS = [
    sc.Progressive([2, 0, 1, 3]),
    sc.TypeI(8, 4),
    sc.HybridI(10, 4, 4),
    sc.HybridII(10, 4, 4),
    sc.BinomialRemovals(10, 4, 0.3),
    sc.RandomSize(12, 4, 0.6, "even"),
    sc.Stopped(sc.Progressive([2, 0, 1, 3]), "max(X[2], min(X[4], 4))"),
    sc.Adaptive([2, 0, 1, 3], 2.5),
    sc.FirstFailure([2, 0, 1], 3),
    sc.ProgressiveTypeI(8, [2, 4, 7], removals=[3, 2]),
    sc.Inspected(8, [2, 4, 7], shares=[0.2, 0.5]),
]


@pytest.mark.parametrize("plan", PLANS, ids=str)
def test_the_duration_agrees_with_simulation(plan):
    law, ends = sc.distribution_of(WEIBULL, plan), sc.simulate(WEIBULL, plan, 40_000, seed=1).durations
    times = np.array([1.5, 3, 4, 4.5, 7])
    assert law.cdf(times) == pytest.approx((ends[:, None] <= times).mean(axis=0), abs=0.01)
    assert law.cdf(times) + law.sf(times) == pytest.approx([1] * 5)
    assert list(law.atoms.values()) == pytest.approx([np.mean(ends == time) for time in law.atoms], abs=0.01)
    between = integrate.fixed_quad(law.pdf, 4.1, 5, n=8)[0]
    assert between == pytest.approx(law.cdf(5) - law.cdf(4.1), abs=1e-9)
    median = law.quantile(0.5)
    assert law.cdf(median * (1 - 1e-8)) < 0.5 < law.cdf(median * (1 + 1e-8))


@pytest.mark.parametrize(("n", "r"), [(10, 3), (10**6, 10**5)])
def test_a_type_ii_failure_is_a_beta_variable(n, r):
    law, beta = sc.distribution_of(EXPONENTIAL, sc.TypeII(n, r)), stats.beta(r, n - r + 1)
    shares = np.array([1e-30, 0.01, 0.5, 0.999])
    times = -np.log1p(-beta.ppf(shares))
    assert law.quantile(shares) == pytest.approx(times, rel=1e-9)
    assert law.cdf(times) == pytest.approx(shares, rel=1e-7, abs=0)


def test_the_far_tails_keep_their_digits():
    law = sc.distribution_of(EXPONENTIAL, sc.Progressive([3, 1]))
    with mpmath.workdps(200):
        late, early = (
            1.5 * mpmath.exp(-2 * t) - mpmath.exp(-6 * t) / 2 for t in (mpmath.mpf(5000), mpmath.mpf("1e-40"))
        )
        assert relative(law.sf(5000, digits=30), late) < 1e-30
        assert relative(law.cdf("1e-40", digits=30), 1 - early) < 1e-30
    assert law.sf(300) == pytest.approx(1.5 * math.exp(-600), rel=1e-10, abs=0)


@settings(max_examples=15)
@given(schemes, st.floats(0.001, 0.999))
def test_the_quantile_inverts_the_cdf(removals, share):
    law = sc.distribution_of(WEIBULL, sc.Progressive(removals), i=(len(removals) + 1) // 2)
    assert law.cdf(law.quantile(share)) == pytest.approx(share, rel=1e-8)


def test_the_ends_and_bad_input():
    law = pickle.loads(pickle.dumps(sc.distribution_of(WEIBULL, sc.HybridI(10, 4, 4))))
    assert law.support == (0, 4) and (law.cdf(-1), law.cdf(4), law.quantile(1)) == (0, 1, 4)
    with pytest.raises(sc.SymcensError, match="p"):
        law.quantile(1.5)
    with pytest.raises(sc.SymcensError, match="observed"):
        sc.distribution_of(WEIBULL, sc.HybridI(10, 4, 4), i=2)
