"""One Newton step towards the optimum at one γ.

There, μ is the distribution μ_Q that the dual tables Q induce, and `log Q = log μ(T|S)`. The step
linearises both equations. Keeping μ as an unknown beside Q matters: μ_Q magnifies any error in Q by β/γ,
which would shrink the steps as γ falls.
"""

from dataclasses import dataclass

import numpy as np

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
_LOG_RELEVANT = np.log(1e-12)


@dataclass(frozen=True, eq=False)
class Iterate:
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
    log_free_growth: float = -3.0


def starting_point(problem: Problem) -> Iterate:
    """The exact optimum when every β is γα: the normalised product of the tables, each to its power α."""
    potentials = problem.alphas[problem.cell_rows] * problem.log_tables
    log_conditionals, _ = normalise(problem.layout, potentials, False)
    return Iterate(log_conditionals, problem.arc_conditionals(log_conditionals)[0] - problem.log_tables)


def newton_step(problem: Problem, iterate: Iterate, betas: Floats, gamma: float, tactics: Tactics) -> tuple[Iterate, float]:
    """Return the next iterate and the step's size, which is infinite if the step broke down.

    `betas` are finite, one per row. One below γα is taken as γα, which keeps the problem convex.
    """
    layout, rows = problem.layout, problem.cell_rows
    current, log_ratios = iterate.log_conditionals, iterate.log_ratios
    stiffness = np.maximum(betas / gamma, problem.alphas)
    scales = np.maximum(stiffness, 1.0)  # The unknown y is this times the change of log Q.
    log_dual_tables = problem.log_tables + log_ratios
    potentials = (
        problem.alphas[rows] * log_dual_tables - stiffness[rows] * log_ratios - problem.row_costs[rows] / gamma
    )
    log_entries, log_features = marginalise(layout, current)
    log_arc_conditionals, log_rows = problem.normalise_rows(log_features[: len(rows)])
    residuals = log_arc_conditionals - log_dual_tables
    plain = (stiffness > tactics.plain_stiffness)[rows] & (np.abs(residuals) < _LARGEST_PLAIN_RESIDUAL)
    gains = np.exp(np.where(plain, residuals, 0))
    residuals = np.where(plain, np.expm1(residuals), residuals)
    system = System(
        current,
        log_entries,
        drift=normalise(layout, potentials, False)[0] - current,
        log_features=log_features,
        active=np.concatenate([log_rows[rows] > tactics.log_frozen, log_features[len(rows) :] > 5 * tactics.log_frozen]),
        dual_tables=np.exp(log_dual_tables),
        residuals=residuals,
        gains=gains,
        couplings=(stiffness - problem.alphas) / scales,
        softness=np.maximum(1 / scales, _LEAST_SOFTNESS),
    )
    try:
        unknowns = solve_system(layout, system)
    except np.linalg.LinAlgError:
        return iterate, np.inf
    unknowns -= problem.sum_rows(system.dual_tables * unknowns)[rows]
    changes, entry_changes = propagate(layout, system, -system.couplings[rows] * unknowns)
    ratio_changes = unknowns / scales[rows]
    if not (np.isfinite(entry_changes).all() and np.isfinite(ratio_changes).all()):
        return iterate, np.inf

    size = max(
        _relevant_size(entry_changes, log_entries + np.maximum(entry_changes, 0)),
        _relevant_size(ratio_changes, log_rows[rows] + log_dual_tables),
    )
    ceiling = np.maximum(current + np.log1p(np.maximum(changes, 0)), tactics.log_free_growth)
    return Iterate(
        problem.normalise_entries(np.minimum(current + changes, ceiling)),
        problem.normalise_ratios(log_ratios + ratio_changes),
    ), size


def _relevant_size(changes: Floats, log_probabilities: Floats) -> float:
    relevance = np.exp(np.minimum(log_probabilities - _LOG_RELEVANT, 0))
    return float((np.abs(changes) * relevance).max(initial=0))
