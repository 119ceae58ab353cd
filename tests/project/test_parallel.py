import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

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


@pytest.mark.slow
def test_a_callers_gmpy2_context_and_arb_precision_play_no_part():
    script = """if True:
        import flint, gmpy2
        context = gmpy2.get_context()
        context.precision, context.emax, context.emin, context.round, flint.ctx.prec = 5, 20, -20, gmpy2.RoundUp, 7
        context.trap_inexact = context.trap_underflow = context.trap_overflow = context.trap_invalid = True
        before = repr(context)
        import symcens as sc
        dist = sc.Family(pdf="exp(-x - a)*besseli(0, 2*sqrt(a*x))")(3)
        print(float(sc.duration(dist, sc.TypeII(1, 1), digits=12)), sc.simulate(dist, sc.TypeI(3, 1), 5).units[0])
        print(sc.best_scheme(sc.family("weibull")(2, 1), 6, 3).proved, sc.fit("exponential", [1, 3]).params["rate"])
        print(repr(gmpy2.get_context()) == before, flint.ctx.prec)
    """
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert [float(words[0]), float(words[3])] == pytest.approx([4, 0.5], rel=1e-11)
    assert words[1:3] + words[4:] == ["3", "True", "True", "7"]
