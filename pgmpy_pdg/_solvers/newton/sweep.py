"""Newton's linear system, solved by elimination along the tree.

Let δ(x) be the change of `log μ` in the joint state x: the sum of a known `drift` per entry and of
`−coupling · (y − E_Q y)` per cell, where y is the unknown. Each cell t, beside its row's pivot p, asks that

    r[t] − r[p] = softness · y[t],    with y[p] = 0 and r[t] = residual[t] + gain[t] · E[δ | t].

Conditional means tie every cell to every other. They become local once each separator state has an
unknown of its own: the mean of δ *outside* the subtree below it. A subtree answers with the mean *inside*
it, an affine function of that. So one dense solve per cluster, from the leaves up, does it all.

Only conditional probabilities enter, so a row of probability 1e-200 is as well scaled as any other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._program.jit import kernel
from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.passes import local_features
from pgmpy_pdg._program.terms import Floats, Indices

# A lighter entry changes no mean, and its products would be subnormal numbers, which are slow.
_LOG_NEGLIGIBLE_WEIGHT = -200.0


class System(NamedTuple):
    log_conditionals: Floats  # per entry
    log_entries: Floats  # per entry
    drift: Floats  # per entry
    log_features: Floats  # per feature
    active: NDArray[np.bool_]  # per feature: whether it has an unknown, or stays at 0
    dual_tables: Floats  # Q, per cell
    residuals: Floats  # per cell
    gains: Floats  # per cell
    couplings: Floats  # per row
    softness: Floats  # per row


def sweep_memory(layout: Layout) -> int:
    """The bytes that `solve_system` needs at most."""
    cells = np.diff(layout.cell_start[layout.row_start])
    local = (cells + np.diff(layout.separator_start[layout.child_start])).astype(float)
    shared = np.diff(layout.separator_start)
    return int(8 * (((local + shared) * (shared + 1)).sum() + 4 * ((local + shared) ** 2).max()))


@kernel
def solve_system(layout: Layout, system: System) -> Floats:
    """Return y per cell. Raises LinAlgError if the system is singular or not finite."""
    last = len(layout.entry_start) - 2
    solutions, unknowns = [], []
    responses: list[Floats] = []
    for cluster in range(last, -1, -1):
        equations = _conditional_means(layout, system, cluster)
        (first_cell, end_cell), (first_state, _) = local_features(layout, cluster)
        for child in range(layout.child_start[cluster], layout.child_start[cluster + 1]):
            start = end_cell - first_cell + layout.separator_start[child] - first_state
            _substitute_child(equations, start, responses[last - child])
        slots, features = _reduce_rows(layout, system, cluster, equations)
        state_count = layout.separator_start[cluster + 1] - layout.separator_start[cluster]
        solution, response = _eliminate(equations, slots, state_count)
        solutions.append(solution)
        responses.append(response)
        unknowns.append(features)

    # The root's outside mean is the constant that keeps μ normalised: it cancels the inside mean.
    values = np.zeros(layout.separator_start[-1])
    slope, intercept = responses[last][0, 0], responses[last][0, 1]
    values[layout.separator_start[0]] = -intercept / max(1 + slope, 1e-3)
    for cluster in range(last + 1):
        solution, features = solutions[last - cluster], unknowns[last - cluster]
        for unknown in range(len(features)):
            value = solution[unknown, -1]
            for state in range(solution.shape[1] - 1):
                value += solution[unknown, state] * values[layout.separator_start[cluster] + state]
            values[features[unknown]] = value
    return values[: layout.cell_start[-1]]


@kernel
def _conditional_means(layout: Layout, system: System, cluster: int) -> Floats:
    """P(column | row) between a cluster's *slots*, with the mean drift as one more column.

    The slots are its cells, then its children's separator states, then its own separator states.
    """
    (first_cell, end_cell), (first_state, end_state) = local_features(layout, cluster)
    child_shift = end_cell - first_cell - first_state
    own_shift = child_shift + end_state - layout.separator_start[cluster]
    size = own_shift + layout.separator_start[cluster + 1]
    first_entry = layout.entry_start[cluster]
    width = layout.link_start[first_entry + 1] - layout.link_start[first_entry]

    means = np.zeros((size, size + 1))
    slots, log_weights = np.empty(width + 1, np.int64), np.empty(width + 1)
    for entry in range(first_entry, layout.entry_start[cluster + 1]):
        for link in range(width):
            feature = layout.links[layout.link_start[entry] + link]
            slots[link] = feature - first_cell if feature < end_cell else feature + child_shift
            log_weights[link] = system.log_entries[entry] - system.log_features[feature]
        slots[width] = layout.entry_separator[entry] + own_shift
        log_weights[width] = system.log_conditionals[entry]
        for link in range(width + 1):
            if log_weights[link] > _LOG_NEGLIGIBLE_WEIGHT:
                weight = np.exp(log_weights[link])
                for other in range(width + 1):
                    means[slots[link], slots[other]] += weight
                means[slots[link], size] += weight * system.drift[entry]
    for slot in range(size):
        # Differences of large logarithms are inexact, and the system tolerates no total but 1.
        scale = 1 / means[slot, slot]
        for column in range(size + 1):
            means[slot, column] *= scale
    return means


@kernel
def _substitute_child(equations: Floats, start: int, response: Floats) -> None:
    """Write a child's inside means in terms of its outside means, and add the equations that define those."""
    size, count = len(equations), len(response)
    weights = np.empty((size, count))
    for slot in range(size):
        for state in range(count):
            weights[slot, state] = 0.0 if start <= slot < start + count else equations[slot, start + state]
    product = np.dot(weights, response)
    for slot in range(size):
        for state in range(count):
            equations[slot, start + state] = product[slot, state]
        equations[slot, size] += product[slot, count]
    for slot in range(start, start + count):
        equations[slot, slot] = -1.0


