"""A family's derivations as a LaTeX or Markdown report."""

from __future__ import annotations

from collections.abc import Mapping

from symcens._formulas.derivation.derive import derived_for
from symcens._formulas.questions.request import Arguments, PlanOrKind, Request
from symcens._model.families.catalogue import family_of
from symcens._model.families.family import Family
from symcens._model.families.numeric.regular_region import regular_somewhere
from symcens._model.plans.kinds.progressive import Progressive
from symcens._notation.printing.steps import Step, latex_steps, latex_words, markdown_steps
from symcens._numerics.base.display import markdown_text
from symcens._numerics.base.errors import unknown
from symcens._numerics.base.exact_input import NumberLike, seconds
from symcens._numerics.base.lock import serialised

_FORMATS = {
    "markdown": ("# {}", "## {}", lambda text, _: markdown_text(text), markdown_steps),
    "latex": ("\\section*{{\\raggedright {}}}", "\\subsection*{{\\raggedright {}}}", latex_words, latex_steps),
}


@serialised
def report(
    family: Family | str,
    format: str = "markdown",
    plan: PlanOrKind = Progressive,
    time_limit: NumberLike | None = 2,
    symbols: Mapping[str, str] | None = None,
) -> str:
    """The score, the information and the mean duration under a plan, with their steps: "markdown" or "latex".

    `symbols` is as in `derive`.

    >>> sc.report("exponential").splitlines()[0]
    '# The exponential family'
    """
    if format not in ("markdown", "latex"):
        raise unknown("format", format, _FORMATS)
    family, (title, heading, escape, write) = family_of(family), _FORMATS[format]
    wrt = list(regular_somewhere(family.model))
    last = Request(Arguments(family, "duration", plan, symbols=symbols))
    of_parameters = {name: letter for name, letter in last.typeface.chosen.items() if name in family.parameters}
    requests = [
        Request(Arguments(family, quantity, plan, wrt[0] if len(wrt) == 1 else wrt, symbols=letters))
        for quantity, letters in (("score", of_parameters), ("information", symbols))
        if wrt
    ]
    blocks, shown = [title.format(escape(f"The {family.name} family", None))], set[Step]()
    for request in (*requests, last):
        derived = derived_for(request, seconds(time_limit))
        steps = [step for step in derived.working.steps() if step not in shown]
        blocks += [
            heading.format(escape(request.title, request.typeface)),
            write(steps, derived.conditions, request.typeface),
        ]
        shown |= set(steps)
    return "\n\n".join(blocks) + "\n"
