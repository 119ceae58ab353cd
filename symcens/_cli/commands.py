"""What each command does."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpmath

import symcens as sc
from symcens._base.display import cell, table
from symcens._base.errors import SymcensError
from symcens._base.values import digit_count, exact, natural
from symcens._cli import inputs
from symcens._cli.output import Answer


def _save(draw: Callable[[Any], Any], path: str, panels: int = 1) -> None:
    """Draw without a window, into a file."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4 * panels), layout="constrained")
    if Path(path).suffix[1:].lower() not in ("png", "svg", "pdf", "eps", "jpg", "jpeg"):
        raise SymcensError("The plot's file must end in .png, .svg, .pdf, .eps or .jpg.")
    draw(figure.subplots(panels, squeeze=False)[:, 0])
    figure.savefig(path, dpi=150)


def _question(options: Any) -> dict[str, Any]:
    """The arguments that derive and check share."""
    return {
        "plan": inputs.plan(options.plan),
        "wrt": inputs.names(options.wrt),
        "i": options.i,
        "order": options.order,
        "cost": inputs.cost(options),
    }


def _derive(options: Any) -> Answer:
    from symcens._formulas.printing import text

    found = sc.derive(
        inputs.family_or_distribution(options),
        options.quantity,
        **_question(options),
        time_limit=options.time_limit,
    )
    data = {
        "expr": text(found.expr),
        "latex": found.latex(),
        "closed": found.closed,
        "conditions": list(map(text, found.conditions)),
    }
    return Answer(
        found.latex(steps=True) if options.latex else str(found),
        data | {"steps": list(map(str, found.steps))},
    )


def _check(options: Any) -> Answer:
    if options.claim.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")) or (
        len(options.claim) < 250 and "." in options.claim and os.path.isfile(options.claim)
    ):
        family, ordered, named = inputs.family_and_values(options)
        params = dict(zip(family.parameters, ordered, strict=False)) | named
        marked = sc.check_table(
            options.claim,
            family,
            options.quantity,
            **_question(options),
            params=params,
            column=options.column,
        )
        if options.output:
            marked.to_csv(options.output)
        cells = [
            each._replace(value=mpmath.nstr(each.value, len(each.printed) + 10)) for each in marked.cells
        ]
        return Answer(str(marked), {"cells": cells, "differing": len(marked.differing)}, int(not marked))
    family = inputs.family_or_distribution(options)
    verdict = sc.check(
        options.claim,
        family,
        options.quantity,
        **_question(options),
        assume=options.assume,
        where=options.where,
        digits=options.digits,
    )
    example = verdict.counterexample
    values = example and {
        "point": example.point,
        "claimed": _digits(example.claimed, verdict.digits),
        "true": _digits(example.true, verdict.digits),
    }
    data = {
        "status": verdict.status,
        "counterexample": values,
        "notes": verdict.notes,
        "digits": verdict.digits,
        "points": verdict.points,
    }
    return Answer(str(verdict), data, int(verdict.status == "refuted"))


def _digits(value: Any, digits: int | None) -> Any:
    """An mpmath number as text, so that JSON keeps all its digits."""
    return (
        value
        if digits is None or value is None
        else mpmath.nstr(value, digits, strip_zeros=False).replace("+inf", "inf")
    )


def _predict(options: Any, quantity: str, digits: int | None) -> Answer:
    if quantity == "prediction":
        if options.data is None:
            raise SymcensError("A prediction needs the observed sample: give --data.")
        found = sc.predict(
            inputs.family_or_distribution(options),
            inputs.sample(options),
            *inputs.prediction(options),
            options.level,
        )
        return Answer(str(found), vars(found))
    moments = sc.predictor_moments(
        inputs.distribution(options), inputs.plan(options.plan), *inputs.prediction(options), digits
    )
    shown = {name: _digits(value, digits) for name, value in moments._asdict().items()}
    return Answer(
        table(("predictor", "value"), shown.items()), {"quantity": quantity, "value": shown["mspe"], **shown}
    )


