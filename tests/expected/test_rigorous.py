"""Enclosures hold the true value, or are refused."""

import flint
import gmpy2
import mpmath
import pytest
from flint import acb, arb
from hypothesis import given, settings
from hypothesis import strategies as st

import symcens as sc
from symcens._expected.enclosures.ball_laws import BallLaw
from symcens._expected.enclosures.tail_bounds import InHazard, InTime
from symcens._expected.kernels.kernel import power_kernel, score_kernel
from symcens._expected.laws.stages import Stages
from symcens._numerics.arithmetic.arb_functions import arb_precision, to_arb
from tests.helpers import FULL_COST, member, schemes

WEIBULL, NORMAL, SCHEME = sc.family("weibull")(2, 6), sc.family("normal")(1, 2), sc.Progressive([2, 0, 1, 3])
CLOSED = ["exponential", "weibull", "lomax", "sev", "loglogistic"]


def assert_encloses(function, *arguments, digits=15, **options):
    """The ball is narrow, holds the result at twice the digits, and is within the promise of the doubles."""
    found = function(*arguments, digits=digits, rigorous=True, **options)
    finer, plain = function(*arguments, digits=2 * digits + 15, **options), function(*arguments, **options)
    if isinstance(found, flint.arb_mat):
        balls, finer, plain = found.entries(), list(finer), plain.ravel().tolist()
    else:
        balls, finer, plain = [found], [finer], [plain]
    scale = max(map(abs, plain))
    with arb_precision(400):
        for ball, fine, rough in zip(balls, finer, plain, strict=True):
            assert ball.overlaps(arb(to_arb(fine), scale * 10.0 ** -(2 * digits + 15)))
            assert ball.rad() <= scale * 10.0**-digits and abs(ball - rough) <= 1e-10 * scale


@st.composite
def cases(draw, names):
    dist, removals = member(draw(st.sampled_from(names))), draw(schemes)
    scheme, T = sc.Progressive(removals), round(dist.quantile(draw(st.floats(0.05, 0.95))), 3)
    stopped = [sc.Stopped(scheme, f"{which}(X[m], {T})") for which in ("min", "max")]
    plans = [scheme, sc.FirstFailure(removals, 3), sc.TypeI(scheme.n, T), sc.HybridI(scheme.n, scheme.m, T), *stopped]
    return dist, draw(st.sampled_from(plans))


@settings(max_examples=8)
@given(cases(CLOSED[:4]))
def test_closed_kernels(case):
    assert_encloses(sc.information, *case)
    assert_encloses(sc.expected_cost, *case, FULL_COST)


@pytest.mark.slow
@settings(max_examples=12)
@given(cases([*CLOSED, "normal", "lognormal"]), st.sampled_from([10, 20]))
def test_any_family_that_has_bounds(case, digits):
    assert_encloses(sc.information, *case, digits=digits)
    assert_encloses(sc.duration, *case, digits=digits)
    assert_encloses(sc.expected_failures, *case, digits=digits)


def test_quadrature_against_the_largest_of_two_normals():
    found = sc.duration(sc.family("normal")(0, 1), sc.TypeII(2, 2), digits=25, rigorous=True)
    with arb_precision(400):
        assert found.contains(1 / arb.pi().sqrt()) and found.rad() < 1e-25


@pytest.mark.parametrize("T", [1e-100, 1e-9, 1e6])
def test_a_time_limit_far_in_a_tail(T):
    assert_encloses(sc.duration, WEIBULL, sc.HybridI(20, 5, T))
    assert_encloses(sc.information, WEIBULL, sc.HybridII(20, 5, T), "shape")


