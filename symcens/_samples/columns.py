"""The part that each column plays. It comes from an option, a heading or unmistakable cells; all else is a guess."""

from __future__ import annotations

import collections
import re
from collections.abc import Mapping

from symcens._base.errors import SymcensError, unknown
from symcens._samples import headings
from symcens._samples.cells import NUMBER_LIKE
from symcens._samples.files import plain
from symcens._samples.table import Table, status_word

STATUS_ROLES = ("status", "censored", "either")
_HEADED = ("time", "removals", "status", "censored", "count", "low", "high", "entry")
# The roles that each kind of data has no use for.
_UNWANTED = {
    "progressive": (*STATUS_ROLES, "count"),
    "censored": ("removals",),
    "complete": (*STATUS_ROLES, "removals"),
}
_BOUND_OR_ENTRY = r"start|begin|entr|trunc|lower|upper|^(left|right|low|high|from)$"
_LOOKED_AT = 2_000


def is_index(column: list[str]) -> bool:
    """Whether a column just numbers the rows."""
    if len(column) < 2 or column[0] not in ("0", "1"):
        return False
    return all(cell == str(k) for k, cell in enumerate(column, int(column[0])))


def _mostly(column: list[str], pattern: str | re.Pattern[str]) -> bool:
    """Whether most cells match. One bad cell must not change what a column is taken for."""
    cells = column[:: 1 + len(column) // _LOOKED_AT]
    return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)


def _is_whole(column: list[str]) -> bool:
    return _mostly(column, r"\d+([.,]0*)?")


def place_of(choice: str | int, names: list[str]) -> int:
    """The column that an option names, by its heading or by its number from 1."""
    if isinstance(choice, int) or (isinstance(choice, str) and choice.isdecimal() and choice not in names):
        if not 1 <= int(choice) <= len(names):
            raise SymcensError(f"There is no column {choice}: they are counted from 1 to {len(names)}.")
        return int(choice) - 1
    folded = [name.casefold() for name in names]
    if plain(str(choice)).casefold() not in folded:
        raise unknown("column", choice, filter(None, names))
    return names.index(choice) if choice in names else folded.index(plain(str(choice)).casefold())


