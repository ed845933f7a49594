"""A distribution that the user supplies, seen through what a score needs: marginals and entropy."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.cpds import factor_states, read_network, to_cpd
from pgmpy_pdg._models.scoring import Distribution, conditional_entropy, entropy
from pgmpy_pdg._models.tables import Conditional, Names, StateMap, reorder_states, reorder_variables
from pgmpy_pdg._models.validation import checked_table, require_same_states
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats

if TYPE_CHECKING:
    from pgmpy.factors.discrete import DiscreteFactor
    from pgmpy.models import DiscreteBayesianNetwork


def checked_distribution(distribution: Any, states: StateMap) -> Distribution:
    """Check a factor or a network against the model's variables and states."""
    from pgmpy.factors.discrete import DiscreteFactor

    if isinstance(distribution, DiscreteFactor):
        return _JointTable(distribution, states)

    from pgmpy.models import DiscreteBayesianNetwork

    if isinstance(distribution, DiscreteBayesianNetwork):
        return _Network(distribution, states)
    raise InvalidInputError(
        "The distribution must be a DiscreteFactor or a DiscreteBayesianNetwork, "
        f"not a {type(distribution).__name__}."
    )


class _JointTable:
    """A `Distribution` that is given as one factor over all the variables."""

    def __init__(self, factor: DiscreteFactor, states: StateMap) -> None:
        from pgmpy.factors.discrete import JointProbabilityDistribution

        listed = factor_states(factor, "the distribution")
        if isinstance(factor, JointProbabilityDistribution):
            listed = {
                variable: _positional_states(names, states.get(variable, ()))
                for variable, names in listed.items()
            }
        _require_same_variables(listed, states)
        self._variables = tuple(listed)
        flat = np.asarray(factor.values).ravel()
        values = checked_table(flat, (), self._variables, listed, "The distribution")
        self._values = reorder_states(values.reshape(factor.values.shape), self._variables, listed, states)
        self._states = states

    def marginal(self, variables: Names) -> Floats:
        kept = tuple(variable for variable in self._variables if variable in variables)
        summed = tuple(axis for axis, variable in enumerate(self._variables) if variable not in variables)
        return reorder_variables(self._values.sum(axis=summed), kept, variables, self._states)

    def entropy(self) -> float:
        return entropy(self._values)


class _Network:
    """A `Distribution` that is given as a Bayesian network. Its joint table is never built."""

    def __init__(self, network: DiscreteBayesianNetwork, states: StateMap) -> None:
        from pgmpy.models import DiscreteBayesianNetwork

        from pgmpy_pdg._interop.inference_classes import VariableElimination

        listed, self._tables = read_network(network)
        _require_same_variables(listed, states)

        # Eliminate in a copy that is normalised, in the model's state order, and has plain names.
        self._aliases = {variable: f"v{index}" for index, variable in enumerate(states)}
        aliased_states: StateMap = {self._aliases[variable]: names for variable, names in states.items()}
        plain = DiscreteBayesianNetwork()
        plain.add_nodes_from(aliased_states)
        for given in self._tables:
            values = given.reordered(listed, states).values
            table = Conditional(self._aliased(given.sources), self._aliased(given.targets), values)
            plain.add_edges_from([(source, table.targets[0]) for source in table.sources])
            plain.add_cpds(to_cpd(table, aliased_states))
        self._elimination = VariableElimination(plain)
        self._marginals: dict[Names, Floats] = {}

    def marginal(self, variables: Names) -> Floats:
        if variables not in self._marginals:
            aliases = self._aliased(variables)
            factor = self._elimination.query(list(aliases), show_progress=False)
            axes = [factor.variables.index(alias) for alias in aliases]
            self._marginals[variables] = np.asarray(factor.values).transpose(axes)
        return self._marginals[variables]

    def entropy(self) -> float:
        return sum(
            conditional_entropy(self.marginal(table.targets + table.sources).reshape(table.values.shape))
            for table in self._tables
        )

    def _aliased(self, variables: Names) -> Names:
        return tuple(self._aliases[variable] for variable in variables)


def _positional_states(given: Names, ours: Names) -> Names:
    """Read numbered states as positions: a JointProbabilityDistribution cannot be given state names."""
    return ours if given == tuple(range(len(ours))) and set(given) != set(ours) else given


def _require_same_variables(given: dict[Hashable, Names], states: StateMap) -> None:
    if missing := [variable for variable in states if variable not in given]:
        raise InvalidInputError(f"The distribution lacks the model's variables {listing(missing)}.")
    if extra := [variable for variable in given if variable not in states]:
        raise InvalidInputError(f"The distribution has variables that the model lacks: {listing(extra)}.")
    for variable, names in given.items():
        require_same_states(variable, states[variable], names, "the distribution")
