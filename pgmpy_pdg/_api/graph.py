"""The probabilistic dependency graph."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, cast, overload

from pgmpy_pdg._interop import conversion, cpd_lookup, markov
from pgmpy_pdg._interop.cpds import arc_to_cpd, read_cpds
from pgmpy_pdg._interop.distributions import checked_distribution
from pgmpy_pdg._models import scoring, validation
from pgmpy_pdg._models.declarations import declare
from pgmpy_pdg._models.domain import Domain
from pgmpy_pdg._models.gamma_choice import resolve_gamma
from pgmpy_pdg._models.intervention import checked_do, intervened
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._pictures import dot, notebook
from pgmpy_pdg._readwrite import bnlearn, files
from pgmpy_pdg._support.gamma import GammaArgument
from pgmpy_pdg._support.types import named_arguments
from pgmpy_pdg._tables import frames
from pgmpy_pdg._tables.marginals import read_marginal
from pgmpy_pdg._tables.reading import NamedGroups, Reading, TableKind, add_tables

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import ArrayLike
    from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
    from pgmpy.models import (
        DiscreteBayesianNetwork,
        DiscreteMarkovNetwork,
        DynamicBayesianNetwork,
        FactorGraph,
        JunctionTree,
    )
    from pygraphviz import AGraph

    from pgmpy_pdg._learning.report import FitReport
    from pgmpy_pdg._models.arc import Arc


class ProbabilisticDependencyGraph(ArcStore):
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

    _fit_report: FitReport | None = None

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

    # Other models, files and pictures.

    @classmethod
    def from_bayesian_network(
        cls, bn: DiscreteBayesianNetwork, alpha: float = 1.0, beta: float = 1.0
    ) -> Self:
        """Make a graph with one arc for each CPD of a Bayesian network.

        Parameters
        ----------
        bn : pgmpy.models.DiscreteBayesianNetwork
            Variables and arcs follow the order of its nodes. A network with no CPD at all, or a `DAG`, gives
            a graph that awaits `fit`.
        alpha, beta : float
            The weights of every arc.

        Raises
        ------
        InvalidInputError
            If only some nodes have a CPD, or a CPD is invalid or does not match the edges.
        """
        return conversion.fill_from_network(cls(), bn, alpha, beta)

    @classmethod
    def from_markov_network(cls, mn: DiscreteMarkovNetwork, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Make a graph with one arc for each factor: no sources, and the factor normalised as its table.

        The graph carries ``gamma=1``. With the default weights that gives the network's own distribution, and
        the engine's `log_partition_function` gives its log Z. A factor that occurs twice counts twice.

        Parameters
        ----------
        mn : pgmpy.models.DiscreteMarkovNetwork
            States are matched between its factors by name.
        alpha, beta : float
            The weights of every arc.

        Raises
        ------
        InvalidInputError
            If a variable is in no factor, factors disagree on its states, or a factor is invalid or all zero.
        """
        return conversion.fill_from_factors(cls(), markov.read_markov_network(mn), alpha, beta)

    @classmethod
    def from_factor_graph(cls, fg: FactorGraph, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Make a graph from a `pgmpy.models.FactorGraph`, as `from_markov_network` does."""
        return conversion.fill_from_factors(cls(), markov.read_factor_graph(fg), alpha, beta)

    @classmethod
    def from_junction_tree(cls, tree: JunctionTree, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Make a graph from the factors of a `pgmpy.models.JunctionTree`, as `from_markov_network` does."""
        return conversion.fill_from_factors(cls(), markov.read_clique_factors(tree), alpha, beta)

    @classmethod
    def from_dynamic_network(
        cls, dbn: DynamicBayesianNetwork, n_time_slices: int, alpha: float = 1.0, beta: float = 1.0
    ) -> Self:
        """Unroll a dynamic Bayesian network into the variables ``(name, t)``, with t from 0.

        Slice 0 has the network's first tables, and every later one those of slice 1. A variable with the same
        parents in both needs its CPD only once.

        Raises
        ------
        InvalidInputError
            If a node has no CPD, or a CPD is invalid or does not match the edges.
        """
        return conversion.fill_from_dynamic_network(cls(), dbn, n_time_slices, alpha, beta)

    @classmethod
    def from_bnlearn(cls, name: str, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Load one of the 24 discrete bnlearn networks from pgmpy's own files, with no download.

        Parameters
        ----------
        name : str
            Such as ``"asia"`` or ``"alarm"``.
        alpha, beta : float
            The weights of every arc.

        Raises
        ------
        InvalidInputError
            If the name is unknown. The message lists the known ones.
        """
        alpha, beta = validation.checked_weights(alpha, beta, "The network's arcs")
        return cls()._adopt(bnlearn.read_bnlearn(name), alpha, beta)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        alpha: float | None = None,
        beta: float | Literal["count"] | None = None,
        *,
        exact: bool = False,
        encoding: str | None = None,
        filetype: str | None = None,
        state_name_type: Callable[[str], Hashable] | None = None,
        reverse_parents: bool | None = None,
        sheet: str | int | None = None,
        targets: str | Iterable[str] | None = None,
        column: str | None = None,
        kind: TableKind | None = None,
        pseudo_count: float | None = None,
        ignore: str | Iterable[str] | None = None,
        totals: str | Iterable[str] | None = None,
        across: str | None = None,
        similar_states: Literal["merge", "keep"] | None = None,
        groups: NamedGroups | None = None,
        blank: Literal["zero", "suppressed"] | None = None,
        negative: Literal["project"] | None = None,
        state_names: Mapping[Any, Iterable[Hashable]] | None = None,
    ) -> Self:
        """Read a model from a file. The extension gives the format, and may be followed by ``.gz``.

        Parameters
        ----------
        path : str or pathlib.Path
            A ``.json`` file from `save`; a network in ``.bif``, ``.xmlbif``, ``.net``, ``.xdsl`` or ``.uai``,
            which gives an arc for each table; or a table in ``.csv``, ``.tsv``, ``.xlsx`` or ``.xls``.
        alpha, beta : float, optional
            The weights of every arc. By default they are those of a JSON file, or as in `add_table`.
        exact : bool
            Whether every other table must give way to the file's (β = ∞).
        encoding : str, optional
            Needed only for a code page other than the Western one, such as ``"cp1251"``.
        filetype : str, optional
            The format, such as ``"bif"``, where the extension names none.
        state_name_type : type, optional
            Such as ``int``, to convert the states that the file holds as text.
        reverse_parents : bool, optional
            Whether an XDSL or UAI file lists each variable's parents backwards, as pyAgrum writes them.
        sheet : str or int, optional
            The sheet of a workbook that has several tables, by its name or by its place from 0.
        targets, column, kind, pseudo_count, ignore, totals, across, similar_states, groups, blank, negative
            For a table, as in `add_table`.
        state_names : dict, optional
            All the states of some variables, such as another model's `states`, for a table that lists only
            some of them. Variables that the table lacks are left out.

        Raises
        ------
        FileNotFoundError
            If there is no such file.
        InvalidInputError
            If the file has another format, or any variable, table or row is missing, invalid or in doubt.
        TooLargeError
            If the file is beyond one of `limits`.
        """
        return files.fill_from_file(cls(), **named_arguments(locals()))

    def save(self, path: str | os.PathLike[str], filetype: str | None = None) -> None:
        """Write the model in the format of the file's extension. A save that fails leaves the old file.

        Parameters
        ----------
        path : str or pathlib.Path
            With any extension that `load` takes, but a workbook's. ``.json`` holds every model exactly.
        filetype : str, optional
            The format, such as ``"bif"``, where the extension names none.

        Raises
        ------
        InvalidInputError
            If the format would lose a weight, a name, a table or the model's `gamma`.
        """
        files.write_file(self, path, filetype)

    def to_graphviz(self) -> AGraph:
        """Return the graph with its arcs' weights, for pygraphviz from the ``plot`` extra."""
        return dot.to_agraph(dot.to_dot(self))

    def draw(self, path: str | os.PathLike[str] | None = None) -> AGraph | None:
        """Save a picture of the graph as .png, .svg, .pdf or .dot, or return one that a notebook shows."""
        return dot.draw(dot.to_dot(self), path)

    # Variables and arcs. Python's message about a wrong call names the class that defines the method.

    def nodes(self) -> list[Hashable]:
        """Return the variables, in the order in which they were added."""
        return super().nodes()

    def edges(self) -> list[tuple[Hashable, Hashable]]:
        """Return each (source, target) pair that some arc joins, once."""
        return super().edges()

    def get_parents(self, node: Hashable) -> list[Hashable]:
        """Return the sources of all the arcs into a variable."""
        return super().get_parents(node)

    def get_children(self, node: Hashable) -> list[Hashable]:
        """Return the targets of all the arcs out of a variable."""
        self._require_node(node)
        return [target for source, target in self.edges() if source == node]

    def check_model(self) -> bool:
        """Return True, as pgmpy's models do when they are valid.

        Each table is checked as it is added, and cycles, conflicts and variables with no arc are all allowed.

        Raises
        ------
        InvalidInputError
            If a node that was added with its edges, or by `add_node`, has no table yet.
        """
        return super().check_model()

    def add_variable(self, name: Hashable, states: int | Iterable[Hashable]) -> None:
        """Add a variable. Adding it again with the same states, in any order, does nothing.

        Parameters
        ----------
        name : hashable
            Anything but None.
        states : list or int
            The names of the states, or their number n for the states 0 to n - 1.

        Raises
        ------
        InvalidInputError
            If there is no state, a state repeats, or the variable exists with other states.
        """
        super().add_variable(name, states)

    def add_arc(
        self,
        sources: Hashable | Iterable[Hashable],
        targets: Hashable | Iterable[Hashable],
        values: ArrayLike,
        alpha: float = 1.0,
        beta: float = 1.0,
        name: str | None = None,
    ) -> str:
        """Add the table P(targets | sources), beside any arcs that these variables already have.

        Parameters
        ----------
        sources, targets : list of variables, or one variable
            Distinct variables of the model. `sources` may be empty.
        values : array_like
            As in a `TabularCPD`: a row per joint target state and a column per joint source state, the
            last variable varying fastest. With no sources a flat list will do. The table is copied, and
            columns within 0.01 of summing to 1 are normalised.
        alpha : float
            Confidence that a mechanism of its own generates the targets from the sources: finite, >= 0.
        beta : float
            Confidence in the numbers: >= 0, and ``math.inf`` makes them a constraint.
        name : str, optional
            By default like ``"A, B -> C"``, or ``"A, B -> C #2"`` if that is taken.

        Returns
        -------
        str
            The arc's name.

        Raises
        ------
        InvalidInputError
            If a variable is unknown or repeated, the name is taken, or a weight or the table is invalid.
        """
        return super().add_arc(sources, targets, values, alpha, beta, name)

    def get_arc(self, name: str) -> Arc:
        """Return the arc with this name.

        Raises
        ------
        InvalidInputError
            If there is none.
        """
        return super().get_arc(name)

    def set_weights(self, name: str, *, alpha: float | None = None, beta: float | None = None) -> None:
        """Change the weights of an arc. `Arc` objects that were handed out earlier keep the old ones.

        Parameters
        ----------
        name : str
            The arc's name.
        alpha, beta : float, optional
            As in `add_arc`. A weight that is left out stays as it is.
        """
        super().set_weights(name, alpha=alpha, beta=beta)

    def set_values(self, name: str, values: ArrayLike) -> None:
        """Replace the table of an arc, which keeps its name, weights and place.

        Parameters
        ----------
        name : str
            The arc's name.
        values : array_like
            As in `add_arc`.
        """
        super().set_values(name, values)

    def remove_arc(self, name: str) -> None:
        """Remove the arc with this name. Its variables stay.

        Raises
        ------
        InvalidInputError
            If there is none.
        """
        super().remove_arc(name)

    def copy(self) -> Self:
        """Return a graph with the same variables, arcs and γ, which can be edited apart from this one."""
        return super().copy()

    # Tables with labels, and records.

    def add_table(
        self,
        table: pd.DataFrame | pd.Series | DiscreteFactor,
        targets: Hashable | Iterable[Hashable] | None = None,
        *,
        column: Hashable | None = None,
        kind: TableKind | None = None,
        alpha: float | None = None,
        beta: float | Literal["count"] = 1.0,
        name: str | None = None,
        pseudo_count: float = 0.0,
        ignore: Hashable | Iterable[Hashable] | None = None,
        totals: Hashable | Iterable[Hashable] | None = None,
        across: Hashable | None = None,
        similar_states: Literal["merge", "keep"] | None = None,
        groups: NamedGroups | None = None,
        blank: Literal["zero", "suppressed"] | None = None,
        negative: Literal["project"] | None = None,
    ) -> str | Any:
        """Add an arc from a labelled table, and the variables that are new. Return the arc's name.

        Target states that the table leaves out have the count 0, or share what its probabilities leave. A
        source state that it leaves out, or whose counts are all 0, asserts nothing. A tuple or a frozenset
        of a known variable's states is a group, of which only the sum is asserted. Ids and totals are left
        out. Where the reading is a guess, a warning names the option that settles it.

        Parameters
        ----------
        table : pandas.DataFrame, pandas.Series, DiscreteFactor or TabularCPD
            A long table, with a column per variable and one of numbers; a Series whose index has the
            variables, as from ``value_counts``; a crosstab; or raw records. A sheet of margins has the
            columns ``variable``, ``state`` and the numbers. It adds an arc for each variable, and returns a
            list of their names.
        targets : list of variables, or one variable, optional
            The other variables are the sources. By default the targets are a crosstab's columns, all the
            variables of records or of a factor, or else the last variable, or as many of the last as make the
            probabilities sum to 1. Counts that lose their margins so come with a warning.
        column : hashable, optional
            The column of numbers in a long table. One named like "probability" or "count" is found.
        kind : {"probabilities", "percentages", "counts", "records"}, optional
            Counts are normalised, and the probabilities of all the states must sum to 1. By default the
            column's name decides, or else whole numbers are counts. In records each row is one case.
        alpha, beta, name
            As in `add_arc`. α is 1, or 0 for a sheet of margins. ``beta="count"`` is the total of the counts.
        pseudo_count : float
            As in `fit`, for a table of counts.
        ignore : list, optional
            Columns to leave out. An empty list keeps them all, even one that looks like an id.
        totals : list, optional
            The labels that are totals and not states. By default they are found by their sums.
        across : hashable, optional
            The variable whose states are the headings of a wide table.
        similar_states : {"merge", "keep"}, optional
            What to do with states that differ only in case or punctuation. The default keeps them, and warns.
        groups : dict, optional
            The labels that stand for several states, as in ``{"Age": {"18-34": ["18-24", "25-34"]}}``.
        blank : {"zero", "suppressed"}, optional
            What NaN or None means. Suppressed cells share what the probabilities or a total leave. Among
            counts with no total, only the ratios of the others are asserted. By default a gap is suppressed,
            except in a wide table or crosstab whose totals or shares leave it nothing.
        negative : {"project"}, optional
            Take the numbers for counts with added noise. Those of each source state are replaced by the
            nearest that are not negative and have the same sum. By default a negative number is an error.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> rows = [("worn", "yes", 3), ("worn", "no", 1), ("sound", "no", 6)]
        >>> pdg.add_table(pd.DataFrame(rows, columns=["Seal", "Leak", "count"]), "Leak", beta="count")
        'Seal -> Leak'
        >>> pdg.get_arc("Seal -> Leak").values.tolist(), pdg.get_arc("Seal -> Leak").beta
        ([[0.75, 0.0], [0.25, 1.0]], 10.0)
        """
        arguments = named_arguments(locals())
        from pgmpy_pdg._tables.tables import add_table

        return add_table(self, **arguments)

    def add_marginal(
        self,
        variable: Hashable | list[Any] | DiscreteFactor | pd.Series,
        probabilities: Mapping[Any, float | None] | pd.Series | DiscreteFactor | ArrayLike | None = None,
        *,
        beta: float | Literal["count"] | None = None,
        exact: bool = False,
        name: str | None = None,
        kind: Literal["probabilities", "percentages", "counts"] | None = None,
        pseudo_count: float = 0.0,
        groups: NamedGroups | None = None,
        negative: Literal["project"] | None = None,
    ) -> str:
        """Add the belief that a variable has this distribution, as an arc with α = 0. Return its name.

        Parameters
        ----------
        variable : hashable, or a list of variables
            A new one takes its states from `probabilities`. For a list, each key there is a tuple with a
            state of each. A factor, or a Series with a named index, can come first and alone.
        probabilities : dict, pandas.Series, list, DiscreteFactor or TabularCPD
            By state, or in the order of the states. States that are left out share what remains. A tuple of
            a known variable's states is a group, and None or NaN is a suppressed number. Whole numbers that
            sum to more than 1 are counts, and a factor is normalised.
        beta : float or "count", optional
            The confidence, by default 1. ``"count"`` is the total of the counts.
        exact : bool
            Whether every other table must give way (β = ∞). For a Bayesian network at ``"auto"`` that is
            Jeffrey's rule. At ``"0+"`` its independences give way before its tables do.
        name : str, optional
            As in `add_arc`.
        kind, pseudo_count, groups, negative
            As in `add_table`.

        Examples
        --------
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph.from_bnlearn("asia")
        >>> _ = pdg.add_marginal("xray", {"yes": 0.3}, exact=True)
        >>> round(pdg.get_state_probability({"xray": "yes"}, gamma="auto"), 6)
        0.3
        """
        beta = validation.beta_or_exact(beta, exact)
        reading = Reading(
            self._states, kind=kind, pseudo_count=pseudo_count, groups=groups, negative=negative
        )
        read = read_marginal(variable, probabilities, reading)
        return add_tables(self, [read], 0.0, 1.0 if beta is None else beta, name)[0]

    def add_observation(self, variable: Hashable, state: Hashable, *, name: str | None = None) -> str:
        """Add the fact that a variable is in this state, as a certain arc. Return its name.

        The other tables must then give way to it, which `evidence` in a query does not ask of them. The two
        agree for a Bayesian network at ``"auto"``. With β = 1 the inconsistency is then −log P(evidence).
        """
        values = self._point_mass(variable, state)
        name = self._free_name(f"{variable} = {state}") if name is None else name
        return self.add_arc([], [variable], values, alpha=0, beta=math.inf, name=name)

    def get_table(self, name: str) -> pd.DataFrame:
        """Return an arc's values with labels: the targets' states as rows, and the sources' as columns.

        A cell that the arc does not assert by itself is NaN.
        """
        arc = self.get_arc(name)
        return frames.labelled(arc._table.asserted.copy(), arc, self._states)

    def add_records(
        self,
        frame: pd.DataFrame,
        weight: Hashable | ArrayLike | None = None,
        beta: float | Literal["count"] = 1.0,
        *,
        alpha: float = 1.0,
        name: str | None = None,
    ) -> str:
        """Add the joint table of some records, and the variables that are new. Return the arc's name.

        The table lives on the distinct rows, so its cost does not grow with the number of joint states. It
        forbids every state that no record has: the other tables can only change the records' weights, which
        the engine's `record_weights` gives. To learn tables from records, use `fit`.

        Parameters
        ----------
        frame : pandas.DataFrame
            A row per record. Every column but that of the weights is a variable. A table over a column with
            missing values judges the rows that have it, and leaves the others their share.
        weight : hashable or array_like, optional
            The base weights: a column, or a number for each row.
        beta : float or "count"
            The confidence, as in `add_arc`. ``"count"`` is the number of rows.
        alpha, name
            As in `add_arc`. The default name is ``"records"``.

        Raises
        ------
        InvalidInputError
            If the frame is empty, a weight is negative, or a value is not among its variable's states.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ConvexPDGInference, ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> name = pdg.add_records(pd.DataFrame({"sex": ["f", "m", "m", "m"], "vote": [1, 0, 0, 1]}))
        >>> _ = pdg.add_marginal("sex", {"f": 0.5, "m": 0.5}, exact=True)
        >>> ConvexPDGInference(pdg).record_weights(name).round(3).tolist()
        [2.0, 0.667, 0.667, 0.667]
        """
        from pgmpy_pdg._tables.record_tables import read_records

        new_states, table = read_records(frame, weight, self._states)
        name = self._free_name("records") if name is None else name
        return self._add(new_states, table, alpha, frames.resolved_beta(beta, len(frame)), name)

    @property
    def fit_report(self) -> FitReport | None:
        """How the last call of `fit` on this object went, if it had ``missing="em"``. Otherwise None."""
        return self._fit_report

    def fit(
        self,
        data: pd.DataFrame | Sequence[pd.DataFrame],
        arcs: Iterable[str | tuple[Any, Any]] | None = None,
        *,
        alpha: float | None = None,
        beta: float | Literal["count"] | None = None,
        pseudo_count: float = 0.0,
        weight: Hashable | None = None,
        sample_weight: ArrayLike | None = None,
        state_names: Mapping[Any, Sequence[Hashable]] | None = None,
        estimator: Any = None,
        missing: Literal["drop", "em"] = "drop",
        restarts: int | None = None,
        seed: int | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
        show_progress: bool = True,
    ) -> Self:
        """Estimate tables from records, and return this model.

        By default each arc counts the rows in which all its own variables are present, and a warning says
        if that visibly biases it. A source state that none of them has asserts nothing. A target state that
        none has gets probability 0, which forbids it.

        ``missing="em"`` maximises the likelihood of all that was observed instead, so it also learns hidden
        variables. The arcs must form a Bayesian network with the model's other mechanisms, which stay as
        they are. Every further arc, such as a known marginal or an expert's table, pulls on the learned
        ones about as hard as β records would, and is met exactly if it is certain. Such an arc stays in the
        model, so remove it unless queries are to weigh it a second time. `fit_report` says how EM went.

        Parameters
        ----------
        data : pandas.DataFrame, or a list of them
            A row per record and a column per variable. The frames may have different columns.
        arcs : list, optional
            A pair ``(sources, targets)`` adds an arc, and the variables that are new. The name of an arc
            replaces its table. A directed graph, or its ``edges()``, adds a table for each node. The default
            is to replace the table of every arc, and to give one to each node that awaits it. EM by default
            leaves out the arcs with α = 0 and the certain ones. No arc from `add_records` is ever fitted.
        alpha, beta : float, optional
            By default an arc keeps its weights, and a new one has 1. ``beta="count"`` is its number of rows.
        pseudo_count : float
            Added to each count of a source state that was seen, so that no target state is forbidden.
        weight : hashable, optional
            The column that says how much each row counts.
        sample_weight : array_like, optional
            The same as a number for each row, as in pgmpy.
        state_names : dict, optional
            The states of new variables, where the records may lack some. For a hidden variable they may be
            given as their number, which is 2 by default.
        estimator : optional
            One from `pgmpy.parameter_estimator`, to fit the tables in the place of counting. It may come
            second, as in pgmpy. The arcs must be those of a Bayesian network.
        missing : {"drop", "em"}
            What to do about gaps. The remaining options are for ``"em"``.
        restarts : int, optional
            How many random starts to try besides the first. The default is 4 if no row has all the variables
            of some learned table, as with a hidden variable, and otherwise 0.
        seed : int, optional
            The seed of the starts, by default 0.
        tolerance : float, optional
            How far the probability of a joint state of an arc's variables may be from where the steps lead,
            as estimated from their rate. The default is 1e-7.
        max_iterations : int, optional
            The most passes over the data from each start, by default 5,000. If the best start needed more,
            there is an `AccuracyWarning`.
        show_progress : bool
            Whether a long fit shows a progress bar on a terminal.

        Raises
        ------
        InvalidInputError
            If a value is not among its variable's states, or an arc has no row. Nothing changes then,
            nor after any other error or Ctrl-C.
        ImpossibleEvidenceError
            In EM, if the zeros of the arcs that are not learned rule a row out.
        InfeasibleModelError
            In EM, if no tables were found that meet the certain arcs.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> first = pd.DataFrame({"A": [0, 0, 1], "B": [0, 1, 1]})
        >>> second = pd.DataFrame({"B": [0, 1], "C": [0, 1]})
        >>> pdg = ProbabilisticDependencyGraph().fit([first, second], [("A", "B"), ("B", "C")], beta="count")
        >>> [(arc.name, arc.beta) for arc in pdg.arcs]
        [('A -> B', 3.0), ('B -> C', 2.0)]
        >>> gaps = pd.DataFrame({"A": [0, 1, None, None], "B": [0, 1, 1, 1]})
        >>> pdg = ProbabilisticDependencyGraph([("A", "B")]).fit(gaps, missing="em")
        >>> pdg.get_arc("-> A").values.ravel().round(3).tolist(), pdg.fit_report.converged
        ([0.25, 0.75], True)
        """
        arguments = named_arguments(locals())
        from pgmpy_pdg._learning.fit import fit_tables

        self._fit_report = fit_tables(self, **arguments)
        return self

    def fit_update(
        self,
        data: pd.DataFrame | Sequence[pd.DataFrame],
        n_prev_samples: float | None = None,
        n_jobs: int = 1,
        *,
        arcs: Iterable[str] | None = None,
    ) -> None:
        """Revise the tables by new records, with the old ones as a Dirichlet prior, as pgmpy does.

        Names and weights stay. So does the column of a source state that no record has. What a partial table
        leaves open comes from the records alone.

        Parameters
        ----------
        data : pandas.DataFrame, or a list of them
            As in `fit`.
        n_prev_samples : float, optional
            How many records each column of an old table is worth. The default is the number of rows.
        n_jobs : int
            Accepted as in pgmpy, and not used: counting takes one pass.
        arcs : list of str, optional
            The names of the arcs to revise. The default is all but the certain ones, and those from
            `add_records`.

        Raises
        ------
        InvalidInputError
            As `fit` does. Nothing changes then.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_pdg import ProbabilisticDependencyGraph
        >>> pdg = ProbabilisticDependencyGraph()
        >>> name = pdg.add_marginal("B", {0: 0.3, 1: 0.7})
        >>> pdg.fit_update(pd.DataFrame({"B": [1, 1]}), n_prev_samples=8)
        >>> pdg.get_arc(name).values.ravel().round(2).tolist()
        [0.24, 0.76]
        """
        from pgmpy_pdg._learning.counting.fitting import update_arcs

        update_arcs(self, data, arcs, n_prev_samples)

    # As in pgmpy's models.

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
        domain = Domain(self._states)
        scopes = [domain.scope(arc.sources + arc.targets) for arc in self.arcs]
        return build_junction_tree(scopes, domain.cardinalities, self.nodes())

    # Scores, interventions and answers.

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
        checked = checked_distribution(distribution, self._states)
        return scoring.observational_incompatibility(self.arcs, checked)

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
        return intervened(self, nodes, inplace)

    def get_state_probability(
        self, states: Mapping[Any, Hashable], *, gamma: GammaArgument | None = None
    ) -> float:
        """Solve at `gamma`, and call `ConvexPDGInference.get_state_probability`."""
        return float(self._inquire("get_state_probability", gamma=gamma, states=states))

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
        if inspect.isclass(cast(Any, variables)) and algo is None:
            variables, algo = None, cast(Any, variables)
        return self._inquire("predict", **named_arguments(locals()))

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
        return self._inquire("predict_probability", **named_arguments(locals()))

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
        arguments, do = named_arguments(locals()), checked_do(do)
        # The engine then refuses a variable that is set in two ways.
        arguments["do"] = None if virtual_intervention is None and partial_samples is None else do
        return (self.do(do) if do else self)._inquire("simulate", **arguments)

    def _repr_html_(self) -> str:
        return notebook.to_html(self)

    def _cpd_arcs(self, variable: Hashable) -> list[Arc]:
        return list(map(self._as_in_pgmpy, self._arcs_into(variable)))

    def _inquire(self, method: str, **arguments: Any) -> Any:
        # The solvers' libraries take seconds to import, and building a model needs none of them.
        from pgmpy_pdg._answers.inquiry import inquire

        return inquire(self, method, **arguments)
