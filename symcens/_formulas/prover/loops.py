"""Sums, products and integrals in normal form: from 1 up, term by term, closed or else re-indexed."""

from __future__ import annotations

import sympy as sp

from symcens._formulas.prover import closed_sums
from symcens._formulas.prover.algebra.atoms import (
    POWERS,
    RATE,
    Area,
    AtRisk,
    Chain,
    ComplexPower,
    Gamma,
    Loop,
    Mean,
    PlainMean,
    Power,
    Stuck,
    Total,
    closed_name,
    is_whole,
)
from symcens._formulas.prover.algebra.context import Context
from symcens._formulas.prover.algebra.partial_fractions import shapes
from symcens._formulas.prover.algebra.rational_functions import (
    factors,
    generators,
    is_zero,
    reduced,
    spread,
    whole_part,
)
from symcens._formulas.prover.kernel_means import WRITTEN_OUT, as_mean
from symcens._formulas.prover.powers import power
from symcens._numerics.functions.stable_functions import Expr

_LONGEST_WRITTEN = 400
_LONGEST_SHIFT = 3


def _join(kind: type[Loop], parts: list[Expr]) -> Expr:
    return sp.Add(*parts) if kind is Total else sp.Mul(*parts)


def _without(kind: type[Loop], part: Expr) -> Expr:
    """What takes a term out of a sum, or a factor out of a product."""
    return -part if kind is Total else 1 / part


def _formula(kind: type[Loop], term: Expr, k: Expr, count: Expr) -> Expr:
    return (sp.Sum if kind is Total else sp.Product)(term, (k, 1, count))


def _stage_offsets(shape: Expr, k: Expr) -> list[Expr]:
    """j - k for each gamma_j and each E_j in a shape whose j depends on k."""
    return [spread(atom.args[0] - k) for atom in shape.atoms(AtRisk, Mean) if atom.args[0].has(k)]


def _re_indexed(context: Context, kind: type[Loop], shape: Expr, k: Expr, count: Expr) -> Expr | None:
    """The loop with its index moved, so that the last failure in its term is failure k."""
    offsets = _stage_offsets(shape, k)
    shift = next((a for a in offsets if all((a - b).is_Integer and a - b >= 0 for b in offsets)), sp.S.Zero)
    if shift == 0 or shift.has(k):
        return None
    moved = shape.xreplace({k: k - shift})
    if shift.is_Integer and 0 < shift <= _LONGEST_SHIFT:
        late = [shape.xreplace({k: count - j}) for j in range(shift)]
        early = [_without(kind, shape.xreplace({k: -j})) for j in range(shift)]
        parts = [_formula(kind, moved, k, count), *late, *early]
    elif context.shows(shift) and (kind is Total or all(atom.has(k) for atom in shape.atoms(AtRisk))):
        parts = [_formula(kind, moved, k, count + shift), _without(kind, _formula(kind, moved, k, shift))]
    else:
        return None
    context.note("Shift the index", _formula(kind, shape, k, count), _join(kind, parts))
    return context(_join(kind, parts))


def _peeled(context: Context, kind: type[Loop], shape: Expr, k: Expr, count: Expr) -> Expr | None:
    """The loop with the whole number in its count taken out, as terms of their own."""
    extra, rest = whole_part(count)
    if extra == 0 or abs(extra) > _LONGEST_SHIFT or not context.shows(rest):
        return None
    ends = [context.at(shape, k, rest + j) for j in range(min(extra, 0) + 1, max(extra, 0) + 1)]
    if kind is Chain and any(map(is_zero, ends)):
        return None
    return _join(kind, [_atom(kind, shape, k, rest), *(end if extra > 0 else _without(kind, end) for end in ends)])


def _atom(kind: type[Loop], shape: Expr, k: Expr, count: Expr) -> Expr:
    name = closed_name(shape, integer=True, positive=True)
    return kind(shape.xreplace({k: name}), name, count)


def _open_loop(context: Context, kind: type[Loop], shape: Expr, k: Expr, count: Expr) -> Expr:
    """A loop that has no closed form."""
    for step in (_re_indexed, _peeled):
        if (found := context.attempt(lambda step=step: step(context, kind, shape, k, count))) is not None:  # type: ignore[misc]
            return found
    return _atom(kind, shape, k, count)


