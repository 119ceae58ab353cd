"""Dates and timestamps in cells, and the time that passes between two of them."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from symcens._numerics.base.errors import SymcensError

_DAY = timedelta(days=1)
# A month and a year have their mean lengths in the Julian calendar.
UNITS = {
    "seconds": timedelta(seconds=1),
    "minutes": timedelta(minutes=1),
    "hours": timedelta(hours=1),
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
_MONTHS = "january february march april may june july august september october november december".split()
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) *(?P<half>[AP]M)? *(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\." + _YEAR,
        r"(?P<first>\d\d?)(?P<mark>[-/])(?P<second>\d\d?)(?P=mark)" + _YEAR,
        r"(?P<day>\d\d?)[- /]?(?P<name>[a-z]{3,9})\.?[- /]?" + _YEAR,
        r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? " + _YEAR,
    )
]


def _parts(cell: str) -> dict[str, str] | None:
    for form in _FORMS:
        if found := form.fullmatch(cell):
            parts = {name: text for name, text in found.groupdict().items() if text}
            months = [k for k, month in enumerate(_MONTHS, 1) if month.startswith(parts.get("name", "?").casefold())]
            if "name" not in parts or months:
                return parts | ({"month": str(months[0])} if months else {})
    return None


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a date."""
    return 6 <= len(cell) <= 45 and _parts(cell) is not None


def day_orders(cells: set[str]) -> list[bool]:
    """The values of `dayfirst` that suit all dates like 05/01/2020. Both do if no number is above 12."""
    pairs = [(int(each["first"]), int(each["second"])) for each in filter(None, map(_parts, cells)) if "first" in each]
    if all(first == second for first, second in pairs):
        return [True]
    orders = [order for order in (True, False) if all(pair[1 if order else 0] <= 12 for pair in pairs)]
    return orders or [True]


def moment(cell: str, dayfirst: bool) -> datetime | None:
    """The date and time in a cell, if it has one. A year of two digits lies between 1969 and 2068."""
    parts = _parts(cell)
    if parts is None:
        return None
    if "first" in parts:
        parts["day"], parts["month"] = (
            parts[key] for key in (("first", "second") if dayfirst else ("second", "first"))
        )
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    hours, _, rest = parts.get("clock", "0:00").partition(":")
    hour = int(hours)
    if "half" in parts and hour <= 12:
        hour = hour % 12 + (12 if parts["half"].upper() == "PM" else 0)
    zone = parts.get("zone", "").upper().replace("UTC", "Z")
    try:
        return datetime.fromisoformat(f"{year:04}-{parts['month']:0>2}-{parts['day']:0>2}T{hour:02}:{rest}{zone}")
    except ValueError:
        return None


def unit_named(unit: object) -> str:
    """The unit of time that a user means, in the plural."""
    name = str(unit).casefold().removesuffix("s") + "s"
    if name not in UNITS:
        raise SymcensError(f"unit must be one of {', '.join(UNITS)}, not {unit!r}.")
    return name
