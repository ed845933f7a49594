"""Newton's linear system, solved along the tree with an unknown per entry.

Each y follows from δ, so a cluster with more cells than entries is better solved for δ itself. Given the
mean m of δ at each separator state, a cluster's unknowns z are the differences of δ from each state's
likeliest entry. The subtree answers with the mean of what it adds to δ, an affine function of m.

This divides by the softness, so a step has a relative error of about 1e-16 β/γ.
"""

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.sum_product import local_features
from pgmpy_pdg._solvers.newton.dense import eliminate, multiply
from pgmpy_pdg._solvers.newton.system import System
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices

# These matrices have no zeros to keep, so the largest candidate is always the pivot.
_PIVOT_THRESHOLD = 1.0


@kernel
def solve_by_entries(layout: Layout, system: System) -> Floats:
    """Solve the system, and return y per cell. Raises LinAlgError if it is singular or not finite.

    A cluster's matrix has a column for each z, for each m, and for a constant. Its rows are the equations of
    the z, and then what its subtree adds to δ at each separator state. Eliminating z leaves the response.
    """
    child_start, entry_start, separator_start = layout.child_start, layout.entry_start, layout.separator_start
    columns, pivots, starts = _choose_unknowns(layout, system.conditionals)
    matrices = np.zeros(starts[-1])
    for cluster in range(len(entry_start) - 2, -1, -1):
        means = _feature_means(layout, system, cluster, columns)
        _respond_by_rows(layout, system, cluster, means)
        first = len(means) - separator_start[child_start[cluster + 1]] + separator_start[child_start[cluster]]
        for child in range(child_start[cluster], child_start[cluster + 1]):
            end = first + separator_start[child + 1] - separator_start[child]
            _respond_by_child(means[first:end], _matrix(matrices, starts, entry_start, child))
            first = end
        matrix = _matrix(matrices, starts, entry_start, cluster)
        count = _equations(layout, system, cluster, columns, pivots, means, matrix)
        eliminate(matrix, count, _PIVOT_THRESHOLD)
    return _substitute(layout, system, columns, matrices, starts)


@kernel
def _choose_unknowns(layout: Layout, conditionals: Floats) -> tuple[Indices, Indices, Indices]:
    """Each entry's column or −1 for a pivot, each separator state's pivot, and where each matrix starts."""
    entry_start, separators = layout.entry_start, layout.entry_separator
    pivots, columns = np.empty(layout.separator_start[-1], np.int64), np.empty(len(separators), np.int64)
    for entry in range(len(separators) - 1, -1, -1):
        pivots[separators[entry]] = entry
    for entry in range(len(separators)):
        if conditionals[entry] > conditionals[pivots[separators[entry]]]:
            pivots[separators[entry]] = entry
    starts = np.zeros(len(entry_start), np.int64)
    for cluster in range(len(entry_start) - 1):
        count, size = 0, entry_start[cluster + 1] - entry_start[cluster]
        starts[cluster + 1] = starts[cluster] + size * (size + 1)
        for entry in range(entry_start[cluster], entry_start[cluster + 1]):
            columns[entry] = -1 if pivots[separators[entry]] == entry else count
            count += columns[entry] >= 0
    return columns, pivots, starts


@kernel
def _matrix(matrices: Floats, starts: Indices, entry_start: Indices, cluster: int) -> Floats:
    size = entry_start[cluster + 1] - entry_start[cluster]
    return matrices[starts[cluster] : starts[cluster + 1]].reshape((size, size + 1))


@kernel
def _feature_means(layout: Layout, system: System, cluster: int, columns: Indices) -> Floats:
    """The mean of δ given each of a cluster's cells and its children's states, in the matrix's columns."""
    _, entry_start, separator_start, _, _, link_start, links, separators = layout
    conditionals, link_weights = system.conditionals, system.link_weights
    (first_cell, end_cell), (first_state, end_state) = local_features(layout, cluster)
    first, end = entry_start[cluster], entry_start[cluster + 1]
    child_shift, state_shift = end_cell - first_cell - first_state, end - first - separator_start[cluster + 1]
    count = state_shift + separator_start[cluster]
    means = np.zeros((end_state + child_shift, end - first + 1))
    state_columns, shares = np.empty(count, np.int64), np.empty(count)
    for entry in range(first, end):
        column, state_column = columns[entry], separators[entry] + state_shift
        if column >= 0:
            state_columns[column], shares[column] = state_column, conditionals[entry]
        for link in range(link_start[entry], link_start[entry + 1]):
            feature, weight = links[np.uint64(link)], link_weights[np.uint64(link)]
            slot = np.uint64(feature - first_cell if feature < end_cell else feature + child_shift)
            means[slot, np.uint64(state_column)] += weight
            if column >= 0:
                means[slot, column] = weight
    for row in range(len(means)):
        for column in range(count):
            means[row, column] -= shares[column] * means[row, np.uint64(state_columns[column])]
    return means


