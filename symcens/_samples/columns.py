"""Which row of a file is the header, and what each column holds."""

from __future__ import annotations

import re
from collections.abc import Mapping

from symcens._base.errors import SymcensError, quoted, unknown
from symcens._samples.cells import NUMBER_LIKE
from symcens._samples.files import Row, plain

_WORDS = {
    "time": "time times failuretime failuretimes timetofailure ttf lifetime lifetimes life duration hours hour "
    "minutes days months years cycles survivaltime futime zeit temps tiempo tempo \u0632\u0645\u0627\u0646 "
    "\u0637\u0648\u0644\u0639\u0645\u0631",
    "weak time": "x xi t ti y value values data obs observation observations",
    "removals": "r ri removal removals removed numberremoved nremoved numremoved unitsremoved withdrawn withdrawals "
    "numberwithdrawn scheme \u062d\u0630\u0641",
    "status": "status event failed failure delta observed dead died death state uncensored "
    "\u0648\u0636\u0639\u06cc\u062a",
    "censored": "censored iscensored suspended rightcensored",
    "either": "cens censor censoring",
    "count": "count counts n freq frequency weight weights qty quantity units \u062a\u0639\u062f\u0627\u062f",
    "ignored": "id i no nr index row unit item specimen sample name label note notes comment comments unnamed0",
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
STATES = dict.fromkeys(
    ["1", "1.0", "true", "t", "yes", "y", "failed", "failure", "fail", "event", "dead", "died", "observed", "exact"],
    True,
)
STATES |= dict.fromkeys(
    [
        "0",
        "0.0",
        "false",
        "no",
        "n",
        "censored",
        "cens",
        "c",
        "s",
        "suspended",
        "suspension",
        "alive",
        "survived",
        "right",
    ],
    False,
)
_MISSING = {"na", "nan", "n/a", "#n/a", "null", "none", "inf", "-", "?", "#value!", "#div/0!", "#ref!", "."}
_HEADER_ROWS = 40


def role_of(name: str) -> str | None:
    """What a column's name says of it. Case, punctuation and a unit in brackets do not matter."""
    words = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name.casefold()))
    role = _ROLE_OF.get("".join(words))
    return role or ("time" if len(words) in (2, 3) and _ROLE_OF.get(words[0]) == "time" else None)


def _is_text(row: Row) -> bool:
    return not any(NUMBER_LIKE.fullmatch(cell) for cell in row.cells)


