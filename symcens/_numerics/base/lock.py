"""One lock for all work that touches SymPy or mpmath.

Both keep unguarded global caches, and SymPy changes mpmath's global precision for a moment while it
evaluates. Threads therefore take turns. They lose little: this work holds the interpreter lock anyway.
The work also gets a gmpy2 context of its own, so that the caller's precision, traps and flags play no part.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import gmpy2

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
    """Run the function under the package's lock, in a fresh gmpy2 context."""

    @functools.wraps(function)
    def locked(*args: P.args, **kwargs: P.kwargs) -> T:
        with _lock, gmpy2.context():
            return function(*args, **kwargs)

    return locked
