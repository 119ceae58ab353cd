"""Ordinary files are read as they stand. For the others, a call in the error gives the right sample."""

import ast
import datetime
import io
import random
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symcens as sc
from symcens._interface.cli.main import main

INF = float("inf")
censored, intervals = sc.Sample.censored, sc.Sample.intervals


def read(rows, **options):
    """A slash between blanks parts the rows."""
    with warnings.catch_warnings(action="ignore", category=sc.DataWarning):
        return sc.read_sample(io.StringIO(rows.replace(" / ", "\n")) if isinstance(rows, str) else rows, **options)


def advised(rows, **options):
    """The options of each call that the error shows."""
    with pytest.raises(sc.SymcensError) as caught:
        read(rows, **options)
    calls = re.findall(r"read_sample\(path, .*?\)(?= ; |$)", str(caught.value))
    return [{k.arg: ast.literal_eval(k.value) for k in ast.parse(call).body[0].value.keywords} for call in calls]


FLAGGED = "time,{} / 12,{no} / 30,{no} / 41,{yes} / 55,{no} / 70,{yes} / 81,{no}"
RELIASOFT = (
    "Number in State,Last Inspected,State F or S,State End Time / 2,0,F,100 / 3,100,F,200 / 4,200,F,300 / 6,300,S,300"
)


@pytest.mark.parametrize(
    ("rows", "options", "shape", "scale"),
    [
        (FLAGGED.format("censored", no=0, yes=1), {"status": "censored"}, 1.79642, 65.921),
        (FLAGGED.format("suspended", no=False, yes=True), {"status": "suspended"}, 1.79642, 65.921),
        (FLAGGED.format("IsRightCensored", no="no", yes="yes"), {"status": 2}, 1.79642, 65.921),
        (FLAGGED.format("status (1=censored)", no=0, yes=1), {}, 1.79642, 65.921),
        (FLAGGED.format("cens (1=event; 2=censored)", no=1, yes=2), {}, 1.79642, 65.921),
        (FLAGGED.format("not failed", no=0, yes=1), {}, 1.79642, 65.921),
        ("time,failed,censored / 12,1,0 / 30,1,2 / 55,1,0 / 81,0,3", {}, 1.22902, 114.734),
        ("time,failed,censored / 12,1,0 / 30,1,2 / 55,1,0 / 81,0,3", {"status": "failed"}, 1.22902, 114.734),
        ("week,No. of failures,withdrawn / 12,1, / 30,1,2 / 55,1, / 81,,3", {}, 1.22902, 114.734),
        (RELIASOFT, {}, 1.76874, 317.657),
    ],
)
def test_weibull_fits_to_files_that_invite_a_misreading(rows, options, shape, scale):
    sample = read(rows, **options)
    assert not sample.warnings
    assert sc.fit("weibull", sample).params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-5)


