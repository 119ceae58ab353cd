"""The plan that docs/architecture.md adds in one file works everywhere, and an unknown part is refused everywhere."""

import re
import runpy

import numpy as np
import pytest

import symcens as sc
from symcens._interface.cli.main import main
from symcens._model.plans.description.plan import Plan
from symcens._model.plans.description.removal_schemes import Listed
from symcens._model.plans.description.schedule import Phase, Schedule
from tests.formulas.code.runners import run
from tests.helpers import ROOT, matrix_error

WEIBULL = sc.family("weibull")(2, 6)


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    path = tmp_path_factory.mktemp("plan") / "watched.py"
    path.write_text(re.search(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1])
    return runpy.run_path(path)["Watched"]


def test_the_numbers_of_the_new_plan(watched):
    # Timing up to 3 adds to two inspections just what it adds to one.
    parts = [sc.Inspected(20, [3, 7]), sc.TypeI(20, 3), sc.Inspected(20, [3])]
    expected = np.tensordot([1, 1, -1], [sc.information(WEIBULL, part) for part in parts], 1)
    plan = watched(20, 3, 7)
    assert matrix_error(sc.information(WEIBULL, plan, digits=20), expected) < 1e-10
    assert sc.expected_cost(WEIBULL, plan, sc.Cost(time=1, inspection=5)) == 12
    mean, error = sc.simulate(WEIBULL, plan, seed=1).information()
    assert np.all(abs(mean - expected) < 4 * error)
    sample = sc.apply_plan(watched(4, 3, 7), [1, 5, 6, 9]).sample
    assert sample == sc.Sample.intervals([1, 3, 7], [1, 7, np.inf], [1, 2, 1])


def test_the_new_plan_in_formulas_design_code_and_commands(watched, tmp_path, capsys):
    plan, expected = watched(20, 3, 7), sc.information(WEIBULL, watched(20, 3, 7))
    derived = sc.derive("weibull", "information", watched, wrt="scale")
    assert derived.closed and derived.lambdify()(2, 6, n=20, T1=3, T2=7) == pytest.approx(expected[1, 1])
    assert sc.check("n*(1 - exp(-rate*T2))", "exponential", "failures", watched).status == "proved"
    found = sc.feasible(WEIBULL, watched("n", 3, 7), sc.InformationAtLeast(expected[0, 0] * 0.999, "shape"))
    assert found.smallest == 20
    assert len(sc.plot(WEIBULL, watched(20, "T", 7), "failures").lines) == 1
    call = ("plan_information", [sc.plan_data(plan), 2, 6], 4)
    assert run("numpy", sc.generate("weibull", "numpy"), "weibull", [call], tmp_path)[0] == pytest.approx(
        expected.ravel()
    )
    assert main(["eval", "duration", "--dist", "weibull(2, 6)", "--plan", "watched(20, 3, 7)"]) == 0
    assert capsys.readouterr().out == "7\n"


class _Given(Plan):
    def __init__(self, schedule):
        self._arguments = {"schedule": schedule}

    def letters(self):
        return {"n": 9}

    def subs(self, values):
        return self

    def _lower(self):
        return self._arguments["schedule"]


ONE = sc.TypeI(1, 1).schedule.times[0]


@pytest.mark.parametrize(
    "schedule",
    [
        Schedule(9, (Phase(ONE, over_at=3, removal=2), Phase(over_at=3))),
        Schedule(9, (Phase(ONE, is_counted=True), Phase(over_at=3))),
        Schedule(9, (Phase(ONE, 3, withdraws=False), Phase(over_at=3)), Listed((2, 2, 2))),
        Schedule(9, (Phase(over_at=3),), "a scheme of another kind"),
    ],
)
@pytest.mark.parametrize(
    "read",
    [
        lambda plan: sc.information(WEIBULL, plan),
        lambda plan: sc.derive("weibull", "duration", plan),
        lambda plan: sc.simulate(WEIBULL, plan),
        lambda plan: sc.apply_plan(plan, range(1, 10)),
        sc.plan_data,
    ],
)
def test_a_part_that_is_not_known_is_refused(schedule, read):
    with pytest.raises(sc.SymcensError, match="cannot handle"):
        read(_Given(schedule))
