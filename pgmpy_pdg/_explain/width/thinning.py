"""Choose a few scopes to leave out, so that the rest have a small enough junction tree.

Finding the fewest is NP-hard. So the scopes are put back greedily, in a few orders, and the best result is
kept. Effort is counted and never timed, so that every run gives the same result.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.types import Scope, count_entries

# In about microseconds: the effort after which no better choice is sought, and after which the search ends.
_EFFORT_TO_IMPROVE, _MOST_EFFORT = 3e5, 2.5e6
# The further effort for the scopes that the last tree already covers.
_LAST_EFFORT = 4e5


class Trial(NamedTuple):
    """What became of leaving some scopes out."""

    fits: bool
    clusters: Sequence[Scope]
    effort: float


def thin(
    scopes: Sequence[Scope],
    cardinalities: Sequence[int],
    tiers: Sequence[Sequence[int]],
    without: Callable[[Collection[int]], Trial],
) -> list[int]:
    """The numbers of some scopes without which the rest fit, or none if no such scopes are found.

    Only those in `tiers` may go, and each tier is spared at any cost to the later ones. The result has passed
    a trial. Unless the effort ran out, putting back any one of its scopes has failed one.
    """
    search = _Search(without)
    while tiers and search.fits([number for tier in tiers[1:] for number in tier]):
        tiers = tiers[1:]
    candidates = [number for tier in tiers for number in tier]
    if not candidates or not search.fits(candidates):
        return []
    dearest = set(tiers[0])

    def loss(removed: Sequence[int]) -> tuple[int, int, int]:
        """Of two equal choices, the better has the scopes that came later."""
        return len(dearest.intersection(removed)), len(removed), -sum(removed)

    closeness = _Closeness(scopes)
    sizes = [count_entries(scope, cardinalities) for scope in scopes]
    # The scopes between neighbours come first, or those that were given first, or the small ones.
    orders = [
        _forest_first(scopes, tiers, lambda number: (-closeness(scopes[number]), sizes[number])),
        candidates,
        _forest_first(scopes, tiers, lambda number: (sizes[number],)),
    ]
    starts = [search.shortest_tail(order) for order in orders if search.effort < _MOST_EFFORT / 2]
    first, *others = sorted(starts or [candidates], key=loss)
    best = search.put_back(first, _MOST_EFFORT)
    if search.effort >= _MOST_EFFORT:
        covered = _covered(best, scopes, without(best).clusters)
        best = search.put_back(best, search.effort + _LAST_EFFORT, only=covered)
    for start in others:
        if len(best) > 1 and search.effort < _EFFORT_TO_IMPROVE:
            best = min(best, search.put_back(start, _MOST_EFFORT), key=loss)
    # Where there are few choices, try all the smaller ones.
    for count in range(1, len(best)):
        if math.comb(len(candidates), count) * search.usual_effort > _EFFORT_TO_IMPROVE - search.effort:
            break
        for removed in itertools.combinations(candidates[::-1], count):
            if loss(removed) < loss(best) and search.fits(removed):
                return sorted(search.put_back(removed, _MOST_EFFORT))
    return sorted(best)


class _Search:
    """Trials, none of which is made twice, and the effort that they have taken."""

    def __init__(self, without: Callable[[Collection[int]], Trial]) -> None:
        self._without = without
        self._known: dict[int, bool] = {}  # by a mask of the removed scopes
        self.effort = 0.0

    @property
    def usual_effort(self) -> float:
        return self.effort / len(self._known)

    def fits(self, removed: Collection[int]) -> bool:
        if (key := _mask(removed)) not in self._known:
            cancellation.check()
            trial = self._without(removed)
            self._known[key] = trial.fits
            self.effort += trial.effort
        return self._known[key]

    def shortest_tail(self, order: Sequence[int]) -> Sequence[int]:
        """By bisection, the end of the order without which the rest fits."""
        low, high = 0, len(order)
        while high - low > 1 and self.effort < 2 * _MOST_EFFORT:
            middle = (low + high) // 2
            low, high = (middle, high) if self.fits(order[middle:]) else (low, middle)
        return order[low:]

    def put_back(self, removed: Sequence[int], effort: float, only: Sequence[int] | None = None) -> list[int]:
        """Put back, in their order, whichever of the removed scopes fit. Return the others."""
        out, step = dict.fromkeys(removed), 1 if only is None else len(only)
        pending = list(removed if only is None else only)
        # The trees are greedy too, so a scope that failed may fit once others are back. It queues again.
        failures = successes = 0
        while failures < len(pending) and self.effort < effort:
            batch = pending[:step]
            if self.fits(out.keys() - batch):
                for number in batch:
                    del out[number]
                del pending[:step]
                failures, successes = 0, successes + 1
                step *= 2 if successes > 2 else 1
            elif len(batch) > 1:
                step, successes = len(batch) // 2, 0
            else:
                pending.append(pending.pop(0))
                failures, successes = failures + 1, 0
        return list(out)


class _Closeness:
    """How well the other scopes tie a scope's variables together. A table of long range has a low score."""

    def __init__(self, scopes: Iterable[Scope]) -> None:
        self._neighbours: dict[int, set[int]] = defaultdict(set)
        for scope in scopes:
            for variable in scope:
                self._neighbours[variable].update(scope)

    def __call__(self, scope: Scope) -> float:
        pairs = itertools.combinations(scope, 2)
        return min((self._of_pair(*pair, scope) for pair in pairs), default=math.inf)

    def _of_pair(self, first: int, second: int, scope: Scope) -> float:
        """The number of triangles through an edge, or a half for a square."""
        fewer, more = sorted((self._neighbours[first], self._neighbours[second]), key=len)
        if triangles := len(fewer & more) - len(scope):
            return triangles
        others = fewer.difference(scope)
        return any((self._neighbours[other] & more).difference(scope) for other in others) / 2


def _forest_first(
    scopes: Sequence[Scope], tiers: Sequence[Sequence[int]], key: Callable[[int], tuple[float, ...]]
) -> list[int]:
    """Sort each tier by the key, but begin it with the scopes that close no cycle, as they add no width."""
    leaders: dict[int, int] = {}

    def leader(variable: int) -> int:
        while (above := leaders.get(variable, variable)) != variable:
            leaders[variable] = leaders.get(above, above)
            variable = above
        return variable

    def closes_cycle(scope: Scope) -> bool:
        joined = set(map(leader, scope))
        leaders.update(dict.fromkeys(joined, min(joined)))
        return len(joined) < len(scope)

    for number in sorted(set(range(len(scopes))).difference(*tiers)):
        closes_cycle(scopes[number])
    order = []
    for tier in tiers:
        closes = {number: closes_cycle(scopes[number]) for number in sorted(tier, key=key)}
        order += sorted(closes, key=closes.__getitem__)
    return order


def _covered(numbers: Iterable[int], scopes: Sequence[Scope], clusters: Iterable[Scope]) -> list[int]:
    """Those of the numbered scopes that lie within a cluster."""
    homes = defaultdict(set)
    for node, cluster in enumerate(clusters):
        for variable in cluster:
            homes[variable].add(node)
    return [number for number in numbers if set.intersection(*(homes[v] for v in scopes[number]))]


def _mask(numbers: Iterable[int]) -> int:
    return sum(1 << number for number in numbers)
