"""The inference engine that users call."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import JunctionTree

from pgmpy_pdg._errors import InfeasibleModelError, InvalidInputError
from pgmpy_pdg._inference import accuracy, options
from pgmpy_pdg._inference.network import Evidence, Network, Posterior
from pgmpy_pdg._inference.plan import make_plan
from pgmpy_pdg._inference.progress import progress_bar
from pgmpy_pdg._inference.solution import Solution
from pgmpy_pdg._inference.solving import Infeasible, Solved, solve_plan
from pgmpy_pdg._inference.variables import Variables
from pgmpy_pdg._models.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._program.memory import GIB
from pgmpy_pdg._trees.pgmpy_trees import (
    build_junction_tree,
    read_junction_tree,
    single_clique,
    without_factors,
)

with warnings.catch_warnings():
    # Importing it warns of pgmpy's own use of its deprecated estimators, which no user can act on.
    warnings.simplefilter("ignore", FutureWarning)
    from pgmpy.inference import Inference

Clique = tuple[Hashable, ...]


class ConvexPDGInference(Inference):
    """Find the distribution that fits a PDG best, and answer queries on it.

    The distribution μ minimises ``OInc(μ) + γ · SInc(μ)``. It is solved for once, when first needed. The
    engine works on a copy of the model, so later edits need a new engine.

    Parameters
    ----------
    model : ProbabilisticDependencyGraph
    gamma : "0+" or float
        The weight γ of structure against the tables' numbers. ``"0+"`` is the limit γ → 0: fit the numbers
        as well as possible, and let structure choose among the best fits. A number must be positive and at
        most β/α of every arc that presolve leaves.
    solver : {"auto", "newton", "CLARABEL", "ECOS", "SCS", "MOSEK"}
        ``"auto"`` is Newton's method, with Clarabel to turn to if that fails.
    junction_tree : pgmpy.models.JunctionTree or "joint", optional
        The tree to solve on, with each arc inside a clique. Its factors are ignored. ``"joint"`` is the tree
        with one clique. By default a small tree is chosen.
    presolve : bool
        Whether to remove leaf arcs, merge parallel ones and solve unconnected parts apart. All are exact.
    tolerance : float, optional
        The absolute error allowed in probabilities and in the inconsistency. An answer that may miss it
        comes with an `AccuracyWarning`. The default is 1e-6, and 1e-3 if `solver` is a cone solver.
    max_iterations : int, optional
        The most steps that the solver may take on each part of the model.
    memory_limit : float
        In bytes. A solve or a query that is estimated to need more raises `TooLargeError`.
    show_progress : bool
        Whether a long solve shows a progress bar on a terminal.

    Raises
    ------
    InvalidInputError
        If an option is invalid, or the weights make the problem non-convex.
    SolverError
        If the solver is not installed.

    References
    ----------
    Richardson, Halpern and De Sa, "Inference for Probabilistic Dependency Graphs", UAI 2023.

    Examples
    --------
    >>> from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("Side", ["heads", "tails"])
    >>> _ = pdg.add_arc([], "Side", [0.9, 0.1])
    >>> _ = pdg.add_arc([], "Side", [0.5, 0.5])
    >>> infer = ConvexPDGInference(pdg)
    >>> infer.query(["Side"]).values.round(4)
    array([0.75, 0.25])
    >>> round(infer.inconsistency(), 4)
    0.2231
    """

    def __init__(
        self,
        model: ProbabilisticDependencyGraph,
        gamma: float | Literal["0+"] = "0+",
        solver: str = "auto",
        *,
        junction_tree: JunctionTree | Literal["joint"] | None = None,
        presolve: bool = True,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        memory_limit: float = 8 * GIB,
        show_progress: bool = True,
    ) -> None:
        if not isinstance(model, ProbabilisticDependencyGraph):
            raise InvalidInputError(
                f"Expected a ProbabilisticDependencyGraph, not a {type(model).__name__}. "
                "ProbabilisticDependencyGraph.from_bayesian_network converts a Bayesian network."
            )
        super().__init__(model.copy())
        self._solver = options.checked_solver(solver)
        self._settings = options.checked_settings(
            self._solver, gamma, tolerance, max_iterations, memory_limit
        )
        self._show_progress = show_progress
        self._variables = Variables(model.states)
        if isinstance(junction_tree, str) and junction_tree == "joint":
            junction_tree = single_clique(model.nodes())
        tree = None if junction_tree is None else read_junction_tree(junction_tree, self._variables.numbers)
        self._given_tree = None if junction_tree is None else without_factors(junction_tree)
        self._plan = make_plan(model.arcs, self._variables, self._settings.gamma, tree, presolve)
        self._result: Solved | Infeasible | None = None

    @property
    def solution(self) -> Solution:
        """The report of the solve, which runs now if it has not yet."""
        return self._solve().solution

    @property
    def junction_tree(self) -> JunctionTree:
        """A copy, without factors, of the tree that the beliefs lie on."""
        return without_factors(self._belief_tree)

    def inconsistency(self) -> float:
        """Return the lowest score, in nats: OInc at ``"0+"``, and ``math.inf`` if no distribution fits."""
        accuracy.warn(accuracy.solve_shortfall(self.solution))
        return self.solution.inconsistency

    def calibrate(self) -> None:
        """Solve now. Every method that needs the solution does so by itself.

        Raises
        ------
        InfeasibleModelError
            If the inconsistency is infinite.
        """
        accuracy.warn(accuracy.solve_shortfall(self._solved().solution))

    def query(
        self,
        variables: Iterable[Hashable],
        evidence: Mapping[Any, Hashable] | None = None,
        virtual_evidence: Sequence[DiscreteFactor] | None = None,
        joint: bool = True,
        show_progress: bool = True,
    ) -> DiscreteFactor | dict[Hashable, DiscreteFactor]:
        """Return the posterior of some variables.

        Evidence conditions the solved distribution. It is not one more arc, and solves nothing again.

        Parameters
        ----------
        variables : list
            Any variables of the model that are not observed.
        evidence : dict, optional
            The observed state of each of some variables.
        virtual_evidence : list of TabularCPD or DiscreteFactor, optional
            Likelihoods, each over one variable. States are matched by name, or by position if it has none.
        joint : bool
            Whether to return one factor over all the variables, or a dict with a factor for each.
        show_progress : bool
            False hides the progress bar if this call starts the solve.

        Raises
        ------
        InvalidInputError
            If a variable or state is unknown, or a variable is both queried and observed.
        ImpossibleEvidenceError
            If the evidence has probability zero.
        InfeasibleModelError
            If the inconsistency is infinite.
        """
        given = self._read_evidence(evidence, virtual_evidence)
        scope = self._variables.read_query(variables, given.observed)
        solved = self._solved(show_progress)

        def ask(network: Network) -> Posterior:
            return network.joint(scope, given) if joint else network.marginals(scope, given)

        answer = ask(solved.network)
        accuracy.warn(accuracy.answer_shortfall(solved, answer, ask, self._describe(given), self._at_limit))
        if joint:
            return self._variables.factor(scope, answer.tables[0])
        return {
            self._variables.names[variable]: self._variables.factor((variable,), table)
            for variable, table in zip(scope, answer.tables, strict=True)
        }

    def map_query(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: Mapping[Any, Hashable] | None = None,
        virtual_evidence: Sequence[DiscreteFactor] | None = None,
        show_progress: bool = True,
    ) -> dict[Hashable, Hashable]:
        """Return the most probable joint state of some variables, with the others summed out.

        `variables` defaults to all that are not observed. The other parameters and the errors are those of
        `query`.
        """
        given = self._read_evidence(evidence, virtual_evidence)
        if variables is None:
            scope = tuple(v for v in self._variables.numbers.values() if v not in given.observed)
        else:
            scope = self._variables.read_query(variables, given.observed)
        solved = self._solved(show_progress)
        states = solved.network.mode(scope, given)

        def ask(network: Network) -> Posterior:
            return network.probability(states, given)

        description = self._describe(given)
        answer = ask(solved.network)
        accuracy.warn(accuracy.answer_shortfall(solved, answer, ask, description, self._at_limit))
        return {self._variables.names[v]: self._variables.states[v][states[v]] for v in scope}

    def get_cliques(self) -> list[Clique]:
        """Return the cliques of `junction_tree`."""
        return list(self._belief_tree.nodes())

    def get_clique_beliefs(self) -> dict[Clique, DiscreteFactor]:
        """Return the solved distribution's marginal on each clique of `junction_tree`."""
        cliques = self.get_cliques()
        beliefs = dict(zip(cliques, self._beliefs(cliques), strict=True))
        accuracy.warn(accuracy.solve_shortfall(self.solution))
        return beliefs

    def get_sepset_beliefs(self) -> dict[frozenset[Clique], DiscreteFactor]:
        """Return, for each pair of adjacent cliques, the marginal of the variables that they share."""
        edges = list(self._belief_tree.edges())
        sepsets = [tuple(variable for variable in first if variable in second) for first, second in edges]
        beliefs = dict(zip(map(frozenset, edges), self._beliefs(sepsets), strict=True))
        accuracy.warn(accuracy.solve_shortfall(self.solution))
        return beliefs

    @property
    def _at_limit(self) -> bool:
        return self._settings.gamma == 0

    @cached_property
    def _belief_tree(self) -> JunctionTree:
        if self._given_tree is not None:
            return self._given_tree
        return build_junction_tree(self._plan.scopes, self._variables.cardinalities, self._variables.names)

    def _solve(self, show_progress: bool = True) -> Solved | Infeasible:
        if self._result is None:
            with progress_bar(show_progress and self._show_progress) as progress:
                self._result = solve_plan(self._plan, self._variables, self._solver, self._settings, progress)
        return self._result

    def _solved(self, show_progress: bool = True) -> Solved:
        result = self._solve(show_progress)
        if isinstance(result, Infeasible):
            raise InfeasibleModelError(result.reason)
        return result

    def _beliefs(self, cliques: Sequence[Clique]) -> list[DiscreteFactor]:
        scopes = [self._variables.scope(clique) for clique in cliques]
        tree = read_junction_tree(self._belief_tree, self._variables.numbers)
        tables = self._solved().network.beliefs(tree, scopes)
        return [self._variables.factor(scope, table) for scope, table in zip(scopes, tables, strict=True)]

    def _read_evidence(self, evidence: Any, virtual_evidence: Any) -> Evidence:
        variables = self._variables
        return Evidence(variables.read_evidence(evidence), variables.read_virtual_evidence(virtual_evidence))

    def _describe(self, given: Evidence) -> str:
        return self._variables.describe(given.observed, [variable for variable, _ in given.likelihoods])