class Casting:
    """Finds `roles`, the place of each column that the sample needs. Guesses go to the table's warnings."""

    def __init__(self, table: Table, chosen: Mapping[str, str | int], kind: str | None, failed: object) -> None:
        self.table, self.chosen, self.kind, self.failed = table, chosen, kind, failed
        self.roles = {role: place_of(choice, table.names) for role, choice in chosen.items()}
        if len(set(self.roles.values())) < len(self.roles):
            raise SymcensError("Two options name the same column.")
        self.said = {
            place: role
            for place, role in enumerate(headings.roles_of(table.names))
            if place not in self.roles.values() and (any(table.columns[place]) or role) and not self._names_rows(place)
        }

    def leave_out(self, place: int) -> None:
        """Give no part to a column that only picks rows, unless its heading names one."""
        if self.said.get(place) not in _HEADED:
            self.said.pop(place, None)

    def _names_rows(self, place: int) -> bool:
        """R and pandas write the row names under an empty name."""
        names = self.table.names
        return any(names) and not names[place] and (place == 0 or is_index(self.table.columns[place]))

    def _words(self, place: int) -> set[str]:
        return set(map(status_word, set(self.table.columns[place])))

    @property
    def _has_status(self) -> bool:
        return bool({*STATUS_ROLES, "removals"} & self.roles.keys())

    def _by_headings(self) -> None:
        settled = {*self.chosen, *(("censored",) if "status" in self.chosen else ())}
        settled |= {"low", "high"} if "time" in self.chosen else {"time"} if "low" in self.chosen else set()
        for place, role in self.said.items():
            if role in _HEADED and role not in settled:
                if role in self.roles:
                    first, second = map(self.table.label, (self.roles[role], place))
                    option = "status" if role == "censored" else role
                    raise SymcensError(f"Both {first} and {second} could be the {role}. Choose with {option}=.")
                self.roles[role] = place
        if ("low" in self.roles) != ("high" in self.roles):
            raise SymcensError("Bounds need two columns. Name them with low= and high=.")
        if {"time", "low"} <= self.roles.keys():
            raise SymcensError(
                "It is ambiguous whether the times or the bounds are meant. Choose with time=, or low= and high=."
            )

    def _time_column(self, free: list[int]) -> int:
        columns, said = self.table.columns, self.said
        numeric = [p for p in free if not _mostly(columns[p], rf"(?![<>]?=? *(?:{NUMBER_LIKE.pattern})$).*")] or free
        is_numbered = len(numeric) > 1 and is_index(columns[numeric[0]]) and "0" not in columns[numeric[1]]
        if is_numbered and (not _is_whole(columns[numeric[1]]) or said[numeric[1]] == "weak time"):
            numeric = numeric[1:]
        named = [place for place in numeric if said[place] == "weak time"]
        rivals = named or [place for place in numeric if place == numeric[0] or not _is_whole(columns[place])]
        if not rivals:
            raise SymcensError("No column holds the times. Name it with time=.")
        if len(rivals) > 1:
            first, second = map(self.table.label, rivals[:2])
            raise SymcensError(
                f"It is ambiguous whether {first} or {second} holds the times. Choose with time=, or read every cell "
                'as a failure time with kind="list".'
            )
        if not named and len(numeric) > 1 and any(self.table.names):
            self._guess(rivals[0], "the times", "time")
        return rivals[0]

    def _guess(self, place: int, meaning: str, option: str) -> None:
        label = self.table.label(place).replace("c", "C", 1)
        self.table.warnings.append(f"{label} is taken as {meaning}, which is a guess. Settle it with {option}=.")

    def _is_worded(self, place: int) -> bool:
        """Whether a column's words can only say how units ended."""
        words = self._words(place)
        known = words <= {*headings.STATES, *headings.ANSWERS, "f"} and not _is_whole(self.table.columns[place])
        if known and words & headings.ANSWERS.keys() and self.failed is None:
            self._guess(place, "the status, with yes or true for a failure", "failed")
        named = self.failed if isinstance(self.failed, list | tuple | set | frozenset) else [self.failed]
        is_named = any(
            isinstance(label, str) and label[:1].isalpha() and status_word(label) in words for label in named
        )
        return known or is_named or bool(words & set(headings.CENSORED_WORDS))

    def _by_kind(self, place: int) -> str | None:
        """The role of a column of whole numbers, where `kind` or `failed` says that the data have a status."""
        is_named = bool(self.table.names[place])
        if self._has_status:
            if self.kind is None and is_named:
                return None
            self._guess(place, "the number of units in each row", "count")
            return "count"
        if self.kind != "progressive" and self.failed is None and is_named:
            self._guess(place, "the status, with 1 for a failure", "failed")
        rivals = [k for k, role in self.said.items() if role is None and k > place and _is_whole(self.table.columns[k])]
        if any(
            k not in self.roles.values() and (self.kind == "progressive" or len(self._words(k)) <= 2) for k in rivals
        ):
            self._guess(
                place, *(("the removals", "removals") if self.kind == "progressive" else ("the status", "status"))
            )
        return "removals" if self.kind == "progressive" else "status"

    def _unnamed_role(self, place: int) -> str | None:
        """The role of a column whose name says nothing."""
        column, label = self.table.columns[place], self.table.label(place)
        if not _is_whole(column) or self.kind == "complete":
            return None
        is_open = "removals" not in self.roles and not ("count" in self.roles and self._has_status)
        if is_open and (self.kind is not None or self.failed is not None) and "low" not in self.roles:
            return self._by_kind(place)
        if "low" in self.roles or (self._has_status and "count" in self.roles):
            return None
        if self._has_status:
            raise SymcensError(
                f"It is ambiguous whether {label} counts the units in each row. Name it with count=, or name the "
                "time column with time= to leave the other columns out."
            )
        words = self._words(place)
        if words <= {"0", "1"} or words <= {"1", "2"} or "0" not in words:
            raise SymcensError(
                f"It is ambiguous whether {label} is a status, a number of removals or a count. Settle it with "
                'kind="censored", kind="progressive" or count=, or leave the column out with kind="complete".'
            )
        if self.table.names[place]:
            self._guess(place, "the removals", "removals")
        return "removals"

    def _cast(self, place: int) -> None:
        role, wants_status = self.said[place], self.kind != "complete" and not self._has_status
        if place < self.roles.get("time", 0) and is_index(self.table.columns[place]):
            return
        if role == "either" and self.kind != "complete" and "status" not in self.roles:
            self.roles["either"] = place
        elif wants_status and self._is_worded(place):
            self.roles["status"] = place
        elif role != "ignored" and ("time" not in self.chosen or self.kind is not None or self.failed is not None):
            self.roles |= dict.fromkeys(filter(None, [self._unnamed_role(place)]), place)

    def cast(self) -> dict[str, int]:
        """The roles."""
        self._by_headings()
        free = [place for place, role in self.said.items() if role in (None, "weak time", "either", "cause")]
        if not {"time", "low"} & self.roles.keys():
            self.roles["time"] = self._time_column(free)
        remarks = [
            k for k, role in self.said.items() if role == "ignored" and self._words(k) & set(headings.CENSORED_WORDS)
        ]
        # Columns of words go first: they say more plainly than numbers do which one is the status.
        for place in sorted(free, key=lambda each: _is_whole(self.table.columns[each])):
            if place not in self.roles.values():
                self._cast(place)
        for place in remarks if not self._has_status and self.kind != "complete" else ():
            self.table.warnings.append(
                f"The censoring that {self.table.label(place)} speaks of is not used. Name it with status=."
            )
        return self._of_kind()

    def _of_kind(self) -> dict[str, int]:
        roles, kind = self.roles, self.kind or ("censored" if self.failed is not None else "")
        if kind == "progressive" and "removals" not in roles and len(roles) == 2 and "time" in roles:
            roles = {"time": roles.pop("time"), "removals": roles.popitem()[1]}
        if kind == "censored" and "removals" in roles and len(roles) == 2:
            roles["status"] = roles["removals"]
        return {role: place for role, place in roles.items() if role not in _UNWANTED.get(kind, ())}

    def doubts(self, place: int, roles: Mapping[str, int]) -> str | None:
        """Why a column that is not used might change the sample, if it might."""
        column, label, role = self.table.columns[place], self.table.label(place), self.said.get(place, "ignored")
        if role == "ignored" or is_index(column):
            return None
        if role in ("low", "high") or (role is None and re.search(_BOUND_OR_ENTRY, self.table.names[place].casefold())):
            return f"The times in {label} are not used. Name entries with entry=, and bounds with low= and high=."
        sizes, words = collections.Counter(column), self._words(place)
        lacks_status = self.kind != "complete" and not {*STATUS_ROLES, "removals", "low"} & roles.keys()
        if lacks_status and (
            words <= {"0", "1", "2"} or (len(words) <= 3 and not _is_whole(column) and len(column) > len(words))
        ):
            return (
                f"Every time is taken as a failure, although {label} may be a status. If it is, name it with status=."
            )
        if role in (None, "weak time") and 1 < len(sizes) <= len(column) / 2 and "" not in sizes:
            first = next(iter(sizes))
            return (
                f"The rows are pooled over the {len(sizes)} values of {label}. If those are groups, pick one, "
                f"as with where={{{self.table.names[place] or place + 1!r}: {str(first)!r}}}. "
                "If they are numbers of units, use count=."
            )
        if role in (None, "count") and "count" not in roles and _is_whole(column) and ({"0", "1"} & words or role):
            return f"Each row is taken as one unit, although {label} may count units. If it does, name it with count=."
        return None
