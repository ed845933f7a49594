"""The inference engine that users call."""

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

from pgmpy_pdg._answers import export
from pgmpy_pdg._answers.inquiry import Inquiry
from pgmpy_pdg._answers.options import Options, checked_solver, checked_time_limit
from pgmpy_pdg._answers.protocol import Answer
from pgmpy_pdg._answers.query import Query, read_evidence, read_scope, require_unobserved
from pgmpy_pdg._api.elimination_orders import check_order, induce, order_by_position
from pgmpy_pdg._api.graph import ProbabilisticDependencyGraph
from pgmpy_pdg._distribution.max_product import max_marginals
from pgmpy_pdg._distribution.network import Network
from pgmpy_pdg._errors import InvalidInputError, TooLargeError
from pgmpy_pdg._explain.concluded_mechanisms import concluded_mechanisms
from pgmpy_pdg._explain.conflicts import Conflicts
from pgmpy_pdg._explain.sensitivity import Sensitivity, SensitivityAnalysis
from pgmpy_pdg._interop.conversion import as_model, is_made_of_factors
from pgmpy_pdg._interop.inference_classes import Inference
from pgmpy_pdg._interop.junction_trees import read_junction_tree, without_factors
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.store import Model
from pgmpy_pdg._models.validation import checked_flag
from pgmpy_pdg._models.weights import WEIGHT_ROUNDING
from pgmpy_pdg._pictures import dot
from pgmpy_pdg._pipeline.derivatives.marginals import Event
from pgmpy_pdg._pipeline.solution import Solution
from pgmpy_pdg._support.gamma import GammaArgument, GammaValue
from pgmpy_pdg._support.memory import DEFAULT_MEMORY_LIMIT
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats, Scope, named_arguments

if TYPE_CHECKING:
    from pygraphviz import AGraph

Clique = tuple[Hashable, ...]
Factors: TypeAlias = DiscreteFactor | dict[Hashable, DiscreteFactor]


_Method = TypeVar("_Method", bound=Callable[..., Any])


def _stoppable(method: _Method) -> _Method:
    """Run a public method of the engine under its time limit, after any warning about the model itself."""

    @functools.wraps(method)
    def run(self: ConvexPDGInference[Any], *arguments: Any, **keywords: Any) -> Any:
        return self._inquiry.run(method, self, *arguments, **keywords)

    return cast(_Method, run)


