"""The proof of a claim: it is set against the derived formula, under all that the plan and the assumptions imply."""

from __future__ import annotations

import copy
import dataclasses
import itertools
from typing import NamedTuple

import sympy as sp

from symcens._expected.kernels.sympy_process import attempt
from symcens._formulas.checker.claims.claim import Claim
from symcens._formulas.checker.point_search.point_choice import nesting
from symcens._formulas.checker.point_search.trial import places_of
from symcens._formulas.derivation.derive import Derived, derived_for
from symcens._formulas.derivation.working import tidy
from symcens._formulas.prover.algebra.atoms import Loop, Mean, Stuck
from symcens._formulas.prover.algebra.budget import Budget
from symcens._formulas.prover.algebra.context import Arrays, Context, Note
from symcens._formulas.prover.induction import cancels, vanishes
from symcens._formulas.prover.normal_form import plain_context, truth
from symcens._formulas.prover.same_terms import are_alike
from symcens._formulas.questions.request import Request
from symcens._formulas.values.kinks import has_steps
from symcens._model.plans.description.fields import Role
from symcens._model.plans.description.removal_schemes import AtOneFailure, ByRule, EachSpare, Listed
from symcens._model.plans.description.schedule import RandomUnits
from symcens._notation.printing.steps import expanded
from symcens._notation.reading.vocabulary import LOOPS, Cases, outer_loop, substitute
from symcens._numerics.base import limits
from symcens._numerics.functions.stable_functions import Expr, standard

_MOST_CASES, _FEW = 16, 12
# A longer time limit than this buys more steps.
_SECONDS_OF_A_BUDGET = 10


class Argument(NamedTuple):
    """Why the claim equals the derived formula, and the conditions of that formula which were not shown to hold."""

    notes: list[Note]
    lacking: list[Expr]


def _apart(expr: Expr) -> Expr:
    """The formula with each sum's index named by the depth of the sums in it, so that equal sums look equal."""
    if not expr.has(*LOOPS):
        return expr
    if not isinstance(expr, LOOPS):
        return expr.func(*map(_apart, expr.args))
    body, index, *ends = outer_loop(expr)
    own = sp.Symbol(f"#b{nesting(expr)}", **{"real" if isinstance(expr, sp.Integral) else "integer": True})
    return expr.func(_apart(body).xreplace({index: own}), (own, *map(_apart, ends)))


def _arrays(request: Request, values: dict[Expr, Expr]) -> Arrays:
    """What gamma[j] means under the plan."""
    if request.plan is None or (last := request.schedule.last_failure) is None:
        return Arrays()
    scheme, m = request.schedule.scheme, request.value(last).xreplace(values)
    if isinstance(scheme, EachSpare):
        return Arrays(request.letters["n"].xreplace(values))
    units = None if isinstance(request.schedule.units, RandomUnits) else request.letters["n"].xreplace(values)
    rule = scheme.rule if isinstance(scheme, ByRule) else None

    def formula(j: Expr, n: Expr) -> Expr | None:
        if scheme is None or rule == "last" or n == m:
            return n - j + 1
        if isinstance(scheme, Listed) and j.is_Integer:
            return sp.Add(*map(request.value, scheme.removals[j - 1 :]), m - j + 1).xreplace(values)
        if rule == "first" or isinstance(scheme, AtOneFailure):
            k = request.value(scheme.k).xreplace(values) if isinstance(scheme, AtOneFailure) else 1
            return m - j + 1 + (n - m) * sp.Min(1, sp.floor(k / j))
        return n - (j - 1) * sp.floor(n / m) if rule == "even" else None

    return Arrays(units, m, formula)


def plan_facts(claim: Claim) -> list[Expr]:
    """What every plan of the kind implies, such as i <= m <= n."""
    request = claim.request
    if request.plan is None:
        return []
    chains, failures = (
        [list(map(request.value, chain)) for chain in request.plan.ascending()],
        list(map(request.value, request.failures)),
    )
    if failures and (last := request.schedule.phases[-1].over_at) is not None:
        chains[:0] = [[failure, request.value(last)] for failure in failures]
    chains += [[request.value(field.value), sp.S.One] for field in request.plan.fields() if field.role is Role.CHANCE]
    pairs = (pair for chain in chains for pair in itertools.pairwise(chain))
    facts = list(dict.fromkeys(sp.Le(a, b, evaluate=False) for a, b in pairs if (a - b).free_symbols))
    units = request.schedule.units
    if isinstance(units, RandomUnits) and isinstance(units.p, str) and not any(map(has_steps, claim.entries)):
        # A random size with p = 0 is defined as the limit, so a formula without steps needs no proof there.
        facts.append(sp.Gt(request.value(units.p), 0))
    return facts


def _range_facts(request: Request) -> list[Expr]:
    """That each parameter lies inside its range."""
    model, facts = request.model, []
    for parameter, (low, high) in zip(model.parameters, model.ranges.values(), strict=True):
        facts += [sp.Gt(parameter, sp.S(low)), sp.Lt(parameter, sp.S(high))]
    return [] if request.dist is not None else [fact for fact in facts if isinstance(fact, sp.Rel)]


