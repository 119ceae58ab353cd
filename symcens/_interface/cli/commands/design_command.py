"""The command design."""

from __future__ import annotations

from argparse import Namespace

import symcens as sc
from symcens._design.plan_variable.constraints import Constraint
from symcens._interface.cli import inputs
from symcens._interface.cli.output import Answer, save_figure
from symcens._model.plans.plan_text import read_cost
from symcens._numerics.base.errors import SymcensError


def _feasible(options: Namespace, dist: sc.Distribution) -> Answer:
    constraints: list[Constraint] = []
    if options.stop is not None:
        raise SymcensError('--stop belongs to --n and --m. In a --plan, write "stopped(plan, formula)".')
    if (options.budget is None) != (options.cost is None):
        raise SymcensError("--cost and --budget go together.")
    if options.budget is not None:
        constraints.append(sc.CostAtMost(read_cost(options.cost), options.budget))
    if options.information is not None:
        constraints.append(sc.InformationAtLeast(options.information, inputs.names(options.wrt)))
    if options.mspe is not None:
        constraints.append(sc.PredictionErrorAtMost(options.mspe, *inputs.prediction(options)))
    if options.standard_error is not None:
        constraints.append(sc.StandardErrorAtMost(options.standard_error, inputs.target(options)))
    if not constraints:
        raise SymcensError("Give a limit: --information, --standard-error, --cost with --budget, or --mspe.")
    found = sc.feasible(dist, inputs.given_plan(options.plan), constraints, tolerance=options.tolerance)
    if options.plot:
        save_figure(
            lambda axes: [sc.plot(found, quantity=c, ax=ax) for c, ax in zip(constraints, axes, strict=True)],
            options.plot,
            len(constraints),
        )
    data = {
        name: getattr(found, name)
        for name in ("variable", "intervals", "smallest", "largest", "cheapest", "near_misses", "ties")
    }
    return Answer(str(found), {"feasible": bool(found), **data}, 0 if found else 1)


def _best(options: Namespace, dist: sc.Distribution) -> Answer:
    if options.information is not None or options.mspe is not None or options.standard_error is not None:
        raise SymcensError(
            "--information, --standard-error and --mspe belong to a --plan. For a least precision use --criterion cost."
        )
    dists = [dist, *(dist.family(**inputs.assignments(text)) for text in options.also)]
    weights = inputs.numbers(options.weights, "--weights") if options.weights else [1] * len(dists)
    if len(weights) != len(dists):
        raise SymcensError("--weights needs one number for --dist and one for each --also.")
    own = {
        name: getattr(options, name)
        for name in ("p", "precision", "target", "weight", "budget", "time_limit", "criterion", "stop")
    }
    sizes = inputs.numbers(options.n, "--n"), inputs.numbers(options.m, "--m")
    best = sc.best_scheme(
        list(zip(dists, weights, strict=True)), *sizes, wrt=inputs.names(options.wrt), cost=inputs.cost(options), **own
    )
    if options.plot:
        save_figure(lambda axes: sc.plot_tradeoff(best, ax=axes[0]), options.plot)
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


def _inspections(options: Namespace, dist: sc.Distribution) -> Answer:
    if options.also or any(getattr(options, name) for name in ("cost", "budget", "stop", "plot", "target", "weight")):
        raise SymcensError("--inspections takes only a --criterion, with its --wrt or --p.")
    best = sc.best_inspections(dist, options.inspections, options.criterion, inputs.names(options.wrt), p=options.p)
    return Answer(str(best), {"feasible": True, **vars(best)})


def run_design(options: Namespace) -> Answer:
    """Find a feasible set, the best scheme or the best inspections."""
    jobs = {_feasible: options.plan, _best: options.n, _inspections: options.inspections}
    chosen = [job for job, flag in jobs.items() if flag is not None]
    if len(chosen) != 1 or (options.n is None) != (options.m is None):
        raise SymcensError("Give either a --plan with one symbol, or --n and --m, or --inspections.")
    solve = chosen[0]
    if options.data is None:
        return solve(options, inputs.distribution(options))
    family, fixed = inputs.family_and_named(options)
    fitted = sc.fit(family, inputs.sample(options), fixed)
    text, data, status = solve(options, fitted.distribution)
    return Answer("\n".join([*fitted.sample.notes, str(fitted), "", text]), {**data, "params": fitted.params}, status)
