"""Each guard that confirms a result. What it guards is broken on purpose, and the guard must notice."""

import numpy as np
import pytest
import sympy as sp

import symcens as sc
from symcens._design.schemes.objective.goal import Goal
from symcens._expected.kernels import finite_sums, kernel_formulas, transform_rules
from symcens._expected.laws import failure_laws
from symcens._formulas.checker.point_search import trial as checker_trials
from symcens._formulas.derivation import derive
from symcens._formulas.prover.algebra import facts
from symcens._formulas.values import series_values
from symcens._inference.bayes.density import sample_likelihood
from symcens._inference.bayes.integration.by_nested_quadrature import Integrated
from symcens._inference.maximisation import estimation
from symcens._inference.study import replicate_fits
from symcens._model.families.symbolic import family_formulas
from symcens._numerics.functions.stable_logarithms import Stabiliser

ONE, SLIGHTLY = sc.TypeII(1, 1), sp.Rational(100_001, 100_000)


@pytest.fixture
def spoil(monkeypatch):
    """Pass what a function returns through a change. Each test uses a family of its own, as results are kept."""

    def patch(owner, name, change):
        own = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: change(own(*given, **named)))

    return patch


def test_a_wrong_closed_kernel_is_not_used(spoil):
    spoil(transform_rules, "transform", lambda closed: closed * SLIGHTLY)
    dist = sc.Family(sf="exp(-(x/spoilt1)^2)")(2)
    assert sc.moment(dist, ONE, 1) == pytest.approx(np.sqrt(np.pi), rel=1e-10)
    with pytest.raises(sc.SymcensError, match="needs a closed kernel"):
        sc.moment(dist, ONE, 1, route="laplace")


def test_a_wrong_expansion_is_not_printed(spoil):
    spoil(finite_sums, "_of_power", lambda total: total * SLIGHTLY)
    family = sc.Family(sf="(1 + x/spoilt2)*exp(-x/spoilt2)")
    assert sc.derive(family, "moment", sc.TypeII, i=1, time_limit=0).expr.has(sp.Integral)


def test_a_wrong_integral_from_sympy_is_not_printed(monkeypatch):
    monkeypatch.setattr(kernel_formulas, "attempt", lambda tasks, _: [sp.S(7)] * len(tasks))
    family = sc.Family(sf="exp(-spoilt3*sinh(x^3))")
    assert sc.derive(family, "moment", sc.TypeII, i=1).expr.has(sp.Integral)


def test_a_derived_formula_that_disagrees_with_the_numbers_is_withheld(spoil):
    spoil(derive, "true_value", lambda value: value * (1 + 1e-7))
    with pytest.raises(sc.SymcensError, match="failed its numerical check"):
        sc.derive(sc.Family(sf="exp(-spoilt4*x)"), "duration", sc.TypeII)


def test_a_wrong_closed_quantile_is_not_used(spoil):
    spoil(family_formulas, "invert", lambda quantile: quantile * SLIGHTLY)
    assert sc.Family(sf="exp(-spoilt5*x^2)")(1).quantile(0.5) == pytest.approx(np.sqrt(np.log(2)), rel=1e-10)


def test_a_wrong_closed_score_is_not_used(spoil):
    dist = sc.Family(sf="exp(-x^spoilt6)")(2)
    spoil(family_formulas.Model, "on_axis", lambda score: score * SLIGHTLY)
    assert sc.information(dist, ONE)[0, 0] == pytest.approx((1 - np.euler_gamma) ** 2 / 4 + np.pi**2 / 24, rel=1e-10)


def test_a_wrong_stable_logarithm_is_refused(spoil):
    spoil(Stabiliser, "log", lambda log: log + sp.Rational(1, 10**7))
    with pytest.raises(sc.SymcensError, match="not a density"):
        sc.Family(sf="exp(-spoilt7*x^3)")(1)


