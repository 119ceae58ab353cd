"""The commands and their flags."""

from __future__ import annotations

import argparse
import ast
import re
import shlex
from typing import NoReturn

from symcens._numerics.base.version import VERSION

_FAMILY = 'a catalogue name, or a formula such as "sf=exp(-a*x^b)" (pdf=, cdf=, sf=, hazard= or quantile=)'
_QUANTITIES = (
    "information, moment, variance, product_moment, covariance, expectation, density, cdf, duration, "
    "duration_variance, failures, units, cost"
)
_READING = {
    "kind": "complete, progressive, censored, or list for a page of times",
    "time": "the column of times, by name or by number from 1",
    "status": "the column of statuses",
    "removals": "the column of removals",
    "count": "the column of unit counts",
    "low": "the column of lower bounds",
    "high": "the column of upper bounds",
    "entry": "the column of ages at entry",
    "start": "the column of dates on which the units began",
    "end": "the column of dates on which they failed or were last seen",
    "unit": "the unit for the time between them: seconds, minutes, hours, days, weeks, months or years",
    "dayfirst": "yes if the day comes first in a date like 05/01/2020, and no if the month does",
    "where": 'the rows to read, such as "voltage=34"',
    "failed": "the status that marks a failure, or a list such as '[1]' or '[1, 2]', beside which all are censored",
    "order": "for unsorted times with removals: pairs, or times",
    "decimal": "the decimal mark: . or ,",
    "delimiter": "the character between cells",
    "encoding": "the file's encoding",
    "sheet": "the workbook's sheet",
}
_EXAMPLES = {
    "derive": ["derive information --family lomax --plan progressive --wrt scale"],
    "check": [
        'check "m/shape^2" information --family lomax --plan progressive --wrt shape',
        'check table.csv duration --family weibull --plan "typeii(n, r)"',
    ],
    "eval": [
        'eval information --dist "weibull(shape=2, scale=6)" --plan "progressive(0*9, 10)" --digits 50',
        'eval duration --dist "weibull(shape=2, scale=6)" --plan "hybridi(20, 12, T)" --plot duration.png',
        'eval failures --dist "weibull(2, 6)" --plan "stopped(adaptive([2, 0, 3, 1], 3.5), min(X[m], 5.5))"',
        'eval duration --dist "weibull(2, 6)" --plan "hybridi(20, 12, 6)" --digits 20 --rigorous',
        'eval standard_error --dist "weibull(2, 6)" --plan "typei(50, 5)" --wrt "sf(3)"',
        'eval covariance --dist "normal(0, 1)" --plan "typeii(6, 4)"',
        'eval distribution --dist "weibull(2, 6)" --plan "hybridi(20, 12, 6)" --x "4, 5" --p 0.5',
        'eval blue --family weibull --plan "progressive(2, 0, 1, 3)" --latex',
    ],
    "design": [
        'design --dist "lomax(shape=1, scale=1)" --plan "typeii(n, 5)" --information 3.3 --wrt scale',
        'design --dist "weibull(shape=1, scale=1)" --n 30 --m 10 --criterion D',
        'design --dist "weibull(2, 6)" --plan "typei(n, 5)" --standard-error 0.2 --wrt "log(quantile(0.1))"',
        'design --dist "weibull(2, 6)" --inspections 3',
        'design --dist "weibull(1, 1)" --n 20 --m 8 --stop "min(X[m], 1.5)"',
        'design --dist weibull --data pilot.csv --n 5..20 --m 2..20 --cost "unit=30, time=5" --budget 600',
    ],
    "generate": [
        "generate weibull r --output weibull.R",
        'generate weibull c --plan "adaptive([2, 0, 3, 1], 3.5)"',
        'generate "hazard=a + b*x" latex',
    ],
    "simulate": ['simulate --dist "weibull(shape=2, scale=6)" --plan "hybridii(20, 12, 5)" --seed 1'],
    "fit": [
        "fit weibull test.csv --json",
        "fit all dataset:ball_bearings",
        'fit weibull dataset:ball_bearings --method spacings --target "sf(50)"',
    ],
    "posterior": [
        'posterior weibull dataset:insulating_fluid --prior "shape=gamma(2, 1), scale=gamma(2, 10)" --target "sf(3)"',
        'posterior rayleigh dataset:steel --prior "rate=1/x" --future "typeii(10, 5)" --s 2 --plot posterior.png',
    ],
    "study": [
        'study --dist "weibull(2, 6)" --plan "typeii(20, 10)" --plan "hybridi(20, 10, 5)" --target shape --seed 1',
        'study --dist "exponential(2)" --plan "typeii(20, 10)" --methods "likelihood, spacings" --size 200 --latex',
    ],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, epilog: str, **_: object) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, None, description, epilog, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")

    def _parse_optional(self, text: str) -> object:  # type: ignore[override]
        # A formula or a support may begin with a minus sign.
        return None if re.match(r"-[^-]", text) and text != "-h" and text != "-o" else super()._parse_optional(text)


