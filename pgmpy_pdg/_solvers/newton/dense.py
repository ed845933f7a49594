"""Dense linear algebra inside kernels. Most clusters are so small that calling LAPACK outweighs the work.

Indices are made unsigned because Numba then skips its test for negative ones, and vectorises the loop. A
vectorised kernel is too long to be inlined, so the innermost loops are written out.
"""

import numpy as np

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices

# Up to this many multiplications, plain loops beat a call and its copies.
_SMALL_PRODUCT = 2000
# LU takes the first number of columns at a time, and updates the second number of rows by one call of BLAS.
_PANEL, _STRIP = 32, 64


@kernel
def multiply(left: Floats, first_column: int | np.int64, right: Floats) -> Floats:
    """The product of two matrices. The left one is taken from the given column on, and cut to fit."""
    count, width = right.shape
    product = np.zeros((len(left), width))
    if len(left) * right.size > _SMALL_PRODUCT:
        np.dot(_copy_columns(left, first_column, count), right, product)
        return product
    for row in range(len(left)):
        for inner in range(count):
            weight = left[row, np.uint64(first_column + inner)]
            for column in range(width):
                product[row, column] += weight * right[inner, column]
    return product


@kernel
def _copy_columns(matrix: Floats, first: int | np.int64, count: int) -> Floats:
    copy = np.empty((len(matrix), count))
    for row in range(len(matrix)):
        for column in range(count):
            copy[row, column] = matrix[row, np.uint64(first + column)]
    return copy


@kernel
def eliminate(matrix: Floats, count: int, pivot_threshold: float) -> tuple[Indices, int]:
    """Eliminate the first unknowns in place, leaving −L, U and the Schur complement.

    The pivots come from as many rows: the diagonal, unless it is under `pivot_threshold` times the largest.
    Return where each row came from, and the multiplications left to BLAS. Raises LinAlgError if singular.
    """
    (height, width), multiplications = matrix.shape, 0
    order, swaps = np.empty(height, np.int64), np.empty(height, np.int64)
    for row in range(height):
        order[row] = row
    if height <= 2 * _PANEL:
        _factorise_panel(matrix, count, count, pivot_threshold, swaps)
        for step in range(count):
            order[step], order[swaps[step]] = order[swaps[step]], order[step]
        return order, multiplications
    rows = np.empty(height, np.int64)
    for first in range(0, count, _PANEL):
        size, used, candidates = min(_PANEL, count - first), 0, np.int64(0)
        end = first + size
        # A row without these unknowns is left alone, which is most rows while a large table is eliminated.
        for row in range(first, height):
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
        _factorise_panel(panel, size, candidates, pivot_threshold, swaps)
        for step in range(first, end):
            pivot = rows[swaps[step - first]]
            order[step], order[pivot] = order[pivot], order[step]
            _swap_rows(matrix, step, pivot)
        for index in range(used):
            for offset in range(size):
                matrix[np.uint64(rows[index]), np.uint64(first + offset)] = panel[index, offset]
        for row in range(1, size):
            for step in range(row):
                multiplier, target, source = panel[row, step], np.uint64(first + row), np.uint64(first + step)
                for offset in range(width - end if multiplier else 0):
                    column = np.uint64(end + offset)
                    matrix[target, column] += multiplier * matrix[source, column]
        upper = _copy_columns(matrix[first:end], end, width - end)
        for top in range(size, used, _STRIP):
            update = np.empty((min(_STRIP, used - top), width - end))
            np.dot(panel[top : top + _STRIP], upper, update)
            for index in range(len(update)):
                target = np.uint64(rows[top + index])
                for offset in range(width - end):
                    matrix[target, np.uint64(end + offset)] += update[index, offset]
        multiplications += used * upper.size
    return order, multiplications


@kernel
def _factorise_panel(
    panel: Floats, count: int, candidates: int | np.int64, threshold: float, swaps: Indices
) -> None:
    for step in range(count):
        pivot, largest = step, abs(panel[step, step]) / threshold
        for row in range(step + 1, candidates):
            if abs(panel[np.uint64(row), step]) > largest:
                pivot, largest = row, abs(panel[np.uint64(row), step])
        if not 0 < largest < np.inf:
            raise np.linalg.LinAlgError("The system is singular.")
        swaps[step] = pivot
        _swap_rows(panel, step, pivot)
        scale = -1 / panel[step, step]
        for row in range(step + 1, len(panel)):
            target = np.uint64(row)
            multiplier = panel[target, step] = panel[target, step] * scale
            for offset in range(panel.shape[1] - step - 1 if multiplier else 0):
                column = np.uint64(step + 1 + offset)
                panel[target, column] += multiplier * panel[step, column]


@kernel
def _swap_rows(matrix: Floats, first: int, second: int) -> None:
    for column in range(matrix.shape[1] if first != second else 0):
        matrix[first, column], matrix[second, column] = matrix[second, column], matrix[first, column]