@kernel
def _respond_by_rows(layout: Layout, system: System, cluster: int, means: Floats) -> None:
    """Replace each cell's mean by what the cell then adds to δ."""
    row_start, cell_start = layout.row_start, layout.cell_start
    _, _, _, _, _, active, dual_tables, residuals, gains, couplings, softness = system
    first_cell, width = cell_start[row_start[cluster]], means.shape[1]
    centre = np.empty(width)
    for row in range(row_start[cluster], row_start[cluster + 1]):
        cells = range(cell_start[row], cell_start[row + 1])
        for column in range(width):
            centre[column] = 0.0
        for cell in cells:
            slot, gain, share = np.uint64(cell - first_cell), gains[cell], dual_tables[cell]
            means[slot, width - 1] = residuals[cell] / gain
            for column in range(width):
                centre[column] += share * gain * means[slot, column]
        for cell in cells:
            slot, gain = np.uint64(cell - first_cell), gains[cell]
            stiffness = active[cell] * couplings[row] / softness[row]
            for column in range(width):
                means[slot, column] = stiffness * (centre[column] - gain * means[slot, column])


@kernel
def _respond_by_child(means: Floats, child_matrix: Floats) -> None:
    """Replace the means at a child's separator by what its subtree then adds to δ."""
    count, width = len(child_matrix) - len(means), means.shape[1]
    added = multiply(child_matrix[count:], count, means)
    for state in range(len(means)):
        for column in range(width):
            means[state, column] = added[state, column]
        means[state, width - 1] += child_matrix[count + state, len(child_matrix)]


@kernel
def _equations(
    layout: Layout,
    system: System,
    cluster: int,
    columns: Indices,
    pivots: Indices,
    added: Floats,
    matrix: Floats,
) -> int:
    """Fill a cluster's matrix, from what each of its features adds to δ. Return the number of its z."""
    _, entry_start, separator_start, _, _, link_start, links, separators = layout
    conditionals, drift, width = system.conditionals, system.drift, matrix.shape[1]
    (first_cell, end_cell), (first_state, _) = local_features(layout, cluster)
    child_shift, state_shift = end_cell - first_cell - first_state, len(matrix) - separator_start[cluster + 1]
    for entry in range(entry_start[cluster], entry_start[cluster + 1]):
        row, pivot = columns[entry], pivots[separators[entry]]
        state_row = np.uint64(separators[entry] + state_shift)
        for link in range(link_start[entry + 1] - link_start[entry]):
            feature, pivot_feature = links[link_start[entry] + link], links[link_start[pivot] + link]
            shift = -first_cell if feature < end_cell else child_shift
            slot, pivot_slot = np.uint64(feature + shift), np.uint64(pivot_feature + shift)
            if row < 0:
                for column in range(width):
                    matrix[state_row, column] += added[slot, column]
            elif slot != pivot_slot:
                for column in range(width):
                    matrix[np.uint64(row), column] += added[slot, column] - added[pivot_slot, column]
        if row < 0:
            matrix[state_row, width - 1] += drift[entry]
        else:
            matrix[row, width - 1] += drift[entry] - drift[pivot]
            matrix[row, row] -= 1.0
            # A state's response is that of its pivot, plus the mean of z.
            matrix[state_row, row] += conditionals[entry]
    return int(state_shift + separator_start[cluster])


@kernel
def _substitute(
    layout: Layout, system: System, columns: Indices, matrices: Floats, starts: Indices
) -> Floats:
    """Pass down the tree, finding each cluster's z from its m. Return y per cell."""
    _, entry_start, separator_start, _, cell_start, link_start, links, separators = layout
    conditionals, _, _, link_weights, _, active, _, residuals, gains, _, softness = system
    # The root's mean stays 0, which keeps μ normalised.
    totals, offsets = np.zeros(separator_start[-1]), np.zeros(separator_start[-1])
    values = np.empty(len(columns))  # of the columns of one cluster at a time
    for cluster in range(len(entry_start) - 1):
        entries = range(entry_start[cluster], entry_start[cluster + 1])
        size = entry_start[cluster + 1] - entry_start[cluster]
        count = size - separator_start[cluster + 1] + separator_start[cluster]
        for column in range(count, size):
            values[column] = totals[separator_start[cluster] + column - count]
        for row in range(count - 1, -1, -1):
            start = starts[cluster] + row * (size + 1)
            total = matrices[start + size]
            for column in range(size - 1, row, -1):
                total += matrices[np.uint64(start + column)] * values[np.uint64(column)]
            values[row] = -total / matrices[start + row]
        for entry in entries:
            if columns[entry] >= 0:
                offsets[separators[entry]] += conditionals[entry] * values[columns[entry]]
        for entry in entries:
            difference = values[columns[entry]] if columns[entry] >= 0 else 0.0
            change = totals[separators[entry]] + difference - offsets[separators[entry]]
            for link in range(link_start[entry], link_start[entry + 1]):
                totals[links[np.uint64(link)]] += link_weights[np.uint64(link)] * change

    unknowns = np.zeros(len(gains))
    for row in range(len(softness)):
        for cell in range(cell_start[row], cell_start[row + 1]):
            if active[cell]:
                unknowns[cell] = (residuals[cell] + gains[cell] * totals[cell]) / softness[row]
    return unknowns
