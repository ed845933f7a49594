"""Compiled sum-product over the gaps of many rows.

Each row eliminates only the variables that it lacks, so its cost follows its gaps and not the treewidth. The
same rows are passed over at every step, with other tables. So `record` plans them once, on a *tape* of
indices, and `replay` only adds up what those point to.

A row's tape is its number of clusters, and then for each cluster: the states of its variable, the states
of its separator, the number of its inputs, and each entry's index into each input. An input is a table or an
earlier cluster's message. The messages are numbered on from the tables' cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Integers

Tape = NDArray[np.int32]

_HEADER = 3


class Scopes(NamedTuple):
    """The variables of some tables, causes first. Variables are numbered in the order of elimination."""

    cardinalities: Integers
    start: Integers  # per table, and then the total
    members: Integers  # a table's targets, then its sources
    target_counts: Integers  # per table; one with none is a plain factor
    cell_start: Integers  # per table, and then the total
    most_axes: int  # of all the tables and messages of one row


@kernel
def record(
    scopes: Scopes,
    rows: NDArray[np.int32],
    weights: Floats,
    tape: Tape,
    log_tables: Floats,
    counts: Floats,
    row_logs: Floats,
) -> tuple[int, int, int, float]:
    """Put as many rows on the tape as fit. A negative state is a gap.

    A table that a row has no gap in stays off the tape: its cell goes into `counts` and `row_logs`. Return
    the number of rows, their length, the most entries of one, and the length that the next was found to need.
    """
    cardinalities, start, members, target_counts, cell_start, most_axes = scopes
    count, table_count = len(cardinalities), len(target_counts)
    # Each cluster has a linked list of its inputs, from 1. An input is an offset, and a run of axes.
    first_input, next_input = np.zeros(count + 1, np.int64), np.zeros(table_count + count, np.int64)
    offsets, axis_start = np.zeros(table_count + count, np.int64), np.zeros(table_count + count + 1, np.int64)
    axes, strides = np.zeros(most_axes, np.int64), np.zeros(most_axes, np.int64)
    marks, input_strides = np.zeros(count, np.int64), np.zeros(count, np.int64)
    used, most_entries = 0, 0
    for number in range(len(rows)):
        row, inputs, axis = rows[number], 0, 0
        first_input[count] = 0
        for variable in range(count):
            first_input[variable], marks[variable] = 0, row[variable] >= 0
        for table in range(table_count - 1, -1, -1):
            # A table with nothing observed at or below its targets sums to 1, and is left out.
            observed = int(target_counts[table] == 0)
            for index in range(start[table], start[table] + target_counts[table]):
                observed += marks[members[index]]
            if observed:
                offset, stride, home = cell_start[table], 1, count
                for index in range(start[table + 1] - 1, start[table] - 1, -1):
                    variable = members[index]
                    marks[variable] = 1
                    if row[variable] >= 0:
                        offset += row[variable] * stride
                    else:
                        axes[axis], strides[axis], home = variable, stride, min(home, variable)
                        axis += 1
                    stride *= cardinalities[variable]
                offsets[inputs], axis_start[inputs + 1] = offset, axis
                next_input[inputs], first_input[home] = first_input[home], inputs + 1
                inputs += 1

        if used == len(tape):
            return number, used, most_entries, 1.0
        place, clusters, entries, message = used + 1, 0, 0, cell_start[-1]
        for variable in range(count):
            marks[variable] = -1
        for variable in range(count):
            if not first_input[variable]:
                continue
            marks[variable], width, home, input_count = variable, 1.0, count, 0
            source = first_input[variable] - 1
            while source >= 0:
                for index in range(axis_start[source], axis_start[source + 1]):
                    other = axes[index]
                    if marks[other] != variable:
                        marks[other], home = variable, min(home, other)
                        axes[axis], strides[axis] = other, int(min(width, float(len(tape))))
                        width *= cardinalities[other]
                        axis += 1
                input_count += 1
                source = next_input[source] - 1
            states = cardinalities[variable]
            needed = place - used + _HEADER + states * width * input_count
            if used + needed > len(tape):
                return number, used, most_entries, needed
            tape[place], tape[place + 1], tape[place + 2] = states, int(width), input_count
            place += _HEADER
            source = first_input[variable] - 1
            for first in range(place, place + input_count):
                for index in range(axis_start[source], axis_start[source + 1]):
                    input_strides[axes[index]] = strides[index]
                tape[first], length = offsets[source], input_count
                for index in range(axis_start[inputs] - 1, axis):
                    other = axes[index] if index >= axis_start[inputs] else variable
                    for later in range(first + length, first + length * cardinalities[other], input_count):
                        tape[later] = tape[later - length] + input_strides[other]
                    length *= cardinalities[other]
                    input_strides[other] = 0
                source = next_input[source] - 1
            offsets[inputs], axis_start[inputs + 1] = message, axis
            if width > 1:
                next_input[inputs], first_input[home] = first_input[home], inputs + 1
            inputs, clusters, message = inputs + 1, clusters + 1, message + int(width)
            entries += states * int(width)
            place = used + int(needed)
        tape[used], used, most_entries = clusters, place, max(most_entries, entries)

        source = first_input[count] - 1
        while source >= 0:
            counts[offsets[source]] += weights[number]
            row_logs[number] += log_tables[offsets[source]]
            source = next_input[source] - 1
    return len(rows), used, most_entries, 0.0


@kernel
def replay(tape: Tape, weights: Floats, cell_count: int, logs: Floats, masses: Floats) -> Floats:
    """Add each row's posterior of each cell to `masses`. Return the log probability of each row's tape.

    `logs` and `masses` hold the tables' cells, and then have room for as many more as one row has entries.
    """
    row_logs = np.zeros(len(weights))
    shares = np.zeros(len(logs) - cell_count)
    headers = np.zeros(len(shares), np.int64)
    place = 0
    for row in range(len(weights)):
        clusters, message, entry = tape[place], cell_count, 0
        place += 1
        for cluster in range(clusters):
            states, width, input_count = tape[place], tape[place + 1], tape[place + 2]
            headers[cluster] = place
            place += _HEADER
            for _ in range(width):
                peak = -np.inf
                for state in range(entry, entry + states):
                    log = 0.0
                    for index in range(place, place + input_count):
                        log += logs[np.uint32(tape[np.uint64(index)])]
                    shares[state], peak = log, max(peak, log)
                    place += input_count
                if peak == -np.inf:
                    for state in range(entry, entry + states):
                        shares[state] = 0.0
                else:
                    total = 0.0
                    for state in range(entry, entry + states):
                        shares[state] = math.exp(shares[state] - peak)
                        total += shares[state]
                    for state in range(entry, entry + states):
                        shares[state] /= total
                    peak += math.log(total)
                logs[message], masses[message] = peak, 0.0
                message, entry = message + 1, entry + states
            if width == 1:
                row_logs[row] += logs[message - 1]
                masses[message - 1] = weights[row]

        for cluster in range(clusters - 1, -1, -1):
            first = headers[cluster]
            states, width, input_count = tape[first], tape[first + 1], tape[first + 2]
            first, message, entry = first + _HEADER, message - width, entry - states * width
            for column in range(width):
                for state in range(entry + column * states, entry + (column + 1) * states):
                    mass = masses[message + column] * shares[state]
                    for index in range(first, first + input_count):
                        masses[np.uint32(tape[np.uint64(index)])] += mass
                    first += input_count
    return row_logs