DATED = "unit,installed,removed,failed / A,{},{},1 / B,{},{},0"


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("Lot,Hours,Cens / 1,5,1 / 1,8,0 / 2,3,1 / 2,9,1", {"time": "Hours", "failed": 1}, censored([5, 3, 9], [8])),
        (
            "unit,start,days,status / A,2020-01-05 00:00:00,12,1 / B,2020-02-05 00:00:00,30,1 / "
            "C,2020-03-05 00:00:00,41,0",
            {},
            censored([12, 30], [41]),
        ),
        (
            "Start,End,Frequency / *,100,2 / 100,200,3 / 300,*,6",
            {},
            intervals([-INF, 100, 300], [100, 200, INF], [2, 3, 6]),
        ),
        ("low,high,entry / 0,5,1 / 7,7,1 / 9,9,2", {}, intervals([1, 7, 9], [5, 7, 9], entry=[1, 1, 2])),
        ("failures,suspensions / 12,100 / 30,120 / 55,", {}, censored([12, 30, 55], [100, 120])),
        ("Failure times,Censoring times / 1.5,9 / 3,NA", {}, censored([1.5, 3], [9])),
        ("temp,time,status / °C,h,1=censored / 40,12,1 / 60,30,0", {}, censored([30], [12])),
        ("kv,breakdown / kV,min / 30,12.5 / 30,7.5", {"time": 2}, sc.Sample([12.5, 7.5])),
        ("unit,hours,count / A,12,2 / B,30,1 / Total,42,3", {}, sc.Sample([12, 12, 30])),
        ("trt,celltype,time,status,karno,diagtime / 1,large,72,1,60,7 / 2,small,411,0,70,5", {}, censored([72], [411])),
        ("kv,minutes / 26,5.79 / 28,68.85", {}, sc.Sample([5.79, 68.85])),
        ("kilocycles,mode / 275,Wearout / 300,Suspended", {}, censored([275], [300])),
        ("state,months,event_observed / Ohio,3,True / Utah,4,False", {}, censored([3], [4])),
        ("time,n.risk,n.event,n.censor / 1,9,2,1 / 4,6,1,5", {}, censored([1, 1, 4], [1, 4], [1, 5])),
        (DATED.format("2020-02-28", "2020-03-01", "2020-01-01", "2021-01-01"), {}, censored([2], [366])),
        (DATED.format("28.2.2020", "1.3.2020", "1 Jan 20", "01-JAN-2021"), {}, censored([2], [366])),
        (DATED.format("2/28/2020", "3/1/2020", "1/1/2020", '"January 1, 2021"'), {}, censored([2], [366])),
        (
            DATED.format("2020-03-29T00:00+01:00", "2020-03-29T12:00+02:00", "3/14/2020 12:30 AM", "3/14/2020 1:00 PM"),
            {"start": "installed", "end": "removed", "unit": "hours"},
            censored([11], [12.5]),
        ),
    ],
)
def test_what_is_read_as_it_stands(rows, options, expected):
    assert read(rows, **options) == expected


