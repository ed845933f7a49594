"""One Newton step towards the optimum at one γ.

There, μ is the distribution μ_Q that the dual tables Q induce, and `log Q = log μ(T|S)`. The step
linearises both equations. Keeping μ as an unknown beside Q matters: μ_Q magnifies any error in Q by β/γ,
which would shrink the steps as γ falls.
"""

from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.jit import kernel
from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.pairs import exact_sum, scaled
from pgmpy_pdg._program.passes import marginalise, normalise, normalise_groups, normalise_pairs
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.terms import Floats
from pgmpy_pdg._solvers.newton.linear import LinearSolver
from pgmpy_pdg._solvers.newton.system import LOG_RELEVANT, System, propagate, weigh

# The logarithms of dying rows grow as 1/γ. Below this they soon hold no digit worth solving for.
LOG_FROZEN = -2000.0
# Overlapping certain tables make the system singular but for its softness, which must outweigh rounding.
_LEAST_SOFTNESS = 1e-12
_LARGEST_PLAIN_RESIDUAL = 5.0


class Iterate(NamedTuple):
    log_conditionals: Floats  # μ, per entry
    log_ratios: Floats  # log(Q/P), per cell
    remainders: Floats  # what rounding took from those

    @classmethod
    def rounded(cls, log_conditionals: Floats, log_ratios: Floats) -> "Iterate":
        return cls(log_conditionals, log_ratios, np.zeros(len(log_ratios)))


class Tactics(NamedTuple):
    """Choices that change the way to the optimum, but not the optimum."""

    # Rows with β/γ above this linearise `μ(t|s) / Q`, and the others its logarithm. The logarithm copes far
    # better with rare rows. But overlapping tables then disagree in the second order, and stiff rows would
    # answer that with huge multipliers that cancel and never go away.
    plain_stiffness: float = 1e8
    # Rows below this log probability keep their Q.
    log_frozen: float = LOG_FROZEN
    # An entry may grow exponentially up to this log share of each of its features, and beyond only as the
    # linear model has it. The system gave it no weight before, so it cannot tell how far the entry should go.
    log_free_share: float = -2.5


class _Objective(NamedTuple):
    log_tables: Floats
    alphas: Floats
    betas: Floats
    costs: Floats
    gamma: float


def product_of_tables(problem: Problem, gamma: float) -> Iterate:
    """The exact optimum when every β is γα: the normalised product of the tables, each to its power α."""
    rows = problem.cell_rows
    potentials = problem.alphas[rows] * problem.log_tables - problem.row_costs[rows] / gamma
    log_conditionals, _ = normalise(problem.layout, potentials, False)
    return Iterate.rounded(
        log_conditionals, problem.arc_conditionals(log_conditionals)[0] - problem.log_tables
    )


def newton_step(
    problem: Problem, iterate: Iterate, betas: Floats, gamma: float, tactics: Tactics, solve: LinearSolver
) -> tuple[Iterate, float]:
    """Return the next iterate and the step's size, which is infinite if the step broke down.

    `betas` are finite, one per row. One below γα is taken as γα, which keeps the problem convex.
    """
    layout, objective = problem.layout, _objective(problem, betas, gamma)
    system = _linearise(layout, objective, iterate, tactics)
    try:
        unknowns = solve(system)
    except np.linalg.LinAlgError:
        return iterate, np.inf
    moved, size = _move(layout, objective, system, iterate, unknowns, tactics)
    return (moved, size) if size < np.inf else (iterate, np.inf)


def mismatch(problem: Problem, iterate: Iterate, betas: Floats, gamma: float) -> float:
    """How far μ is from μ_Q. A step in rows too rare to count in its size can still bring them to life."""
    induced = _induced(problem.layout, _objective(problem, betas, gamma), iterate)
    return problem.distance(iterate.log_conditionals, induced)


def _objective(problem: Problem, betas: Floats, gamma: float) -> _Objective:
    convex_betas = np.maximum(betas, gamma * problem.alphas)
    return _Objective(problem.log_tables, problem.alphas, convex_betas, problem.row_costs, float(gamma))


@kernel
def _induced(layout: Layout, objective: _Objective, iterate: Iterate) -> Floats:
    """The log conditionals of μ_Q."""
    highs, lows = np.empty(len(iterate.log_ratios)), np.empty(len(iterate.log_ratios))
    for row in range(len(objective.alphas)):
        for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
            multiplier, low = scaled(iterate.log_ratios[cell], iterate.remainders[cell], objective.betas[row])
            price, remainder = exact_sum(multiplier, objective.costs[row])
            high, low = scaled(price, low + remainder, -1 / objective.gamma)
            structural = objective.alphas[row] * (objective.log_tables[cell] + iterate.log_ratios[cell])
            highs[cell], remainder = exact_sum(high, structural)
            lows[cell] = low + remainder
    return normalise_pairs(layout, highs, lows, False)[0]