def _flag_text(value: object) -> str:
    """An option's value as it is typed."""
    if isinstance(value, dict):
        return ", ".join(f"{key}={item}" for key, item in value.items())
    return f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)


def _call_as_flags(arguments: str) -> str:
    """The keyword arguments in a call of `read_sample` that an error shows."""
    call = ast.parse(f"f({arguments})", mode="eval").body
    flags = []
    for keyword in call.keywords if isinstance(call, ast.Call) else ():
        value = ast.literal_eval(keyword.value)
        if isinstance(value, bool):
            value = "yes" if value else "no" if keyword.arg == "dayfirst" else "none"
        flags.append(f"--{keyword.arg} {shlex.quote(_flag_text(value))}")
    return " ".join(flags)


def as_flags(message: str) -> str:
    """A library message with its options spelled as flags."""
    parts = re.split(r'read_sample\(path, ((?:"(?:[^"\\]|\\.)*"|[^")])*)\)', message)
    try:
        return "".join(_call_as_flags(part) if k % 2 else _options_as_flags(part) for k, part in enumerate(parts))
    except (SyntaxError, ValueError):
        return message


def _options_as_flags(message: str) -> str:
    message = message.replace("count=False", "--count none")
    message = re.sub(r"where=\{'?(.*?)'?: '(.*?)'\}", r'--where "\1=\2"', message)
    message = re.sub(
        r"prior=\{(.*?)\}", lambda found: '--prior "' + found[1].replace('"', "").replace(": ", "=") + '"', message
    )
    names = "|".join([*_READING, "wrt", "cost", "precision", "target", "start", "fixed", "ranges", "support", "real"])

    def flag(option: re.Match[str]) -> str:
        value = re.sub(r"""["' \[\]]|sc\.Cost.*""", "", option[2] or "")
        return f"--{option[1]} {value}".rstrip()

    return re.sub(rf"""(?<=[a-z] )({names})=("[^"]*"|\[[^\]]*\]|sc\.Cost\S*\)|\d+)?""", flag, message)


def _formula_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("for a family given by a formula")
    group.add_argument("--support", help='its ends, such as "-oo, oo" or "scale, oo"')
    group.add_argument("--real", help="the parameters that may be negative")
    group.add_argument("--ranges", help='the ends of other ranges, such as "p=(0, 1), lambda=(-1, 1)"')
    group.add_argument("--name", help="its name")


def _model_flags(command: argparse.ArgumentParser, what: str, needs_plan: bool = False) -> None:
    command.add_argument("--dist", "--family", dest="dist", required=True, help=f"{what}; the family is {_FAMILY}")
    command.add_argument("--params", help='parameter values, such as "a=2, b=0.5"')
    command.add_argument(
        "--plan",
        required=needs_plan,
        help='such as "progressive(0*4, 10)", "typeii(n, 5)", "typei(20, 3)", "hybridi(20, 12, T)", '
        '"hybridii(20, 12, 5)", "onestep(n, m, k)", "binomial(10, 5, 0.3)", "randomsize(20, 5, p, even)", '
        '"stopped(progressive(2*5), min(X[m], T))", "adaptive([2, 0, 3], 1.5)", "firstfailure(2*5, 3)", '
        '"progressivetypei(16, [2, 4, 7], removals=[3, 6])", "inspected(16, [2, 4, 7], shares=[0.2, 0.5])"',
    )
    command.add_argument(
        "--wrt", help='the parameters, with commas between them; for a variance, any target such as "sf(10)"'
    )
    command.add_argument(
        "--cost", help='prices, such as "setup=50, unit=30, salvage=10, time=35, variance=20, risk=10, inspection=5"'
    )
    _formula_flags(command)