def _rational_part(shape: Expr, k: Expr) -> Expr:
    """The factor of a shape that is a power of k, or of k + b."""
    found = [f for f in sp.Mul.make_args(shape) if f.has(k) and not (f.as_base_exp()[0] - k).has(k)]
    return found[0] if len(found) == 1 else sp.S.One


def _one_sum(context: Context, inner: Context, shape: Expr, k: Expr, count: Expr) -> Expr:
    atoms, value = generators(shape), None
    firsts = [atom for atom in atoms if isinstance(atom, Mean) and atom.args[:2] == (k, 1)]
    if shape == _rational_part(shape, k):
        reason, value = (
            "Sum in closed form",
            context.attempt(lambda: closed_sums.rational_sum(context, shape, k, count)),
        )
    elif all(isinstance(atom, POWERS) for atom in atoms):
        reason, value = (
            "A geometric sum",
            context.attempt(lambda: closed_sums.geometric_sum(context, inner, shape, k, count)),
        )
    elif isinstance(shape, PlainMean) and shape.args[::2] == (k, count) and not shape.args[1].has(k):
        reason, value = "The failures of a complete sample are its units", count * context.at(shape.args[1], RATE, 1)
    elif firsts and context.shows(count - 1) and not (shape / firsts[0]).has(firsts[0]):
        reason, value = "Only the first term is not zero", context.at(shape, k, 1)
    if value is None:
        return _open_loop(context, Total, shape, k, count)
    if shape != 1:
        context.note(reason, _formula(Total, shape, k, count), value)
    return context(value)


def _oriented(inner: Context, term: Expr, k: Expr, count: Expr) -> Expr:
    """The term, or that of the loop in the reverse order if it is the plainer of the two."""
    offsets = _stage_offsets(term, k)
    if offsets and not all(offset.has(k) for offset in offsets):
        return term
    varying = [atom for atom in generators(term) if atom.has(k) and not atom.is_Atom]
    if not varying or (not offsets and any(isinstance(atom, Loop) for atom in varying)):
        return term
    aside = inner.unrecorded()
    reverse = aside.attempt(lambda: aside.at(term, k, count + 1 - k))

    def plainness(each: Expr) -> tuple[int, int, object]:
        atoms = sp.Tuple(*sp.ordered(atom for atom in generators(each) if atom.has(k)))
        backwards = sum(1 for offset in _stage_offsets(each, k) if offset.has(k))
        return backwards, len(list(sp.preorder_traversal(atoms))), sp.default_sort_key(atoms)

    return term if reverse is None else min(term, reverse, key=plainness)


def _sum(context: Context, inner: Context, term: Expr, k: Expr, count: Expr, written: Expr | None = None) -> Expr:
    groups: dict[Expr, dict[Expr, Expr]] = {}
    for shape, value in shapes(term, k, context.facts.differs).items():
        groups.setdefault(shape / _rational_part(shape, k), {})[shape] = value
    parts = []
    for rest, group in groups.items():
        whole = sp.Add(*(value * shape for shape, value in group.items()))
        rational = sp.Add(*(value * shape / rest for shape, value in group.items()))
        closed = context.attempt(lambda: closed_sums.binomial_sum(context, inner, rational, rest, k, count))  # noqa: B023
        if closed is None:
            parts += [value * _one_sum(context, inner, shape, k, count) for shape, value in group.items()]
        else:
            left = _formula(Total, reduced(whole), k, count) if written is None or len(groups) > 1 else written
            context.note("A sum of binomial chances is an incomplete beta function", left, closed)
            parts.append(context(closed))
    return sp.Add(*parts)


def _one_product(context: Context, inner: Context, factor: Expr, k: Expr, count: Expr) -> Expr:
    if not factor.has(k):
        return power(factor, count, context.facts)
    if isinstance(factor, POWERS) and not factor.args[0].has(k):
        exponent = _sum(context, inner, factor.args[1], k, count)
        return context(Power(factor.args[0], exponent))
    closed = context.attempt(lambda: closed_sums.linear_product(context, factor, k, count))
    if closed is None:
        return _open_loop(context, Chain, factor, k, count)
    context.note("A product of linear factors is a ratio of gamma functions", _formula(Chain, factor, k, count), closed)
    return context(closed)


