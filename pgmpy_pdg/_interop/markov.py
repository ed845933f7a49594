"""Read pgmpy's undirected models. Their own checks align states by position, so they are not relied on."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.cpds import factor_states
from pgmpy_pdg._models.tables import Conditional, Names, StateMap, reorder_states
from pgmpy_pdg._models.validation import checked_scope, require_same_states, require_type
from pgmpy_pdg._support.text import listing
from pgmpy_pdg._support.types import Floats

if TYPE_CHECKING:
    from pgmpy.models import DiscreteMarkovNetwork, FactorGraph

Contents = tuple[dict[Hashable, Names], list[Conditional]]

# With α = β = 1, the best distribution at this γ is the product of the factors.
GAMMA = 1.0


def read_markov_network(network: DiscreteMarkovNetwork) -> Contents:
    from pgmpy.models import DiscreteMarkovNetwork

    require_type(network, DiscreteMarkovNetwork)
    return read_factors(list(network.nodes()), network.factors)


def read_factor_graph(graph: FactorGraph) -> Contents:
    from pgmpy.factors.discrete import DiscreteFactor
    from pgmpy.models import FactorGraph

    require_type(graph, FactorGraph)
    # Equal factors share one node, so it is the list of factors that says how often each counts.
    listed = {id(factor) for factor in graph.factors}
    for node in graph.nodes():
        if isinstance(node, DiscreteFactor) and id(node) not in listed and node not in graph.factors:
            raise InvalidInputError(
                f"The factor over {listing(node.variables)} is a node, but was never given to add_factors."
            )
    # A Markov network's `to_factor_graph` has strings for its factor nodes.
    variables = {variable for factor in graph.factors for variable in factor.variables}
    nodes = [
        node
        for node in graph.nodes()
        if not isinstance(node, DiscreteFactor)
        and (node in variables or not variables.intersection(graph.neighbors(node)))
    ]
    return read_factors(nodes, graph.factors)


def read_clique_factors(tree: Any) -> Contents:
    from pgmpy.models import JunctionTree

    require_type(tree, JunctionTree)
    variables = dict.fromkeys(variable for clique in tree.nodes() for variable in clique)
    return read_factors(list(variables), tree.factors)


def read_factors(variables: Sequence[Hashable], factors: Sequence[Any]) -> Contents:
    from pgmpy.factors.discrete import DiscreteFactor

    states: dict[Hashable, Names] = {}
    aligned = []
    for factor in factors:
        require_type(factor, DiscreteFactor)
        origin = f"the factor over {listing(factor.variables)}"
        given = factor_states(factor, origin)
        for variable, names in given.items():
            require_same_states(variable, states.setdefault(variable, names), names, origin)
        scope = checked_scope([], factor.variables, given)[1] if factor.variables else ()
        values = np.asarray(factor.values, dtype=np.float64)
        aligned.append((scope, reorder_states(values, scope, given, states)))
    for variable in variables:
        if variable not in states:
            raise InvalidInputError(f"Variable {variable!r} is in no factor, so its states are unknown.")
    ordered = {variable: states[variable] for variable in variables} | states
    return ordered, normalised_factors(aligned, states)


def normalised_factors(factors: Iterable[tuple[Names, Floats]], states: StateMap) -> list[Conditional]:
    """Turn each scope and its values into a joint table that remembers its total.

    A constant has no variable to be a table of, so it joins the first table's total.
    """
    tables, log_constants = [], []
    for scope, values in factors:
        origin = f"the factor over {listing(scope)}" if scope else "a constant factor"
        if not (np.isfinite(values).all() and values.min() >= 0):
            raise InvalidInputError(f"A value of {origin} is negative or not finite.")
        if not values.any():
            raise InvalidInputError(f"All values of {origin} are zero, so there is no distribution.")
        # Dividing by the largest value first keeps the sum from overflowing.
        scaled = values.reshape(-1, 1) / values.max()
        log_total = math.log(values.max()) + math.log(scaled.sum())
        if scope:
            tables.append(Conditional((), scope, scaled / scaled.sum(), log_total))
        else:
            log_constants.append(log_total)
    if log_constants:
        if not states:
            raise InvalidInputError("The factors are all constants, so there is no variable.")
        variable, names = next(iter(states.items()))
        tables = tables or normalised_factors([((variable,), np.ones(len(names)))], states)
        tables[0] = replace(tables[0], log_total=math.fsum([tables[0].log_total, *log_constants]))
    return tables
