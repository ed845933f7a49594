"""Probabilistic dependency graphs for pgmpy. The names exported here are the whole public interface."""

import importlib
from typing import TYPE_CHECKING

from pgmpy_pdg._errors import (
    AccuracyWarning,
    ImpossibleEvidenceError,
    InfeasibleModelError,
    InvalidInputError,
    LocalMinimumWarning,
    PDGError,
    SolverError,
    StructureWarning,
    TimeLimitError,
    TooLargeError,
    UndeterminedError,
    UnknownStateError,
)
from pgmpy_pdg._limits import limits

__all__ = [
    "AccuracyWarning",
    "Arc",
    "ConvexPDGInference",
    "FitReport",
    "ImpossibleEvidenceError",
    "InfeasibleModelError",
    "InvalidInputError",
    "LocalMinimumWarning",
    "PDGError",
    "ProbabilisticDependencyGraph",
    "Raking",
    "Sensitivity",
    "Solution",
    "SolverError",
    "StructureWarning",
    "TimeLimitError",
    "TooLargeError",
    "UndeterminedError",
    "UnknownStateError",
    "leave_one_out",
    "limits",
    "plot_gamma",
    "plot_posterior",
    "pool",
    "precompile",
    "query_by_inconsistency",
    "rake",
    "sweep_gamma",
]

# pgmpy's models and Numba take seconds to import, so these names load when they are first used.
_MODULES = {
    "Arc": "_models.arc",
    "ConvexPDGInference": "_api.engine",
    "FitReport": "_learning.report",
    "ProbabilisticDependencyGraph": "_api.graph",
    "Raking": "_raking.result",
    "Sensitivity": "_explain.sensitivity",
    "Solution": "_pipeline.solution",
    "leave_one_out": "_api.sweeps",
    "plot_gamma": "_api.plots",
    "plot_posterior": "_api.plots",
    "pool": "_api.pooling",
    "precompile": "_api.warm_up",
    "query_by_inconsistency": "_api.by_inconsistency",
    "rake": "_api.raking",
    "sweep_gamma": "_api.sweeps",
}

if TYPE_CHECKING:
    from pgmpy_pdg._api.by_inconsistency import query_by_inconsistency
    from pgmpy_pdg._api.engine import ConvexPDGInference
    from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
    from pgmpy_pdg._api.plots import plot_gamma, plot_posterior
    from pgmpy_pdg._api.pooling import pool
    from pgmpy_pdg._api.raking import rake
    from pgmpy_pdg._api.sweeps import leave_one_out, sweep_gamma
    from pgmpy_pdg._api.warm_up import precompile
    from pgmpy_pdg._explain.sensitivity import Sensitivity
    from pgmpy_pdg._learning.report import FitReport
    from pgmpy_pdg._models.arc import Arc
    from pgmpy_pdg._pipeline.solution import Solution
    from pgmpy_pdg._raking.result import Raking
else:
    # Hidden from type checkers, which would take any misspelt name for valid.
    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
