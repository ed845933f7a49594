"""Probabilistic dependency graphs for pgmpy. The names exported here are the whole public interface."""

from pgmpy_pdg._errors import (
    AccuracyWarning,
    ImpossibleEvidenceError,
    InfeasibleModelError,
    InvalidInputError,
    PDGError,
    SolverError,
    TooLargeError,
)
from pgmpy_pdg._inference.engine import ConvexPDGInference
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
    "PDGError",
    "ProbabilisticDependencyGraph",
    "Solution",
    "SolverError",
    "TooLargeError",
]
