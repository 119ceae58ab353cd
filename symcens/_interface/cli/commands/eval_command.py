"""The command eval."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence

import symcens as sc
from symcens._expected.results.quantities import value_of
from symcens._interface.cli import inputs
from symcens._interface.cli.output import Answer, save_figure, with_digits
from symcens._model.families.catalogue import family_of
from symcens._model.plans.description.plan import Plan, plan_of
from symcens._model.plans.quantity_table import INFORMATION, Quantity, quantity_named, question_of
from symcens._numerics.base.display import cell, table
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import digit_count, exact, natural


def _prediction(options: Namespace, digits: int | None) -> Answer:
    if options.data is None:
        raise SymcensError("A prediction needs the observed sample: give --data.")
    found = sc.predict(
        inputs.family_or_distribution(options), inputs.sample(options), *inputs.prediction(options), options.level
    )
    return Answer(str(found), vars(found))


def _prediction_error(options: Namespace, digits: int | None) -> Answer:
    moments = sc.predictor_moments(
        inputs.distribution(options), inputs.given_plan(options.plan), *inputs.prediction(options), digits
    )
    shown = {name: with_digits(value, digits) for name, value in moments._asdict().items()}
    return Answer(
        table(("predictor", "value"), shown.items()), {"quantity": "prediction_error", "value": shown["mspe"], **shown}
    )


def _information(options: Namespace, dist: sc.Distribution, plan: Plan, digits: int | None) -> Answer:
    wrt = inputs.names(options.wrt)
    matrix = sc.information(dist, plan, wrt, digits, route=options.route, rigorous=options.rigorous)
    names = [symbol.name for symbol in dist.axis.regular(wrt)]
    rows = [[with_digits(entry, digits) for entry in row] for row in matrix.tolist()]
    if (digits or 0) <= 20 and not options.rigorous:
        text = table(("", *names), [(name, *row) for name, row in zip(names, rows, strict=True)])
    else:
        entries = [(f"{a}, {b}", rows[j][k]) for j, a in enumerate(names) for k, b in enumerate(names) if k >= j]
        text = table(("entry", "information"), entries)
    return Answer(text, {"quantity": "information", "parameters": names, "value": rows, "digits": digits})


def _covariances(options: Namespace, dist: sc.Distribution, digits: int | None) -> Answer:
    matrix = sc.covariance(dist, inputs.given_plan(options.plan), digits, rigorous=options.rigorous)
    rows = [[with_digits(entry, digits) for entry in row] for row in matrix.tolist()]
    text = table(("", *(str(j + 1) for j in range(len(rows)))), [(i, *row) for i, row in enumerate(rows, 1)])
    return Answer(text, {"quantity": "covariance", "value": rows, "digits": digits})


def _distribution(options: Namespace, digits: int | None) -> Answer:
    law = sc.distribution_of(inputs.distribution(options), inputs.given_plan(options.plan), options.i)
    times, shares = (
        inputs.numbers(text, flag) if text else [] for text, flag in ((options.x, "--x"), (options.p, "--p"))
    )
    values = [(x, *(with_digits(each(x, digits), digits) for each in (law.pdf, law.cdf, law.sf))) for x in times]
    quantiles = [(p, with_digits(law.quantile(p, digits), digits)) for p in shares]
    tables: dict[str, tuple[Sequence[str], Sequence[Sequence[object]]]] = {
        "atoms": (("time", "chance"), list(law.atoms.items())),
        "values": (("x", "pdf", "cdf", "sf"), values),
        "quantiles": (("p", "quantile"), quantiles),
    }
    heading = f"{law}, from {cell(law.support[0])} to {cell(law.support[1])}."
    data = {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, rows) in tables.items()}
    return Answer(
        "\n\n".join([heading, *(table(header, rows) for header, rows in tables.values() if rows)]),
        {"quantity": "distribution", "support": law.support, **data, "digits": digits},
    )


def _blue(options: Namespace, digits: int | None) -> Answer:
    best = sc.blue(family_of(inputs.family_or_distribution(options)), inputs.given_plan(options.plan), digits)
    text, data = best.latex() if options.latex else str(best), dict[str, object](names=best.names, is_log=best.is_log)
    for name, matrix in (("coefficients", best.coefficients), ("covariance", best.covariance)):
        data[name] = [[with_digits(entry, digits) for entry in row] for row in matrix.tolist()]
    if options.data:
        data["estimates"] = estimates = dict(
            zip(best.names, best.estimate(inputs.sample(options)).tolist(), strict=True)
        )
        text += "\n\n" + table(("", "estimate"), estimates.items())
    if options.output:
        best.to_csv(options.output)
    return Answer(text, {"quantity": "blue", **data, "digits": digits})


def _plot(options: Namespace, dist: sc.Distribution, quantity: Quantity, asked: inputs.Asked) -> Answer:
    values = options.values and [
        natural(exact(value, "--values")) for value in inputs.numbers(options.values, "--values")
    ]
    plan, wrt, cost, i, order = plan_of(asked["plan"]), asked["wrt"], asked["cost"], asked["i"], asked["order"]
    save_figure(
        lambda axes: sc.plot(dist, plan, quantity.name, values, wrt=wrt, cost=cost, i=i, order=order, ax=axes[0]),
        options.plot,
    )
    return Answer(f"Wrote {options.plot}.", {"plot": options.plot})


def _standard_error(options: Namespace, digits: int | None) -> Answer:
    dist, plan = inputs.distribution(options), inputs.given_plan(options.plan)
    error = with_digits(sc.standard_error(dist, plan, inputs.target(options), digits), digits)
    return Answer(cell(error), {"quantity": "standard_error", "value": error, "digits": digits})


# What is not in the table of quantities.
_OWN_COMMANDS = {
    "prediction": _prediction,
    "prediction_error": _prediction_error,
    "distribution": _distribution,
    "blue": _blue,
    "standard_error": _standard_error,
}


def run_eval(options: Namespace) -> Answer:
    """Compute or plot a quantity."""
    name, digits = options.quantity.replace("-", "_"), digit_count(options.digits)
    if options.rigorous and (options.plot or name in _OWN_COMMANDS):
        raise SymcensError(f"--rigorous does not apply to {'a plot' if options.plot else name}.")
    if name in _OWN_COMMANDS:
        return _OWN_COMMANDS[name](options, digits)
    quantity, dist, asked = quantity_named(name), inputs.distribution(options), inputs.question(options)
    arguments = {key: value for key, value in asked.items() if key != "plan"} | {"x": options.x}
    quantity.check_applicable(**arguments)
    if not quantity.needs_plan:
        raise SymcensError(f"The {quantity.name} is a formula in x: use derive.")
    if quantity.name == "covariance" and options.i is None and options.j is None:
        return _covariances(options, dist, digits)
    for flag in ("plan", *(argument for argument in quantity.takes if argument in ("i", "j", "g", "x", "cost"))):
        if getattr(options, flag) is None and not (flag == "i" and quantity.is_of_any_time):
            raise SymcensError(f"The {quantity.label} needs --{flag}.")
    if options.plot:
        return _plot(options, dist, quantity, asked)
    plan = plan_of(asked["plan"])
    if quantity is INFORMATION:
        return _information(options, dist, plan, digits)
    question = question_of(quantity, **arguments)
    route = options.route if quantity.name not in ("failures", "units") else None
    value = with_digits(value_of(quantity, dist, plan, question, digits, route, options.rigorous), digits)
    return Answer(cell(value), {"quantity": quantity.name, "value": value, "digits": digits})
