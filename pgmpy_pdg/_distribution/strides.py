"""Multiply a factor into a dense table, or sum the table onto the factor, in loops that vectorise.

The table's last axes make up a *run* of adjacent numbers. All runs that meet the same part of the factor are
taken together, so the factor is indexed once for them all, and the rest is arithmetic on whole runs.
"""

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Integers

MULTIPLY, ADD, SUM_OUT = range(3)

# An inner loop of this length outweighs the cost of starting it.
_RUN = 32


@kernel
def combine(
    table: Floats,
    cluster: Integers,
    values: Floats,
    scope: Integers,
    cardinalities: Integers,
    strides: Integers,
    operation: int | np.int64,
) -> None:
    """Multiply or add a factor into a cluster's table, or add the table's sums to it. `strides` is zeros."""
    stride = np.int64(1)
    for axis in range(len(scope) - 1, -1, -1):
        strides[scope[axis]] = stride
        stride *= cardinalities[scope[axis]]
    # A *block* is the adjacent numbers that meet one number of the factor.
    split, length, block = len(cluster), 1, 1
    while split and length < _RUN:
        split -= 1
        if block == length and not strides[cluster[split]]:
            block *= cardinalities[cluster[split]]
        length *= cardinalities[cluster[split]]
    part_count = 1
    for axis in range(split):
        if strides[cluster[axis]]:
            part_count *= cardinalities[cluster[axis]]
    run_count = len(table) // length // part_count

    # Unsigned indices need no test of sign, which would keep a loop from being vectorised.
    offsets = np.zeros(length + 2 * part_count + run_count, np.uint64)
    # Where each of four lists starts among them. Numba would count references to slices at every call.
    in_run, in_factor, parts, runs = np.int64(0), length, length + part_count, length + 2 * part_count
    stride = parts_done = runs_done = np.int64(1)
    for axis in range(len(cluster) - 1, -1, -1):
        states, factor_stride = cardinalities[cluster[axis]], strides[cluster[axis]]
        strides[cluster[axis]] = 0
        if axis >= split:
            _add_axis(offsets, in_run, stride, states, factor_stride)
        elif factor_stride:
            _add_axis(offsets, in_factor, parts_done, states, factor_stride)
            _add_axis(offsets, parts, parts_done, states, stride)
            parts_done *= states
        else:
            _add_axis(offsets, runs, runs_done, states, stride)
            runs_done *= states
        stride *= states

    spread = np.zeros(length)
    for part in range(part_count):
        base = offsets[in_factor + part]
        if operation != SUM_OUT:
            for index in range(length):
                spread[index] = values[base + offsets[index]]
        for run in range(run_count):
            first = offsets[parts + part] + offsets[np.uint64(runs + run)]
            if operation == MULTIPLY:
                for index in range(length):
                    table[first + np.uint64(index)] *= spread[index]
            elif operation == ADD:
                for index in range(length):
                    table[first + np.uint64(index)] += spread[index]
            else:
                for index in range(length):
                    spread[index] += table[first + np.uint64(index)]
        if operation == SUM_OUT:
            # Adding to one place in memory again and again would make each addition wait for the last.
            total, left = 0.0, block
            for index in range(length):
                total, left, spread[index] = total + spread[index], left - 1, 0.0
                if not left:
                    values[base + offsets[index]] += total
                    total, left = 0.0, block


@kernel
def _add_axis(
    offsets: NDArray[np.uint64], start: int | np.int64, done: np.int64, states: int, stride: np.int64
) -> None:
    """Extend the offsets of some axes' joint states by one more axis, which varies slowest."""
    step, back = np.uint64(stride), np.uint64(done)
    for index in range(start + done, start + done * states):
        offsets[np.uint64(index)] = offsets[np.uint64(index) - back] + step
