"""A rooted junction tree that holds no tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from pgmpy_pdg._support.types import Scope, count_entries
from pgmpy_pdg._trees.elimination import eliminate


@dataclass(frozen=True)
class ClusterTree:
    """A junction tree whose clusters, of sorted variables, stand in breadth-first order.

    The root is first, and its parent is -1. Siblings are adjacent. Unconnected parts of a model hang together
    by empty separators.
    """

    clusters: tuple[Scope, ...]
    parents: tuple[int, ...]

    @classmethod
    def covering(cls, scopes: Sequence[Scope], cardinalities: Sequence[int]) -> "ClusterTree":
        """A small tree in which each of the scopes lies within a cluster."""
        elimination = eliminate(scopes, cardinalities)
        edges = [(turn, parent) for turn, parent in enumerate(elimination.parents.tolist()) if parent >= 0]
        return cls.from_edges(list(map(set, elimination.clusters)), edges)

    @classmethod
    def from_edges(cls, clusters: Sequence[set[int]], edges: Iterable[tuple[int, int]]) -> "ClusterTree":
        """Root a junction forest, dropping each cluster that lies within a neighbour."""
        adjacent: list[list[int]] = [[] for _ in clusters]
        for first, second in edges:
            adjacent[first].append(second)
            adjacent[second].append(first)
        kept: list[set[int]] = [set()]
        parents = [-1]
        visited = [False] * len(clusters)
        for start in reversed(range(len(clusters))):
            pending = [] if visited[start] else [(start, 0)]
            while pending:
                node, place = pending.pop()
                visited[node] = True
                if kept[place] <= clusters[node]:
                    kept[place] = clusters[node]
                elif not clusters[node] <= kept[place]:
                    kept.append(clusters[node])
                    parents.append(place)
                    place = len(kept) - 1
                for other in adjacent[node]:
                    if not visited[other]:
                        pending.append((other, place))
        return cls._breadth_first(kept, parents)

    @classmethod
    def _breadth_first(cls, clusters: Sequence[set[int]], parents: Sequence[int]) -> "ClusterTree":
        # Siblings with one separator form a chain instead. A cluster's work is cubic in its number of
        # children, so a hub would otherwise break the solver's linear time.
        children: list[list[int]] = [[] for _ in clusters]
        chain_ends: dict[frozenset[int], int] = {}
        for node in range(1, len(clusters)):
            separator = frozenset(clusters[node] & clusters[parents[node]])
            children[chain_ends.get(separator, parents[node])].append(node)
            chain_ends[separator] = node
        order, new_parents = [0], [-1]
        for place, node in enumerate(order):
            order.extend(children[node])
            new_parents.extend([place] * len(children[node]))
        return cls(tuple([tuple(sorted(clusters[node])) for node in order]), tuple(new_parents))

    def restricted(self, variables: set[int]) -> "ClusterTree":
        """The junction tree that is left when all other variables are struck out."""
        nodes = sorted({node for variable in variables for node in self._clusters_of[variable]})
        place = {node: index for index, node in enumerate(nodes)}
        edges = [(place[node], place[self.parents[node]]) for node in nodes if self.parents[node] in place]
        return self.from_edges([variables.intersection(self.clusters[node]) for node in nodes], edges)

    @cached_property
    def separators(self) -> tuple[Scope, ...]:
        """What each cluster shares with its parent."""
        clusters = self.clusters
        pairs = zip(clusters[1:], self.parents[1:], strict=True)
        return (), *[tuple(filter(clusters[parent].__contains__, cluster)) for cluster, parent in pairs]

    def home(self, scope: Scope) -> int:
        """A cluster with the fewest variables among those that hold the scope. KeyError if none does."""
        if not scope:
            return 0
        if scope not in self._homes:
            members = set(scope)
            for node in min(map(self._clusters_of.__getitem__, scope), key=len):
                if members.issubset(self.clusters[node]):
                    self._homes[scope] = node
                    break
        return self._homes[scope]

    def covers(self, scope: Scope) -> bool:
        try:
            self.home(scope)
        except KeyError:
            return False
        return True

    def sizes(self, cardinalities: Sequence[int]) -> list[int]:
        return [count_entries(cluster, cardinalities) for cluster in self.clusters]

    @cached_property
    def _homes(self) -> dict[Scope, int]:
        return {}

    @cached_property
    def _clusters_of(self) -> dict[int, list[int]]:
        clusters_of = defaultdict(list)
        for node in sorted(range(len(self.clusters)), key=lambda node: len(self.clusters[node])):
            for variable in self.clusters[node]:
                clusters_of[variable].append(node)
        return clusters_of
