"""The plan of the sweep by cells: which unknowns are eliminated together, and where each one is stored.

A cluster falls into *blocks* of entries that share no row, no separator state and no block below. A table
that fills its cluster gives a block per row. The blocks form a tree, finer than that of the clusters.

That tree is *cut* above a block if the separator's states are fewer than the unknowns that they hide. What
lies between cuts is a *front*, as in the multifrontal method, and has one dense matrix. So a narrow tree is
solved cluster by cluster, and a wide one in the space of its cells. A front has its top block's number.

A *port* is a feature as the entries on one side of it see it. Each feature is a port of the entries that link
to it. The separator states are then numbered once more, as ports of the entries below them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.sum_product import local_features
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Indices

# A cut costs products with a matrix over the separator, so it must hide this many unknowns per state.
_LEAST_HIDDEN = 1.5


class Fronts(NamedTuple):
    """The blocks, children first, and the matrix of each front.

    Its columns are the front's unknowns, and then its top block's states. It has a row for each column, and
    spare rows for the ports that have none: one cell of each table's row, and the states between its blocks.
    """

    blocks: Indices  # per feature: the block of a cell, or the one below a state
    places: Indices  # per port: its row in the matrix, and its column if there are that many
    port_fronts: Indices  # per port
    parents: Indices  # per block: the front of the block above, or −1
    first_columns: Indices  # per block: where its unknowns begin in that front, or its states if it is cut
    unknowns: Indices  # per block: with those of the blocks below it, down to the cuts
    widths: Indices  # per block: the columns of its front, or 0 if it is not cut
    heights: Indices  # per block: the rows likewise


class Ports(NamedTuple):
    """The ports of each front, and the entries of each port."""

    port_start: Indices  # per block
    ports: Indices  # up through a front's states, then down through them, then its cells
    member_start: Indices  # per port
    member_entries: NDArray[np.uint32]
    member_links: Indices  # past the links for a port below a state
    cell_rows: Indices


def list_ports(layout: Layout, fronts: Fronts) -> Ports:
    cell_count, feature_count = layout.cell_start[-1], layout.separator_start[-1]
    ports = np.concatenate(
        [
            np.arange(len(fronts.places) - 1, feature_count - 1, -1),
            np.arange(cell_count + 1, feature_count),
            np.arange(cell_count),
        ]
    )
    port_start, order = _group(fronts.port_fronts[ports], len(fronts.widths))
    state_ports = layout.entry_separator + np.uint32(feature_count - cell_count)
    member_start, links = _group(np.concatenate([layout.links, state_ports]), len(fronts.places))
    entries = np.arange(len(state_ports), dtype=np.uint32)
    link_entries = np.concatenate([np.repeat(entries, np.diff(layout.link_start)), entries])
    cell_rows = np.repeat(np.arange(len(layout.cell_start) - 1), np.diff(layout.cell_start))
    return Ports(port_start, ports[order], member_start, link_entries[links], links, cell_rows)


def _group(keys: NDArray[np.integer], count: int) -> tuple[Indices, Indices]:
    """Where each key's run starts, and the stable order that sorts the keys."""
    starts = np.zeros(count + 1, np.int64)
    np.cumsum(np.bincount(keys, minlength=count), out=starts[1:])
    # NumPy sorts short integers in linear time.
    return starts, np.argsort(keys.astype(np.min_scalar_type(count)), kind="stable")


def plan_fronts(layout: Layout) -> Fronts:
    blocks = _split(layout, _LEAST_HIDDEN)
    return _arrange(layout, blocks, np.argsort(-blocks.independent, kind="stable"))


class _Blocks(NamedTuple):
    """The tree of blocks, with its cuts."""

    of_feature: Indices
    # Per feature: the columns of its table or separator, less those of the largest row or block there. These
    # never meet in an entry, so eliminating them first fills in little.
    independent: Indices
    parents: Indices
    unknowns: Indices
    cut_states: Indices  # 0 if the block is not cut


