"""What headings and status words mean, and which row of a file is the header."""

from __future__ import annotations

import re

from symcens._samples.cells import NUMBER_LIKE
from symcens._samples.files import Row, plain

_WORDS = {
    "time": "time times failuretime failuretimes timetofailure ttf lifetime lifetimes life duration hours hour "
    "minutes days months years cycles survivaltime futime zeit temps tiempo tempo \u0632\u0645\u0627\u0646 "
    "\u0637\u0648\u0644\u0639\u0645\u0631 endtime stateendtime eventtime",
    "weak time": "x xi t ti y value values data obs observation observations exit exitage exittime stop tstop",
    "removals": "r ri removal removals removed numberremoved nremoved numremoved unitsremoved withdrawn withdrawals "
    "numberwithdrawn scheme \u062d\u0630\u0641",
    "status": "status event failed failure delta observed dead died death state uncensored fors sorf statefors "
    "\u0648\u0636\u0639\u06cc\u062a",
    "censored": "censored iscensored suspended rightcensored suspension suspensions issuspended survived alive",
    "either": "cens censor censoring censoringindicator censorindicator",
    "cause": "mode failuremode cause failurecause",
    "count": "count counts n freq frequency weight weights qty quantity units \u062a\u0639\u062f\u0627\u062f "
    "qtyinstate numberinstate quantityinstate numberofunits noofunits",
    "low": "low lower lowerbound lowerlimit lowertime lowerendpoint left lefttime timel timelower lastinspected",
    "high": "high upper upperbound upperlimit uppertime upperendpoint right righttime timeu timeupper",
    "entry": "entry entryage entrytime ageentry ageatentry enter tstart truncation truncationtime lefttruncation",
    "ignored": "id i no nr index row unit item specimen sample name label note notes comment comments unnamed0",
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
# These letters and words mean bounds only as a pair.
_PAIRS = [("l", "u"), ("l", "r"), ("lo", "hi"), ("lb", "ub"), ("from", "to")]
_UNITS = {
    "h",
    "hr",
    "hrs",
    "s",
    "sec",
    "min",
    "d",
    "wk",
    "weeks",
    "km",
    "mi",
    "miles",
    "kv",
    "mpa",
    "pcs",
    "-",
    "#",
    "",
}

FAILED, RIGHT, LEFT, BETWEEN = range(4)
# Words that say how a unit ended, wherever they stand.
CENSORED_WORDS = ("censored", "suspended", "suspension", "right censored", "right-censored", "unfailed", "not failed")
STATES = dict.fromkeys(["failed", "failure", "fail", "event", "dead", "died", "observed", "exact"], FAILED)
STATES |= dict.fromkeys([*CENSORED_WORDS, "cens", "c", "s", "alive", "survived", "right"], RIGHT)
STATES |= dict.fromkeys(["left", "left censored", "left-censored"], LEFT)
STATES |= dict.fromkeys(["interval", "interval censored", "interval-censored"], BETWEEN)
# Answers to the question that a heading asks.
ANSWERS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y"], True) | dict.fromkeys(
    ["0", "0.0", "false", "no", "n"], False
)
MISSING = {"na", "nan", "n/a", "#n/a", "null", "none", "inf", "-", "?", "#value!", "#div/0!", "#ref!", ".", "<na>"}
_DATE_OR_FORMULA = re.compile(r"=.+|\d{4}-\d\d-\d\d( [\d:.]+)?|\d\d?:\d\d(:[\d.]+)?|\d+ days?, [\d:.]+")
_HEADER_ROWS = 40


def role_of(name: str) -> str | None:
    """What a column's name says of it. Case, punctuation and a unit in brackets do not matter."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name.casefold()))
    role = _ROLE_OF.get("".join(words))
    if role is None and len(words) == 2 and (ends := {_ROLE_OF.get(word) for word in words} - {"time"}):
        role = ends.pop() if ends in ({"low"}, {"high"}, {"entry"}) else None
    return role or ("time" if len(words) in (2, 3) and _ROLE_OF.get(words[0]) == "time" else None)


def roles_of(names: list[str]) -> list[str | None]:
    """The same for a whole header, in which some names have a meaning only beside others."""
    folded, roles = [name.casefold() for name in names], list(map(role_of, names))
    for low, high in _PAIRS:
        if low in folded and high in folded and not {"time", "weak time", "low", "high"} & set(roles):
            roles[folded.index(low)], roles[folded.index(high)] = "low", "high"
    if {"t", "e"} <= set(folded) and "status" not in roles:
        roles[folded.index("e")] = "status"
    is_pair = "low" in roles and "high" in roles
    return [None if role in ("low", "high") and not is_pair else role for role in roles]


def _is_text(row: Row) -> bool:
    return not any(NUMBER_LIKE.fullmatch(cell) for cell in row.cells)


def is_row_of_units(row: Row) -> bool:
    """Whether a row below the header only gives the columns' units."""
    bare = [cell.strip("()[]").casefold() for cell in row.cells]
    is_unit = [
        word in _UNITS or word != cell.casefold() or role_of(word) == "time"
        for word, cell in zip(bare, row.cells, strict=True)
    ]
    return _is_text(row) and all(is_unit) and bool(set(bare) - {"", "-"})


def _is_botched(cell: str) -> bool:
    """Whether a first cell is a value that is missing, mistyped or no number: an error to report, not a title."""
    if cell.casefold() in MISSING or _DATE_OR_FORMULA.fullmatch(cell):
        return True
    return bool(re.fullmatch(r"[<>]?[\d.,\s+-]*\w?[\d.,\s]+\w?[\d.,]*", cell)) and not re.fullmatch(r"[a-zA-Z]\d", cell)


def find_header(rows: list[Row], named: list[str]) -> tuple[int, bool]:
    """Where the data begin, and whether the row before is a header. Rows above that are a title."""
    wanted, found = {plain(name).casefold() for name in named}, None
    for place, row in enumerate(rows[:_HEADER_ROWS]):
        filled = [cell for cell in row.cells if cell]
        if all(NUMBER_LIKE.fullmatch(cell) for cell in filled) or (found is not None and not _is_text(row)):
            break
        is_known = any(roles_of(filled)) or any(cell.casefold() in wanted for cell in filled)
        is_units = found == place - 1 and len(row.cells) == len(rows[place - 1].cells) > 1 and is_row_of_units(row)
        if _is_text(row) and is_known and not is_units:
            found = place
    if found is not None:
        return found + 1, True
    start = 0
    for row in rows[:_HEADER_ROWS]:
        filled = [cell for cell in row.cells if cell]
        is_prose = sum(cell[0].isalpha() for cell in filled) > max(1, len(filled) // 2) or filled[0].startswith("#")
        if _is_botched(filled[0]) or not (_is_text(row) or is_prose):
            break
        start += 1
    if 0 < start < len(rows):
        widths = [sum(map(bool, row.cells)) for row in rows[start - 1 : start + 1]]
        return start, _is_text(rows[start - 1]) and widths[0] in (widths[1], widths[1] - 1) and widths[0] > 1
    return start, False