def _eval(options: Any) -> Answer:
    from symcens._formulas.request import SCORES, check_applicable, quantity_name

    quantity, digits = options.quantity.replace("-", "_"), digit_count(options.digits)
    if quantity in ("prediction", "prediction_error"):
        return _predict(options, quantity, digits)
    quantity, dist, question = quantity_name(quantity), inputs.distribution(options), _question(options)
    plan, wrt = question.pop("plan"), question["wrt"]
    check_applicable(quantity, **question)
    needs = {"moment": "i", "cost": "cost"}.get(quantity)
    if quantity in SCORES or plan is None or (needs and question[needs] is None):
        raise SymcensError(
            f"The {quantity} is a formula in x: use derive."
            if quantity in SCORES
            else f"The {quantity} needs --{'plan' if plan is None else needs}."
        )
    if options.plot:
        values = options.values and [
            natural(exact(value, "--values")) for value in inputs.numbers(options.values, "--values")
        ]
        _save(lambda axes: sc.plot(dist, plan, quantity, values, **question, ax=axes[0]), options.plot)
        return Answer(f"Wrote {options.plot}.", {"plot": options.plot})
    route = {"route": options.route} if quantity not in ("failures", "units") else {}
    own = {
        "information": [wrt],
        "moment": [options.i, options.order],
        "duration": [options.order],
        "cost": [question["cost"]],
    }
    function = getattr(sc, "expected_" + quantity if quantity in ("cost", "failures", "units") else quantity)
    value = function(dist, plan, *own.get(quantity, []), digits, **route)
    if quantity != "information":
        return Answer(
            cell(_digits(value, digits)),
            {"quantity": quantity, "value": _digits(value, digits), "digits": digits},
        )
    names = [symbol.name for symbol in dist._axis.model.regular(wrt)]
    rows = [[_digits(entry, digits) for entry in row] for row in value.tolist()]
    entries = [(f"{a}, {b}", rows[j][k]) for j, a in enumerate(names) for k, b in enumerate(names) if k >= j]
    text = (
        table(("", *names), [(name, *row) for name, row in zip(names, rows, strict=True)])
        if (digits or 0) <= 20
        else table(("entry", "information"), entries)
    )
    return Answer(text, {"quantity": quantity, "parameters": names, "value": rows, "digits": digits})


def _feasible(options: Any, dist: Any) -> Answer:
    constraints: list[Any] = []
    if (options.budget is None) != (options.cost is None):
        raise SymcensError("--cost and --budget go together.")
    if options.budget is not None:
        constraints.append(sc.CostAtMost(inputs.cost(options), options.budget))
    if options.information is not None:
        constraints.append(sc.InformationAtLeast(options.information, inputs.names(options.wrt)))
    if options.mspe is not None:
        constraints.append(sc.PredictionErrorAtMost(options.mspe, *inputs.prediction(options)))
    if not constraints:
        raise SymcensError("Give a limit: --information, --cost with --budget, or --mspe.")
    found = sc.feasible(dist, inputs.plan(options.plan), constraints, tolerance=options.tolerance)
    if options.plot:
        _save(
            lambda axes: [sc.plot(found, quantity=c, ax=ax) for c, ax in zip(constraints, axes, strict=True)],
            options.plot,
            len(constraints),
        )
    data = {
        name: getattr(found, name)
        for name in ("variable", "intervals", "smallest", "largest", "cheapest", "near_misses", "ties")
    }
    return Answer(str(found), {"feasible": bool(found), **data}, int(not found))


def _best(options: Any, dist: Any) -> Answer:
    if options.information is not None or options.mspe is not None:
        raise SymcensError(
            "--information and --mspe belong to a --plan. For a least precision use --criterion cost."
        )
    dists = [dist, *(dist.family(**inputs.assignments(text)) for text in options.also)]
    weights = inputs.numbers(options.weights, "--weights") if options.weights else [1] * len(dists)
    if len(weights) != len(dists):
        raise SymcensError("--weights needs one number for --dist and one for each --also.")
    own = {
        name: getattr(options, name)
        for name in ("p", "precision", "target", "weight", "budget", "time_limit", "criterion")
    }
    sizes = inputs.numbers(options.n, "--n"), inputs.numbers(options.m, "--m")
    best = sc.best_scheme(
        list(zip(dists, weights, strict=True)),
        *sizes,
        wrt=inputs.names(options.wrt),
        cost=inputs.cost(options),
        **own,
    )
    if options.plot:
        _save(lambda axes: sc.plot_tradeoff(best, ax=axes[0]), options.plot)
    data = {name: getattr(best, name) for name in ("criterion", "value", "proved", "gap", "all_tie", "notes")}
    return Answer(
        str(best),
        {
            "feasible": True,
            "removals": best.plan.removals,
            "n": best.plan.n,
            "m": best.plan.m,
            **data,
            "comparison": best.comparison,
        },
    )


def _design(options: Any) -> Answer:
    if (options.plan is None) == (options.n is None) or (options.n is None) != (options.m is None):
        raise SymcensError("Give either a --plan with one symbol, or --n and --m.")
    solve = _feasible if options.plan is not None else _best
    if options.data is None:
        return solve(options, inputs.distribution(options))
    family, ordered, named = inputs.family_and_values(options)
    fitted = sc.fit(
        family, inputs.sample(options), dict(zip(family.parameters, ordered, strict=False)) | named
    )
    text, data, status = solve(options, fitted.distribution)
    return Answer(
        "\n".join([*fitted.sample.notes, str(fitted), "", text]), data | {"params": fitted.params}, status
    )


