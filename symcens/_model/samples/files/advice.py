"""What a file leaves unclear, and the whole calls that settle it. Each call is tried before it is shown."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from symcens._numerics.base.errors import SymcensError

# Keyword arguments of `read_sample`.
Options: TypeAlias = Mapping[str, object]

_MOST_CALLS = 12
_MOST_QUESTIONS = 5


class Answer(NamedTuple):
    """One way to read a file: when it is the right one, and the options that choose it."""

    condition: str
    options: Options


class Unclear(SymcensError):
    """A file can be read in several ways. The likeliest answer comes first."""

    def __init__(self, question: str, answers: Iterable[Answer] = ()) -> None:
        super().__init__(question)
        self.answers = list(answers)


def _literal(value: object) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=not value.isprintable())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | set | frozenset):
        return "[" + ", ".join(map(_literal, value)) + "]"
    return repr(value) if isinstance(value, int) or type(value) is float else _literal(str(value))


def _settled(
    read: Callable[[Options], Options], options: Options, conditions: list[str], errors: list[SymcensError]
) -> Iterator[Answer]:
    """The calls that work, among those that extend these options. What stops the others is added to `errors`."""
    try:
        roles = read(options)
    except Unclear as unclear:
        if len(conditions) < _MOST_QUESTIONS:
            yield from _answered(read, options, unclear, conditions, errors)
    except SymcensError as error:
        errors.append(error)
    else:
        yield Answer(", and ".join(conditions), {**roles, **options})


def _answered(
    read: Callable[[Options], Options],
    options: Options,
    unclear: Unclear,
    conditions: list[str],
    errors: list[SymcensError],
) -> Iterator[Answer]:
    for answer in unclear.answers:
        if (extended := {**options, **answer.options}) != options:
            yield from _settled(read, extended, [*conditions, answer.condition], errors)


def with_calls(unclear: Unclear, read: Callable[[Options], Options], options: Options) -> SymcensError:
    """The error, with a whole call for each reading that works.

    `read` reads the file under some options, and gives further ones that name the columns it took.
    """
    errors: list[SymcensError] = []
    answers = list(itertools.islice(_answered(read, options, unclear, [], errors), _MOST_CALLS))
    if errors and not answers:
        return SymcensError(f"{errors[0]} Besides: {unclear}")
    calls = []
    for answer in answers:
        arguments = ", ".join(f"{name}={_literal(value)}" for name, value in answer.options.items())
        calls.append(f"If {answer.condition}: read_sample(path, {arguments})")
    return SymcensError(f"{unclear} {' ; '.join(calls)}".rstrip())
