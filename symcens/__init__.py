"""symcens: the mathematics of censored life tests, for any density.

Names are imported on first use, so that the command line can answer without loading SymPy.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from symcens._base.errors import SymcensError
from symcens._base.version import VERSION as __version__

if TYPE_CHECKING:
    from symcens._codegen.generate import generate
    from symcens._design.best import best_scheme
    from symcens._design.constraints import CostAtMost, InformationAtLeast, PredictionErrorAtMost
    from symcens._design.feasible import feasible
    from symcens._families.catalogue import family, family_names
    from symcens._families.distribution import Distribution
    from symcens._families.family import Family
    from symcens._formulas.check import check
    from symcens._formulas.derive import derive
    from symcens._formulas.printed import check_table
    from symcens._formulas.report import report
    from symcens._inference.fit import fit
    from symcens._inference.goodness import goodness_of_fit
    from symcens._inference.ranking import rank_families
    from symcens._numeric.prediction import Prior, prediction_error, predictor_moments
    from symcens._numeric.predictive import predict
    from symcens._numeric.quantities import (
        duration,
        duration_variance,
        expected_cost,
        expected_failures,
        expected_units,
        information,
        moment,
    )
    from symcens._plans.cost import Cost
    from symcens._plans.mixed import BinomialRemovals, RandomSize
    from symcens._plans.progressive import Progressive, TypeII
    from symcens._plans.timed import HybridI, HybridII, TypeI
    from symcens._plots.figures import plot, plot_tradeoff, probability_plot
    from symcens._samples.datasets import dataset
    from symcens._samples.reading import read_sample
    from symcens._samples.sample import Sample
    from symcens._simulation.apply import apply_plan
    from symcens._simulation.simulate import simulate

_HOMES = {
    "_families.family": "Family",
    "_families.catalogue": "family family_names",
    "_families.distribution": "Distribution",
    "_plans.progressive": "Progressive TypeII",
    "_plans.timed": "TypeI HybridI HybridII",
    "_plans.mixed": "BinomialRemovals RandomSize",
    "_plans.cost": "Cost",
    "_samples.sample": "Sample",
    "_samples.reading": "read_sample",
    "_samples.datasets": "dataset",
    "_numeric.quantities": "information moment duration duration_variance expected_failures expected_units "
    "expected_cost",
    "_numeric.prediction": "Prior prediction_error predictor_moments",
    "_numeric.predictive": "predict",
    "_formulas.derive": "derive",
    "_formulas.check": "check",
    "_formulas.printed": "check_table",
    "_formulas.report": "report",
    "_simulation.simulate": "simulate",
    "_simulation.apply": "apply_plan",
    "_design.constraints": "CostAtMost InformationAtLeast PredictionErrorAtMost",
    "_design.feasible": "feasible",
    "_design.best": "best_scheme",
    "_inference.fit": "fit",
    "_inference.ranking": "rank_families",
    "_inference.goodness": "goodness_of_fit",
    "_codegen.generate": "generate",
    "_plots.figures": "plot plot_tradeoff probability_plot",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'symcens' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"symcens.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)


__all__ = [
    "BinomialRemovals",
    "Cost",
    "CostAtMost",
    "Distribution",
    "Family",
    "HybridI",
    "HybridII",
    "InformationAtLeast",
    "PredictionErrorAtMost",
    "Prior",
    "Progressive",
    "RandomSize",
    "Sample",
    "SymcensError",
    "TypeI",
    "TypeII",
    "__version__",
    "apply_plan",
    "best_scheme",
    "check",
    "check_table",
    "dataset",
    "derive",
    "duration",
    "duration_variance",
    "expected_cost",
    "expected_failures",
    "expected_units",
    "family",
    "family_names",
    "feasible",
    "fit",
    "generate",
    "goodness_of_fit",
    "information",
    "moment",
    "plot",
    "plot_tradeoff",
    "predict",
    "prediction_error",
    "predictor_moments",
    "probability_plot",
    "rank_families",
    "read_sample",
    "report",
    "simulate",
]
