"""Conditional means of a sum over entries and cells, by one pass up the tree and one down.

If the sum is a small change of the potentials, its centred mean given an event is the change of that event's
log probability. Everything here runs the same two kernels to find those.
"""

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._solvers.newton.system import NEGLIGIBLE_WEIGHT, System
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats


@kernel
def propagate(layout: Layout, system: System, cell_changes: Floats) -> tuple[Floats, Floats, Floats]:
    """The first-order changes of the logarithms of the conditionals, the entries and the features.

    These follow from the system's drift and a change in each cell's potential.
    """
    inside, changes = np.zeros(layout.separator_start[-1]), system.drift.copy()
    for cell in range(len(cell_changes)):
        inside[cell] = cell_changes[cell]
    _collect(layout, system.conditionals, inside, changes)
    feature_changes = _distribute(layout, system.link_weights, inside, changes)
    entry_changes = np.empty(len(changes))
    for entry in range(len(changes)):
        entry_changes[entry] = changes[entry] + feature_changes[layout.entry_separator[entry]]
    return changes, entry_changes, feature_changes


def drifted_residuals(layout: Layout, system: System) -> Floats:
    """The residuals that the drift alone would leave, which are the system's right-hand side."""
    cell_count = len(system.gains)
    return system.residuals + system.gains * propagate(layout, system, np.zeros(cell_count))[2][:cell_count]


@kernel
def conditional_means(
    layout: Layout, conditionals: Floats, link_weights: Floats, cell_values: Floats
) -> Floats:
    """The centred mean, given each cell, of a sum over cells alone. The weights are those of `weigh`."""
    inside, totals = np.zeros(layout.separator_start[-1]), np.zeros(len(conditionals))
    for cell in range(len(cell_values)):
        inside[cell] = cell_values[cell]
    _collect(layout, conditionals, inside, totals)
    return _distribute(layout, link_weights, inside, totals)[: len(cell_values)]


@kernel
def live_part(layout: Layout, conditionals: Floats, link_weights: Floats) -> tuple[Layout, Floats, Floats]:
    """The same arguments for `conditional_means`, without the entries that count in no mean."""
    entry_start, link_start = np.zeros_like(layout.entry_start), np.zeros_like(layout.link_start)
    links, separators = np.empty_like(layout.links), np.empty_like(layout.entry_separator)
    live_conditionals, live_weights = np.empty(len(conditionals)), np.empty(len(link_weights))
    count = 0
    for cluster in range(len(entry_start) - 1):
        for entry in range(layout.entry_start[cluster], layout.entry_start[cluster + 1]):
            end, heaviest = link_start[count], conditionals[entry]
            for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
                weight = link_weights[np.uint64(link)]
                links[np.uint64(end)], live_weights[np.uint64(end)] = layout.links[np.uint64(link)], weight
                end, heaviest = end + 1, max(heaviest, weight)
            separators[count], live_conditionals[count] = layout.entry_separator[entry], conditionals[entry]
            link_start[count + 1] = end
            count += not heaviest < NEGLIGIBLE_WEIGHT
        entry_start[cluster + 1] = count
    live = Layout(
        layout.child_start,
        entry_start,
        layout.separator_start,
        layout.row_start,
        layout.cell_start,
        link_start[: count + 1],
        links[: link_start[count]],
        separators[:count],
    )
    return live, live_conditionals[:count], live_weights[: link_start[count]]


@kernel
def _collect(layout: Layout, conditionals: Floats, inside: Floats, totals: Floats) -> None:
    """Pass up the tree: add what lies below each entry to its total, and average those by separator state."""
    for cluster in range(len(layout.entry_start) - 2, -1, -1):
        for number in range(layout.entry_start[cluster], layout.entry_start[cluster + 1]):
            entry = np.uint64(number)
            total = totals[entry]
            for link in range(layout.link_start[entry], layout.link_start[entry + np.uint64(1)]):
                total += inside[layout.links[np.uint64(link)]]
            totals[entry] = total
            inside[layout.entry_separator[entry]] += total * conditionals[entry]


@kernel
def _distribute(layout: Layout, link_weights: Floats, inside: Floats, totals: Floats) -> Floats:
    """Pass down the tree: centre each total in place, and return the mean given each feature."""
    means = np.zeros(len(inside))
    for number in range(len(totals)):
        entry = np.uint64(number)
        state = layout.entry_separator[entry]
        totals[entry] -= inside[state]
        mean = totals[entry] + means[state]
        for link in range(layout.link_start[entry], layout.link_start[entry + np.uint64(1)]):
            means[layout.links[np.uint64(link)]] += link_weights[np.uint64(link)] * mean
    return means
