import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import symcens as sc
from symcens._design.schemes import scheme_search
from symcens._design.schemes.objective.features import features_of
from symcens._design.schemes.scheme_search import Search
from symcens._model.plans.description.removal_schemes import at_risk
from tests.helpers import DATA, FULL_COST, all_schemes, member, reference

WEIBULL, TIME = sc.family("weibull")(1, 1), sc.Cost(time=1)


@pytest.mark.parametrize("row", reference("best_schemes", DATA), ids=lambda row: row["n"] + row["criterion"])
def test_the_reference_schemes_are_proved(row):
    dist = WEIBULL if "weibull" in row["family"] else sc.family("lognormal")(0, 1)
    budget = {"cost": TIME, "budget": row["max_mean_duration"]} if row["max_mean_duration"] else {}
    best = sc.best_scheme(dist, int(row["n"]), int(row["m"]), row["criterion"], **budget, time_limit=None)
    assert (best.plan, best.proved, best.gap) == (sc.Progressive(row["removals"]), True, 0)
    assert best.value == pytest.approx(float(row["value"]), rel=1e-10)


def enumerated(dist, n, m):
    """The information, mean duration and its variance of every scheme."""
    gammas = np.array([at_risk(removals) for removals in all_schemes(n, m)])
    y = features_of([dist.axis], n, dist.axis.model.parameters, (1, 2)).of(gammas)
    return y[:, [0, 1, 1, 2]].reshape(-1, 2, 2), y[:, 3], y[:, 4] - y[:, 3] ** 2


def quantile_gradient(dist, p):
    def moved(name, step):
        return dist.family(**dist.params | {name: dist.params[name] + step}).quantile(p)

    return np.array(
        [(8 * (moved(k, 1e-3) - moved(k, -1e-3)) - moved(k, 2e-3) + moved(k, -2e-3)) / 12e-3 for k in dist.params]
    )


@settings(max_examples=70)
@given(
    st.sampled_from(["weibull", "loglogistic", "lomax", "sev", "gompertz", "logistic"]),
    st.integers(2, 16),
    st.floats(0.1, 0.9),
    st.sampled_from(["D", "A", "information", "variance", "quantile", "cost", "weighted", "target"]),
    st.sampled_from([TIME, FULL_COST]),
    st.sampled_from([None, 0.05, 0.3, 0.7]),
)
def test_against_enumeration(name, n, share, criterion, cost, tightness):
    dist, m = member(name), math.ceil(n * share)
    first = dist.family.parameters[0]
    matrices, means, variances = enumerated(dist, n, m)
    costs = (
        cost.setup
        + cost.unit * n
        - cost.salvage * (n - m)
        + cost.time * means
        + cost.variance * variances
        + cost.risk * dist.cdf(means)
    )
    inverses, gradient = np.linalg.inv(matrices), quantile_gradient(dist, 0.1)
    traces, target = np.trace(inverses, axis1=1, axis2=2), np.quantile(np.linalg.det(matrices), 0.6) * (1 - 1e-7)
    losses, options = {
        "D": (-np.linalg.det(matrices), {}),
        "A": (traces, {}),
        "information": (-matrices[:, 0, 0], {"wrt": first}),
        "variance": (inverses[:, 0, 0], {"wrt": first}),
        "quantile": (inverses @ gradient @ gradient, {"p": 0.1}),
        "cost": (costs, {}),
        "weighted": (0.1 * costs + 0.9 * traces, {"weight": 0.1}),
        "target": (np.where(np.linalg.det(matrices) >= target, costs, np.inf), {"precision": "D", "target": target}),
    }[criterion]
    budget = None if tightness is None else np.quantile(costs, tightness) + 1e-7 * abs(costs).max()
    least = losses[costs <= (np.inf if budget is None else budget)].min()
    arguments = (dist, n, m, criterion.replace("target", "cost"))
    if least == np.inf:
        with pytest.raises(sc.SymcensError, match="No scheme"):
            sc.best_scheme(*arguments, cost=cost, budget=budget, **options)
        return
    best = sc.best_scheme(*arguments, cost=cost, budget=budget, time_limit=None, **options)
    assert best.proved and abs(best.value) == pytest.approx(abs(least), rel=1e-8)


@pytest.mark.parametrize(("cost", "budget"), [(TIME, 1.1), (FULL_COST, 540)])
def test_splitting_by_the_last_removal_against_enumeration(monkeypatch, cost, budget):
    settle = vars(scheme_search.Search)["_settle"]
    monkeypatch.setattr(
        scheme_search.Search, "_settle", lambda self, problem, *rest: problem.is_pinned and settle(self, problem, *rest)
    )
    matrices, means, variances = enumerated(WEIBULL, 18, 7)
    costs = means if cost is TIME else 480 + 35 * means + 20 * variances + 10 * WEIBULL.cdf(means)
    best = sc.best_scheme(WEIBULL, 18, 7, cost=cost, budget=budget, time_limit=None)
    assert best.proved and best.value == pytest.approx(np.linalg.det(matrices)[costs <= budget].max(), rel=1e-10)


def test_a_binding_budget_among_2e16_schemes():
    best = sc.best_scheme(WEIBULL, 60, 25, cost=TIME, budget=1.5, time_limit=None)
    assert best.proved and sum(1 / at_risk(best.plan.removals)) <= 1.5
    assert np.linalg.slogdet(sc.information(WEIBULL, best.plan, route="alternating"))[1] == pytest.approx(
        7.0813734928, abs=1e-9
    )


