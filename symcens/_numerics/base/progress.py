"""A status line for long work, shown only on a terminal or in a notebook."""

from __future__ import annotations

import sys
import time

_QUIET_SECONDS = 1.0
_PERIOD_SECONDS = 0.2


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


class Progress:
    """A context that rewrites one line of standard error, and clears it at the end."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._due = time.monotonic() + _QUIET_SECONDS
        self._shown = 0

    def __enter__(self) -> Progress:
        return self

    def update(self, status: str) -> None:
        """Show the status, unless the work has only just begun or the line is fresh."""
        if time.monotonic() < self._due or not _is_watched():
            return
        self._due = time.monotonic() + _PERIOD_SECONDS
        line = f"{self._title}: {status}"[:79]
        print("\r" + line.ljust(self._shown), end="", file=sys.stderr, flush=True)
        self._shown = len(line)

    def __exit__(self, *_: object) -> None:
        if self._shown:
            print("\r" + " " * self._shown + "\r", end="", file=sys.stderr, flush=True)
