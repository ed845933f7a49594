"""The probabilistic dependency graph."""

from __future__ import annotations

import inspect
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast, overload

from pgmpy_pdg._api.graph_data import DataMethods
from pgmpy_pdg._api.graph_files import FileMethods
from pgmpy_pdg._api.graph_fitting import FittingMethods
from pgmpy_pdg._api.graph_records import RecordMethods
from pgmpy_pdg._errors import StructureWarning
from pgmpy_pdg._interop import conversion, cpd_lookup
from pgmpy_pdg._interop.cpds import arc_to_cpd, read_cpds
from pgmpy_pdg._interop.distributions import checked_distribution
from pgmpy_pdg._models import scoring, validation
from pgmpy_pdg._models.declarations import declare
from pgmpy_pdg._models.gamma_choice import resolve_gamma
from pgmpy_pdg._models.intervention import checked_do, plan_intervention
from pgmpy_pdg._pictures import dot, notebook
from pgmpy_pdg._support.gamma import GammaArgument
from pgmpy_pdg._support.naming import naming_inherited_methods
from pgmpy_pdg._support.warning import warn

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
    from pgmpy.models import (
        DiscreteBayesianNetwork,
        JunctionTree,
    )
    from pygraphviz import AGraph

    from pgmpy_pdg._api.queries import Engine
    from pgmpy_pdg._models.arc import Arc


