"""The slopes of any function of marginals, by one adjoint solve for each task, at a positive γ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._errors import SolverError, TooLargeError
from pgmpy_pdg._pipeline.derivatives.slopes import Slopes, TermCells
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._solvers.newton.adjoint import AdjointSolver
from pgmpy_pdg._solvers.newton.strategies import Strategy
from pgmpy_pdg._solvers.protocol import Fit
from pgmpy_pdg._solvers.task import Task
from pgmpy_pdg._support.memory import NoRoomError
from pgmpy_pdg._support.types import Floats, Integers, Scope

# Newton's system takes an entry that is not far above e^-100 for weightless.
_LEAST_MASS = 1e-30
# Leaving out entries that hold less of the covariance than this is far within the derivatives' tolerance.
_NEGLIGIBLE_COVARIANCE = 1e-9
# Uneven enough to show what depends on the penalties, and too little to change how well the tables are met.
_GREATEST_PENALTY_SCALE = 4


class Event(NamedTuple):
    """A posterior probability, and the slope in it of the function that is differentiated."""

    states: dict[int, int]
    evidence: Evidence
    weight: float = 1.0


class Differentiator:
    """Moves to the optimum at one γ after another, from the `fits` if they help, and differentiates there.

    The plan must have a term for each arc. `uneven` holds each certain table with another penalty.
    """

    def __init__(
        self, plan: Plan, cells: TermCells, strategy: Strategy, fits: Sequence[Fit], uneven: bool
    ) -> None:
        self._plan, self._cells, self._tasks = plan, cells, plan.tasks
        self._places = [_places(task, cells) for task in self._tasks]
        self._solvers: list[AdjointSolver] = []
        on_tree = {fit.task.tree: fit for fit in fits}
        for task in self._tasks:
            scales, fit = _penalty_scales(task, uneven), on_tree.get(task.tree)
            try:
                self._solvers.append(AdjointSolver(task, plan.settings, strategy, scales, fit))
            except TooLargeError as error:
                raise NoRoomError.after(error, task.tree.clusters) from None

    def at(self, gamma: float, events: Sequence[Event]) -> tuple[Network, Slopes]:
        """The optimum, and the slopes of the events' weighted sum, or else of the score."""
        cells, plan, blocks = self._cells, self._plan, []
        for task, solver in zip(self._tasks, self._solvers, strict=True):
            solver.descend(gamma)
            blocks += task.blocks(task.spread_factors(solver.continuation.iterate.log_conditionals))
        network = plan.distribution(plan.blocks(blocks))
        relevant = network.ancestors([v for e in events for v in (*e.states, *e.evidence.variables)])
        leaves = [leaf for leaf in plan.leaves if leaf.targets[0] in relevant]
        scopes = [cluster for task in self._tasks for cluster in task.tree.clusters]
        scopes += [leaf.scope for leaf in leaves]
        covariances = map(sum, zip(*(_covariances(network, scopes, event) for event in events), strict=True))
        # A cell that a problem has dropped, or that no task has, keeps 0. The last column takes the rest.
        per_cell = np.zeros((6, len(cells.tables) + 1))
        for task, solver, places in zip(self._tasks, self._solvers, self._places, strict=True):
            per_cell[:4, places] = np.ones(len(places)), *solver.cell_values()
            if events:
                entries = np.concatenate([next(covariances) for _ in task.tree.clusters], axis=None)
                per_cell[4:, places] = solver.solve(_entry_means(task, solver, entries))
        slopes = _slopes(cells, bool(events), *per_cell[:, :-1])
        if leaves:
            direct = np.zeros(len(cells.tables))
            for leaf, covariance in zip(leaves, covariances, strict=True):
                direct[cells.places[leaf.arcs[0]]] = np.ravel(covariance)
            slopes.logits[:] += direct - cells.tables * cells.row_sums(direct)
        return network, slopes


