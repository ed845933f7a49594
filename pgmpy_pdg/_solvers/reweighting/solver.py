"""Solve a component that has one cluster and some terms with a map of `cells`, such as records and margins.

Iterative scaling cannot take such terms, and Newton's method on the tree would need a path to 0⁺ and an
unknown for each record. Here the seed is folded into the base, as in `scaling/folding.py`. Like scaling,
this answers to the tolerance or gives up, and to a user it is a part of the solver "newton".
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._distribution.factors import LogFactor
from pgmpy_pdg._program.certificate import Certificate
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.dispatch import Outcome
from pgmpy_pdg._solvers.protocol import Candidate, Settings
from pgmpy_pdg._solvers.registry import NEWTON
from pgmpy_pdg._solvers.reweighting.dual import Dual, DualPoint
from pgmpy_pdg._solvers.reweighting.newton import descend, minimise, newton_direction
from pgmpy_pdg._solvers.scaling.folding import fold
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats, Indices, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# An entry has a dozen floats while a step is tried, and a cell of each term.
_BYTES_PER_ENTRY, _BYTES_PER_LINK = 100, 16


class NothingFitsError(Exception):
    """It is proved that no distribution meets the zeros and the certain rows."""


class Seeded(NamedTuple):
    """A cluster's terms as a base on the entries that no zero rules out, and the free terms on those."""

    possible: NDArray[np.bool_]
    log_base: Floats
    terms: list[Term]
    softness: list[float]
    temperature: float

    def log_probabilities(self, point: DualPoint) -> Floats:
        spread = np.full(len(self.possible), -np.inf)
        spread[self.possible] = point.log_weights
        return spread


def seeded(
    terms: Sequence[Term], tree: ClusterTree, cardinalities: Sequence[int], gamma: Gamma
) -> Seeded | None:
    """Fold the terms of a single cluster. Return None unless the score is strictly convex."""
    if (folded := fold(terms, tree, gamma)) is None:
        return None
    log_base, free = np.zeros(tree.sizes(cardinalities)[0]), []
    for number, (term, exponent) in enumerate(zip(folded.terms, folded.exponents, strict=True)):
        cells = _entry_cells(term, tree.clusters[0], cardinalities)
        logs = (
            term.log_table
            if term.silent is None
            else np.where(term.silent[:, None], -term.entropies[:, None], term.log_table)
        )
        is_zero = term.log_table == -np.inf
        logs = np.where(is_zero, -np.inf, exponent * np.where(is_zero, 0, logs))
        logs -= term.row_costs[:, None] / folded.temperature
        if logs.any():
            log_base += logs.ravel()[cells]
        if number < len(folded.softness):
            free.append(replace(term, cells=cells))
    if not (possible := log_base > -np.inf).any():
        raise NothingFitsError
    if not possible.all():
        free = [replace(term, cells=term.cells[possible]) for term in free if term.cells is not None]
    return Seeded(possible, log_base[possible], free, folded.softness, folded.temperature)


def solve_by_reweighting(
    terms: Sequence[Term],
    tree: ClusterTree,
    cardinalities: Sequence[int],
    settings: Settings,
    start: Floats | None = None,
) -> Outcome | None:
    """Solve to the tolerance, or return None. `start` is the multipliers of an earlier outcome.

    Raise NothingFitsError if that is proved.
    """
    needed = tree.sizes(cardinalities)[0] * (_BYTES_PER_ENTRY + _BYTES_PER_LINK * len(terms))
    if len(tree.clusters) > 1 or needed > settings.memory_limit:
        return None
    if (problem := seeded(terms, tree, cardinalities, settings.gamma)) is None:
        return None
    dual = Dual(problem.log_base, problem.terms, problem.softness)
    limit = settings.max_iterations
    descent = descend(dual, start, limit) if limit and not dual.is_closed else minimise(dual, start)
    if descent.is_disproved:
        raise NothingFitsError
    if not descent.has_converged:
        return None
    outcome = _outcome(problem, dual, descent.point, descent.steps, settings.gamma)
    return outcome if outcome.meets(settings.tolerance) or start is not None else None


def _outcome(problem: Seeded, dual: Dual, point: DualPoint, steps: int, gamma: Gamma) -> Outcome:
    """The certificate of a point. Its comparison is one step further."""
    closer = dual.at(point.potentials + newton_direction(dual, point)) if dual.design.size else point
    is_certain = dual.is_free & (dual.softness == 0)
    gap, score = problem.temperature * dual.gap(point), -problem.temperature * point.value
    certificate = Certificate(
        score if gamma.is_positive else max(score, 0.0),
        gap,
        float(np.abs(point.gradient[is_certain]).max(initial=0)),
        math.inf if is_certain.any() else math.sqrt(gap / (2 * problem.temperature)),
    )
    error = float(np.abs(closer.masses - point.masses).sum()) if is_certain.any() else certificate.error_bound
    candidate = Candidate(
        problem.log_probabilities(point), point.potentials, steps, problem.log_probabilities(closer)
    )
    return Outcome(NEWTON.name, candidate, certificate, max(error, certificate.violation))


def _entry_cells(term: Term, cluster: Scope, cardinalities: Sequence[int]) -> Indices:
    """The term's cell in each entry of the cluster."""
    cells = np.arange(term.log_table.size) if term.cells is None else term.cells
    table = LogFactor.sorted_from(term.scope, cells.reshape([cardinalities[v] for v in term.scope]))  # type: ignore[arg-type]
    return np.broadcast_to(table.broadcast(cluster), [cardinalities[v] for v in cluster]).ravel()  # type: ignore[return-value]
