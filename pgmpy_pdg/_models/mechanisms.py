"""The causal graph that the arcs with α > 0 draw."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from pgmpy_pdg._errors import InvalidInputError
from pgmpy_pdg._models.arc import Arc
from pgmpy_pdg._models.store import ArcStore
from pgmpy_pdg._models.tables import Names
from pgmpy_pdg._support.text import listing

# Shares that were meant to add up to 1, such as three of 0.3333333333, miss it by no more than this.
ALPHA_ROUNDING = 1e-9


class Mechanism(NamedTuple):
    """How some variables are generated: all the arcs with α > 0 into them, and those arcs' other sources."""

    sources: Names
    targets: Names
    arcs: list[Arc]


def find_mechanisms(arcs: Iterable[Arc]) -> list[Mechanism]:
    """Group the arcs with α > 0, so that each variable is a target of one mechanism at most."""
    arcs_into = defaultdict(list)
    for arc in arcs:
        for target in arc.targets if arc.alpha else ():
            arcs_into[target].append(arc)
    mechanisms = []
    for first in list(arcs_into):
        targets, members = [first], {}
        for target in targets:
            for arc in arcs_into.pop(target, ()):
                if arc.name not in members:
                    members[arc.name] = arc
                    targets.extend(arc.targets)
        if members:
            generated = dict.fromkeys(targets)
            sources = dict.fromkeys(v for arc in members.values() for v in arc.sources if v not in generated)
            mechanisms.append(Mechanism(tuple(sources), tuple(generated), list(members.values())))
    return mechanisms


def causal_order(mechanisms: Sequence[Mechanism]) -> tuple[list[Mechanism], list[Hashable]]:
    """The mechanisms that no cycle leads into, causes first, and the variables of a cycle if there is one."""
    owners = {target: number for number, m in enumerate(mechanisms) for target in m.targets}
    sorter = TopologicalSorter(
        {number: [owners[v] for v in m.sources if v in owners] for number, m in enumerate(mechanisms)}
    )
    cycle = []
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = [mechanisms[number].targets[0] for number in error.args[1][1:]]
    order: list[Mechanism] = []
    while ready := sorter.get_ready():
        order += [mechanisms[number] for number in ready]
        sorter.done(*ready)
    return order, cycle


def effects_of(variables: Iterable[Hashable], mechanisms: Iterable[Mechanism]) -> set[Hashable]:
    """These variables, and all that the mechanisms generate from them, directly or not."""
    children = defaultdict(list)
    for mechanism in mechanisms:
        for source in mechanism.sources:
            children[source].append(mechanism.targets)
    reached, pending = set(), list(variables)
    while pending:
        reached.add(variable := pending.pop())
        pending += [target for targets in children.pop(variable, ()) for target in targets]
    return reached


def network_mechanisms(model: ArcStore) -> list[Mechanism]:
    """The mechanisms, causes first. Raise InvalidInputError unless they are those of a Bayesian network."""
    order, faults = network_faults(model.arcs, model.nodes())
    if faults:
        raise InvalidInputError(
            "gamma=math.inf keeps the graph, so it needs one mechanism for each variable and no cycle, but "
            f'{faults[0]} gamma="auto" takes any model.'
        )
    return order


def network_faults(arcs: Iterable[Arc], variables: Iterable[Hashable]) -> tuple[list[Mechanism], list[str]]:
    """The mechanisms in `causal_order`, and each reason why they are not those of a Bayesian network."""
    mechanisms = find_mechanisms(arcs)
    order, cycle = causal_order(mechanisms)
    generated = {target for mechanism in mechanisms for target in mechanism.targets}
    faults = list(filter(None, map(_fault, mechanisms)))
    if lacking := [variable for variable in variables if variable not in generated]:
        faults.append(f"no arc with alpha > 0 leads into {listing(lacking)}. Give each a table with alpha=1.")
    if cycle:
        faults.append(f"the variables {listing(cycle)} form a cycle. Give one of its arcs alpha=0.")
    return order, faults


def _fault(mechanism: Mechanism) -> str | None:
    """Why a mechanism is not one table of a Bayesian network, and what to do about it."""
    variables, arcs = listing(mechanism.targets), listing([arc.name for arc in mechanism.arcs])
    if len({arc._family for arc in mechanism.arcs}) > 1:
        return (
            f"the arcs {arcs} generate {variables} in different ways. Give alpha=0 to those that are only "
            "statistics, as add_marginal does."
        )
    total = math.fsum(arc.alpha for arc in mechanism.arcs)
    if abs(total - 1) > ALPHA_ROUNDING:
        return (
            f"the alphas into {variables}, of the arcs {arcs}, add up to {total:.10g}. Make that 1, as pool "
            "does."
        )
    return None
