"""The derivatives of an answer in each arc's β and table, at one positive γ.

A table's are first taken in the logarithm of each cell, with its row normalised again.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._errors import SolverError
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._pipeline.component import CompiledComponent
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.postsolve import cluster_blocks, distribution, exact_blocks
from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._solvers.newton.adjoint import AdjointSolver, Response
from pgmpy_pdg._solvers.newton.strategies import Strategy
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._support.types import Floats, Scope

# Newton's system takes an entry that is not far above e^-100 for weightless.
_LEAST_MASS = 1e-30
# Leaving out entries that hold less of the covariance than this is far within the derivatives' tolerance.
_NEGLIGIBLE_COVARIANCE = 1e-9
# Uneven enough to show what depends on the penalties, and too little to change how well the tables are met.
_GREATEST_PENALTY_SCALE = 4


class Event(NamedTuple):
    """The states whose probability is differentiated, and the evidence that it is conditioned on."""

    states: dict[int, int]
    evidence: Evidence


class Slopes(NamedTuple):
    """The derivatives in one arc's β, and in the logarithm of each cell of its table."""

    beta: float
    log_table: Floats  # a row per source state


class Differentiator:
    """Solves a plan at one γ after another, and differentiates the answer at each.

    The plan must have a term for each arc. `uneven` holds each certain table with a penalty of its own.
    """

    def __init__(
        self,
        plan: Plan,
        components: Sequence[CompiledComponent],
        domain: Domain,
        settings: Settings,
        strategy: Strategy,
        uneven: bool,
    ) -> None:
        self._plan, self._components, self._domain, self._settings = plan, components, domain, settings
        self._solvers: list[AdjointSolver] = []
        for component in components:
            with domain.naming_largest(component.tree.clusters):
                self._solvers.append(
                    AdjointSolver(component.problem, settings, strategy, _penalty_scales(component, uneven))
                )

    def at(self, gamma: float, event: Event | None) -> tuple[Network, dict[int, Slopes]]:
        """The optimum, and by arc the slopes of the event or else the score. Those left out are zero."""
        cardinalities, blocks = self._domain.cardinalities, exact_blocks(self._plan, self._domain)
        for component, solver in zip(self._components, self._solvers, strict=True):
            solver.descend(gamma)
            blocks += cluster_blocks(component, solver.continuation.iterate.log_conditionals, cardinalities)
        network = distribution(self._plan, blocks, self._settings.memory_limit)
        slopes: dict[int, Slopes] = {}
        if event is None:
            for component, solver in zip(self._components, self._solvers, strict=True):
                slopes.update(_of_component(component, solver, None))
            return network, slopes

        relevant = network.ancestors([*event.states, *event.evidence.variables])
        leaves = [leaf for leaf in self._plan.leaves if leaf.targets[0] in relevant]
        clusters = [cluster for component in self._components for cluster in component.tree.clusters]
        covariances = iter(
            _covariances(network, clusters + [leaf.scope for leaf in leaves], event, cardinalities)
        )
        for component, solver in zip(self._components, self._solvers, strict=True):
            own = np.concatenate([next(covariances).ravel() for _ in component.tree.clusters])[
                component.problem.possible
            ]
            masses = np.exp(component.problem.log_marginals(solver.continuation.iterate.log_conditionals))
            if np.abs(own[masses <= _LEAST_MASS]).sum() > _NEGLIGIBLE_COVARIANCE:
                raise SolverError(
                    f"The evidence rests on states of probability below {_LEAST_MASS:g}, which are too rare "
                    "for the answer to be differentiated."
                )
            means = np.divide(own, masses, out=np.zeros(len(own)), where=masses > _LEAST_MASS)
            slopes.update(_of_component(component, solver, solver.solve(means)))
        for leaf, covariance in zip(leaves, covariances, strict=True):
            cells = covariance.reshape(leaf.log_table.shape)
            slopes[leaf.arcs[0]] = Slopes(
                0.0, cells - np.exp(leaf.log_table) * cells.sum(axis=1, keepdims=True)
            )
        return network, slopes


