"""Probabilistic dependency graphs for pgmpy. The names exported here are the whole public interface."""

from pgmpy_pdg._errors import (
    AccuracyWarning,
    ImpossibleEvidenceError,
    InfeasibleModelError,
    InvalidInputError,
    LocalMinimumWarning,
    PDGError,
    SolverError,
    TooLargeError,
    UndeterminedError,
)
from pgmpy_pdg._inference.engine import ConvexPDGInference
from pgmpy_pdg._inference.reduction import query_by_inconsistency
from pgmpy_pdg._inference.solution import Solution
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.graph import ProbabilisticDependencyGraph

__all__ = [
    "AccuracyWarning",
    "Arc",
    "ConvexPDGInference",
    "ImpossibleEvidenceError",
    "InfeasibleModelError",
    "InvalidInputError",
    "LocalMinimumWarning",
    "PDGError",
    "ProbabilisticDependencyGraph",
    "Solution",
    "SolverError",
    "TooLargeError",
    "UndeterminedError",
    "query_by_inconsistency",
]
