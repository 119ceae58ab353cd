"""How each unit ended, from a column of codes or words."""

from __future__ import annotations

import re

import numpy as np

from symcens._model.samples.files.advice import Answer, Unclear
from symcens._model.samples.files.tables import headings
from symcens._model.samples.files.tables.data_table import Table, status_word
from symcens._model.samples.files.tables.headings import ANSWERS, FAILED, RIGHT, STATES
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.base.errors import quoted

_MOST_LABELS = 12
# Labels that usually stand for no failure.
_NOTHING = ("0", "no", "false", "none", "ok", "n")


def labels_of(failed: object) -> set[str]:
    """The labels that `failed` names."""
    return set(map(status_word, failed if isinstance(failed, list | tuple | set | frozenset) else [failed]))


def _as_option(word: str) -> int | str:
    return int(word) if re.fullmatch(r"0|-?[1-9]\d{0,8}", word) else word


def failure_answers(table: Table, place: int) -> list[Answer]:
    """The ways in which a column's labels may mark the failures, the usual one first."""
    words = table.words(place)
    labels = sorted((word for word in words if STATES.get(word, FAILED) == FAILED), key=lambda w: (w in _NOTHING, w))
    if "" in words or len(words) > _MOST_LABELS:
        return []
    if len(words) <= 2:
        # R's survival package has 2 for a death beside 1.
        ordered = labels[::-1] if words == {"1", "2"} else labels
        return [Answer(f"{quoted(_as_option(word))} marks a failure", {"failed": _as_option(word)}) for word in ordered]
    groups = [[word] for word in labels] if len(labels) <= 4 else []
    if len(together := [word for word in labels if word not in _NOTHING]) > 1:
        groups.insert(0, together)
    return [
        Answer(
            f"only {' and '.join(quoted(_as_option(word)) for word in group)} mark{'s' * (len(group) == 1)} a failure",
            {"failed": list(map(_as_option, group))},
        )
        for group in groups
    ]


def _by_option(table: Table, place: int, failed: object) -> dict[str, int]:
    """The meaning of each word, where `failed` names those of a failure."""
    words, named = table.words(place), labels_of(failed)
    is_list = isinstance(failed, list | tuple | set | frozenset)
    others = sorted(word for word in words - named if STATES.get(word, FAILED) == FAILED)
    has_censored_word = any(STATES.get(word) == RIGHT for word in words - named)
    if missing := [word for word in others if word in headings.MISSING - {"none", "-"} or not word]:
        raise table.bad(table.row_with(place, missing[0]), place, "is not a status")
    if not is_list and len(others) > (0 if has_censored_word else 1):
        cells = list(map(status_word, table.columns[place]))
        problem = table.bad(cells.index(min(others, key=cells.count)), place, "is a third status")
        answers = failure_answers(table, place)
        own = Answer("every other label is censored", {"failed": [_as_option(status_word(failed))]})
        wider = [each for each in answers if named < labels_of(each.options["failed"])]
        raise Unclear(f"{problem} Give the failures' labels as a list.", [own, *wider])
    if absent := sorted(named - words) if is_list or not named & words and len(words) > 1 else []:
        table.warnings.append(f"No row has the status {quoted(absent[0])}, which failed= names.")
    return {word: FAILED if word in named else STATES.get(word) or RIGHT for word in words}


def _by_legend(table: Table, place: int, polarity: str) -> dict[str, int]:
    """The meaning of the codes that the heading, or the row of units, explains. Of two, one settles the other."""
    legend = headings.legend_of(f"{table.names[place]} {table.legends.get(place, '')}")
    meaning = {}
    for code, phrase in legend.items():
        word = phrase if phrase in STATES else phrase.split()[0]
        if word in STATES:
            meaning[code] = STATES[word]
        elif word in ("yes", "no", "true", "false"):
            meaning[code] = FAILED if ANSWERS[word] == (polarity == "status") else RIGHT
    rest = table.words(place) - meaning.keys()
    if len(meaning) == 1 and len(rest) == 1 and min(rest).isdecimal() and max(meaning.values()) <= RIGHT:
        meaning[min(rest)] = FAILED + RIGHT - min(meaning.values())
    if legend and not meaning:
        table.warnings.append(f"The legend of {table.label(place)} is not understood. Settle its codes with failed=.")
    return meaning


def _by_meaning(table: Table, place: int, is_chosen: bool) -> dict[str, int]:
    """The same from the words themselves, and from the question that the heading asks."""
    words, polarity = table.words(place), headings.polarity_of(table.names[place])
    legend = _by_legend(table, place, polarity)
    # F is FALSE beside R's T, and a failure beside S or C.
    answers = ANSWERS | ({"f": False} if "t" in words else {})
    is_open = not legend and polarity == "either" and words <= answers.keys()
    if (not legend and words == {"1", "2"}) or (is_open and not (is_chosen and words <= {"0", "1"})):
        raise Unclear(
            f"It is ambiguous which value in {table.label(place)} marks a failure.", failure_answers(table, place)
        )
    if is_open:
        table.warnings.append(
            f"In {table.label(place)}, 1 is taken as a failure, which is a guess. Settle it with failed=1 or failed=0."
        )
    meaning = {"f": FAILED, **STATES}
    meaning |= {word: FAILED if yes != (polarity == "censored") else RIGHT for word, yes in answers.items()}
    labels = sorted(word for word in words - meaning.keys() if word[:1].isalpha() and word not in headings.MISSING)
    if labels and words & set(headings.CENSORED_WORDS):
        meaning |= dict.fromkeys(labels, FAILED)
        if headings.role_of(table.names[place]) != "cause":
            table.warnings.append(
                f"In {table.label(place)}, {', '.join(map(quoted, labels[:5]))} are taken as failures. "
                "To say which labels are, give them with failed=."
            )
    return meaning | legend


def states_of(table: Table, place: int, failed: object, is_chosen: bool = False) -> Array:
    """How each row's units ended. `is_chosen` says that an option named the column."""
    meaning = _by_meaning(table, place, is_chosen) if failed is None else _by_option(table, place, failed)
    if strange := table.words(place) - meaning.keys():
        row = min(table.row_with(place, word) for word in sorted(strange)[:_MOST_LABELS])
        problem = table.bad(row, place, "is not a status such as 1 (failed) or 0 (censored)")
        answers = failure_answers(table, place)
        if all(map(str.isdecimal, table.words(place))) and not is_chosen:
            if headings.polarity_of(table.names[place]) == "status":
                answers.append(Answer("it counts the failures in each row", {"count": table.option(place)}))
            else:
                answers.insert(0, Answer("it counts the units withdrawn at a failure", {"kind": "progressive"}))
        if not is_chosen:
            answers.append(Answer("the column is no status", {"status": False}))
        raise problem if strange & {"", *headings.MISSING - {"none", "-"}} else Unclear(str(problem), answers)
    by_cell = {cell: meaning[status_word(cell)] for cell in set(table.columns[place])}
    return np.array(list(map(by_cell.get, table.columns[place])))