def test_the_integrated_variance_and_several_planning_values():
    other = sc.family("weibull")(2, 3)
    best = sc.best_scheme([(WEIBULL, 1), (other, 3)], 7, 3, "integrated_quantile")

    def variance(dist, plan):
        shape, scale = dist.params.values()
        mean, square = (integrate.quad(lambda z, k=k: math.log(z) ** k * math.exp(-z), 0, np.inf)[0] for k in (1, 2))
        form = [[square / shape**4, -mean / shape**2 / scale], [-mean / shape**2 / scale, scale**-2.0]]
        return np.trace(np.linalg.solve(sc.information(dist, plan), form))

    values = [
        (variance(WEIBULL, plan) + 3 * variance(other, plan)) / 4 for plan in map(sc.Progressive, all_schemes(7, 3))
    ]
    assert best.value == pytest.approx(min(values), rel=1e-7)


def test_ranges_of_n_and_m():
    cost, values = sc.Cost(unit=1, time=3), []
    for n in range(3, 10):
        for m in range(2, n + 1):
            matrices, means, _ = enumerated(WEIBULL, n, m)
            values += np.linalg.det(matrices)[n + 3 * means <= 11].tolist()
    best = sc.best_scheme(WEIBULL, (3, 9), range(2, 10), cost=cost, budget=11)
    assert best.proved and best.value == pytest.approx(max(values), rel=1e-10)


def test_schemes_with_an_infinite_mean_are_passed_over():
    dist = sc.family("lomax")(0.6, 1)
    best = sc.best_scheme(dist, 8, 3, cost=TIME, budget=1e6)
    finite = [plan for plan in map(sc.Progressive, all_schemes(8, 3)) if sc.duration(dist, plan) < np.inf]
    assert best.value == pytest.approx(max(np.linalg.det(sc.information(dist, plan)) for plan in finite), rel=1e-8)
    assert best.comparison[2].duration == np.inf


def test_a_budget_that_is_met_exactly():
    assert sc.best_scheme(WEIBULL, 4, 2, cost=sc.Cost(time=12), budget=7).plan == sc.Progressive([0, 2])


def test_ties_impossible_budgets_and_singular_matrices():
    best = sc.best_scheme(sc.family("rayleigh")(2), 400, 200)
    assert (best.all_tie, best.proved, best.examined, best.value) == (True, True, 0, 50)
    with pytest.raises(sc.SymcensError, match="within the budget of 0.1.*costs"):
        sc.best_scheme(WEIBULL, 20, 8, cost=TIME, budget=0.1)
    with pytest.raises(sc.SymcensError, match="singular"):
        sc.best_scheme(sc.Family(sf="exp(-a*b*x)")(1, 2), 5, 3)


@pytest.mark.parametrize("stop", [scheme_search.OutOfTime, KeyboardInterrupt])
@pytest.mark.parametrize("ticks", [2, 30, 400])
def test_a_stopped_search_has_a_valid_gap(monkeypatch, stop, ticks):
    left = iter(range(ticks))

    def tick(self):
        if next(left, None) is None:
            raise stop

    monkeypatch.setattr(scheme_search.Search, "tick", tick)
    best = sc.best_scheme(WEIBULL, 100, 50, "A", cost=TIME, budget=1.5)
    assert not best.proved and best.value * (1 - best.gap) <= 0.031954799 <= best.value * (1 + 1e-7)


def test_the_memory_cap_gives_a_gap(monkeypatch):
    monkeypatch.setattr(scheme_search, "MEMORY_BYTES", 10)
    best = sc.best_scheme(WEIBULL, 40, 15, "A", cost=TIME, budget=1.2)
    assert not best.proved and "memory" in best.notes[0] and best.value * (1 - best.gap) <= 0.107179071083


def test_the_comparison():
    best = sc.best_scheme(WEIBULL, 12, 5, cost=FULL_COST)
    plain = best.comparison[1]
    assert len(best.comparison) == 6 and plain.plan == sc.Progressive("0*4, 7")
    assert plain.efficiency == pytest.approx((np.linalg.det(sc.information(WEIBULL, plain.plan)) / best.value) ** 0.5)
    assert (plain.duration, plain.cost) == pytest.approx(
        (sc.duration(WEIBULL, plain.plan), sc.expected_cost(WEIBULL, plain.plan, FULL_COST))
    )


@pytest.mark.parametrize("final", [0, 2])
def test_the_parts_by_the_last_withdrawal_before_the_end_hold_every_scheme(final, monkeypatch):
    """With no prefixes allowed in the early rounds, the search must split down to single stages."""
    settle = vars(Search)["_settle"]
    monkeypatch.setattr(Search, "_settle", lambda *given: given[2][-1] == math.inf and settle(*given))
    dist, n, m = member("weibull"), 13, 6
    matrices, means, _ = enumerated(dist, n, m)
    budget = sc.duration(dist, sc.Progressive([0, n - m - final - 1, 0, 1, 0, final])) * (1 + 1e-9)
    best = sc.best_scheme(dist, n, m, cost=sc.Cost(time=1), budget=budget)
    assert best.proved and best.value == pytest.approx(np.linalg.det(matrices[means <= budget]).max(), rel=1e-9)
