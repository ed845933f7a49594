"""Triangular factors as a list of sparse steps, so that solving with them again is one plain loop.

Most of a front's factors are zeros, the more so as entries die, and reading them would be most of a solve.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices

# Far below the least softness times the rounding, so that dropping a lesser coefficient changes no digit.
_NEGLIGIBLE = 1e-30


class Steps(NamedTuple):
    """Each step sets `x[target] = scale · (x[source] + Σ coefficient · x[column])`."""

    targets: Indices
    sources: Indices
    scales: Floats
    starts: Indices  # of its terms
    ends: Indices
    coefficients: Floats  # per term
    columns: NDArray[np.uint32]  # per term
    term_count: Indices  # one number: how many terms are stored so far


def empty_steps(count: int, most_terms: int) -> Steps:
    targets, sources, starts, ends = np.zeros((4, count), np.int64)
    terms = np.empty(most_terms + 1), np.empty(most_terms + 1, np.uint32)
    return Steps(targets, sources, np.zeros(count), starts, ends, *terms, np.zeros(1, np.int64))


@kernel
def set_step(
    steps: Steps, step: int, target: int, source: int, scale: float, row: Floats, first_column: int
) -> None:
    """Store a step whose coefficients are a row's, and belong to consecutive columns."""
    targets, sources, scales, starts, ends, coefficients, columns, term_count = steps
    term = term_count[0]
    targets[step], sources[step], scales[step], starts[step] = target, source, scale, term
    for index in range(len(row)):
        coefficients[np.uint64(term)], columns[np.uint64(term)] = row[index], first_column + index
        term += not abs(row[index]) < _NEGLIGIBLE
    ends[step] = term_count[0] = term


@kernel
def substitute(steps: Steps, values: Floats) -> None:
    """Run the steps on the values, in place."""
    coefficients, columns = steps.coefficients, steps.columns
    for step in range(len(steps.targets)):
        start, end = steps.starts[step], steps.ends[step]
        # With four partial sums no addition waits for the one before.
        first = second = third = fourth = 0.0
        while start + 3 < end:
            first += coefficients[np.uint64(start)] * values[columns[np.uint64(start)]]
            second += coefficients[np.uint64(start + 1)] * values[columns[np.uint64(start + 1)]]
            third += coefficients[np.uint64(start + 2)] * values[columns[np.uint64(start + 2)]]
            fourth += coefficients[np.uint64(start + 3)] * values[columns[np.uint64(start + 3)]]
            start += 4
        for term in range(start, end):
            first += coefficients[np.uint64(term)] * values[columns[np.uint64(term)]]
        total = (first + second) + (third + fourth)
        values[steps.targets[step]] = steps.scales[step] * (values[steps.sources[step]] + total)
