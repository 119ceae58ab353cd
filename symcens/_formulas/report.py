"""A family's derivations as a LaTeX or Markdown report."""

from __future__ import annotations

from symcens._base.display import latex_text, markdown_text
from symcens._base.errors import unknown
from symcens._base.lock import serialised
from symcens._base.values import NumberLike
from symcens._families.catalogue import family_of
from symcens._families.family import Family
from symcens._formulas.derive import Derivation, derive
from symcens._formulas.printing import Step, latex_steps, markdown_steps
from symcens._formulas.request import PlanOrKind
from symcens._plans.progressive import Progressive


@serialised
def report(
    family: Family | str, format: str = "markdown", plan: PlanOrKind = Progressive, time_limit: NumberLike | None = 2
) -> str:
    """The score, the information and the mean duration under a plan, with their steps: "markdown" or "latex".

    >>> sc.report("exponential").splitlines()[0]
    '# The exponential family'
    """
    if format not in ("markdown", "latex"):
        raise unknown("format", format, ("markdown", "latex"))
    family = family_of(family)
    wrt = [name for name in family.parameters if name not in family.model.irregular]
    wrt_one = wrt[0] if len(wrt) == 1 else wrt
    parts: list[Derivation] = [
        derive(family, q, plan, wrt_one, time_limit=time_limit) for q in ("score", "information") if wrt
    ]
    parts.append(derive(family, "duration", plan, time_limit=time_limit))
    if format == "latex":
        title, heading, escape, write = "\\section*{{{}}}", "\\subsection*{{{}}}", latex_text, latex_steps
    else:
        title, heading, escape, write = "# {}", "## {}", markdown_text, markdown_steps
    blocks, shown = [title.format(escape(f"The {family.name} family"))], set[Step]()
    for part in parts:
        blocks += [
            heading.format(escape(part.title)),
            write([s for s in part.steps if s not in shown], part.conditions),
        ]
        shown |= set(part.steps)
    return "\n\n".join(blocks) + "\n"