def find_header(rows: list[Row], named: list[str]) -> tuple[int, bool]:
    """Where the data begin, and whether the row before is a header. Rows above that are a title."""
    wanted, found = {plain(name).casefold() for name in named}, None
    for place, row in enumerate(rows[:_HEADER_ROWS]):
        filled = [cell for cell in row.cells if cell]
        if all(NUMBER_LIKE.fullmatch(cell) for cell in filled) or (found is not None and not _is_text(row)):
            break
        known = [cell for cell in filled if role_of(cell) or cell.casefold() in wanted]
        if _is_text(row) and known:
            found = place
    if found is not None:
        return found + 1, True
    start = 0
    for row in rows[:_HEADER_ROWS]:
        filled = [cell for cell in row.cells if cell]
        is_prose = sum(cell[0].isalpha() for cell in filled) > max(1, len(filled) // 2) or filled[0].startswith("#")
        # A first value that is missing or mistyped is an error to report, not a title to skip.
        is_botched = filled[0].casefold() in _MISSING or re.fullmatch(r"[\d.,\s+-]*\w?[\d.,\s]+\w?[\d.,]*", filled[0])
        if (is_botched and not re.fullmatch(r"[a-zA-Z]\d", filled[0])) or not (_is_text(row) or is_prose):
            break
        start += 1
    if 0 < start < len(rows):
        widths = [sum(map(bool, row.cells)) for row in rows[start - 1 : start + 1]]
        return start, _is_text(rows[start - 1]) and widths[0] in (widths[1], widths[1] - 1) and widths[0] > 1
    return start, False


def is_index(column: list[str]) -> bool:
    """Whether a column just numbers the rows."""
    return (
        len(column) > 1 and column[0] in ("0", "1") and column == [str(int(column[0]) + k) for k in range(len(column))]
    )


def _is_whole(column: list[str]) -> bool:
    """Whether most cells are counts. One bad cell must not change what a column is taken for."""
    return 2 * sum(bool(re.fullmatch(r"\d+([.,]0*)?", cell)) for cell in column) > len(column)


def _place(choice: str | int, names: list[str]) -> int:
    if isinstance(choice, int) or (isinstance(choice, str) and choice.isdecimal() and choice not in names):
        if not 1 <= int(choice) <= len(names):
            raise SymcensError(f"There is no column {choice}: they are counted from 1 to {len(names)}.")
        return int(choice) - 1
    folded = [name.casefold() for name in names]
    if plain(str(choice)).casefold() not in folded:
        raise unknown("column", choice, filter(None, names))
    return folded.index(plain(str(choice)).casefold())


def _unnamed_role(column: list[str], label: str, kind: str | None, roles: dict[str, int]) -> str | None:
    """The role of a column whose name says nothing. It is ignored only if it cannot change the sample."""
    values = {cell.casefold() for cell in column}
    has_state = bool({"status", "censored", "removals"} & roles.keys())
    if values <= {*STATES, "f"} and not _is_whole(column) and not has_state:
        return "status"
    if not _is_whole(column) or kind == "complete":
        return None
    if kind is not None and "count" not in roles and "removals" not in roles:
        return "count" if has_state else "removals" if kind == "progressive" else "status"
    if has_state:
        raise SymcensError(
            f"It is ambiguous whether {label} counts the units in each row. Name it with count=, or name the "
            "time column with time= to leave the other columns out."
        )
    numbers = {float(value.replace(",", ".")) for value in values if re.fullmatch(r"\d+([.,]0*)?", value)}
    if numbers <= {0, 1} or numbers <= {1, 2} or 0 not in numbers:
        raise SymcensError(
            f"It is ambiguous whether {label} is a status or a number of removals. Settle it with "
            'kind="censored" or kind="progressive", or leave the column out with kind="complete".'
        )
    return "removals"


def _roles_by_heading(
    said: dict[int, str | None], chosen: Mapping[str, str | int], labels: list[str]
) -> dict[str, int]:
    """The columns whose headings name a role that no option has settled."""
    roles: dict[str, int] = {}
    for place, role in said.items():
        if role in ("time", "removals", "status", "censored", "count") and role not in chosen:
            if role in roles:
                option = "status" if role == "censored" else role
                raise SymcensError(
                    f"Both {labels[roles[role]]} and {labels[place]} could be the {role}. Choose with {option}=."
                )
            roles[role] = place
    return roles


def assign(
    names: list[str], columns: list[list[str]], chosen: Mapping[str, str | int], kind: str | None
) -> dict[str, int]:
    """The place of each of the columns "time", "removals", "status", "censored" and "count" that is there."""
    labels = [f"column {place + 1}" + (f" ({quoted(name)})" if name else "") for place, name in enumerate(names)]
    roles = {role: _place(choice, names) for role, choice in chosen.items()}
    said = {
        place: role_of(name)
        for place, name in enumerate(names)
        if place not in roles.values() and (any(columns[place]) or role_of(name))
    }
    if any(names):
        # R and pandas write the row names under an empty name.
        said = {k: role for k, role in said.items() if names[k] or not (k == 0 or is_index(columns[k]))}
    roles |= _roles_by_heading(said, chosen, labels)
    free = [place for place, role in said.items() if role in (None, "weak time", "either")]
    if "time" not in roles:
        roles["time"] = _time_column(free, said, columns, labels)
    for place in free:
        if place == roles["time"] or ("time" in chosen and said[place] != "either" and kind is None):
            continue
        if place < roles["time"] and is_index(columns[place]):
            continue
        if said[place] == "either" and kind != "complete" and "status" not in roles:
            roles["either"] = place
        elif role := _unnamed_role(columns[place], labels[place], kind, roles):
            roles[role] = place
    return roles


def _time_column(free: list[int], said: dict[int, str | None], columns: list[list[str]], labels: list[str]) -> int:
    numeric = [
        p for p in free if 2 * sum(bool(NUMBER_LIKE.fullmatch(cell)) for cell in columns[p]) >= len(columns[p])
    ] or free
    is_numbered = len(numeric) > 1 and is_index(columns[numeric[0]]) and "0" not in columns[numeric[1]]
    if is_numbered and (not _is_whole(columns[numeric[1]]) or said[numeric[1]] == "weak time"):
        numeric = numeric[1:]
    named = [place for place in numeric if said[place] == "weak time"]
    rivals = named or [place for place in numeric if place == numeric[0] or not _is_whole(columns[place])]
    if len(rivals) != 1:
        raise SymcensError(
            f"It is ambiguous whether {labels[rivals[0]]} or {labels[rivals[1]]} holds the times. Choose with "
            'time=, or read every cell as a failure time with kind="list".'
            if rivals
            else "No column holds the times. Name it with time=."
        )
    return rivals[0]