def _product(context: Context, inner: Context, term: Expr, k: Expr, count: Expr) -> Expr:
    number, powers = factors(term)
    parts = []
    for factor, exponent in powers:
        # A factor is turned so that it is positive, where that is known.
        sign = inner.facts.sign(factor) or 1
        number *= sign**exponent
        if isinstance(factor, ComplexPower) and not exponent.is_Integer:
            # The root of a product is not the product of the roots.
            parts.append(_open_loop(context, Chain, factor**exponent, k, count))
        else:
            parts.append(power(_one_product(context, inner, sign * factor, k, count), exponent, context.facts))
    return sp.Mul(power(number, count, context.facts), *parts)


def _is_written_out(context: Context, body: Expr, count: Expr) -> bool:
    """Whether a loop of known length is taken term by term. An alternating sum over any scheme seldom is."""
    if not count.is_Integer or count > _LONGEST_WRITTEN:
        return False
    is_general = context.arrays.units is not None and context.arrays.formula(sp.S(2), context.arrays.units) is None
    is_alternating = body.has(sp.Product) or any(array.base.name == "a" for array in body.atoms(sp.Indexed))
    return count <= WRITTEN_OUT or not (is_general and is_alternating) or body.has(sp.Sum)


def _hides_a_pole(context: Context, term: Expr, k: Expr, count: Expr) -> bool:
    """Whether the term may be infinite just where the loop is empty, as in the sum of 1/w over k from 1 to w."""
    if context.shows(count - 1):
        return False
    powers = {factor: exponent for factor, exponent in factors(term)[1] if not factor.has(k)}
    # Near w = 0, Gamma(w) is 1/w.
    for atom in [factor for factor in powers if isinstance(factor, Gamma)]:
        exponent = powers.pop(atom)
        number, parts = factors(atom.args[0])
        if len(parts) == 1 and abs(number) == 1:
            powers[parts[0][0]] = powers.get(parts[0][0], 0) - exponent
    divisors = [factor for factor, exponent in powers.items() if exponent < 0]
    return not all(context.stays_nonzero_when_empty(divisor, count) for divisor in divisors)


def loop(context: Context, kind: type[Loop], body: Expr, index: Expr, low: Expr, high: Expr) -> Expr:
    """A sum or a product. It is empty if `high` is below `low`."""
    low, count = spread(context(low)), spread(context(high - low + 1))
    if not (is_whole(low) and is_whole(count)):
        raise Stuck
    if context.shows(-count):
        return _join(kind, [])
    if _is_written_out(context, body, count):
        return _join(kind, [context.at(body, index, low + j) for j in range(count)])
    inner, k = context.inside(count)
    term = inner.at(body, index, k + low - 1)
    if not context.shows(count) or _hides_a_pole(context, term, k, count):
        return _atom(kind, reduced(term), k, count)
    if kind is Chain:
        return _product(context, inner, _oriented(inner, term, k, count), k, count)
    written = sp.Sum(body, (index, low, high))
    means = context.attempt(lambda: as_mean(context, inner, term, k, count, written))
    return _sum(context, inner, _oriented(inner, term, k, count), k, count, written) if means is None else means


def _range_of(context: Context, first: Expr, second: Expr) -> tuple[Expr, Expr]:
    """The lesser and the greater limit of an integral. If their order is not known, a range that covers both."""
    for low, high in ((first, second), (second, first)):
        is_finite = not (low.is_infinite or high.is_infinite)
        if low == -sp.oo or high == sp.oo or (is_finite and context.shows(high - low)):
            return low, high
    return sp.S.Zero if context.shows(first) and context.shows(second) else -sp.oo, sp.oo


def integral(context: Context, body: Expr, variable: Expr, start: Expr, end: Expr) -> Expr:
    """An integral, term by term."""
    limits = [limit if limit.is_infinite else reduced(context(limit)) for limit in (start, end)]
    low, high = _range_of(context, *limits)
    is_positive = not low.is_infinite and context.shows(low)
    assumptions = {"positive": True} if is_positive else {"real": True}
    inner, _ = context.inside(sp.Symbol("#any", integer=True))
    x = sp.Symbol(f"#x{context.depth}", **assumptions)
    inner = inner.given(*(gap for gap in (x - low, high - x) if not gap.has(sp.oo, -sp.oo)))
    parts = shapes(inner.at(body, variable, x), x, None)
    names = {shape: closed_name(shape, **assumptions) for shape in parts}
    return sp.Add(*(parts[shape] * Area(shape.xreplace({x: name}), name, *limits) for shape, name in names.items()))
