"""symcens: the mathematics of censored life tests, for any density.

Names are imported on first use, so that the command line can answer without loading SymPy.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from symcens._base.errors import SymcensError
from symcens._base.version import VERSION as __version__

if TYPE_CHECKING:
    pass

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
    "_inference.fit": "fit rank_families",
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


__all__ = ["SymcensError", "__version__", *_MODULE_OF]
