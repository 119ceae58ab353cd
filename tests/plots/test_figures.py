import numpy as np
import pytest
from matplotlib.figure import Figure

import symcens as sc

WEIBULL = sc.family("weibull")(2, 6)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_budget_and_the_feasible_set_are_marked(ax):
    dist, cost = sc.family("pareto")(2, 1), sc.Cost(10, 15, time=20)
    sc.plot(sc.feasible(dist, sc.HybridII("n", 10, 1.5), sc.CostAtMost(cost, 240)), ax=ax)
    assert (
        np.round(ax.lines[0].get_ydata()[:3], 1).tolist() == [273.5, 234.5, 236.6] and ax.lines[1].get_ydata()[0] == 240
    )
    corners = ax.patches[0].get_patch_transform().transform(ax.patches[0].get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == pytest.approx((10.6, 12.4))


@pytest.mark.parametrize("plan", [sc.TypeII(9, "v"), sc.HybridI(9, 4, "v"), sc.BinomialRemovals(9, 4, "v")], ids=str)
def test_a_quantity_against_any_variable(ax, plan):
    value, height = sc.plot(WEIBULL, plan, "duration", ax=ax).lines[0].get_xydata()[3]
    assert height == pytest.approx(sc.duration(WEIBULL, plan.subs({"v": value})))


def test_the_trade_off_rises_with_the_budget(ax):
    frontier = sc.plot_tradeoff(sc.best_scheme(WEIBULL, 10, 4), points=4, time_limit=None, ax=ax).lines[1].get_xydata()
    assert np.all(np.diff(frontier, axis=0) >= 0) and frontier[-1] == pytest.approx(ax.lines[2].get_xydata()[0])


def test_a_probability_plot_of_exact_quantiles_is_straight(ax):
    points = sc.probability_plot(WEIBULL, WEIBULL.quantile((np.arange(10) + 0.5) / 10), ax=ax).lines[1].get_xydata()
    assert points[:, 0] == pytest.approx(points[:, 1])
