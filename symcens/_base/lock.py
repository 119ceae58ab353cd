"""One lock for all work that touches SymPy or mpmath.

Both keep unguarded global caches, and SymPy changes mpmath's global precision for a moment while it
evaluates. Threads therefore take turns. They lose little: this work holds the interpreter lock anyway.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_lock = threading.RLock()


def _renew() -> None:
    # A child process must not inherit a lock that another thread of its parent held.
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)


def serialised(function: Callable[P, T]) -> Callable[P, T]:
    """Run the function under the package's lock."""

    @functools.wraps(function)
    def locked(*args: P.args, **kwargs: P.kwargs) -> T:
        with _lock:
            return function(*args, **kwargs)

    return locked