@naming_inherited_methods
class ProbabilisticDependencyGraph(FileMethods, DataMethods, FittingMethods, RecordMethods):
    """Discrete variables and weighted conditional tables, which may overlap, cycle and conflict.

    Each table is an `Arc` from any number of sources to one or more targets. Variables and states may
    have any hashable names. A call with bad input raises `InvalidInputError` and changes nothing.

    Parameters
    ----------
    ebunch : list of (parent, child) pairs, dict of children, or a model of pgmpy, optional
        The edges of a network, whose tables then come from `fit` or `add_cpds`. A model brings its tables.
    latents : set, optional
        The variables that are never observed.

    Examples
    --------
    >>> pdg = ProbabilisticDependencyGraph()
    >>> pdg.add_variable("Smoker", ["yes", "no"])
    >>> pdg.add_variable("Cancer", ["yes", "no"])
    >>> pdg.add_arc("Smoker", "Cancer", [[0.2, 0.01], [0.8, 0.99]])
    'Smoker -> Cancer'
    >>> pdg.add_arc([], "Cancer", [0.1, 0.9], beta=5, name="registry")
    'registry'
    >>> pdg
    <ProbabilisticDependencyGraph with 2 variables and 2 arcs: ['Smoker -> Cancer', 'registry']>
    """

    def __init__(self, ebunch: Any = None, latents: Iterable[Hashable] | None = None) -> None:
        super().__init__()
        if hasattr(ebunch, "is_directed"):
            conversion.fill_from_any(self, ebunch)
        elif isinstance(ebunch, Mapping):
            declare(self, ebunch, [(u, v) for u in ebunch for v in validation.checked_names(ebunch[u])])
        elif ebunch is not None:
            self.add_edges_from(ebunch)
        if latents is not None:
            self.latents = latents

    def to_graphviz(self) -> AGraph:
        """Return the graph with its arcs' weights, for pygraphviz from the ``plot`` extra."""
        return dot.to_agraph(dot.to_dot(self))

    def draw(self, path: str | os.PathLike[str] | None = None) -> AGraph | None:
        """Save a picture of the graph as .png, .svg, .pdf or .dot, or return one that a notebook shows."""
        return dot.draw(dot.to_dot(self), path)

    def add_node(self, node: Hashable) -> None:
        """Add a variable whose states and table are to come from `fit` or `add_cpds`."""
        declare(self, [node], ())

    def add_nodes_from(self, nodes: Iterable[Hashable]) -> None:
        """Do as `add_node` does, for each of these."""
        declare(self, nodes, ())

    def add_edge(self, u: Hashable, v: Hashable) -> None:
        """Make `u` a parent of `v`. Each that has no table then awaits one, from `fit` or `add_cpds`.

        Raises
        ------
        InvalidInputError
            If `v` already has a table with α > 0, and `u` is not among its sources.
        """
        declare(self, (), [(u, v)])

    def add_edges_from(self, ebunch: Iterable[tuple[Hashable, Hashable]]) -> None:
        """Do as `add_edge` does, for each of these pairs."""
        declare(self, (), ebunch)

    def add_cpds(self, *cpds: TabularCPD, alpha: float = 1.0, beta: float = 1.0) -> list[str]:
        """Add an arc for each CPD, and the variables that are new. No arc is ever replaced.

        Parameters
        ----------
        *cpds : pgmpy.factors.discrete.TabularCPD
            Their states are matched to the model's by name.
        alpha, beta : float
            The weights of each new arc.

        Returns
        -------
        list of str
            The names of the new arcs.

        Raises
        ------
        InvalidInputError
            If any table is invalid or its states clash with the model's. Nothing is added then.
        """
        alpha, beta = validation.checked_weights(alpha, beta, "The new arcs")
        return self._extend(*read_cpds(cpds, self._states), alpha, beta)

    @property
    def cpds(self) -> list[TabularCPD]:
        """Copies of all the tables, as `get_cpds` returns them."""
        arcs = map(self._as_in_pgmpy, self.arcs)
        return [arc_to_cpd(arc, target, self._states) for arc in arcs for target in arc.targets]

    def get_cpds(self, node: Hashable | None = None) -> TabularCPD | list[TabularCPD] | None:
        """Return copies of the tables as `TabularCPD` objects, which carry no weights.

        An arc with several targets gives one CPD per target, by the chain rule: P(X, Y | S) gives
        P(X | S) and P(Y | S, X). Where P(x | s) is 0, the column of Y for (s, x) is uniform. So is a
        silent column in the table of a node that was added with its edges, as in pgmpy.

        Parameters
        ----------
        node : hashable, optional
            The variable whose CPD is wanted.

        Returns
        -------
        list of TabularCPD, TabularCPD or None
            All CPDs in the order of the arcs; or the CPD of `node`, and None if no arc targets it.

        Raises
        ------
        InvalidInputError
            If `node` is unknown or is a target of several arcs, or any other arc has silent columns.
        """
        if node is None:
            return self.cpds
        arc = cpd_lookup.only_arc(node, self._cpd_arcs(node))
        return None if arc is None else arc_to_cpd(arc, node, self._states)

    def remove_cpds(self, *cpds: TabularCPD | Hashable) -> None:
        """Remove the arcs that hold these CPDs. Their variables stay.

        Parameters
        ----------
        *cpds : TabularCPD or variable
            A CPD removes one arc with the same table, whatever the order of its parents and states.
            A variable removes the one arc that targets it. An arc with several targets goes only when
            the call names the CPDs of them all.

        Raises
        ------
        InvalidInputError
            If an argument fits no arc, or several that differ. Nothing is removed then.
        """
        for name in cpd_lookup.arcs_to_remove(cpds, self._cpd_arcs, self._states):
            self.remove_arc(name)

    @overload
    def get_cardinality(self, node: None = None) -> dict[Hashable, int]: ...  # type: ignore[overload-overlap]

    @overload
    def get_cardinality(self, node: Hashable) -> int: ...

    def get_cardinality(self, node: Hashable | None = None) -> int | dict[Hashable, int]:
        """Return the number of states of `node`, or with no argument a dict of them for all variables."""
        if node is None:
            return {variable: len(names) for variable, names in self._states.items()}
        self._require_node(node)
        self._require_states([node])
        return len(self._states[node])

    def to_junction_tree(self) -> JunctionTree:
        """Return a small junction tree in which each arc lies within a clique.

        The tree is the same on every run, and holds no factors. Unconnected parts of the graph are joined
        by cliques of two variables, since pgmpy wants its trees connected.
        """
        from pgmpy_pdg._interop.junction_trees import build_junction_tree

        self.check_model()
        numbers = {variable: number for number, variable in enumerate(self._states)}
        scopes = [tuple(numbers[variable] for variable in arc.sources + arc.targets) for arc in self.arcs]
        return build_junction_tree(scopes, [len(names) for names in self._states.values()], self.nodes())

    def observational_incompatibility(self, distribution: DiscreteFactor | DiscreteBayesianNetwork) -> float:
        """Return OInc(μ) = Σ β · KL(μ(T, S) ‖ P(T | S) μ(S)) over the arcs S → T, in nats.

        An arc with β = 0 costs nothing. Any other costs ``math.inf`` if μ gives mass to one of its zeros.
        An arc with β = ∞ costs 0 if μ(t | s) is within 1e-6 of P(t | s) wherever μ(s) > 0, and
        ``math.inf`` if not.

        Parameters
        ----------
        distribution : DiscreteFactor or DiscreteBayesianNetwork
            μ, as in `score`.
        """
        return scoring.observational_incompatibility(
            self.arcs, checked_distribution(distribution, self._states)
        )

    def structural_incompatibility(self, distribution: DiscreteFactor | DiscreteBayesianNetwork) -> float:
        """Return SInc(μ) = Σ α · H(T | S) − H(μ) over the arcs S → T, in nats. It can be negative.

        Parameters
        ----------
        distribution : DiscreteFactor or DiscreteBayesianNetwork
            μ, as in `score`.
        """
        return scoring.structural_incompatibility(self.arcs, checked_distribution(distribution, self._states))

    def score(
        self, distribution: DiscreteFactor | DiscreteBayesianNetwork, gamma: GammaArgument | None = None
    ) -> float:
        """Return OInc(μ) + γ · SInc(μ), in nats. Lower is a better fit.

        Parameters
        ----------
        distribution : DiscreteFactor or DiscreteBayesianNetwork
            μ, over exactly the model's variables. Variables and states are matched by name. A total within
            0.01 of 1 is normalised. A `JointProbabilityDistribution` takes no state names, so unless the
            model's states are 0 to n - 1 too, its states are taken to be in the model's order.
        gamma : float, "0+" or "auto", optional
            By default the model's `gamma`. ``"0+"`` gives OInc. So does ``math.inf``, if μ has the graph's
            independences, and otherwise it gives ``math.inf``.

        Raises
        ------
        InvalidInputError
            If `distribution` is not a distribution over the model's variables, or `gamma` is invalid.
        """
        resolved = resolve_gamma(self, gamma)
        return scoring.score(self, checked_distribution(distribution, self._states), resolved)

    def do(
        self, nodes: Hashable | Iterable[Hashable] | Mapping[Any, Hashable], inplace: bool = False
    ) -> Self:
        """Return the model after an intervention: without the arcs that have these variables as targets.

        A statistic of a variable downstream stays, and can undo the effect. That gives a `StructureWarning`.
        The engine's ``query(..., do=)`` solves first, and is the way to intervene on such a model.

        Parameters
        ----------
        nodes : dict, list of variables, or one variable
            A dict sets each variable to a state. Without states, as in pgmpy, each variable gets the mean
            column of its old tables as its distribution, and a query then gives its state as evidence.
        inplace : bool
            Whether to change this model, and not a copy.

        Raises
        ------
        InvalidInputError
            If such an arc also has a target that is not among `nodes`. Nothing changes then.

        Examples
        --------
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> asia = ProbabilisticDependencyGraph.from_bnlearn("asia")
        >>> round(asia.do({"lung": "yes"}).get_state_probability({"smoke": "yes"}), 6)
        0.5
        """
        self.check_model()
        intervention = plan_intervention(self, nodes)
        if intervention.warning:
            warn(intervention.warning, StructureWarning)
        graph = self if inplace else self.copy()
        intervention.apply_to(graph)
        return graph

    def get_state_probability(
        self, states: Mapping[Any, Hashable], *, gamma: GammaArgument | None = None
    ) -> float:
        """Solve at `gamma`, and call `ConvexPDGInference.get_state_probability`."""
        return self._engine(gamma).get_state_probability(states)

    def predict(
        self,
        data: pd.DataFrame,
        variables: Iterable[Hashable] | None = None,
        *,
        n_jobs: int | None = None,
        gamma: GammaArgument | None = None,
        ignore: Iterable[Hashable] | None = None,
        stochastic: bool = False,
        seed: int | np.random.Generator | None = None,
        algo: type | None = None,
    ) -> pd.DataFrame:
        """Solve at `gamma`, and call `ConvexPDGInference.predict`.

        `algo` may be any inference class of pgmpy, and may come second as it does there. The answer is the
        exact one whichever is named.
        """
        if inspect.isclass(second := cast(Any, variables)) and algo is None:
            variables, algo = None, second
        engine = self._engine(gamma, algo)
        return engine.predict(data, variables, n_jobs=n_jobs, ignore=ignore, stochastic=stochastic, seed=seed)

    def predict_probability(
        self,
        data: pd.DataFrame,
        variables: Iterable[Hashable] | None = None,
        *,
        n_jobs: int | None = None,
        gamma: GammaArgument | None = None,
        ignore: Iterable[Hashable] | None = None,
    ) -> pd.DataFrame:
        """Solve at `gamma`, and call `ConvexPDGInference.predict_probability`."""
        return self._engine(gamma).predict_probability(data, variables, n_jobs=n_jobs, ignore=ignore)

    def simulate(
        self,
        n_samples: int = 10,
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
        *,
        gamma: GammaArgument | None = None,
    ) -> pd.DataFrame:
        """Intervene as `do` says, solve at `gamma`, and call `ConvexPDGInference.simulate`."""
        do = checked_do(do)
        engine = (self.do(do) if do else self)._engine(gamma)
        return engine.simulate(
            n_samples,
            # The engine then refuses a variable that is set in two ways.
            do=None if virtual_intervention is None and partial_samples is None else do,
            evidence=evidence,
            virtual_evidence=virtual_evidence,
            virtual_intervention=virtual_intervention,
            missing_prob=missing_prob,
            include_latents=include_latents,
            partial_samples=partial_samples,
            seed=seed,
            show_progress=show_progress,
            return_full=return_full,
        )

    def _repr_html_(self) -> str:
        return notebook.to_html(self)

    def _cpd_arcs(self, variable: Hashable) -> list[Arc]:
        return list(map(self._as_in_pgmpy, self._arcs_into(variable)))

    def _engine(self, gamma: GammaArgument | None, algo: Any = None) -> Engine[Self]:
        # The engine's libraries take seconds to import, and building a model needs none of them.
        from pgmpy_pdg._api.queries import engine_class

        return engine_class(algo)(self, gamma)
