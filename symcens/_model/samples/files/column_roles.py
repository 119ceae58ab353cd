"""The part that each column plays. It comes from an option, a heading or unmistakable cells; all else is a guess.

The parts are those of `read_sample`'s options, and these:
    inspected              the last time at which a unit that has failed was seen working
    failures, suspensions  how many units failed, and how many were taken off, at the row's time. In a table without a
                           column of times, the times themselves
    at risk                the number of units just before the row's time, which is only checked
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping

import numpy as np

from symcens._model.samples.files.advice import Answer, Unclear
from symcens._model.samples.files.statuses import failure_answers, labels_of, states_of
from symcens._model.samples.files.tables import headings
from symcens._model.samples.files.tables.data_table import Table, is_index
from symcens._model.samples.files.tables.file_formats import plain
from symcens._model.samples.files.tables.headings import FAILED, STATUS_ROLES
from symcens._numerics.base.errors import SymcensError, unknown

_MEANINGS = {
    "time": "holds the times",
    "removals": "holds the removals",
    "status": "is the status",
    "count": "counts the units in each row",
    "low": "holds the lower bounds",
    "high": "holds the upper bounds",
    "entry": "holds the ages at entry",
}
# The most labels that a status without a known heading is expected to have.
_FEW = 3
# Headings of a status that may also head a number of failures.
_COUNTED = ("failed", "dead", "died", "failure", "event", "death")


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
    """Finds `roles`, the place of each column that the sample needs. Guesses go to the table's warnings.

    `chosen` maps a part to the column that an option names, or to False if no column is to play it.
    `said` has what the headings say of the other columns. `pickers` are the columns that only pick rows.
    """

    def __init__(self, table: Table, chosen: Mapping[str, str | int], failed: object, pickers: Iterable[int]) -> None:
        self.table = table
        self.chosen = chosen
        self.kind = table.form.kind
        self.failed = failed
        self.roles = {role: place_of(choice, table.names) for role, choice in chosen.items() if choice is not False}
        if len(set(self.roles.values())) < len(self.roles):
            raise SymcensError("Two options name the same column.")
        self.said = {
            place: None if role != "ignored" and table.has_dates(place) else role
            for place, role in enumerate(headings.roles_of(table.names))
            if (any(table.columns[place]) or role) and not self._names_rows(place)
            if role not in (None, "weak time", "cause", "either") or place not in pickers
        }

    def _names_rows(self, place: int) -> bool:
        """R and pandas write the row names under an empty name."""
        names = self.table.names
        return any(names) and not names[place] and (place == 0 or is_index(self.table.columns[place]))

    def _free(self, *roles: str | None) -> list[int]:
        """The columns without a part whose headings say one of these things."""
        return [place for place, role in self.said.items() if role in roles and place not in self.roles.values()]

    def _hinted(self, places: list[int], hint: str) -> list[int]:
        return [place for place in places if hint in headings.hints_of(self.table.names[place])]

    def _answer(self, role: str, place: int) -> Answer:
        return Answer(f"{self.table.label(place)} {_MEANINGS[role]}", {role: self.table.option(place)})

    def _guess(self, place: int, meaning: str, option: str) -> None:
        label = self.table.label(place).replace("c", "C", 1)
        self.table.warnings.append(f"{label} is taken as {meaning}, which is a guess. Settle it with {option}.")

    def _take(self, role: str, places: list[int], others: Iterable[Answer] = ()) -> None:
        """Give a part to the one column that can play it, unless an option has settled that."""
        if role in self.chosen or not places:
            return
        if len(places) > 1:
            first, second = map(self.table.label, places[:2])
            answers = [*(self._answer(role, place) for place in places), *others]
            raise Unclear(f"It is ambiguous whether {first} or {second} {_MEANINGS[role]}.", answers)
        self.roles[role] = places[0]

    # The lifetimes.

    def _has_lifetimes(self) -> bool:
        return bool({"time", "low", "start", "failures"} & self.roles.keys())

    def _by_options(self) -> None:
        for first, second in (("low", "high"), ("start", "end")):
            if len(lacking := {first, second} - self.roles.keys()) == 1:
                role = lacking.pop()
                fitting = self._free(role) or self._hinted(self._free(None, "time", "weak time"), role)
                if len(fitting) != 1:
                    raise SymcensError(f"{first}= and {second}= go together. Name the column for {role}= as well.")
                self.roles[role] = fitting[0]
        if sum(role in self.roles for role in ("time", "low", "start")) > 1:
            raise SymcensError(
                "Name the lifetimes in one way: with time=, with low= and high=, or with start= and end=."
            )

    def _by_headings(self) -> None:
        table, times = self.table, self._free("time")
        lows, highs = self._free("low"), self._free("high")
        if lows and highs and times:
            bounds = {"low": table.option(lows[0]), "high": table.option(highs[0])}
            answers = [Answer("the bounds are", bounds), *(self._answer("time", place) for place in times)]
            raise Unclear("It is ambiguous whether the times or the bounds are meant.", answers)
        self._take("low", lows if highs else [])
        self._take("high", highs if lows else [])
        self._take("time", [place for place in times if table.has_numbers(place)] or times)

    def _span(self, start: int, end: int) -> Answer:
        table = self.table
        condition = f"a lifetime runs from {table.label(start)} to {table.label(end)}"
        return Answer(condition, {"start": table.option(start), "end": table.option(end)})

    def _by_dates(self) -> None:
        """Two columns of dates, where no heading names the times."""
        dates = list(filter(self.table.has_dates, self._free(None)))
        if len(dates) < 2 or self._named_times():
            return
        pairs = [pair for pair in itertools.permutations(dates, 2) if self.table.is_mostly_before(*pair)]
        if len(pairs) > 1:
            question = "It is ambiguous which two dates begin and end a lifetime."
            raise Unclear(question, (self._span(*pair) for pair in pairs))
        self.roles["start"], self.roles["end"] = pairs[0] if pairs else dates[:2]

    def _by_start_and_end(self) -> None:
        """Numbers for a start and an end: bounds, two readings of a clock, or the ages at entry and at exit."""
        table = self.table
        places = [place for place in self._free(None, "time", "weak time", "entry") if table.has_bounds(place)]
        starts, ends = self._hinted(places, "start"), self._hinted(places, "end")
        if len(ends) != 1 or len(starts) > 1 or starts == ends:
            return
        end = ends[0]
        if not starts and table.names[end].casefold() != "time2":
            return
        start = next(iter(starts or self._free("time")), None)
        if start is None or set(self._named_times()) - {start, end}:
            return
        if table.has_open_ends(start, end):
            self.roles["low"], self.roles["high"] = start, end
        elif self.said[end] is None:
            first, second = table.option(start), table.option(end)
            answers = [
                Answer("the lifetime lies between them", {"low": first, "high": second}),
                Answer("a unit enters at the first age and leaves at the second", {"entry": first, "time": second}),
                Answer("the lifetime is their difference", {"start": first, "end": second}),
            ]
            raise Unclear(f"It is ambiguous what {table.label(start)} and {table.label(end)} are.", answers)

    def _by_lists(self) -> None:
        """One column with the times of the failures, beside one with those of the suspensions."""
        table = self.table
        numeric = [place for place in self._free(*set(self.said.values()) - {"ignored"}) if table.has_numbers(place)]
        hinted = self._hinted(numeric, "status")
        suspended = [place for place in hinted if headings.polarity_of(table.names[place]) != "status"]
        failed = [place for place in hinted if place not in suspended]
        if len(failed) != 1 or len(suspended) != 1 or set(self._named_times()) - set(hinted):
            return
        is_ragged = any(map(table.is_blank, table.words(failed[0]) | table.words(suspended[0])))
        are_times = not all(map(table.has_whole_numbers, hinted)) or len(numeric) == 2
        is_flag = len(table.words(suspended[0]) | {"0", "1"}) == 2 or self.said[failed[0]] == "time"
        if (is_ragged and not table.has_statuses(suspended[0])) or (are_times and not is_flag):
            self.roles["failures"], self.roles["suspensions"] = failed[0], suspended[0]

    def _named_times(self) -> list[int]:
        """The columns of numbers whose headings speak of a time."""
        table = self.table
        hinted = [k for k in self._hinted(self._free(None), "time") if not table.is_flag(k) and not table.has_years(k)]
        # "Entry time" and "censoring time" are other times than the lifetime.
        plain_ones = [k for k in hinted if not headings.hints_of(table.names[k]) & {"start", "entry"}]
        return sorted(filter(table.has_numbers, [*self._free("time", "weak time"), *plain_ones]))

    def _by_cells(self) -> None:
        """The times, where no heading plainly names them."""
        table, free = self.table, self._free(None, "weak time")
        numeric = list(filter(table.has_numbers, free)) or [place for place in free if not table.has_dates(place)]
        is_numbered = len(numeric) > 1 and is_index(table.columns[numeric[0]]) and "0" not in table.columns[numeric[1]]
        named = self._named_times()
        if is_numbered and (not table.has_whole_numbers(numeric[1]) or numeric[1] in named):
            numeric = numeric[1:]
        named = [place for place in named if place in numeric]
        if any(table.names):
            numeric = [place for place in numeric if not table.is_flag(place)] or numeric
        if not numeric:
            raise SymcensError("No column holds the times. Name it with time=, or two dates with start= and end=.")
        variety = len(table.words(numeric[0])) if any(table.names) else np.inf
        rivals = [k for k in numeric[1:] if not table.has_whole_numbers(k) or len(table.words(k)) > variety]
        as_list = [] if named else [Answer("every cell is a time", {"kind": "list"})]
        lettered = [place for place in named if self.said[place] == "weak time"]
        self._take(
            "time", lettered or named or (numeric if rivals and any(table.names) else [numeric[0], *rivals]), as_list
        )
        is_guessed = len(numeric) > 1 and (any(table.names) or is_index(table.columns[numeric[0]]))
        if len(named) > 1 or (is_guessed and not named):
            self._guess(self.roles["time"], "the times", "time=")

    # How the units ended, and how many there are.

    def _by_numbers_of_units(self) -> None:
        """One column that counts the failures in each row, beside one that counts the units taken off."""
        table = self.table
        if {"count", "removals"} <= self.roles.keys() and "status" not in self.roles:
            self.roles["failures"], self.roles["suspensions"] = self.roles.pop("count"), self.roles.pop("removals")
            return
        places = [place for place in self.said if table.has_whole_numbers(place)]
        failed = [place for place in places if self.said[place] in ("failures", "status")]
        taken_off = [place for place in places if self.said[place] in ("censored", "removals", "either")]
        if (
            len(failed) != 1
            or len(taken_off) != 1
            or self.failed is not None
            or self.kind in ("progressive", "complete")
        ):
            return
        is_counting = self.said[failed[0]] == "failures" or headings.words_of(table.names[failed[0]])[0] in _COUNTED
        are_flags = table.is_flag(failed[0]) and table.is_flag(taken_off[0]) and self.said[failed[0]] != "failures"
        others = {role: place for role, place in self.roles.items() if place not in (*failed, *taken_off)}
        if is_counting and not are_flags and not others.keys() & {"status", "count", "removals"}:
            self.roles = others | {"failures": failed[0], "suspensions": taken_off[0]}

    def _agree(self, places: list[int]) -> bool:
        """Whether several columns say the same of how each unit ended."""
        try:
            first, *others = (states_of(self.table, place, None) for place in places)
        except SymcensError:
            return False
        return all(np.array_equal(first, other) for other in others)

    def repeats_the_status(self, place: int) -> bool:
        """Whether a column that is not used says what the status says."""
        if "status" not in self.roles or self.said[place] == "either":
            return False
        try:
            states = states_of(self.table, self.roles["status"], self.failed, "status" in self.chosen)
            return self.table.has_statuses(place) and np.array_equal(states, states_of(self.table, place, None))
        except SymcensError:
            return False

    def _status_by_heading(self) -> None:
        table = self.table
        places = self._free(*STATUS_ROLES)
        if self.failed is not None:
            places = [place for place in places if labels_of(self.failed) & table.words(place)] or places
        places = [place for place in places if table.has_statuses(place)] or places
        clear = [place for place in places if self.said[place] != "either"]
        if len(clear) > 1 and self.failed is None and self._agree(clear):
            clear = clear[:1]
        counting = []
        if len(clear) == 2 and all(map(table.has_whole_numbers, clear)):
            failed, taken_off = sorted(clear, key=lambda place: self.said[place] != "status")
            options = {"count": table.option(failed), "removals": table.option(taken_off)}
            counting = [Answer("they count the units that failed and those taken off", options)]
        self._take("status", clear or places, counting)

    def _is_worded(self, place: int) -> bool:
        """Whether a column's words can only say how units ended."""
        words = self.table.words(place)
        if self.table.has_numbers(place):
            return False
        if words & set(headings.CENSORED_WORDS) or (self.failed is not None and words & labels_of(self.failed)):
            return True
        has_failure = any(headings.STATES.get(word) == FAILED for word in words) or "f" in words
        return has_failure and words <= {*headings.STATES, "f"} and words != {"f"}

    def _possible_statuses(self) -> list[int]:
        """The columns with few labels. Those whose headings hint at a status come first, then those after the time."""
        table, time = self.table, max(self.roles.values())
        places = [
            place
            for place in self._free(None, "weak time", "cause", "failures")
            if not is_index(table.columns[place]) or (place > time and len(table.rows) <= _FEW)
            if table.has_statuses(place) or (len(table.words(place)) <= _FEW and not table.has_numbers(place))
            if not table.has_dates(place)
        ]
        hinted = self._hinted(places, "status")
        return sorted(places, key=lambda place: (place not in hinted, table.is_flag(place) is False, place < time))

    def _status_by_cells(self) -> None:
        """The status, where no heading names one."""
        table, possible = self.table, self._possible_statuses()
        self._take("status", list(filter(self._is_worded, self._free(None, "weak time", "cause"))))
        if "status" in self.roles or "low" in self.roles:
            return
        coded = [place for place in possible if table.has_statuses(place)]
        if self.failed is not None:
            codes = [place for place in self._free(None, "weak time", "cause", "failures") if place not in coded]
            coded = [place for place in coded if labels_of(self.failed) & table.words(place)] or coded
            coded = coded or [
                k for k in codes if labels_of(self.failed) & table.words(k) and not is_index(table.columns[k])
            ]
        answered = [
            place for place in coded if table.words(place) <= {"yes", "no", "y", "n", "true", "false", "t", "f"}
        ]
        if self.failed is not None or self.kind == "censored":
            self._take("status", (self._hinted(coded, "status") or answered or coded)[:1])
            if len(coded) > 1:
                self._guess(self.roles["status"], "the status", "status=")
        elif len(answered) == 1 and set(self._hinted(coded, "status")) <= set(answered):
            self._take("status", answered)
        if "status" in self.roles and self.failed is None and table.names[self.roles["status"]]:
            self._guess(self.roles["status"], "the status, with 1 or yes for a failure", "failed=")

    def _unnamed_numbers(self) -> list[int]:
        """The columns of whole numbers whose headings say nothing, and which do not just number the rows."""
        table, time = self.table, max(self.roles.get(role, 0) for role in ("time", "end", "high"))
        places = filter(table.has_whole_numbers, self._free(None, "weak time", "cause", "failures"))
        return [place for place in places if place > time or not is_index(table.columns[place])]

    def _without_a_status(self) -> None:
        """Refuse to call data complete while a column may be their status or their removals."""
        table, numbers = self.table, self._unnamed_numbers()
        if self.kind == "progressive":
            numbers = self._free("censored", "either") or numbers or self._free("count", "status")
            self._take("removals", numbers[:1])
            if len(numbers) > 1 and "removals" in self.roles:
                self._guess(numbers[0], "the removals", "removals=")
            return
        if self.kind is not None or self.failed is not None or self.chosen.keys() & {"time", "start", "status"}:
            return
        if counted := [place for place in numbers if self.said[place] == "failures" and not table.is_flag(place)]:
            self._take("count", counted)
            return
        may_remove = [place for place in numbers if "0" in table.words(place) and "time" in self.roles]
        if len(numbers) == 1 and may_remove and not table.is_flag(numbers[0]) and self._may_be_progressive():
            self._take("removals", numbers)
            if table.names[numbers[0]]:
                self._guess(numbers[0], "the removals", "removals=")
            return
        possible = self._possible_statuses()
        coded = [place for place in possible if table.has_statuses(place) or self._hinted([place], "status")]
        unnamed = [place for place in numbers if not table.names[place]]
        if coded or unnamed:
            raise self._status_question(possible, [*coded, *unnamed][0], numbers)

    def _may_be_progressive(self) -> bool:
        if not any(self.table.names) or self.table.form.order is not None:
            return True
        return "count" not in self.roles and bool(np.all(np.diff(self.table.times(self.roles["time"])[0]) >= 0))

    def _status_question(self, statuses: list[int], first: int, numbers: list[int]) -> Unclear:
        table, answers = self.table, []
        for place in statuses:
            named = self._answer("status", place)
            for label in failure_answers(table, place)[: 2 if len(statuses) > 2 else None]:
                options = {"kind": "censored", **named.options, **label.options}
                answers.append(Answer(f"{named.condition}, and {label.condition}", options))
        answers.insert(4, Answer("every unit failed", {"kind": "complete"}))
        if first in numbers:
            removals = self._answer("removals", first)
            only = Answer(removals.condition, {"kind": "progressive", **removals.options})
            answers += [only] if len(numbers) > 1 else [Answer(removals.condition, {"kind": "progressive"})]
            answers += [self._answer("count", first)] if "0" not in table.words(first) else []
        return Unclear(f"It is ambiguous whether {table.label(first)} says how the units ended.", answers)

    def _count(self) -> None:
        table = self.table
        named = [place for place in self._free("count") if table.has_whole_numbers(place)]
        self._take("count", named, [Answer("each row is one unit", {"count": False})])
        if not named or "count" in self.chosen:
            return
        heading = headings.words_of(table.names[named[0]])
        if heading == ["weight"] or (heading == ["n"] and "0" in table.words(named[0])):
            self._guess(named[0], "the number of units in each row", "count=, or with count=False")

    def _count_by_cells(self) -> None:
        """The count, where a column has no heading, or one that only hints at it."""
        table = self.table
        numbers = [place for place in self._unnamed_numbers() if not is_index(table.columns[place])]
        if "count" in self.roles or "count" in self.chosen:
            return
        if "low" in self.roles and "status" not in self.roles:
            self._take("count", [place for place in numbers if self.said[place] == "failures"])
        unnamed = [place for place in numbers if not table.names[place] and "status" in self.roles]
        if unnamed and (self.kind is not None or self.failed is not None):
            self._take("count", unnamed[:1])
            self._guess(unnamed[0], "the number of units in each row", "count=")
            return
        likely = unnamed or [place for place in self._hinted(numbers, "count") if "0" not in table.words(place)]
        if (
            likely
            and "count" not in self.roles
            and not self.chosen.keys() & {"time", "start"}
            and "low" not in self.roles
        ):
            answers = [*(self._answer("count", k) for k in likely), Answer("each row is one unit", {"count": False})]
            raise Unclear(f"It is ambiguous whether {table.label(likely[0])} {_MEANINGS['count']}.", answers)

    def _endings(self) -> None:
        self._by_numbers_of_units()
        if "failures" in self.roles:
            self._take("at risk", self._free("at risk")[:1] if "time" in self.roles else [])
            return
        is_censored = self.kind == "censored" or self.failed is not None
        if self.kind != "complete" and not is_censored:
            self._take("removals", [] if "status" in self.roles else self._free("removals"))
        if self.kind != "progressive":
            self._count()
        if self.kind not in ("complete", "progressive") and "status" not in self.chosen:
            self._status_by_heading()
            if not {"status", "removals"} & self.roles.keys():
                self._status_by_cells()
            if is_censored and "status" not in self.roles:
                self._take("status", list(filter(self.table.has_statuses, self._free("removals"))))
        if not {"status", "removals", "low"} & self.roles.keys():
            self._without_a_status()
        if "removals" not in self.roles and self.kind != "progressive":
            self._count_by_cells()

    def cast(self) -> dict[str, int]:
        """The roles."""
        self._by_options()
        for step in (self._by_start_and_end, self._by_lists, self._by_headings, self._by_dates, self._by_cells):
            if not self._has_lifetimes():
                step()
        if "failures" in self.roles:
            return self.roles
        self._take("entry", self._free("entry"))
        if "time" in self.roles:
            self._take("inspected", self._free("inspected")[:1])
        self._endings()
        unwanted = {"progressive": ("status", "count"), "censored": ("removals",), "complete": ("status", "removals")}
        return {role: place for role, place in self.roles.items() if role not in unwanted.get(self.kind or "", ())}
