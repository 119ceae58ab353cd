"""Every interpreter of a likelihood against a plain sum, on every kind of data."""

import enum
import functools

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symcens as sc
from symcens._inference.bayes.density.log_posterior import Density
from symcens._inference.bayes.density.priors import beliefs_of
from symcens._inference.bayes.density.sample_likelihood import Observed
from symcens._inference.study.batched_fits import Together
from symcens._model.likelihood.likelihood import Likelihood
from symcens._model.likelihood.terms import terms_of
from symcens._numerics.arithmetic.number_types import DOUBLES

MP = mpmath.mp.clone()
MP.dps = 40
# Each family as it is declared, and its survival function written out again.
FAMILIES = {
    ("sf", "exp(-b*x^a)"): lambda x, a, b: MP.exp(-b * x**a),
    ("cdf", "1 - (1 + x/b)^(-a)"): lambda x, a, b: (1 + x / b) ** -a,
    ("hazard", "a + b*x"): lambda x, a, b: MP.exp(-a * x - b * x**2 / 2),
    ("pdf", "a*b*exp(-b*x)*(1 - exp(-b*x))^(a - 1)"): lambda x, a, b: 1 - (1 - MP.exp(-b * x)) ** a,
    ("sf", "a/(exp(b*x) - 1 + a)"): lambda x, a, b: a / (MP.exp(b * x) - 1 + a),
}
TIMES = st.integers(1, 30).map(lambda k: k / 10)


@st.composite
def units(draw):
    """The two bounds of a lifetime, the number of such units, and their age at entry."""
    time, width = draw(TIMES), draw(TIMES)
    low, high = draw(st.sampled_from([(time, time), (time, np.inf), (time, time + width), (-np.inf, time)]))
    entry = draw(st.sampled_from([-np.inf, low / 2]))
    return low, high, draw(st.integers(1, 4)), entry


def plain_sum(survival, rows, log_a, log_b):
    def S(x):
        return 1 if x == -np.inf else 0 if x == np.inf else survival(MP.mpf(x), MP.exp(log_a), MP.exp(log_b))

    chances = (-MP.diff(S, low) if low == high else S(low) - S(high) for low, high, _, _ in rows)
    return MP.fsum(
        count * MP.log(chance / S(entry)) for chance, (_, _, count, entry) in zip(chances, rows, strict=True)
    )


@functools.cache
def generated(declared):
    functions = {}
    exec(sc.generate(sc.Family(**dict([declared])), "numpy"), functions)
    return functions["custom_interval_loglik"], functions["custom_interval_score"]


@given(st.sampled_from(list(FAMILIES)), st.lists(units(), min_size=1, max_size=6), st.tuples(*[st.floats(-1, 1)] * 2))
def test_each_interpreter_gives_the_plain_sum(declared, rows, point):
    model, u, columns = sc.Family(**dict([declared])).model, np.array(point), np.array(rows).T
    sample = sc.Sample.intervals(columns[0], columns[1], columns[2].astype(int), columns[3])
    plain = functools.partial(plain_sum, FAMILIES[declared], rows)
    right = pytest.approx(
        [float(MP.diff(plain, point, order)) for order in ((0, 0), (1, 0), (0, 1))], rel=1e-9, abs=1e-11
    )
    with DOUBLES.active():
        likelihood = Likelihood.of(model, sample, {})
        for each in likelihood, likelihood.careful():
            assert [each(u).value, *each(u).gradient] == right
        values, scores, _ = Together(likelihood, [sc.Sample([1, 2], [3, 0]), sample]).jets(np.array([1]), u[None])
        assert [values[0], *scores[0]] == right
        density = Density.of(model, sample, beliefs_of(model, {"a": "1/x", "b": "1/x"}, {}), {})
        assert [density(list(u[:, None]))[0], *scores[0]] == right
    loglik, score = (function(*columns, *np.exp(u)) for function in generated(declared))
    assert [loglik, *(score * np.exp(u))] == right


def test_a_kind_of_term_that_is_not_known_is_refused():
    model, sample = sc.family("exponential").model, sc.Sample([1, 2], [0, 0])
    odd = terms_of(sample).failures._replace(kind=enum.Enum("Kind", {"HAZARD": "log h(x)"}).HAZARD)
    density = Density.of(model, sample, beliefs_of(model, {"rate": "1"}, {}), {})
    with pytest.raises(sc.SymcensError, match="log h"):
        density.likelihood.total(odd, np.ones(1))
    with pytest.raises(sc.SymcensError, match="log h"):
        Observed((odd,)).log_likelihood(density.members, [np.zeros((1, 1))])
