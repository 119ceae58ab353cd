"""Rows of cells from a file as people save it: text in any common encoding and delimiter, or a workbook."""

from __future__ import annotations

import codecs
import csv
import io
import numbers
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import IO, TYPE_CHECKING, NamedTuple, TypeAlias

from symcens._model.samples.files.advice import Answer, Unclear
from symcens._model.samples.files.tables.cells import NUMBER_LIKE, Typed
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted, unknown

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# A path, or a file that is open.
File: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN: dict[int, int | str | None] = {
    ord(c): None for c in "\ufeff\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u061c\x1a"
}
_PLAIN |= str.maketrans("\u066b\u060c\u061b\u2212\u2013\u064a\u0643\u201c\u201d", '.,;--\u06cc\u06a9""')
_PLAIN |= {0x066C: "'", 0x2019: "'"}
_STARTS_AS_NUMBER = re.compile(r"""[\s"'(\[;,|]*[+-]?[.,]?\d""")
_SNIFFED_LINES = 200


class Row(NamedTuple):
    """The cells of one row, and its number in the file."""

    line: int
    cells: list[str]


class Grid(NamedTuple):
    """The rows that are not blank. `delimiter` is None for a workbook, whose numbers are not ambiguous.

    `formats` has the number formats of a workbook's cells, by row and place, if they were asked for.
    `hidden` are the rows that the workbook does not show.
    """

    rows: list[Row]
    delimiter: str | None
    formats: Mapping[tuple[int, int], str] = {}
    hidden: frozenset[int] = frozenset()


def plain(text: str) -> str:
    """The text with ASCII digits and punctuation in place of Persian, Arabic and typographic ones."""
    if text.isascii():
        return text.replace("\x1a", "")
    # Superscripts would otherwise turn into digits: 10² is not 102.
    text = re.sub("([\u00b2\u00b3\u00b9\u2070-\u2079\u00bc-\u00be]+)", r"^\1", text)
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return re.sub(r"[^\D0-9]", lambda digit: str(int(digit[0])), text)


