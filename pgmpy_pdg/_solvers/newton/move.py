"""Apply a Newton step to the iterate, damped where the linear system cannot be trusted."""

import numpy as np

from pgmpy_pdg._program.double_double import two_sum
from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.sum_product import normalise_groups
from pgmpy_pdg._solvers.newton.iterate import Iterate, PenalisedScore, scale
from pgmpy_pdg._solvers.newton.means import propagate
from pgmpy_pdg._solvers.newton.system import LOG_RELEVANT, System
from pgmpy_pdg._support.jit import kernel
from pgmpy_pdg._support.types import Floats, Indices

# Growth of a log share up to this is left alone, so that the last steps are pure Newton steps.
_SLIGHT_GROWTH = 0.5
# An entry with less than this share of each of its features can die out and hardly move the others.
_LOG_SLIGHT_SHARE = -4.6
# Below this share of a row's log ratios, summing a change alone is more exact than summing the row anew.
_SLIGHT_CHANGE = 1e-3


@kernel
def move(
    layout: Layout,
    score: PenalisedScore,
    system: System,
    iterate: Iterate,
    unknowns: Floats,
    log_share: float,
) -> tuple[Iterate, float]:
    """Return the next iterate, and the step's size. `log_share` is the tactics' `log_free_share`."""
    cell_start, link_start, links = layout.cell_start, layout.link_start, layout.links
    _, log_entries, _, _, log_features, _, dual_tables, _, _, couplings, _ = system
    log_conditionals, old_ratios, old_remainders = iterate
    betas, gamma, size = score.betas, score.gamma, 0.0
    cell_changes, ratio_changes = np.empty(len(unknowns)), np.empty(len(unknowns))
    for row in range(len(betas)):
        cells, mean = range(cell_start[row], cell_start[row + 1]), 0.0
        for cell in cells:
            mean += dual_tables[cell] * unknowns[cell]
        for cell in cells:
            cell_changes[cell] = -couplings[row] * (unknowns[cell] - mean)
            ratio_changes[cell] = (unknowns[cell] - mean) / scale(betas[row] / gamma)
            size = max(size, _relevant_size(ratio_changes[cell], log_features[cell] - LOG_RELEVANT))
    moved, changes, feature_changes = propagate(layout, system, cell_changes)
    for entry in range(len(moved)):
        current, change, log_entry = log_conditionals[entry], changes[entry], log_entries[entry]
        overshoot, log_greatest_share = _overshoot(moved[entry], log_share - current), current
        for link in range(link_start[entry], link_start[entry + 1]):
            feature = links[np.uint64(link)]
            log_weight, growth = log_entry - log_features[feature], change - feature_changes[feature]
            overshoot = max(overshoot, _overshoot(growth, log_share - log_weight))
            if growth < -1:
                log_greatest_share = max(log_greatest_share, log_weight)
        entry_size = _relevant_size(change, log_entry + max(change, 0.0) - LOG_RELEVANT)
        if change < -1 and 1 < entry_size < np.inf:
            # How far a slight entry falls matters only by the negative mass that the linear system gave it.
            negative_size = _relevant_size(change, log_greatest_share - _LOG_SLIGHT_SHARE)
            entry_size = min(entry_size, max(negative_size, 1.0))
        size = max(size, entry_size)
        moved[entry] += current - overshoot
    moved = normalise_groups(moved, layout.entry_separator, len(log_features))[0]

    excesses = _excesses(cell_start, score.log_tables, old_ratios, dual_tables, ratio_changes)
    log_ratios, remainders = np.empty(len(unknowns)), np.empty(len(unknowns))
    for row in range(len(betas)):
        for cell in range(cell_start[row], cell_start[row + 1]):
            high, low = two_sum(old_ratios[cell], ratio_changes[cell] - excesses[row])
            log_ratios[cell], remainders[cell] = two_sum(high, low + old_remainders[cell])
    return Iterate(moved, log_ratios, remainders), size


@kernel
def _overshoot(growth: float, room: float) -> float:
    """How much of the growth of a log share must be taken back."""
    if growth <= max(room, _SLIGHT_GROWTH):
        return 0.0
    return growth - max(np.log1p(growth), room)


@kernel
def _excesses(
    cell_start: Indices, log_tables: Floats, log_ratios: Floats, dual_tables: Floats, changes: Floats
) -> Floats:
    """The log total of each row of Q after the changes.

    Slight changes give it by themselves. Summing the row anew would shake it by 1e-16 β/γ at each step.
    """
    excesses = np.empty(len(cell_start) - 1)
    for row in range(len(excesses)):
        cells = range(cell_start[row], cell_start[row + 1])
        largest_change, largest_ratio, peak, total = 0.0, 0.0, -np.inf, 0.0
        for cell in cells:
            largest_change = max(largest_change, abs(changes[cell]))
            largest_ratio = max(largest_ratio, abs(log_ratios[cell] + changes[cell]))
            peak = max(peak, log_tables[cell] + log_ratios[cell] + changes[cell])
        is_slight = largest_change < _SLIGHT_CHANGE * min(largest_ratio, 1.0)
        for cell in cells:
            if is_slight:
                total += dual_tables[cell] * np.expm1(changes[cell])
            elif largest_ratio < 1:
                total += np.exp(log_tables[cell]) * np.expm1(log_ratios[cell] + changes[cell])
            else:
                total += np.exp(log_tables[cell] + log_ratios[cell] + changes[cell] - peak)
        excesses[row] = np.log1p(total) if is_slight or largest_ratio < 1 else peak + np.log(total)
    return excesses


@kernel
def _relevant_size(change: float, log_relevance: float) -> float:
    """The size of a change in a logarithm, scaled down where the probability is too small to matter."""
    if not np.isfinite(change):
        return np.inf
    return abs(change) * (1.0 if log_relevance > 0 else np.exp(log_relevance))
