"""A junction tree and its terms, laid out once in flat index arrays.

The words used throughout the solvers:

- an *entry* is a joint state of a cluster;
- a *separator state* is a joint state of what a cluster shares with its parent (the root has one);
- a *row* is a joint source state of a term, and a *cell* is a row with a joint target state;
- a *feature* is a cell or a separator state. Cells are numbered first, separator states after them.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.terms import Term
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Indices, Integers, Scope, count_entries
from pgmpy_pdg._trees.cluster_tree import ClusterTree


class Layout(NamedTuple):
    """Index arrays that link each entry of a tree to its cells and separator states.

    Each `x_start` array cuts the x's into consecutive runs, and ends with their total.
    """

    child_start: Indices  # per cluster
    entry_start: Indices  # per cluster
    separator_start: Indices  # per cluster, as feature numbers
    row_start: Indices  # per cluster
    cell_start: Indices  # per row
    link_start: Indices  # per entry
    links: Indices  # the features of each entry: a cell per term of its cluster, and a state per child
    entry_separator: Indices  # the feature that each entry shares with its parent


def lay_out(
    tree: ClusterTree, terms_by_cluster: Sequence[Sequence[Term]], cardinalities: Sequence[int]
) -> Layout:
    """Index every entry, row and cell, with the terms in the order of their clusters."""
    shapes = [term.log_table.shape for terms in terms_by_cluster for term in terms]
    row_counts, row_lengths = np.array(shapes, dtype=np.int64).reshape(-1, 2).T
    cell_start = run_starts(row_lengths.repeat(row_counts))
    row_start = run_starts(row_counts)[run_starts([len(terms) for terms in terms_by_cluster])]
    separator_start = cell_start[-1] + run_starts([count_entries(s, cardinalities) for s in tree.separators])
    child_start = np.searchsorted(tree.parents, np.arange(len(tree.clusters) + 1))
    sizes = np.array(tree.sizes(cardinalities), dtype=np.int64)

    # Each cluster is listed, and then the scopes of its features: its separator, its terms, its children's.
    scopes: list[Scope] = []
    link_counts = []
    for node, (first, last) in enumerate(itertools.pairwise(child_start.tolist())):
        scopes += tree.clusters[node], tree.separators[node]
        scopes += [term.scope for term in terms_by_cluster[node]]
        scopes += tree.separators[first:last]
        link_counts.append(len(terms_by_cluster[node]) + last - first)
    link_start = run_starts(np.array(link_counts).repeat(sizes))
    layout = Layout(
        child_start,
        run_starts(sizes),
        separator_start,
        row_start,
        cell_start,
        link_start,
        np.empty(link_start[-1], np.uint32),
        np.empty(len(link_start) - 1, np.uint32),
    )
    # Numbering the variables afresh makes the cost independent of the rest of the model.
    members = list(itertools.chain.from_iterable(scopes))
    numbers = dict(zip(dict.fromkeys(members), itertools.count()))
    _fill_features(
        layout,
        run_starts(list(map(len, scopes))),
        np.fromiter(map(numbers.__getitem__, members), np.int64, len(members)),
        np.array([cardinalities[variable] for variable in numbers], dtype=np.int64),
    )
    for node, terms in enumerate(terms_by_cluster):
        if not all(term.has_every_state for term in terms):
            _relink(layout, node, terms, cardinalities)
    return layout


def _relink(layout: Layout, node: int, terms: Sequence[Term], cardinalities: Sequence[int]) -> None:
    """Turn a cluster's links to the joint states of its terms into links to their cells."""
    first, last = layout.entry_start[node : node + 2]
    links = layout.links[layout.link_start[first] : layout.link_start[last]].reshape(last - first, -1)
    first_state = first_cell = int(layout.cell_start[layout.row_start[node]])
    for place, term in enumerate(terms):
        states = links[:, place].astype(np.int64) - first_state
        links[:, place] = first_cell + (states if term.cells is None else term.cells[states].astype(np.int64))
        first_state += count_entries(term.scope, cardinalities)
        first_cell += term.log_table.size


def restrict(
    layout: Layout, entries: NDArray[np.bool_], features: NDArray[np.bool_], rows: NDArray[np.bool_]
) -> Layout:
    """Keep the marked entries, features and rows. No kept entry may have a dropped feature."""
    feature_number = run_starts(features)
    link_counts = layout.link_start[1:] - layout.link_start[:-1]
    renumbered = feature_number.astype(np.uint32)
    return Layout(
        layout.child_start,
        run_starts(entries)[layout.entry_start],
        feature_number[layout.separator_start],
        run_starts(rows)[layout.row_start],
        feature_number[layout.cell_start[np.append(rows, True)]],
        run_starts(link_counts[entries]),
        renumbered[layout.links[np.repeat(entries, link_counts)]],
        renumbered[layout.entry_separator[entries]],
    )


def run_starts(counts: Sequence[int] | NDArray[np.integer | np.bool_]) -> Integers:
    """Where each of some consecutive runs begins, and then their total."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.add.accumulate(counts, dtype=np.int64, out=starts[1:])
    return starts


@kernel
def _fill_features(layout: Layout, scope_start: Integers, members: Integers, cardinalities: Integers) -> None:
    """Write each entry's separator state and links, from the scopes as `lay_out` lists them."""
    strides = np.zeros(len(cardinalities), np.int64)
    scope = 0
    for node in range(len(layout.entry_start) - 1):
        cluster = members[scope_start[scope] : scope_start[scope + 1]]
        first, last = layout.entry_start[node], layout.entry_start[node + 1]
        first_link = layout.link_start[first]
        width = layout.link_start[first + 1] - first_link
        term_count = width - (layout.child_start[node + 1] - layout.child_start[node])
        next_cell = layout.cell_start[layout.row_start[node]]
        features = np.zeros(last - first, np.int64)
        for link in range(-1, width):
            variables = members[scope_start[scope + link + 2] : scope_start[scope + link + 3]]
            size = 1
            for axis in range(len(variables) - 1, -1, -1):
                strides[variables[axis]] = size
                size *= cardinalities[variables[axis]]
            if link < 0:
                features[0] = layout.separator_start[node]
            elif link < term_count:
                features[0] = next_cell
                next_cell += size
            else:
                features[0] = layout.separator_start[layout.child_start[node] + link - term_count]
            filled = 1
            for axis in range(len(cluster) - 1, -1, -1):
                stride, strides[cluster[axis]] = strides[cluster[axis]], 0
                for entry in range(filled, filled * cardinalities[cluster[axis]]):
                    features[entry] = features[entry - filled] + stride
                filled *= cardinalities[cluster[axis]]
            for entry in range(filled):
                if link < 0:
                    layout.entry_separator[first + entry] = features[entry]
                else:
                    layout.links[first_link + entry * width + link] = features[entry]
        scope += width + 2
