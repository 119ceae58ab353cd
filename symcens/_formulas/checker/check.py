"""The checker: is a claimed closed form right?"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import sympy as sp

from symcens._formulas.checker import diagnosis
from symcens._formulas.checker.claims.claim import Claim, Definitions, Entries
from symcens._formulas.checker.claims.conventions import as_meant
from symcens._formulas.checker.disjoint_balls import are_disjoint
from symcens._formulas.checker.evidence import Evidence
from symcens._formulas.checker.point_search.point_choice import Search
from symcens._formulas.checker.point_search.trial import places_of
from symcens._formulas.checker.proof import Proof
from symcens._formulas.checker.proving import Argument, prove
from symcens._formulas.checker.verdict import Verdict, counterexample, ranges_of
from symcens._formulas.derivation.derive import derived_for
from symcens._formulas.questions.points import Point
from symcens._formulas.questions.request import Arguments, PlanOrKind, Subject
from symcens._model.families.symbolic.family_formulas import Names
from symcens._model.plans.cost import Cost
from symcens._notation.printing.text_printer import Text
from symcens._notation.reading.expressions import Formula
from symcens._numerics.arithmetic.number_types import for_digits
from symcens._numerics.base import limits
from symcens._numerics.base.errors import SymcensError
from symcens._numerics.base.exact_input import NumberLike, seconds, whole
from symcens._numerics.base.lock import serialised
from symcens._numerics.base.progress import Progress
from symcens._numerics.functions.stable_functions import Expr

_BESIDE_A_PROOF = 10


class _Inquiry:
    """The work on one claim. A proved claim faces the same points as any other, but fewer of them to the digits."""

    def __init__(self, claim: Claim, digits: int, progress: Progress) -> None:
        self.claim, self.digits, self.search = claim, digits, Search(claim)
        self.evidence = Evidence(self.search, digits, progress)
        self.conditions: list[Expr] = []
        self.argument: Argument | None = None

    def try_proof(self, time_limit: float) -> None:
        """Try to prove the claim, with so many seconds for SymPy's integrator and for its simplifier."""
        try:
            derived = derived_for(self.claim.request, time_limit)
        except SymcensError:
            return
        self.conditions = derived.conditions
        # A claim that has failed somewhere can at best be proved under a condition.
        if all(found.agrees for found in self.evidence.quick if diagnosis.meets(found, self.conditions)):
            self.argument = prove(self.claim, derived, time_limit)

    @property
    def is_proved(self) -> bool:
        return self.argument is not None and not self.argument.lacking

    def settle(self, time_limit: float) -> None:
        """Gather the evidence, from the cheapest kind to the dearest."""
        search, evidence = self.search, self.evidence
        small = [] if self.claim.request.model.is_abstract else search.small(search.effort.small)
        evidence.add(small)
        self.try_proof(0)
        self._try_borders(small)
        if evidence.failure is None and not evidence.confirm():
            evidence.add(search.wide(small, search.effort.wide), until_failure=True)
        if evidence.failure is None:
            evidence.add(search.past_constants(small), until_failure=True, skipped=[])
        if evidence.failure is not None:
            # Just past a border, a wrong claim may still be right to nine digits.
            evidence.quick = [found for found in evidence.quick if found.point in small or not found.agrees]
            return
        if self.argument is None and time_limit > 0:
            # Two thirds of the default is what `derive` gives the integrator.
            self.try_proof(time_limit * 2 / 3)
        precise = search.effort.precise
        evidence.refine(min(precise, _BESIDE_A_PROOF) // 2 if self.is_proved else precise)

    def _try_borders(self, small: list[Point]) -> None:
        """Both sides of each border. They also show where a refuted claim does hold, unless that is hardly anywhere."""
        search, evidence = self.search, self.evidence
        is_mostly_wrong = 2 * sum(found.agrees for found in evidence.quick) < len(evidence.quick)
        if evidence.is_in_doubt and (search.is_dear or is_mostly_wrong) and evidence.confirm():
            return
        search.mover.has_refused_a_size = False
        evidence.add(search.at_steps(small), search.is_dear, evidence.untried)
        if search.mover.has_refused_a_size:
            evidence.untried.append("It lies at a scheme that is too long to try.")
        if evidence.failure is None:
            points = itertools.islice(search.at_borders(small, self.conditions), search.effort.at_borders)
            evidence.add(points, search.is_dear, skipped=[])

    def verdict(self) -> Verdict:
        evidence, claim = self.evidence, self.claim
        lacking = self.argument.lacking if self.argument else None
        shown = evidence.trials
        text = Text(claim.request.typeface)
        read = ", ".join(map(text, claim.shown))
        read = (f"[{read}]" if len(claim.entries) > 1 else read) + (
            f", assuming {text(sp.And(*claim.assumptions))}" if claim.assumptions else ""
        )
        ranges = ranges_of(evidence.quick, list(self.search.mover.variables))
        base = Verdict("undecided", [each.point.described() for each in shown], self.digits, claim=read, ranges=ranges)
        if evidence.failure:
            example = counterexample(evidence.failure, self.digits, are_disjoint(claim, evidence.failure))
            notes = diagnosis.of_failure(claim, evidence.trials, self.conditions, lacking)
            return dataclasses.replace(base, status="refuted", counterexample=example, notes=notes)
        notes = diagnosis.of_limits(evidence.quick)
        if self.argument is not None and self.is_proved:
            return dataclasses.replace(
                base,
                status="proved",
                notes=notes,
                proof=Proof(self.argument.notes, claim.request.typeface, "n" in claim.request.letters),
            )
        notes += [*diagnosis.of_lacking(claim, lacking), *evidence.skipped[:3]]
        if claim.request.model.is_abstract:
            return dataclasses.replace(base, notes=["The family has no numbers to try.", *notes])
        if (weakness := evidence.weakness()) is not None:
            return dataclasses.replace(base, notes=[weakness, *notes])
        if (more := len(evidence.quick) - len(evidence.precise)) > 0:
            notes.insert(0, f"The ranges include {more} more points, at which it holds to 9 digits.")
        return dataclasses.replace(
            base, status="agrees", notes=notes + diagnosis.of_rounding(claim, shown, self.digits)
        )


@serialised
def check(
    claim: Entries,
    family: Subject,
    quantity: str,
    plan: PlanOrKind | None = None,
    wrt: Names | None = None,
    *,
    i: NumberLike | None = None,
    j: NumberLike | None = None,
    order: NumberLike = 1,
    orders: Sequence[NumberLike] | None = None,
    g: Formula | None = None,
    cost: Cost | None = None,
    assume: Formula | Sequence[Formula] | None = None,
    where: Definitions | None = None,
    digits: int = 30,
    time_limit: NumberLike | None = 3,
    symbols: Mapping[str, str] | None = None,
) -> Verdict:
    r"""Check a claimed formula for a quantity. The arguments after the claim are those of `derive`.

    The claim is plain text, LaTeX, or in the spelling of Mathematica or Maple. It may use the parameters, the plan's
    n, m, r, T, p and M, the arrays R[i], gamma[j], c[i - 1] and a[j, i], the family's f, F and S, and sums, products
    and integrals. `assume` lists conditions, such as "T >= scale", and `where` abbreviations, such as
    "g = Sum(1/gamma[j], (j, 1, m))". `symbols` names the letters that the claim has for parameters.

    "proved" rests on the exact steps in `proof`. If the package's own rules find none, SymPy gets `time_limit`
    seconds. "agrees" rests on points on both sides of each border, and over several orders of magnitude.

    >>> sc.check(r"\frac{r}{\lambda^2}", "exponential", "information", sc.TypeII, symbols={"rate": "lambda"}).status
    'proved'
    >>> sc.check("n/rate^2", "exponential", "information", sc.TypeII).status
    'refuted'
    """
    arguments = Arguments(family, quantity, plan, wrt, i, order, cost, symbols, j, orders, g)
    parsed, digits = as_meant(arguments, claim, assume, where), whole(digits, "digits", 10, limits.QUADRATURE_DIGITS)
    places_of(parsed)
    with for_digits(digits + 10).active(), Progress("check") as progress:
        inquiry = _Inquiry(parsed, digits, progress)
        inquiry.settle(seconds(time_limit))
        return inquiry.verdict()
