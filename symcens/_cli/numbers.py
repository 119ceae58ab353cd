"""The command eval."""

from __future__ import annotations

from typing import Any

import symcens as sc
from symcens._base.display import cell, table
from symcens._base.errors import SymcensError
from symcens._base.values import digit_count, exact, natural
from symcens._cli import inputs
from symcens._cli.output import Answer, save_figure, with_digits


def _predict(options: Any, quantity: str, digits: int | None) -> Answer:
    if quantity == "prediction":
        if options.data is None:
            raise SymcensError("A prediction needs the observed sample: give --data.")
        found = sc.predict(
            inputs.family_or_distribution(options), inputs.sample(options), *inputs.prediction(options), options.level
        )
        return Answer(str(found), vars(found))
    moments = sc.predictor_moments(
        inputs.distribution(options), inputs.plan(options.plan), *inputs.prediction(options), digits
    )
    shown = {name: with_digits(value, digits) for name, value in moments._asdict().items()}
    return Answer(table(("predictor", "value"), shown.items()), {"quantity": quantity, "value": shown["mspe"], **shown})


def run_eval(options: Any) -> Answer:
    """Compute or plot a quantity."""
    from symcens._formulas.request import SCORES, check_applicable, quantity_name

    quantity, digits = options.quantity.replace("-", "_"), digit_count(options.digits)
    if quantity in ("prediction", "prediction_error"):
        return _predict(options, quantity, digits)
    quantity, dist, question = quantity_name(quantity), inputs.distribution(options), inputs.question(options)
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
        save_figure(lambda axes: sc.plot(dist, plan, quantity, values, **question, ax=axes[0]), options.plot)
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
            cell(with_digits(value, digits)),
            {"quantity": quantity, "value": with_digits(value, digits), "digits": digits},
        )
    names = [symbol.name for symbol in dist.axis.model.regular(wrt)]
    rows = [[with_digits(entry, digits) for entry in row] for row in value.tolist()]
    entries = [(f"{a}, {b}", rows[j][k]) for j, a in enumerate(names) for k, b in enumerate(names) if k >= j]
    text = (
        table(("", *names), [(name, *row) for name, row in zip(names, rows, strict=True)])
        if (digits or 0) <= 20
        else table(("entry", "information"), entries)
    )
    return Answer(text, {"quantity": quantity, "parameters": names, "value": rows, "digits": digits})
