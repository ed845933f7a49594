"""One Newton step towards the optimum at one γ.

There, μ is the distribution μ_Q that the dual tables Q induce, and `log Q = log μ(T|S)`. The step
linearises both equations. Keeping μ as an unknown beside Q matters: μ_Q magnifies any error in Q by β/γ,
which would shrink the steps as γ falls.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgmpy_pdg._program.jit import kernel
from pgmpy_pdg._program.layout import Layout
from pgmpy_pdg._program.passes import marginalise, normalise
from pgmpy_pdg._program.problem import Problem
from pgmpy_pdg._program.terms import Floats
from pgmpy_pdg._solvers.newton.sweep import System, propagate, solve_system

# The logarithms of dying rows grow as 1/γ. Below this they soon hold no digit worth solving for.
LOG_FROZEN = -2000.0
# Overlapping certain tables make the system singular but for its softness, which must outweigh rounding.
_LEAST_SOFTNESS = 1e-12
_LARGEST_PLAIN_RESIDUAL = 5.0
# A step's size counts relative changes in full down to about this probability, and less and less below.
_LOG_RELEVANT = math.log(1e-12)


class Iterate(NamedTuple):
    log_conditionals: Floats  # μ, per entry
    log_ratios: Floats  # log(Q/P), per cell


@dataclass(frozen=True)
class Tactics:
    """Choices that change the way to the optimum, but not the optimum."""

    # Rows with β/γ above this linearise `μ(t|s) / Q`, and the others its logarithm. The logarithm copes far
    # better with rare rows. But overlapping tables then disagree in the second order, and stiff rows would
    # answer that with huge multipliers that cancel and never go away.
    plain_stiffness: float = 1e8
    # Rows below this log probability keep their Q.
    log_frozen: float = LOG_FROZEN
    # An entry may grow exponentially up to this log conditional, and beyond only as the linear model has it.
    log_free_growth: float = -5.0


class _Rows(NamedTuple):
    alphas: Floats
    stiffness: Floats  # β/γ
    costs: Floats  # over γ


def product_of_tables(problem: Problem, gamma: float) -> Iterate:
    """The exact optimum when every β is γα: the normalised product of the tables, each to its power α."""
    rows = problem.cell_rows
    potentials = problem.alphas[rows] * problem.log_tables - problem.row_costs[rows] / gamma
    log_conditionals, _ = normalise(problem.layout, potentials, False)
    return Iterate(log_conditionals, problem.arc_conditionals(log_conditionals)[0] - problem.log_tables)


def newton_step(
    problem: Problem, iterate: Iterate, betas: Floats, gamma: float, tactics: Tactics
) -> tuple[Iterate, float]:
    """Return the next iterate and the step's size, which is infinite if the step broke down.

    `betas` are finite, one per row. One below γα is taken as γα, which keeps the problem convex.
    """
    rows = _weigh(problem, betas, gamma)
    layout, log_tables, (current, log_ratios) = problem.layout, problem.log_tables, iterate
    system = _linearise(
        layout, log_tables, rows, current, log_ratios, tactics.plain_stiffness, tactics.log_frozen
    )
    try:
        unknowns = solve_system(layout, system)
    except np.linalg.LinAlgError:
        return iterate, np.inf
    moved, log_ratios, size = _move(layout, rows, system, log_ratios, unknowns, tactics.log_free_growth)
    if not size < np.inf:
        return iterate, np.inf
    return Iterate(problem.normalise_entries(moved), problem.normalise_ratios(log_ratios)), size


def mismatch(problem: Problem, iterate: Iterate, betas: Floats, gamma: float) -> float:
    """How far μ is from μ_Q. A step in rows too rare to count in its size can still bring them to life."""
    induced = _induced(problem.layout, problem.log_tables, _weigh(problem, betas, gamma), iterate.log_ratios)
    return problem.distance(iterate.log_conditionals, induced)


def _weigh(problem: Problem, betas: Floats, gamma: float) -> _Rows:
    return _Rows(problem.alphas, np.maximum(betas / gamma, problem.alphas), problem.row_costs / gamma)


@kernel
def _induced(layout: Layout, log_tables: Floats, rows: _Rows, log_ratios: Floats) -> Floats:
    """The log conditionals of μ_Q."""
    potentials = np.empty(len(log_tables))
    for row in range(len(rows.alphas)):
        for cell in range(layout.cell_start[row], layout.cell_start[row + 1]):
            structural = rows.alphas[row] * (log_tables[cell] + log_ratios[cell])
            potentials[cell] = structural - rows.stiffness[row] * log_ratios[cell] - rows.costs[row]
    return normalise(layout, potentials, False)[0]


@kernel
def _linearise(
    layout: Layout,
    log_tables: Floats,
    rows: _Rows,
    current: Floats,
    log_ratios: Floats,
    plain_stiffness: float,
    log_frozen: float,
) -> System:
    log_entries, log_features = marginalise(layout, current)
    active = np.empty(len(log_features), np.bool_)
    for state in range(len(log_tables), len(active)):
        # The margin keeps the states that the active rows lean on.
        active[state] = log_features[state] > 5 * log_frozen
    dual_tables = np.empty(len(log_tables))
    residuals, gains = np.empty(len(log_tables)), np.empty(len(log_tables))
    couplings, softness = np.empty(len(rows.alphas)), np.empty(len(rows.alphas))
    for row in range(len(rows.alphas)):
        alpha, stiffness = rows.alphas[row], rows.stiffness[row]
        couplings[row] = (stiffness - alpha) / _scale(stiffness)
        softness[row] = max(1 / _scale(stiffness), _LEAST_SOFTNESS)
        cells = range(layout.cell_start[row], layout.cell_start[row + 1])
        log_row = -np.inf
        for cell in cells:
            log_row = np.logaddexp(log_row, log_features[cell])
        for cell in cells:
            log_dual_table = log_tables[cell] + log_ratios[cell]
            dual_tables[cell] = np.exp(log_dual_table)
            active[cell] = log_row > log_frozen
            residual = log_features[cell] - log_row - log_dual_table
            plain = stiffness > plain_stiffness and abs(residual) < _LARGEST_PLAIN_RESIDUAL
            residuals[cell] = np.expm1(residual) if plain else residual
            gains[cell] = np.exp(residual) if plain else 1.0
    drift = _induced(layout, log_tables, rows, log_ratios)
    for entry in range(len(drift)):
        drift[entry] -= current[entry]
    return System(
        current, log_entries, drift, log_features, active, dual_tables, residuals, gains, couplings, softness
    )


@kernel
def _move(
    layout: Layout, rows: _Rows, system: System, log_ratios: Floats, unknowns: Floats, log_free_growth: float
) -> tuple[Floats, Floats, float]:
    """The new log conditionals and log ratios, not yet normalised, and the step's size."""
    size = 0.0
    cell_changes, new_ratios = np.empty(len(unknowns)), np.empty(len(unknowns))
    for row in range(len(rows.alphas)):
        cells = range(layout.cell_start[row], layout.cell_start[row + 1])
        mean = 0.0
        for cell in cells:
            mean += system.dual_tables[cell] * unknowns[cell]
        for cell in cells:
            cell_changes[cell] = -system.couplings[row] * (unknowns[cell] - mean)
            change = (unknowns[cell] - mean) / _scale(rows.stiffness[row])
            new_ratios[cell] = log_ratios[cell] + change
            size = max(size, _relevant_size(change, system.log_features[cell]))

    moved, entry_changes = propagate(layout, system, cell_changes)
    for entry in range(len(moved)):
        current, change = system.log_conditionals[entry], moved[entry]
        moved[entry] = current + change
        if change > 0 and moved[entry] > log_free_growth:
            moved[entry] = max(current + np.log1p(change), log_free_growth)
        log_reached = system.log_entries[entry] + max(entry_changes[entry], 0.0)
        size = max(size, _relevant_size(entry_changes[entry], log_reached))
    return moved, new_ratios, size


@kernel
def _scale(stiffness: float) -> float:
    """The unknown y is this times the change of log Q, which keeps the system's coefficients near 1."""
    return max(stiffness, 1.0)


@kernel
def _relevant_size(change: float, log_probability: float) -> float:
    if not np.isfinite(change):
        return np.inf
    return abs(change) * (1.0 if log_probability > _LOG_RELEVANT else np.exp(log_probability - _LOG_RELEVANT))
