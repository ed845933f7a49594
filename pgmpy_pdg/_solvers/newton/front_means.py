"""The conditional means between the ports of one front, by a pass up its blocks and one down."""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._solvers.newton.fronts import Fronts, Ports
from pgmpy_pdg._solvers.newton.system import NEGLIGIBLE_WEIGHT, System
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices


class Scratch(NamedTuple):
    """Where the probabilities given one port are summed. The sums are 0 between uses."""

    shares: Floats  # per port
    row_shares: Floats  # per row
    met: Indices  # the ports with a share


@kernel
def fill_means(
    layout: Layout,
    fronts: Fronts,
    ports: Ports,
    system: System,
    places: Indices,
    front: int,
    matrix: Floats,
    scratch: Scratch,
) -> int:
    """Fill a front's matrix with the mean of δ given each port, as a linear function of the columns.

    A state between two blocks relays the means. Its row gets the columns below it on the way up, and the
    others on the way down. Return how many numbers were added from such rows.
    """
    _, _, _, _, cell_start, link_start, links, separators = layout
    blocks, _, _, _, first_columns, unknowns, _, _ = fronts
    port_start, port_order, member_start, member_entries, member_links, cell_rows = ports
    conditionals, _, _, link_weights, _, active, dual_tables, _, _, couplings, _ = system
    cell_count, feature_count, width = len(cell_rows), len(blocks), matrix.shape[1]
    shares, row_shares, met = scratch
    below, added = np.uint64(feature_count - cell_count), 0
    for number in range(port_start[front], port_start[front + 1]):
        port = port_order[number]
        upward, target = port >= feature_count, np.uint64(places[port])
        if upward or port < cell_count or places[port] < width:
            for column in range(width):
                matrix[target, np.uint64(column)] = 0.0
        if port < cell_count and not active[port]:
            continue

        # Many entries lead to the same port, so their weights are summed before any row is added.
        count = 0
        for member in range(member_start[port], member_start[port + 1]):
            entry, link = member_entries[np.uint64(member)], member_links[np.uint64(member)]
            weight = conditionals[entry] if upward else link_weights[np.uint64(link)]
            if weight < NEGLIGIBLE_WEIGHT:
                continue
            end, above = link_start[entry + np.uint32(1)], separators[entry] + below
            for index in range(link_start[entry], end + (not upward)):
                other = links[np.uint64(index)] if index < end else above
                met[np.uint64(count)] = other
                count += shares[other] == 0
                shares[other] += weight

        # A cell adds `−coupling · (y − E_Q y)`. The second part is spread over its row just once.
        for index in range(count):
            other = met[index]
            if other < cell_count:
                row_shares[cell_rows[other]] += shares[other]
        for index in range(count):
            other = met[index]
            share, shares[other], place = shares[other], 0.0, places[other]
            if other < cell_count:
                row = cell_rows[other]
                coupling = couplings[row] * active[other]
                if place < width:
                    matrix[target, place] -= coupling * share
                if row_shares[row]:
                    total, row_shares[row] = coupling * row_shares[row], 0.0
                    for cell in range(cell_start[row], cell_start[row + 1]):
                        if places[cell] < width:
                            matrix[target, places[cell]] += total * dual_tables[cell]
            elif other == port:
                continue  # A state's mean is of what lies on the other side.
            elif place < width:
                matrix[target, place] += share
            else:
                inside = other < feature_count
                block = blocks[other if inside else other - feature_count + cell_count]
                first = first_columns[block]
                end = first + unknowns[block]
                for start, stop in ((first, end), (end, end)) if inside else ((0, first), (end, width)):
                    for offset in range(stop - start):
                        relayed = np.uint64(start + offset)
                        matrix[target, relayed] += share * matrix[np.uint64(place), relayed]
                    added += stop - start
    return added
