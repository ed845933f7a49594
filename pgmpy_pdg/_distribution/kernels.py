"""Compiled sum-product for queries, on the clusters of an elimination.

A query has a tree of its own and runs on it once, so these kernels find each entry by strides in dense
tables, and multiply where they can. The solvers' engine, `_program/sum_product.py`, would first have to store
every entry's links, which pays only when a tree is passed over many times.

A cluster's table has a row per state of its first variable, and a column per state of its separator. Its
*inputs* are factors and its children's messages, each scaled to a peak of 1. An input's *log range* is minus
the logarithm of its least positive value. Where these add up to so little that no product can underflow, the
inputs are multiplied. Elsewhere their logarithms are added. So a zero in a message is always a true one.
"""

import math

import numpy as np

from pgmpy_pdg._distribution.strides import ADD, MULTIPLY, SUM_OUT, combine
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Integers
from pgmpy_pdg._support.underflow import LOG_UNDERFLOW


@kernel
def table_starts(start: Integers, members: Integers, cardinalities: Integers, skipped: int) -> Integers:
    """Lay a table per scope end to end, over all but the scope's first `skipped` variables."""
    starts = np.zeros(len(start), np.int64)
    for scope in range(len(start) - 1):
        size = 1
        for index in range(start[scope] + skipped, start[scope + 1]):
            size *= cardinalities[members[index]]
        starts[scope + 1] = starts[scope] + size
    return starts


@kernel
def collect(
    cardinalities: Integers,
    cluster_start: Integers,
    cluster_members: Integers,
    scope_start: Integers,
    scope_members: Integers,
    factor_start: Integers,
    log_factors: Floats,
    table_start: Integers,
    tables: Floats,
    message_start: Integers,
    messages: Floats,
    first_maximised: int,
) -> float:
    """Sum out each variable in turn, or maximise it. Return the logarithm of what is left.

    The factors are overwritten. Unless the result is −∞, each column of `tables` is left in proportion to
    the product of its cluster's inputs, and not as logarithms.
    """
    count, factor_count = len(cardinalities), len(factor_start) - 1
    # The inputs are numbered with the factors first. Each cluster has a linked list of them, from 1.
    first_input, next_input = np.zeros(count, np.int64), np.zeros(factor_count + count, np.int64)
    in_logs, log_ranges = np.zeros(factor_count + count, np.int64), np.zeros(count)
    strides = np.zeros(count, np.int64)
    log_total = 0.0
    for number in range(factor_count + count):
        turn = number - factor_count
        if turn < 0:
            scope = scope_members[scope_start[number] : scope_start[number + 1]]
            values = log_factors[factor_start[number] : factor_start[number + 1]]
            logarithmic = True
        else:
            cluster = cluster_members[cluster_start[turn] : cluster_start[turn + 1]]
            table = tables[table_start[turn] : table_start[turn + 1]]
            logarithmic = log_ranges[turn] > -LOG_UNDERFLOW
            _fill(table, 0.0 if logarithmic else 1.0)
            source = first_input[turn] - 1
            while source >= 0:
                child = source - factor_count
                if child < 0:
                    scope = scope_members[scope_start[source] : scope_start[source + 1]]
                    values = log_factors[factor_start[source] : factor_start[source + 1]]
                else:
                    scope = cluster_members[cluster_start[child] + 1 : cluster_start[child + 1]]
                    values = messages[message_start[child] : message_start[child + 1]]
                if in_logs[source] != logarithmic:
                    _convert(values, logarithmic)
                operation = ADD if logarithmic else MULTIPLY
                combine(table, cluster, values, scope, cardinalities, strides, operation)
                source = next_input[source] - 1
            scope, values = cluster[1:], messages[message_start[turn] : message_start[turn + 1]]
            if logarithmic:
                _reduce_log_columns(table, values, turn >= first_maximised)
            else:
                _reduce_columns(table, values, turn >= first_maximised)
        log_peak, log_range = _rescale(values, logarithmic)
        log_total += log_peak
        if log_total == -np.inf:
            break
        if len(scope):
            home = _home(scope)
            next_input[number], first_input[home] = first_input[home], number + 1
            in_logs[number] = logarithmic
            log_ranges[home] += log_range
    return log_total


