"""Newton's linear system, factorised along the tree with an unknown per cell.

Conditional means tie every cell to every other. They become local once each state at a cut has an unknown of
its own: the mean of δ *inside* the subtree below it. The subtree makes that an affine function of the mean
*outside*. So one dense LU per front, from the leaves up, does it all. `fronts.py` says where the cuts are.

Nothing is divided by the softness, so this form copes with the stiffest rows.
"""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._solvers.newton.dense import eliminate, multiply
from pgmpy_pdg._solvers.newton.front_means import Scratch, fill_means
from pgmpy_pdg._solvers.newton.fronts import Fronts, Ports, list_ports
from pgmpy_pdg._solvers.newton.substitution import Steps, empty_steps, set_step, substitute
from pgmpy_pdg._solvers.newton.system import System
from pgmpy_pdg._support import cancellation
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices

# With very stiff rows, rounding can take the root's pivot to 0 or below. It is positive in exact arithmetic.
_LEAST_ROOT_PIVOT = 1e-14
# The diagonal is the pivot unless it is under this share of the largest, since a swap spoils the zeros.
_PIVOT_THRESHOLD = 0.1
# A kernel cannot be cancelled, so it returns after this many multiplications, or some tenths of a second.
_MOST_UNINTERRUPTED = 10**9


class _Storage(NamedTuple):
    """What each factorisation overwrites, beside its steps.

    Those work on a value per column of every front, then as many right-hand sides, and last a 0.
    """

    column_start: Indices  # per block
    response_start: Indices  # per block
    responses: Floats  # the inside means of each front's states, as a linear map of the outside ones
    matrix: Floats  # of one front at a time
    places: Indices  # those of the fronts, with each pivot moved to its row's spare place
    pivots: Indices  # per cell: the likeliest cell of its row, whose y stays 0
    columns: Indices  # per cell: where its y is among the values


class CellSweep:
    """Factorises the systems of one layout, and solves with the latest factors."""

    def __init__(self, layout: Layout, fronts: Fronts) -> None:
        self._layout, self._fronts, self._ports = layout, fronts, list_ports(layout, fronts)
        widths, cell_count = fronts.widths, layout.cell_start[-1]
        states = np.maximum(widths - fronts.unknowns, 0)
        column_start, response_start = np.zeros((2, len(widths) + 1), np.int64)
        column_start[1:], response_start[1:] = widths.cumsum(), (states**2).cumsum()
        self._storage = _Storage(
            column_start,
            response_start,
            np.empty(response_start[-1]),
            np.empty((fronts.heights * widths).max()),
            fronts.places.copy(),
            np.empty(cell_count, np.int64),
            np.empty(cell_count, np.int64),
        )
        self._steps = empty_steps(2 * column_start[-1], widths @ widths + states @ widths[fronts.parents])

    @property
    def term_count(self) -> int:
        """How many numbers the latest factors have."""
        return int(self._steps.term_count[0])

    def factorise(self, system: System) -> tuple[int, int]:
        """Return how many multiplications it took in loops, and how many in BLAS.

        Raises LinAlgError if the system is singular or not finite, which leaves no usable factors.
        """
        layout, fronts, storage, in_loops, in_blas = self._layout, self._fronts, self._storage, 0, 0
        _choose_pivots(layout, fronts, system.dual_tables, storage)
        self._steps.term_count[0] = front = 0
        while front < len(fronts.widths):
            cancellation.check()
            front, loops, blas = _factorise(
                layout, fronts, self._ports, system, storage, self._steps, front, _MOST_UNINTERRUPTED
            )
            in_loops, in_blas = in_loops + loops, in_blas + blas
        return in_loops, in_blas

    def solve(self, residuals: Floats) -> Floats:
        """Return y per cell, for these residuals and no drift. In a frozen row y follows the residual."""
        count, columns = len(self._steps.targets) // 2, self._storage.columns
        values = np.zeros(2 * count + 1)
        values[count:][columns] = residuals - residuals[self._storage.pivots]
        substitute(self._steps, values)
        return values[columns]


