"""The steps of iterative scaling, on dense tables of probabilities.

The tables stand for `Π clusters / Π separators`, as in the Hugin architecture. That is the product of the
terms' base factors and of `exp(potentials)`, divided by `exp(log_scale)`. A step that might underflow is
refused, so a zero in a table is always a true one.
"""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._distribution.strides import ADD, MULTIPLY, SUM_OUT, combine
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Integers
from pgmpy_pdg._support.underflow import UNDERFLOW

# The steps on a cluster: pass a message to its parent or from it, divide its table by its separator's, or
# turn its table from logarithms into probabilities.
SEND_UP, SEND_DOWN, CONDITION, EXPONENTIATE = range(4)
# The steps on a term: add its base factor and potentials to a table of logarithms, move the potentials to
# their best values, or only read its marginal.
LOAD, FIT, MEASURE = range(4, 7)


class Tables(NamedTuple):
    """The tables of all clusters and then of all separators, end to end. The terms' scopes follow theirs."""

    cardinalities: Integers
    scope_start: Integers
    members: Integers
    table_start: Integers
    parents: Integers  # per cluster
    floors: Floats  # per cluster: no positive entry is smaller
    values: Floats


class DualCells(NamedTuple):
    """The terms, whose cells lie end to end. The free terms come first."""

    homes: Integers  # per term: its cluster
    cell_start: Integers  # per term
    row_lengths: Integers  # per term
    log_bases: Floats  # per cell
    log_tables: Floats  # P, per cell of a free term, like all below
    softness: Floats  # 0 in a certain row, and infinite in a silent one
    potentials: Floats  # which give the dual table `Q = P exp(−softness · potentials)`
    masses: Floats  # the marginal, when it was last read
    residuals: Floats  # `log μ(t|s) − log Q` at that time, and 0 where there is no mass


@kernel
def walk(tables: Tables, cells: DualCells, steps: Integers, scratch: Floats) -> float:
    """Take each step: a kind, and a cluster or term. Return the growth of `log_scale`, or NaN on failure."""
    cardinalities, scope_start, members, table_start, parents, floors, values = tables
    homes, cell_start, row_lengths, log_bases, log_tables, softness, potentials, masses, residuals = cells
    strides, count, log_scale = np.zeros(len(cardinalities), np.int64), len(parents), 0.0
    for step in range(len(steps)):
        kind, index = steps[step, 0], steps[step, 1]
        if kind >= LOAD:
            source = target = homes[index]
            number, first, end = 2 * count + index, cell_start[index], cell_start[index + 1]
        else:
            source = parents[index] if kind == SEND_DOWN else index
            target = parents[index] if kind == SEND_UP else index
            number, first, end = count + index, table_start[count + index], table_start[count + index + 1]
        scope, factor = members[scope_start[number] : scope_start[number + 1]], scratch[: end - first]
        table = values[table_start[source] : table_start[source + 1]]
        cluster = members[scope_start[source] : scope_start[source + 1]]

        if kind == EXPONENTIATE:
            log_scale, floors[source] = log_scale + _exponentiate(table), 0.0
            continue
        if kind == LOAD:
            for cell in range(first, end):
                factor[cell - first] = log_bases[cell]
            if first < len(potentials):
                _normalise(log_tables, softness, masses, potentials, first, end, row_lengths[index])
                for cell in range(first, end):
                    factor[cell - first] += potentials[cell]
            combine(table, cluster, factor, scope, cardinalities, strides, np.int64(ADD))
            continue

        total = 0.0
        if kind == CONDITION:
            for state in range(first, end):
                factor[state - first] = 1 / values[state] if values[state] else 0.0
        else:
            for state in range(len(factor)):
                factor[state] = 0.0
            combine(table, cluster, factor, scope, cardinalities, strides, np.int64(SUM_OUT))
            for state in range(len(factor)):
                total += factor[state]
            if not 0 < total < np.inf:
                return np.nan
            if kind < LOAD:
                scale = total if kind == SEND_UP and target >= 0 else 1.0
                log_scale += math.log(scale)
                for state in range(first, end):
                    old, values[state] = values[state], factor[state - first]
                    factor[state - first] = values[state] / scale / old if old else 0.0
            else:
                for cell in range(first, end):
                    masses[cell] = factor[cell - first] / total
                _find_residuals(
                    log_tables, softness, masses, potentials, residuals, first, end, row_lengths[index]
                )
        if kind == FIT:
            # This is the exact optimum of the dual in one term's potentials.
            for cell in range(first, end):
                factor[cell - first] = -potentials[cell] if masses[cell] else -np.inf
                potentials[cell] -= residuals[cell] / (1 + softness[cell])
            _normalise(log_tables, softness, masses, potentials, first, end, row_lengths[index])
            for cell in range(first, end):
                factor[cell - first] += potentials[cell]
            log_scale, mean = log_scale + _exponentiate(factor), 0.0
            for cell in range(first, end):
                mean += masses[cell] * factor[cell - first]
            for state in range(len(factor)):
                factor[state] /= mean * total
            log_scale += np.log(mean * total)
        if kind == MEASURE or target < 0:
            continue

        table, least = values[table_start[target] : table_start[target + 1]], _least_positive(factor)
        if floors[target] * least < UNDERFLOW:
            floors[target] = _least_positive(table)
        floors[target] *= least
        if floors[target] < UNDERFLOW or not math.isfinite(log_scale):
            return np.nan
        cluster = members[scope_start[target] : scope_start[target + 1]]
        combine(table, cluster, factor, scope, cardinalities, strides, np.int64(MULTIPLY))
    return log_scale