def test_dates_in_a_frame():
    frame = pd.DataFrame({"a": pd.to_datetime(["2020-01-01", "2020-01-08"]), "b": [datetime.date(2020, 1, 22)] * 2})
    sample = read(frame, unit="weeks")
    assert sample == sc.Sample([3, 2]) and "weeks from column 1" in sample.notes[0]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        *(
            (f"unit,time,censored / A,{cell},no / B,30,no / C,41,yes / D,55,no", "Row 2, column 2")
            for cell in ("12 h", "n/a", "#DIV/0!", "unknown", "")
        ),
        ("a,b,c / A,12 h,worn / B,30,worn / C,41,censored", "Row 2, column 2"),
        ("time,status / lost,failed / 30,failed / 41,censored", "Row 2, column 1"),
        (DATED.format("2020-02-28", "2020-03-01", "2020-01-01", ""), "Row 3.*last seen"),
        (DATED.format("2020-02-28", "2020-02-30", "2020-01-01", "2020-01-02"), "Row 2.*not a date"),
        (DATED.format("2020-02-28", "2020-03-01", "2020-01-03", "2020-01-02"), "before the start"),
        ("time,at risk,deaths,censored / 1,10,2,1 / 4,6,1,5", "Row 2, column 2"),
    ],
)
def test_a_bad_row_is_named(rows, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        read(rows, **({"start": 2, "end": 3} if "installed" in rows else {}))


def test_a_failure_at_time_zero_is_named_by_its_row():
    sample = read("time,status / 5,1 / 0,1 / 7,0 / 9,1")
    with pytest.raises(sc.SymcensError, match=r"time 0 \(row 3\).*left-censored"):
        sc.fit("weibull", sample)
    with pytest.raises(sc.SymcensError, match=r"time 0 \(row 3\)"):
        sc.posterior("weibull", sample, {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"})


CASES = [
    ("temp,time,cens / 150,80,0 / 170,17,1 / 170,35,1 / 170,54,0 / 190,4,1", {}, censored([17, 35, 4], [80, 54])),
    ("time,status / 12,1 / 30,2 / 41,0 / 55,1", {"failed": 1}, censored([12, 55], [30, 41])),
    ("inst,time,status,sex / 3,306,2,1 / 3,1010,1,2", {}, censored([306], [1010])),
    ("week,arrest,fin / 20,1,0 / 17,1,1 / 52,0,0 / 52,0,1", {}, censored([20, 17], [52, 52])),
    ("start,end,status / 1,5,1 / 2,9,0", {}, censored([4], [7])),
    ("time,status,censored / 5,1,1 / 6,0,0", {}, censored([6], [5])),
    ("time,censor / 5,yes / 6,no", {}, censored([6], [5])),
    (DATED.format("01/02/2020", "01/03/2020", "05/06/2020", "07/06/2020"), {}, censored([29], [2])),
    ("time;cens / 1.234;1 / 987;0", {}, censored([1234], [987])),
]


@pytest.mark.parametrize(("rows", "options", "expected"), CASES)
def test_each_call_in_an_error_works_and_one_is_the_right_one(rows, options, expected):
    assert expected in [read(rows, **call) for call in advised(rows, **options)]


@pytest.mark.parametrize(("rows", "options", "expected"), CASES)
def test_the_command_shows_flags_that_can_be_typed(rows, options, expected, tmp_path, capsys):
    (tmp_path / "a.csv").write_text(rows.replace(" / ", "\n"))
    command = ["fit", "exponential", str(tmp_path / "a.csv")]
    assert main([*command, *(f"--{name}={value}" for name, value in options.items())]) == 2
    for flags in re.findall(r": (--.*?)(?= ; |$)", capsys.readouterr().err):
        assert main([*command, *shlex.split(flags)]) == 0
    assert str(sc.fit("exponential", expected)) in capsys.readouterr().out


COVARIATES = {
    "id": lambda rng, k: k + 1,
    "serial": lambda rng, k: f"S{rng.randint(100, 999)}",
    "temp": lambda rng, k: rng.choice((150, 170, 190)),
    "age": lambda rng, k: rng.randint(20, 90),
    "dose": lambda rng, k: rng.choice((0, 10, 20)),
    "width": lambda rng, k: round(rng.uniform(1, 9), 2),
    "sex": lambda rng, k: rng.randint(0, 1),
    "Lot": lambda rng, k: rng.randint(1, 2),
    "site": lambda rng, k: rng.choice(("north side", "south side")),
    "side": lambda rng, k: rng.choice(("left", "right")),
    "made": lambda rng, k: f"2020-0{rng.randint(1, 9)}-1{k} 08:00:00",
}
# The heading, the word for a failure, the word for a censored unit, and whether that is beyond doubt.
STATUSES = [
    *((name, 1, 0, True) for name in ("status", "Event", "failed", "is_dead")),
    *((name, 0, 1, True) for name in ("censored", "Suspended", "censored_flag")),
    ("state", "F", "S", True),
    ("result", "Failed", "Running", True),
    ("censored", "FALSE", "TRUE", True),
    ("cens", 1, 0, False),
    ("Censor", 0, 1, False),
    ("status", 2, 1, False),
    ("arrest", 1, 0, False),
    ("z", 0, 1, False),
    ("outcome", "worn", "fine", False),
]


@settings(max_examples=200)
@given(
    st.sampled_from(["time", "Hours", "week", "stime", "time_to_event", "Distance (km)"]),
    st.sampled_from(STATUSES),
    st.sampled_from([None, None, "count", "number of items"]),
    st.lists(st.sampled_from(sorted(COVARIATES)), unique=True, max_size=3),
    st.sampled_from([",", ";", "\t"]),
    st.integers(0, 999),
)
def test_a_random_layout_is_read_or_its_advice_leads_to_the_sample(time, status, count, extras, delimiter, seed):
    rng = random.Random(seed)
    times = np.array([rng.choice((rng.randint(3, 500), round(rng.uniform(3, 500), 1))) for _ in range(9)])
    failed = np.array([True, False, *rng.choices((True, False), k=7)])
    counts = np.array([7, *rng.choices((1, 2, 7), k=8)])
    columns = {time: [f"{t:g}" for t in times], status[0]: [status[1 if each else 2] for each in failed]}
    columns |= {name: [COVARIATES[name](rng, k) for k in range(9)] for name in extras}
    columns |= {count: counts} if count else {}
    names = rng.sample(sorted(columns), len(columns))
    text = "\n".join(delimiter.join(map(str, row)) for row in (names, *zip(*(columns[k] for k in names), strict=True)))
    expected = intervals(times, np.where(failed, times, INF), counts if count else None)
    if status[3] and count != "number of items":
        assert read(text) == expected, text
    else:
        assert expected in [read(text, **call) for call in advised(text)], text
