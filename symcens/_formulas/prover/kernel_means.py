"""The kernel normal form: an alternating sum as E_i[K], the mean of the function whose transform is K."""

from __future__ import annotations

import sympy as sp

from symcens._formulas.prover import special_functions
from symcens._formulas.prover.algebra.atoms import (
    RATE,
    AtRisk,
    BetaShare,
    Chain,
    ComplexPower,
    Gamma,
    Mean,
    PlainMean,
    Power,
    Stuck,
    WholePower,
)
from symcens._formulas.prover.algebra.context import Context
from symcens._formulas.prover.algebra.partial_fractions import line, shapes
from symcens._formulas.prover.algebra.rational_functions import generators, lowest_terms, reduced, spread, whole_part
from symcens._formulas.prover.powers import power
from symcens._numerics.functions.stable_functions import Expr

# In a general scheme, E_i is written out up to this i.
WRITTEN_OUT = 4
_J = sp.Symbol("#j", integer=True)


def at_risk(context: Context, j: Expr, n: Expr) -> Expr:
    """gamma_j in the plan's scheme for n units. It is 0 after the last failure."""
    j, m = spread(j), context.arrays.stages
    if m is None or not (context.shows(j - 1) and context.shows(m + 1 - j)):
        raise Stuck
    if j == 1 or spread(j - m) == 1:
        return n if j == 1 else sp.S.Zero
    formula = context.arrays.formula(j, n) if context.shows(m - j) else None
    return AtRisk(j, spread(n)) if formula is None else context(formula)


def rates_up_to(i: Expr, n: Expr) -> Expr:
    """c_(i-1), as a formula."""
    return sp.Product(AtRisk(_J, n), (_J, 1, i))


def coefficient(j: Expr, i: Expr, n: Expr) -> Expr:
    """a_(j,i), as a formula."""
    gap = AtRisk(_J, n) - AtRisk(j, n)
    return 1 / (sp.Product(gap, (_J, 1, j - 1)) * sp.Product(gap, (_J, j + 1, i)))


def _quotient(top: Expr, bottom: Expr) -> Expr:
    ring, ratio = lowest_terms(top / bottom)
    return ring.quotient(ratio)


def _general_kernel(inner: Context, term: Expr, k: Expr, i: Expr) -> tuple[type[Mean], Expr, Expr] | None:
    """The kernel and n, if the term is c_(i-1) a_(k,i) K(gamma_k)."""
    sizes = {atom.args[1] for atom in term.atoms(AtRisk)}
    if len(sizes) != 1 or not any(isinstance(atom, Chain) and atom.has(k) for atom in generators(term)):
        return None
    (n,) = sizes
    kernel = _quotient(term, inner(rates_up_to(i, n) * coefficient(k, i, n))).xreplace({AtRisk(k, n): RATE})
    return None if kernel.has(k) else (Mean, kernel, n)


def _is_free_of_sizes(kernel: Expr, i: Expr, n: Expr) -> bool:
    """Whether a kernel's shapes depend on s alone. If not, the weights did not match, or ran in the other order."""
    found = sp.Tuple(*shapes(kernel, RATE, None))
    functions = found.atoms(sp.Function)
    has_sign = any(isinstance(atom, WholePower) and atom.has(RATE) for atom in functions)
    return not (has_sign or found.has(*i.free_symbols) or any(atom.has(*n.free_symbols) for atom in functions))


def _plain_kernel(inner: Context, term: Expr, k: Expr, i: Expr) -> tuple[type[Mean], Expr, Expr] | None:
    """The same for n units and no withdrawals, with the terms in either order."""
    atoms = [atom for atom in generators(term) if atom.has(k)]
    if not any(isinstance(atom, Gamma) for atom in atoms) or not any(isinstance(atom, WholePower) for atom in atoms):
        return None
    others = {atom for atom in (*term.free_symbols, *term.atoms(AtRisk)) if atom.is_integer or isinstance(atom, AtRisk)}
    sizes = [inner.arrays.units, *sp.ordered(others)]
    for n in dict.fromkeys(n for n in sizes if n is not None and not n.has(k) and inner.shows(n - i)):
        rated = inner.given(RATE - (n - i + 1), n - RATE)
        for j in (k, i + 1 - k):
            weight = (
                i
                * special_functions.binomial(n, i)
                * special_functions.binomial(i - 1, j - 1)
                * power(sp.S(-1), i - j, inner.facts)
            )
            place = n + 1 - RATE if j == k else RATE - n + i
            kernel = rated.at(_quotient(term, weight), k, place)
            if _is_free_of_sizes(kernel, i, n):
                return PlainMean, kernel, n
    return None


