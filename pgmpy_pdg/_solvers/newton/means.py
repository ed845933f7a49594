"""Conditional means of a sum over entries and cells, by one pass up the tree and one down.

If the sum is a small change of the potentials, its centred mean given an event is the change of that event's
log probability. Everything here runs the same two kernels to find those.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.sum_product import local_features
from pgmpy_pdg._solvers.newton.system import System
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats

# With fewer links, half a cluster takes no longer than waking a thread.
_LEAST_SHARED_LINKS = 100_000


@kernel
def propagate(layout: Layout, system: System, cell_changes: Floats) -> tuple[Floats, Floats, Floats]:
    """The first-order changes of the logarithms of the conditionals, the entries and the features.

    These follow from the system's drift and a change in each cell's potential, in one thread.
    """
    inside, feature_changes = np.zeros(layout.separator_start[-1]), np.zeros(layout.separator_start[-1])
    for cell in range(len(cell_changes)):
        inside[cell] = cell_changes[cell]
    changes, first, end = system.drift.copy(), layout.entry_start[0], layout.entry_start[-1]
    _collect(layout, system.conditionals, inside, changes, first, end, inside)
    _distribute(layout, system.link_weights, inside, feature_changes, changes, first, end, feature_changes)
    entry_changes = np.empty(len(changes))
    for entry in range(len(changes)):
        entry_changes[entry] = changes[entry] + feature_changes[layout.entry_separator[entry]]
    return changes, entry_changes, feature_changes


@kernel
def conditional_means(
    layout: Layout, conditionals: Floats, link_weights: Floats, cell_values: Floats
) -> Floats:
    """The centred mean, given each cell, of a sum over cells alone. The weights are those of `weigh`."""
    inside, means = np.zeros(layout.separator_start[-1]), np.zeros(layout.separator_start[-1])
    for cell in range(len(cell_values)):
        inside[cell] = cell_values[cell]
    totals, first, end = np.zeros(len(conditionals)), layout.entry_start[0], layout.entry_start[-1]
    _collect(layout, conditionals, inside, totals, first, end, inside)
    _distribute(layout, link_weights, inside, means, totals, first, end, means)
    return means[: len(cell_values)]


class _Segment(NamedTuple):
    """A run of consecutive entries. If it is one large cluster, a second thread takes over at `middle`."""

    first: int
    middle: int
    end: int
    own_states: tuple[tuple[int, int], ...] = ()
    features: tuple[tuple[int, int], ...] = ()


class CellMeans:
    """The means given each cell, with a large cluster shared between two threads.

    This is nearly all the work of GMRES. The halves of a cluster are summed apart even in one thread, so that
    the threads change no digit.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._segments = list(_segments(layout))

    def __call__(
        self, system: System, cell_values: Floats, totals: Floats, helper: Executor | None
    ) -> Floats:
        """Return the centred means. `totals` holds the value of each entry, and is overwritten."""
        layout = self._layout
        inside, means, spare = np.zeros((3, layout.separator_start[-1]))
        inside[: len(cell_values)] = cell_values

        def up(first: int, end: int, sums: Floats) -> None:
            _collect(layout, system.conditionals, inside, totals, first, end, sums)

        def down(first: int, end: int, sums: Floats) -> None:
            _distribute(layout, system.link_weights, inside, means, totals, first, end, sums)

        def run(work: Callable[[int, int, Floats], None], segment: _Segment, sums: Floats) -> None:
            first, middle, end, own_states, features = segment
            half = helper.submit(work, middle, end, spare) if helper and middle < end else None
            work(first, middle, sums)
            if half:
                half.result()
            elif middle < end:
                work(middle, end, spare)
            for start, stop in own_states if work is up else features:
                sums[start:stop] += spare[start:stop]
                spare[start:stop] = 0

        for segment in reversed(self._segments):
            run(up, segment, inside)
        for segment in self._segments:
            run(down, segment, means)
        return means[: len(cell_values)]


def _segments(layout: Layout) -> Iterator[_Segment]:
    done = 0
    for cluster in np.flatnonzero(
        np.diff(layout.link_start[layout.entry_start]) >= _LEAST_SHARED_LINKS
    ).tolist():
        first, end = layout.entry_start[cluster : cluster + 2]
        if done < first:
            yield _Segment(done, first, first)
        own_states = layout.separator_start[cluster], layout.separator_start[cluster + 1]
        yield _Segment(first, (first + end) // 2, end, (own_states,), local_features(layout, cluster))
        done = end
    yield _Segment(done, layout.entry_start[-1], layout.entry_start[-1])


@kernel
def _collect(
    layout: Layout, conditionals: Floats, inside: Floats, totals: Floats, first: int, end: int, sums: Floats
) -> None:
    """Pass up a range of entries: add what lies below each to its total, and sum those by separator state."""
    for cluster in range(len(layout.entry_start) - 2, -1, -1):
        for number in range(
            max(first, layout.entry_start[cluster]), min(end, layout.entry_start[cluster + 1])
        ):
            entry = np.uint64(number)
            total = totals[entry]
            for link in range(layout.link_start[entry], layout.link_start[number + 1]):
                total += inside[layout.links[np.uint64(link)]]
            totals[entry] = total
            sums[layout.entry_separator[entry]] += total * conditionals[entry]


@kernel
def _distribute(
    layout: Layout,
    link_weights: Floats,
    inside: Floats,
    means: Floats,
    totals: Floats,
    first: int,
    end: int,
    sums: Floats,
) -> None:
    """Pass down a range of entries: centre each total in place, and add its mean's share to its features."""
    for number in range(first, end):
        entry = np.uint64(number)
        state = layout.entry_separator[entry]
        totals[entry] -= inside[state]
        mean = totals[entry] + means[state]
        for link in range(layout.link_start[entry], layout.link_start[number + 1]):
            sums[layout.links[np.uint64(link)]] += link_weights[np.uint64(link)] * mean
