"""Compiled sum-product for the solvers, in logarithms on a laid-out tree.

A solve passes over one tree hundreds of times, with potentials as large as 1e15 and without the entries that
zeros rule out. So these kernels follow stored links, and add in double-double arithmetic. The queries'
engine, `_distribution/kernels.py`, needs no layout, which suits a dense tree that is used once.

A distribution is stored as `log_conditionals`: for each entry, its log probability given its separator
state. Any such array that is normalised describes a distribution, so it is calibrated by construction.
"""

import numpy as np

from pgmpy_pdg._program.double_double import two_sum
from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices
from pgmpy_pdg._support.underflow import LOG_UNDERFLOW

# A summand this far below the largest is lost in rounding, even with a million like it. Near 0⁺ most are, and
# skipping their exponentials saves most of a pass.
_LOG_LOST = -52.0


def collect(layout: Layout, cell_potentials: Floats, maximise: bool) -> tuple[Floats, float]:
    """Pass up the tree. Return the distribution proportional to `exp(Σ cell_potentials)`, and its log Z.

    With `maximise`, sums become maxima: the second value is then the highest total of any joint state.
    """
    return collect_pairs(layout, cell_potentials, np.zeros(len(cell_potentials)), maximise)


@kernel
def collect_pairs(
    layout: Layout, cell_highs: Floats, cell_lows: Floats, maximise: bool | np.bool_
) -> tuple[Floats, float]:
    """Do as `collect` does, for double-double potentials. That keeps rounding from growing with the tree."""
    highs, lows = np.full(layout.separator_start[-1], -np.inf), np.zeros(layout.separator_start[-1])
    for cell in range(len(cell_highs)):
        highs[cell], lows[cell] = cell_highs[cell], cell_lows[cell]
    sums = np.zeros(len(highs))
    log_conditionals, entry_lows = np.empty(layout.entry_start[-1]), np.empty(layout.entry_start[-1])
    for cluster in range(len(layout.entry_start) - 2, -1, -1):
        entries = range(layout.entry_start[cluster], layout.entry_start[cluster + 1])
        for entry in entries:
            high, low = 0.0, 0.0
            for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
                feature = layout.links[np.uint64(link)]
                high, remainder = two_sum(high, highs[feature])
                low += remainder + lows[feature]
            high, low = two_sum(high, low)
            log_conditionals[entry], entry_lows[entry] = high, low
            state = layout.entry_separator[entry]
            if high > highs[state] or (high == highs[state] and low > lows[state]):
                highs[state], lows[state] = high, low
        for entry in entries:
            state = layout.entry_separator[entry]
            if highs[state] > -np.inf:
                log_conditionals[entry] -= highs[state]
                log_conditionals[entry] += entry_lows[entry] - lows[state]
                if not (maximise or log_conditionals[entry] < _LOG_LOST):
                    sums[state] += np.exp(log_conditionals[entry])
        for state in range(layout.separator_start[cluster], layout.separator_start[cluster + 1]):
            sums[state] = np.log(max(sums[state], 1.0))
            lows[state] += sums[state]
        for entry in entries:
            log_conditionals[entry] -= sums[layout.entry_separator[entry]]
    return log_conditionals, highs[layout.separator_start[0]] + lows[layout.separator_start[0]]


@kernel
def distribute(layout: Layout, log_conditionals: Floats) -> tuple[Floats, Floats]:
    """Pass down the tree. Return the log probabilities of all entries and of all features."""
    log_entries = np.empty(len(log_conditionals))
    log_features = np.full(layout.separator_start[-1], -np.inf)
    log_features[layout.separator_start[0]] = 0.0
    sums = np.zeros(len(log_features))
    for cluster in range(len(layout.entry_start) - 1):
        first, last = layout.entry_start[cluster], layout.entry_start[cluster + 1]
        for entry in range(first, last):
            log_entry = log_conditionals[entry] + log_features[layout.entry_separator[entry]]
            log_entries[entry] = log_entry
            for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
                feature = layout.links[np.uint64(link)]
                log_features[feature] = max(log_features[feature], log_entry)
        for entry in range(first, last):
            log_entry = log_entries[entry]
            if log_entry == -np.inf:
                continue
            mass = 0.0 if log_entry < LOG_UNDERFLOW + _LOG_LOST else np.exp(log_entry)
            for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
                feature = layout.links[np.uint64(link)]
                # Where nothing can underflow, a plain sum saves an exponential per link.
                if log_features[feature] > LOG_UNDERFLOW:
                    sums[feature] += mass
                elif not log_entry - log_features[feature] < _LOG_LOST:
                    sums[feature] += np.exp(log_entry - log_features[feature])
        cells, states = local_features(layout, cluster)
        for start, stop in (cells, states):
            for feature in range(start, stop):
                shift = 0.0 if log_features[feature] > LOG_UNDERFLOW else log_features[feature]
                log_features[feature] = shift + np.log(sums[feature])
    return log_entries, log_features


@kernel
def local_features(layout: Layout, cluster: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The range of a cluster's cells, and that of its children's separator states."""
    rows, children = layout.row_start, layout.child_start
    cells = layout.cell_start[rows[cluster]], layout.cell_start[rows[cluster + 1]]
    states = layout.separator_start[children[cluster]], layout.separator_start[children[cluster + 1]]
    return cells, states


@kernel
def normalise_groups(log_values: Floats, groups: Indices, group_count: int) -> tuple[Floats, Floats]:
    """Each value as a share of its group, and the groups' totals. An empty group's shares stay zero."""
    log_totals = np.full(group_count, -np.inf)
    for index in range(len(groups)):
        log_totals[groups[index]] = max(log_totals[groups[index]], log_values[index])
    log_shares = log_values.copy()
    sums = np.zeros(group_count)
    for index in range(len(groups)):
        if log_values[index] > -np.inf:
            log_shares[index] -= log_totals[groups[index]]
            if not log_shares[index] < _LOG_LOST:
                sums[groups[index]] += np.exp(log_shares[index])
    for group in range(group_count):
        sums[group] = np.log(max(sums[group], 1.0))
        log_totals[group] += sums[group]
    for index in range(len(groups)):
        log_shares[index] -= sums[groups[index]]
    return log_shares, log_totals


@kernel
def normalise_log_ratios(cell_start: Indices, log_tables: Floats, log_ratios: Floats) -> Floats:
    """Shift each row of `log(Q/P)` so that Q sums to 1. Small ratios go through `expm1` to keep digits."""
    normalised = np.empty(len(log_ratios))
    for row in range(len(cell_start) - 1):
        cells = range(cell_start[row], cell_start[row + 1])
        largest, peak = 0.0, -np.inf
        for cell in cells:
            largest = max(largest, abs(log_ratios[cell]))
            peak = max(peak, log_tables[cell] + log_ratios[cell])
        total = 0.0
        if largest < 1:
            for cell in cells:
                total += np.exp(log_tables[cell]) * np.expm1(log_ratios[cell])
            shift = np.log1p(total)
        else:
            for cell in cells:
                total += np.exp(log_tables[cell] + log_ratios[cell] - peak)
            shift = peak + np.log(total)
        for cell in cells:
            normalised[cell] = log_ratios[cell] - shift
    return normalised
