"""The probabilistic dependency graph."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self, overload

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import conversions, cpd_lookup, factor_models, scoring, validation
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.distributions import checked_distribution
from pgmpy_pdg._models.tables import Conditional, Names, reorder_states
from pgmpy_pdg._readwrite import files

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork, FactorGraph, JunctionTree


class ProbabilisticDependencyGraph:
    """Discrete variables and weighted conditional tables, which may overlap, cycle and conflict.

    Each table is an `Arc` from any number of sources to one or more targets. Variables and states may
    have any hashable names. A call with bad input raises `InvalidInputError` and changes nothing.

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

    def __init__(self) -> None:
        self._states: dict[Hashable, Names] = {}
        self._arcs: dict[str, Arc] = {}
        # These two keep adding and finding an arc independent of the model's size.
        self._arc_names_by_target: dict[Hashable, dict[str, None]] = {}
        self._last_number_by_stem: dict[str, int] = {}

    @classmethod
    def from_bayesian_network(
        cls, bn: DiscreteBayesianNetwork, alpha: float = 1.0, beta: float = 1.0
    ) -> Self:
        """Make a graph with one arc for each CPD of a Bayesian network.

        Parameters
        ----------
        bn : pgmpy.models.DiscreteBayesianNetwork
            Variables and arcs follow the order of its nodes.
        alpha, beta : float
            The weights of every arc.

        Raises
        ------
        InvalidInputError
            If a node has no CPD, or a CPD is invalid or does not match the edges.
        """
        alpha, beta = validation.checked_weights(alpha, beta, "The network's arcs")
        graph = cls()
        graph._extend(*conversions.read_network(bn), alpha, beta)
        return graph

    @classmethod
    def from_markov_network(cls, mn: DiscreteMarkovNetwork, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Make a graph with one arc for each factor: no sources, and the factor normalised as its table.

        At ``gamma=1`` the default weights give the network's own distribution, and the engine's
        `log_partition_function` gives its log Z. A factor that occurs twice counts twice.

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
        alpha, beta = validation.checked_weights(alpha, beta, "The factors' arcs")
        graph = cls()
        graph._extend(*factor_models.read_markov_network(mn), alpha, beta)
        return graph

    @classmethod
    def from_factor_graph(cls, fg: FactorGraph, alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Make a graph from a `pgmpy.models.FactorGraph`, as `from_markov_network` does."""
        alpha, beta = validation.checked_weights(alpha, beta, "The factors' arcs")
        graph = cls()
        graph._extend(*factor_models.read_factor_graph(fg), alpha, beta)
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
        graph._extend(*files.read_bnlearn(name), alpha, beta)
        return graph

    @classmethod
    def load(cls, path: str | os.PathLike[str], alpha: float = 1.0, beta: float = 1.0) -> Self:
        """Read a BIF file, with one arc for each of its tables.

        Parameters
        ----------
        path : str or pathlib.Path
            A ``.bif`` or ``.bif.gz`` file. Variables and states are strings, in the file's order.
        alpha, beta : float
            The weights of every arc.

        Raises
        ------
        FileNotFoundError
            If there is no such file.
        InvalidInputError
            If the file has another format, or any variable, table or row is missing or invalid.
        TooLargeError
            If a ``default`` row stands for a table of more than ten million entries.
        """
        alpha, beta = validation.checked_weights(alpha, beta, "The file's arcs")
        graph = cls()
        graph._extend(*files.read_file(path), alpha, beta)
        return graph

    @property
    def states(self) -> dict[Hashable, list[Hashable]]:
        """A copy of each variable's states, in the order in which the variables were added."""
        return {variable: list(names) for variable, names in self._states.items()}

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """The arcs, in the order in which they were added."""
        return tuple(self._arcs.values())

    def nodes(self) -> list[Hashable]:
        """Return the variables, in the order in which they were added."""
        return list(self._states)

    def edges(self) -> list[tuple[Hashable, Hashable]]:
        """Return each (source, target) pair that some arc joins, once."""
        pairs = ((source, target) for arc in self.arcs for source in arc.sources for target in arc.targets)
        return list(dict.fromkeys(pairs))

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
        names = validation.checked_states(name, states)
        validation.require_same_states(name, self._states.setdefault(name, names), names, "this call")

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
        source_names, target_names = validation.checked_scope(sources, targets, self._states)
        if name is not None and not (isinstance(name, str) and name):
            raise InvalidInputError(f"An arc's name must be a string that is not empty, not {name!r}.")
        if name in self._arcs:
            raise InvalidInputError(f"The model already has an arc {name!r}.")
        name = name or _default_name(source_names, target_names)
        subject = f"Arc {name!r}"
        alpha, beta = validation.checked_weights(alpha, beta, subject)
        table = validation.checked_table(values, source_names, target_names, self._states, subject)
        return self._insert(Arc(self._free_name(name), source_names, target_names, table, alpha, beta))

    def get_arc(self, name: str) -> Arc:
        """Return the arc with this name.

        Raises
        ------
        InvalidInputError
            If there is none.
        """
        validation.require_known(name, self._arcs, "arc")
        return self._arcs[name]

    def set_weights(self, name: str, *, alpha: float | None = None, beta: float | None = None) -> None:
        """Change the weights of an arc. `Arc` objects that were handed out earlier keep the old ones.

        Parameters
        ----------
        name : str
            The arc's name.
        alpha, beta : float, optional
            As in `add_arc`. A weight that is left out stays as it is.
        """
        arc = self.get_arc(name)
        alpha, beta = validation.checked_weights(
            arc.alpha if alpha is None else alpha, arc.beta if beta is None else beta, f"Arc {name!r}"
        )
        self._arcs[name] = replace(arc, alpha=alpha, beta=beta)

    def set_values(self, name: str, values: ArrayLike) -> None:
        """Replace the table of an arc, which keeps its name, weights and place.

        Parameters
        ----------
        name : str
            The arc's name.
        values : array_like
            As in `add_arc`.
        """
        arc = self.get_arc(name)
        table = validation.checked_table(values, arc.sources, arc.targets, self._states, f"Arc {name!r}")
        self._arcs[name] = replace(arc, values=table, log_total=0.0)

    def remove_arc(self, name: str) -> None:
        """Remove the arc with this name. Its variables stay.

        Raises
        ------
        InvalidInputError
            If there is none.
        """
        for target in self.get_arc(name).targets:
            del self._arc_names_by_target[target][name]
        del self._arcs[name]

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
        return self._extend(*conversions.read_cpds(cpds, self._states), alpha, beta)

    def get_cpds(self, node: Hashable | None = None) -> TabularCPD | list[TabularCPD] | None:
        """Return copies of the tables as `TabularCPD` objects, which carry no weights.

        An arc with several targets gives one CPD per target, by the chain rule: P(X, Y | S) gives
        P(X | S) and P(Y | S, X). Where P(x | s) is 0, the column of Y for (s, x) is uniform.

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
            If `node` is unknown, or is a target of several arcs.
        """
        if node is None:
            return [self._cpd(arc, target) for arc in self.arcs for target in arc.targets]
        arc = cpd_lookup.only_arc(node, self._arcs_into(node))
        return None if arc is None else self._cpd(arc, node)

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
        for name in cpd_lookup.arcs_to_remove(cpds, self._arcs_into, self._states):
            self.remove_arc(name)

    @overload
    def get_cardinality(self, node: None = None) -> dict[Hashable, int]: ...  # type: ignore[overload-overlap]

    @overload
    def get_cardinality(self, node: Hashable) -> int: ...

    def get_cardinality(self, node: Hashable | None = None) -> int | dict[Hashable, int]:
        """Return the number of states of `node`, or with no argument a dict of them for all variables."""
        if node is None:
            return {variable: len(names) for variable, names in self._states.items()}
        validation.require_known(node, self._states, "variable")
        return len(self._states[node])

    def check_model(self) -> bool:
        """Return True, as pgmpy's models do when they are valid.

        A graph is always valid: each table is checked as it is added and cannot be changed afterwards,
        and cycles, conflicts and variables with no arc are all allowed.
        """
        return True

    def copy(self) -> Self:
        """Return a graph with the same variables and arcs, which can be edited apart from this one."""
        graph = type(self)()
        graph._states.update(self._states)
        graph._last_number_by_stem.update(self._last_number_by_stem)
        for arc in self.arcs:
            graph._insert(arc)
        return graph

    def to_junction_tree(self) -> JunctionTree:
        """Return a small junction tree in which each arc lies within a clique.

        The tree is the same on every run, and holds no factors. Unconnected parts of the graph are joined
        by cliques of two variables, since pgmpy wants its trees connected.
        """
        from pgmpy_pdg._trees.pgmpy_trees import build_junction_tree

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
        self, distribution: DiscreteFactor | DiscreteBayesianNetwork, gamma: float | Literal["0+"]
    ) -> float:
        """Return OInc(μ) + γ · SInc(μ), in nats. Lower is a better fit.

        Parameters
        ----------
        distribution : DiscreteFactor or DiscreteBayesianNetwork
            μ, over exactly the model's variables. Variables and states are matched by name. A total within
            0.01 of 1 is normalised. A `JointProbabilityDistribution` takes no state names, so unless the
            model's states are 0 to n - 1 too, its states are taken to be in the model's order.
        gamma : float or "0+"
            γ >= 0. ``"0+"`` gives OInc.

        Raises
        ------
        InvalidInputError
            If `distribution` is not a distribution over the model's variables, or `gamma` is invalid.
        """
        weight = validation.checked_gamma(gamma)
        checked = checked_distribution(distribution, self._states)
        total = scoring.observational_incompatibility(self.arcs, checked)
        return total + weight * scoring.structural_incompatibility(self.arcs, checked) if weight else total

    def __add__(self, other: ProbabilisticDependencyGraph) -> Self:
        """Return the union: every variable and every arc of both graphs.

        States are matched by name and keep the left graph's order. An arc of the right graph whose name
        the left one uses is numbered, as in ``"A -> B #2"``.

        Raises
        ------
        InvalidInputError
            If the graphs give a variable different sets of states.
        """
        if not isinstance(other, ProbabilisticDependencyGraph):
            return NotImplemented
        union = self.copy()
        for variable, names in other._states.items():
            ours = union._states.setdefault(variable, names)
            validation.require_same_states(variable, ours, names, "the other model")
        for arc in other.arcs:
            values = reorder_states(arc.values, arc.targets + arc.sources, other._states, union._states)
            union._insert(replace(arc, name=union._free_name(arc.name, reserved=other._arcs), values=values))
        return union

    def __copy__(self) -> Self:
        return self.copy()

    def __repr__(self) -> str:
        sizes = f"{_counted(len(self._states), 'variable')} and {_counted(len(self._arcs), 'arc')}"
        names = f": {validation.listing(self._arcs)}" if self._arcs else ""
        return f"<{type(self).__name__} with {sizes}{names}>"

    def _extend(
        self, new_states: dict[Hashable, Names], tables: Iterable[Conditional], alpha: float, beta: float
    ) -> list[str]:
        """Add variables and tables that have been checked, so that nothing can fail halfway."""
        self._states.update(new_states)
        names = []
        for sources, targets, values, log_total in tables:
            name = self._free_name(_default_name(sources, targets))
            names.append(self._insert(Arc(name, sources, targets, values, alpha, beta, log_total)))
        return names

    def _insert(self, arc: Arc) -> str:
        self._arcs[arc.name] = arc
        for target in arc.targets:
            self._arc_names_by_target.setdefault(target, {})[arc.name] = None
        return arc.name

    def _free_name(self, wanted: str, reserved: Container[str] = ()) -> str:
        """Return `wanted` if no arc has it, or else a numbered form that is neither used nor reserved."""
        if wanted not in self._arcs:
            return wanted
        stem = re.sub(r" #\d+$", "", wanted)
        number = self._last_number_by_stem.get(stem, 1) + 1
        while (name := f"{stem} #{number}") in self._arcs or name in reserved:
            number += 1
        self._last_number_by_stem[stem] = number
        return name

    def _arcs_into(self, variable: Hashable) -> list[Arc]:
        validation.require_known(variable, self._states, "variable")
        return [self._arcs[name] for name in self._arc_names_by_target.get(variable, ())]

    def _cpd(self, arc: Arc, target: Hashable) -> TabularCPD:
        return conversions.to_cpd(conversions.table_for_target(arc, target, self._states), self._states)


def _default_name(sources: Names, targets: Names) -> str:
    arrow = f"{validation.joined(sources)} ->" if sources else "->"
    return f"{arrow} {validation.joined(targets)}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
