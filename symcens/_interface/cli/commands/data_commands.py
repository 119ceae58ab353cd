"""The commands that deal in data: simulate and fit."""

from __future__ import annotations

from argparse import Namespace

import symcens as sc
from symcens._interface.cli import inputs
from symcens._interface.cli.arguments import as_flags
from symcens._interface.cli.output import Answer, save_figure
from symcens._numerics.base.display import table, write_csv
from symcens._numerics.base.errors import SymcensError


def _rows_of(sample: sc.Sample) -> list[tuple[object, ...]]:
    """A sample as the rows of a file, in the plainest layout that holds it."""
    times = sample.times.tolist()
    if sample.removals is not None:
        return [("time", "removed"), *zip(times, sample.removals, strict=True)]
    censored = list(zip(sample.censored_times.tolist(), sample.censored_counts.tolist(), strict=True))
    if not len(sample.interval_counts):
        return [("time", "status", "count"), *((time, 1, 1) for time in times), *((t, 0, k) for t, k in censored)]
    counted = zip(*sample.interval_bounds.T.tolist(), sample.interval_counts.tolist(), strict=True)
    return [("low", "high", "count"), *((t, t, 1) for t in times), *counted, *((t, "inf", k) for t, k in censored)]


def _write_sample(sample: sc.Sample, path: str | None) -> None:
    if path:
        write_csv(_rows_of(sample), path)


def run_simulate(options: Namespace) -> Answer:
    """Simulate tests, or apply a plan to data."""
    plan, cost = inputs.given_plan(options.plan), inputs.cost(options)
    if options.data is not None:
        outcome = sc.apply_plan(plan, inputs.sample(options), cost, options.seed)
        _write_sample(outcome.sample, options.output)
        return Answer(
            str(outcome),
            {
                "times": outcome.sample.times,
                "units": outcome.sample.n,
                "failures": outcome.sample.m,
                "duration": outcome.duration,
                "cost": outcome.cost,
            },
        )
    tests = sc.simulate(inputs.distribution(options), plan, options.size, options.seed)
    _write_sample(tests.sample(0), options.output)
    means = {"duration": tests.duration(), "failures": tests.expected_failures(), "units": tests.expected_units()}
    means |= {} if cost is None else {"cost": tests.expected_cost(cost)}
    return Answer(
        table((f"{tests.size:,} tests", "mean", "standard error"), [(k, *mean) for k, mean in means.items()]),
        {"size": tests.size, **means},
    )


def _summary(fitted: sc.Fit) -> dict[str, object]:
    return {
        "family": fitted.family.name,
        **{k: getattr(fitted, k) for k in ("params", "stderr", "loglik", "aic")},
        "n": fitted.sample.n,
        "failures": fitted.sample.m,
    }


def run_fit(options: Namespace) -> Answer:
    """Fit or rank families."""
    sample = inputs.sample(options)
    roles = ", ".join(f"{role} from {column}" for role, column in sample.roles.items())
    read = [*([f"Read: {roles}."] if roles else []), *map(as_flags, sample.notes)]
    if options.dist == "all" or ("," in options.dist and not set("=(") & set(options.dist)):
        further = ("fixed", "start", "intervals", "quantile", "target", "bias", "gof", "plot")
        if options.method != "likelihood" or any(getattr(options, name) for name in further):
            raise SymcensError("A ranking takes no further options. Fit one family to use them.")
        ranking = sc.rank_families(sample, None if options.dist == "all" else inputs.names(options.dist))
        return Answer(
            "\n".join([*read, str(ranking)]),
            {
                "ranking": list(map(_summary, ranking)),
                "refused": dict(ranking.refused),
                "columns": sample.roles,
                "notes": sample.notes,
            },
        )
    family, fixed = inputs.family_and_named(options)
    fitted = sc.fit(
        family, sample, fixed | inputs.assignments(options.fixed), inputs.assignments(options.start), options.method
    )
    parts = [*read, *(line for line in str(fitted).splitlines() if line not in sample.warnings)]
    data: dict[str, object] = _summary(fitted) | {
        "notes": list(dict.fromkeys([*sample.notes, *fitted.notes])),
        "columns": sample.roles,
    }
    method = options.intervals or "profile"
    if options.intervals:
        names = [*fitted.free, *(fitted.boundary if method == "profile" else ())]
        data["intervals"] = intervals = {name: fitted.interval(name, options.level, method) for name in names}
        parts.append(
            table((f"{options.level} {method} interval", "low", "high"), [(k, *ends) for k, ends in intervals.items()])
        )
    if options.quantile:
        data["quantiles"] = quantiles = {
            p: (fitted.distribution.quantile(p), *fitted.quantile_interval(p, options.level, method))
            for p in options.quantile
        }
        parts.append(table(("quantile", "estimate", "low", "high"), [(p, *row) for p, row in quantiles.items()]))
    if options.target:
        rows = {
            text: (*fitted.estimate(text), *fitted.interval(text, options.level, method)) for text in options.target
        }
        data["targets"] = {
            text: dict(zip(("value", "stderr", "low", "high"), row, strict=True)) for text, row in rows.items()
        }
        parts.append(
            table(("target", "estimate", "standard error", "low", "high"), [(k, *row) for k, row in rows.items()])
        )
    if options.bias:
        corrected = fitted.bias_corrected(options.bias, options.size, options.seed)
        parts, data["corrected"] = [*parts, str(corrected)], vars(corrected)
    if options.gof:
        tested = sc.goodness_of_fit(fitted, size=options.size, seed=options.seed)
        parts, data["goodness"] = [*parts, str(tested)], vars(tested)
    if options.plot:
        save_figure(lambda axes: sc.probability_plot(fitted, ax=axes[0]), options.plot)
    return Answer("\n".join(parts), data)
