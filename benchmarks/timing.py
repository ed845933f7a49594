"""Time a solve."""

import time
from typing import Any

from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph


def timed_solve(pdg: ProbabilisticDependencyGraph, **options: Any) -> tuple[float, ConvexPDGInference]:
    """The seconds that it takes to build an engine and solve, and the engine."""
    start = time.perf_counter()
    infer = ConvexPDGInference(pdg, show_progress=False, **options)
    _ = infer.solution
    return time.perf_counter() - start, infer
