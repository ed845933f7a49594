"""Answers from a mixture of product distributions. They are exact for it, and it is not the optimum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.protocol import Answer
from pgmpy_pdg._answers.query import Query
from pgmpy_pdg._distribution.network import Network, Posterior
from pgmpy_pdg._errors import ImpossibleEvidenceError, InfeasibleModelError, SolverError
from pgmpy_pdg._explain.infeasibility import describe_demands, describe_infeasibility
from pgmpy_pdg._explain.structure import describe_mixture_damage
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._pipeline.lower_bound.bound import lower_bound
from pgmpy_pdg._pipeline.mixtures import MixedModel, mix_plan
from pgmpy_pdg._pipeline.plan import Plan
from pgmpy_pdg._pipeline.solution import Solution, approximate
from pgmpy_pdg._pipeline.solve import Infeasible
from pgmpy_pdg._program.presolve import Component
from pgmpy_pdg._program.terms import arc_numbers
from pgmpy_pdg._solvers.mixture.annealing import Mixture
from pgmpy_pdg._solvers.protocol import Settings
from pgmpy_pdg._solvers.registry import MIXTURE
from pgmpy_pdg._support.progress import progress_bar
from pgmpy_pdg._support.text import sentences
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._trees.cluster_tree import ClusterTree


class Approximation:
    """The `OneDistribution` of the mixture solver. The lower bound is found only once something needs it."""

    def __init__(self, plan: Plan, settings: Settings) -> None:
        self._plan, self._settings = plan, settings
        self._result: MixedModel | Component | None = None

    def prepare(self, show_progress: bool) -> None:
        self._fitted(show_progress)

    def posterior(self, scope: Scope, joint: bool, query: Query) -> Answer[list[Floats]]:
        network = query.subject(self._fitted(query.show_progress).network)
        posterior = (network.joint if joint else network.marginals)(scope, query.evidence)
        return Answer(self._possible(posterior, query).tables, self._miss_warning)

    def probability(self, states: dict[int, int], query: Query) -> Answer[float]:
        network = query.subject(self._fitted(query.show_progress).network)
        (table,) = self._possible(network.probability(states, query.evidence), query).tables
        return Answer(min(float(table), 1.0), self._miss_warning)

    def mode(self, scope: Scope, query: Query) -> Answer[dict[int, int]]:
        network = self._fitted(query.show_progress).network
        self._possible(network.joint((), query.evidence), query)
        states, doubt = network.best_state(scope, query.evidence)
        unproved = (
            "Too many joint states are about as likely as the best that was found, and one may be up to "
            f"{doubt:.3g} times likelier. Ask for fewer variables."
        )
        return Answer(states, sentences(self._miss_warning, unproved if doubt > 1 else None))

    def beliefs(self, tree: ClusterTree, scopes: Sequence[Scope], query: Query) -> Answer[list[Floats]]:
        network, warning = self.network(query.show_progress)
        return Answer(network.joints(scopes, query.evidence).tables, warning)

    def network(self, show_progress: bool) -> Answer[Network]:
        return Answer(self._fitted(show_progress).network, self._miss_warning)

    def network_for(self, query: Query) -> Answer[Network]:
        network = query.subject(self._fitted(query.show_progress).network)
        self._possible(network.joint((), query.evidence), query)
        return Answer(network, self._miss_warning)

    def exported(self, show_progress: bool) -> Answer[tuple[Network, Domain]]:
        network = self._fitted(show_progress).network
        return Answer((network, network.domain), self._miss_warning)

    def inconsistency(self, show_progress: bool) -> Answer[float]:
        result = self._solve(show_progress)
        if self._proof:
            return Answer(math.inf)
        if isinstance(result, Component):
            return Answer(math.inf, self._failure(result))
        return Answer(math.inf if self._missed else result.score, self._miss_warning)

    def solution(self, show_progress: bool) -> Answer[Solution]:
        score, warning = self.inconsistency(show_progress)
        if isinstance(self._lower_bound, Infeasible):
            return Answer(self._lower_bound.solution)
        steps = sum(own.steps for _, own in self._mixtures)
        count = max((len(own.weights) for _, own in self._mixtures), default=0)
        solution = approximate(MIXTURE.name, score, self._lower_bound, self._settings.tolerance, steps)
        return Answer(replace(solution, n_components=count), warning)

    def describe_damage(self, model: ArcStore) -> str | None:
        """Which independences the mixture has lost. It must have been fitted."""
        return describe_mixture_damage(model, self._plan, self._fitted(False).network)

    @property
    def is_fitted(self) -> bool:
        return isinstance(self._result, MixedModel) and not self._proof

    def _solve(self, show_progress: bool) -> MixedModel | Component:
        if self._result is None:
            with progress_bar(show_progress) as progress:
                self._result = mix_plan(self._plan, self._settings, progress)
        return self._result

    def _fitted(self, show_progress: bool) -> MixedModel:
        result = self._solve(show_progress)
        if self._proof:
            raise InfeasibleModelError(self._proof)
        if isinstance(result, Component):
            raise SolverError(self._failure(result))
        return result

    @property
    def _mixtures(self) -> list[tuple[Component, Mixture]]:
        return self._result.mixtures if isinstance(self._result, MixedModel) else []

    @cached_property
    def _lower_bound(self) -> float | Infeasible:
        return lower_bound(self._plan, self._settings)

    @cached_property
    def _proof(self) -> str | None:
        """Which arcs clash, if the solve missed them and a narrow sub-model shows that nothing fits."""
        if (isinstance(self._result, Component) or self._missed) and isinstance(
            self._lower_bound, Infeasible
        ):
            return describe_infeasibility(self._lower_bound, self._plan, self._settings)
        return None

    @cached_property
    def _missed(self) -> list[tuple[Component, float]]:
        """The components whose certain tables are missed by more than the tolerance, and by how much."""
        tolerance = self._settings.tolerance
        return [(own, found.violation) for own, found in self._mixtures if found.violation > tolerance]

    @cached_property
    def _miss_warning(self) -> str | None:
        if not self._missed:
            return None
        certain = [term for own, _ in self._missed for term in own.terms if math.isinf(term.beta)]
        return (
            f"The mixture misses the certain tables among the arcs {self._plan.name_arcs(certain)} by up to "
            f"{max(miss for _, miss in self._missed):.1e}, more than the tolerance of "
            f"{self._settings.tolerance:g}. So its score is infinite, and bounds nothing. Give them a finite "
            "beta, or raise n_components."
        )

    def _failure(self, component: Component) -> str:
        demands = describe_demands(
            [self._plan.origin.arcs[number] for number in arc_numbers(component.terms)]
        )
        return (
            f"No mixture was found that meets {demands}, though some distribution may. Replace the zeros by "
            "small numbers, as pseudo_count does, or raise restarts or n_components."
        )

    def _possible(self, posterior: Posterior, query: Query) -> Posterior:
        if posterior.log_evidence > -math.inf:
            return posterior
        message = f"The evidence {query.description} has probability zero"
        if any(own.tables.min() == 0 for _, own in self._mixtures):
            message += (
                " under the mixture. To avoid the tables' zeros, it also leaves out some rare states that "
                "they allow. Replace the zeros by small numbers, as pseudo_count does, or raise n_components"
            )
        raise ImpossibleEvidenceError(f"{message}.")


class KeptGraph(Optimum):
    """What the mixture solver answers at γ = ∞, where only a network on the graph has a finite score."""

    def solution(self, show_progress: bool) -> Answer[Solution]:
        solution, warning = super().solution(show_progress)
        if solution.status == "infeasible":
            return Answer(solution, warning)
        is_met = math.isfinite(solution.gap)
        bound = max(solution.lower_bound, self._lower_bound)
        score = solution.inconsistency if is_met else math.inf
        return Answer(
            approximate(solution.solver, score, bound, solution.tolerance, solution.iterations), warning
        )

    @cached_property
    def _lower_bound(self) -> float:
        bound = lower_bound(self._plan, self._settings)
        return math.inf if isinstance(bound, Infeasible) else bound