def _penalty_scales(component: CompiledComponent, uneven: bool) -> Floats:
    """A factor for each row's penalty weight: one per term, at random if `uneven`, and otherwise 1."""
    terms, problem = component.ordered_terms, component.problem
    factors = np.random.default_rng(0).uniform(1, _GREATEST_PENALTY_SCALE if uneven else 1, len(terms))
    cells = np.repeat(factors, [term.log_table.size for term in terms])[problem.possible_cells]
    return cells[problem.layout.cell_start[:-1]]


def _covariances(
    network: Network, scopes: list[Scope], event: Event, cardinalities: Sequence[int]
) -> list[Floats]:
    """The derivative of the event's posterior p in the log potential of each state of each scope.

    That is its covariance with `(1[event] − p) 1[evidence] / P(evidence)`, whose mean moves as p does.
    """

    def given(states: dict[int, int]) -> Evidence:
        # As likelihoods, observed variables keep their axes.
        certain = [(v, 1.0 * (np.arange(cardinalities[v]) == state)) for v, state in states.items()]
        return Evidence({}, [*event.evidence.likelihoods, *certain])

    before = network.joints(scopes, given(event.evidence.observed))
    after = network.joints(scopes, given(event.evidence.observed | event.states))
    if not after.tables:
        return [np.zeros(table.shape) for table in before.tables]
    probability = np.exp(after.log_evidence - before.log_evidence)
    return [probability * (new - old) for new, old in zip(after.tables, before.tables, strict=True)]


def _of_component(
    component: CompiledComponent, solver: AdjointSolver, response: Response | None
) -> Iterator[tuple[int, Slopes]]:
    """Yield the number and the slopes of each arc in a component."""
    problem, continuation, terms = component.problem, solver.continuation, component.ordered_terms
    rows = problem.cell_rows
    per_cell = [
        problem.possible_cells[problem.possible_cells],
        continuation.iterate.log_ratios,
        np.exp(problem.arc_conditionals(continuation.iterate.log_conditionals)[1])[rows],
        continuation.betas[rows],
        *(response or ()),
    ]
    spread = np.zeros((len(per_cell), len(problem.possible_cells)))
    spread[:, problem.possible_cells] = per_cell
    ends = np.cumsum([term.log_table.size for term in terms])
    for term, own in zip(terms, np.split(spread, ends[:-1], axis=1), strict=True):
        if term.arcs:
            yield term.arcs[0], _of_term(term, *own.reshape(len(per_cell), *term.log_table.shape))


def _of_term(
    term: Term, present: Floats, log_ratios: Floats, masses: Floats, betas: Floats, *response: Floats
) -> Slopes:
    """One term's slopes. The arguments are per cell, and 0 in the cells that the problem has dropped."""
    table, reachable = np.exp(term.log_table), present > 0

    def of_row(values: Floats) -> Floats:
        return np.take_along_axis(values, reachable.argmax(axis=1)[:, None], axis=1)

    betas = of_row(betas)
    masses = np.where(betas > 0, of_row(masses), 0)
    # The problem's table was normalised over the cells that can be reached.
    lost, kept = (
        (table * ~reachable).sum(axis=1, keepdims=True),
        (table * reachable).sum(axis=1, keepdims=True),
    )
    log_ratios = np.where(reachable & (masses > 0), log_ratios + np.log1p(lost / kept), 0)
    excess = np.where(reachable, table * np.expm1(log_ratios), -table)
    concluded = np.where(reachable, np.exp(term.log_table + log_ratios), 0)
    divergences = concluded * log_ratios - excess
    if not response:
        return Slopes(float((masses * divergences).sum()), -masses * betas * excess)
    multiplier_changes, row_changes = concluded * response[0], of_row(response[1])
    beta = -(
        masses * (multiplier_changes * log_ratios / np.where(betas > 0, betas, 1) + row_changes * divergences)
    ).sum()
    return Slopes(float(beta), masses * (multiplier_changes + betas * excess * row_changes))
