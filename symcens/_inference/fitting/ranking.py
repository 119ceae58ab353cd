"""Several families fitted to one sample, by AIC."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from symcens._inference.fitting.fit import Fit, fit
from symcens._model.families.catalogue import family_names, family_of
from symcens._model.families.family import Family
from symcens._model.samples.sources import Data, sample_of
from symcens._numerics.base.display import Report, table
from symcens._numerics.base.errors import SymcensError


@dataclass(frozen=True, repr=False)
class Ranking(Report):
    """The `fits`, lowest AIC first, and the `refused` families as (name, reason)."""

    fits: list[Fit]
    refused: list[tuple[str, str]]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __getitem__(self, place: int) -> Fit:
        return self.fits[place]

    def __str__(self) -> str:
        rows = [
            (
                f.family.name,
                f"{f.aic:.3f}",
                f"{f.aic - self.fits[0].aic:.3f}",
                f"{f.loglik:.3f}",
                ", ".join(f"{k}={v:.5g}" for k, v in f.params.items()),
            )
            for f in self.fits
        ]
        return "\n".join(
            [
                table(("family", "AIC", "above best", "log-likelihood", "estimates"), rows),
                *(f"{k}: {why}" for k, why in self.refused),
            ]
        )


def rank_families(sample: Data, families: Family | str | Sequence[Family | str] | None = None) -> Ranking:
    """Fit each family, by default the whole catalogue, and order them by AIC.

    >>> [fit.family.name for fit in sc.rank_families(sc.dataset("ball_bearings"), ["exponential", "weibull"])]
    ['weibull', 'exponential']
    """
    sample, fits, refused = sample_of(sample), [], []
    for family in map(
        family_of,
        family_names() if families is None else families if isinstance(families, list | tuple) else [families],
    ):
        try:
            fits.append(fit(family, sample))
        except SymcensError as error:
            refused.append((family.name, str(error)))
    if not fits:
        raise SymcensError("No family can be fitted. " + " ".join(f"{name}: {why}" for name, why in refused[:3]))
    return Ranking(sorted(fits, key=lambda each: each.aic), refused)
