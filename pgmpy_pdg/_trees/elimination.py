"""Greedy elimination orders that keep a junction tree small."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass

Scope = tuple[int, ...]

# Below this many entries, a second heuristic costs more time than a smaller tree could save.
_SMALL_TREE = 20_000


@dataclass(frozen=True)
class Elimination:
    """Variables in the order of their elimination, each with the neighbours that it had by then."""

    order: list[int]
    neighbours: list[set[int]]
    entries: int

    @property
    def clusters(self) -> list[Scope]:
        return [(variable, *others) for variable, others in zip(self.order, self.neighbours, strict=True)]


def count_entries(scope: Iterable[int], cardinalities: Sequence[int]) -> int:
    return math.prod(cardinalities[variable] for variable in scope)


def eliminate(
    scopes: Sequence[Scope], cardinalities: Sequence[int], last: Set[int] = frozenset()
) -> Elimination:
    """Eliminate the variables of `scopes` by weighted min-fill, or by a rival heuristic if that does better.

    Those in `last` wait for all the others. Ties go to the lower number, so every run has the same result.
    """
    best = _eliminate_greedily(_FillGraph(scopes, cardinalities, cardinalities), last, fill_first=True)
    if best.entries > _SMALL_TREE:
        unweighted = _FillGraph(scopes, cardinalities, [1] * len(cardinalities))
        min_fill = _eliminate_greedily(unweighted, last, fill_first=True)
        min_size = _eliminate_greedily(
            _FillGraph(scopes, cardinalities, cardinalities), last, fill_first=False
        )
        best = min(best, min_fill, min_size, key=lambda elimination: elimination.entries)
    return best


class _FillGraph:
    """A graph that keeps each variable's cost of elimination current, so that a hub is never rescanned."""

    def __init__(self, scopes: Sequence[Scope], cardinalities: Sequence[int], weights: Sequence[int]) -> None:
        self.neighbours: dict[int, set[int]] = {variable: set() for scope in scopes for variable in scope}
        self.fill = dict.fromkeys(self.neighbours, 0)
        self.cardinalities = cardinalities
        self._weights = weights
        self._neighbour_weight = dict.fromkeys(self.neighbours, 0)
        # Logarithms in fixed point add up to the same value in any order.
        self._log_states = {v: round(1e6 * math.log(cardinalities[v])) for v in self.neighbours}
        self.log_size = dict(self._log_states)
        for scope in scopes:
            self._connect(scope)

    def remove(self, variable: int) -> tuple[set[int], set[int]]:
        """Eliminate a variable. Return its neighbours, and all the variables whose cost changed."""
        neighbours = self.neighbours[variable]
        changed = self._connect(neighbours) | neighbours
        weight = self._weights[variable]
        for other in neighbours:
            self.neighbours[other].remove(variable)
            self._neighbour_weight[other] -= weight
            self.log_size[other] -= self._log_states[variable]
            shared_weight = self._neighbour_weight[variable] - self._weights[other]
            self.fill[other] -= weight * (self._neighbour_weight[other] - shared_weight)
        del self.neighbours[variable]
        return neighbours, changed - {variable}

    def _connect(self, variables: Iterable[int]) -> set[int]:
        changed: set[int] = set()
        weights = self._weights
        for first, second in itertools.combinations(variables, 2):
            if second in self.neighbours[first]:
                continue
            shared = self.neighbours[first] & self.neighbours[second]
            shared_weight = 0
            for other in shared:
                self.fill[other] -= weights[first] * weights[second]
                shared_weight += weights[other]
            for end, opposite in ((first, second), (second, first)):
                self.fill[end] += weights[opposite] * (self._neighbour_weight[end] - shared_weight)
                self.neighbours[end].add(opposite)
                self._neighbour_weight[end] += weights[opposite]
                self.log_size[end] += self._log_states[opposite]
            changed |= shared
        return changed


def _eliminate_greedily(graph: _FillGraph, last: Set[int], fill_first: bool) -> Elimination:
    def priority(variable: int) -> tuple[bool, int, int, int]:
        fill, size = graph.fill[variable], graph.log_size[variable]
        costs = (fill, size) if fill_first else (size * (fill > 0), fill)
        return variable in last, *costs, variable

    heap = [priority(variable) for variable in graph.neighbours]
    heapq.heapify(heap)
    order, neighbours, entries = [], [], 0
    while graph.neighbours:
        queued = heapq.heappop(heap)
        variable = queued[-1]
        if variable not in graph.neighbours or queued != priority(variable):
            continue
        adjacent, changed = graph.remove(variable)
        order.append(variable)
        neighbours.append(adjacent)
        entries += count_entries((variable, *adjacent), graph.cardinalities)
        for other in changed:
            heapq.heappush(heap, priority(other))
    return Elimination(order, neighbours, entries)
