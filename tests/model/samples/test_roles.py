"""Files whose columns could be misread: each gives the right sample, a warning, or an error that names the way out."""

import datetime
import io
import random
import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import symcens as sc

INF = float("inf")
censored, intervals = sc.Sample.censored, sc.Sample.intervals


def read(rows, **options):
    """The sample, and the warnings as one text. A slash parts the rows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sample = sc.read_sample(io.StringIO(rows.replace(" / ", "\n")) if isinstance(rows, str) else rows, **options)
    assert [str(each.message) for each in caught] == list(sample.warnings)
    assert all(each.category is sc.DataWarning for each in caught)
    return sample, " ".join(sample.warnings)


LOADS = "load,time,status / 170,1764,1 / 170,2772,1 / 170,5448,0 / 190,408,1 / 190,1680,0"
MODES = "hours,mode / 13,Surge / 147,Wear / 300,Suspended / 23,Surge / 300,Suspended"


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (LOADS, {"where": {"load": 190}}, censored([408], [1680])),
        (MODES, {}, censored([13, 147, 23], [300, 300])),
        (MODES, {"failed": ["Surge"]}, censored([13, 23], [147, 300, 300])),
        (
            "time,event,entry / 34,1,33 / 28,1,27 / 40,0,12",
            {"time": "time"},
            intervals([34, 28, 40], [34, 28, INF], entry=[33, 27, 12]),
        ),
        (
            "Qty in state,F or S,End time / 2,F,100 / 3,F,200 / 5,S,400",
            {"kind": "censored"},
            censored([100] * 2 + [200] * 3, [400], [5]),
        ),
        ("time,suspensions / 42,1 / 105,0 / 77,0", {"kind": "censored"}, censored([105, 77], [42])),
        ('time,status,note / 1,1,"two\nlines" / 2,0,ok', {}, censored([1], [2])),
        ("time status / 1.5\t1 / 2.5\t0", {}, censored([1.5], [2.5])),
        ("time\tstatus / 1.5\t\t1 / 1002.5\t0", {}, censored([1.5], [1002.5])),
        ("l,u / 1,2 / ,3 / 4,Inf / 5, / 6,6", {}, intervals([1, -INF, 4, 5, 6], [2, 3, INF, INF, 6])),
        ("low\thigh / \t3 / 4\t", {}, intervals([-INF, 4], [3, INF])),
        ("a,b,n / 0,2,5 / 2,4,7", {"low": "a", "high": "b"}, intervals([0, 2], [2, 4], [5, 7])),
        ("<0.006 / 0.01 / >0.5", {}, intervals([-INF, 0.01, 0.5], [0.006, 0.01, INF])),
        ("time,status / 3,Left / 4,Failed / 5,Right", {}, intervals([-INF, 4, 5], [3, 4, INF])),
        ("T,E / 3,1 / 4,0", {}, censored([3], [4])),
        ('"name","time","status" / "pump one",3.5,1 / "pump two",4,0', {}, censored([3.5], [4])),
        ("time,status / hours,(0/1) / 3,1 / 4,0", {}, censored([3], [4])),
        ('time,status,count / 3,1,2 / 4,0,"1,230"', {}, censored([3, 3], [4], [1230])),
        ({"time": [1.234, "2,5", 4]}, {}, sc.Sample([1.234, 2.5, 4])),
    ],
)
def test_what_is_plain_is_read_without_a_warning(rows, options, expected):
    assert read(rows, **options) == (expected, "")


@pytest.mark.parametrize(
    ("rows", "options", "size", "words", "cure"),
    [
        (LOADS, {"failed": 1}, (5, 3), "pooled.*load.*where=", {"where": {"load": 170}}),
        ("week,arrest / 20,1 / 17,1 / 52,0 / 52,0", {"time": "week"}, (4, 4), "arrest.*status=", {"status": "arrest"}),
        ("time,z / 4,1 / 5,0", {"kind": "censored"}, (2, 1), "z.*failed=", {"failed": 1}),
        ("4,1,3 / 5,0,2", {"kind": "censored"}, (5, 3), "Column 3.*count=", {"count": 3}),
        ("start,stop,event / 1.5,4,1 / 2.5,5,0", {}, (2, 1), "start.*entry=", {"entry": "start"}),
        ("time,z / 4,2 / 5,0", {}, (4, 2), "z.*removals=", {"removals": "z"}),
        ("time,z / 4,Parked / 5,Worn / 6,censored", {}, (3, 2), "parked.*failed=", {"failed": ["Worn"]}),
    ],
)
def test_a_guess_is_a_warning_whose_option_ends_it(rows, options, size, words, cure):
    with pytest.warns(sc.DataWarning, match=words):
        sample = sc.read_sample(io.StringIO(rows.replace(" / ", "\n")), **options)
    assert (sample.n, sample.m) == size and sample.warnings[0] in str(sc.fit("exponential", sample))
    assert read(rows, **options, **cure)[1] == ""


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ('time,status,note / 1,1,"cracked / 2,1,ok / 3,0,ok', {}, "Row 2 opens a quotation"),
        ('time,status,note / 1,1,ok / 2,1," / 3,0," / 4,1,ok', {}, "Row 3 opens a quotation"),
        ("time,note / 1,\u201ccracked / 2,ok", {}, "Row 2 opens a quotation"),
        ("low,high / 3,2", {}, "Row 2, column 2"),
        ("time,status / 3,Interval", {}, "low= and high="),
        ("time,entry / 3,4", {}, "entry after"),
        (MODES, {"failed": "Surge"}, "list"),
        (LOADS, {"where": {"load": 17}}, "170, 190"),
    ],
)
def test_what_is_refused(rows, options, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        read(rows, **options)


def workbook(rows, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for line in hidden:
        book.active.row_dimensions[line].hidden = True
    book.save(file)
    return io.BytesIO(file.getvalue())


def test_workbooks():
    assert read(workbook([["time"], [1.234], ["2,5"], [4]])) == (sc.Sample([1.234, 2.5, 4]), "")
    assert "hides row(s) 3" in read(workbook([["time"], [1], [2], [3]], hidden=[3]))[1]
    for first in (datetime.datetime(2020, 1, 5), "=1+1"):
        with pytest.raises(sc.SymcensError, match="Row 1"):
            read(workbook([[first], [2], [3]]))


def test_frames_and_scipys_data():
    expected = intervals([-INF, 1, 2, 5], [3, 2, INF, 5])
    columns = {"low": [None, 1.0, 2.0, 5.0], "high": [3.0, 2.0, None, 5.0]}
    assert sc.Sample(pd.DataFrame(columns)) == sc.Sample(pl.DataFrame(columns)) == expected
    assert sc.Sample(stats.CensoredData([5], left=[3], right=[2], interval=[[1, 2]])) == expected


EXTRAS = {
    "id": lambda rng, k: k + 1,
    "load": lambda rng, k: rng.choice((170, 190)),
    "age": lambda rng, k: rng.randint(20, 90),
    "width": lambda rng, k: round(rng.uniform(1, 9), 2),
    "sex": lambda rng, k: rng.randint(0, 1),
    "remark": lambda rng, k: rng.choice(("ok", "cracked", "worn")),
}
# The heading, the word for a failure, and the word for a censored unit.
STATUSES = [("status", 1, 0), ("censored", 0, 1), ("cens", 0, 1), ("z", 0, 1), ("z", "no", "yes"), ("state", "F", "S")]
STATUSES += [("result", "Failed", "Suspended"), ("z", "broke", "running"), ("event", 2, 1)]


@settings(max_examples=300)
@given(
    st.sampled_from(["time", "x", "week"]),
    st.sampled_from(STATUSES),
    st.sampled_from([None, "count", "how many"]),
    st.lists(st.sampled_from(sorted(EXTRAS)), unique=True, max_size=2),
    st.sampled_from([",", ";", "\t"]),
    st.sets(st.sampled_from(["time", "kind", "failed"])),
    st.integers(0, 999),
)
def test_a_random_layout_is_read_rightly_warned_about_or_refused(time, status, count, extras, delimiter, given, seed):
    rng = random.Random(seed)
    times = np.array([rng.choice((rng.randint(3, 500), round(rng.uniform(3, 500), 1))) for _ in range(8)])
    failed, counts = (
        np.array([True, False, *rng.choices((True, False), k=6)]),
        np.array([1, *rng.choices((1, 2, 7), k=7)]),
    )
    columns = {time: [f"{t:g}" for t in times], status[0]: [status[1 if each else 2] for each in failed]}
    columns |= {name: [EXTRAS[name](rng, k) for k in range(8)] for name in extras} | ({count: counts} if count else {})
    names = rng.sample(sorted(columns), len(columns))
    text = "\n".join(delimiter.join(map(str, row)) for row in (names, *zip(*(columns[k] for k in names), strict=True)))
    options = {key: {"time": time, "kind": "censored", "failed": status[1]}[key] for key in sorted(given)}
    try:
        sample, doubts = read(text, **options)
    except sc.SymcensError:
        return
    assert doubts or sample == intervals(times, np.where(failed, times, INF), counts if count else None), (
        text,
        options,
    )
