"""Greedy elimination orders that keep a junction tree small."""

import itertools
from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Integers, Scope
from pgmpy_pdg._trees.fill_graph import LEAST_SIZE, PLAIN_FILL, WEIGHTED_FILL, eliminate_greedily

# Below this many entries, a second heuristic costs more time than a smaller tree could save a solver.
_SMALL_TREE = 20_000
# Above this many, no heuristic would make it fit, and trying only delays the refusal.
_HOPELESS_TREE = 1e30


class Elimination(NamedTuple):
    """A forest with a cluster per variable: itself, and the neighbours that it had when it was eliminated.

    The flat arrays, which are for kernels, name each variable and its cluster by its turn in `order`. A
    `start` array cuts the members into consecutive runs, and ends with their total.
    """

    order: list[int]
    entries: float
    cardinalities: Integers
    parents: Integers  # -1 for a root
    cluster_start: Integers
    cluster_members: Integers  # ascending within a cluster, so the variable that it eliminates is first
    scope_start: Integers  # of the scopes that were given
    scope_members: Integers

    @property
    def clusters(self) -> list[Scope]:
        members = tuple([self.order[turn] for turn in self.cluster_members.tolist()])
        return [members[start:stop] for start, stop in itertools.pairwise(self.cluster_start.tolist())]


def eliminate(
    scopes: Sequence[Scope],
    cardinalities: Sequence[int],
    last: Set[int] = frozenset(),
    small_enough: float = _SMALL_TREE,
) -> Elimination:
    """Eliminate the variables of `scopes` by weighted min-fill, or by a rival heuristic if that does better.

    Those in `last` wait for all the others. Ties go to the lower number, so every run has the same result.
    No rival is tried if the first tree has at most `small_enough` entries.
    """
    members = list(itertools.chain.from_iterable(scopes))
    variables = sorted(set(members))
    # Numbering them afresh makes the cost independent of the rest of the model.
    numbers = dict(zip(variables, itertools.count()))
    scope_members = np.fromiter(map(numbers.__getitem__, members), np.int64, len(members))
    lengths = list(map(len, scopes))
    scope_start = np.array([0, *itertools.accumulate(lengths)], np.int64)
    states = np.array([cardinalities[variable] for variable in variables], np.int64)
    waits = np.array([variable in last for variable in variables], np.bool_)
    capacity = 1 << (sum([length * length for length in lengths]) // 2).bit_length()

    eliminations = []
    for heuristic in (WEIGHTED_FILL, PLAIN_FILL, LEAST_SIZE):
        while True:
            start, clusters, fill_in = eliminate_greedily(
                scope_start, scope_members, states, waits, heuristic, capacity
            )
            if fill_in >= 0:
                break
            capacity *= 4
        order, turns, parents, entries = _number_by_turn(start, clusters, states)
        named = [variables[number] for number in order.tolist()]
        eliminations.append(
            Elimination(
                named, entries, states[order], parents, start, clusters, scope_start, turns[scope_members]
            )
        )
        # With no edge added, the largest clusters are cliques that every tree must have.
        if not (small_enough < eliminations[0].entries < _HOPELESS_TREE and fill_in):
            break
    return min(eliminations, key=lambda elimination: elimination.entries)


@kernel
def _number_by_turn(
    start: Integers, members: Integers, cardinalities: Integers
) -> tuple[Integers, Integers, Integers, float]:
    """Renumber and sort the clusters in place. Return the order, its inverse, the parents and the entries."""
    count = len(cardinalities)
    order, turns, parents = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    for turn in range(count):
        order[turn] = members[start[turn]]
        turns[order[turn]] = turn
    entries = 0.0
    for turn in range(count):
        size = 1.0
        for index in range(start[turn], start[turn + 1]):
            size *= cardinalities[members[index]]
            member, place = turns[members[index]], index
            while place > start[turn] and members[place - 1] > member:
                members[place] = members[place - 1]
                place -= 1
            members[place] = member
        entries += size
        parents[turn] = members[start[turn] + 1] if start[turn + 1] > start[turn] + 1 else -1
    return order, turns, parents, entries
