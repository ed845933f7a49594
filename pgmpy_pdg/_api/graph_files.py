"""The methods of the graph that make one from another model or a file, and that save it."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pgmpy_pdg._interop import conversion, dynamic, markov
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._readwrite import bnlearn, files
from pgmpy_pdg._tables.reading import NamedGroups, TableKind

if TYPE_CHECKING:
    from pgmpy.models import (
        DiscreteBayesianNetwork,
        DiscreteMarkovNetwork,
        DynamicBayesianNetwork,
        FactorGraph,
        JunctionTree,
    )


class FileMethods(ArcStore):
    """A part of `ProbabilisticDependencyGraph`."""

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
        conversion.fill_from_network(graph := cls(), bn, alpha, beta)
        return graph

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
        return cls._from_factors(markov.read_markov_network(mn), alpha, beta)

    @classmethod
    def from_factor_graph(cls, fg: FactorGraph, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Make a graph from a `pgmpy.models.FactorGraph`, as `from_markov_network` does."""
        return cls._from_factors(markov.read_factor_graph(fg), alpha, beta)

    @classmethod
    def from_junction_tree(cls, tree: JunctionTree, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Make a graph from the factors of a `pgmpy.models.JunctionTree`, as `from_markov_network` does."""
        return cls._from_factors(markov.read_clique_factors(tree), alpha, beta)

    @classmethod
    def _from_factors(cls, contents: markov.Contents, alpha: float, beta: float) -> Self:
        conversion.fill_from_factors(graph := cls(), contents, alpha, beta)
        return graph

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
        contents = dynamic.unroll(dbn, validation.checked_integer("n_time_slices", n_time_slices, least=1))
        graph = cls()
        graph._extend(*contents, *validation.checked_weights(alpha, beta, "The network's arcs"))
        return graph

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
        graph = cls()
        graph._adopt(bnlearn.read_bnlearn(name), alpha, beta)
        return graph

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
        beta = validation.beta_or_exact(beta, exact)
        fixed_beta = None if isinstance(beta, str) and beta == "count" else beta
        validation.checked_weights(alpha or 0, fixed_beta or 0, "The file's arcs")
        read = files.read_file(
            path,
            encoding,
            filetype,
            alpha=alpha,
            beta=beta,
            reverse_parents=reverse_parents,
            sheet=sheet,
            targets=targets,
            column=column,
            kind=kind,
            pseudo_count=pseudo_count,
            ignore=ignore,
            totals=totals,
            across=across,
            similar_states=similar_states,
            groups=groups,
            blank=blank,
            negative=negative,
            state_names=state_names,
        )
        graph = cls()
        graph._adopt(read, alpha, fixed_beta)
        if state_name_type is not None:
            graph._states = {
                v: validation.converted_states(v, own, state_name_type) for v, own in read._states.items()
            }
        return graph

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
