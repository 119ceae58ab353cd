"""The commands that deal in formulas: derive, check and generate."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path

import mpmath

import symcens as sc
from symcens._interface.cli import inputs
from symcens._interface.cli.output import Answer, with_digits
from symcens._model.families.catalogue import family_of
from symcens._model.plans.description.plan import plan_of


def run_derive(options: Namespace) -> Answer:
    """Derive a formula."""
    from symcens._notation.printing.text_printer import sympy_text

    found = sc.derive(
        inputs.family_or_distribution(options),
        options.quantity,
        **inputs.question(options),
        time_limit=options.time_limit,
        symbols=inputs.assignments(options.symbols),
    )
    data = {
        "expr": sympy_text(found.expr),
        "text": found.text(),
        "latex": found.latex(),
        "closed": found.closed,
        "conditions": list(map(sympy_text, found.conditions)),
    }
    return Answer(
        found.latex(steps=True) if options.latex else str(found), data | {"steps": list(map(str, found.steps))}
    )


def run_check(options: Namespace) -> Answer:
    """Check a formula or a table."""
    if options.claim.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")) or (
        len(options.claim) < 250 and "." in options.claim and os.path.isfile(options.claim)
    ):
        family, params = inputs.family_and_named(options)
        marked = sc.check_table(
            options.claim, family, options.quantity, **inputs.question(options), params=params, column=options.column
        )
        if options.output:
            marked.to_csv(options.output)
        cells = [each._replace(value=mpmath.nstr(each.value, len(each.printed) + 10)) for each in marked.cells]
        return Answer(str(marked), {"cells": cells, "differing": len(marked.differing)}, 0 if marked else 1)
    verdict = sc.check(
        options.claim,
        inputs.family_or_distribution(options),
        options.quantity,
        **inputs.question(options),
        assume=options.assume,
        where=options.where,
        digits=options.digits,
        symbols=inputs.assignments(options.symbols),
    )
    example = verdict.counterexample
    values = example and {
        "point": example.point,
        "claimed": with_digits(example.claimed, verdict.digits),
        "true": with_digits(example.true, verdict.digits),
        "rigorous": example.is_rigorous,
    }
    data = {
        "status": verdict.status,
        "counterexample": values,
        "notes": verdict.notes,
        "digits": verdict.digits,
        "points": verdict.points,
        "claim": verdict.claim,
        "ranges": verdict.ranges,
        "proof": verdict.proof and list(map(str, verdict.proof)),
        "proof_latex": verdict.proof and verdict.proof.latex(),
    }
    steps = f"\n{verdict.proof.latex() if options.latex else verdict.proof}" if verdict.proof else ""
    return Answer(
        str(verdict) + (steps if options.proof or options.latex else ""), data, 1 if verdict.status == "refuted" else 0
    )


def run_generate(options: Namespace) -> Answer:
    """Write code or a report."""
    family, language = family_of(inputs.family_or_distribution(options)), options.language.lower()
    plan = inputs.plan(options.plan)
    if language in ("latex", "markdown"):
        source = sc.report(family, language, plan or sc.Progressive, symbols=inputs.assignments(options.symbols))
    else:
        source = sc.generate(family, language, None if plan is None else plan_of(plan))
    if options.output:
        Path(options.output).write_text(source, encoding="utf-8", newline="\n")
    return Answer(f"Wrote {options.output}." if options.output else source, {"language": language, "source": source})