@kernel
def _reduce_rows(layout: Layout, system: System, cluster: int, equations: Floats) -> tuple[Indices, Indices]:
    """Write the cells' columns in terms of y, and their rows as differences from the pivot.

    Return the slots of the cluster's unknowns, and their feature numbers.
    """
    (first_cell, end_cell), (first_state, end_state) = local_features(layout, cluster)
    rows = range(layout.row_start[cluster], layout.row_start[cluster + 1])
    size = len(equations)
    for slot in range(size):
        for row in rows:
            total = 0.0
            for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
                total += equations[slot, cell - first_cell]
            for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
                centred = equations[slot, cell - first_cell] - system.dual_tables[cell] * total
                equations[slot, cell - first_cell] = -system.couplings[row] * centred

    slots, features = np.empty(size, np.int64), np.empty(size, np.int64)
    count = 0
    for row in rows:
        pivot = layout.cell_start[row]
        for cell in range(pivot, layout.cell_start[row + 1]):
            if system.dual_tables[cell] > system.dual_tables[pivot]:
                pivot = cell
        for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
            if cell != pivot and system.active[cell]:
                slot = cell - first_cell
                for column in range(size + 1):
                    equations[slot, column] *= system.gains[cell]
                    equations[slot, column] -= system.gains[pivot] * equations[pivot - first_cell, column]
                equations[slot, slot] -= system.softness[row]
                equations[slot, size] += system.residuals[cell] - system.residuals[pivot]
                slots[count], features[count] = slot, cell
                count += 1
    for state in range(first_state, end_state):
        if system.active[state]:
            slots[count], features[count] = end_cell - first_cell + state - first_state, state
            count += 1
    return slots[:count], features[:count]


@kernel
def _eliminate(equations: Floats, slots: Indices, state_count: int) -> tuple[Floats, Floats]:
    """The unknowns and the inside means, as affine maps of the outside means. The constant comes last."""
    first_own, count = len(equations) - state_count, len(slots)
    matrix = np.empty((count, count))
    solution = np.empty((count, state_count + 1))
    inside = np.empty((state_count, count))
    for unknown in range(count):
        for other in range(count):
            matrix[unknown, other] = -equations[slots[unknown], slots[other]]
        for state in range(state_count + 1):
            solution[unknown, state] = equations[slots[unknown], first_own + state]
        for state in range(state_count):
            inside[state, unknown] = equations[first_own + state, slots[unknown]]
    response = np.zeros((state_count, state_count + 1))
    if count:
        solved = np.linalg.solve(matrix, solution)
        for unknown in range(count):
            for state in range(state_count + 1):
                solution[unknown, state] = solved[unknown, state]
        np.dot(inside, solution, response)
    for state in range(state_count):
        response[state, state_count] += equations[first_own + state, len(equations)]
    return solution, response


@kernel
def propagate(layout: Layout, system: System, cell_changes: Floats) -> tuple[Floats, Floats]:
    """The first-order changes of each entry's log conditional, and of its log probability."""
    inside = np.zeros(layout.separator_start[-1])
    for cell in range(len(cell_changes)):
        inside[cell] = cell_changes[cell]
    conditional_changes = np.empty(len(system.drift))
    for cluster in range(len(layout.entry_start) - 2, -1, -1):
        entries = range(layout.entry_start[cluster], layout.entry_start[cluster + 1])
        for entry in entries:
            change = system.drift[entry]
            for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
                change += inside[layout.links[link]]
            conditional_changes[entry] = change
            inside[layout.entry_separator[entry]] += change * np.exp(system.log_conditionals[entry])
        for entry in entries:
            conditional_changes[entry] -= inside[layout.entry_separator[entry]]

    state_changes = np.zeros(len(inside))
    entry_changes = np.empty(len(system.drift))
    for entry in range(len(entry_changes)):
        entry_changes[entry] = conditional_changes[entry] + state_changes[layout.entry_separator[entry]]
        for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
            feature = layout.links[link]
            if feature >= len(cell_changes):
                weight = np.exp(system.log_entries[entry] - system.log_features[feature])
                state_changes[feature] += weight * entry_changes[entry]
    return conditional_changes, entry_changes