def _solved(tests: list[Expr]) -> dict[Expr, Expr]:
    """Values for the symbols that equations determine. A whole number is only replaced by a whole number."""
    values: dict[Expr, Expr] = {}
    for test in (test for test in tests if isinstance(test, sp.Eq)):
        gap = sp.expand_mul((test.lhs - test.rhs).xreplace(values))
        for symbol in sorted(gap.atoms(sp.Symbol) & gap.free_symbols, key=lambda each: (each != test.lhs, each.name)):
            rest, term = gap.as_independent(symbol, as_Add=True)
            slope = sp.cancel(term / symbol) if term.is_rational_function() else symbol
            if not slope.has(symbol) and slope.is_nonzero and (not symbol.is_integer or (rest / slope).is_integer):
                new = {symbol: -rest / slope}
                values = {old: value.xreplace(new) for old, value in values.items()} | new
                break
    return values


class _Case:
    """One way in which the assumptions can hold. `context` is None if it is plainly impossible."""

    def __init__(self, claim: Claim, tests: list[Expr], budget: Budget) -> None:
        request = claim.request
        letters = {
            sp.Symbol(name, real=True): value for name, value in claim.aliases.items() if name not in claim.known
        }
        self.values = request.fixed | letters | ({request.model.x: claim.x} if request.has_x else {})
        tests = [self.prepared(test) for test in (*_range_facts(request), *plan_facts(claim), *tests)]
        solved = _solved(tests)
        self.values = {old: value.xreplace(solved) for old, value in self.values.items()} | solved
        signs = [
            sp.Gt(value, 0) if old.is_positive else sp.Ge(value, 0)
            for old, value in solved.items()
            if old.is_nonnegative
        ]
        tests = [*(substitute(test, solved) for test in tests), *signs]
        context = plain_context(_arrays(request, solved), budget)
        for test in tests:
            context = _assuming(context, test)
        self.context = None if sp.false in tests or context.facts.is_impossible else context

    def prepared(self, expr: Expr) -> Expr:
        """A formula with the known values put in."""
        return substitute(_apart(expr), self.values)


def _assuming(context: Context, test: Expr) -> Context:
    """The context with one more fact. A fact that it cannot take is left out, which is safe."""
    if not isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return context
    try:
        facts = context.facts.given(
            context.unrecorded()(test.gts - test.lts), is_strict=isinstance(test, sp.Lt | sp.Gt)
        )
    except Stuck:
        return context
    return dataclasses.replace(context, facts=facts)


def _ways(claim: Claim) -> list[list[Expr]]:
    """The assumptions without `or`: lists of comparisons, of which one holds."""

    def ways(test: Expr) -> list[list[Expr]]:
        if isinstance(test, sp.Or):
            return [way for part in test.args for way in ways(part)]
        return both(test.args) if isinstance(test, sp.And) else [[test]]

    def both(tests: tuple[Expr, ...]) -> list[list[Expr]]:
        choices = list(itertools.islice(itertools.product(*map(ways, tests)), _MOST_CASES + 1))
        if len(choices) > _MOST_CASES:
            raise Stuck
        return [[test for part in choice for test in part] for choice in choices]

    return both(tuple(claim.assumptions))


def _equal(context: Context, entry: Expr, forms: list[Expr], seconds: float) -> list[Note] | None:
    """The steps from an entry of the claim to one of the derived forms."""
    if (form := next((form for form in forms if are_alike(tidy(entry), form)), None)) is not None:
        return [Note("The derived formula", None, form), Note("The two are the same, term by term")]
    has_means = entry.has(sp.Indexed, sp.binomial) and entry.has(sp.Sum)
    ways = [(cancels, False), (cancels, True), (vanishes, True)][0 if has_means else 1 :]
    for (argument, closes_means), form in itertools.product(ways, forms):
        fresh = dataclasses.replace(context, notes=[], closes_means=closes_means)
        if argument(fresh, entry - form):
            *steps, last = fresh.notes
            common = fresh(entry) if argument is cancels and fresh(entry).has(Loop, Mean) else None
            return [Note("The derived formula", None, form), *steps, last._replace(right=common)]
    gaps = [standard(entry - form) for form in forms if not (entry - form).has(*LOOPS, sp.Indexed, Cases)]
    if gaps and attempt([("is_zero", gaps[0])], seconds)[0]:
        return [Note("The derived formula", None, forms[0]), Note("SymPy simplifies their difference to zero")]
    return None


def _holds(context: Context, condition: Expr) -> bool:
    try:
        return truth(context.unrecorded(), condition) is True
    except Stuck:
        return False


