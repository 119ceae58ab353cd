import io

import openpyxl
import pytest

import symcens as sc


def statuses(text, plan, quantity="duration"):
    return [cell.status for cell in sc.check_table(io.StringIO(text), "exponential", quantity, plan).cells]


def test_a_printed_table(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text(
        "Table 1\nalpha;n;r;printed\n1;2;2;0,66\n1;2;2;0,67\n1;2;2;0,68\n1;3;2;0,89\n1;3;2;0,90\n1;3;2;-0,9\n"
    )
    marked = sc.check_table(path, "lomax", "information", sc.TypeII, "scale", params={"shape": "alpha", "scale": 1})
    assert " ".join(cell.status for cell in marked.cells) == "truncated rounded differs differs rounded differs"
    path.write_text("shape,scale,n,r,printed\n1,1,2,3,0.5\n")
    with pytest.raises(sc.SymcensError, match="Row 2: r = 3"):
        sc.check_table(path, "lomax", "information", sc.TypeII, "scale")


@pytest.mark.parametrize(
    ("stored", "number_format", "printed", "status"),
    [
        (0.8, "0.0000", "0.8000", "differs"),
        (0.8, "General", "0.8", "rounded"),
        (0.7812345, "#,##0.00_);[Red](#,##0.00)", "0.78", "rounded"),
        (0.78, "0.000E+00", "7.800e-1", "differs"),
        (0.7833, "0.0%", "0.783", "rounded"),
        (1, '0.00" h"', "1.00", "differs"),
    ],
)
def test_a_workbook_cell_has_the_digits_that_it_shows(tmp_path, stored, number_format, printed, status):
    book = openpyxl.Workbook()
    book.active.append(["rate", "n", "r", "printed"])
    book.active.append([1, 5, 3, stored])
    book.active["D2"].number_format = number_format
    book.save(tmp_path / "table.xlsx")
    (cell,) = sc.check_table(tmp_path / "table.xlsx", "exponential", "duration", sc.TypeII).cells
    assert (cell.printed, cell.status) == (printed, status)


def test_a_rows_sizes_settle_how_its_scheme_is_read():
    rows = ['1,20,5,"(4*0,15)",0.2795', '1,20,5,"(0*4,15)",0.2795', '1,8,2,"2*3",0.375', '1,9,3,"2*3",0.6111']
    assert statuses("\n".join(["rate,n,m,scheme,printed", *rows]), sc.Progressive) == ["rounded"] * 4


@pytest.mark.parametrize(
    ("text", "plan", "cause"),
    [
        ('rate,n,m,scheme,printed\n1,20,5,"0,0,0,0,10",0.39', sc.Progressive, "column n says 20.*n = 15"),
        ('rate,scheme,printed\n1,"(4*0,15)",0.06', sc.Progressive, "repeats a removal no times"),
        ("rate,m,p,rule,printed\n1,5,0.5,last,2.28", sc.RandomSize, "no column 'M'"),
        ("rate,r,printed\n1,5,0.17", sc.Progressive, "no column 'removals'"),
        ("rate,n,r,printed\n1,30,2,0.1", sc.TypeII(20, "r"), "column n says 30"),
        ("rate,n,r,m,printed\n1,20,2,3,0.1", sc.TypeII, "column m says 3"),
    ],
)
def test_a_row_that_contradicts_itself_is_refused(text, plan, cause):
    with pytest.raises(sc.SymcensError, match=cause):
        statuses(text, plan)
