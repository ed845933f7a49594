"""The methods of the inference engine."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar, cast

import networkx as nx
import numpy as np
import pandas as pd
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork, JunctionTree

from pgmpy_pdg._answers import export, simulation
from pgmpy_pdg._answers.approximation import Approximation, KeptGraph
from pgmpy_pdg._answers.bounds.minimisers import Minimisers
from pgmpy_pdg._answers.notices import Notices
from pgmpy_pdg._answers.optimum import Optimum
from pgmpy_pdg._answers.prediction import Predictor, read_rows
from pgmpy_pdg._answers.protocol import Answer, Answers, OneDistribution, Value
from pgmpy_pdg._answers.query import (
    Query,
    read_do,
    read_evidence,
    read_scope,
    read_virtual_evidence,
    require_unobserved,
)
from pgmpy_pdg._api import options
from pgmpy_pdg._api.elimination_orders import check_order, induce, order_by_position
from pgmpy_pdg._distribution import sampling
from pgmpy_pdg._distribution.max_product import max_marginals
from pgmpy_pdg._distribution.network import Evidence, Network
from pgmpy_pdg._errors import AccuracyWarning, InvalidInputError, UndeterminedError
from pgmpy_pdg._explain.concluded_mechanisms import concluded_mechanisms
from pgmpy_pdg._explain.conflicts import Conflicts
from pgmpy_pdg._explain.derivatives import Event
from pgmpy_pdg._explain.sensitivity import Sensitivity, SensitivityAnalysis
from pgmpy_pdg._interop.conversion import is_made_of_factors
from pgmpy_pdg._interop.inference_classes import ApproxInference, Inference
from pgmpy_pdg._interop.junction_trees import (
    build_junction_tree,
    read_junction_tree,
    single_clique,
    without_factors,
)
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import choose_gamma
from pgmpy_pdg._models.mechanisms import network_mechanisms
from pgmpy_pdg._models.store import Model
from pgmpy_pdg._models.validation import checked_integer
from pgmpy_pdg._pictures import dot
from pgmpy_pdg._pipeline.plan import Plan, make_plan
from pgmpy_pdg._pipeline.solution import Solution
from pgmpy_pdg._program.problem import WEIGHT_ROUNDING
from pgmpy_pdg._solvers.registry import MIXTURE, OWN_SOLVERS
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.gamma import GammaArgument, GammaValue
from pgmpy_pdg._support.memory import DEFAULT_MEMORY_LIMIT
from pgmpy_pdg._support.text import listing, sentences
from pgmpy_pdg._support.types import Floats, Scope
from pgmpy_pdg._support.warning import warn

if TYPE_CHECKING:
    from pygraphviz import AGraph

Clique = tuple[Hashable, ...]
Factors: TypeAlias = DiscreteFactor | dict[Hashable, DiscreteFactor]


_Method = TypeVar("_Method", bound=Callable[..., Any])


def _stoppable(method: _Method) -> _Method:
    """Run a public method of the engine under its time limit, after any warning about the model itself."""

    @functools.wraps(method)
    def run(self: Engine[Any], *arguments: Any, **keywords: Any) -> Any:
        with cancellation.stoppable(self.time_limit):
            self._notices.issue()  # now, since it may explain an error that the method raises
            return method(self, *arguments, **keywords)

    return cast(_Method, run)


class Engine(Inference, Generic[Model]):
    """`ConvexPDGInference` without converting pgmpy's models, which needs the public model class."""

    def __init__(
        self,
        model: Model,
        gamma: GammaArgument | None = None,
        solver: str = "auto",
        *,
        junction_tree: JunctionTree | Literal["joint"] | None = None,
        presolve: bool = True,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        restarts: int = 0,
        seed: int = 0,
        memory_limit: float = DEFAULT_MEMORY_LIMIT,
        show_progress: bool = True,
        warm_start: Engine[Any] | None = None,
        time_limit: float | None = None,
        n_components: int | None = None,
    ) -> None:
        solver_entry = options.checked_solver(solver)
        self._is_approximate = solver_entry is MIXTURE
        if junction_tree is None and isinstance(model, JunctionTree) and not self._is_approximate:
            junction_tree = model
        model = self._as_model(model)
        if not isinstance(warm_start, Engine | None):
            raise InvalidInputError(
                f"warm_start must be a ConvexPDGInference, not a {type(warm_start).__name__}."
            )
        super().__init__(model)
        # pgmpy stores the model itself. Without that attribute, the property below hands out a copy.
        del self.model
        self._model = model.copy()
        self.time_limit = time_limit
        if self._is_approximate:
            options.require_mixable(model.arcs, junction_tree)
        choice = choose_gamma(model, gamma)
        resolved = choice.gamma
        self._settings = options.checked_settings(
            solver_entry, resolved, tolerance, max_iterations, memory_limit, restarts, seed, n_components
        )
        self._kept_graph = network_mechanisms(model) if resolved.is_infinite else None
        self._show_progress = show_progress
        self._domain = Domain(model._states)
        if isinstance(junction_tree, str) and junction_tree == "joint":
            junction_tree = single_clique(model.nodes())
        tree = None if junction_tree is None else read_junction_tree(junction_tree, self._domain.numbers)
        self._given_tree: JunctionTree | None = (
            None if junction_tree is None else without_factors(junction_tree)
        )
        if self._is_approximate or (warm_start and warm_start._is_approximate):
            warm_start = None
        # A tree that was given to the earlier engine may be far larger than this model needs.
        previous = warm_start._plan if warm_start and warm_start._given_tree is None else None
        mixes = self._is_approximate and not resolved.is_infinite
        self._plan: Plan = make_plan(
            model.arcs,
            self._domain,
            resolved,
            tree,
            reduce=presolve,
            previous=previous,
            finds_trees=not mixes,
        )
        self._optimum: OneDistribution
        if mixes:
            self._optimum = Approximation(self._plan, self._settings)
        elif self._is_approximate:
            self._optimum = KeptGraph(self._plan, OWN_SOLVERS, self._settings, advises=True)
        else:
            earlier = cast(Optimum, warm_start._optimum) if warm_start else None
            self._optimum = Optimum(
                self._plan,
                solver_entry,
                self._settings,
                earlier,
                advises=True,
                has_given_tree=tree is not None,
            )
        self._minimisers = Minimisers(model.arcs, self._domain, self._settings, presolve)
        self._answers: Answers = self._minimisers if self._is_undetermined else self._optimum
        self._notices = Notices(self._model, self._domain, self._optimum, choice)
        self._beliefs_are_maxima = False

    @cached_property
    def model(self) -> Model:
        """A copy of the model as the engine got it. Editing it changes no answer."""
        return self._model.copy()

    @property
    def gamma(self) -> GammaValue:
        """The γ in use: ``"0+"``, or a number such as ``"auto"`` came to. Another needs a new engine."""
        return self._settings.gamma.value

    @property
    def time_limit(self) -> float | None:
        """The seconds that one call may take. It can be changed, as after a `TimeLimitError`."""
        return self._time_limit

    @time_limit.setter
    def time_limit(self, seconds: float | None) -> None:
        self._time_limit = options.checked_time_limit(seconds)

    @property
    @_stoppable
    def solution(self) -> Solution:
        """The report of the solve, which runs now if it has not yet."""
        # The report shows a missed tolerance in its status, so that needs no warning.
        return self._deliver(Answer(self._optimum.solution(self._show_progress).value))

    @property
    def junction_tree(self) -> JunctionTree:
        """A copy, without factors, of the tree that the beliefs lie on."""
        return without_factors(self._belief_tree)

    @_stoppable
    def inconsistency(self) -> float:
        """Return the lowest score, in nats: OInc at 0, ``"0+"`` and ∞, and ``math.inf`` if nothing fits.

        With ``solver="mixture"`` this is an upper bound, and `solution` has a lower one.
        """
        return self._deliver(self._optimum.inconsistency(self._show_progress))

    @_stoppable
    def log_partition_function(self) -> float:
        """Return log Z of the Markov network or factor graph that the model was made from.

        Z sums, over all joint states, the product of the factors, each to its power α. An arc that was no
        factor counts with its table. With ``solver="mixture"`` the answer is a lower bound.

        Raises
        ------
        InvalidInputError
            Unless 0 < γ < ∞ and every arc has β = γα, as at ``gamma=1`` with the default weights.
        """
        gamma, arcs = self._settings.gamma.weight, self._model.arcs
        others = [
            arc.name for arc in arcs if not math.isclose(arc.beta, gamma * arc.alpha, rel_tol=WEIGHT_ROUNDING)
        ]
        if others or not gamma:
            fault = (
                f"the arcs {listing(others)} do not" if gamma else "gamma is not a positive, finite number"
            )
            raise InvalidInputError(
                "The inconsistency gives a partition function only if every arc has beta = gamma * alpha, "
                f"as at gamma=1 with the default weights, but {fault}."
            )
        score = self._deliver(self._optimum.inconsistency(self._show_progress))
        return math.fsum(arc.alpha * arc.log_total for arc in arcs) - score / gamma

    @_stoppable
    def calibrate(self) -> None:
        """Solve now. Every method that needs the solution does so by itself.

        Raises
        ------
        InfeasibleModelError
            If the inconsistency is infinite.
        """
        self._deliver(self._optimum.network(self._show_progress))
        self._beliefs_are_maxima = False

    @_stoppable
    def max_calibrate(self) -> None:
        """Solve now, and make the beliefs of cliques and sepsets max-marginals, until `calibrate` is called.

        An entry is then the probability of the likeliest state of all the variables that agrees with it.
        """
        self._require_one_distribution("maximise over")
        self._deliver(self._optimum.network(self._show_progress))
        self._beliefs_are_maxima = True

    @order_by_position
    @_stoppable
    def query(
        self,
        variables: Iterable[Hashable],
        evidence: Mapping[Any, Hashable] | None = None,
        virtual_evidence: Sequence[DiscreteFactor] | None = None,
        joint: bool = True,
        show_progress: bool = True,
        *,
        tolerance: float | None = None,
        do: Mapping[Any, Hashable] | None = None,
        elimination_order: str | Sequence[Hashable] | None = None,
    ) -> Factors:
        """Return the posterior of some variables.

        Evidence conditions the solved distribution. It is not one more arc. Where it is so rare that the
        answer may miss the tolerance, the solve is tightened for this answer.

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
        tolerance : float, optional
            The absolute error allowed in this answer. The default is the engine's.
        do : dict, optional
            States to set by intervention, after the solve and before the evidence. What lies downstream along
            the arcs with α > 0 follows the concluded tables. All else keeps its distribution.
        elimination_order : str or list, optional
            As in `VariableElimination`, where it may also come before `joint`. It is checked, and not used.

        Raises
        ------
        InvalidInputError
            If a variable or state is unknown, a variable is both queried and observed, or the arcs do not
            determine the effect of `do`, as in a cycle.
        ImpossibleEvidenceError
            If the evidence has probability zero.
        InfeasibleModelError
            If the inconsistency is infinite.
        UndeterminedError
            If γ = 0 and the bounds of `query_bounds` do not meet.
        """
        joint, scope = options.checked_flag("joint", joint), read_scope(self._domain, variables, {})
        query = self._read_query(evidence, virtual_evidence, tolerance, show_progress, do)
        require_unobserved(self._domain, scope, query.evidence.observed)
        check_order(elimination_order, self._model, self._domain, scope, query.evidence.observed)
        return self._factors(scope, joint, self._deliver(self._answers.posterior(scope, joint, query)))

    @_stoppable
    def query_bounds(
        self,
        variables: Iterable[Hashable],
        evidence: Mapping[Any, Hashable] | None = None,
        virtual_evidence: Sequence[DiscreteFactor] | None = None,
        joint: bool = True,
        show_progress: bool = True,
        *,
        tolerance: float | None = None,
    ) -> tuple[Factors, Factors]:
        """Return the lowest and the highest posterior over all distributions that fit the numbers best.

        This is the range at γ = 0, whatever the engine's γ: what the tables determine with no assumption of
        independence. It covers the minimisers of OInc under which the evidence is possible. Each state has
        bounds of its own, so neither factor need sum to 1. The parameters and errors are those of `query`.

        Examples
        --------
        >>> from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> for name, values in [("X", [0.3, 0.7]), ("Y", [0.4, 0.6])]:
        ...     pdg.add_variable(name, 2)
        ...     _ = pdg.add_arc([], name, values)
        >>> low, high = ConvexPDGInference(pdg).query_bounds(["X"], evidence={"Y": 1})
        >>> low.values.round(6), high.values.round(6)
        (array([0. , 0.5]), array([0.5, 1. ]))
        """
        joint = options.checked_flag("joint", joint)
        query = self._read_query(evidence, virtual_evidence, tolerance, show_progress)
        scope = read_scope(self._domain, variables, query.evidence.observed)
        lows, highs = self._deliver(self._minimisers.bounds(scope, joint, query))
        return self._factors(scope, joint, lows), self._factors(scope, joint, highs)

    @order_by_position
    @_stoppable
    def map_query(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: Mapping[Any, Hashable] | None = None,
        virtual_evidence: Sequence[DiscreteFactor] | None = None,
        show_progress: bool = True,
        *,
        elimination_order: str | Sequence[Hashable] | None = None,
    ) -> dict[Hashable, Hashable]:
        """Return the most probable joint state of some variables, with the others summed out.

        No `variables`, or an empty list, stand for all that are not observed. The other parameters and the
        errors are those of `query`. At γ = 0 the state's lower bound must reach every other's upper bound.
        """
        query = self._read_query(evidence, virtual_evidence, show_progress=show_progress)
        domain, scope = self._domain, self._scope_of_mode(variables, query, elimination_order)
        states = self._deliver(self._answers.mode(scope, query))
        return {domain.names[variable]: domain.states[variable][states[variable]] for variable in scope}

    @_stoppable
    def max_marginal(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: Mapping[Any, Hashable] | None = None,
        elimination_order: str | Sequence[Hashable] | None = None,
        show_progress: bool = True,
    ) -> float:
        """Return the posterior probability of the state that `map_query` gives, with the same parameters.

        On a Markov network the other variables are maximised out, as in pgmpy. The answer is then that of the
        likeliest state of all the variables, whichever are named.
        """
        query = self._read_query(evidence, show_progress=show_progress)
        scope = self._scope_of_mode(variables, query, elimination_order)
        if is_made_of_factors(self._model):
            scope = self._scope_of_mode(None, query, None)
        states = self._answers.mode(scope, query).value
        return self._deliver(self._answers.probability(states, query))

    def induced_graph(self, elimination_order: Sequence[Hashable]) -> nx.Graph:
        """Return the graph that joins the variables of each arc, and of each step of this elimination."""
        return induce(self._model, elimination_order)[0]

    def induced_width(self, elimination_order: Sequence[Hashable]) -> int:
        """Return the number of variables in the largest clique of `induced_graph`, less one."""
        return induce(self._model, elimination_order)[1]

    @_stoppable
    def get_state_probability(self, states: Mapping[Any, Hashable]) -> float:
        """Return the probability that some or all of the variables are in these states."""
        event = read_evidence(self._domain, states)
        return self._deliver(self._answers.probability(event, self._read_query()))

    @_stoppable
    def predict(
        self,
        data: pd.DataFrame,
        variables: Iterable[Hashable] | None = None,
        *,
        n_jobs: int | None = None,
        ignore: Iterable[Hashable] | None = None,
        stochastic: bool = False,
        seed: int | np.random.Generator | None = None,
    ) -> pd.DataFrame:
        """Return a copy of the data, with the most probable joint state of what each row lacks filled in.

        Parameters
        ----------
        data : pandas.DataFrame
            Each row is evidence, and each column a variable. A missing value is not observed.
        variables : list, optional
            The variables to fill in, with the others summed out. The default is all that any row lacks.
            One that every row has comes back as it is, with a warning, unless it is in `ignore` too.
        n_jobs : int, optional
            joblib's number of workers, or -1 for all. The default is 1, or `joblib.parallel_config`'s.
        ignore : list, optional
            Columns that are no evidence: an id, which is copied, or labels, which are predicted anew.
        stochastic : bool
            Whether to fill each row with a draw from its posterior instead. That takes one worker.
        seed : int or numpy.random.Generator, optional
            The seed of those draws.

        Raises
        ------
        InvalidInputError
            If a column or a value is unknown. That and the other errors of `query` name the row.
        """
        rows = read_rows(data, variables, ignore, self._domain)
        if not options.checked_flag("stochastic", stochastic):
            return self._deliver(self._predictor().states(rows, n_jobs))
        self._require_one_distribution("draw from")
        return self._deliver(self._predictor().draws(rows, self._optimum, options.checked_generator(seed)))

    @_stoppable
    def predict_probability(
        self,
        data: pd.DataFrame,
        variables: Iterable[Hashable] | None = None,
        *,
        n_jobs: int | None = None,
        ignore: Iterable[Hashable] | None = None,
    ) -> pd.DataFrame:
        """Return each row's marginals, in columns named ``variable_state``. The rest is as in `predict`."""
        rows = read_rows(data, variables, ignore, self._domain)
        return self._deliver(self._predictor().probabilities(rows, n_jobs))

    def get_cliques(self) -> list[Clique]:
        """Return the cliques of `junction_tree`."""
        return list(self._belief_tree.nodes())

    @_stoppable
    def get_clique_beliefs(self) -> dict[Clique, DiscreteFactor]:
        """Return the solved distribution's marginal on each clique of `junction_tree`."""
        cliques = self.get_cliques()
        return dict(zip(cliques, self._beliefs(cliques), strict=True))

    @_stoppable
    def get_sepset_beliefs(self) -> dict[frozenset[Clique], DiscreteFactor]:
        """Return, for each pair of adjacent cliques, the marginal of the variables that they share."""
        edges = list(self._belief_tree.edges())
        sepsets = [tuple(variable for variable in first if variable in second) for first, second in edges]
        return dict(zip(map(frozenset, edges), self._beliefs(sepsets), strict=True))

    @_stoppable
    def simulate(
        self,
        n_samples: int = 10,
        *,
        do: Mapping[Any, Hashable] | None = None,
        evidence: Mapping[Any, Hashable] | None = None,
        virtual_evidence: Sequence[DiscreteFactor] | None = None,
        virtual_intervention: Sequence[DiscreteFactor] | None = None,
        missing_prob: TabularCPD | list[TabularCPD] | None = None,
        include_latents: bool = False,
        partial_samples: pd.DataFrame | None = None,
        seed: int | np.random.Generator | None = None,
        show_progress: bool = True,
        return_full: bool = False,
    ) -> pd.DataFrame:
        """Return independent draws from the posterior, with a column per variable. None is rejected.

        The other parameters and the errors are those of `query`, but γ = 0 always raises `UndeterminedError`.

        Parameters
        ----------
        virtual_intervention : list of TabularCPD or DiscreteFactor, optional
            Each makes one variable follow that distribution, whatever its causes.
        missing_prob : TabularCPD, or a list of them, optional
            A CPD of ``"X*"`` gives, in its second row, the chance that X is missing. It may have parents.
        include_latents : bool
            Whether the model's `latents` get columns too.
        partial_samples : pandas.DataFrame, optional
            The states of some variables, in `n_samples` rows. As in pgmpy each row is an intervention, and
            says nothing of its causes. To condition on the rows, use `predict` with ``stochastic=True``.
        seed : int or numpy.random.Generator, optional
            It starts a generator of its own, and NumPy's global one is left alone.
        return_full : bool
            Whether to add a column ``X_full`` without the gaps of `missing_prob`.
        """
        count, generator = checked_integer("n_samples", n_samples, least=0), options.checked_generator(seed)
        domain = self._domain
        given = simulation.read_partial_samples(partial_samples, count, domain)
        gaps = simulation.read_gaps(missing_prob, domain)
        distributions = read_virtual_evidence(domain, virtual_intervention, "virtual_intervention")
        distributions += [(variable, np.ones(domain.cardinalities[variable])) for variable in given]
        query = self._read_query(evidence, virtual_evidence, None, show_progress, do, distributions)
        self._require_one_distribution("draw from")
        sampling.require_room(count, len(domain.names), self._settings.memory_limit)
        drawn = self._deliver(simulation.draw(self._optimum, query, given, count, domain, generator))
        hidden = () if include_latents else self._model.latents
        return simulation.to_records(drawn, count, domain, hidden, gaps, return_full, generator)

    @_stoppable
    def to_junction_tree(self) -> JunctionTree:
        """Return the solved distribution as a connected `JunctionTree`, whose factors multiply to it.

        Raises
        ------
        UndeterminedError
            If γ = 0, which picks no one distribution.
        InfeasibleModelError
            If the inconsistency is infinite.
        """
        return export.to_junction_tree(*self._exported())

    @_stoppable
    def to_markov_network(self) -> DiscreteMarkovNetwork:
        """Return the solved distribution with the factors of `to_junction_tree`, and its errors."""
        return export.to_markov_network(*self._exported())

    @_stoppable
    def to_bayesian_network(self) -> DiscreteBayesianNetwork:
        """Return the solved distribution as a Bayesian network. The errors are those of `to_junction_tree`.

        At ``gamma=math.inf`` it has exactly the edges of the arcs with α > 0, and their revised tables.

        At any other γ, arcs that presolve removes keep their edges and tables. Elsewhere the edges follow the
        clusters, and have no causal meaning. Unconnected parts are joined by edges of no effect, since
        pgmpy's belief propagation needs that. A column for parents' states of probability 0 may be uniform.

        A mixture has one more variable, the latent ``"component"``: the parent of all that it covers.
        """
        network, domain = self._exported()
        kept = self._kept_graph
        tables = network.blocks if kept is None else concluded_mechanisms(network, kept, self._domain)
        exported = export.to_bayesian_network(tables, domain, connected=kept is None)
        exported.latents = self._model.latents | set(domain.names[len(self._domain.names) :])
        return exported

    @_stoppable
    def conflicts(self, arc: str | None = None) -> pd.DataFrame:
        """Return each arc's share of the inconsistency, worst first, or the rows of one arc.

        The shares, ``β · KL(μ(T, S) ‖ P(T | S) μ(S))``, sum to OInc. That is `inconsistency` at 0,
        ``"0+"`` and ∞. A certain arc is always met, so the others bear its conflicts. At γ = 0 the shares
        are those of one of the best fits.

        Parameters
        ----------
        arc : str, optional
            The name of an arc.

        Returns
        -------
        pandas.DataFrame
            A row per arc, with ``arc``, ``inconsistency`` in nats, ``share`` of the total, ``alpha`` and
            ``beta``. Or a row per state of the arc's sources and targets, with the probabilities
            ``asserted`` and ``concluded``, ``source_probability`` and ``inconsistency``. Nothing is concluded
            where the source state has probability 0, and that is NaN. In a partial table the probabilities
            are those of the state's ``group``. Records have a row for each distinct one.

        Raises
        ------
        InfeasibleModelError
            If the inconsistency is infinite. The message names a smallest set of arcs that clash.

        Examples
        --------
        >>> from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> _ = pdg.add_marginal("Side", {"heads": 0.9, "tails": 0.1}, name="rumour")
        >>> _ = pdg.add_marginal("Side", {"heads": 0.5, "tails": 0.5}, beta=3, name="trial")
        >>> ConvexPDGInference(pdg).conflicts()[["arc", "inconsistency"]].round(3)
              arc  inconsistency
        0  rumour          0.253
        1   trial          0.109
        """
        chosen = None if arc is None else self._model.get_arc(arc)
        conflicts = self._conflicts()
        return conflicts.by_arc() if chosen is None else conflicts.by_row(chosen)

    @_stoppable
    def record_weights(self, name: str) -> pd.Series:
        """Return the weight of each record of an arc from `add_records`, on the frame's index.

        The weights have the mean 1, and the weighted records have the solved distribution. Records with the
        same states keep the ratio of their base weights.

        Raises
        ------
        InvalidInputError
            If the arc holds no records, or has β = 0.
        InfeasibleModelError
            If the inconsistency is infinite. `rake` gives a compromise instead.
        """
        arc = self._model.get_arc(name)
        if arc.records is None:
            raise InvalidInputError(f"The arc {name!r} holds no records. Those come from add_records.")
        self._require_one_distribution("weight records by")
        weights = arc.records.record_weights(self._conflicts().row_probabilities(arc))
        return pd.Series(weights, arc.records.index.copy(), name="weight")

    @_stoppable
    def repaired_model(self) -> Model:
        """Return the same arcs with the tables that were concluded, so that the least OInc is 0.

        Names and weights stay. So do certain tables, silent columns, and columns of probability 0.
        """
        return self._conflicts().repaired()

    @_stoppable
    def sensitivity(
        self,
        states: Mapping[Any, Hashable] | None = None,
        evidence: Mapping[Any, Hashable] | None = None,
        virtual_evidence: Sequence[DiscreteFactor] | None = None,
    ) -> Sensitivity:
        """Return the derivatives of a probability, or of the inconsistency, in each arc's β and table.

        All of them together cost a few solves, always by Newton's method. Those that do not settle to 1e-4
        are NaN, and come with an `AccuracyWarning`.

        Parameters
        ----------
        states : dict, optional
            The event whose probability is differentiated. Without it, the inconsistency is.
        evidence, virtual_evidence
            As in `query`.

        Raises
        ------
        InvalidInputError
            At γ = 0 or ∞, beyond convexity, or as in `query`.
        SolverError
            If the evidence is too rare for its answer to be differentiated.

        Examples
        --------
        >>> from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
        >>> asia = ProbabilisticDependencyGraph.from_bnlearn("asia")
        >>> slopes = ConvexPDGInference(asia).sensitivity({"lung": "yes"})
        >>> round(float(slopes.tables["-> smoke"].loc["yes", 0]), 6)
        0.09
        """
        if self._is_approximate:
            raise InvalidInputError(
                'sensitivity differentiates the exact optimum, which solver="mixture" does not find. Compare '
                "two solves instead, as leave_one_out does."
            )
        query = self._read_query(evidence, virtual_evidence)
        if states is None and query.description:
            raise InvalidInputError("Evidence conditions a probability, so it needs states.")
        if not isinstance(states, Mapping | None):
            raise InvalidInputError(f"states must be a dict of variables and states, not {states!r}.")
        event = None
        if states is not None:
            event = Event(read_evidence(self._domain, states), query.evidence)
            read_scope(self._domain, list(states), query.evidence.observed)  # refuses an observed variable
        self._require_one_distribution("differentiate")
        analysis = SensitivityAnalysis(self._model, self._domain, self._settings)
        network, warning = self._optimum.network(self._show_progress)
        if event is None:
            value = self._optimum.solution(self._show_progress).value.inconsistency
        else:
            value, warning = self._optimum.probability(event.states, query)
        result = analysis.run(value, event, network)
        return self._deliver(Answer(result, sentences(warning, analysis.describe_failures(result))))

    @_stoppable
    def to_graphviz(self) -> AGraph:
        """Return the model's `to_graphviz`, with each arc the redder the greater its conflict."""
        return dot.to_agraph(dot.to_dot(self._model, self._conflicts().by_arc()))

    @_stoppable
    def draw(self, path: str | os.PathLike[str] | None = None) -> AGraph | None:
        """Do as the model's `draw` does, with each arc the redder the greater its conflict."""
        return dot.draw(dot.to_dot(self._model, self._conflicts().by_arc()), path)

    def _as_model(self, given: Any) -> Any:
        return given

    def _scope_of_mode(self, variables: Any, query: Query, elimination_order: Any) -> Scope:
        observed = query.evidence.observed
        scope = read_scope(self._domain, variables, observed, or_all=True)
        check_order(elimination_order, self._model, self._domain, scope, observed)
        return scope

    def _read_query(
        self,
        evidence: Any = None,
        virtual_evidence: Any = None,
        tolerance: Any = None,
        show_progress: bool = True,
        do: Any = None,
        distributions: Sequence[tuple[int, Floats]] = (),
    ) -> Query:
        domain = self._domain
        if intervention := read_do(self._model, domain, do, distributions):
            self._require_one_distribution("intervene on")
        return Query.given(
            domain,
            Evidence(read_evidence(domain, evidence), read_virtual_evidence(domain, virtual_evidence)),
            options.checked_tolerance(tolerance, self._settings.tolerance),
            show_progress and self._show_progress,
            intervention,
        )

    def _deliver(self, answer: Answer[Value]) -> Value:
        """Return an answer's value, after issuing its warning, and once those of the whole solve."""
        self._notices.issue()
        if answer.warning:
            warn(answer.warning, AccuracyWarning)
        return answer.value

    @property
    def _is_undetermined(self) -> bool:
        """Whether the answers are those that all best fits agree on. A mixture is one fit, even at γ = 0."""
        return self._settings.gamma.is_zero and not self._is_approximate

    def _require_one_distribution(self, purpose: str) -> None:
        if self._is_undetermined:
            raise UndeterminedError(f'gamma = 0 picks no one distribution to {purpose}. Use gamma="0+".')

    def _exported(self) -> tuple[Network, Domain]:
        self._require_one_distribution("export")
        return self._deliver(self._optimum.exported(self._show_progress))

    def _conflicts(self) -> Conflicts[Model]:
        network = self._deliver(self._optimum.network(self._show_progress))
        return Conflicts(self._model, self._plan, self._domain, network)

    def _predictor(self) -> Predictor:
        self._answers.prepare(self._show_progress)
        return Predictor(self._answers, self._domain, self._settings.tolerance)

    @cached_property
    def _belief_tree(self) -> JunctionTree:
        if self._given_tree is not None:
            return self._given_tree
        return build_junction_tree(self._plan.scopes, self._domain.cardinalities, self._domain.names)

    def _beliefs(self, cliques: Sequence[Clique]) -> list[DiscreteFactor]:
        scopes = [self._domain.scope(clique) for clique in cliques]
        tree = read_junction_tree(self._belief_tree, self._domain.numbers)
        if self._beliefs_are_maxima:
            tables = max_marginals(self._exported()[0].without_rows(), tree, scopes)
        else:
            tables = self._deliver(self._answers.beliefs(tree, scopes, self._read_query()))
        return [export.to_factor(*pair, self._domain) for pair in zip(scopes, tables, strict=True)]

    def _factors(self, scope: Scope, joint: bool, tables: Sequence[Floats]) -> Factors:
        if joint:
            return export.to_factor(scope, tables[0], self._domain)
        return export.to_marginals(scope, tables, self._domain)


def engine_class(algo: Any) -> type[Engine[Any]]:
    """The class that answers for `algo`. pgmpy's own cannot solve a PDG, and aim at the same answers."""
    if algo is not None and not (isinstance(algo, type) and issubclass(algo, Inference | ApproxInference)):
        raise InvalidInputError(f"algo must be an inference class, such as ConvexPDGInference, not {algo!r}.")
    return algo if algo and issubclass(algo, Engine) else Engine