def _generate(options: Any) -> Answer:
    family, language = inputs.family_or_distribution(options), options.language.lower()
    source = (
        sc.report(family, language) if language in ("latex", "markdown") else sc.generate(family, language)
    )
    if options.output:
        Path(options.output).write_text(source, encoding="utf-8", newline="\n")
    return Answer(
        f"Wrote {options.output}." if options.output else source, {"language": language, "source": source}
    )


def _write_sample(sample: sc.Sample, path: str | None) -> None:
    if path:
        with open(path, "w", newline="", encoding="utf-8") as file:
            if sample.removals is not None:
                csv.writer(file).writerows(
                    [("time", "removed"), *zip(sample.times.tolist(), sample.removals, strict=True)]
                )
                return
            censored = [
                (time, 0, count)
                for time, count in zip(
                    sample.censored_times.tolist(), sample.censored_counts.tolist(), strict=True
                )
            ]
            csv.writer(file).writerows(
                [("time", "status", "count"), *((time, 1, 1) for time in sample.times.tolist()), *censored]
            )


def _simulate(options: Any) -> Answer:
    plan, cost = inputs.plan(options.plan), inputs.cost(options)
    if options.data is not None:
        outcome = sc.apply_plan(plan, inputs.sample(options), cost, options.seed)
        _write_sample(outcome.sample, options.output)
        return Answer(
            str(outcome),
            {
                "times": outcome.sample.times,
                "units": outcome.sample.n,
                "duration": outcome.duration,
                "cost": outcome.cost,
            },
        )
    tests = sc.simulate(inputs.distribution(options), plan, options.size, options.seed)
    _write_sample(tests.sample(0), options.output)
    means = {
        "duration": tests.duration(),
        "failures": tests.expected_failures(),
        "units": tests.expected_units(),
    }
    means |= {} if cost is None else {"cost": tests.expected_cost(cost)}
    return Answer(
        table((f"{tests.size:,} tests", "mean", "standard error"), [(k, *mean) for k, mean in means.items()]),
        {"size": tests.size, **means},
    )


def _summary(fitted: Any) -> dict[str, Any]:
    return {
        "family": fitted.family.name,
        **{k: getattr(fitted, k) for k in ("params", "stderr", "loglik", "aic")},
        "n": fitted.sample.n,
        "failures": fitted.sample.m,
    }


def _fit(options: Any) -> Answer:
    sample = inputs.sample(options)
    if options.dist == "all" or ("," in options.dist and not set("=(") & set(options.dist)):
        if (
            options.fixed
            or options.intervals
            or options.quantile
            or options.bias
            or options.gof
            or options.plot
        ):
            raise SymcensError("A ranking takes no further options. Fit one family to use them.")
        ranking = sc.rank_families(sample, None if options.dist == "all" else inputs.names(options.dist))
        return Answer(
            "\n".join([*sample.notes, str(ranking)]),
            {"ranking": list(map(_summary, ranking)), "refused": dict(ranking.refused)},
        )
    family, ordered, named = inputs.family_and_values(options)
    fitted = sc.fit(
        family,
        sample,
        dict(zip(family.parameters, ordered, strict=False)) | named | inputs.assignments(options.fixed),
    )
    parts, data = [*sample.notes, str(fitted)], _summary(fitted) | {"notes": [*sample.notes, *fitted.notes]}
    method = options.intervals or "profile"
    if options.intervals:
        names = [*fitted.free, *(fitted.boundary if method == "profile" else ())]
        data["intervals"] = {name: fitted.interval(name, options.level, method) for name in names}
        parts.append(
            table(
                (f"{options.level} {method} interval", "low", "high"),
                [(k, *ends) for k, ends in data["intervals"].items()],
            )
        )
    if options.quantile:
        data["quantiles"] = {
            p: (fitted.distribution.quantile(p), *fitted.quantile_interval(p, options.level, method))
            for p in options.quantile
        }
        parts.append(
            table(
                ("quantile", "estimate", "low", "high"), [(p, *row) for p, row in data["quantiles"].items()]
            )
        )
    if options.bias:
        corrected = fitted.bias_corrected(options.bias, options.size, options.seed)
        parts, data["corrected"] = [*parts, str(corrected)], vars(corrected)
    if options.gof:
        tested = sc.goodness_of_fit(fitted, size=options.size, seed=options.seed)
        parts, data["goodness"] = [*parts, str(tested)], vars(tested)
    if options.plot:
        _save(lambda axes: sc.probability_plot(fitted, ax=axes[0]), options.plot)
    return Answer("\n".join(parts), data)


COMMANDS = {run.__name__[1:]: run for run in (_derive, _check, _eval, _design, _generate, _simulate, _fit)}
