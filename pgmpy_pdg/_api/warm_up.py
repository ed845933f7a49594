"""Compile all kernels ahead of their use, by working through a few small models."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pgmpy_pdg._api.engine import ConvexPDGInference
from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._support import jit, parallel_compilation
from pgmpy_pdg._support.gamma import GammaValue
from pgmpy_pdg._support.warning import collecting_warnings


def precompile() -> None:
    """Compile the solver now and keep it in Numba's cache, so that no later solve waits for that.

    This is for container images, CI jobs and services. Without it, small work is interpreted, and each part
    of the solver is compiled when there is enough work for it. The call uses up to eight cores, and takes
    about half a minute on two, or a moment where the cache is already full. `pgmpy-pdg compile` does the
    same from a shell.
    """
    jit.stop_interpreting()
    if parallel_compilation.process_count() > 1:
        with jit.rehearsing() as missing:
            _call_every_kernel()
        if not missing:
            return
        parallel_compilation.fill_cache(missing)
    _call_every_kernel()


def _call_every_kernel() -> None:
    # The models are ours, so their warnings would mean nothing to the caller.
    with collecting_warnings():
        for warm_up in WARM_UPS:
            warm_up()


def _model(
    states: int, scopes: Sequence[Sequence[int]], concentration: float = 5
) -> ProbabilisticDependencyGraph:
    """Numbered variables, and for each scope a random table of its last variable given the others."""
    rng, pdg = np.random.default_rng(0), ProbabilisticDependencyGraph()
    for variable in sorted(set(itertools.chain(*scopes))):
        pdg.add_variable(variable, states)
    for *sources, target in scopes:
        table = rng.dirichlet(np.full(states, concentration), states ** len(sources)).T
        pdg.add_arc(sources, [target], table, beta=2)
    return pdg


def _solved(pdg: ProbabilisticDependencyGraph, gamma: GammaValue) -> ConvexPDGInference:
    infer = ConvexPDGInference(pdg, gamma, show_progress=False)
    infer.query([0], {1: 0})
    return infer


def _one_newton_step(pdg: ProbabilisticDependencyGraph) -> None:
    ConvexPDGInference(pdg, "0+", "newton", max_iterations=1, show_progress=False).calibrate()


def _narrow_clusters() -> None:
    """Presolve's merging of two tables, the sweep by entries, and derivatives."""
    infer = _solved(_model(2, [[0], [0], [0, 1], [1, 0], [1, 2], [2, 1]]), "0+")
    infer.sensitivity({0: 0})


def _few_cells() -> None:
    """The sweep by cells."""
    _one_newton_step(_model(2, list(itertools.combinations(range(7), 2))))


def _many_cells() -> None:
    """GMRES, on tables so peaked that many entries are dead."""
    _one_newton_step(_model(12, [[0, 1], [1, 2], [2, 0], [1, 0], [0]], concentration=0.01))


def _seed_with_margins() -> None:
    """Iterative scaling."""
    pdg = _model(2, [[0], [1]])
    pdg.add_arc([], [0, 1], [0.1, 0.2, 0.3, 0.4])
    _solved(pdg, "0+")


def _revised_network() -> None:
    """The descent on a network's tables."""
    pdg = _model(2, [[0], [0, 1]])
    pdg.add_arc([], 1, [0.1, 0.9], alpha=0)
    _solved(pdg, math.inf)


def _many_crosstabs() -> None:
    """The descent by a query for each table, one of which has a zero."""
    pdg = _model(2, [[0], *([0, child] for child in range(1, 12))])
    for pair in itertools.combinations(range(1, 12), 2):
        pdg.add_arc([], list(pair), [0.3, 0.2, 0.2, 0.3], alpha=0)
    pdg.add_arc([], [2, 3], [0.5, 0.2, 0.3, 0], alpha=0)
    ConvexPDGInference(pdg, math.inf, max_iterations=3, show_progress=False).calibrate()


def _mixture() -> None:
    """The passes over a mixture, and the states that keep it off a zero."""
    pdg = _model(2, [[0], [0, 1]])
    pdg.add_arc([], [0, 1], [0.0, 0.2, 0.3, 0.5], alpha=0)
    ConvexPDGInference(pdg, 1, "mixture", max_iterations=10, show_progress=False).calibrate()


def _records_with_gaps() -> None:
    """EM, with a marginal that pulls."""
    pdg = _model(2, [[0], [0, 1]])
    pdg.add_arc([], 1, [0.4, 0.6], alpha=0)
    pdg.fit(pd.DataFrame({0: [0, 0, 1, 1, None], 1: [0, 1, 0, 1, 1]}), missing="em", tolerance=1e-3)


# Between them these call every kernel. A test names any that they miss. Each must be quick to interpret.
WARM_UPS: list[Callable[[], None]] = [
    _narrow_clusters,
    _few_cells,
    _many_cells,
    _seed_with_margins,
    _revised_network,
    _many_crosstabs,
    _mixture,
    _records_with_gaps,
]