@kernel
def _split(layout: Layout, least_hidden: float) -> _Blocks:
    """Find the blocks from the leaves up, as the sets of features that entries and rows join."""
    size, count = layout.separator_start[-1], 0
    leaders, blocks, parents = _zeros(size), _zeros(size), _zeros(size)
    unknowns, states = _zeros(size), _zeros(size)
    # One of its features stands for each table and each separator.
    scopes, totals, largest = _zeros(size), _zeros(size), _zeros(size)
    for feature in range(size):
        leaders[feature], blocks[feature], parents[feature], scopes[feature] = feature, -1, -1, feature
    for cluster in range(len(layout.entry_start) - 2, -1, -1):
        rows = range(layout.row_start[cluster], layout.row_start[cluster + 1])
        for row in rows:
            for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
                leaders[cell] = layout.cell_start[row]
        first_link = layout.link_start[layout.entry_start[cluster]]
        for entry in range(layout.entry_start[cluster], layout.entry_start[cluster + 1]):
            leader, start = _leader(leaders, leaders[layout.entry_separator[entry]]), layout.link_start[entry]
            for offset in range(layout.link_start[entry + 1] - start):
                link = layout.links[start + offset]
                leaders[_leader(leaders, leaders[link])] = leader
                scopes[link] = layout.links[first_link + offset]

        first_block = count
        for state in range(layout.separator_start[cluster], layout.separator_start[cluster + 1]):
            leader = _leader(leaders, state)
            if blocks[leader] < 0:
                blocks[leader] = count
                count += 1
            blocks[state] = blocks[leader]
            states[blocks[state]] += 1
        (first_cell, end_cell), (first_state, end_state) = local_features(layout, cluster)
        for cell in range(first_cell, end_cell):
            blocks[cell] = blocks[_leader(leaders, cell)]
        for row in rows:
            cell, span = layout.cell_start[row], layout.cell_start[row + 1] - layout.cell_start[row] - 1
            unknowns[blocks[cell]] += span
            totals[scopes[cell]] += span
            largest[scopes[cell]] = max(largest[scopes[cell]], span)
        for state in range(first_state, end_state):
            child = blocks[state]
            if parents[child] < 0:
                parents[child], span = blocks[_leader(leaders, state)], states[child] or unknowns[child]
                unknowns[parents[child]] += span
                totals[scopes[state]] += span
                largest[scopes[state]] = max(largest[scopes[state]], span)
        for block in range(first_block, count):
            if cluster > 0 and unknowns[block] < least_hidden * states[block]:
                states[block] = 0
    for feature in range(size):
        scopes[feature] = totals[scopes[feature]] - largest[scopes[feature]]
    return _Blocks(blocks, scopes, parents[:count], unknowns[:count], states[:count])


@kernel
def _leader(leaders: Indices, feature: int) -> int:
    """The feature that stands for a set, in a union-find structure with path halving."""
    while leaders[feature] != feature:
        leaders[feature] = leaders[leaders[feature]]
        feature = leaders[feature]
    return feature


@kernel
def _zeros(count: int) -> Indices:
    return np.zeros(count, np.int64)


@kernel
def _arrange(layout: Layout, blocks: _Blocks, order: Indices) -> Fronts:
    """Give every port its place. The unknowns below each block get consecutive columns, in this order."""
    count, cell_count, feature_count = len(blocks.parents), layout.cell_start[-1], len(order)
    below = feature_count - cell_count
    places, port_fronts = _zeros(feature_count + below), _zeros(feature_count + below)
    for row in range(len(layout.cell_start) - 1):
        places[layout.cell_start[row + 1] - 1] = -1
    # At first the columns are counted from the start of each block.
    first_columns, used, states = _zeros(count), _zeros(count), _zeros(count)
    for feature in order:
        block = blocks.of_feature[feature]
        if feature >= cell_count:
            parent, places[feature] = blocks.parents[block], states[block]
            states[block] += 1
            if states[block] == 1 and parent >= 0:
                first_columns[block] = used[parent]
                used[parent] += blocks.cut_states[block] or blocks.unknowns[block]
        elif places[feature] == 0:
            places[feature] = used[block]
            used[block] += 1

    fronts, parents, starts = _zeros(count), _zeros(count), _zeros(count)
    widths, heights = _zeros(count), _zeros(count)
    for block in range(count - 1, -1, -1):
        parent, parents[block] = blocks.parents[block], -1
        if parent >= 0:
            parents[block] = fronts[parent]
            first_columns[block] += starts[parent]
        if blocks.cut_states[block]:
            fronts[block] = block
            widths[block] = heights[block] = blocks.unknowns[block] + blocks.cut_states[block]
        else:
            fronts[block], starts[block] = fronts[parent], first_columns[block]

    for feature in range(feature_count):
        block, is_state = blocks.of_feature[feature], feature >= cell_count
        front = fronts[block]
        port_fronts[feature] = parents[block] if is_state else front
        if is_state and front == block:
            places[feature + below] = blocks.unknowns[block] + places[feature]
            places[feature] += first_columns[block]
        elif is_state or places[feature] < 0:
            places[feature] = heights[front]
            heights[front] += 1
        else:
            places[feature] += starts[block]
        if is_state:
            port_fronts[feature + below] = front
            if front != block:
                places[feature + below] = places[feature]
    return Fronts(
        blocks.of_feature, places, port_fronts, parents, first_columns, blocks.unknowns, widths, heights
    )