def test_the_other_numbers():
    assert_encloses(sc.moment, WEIBULL, SCHEME, 2, -0.5)
    assert_encloses(sc.expect, WEIBULL, SCHEME, "log(x)")
    assert_encloses(sc.duration_variance, sc.family("sev")(10**9, 1), SCHEME)
    assert_encloses(sc.product_moment, WEIBULL, sc.TypeII(4, 2), 2, 1, (1, 2), digits=5)
    found = sc.covariance(sc.family("exponential")(1), sc.TypeII(4, 2), rigorous=True)
    assert found[0, 1].contains(arb(1) / 16) and sc.expected_units(WEIBULL, SCHEME, rigorous=True) == 10


@pytest.mark.parametrize(
    ("kind", "dist", "wrt", "side"),
    [(InHazard, WEIBULL, True, -1), (InHazard, member("loglogistic"), False, -1)]
    + [
        (InTime, dist, wrt, side) for dist in (NORMAL, member("lognormal")) for wrt in (True, False) for side in (-1, 1)
    ],
)
def test_a_tail_bound_is_above_the_tail(kind, dist, wrt, side):
    model = dist.axis.model
    kernel = score_kernel(model, model.parameters[0], model.parameters[1]) if wrt else power_kernel(model, 2)
    with arb_precision(200):
        chart = kind(dist.axis, kernel)
        values = [chart.at(acb(side * (5 + (k + 0.5) / 25))) for k in range(150)]
        part = sum(abs(g) * (-z.real).exp() for z, g in values) / 25
        assert part < chart.tail(arb(5 * side), side) < 1e3 * part


@settings(max_examples=30)
@given(schemes, st.floats(-0.1, 3), st.floats(-1, 1), st.sampled_from([1e-6, 0.01, 0.5]), st.booleans())
def test_a_law_on_a_complex_ball_holds_its_values(removals, x, y, radius, is_intensity):
    with arb_precision(100):
        law = BallLaw(Stages(len(removals) + sum(removals), len(removals), removals), is_intensity)
        for height in (0, y):
            ball, corner = acb(arb(x, radius), arb(height, radius)), acb(x - 0.99 * radius, height + 0.99 * radius)
            assert law.density(ball).contains(
                sum(w * (-g * corner).exp() for g, w in zip(law.rates, law.weights, strict=True))
            )


@pytest.mark.parametrize(
    ("dist", "plan", "reason"),
    [
        (WEIBULL, sc.BinomialRemovals(9, 4, 0.3), "random"),
        (WEIBULL, sc.Adaptive([2, 0, 1], 2), "clock time"),
        (WEIBULL, sc.Inspected(9, [1, 2]), "clock time"),
        (sc.family("lomax")(0.1, 1), SCHEME, "may diverge"),
        (sc.family("chen")(0.8, 12), SCHEME, "log-concave"),
    ],
)
def test_without_a_proved_bound_it_refuses(dist, plan, reason):
    with pytest.raises(sc.SymcensError, match=f"No rigorous bound.*{reason}"):
        sc.duration(dist, plan, rigorous=True)


def test_the_callers_precision_is_neither_changed_nor_used():
    def results():
        ball = sc.information(WEIBULL, sc.HybridI(9, 4, 5), digits=20, rigorous=True)[0, 0]
        return ball.mid(), ball.rad(), sc.duration(member("loglogistic"), SCHEME, digits=30, route="laplace")

    usual = results()
    with arb_precision(4), mpmath.workprec(4), gmpy2.context(precision=4):
        flint.ctx.cap = 1
        found = results()
        assert (flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec, gmpy2.get_context().precision) == (4, 1, 4, 4)
    assert found == usual


def test_a_refutation_says_whether_it_is_rigorous():
    wrong = sc.check("Sum(1/gamma[j], (j, 1, m))*(1 + exp(-50))/rate", "exponential", "duration", sc.Progressive)
    assert wrong.status == "refuted" and wrong.counterexample.is_rigorous and "disjoint balls" in str(wrong)
    random = sc.check("2/rate", "exponential", "duration", sc.BinomialRemovals(9, 4, 0.3))
    assert random.status == "refuted" and not random.counterexample.is_rigorous and "balls" not in str(random)