class ConvexPDGInference(Inference, Generic[Model]):
    """Find the distribution that fits a PDG best, and answer queries on it.

    The distribution μ minimises ``OInc(μ) + γ · SInc(μ)``. It is solved for once, when first needed. The
    engine works on a copy of the model, so later edits need a new engine.

    Parameters
    ----------
    model : ProbabilisticDependencyGraph, or a discrete model of pgmpy
        A Bayesian network, Markov network, factor graph or junction tree is converted, with α = β = 1.
    gamma : "auto", math.inf, "0+" or float, optional
        The weight γ of structure against the tables' numbers. The default is the model's `gamma`, or else
        ``"0+"``, with a `StructureWarning` if the graph gives way.

        - ``"auto"`` stays as close to the graph as a unique answer allows: it is the greatest convex γ.
        - ``math.inf`` keeps the graph and revises its tables, to the local minimum that they lead to. Each
          variable needs one mechanism, and they must form no cycle.
        - ``"0+"`` is the limit γ → 0: fit the numbers as well as possible, and let structure choose among
          the best fits. 0 leaves that choice open: see `query_bounds`.

        At a number above ``"auto"``'s, the answer may be a local minimum, and then comes with one
        `LocalMinimumWarning`. So does any answer if a mechanism that presolve leaves has β = 0.
    solver : {"auto", "newton", "mixture", "CLARABEL", "ECOS", "SCS", "MOSEK"}
        ``"auto"`` is Newton's method, with Clarabel to turn to if that fails. γ = ∞ takes no cone solver.
        ``"mixture"`` is for a model too wide for those. It fits a mixture of product distributions, and so
        gives an approximate answer, with bounds on the inconsistency and none on a probability.
    junction_tree : pgmpy.models.JunctionTree or "joint", optional
        The tree to solve on, with each arc inside a clique. Its factors are ignored. ``"joint"`` is the tree
        with one clique. By default a small tree is chosen.
    presolve : bool
        Whether to remove leaf arcs, merge parallel ones and solve unconnected parts apart. All are exact.
    tolerance : float, optional
        The absolute error allowed in probabilities and in the inconsistency. The solve is tightened where
        evidence is rare, and an answer that may still miss comes with an `AccuracyWarning`. The default is
        1e-6, and 1e-3 if `solver` is a cone solver.
    max_iterations : int, optional
        The most steps that the solver may take on each part of the model. Beyond convexity this limits the
        rounds of one descent, and the steps in each. A mixture spreads its descent over this many.
    restarts : int
        Beyond convexity, or for a mixture, how many random starts to try besides the usual one. The lowest
        minimum is kept.
    seed : int
        The seed of those starts, and of a mixture's first.
    memory_limit : float
        In bytes. A solve or a query that is estimated to need more raises `TooLargeError`.
    show_progress : bool
        Whether a long solve shows a progress bar on a terminal.
    warm_start : ConvexPDGInference, optional
        An engine that has solved a similar model, such as this one before a weight or a table changed. Newton
        starts from its solution where that helps. The answer is the same, to the tolerance.
    time_limit : float, optional
        The seconds that one call may take, not counting compilation. Then it raises `TimeLimitError`.
    n_components : int, optional
        The number of a mixture's components. More are slower and more accurate. The default is 128 as a rule.

    Raises
    ------
    InvalidInputError
        If an option is invalid, or γ = ∞ and the arcs with α > 0 are not those of a Bayesian network.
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

    # Tells a model's `predict`, which cannot import this class, that an `algo` is one of its kind.
    _solves_pdgs = True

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
        warm_start: ConvexPDGInference[Any] | None = None,
        time_limit: float | None = None,
        n_components: int | None = None,
    ) -> None:
        if checked_solver(solver).is_exact and junction_tree is None and isinstance(model, JunctionTree):
            junction_tree = model
        converted = cast(Model, as_model(model, ProbabilisticDependencyGraph))
        if not isinstance(warm_start, ConvexPDGInference | None):
            raise InvalidInputError(
                f"warm_start must be a ConvexPDGInference, not a {type(warm_start).__name__}."
            )
        super().__init__(converted)
        # pgmpy stores the model itself. Without that attribute, the property below hands out a copy.
        del self.model
        options, earlier = Options.among(locals()), warm_start._inquiry if warm_start else None
        self._model: Model = converted.copy()
        self._inquiry: Inquiry[Model] = Inquiry(self._model, gamma, options, earlier)
        self._domain, self._optimum = self._inquiry.domain, self._inquiry.optimum
        self._show_progress, self._beliefs_are_maxima = show_progress, False

    @cached_property
    def model(self) -> Model:
        """A copy of the model as the engine got it. Editing it changes no answer."""
        return self._model.copy()

    @property
    def gamma(self) -> GammaValue:
        """The γ in use: ``"0+"``, or a number such as ``"auto"`` came to. Another needs a new engine."""
        return self._inquiry.settings.gamma.value

    @property
    def time_limit(self) -> float | None:
        """The seconds that one call may take. It can be changed, as after a `TimeLimitError`."""
        return self._inquiry.time_limit

    @time_limit.setter
    def time_limit(self, seconds: float | None) -> None:
        self._inquiry.time_limit = checked_time_limit(seconds)

    @property
    @_stoppable
    def solution(self) -> Solution:
        """The report of the solve, which runs now if it has not yet."""
        # The report shows a missed tolerance in its status, so that needs no warning.
        return self._inquiry.deliver(Answer(self._optimum.solution(self._show_progress).value))

    @property
    def junction_tree(self) -> JunctionTree:
        """A copy, without factors, of the tree that the beliefs lie on."""
        return without_factors(self._inquiry.belief_tree)

    @_stoppable
    def inconsistency(self) -> float:
        """Return the lowest score, in nats: OInc at 0, ``"0+"`` and ∞, and ``math.inf`` if nothing fits.

        With ``solver="mixture"`` this is an upper bound, and `solution` has a lower one.
        """
        return self._inquiry.deliver(self._optimum.inconsistency(self._show_progress))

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
        gamma, arcs = self._inquiry.settings.gamma.weight, self._model.arcs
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
        score = self._inquiry.deliver(self._optimum.inconsistency(self._show_progress))
        return math.fsum(arc.alpha * arc.log_total for arc in arcs) - score / gamma

    @_stoppable
    def calibrate(self) -> None:
        """Solve now. Every method that needs the solution does so by itself.

        Raises
        ------
        InfeasibleModelError
            If the inconsistency is infinite.
        """
        self._inquiry.network()
        self._beliefs_are_maxima = False

    @_stoppable
    def max_calibrate(self) -> None:
        """Solve now, and make the beliefs of cliques and sepsets max-marginals, until `calibrate` is called.

        An entry is then the probability of the likeliest state of all the variables that agrees with it.
        """
        self._inquiry.network("maximise over")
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
        joint, scope = checked_flag("joint", joint), read_scope(self._domain, variables, {})
        query = self._inquiry.read_query(evidence, virtual_evidence, tolerance, show_progress, do)
        require_unobserved(self._domain, scope, query.evidence.observed)
        check_order(elimination_order, self._model, self._domain, scope, query.evidence.observed)
        tables = self._inquiry.deliver(self._inquiry.answers.posterior(scope, joint, query))
        return self._factors(scope, joint, tables)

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
        joint = checked_flag("joint", joint)
        query = self._inquiry.read_query(evidence, virtual_evidence, tolerance, show_progress)
        scope = read_scope(self._domain, variables, query.evidence.observed)
        lows, highs = self._inquiry.deliver(self._inquiry.minimisers.bounds(scope, joint, query))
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
        query = self._inquiry.read_query(evidence, virtual_evidence, show_progress=show_progress)
        domain, scope = self._domain, self._scope_of_mode(variables, query, elimination_order)
        states = self._inquiry.deliver(self._inquiry.answers.mode(scope, query))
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
        query = self._inquiry.read_query(evidence, show_progress=show_progress)
        scope = self._scope_of_mode(variables, query, elimination_order)
        if is_made_of_factors(self._model):
            scope = self._scope_of_mode(None, query, None)
        states = self._inquiry.answers.mode(scope, query).value
        return self._inquiry.deliver(self._inquiry.answers.probability(states, query))

    def induced_graph(self, elimination_order: Sequence[Hashable]) -> nx.Graph:
        """Return the graph that joins the variables of each arc, and of each step of this elimination."""
        return induce(self._model, elimination_order)[0]

    def induced_width(self, elimination_order: Sequence[Hashable]) -> int:
        """Return the number of variables in the largest clique of `induced_graph`, less one."""
        return induce(self._model, elimination_order)[1]

    @_stoppable
    def get_state_probability(self, states: Mapping[Any, Hashable]) -> float:
        """Return the probability that some or all of the variables are in these states."""
        return self._inquiry.get_state_probability(states)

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
        return self._inquiry.predict(**named_arguments(locals()))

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
        return self._inquiry.predict_probability(data, variables, n_jobs=n_jobs, ignore=ignore)

    def get_cliques(self) -> list[Clique]:
        """Return the cliques of `junction_tree`."""
        return list(self._inquiry.belief_tree.nodes())

    @_stoppable
    def get_clique_beliefs(self) -> dict[Clique, DiscreteFactor]:
        """Return the solved distribution's marginal on each clique of `junction_tree`."""
        cliques = self.get_cliques()
        return dict(zip(cliques, self._beliefs(cliques), strict=True))

    @_stoppable
    def get_sepset_beliefs(self) -> dict[frozenset[Clique], DiscreteFactor]:
        """Return, for each pair of adjacent cliques, the marginal of the variables that they share."""
        edges = list(self._inquiry.belief_tree.edges())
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
        return self._inquiry.simulate(**named_arguments(locals()))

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
        kept = self._inquiry.kept_graph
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
        self._inquiry.require_one_distribution("weight records by")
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

        They start from the solve that is there, and those of the inconsistency are read off it. Those that
        do not settle to 1e-4 are NaN, and come with an `AccuracyWarning`.

        Parameters
        ----------
        states : dict, optional
            The event whose probability is differentiated. Without it, the inconsistency is.
        evidence, virtual_evidence
            As in `query`.

        Raises
        ------
        InvalidInputError
            At γ = 0, beyond convexity, for a probability at γ = ∞, or as in `query`.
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
        if not self._inquiry.plan.solver.is_exact:
            raise InvalidInputError(
                'sensitivity differentiates the exact optimum, which solver="mixture" does not find. Compare '
                "two solves instead, as leave_one_out does."
            )
        query = self._inquiry.read_query(evidence, virtual_evidence)
        if states is None and query.description:
            raise InvalidInputError("Evidence conditions a probability, so it needs states.")
        if not isinstance(states, Mapping | None):
            raise InvalidInputError(f"states must be a dict of variables and states, not {states!r}.")
        event = None
        if states is not None:
            event = Event(read_evidence(self._domain, states), query.evidence)
            read_scope(self._domain, list(states), query.evidence.observed)  # refuses an observed variable
        self._inquiry.require_one_distribution("differentiate")
        analysis, optimum = SensitivityAnalysis(self._inquiry.plan, event is not None), self._optimum
        try:
            solved = optimum.solved(self._show_progress)
        except TooLargeError:
            analysis.require_room()  # The solve's own refusal would offer settings that have no derivatives.
            raise
        if event is None:
            missed = optimum.network(self._show_progress).findings
            result, unsettled = analysis.of_score(solved, optimum.tighter_solves(self._show_progress))
        else:
            value, missed = optimum.probability(event.states, query)
            result, unsettled = analysis.of_event(solved, event, value)
        return self._inquiry.deliver(Answer(result, missed + unsettled))

    @_stoppable
    def to_graphviz(self) -> AGraph:
        """Return the model's `to_graphviz`, with each arc the redder the greater its conflict."""
        return dot.to_agraph(dot.to_dot(self._model, self._conflicts().by_arc()))

    @_stoppable
    def draw(self, path: str | os.PathLike[str] | None = None) -> AGraph | None:
        """Do as the model's `draw` does, with each arc the redder the greater its conflict."""
        return dot.draw(dot.to_dot(self._model, self._conflicts().by_arc()), path)

    def _scope_of_mode(self, variables: Any, query: Query, elimination_order: Any) -> Scope:
        observed = query.evidence.observed
        scope = read_scope(self._domain, variables, observed, or_all=True)
        check_order(elimination_order, self._model, self._domain, scope, observed)
        return scope

    def _exported(self) -> tuple[Network, Domain]:
        """The distribution, and the variables that it is exported with."""
        network = self._inquiry.network("export").exported()
        return network, network.domain

    def _conflicts(self) -> Conflicts[Model]:
        return Conflicts(self._model, self._inquiry.plan, self._inquiry.network())

    def _beliefs(self, cliques: Sequence[Clique]) -> list[DiscreteFactor]:
        scopes = [self._domain.scope(clique) for clique in cliques]
        tree = read_junction_tree(self._inquiry.belief_tree, self._domain.numbers)
        if self._beliefs_are_maxima:
            tables = max_marginals(self._inquiry.network("export").without_hidden(), tree, scopes)
        else:
            answer = self._inquiry.answers.beliefs(tree, scopes, self._inquiry.read_query())
            tables = self._inquiry.deliver(answer)
        return [export.to_factor(*pair, self._domain) for pair in zip(scopes, tables, strict=True)]

    def _factors(self, scope: Scope, joint: bool, tables: Sequence[Floats]) -> Factors:
        if joint:
            return export.to_factor(scope, tables[0], self._domain)
        return export.to_marginals(scope, tables, self._domain)
