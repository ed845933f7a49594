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

__all__ = [
    "AccuracyWarning",
    "ImpossibleEvidenceError",
    "InfeasibleModelError",
    "InvalidInputError",
    "PDGError",
    "SolverError",
    "TooLargeError",
]
