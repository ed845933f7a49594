"""Find a smallest set of demands that cannot all be met."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Sequence

from pgmpy_pdg._errors import TimeLimitError

# Proving that no smaller set clashes takes a solve for each candidate, and their number grows exponentially.
_MOST_CANDIDATES = 300

Clashes = Callable[[tuple[int, ...]], bool]


def smallest_clash(
    suspects: Sequence[int], clashes: Clashes, are_linked: Callable[[int, int], bool] = lambda a, b: True
) -> list[int]:
    """A subset of the suspects that clashes, as they all do, and from which none can be left out.

    No smaller one clashes either, unless there are too many to try. `are_linked` says which suspects can
    interact, and a clash is always connected. Earlier suspects are preferred. If the time limit stops the
    search, the best set so far is returned.
    """
    best = list(suspects)

    @functools.cache
    def check(subset: frozenset[int]) -> bool:
        nonlocal best
        ordered = [suspect for suspect in suspects if suspect in subset]
        if (found := bool(ordered) and clashes(tuple(ordered))) and len(ordered) < len(best):
            best = ordered
        return found

    with contextlib.suppress(TimeLimitError):
        needed = _irreducible(frozenset(), list(suspects), check, is_new=False)
        best = needed if len(needed) < len(best) else best
        candidates, budget = [frozenset([suspect]) for suspect in suspects], _MOST_CANDIDATES
        while candidates and len(candidates[0]) < len(best) and (budget := budget - len(candidates)) >= 0:
            if any(map(check, candidates)):
                break
            candidates = _grown(candidates, suspects, are_linked, budget)
    return best


def _irreducible(
    given: frozenset[int], suspects: list[int], check: Callable[[frozenset[int]], bool], is_new: bool
) -> list[int]:
    """The suspects that a clash needs beside the given ones, by QuickXplain (Junker, 2004)."""
    if is_new and check(given):
        return []
    if len(suspects) <= 1:
        return suspects
    first, second = suspects[: math.ceil(len(suspects) / 2)], suspects[math.ceil(len(suspects) / 2) :]
    of_second = _irreducible(given.union(first), second, check, is_new=True)
    return _irreducible(given.union(of_second), first, check, is_new=bool(of_second)) + of_second


def _grown(
    subsets: list[frozenset[int]], suspects: Sequence[int], are_linked: Callable[[int, int], bool], most: int
) -> list[frozenset[int]]:
    """The connected sets with one more member, or none if there are more than `most`."""
    grown: dict[frozenset[int], None] = {}
    for subset, suspect in itertools.product(subsets, suspects):
        if suspect not in subset and any(are_linked(suspect, member) for member in subset):
            grown[subset | {suspect}] = None
            if len(grown) > most:
                return []
    return list(grown)