def as_mean(context: Context, inner: Context, term: Expr, k: Expr, i: Expr, written: Expr) -> Expr | None:
    """The sum of a term over k from 1 to i, if it is an alternating sum of a kernel. `written` is that sum."""
    if term.has(Mean) or not context.shows(i - 1):
        return None
    aside = inner.unrecorded()
    found = _general_kernel(aside, term, k, i) or _plain_kernel(aside, term, k, i)
    if found is None:
        return None
    kind, kernel, n = found
    factor = i * sp.binomial(n, i) if kind is PlainMean else rates_up_to(i, n)
    context.note("The kernel normal form", factor * written, kind(i, reduced(kernel * context.unrecorded()(factor)), n))
    parts = shapes(kernel, RATE, context.facts.differs)
    return sp.Add(*(value * context(kind(i, shape, n)) for shape, value in parts.items()))


def _rate(kind: type[Mean], j: Expr, n: Expr) -> Expr:
    return n - j + 1 if kind is PlainMean else AtRisk(j, n)


def _at_pole(kind: type[Mean], i: Expr, n: Expr, b: Expr, order: int) -> Expr:
    """E_i[(s + b)^-order]: the Laplace transform of a sum of exponentials, and its derivatives in b."""
    rate = _rate(kind, _J, n)
    sums = [sp.Sum((rate + b) ** -k, (_J, 1, i)) for k in range(1, order)]
    symmetric = [sp.S.One]
    for k in range(1, order):
        symmetric.append(sp.Add(*(sums[j] * symmetric[k - 1 - j] for j in range(k))) / k)
    return symmetric[-1] * (1 if b == 0 else sp.Product(rate / (rate + b), (_J, 1, i)))


def _pole(shape: Expr) -> tuple[Expr, int] | None:
    """b and the order, if the shape is (s + b)^-order."""
    base, exponent = shape.as_base_exp()
    found = line(base, RATE) if exponent.is_Integer and exponent < 0 and base.is_polynomial(RATE) else None
    return (found[1], -int(exponent)) if found and found[0] == 1 else None


def _cut(context: Context, i: Expr, n: Expr, shape: Expr) -> Expr | None:
    """With no withdrawals, E_i[x^s] is a binomial chance, and E_i[x^s / (s + b)] an incomplete beta function."""
    powers = [factor for factor in sp.Mul.make_args(shape) if isinstance(factor.as_base_exp()[0], Power | ComplexPower)]
    geometric = sp.Mul(*powers)
    x, rest = reduced(context.at(geometric, RATE, RATE + 1) / geometric), shape / geometric
    if not powers or x.has(RATE):
        return None
    start = context.at(geometric, RATE, 0)
    if rest == 1:
        return start * i * sp.binomial(n, i) * Power(x, n - i + 1) * Power(1 - x, i - 1)
    if (pole := _pole(rest)) is None or pole[1] != 1 or not context.is_regular(n - i + 1 + pole[0]):
        return None
    return start * _at_pole(PlainMean, i, n, pole[0], 1) * Power(x, -pole[0]) * BetaShare(n - i + 1 + pole[0], i, x)


def _closed(context: Context, kind: type[Mean], i: Expr, shape: Expr, n: Expr) -> tuple[str, Expr] | None:
    if (pole := _pole(shape)) is not None:
        reason = "The cumulative hazard at a failure is a sum of independent exponentials"
        return reason, _at_pole(kind, i, n, *pole)
    if shape.is_polynomial(RATE) and context.shows(i - 2 - sp.degree(shape, RATE)):
        return "A divided difference of a polynomial of lower degree is zero", sp.S.Zero
    if kind is PlainMean and (value := _cut(context, i, n, shape)) is not None:
        return "The number of failures by a given time is binomial", value
    return None


def _written_out(context: Context, kind: type[Mean], i: Expr, shape: Expr, n: Expr) -> Expr:
    rates = [context(_rate(kind, sp.S(j), n)) for j in range(1, i + 1)]
    gaps = [sp.Mul(*(other - own for other in rates if other != own)) for own in rates]
    return sp.Mul(*rates) * sp.Add(*(context.at(shape, RATE, own) / gap for own, gap in zip(rates, gaps, strict=True)))


def mean(context: Context, atom: Mean) -> Expr:
    """E_i[K] in normal form. E_0 is zero."""
    kind, shape = type(atom), atom.args[1]
    i, n = (spread(context(argument)) for argument in atom.args[::2])
    last = n if kind is PlainMean else context.arrays.stages
    if last is None or not (context.shows(i) and context.shows(last - i)):
        raise Stuck
    if i.is_Integer and (kind is PlainMean or i <= WRITTEN_OUT):
        return _written_out(context, kind, i, shape, n)
    if context.closes_means and context.shows(i - 1) and (closed := _closed(context, kind, i, shape, n)) is not None:
        context.note(closed[0], kind(i, shape, n), closed[1])
        return context(closed[1])
    if whole_part(i)[0] >= 0 or not context.shows(last - i - 1):
        return kind(i, shape, n)
    times_rate = shapes(RATE * shape, RATE, context.facts.differs)
    raised = sp.Add(*(value * kind(i + 1, each, n) for each, value in times_rate.items()))
    later = kind(i + 1, shape, n) - raised / _rate(kind, i + 1, n)
    context.note("The recurrence of divided differences", kind(i, shape, n), later)
    return context(later)
