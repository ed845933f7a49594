"""Unroll pgmpy's dynamic Bayesian networks, which hold the tables of two slices of time."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._interop.cpds import factor_states, read_cpds
from pgmpy_pdg._models.tables import Conditional, Names
from pgmpy_pdg._models.validation import require_same_states, require_type
from pgmpy_pdg._support.text import listing


def unroll(network: Any, slice_count: int) -> tuple[dict[Hashable, Names], list[Conditional]]:
    """The states and tables of the variables (name, 0) to (name, slice_count - 1)."""
    from pgmpy.models import DynamicBayesianNetwork

    require_type(network, DynamicBayesianNetwork)
    states = _states_by_name(network.cpds)
    given: dict[Hashable, Conditional] = {}
    for cpd in network.cpds:
        listed, (table,) = read_cpds([cpd], {})
        table = table.reordered(listed, {v: states[_pair(v)[0]] for v in listed})
        if (node := _pair(cpd.variable)) in given:
            raise InvalidInputError(f"Node {node!r} of the network has more than one CPD.")
        given[node] = _shifted(table, 0)
    names = dict.fromkeys(_pair(node)[0] for node in network.nodes())
    parents = {_pair(node): set(map(_pair, network.predecessors(node))) for node in network.nodes()}
    slices = [
        [_table_of(name, time, given, parents) for name in names] for time in range(min(slice_count, 2))
    ]
    slices += [[_shifted(table, shift) for table in slices[1]] for shift in range(1, slice_count - 1)]
    unrolled: dict[Hashable, Names] = {(name, t): states[name] for t in range(slice_count) for name in names}
    return unrolled, [table for tables in slices for table in tables]


def _pair(node: Any) -> tuple[Hashable, int]:
    return node[0], node[1]


def _states_by_name(cpds: list[Any]) -> dict[Hashable, Names]:
    states: dict[Hashable, Names] = {}
    for cpd in sorted(cpds, key=lambda cpd: cpd.variable[1]):
        origin = f"the CPD of {_pair(cpd.variable)!r}"
        for variable, names in factor_states(cpd, origin).items():
            name = _pair(variable)[0]
            require_same_states(name, states.setdefault(name, names), names, origin)
    return states


def _shifted(table: Conditional, shift: int) -> Conditional:
    def moved(variables: Names) -> Names:
        return tuple((name, time + shift) for name, time in map(_pair, variables))

    return replace(table, sources=moved(table.sources), targets=moved(table.targets))


def _table_of(
    name: Hashable, time: int, given: dict[Hashable, Conditional], parents: dict[Any, set[Any]]
) -> Conditional:
    """A node's table, or else that of the other slice, if it has the same parents there."""
    node = name, time
    wanted = parents.get(node, set())
    if node in given:
        if set(given[node].sources) != wanted:
            raise InvalidInputError(
                f"Node {node!r} has the parents {listing(wanted)}, but its CPD is conditioned on "
                f"{listing(given[node].sources)}."
            )
        return given[node]
    if (other := given.get((name, 1 - time))) is not None:
        table = _shifted(other, 1 if time else -1)
        if set(table.sources) == wanted:
            return table
    raise InvalidInputError(f"Node {node!r} of the network has no CPD.")
