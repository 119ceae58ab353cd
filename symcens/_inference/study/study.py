"""A simulation study: which samples are drawn, and who fits them."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from typing import Protocol, TypeVar

import numpy as np
import sympy as sp

from symcens._expected.targets import Target
from symcens._inference.bayes.density.priors import Priors, beliefs_of
from symcens._inference.bayes.posterior import INTERVALS
from symcens._inference.fitting.fit import ESTIMATORS
from symcens._inference.intervals import wald_and_profile
from symcens._inference.simulation.sampling import Seed, generator
from symcens._inference.simulation.simulate import Simulation, simulate
from symcens._inference.study.replicate_fits import Question, Trials, trials
from symcens._inference.study.study_table import Study, notes_on, row_of
from symcens._model.families.distribution import Distribution, axis_of
from symcens._model.families.family import Family, declared, values_by_name
from symcens._model.plans.description.plan import Plan, concrete
from symcens._model.samples.sample import Sample
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError, quoted, unknown
from symcens._numerics.base.exact_input import NumberLike, probability, whole
from symcens._numerics.base.lock import serialised
from symcens._numerics.base.progress import Progress

T = TypeVar("T")
# The samples in one piece of work. They depend on the study alone, so that any executor gives the same table.
_TIMES_TOGETHER, _MOST_TOGETHER, _SINGLY = 20_000, 500, 10
_PIECES_AHEAD = 1_000


class _Future(Protocol):
    def result(self) -> Trials: ...

    def cancel(self) -> object: ...


class Executor(Protocol):
    """A pool of `concurrent.futures`, or a Dask client."""

    def submit(
        self, function: Callable[[Question, Sequence[Sample]], Trials], question: Question, samples: Sequence[Sample], /
    ) -> _Future:
        """Begin some work."""


def _listed(given: T | Iterable[T], what: str) -> list[T]:
    if isinstance(given, Mapping | set | frozenset):
        raise SymcensError(f"{what} must be a list, not {quoted(given)}.")
    found = list(given) if isinstance(given, Iterable) and not isinstance(given, str | sp.Basic) else [given]
    if not found:
        raise SymcensError(f"A study needs at least one of its {what}.")
    return found


def _require_known(what: str, names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown(what, name, known)


def _interval_for(method: str, wanted: Sequence[str]) -> str:
    """The kind of interval that a method gives: the one among those wanted that suits it, or its usual one."""
    suited = [kind for kind in wanted if kind in (INTERVALS if method == "bayes" else wald_and_profile.METHODS)]
    if len(suited) > 1:
        raise SymcensError(f"A study takes one kind of interval for each method, not {' and '.join(suited)}.")
    return suited[0] if suited else "equal-tail" if method == "bayes" else "wald"


@serialised
def _questions(
    dist: Distribution,
    targets: Sequence[Formula],
    methods: Sequence[str],
    level: NumberLike,
    wanted: Sequence[str],
    prior: Priors | None,
    fixed: Mapping[str, NumberLike] | Sequence[str] | str | None,
) -> tuple[list[Question], list[float]]:
    """A question for each method, and each target's true value. Whatever would fail for every sample is refused."""
    axis, family = axis_of(dist), declared(dist.family.model.declaration, dist.family.name)
    held = _held(family, dist, fixed)
    _require_known("method", methods, (*ESTIMATORS, "bayes"))
    _require_known("interval", wanted, (*wald_and_profile.METHODS, *INTERVALS))
    if "bayes" in methods:
        beliefs_of(family.model, prior, held)
    elif prior is not None:
        raise SymcensError('A prior is for the method "bayes", which is not among the methods.')
    truths, share = [], float(probability(level, "level", ends=False))
    for target in targets:
        read = Target(family.model, target)
        if not read.parts and {symbol.name for symbol in read.expr.free_symbols} <= held.keys():
            raise SymcensError(f"The target {quoted(target)} holds only fixed parameters.")
        truths.append(read.in_doubles(axis, ())[0])
    questions = [
        Question(family, dist, each, tuple(targets), share, _interval_for(each, wanted), prior, held)
        for each in methods
    ]
    if idle := set(wanted) - {question.interval for question in questions}:
        raise SymcensError(f"None of the methods gives the interval {quoted(min(idle))}.")
    return questions, truths


def _held(
    family: Family, dist: Distribution, fixed: Mapping[str, NumberLike] | Sequence[str] | str | None
) -> dict[str, float]:
    """The parameters that are known to the estimators. One that is only named has its true value."""
    if isinstance(fixed, str | list | tuple):
        fixed = {symbol.name: dist.params[symbol.name] for symbol in family.model.chosen(fixed)}
    held = values_by_name(family, fixed, "fixed")  # type: ignore[arg-type]
    if len(held) == len(family.parameters):
        raise SymcensError("A study needs a parameter that is not fixed.")
    return held


