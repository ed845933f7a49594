"""Greedy elimination, compiled: a graph that keeps each variable's cost current, so no hub is rescanned."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Integers

# The heuristics: eliminate the variable that adds the lightest edges, the fewest, or the smallest cluster.
WEIGHTED_FILL, PLAIN_FILL, LEAST_SIZE = range(3)

# The fields of a variable. FILL weighs the edges that its neighbours lack, each by its ends' weights.
_WEIGHT, _LOG_STATES, _DEGREE, _NEIGHBOUR_WEIGHT, _LOG_SIZE, _FILL, _IS_STALE = range(7)
# The fields of a link. Link v heads the ring of v's neighbours, and an edge is a pair of later links.
_END, _NEXT, _PREVIOUS = range(3)
# The fields of `counts`.
_EDGE_COUNT, _STALE_COUNT = range(2)
_ELIMINATED = 2  # a rank after those of the ordinary variables and of those that go last
# Logarithms of sizes are held as integer multiples of 1 / this, so they add up the same in any order.
_FIXED_POINT = 1e6


class _Graph(NamedTuple):
    """An undirected graph in flat arrays, with the cost of eliminating each variable."""

    variables: Integers
    links: Integers
    edges: Integers  # a hash set with open addressing, in which 0 is a free slot
    stale: Integers  # the variables whose cost has changed since they were last ranked
    counts: Integers


@kernel
def eliminate_greedily(
    scope_start: Integers,
    scope_members: Integers,
    cardinalities: Integers,
    last: NDArray[np.bool_],
    heuristic: int,
    capacity: int,
) -> tuple[Integers, Integers, int]:
    """Return the starts and members of the clusters, each led by its eliminated variable, and the fill-in.

    The fill-in is the number of edges added, or -1 if the graph may outgrow `capacity`. That is a power of
    two, and at least the number of pairs within the scopes.
    """
    count = len(cardinalities)
    graph = _Graph(
        np.zeros((count, 7), np.int64),
        np.zeros((2 * (count + capacity), 3), np.int64),
        np.zeros(4 * capacity, np.int64),
        np.zeros(count, np.int64),
        np.zeros(2, np.int64),
    )
    variables, links, _, stale, counts = graph
    # A knockout tournament: variable v enters at count + v, and the cheapest of all wins place 1.
    ranking = np.zeros((2 * count, 4), np.int64)
    for variable in range(count):
        fields = variables[variable]
        fields[_WEIGHT] = 1 if heuristic == PLAIN_FILL else cardinalities[variable]
        fields[_LOG_STATES] = fields[_LOG_SIZE] = round(_FIXED_POINT * math.log(cardinalities[variable]))
        fields[_IS_STALE], stale[variable] = 1, variable
        links[variable, _NEXT] = links[variable, _PREVIOUS] = variable
    counts[_STALE_COUNT] = count
    for scope in range(len(scope_start) - 1):
        _connect(graph, scope_members[scope_start[scope] : scope_start[scope + 1]])
    given_edges = counts[_EDGE_COUNT]

    start, members = np.zeros(count + 1, np.int64), np.zeros(count + capacity, np.int64)
    for turn in range(count):
        for variable in stale[: counts[_STALE_COUNT]]:
            fill, size = variables[variable, _FILL], variables[variable, _LOG_SIZE]
            costs = (size * (fill > 0), fill) if heuristic == LEAST_SIZE else (fill, size)
            _rank(ranking, variable, np.int64(last[variable]), costs[0], costs[1])
            variables[variable, _IS_STALE] = 0
        counts[_STALE_COUNT] = 0
        variable = ranking[1, 3]
        degree = variables[variable, _DEGREE]
        if counts[_EDGE_COUNT] + min(degree * (degree - 1) // 2, variables[variable, _FILL]) > capacity:
            return start, members, -1
        start[turn + 1] = start[turn] + 1 + degree
        members[start[turn]] = variable
        _remove(graph, variable, members[start[turn] + 1 : start[turn + 1]])
        _rank(ranking, variable, np.int64(_ELIMINATED), degree, degree)
    return start, members[: start[count]], counts[_EDGE_COUNT] - given_edges


@kernel
def _rank(ranking: Integers, variable: int, group: np.int64, cost: int, tie_break: int) -> None:
    place = len(ranking) // 2 + variable
    key = (group, cost, tie_break, variable)
    while place:
        for field in range(4):
            ranking[place, field] = key[field]
        if place > 1:
            other = place ^ 1
            rival = (ranking[other, 0], ranking[other, 1], ranking[other, 2], ranking[other, 3])
            if rival < key:
                key = rival
        place //= 2


@kernel
def _remove(graph: _Graph, variable: int, neighbours: Integers) -> None:
    """Eliminate a variable, and write down its neighbours."""
    variables, links, _, stale, counts = graph
    link = variable
    for index in range(len(neighbours)):
        link = links[link, _NEXT]
        neighbours[index] = links[link, _END]
    variables[variable, _IS_STALE] = 1  # so that it is never listed again
    if variables[variable, _FILL]:
        _connect(graph, neighbours)
    for other in neighbours:
        before, after = links[link ^ 1, _PREVIOUS], links[link ^ 1, _NEXT]
        links[before, _NEXT], links[after, _PREVIOUS] = after, before
        link = links[link, _PREVIOUS]
        weight = variables[variable, _WEIGHT]
        variables[other, _DEGREE] -= 1
        variables[other, _NEIGHBOUR_WEIGHT] -= weight
        variables[other, _LOG_SIZE] -= variables[variable, _LOG_STATES]
        shared_weight = variables[variable, _NEIGHBOUR_WEIGHT] - variables[other, _WEIGHT]
        variables[other, _FILL] -= weight * (variables[other, _NEIGHBOUR_WEIGHT] - shared_weight)
        _mark_stale(variables, stale, counts, other)


@kernel
def _connect(graph: _Graph, clique: Integers) -> None:
    variables, links, edges, stale, counts = graph
    for index, first in enumerate(clique):
        for second in clique[:index]:
            slot, key = _find(edges, first, second)
            if edges[slot]:
                continue
            edges[slot] = key
            fewer = first if variables[first, _DEGREE] < variables[second, _DEGREE] else second
            shared_weight, link = 0, links[fewer, _NEXT]
            while link != fewer:
                other = links[link, _END]
                if edges[_find(edges, other, first + second - fewer)[0]]:
                    variables[other, _FILL] -= variables[first, _WEIGHT] * variables[second, _WEIGHT]
                    shared_weight += variables[other, _WEIGHT]
                    _mark_stale(variables, stale, counts, other)
                link = links[link, _NEXT]
            link = 2 * (len(variables) + counts[_EDGE_COUNT])
            counts[_EDGE_COUNT] += 1
            for end, opposite in ((first, second), (second, first)):
                weight = variables[opposite, _WEIGHT]
                variables[end, _FILL] += weight * (variables[end, _NEIGHBOUR_WEIGHT] - shared_weight)
                variables[end, _DEGREE] += 1
                variables[end, _NEIGHBOUR_WEIGHT] += weight
                variables[end, _LOG_SIZE] += variables[opposite, _LOG_STATES]
                after = links[end, _NEXT]
                links[link, _END], links[link, _NEXT], links[link, _PREVIOUS] = opposite, after, end
                links[end, _NEXT] = links[after, _PREVIOUS] = link
                link += 1


@kernel
def _find(edges: Integers, first: int, second: int) -> tuple[int, int]:
    """The slot that holds an edge or is free for it, and the edge's key."""
    low, high = min(first, second), max(first, second)
    key, mask = high << 32 | low, len(edges) - 1
    # Multiplicative hashing, by two large primes.
    slot = (low * 2654435761 + high * 2246822519) >> 8 & mask
    while edges[slot] != 0 and edges[slot] != key:
        slot = (slot + 1) & mask
    return slot, key


@kernel
def _mark_stale(variables: Integers, stale: Integers, counts: Integers, variable: int) -> None:
    if not variables[variable, _IS_STALE]:
        variables[variable, _IS_STALE] = 1
        stale[counts[_STALE_COUNT]] = variable
        counts[_STALE_COUNT] += 1
