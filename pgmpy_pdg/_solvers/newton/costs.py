"""Estimates, from sizes alone, of what each way to solve Newton's linear system takes.

Times are in nanoseconds of one ordinary core. Only their ratios matter.
"""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._solvers.newton.fronts import Fronts

# A sweep by entries that takes less leaves too little to gain by planning one by cells.
PLANNING = 300e3
# Python's share of a product or a sweep.
_CALLS = 40e3
# A multiplication in BLAS, one in a vectorised loop, and one whose operand is found through an index.
_BLAS, _LOOP, _INDEXED = 0.17, 0.7, 1.5
# All the passes of a sweep over one number of a dense matrix, and its work on one port.
_MATRIX_NUMBER, _PORT = 7.0, 150.0


class StepCost(NamedTuple):
    time: float
    bytes: float


def entry_sweep(layout: Layout) -> StepCost:
    shared, entries = np.diff(layout.separator_start).astype(float), np.diff(layout.entry_start).astype(float)
    features = np.diff(layout.cell_start[layout.row_start] + layout.separator_start[layout.child_start])
    links, unknowns = np.diff(layout.link_start[layout.entry_start]), entries - shared
    children = (shared[1:] ** 2) @ np.repeat(entries, np.diff(layout.child_start))
    in_blas = unknowns @ (unknowns**2 / 3 + shared * entries) + children
    # It keeps each cluster's solution, and a few dense matrices of one cluster at a time.
    numbers = entries @ (entries + 1) + (entries * (features + 3 * entries)).max()
    return StepCost(_BLAS * in_blas + _LOOP * entries @ (6 * features + links + 7 * entries), 8 * numbers)


def cell_sweep(layout: Layout, fronts: Fronts) -> StepCost:
    """The cost if the fronts have no zeros to skip."""
    widths = fronts.widths.astype(float)
    states = np.maximum(widths - fronts.unknowns, 0)
    outside = states * widths[fronts.parents]
    in_blas = (widths**3 - states**3).sum() / 3 + states @ outside
    # A link to a state within a front adds about half a row, and one from such a state does too.
    port_links = np.bincount(layout.links, minlength=len(fronts.places))
    port_widths = widths[fronts.port_fronts]
    is_relay = (fronts.places >= port_widths) & (np.arange(len(port_links)) >= layout.cell_start[-1])
    in_loops = (port_links * is_relay) @ port_widths
    # Each term of the factors has a column, and each link two indices and their copies while they are sorted.
    numbers = 1.5 * (widths @ widths + outside.sum()) + states @ states + (fronts.heights * widths).max()
    numbers += 4 * (len(layout.links) + len(layout.entry_separator))
    return StepCost(counted_sweep(layout, fronts, in_loops, in_blas), 8 * numbers)


def counted_sweep(layout: Layout, fronts: Fronts, in_loops: float, in_blas: float) -> float:
    """The time of a sweep by cells with these many multiplications."""
    pairs = (len(layout.links) + len(layout.entry_separator)) ** 2 / len(layout.entry_separator)
    passes = _MATRIX_NUMBER * float(fronts.widths @ fronts.widths) + _PORT * len(fronts.places)
    return _CALLS + passes + 3 * _INDEXED * pairs + _LOOP * in_loops + _BLAS * in_blas


def product(layout: Layout) -> float:
    """The time of a product with the matrix: two passes over the links, and a dozen over the cells."""
    links = len(layout.links) + len(layout.entry_separator)
    return _CALLS + 2 * _INDEXED * links + 12 * _INDEXED * int(layout.cell_start[-1])


def substitution(term_count: int) -> float:
    """The time of a solve with factors of these many terms."""
    return _CALLS / 4 + _INDEXED * 2 / 3 * term_count


def gmres(products: int, each: float, cell_count: int) -> float:
    """The time of a run, in which every product is orthogonalised against those before."""
    return (products + 1) * each + _LOOP * cell_count * products**2


def products_within(time: float, each: float, cell_count: int) -> int:
    """The inverse of `gmres`."""
    return int(2 * time / (each + math.sqrt(each**2 + 4 * _LOOP * cell_count * time)))