def _conditions(claim: Claim, derived: Derived) -> list[tuple[Expr, Expr]]:
    """Each condition of the derived formula, and the form in which it must be shown.

    A distribution function is continuous at the ends of the support, and a density has no one value there.
    """
    if not claim.request.has_x or claim.request.is_score:
        return [(condition, condition) for condition in derived.conditions]
    model = claim.request.model
    others = [
        test for test in derived.conditions if test not in (sp.Gt(model.x, model.low), sp.Lt(model.x, model.high))
    ]
    closed = [(test, sp.Ge(test.gts, test.lts, evaluate=False)) for test in claim.support()]
    return [*((test, test) for test in others), *closed]


def _in_case(claim: Claim, derived: Derived, case: _Case, context: Context, seconds: float) -> Argument | None:
    conditions = [(condition, case.prepared(shown)) for condition, shown in _conditions(claim, derived)]
    unshown = [condition for condition, here in conditions if not _holds(context, here)]
    lacking = [condition for condition in unshown if condition not in claim.assumptions]
    for _, here in conditions:
        context = _assuming(context, here)
    notes, done = list[Note](), set[Expr]()
    for shown, entry, place in zip(claim.shown, claim.entries, places_of(claim), strict=True):
        whole = [expanded(form, derived.definitions) for form in reversed(derived.forms.values())]
        forms = list(dict.fromkeys(form[place] if form.is_Matrix else form for form in whole))
        if (key := sp.Tuple(entry, *forms)) in done:
            continue
        steps = _equal(context, case.prepared(entry), [case.prepared(tidy(form)) for form in forms], seconds)
        if steps is None:
            return None
        notes += [Note("The claim", None, shown), *steps]
        done.add(key)
    notes += [
        Note("A condition of the derived formula follows", None, test)
        for test, _ in conditions
        if test not in (*lacking, *claim.assumptions)
    ]
    return Argument(notes, lacking)


def has_few_values(claim: Claim, symbols: list[Expr]) -> bool:
    """Whether the plan and the assumptions leave each of these symbols only a few whole values."""
    try:
        cases = [_Case(claim, tests, Budget(limits.PROOF_STEPS)) for tests in _ways(claim)]
        return all(
            symbol.is_integer and case.context.shows(_FEW - case.prepared(symbol))
            for case in cases
            for symbol in symbols
            if case.context is not None
        )
    except (Stuck, ValueError, TypeError):
        return False


def _with_more(claim: Claim, test: Expr) -> Claim:
    narrower = copy.copy(claim)
    narrower.assumptions = [*claim.assumptions, test]
    return narrower


def _for_one_failure(claim: Claim, seconds: float, budget: Budget) -> Argument | None:
    """The argument for i = j, if the assumptions allow no other case besides i < j."""
    request = claim.request
    i, j = map(request.value, request.failures)
    later = _with_more(claim, sp.Gt(i, j))
    if any(_Case(later, tests, budget).context is not None for tests in _ways(later)):
        return None
    kept = request.failures[0 if j.is_Symbol else 1]
    single = copy.copy(claim)
    single.request = Request(request.arguments._replace(i=kept, j=kept))
    single.assumptions = [*claim.assumptions, sp.Eq(*((j, i) if j.is_Symbol else (i, j)), evaluate=False)]
    return _by_cases(single, derived_for(single.request, seconds), seconds, budget)


def _by_cases(claim: Claim, derived: Derived, seconds: float, budget: Budget) -> Argument | None:
    notes, lacking = list[Note](), list[Expr]()
    for tests in _ways(claim):
        if (case := _Case(claim, tests, budget)).context is None:
            continue
        if (found := _in_case(claim, derived, case, case.context, seconds)) is None:
            return None
        notes += [Note("Assume", None, sp.And(*tests))] if tests else []
        notes += found.notes
        lacking += found.lacking
    return Argument(notes, list(dict.fromkeys(lacking)))


def _for_pairs(claim: Claim, derived: Derived, seconds: float, budget: Budget) -> Argument | None:
    """The derived formula is for i < j. The case i = j has one of its own."""
    is_earlier = sp.Lt(*map(claim.request.value, claim.request.failures))
    found = _by_cases(claim, derived, seconds, budget)
    if found is not None and is_earlier not in found.lacking:
        return found
    earlier = _by_cases(_with_more(claim, is_earlier), derived, seconds, budget)
    same = None if earlier is None else _for_one_failure(claim, seconds, budget)
    if earlier is None or same is None:
        return found
    return Argument([*earlier.notes, *same.notes], [*earlier.lacking, *same.lacking])


def prove(claim: Claim, derived: Derived, seconds: float) -> Argument | None:
    """The argument, if each way in which the assumptions can hold has one. SymPy gets `seconds` at the end."""
    budget = Budget(limits.PROOF_STEPS * max(1, seconds / _SECONDS_OF_A_BUDGET))
    try:
        found = (_for_pairs if claim.request.is_ordered_pair else _by_cases)(claim, derived, seconds, budget)
    except (Stuck, ValueError, TypeError, RecursionError):
        # SymPy refuses to build some things, such as a minimum of what it cannot compare.
        return None
    if found is None or not found.notes:
        return None
    given = [Note("Every such plan has", None, sp.And(*facts))] if (facts := plan_facts(claim)) else []
    return Argument([*given, *found.notes], found.lacking)
