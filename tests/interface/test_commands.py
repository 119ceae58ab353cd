import json
import shlex
import subprocess
import sys

import pytest

import symcens as sc
from symcens._interface.cli.arguments import _EXAMPLES
from symcens._interface.cli.main import main
from tests.helpers import relative


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("test.csv", "pilot.csv"):
        (tmp_path / name).write_text("time,R\n0.19,0\n0.78,0\n0.96,3\n1.31,0\n2.78,3\n4.85,0\n6.5,0\n7.35,5\n")
    (tmp_path / "table.csv").write_text("shape,scale,n,r,printed\n1,1,2,2,1.50\n")
    (tmp_path / "unclear.csv").write_text("1.5,0\n2.5,1\n")

    def command(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize("example", [example for examples in _EXAMPLES.values() for example in examples])
def test_each_example_in_the_help_runs_as_text_and_as_json(run, example):
    assert example in run(example.split()[0] + " --help")[1]
    status, text, errors = run(example)
    assert (status, errors) == (0, "") and text.strip()
    assert isinstance(json.loads(run(example + " --json")[1]), dict)


def test_json_keeps_all_digits_and_stays_strict(run):
    found = json.loads(run('eval duration --dist "exponential(rate=3)" --plan "typeii(1, 1)" --digits 50 --json')[1])
    assert relative(found["value"], "0." + "3" * 70) < 1e-49
    assert json.loads(run('eval duration --dist "lomax(1, 1)" --plan "typeii(1, 1)" --json')[1])["value"] == "inf"
    fitted = json.loads(run("fit pareto dataset:steel --json")[1])
    assert (fitted["params"]["scale"], fitted["stderr"]["scale"]) == (51, None)


@pytest.mark.parametrize(
    "line",
    [
        'check "-m/shape^2" information --family lomax --plan progressive --wrt shape',
        'check table.csv duration --family "weibull(scale=2)" --plan typeii',
        'design --dist "lomax(1, 1)" --plan "typeii(n, 2)" --information 3 --wrt scale',
        'design --dist "weibull(1, 1)" --n 9 --m 4 --cost time=1 --budget 0.01',
    ],
)
def test_refuted_and_infeasible_exit_with_1(run, line):
    assert run(line)[::2] == run(line + " --json")[::2] == (1, "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('eval duration --dist "weibull(2, 6)" --plan "progressive(0, -1)"', "negative"),
        ('eval duration --dist "weibull(shape=nan, scale=6)" --plan "typeii(3, 2)"', "shape"),
        ('eval information --dist "pareto(2, 1)" --plan "typeii(3, 2)"', "--wrt shape"),
        ('eval cost --dist "weibull(2, 6)" --plan "typeii(3, 2)"', "--cost"),
        ('derive duration --family "pdf=2*exp(-x)" --plan progressive', "mass"),
        ("fit weibull missing.csv", "missing.csv"),
        ('fit "exponential(1, 2)" test.csv', "exponential"),
        ('eval duration --dist "weibull(2, 6)" --plan "inspected(20, [3, 2])"', "order"),
        ("fit weibull unclear.csv", "--kind censored"),
        ("generate weibull fortran", "language"),
        ("generate weibull r -o no/such/folder.R", "folder.R"),
        ("eval", "required"),
        ("posterior weibull test.csv", '--prior "shape=1/x, scale=1/x"'),
        ('posterior lomax test.csv --prior "shape=1/x, scale=1/x"', "improper"),
        ('study --dist "weibull(2, 6)" --plan "typeii(9, 5)" --methods bayes', "--prior"),
    ],
)
def test_bad_input_is_one_line_and_exits_with_2(run, line, cause):
    status, text, errors = run(line)
    assert (status, text, errors.count("\n")) == (2, "", 1) and cause in errors