def _decoded(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise SymcensError(f"Unknown encoding {quoted(encoding)}.") from None
    except UnicodeError:
        if encoding is not None:
            raise SymcensError(f"The file is not text in {encoding}. Name its encoding with encoding=.") from None
    # Legacy code pages agree on digits, so the choice matters only for the names of columns.
    persian = data[:2000].decode("cp1256", "replace")
    return data.decode("cp1256" if "\u0632\u0645\u0627\u0646" in persian else "cp1252", "replace")


def _delimiter(lines: list[str]) -> str:
    """The delimiter of the lines that hold data. A comma loses to the others: it may be a decimal mark."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[:_SNIFFED_LINES] if line.strip()]
    data = [line for line in bare if _STARTS_AS_NUMBER.match(line)][-_SNIFFED_LINES // 2 :] or bare
    for candidate in "\t;|":
        if 2 * sum(candidate in line.rstrip("\t") for line in data) >= len(data) > 0:
            return candidate
    # Blanks within cells, as in a timestamp, do not part columns that the header parts by commas.
    if len(bare) > 1 and len({line.count(",") for line in bare}) == 1 and re.search(r"[^\W\d],[^\W\d]", bare[0]):
        return ","
    data = [re.sub(r" (?=\d\d?:\d\d)|(?<=:\d\d) ", "", line) for line in data]
    spaced = sum(bool(re.search(r"\d +[+-]?\w", line)) and ", " not in line for line in data)
    return " " if 2 * spaced > len(data) or not any("," in line for line in data) else ","


def _text_grid(text: str, delimiter: str | None) -> Grid:
    if "\0" in text:
        raise SymcensError("The file is not text, CSV or xlsx.")
    lines = [
        "" if line.startswith("```") or not line.strip(",; \t") else line
        for line in re.split(r"\r\n|\r|\n", plain(text))
    ]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        lines[0], delimiter = "", delimiter or declared[1]
    if listed := re.fullmatch(r"\s*(?:\w+\s*(?:<-|=)\s*)?(?:c?\(|\[)([-+\d\s.,eE]*)[)\]]\s*", "\n".join(lines[:1000])):
        lines[:1000] = listed[1].split("\n")
    delimiter = delimiter or _delimiter(lines)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise SymcensError(f"The delimiter must be one character, not {quoted(delimiter)}.")
    rows = _records([line.replace("\t", " ").strip() for line in lines] if delimiter == " " else lines, delimiter)
    return Grid(_aligned(rows) if delimiter == "\t" else rows, delimiter)


def _records(lines: list[str], delimiter: str) -> list[Row]:
    """The rows that are not blank. A quotation may run over several lines, but must not swallow rows of data."""
    if not re.search(r'["\s]', "".join(lines).replace(delimiter, "")) and delimiter != " ":
        numbered = enumerate((line.split(delimiter) for line in lines), 1)
        return [tuple.__new__(Row, pair) for pair in numbered if any(pair[1])]
    reader, rows, last = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True), [], 0
    try:
        for cells in reader:
            if reader.line_num > last + 1:
                _require_no_data(lines[last : reader.line_num], last + 1, delimiter)
            last, cells = reader.line_num, list(map(str.strip, cells))
            if any(cells):
                rows.append(Row(last, cells))
    except csv.Error as error:
        raise SymcensError(f"Row {last + 1} cannot be read: {error}.") from None
    return rows


def _require_no_data(lines: list[str], first: int, delimiter: str) -> None:
    before = lines[0][: lines[0].rfind('"')].count(delimiter)
    for line in lines[1:]:
        parts = line.split(delimiter)
        own = parts if '"' not in line else line[: line.find('"')].split(delimiter)
        if len(own) > max(1, before - 1) and any(NUMBER_LIKE.fullmatch(part.strip()) for part in own):
            raise SymcensError(
                f"Row {first} opens a quotation mark that it does not close, which would swallow later rows."
            )


def _aligned(rows: list[Row]) -> list[Row]:
    """Rows in which tabs only line up the columns, or whose header has blanks for tabs, as a plain table."""
    data = [row for row in rows[-_SNIFFED_LINES:] if any(map(NUMBER_LIKE.fullmatch, row.cells))]
    widths = {sum(map(bool, row.cells)) for row in data}
    if len(widths) != 1 or (width := widths.pop()) < 2:
        return rows
    start = next(
        place for place, row in enumerate(rows) if any(map(NUMBER_LIKE.fullmatch, row.cells)) and len(row.cells) > 1
    )
    if start and len(rows[start - 1].cells) == width and all(rows[start - 1].cells[1:]):
        header = rows[start - 1].cells
    else:
        header = list(filter(None, rows[start - 1].cells)) if start else []
    splits = (re.split(pattern, "  ".join(header)) for pattern in (" {2,}", " +")) if len(header) < width else ()
    names = next((split for split in splits if len(split) == width), header)
    shapes = {tuple(k for k, cell in enumerate(row.cells) if cell) for row in rows[start - 1 if start else 0 :]}
    is_full = all(len(shape) == width for shape in shapes if names == header) and len(names) in (0, width)
    if not is_full or len(shapes) == 1 or any(sum(map(bool, row.cells)) != width for row in rows[start:]):
        return rows
    squeezed = [Row(row.line, list(filter(None, row.cells))) for row in rows[start:]]
    return [*rows[: start - 1], Row(rows[start - 1].line, names), *squeezed] if start else squeezed


def cell_text(value: object) -> str:
    """A value of a workbook or a data frame, as a cell."""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool | Fraction):
        return Typed(value)
    return "" if value is None else plain(str(value)).strip()


def _hidden_rows(archive: zipfile.ZipFile, sheet: ReadOnlyWorksheet) -> frozenset[int]:
    # openpyxl reads row heights and the like only if it loads the whole workbook.
    tags = re.findall(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"[^>]*>', archive.read(vars(sheet)["_worksheet_path"]))
    return frozenset(int(number[1]) for tag in tags if (number := re.search(rb' r="(\d+)"', tag)))


def _sheet_rows(values: ReadOnlyWorksheet, formulas: ReadOnlyWorksheet) -> list[Row]:
    rows, count = [], 0
    values.reset_dimensions()
    formulas.reset_dimensions()
    for line, pair in enumerate(zip(values.values, formulas.values, strict=True), 1):
        # A formula that was never calculated must not pass for an empty cell.
        cells = [cell_text(formula if value is None else value) for value, formula in zip(*pair, strict=True)]
        count += len(cells)
        limits.at_most(count, limits.OBSERVATIONS, "The number of cells")
        if any(cells):
            rows.append(Row(line, cells))
    return rows


def _number_formats(sheet: ReadOnlyWorksheet) -> dict[tuple[int, int], str]:
    return {
        (line, place): cell.number_format
        for line, row in enumerate(sheet.rows, 1)
        for place, cell in enumerate(row)
        if isinstance(cell.value, int | float) and cell.number_format not in (None, "General", "@")
    }


def _workbook_grid(data: bytes, sheet: str | None, with_formats: bool) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            limits.at_most(
                sum(item.file_size for item in archive.infolist()), limits.FILE_BYTES, "The unpacked file size"
            )
            books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)]
            sheets = {a.title: _sheet_rows(a, b) for a, b in zip(*(book.worksheets for book in books), strict=True)}
            hidden = {each.title: _hidden_rows(archive, each) for each in books[0].worksheets}
            formats = {each.title: _number_formats(each) if with_formats else {} for each in books[0].worksheets}
    except SymcensError:
        raise
    except Exception as error:
        # openpyxl has no exception of its own for a damaged file.
        raise SymcensError(f"The file is not a readable xlsx workbook: {error}") from None
    if sheet is not None and sheet not in sheets:
        raise unknown("sheet", sheet, sheets)
    filled = [name for name, rows in sheets.items() if any(_STARTS_AS_NUMBER.match(c) for r in rows for c in r.cells)]
    if sheet is None and len(filled) > 1:
        answers = [Answer(f"the data are in {quoted(name)}", {"sheet": name}) for name in filled]
        raise Unclear(f"Several sheets hold numbers ({', '.join(filled)}). Choose one with sheet=.", answers)
    name = sheet or next(iter(filled), None)
    return Grid([], None) if name is None else Grid(sheets[name], None, formats[name], hidden[name])


def contents_of(path: File) -> str | bytes:
    """What a file holds, given by its path or open."""
    try:
        if hasattr(path, "read"):
            data = path.read(limits.FILE_BYTES + 1)
        else:
            limits.at_most(os.path.getsize(os.fspath(path)), limits.FILE_BYTES, "The file size in bytes")
            with open(path, "rb") as file:
                data = file.read(limits.FILE_BYTES + 1)
    except SymcensError:
        raise
    except (OSError, TypeError, ValueError) as error:
        raise SymcensError(
            f"Cannot open {quoted(str(path), 200)}: {getattr(error, 'strerror', None) or error}."
        ) from None
    limits.at_most(len(data), limits.FILE_BYTES, "The file size in bytes")
    return data


def grid_of(
    data: str | bytes,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    with_formats: bool = False,
) -> Grid:
    """The rows in a file's contents."""
    if isinstance(data, str):
        return _text_grid(data, delimiter)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SymcensError("The file is an old .xls workbook. Save it as xlsx or CSV.")
    return (
        _workbook_grid(data, sheet, with_formats)
        if data.startswith(b"PK\x03\x04")
        else _text_grid(_decoded(data, encoding), delimiter)
    )
