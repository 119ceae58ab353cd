import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import stats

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


def test_a_marginal_density_and_its_interval(ax):
    post = sc.posterior("exponential", [1, 2, 4], {"rate": "1/x"})
    (x, heights), law = sc.plot_posterior(post, axes=[ax])[0].lines[0].get_data(), stats.gamma(3, scale=1 / 7)
    shaded = ax.collections[0].get_paths()[0].vertices[:, 0]
    assert heights == pytest.approx(law.pdf(x)) and (shaded.min(), shaded.max()) == pytest.approx(law.interval(0.95))


@pytest.mark.parametrize(
    "plan, values", [(sc.TypeII(9, "v"), range(1, 9)), (sc.HybridI(9, 4, "v"), np.arange(1, 9, 0.5))], ids=str
)
def test_curves_that_coincide_all_stay_visible(ax, plan, values):
    for _ in range(5):
        sc.plot(WEIBULL, plan, "duration", values, ax=ax)
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] / 255
    assert min((abs(pixels - to_rgb(line.get_color())).max(axis=2) < 0.1).sum() for line in ax.lines) > 15
