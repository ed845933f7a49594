"""Dense linear algebra inside kernels. Most clusters are so small that calling LAPACK outweighs the work.

Indices are made unsigned because Numba then skips its test for negative ones, and vectorises the loop.
"""

import numpy as np

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices

# Up to this many unknowns, and this many multiplications, plain loops beat a call and its copies.
_SMALL_SYSTEM, _SMALL_PRODUCT = 24, 2000
# LU takes the first number of columns at a time, and updates the second number of rows by one call of BLAS.
_PANEL, _STRIP = 32, 64
# The diagonal is the pivot unless it is under this share of the largest, since a swap spoils the zeros.
_PIVOT_THRESHOLD = 0.1


@kernel
def add_row(target: Floats, row: int, weight: float, source: Floats, source_row: int) -> None:
    """Add a multiple of one row of `source` to a row of `target`."""
    to, origin = np.uint64(row), np.uint64(source_row)
    for column in range(target.shape[1]):
        target[to, column] += weight * source[origin, column]


@kernel
def block(matrix: Floats, first_column: int, column_count: int) -> Floats:
    """A contiguous copy of some adjacent columns."""
    copy = np.empty((len(matrix), column_count))
    for row in range(len(matrix)):
        for column in range(column_count):
            copy[row, column] = matrix[row, np.uint64(first_column + column)]
    return copy


@kernel
def multiply(left: Floats, first_left: int, right: Floats, first_right: int) -> Floats:
    """The product of two matrices, each taken from the given column on, the left one cut to fit."""
    width = right.shape[1] - first_right
    if len(left) * len(right) * width > _SMALL_PRODUCT:
        return np.dot(block(left, first_left, len(right)), block(right, first_right, width))
    product = np.zeros((len(left), width))
    for row in range(len(left)):
        for inner in range(len(right)):
            weight = left[row, np.uint64(first_left + inner)]
            for column in range(width):
                product[row, column] += weight * right[inner, np.uint64(first_right + column)]
    return product


@kernel
def solve_in_place(equations: Floats) -> None:
    """Solve `A x + B = 0` from the rows [A B], and put x in B's place. Raises LinAlgError if singular."""
    count, width = equations.shape
    if count > _SMALL_SYSTEM:
        solved = np.linalg.solve(block(equations, 0, count), block(equations, count, width - count))
        for row in range(count):
            for column in range(width - count):
                equations[row, np.uint64(count + column)] = -solved[row, column]
        return
    for step in range(count):
        pivot = step
        for row in range(step + 1, count):
            if abs(equations[row, step]) > abs(equations[pivot, step]):
                pivot = row
        if not 0 < abs(equations[pivot, step]) < np.inf:
            raise np.linalg.LinAlgError("The system is singular.")
        scale, source = -1 / equations[pivot, step], np.uint64(pivot)
        for column in range(width):
            value = equations[source, column]
            equations[source, column] = equations[step, column]
            equations[step, column] = scale * value
        for row in range(step + 1, count):
            add_row(equations, row, equations[row, step], equations, step)
    for step in range(count - 1, 0, -1):
        for row in range(step):
            add_row(equations, row, equations[row, step], equations, step)


@kernel
def add_columns(matrix: Floats, row: int, weight: float, source_row: int, first: int, end: int) -> None:
    """Add a multiple of one row to another, in a range of columns."""
    to, origin, start = np.uint64(row), np.uint64(source_row), np.uint64(first)
    for offset in range(end - first):
        column = start + np.uint64(offset)
        matrix[to, column] += weight * matrix[origin, column]


@kernel
def eliminate(matrix: Floats, count: int) -> tuple[Indices, int]:
    """Eliminate the first unknowns of the top square in place, leaving −L, U and the Schur complement.

    The pivots come from as many rows. Return where each row came from, and the multiplications left to BLAS.
    Raises LinAlgError if the system is singular.
    """
    width, multiplications = matrix.shape[1], 0
    order, rows, swaps = np.empty(width, np.int64), np.empty(width, np.int64), np.empty(width, np.int64)
    for row in range(width):
        order[row] = row
    if width <= 2 * _PANEL:
        _factorise_panel(matrix[:width], count, count, swaps)
        for step in range(count):
            order[step], order[swaps[step]] = order[swaps[step]], order[step]
        return order, multiplications
    for first in range(0, count, _PANEL):
        size, used, candidates = min(_PANEL, count - first), 0, 0
        end = first + size
        # A row without these unknowns is left alone, which is most rows while a large table is eliminated.
        for row in range(first, width):
            filled = row < end
            for offset in range(size):
                filled |= matrix[np.uint64(row), np.uint64(first + offset)] != 0
            rows[used] = row
            used += filled
            candidates += filled and row < count
        panel = np.empty((used, size))
        for index in range(used):
            for offset in range(size):
                panel[index, offset] = matrix[np.uint64(rows[index]), np.uint64(first + offset)]
        _factorise_panel(panel, size, candidates, swaps)
        for step in range(first, end):
            pivot = rows[swaps[step - first]]
            order[step], order[pivot] = order[pivot], order[step]
            _swap_rows(matrix, step, pivot)
        for index in range(used):
            for offset in range(size):
                matrix[np.uint64(rows[index]), np.uint64(first + offset)] = panel[index, offset]
        for row in range(1, size):
            for step in range(row):
                if panel[row, step]:
                    add_columns(matrix, first + row, panel[row, step], first + step, end, width)
        upper = block(matrix[first:end], end, width - end)
        for top in range(size, used, _STRIP):
            update = np.dot(panel[top : top + _STRIP], upper)
            for index in range(len(update)):
                target = np.uint64(rows[top + index])
                for offset in range(width - end):
                    matrix[target, np.uint64(end + offset)] += update[index, offset]
        multiplications += used * upper.size
    return order, multiplications


@kernel
def _factorise_panel(panel: Floats, count: int, candidates: int, swaps: Indices) -> None:
    for step in range(count):
        pivot, largest = step, abs(panel[step, step]) / _PIVOT_THRESHOLD
        for row in range(step + 1, candidates):
            if abs(panel[np.uint64(row), step]) > largest:
                pivot, largest = row, abs(panel[np.uint64(row), step])
        if not 0 < largest < np.inf:
            raise np.linalg.LinAlgError("The system is singular.")
        swaps[step] = pivot
        _swap_rows(panel, step, pivot)
        scale = -1 / panel[step, step]
        for row in range(step + 1, len(panel)):
            multiplier = panel[np.uint64(row), step] * scale
            panel[np.uint64(row), step] = multiplier
            if multiplier:
                add_columns(panel, row, multiplier, step, step + 1, panel.shape[1])


@kernel
def _swap_rows(matrix: Floats, first: int, second: int) -> None:
    for column in range(matrix.shape[1] if first != second else 0):
        matrix[first, column], matrix[second, column] = matrix[second, column], matrix[first, column]