@serialised
def _piece_size(question: Question, tests: Simulation) -> int:
    if not question.is_batched([tests.sample(int(tests.failures.argmin()))]):
        return _SINGLY
    return int(np.clip(_TIMES_TOGETHER // (1 + tests.times.shape[1] + tests.counted.shape[1]), 1, _MOST_TOGETHER))


def _done(work: Iterable[tuple[Question, list[Sample]]], executor: Executor | None) -> Iterator[Trials]:
    """The results, in the order of the work."""
    if executor is None:
        yield from itertools.starmap(trials, work)
        return
    pending = collections.deque[_Future]()
    try:
        for question, samples in work:
            pending.append(executor.submit(trials, question, samples))
            if len(pending) > _PIECES_AHEAD:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except BrokenExecutor:
        raise SymcensError(
            "A worker process ended before its work was done, perhaps for lack of memory. Use fewer processes."
        ) from None
    finally:
        for future in pending:
            future.cancel()


def _gathered(pieces: Iterable[Trials], size: int, count: int) -> list[Trials]:
    """The pieces of work, joined into so many blocks of `size` samples."""
    found, reasons, done = list[Array](), [dict[tuple[int, int], str]() for _ in range(count)], 0
    with Progress("study") as progress:
        for piece in pieces:
            reasons[done // size] |= {(done % size + sample, aim): why for (sample, aim), why in piece.reasons.items()}
            found.append(piece.found)
            done += len(piece.found)
            progress.update(f"{done:,} of {count * size:,} fits")
    return list(map(Trials, np.split(np.concatenate(found), count), reasons))


def study(
    dist: Distribution,
    plans: Plan | Iterable[Plan],
    targets: Formula | Iterable[Formula],
    methods: str | Iterable[str] = ("likelihood",),
    prior: Priors | None = None,
    size: int = 1000,
    seed: Seed = None,
    executor: Executor | None = None,
    *,
    level: NumberLike = 0.95,
    interval: str | Iterable[str] | None = None,
    fixed: Mapping[str, NumberLike] | Sequence[str] | str | None = None,
) -> Study:
    """The bias, mean squared error, coverage and interval length of estimators, from `size` samples under each plan.

    The methods are "likelihood" and "spacings", with Wald intervals, and "bayes", which takes the posterior mean under
    `prior` with equal-tail intervals. `interval` names other kinds. `fixed` names parameters that are taken as known.
    All methods see the same samples. The same seed gives the same table, on any process pool or Dask client.

    >>> table = sc.study(sc.family("exponential")(rate=2), [sc.TypeII(20, 11)], ["rate"], size=2000, seed=1)
    >>> row = table.rows[0]
    >>> abs(row["bias"] - 2 / 10) < 3 * row["bias_error"], row["failed"]
    (True, 0)
    """
    schemes, aims = list(map(concrete, _listed(plans, "plans"))), _listed(targets, "targets")
    wanted: list[str] = [] if interval is None else _listed(interval, "intervals")
    questions, truths = _questions(dist, aims, _listed(methods, "methods"), level, wanted, prior, fixed)
    size = whole(size, "size", 2, limits.OBSERVATIONS)
    is_drawn = seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence)
    seed = int(generator(seed).integers(2**32)) if is_drawn else whole(seed, "seed", 0, 2**128)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise SymcensError(f"The executor must be a process pool or a Dask client, not {quoted(executor)}.")

    def work() -> Iterator[tuple[Question, list[Sample]]]:
        for plan in schemes:
            tests = simulate(dist, plan, size, seed)
            for question in questions:
                for start in range(0, size, step := _piece_size(question, tests)):
                    yield question, list(map(tests.sample, range(start, min(start + step, size))))

    table = Study(dist, size, seed, questions[0].level, [], [])
    blocks = iter(_gathered(_done(work(), executor), size, len(schemes) * len(questions)))
    for plan in schemes:
        own = [next(blocks) for _ in questions]
        for (place, target), (question, block) in itertools.product(enumerate(aims), zip(questions, own, strict=True)):
            found, reasons = block.found[:, place], [why for (_, aim), why in block.reasons.items() if aim == place]
            table.rows.append(row_of(plan, str(target), question.method, truths[place], found))
            table.notes += notes_on(table.rows[-1], found, reasons)
    return table
