"""Apply a Newton step to the iterate, damped where the linear system cannot be trusted."""

import numpy as np

from pgmpy_pdg._program.double_double import two_sum
from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.sum_product import normalise_groups
from pgmpy_pdg._solvers.newton.iterate import Iterate, Objective, scale
from pgmpy_pdg._solvers.newton.means import propagate
from pgmpy_pdg._solvers.newton.system import LOG_RELEVANT, System
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats

# Growth of a log share up to this is left alone, so that the last steps are Newton's own.
_SLIGHT_GROWTH = 0.5
# An entry with less than this share of each of its features can die out and hardly move the others.
_LOG_SLIGHT_SHARE = -4.6
# Below this share of a row's log ratios, summing a change alone is more exact than summing the row anew.
_SLIGHT_CHANGE = 1e-3


@kernel
def move(
    layout: Layout, objective: Objective, system: System, iterate: Iterate, unknowns: Floats, log_share: float
) -> tuple[Iterate, float]:
    """Return the next iterate, and the step's size. `log_share` is the tactics' `log_free_share`."""
    size = 0.0
    cell_changes, ratio_changes = np.empty(len(unknowns)), np.empty(len(unknowns))
    for row in range(len(objective.alphas)):
        cells, mean = range(layout.cell_start[row], layout.cell_start[row + 1]), 0.0
        for cell in cells:
            mean += system.dual_tables[cell] * unknowns[cell]
        for cell in cells:
            cell_changes[cell] = -system.couplings[row] * (unknowns[cell] - mean)
            ratio_changes[cell] = (unknowns[cell] - mean) / scale(objective.betas[row] / objective.gamma)
            size = max(size, _relevant_size(ratio_changes[cell], system.log_features[cell] - LOG_RELEVANT))
    moved, changes, feature_changes = propagate(layout, system, cell_changes)
    for entry in range(len(moved)):
        current, change = iterate.log_conditionals[entry], changes[entry]
        log_entry, overshoot = system.log_entries[entry], _overshoot(moved[entry], log_share - current)
        log_greatest_share = current
        for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
            feature = layout.links[link]
            log_own_share, growth = (
                log_entry - system.log_features[feature],
                change - feature_changes[feature],
            )
            overshoot = max(overshoot, _overshoot(growth, log_share - log_own_share))
            if growth < -1:
                log_greatest_share = max(log_greatest_share, log_own_share)
        own_size = _relevant_size(change, log_entry + max(change, 0.0) - LOG_RELEVANT)
        if change < -1 and 1 < own_size < np.inf:
            # How far a slight entry falls matters only by the negative mass that the linear system gave it.
            own_size = min(own_size, max(_relevant_size(change, log_greatest_share - _LOG_SLIGHT_SHARE), 1.0))
        size = max(size, own_size)
        moved[entry] += current - overshoot
    moved = normalise_groups(moved, layout.entry_separator, layout.separator_start[-1])[0]
    log_ratios, remainders = _moved_ratios(layout, objective, system, iterate, ratio_changes)
    return Iterate(moved, log_ratios, remainders), size


@kernel
def _moved_ratios(
    layout: Layout, objective: Objective, system: System, iterate: Iterate, changes: Floats
) -> tuple[Floats, Floats]:
    """The dual tables' log ratios after the step, normalised, as double-double pairs."""
    log_ratios, remainders = np.empty(len(changes)), np.empty(len(changes))
    for row in range(len(objective.alphas)):
        first, end = layout.cell_start[row], layout.cell_start[row + 1]
        shift = _excess(objective.log_tables, iterate.log_ratios, system.dual_tables, changes, first, end)
        for cell in range(first, end):
            high, low = two_sum(iterate.log_ratios[cell], changes[cell] - shift)
            log_ratios[cell], remainders[cell] = two_sum(high, low + iterate.remainders[cell])
    return log_ratios, remainders


@kernel
def _overshoot(growth: float, room: float) -> float:
    """How much of the growth of a log share must be taken back."""
    if growth <= max(room, _SLIGHT_GROWTH):
        return 0.0
    return growth - max(np.log1p(growth), room)


@kernel
def _excess(
    log_tables: Floats, log_ratios: Floats, dual_tables: Floats, changes: Floats, first: int, end: int
) -> float:
    """The log total of a row of Q after the changes.

    Slight changes give it by themselves. Summing the row anew would shake it by 1e-16 β/γ at each step.
    """
    largest_change, largest_ratio, total = 0.0, 0.0, 0.0
    for cell in range(first, end):
        largest_change = max(largest_change, abs(changes[cell]))
        largest_ratio = max(largest_ratio, abs(log_ratios[cell] + changes[cell]))
    if largest_change < _SLIGHT_CHANGE * min(largest_ratio, 1.0):
        for cell in range(first, end):
            total += dual_tables[cell] * np.expm1(changes[cell])
        return float(np.log1p(total))
    if largest_ratio < 1:
        for cell in range(first, end):
            total += np.exp(log_tables[cell]) * np.expm1(log_ratios[cell] + changes[cell])
        return float(np.log1p(total))
    peak = -np.inf
    for cell in range(first, end):
        peak = max(peak, log_tables[cell] + log_ratios[cell] + changes[cell])
    for cell in range(first, end):
        total += np.exp(log_tables[cell] + log_ratios[cell] + changes[cell] - peak)
    return float(peak + np.log(total))


@kernel
def _relevant_size(change: float, log_relevance: float) -> float:
    """The size of a change in a logarithm, scaled down where the probability is too small to matter."""
    if not np.isfinite(change):
        return np.inf
    return abs(change) * (1.0 if log_relevance > 0 else np.exp(log_relevance))
