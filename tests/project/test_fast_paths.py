"""Each fast path by itself. Its fallback is switched off, so that a broken path cannot hide behind it."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symcens as sc
from symcens._expected.kernels.kernel import power_kernel, score_kernel
from symcens._inference.bayes.density.log_posterior import Density
from symcens._model.likelihood.likelihood import Likelihood
from symcens._numerics.arithmetic.number_types import DOUBLES, multiple
from tests.formulas.checker.test_proofs import CLAIMS, is_proved

WEIBULL = sc.family("weibull")(2, 6)


@pytest.fixture
def switch_off(monkeypatch):
    def off(name):
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail(f"The fallback {name} ran."))

    return off


@pytest.mark.parametrize(
    "dist, plan, target, method",
    [
        (WEIBULL, sc.Progressive("3, 0, 2, 0*5, 4"), "shape", "likelihood"),
        (WEIBULL, sc.Inspected(60, [2, 4, 7], shares=[0.2, 0.3]), "sf(3)", "likelihood"),
        (WEIBULL, sc.HybridI(25, 15, 6), "quantile(0.1)", "spacings"),
        (sc.Family(sf="exp(-b*x^a)")(1.5, 2), sc.TypeII(30, 20), "b", "likelihood"),
    ],
)
def test_a_study_fits_its_samples_together(dist, plan, target, method, switch_off, monkeypatch):
    tests = sc.simulate(dist, plan, 6, seed=3)
    fits = [sc.fit(dist.family, tests.sample(k), method=method).estimate(target) for k in range(6)]
    monkeypatch.setattr("symcens._inference.study.replicate_fits._is_confirmed", lambda *_: True)
    switch_off("symcens._inference.study.replicate_fits._singly")
    (row,) = sc.study(dist, plan, target, method, size=6, seed=3).rows
    assert row["bias"] + row["truth"] == pytest.approx(np.mean([each.value for each in fits]), rel=1e-7)
    assert row["length"] == pytest.approx(2 * stats.norm.ppf(0.975) * np.mean([each.stderr for each in fits]), rel=1e-6)


def test_the_quick_tables_of_a_fit(switch_off):
    family = sc.Family(hazard="a*x^b*exp(x)")
    sample = sc.Sample.censored([0.3, 0.9], [0.5, 1.2])
    switch_off("symcens._model.likelihood.log_derivatives.TabulatedTails")

    def log_likelihood(u):
        dist = family(*np.exp(u))
        return np.log(dist.pdf(sample.times)).sum() + np.log(dist.sf(sample.censored_times)).sum()

    u, steps = np.array([0.2, -0.3]), 1e-4 * np.eye(2)
    with DOUBLES.active():
        likelihood = Likelihood.of(family.model, sample, {}).careful()
        value, score, hessian = likelihood(u)
        bends = [(likelihood(u + step).gradient - likelihood(u - step).gradient) / 2e-4 for step in steps]
    assert family.model.sf is None and value == pytest.approx(log_likelihood(u), rel=1e-9)
    assert score == pytest.approx([(log_likelihood(u + h) - log_likelihood(u - h)) / 2e-4 for h in steps], rel=1e-6)
    assert hessian == pytest.approx(np.array(bends), rel=1e-6)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "gamma"])
def test_ordinary_numbers_need_only_doubles(name, switch_off):
    dist, plan = sc.family(name)(2, 0.7), sc.HybridII(12, 7, 3)
    right = float(sc.duration(dist, plan, digits=12))
    switch_off("symcens._numerics.arithmetic.certified.for_digits")
    assert sc.duration(dist, plan) == pytest.approx(right, rel=1e-10)


@pytest.mark.parametrize("sf", ["exp(-(x/b)^a)", "(1 + x/b)^(-a)", "1/(1 + (x/b)^a)"])
def test_closed_kernels_of_a_users_family(sf, switch_off):
    family, plan = sc.Family(sf=sf), sc.Progressive([2, 0, 3])
    dist, (a, b) = family(3, 2), family.model.parameters
    right = sc.information(dist, plan, route="weights"), sc.moment(dist, plan, 2, route="weights")
    assert all(kernel.terms for kernel in (score_kernel(family.model, a, b), power_kernel(family.model, 1)))
    switch_off("symcens._expected.routes.route_choice.pair")
    assert sc.information(dist, plan, route="alternating") == pytest.approx(right[0], rel=1e-9)
    assert sc.moment(dist, plan, 2, route="alternating") == pytest.approx(right[1], rel=1e-9)


def test_the_closed_quantile_and_scores_of_a_users_family(switch_off):
    dist = sc.Family(sf="exp(a*(1 - exp(x^b)))")(0.7, 1.3)
    wrt, z = dist.axis.model.parameters, np.array([0.01, 0.8, 9])
    with DOUBLES.active():
        right = [dist.axis.by_root(DOUBLES, z, each) for each in (None, wrt)]
        switch_off("symcens._model.families.numeric.hazard_axis.Axis.by_root")
        assert all(
            dist.axis(DOUBLES, z, each) == pytest.approx(own) for each, own in zip((None, wrt), right, strict=True)
        )


def test_a_root_to_many_digits_starts_from_the_one_in_doubles(monkeypatch):
    axis, ar = sc.family("gamma")(2.25, 1).axis, multiple(120)
    brackets, own = [], type(axis.tails).bracket
    monkeypatch.setattr(
        type(axis.tails), "bracket", lambda self, ar, level: brackets.append(ar) or own(self, ar, level)
    )
    with ar.active():
        found = axis(ar, ar.array([0.7]))[0, 0]
    assert float(found) == pytest.approx(stats.gamma(2.25).isf(np.exp(-0.7)), rel=1e-13) and ar not in brackets


def test_a_large_sample_is_condensed_for_a_posterior(monkeypatch):
    times, sizes, own = np.random.default_rng(1).exponential(2, 20_000), [], Density.condensed
    monkeypatch.setattr(
        Density, "condensed", lambda *given: sizes.append((found := own(*given)).observed.size) or found
    )
    post = sc.posterior("weibull", times, {"scale": "1/x"}, fixed={"shape": 1.5})
    assert sizes[0] < 1_000
    assert post.estimate("scale^(-1.5)") == pytest.approx(len(times) / (times**1.5).sum(), rel=1e-9)


@pytest.mark.parametrize("number", [1, 6, 14, 16, 22])
def test_the_rules_prove_without_sympy_and_without_the_shortcut(number, switch_off, monkeypatch):
    switch_off("symcens._formulas.checker.proving.attempt")
    monkeypatch.setattr("symcens._formulas.checker.proving.are_alike", lambda *_: False)
    assert is_proved(*CLAIMS[number][:2])


def test_the_shortcut_proves_without_the_rules(switch_off):
    formula = sc.derive("lomax", "moment", sc.Progressive, i="i")
    for name in ("cancels", "vanishes", "attempt"):
        switch_off(f"symcens._formulas.checker.proving.{name}")
    assume = [sp.And(*formula.conditions)]
    assert is_proved((formula.expr, "lomax", "moment", sc.Progressive), {"i": "i", "assume": assume})