@kernel
def _factorise(
    layout: Layout,
    fronts: Fronts,
    ports: Ports,
    system: System,
    storage: _Storage,
    steps: Steps,
    first: int,
    most: int,
) -> tuple[int, int, int]:
    """Factorise the fronts from the first on, until `most` multiplications. Return the next, and those."""
    port_count, in_loops, in_blas = len(storage.places), 0, 0
    scratch = Scratch(np.zeros(port_count), np.zeros(len(system.softness)), np.zeros(port_count, np.int64))
    for front in range(first, len(fronts.widths)):
        if in_loops + in_blas > most:
            return front, in_loops, in_blas
        width, height = fronts.widths[front], fronts.heights[front]
        if width:
            matrix = storage.matrix[: height * width].reshape((height, width))
            in_loops += fill_means(layout, fronts, ports, system, storage.places, front, matrix, scratch)
            in_blas += _equations(fronts, ports, system, storage, steps, front, matrix)
            order, multiplications = eliminate(matrix[:width], fronts.unknowns[front], _PIVOT_THRESHOLD)
            in_blas += multiplications
            _keep_factors(fronts, storage, steps, front, matrix, order)
    return len(fronts.widths), in_loops, in_blas


@kernel
def _choose_pivots(layout: Layout, fronts: Fronts, dual_tables: Floats, storage: _Storage) -> None:
    places = storage.places
    for row in range(len(layout.cell_start) - 1):
        first, last = layout.cell_start[row], layout.cell_start[row + 1] - 1
        pivot = first
        for cell in range(first, last + 1):
            places[cell] = fronts.places[cell]
            if dual_tables[cell] > dual_tables[pivot]:
                pivot = cell
        places[pivot], places[last] = places[last], places[pivot]
        for cell in range(first, last + 1):
            storage.pivots[cell] = pivot
            storage.columns[cell] = storage.column_start[fronts.port_fronts[cell]] + places[cell]
        storage.columns[pivot] = -1


@kernel
def _equations(
    fronts: Fronts, ports: Ports, system: System, storage: _Storage, steps: Steps, front: int, matrix: Floats
) -> int:
    """Turn the means into equations: a cell's beside its pivot's, and a state's through the front below.

    Return how many multiplications the latter took.
    """
    blocks, _, _, _, first_columns, unknowns, widths, _ = fronts
    port_start, port_order, _, _, _, cell_rows = ports
    column_start, response_start, responses, _, places, pivots, _ = storage
    active, gains, softness = system.active, system.gains, system.softness
    width, step_count, multiplications = matrix.shape[1], len(steps.targets), 0
    for index in range(port_start[front], port_start[front + 1]):
        port = port_order[index]
        place = places[port]
        if place >= width or port >= len(blocks):
            continue
        if port < len(cell_rows):
            gain, pivot_gain = gains[port], gains[pivots[port]]
            row, pivot_row = np.uint64(place), np.uint64(places[pivots[port]])
            for column in range(width):
                matrix[row, column] = gain * matrix[row, column] - pivot_gain * matrix[pivot_row, column]
            matrix[row, row] -= softness[cell_rows[port]] if active[port] else 1.0
            continue
        child = blocks[port]
        if place == first_columns[child]:
            count, start = widths[child] - unknowns[child], response_start[child]
            response = responses[start : start + count * count].reshape((count, count))
            inside = multiply(response, np.int64(0), matrix[place : place + count])
            multiplications += count * count * width
            for state in range(count):
                # On the way down, the means as they stand give the child its outside means.
                outside, means = column_start[child + 1] - count + state, matrix[place + state]
                set_step(
                    steps, step_count - 1 - outside, outside, step_count, 1.0, means, column_start[front]
                )
                for column in range(width):
                    means[column] = inside[state, column]
                means[place + state] -= 1.0
    return multiplications


@kernel
def _keep_factors(
    fronts: Fronts, storage: _Storage, steps: Steps, front: int, matrix: Floats, order: Indices
) -> None:
    """Store a front's response, and its steps. They go up the columns of all fronts, and then back down."""
    column_start, responses = storage.column_start, storage.responses
    width, count, first = matrix.shape[1], fronts.unknowns[front], column_start[front]
    sides, last_step, parent = column_start[-1], len(steps.targets) - 1, fronts.parents[front]
    first_response = storage.response_start[front]
    first_target = sides + column_start[parent] + fronts.first_columns[front]
    for row in range(width):
        column = target = first + row
        if row < count or parent < 0:
            # The root's outside mean is the constant that keeps μ normalised: it cancels the inside mean.
            pivot = matrix[row, row] if row < count else max(1 + matrix[row, row], _LEAST_ROOT_PIVOT)
            set_step(
                steps, last_step - column, column, column, -1 / pivot, matrix[row, row + 1 :], column + 1
            )
        else:
            target, start = first_target + row - count, first_response + (row - count) * (width - count)
            for state in range(width - count):
                responses[start + state] = matrix[row, count + state]
        set_step(
            steps, column, target, sides + first + order[row], 1.0, matrix[row, : min(row, count)], first
        )
