import contextlib
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import symcens as sc

FILES = {
    "complete": ("time\n17.88\n1028.92\n33\n", sc.Sample([17.88, 1028.92, 33])),
    "progressive": ("time,removed\n0.19,0\n0.78,3\n1.31,0\n", sc.Sample([0.19, 0.78, 1.31], [0, 3, 0])),
    "censored": (
        "time,status,count\n12.5,1,2\n9.25,0,3\n30,0,1\n",
        sc.Sample.censored([12.5, 12.5], [9.25] * 3 + [30]),
    ),
}


def lines(text, change):
    return "\n".join(change(number, line) for number, line in enumerate(text.splitlines())) + "\n"


TEXTS = {
    "clean": lambda t: t,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last newline": str.strip,
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces": lambda t: t.replace(",", "   "),
    "padded": lambda t: t.replace(",", " , "),
    "semicolons": lambda t: t.replace(",", ";").replace(".", ","),
    "declared delimiter": lambda t: "sep=;\n" + t.replace(",", ";"),
    "persian": lambda t: t.translate(str.maketrans("0123456789.,", "۰۱۲۳۴۵۶۷۸۹٫،")),
    "arabic": lambda t: t.translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")),
    "capitals": str.upper,
    "units": lambda t: t.replace("time", "Time (h)"),
    "blank rows": lambda t: "\n" + t.replace("\n", "\n\n"),
    "empty cells": lambda t: t + ",,\n",
    "title": lambda t: "Time to failure, test 3 (34 kV)\n\n" + t,
    "quoted": lambda t: lines(t, lambda _, line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "write.csv": lambda t: lines(
        t.replace("time", '"X"').replace("removed", '"R"'), lambda k, line: f'"{k or ""}",{line}'
    ),
    "write.table": lambda t: lines(t.replace(",", " "), lambda k, line: f'"{k}" {line}' if k else line),
    "reversed": lambda t: lines(t, lambda _, line: ",".join(line.split(",")[::-1])),
}


def read(data, **options):
    return sc.read_sample(io.BytesIO(data if isinstance(data, bytes) else data.encode()), **options)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("variant", TEXTS)
def test_each_variant_gives_the_clean_sample(kind, variant):
    text, expected = FILES[kind]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        if encoding != "utf-16-be" or variant not in ("persian", "arabic"):
            assert read(TEXTS[variant](text).encode(encoding)) == expected, encoding


@pytest.mark.parametrize(("title", "encoding"), [("Durée de vie", "cp1252"), ("Время", "cp1251"), ("آزمون", "cp1256")])
def test_legacy_code_pages(title, encoding):
    text, expected = FILES["progressive"]
    assert read(f"{title}\n{text}".encode(encoding)) == expected


@pytest.mark.parametrize("kind", FILES)
def test_workbooks_and_data_frames(kind, tmp_path):
    text, expected = FILES[kind]
    frame, book = pd.read_csv(io.StringIO(text)), openpyxl.Workbook()
    for row in (["Pilot test"], [], list(frame), *frame.values.tolist()):
        book.active.append([None, *row])
    book.save(tmp_path / "a.xlsx")
    assert sc.read_sample(tmp_path / "a.xlsx") == sc.read_sample(frame) == sc.Sample(frame) == expected


@pytest.mark.parametrize(
    "text", ["1.5 2.5 4\n", "1.5, 2.5, 4", "c(1.5, 2.5, 4)", "1,5\n2,5\n4\n", "1,5; 2,5; 4", "1.5\n2.5\n4"]
)
def test_plain_lists(text):
    assert read(text, **({"decimal": ","} if text == "1,5\n2,5\n4\n" else {})) == sc.Sample([1.5, 2.5, 4])


def test_other_sources():
    expected = sc.Sample.censored([1, 3], [2])
    assert read("1 2+ 3") == sc.Sample(stats.CensoredData(uncensored=[1, 3], right=[2])) == expected
    assert (
        read("t,censored\n1,no\n2,yes\n3,no")
        == read("hours,state\n1,F\n2,S\n3,F")
        == read("t,event\n1,T\n2,F\n3,T")
        == expected
    )
    assert sc.Sample(np.array([3, 1])) == sc.Sample(pd.Series([1.0, 3.0]))


@pytest.mark.parametrize(
    ("text", "option", "setting", "expected"),
    [
        ("1.5,0\n2.5,1\n", "kind", "progressive", sc.Sample([1.5, 2.5], [0, 1])),
        ("time,z\n1.5,0\n2.5,1\n", "kind", "censored", sc.Sample.censored([2.5], [1.5])),
        ("time,R\n2,1\n1,0\n", "order", "pairs", sc.Sample([1, 2], [0, 1])),
        ("time,R\n2,1\n1,0\n", "order", "times", sc.Sample([1, 2], [1, 0])),
        ("time,status\n1,2\n3,1\n", "failed", 2, sc.Sample.censored([1], [3])),
        ("time;R\n987;0\n1.234;0\n", "decimal", ",", sc.Sample([987, 1234])),
        ("17,88\n28,92\n", "decimal", ",", sc.Sample([17.88, 28.92])),
        ("a,b\n1.5,2.5\n3.5,4.5\n", "time", "b", sc.Sample([2.5, 4.5])),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, option, setting, expected):
    with pytest.raises(sc.SymcensError, match=f"ambiguous.*{option}="):
        read(text)
    assert read(text, **{option: setting}) == expected


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("time,R\n1,0\n\nabc,0\n", "Row 4, column 1"),
        ("time,R\n1,0\n2,\n", "Row 3, column 2"),
        ("time,R\n1,\n2,\n", "Row 2, column 2"),
        ("time,R\n1,-1\n", "Row 2, column 2"),
        ("time,status\n1,1\n2,maybe\n", "Row 3, column 2"),
        ("time,R\n1,0\n2,5,0\n", "Row 3, column 3"),
        ("NA\n2\n3\n", "Row 1, column 1"),
        ("O.19\n2\n3\n", "Row 1, column 1"),
        ("time\n1\nnan\n", "Row 3, column 1"),
    ],
)
def test_a_bad_cell_is_reported_by_row_and_column(text, place):
    with pytest.raises(sc.SymcensError, match=place):
        read(text)


CELLS = st.sampled_from(
    [
        "time",
        "R",
        "status",
        "x",
        "cens",
        "n",
        "",
        "0",
        "1",
        "2",
        "1.5",
        "1,5",
        "-3",
        "6+",
        "1e999",
        "NA",
        '"',
        "۱",
        "F",
        "#",
    ]
)


@pytest.mark.filterwarnings("ignore::symcens.DataWarning")
@settings(max_examples=500)
@given(
    st.one_of(
        st.binary(max_size=30),
        st.tuples(st.sampled_from(",;\t "), st.lists(st.lists(CELLS, max_size=5), max_size=5)).map(
            lambda t: "\n".join(map(t[0].join, t[1]))
        ),
    ),
    st.sampled_from(
        [{}, {}, {"kind": "progressive"}, {"kind": "censored"}, {"kind": "list"}, {"time": 2}, {"failed": 1}]
    ),
)
def test_any_file_gives_a_sample_or_an_error(data, options):
    with contextlib.suppress(sc.SymcensError):
        sample = read(data, **options)
        assert sample.n >= 1 and np.isfinite(sample.times).all()
