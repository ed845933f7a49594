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
from pgmpy_pdg._solvers.outcome import NEWTON_NAME, Candidate, Outcome
from pgmpy_pdg._solvers.protocol import GaveUp, Request, Shortcut
from pgmpy_pdg._solvers.reweighting.dual import Dual, DualPoint
from pgmpy_pdg._solvers.reweighting.newton import descend, minimise, newton_direction
from pgmpy_pdg._solvers.scaling.folding import can_fold, fold
from pgmpy_pdg._solvers.task import NothingFitsError, Task
from pgmpy_pdg._support.gamma import Gamma
from pgmpy_pdg._support.types import Floats, Indices, Scope

# An entry has a dozen floats while a step is tried, and a cell of each term.
_BYTES_PER_ENTRY, _BYTES_PER_LINK = 100, 16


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


def seeded(task: Task, gamma: Gamma) -> Seeded:
    """Fold the terms of a single cluster. The score must be strictly convex."""
    tree, cardinalities, folded = task.tree, task.cardinalities, fold(task.terms, task.tree, gamma)
    log_base, free = np.zeros(task.entries), []
    for number, (term, exponent) in enumerate(zip(folded.terms, folded.exponents, strict=True)):
        cells = _entry_cells(term, tree.clusters[0], cardinalities)
        logs = term.log_table
        if term.silent is not None:
            logs = np.where(term.silent[:, None], -term.entropies[:, None], logs)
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


class Reweighting(Shortcut):
    """Its candidates have the potentials for multipliers."""

    def accepts(self, task: Task, gamma: Gamma) -> bool:
        terms = task.terms
        return not all(term.has_every_state for term in terms) and can_fold(terms, task.tree, gamma)

    def solve(self, task: Task, request: Request) -> Outcome | GaveUp:
        settings, start = request.settings, request.resumed.candidate.multipliers if request.resumed else None
        needed = task.entries * (_BYTES_PER_ENTRY + _BYTES_PER_LINK * len(task.terms))
        if len(task.tree.clusters) > 1 or needed > settings.memory_limit:
            return GaveUp()
        problem = seeded(task, settings.gamma)
        dual = Dual(problem.log_base, problem.terms, problem.softness)
        limit = settings.max_iterations
        descent = descend(dual, start, limit) if limit and not dual.is_closed else minimise(dual, start)
        if descent.is_disproved:
            raise NothingFitsError
        if not descent.has_converged:
            return GaveUp()
        outcome = _outcome(problem, dual, descent.point, descent.steps, settings.gamma)
        return outcome if outcome.meets(settings.tolerance) or request.resumed else GaveUp()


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
    answer, comparison = map(problem.log_probabilities, (point, closer))
    candidate = Candidate(answer, point.potentials, steps, comparison)
    return Outcome.checked(NEWTON_NAME, candidate, certificate, error)


def _entry_cells(term: Term, cluster: Scope, cardinalities: Sequence[int]) -> Indices:
    """The term's cell in each entry of the cluster."""
    cells = np.arange(term.log_table.size) if term.cells is None else term.cells
    table = LogFactor.from_flat(term.scope, cells, cardinalities)
    return np.broadcast_to(table.broadcast(cluster), [cardinalities[v] for v in cluster]).ravel()  # type: ignore[return-value]