def _places(task: Task, cells: TermCells) -> Integers:
    """For each cell of the task's problem its place among these cells, or −1 if it has none."""
    found = []
    for term in task.ordered_terms:
        place, size = cells.places.get(term.arcs[0]) if term.arcs else None, term.log_table.size
        found.append(place.start + np.arange(size) if place else np.full(size, -1))
    return np.concatenate(found)[task.problem.possible_cells]


def _penalty_scales(task: Task, uneven: bool) -> Floats:
    """A factor for each row's penalty weight: one per term, at random if `uneven`, and otherwise 1."""
    terms, problem = task.ordered_terms, task.problem
    factors = np.random.default_rng(0).uniform(1, _GREATEST_PENALTY_SCALE if uneven else 1, len(terms))
    cells = np.repeat(factors, [term.log_table.size for term in terms])[problem.possible_cells]
    return cells[problem.layout.cell_start[:-1]]


def _covariances(network: Network, scopes: list[Scope], event: Event) -> list[Floats]:
    """The derivative of the event's weighted posterior in the log potential of each state of each scope.

    For a posterior p that is the covariance with `(1[event] − p) 1[evidence] / P(evidence)`, whose mean moves
    as p does.
    """

    def given(states: dict[int, int]) -> Evidence:
        # As likelihoods, observed variables keep their axes.
        certain = [(v, 1.0 * (np.arange(network.cardinalities[v]) == state)) for v, state in states.items()]
        return Evidence({}, [*event.evidence.likelihoods, *certain])

    before = network.joints(scopes, given(event.evidence.observed))
    after = network.joints(scopes, given(event.evidence.observed | event.states))
    if not after.tables:
        return [np.zeros(table.shape) for table in before.tables]
    factor = event.weight * np.exp(after.log_evidence - before.log_evidence)
    return [factor * (new - old) for new, old in zip(after.tables, before.tables, strict=True)]


def _entry_means(task: Task, solver: AdjointSolver, covariances: Floats) -> Floats:
    covariances = covariances[task.problem.possible]
    masses = np.exp(task.problem.log_marginals(solver.continuation.iterate.log_conditionals))
    if np.abs(covariances[masses <= _LEAST_MASS]).sum() > _NEGLIGIBLE_COVARIANCE:
        raise SolverError(
            f"The evidence rests on states of probability below {_LEAST_MASS:g}, which are too rare "
            "for the answer to be differentiated."
        )
    return np.divide(covariances, masses, out=np.zeros(len(masses)), where=masses > _LEAST_MASS)


def _slopes(
    cells: TermCells,
    has_response: bool,
    present: Floats,
    log_ratios: Floats,
    masses: Floats,
    betas: Floats,
    multiplier_changes: Floats,
    row_changes: Floats,
) -> Slopes:
    """The arguments are per cell, and 0 in the cells that the problems have dropped."""
    tables, reachable, counts = cells.tables, present > 0, np.maximum(cells.row_sums(present), 1)
    betas, masses, row_changes = (cells.row_sums(values) / counts for values in (betas, masses, row_changes))
    masses = np.where(betas > 0, masses, 0)
    # The problem's table was normalised over the cells that can be reached.
    lost, kept = cells.row_sums(tables * ~reachable), cells.row_sums(tables * reachable)
    log_ratios = np.where(reachable & (masses > 0), log_ratios + np.log1p(lost / kept), 0)
    excess = np.where(reachable, tables * np.expm1(log_ratios), -tables)
    concluded = np.where(reachable, np.exp(cells.log_tables + log_ratios), 0)
    divergences = concluded * log_ratios - excess
    if not has_response:
        return Slopes(cells.term_sums(masses * divergences), -masses * betas * excess)
    multiplier_changes = concluded * multiplier_changes
    in_beta = multiplier_changes * log_ratios / np.where(betas > 0, betas, 1) + row_changes * divergences
    in_logits = multiplier_changes + betas * excess * row_changes
    return Slopes(-cells.term_sums(masses * in_beta), masses * in_logits)
