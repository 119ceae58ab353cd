"""What is said of the columns that play no part: each gets a note, and a warning if it might change the sample."""

from __future__ import annotations

from collections.abc import Iterator

from symcens._model.samples.files.column_roles import Casting
from symcens._model.samples.files.tables import headings
from symcens._model.samples.files.tables.data_table import is_index
from symcens._numerics.base.errors import quoted

_SAYS_HOW_UNITS_ENDED = ("status", "removals", "low", "failures")


def _doubt(casting: Casting, place: int, roles: dict[str, int]) -> str | None:
    """Why a column might be a status, a count, an entry or a bound, if it might."""
    table, role = casting.table, casting.said[place]
    label, words = table.label(place), table.words(place)
    hints = headings.hints_of(table.names[place])
    is_settled = casting.kind in ("complete", "progressive") or casting.chosen.get("status") is False
    lacks_status = not is_settled and not roles.keys() & set(_SAYS_HOW_UNITS_ENDED)
    if lacks_status and words & set(headings.CENSORED_WORDS):
        return f"The censoring that {label} speaks of is not used. Name it with status=."
    if (
        role == "ignored"
        or (is_index(table.columns[place]) and (place == 0 or len(table.rows) > 3))
        or casting.chosen.get(role or "") is False
    ):
        return None
    if table.has_bounds(place) and (role in ("low", "high", "inspected") or hints & {"start", "entry"}):
        return (
            f"The times in {label} are not used. Name ages at entry with entry=, bounds with low= and high=, "
            "and readings of a clock with start= and end=."
        )
    has_few_words = len(words) <= 3 and not table.has_numbers(place) and len(table.rows) > len(words)
    if lacks_status and not table.has_dates(place) and (table.has_statuses(place) or has_few_words or role == "cause"):
        return f"Every time is taken as a failure, although {label} may be a status. If it is, name it with status=."
    is_of_the_field = role in (*headings.STATUS_ROLES, "failures", "removals", "at risk")
    is_censoring = "status" in hints and (lacks_status or headings.polarity_of(table.names[place]) != "status")
    if not is_settled and (is_of_the_field or is_censoring) and not casting.repeats_the_status(place):
        return f"What {label} says of failures or censoring is not used. If it is the status, name it with status=."
    return None


def _may_count(casting: Casting, place: int, roles: dict[str, int]) -> bool:
    table, role = casting.table, casting.said[place]
    if roles.keys() & {"count", "failures"} or "count" in casting.chosen or not table.has_numbers(place):
        return False
    if role == "count" or (role is None and "count" in headings.hints_of(table.names[place])):
        return True
    is_alone = not roles.keys() & {"status", "removals"} and len(casting.said) == len(roles) + 1
    is_likely = is_alone or "1" in table.words(place) or not table.names[place]
    return role is None and table.has_whole_numbers(place) and is_likely


def unused_columns(casting: Casting, roles: dict[str, int]) -> tuple[list[str], list[str]]:
    """The notes, and the warnings."""
    table = casting.table
    unused = [place for place in range(len(table.names)) if place not in roles.values() and any(table.columns[place])]
    notes = [
        f"Column {place + 1} ({quoted(table.names[place])}) is not used."
        if table.names[place]
        else f"Column {place + 1} is not used."
        for place in unused
    ]
    return notes, list(_warnings(casting, [place for place in unused if place in casting.said], roles))


def _warnings(casting: Casting, unused: list[int], roles: dict[str, int]) -> Iterator[str]:
    table, groups = casting.table, []
    for place in unused:
        words = table.words(place)
        if doubt := _doubt(casting, place, roles):
            yield doubt
        elif casting.said[place] in (None, "weak time") and 1 < len(words) <= len(table.rows) / 2 and "" not in words:
            groups.append(place)
        elif _may_count(casting, place, roles) and not is_index(table.columns[place]):
            label = table.label(place)
            yield f"Each row is taken as one unit, although {label} may count units. If it does, name it with count=."
    if groups:
        example = {table.option(groups[0]): str(table.columns[groups[0]][0])}
        yield (
            f"The rows are pooled over the values of {', '.join(map(table.label, groups))}. If those are groups, "
            f"pick one, as with where={example!r}. If they are numbers of units, use count=."
        )
