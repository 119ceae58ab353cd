"""The entry point. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence

from symcens._interface.cli.arguments import as_flags, parser
from symcens._interface.cli.output import Answer, write
from symcens._numerics.base.errors import DataWarning, Infeasible, SymcensError

# The module that runs each command.
_HOMES = {
    "derive": "formula_commands",
    "check": "formula_commands",
    "generate": "formula_commands",
    "eval": "eval_command",
    "design": "design_command",
    "simulate": "data_commands",
    "fit": "data_commands",
    "posterior": "posterior_command",
    "study": "study_command",
}


def _with_warnings(run: Callable[[Namespace], Answer], options: Namespace) -> Answer:
    """A command's answer. A guess about the data is shown as one line, unless the answer has it among its notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        answer = run(options)
    for warning in caught:
        if options.command != "fit" or options.json or warning.category is not DataWarning:
            print(f"symcens: warning: {as_flags(str(warning.message))}", file=sys.stderr)
    return answer


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for a refuted claim or an infeasible design, or 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = parser().parse_args(argv)
    module = importlib.import_module(f"symcens._interface.cli.commands.{_HOMES[options.command]}")
    run = getattr(module, f"run_{options.command}")

    try:
        try:
            answer = _with_warnings(run, options)
        except Infeasible as infeasible:
            answer = Answer(str(infeasible), {"feasible": False, "message": str(infeasible)}, 1)
        write(answer, options.json)
        return answer.status
    except BrokenPipeError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (SymcensError, OSError) as error:
        print(f"symcens: {as_flags(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