def test_from_a_simulated_file_to_a_fit_and_a_prediction(run, tmp_path):
    run('simulate --dist "weibull(2, 6)" --plan "typei(40, 6)" --size 2 --seed 1 -o drawn.csv')
    assert sc.read_sample("drawn.csv") == sc.simulate(sc.family("weibull")(2, 6), sc.TypeI(40, 6), 2, 1).sample()
    found = json.loads(
        run("fit weibull test.csv --intervals --quantile 0.1 --bias cox-snell --gof --size 9 --plot p.png --json")[1]
    )
    assert {"intervals", "quantiles", "corrected", "goodness"} <= found.keys() and (tmp_path / "p.png").exists()
    plans = '--plan "binomial(10, 5, 0.32)" --future "binomial(10, 5, 0.32)" --s 1 --json'
    assert json.loads(run(f'eval prediction_error --dist "rayleigh(1)" {plans}')[1])["value"] == pytest.approx(
        0.026206876274
    )
    assert json.loads(run(f"eval prediction --dist rayleigh --data test.csv {plans}")[1])["value"] > 0
    assert (
        json.loads(run('simulate --plan "hybridii(5, 5, 60)" --data dataset:steel --cost time=1 --json')[1])["cost"]
        == 140
    )


def test_help_does_not_import_sympy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "symcens", "--help"], capture_output=True, text=True, check=True
    )
    assert "derive" in done.stdout and "sympy" not in done.stderr and "numpy" not in done.stderr


def test_a_design_under_a_time_limit_and_a_simulated_inspection(run, tmp_path):
    found = json.loads(run('design --dist "weibull(1, 1)" --n 20 --m 8 --stop "min(X[m], 1.5)" --json')[1])
    assert found["proved"] and found["removals"] == [0, 9, 0, 0, 0, 0, 0, 3]
    assert run('simulate --dist "weibull(2, 6)" --plan "inspected(40, [2, 4, 7])" --seed 1 -o counts.csv')[0] == 0
    header, *rows = (line.split(",") for line in (tmp_path / "counts.csv").read_text().splitlines())
    assert sum(int(row[header.index("count")]) for row in rows) == 40


def test_a_fit_says_how_it_read_the_file(run, tmp_path):
    (tmp_path / "loads.csv").write_text("load,time,mode\n1,3,wear\n1,5,surge\n1,9,none\n2,4,wear\n2,8,none\n")
    status, text, errors = run('fit exponential loads.csv --failed "wear, surge"')
    assert (status, errors) == (0, "") and "time from column 2 ('time'), status from column 3" in text
    assert text.count('--where "load=1"') == 1
    found = json.loads(run('fit exponential loads.csv --failed "wear, surge" --where load=1 --json')[1])
    assert found["params"]["rate"] == pytest.approx(2 / 17) and found["columns"]["status"] == "column 3 ('mode')"
    run('simulate --dist "weibull(2, 6)" --plan "inspected(400, [2, 4, 7])" --seed 1 -o counts.csv')
    assert json.loads(run("fit weibull counts.csv --json")[1])["params"]["scale"] == pytest.approx(6, rel=0.1)


def test_a_posterior_and_a_study(run, tmp_path):
    found = json.loads(run('posterior "weibull(shape=1)" test.csv --prior "scale=1/x" --loss entropy --json')[1])
    assert found["targets"]["scale"]["value"] == pytest.approx(72.69 / 8)
    rows = json.loads(
        run('study --dist "weibull(2, 6)" --plan "typeii(9, 5)" --size 20 --seed 1 --fixed shape -o t.csv --json')[1]
    )["rows"]
    table = sc.study(sc.family("weibull")(2, 6), sc.TypeII(9, 5), "scale", size=20, seed=1, fixed="shape")
    assert rows == [table.rows[0] | {"plan": "TypeII(n=9, r=5)"}] and (tmp_path / "t.csv").read_text() == table.to_csv()


def test_a_posteriors_note_names_the_flag(run, tmp_path):
    (tmp_path / "near.csv").write_text("time\n-1\n0.5\n1\n")
    line = 'posterior "pdf=exp(-(x - m)^2/2)/sqrt(2*pi)" near.csv --support="-oo, oo" --prior m=1'
    assert "list it in the family's --real." in run(line)[1]
    assert "cut off" not in run(f"{line} --real m")[1]
