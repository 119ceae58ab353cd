"""An allowance of processor time, for work on a formula that nothing else bounds."""

from __future__ import annotations

import contextlib
import contextvars
import math
import time
from collections.abc import Iterator

from symcens._numerics.base.errors import SymcensError

_deadline = contextvars.ContextVar("deadline", default=(math.inf, ""))


class Exhausted(SymcensError):
    """The allowance is spent."""


@contextlib.contextmanager
def allowance(seconds: int, what: str) -> Iterator[None]:
    """Let `spend` fail after this much of the thread's processor time."""
    token = _deadline.set((time.thread_time() + seconds, f"{what} is above the limit of {seconds} seconds."))
    try:
        yield
    finally:
        _deadline.reset(token)


def spend() -> None:
    """Fail if the allowance is spent."""
    deadline, message = _deadline.get()
    if deadline < math.inf and time.thread_time() > deadline:
        raise Exhausted(message)