@kernel
def distribute(
    cardinalities: Integers,
    cluster_start: Integers,
    cluster_members: Integers,
    scope_start: Integers,
    scope_members: Integers,
    table_start: Integers,
    tables: Floats,
    message_start: Integers,
    messages: Floats,
    answer_start: Integers,
) -> Floats:
    """After `collect`, return the normalised marginal of each scope, end to end.

    The tables on the way to them become probabilities, so what underflows here is too small for the answer.
    """
    count = len(cardinalities)
    strides, needed = np.zeros(count, np.int64), np.zeros(count, np.int64)
    answers = np.zeros(answer_start[-1])
    for number in range(len(scope_start) - 1):
        if scope_start[number + 1] > scope_start[number]:
            needed[_home(scope_members[scope_start[number] : scope_start[number + 1]])] = 1
    for turn in range(count):
        if needed[turn] and cluster_start[turn + 1] > cluster_start[turn] + 1:
            needed[cluster_members[cluster_start[turn] + 1]] = 1

    # The separators come first, from the roots down, and then the scopes.
    for number in range(-count, len(scope_start) - 1):
        turn = -1 - number
        if number >= 0:
            scope = scope_members[scope_start[number] : scope_start[number + 1]]
            marginal = answers[answer_start[number] : answer_start[number + 1]]
        elif needed[turn]:
            scope = cluster_members[cluster_start[turn] + 1 : cluster_start[turn + 1]]
            marginal = messages[message_start[turn] : message_start[turn + 1]]
        else:
            continue
        _fill(marginal, 0.0 if len(scope) else 1.0)
        if len(scope):
            home = _home(scope)
            table = tables[table_start[home] : table_start[home + 1]]
            cluster = cluster_members[cluster_start[home] : cluster_start[home + 1]]
            combine(table, cluster, marginal, scope, cardinalities, strides, np.int64(SUM_OUT))
        if number < 0:
            _scale_columns(tables[table_start[turn] : table_start[turn + 1]], marginal)
            continue
        total = 0.0
        for index in range(len(marginal)):
            total += marginal[index]
        for index in range(len(marginal)):
            marginal[index] /= total
    return answers


@kernel
def _home(scope: Integers) -> int:
    """The cluster that holds a scope: that of its first variable to be eliminated."""
    home = scope[0]
    for turn in scope:
        home = min(home, turn)
    return home


@kernel
def _fill(values: Floats, value: float) -> None:
    for index in range(len(values)):
        values[index] = value


@kernel
def _reduce_columns(table: Floats, totals: Floats, maximise: bool) -> None:
    """Sum or maximise each column of a table."""
    _fill(totals, 0.0)
    for first in range(0, len(table), len(totals)):
        row = table[first : first + len(totals)]
        for column in range(len(totals)):
            totals[column] = max(totals[column], row[column]) if maximise else totals[column] + row[column]


@kernel
def _reduce_log_columns(table: Floats, log_totals: Floats, maximise: bool) -> None:
    """Sum or maximise each column of a table of logarithms.

    The table is left exponentiated, with a peak of 1 in each column that has any mass.
    """
    width = len(log_totals)
    for column in range(width):
        peak, total = -np.inf, 0.0
        for index in range(column, len(table), width):
            peak = max(peak, table[index])
        for index in range(column, len(table), width):
            table[index] = 0.0 if table[index] == -np.inf else math.exp(table[index] - peak)
            total += table[index]
        log_totals[column] = peak if maximise or total == 0 else peak + math.log(total)


@kernel
def _scale_columns(table: Floats, wanted: Floats) -> None:
    """Scale each column of a table to the wanted sum. `wanted` is overwritten."""
    width = len(wanted)
    for column in range(width):
        if wanted[column]:
            total = 0.0
            for index in range(column, len(table), width):
                total += table[index]
            wanted[column] /= total
    for first in range(0, len(table), width):
        row = table[first : first + width]
        for column in range(width):
            row[column] *= wanted[column]


@kernel
def _rescale(values: Floats, logarithmic: bool) -> tuple[float, float]:
    """Scale the values to a peak of 1. Return the logarithm of the old peak, and their log range."""
    zero = -np.inf if logarithmic else 0.0
    peak, least = zero, np.inf
    for value in values:
        peak, least = max(peak, value), min(least, np.inf if value == zero else value)
    if peak == zero:
        return -np.inf, 0.0
    if logarithmic:
        for index in range(len(values)):
            values[index] -= peak
        return peak, peak - least
    for index in range(len(values)):
        values[index] /= peak
    return math.log(peak), math.log(peak / least)


@kernel
def _convert(values: Floats, to_logs: bool) -> None:
    for index, value in enumerate(values):
        if to_logs:
            values[index] = math.log(value) if value else -np.inf
        else:
            values[index] = 0.0 if value == -np.inf else math.exp(value)