@kernel
def _linearise(layout: Layout, objective: _Objective, iterate: Iterate, tactics: Tactics) -> System:
    current, cell_count, row_count = iterate.log_conditionals, len(iterate.log_ratios), len(objective.alphas)
    log_entries, log_features = marginalise(layout, current)
    active = np.empty(len(log_features), np.bool_)
    for state in range(cell_count, len(active)):
        # The margin keeps the states that the active rows lean on.
        active[state] = log_features[state] > 5 * tactics.log_frozen
    dual_tables, residuals, gains = np.empty(cell_count), np.empty(cell_count), np.empty(cell_count)
    couplings, softness = np.empty(row_count), np.empty(row_count)
    for row in range(row_count):
        stiffness = objective.betas[row] / objective.gamma
        couplings[row] = max(stiffness - objective.alphas[row], 0.0) / _scale(stiffness)
        softness[row] = max(1 / _scale(stiffness), _LEAST_SOFTNESS)
        cells = range(layout.cell_start[row], layout.cell_start[row + 1])
        peak, total = -np.inf, 0.0
        for cell in cells:
            peak = max(peak, log_features[cell])
        for cell in cells:
            total += np.exp(log_features[cell] - peak)
        log_total = np.log(total)
        for cell in cells:
            log_dual_table = objective.log_tables[cell] + iterate.log_ratios[cell]
            dual_tables[cell] = np.exp(log_dual_table)
            active[cell] = peak + log_total > tactics.log_frozen
            residual = log_features[cell] - peak - log_total - log_dual_table
            plain = stiffness > tactics.plain_stiffness and abs(residual) < _LARGEST_PLAIN_RESIDUAL
            residuals[cell] = np.expm1(residual) if plain else residual
            gains[cell] = np.exp(residual) if plain else 1.0
    drift = _induced(layout, objective, iterate)
    for entry in range(len(drift)):
        drift[entry] -= current[entry]
    conditionals, link_weights = weigh(layout, current, log_entries, log_features)
    return System(
        conditionals,
        log_entries,
        drift,
        link_weights,
        log_features,
        active,
        dual_tables,
        residuals,
        gains,
        couplings,
        softness,
    )


@kernel
def _move(
    layout: Layout,
    objective: _Objective,
    system: System,
    iterate: Iterate,
    unknowns: Floats,
    tactics: Tactics,
) -> tuple[Iterate, float]:
    """The next iterate, and the step's size."""
    size = 0.0
    cell_changes, changes = np.empty(len(unknowns)), np.empty(len(unknowns))
    log_ratios, remainders = np.empty(len(unknowns)), np.empty(len(unknowns))
    for row in range(len(objective.alphas)):
        first, end = layout.cell_start[row], layout.cell_start[row + 1]
        mean = 0.0
        for cell in range(first, end):
            mean += system.dual_tables[cell] * unknowns[cell]
        for cell in range(first, end):
            cell_changes[cell] = -system.couplings[row] * (unknowns[cell] - mean)
            changes[cell] = (unknowns[cell] - mean) / _scale(objective.betas[row] / objective.gamma)
            size = max(size, _relevant_size(changes[cell], system.log_features[cell] - LOG_RELEVANT))
        shift = _excess(objective.log_tables, iterate.log_ratios, system.dual_tables, changes, first, end)
        for cell in range(first, end):
            high, low = exact_sum(iterate.log_ratios[cell], changes[cell] - shift)
            log_ratios[cell], remainders[cell] = exact_sum(high, low + iterate.remainders[cell])

    moved, entry_changes, feature_changes = propagate(layout, system, cell_changes)
    for entry in range(len(moved)):
        current = iterate.log_conditionals[entry]
        overshoot = _overshoot(moved[entry], tactics.log_free_share - current)
        for link in range(layout.link_start[entry], layout.link_start[entry + 1]):
            feature = layout.links[link]
            room = tactics.log_free_share + system.log_features[feature] - system.log_entries[entry]
            overshoot = max(overshoot, _overshoot(entry_changes[entry] - feature_changes[feature], room))
        moved[entry] += current - overshoot
        log_reached = system.log_entries[entry] + max(entry_changes[entry], 0.0)
        size = max(size, _relevant_size(entry_changes[entry], log_reached - LOG_RELEVANT))
    moved = normalise_groups(moved, layout.entry_separator, layout.separator_start[-1])[0]
    return Iterate(moved, log_ratios, remainders), size


@kernel
def _overshoot(growth: float, room: float) -> float:
    """How much of the growth of a log share must be taken back. It is of the second order at most."""
    if growth <= max(room, 0.5):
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
    if largest_change < 1e-3 * min(largest_ratio, 1.0):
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
def _scale(stiffness: float) -> float:
    """The unknown y is this times the change of log Q, which keeps the system's coefficients near 1."""
    return max(stiffness, 1.0)


@kernel
def _relevant_size(change: float, log_relevance: float) -> float:
    if not np.isfinite(change):
        return np.inf
    return abs(change) * (1.0 if log_relevance > 0 else np.exp(log_relevance))
