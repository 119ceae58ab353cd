"""SymPy's integrator and simplifier in a child process, which a time limit can really stop.

Signals work only in a main thread and not on Windows, and a thread cannot be killed. The limit is on processor
time, so an answer does not depend on the machine's load. It counts from when the child has loaded its modules.
"""

from __future__ import annotations

import contextlib
import faulthandler
import io
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Sequence

import sympy as sp

from symcens._numerics.functions.stable_functions import Expr

_ANSWERS = b"\0symcens answers\0"
_LONGEST_START = 30
# The child is stopped by the clock too, if it gets less than one part in so many of a processor.
_MOST_LOAD = 50
_START = "from symcens._expected.kernels.sympy_process import serve; serve()"


def _integrate(g: Expr, s: Expr, z: Expr) -> Expr:
    """The Laplace transform. Integration by parts often turns a Meijer G into an exponential integral."""
    found = sp.integrate(g * sp.exp(-s * z), (z, 0, sp.oo))
    if found.has(sp.meijerg):
        found = (g.subs(z, 0) + sp.integrate(sp.factor(g.diff(z)) * sp.exp(-s * z), (z, 0, sp.oo))) / s
    return found.replace(sp.Ei, lambda u: sp.I * sp.pi - sp.E1(-sp.unpolarify(u)) if u.has(sp.exp_polar) else sp.Ei(u))


def _mean(g: Expr, density: Expr, x: Expr, low: Expr, high: Expr) -> Expr:
    """The mean of g. A location parameter is moved out of the integrand first."""
    for shift in density.free_symbols - {x} if (low, high) == (-sp.oo, sp.oo) else ():
        if not density.subs(x, x + shift).has(shift):
            g, density = g.subs(x, x + shift), density.subs(x, x + shift)
    terms = (term.as_independent(x, as_Add=False) for term in sp.Add.make_args(sp.expand(g)))
    return sp.simplify(sum(c if term == 1 else c * sp.integrate(term * density, (x, low, high)) for c, term in terms))


def _is_zero(expr: Expr) -> bool:
    return bool(sp.simplify(sp.expand_func(expr)) == 0 or sp.simplify(sp.expand(expr.doit())) == 0)


def _integrates_to_zero(integrand: Expr, x: Expr, low: Expr, high: Expr) -> bool:
    terms = sp.Add.make_args(sp.powsimp(sp.expand(integrand, power_exp=False), combine="exp"))
    total = sp.Add(*(sp.integrate(term, (x, low, high), meijerg=True) for term in terms))
    return not total.has(sp.Integral) and _is_zero(total)


_TASKS = {
    "integrate": _integrate,
    "mean": _mean,
    "is_zero": _is_zero,
    "integrates_to_zero": _integrates_to_zero,
    "limit": sp.limit,
}


def _exit_after(seconds: float) -> None:
    end = time.process_time() + seconds
    while (left := end - time.process_time()) > 0:
        time.sleep(left + 0.01)
    os._exit(1)


def serve() -> None:
    """The child's side: answer each task as soon as it is done."""
    tasks, seconds = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_after, args=(seconds,), daemon=True).start()
    # One long operation on integers would keep that thread waiting. This one needs no lock of the interpreter's.
    faulthandler.dump_traceback_later(_MOST_LOAD * seconds, exit=True)
    # Whatever the interpreter or a library prints must not be taken for an answer.
    channel, sys.stdout = sys.stdout, sys.stderr
    channel.flush()
    channel.buffer.write(_ANSWERS)
    for name, *arguments in tasks:
        try:
            answer = pickle.dumps(_TASKS[name](*arguments))
        except Exception:
            answer = pickle.dumps(None)
        channel.buffer.write(answer)
        channel.buffer.flush()


def attempt(tasks: Sequence[tuple[str | Expr, ...]], seconds: float) -> list[Expr | None]:
    """The answer to each task, or None where it failed or the time for them all ran out."""
    output, seconds = b"", min(seconds, 2e4)
    if tasks and seconds > 0 and sys.executable and math.isfinite(seconds):
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "PYTHONHASHSEED": "0",
        }
        try:
            command, request = [sys.executable, "-P", "-c", _START], pickle.dumps((tasks, seconds))
            output = subprocess.run(
                command,
                input=request,
                capture_output=True,
                timeout=_MOST_LOAD * (seconds + _LONGEST_START),
                env=environment,
            ).stdout
        except subprocess.TimeoutExpired as expired:
            output = expired.stdout or b""
        except OSError:
            pass
    answers, stream = [], io.BytesIO(output.partition(_ANSWERS)[2])
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        for _ in tasks:
            answers.append(pickle.load(stream))
    return answers + [None] * (len(tasks) - len(answers))
