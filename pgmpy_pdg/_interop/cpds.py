"""To and from pgmpy's CPDs and networks.

pgmpy takes seconds to import, so it is imported only by the functions that need it.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models import validation
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.tables import Conditional, Names, StateMap, chain_rule_factor
from pgmpy_pdg._support.text import listing

if TYPE_CHECKING:
    from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork


def factor_states(factor: DiscreteFactor, origin: str) -> dict[Hashable, Names]:
    """Return the states of each variable of a factor. pgmpy does not check them against the table."""
    states = {}
    for variable, cardinality in zip(factor.variables, factor.values.shape, strict=True):
        states[variable] = validation.checked_states(variable, factor.state_names.get(variable, cardinality))
        if len(states[variable]) != cardinality:
            raise InvalidInputError(
                f"Variable {variable!r} has {cardinality} states in the table of {origin}, "
                f"but the state names {listing(states[variable])}."
            )
    return states


def read_cpds(cpds: Iterable[Any], known: StateMap) -> tuple[dict[Hashable, Names], list[Conditional]]:
    """Return the variables that the CPDs add to `known`, and their tables in the combined state order."""
    from pgmpy.factors.discrete import TabularCPD

    added: dict[Hashable, Names] = {}
    states = ChainMap(added, known)  # type: ignore[arg-type]  # only the first map is written to
    tables = []
    for cpd in cpds:
        if not isinstance(cpd, TabularCPD):
            hint = " Unpack a list with *." if isinstance(cpd, list | tuple) else ""
            raise InvalidInputError(f"Expected a TabularCPD, not a {type(cpd).__name__}.{hint}")
        origin = f"the CPD of {cpd.variable!r}"
        given = factor_states(cpd, origin)
        for variable, names in given.items():
            validation.require_same_states(variable, states.setdefault(variable, names), names, origin)
        sources, targets = validation.checked_scope(cpd.variables[1:], cpd.variables[:1], given)
        values = np.asarray(cpd.values).reshape(len(given[targets[0]]), -1)
        values = validation.checked_table(values, sources, targets, given, f"The CPD of {cpd.variable!r}")
        tables.append(Conditional(sources, targets, values).reordered(given, states))
    return added, tables


def read_network(network: DiscreteBayesianNetwork) -> tuple[dict[Hashable, Names], list[Conditional]]:
    """Return a network's states and tables, both in the order of its nodes."""
    from pgmpy.models import DiscreteBayesianNetwork

    validation.require_type(network, DiscreteBayesianNetwork)
    cpds = {}
    for cpd in network.cpds:
        if cpd.variable not in network:
            raise InvalidInputError(f"The network has a CPD for {cpd.variable!r}, but no such node.")
        if cpd.variable in cpds:
            raise InvalidInputError(f"Node {cpd.variable!r} of the network has more than one CPD.")
        cpds[cpd.variable] = cpd
    for node in network.nodes():
        if node not in cpds:
            raise InvalidInputError(f"Node {node!r} of the network has no CPD.")
    ordered = [cpds[node] for node in network.nodes()]

    # A variable's own CPD sets the order of its states, even when a child comes first.
    states = {
        cpd.variable: factor_states(cpd, f"the CPD of {cpd.variable!r}")[cpd.variable] for cpd in ordered
    }
    for cpd in ordered:
        parents = list(network.predecessors(cpd.variable))
        if set(parents) != set(cpd.variables[1:]):
            raise InvalidInputError(
                f"Node {cpd.variable!r} has the parents {listing(parents)}, "
                f"but its CPD is conditioned on {listing(cpd.variables[1:])}."
            )
    return states, read_cpds(ordered, states)[1]


def arc_to_cpd(arc: Arc, target: Hashable, states: StateMap) -> TabularCPD:
    """Return the CPD of one of an arc's targets. Raise unless its table is plain and has no silent column."""
    if arc.silent.any():
        state = validation.given_text(int(arc.silent.argmax()), arc.sources, states)
        raise InvalidInputError(
            f"Arc {arc.name!r} asserts nothing{state}, which a TabularCPD cannot say. Read get_arc's "
            "values, or the solved distribution from ConvexPDGInference.to_bayesian_network."
        )
    if not arc._table.is_plain:
        raise InvalidInputError(
            f"Arc {arc.name!r} {arc._table.description}, which a TabularCPD cannot stand for. Use get_table "
            "or remove_arc, or read the solved distribution from ConvexPDGInference.to_bayesian_network."
        )
    return to_cpd(chain_rule_factor(arc._table, target, states), states)


def to_cpd(table: Conditional, states: StateMap) -> TabularCPD:
    """Return a table with one target as a CPD that shares nothing with it."""
    from pgmpy.factors.discrete import TabularCPD

    (target,) = table.targets
    return TabularCPD(
        target,
        len(states[target]),
        table.values,
        evidence=list(table.sources) or None,
        evidence_card=[len(states[source]) for source in table.sources] or None,
        state_names={variable: list(states[variable]) for variable in (target, *table.sources)},
    )