def test_a_law_that_does_not_add_up_to_one_gives_no_number(spoil):
    spoil(failure_laws.OrderLaw, "density", lambda density: density * 1.00001)
    with pytest.raises(sc.SymcensError, match="cannot be given"):
        sc.moment(sc.family("lognormal")(0, 1), sc.TypeII(9, 4), 4, route="weights")


def test_weights_from_floating_point_prove_nothing_unless_they_are_exact(monkeypatch):
    monkeypatch.setattr(facts, "nnls", lambda matrix, *_, **__: (np.ones(matrix.shape[1]), 0.0))
    x = sp.Symbol("x", positive=True)
    assert not facts.Facts().given(x - 1).shows(x - 2)
    assert not facts.Facts().given(1 - x).shows(x - 1)


def test_a_failure_in_doubles_refutes_nothing_unless_the_digits_confirm_it(monkeypatch):
    own = checker_trials.true_value
    monkeypatch.setattr(
        checker_trials, "true_value", lambda point, digits: own(point, digits) if digits else own(point, None) * 1.001
    )
    assert sc.check("r/rate^2", "exponential", "information", sc.TypeII).status == "proved"


def test_wrong_batched_fits_are_fitted_again(spoil):
    arguments = sc.family("weibull")(2, 6), sc.TypeII(20, 15), "shape"
    right = sc.study(*arguments, size=8, seed=1).rows[0]["bias"]
    spoil(replicate_fits, "_together", lambda found: found * 1.001)
    assert sc.study(*arguments, size=8, seed=1).rows[0]["bias"] == pytest.approx(right, rel=1e-6)


def test_a_maximum_that_error_bounds_do_not_confirm_is_refused(spoil):
    spoil(estimation, "climb_on", lambda climb: climb._replace(converged=False))
    with pytest.raises(sc.SymcensError, match="cannot be confirmed"):
        sc.fit(sc.Family(sf="exp(-a*x)"), [1, 2, 4])


def test_a_wrongly_condensed_sample_is_not_used(spoil):
    spoil(sample_likelihood, "_condensed", lambda data: data._replace(times=data.times * (1 + 1e-6)))
    times = np.random.default_rng(1).exponential(2, 2_000)
    post = sc.posterior("exponential", times, {"rate": "1/x"})
    assert post.estimate("rate") == pytest.approx(len(times) / times.sum(), rel=1e-9)


def test_two_orders_of_integration_must_agree(spoil):
    post = sc.posterior("weibull", [1, 2, 4, 7], {"shape": "gamma(2, 1)", "scale": "gamma(2, 2)"})
    spoil(Integrated, "_grown", lambda found: (found[0], found[1]._replace(log_size=found[1].log_size + 1e-5)))
    with pytest.raises(sc.SymcensError, match="two orders of integration disagree"):
        post.interval("scale")


@pytest.mark.parametrize("factor", [1 - 1e-6, 1 + 1e-6])
def test_the_best_schemes_value_must_be_confirmed(factor, spoil):
    spoil(Goal, "confirmed", lambda value: value * factor)
    with pytest.raises(sc.SymcensError, match="two routes disagree"):
        sc.best_scheme(sc.family("weibull")(2, 6), n=10, m=4, criterion="D")


def test_a_refutation_from_an_extrapolated_series_needs_a_second_method(spoil):
    spoil(series_values, "_levin", lambda found: (found[0] * 1.000001, found[1]))
    claim = "Sum(1/(k*(k + 1)), (k, 1, oo))/(2*rate)"
    assert sc.check(claim, "exponential", "duration", sc.TypeII(2, 1)).status == "undecided"


def test_a_few_points_are_enough_only_where_there_are_no_more():
    question = "r/4", sc.family("exponential")(2), "information"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("symcens._formulas.checker.check.prove", lambda *_: None)
        assert sc.check(*question, sc.TypeII(3, "r")).status == "agrees"
        assert sc.check(*question, sc.TypeII("n", "r"), assume="n = r^30").status == "undecided"