def _moment_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("--i", help="the failure that is meant, counted from 1")
    command.add_argument("--j", help="the second failure of a product moment or a covariance")
    command.add_argument("--order", default="1", help="the order of the moment")
    command.add_argument("--orders", help='the two orders of a product moment, such as "1, 2"')
    command.add_argument("--g", help='the formula in x whose expectation is meant, such as "log(x)"')


def _prediction_flags(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("for prediction")
    group.add_argument("--future", help="the plan of the future test")
    group.add_argument("--s", help="the failure to predict")
    group.add_argument("--prior", default="0, 0, 0, 0", help='"a, b, c, d", or "a, b" when p is known')


def _reading_flags(command: argparse.ArgumentParser, without: str | None = None) -> None:
    group = command.add_argument_group("for a data file that is ambiguous; a column may be given as none")
    for name, meaning in _READING.items():
        if name != without:
            group.add_argument(f"--{name}", dest=f"read_{name}", metavar=name.upper(), help=meaning)


class _StartOrColumn(argparse.Action):
    """--start of a fit: start values if it has an equals sign, and otherwise a column of dates."""

    def __call__(
        self, parser: argparse.ArgumentParser, options: argparse.Namespace, value: object, flag: str | None = None
    ) -> None:
        setattr(options, "start" if "=" in str(value) or not value else "read_start", value)


def _symbols_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument("--symbols", help='letters for names in formulas, such as "shape=alpha, scale=beta"')


def _add_derive(command: argparse.ArgumentParser) -> None:
    command.add_argument("quantity", help=f"score, hazard_score, {_QUANTITIES}")
    _model_flags(command, "the family, or a distribution")
    _moment_flags(command)
    _symbols_flag(command)
    command.add_argument("--latex", action="store_true", help="print LaTeX")
    command.add_argument("--time-limit", default="2", help="seconds for SymPy's integrator")


def _add_check(command: argparse.ArgumentParser) -> None:
    command.add_argument("claim", help="a formula in text or LaTeX, or a CSV or xlsx file of printed values")
    command.add_argument("quantity", help=f"score, hazard_score, {_QUANTITIES}")
    _model_flags(command, "the family, or a distribution")
    _moment_flags(command)
    command.add_argument("--assume", action="append", help='a condition, such as "T >= scale"; may be repeated')
    command.add_argument("--where", action="append", help='an abbreviation, such as "g = Sum(1/gamma[j], (j, 1, m))"')
    _symbols_flag(command)
    command.add_argument("--proof", action="store_true", help="print the steps of a proof")
    command.add_argument("--latex", action="store_true", help="print them in LaTeX")
    command.add_argument("--digits", default="30", help="digits to compare")
    command.add_argument("--column", default="printed", help="a table's column of printed values")
    command.add_argument("--output", "-o", help="write a table's marks to this CSV file")


def _add_eval(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "quantity",
        help=f"{_QUANTITIES}, distribution, blue, standard_error, prediction_error, or prediction (with --data)",
    )
    _model_flags(command, 'such as "weibull(shape=2, scale=6)"')
    _moment_flags(command)
    command.add_argument("--digits", help="correct digits; without it, doubles")
    command.add_argument("--rigorous", action="store_true", help="give a ball that is proved to hold the true value")
    command.add_argument("--route", help="force product, alternating, laplace or weights")
    command.add_argument("--plot", help="plot against the plan's one symbol, into this file")
    command.add_argument("--values", help='the values to plot at, such as "5..30" or "0.5, 1, 2"')
    command.add_argument("--x", help="the time of a density or a cdf; for a distribution, several")
    command.add_argument("--p", help='the shares of a distribution\'s quantiles, such as "0.5, 0.95"')
    command.add_argument("--data", help="the observed sample, for a prediction or for blue")
    command.add_argument("--latex", action="store_true", help="print blue's table in LaTeX")
    command.add_argument("--output", "-o", help="write blue's table to this CSV file")
    command.add_argument("--level", default="0.95", help="the probability of a prediction interval")
    _prediction_flags(command)


def _add_design(command: argparse.ArgumentParser) -> None:
    _model_flags(command, "a distribution or, with --data, a family")
    command.add_argument("--data", help="fit the family to this file first")
    command.add_argument("--budget", help="the greatest expected cost")
    command.add_argument("--plot", help="draw the result into this file")
    command.add_argument("--inspections", help="find so many inspection times, for --criterion")
    group = command.add_argument_group("the feasible set of a --plan with one symbol")
    group.add_argument("--information", help="the least information about --wrt")
    group.add_argument("--standard-error", help="the greatest standard error of the estimate of --wrt")
    group.add_argument("--mspe", help="the greatest prediction error")
    group.add_argument("--tolerance", default="0", help="loosen each limit by this much")
    group = command.add_argument_group("the best scheme")
    group.add_argument("--n", help='the units: a number, or a range such as "10..30"')
    group.add_argument("--m", help="the failures: a number or a range")
    group.add_argument(
        "--criterion", default="D", help="D, A, information, variance, quantile, integrated_quantile, cost, weighted"
    )
    group.add_argument("--p", help="the share of the quantile, such as 0.1")
    group.add_argument("--precision", help="the precision that cost or weighted uses")
    group.add_argument("--target", help="the least precision, for the criterion cost")
    group.add_argument("--weight", help="the share of the cost, for the criterion weighted")
    group.add_argument(
        "--also", action="append", default=[], help='further planning values, such as "shape=1.5, scale=6"'
    )
    group.add_argument("--stop", help='a time limit on the test, such as "min(X[m], 1.5)"')
    group.add_argument("--weights", help="the weights of --dist and of each --also")
    group.add_argument("--time-limit", default="60", help="seconds for the search")
    _prediction_flags(command)
    _reading_flags(command)


def _add_generate(command: argparse.ArgumentParser) -> None:
    _symbols_flag(command)
    command.add_argument("dist", metavar="family", help=_FAMILY)
    command.add_argument("language", help="numpy, mpmath, r, c or octave for code; latex or markdown for a report")
    command.add_argument("--plan", help="a plan to define as data in the code, or to report on")
    command.add_argument("--output", "-o", help="write to this file")
    _formula_flags(command)


def _add_simulate(command: argparse.ArgumentParser) -> None:
    command.add_argument("--dist", help='such as "weibull(shape=2, scale=6)"')
    command.add_argument("--params", help="parameter values, for a formula")
    command.add_argument("--plan", required=True, help='such as "progressive(0*4, 10)"')
    command.add_argument("--cost", help='prices, such as "setup=50, unit=30, time=35"')
    command.add_argument("--size", default="10000", help="the number of tests")
    command.add_argument("--seed", help="a whole number that makes the run repeatable")
    command.add_argument("--data", help="apply the plan to the complete lifetimes in this file instead")
    command.add_argument("--output", "-o", help="write the first test's sample to this CSV file")
    _formula_flags(command)
    _reading_flags(command)


def _family_and_data(command: argparse.ArgumentParser, family_help: str) -> None:
    command.add_argument("dist", metavar="family", help=family_help)
    command.add_argument("data", help="a CSV, TSV, text or xlsx file, or dataset:NAME")
    command.add_argument("--fixed", help='parameters to hold, such as "shape=2"')
    command.add_argument("--plan", dest="followed", metavar="PLAN", help="the plan that gave these failure times")


def _add_fit(command: argparse.ArgumentParser) -> None:
    _family_and_data(command, f"{_FAMILY}; several names with commas, or all, are ranked")
    command.add_argument(
        "--start", action=_StartOrColumn, help=f'start values to try as well, such as "shape=2"; or {_READING["start"]}'
    )
    command.add_argument(
        "--intervals", nargs="?", const="profile", help="add intervals: profile, wald, log-wald or logit-wald"
    )
    command.add_argument("--level", default="0.95", help="their confidence level")
    command.add_argument(
        "--quantile", action="append", default=[], help="add this quantile, such as 0.1, with its interval"
    )
    command.add_argument(
        "--target", action="append", default=[], help='add this target, such as "sf(10)", with its interval'
    )
    command.add_argument("--method", default="likelihood", help="likelihood or spacings")
    command.add_argument("--bias", help="correct the bias: cox-snell or bootstrap")
    command.add_argument("--gof", action="store_true", help="test the fit")
    command.add_argument("--size", default="999", help="simulated samples for --gof and the bootstrap")
    command.add_argument("--seed", help="their seed")
    command.add_argument("--plot", help="draw a probability plot into this file")
    _formula_flags(command)
    _reading_flags(command, without="start")


def _prior_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--prior", help='a distribution or a formula for each parameter, such as "a=gamma(2, 1), b=1/x"'
    )


