"""A likelihood's terms at many parameter values at once. NumPy's warnings must be off."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symcens._inference.many_parameters.distributions import Members, log_between
from symcens._model.likelihood.terms import Kind, Term, Terms, unknown_kind
from symcens._numerics.arithmetic.number_types import Array
from symcens._numerics.solvers.batched_maxima import Columns

# Times are condensed in groups onto so many nodes. From either extreme, the groups grow by this factor.
_NODES, _GROWTH = 12, 1.25


def _merged(*parts: Term) -> Term:
    """Terms of one kind as one, in which each time stands once."""
    times, place = np.unique(np.concatenate([part.times for part in parts]), return_inverse=True)
    weights = np.bincount(place, np.concatenate([part.weights for part in parts]), len(times))
    return Term(parts[0].kind, times, weights)


def _on_chebyshev_nodes(group: Term) -> Term:
    """A term on a few nodes, whose weights give the same sum for every polynomial of a lower degree."""
    nodes = chebyshev.chebpts1(_NODES)
    middle = (group.times[-1] + group.times[0]) / 2
    reach = (group.times[-1] - group.times[0]) / 2
    moments = group.weights @ chebyshev.chebvander((group.times - middle) / reach, _NODES - 1)
    weights = moments @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    return Term(group.kind, middle + reach * nodes, weights)


def _condensed(term: Term) -> Term:
    """Far fewer times, with weights that give the same sum for every function that is smooth within each group."""
    kept = 4 * _NODES
    if term.kind is Kind.INTERVAL or term.size < 20 * kept:
        return term
    steps = 2 + int(np.log(term.size / 2 / kept) / np.log(_GROWTH))
    lower_edges = np.geomspace(kept, term.size // 2, steps).astype(int)
    edges = np.unique([*lower_edges, *(term.size - lower_edges[:-1])])
    extremes = term.only(slice(edges[0])), term.only(slice(edges[-1], None))
    groups = (term.only(slice(start, end)) for start, end in itertools.pairwise(edges))
    return _merged(*extremes, *map(_on_chebyshev_nodes, groups))


def _total(logs: Array, weights: Array) -> Array:
    """The weighted sum over the last axis. What is impossible stays so, whatever the sign of its weight."""
    total = (logs * weights).sum(axis=-1)
    return total if np.isfinite(total).all() else np.where((logs + 0 * weights == -np.inf).any(axis=-1), -np.inf, total)


class Observed(NamedTuple):
    """The terms of a likelihood that are not empty, with tied times merged."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, terms: Terms) -> Observed:
        """Censored units and late entries become one term."""
        merged = _merged(terms.failures), _merged(terms.censored, terms.entries), terms.intervals
        return cls(tuple(term for term in merged if term.size))

    @property
    def size(self) -> int:
        """The number of values that one set of parameters needs."""
        return sum(term.times.size for term in self.terms)

    def condensed(self) -> Observed:
        """Fewer times that give the same likelihood, if the family is smooth enough. That must be tested."""
        return Observed(tuple(map(_condensed, self.terms)))

    def _log_survival(self, members: Members, u: Columns) -> Callable[[Array], Array]:
        """log S at times of the terms. Where there are intervals, it is found once at each time that they share."""
        if all(term.kind is not Kind.INTERVAL for term in self.terms):
            return lambda times: members.log_sf(times, u)
        needed = np.concatenate([term.times.ravel() for term in self.terms if term.kind is not Kind.DENSITY])
        known = np.unique(needed[np.isfinite(needed)])
        # Column 0 stands for a lower bound that is missing.
        logs = np.zeros((len(u[0]), 1 + len(known)))
        logs[:, 1:] = members.log_sf(known, u)
        return lambda times: logs[:, np.searchsorted(known, times, side="right")]

    def log_likelihood(self, members: Members, u: Columns) -> Array:
        """For coordinates that are columns."""
        log_sf = self._log_survival(members, u)
        total = np.zeros(len(u[0]))
        for term in self.terms:
            if term.kind is Kind.DENSITY:
                logs = members.log_pdf(term.times, u)
            elif term.kind is Kind.SURVIVAL:
                logs = log_sf(term.times)
            elif term.kind is Kind.INTERVAL:
                lows, highs = term.times.T
                logs = log_between(log_sf(lows), members.filled(log_sf(highs), highs, u))
            else:
                raise unknown_kind("A posterior", term)
            total += _total(logs, term.weights)
        return total

    def rounding(self, members: Members, u: Columns) -> Array:
        """About a bound on the rounding in that, from a few of the times."""
        errors = np.zeros(len(u[0]))
        for term in self.terms:
            few = term._replace(weights=abs(term.weights)).thinned(5)
            times = few.times
            if term.kind is Kind.INTERVAL:
                # The chance of an interval is at most S at its lower bound, and so it is there that digits count.
                lows, highs = times.T
                times = np.asarray(np.where(np.isfinite(lows) & (lows != 0), lows, highs))
            errors += members.rounding("pdf" if term.kind is Kind.DENSITY else "sf", times, u) @ few.weights
        return errors
