import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import symcens as sc
from tests.helpers import FULL_COST

WEIBULL, PLAN = sc.family("weibull")(2, 6), sc.Progressive([2, 0, 3])


def test_threads_give_the_same_digits_as_serial_calls():
    def jobs():
        dists = (sc.family("weibull")(2, 6), sc.Family(pdf="x^(a-1)*exp(-x)/gamma(a)")(2.5))
        return [
            (dist, plan, digits) for digits in (None, 25, 12) for dist in dists for plan in (PLAN, sc.HybridII(9, 4, 5))
        ]

    def work(job):
        return sc.information(job[0], job[1], digits=job[2]).tolist()

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, jobs()[::-1]))[::-1] == list(map(work, jobs()))


def test_everything_pickles():
    family, fitted = (
        sc.Family(cdf="Phi((x - mu)/s)", support=("-oo", "oo"), real="mu", name="mine"),
        sc.fit("weibull", [1, 2, 4]),
    )
    equal = [
        family,
        family(1, 2),
        WEIBULL,
        PLAN,
        sc.Progressive.one_step("n", 3, 1),
        sc.RandomSize(9, 3, "p", "even"),
        FULL_COST,
        sc.Prior((1, 2)),
        fitted.sample,
    ]
    assert pickle.loads(pickle.dumps(equal)) == equal
    results = [
        sc.information(WEIBULL, PLAN, digits=30),
        sc.derive("gamma", "hazard_score"),
        sc.derive("lomax", "information", sc.Progressive),
        sc.check("m", WEIBULL, "duration", sc.Progressive),
        sc.feasible(WEIBULL, sc.TypeII("n", 3), sc.CostAtMost(FULL_COST, 400)),
        sc.best_scheme(WEIBULL, 8, 3),
        sc.simulate(WEIBULL, PLAN, 9, 1),
        sc.predict("rayleigh", [1, 2], PLAN, 1),
        sc.goodness_of_fit(fitted, size=5, seed=1),
        fitted,
    ]
    assert list(map(str, pickle.loads(pickle.dumps(results)))) == list(map(str, results))
    assert all(result._repr_html_().startswith("<pre>") for result in results[3:])


def test_a_sweep_over_processes():
    dists = [sc.family("weibull")(shape, 6) for shape in (1, 2)]
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        found = list(pool.map(sc.information, dists, [PLAN] * 2, [None] * 2, [30] * 2))
    assert [matrix.tolist() for matrix in found] == [sc.information(dist, PLAN, digits=30).tolist() for dist in dists]
