"""The conditional means between the ports of one front, by a pass up its blocks and one down."""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._solvers.newton.dense import add_columns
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
    cell_count, feature_count, width = len(ports.cell_rows), len(fronts.blocks), matrix.shape[1]
    shares, row_shares, met = scratch
    below, added = np.uint64(feature_count - cell_count), 0
    for port in ports.ports[ports.port_start[front] : ports.port_start[front + 1]]:
        upward, target = port >= feature_count, np.uint64(places[port])
        if upward or port < cell_count or places[port] < width:
            for column in range(width):
                matrix[target, np.uint64(column)] = 0.0
        if port < cell_count and not system.active[port]:
            continue

        # Many entries lead to the same port, so their weights are summed before any row is added.
        count = 0
        for member in range(ports.member_start[port], ports.member_start[port + 1]):
            entry, link = ports.member_entries[np.uint64(member)], ports.member_links[np.uint64(member)]
            weight = system.conditionals[entry] if upward else system.link_weights[np.uint64(link)]
            if weight < NEGLIGIBLE_WEIGHT:
                continue
            end, above = layout.link_start[entry + np.uint32(1)], layout.entry_separator[entry] + below
            for index in range(layout.link_start[entry], end + (not upward)):
                other = layout.links[np.uint64(index)] if index < end else above
                met[np.uint64(count)] = other
                count += shares[other] == 0
                shares[other] += weight

        # A cell adds `−coupling · (y − E_Q y)`. The second part is spread over its row just once.
        for other in met[:count]:
            if other < cell_count:
                row_shares[ports.cell_rows[other]] += shares[other]
        for other in met[:count]:
            share, shares[other], place = shares[other], 0.0, places[other]
            if other < cell_count:
                row = ports.cell_rows[other]
                coupling = system.couplings[row] * system.active[other]
                if place < width:
                    matrix[target, place] -= coupling * share
                if row_shares[row]:
                    total, row_shares[row] = coupling * row_shares[row], 0.0
                    for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
                        if places[cell] < width:
                            matrix[target, places[cell]] += total * system.dual_tables[cell]
            elif other == port:
                continue  # A state's mean is of what lies on the other side.
            elif place < width:
                matrix[target, place] += share
            else:
                inside = other < feature_count
                block = fronts.blocks[other if inside else other - feature_count + cell_count]
                first = fronts.first_columns[block]
                end = first + fronts.unknowns[block]
                if inside:
                    add_columns(matrix, places[port], share, place, first, end)
                else:
                    add_columns(matrix, places[port], share, place, 0, first)
                    add_columns(matrix, places[port], share, place, end, width)
                added += end - first if inside else width - end + first
    return added