@kernel
def _find_residuals(
    log_tables: Floats,
    softness: Floats,
    masses: Floats,
    potentials: Floats,
    residuals: Floats,
    first: int,
    end: int,
    row_length: int,
) -> None:
    for row in range(first, end, row_length):
        row_mass = 0.0
        for cell in range(row, row + row_length):
            row_mass += masses[cell]
        for cell in range(row, row + row_length):
            if masses[cell] and softness[cell] < np.inf:
                log_dual_table = log_tables[cell] - softness[cell] * potentials[cell]
                residuals[cell] = math.log(masses[cell] / row_mass) - log_dual_table


@kernel
def _normalise(
    log_tables: Floats,
    softness: Floats,
    masses: Floats,
    potentials: Floats,
    first: int,
    end: int,
    row_length: int,
) -> None:
    """Shift each row's potentials so that its dual table sums to 1 over the cells that have mass.

    A certain row with a cell that cannot be reached gets NaN.
    """
    for row in range(first, end, row_length):
        row_softness = softness[row]
        if row_softness == np.inf:
            continue
        is_entered, is_cut, lost, largest, peak = False, False, 0.0, 0.0, -np.inf
        for cell in range(row, row + row_length):
            if masses[cell]:
                is_entered, largest = True, max(largest, abs(row_softness * potentials[cell]))
                peak = max(peak, log_tables[cell] - row_softness * potentials[cell])
            elif log_tables[cell] > -np.inf:
                is_cut, lost = True, lost + math.exp(log_tables[cell])
        if not is_entered:
            continue
        # Small ratios go through `expm1`, since dividing by the softness magnifies their rounding.
        is_near, total = largest < 1 and lost < 0.5, 0.0
        for cell in range(row, row + row_length):
            if masses[cell] and not row_softness:
                total -= math.exp(log_tables[cell]) * potentials[cell]
            elif masses[cell] and is_near:
                total += math.exp(log_tables[cell]) * math.expm1(-row_softness * potentials[cell])
            elif masses[cell]:
                total += math.exp(log_tables[cell] - row_softness * potentials[cell] - peak)
        if row_softness:
            shift = (np.log1p(total - lost) if is_near else peak + np.log(total)) / row_softness
        else:
            shift = np.nan if is_cut else total
        for cell in range(row, row + row_length):
            potentials[cell] = potentials[cell] + shift if masses[cell] else 0.0


@kernel
def _exponentiate(values: Floats) -> float:
    """Turn logarithms into numbers with a peak of 1. Return the old peak, or NaN if one underflows."""
    peak = -np.inf
    for value in values:
        peak = max(peak, value)
    for index in range(len(values)):
        if values[index] == -np.inf:
            values[index] = 0.0
        else:
            values[index] = math.exp(values[index] - peak)
            if not values[index] >= UNDERFLOW:
                return np.nan
    return peak


@kernel
def _least_positive(values: Floats) -> float:
    least = 1.0
    for value in values:
        least = min(least, value if value else 1.0)
    return least
