"""The package's exceptions."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


class SymcensError(ValueError):
    """Bad input, or a result that cannot be given to the promised accuracy. The message names the cause.

    >>> sc.TypeII(3, 4)
    Traceback (most recent call last):
        ...
    symcens.SymcensError: r = 4 must not exceed n = 3.
    """

    __module__ = "symcens"


class DataWarning(UserWarning):
    """The reading of a file rests on a guess. The message names the option that settles it.

    >>> import io, warnings
    >>> with warnings.catch_warnings(action="ignore", category=sc.DataWarning):
    ...     print(sc.read_sample(io.StringIO("week,arrest\\n20,1\\n52,0"), time="week").warnings[0])
    Every time is taken as a failure, although column 2 ('arrest') may be a status. If it is, name it with status=.
    """

    __module__ = "symcens"


class Doubt(SymcensError):
    """A computation cannot vouch for its result at this precision. A higher one may."""


class Undefined(SymcensError):
    """A mean diverges in both directions."""


class Infeasible(SymcensError):
    """No design meets the limits."""


def quoted(value: object, width: int = 60) -> str:
    """A user's value, short and without control characters, for a message."""
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a number of more than 300 digits"
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def unknown(what: str, name: object, choices: Iterable[str]) -> SymcensError:
    """The error for a name that is not among the choices, with the nearest one."""
    known = list(choices)
    near = difflib.get_close_matches(str(name)[:100].lower(), known, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return SymcensError(f"Unknown {what} {quoted(name)}.{hint} Choose from: {', '.join(known) or 'none'}.")


def require(value: object, kind: type[T], what: str, example: str) -> T:
    """The argument, unless it has the wrong type."""
    if not isinstance(value, kind):
        raise SymcensError(f"{what} must be like {example}, not {quoted(value)}.")
    return value