def _add_posterior(command: argparse.ArgumentParser) -> None:
    _family_and_data(command, _FAMILY)
    _prior_flag(command)
    command.add_argument("--target", action="append", default=[], help='add this target, such as "sf(10)"')
    command.add_argument("--loss", default="squared", help="squared, linex or entropy")
    command.add_argument("--c", help="the constant of linex or entropy loss")
    command.add_argument("--intervals", default="equal-tail", help="equal-tail or highest-density")
    command.add_argument("--level", default="0.95", help="the probability of an interval")
    command.add_argument("--future", help="the plan of a future test")
    command.add_argument("--s", help="its failure to predict")
    command.add_argument("--plot", help="draw the marginal densities into this file")
    _formula_flags(command)
    _reading_flags(command)


def _add_study(command: argparse.ArgumentParser) -> None:
    command.add_argument("--dist", required=True, help='such as "weibull(shape=2, scale=6)"')
    command.add_argument("--params", help="parameter values, for a formula")
    command.add_argument("--plan", action="append", required=True, help='such as "typeii(20, 10)"; may be repeated')
    command.add_argument(
        "--target", action="append", help='such as "sf(10)"; may be repeated; by default each parameter'
    )
    command.add_argument(
        "--methods", default="likelihood", help="likelihood, spacings or bayes, with commas between them"
    )
    _prior_flag(command)
    command.add_argument("--fixed", help="the parameters that are taken as known")
    command.add_argument("--intervals", help='other kinds than wald and equal-tail, such as "profile, highest-density"')
    command.add_argument("--level", default="0.95", help="their level")
    command.add_argument("--size", default="1000", help="the number of samples under each plan")
    command.add_argument("--seed", help="a whole number that makes the run repeatable")
    command.add_argument("--jobs", default="1", help="the number of processes")
    command.add_argument("--latex", action="store_true", help="print the table in LaTeX")
    command.add_argument("--output", "-o", help="write the table to this CSV file")
    _formula_flags(command)


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = _Parser(
        "symcens",
        description="The mathematics of censored life tests.",
        epilog=f"example:\n  symcens {_EXAMPLES['eval'][0]}",
    )
    top.add_argument("--version", action="version", version=f"symcens {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="command")
    for add, summary in (
        (_add_derive, "derive a formula, with its steps"),
        (_add_check, "check a closed form, or a table of printed values"),
        (_add_eval, "compute a quantity"),
        (_add_design, "find the feasible plans, or the best scheme"),
        (_add_generate, "write stand-alone code, or a report"),
        (_add_simulate, "simulate tests"),
        (_add_fit, "fit families to data"),
        (_add_posterior, "find Bayes estimates, intervals and predictions"),
        (_add_study, "compare estimators by simulation"),
    ):
        name = add.__name__.removeprefix("_add_")
        command = commands.add_parser(
            name, help=summary, description=summary, epilog="\n  symcens ".join(["example:", *_EXAMPLES[name]])
        )
        add(command)
        command.add_argument("--json", action="store_true", help="print JSON")
    return top
