"""Share the scopes of a wide model out among groups that each have a small junction tree."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from networkx.utils import UnionFind

from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Scope, count_entries
from pgmpy_pdg._trees.cluster_tree import ClusterTree

# A scope is refused if it would widen more clusters than this, so that no trial walks the whole tree.
_LONGEST_PATH = 32
# The same limit for the scopes that close a cycle: first the triangles, and then longer ones.
_SHORT_PATHS = (1, 2, 4)


class Group(NamedTuple):
    """Some scopes, by their numbers, and a tree that covers them."""

    numbers: list[int]
    tree: ClusterTree


class Order(NamedTuple):
    """An elimination order, and whether it kept every cluster within a limit."""

    variables: list[int]
    is_narrow: bool


def bounded_order(scopes: Iterable[Scope], cardinalities: Sequence[int], most_entries: float) -> Order:
    """Eliminate the variable with the smallest cluster, but add no edges for a cluster above the limit.

    So the cost is linear in the scopes, where that of min-fill is cubic in a wide model's variables.
    """
    neighbours = defaultdict[int, set[int]](set)
    for scope in scopes:
        for variable in scope:
            neighbours[variable].update(scope)
    # A variable with one state counts as a bit, so that the limit bounds the length of a cluster too.
    bits = {variable: math.log2(max(cardinalities[variable], 2)) for variable in neighbours}
    sizes = {variable: sum(map(bits.__getitem__, cluster)) for variable, cluster in neighbours.items()}
    queue = sorted((size, variable) for variable, size in sizes.items())
    order, is_narrow = [], True
    while queue:
        size, variable = heapq.heappop(queue)
        if variable not in neighbours or size != sizes[variable]:
            continue
        order.append(variable)
        others = neighbours.pop(variable) - {variable}
        is_narrow &= (fits := size <= math.log2(most_entries))
        for other in others:
            added = others - neighbours[other] if fits else set()
            neighbours[other] |= added
            neighbours[other].remove(variable)
            sizes[other] += sum(map(bits.__getitem__, added)) - bits[variable]
            heapq.heappush(queue, (sizes[other], other))
    return Order(order, is_narrow)


def narrow_groups(
    scopes: Sequence[Scope],
    cardinalities: Sequence[int],
    most_entries: int,
    most_groups: int,
    first_tree: ClusterTree | None = None,
) -> list[Group]:
    """Put each scope, in turn, into the first group in which no cluster then grows past `most_entries`.

    So earlier scopes stay together. Room that is left goes to the scopes of earlier groups, and a scope that
    fits nowhere is left out. With `first_tree`, the first group covers that too, however large its clusters.
    """
    groups: list[Group] = []
    fitting = _fitting(scopes, cardinalities, most_entries)
    placed: set[int] = set()
    while len(groups) < most_groups:
        given = first_tree.clusters if first_tree and not groups else ()
        pending = [number for number in fitting if number not in placed]
        if not (given or pending):
            break
        # From the leaves to the root, a tree's variables are eliminated without any new edge.
        last = dict.fromkeys(variable for cluster in given for variable in cluster)
        order = bounded_order((scopes[number] for number in pending), cardinalities, most_entries).variables
        forest = _Forest([*(v for v in order if v not in last), *reversed(last)], cardinalities)
        for cluster in given:
            forest.add(cluster, math.inf, math.inf)
        offered = range(len(scopes)) if given else [*pending, *sorted(placed)]
        taken = [number for number in offered if forest.add(scopes[number], most_entries, _LONGEST_PATH)]
        groups.append(Group(taken, forest.tree()))
        placed.update(taken)
    return groups


def cycle_groups(
    scopes: Sequence[Scope], cardinalities: Sequence[int], most_entries: int, most_groups: int
) -> list[Group]:
    """Groups that share a spanning forest of the earliest scopes. Others join if they close a short cycle.

    So a late scope meets the early ones that tie its variables, which `narrow_groups` seldom lets it.
    """
    fitting = _fitting(scopes, cardinalities, most_entries)
    parts, spanning = UnionFind(), []
    for number in fitting:
        if len(scope := scopes[number]) == 1 or len({parts[variable] for variable in scope}) > 1:
            parts.union(*scope)
            spanning.append(number)
    order = bounded_order((scopes[number] for number in spanning), cardinalities, most_entries).variables
    groups: list[Group] = []
    pending = sorted(set(fitting).difference(spanning))
    while pending and len(groups) < most_groups:
        forest = _Forest(order, cardinalities)
        taken = [number for number in spanning if forest.add(scopes[number], most_entries, _LONGEST_PATH)]
        for longest_path in _SHORT_PATHS:
            taken += [number for number in pending if forest.add(scopes[number], most_entries, longest_path)]
            pending = sorted(set(pending).difference(taken))
        if set(spanning).issuperset(taken):
            break
        groups.append(Group(taken, forest.tree()))
    return groups


def _fitting(scopes: Sequence[Scope], cardinalities: Sequence[int], most_entries: int) -> list[int]:
    return [n for n, scope in enumerate(scopes) if count_entries(scope, cardinalities) <= most_entries]


class _Forest:
    """The clusters of a fixed elimination order, which grow as scopes are added."""

    def __init__(self, order: Sequence[int], cardinalities: Sequence[int]) -> None:
        self._turns = {variable: turn for turn, variable in enumerate(order)}
        self._cardinalities = cardinalities
        self._clusters: dict[int, set[int]] = {}  # by the variable that each eliminates

    def add(self, scope: Scope, most_entries: float, longest_path: float) -> bool:
        """Cover the scope, unless too many clusters would grow, or one too far. Return whether it is."""
        cancellation.check()
        if not all(map(self._turns.__contains__, scope)):
            return False
        grown, members = dict[int, set[int]](), set(scope)
        while members:
            first = self._first(members)
            if members <= (cluster := self._clusters.get(first, set())):
                break
            grown[first] = cluster = cluster | members
            if count_entries(cluster, self._cardinalities) > most_entries or len(grown) > longest_path:
                return False
            members = cluster - {first}
        self._clusters.update(grown)
        return True

    def tree(self) -> ClusterTree:
        variables = sorted(self._clusters, key=self._turns.__getitem__)
        places = {variable: place for place, variable in enumerate(variables)}
        separators = [self._clusters[variable] - {variable} for variable in variables]
        edges = [(place, places[self._first(shared)]) for place, shared in enumerate(separators) if shared]
        return ClusterTree.from_edges([self._clusters[variable] for variable in variables], edges)

    def _first(self, variables: set[int]) -> int:
        return min(variables, key=self._turns.__getitem__)
